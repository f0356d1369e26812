//! The first pass. It divides records among sessions and finds out how each query ended, which a log shows only later.
//! What is left is the steps that matter, to be replayed in the order of their times.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::bookmark::Saved;
use super::parts::{LOG_STATEMENT, Part, Sorted, Sorter};
use super::query::{Place, Query};
use super::record::{Peer, Record, Said, Severity};
use super::secrets::digest;
use super::summary::Counts;
use super::time::SECOND;
use crate::events::{Name, Timestamp};

/// A query that took longer than this many milliseconds is dated at its end. It may have waited for another's COMMIT.
const SLOW: f64 = 10.0;

pub struct Step {
    pub place: Place,
    pub action: Action,
}

pub enum Action {
    Login,
    Run(Box<Run>),
    /// The last query of an earlier import failed after all.
    Retract,
    End,
}

#[derive(Default)]
pub struct Run {
    pub parts: Vec<Part>,
    pub application: Option<Name>,
    /// The session's next query is in the same transaction, with or without a BEGIN.
    pub continues: bool,
    pub fell_short: bool,
    pub is_redacted: bool,
    /// The log ends before it shows how the query did. This is the query's digest.
    pub assumed: Option<u64>,
}

#[derive(Default)]
pub struct Connection {
    pub peer: Peer,
    /// What an earlier import knew of it.
    pub saved: Option<Saved>,
    pub steps: Vec<Step>,
    /// The epochs in which it logged a statement that `log_statement = ddl` leaves out.
    pub logs_all: BTreeSet<usize>,
    /// It has set its own `log_statement`.
    pub sets_logging: bool,
    pub last_heard: Option<Timestamp>,
    pub(super) pending: Option<Query>,
    /// The numbers of its last pgaudit entry.
    pub(super) audited: Option<(u64, u64)>,
    /// Warnings about a query that will be logged once it is done.
    pub(super) early_warnings: (bool, bool),
    /// The open transaction's last SAVEPOINT, and the steps that have failed since.
    savepoint: Option<String>,
    failures: Vec<usize>,
    /// Whether it is in a transaction block. `None` if the log began after it did.
    is_in_block: Option<bool>,
    /// The step that began a transaction which has done nothing lasting so far.
    idle_since: Option<usize>,
    /// The digest of the last query of an earlier import, until the session is heard again.
    assumed: Option<u64>,
}

pub struct Gatherer {
    pub sorter: Sorter,
    pub open: HashMap<u32, Connection>,
    pub closed: Vec<Connection>,
    /// For each epoch, the users and databases of sessions that logged everything.
    pub witnesses: Vec<BTreeSet<(Name, Name)>>,
    /// A role's or database's `log_statement` was changed.
    pub logging_was_altered: bool,
    pub has_warnings: bool,
    /// By file.
    pub counts: BTreeMap<usize, Counts>,
    pub has_statements: bool,
    pub last: Option<Place>,
}

impl Gatherer {
    pub fn new(sorter: Sorter, saved: Vec<Saved>) -> Self {
        let resume = |saved: Saved| {
            let connection = Connection {
                peer: saved.peer.clone(),
                logs_all: saved.logs_all.then_some(0).into_iter().collect(),
                last_heard: Some(saved.last_heard),
                is_in_block: Some(saved.transaction.contains(&Part::Begin)),
                assumed: saved.assumed.as_ref().map(|assumed| assumed.digest),
                saved: Some(saved),
                ..Connection::default()
            };
            (connection.peer.pid, connection)
        };
        let (open, witnesses) = (saved.into_iter().map(resume).collect(), vec![BTreeSet::new()]);
        let (closed, logging_was_altered, has_warnings, counts, has_statements, last) = Default::default();
        Self { sorter, open, closed, witnesses, logging_was_altered, has_warnings, counts, has_statements, last }
    }

    pub fn take(&mut self, file: usize, record: &Record) {
        // Processes write a little out of turn, and it is the order in the file that shows cause and effect.
        let (at, order) = self.last.map_or((record.at, 0), |last| (last.at.max(record.at), last.order + 1));
        let place = *self.last.insert(Place { at, order, file, line: record.line, epoch: self.witnesses.len() - 1 });
        self.has_warnings |= record.severity == Severity::Warning;
        let (said, pid) = (record.said(), record.peer.pid);
        let (peer, is_first) = match &said {
            Said::Connecting(peer) => (peer, true),
            Said::Connected(peer) => (peer, self.open.get(&pid).is_some_and(|old| old.peer.user.is_some())),
            Said::Crashed(pid) => return self.crash(*pid, place, record),
            Said::Restarted => {
                self.open.keys().copied().collect::<Vec<_>>().into_iter().for_each(|pid| self.close(pid, place));
                return self.witnesses.push(BTreeSet::new());
            }
            Said::LoggingChanged => return self.witnesses.push(BTreeSet::new()),
            Said::Other => return,
            _ => (&record.peer, false),
        };
        if self.open.get(&pid).is_some_and(|old| is_first || old.peer.differs_from(peer)) {
            self.close(pid, place);
        }
        let is_login = matches!(said, Said::Connecting(_) | Said::Connected(_));
        let mut connection = self.open.remove(&pid).unwrap_or_else(|| Connection::new(peer, place, is_login));
        // The server names the application only after its first lines.
        connection.peer.learn(peer);
        connection.last_heard = Some(at);
        self.hear(&mut connection, place, record, &said);
        self.open.insert(pid, connection);
        if record.severity == Severity::Fatal || matches!(said, Said::Disconnected) {
            self.close(pid, place);
        }
    }

    fn hear(&mut self, connection: &mut Connection, place: Place, record: &Record, said: &Said<'_>) {
        let running = connection.pending.as_mut().filter(|query| !query.is_done);
        match (said, running) {
            (&Said::Query(sql, millis), _) => {
                let statements = self.sorter.sort(sql, &record.detail);
                let mut query = Query { is_done: millis.is_some(), ..Query::new(place, record, sql, statements) };
                // Only a threshold of zero logs a statement for so short a duration.
                if millis.is_none_or(|millis| millis < 1.0) && query.statements.iter().all(|it| it.needs_full_logging())
                {
                    self.witness(connection);
                }
                let warnings = std::mem::take(&mut connection.early_warnings);
                if query.is_done {
                    (query.fell_short, query.had_no_transaction) = warnings;
                    // pgaudit has shown it already.
                    if connection
                        .pending
                        .as_ref()
                        .and_then(|last| last.audited.as_ref())
                        .is_some_and(|it| it.string == sql)
                    {
                        return;
                    }
                }
                self.start(connection, query, false);
            }
            (Said::Audit(entry), _) => self.audit(connection, place, record, entry),
            (Said::Failed, _) => self.fail(connection, place, record),
            (&Said::Finished(millis), Some(query)) => {
                query.is_done = true;
                if millis > SLOW {
                    (query.place.at, query.place.order) = (place.at, place.order);
                }
            }
            (Said::Unblocked, Some(query)) => (query.place.at, query.place.order) = (place.at, place.order),
            (Said::FellShort, Some(query)) => query.fell_short = true,
            (Said::NoTransaction, Some(query)) => query.had_no_transaction = true,
            (Said::FellShort, None) => connection.early_warnings.0 = true,
            (Said::NoTransaction, None) => connection.early_warnings.1 = true,
            _ => {}
        }
    }

    pub(super) fn witness(&mut self, connection: &mut Connection) {
        let Peer { user, database, .. } = &connection.peer;
        if connection.logs_all.insert(self.witnesses.len() - 1)
            && !connection.sets_logging
            && let Some(witnesses) = self.witnesses.last_mut()
        {
            witnesses.extend(user.clone().zip(database.clone()));
        }
    }

    /// A session's next query shows that the one before has succeeded.
    pub(super) fn start(&mut self, connection: &mut Connection, query: Query, is_same_transaction: bool) {
        let continues = is_same_transaction || connection.is_in(query.transaction.as_ref());
        self.succeed(connection, continues, false);
        (connection.assumed, self.has_statements) = (None, true);
        for part in query.parts() {
            connection.sets_logging |= matches!(part, Part::Set { name, .. } if &**name == LOG_STATEMENT);
            self.logging_was_altered |= matches!(part, Part::Change(sql) if sql.contains(LOG_STATEMENT));
        }
        connection.pending = Some(query);
    }

    fn succeed(&mut self, connection: &mut Connection, continues: bool, is_assumed: bool) {
        let Some(query) = connection.pending.take() else { return };
        let Query { place, fell_short, is_redacted, had_no_transaction, .. } = query;
        let (application, assumed) =
            (query.application.clone(), (is_assumed && !query.is_done).then(|| query.digest()));
        let is_audited = query.audited.is_some();
        let parts = query.succeeded();
        parts.iter().for_each(|part| connection.infer_recovery(part, is_audited && !had_no_transaction));
        let is_irrelevant = |part: &&Part| !part.is_weighty() && **part != Part::Failure;
        self.counts.entry(place.file).or_default().irrelevant += parts.iter().filter(is_irrelevant).count() as u64;
        // A COMMIT or ROLLBACK that draws no warning had a BEGIN, which is then older than the log.
        if connection.is_in_block.is_none()
            && !had_no_transaction
            && matches!(parts.first(), Some(Part::Commit(_) | Part::Rollback(_) | Part::Savepoint(_)))
            && let Some(login) = connection.steps.first()
        {
            let run = Run { parts: vec![Part::Begin], ..Run::default() };
            connection.steps.insert(1, Step { place: login.place, action: Action::Run(Box::new(run)) });
            connection.is_in_block = Some(true);
        }
        connection.push(place, Run { parts, application, continues, fell_short, is_redacted, assumed });
    }

    fn fail(&mut self, connection: &mut Connection, place: Place, error: &Record) {
        let is_assumed = |assumed| error.statement.as_ref().is_some_and(|sql| digest(0, sql) == assumed);
        if connection.assumed.take().is_some_and(is_assumed) {
            connection.steps.push(Step { place, action: Action::Retract });
        }
        connection.early_warnings = Default::default();
        let query = match connection.pending.as_ref().map_or(Some(false), |query| query.met(error)) {
            Some(true) => connection.pending.take(),
            verdict => {
                if let Some(query) = connection.pending.as_mut().filter(|_| verdict.is_none()) {
                    let why = "an error follows that does not name its statement (see log_min_error_statement)";
                    let parts = query.statements.iter_mut().flat_map(|statement| &mut statement.parts);
                    parts.filter(|part| part.is_weighty()).for_each(|part| *part = Part::Opaque(why.into()));
                }
                let is_audited = connection.pending.as_mut().is_some_and(|query| query.meet_audited(error));
                let continues = is_audited || connection.is_in(error.transaction.as_ref());
                self.succeed(connection, continues, false);
                // Nothing of a string runs if any of it is malformed.
                let has_run = |_: &&String| !is_audited && !error.message.starts_with("syntax error");
                error
                    .statement
                    .as_ref()
                    .filter(has_run)
                    .map(|sql| Query::new(place, error, sql, self.sorter.sort(sql, "")))
            }
        };
        let counts = self.counts.entry(place.file).or_default();
        counts.failed += u64::from(query.is_some() || error.severity == Severity::Error);
        let (place, parts) = query.map_or((place, vec![Part::Failure]), |query| (query.place, query.failed(error)));
        // It stands in for the query, so that the next can show whether the transaction goes on.
        let statements = vec![Sorted { span: 0..0, verb: String::new(), parts }];
        connection.pending = Some(Query { is_done: true, ..Query::new(place, error, "", statements) });
    }

    fn crash(&mut self, pid: u32, place: Place, record: &Record) {
        let Some(mut connection) = self.open.remove(&pid) else { return };
        let is_its = |query: &&Query| record.detail.split_once(": ").is_some_and(|(_, sql)| query.sql.starts_with(sql));
        if let Some(query) = connection.pending.as_ref().filter(is_its) {
            let error = Record { statement: Some(query.sql.clone()), ..record.clone() };
            self.fail(&mut connection, place, &error);
        }
        self.open.insert(pid, connection);
        self.close(pid, place);
    }

    fn close(&mut self, pid: u32, place: Place) {
        let Some(mut connection) = self.open.remove(&pid) else { return };
        self.succeed(&mut connection, false, false);
        let matters = |step: &Step| matches!(&step.action, Action::Run(run) if run.parts.iter().any(Part::is_weighty));
        if connection.saved.is_some() || connection.steps.iter().any(matters) {
            connection.steps.push(Step { place, action: Action::End });
            self.closed.push(connection);
        }
    }

    /// Every session that matters. The last query of each is taken to have succeeded.
    pub fn finish(&mut self) -> Vec<Connection> {
        let mut open: Vec<_> = self.open.drain().map(|(_, connection)| connection).collect();
        open.sort_by_key(|connection| connection.peer.pid);
        open.iter_mut().for_each(|connection| self.succeed(connection, false, true));
        self.closed.drain(..).chain(open).collect()
    }
}

impl Connection {
    fn new(peer: &Peer, mut place: Place, is_login: bool) -> Self {
        // A session's start is given to the second.
        place.at = peer.started.map_or(place.at, |started| place.at.min(Timestamp(started.0 + SECOND - 1)));
        let steps = vec![Step { place, action: Action::Login }];
        Self { peer: peer.clone(), steps, is_in_block: is_login.then_some(false), ..Self::default() }
    }

    fn is_in(&self, transaction: Option<&Name>) -> bool {
        transaction.is_some() && self.pending.as_ref().is_some_and(|query| query.transaction.as_ref() == transaction)
    }

    /// pgaudit logs nothing in a failed transaction. If it goes on to log its end, a ROLLBACK TO has saved it.
    fn infer_recovery(&mut self, part: &Part, is_audited_in_block: bool) {
        if *part == Part::Failure && self.savepoint.is_some() {
            self.failures.push(self.steps.len());
        }
        if !part.is_control() {
            return;
        }
        let was_saved = is_audited_in_block && *part != Part::Begin;
        for at in std::mem::take(&mut self.failures).into_iter().filter(|_| was_saved) {
            if let Some(Step { action: Action::Run(run), .. }) = self.steps.get_mut(at) {
                run.parts.extend(self.savepoint.as_ref().map(|sql| Part::Savepoint(format!("ROLLBACK TO {sql}"))));
            }
        }
        let sets_one = |sql: &str| sql.get(..9).is_some_and(|verb| verb.eq_ignore_ascii_case("savepoint"));
        match part {
            Part::Savepoint(sql) if sets_one(sql) => self.savepoint = Some(sql.clone()),
            Part::Savepoint(_) => {}
            _ => self.savepoint = None,
        }
    }

    /// Keeps only what replaying needs: an application's millions of transactions leave nothing.
    fn push(&mut self, place: Place, mut run: Run) {
        let was_continued = matches!(self.steps.last(), Some(Step { action: Action::Run(last), .. }) if last.continues);
        if run.parts.iter().all(|part| *part == Part::Noise) && (run.continues || !was_continued) {
            return;
        }
        let was_in_block = self.is_in_block;
        for part in &run.parts {
            match part {
                Part::Begin => self.is_in_block = Some(true),
                Part::Commit(chains) | Part::Rollback(chains) => self.is_in_block = Some(*chains),
                Part::Prepare => self.is_in_block = Some(false),
                _ => {}
            }
        }
        let passes = |part: &Part| {
            matches!(
                part,
                Part::Noise
                    | Part::Failure
                    | Part::Savepoint(_)
                    | Part::Set { is_local: true, .. }
                    | Part::Unsure { is_local: true }
            )
        };
        match (&run.parts[..], self.idle_since) {
            ([Part::Begin], _) if was_in_block != Some(true) && !was_continued => {
                self.idle_since = Some(self.steps.len())
            }
            ([Part::Commit(false) | Part::Rollback(false)], Some(begin)) => {
                self.idle_since = None;
                return self.steps.truncate(begin);
            }
            (parts, _) if parts.iter().all(passes) => {}
            _ => self.idle_since = None,
        }
        run.application = run.application.or_else(|| self.peer.application.clone());
        self.steps.push(Step { place, action: Action::Run(Box::new(run)) });
    }
}
