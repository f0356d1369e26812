//! `import`

use std::path::PathBuf;

use clap::Args;

use super::Context;
use crate::actors::Fork;
use crate::app::console::Console;
use crate::app::print::Format;
use crate::app::status::Status;
use crate::events::{Code, Error, Result, Timestamp};
use crate::sql::import::{Content, Dump, Input, Summary};
use crate::sql::rows::{Datum, Field, Rows, Type};

/// Take in what pg_dumpall or pg_dump wrote; all of it or nothing
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  pg_dumpall --schema-only | grantlog import -")]
pub struct Import {
    /// Plain-text dumps, oldest first
    #[arg(required = true, value_name = "SOURCE")]
    pub sources: Vec<PathBuf>,
    /// When the dump was taken [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
}

impl Import {
    pub fn execute(&self, context: Context<'_>, console: &mut Console<'_>) -> Result<Status> {
        let now = context.store.now()?;
        if !now.catalog.rights(context.login()?, now.at, None)?.is_superuser {
            return Err(Error::new(Code::DENIED, "only a superuser can import"));
        }
        let at = self
            .at
            .as_ref()
            .map(|text| Timestamp::parse_relative(text, now.at).map_err(|error| error.at("--at")))
            .transpose()?;
        let (fork, mut summaries) = (Fork::of(context.store)?, vec![]);
        let database = context.global.database.as_deref();
        for source in &self.sources {
            let (name, file) = console.open_with_progress(source)?;
            let input = Input::new(&name, file)?;
            let dump = match input.content {
                Content::Dump => Dump::read(input, &fork.store.now()?.catalog, database, at.unwrap_or(now.at)),
                Content::Archive => Err(Error::new(Code::NOT_SUPPORTED, format!("{name} is an archive"))
                    .with_hint("pg_restore --create -f - FILE | grantlog import -")),
                Content::Log => Err(Error::new(Code::NOT_SUPPORTED, format!("{name} is not a dump"))),
            };
            summaries.push(dump.map_err(stopped)?.record(&fork.store, at)?);
        }
        fork.merge()?;
        match context.global.format() {
            Format::Table => summaries.iter().try_for_each(|summary| describe(summary, console))?,
            format => console.print(format, &rows(&summaries))?,
        }
        console.flush()?;
        summaries.iter().flat_map(|summary| &summary.notes).for_each(|note| console.note(note));
        Ok(Status::Yes)
    }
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

fn describe(summary: &Summary, console: &mut Console<'_>) -> Result<()> {
    let Summary { file, events, .. } = summary;
    let version = summary.major_version.map(|version| format!(" (PostgreSQL {version})")).unwrap_or_default();
    match summary.commit {
        Some(seq) => console.say(format_args!(
            "Imported {file}{version} as commit {seq}, with {events} {}.",
            plural("event", *events as u64)
        ))?,
        None => console
            .say(format_args!("Read {file}{version}. The store already says the same, so nothing was recorded."))?,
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

fn rows(summaries: &[Summary]) -> Rows {
    let mut rows = vec![];
    for summary in summaries {
        let recorded = [("recorded", "event", summary.events as u64)];
        let taken = summary.taken.iter().map(|(kind, count)| ("took in", kind.as_str(), *count));
        let passed_over = summary.passed_over.iter().map(|(kind, count)| ("passed over", *kind, *count));
        rows.extend(recorded.into_iter().chain(taken).chain(passed_over).map(|(outcome, kind, count)| {
            vec![Datum::from(&*summary.file), outcome.into(), kind.into(), Datum::Int(count as i64)]
        }));
    }
    let fields = ["source", "outcome", "kind"].map(|name| Field::new(name, Type::TEXT));
    Rows { fields: fields.into_iter().chain([Field::new("count", Type::INT8)]).collect(), rows }
}
