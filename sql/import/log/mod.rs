//! Server logs. Their records are gathered into sessions, which are then replayed on the store, so each change gets its
//! own time and author. A bookmark in the journal lets the next import carry on where this one ends.

mod bookmark;
mod follower;
mod formats;
mod gather;
mod overlap;
mod parts;
mod pgaudit;
mod prefix;
mod query;
mod record;
mod replay;
mod secrets;
mod summary;
mod time;

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashSet};

use bookmark::{Bookmark, Saved};
use follower::state_at_login;
use formats::Reader;
use gather::Gatherer;
use overlap::Sieve;
use parts::{LOG_STATEMENT, Part, Sorter};
use record::{Peer, Record, Said};
use replay::Replay;
pub use summary::{FileSummary, LogSummary};
use time::{SECOND, Zones};

use super::Input;
use crate::actors::Store;
use crate::events::property::RUNS_DDL;
use crate::events::{Code, Doubt, Error, Name, Result, Source, Timestamp};
use crate::projections::Catalog;

/// Without `log_disconnections` no session is seen to end, so only so many are kept for the next import.
const MOST_SESSIONS: usize = 1000;
const DAY: i64 = 86_400 * SECOND;
const MOST_GAPS_NAMED: usize = 20;

#[derive(Clone, Debug, Default)]
pub struct LogOptions {
    pub prefix: Option<String>,
    pub timezone: Option<String>,
    /// For sessions whose database the log does not name.
    pub database: Option<Name>,
    pub keep_going: bool,
    /// What was committed earlier is left out, since a dump has shown it. Sessions are followed all the same.
    pub since: Option<Timestamp>,
    /// Later records are left for another import.
    pub until: Option<Timestamp>,
}

/// Files that follow one another. Nothing reaches the store before [`Logs::record`].
pub struct Logs<'a> {
    store: &'a Store,
    options: &'a LogOptions,
    earlier: Bookmark,
    bookmark: Bookmark,
    /// The changes that earlier imports read. Most imports never need them.
    seen: Option<(Timestamp, HashSet<u64>)>,
    zones: Zones,
    gatherer: Gatherer,
    sources: Vec<Source>,
    summary: LogSummary,
}

fn too_old(at: Timestamp, than: &str) -> Error {
    Error::new(Code::BAD_VALUE, format!("this change, of {at}, is older than {than}")).with_hint(
        "history only grows, so import in time order: a dump with --at, then the logs after it, oldest first; \
         --since TIME leaves out what a dump has shown already",
    )
}

/// When a log begins, which is what files are put in order by. `None` if that cannot be told.
pub fn start_of(input: Input<'_>, options: &LogOptions, catalog: &Catalog) -> Option<Timestamp> {
    let (name, mut zones) = (input.name.clone(), Zones::new(options.timezone.as_deref()).ok()?);
    Some(Reader::new(&name, input, options.prefix.as_deref(), &mut zones, catalog).ok()?.next().ok()??.at)
}

impl<'a> Logs<'a> {
    pub fn new(store: &'a Store, options: &'a LogOptions) -> Result<Self> {
        let (earlier, catalog) = (Bookmark::of(store)?, store.now()?.catalog);
        let routines = catalog.objects().filter(|object| object.properties.has(RUNS_DDL));
        let sorter = Sorter { routines: routines.map(|routine| routine.name.clone()).collect() };
        Ok(Self {
            store,
            options,
            bookmark: Bookmark { frontier: earlier.frontier.clone(), ..Bookmark::default() },
            gatherer: Gatherer::new(sorter, earlier.sessions.clone()),
            earlier,
            seen: None,
            zones: Zones::new(options.timezone.as_deref())?,
            sources: vec![],
            summary: LogSummary::default(),
        })
    }

    pub fn read(&mut self, mut input: Input<'_>) -> Result<()> {
        let (name, mut zones, catalog) = (input.name.clone(), self.zones.clone(), self.store.now()?.catalog);
        let mut reader = Reader::new(&name, &mut input, self.options.prefix.as_deref(), &mut zones, &catalog)?;
        let (period, new_records, old_records, counts) = Default::default();
        let mut file = FileSummary {
            file: name.as_str().into(),
            format: reader.format(),
            period,
            new_records,
            old_records,
            counts,
        };
        let mut frontier = std::mem::take(&mut self.bookmark.frontier);
        let (mut sieve, mut next) = (Sieve::new(&mut frontier), reader.next()?);
        while let Some(record) = next.filter(|record| self.options.until.is_none_or(|until| record.at < until)) {
            next = reader.next()?;
            if next.is_none() && reader.is_plain() && record.is_cut_short() {
                reader.cut = Some(record.line);
                break;
            }
            sieve.push(record).into_iter().try_for_each(|(record, is_new)| self.take(&mut file, &record, is_new))?;
        }
        sieve.release().into_iter().try_for_each(|(record, is_new)| self.take(&mut file, &record, is_new))?;
        self.summary.warnings.extend(reader.cut.map(|line| {
            format!("{name}:{line}: the last record is not all there, and was left; import the file again once it is")
        }));
        self.summary.notes.extend(reader.strays.map(|(count, line)| {
            format!(
                "{name}: lines that are no record of the server's were passed over: {count}, the first on line {line}"
            )
        }));
        drop(reader);
        std::io::copy(&mut input, &mut std::io::sink())
            .map_err(|cause| Error::new(Code::IO, format!("cannot read {name}: {cause}")))?;
        frontier.tidy();
        (self.bookmark.frontier, self.zones) = (frontier, zones);
        self.sources.push(Source { file: file.file.clone(), sha256: input.sha256(), sighting: None, entry: None });
        self.summary.files.push(file);
        Ok(())
    }

    fn take(&mut self, file: &mut FileSummary, record: &Record, is_new: bool) -> Result<()> {
        let digest = |sql: &str| secrets::digest((record.at.0 / SECOND) as u64 ^ u64::from(record.peer.pid) << 40, sql);
        let audited = if let Said::Audit(text) = record.said() { pgaudit::Entry::read(text) } else { None };
        let sql =
            if let Said::Query(sql, _) = record.said() { Some(sql) } else { audited.as_ref().map(|entry| &*entry.sql) };
        // A first look, since most records are queries.
        let may_matter =
            |sql: &&str| sql.contains(';') || !sql.get(..6).is_some_and(|verb| verb.eq_ignore_ascii_case("select"));
        let is_weighty =
            |sql: &&str| self.gatherer.sorter.sort(sql, "").iter().flat_map(|it| &it.parts).any(Part::is_weighty);
        let change = sql.filter(may_matter).filter(is_weighty).map(digest);
        if is_new {
            file.new_records += 1;
            file.period =
                Some(file.period.map_or((record.at, record.at), |(first, last)| (first, last.max(record.at))));
            self.bookmark.seen.extend(change);
            self.gatherer.take(self.sources.len(), record);
            return Ok(());
        }
        file.old_records += 1;
        let is_wanted = self.options.since.is_none_or(|since| record.at >= since);
        let Some(change) = change.filter(|change| is_wanted && !self.bookmark.seen.contains(change)) else {
            return Ok(());
        };
        if self.seen.as_ref().is_none_or(|(since, _)| record.at < *since) {
            let since = Timestamp(record.at.0 - DAY);
            self.seen = Some((since, self.earlier.seen_since(self.store, since)?));
        }
        if self.seen.as_ref().is_some_and(|(_, seen)| seen.contains(&change)) {
            return Ok(());
        }
        let error = too_old(record.at, "logs that were imported without it");
        Err(error.at(format_args!("{}:{}", file.file, record.line)))
    }

    /// For each epoch, whether a session logged everything without a setting of its own.
    fn epochs(&self) -> Result<Vec<bool>> {
        let now = self.store.now()?;
        let has_servers_setting = |(user, database): &(Name, Name)| {
            let peer = Peer { user: Some(user.clone()), database: Some(database.clone()), ..Peer::default() };
            !state_at_login(&now.catalog, now.at, &peer).is_ok_and(|state| state.setting(LOG_STATEMENT).is_some())
        };
        let logs_all = |(epoch, witnesses): (usize, &BTreeSet<_>)| {
            (epoch == 0 && self.earlier.logs_all)
                || (!self.gatherer.logging_was_altered && witnesses.iter().any(has_servers_setting))
        };
        Ok(self.gatherer.witnesses.iter().enumerate().map(logs_all).collect())
    }

    /// Commits what the files showed. `progress` is told how many steps are done, and of how many.
    pub fn record(mut self, progress: &dyn Fn(u64, u64)) -> Result<LogSummary> {
        let connections = self.gatherer.finish();
        let mut replay = Replay {
            store: self.store,
            options: self.options,
            sources: &self.sources,
            logs_all: self.epochs()?,
            has_warnings: self.gatherer.has_warnings,
            last_order: self.gatherer.last.map_or(0, |last| last.order),
            counts: std::mem::take(&mut self.gatherer.counts),
            gaps: vec![],
            doubted: vec![],
        };
        let sessions = replay.run(connections, progress)?;
        if self.bookmark.frontier != self.earlier.frontier {
            let sessions = worth_keeping(sessions, self.bookmark.frontier.through.unwrap_or(Timestamp(0)));
            Bookmark { sessions, logs_all: replay.logs_all.last() == Some(&true), ..self.bookmark }
                .record(self.store)?;
        }
        let mut summary = self.summary;
        for (index, file) in summary.files.iter_mut().enumerate() {
            file.counts = replay.counts.remove(&index).unwrap_or_default();
        }
        summary.notes.extend(self.zones.notes);
        summary.warnings.extend(replay.gaps.iter().take(MOST_GAPS_NAMED).map(|gap| format!("gap at {gap}")));
        let unnamed = replay.gaps.len().checked_sub(MOST_GAPS_NAMED + 1);
        summary.warnings.extend(unnamed.map(|more| format!("{} more gaps; `grantlog log` shows them all", more + 1)));
        summary.warnings.extend(doubts(&replay.doubted));
        if summary.files.iter().any(|file| file.new_records > 0) && !self.gatherer.has_statements {
            summary
                .warnings
                .push(format!("the new records hold no statements; if the server logs none, use {SETTINGS}"));
        }
        Ok(summary)
    }
}

const SETTINGS: &str = "log_statement = 'all' (for the server, or with ALTER ROLE ... SET for each role that changes \
    access), log_connections = on, log_disconnections = on and log_destination = 'csvlog'";

fn doubts(doubted: &[(Doubt, Name)]) -> impl Iterator<Item = String> {
    [Doubt::OnlyDdl, Doubt::Redacted].into_iter().filter_map(|doubt| {
        let users: Vec<_> = doubted.iter().filter(|it| it.0 == doubt).map(|it| &*it.1).collect();
        (!users.is_empty()).then(|| {
            format!(
                "changes by {} are unconfirmed, and answers that rest on them are marked: {doubt}. Use {SETTINGS}",
                users.join(", ")
            )
        })
    })
}

/// A session that is as it was at login loses little by being forgotten.
fn worth_keeping(mut sessions: Vec<Saved>, through: Timestamp) -> Vec<Saved> {
    let is_plain = |saved: &Saved| saved.transaction.is_empty() && saved.states[0] == saved.states[1];
    sessions.retain(|saved| through.0 - saved.last_heard.0 < if is_plain(saved) { 2 * DAY } else { 30 * DAY });
    sessions.sort_by_key(|saved| (saved.transaction.is_empty(), is_plain(saved), Reverse(saved.last_heard)));
    sessions.truncate(MOST_SESSIONS);
    sessions
}
