//! A query string from the moment it is logged until the log shows how it ended.

use super::parts::{Part, Sorted};
use super::pgaudit::Audited;
use super::record::{Record, Severity};
use super::secrets::digest;
use crate::events::{Name, Timestamp};

/// An error that names no statement is taken for that of one logged less than this many microseconds before.
const AT_ONCE: i64 = 50_000;

/// Where and when something stands in the logs.
#[derive(Clone, Copy)]
pub struct Place {
    pub at: Timestamp,
    /// It orders records that have one time.
    pub order: u64,
    pub file: usize,
    pub line: u64,
    /// The stretch of the log that it is in. A restart, or a change to what is logged, begins another.
    pub epoch: usize,
}

pub struct Query {
    pub place: Place,
    pub sql: String,
    pub statements: Vec<Sorted>,
    pub transaction: Option<Name>,
    pub application: Option<Name>,
    /// The log has said that it succeeded.
    pub is_done: bool,
    /// The server warned that a GRANT or REVOKE did less than it asked for.
    pub fell_short: bool,
    pub had_no_transaction: bool,
    /// pgaudit left out what follows its password.
    pub is_redacted: bool,
    pub audited: Option<Audited>,
    /// What pgaudit saw it run.
    pub nested: Vec<Part>,
}

/// The names that a message holds in quotes or, failing that, at its end.
fn names_in(message: &str) -> Vec<String> {
    let quoted = message.split('"').skip(1).step_by(2).map(|name| name.rsplit('.').next().unwrap_or(name));
    let denied = message.strip_prefix("permission denied for ").and_then(|rest| rest.rsplit(' ').next());
    let names: Vec<_> = quoted.map(str::to_lowercase).collect();
    if names.is_empty() { Vec::from_iter(denied.map(str::to_lowercase)) } else { names }
}

fn mentions(sql: &str, name: &str) -> bool {
    let (sql, is_in_name) = (sql.to_lowercase(), |character: char| character.is_alphanumeric() || character == '_');
    sql.match_indices(name)
        .any(|(at, _)| !sql[..at].ends_with(is_in_name) && !sql[at + name.len()..].starts_with(is_in_name))
}

impl Query {
    pub fn new(place: Place, record: &Record, sql: &str, statements: Vec<Sorted>) -> Self {
        Self {
            place,
            sql: sql.into(),
            statements,
            transaction: record.transaction.clone(),
            application: record.peer.application.clone(),
            is_done: false,
            fell_short: false,
            had_no_transaction: false,
            is_redacted: false,
            audited: None,
            nested: vec![],
        }
    }

    pub fn digest(&self) -> u64 {
        digest(0, &self.sql)
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        self.statements.iter().flat_map(|statement| &statement.parts)
    }

    /// Whether the error is this query's, and not that of a later one that was never logged. `None` if nothing tells.
    pub fn met(&self, error: &Record) -> Option<bool> {
        if self.is_done
            || error.message.starts_with("syntax error at ") && error.position.is_some() && error.statement.is_none()
        {
            return Some(false);
        }
        if let Some(statement) = &error.statement {
            return Some(*statement == self.sql);
        }
        let names = names_in(&error.message);
        match (&self.transaction, &error.transaction) {
            // A session that is ended while idle has no statement to name.
            _ if error.severity == Severity::Fatal => Some(false),
            (Some(mine), Some(its)) => Some(mine == its),
            _ if error.at.0 - self.place.at.0 < AT_ONCE => Some(true),
            _ => (!names.is_empty() && names.iter().all(|name| mentions(&self.sql, name))).then_some(true),
        }
    }

    /// What it comes to if it succeeded.
    pub fn succeeded(self) -> Vec<Part> {
        let is_explained = |part: &Part| !self.nested.is_empty() && matches!(part, Part::Opaque(_) | Part::Call(_));
        let mut nested = Some(self.nested.clone());
        let mut parts = vec![];
        for statement in &self.statements {
            parts.extend(statement.parts.iter().filter(|part| !is_explained(part)).cloned());
            parts.extend(nested.take_if(|_| statement.may_nest()).into_iter().flatten());
        }
        parts
    }

    /// What it comes to if it failed: what ran before the statement that did. That matters where a COMMIT was among it.
    pub fn failed(self, error: &Record) -> Vec<Part> {
        let is_control = |at: &usize| self.statements[*at].parts.iter().any(Part::is_control);
        let mut suspects: Vec<_> = (0..self.statements.len()).collect();
        let mut narrow = |test: &dyn Fn(&usize) -> bool| {
            if suspects.iter().any(test) {
                suspects.retain(test);
            }
        };
        let offset = error.position.and_then(|position| self.sql.char_indices().nth(position.checked_sub(1)?));
        narrow(&|at| offset.is_some_and(|(offset, _)| self.statements[*at].span.contains(&offset)));
        let tag = error.tag.as_deref().unwrap_or_default().to_ascii_lowercase();
        narrow(&|at| tag.split(' ').next() == Some(&self.statements[*at].verb));
        if error.message.starts_with("current transaction is aborted") {
            narrow(&|at| *at == 0);
        }
        let text = |at: &usize| &self.sql[self.statements[*at].span.clone()];
        let names = names_in(&error.message);
        narrow(&|at| !names.is_empty() && names.iter().all(|name| mentions(text(at), name)));
        narrow(&|at| !is_control(at));

        let (first, last) = (suspects.first().copied().unwrap_or(0), suspects.last().copied().unwrap_or(0));
        let parts_before = |end: usize| self.statements.iter().take(end).flat_map(|statement| &statement.parts);
        let mut parts = vec![];
        let keeps = |part: &Part| matches!(part, Part::Commit(_) | Part::Savepoint(_) | Part::Prepare);
        let is_decided = !parts_before(last).skip(parts_before(first).count()).any(keeps);
        if parts_before(first).any(Part::is_control) {
            parts.extend(parts_before(first).cloned());
        }
        if !is_decided && parts_before(last).any(Part::is_weighty) {
            let why = "a query string that commits part way failed, and the log does not show where";
            parts.extend([Part::Opaque(why.into()), Part::Commit(false)]);
        }
        let ends_transaction =
            self.statements.get(first).is_some_and(|it| matches!(it.parts[..], [Part::Commit(_) | Part::Prepare]));
        parts.push(Part::Failure);
        parts.extend(ends_transaction.then_some(Part::Rollback(false)));
        parts
    }
}
