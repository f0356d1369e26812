//! A client that sends whatever bytes it is told to, and spells out what comes back.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use postgres_protocol::authentication::sasl::{ChannelBinding, ScramSha256};

use super::Server;

pub trait Stream: Read + Write + Send {}
impl<T: Read + Write + Send> Stream for T {}

pub struct Raw {
    stream: Box<dyn Stream>,
    /// The body of BackendKeyData.
    pub key: Vec<u8>,
    /// The body of the last Authentication message, after its number.
    pub challenge: Vec<u8>,
}

pub fn socket(server: &Server) -> TcpStream {
    let socket = TcpStream::connect(server.address).unwrap();
    // So that a fault fails the test rather than hangs it.
    socket.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
    socket
}

pub fn texts(texts: &[&str]) -> Vec<u8> {
    texts.iter().flat_map(|text| text.bytes().chain([0])).collect()
}

/// A first message, which has no letter.
pub fn packet(code: u32, body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32 + 8).to_be_bytes(), &code.to_be_bytes(), body].concat()
}

pub fn message(letter: char, body: &[u8]) -> Vec<u8> {
    [&[letter as u8][..], &(body.len() as u32 + 4).to_be_bytes(), body].concat()
}

pub fn startup(parameters: &[&str]) -> Vec<u8> {
    packet(3 << 16, &[texts(parameters), vec![0]].concat())
}

pub fn query(sql: &str) -> Vec<u8> {
    message('Q', &texts(&[sql]))
}

pub fn parse(name: &str, sql: &str) -> Vec<u8> {
    message('P', &[texts(&[name, sql]), vec![0, 0]].concat())
}

/// To the unnamed portal, with everything as text.
pub fn bind(name: &str, values: &[&str]) -> Vec<u8> {
    let mut body = [texts(&["", name]), vec![0, 0, 0, values.len() as u8]].concat();
    body.extend(values.iter().flat_map(|value| (value.len() as u32).to_be_bytes().into_iter().chain(value.bytes())));
    message('B', &[body, vec![0, 0]].concat())
}

pub fn execute(most_rows: u8) -> Vec<u8> {
    message('E', &[0, 0, 0, 0, most_rows])
}

/// Parse, Bind and Execute.
pub fn extended(sql: &str) -> Vec<u8> {
    [parse("", sql), bind("", &[]), execute(0)].concat()
}

pub fn sync() -> Vec<u8> {
    message('S', &[])
}

impl Raw {
    pub fn over(stream: impl Stream + 'static) -> Self {
        Self { stream: Box::new(stream), key: vec![], challenge: vec![] }
    }

    pub fn new(server: &Server) -> Self {
        Self::over(socket(server))
    }

    /// To a server that asks for no password.
    pub fn trusted(server: &Server, user: &str) -> Self {
        let mut raw = Self::new(server);
        assert_eq!(raw.ask(&startup(&["user", user])), "authenticated, ready I");
        raw
    }

    /// The server may have closed its end, which the next read shows.
    pub fn send(&mut self, bytes: &[u8]) {
        let _ = self.stream.write_all(bytes).and_then(|()| self.stream.flush());
    }

    pub fn ask(&mut self, bytes: &[u8]) -> String {
        self.send(bytes);
        self.answers()
    }

    /// `None` if the connection has closed.
    pub fn receive(&mut self) -> Option<(char, Vec<u8>)> {
        let mut head = [0; 5];
        if let Err(cause) = self.stream.read_exact(&mut head) {
            assert_ne!(cause.kind(), std::io::ErrorKind::WouldBlock, "the server neither answers nor closes");
            return None;
        }
        let mut body = vec![0; u32::from_be_bytes(head[1..].try_into().unwrap()) as usize - 4];
        self.stream.read_exact(&mut body).unwrap();
        Some((head[0].into(), body))
    }

    /// All that comes until it is the client's turn, without the parameters that a login reports.
    pub fn answers(&mut self) -> String {
        let mut said: Vec<String> = vec![];
        while let Some((letter, body)) = self.receive() {
            let fields: Vec<_> = body.split(|&byte| byte == 0).map(String::from_utf8_lossy).collect();
            let field = |letter| fields.iter().find_map(|field| field.strip_prefix(letter)).unwrap();
            said.extend(match (letter, body.get(3)) {
                ('R', Some(0)) => Some("authenticated".into()),
                ('R', Some(12)) => None,
                ('R', _) => {
                    self.challenge = body[4..].into();
                    said.push("challenge".into());
                    return said.join(", ");
                }
                ('K', _) => {
                    self.key.clone_from(&body);
                    None
                }
                ('S', _) if said.iter().any(|it| it == "authenticated") => None,
                ('S', _) => Some(format!("{}={}", fields[0], fields[1])),
                ('E' | 'N', _) => Some(format!("{} {}", field('S'), field('C'))),
                ('C', _) => Some(fields[0].to_string()),
                ('D', _) => Some(format!("[{}]", String::from_utf8_lossy(&body[6..]))),
                ('Z', _) => Some(format!("ready {}", fields[0])),
                _ => Some(format!("<{letter}>")),
            });
            if matches!(letter, 'Z' | 'G') {
                return said.join(", ");
            }
        }
        said.push("closed".into());
        said.join(", ")
    }

    /// Starts a login, and gives the last message of SCRAM without sending it.
    pub fn proof(&mut self, parameters: &[&str], password: &str, binding: Option<Vec<u8>>) -> Vec<u8> {
        assert_eq!(self.ask(&startup(parameters)), "challenge");
        let method = if binding.is_some() { "SCRAM-SHA-256-PLUS" } else { "SCRAM-SHA-256" };
        let binding = binding.map_or_else(ChannelBinding::unsupported, ChannelBinding::tls_server_end_point);
        let mut scram = ScramSha256::new(password.as_bytes(), binding);
        let first = [&texts(&[method]), &(scram.message().len() as u32).to_be_bytes()[..], scram.message()].concat();
        assert_eq!(self.ask(&message('p', &first)), "challenge");
        scram.update(&self.challenge).unwrap();
        message('p', scram.message())
    }

    pub fn log_in(&mut self, user: &str, password: &str) -> String {
        let proof = self.proof(&["user", user], password, None);
        self.ask(&proof)
    }
}
