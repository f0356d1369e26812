//! Reads a script as psql would, a line at a time: statements, backslash commands, and the rows after a COPY.

use std::io::{BufRead, BufReader, Read};

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::lexer::{Lexer, Unterminated};
use super::split::Boundary;
use crate::events::{Code, Error, Result};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Piece {
    /// Without its semicolon.
    Statement(String),
    /// A line such as `\connect shop`, without its backslash.
    Command(String),
    /// A `--` line between statements, without its dashes.
    Comment(String),
}

/// Gathers lines into pieces. It holds one statement at most.
#[derive(Default)]
pub struct Gatherer {
    text: String,
    /// How much of `text` has been through `boundary`.
    scanned: usize,
    boundary: Boundary,
    /// Where the statement's first token is, if it has one.
    start: Option<usize>,
    /// The number of the line that offset `counted` is on, less one.
    lines_before: u64,
    counted: usize,
    open: Option<Unterminated>,
}

impl Gatherer {
    /// Whether nothing is waiting for its end.
    pub fn is_idle(&self) -> bool {
        self.boundary.is_empty() && self.open.is_none()
    }

    /// Takes in a line, with its line break. Call [`Gatherer::take`] until it gives nothing before the next.
    pub fn push(&mut self, line: &str) {
        if self.is_idle() {
            self.line_at(self.text.len());
            self.text.clear();
            (self.scanned, self.counted) = (0, 0);
        }
        self.text.push_str(line);
        // Scanning a long string again for each of its lines would take quadratic time.
        let may_close = |open: &Unterminated| match open.closer.as_str() {
            "'" if !line.contains('\\') => line.replace("''", "").contains('\''),
            closer => line.contains(closer),
        };
        self.open.take_if(|open| may_close(open));
    }

    fn line_at(&mut self, offset: usize) -> u64 {
        let passed = self.text.get(self.counted..offset).unwrap_or_default();
        self.lines_before += passed.bytes().filter(|&byte| byte == b'\n').count() as u64;
        self.counted = self.counted.max(offset);
        self.lines_before + 1
    }

    /// The next whole piece, and the line that it starts on.
    pub fn take(&mut self) -> Option<(u64, Piece)> {
        if self.open.is_some() {
            return None;
        }
        if let Some(comment) = self.text.strip_prefix("--").filter(|_| self.scanned == 0 && self.is_idle()) {
            let comment = comment.split(['\r', '\n']).next().unwrap_or_default();
            let piece = Piece::Comment(comment.trim().into());
            self.scanned = 2 + comment.len();
            return Some((self.line_at(0), piece));
        }
        let mut found = None;
        for token in Lexer::new(&self.text, self.scanned) {
            let token = match token {
                Ok(token) => token,
                Err(open) => {
                    self.open = Some(open);
                    return None;
                }
            };
            self.scanned = token.end();
            if token.is("\\") && self.boundary.is_empty() {
                let command = self.text[token.end()..].split(['\r', '\n']).next().unwrap_or_default();
                self.scanned += command.len();
                found = Some((token.at, Piece::Command(command.trim().into())));
            } else if self.boundary.ends_with(&token) {
                found = self.start.take().map(|start| (start, Piece::Statement(self.text[start..token.at].into())));
            } else {
                self.start.get_or_insert(token.at);
            }
            if found.is_some() {
                break;
            }
        }
        if found.is_none() {
            self.scanned = self.text.len();
        }
        found.map(|(start, piece)| (self.line_at(start), piece))
    }

    /// At the end of the input: a last statement without a semicolon, or the string that was left open.
    pub fn finish(&mut self) -> Option<(u64, Result<Piece>)> {
        self.open = Lexer::new(&self.text, self.scanned).find_map(Result::err);
        let last = match (self.open.take(), self.start.take()) {
            (Some(open), _) => Some((self.line_at(open.at), Err(open.into()))),
            (None, Some(start)) => {
                Some((self.line_at(start), Ok(Piece::Statement(self.text[start..].trim_end().into()))))
            }
            (None, None) => None,
        };
        (self.boundary, self.scanned) = (Boundary::default(), self.text.len());
        last
    }
}

pub struct Script<'a> {
    input: Box<dyn BufRead + 'a>,
    encoding: &'static Encoding,
    /// A byte-order mark settles the encoding, whatever the script says: an editor has converted it.
    is_marked: bool,
    /// `SQL_ASCII`, in which a database holds whatever bytes it was given.
    is_unchecked: bool,
    gatherer: Gatherer,
    bytes: Vec<u8>,
    lines: u64,
    is_done: bool,
}

impl<'a> Script<'a> {
    pub fn new(input: impl Read + 'a) -> Result<Self> {
        let mut input = BufReader::with_capacity(1 << 16, input);
        let is_marked = Encoding::for_bom(input.fill_buf().map_err(unreadable)?).is_some();
        let input: Box<dyn BufRead> = if is_marked {
            Box::new(BufReader::new(DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(input)))
        } else {
            Box::new(input)
        };
        Ok(Self {
            input,
            encoding: UTF_8,
            is_marked,
            is_unchecked: false,
            gatherer: Gatherer::default(),
            bytes: vec![],
            lines: 0,
            is_done: false,
        })
    }

    pub fn encoding(&self) -> &'static Encoding {
        self.encoding
    }

    /// Follows `SET client_encoding`.
    pub fn set_encoding(&mut self, name: &str) -> Result<()> {
        let encoding = encoding_named(name)?;
        self.is_unchecked = name.eq_ignore_ascii_case("sql_ascii");
        self.encoding = if self.is_marked { UTF_8 } else { encoding };
        Ok(())
    }

    fn read_line(&mut self) -> Result<bool> {
        self.bytes.clear();
        let has_line = self.input.read_until(b'\n', &mut self.bytes).map_err(unreadable)? > 0;
        self.lines += u64::from(has_line);
        Ok(has_line)
    }

    /// Passes over the rows that follow `COPY ... FROM stdin`, and counts them.
    pub fn skip_rows(&mut self) -> Result<u64> {
        let first = self.lines;
        while self.read_line()? {
            if self.bytes.trim_ascii_end() == b"\\." {
                self.gatherer.lines_before += self.lines - first;
                return Ok(self.lines - first - 1);
            }
        }
        Err(Error::new(Code::SYNTAX, "the input ends within the rows of this COPY"))
    }

    fn feed(&mut self) -> Result<()> {
        self.is_done = !self.read_line()?;
        let line = self.encoding.decode_without_bom_handling_and_without_replacement(&self.bytes);
        let line = line.or_else(|| self.is_unchecked.then(|| WINDOWS_1252.decode_without_bom_handling(&self.bytes).0));
        let line = line.filter(|line| !line.contains('\0')).ok_or_else(|| {
            Error::new(Code::BAD_ENCODING, format!("this line is not {} text", self.encoding.name()))
                .with_hint("save the file as UTF-8, or begin it with SET client_encoding")
        })?;
        self.gatherer.push(&line);
        Ok(())
    }
}

/// Takes PostgreSQL's names.
pub fn encoding_named(name: &str) -> Result<&'static Encoding> {
    let plain = name.to_ascii_lowercase().replace(['_', '-'], "");
    let label = match plain.as_str() {
        "utf8" | "unicode" | "sqlascii" => "utf-8",
        "latin7" => "iso-8859-13",
        "latin8" => "iso-8859-14",
        "latin9" => "iso-8859-15",
        "latin10" => "iso-8859-16",
        "latin5" => "iso-8859-9",
        "shiftjis2004" => "shift_jis",
        "eucjis2004" => "euc-jp",
        "win866" => "ibm866",
        "koi8r" => "koi8-r",
        "koi8u" => "koi8-u",
        "eucjp" => "euc-jp",
        "euckr" | "uhc" => "euc-kr",
        "euccn" => "gbk",
        other => &other.replace("win", "windows-"),
    };
    let unknown = || Error::new(Code::NOT_SUPPORTED, format!("the encoding {name} cannot be read"));
    Encoding::for_label(label.as_bytes()).ok_or_else(unknown)
}

fn unreadable(cause: std::io::Error) -> Error {
    Error::new(Code::IO, format!("cannot read: {cause}"))
}

/// Each piece or error comes with its line.
impl Iterator for Script<'_> {
    type Item = (u64, Result<Piece>);

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some((line, piece)) = self.gatherer.take() {
                return Some((line, Ok(piece)));
            }
            if self.is_done {
                return self.gatherer.finish();
            }
            if let Err(error) = self.feed() {
                (self.is_done, self.gatherer) = (true, Gatherer::default());
                return Some((self.lines.max(1), Err(error)));
            }
        }
    }
}
