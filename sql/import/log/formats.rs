//! Reads records from the three formats that a server writes. No message quotes a line, which may hold a password.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read};

use serde::Deserialize;

use super::prefix::{Fields, Prefix};
use super::record::{Peer, Record, Severity, given, transaction_id};
use super::time::{Zones, length_of_time};
use crate::events::{Code, Error, Result, Timestamp};
use crate::projections::Catalog;

/// A prefix is guessed from this many lines of sessions, which are looked for among the first so many lines.
const SAMPLE: (usize, usize) = (60, 200_000);
/// What the lines after a record's first begin with.
const SEQUELS: [&str; 7] = ["DETAIL", "HINT", "QUERY", "CONTEXT", "LOCATION", "STATEMENT", "BACKTRACE"];
/// PostgreSQL 12 wrote as many, and each later version adds its own at the end.
const CSV_COLUMNS: usize = 23;

struct Line {
    number: u64,
    text: String,
    /// It has its line break. The server may be in the middle of writing one that does not.
    is_whole: bool,
}

enum Format {
    Stderr(Prefix),
    Csv,
    Json,
}

pub struct Reader<'a, R> {
    name: &'a str,
    input: BufReader<R>,
    lines_read: u64,
    ahead: VecDeque<Line>,
    format: Format,
    zones: &'a mut Zones,
    /// `None` if the prefix was given.
    guess_by: Option<&'a Catalog>,
    /// The line where a last record begins that is not all there.
    pub cut: Option<u64>,
    /// How many lines are no part of a record, and the first of them. `archive_command` writes such.
    pub strays: Option<(u64, u64)>,
}

/// The head, the severity and the message of a line in the stderr format.
fn divide(line: &str) -> Option<(&str, &str, &str)> {
    const SEVERITIES: [&str; 8] = ["LOG", "ERROR", "WARNING", "FATAL", "NOTICE", "INFO", "DEBUG", "PANIC"];
    line.match_indices(":  ").find_map(|(at, _)| {
        let label = SEVERITIES.iter().chain(&SEQUELS).find(|label| line[..at].ends_with(**label))?;
        Some((&line[..at - label.len()], *label, &line[at + 3..]))
    })
}

/// `log_error_verbosity = verbose` puts the SQLSTATE first.
fn without_code(message: &str) -> &str {
    let is_code = |code: &str| code.len() == 5 && code.bytes().any(|byte| byte.is_ascii_digit());
    message.split_once(": ").filter(|parts| is_code(parts.0)).map_or(message, |parts| parts.1)
}

fn is_of_session(message: &str) -> bool {
    let beginnings = ["statement: ", "execute ", "duration: ", "AUDIT: "];
    beginnings.iter().any(|beginning| without_code(message).starts_with(beginning))
}

/// The cells of one record of CSV.
pub fn cells(text: &str) -> Vec<String> {
    let (mut cells, mut cell, mut is_quoted, mut characters) = (vec![], String::new(), false, text.chars().peekable());
    while let Some(character) = characters.next() {
        match character {
            '"' if is_quoted && characters.next_if_eq(&'"').is_some() => cell.push('"'),
            '"' => is_quoted = !is_quoted,
            ',' if !is_quoted => cells.push(std::mem::take(&mut cell)),
            _ => cell.push(character),
        }
    }
    cells.push(cell);
    cells
}

fn severity(word: &str) -> Result<Severity> {
    Severity::named(word).ok_or_else(|| {
        Error::new(Code::SYNTAX, "the record's severity is not one of PostgreSQL's in English")
            .with_hint("only logs written with lc_messages = 'C' or an English locale are read")
    })
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Json {
    timestamp: String,
    user: String,
    dbname: String,
    pid: u32,
    remote_host: String,
    remote_port: Option<u32>,
    session_id: String,
    line_num: Option<u64>,
    ps: String,
    vxid: String,
    error_severity: String,
    message: String,
    detail: String,
    statement: Option<String>,
    cursor_position: Option<usize>,
    application_name: String,
}

impl<'a, R: Read> Reader<'a, R> {
    /// Tells the format from the first lines. `catalog` helps to guess a prefix.
    pub fn new(
        name: &'a str,
        input: R,
        prefix: Option<&str>,
        zones: &'a mut Zones,
        catalog: &'a Catalog,
    ) -> Result<Self> {
        let (input, ahead, format) = (BufReader::new(input), VecDeque::new(), Format::Json);
        let guess_by = prefix.is_none().then_some(catalog);
        let mut reader = Self { name, input, lines_read: 0, ahead, format, zones, guess_by, cut: None, strays: None };
        let (mut lines, mut of_sessions) = (VecDeque::new(), vec![]);
        while of_sessions.len() < SAMPLE.0
            && lines.len() < SAMPLE.1
            && let Some(line) = reader.line()?
        {
            let is_first = lines.iter().all(|earlier: &Line| earlier.text.is_empty());
            let time = length_of_time(&line.text).map(|length| &line.text[length..]);
            let is_csv = time.is_some_and(|rest| rest.starts_with(",\"") || rest.starts_with(",,"));
            if is_first && (is_csv || line.text.starts_with("{\"")) {
                reader.format = if is_csv { Format::Csv } else { Format::Json };
                reader.ahead.push_back(line);
                return Ok(reader);
            }
            if !line.text.starts_with('\t') && divide(&line.text).is_some_and(|parts| is_of_session(parts.2)) {
                of_sessions.push(lines.len());
            }
            lines.push_back(line);
        }
        let sample = if of_sessions.is_empty() { (0..lines.len()).collect() } else { of_sessions };
        let heads = sample.iter().filter_map(|&at| divide(&lines[at].text)).map(|parts| parts.0);
        let heads: Vec<_> = heads.take(SAMPLE.0).collect();
        let is_empty = lines.iter().all(|line| line.text.is_empty() || (!line.is_whole && line.text.starts_with("20")));
        reader.format = match prefix {
            _ if heads.is_empty() && is_empty => Format::Json,
            _ if heads.is_empty() => {
                return Err(Error::new(Code::SYNTAX, format!("{name} is neither a dump nor a PostgreSQL log"))
                    .with_hint("logs are read as the server writes them in English: stderr, csvlog or jsonlog"));
            }
            Some(text) => Format::Stderr(Prefix::given(text)?),
            None => Format::Stderr(Prefix::guess(&heads, catalog).ok_or_else(|| {
                Error::new(Code::SYNTAX, format!("{name}: no time and process id were found at the start of its lines"))
                    .with_hint("give the server's log_line_prefix with --log-line-prefix")
            })?),
        };
        reader.ahead = lines;
        Ok(reader)
    }

    /// Only in this format can a record end early, at the end of a line, without its form showing it.
    pub fn is_plain(&self) -> bool {
        matches!(self.format, Format::Stderr(_))
    }

    pub fn format(&self) -> String {
        match &self.format {
            Format::Stderr(prefix) => format!("stderr, prefix '{}'", prefix.text),
            _ if self.lines_read == 0 => "empty".into(),
            Format::Csv => "csvlog".into(),
            Format::Json => "jsonlog".into(),
        }
    }

    fn line(&mut self) -> Result<Option<Line>> {
        if let Some(line) = self.ahead.pop_front() {
            return Ok(Some(line));
        }
        let mut bytes = vec![];
        let unreadable = |cause| Error::new(Code::IO, format!("cannot read {}: {cause}", self.name));
        if self.input.read_until(b'\n', &mut bytes).map_err(unreadable)? == 0 {
            return Ok(None);
        }
        self.lines_read += 1;
        let is_whole = bytes.pop_if(|last| *last == b'\n').is_some();
        bytes.pop_if(|last| *last == b'\r');
        // Each database logs in its own encoding. Truncating a file that is being written leaves zeros at its start.
        let text = String::from_utf8_lossy(&bytes).trim_start_matches(['\u{feff}', '\0']).into();
        Ok(Some(Line { number: self.lines_read, text, is_whole }))
    }

    pub fn next(&mut self) -> Result<Option<Record>> {
        while let Some(line) = self.line()? {
            let number = line.number;
            let record = match self.format {
                _ if line.text.is_empty() => continue,
                Format::Stderr(_) => self.plain(line),
                Format::Csv => self.csv(line),
                Format::Json => self.json(&line),
            };
            if let Some(record) = record.map_err(|error| error.at(format_args!("{}:{number}", self.name)))? {
                return Ok(Some(record));
            }
        }
        Ok(None)
    }

    fn cut_at(&mut self, line: u64) -> Result<Option<Record>> {
        self.cut = Some(line);
        Ok(None)
    }

    fn json(&mut self, line: &Line) -> Result<Option<Record>> {
        let json = match serde_json::from_str::<Json>(&line.text) {
            Ok(json) if json.pid > 0 && !json.timestamp.is_empty() => json,
            Err(_) if !line.is_whole => return self.cut_at(line.number),
            _ => return Err(Error::new(Code::SYNTAX, "this is not a record of PostgreSQL's jsonlog")),
        };
        let port = json.remote_port.map(|port| format!(":{port}")).unwrap_or_default();
        let [user, database, application, client] =
            [json.user, json.dbname, json.application_name, json.remote_host + &port].map(|text| given(&text));
        let mut peer = Peer { pid: json.pid, started: None, user, database, application, client, count: json.line_num };
        peer.set_session(&json.session_id);
        let (at, severity) = (self.zones.read(&json.timestamp)?, severity(&json.error_severity)?);
        Ok(Some(Record {
            transaction: transaction_id(&json.vxid),
            tag: given(&json.ps),
            detail: json.detail,
            statement: json.statement,
            position: json.cursor_position,
            ..Record::new(line.number, at, peer, severity, json.message)
        }))
    }

    fn csv(&mut self, Line { number, mut text, mut is_whole }: Line) -> Result<Option<Record>> {
        let is_odd = |text: &str| text.bytes().filter(|byte| *byte == b'"').count() % 2 == 1;
        let malformed = || Error::new(Code::SYNTAX, "this is not a record of PostgreSQL's csvlog");
        if is_whole && length_of_time(&text).is_none() {
            return Err(malformed());
        }
        let mut is_open = is_odd(&text);
        while is_open {
            let Some(next) = self.line()? else { return self.cut_at(number) };
            (is_open, is_whole) = (!is_odd(&next.text), next.is_whole);
            text.extend(["\n", &next.text]);
        }
        let mut cells = cells(&text);
        if cells.len() < CSV_COLUMNS {
            return if is_whole { Err(malformed()) } else { self.cut_at(number) };
        }
        let [user, database, client, application] = [1, 2, 4, 22].map(|column| given(&cells[column]));
        let (pid, count) = (cells[3].parse().map_err(|_| malformed())?, cells[6].parse().ok());
        let mut peer = Peer { pid, started: None, user, database, application, client, count };
        peer.set_session(&cells[5]);
        let [message, detail, statement] = [13, 14, 19].map(|column| std::mem::take(&mut cells[column]));
        Ok(Some(Record {
            transaction: transaction_id(&cells[9]),
            tag: given(&cells[7]),
            detail,
            statement: Some(statement).filter(|statement| !statement.is_empty()),
            position: cells[20].parse().ok(),
            ..Record::new(number, self.zones.read(&cells[0])?, peer, severity(&cells[11])?, message)
        }))
    }

    /// Adds the lines that carry a message on, each of which the server begins with a tab. Says if it is all there.
    fn carry_on(&mut self, message: &mut String, mut is_whole: bool) -> Result<bool> {
        while let Some(line) = self.line()? {
            let Some(rest) = line.text.strip_prefix('\t') else {
                self.ahead.push_front(line);
                break;
            };
            message.extend(["\n", rest]);
            is_whole = line.is_whole;
        }
        Ok(is_whole)
    }

    fn fields<'l>(&mut self, head: &'l str, message: &str) -> Result<Option<Fields<'l>>> {
        let Format::Stderr(prefix) = &mut self.format else { return Ok(None) };
        if let Some(fields) = prefix.read(head) {
            return Ok(Some(fields));
        }
        if !is_of_session(message) {
            return Ok(prefix.read_start(head));
        }
        // A reload may have changed it.
        *prefix = self.guess_by.and_then(|catalog| Prefix::guess(&[head], catalog)).ok_or_else(|| {
            Error::new(Code::SYNTAX, format!("the line does not fit '{}'", prefix.text))
                .with_hint("give the server's log_line_prefix with --log-line-prefix; split a file where it changes")
        })?;
        Ok(prefix.read(head))
    }

    fn plain(&mut self, line: Line) -> Result<Option<Record>> {
        if !line.is_whole {
            return self.cut_at(line.number);
        }
        let parts = divide(&line.text).filter(|_| !line.text.starts_with('\t'));
        let fields = parts.map(|(head, _, message)| self.fields(head, message)).transpose()?.flatten();
        let (Some((_, label, message)), Some(fields)) = (parts, fields) else {
            // Were such an error passed over, its statement would count as done.
            if parts.is_some_and(|parts| parts.1 == "ERROR") || line.text.contains("#011") || line.text.contains("#012")
            {
                return Err(Error::new(Code::SYNTAX, "the line is not as the server writes to stderr")
                    .with_hint("syslog's files are not read; for another prefix, give --log-line-prefix"));
            }
            self.strays.get_or_insert((0, line.number)).0 += 1;
            return Ok(None);
        };
        let mut message = without_code(message).into();
        if !self.carry_on(&mut message, true)? {
            return self.cut_at(line.number);
        }
        // The rest of a record that began in the file before.
        let Some(severity) = Severity::named(label) else { return Ok(None) };
        let mut record = Record::new(line.number, self.time(&fields)?, self.peer(&fields)?, severity, message);
        (record.transaction, record.tag) = (fields.get("v").and_then(transaction_id), fields.get("i").and_then(given));
        if severity == Severity::Error
            && let Some((_, position)) = record.message.rsplit_once(" at character ")
        {
            record.position = position.parse().ok();
        }
        while let Some(next) = self.line()? {
            let Some((_, label, text)) = divide(&next.text).filter(|parts| SEQUELS.contains(&parts.1)) else {
                self.ahead.push_front(next);
                break;
            };
            let mut text = text.to_owned();
            match (self.carry_on(&mut text, next.is_whole)?, label) {
                (true, "DETAIL") => record.detail = text,
                (true, "STATEMENT") => record.statement = Some(text),
                // The position is then in that inner query.
                (_, "QUERY") => record.position = None,
                _ => {}
            }
        }
        Ok(Some(record))
    }

    fn time(&mut self, fields: &Fields<'_>) -> Result<Timestamp> {
        self.zones.read(fields.get("nmt").unwrap_or_default())
    }

    fn peer(&mut self, fields: &Fields<'_>) -> Result<Peer> {
        let [user, database, application] = ["u", "d", "a"].map(|letter| fields.get(letter).and_then(given));
        let client = fields.get("rh").and_then(|client| given(&client.replace('(', ":").replace(')', "")));
        let pid = fields.get("p").and_then(|pid| pid.parse().ok()).unwrap_or_default();
        let started = fields.get("s").map(|time| self.zones.read(time)).transpose()?;
        let count = fields.get("l").and_then(|count| count.parse().ok());
        let mut peer = Peer { pid, started, user, database, application, client, count };
        peer.set_session(fields.get("c").unwrap_or_default());
        Ok(peer)
    }
}
