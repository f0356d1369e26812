//! One record of a log, whatever its format, and what its message means.

use crate::events::{Code, Name, Timestamp};
use crate::sql::cursor::parse_text;
use crate::sql::postgres;
use crate::sql::split::split;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Severity {
    #[default]
    Log,
    Warning,
    Error,
    /// It ends the session.
    Fatal,
}

impl Severity {
    pub fn named(word: &str) -> Option<Self> {
        match word {
            "LOG" | "INFO" | "NOTICE" | "DEBUG" => Some(Self::Log),
            "WARNING" => Some(Self::Warning),
            "ERROR" => Some(Self::Error),
            "FATAL" | "PANIC" => Some(Self::Fatal),
            _ => None,
        }
    }
}

/// Who a record is from, as far as it tells.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Peer {
    pub pid: u32,
    /// To the second.
    pub started: Option<Timestamp>,
    pub user: Option<Name>,
    pub database: Option<Name>,
    pub application: Option<Name>,
    pub client: Option<Name>,
    /// How many records the process has written.
    pub count: Option<u64>,
}

/// It has no `Debug`, since its texts may hold passwords.
#[derive(Clone)]
pub struct Record {
    pub line: u64,
    pub at: Timestamp,
    pub peer: Peer,
    /// The virtual transaction id, inside a transaction.
    pub transaction: Option<Name>,
    /// The kind of statement that was running.
    pub tag: Option<Name>,
    pub severity: Severity,
    pub message: String,
    pub detail: String,
    /// The query string that an error is about, and at which of its characters.
    pub statement: Option<String>,
    pub position: Option<usize>,
}

pub enum Said<'a> {
    /// A query string: as it starts or, with its duration in milliseconds, once it has succeeded.
    Query(&'a str, Option<f64>),
    /// The query that was logged as it started has succeeded, in so many milliseconds.
    Finished(f64),
    /// The query has got a lock that it waited for.
    Unblocked,
    /// What follows `AUDIT: `.
    Audit(&'a str),
    Failed,
    /// A GRANT or REVOKE did less than it asked for.
    FellShort,
    /// A COMMIT or ROLLBACK had nothing to end.
    NoTransaction,
    Connecting(Peer),
    Connected(Peer),
    Disconnected,
    /// The process with this id was killed.
    Crashed(u32),
    /// No session outlives this.
    Restarted,
    /// A reload changed what is logged.
    LoggingChanged,
    Other,
}

/// `None` for what a server writes where it has no value.
pub fn given(text: &str) -> Option<Name> {
    (!text.is_empty() && text != "[unknown]").then(|| text.into())
}

/// `None` outside a transaction.
pub fn transaction_id(text: &str) -> Option<Name> {
    given(text).filter(|id| !id.ends_with("/0"))
}

impl Peer {
    /// A session id is the start time and the pid, in hexadecimal.
    pub fn set_session(&mut self, id: &str) {
        let Some((started, pid)) = id.split_once('.') else { return };
        self.started = u32::from_str_radix(started, 16).ok().map(|at| Timestamp(i64::from(at) * super::time::SECOND));
        self.pid = u32::from_str_radix(pid, 16).unwrap_or(self.pid);
    }

    /// Whether the two, which have one pid, cannot be of one session.
    pub fn differs_from(&self, later: &Self) -> bool {
        fn differ<T: PartialEq>(one: &Option<T>, other: &Option<T>) -> bool {
            one.is_some() && other.is_some() && one != other
        }
        if self.started.is_some() && later.started.is_some() {
            return self.started != later.started;
        }
        differ(&self.user, &later.user)
            || differ(&self.database, &later.database)
            || self.client.as_ref().zip(later.client.as_ref()).is_some_and(|(one, other)| !is_one_client(one, other))
            || (self.count.is_some() && later.count == Some(1))
    }

    pub fn learn(&mut self, later: &Self) {
        self.started = self.started.or(later.started);
        self.count = later.count;
        for (known, told) in
            [(&mut self.user, &later.user), (&mut self.database, &later.database), (&mut self.client, &later.client)]
        {
            *known = known.take().or_else(|| told.clone());
        }
        self.application = later.application.clone().or(self.application.take());
    }
}

/// One of them may lack its port.
fn is_one_client(one: &str, other: &str) -> bool {
    let lacks_port = |short: &str, long: &str| long.strip_prefix(short).is_some_and(|rest| rest.starts_with(':'));
    one == other || lacks_port(one, other) || lacks_port(other, one)
}

/// The value of `key=` in a message about a connection. Names may hold blanks, so it runs up to the next known key.
fn value_in(message: &str, key: &str) -> Option<Name> {
    const NEXT: [&str; 6] = [" database=", " application_name=", " port=", " SSL enabled", " GSS (", " host="];
    let (_, rest) = message.split_once(key)?;
    given(&rest[..NEXT.iter().filter_map(|next| rest.find(next)).min().unwrap_or(rest.len())])
}

fn query(message: &str) -> Option<&str> {
    let executed = || message.strip_prefix("execute ").filter(|rest| !rest.starts_with("fetch from "));
    message.strip_prefix("statement: ").or_else(|| Some(executed()?.split_once(": ")?.1))
}

impl Record {
    pub fn new(line: u64, at: Timestamp, peer: Peer, severity: Severity, message: String) -> Self {
        let (transaction, tag, detail, statement, position) = Default::default();
        Self { line, at, peer, transaction, tag, severity, message, detail, statement, position }
    }

    /// A server logs only statements that parse, so one that ends too early was cut.
    pub fn is_cut_short(&self) -> bool {
        let Said::Query(sql, _) = self.said() else { return false };
        if sql.trim_end().ends_with(';') {
            return split(sql).is_err();
        }
        let ends_early = |last: &&str| {
            let parsed = parse_text(last, |cursor| postgres::parse(cursor.rest()));
            parsed.is_err_and(|error| {
                error.message.ends_with("at end of input") || (error.code == Code::SYNTAX && sql.contains('\n'))
            })
        };
        split(sql).map_or(true, |statements| statements.last().map_or(sql.contains("--"), ends_early))
    }

    pub fn said(&self) -> Said<'_> {
        const SHORTFALLS: [&str; 2] = ["no privileges ", "not all privileges "];
        const RESTARTS: [&str; 4] = [
            "database system is shut down",
            "database system was ",
            "starting PostgreSQL ",
            "all server processes terminated",
        ];
        let message = self.message.as_str();
        let starts = |beginnings: &[&str]| beginnings.iter().any(|beginning| message.starts_with(beginning));
        match self.severity {
            Severity::Error | Severity::Fatal => return Said::Failed,
            Severity::Warning if starts(&SHORTFALLS) => return Said::FellShort,
            Severity::Warning if message == "there is no transaction in progress" => return Said::NoTransaction,
            _ => {}
        }
        // RAISE LOG can say anything, but the server then adds the statement that did. Its own such lines have none.
        if self.statement.is_some() {
            return if starts(&["process "]) && message.contains(" acquired ") { Said::Unblocked } else { Said::Other };
        }
        if let Some(entry) = message.strip_prefix("AUDIT: ") {
            return Said::Audit(entry);
        }
        if self.severity == Severity::Warning {
            return Said::Other;
        }
        if let Some(sql) = query(message) {
            return Said::Query(sql, None);
        }
        if let Some((millis, rest)) = message.strip_prefix("duration: ").and_then(|rest| rest.split_once(" ms")) {
            return match (millis.parse(), query(rest.trim_start())) {
                (Ok(millis), Some(sql)) => Said::Query(sql, Some(millis)),
                (Ok(millis), None) if rest.is_empty() => Said::Finished(millis),
                _ => Said::Other,
            };
        }
        let killed = || message.split_once(" (PID ")?.1.split_once(") was terminated by ")?.0.parse().ok();
        match message {
            _ if starts(&["connection received: "]) => {
                let port = value_in(message, " port=").map(|port| format!(":{port}")).unwrap_or_default();
                let client = value_in(message, " host=").map(|host| format!("{host}{port}").into());
                Said::Connecting(Peer { client, ..self.peer.clone() })
            }
            _ if starts(&["connection authorized: ", "replication connection authorized: "]) => {
                let [user, database, application] =
                    [" user=", " database=", " application_name="].map(|key| value_in(message, key));
                Said::Connected(Peer { user, database, application, ..self.peer.clone() })
            }
            _ if starts(&["disconnection: ", "unexpected EOF on client connection"]) => Said::Disconnected,
            _ if starts(&RESTARTS) => Said::Restarted,
            _ if starts(&["parameter \"log_statement\" ", "parameter \"log_min_duration_statement\" "]) => {
                Said::LoggingChanged
            }
            _ => killed().map_or(Said::Other, Said::Crashed),
        }
    }
}
