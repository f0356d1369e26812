//! `diff`.

use std::path::PathBuf;

use clap::Args;

use super::Context;
use super::options::Narrowing;
use crate::app::Status;
use crate::app::console::Console;
use crate::app::print::Format;
use crate::events::Result;
use crate::sql::audit::{AccessChange, Tabular};
use crate::sql::{Session, Told, rehearse_script};

/// List the effective access gained and lost between two moments, or by a script that is not committed
#[derive(Debug, Args)]
#[command(
    override_usage = "grantlog diff [OPTIONS] <FROM> [TO]\n       grantlog diff [OPTIONS] --plan <FILE>",
    after_help = "\
Example:
  grantlog diff 2026-03-01 2026-04-01 --logins
  grantlog diff --plan migration.sql      # exit 1 if it would change anyone's access"
)]
pub struct Diff {
    /// RFC 3339, a date, '3 days ago' or @SEQ
    #[arg(required_unless_present = "plan")]
    from: Option<String>,
    #[arg(default_value = "now")]
    to: String,
    /// Rehearse this script, and commit nothing
    #[arg(long, value_name = "FILE", conflicts_with = "from")]
    pub plan: Option<PathBuf>,
    #[command(flatten)]
    narrowing: Narrowing,
}

impl Diff {
    pub fn execute(&self, context: Context<'_>, console: &mut Console<'_>) -> Result<Status> {
        let (mut inquiry, filter) = (context.inquiry()?, self.narrowing.filter());
        let answer = if let Some(path) = &self.plan {
            let mut session = Session::start(context.store, context.login()?, context.database()?)?;
            let (name, input) = console.open(path)?;
            let mut report = |line, told| {
                if let Told::Notice(notice) = told {
                    console.notice(&name, line, &notice);
                }
                Ok(())
            };
            let planned = match rehearse_script(&mut session, &name, input, &mut report) {
                Ok(planned) => planned,
                Err(error) => return Ok(console.script_failed(&context.with_other_databases(error))),
            };
            // The database is where the script starts. What it does to the others must not be hidden.
            inquiry.place.database = None;
            inquiry.diff_to_plan(&planned, &filter, context.detail())?
        } else {
            let moments = [inquiry.when(self.from.as_deref().unwrap_or_default())?, inquiry.when(&self.to)?];
            inquiry.diff(moments, &filter, context.detail())?
        };
        match context.global.format() {
            Format::Table if answer.value.is_empty() => console.note("no access changes"),
            Format::Table => table(&answer.value, console)?,
            format => console.print(format, &AccessChange::rows(&answer.value))?,
        }
        answer.notes.iter().for_each(|note| console.note(note));
        Ok(Status::of(self.plan.is_none() || answer.value.is_empty()))
    }
}

fn table(changes: &[AccessChange], console: &mut Console<'_>) -> Result<()> {
    let is_alike = |one: &AccessChange, next: &AccessChange| {
        (one.is_gained, &one.principal, one.label()) == (next.is_gained, &next.principal, next.label())
    };
    let mut rows = vec![];
    for same in changes.chunk_by(is_alike) {
        let Some(first) = same.first() else { continue };
        let privileges: Vec<_> = same
            .iter()
            .map(|change| change.access.as_ref().map_or("(all that PUBLIC holds)", |access| &access.0))
            .collect();
        let [kind, database, object] = first
            .label()
            .map_or([""; 3], |label| [&label.kind, label.database.as_deref().unwrap_or_default(), &label.object]);
        rows.push([first.change(), &first.principal, database, kind, object, &privileges.join(", ")].map(String::from));
    }
    console.table(["change", "principal", "database", "kind", "object", "privilege"], &rows)
}
