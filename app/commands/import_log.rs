//! The part of `import` that is about server logs.

use std::path::{Path, PathBuf};

use clap::Args;

use super::{Context, count};
use crate::actors::Store;
use crate::app::console::{Console, STDIN};
use crate::events::property::ACL_UNKNOWN;
use crate::events::{Change, Event, Head, ObjectEvent, Result, StoreEvent, Timestamp};
use crate::sql::import::log::{FileSummary, LogOptions, LogSummary, Logs, start_of};
use crate::sql::import::{Content, Input};
use crate::sql::rows::Datum;

#[derive(Debug, Args)]
#[command(next_help_heading = "Logs")]
pub struct LogArguments {
    /// Record a statement that cannot be followed as a gap, and carry on
    #[arg(long)]
    keep_going: bool,
    /// The server's log_line_prefix [default: guessed]
    #[arg(long, value_name = "PREFIX", allow_hyphen_values = true)]
    log_line_prefix: Option<String>,
    /// The server's log_timezone, if its abbreviation is ambiguous, as CST and IST are
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    log_timezone: Option<String>,
    /// Leave out what was committed before this time, since a dump has shown it
    #[arg(long, value_name = "TIME")]
    since: Option<String>,
    /// Leave the records from this time on for a later import
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
}

impl LogArguments {
    pub fn options(&self, context: Context<'_>) -> Result<LogOptions> {
        let now = context.store.now()?.at;
        let time = |flag: &str, text: &Option<String>| {
            text.as_ref().map(|text| Timestamp::parse_relative(text, now).map_err(|error| error.at(flag))).transpose()
        };
        Ok(LogOptions {
            prefix: self.log_line_prefix.clone(),
            timezone: self.log_timezone.clone(),
            database: context.global.database.as_deref().map(Into::into),
            keep_going: self.keep_going,
            since: time("--since", &self.since)?,
            until: time("--until", &self.until)?,
        })
    }
}

/// Puts each run of logs in the order of their first records. A shell lists rotated files by name, often newest first.
pub fn in_time_order<'p>(
    sources: &'p [PathBuf],
    store: &Store,
    options: &LogOptions,
    console: &mut Console<'_>,
) -> Result<Vec<&'p PathBuf>> {
    let catalog = store.now()?.catalog;
    let mut start = |path: &Path| {
        // A pipe can be read only once.
        let is_file = sources.len() > 1 && path != Path::new(STDIN) && console.path(path).is_file();
        let (name, file) = is_file.then(|| console.open(path).ok())??;
        let input = Input::new(&name, file).ok().filter(|input| input.content == Content::Log)?;
        Some(start_of(input, options, &catalog).unwrap_or(Timestamp::START))
    };
    let mut dated: Vec<_> = sources.iter().map(|path| (start(path), path)).collect();
    let runs = dated.chunk_by_mut(|one, next| one.0.is_some() && next.0.is_some());
    runs.for_each(|run| run.sort_by_key(|(start, _)| *start));
    Ok(dated.into_iter().map(|(_, path)| path).collect())
}

/// Commits the logs that have been read so far, if there are any.
pub fn record(logs: Option<Logs<'_>>, console: &Console<'_>) -> Result<Option<LogSummary>> {
    logs.map(|logs| logs.record(&console.steps("replaying"))).transpose()
}

/// Whether the commits after `head` do more than note how far logs were read, or that a source bore out what was assumed.
pub fn has_changes_after(head: Head, store: &Store) -> Result<bool> {
    let is_note = |event: &Event| match &event.change {
        Change::Store(StoreEvent::LogRead { .. } | StoreEvent::Settled { .. }) => true,
        Change::Object(_, ObjectEvent::PropertySet { name, value: None }) => **name == *ACL_UNKNOWN,
        _ => false,
    };
    for next in store.archive().history.commits(head, store.now()?.catalog.position().head.seq) {
        if !next?.0.events.iter().all(is_note) {
            return Ok(true);
        }
    }
    Ok(false)
}

pub fn describe(summary: &LogSummary, is_dry_run: bool, console: &mut Console<'_>) -> Result<()> {
    for FileSummary { file, format, period, new_records, old_records, counts } in &summary.files {
        let Some((first, last)) = period else {
            let old = count(*old_records, "record");
            console.say(format_args!("Read {file} ({format}). None of its {old} is new, so nothing was recorded."))?;
            continue;
        };
        let verb = if is_dry_run { "Would import" } else { "Imported" };
        let unconfirmed = Some(counts.unconfirmed_commits).filter(|commits| *commits > 0);
        let unconfirmed = unconfirmed.map(|commits| format!(", {commits} of them unconfirmed")).unwrap_or_default();
        console.say(format_args!("{verb} {file} ({format}) as {}{unconfirmed}.", count(counts.commits, "commit")))?;
        let old = if *old_records > 0 { format!("; {old_records} had been read before") } else { String::new() };
        console.say(format_args!("Records: {new_records}, from {first} to {last}{old}."))?;
        let outcomes = counts.by_outcome().into_iter().enumerate().filter(|(at, (_, count))| *at < 4 || *count > 0);
        let outcomes: Vec<_> = outcomes.map(|(_, (outcome, count))| format!("{count} {outcome}")).collect();
        console.say(format_args!("Statements: {}.", outcomes.join(", ")))?;
    }
    Ok(())
}

/// Under the columns `source`, `outcome`, `kind` and `count`.
pub fn rows(summary: &LogSummary) -> impl Iterator<Item = Vec<Datum>> {
    summary.files.iter().flat_map(|FileSummary { file, counts, new_records, old_records, .. }| {
        let totals = [
            ("recorded", "commit", counts.commits),
            ("unconfirmed", "commit", counts.unconfirmed_commits),
            ("new", "record", *new_records),
            ("read before", "record", *old_records),
        ];
        let statements = counts.by_outcome().map(|(outcome, count)| (outcome, "statement", count));
        let row =
            |(outcome, kind, count): (&str, &str, u64)| vec![file.into(), outcome.into(), kind.into(), count.into()];
        totals.into_iter().chain(statements).map(row)
    })
}

pub fn warn(summary: &LogSummary, console: &mut Console<'_>) {
    summary.warnings.iter().for_each(|warning| console.remark("warning", warning));
    summary.notes.iter().for_each(|note| console.note(note));
}
