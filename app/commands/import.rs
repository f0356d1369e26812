//! `import`

use std::path::{Path, PathBuf};

use clap::Args;

use super::import_log::{self, LogArguments};
use super::{Context, Log};
use crate::actors::{Fork, Store};
use crate::app::console::{Console, STDIN};
use crate::app::print::Format;
use crate::app::sources::archive::{self, TABLE_OF_CONTENTS};
use crate::app::sources::{Server, is_url};
use crate::app::status::Status;
use crate::events::{Code, Error, Result, Timestamp};
use crate::sql::import::log::{LogSummary, Logs};
use crate::sql::import::{Content, Dump, Extent, Input, Reading, Summary, Survey};
use crate::sql::rows::{Datum, Field, Rows, Type};

/// Take in dumps, server logs or a live cluster; all of it or nothing
#[derive(Debug, Args)]
#[command(after_help = "\
Example:
  pg_dumpall --schema-only --clean | grantlog import -
  grantlog import monday.sql.gz --at 2026-03-02T01:00Z
  grantlog import /var/log/postgresql/*.log*
  grantlog import postgres://auditor@db.example/postgres --dry-run")]
pub struct Import {
    /// Dumps, server logs or a postgres:// URL, oldest first
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// When the dump was taken [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
    /// Record nothing: print how the sources differ from the store, and exit 1 if they do
    #[arg(long)]
    pub dry_run: bool,
    /// No option left anything out of the dump, so whatever it lacks is gone
    #[arg(long, conflicts_with = "partial")]
    complete: bool,
    /// The dump leaves out objects, databases or grants, so what it lacks is kept
    #[arg(long)]
    partial: bool,
    #[command(flatten)]
    logs: LogArguments,
}

/// A directory is an archive, and stands for its table of contents.
fn file_of(source: &Path, console: &Console<'_>) -> PathBuf {
    let contents = source.join(TABLE_OF_CONTENTS);
    if source != Path::new(STDIN) && console.path(&contents).is_file() { contents } else { source.into() }
}

impl Import {
    /// The files that it will read.
    pub fn inputs(&self, console: &Console<'_>) -> Vec<PathBuf> {
        self.sources.iter().filter(|source| !is_url(source)).map(|source| file_of(source, console)).collect()
    }

    pub fn execute(&self, context: Context<'_>, console: &mut Console<'_>) -> Result<Status> {
        let now = context.store.now()?;
        if !now.catalog.rights(context.login()?, now.at, None)?.is_superuser {
            return Err(Error::new(Code::DENIED, "only a superuser can import"));
        }
        if now.catalog.has_accounts() || now.catalog.vocabulary().kind_named("table").is_err() {
            let message =
                format!("the {} profile cannot take in a PostgreSQL server's roles", now.catalog.profile().name);
            return Err(
                Error::new(Code::NOT_SUPPORTED, message).with_hint("`grantlog run` reads a script in its own dialect")
            );
        }
        let at = self.at.as_ref().map(|text| Timestamp::parse_relative(text, now.at).map_err(|error| error.at("--at")));
        let (at, fork, mut summaries) = (at.transpose()?, Fork::of(context.store)?, vec![]);
        let (options, mut logs, mut logged) = (self.logs.options(context)?, None, vec![]);
        for source in import_log::in_time_order(&self.sources, &fork.store, &options, console)? {
            let survey = if is_url(source) {
                survey_cluster(source, console)
            } else {
                let path = file_of(source, console);
                let (name, file) = console.open_with_progress(&path)?;
                let input = Input::new(&name, file)?;
                match input.content {
                    Content::Dump => Survey::read(input),
                    Content::Archive => {
                        let path = console.path(&path);
                        archive::read(input, path.parent().filter(|_| path.ends_with(TABLE_OF_CONTENTS)))
                    }
                    Content::Log => {
                        let reading = logs.take().map_or_else(|| Logs::new(&fork.store, &options), Ok)?;
                        logs.insert(reading).read(input).map_err(stopped)?;
                        continue;
                    }
                }
            };
            logged.extend(import_log::record(logs.take(), console).map_err(stopped)?);
            summaries.push(self.record(survey.map_err(stopped)?, context, &fork.store, at, console)?);
        }
        logged.extend(import_log::record(logs, console).map_err(stopped)?);
        let format = context.global.format();
        let head = now.catalog.position().head;
        let has_drift = self.dry_run && import_log::has_changes_after(head, &fork.store)?;
        if has_drift || (self.dry_run && format != Format::Table) {
            Log::print_after(head.seq, Context { store: &fork.store, ..context }, console)?;
        }
        if !self.dry_run {
            fork.merge()?;
        }
        match format {
            Format::Table => {
                summaries.iter().try_for_each(|summary| describe(summary, self.dry_run, console))?;
                logged.iter().try_for_each(|summary| import_log::describe(summary, self.dry_run, console))?;
            }
            _ if self.dry_run => {}
            format => console.print(format, &rows(&summaries, &logged))?,
        }
        console.flush()?;
        summaries.iter().flat_map(|summary| &summary.notes).for_each(|note| console.note(note));
        logged.iter().for_each(|summary| import_log::warn(summary, console));
        Ok(Status::of(!has_drift))
    }

    fn record(
        &self,
        survey: Survey,
        context: Context<'_>,
        store: &Store,
        at: Option<Timestamp>,
        console: &Console<'_>,
    ) -> Result<Summary> {
        let extent = match (self.complete, self.partial) {
            (true, _) => Extent::Complete,
            (_, true) => Extent::Partial,
            _ => Extent::Unknown,
        };
        let (now, progress) = (store.now()?, console.steps("comparing"));
        let database = context.global.database.as_deref();
        let reading =
            Reading { present: &now.catalog, database, at: at.unwrap_or(now.at), extent, progress: &progress };
        Dump::new(survey, reading).map_err(stopped)?.record(store, at)
    }
}

fn survey_cluster(url: &Path, console: &Console<'_>) -> Result<Survey> {
    let mut server = Server::at(&url.to_string_lossy(), &console.path(Path::new("")))?;
    Survey::of_cluster(&server.name(), &mut server, &console.steps("databases"))
}

/// Whatever its code, a statement that stops an import is input that cannot be read.
fn stopped(error: Error) -> Error {
    Error { code: Code::SYNTAX, message: format!("{error}; nothing was imported"), ..error }
}

fn plural(noun: &str, count: u64) -> String {
    match (count, noun.strip_suffix('y')) {
        (1, _) => noun.into(),
        (_, Some(stem)) => format!("{stem}ies"),
        (_, None) => format!("{noun}s"),
    }
}

fn describe(summary: &Summary, is_dry_run: bool, console: &mut Console<'_>) -> Result<()> {
    let Summary { file, events, .. } = summary;
    let version = summary.major_version.map(|version| format!(" (PostgreSQL {version})")).unwrap_or_default();
    match summary.commit {
        Some(_) if is_dry_run => console.say(format_args!(
            "Would import {file}{version}, with {events} {}. Nothing was recorded.",
            plural("event", *events as u64)
        ))?,
        Some(seq) => console.say(format_args!(
            "Imported {file}{version} as commit {seq}, with {events} {}.",
            plural("event", *events as u64)
        ))?,
        None => {
            let why = summary.repeats.map_or("The store already says the same".into(), |seq| {
                format!("It was imported under this date as commit {seq}")
            });
            console.say(format_args!("Read {file}{version}. {why}, so nothing was recorded."))?;
        }
    }
    let taken = summary.taken.iter().map(|(kind, count)| format!("{count} {}", plural(kind, *count)));
    let passed_over = summary.passed_over.iter().map(|(kind, count)| format!("{kind} {count}"));
    for (label, items) in
        [("Took in", taken.collect::<Vec<_>>()), ("Passed over, as having no bearing on access", passed_over.collect())]
    {
        if !items.is_empty() {
            console.say(format_args!("{label}: {}.", items.join(", ")))?;
        }
    }
    Ok(())
}

fn rows(summaries: &[Summary], logged: &[LogSummary]) -> Rows {
    let mut rows = vec![];
    for summary in summaries {
        let recorded = [("recorded", "event", summary.events as u64)];
        let taken = summary.taken.iter().map(|(kind, count)| ("took in", kind.as_str(), *count));
        let passed_over = summary.passed_over.iter().map(|(kind, count)| ("passed over", *kind, *count));
        rows.extend(recorded.into_iter().chain(taken).chain(passed_over).map(|(outcome, kind, count)| {
            vec![Datum::from(&*summary.file), outcome.into(), kind.into(), Datum::Int(count as i64)]
        }));
    }
    rows.extend(logged.iter().flat_map(import_log::rows));
    let fields = ["source", "outcome", "kind"].map(|name| Field::new(name, Type::TEXT));
    Rows { fields: fields.into_iter().chain([Field::new("count", Type::INT8)]).collect(), rows }
}
