//! Tests of `serve`. Each starts a server of its own, on a loopback port that the system picks.

mod cockroach;
mod commands;
mod doors;
mod logins;
mod nodedb;
mod protocol;
mod questdb;
mod raw;
mod tls;
mod xtdb;

use std::io::{BufRead, BufReader, Read};
use std::net::SocketAddr;
use std::process::{Child, Command};
use std::thread::JoinHandle;

use tokio_postgres::{Client, Config, Error, NoTls};

use crate::sandbox::Sandbox;

const ROOT_PASSWORD: &str = "GRANTLOG_ROOT_PASSWORD";

pub struct Server {
    child: Child,
    address: SocketAddr,
    log: Option<JoinHandle<String>>,
}

fn serve(sandbox: &Sandbox, options: &str) -> Command {
    let mut command = sandbox.command(&format!("serve --pg 127.0.0.1:0 {options}"));
    command.env_remove(ROOT_PASSWORD);
    command
}

impl Server {
    pub fn start(sandbox: &Sandbox, options: &str) -> Self {
        Self::of(&mut serve(sandbox, options))
    }

    fn of(command: &mut Command) -> Self {
        let mut child = command.spawn().unwrap();
        let (mut stderr, mut log) = (BufReader::new(child.stderr.take().unwrap()), String::new());
        let address = loop {
            assert!(stderr.read_line(&mut log).unwrap() > 0, "the server did not start: {log}");
            if let Some((_, address)) = log.split_once("listening on ") {
                break address.trim().parse().unwrap();
            }
        };
        let log = std::thread::spawn(move || stderr.read_to_string(&mut log).map(|_| log).unwrap());
        Self { child, address, log: Some(log) }
    }

    fn terminate(&self) {
        assert!(Command::new("sh").arg("-c").arg(format!("kill {}", self.child.id())).status().unwrap().success());
    }

    /// Stops it as an operator would, and gives all that it logged.
    pub fn stop(self) -> String {
        self.terminate();
        self.wait()
    }

    fn wait(mut self) -> String {
        assert!(self.child.wait().unwrap().success());
        self.log.take().unwrap().join().unwrap()
    }

    fn config(&self, user: &str, password: &str) -> Config {
        let mut config = Config::new();
        config.hostaddr(self.address.ip()).port(self.address.port()).user(user).password(password);
        config
    }

    async fn connect(&self, user: &str, password: &str) -> Result<Client, Error> {
        connect(&self.config(user, password)).await
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // It may have stopped already.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

async fn connect(config: &Config) -> Result<Client, Error> {
    let (client, connection) = config.connect(NoTls).await?;
    tokio::spawn(connection);
    Ok(client)
}

/// The SQLSTATE, or `ok`.
fn code<T>(outcome: Result<T, Error>) -> String {
    outcome.map_or_else(|error| error.code().map_or(error.to_string(), |code| code.code().into()), |_| "ok".into())
}

/// The rows of a query, with their values joined by spaces.
async fn rows(client: &Client, sql: &str) -> Vec<String> {
    let messages = client.simple_query(sql).await.unwrap();
    let rows = messages.iter().filter_map(|message| match message {
        tokio_postgres::SimpleQueryMessage::Row(row) => Some(row),
        _ => None,
    });
    rows.map(|row| (0..row.len()).map(|at| row.get(at).unwrap_or("NULL")).collect::<Vec<_>>().join(" ")).collect()
}

/// Whether any file of the store holds the text.
fn is_stored(dir: &std::path::Path, text: &str) -> bool {
    std::fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()).any(|path| match std::fs::File::open(&path) {
        _ if path.is_dir() => is_stored(&path, text),
        // A new journal is a sparse file of 64 MiB.
        Ok(file) => {
            let mut bytes = vec![];
            file.take(1 << 20).read_to_end(&mut bytes).unwrap();
            bytes.windows(text.len()).any(|window| window == text.as_bytes())
        }
        Err(_) => false,
    })
}
