//! `report`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::lint::Checks;
use super::options::{At, Narrowing};
use super::{Context, count};
use crate::app::Status;
use crate::app::console::Console;
use crate::app::report::page;
use crate::events::{Result, io_error};

/// Write an access review as one self-contained HTML page
#[derive(Debug, Args)]
#[command(after_help = "\
Example:
  grantlog report -o q1.html --since 2026-01-01 --at 2026-04-01 --logins")]
pub struct Report {
    /// The page to write, or - for standard output
    #[arg(short, long, value_name = "FILE.html")]
    output: PathBuf,
    #[command(flatten)]
    at: At,
    /// The start of the period whose changes are listed [default: the start of the journal]
    #[arg(long, value_name = "TIME")]
    since: Option<String>,
    #[command(flatten)]
    narrowing: Narrowing,
    /// Add the findings of these rules, as `lint` does; may be repeated
    #[arg(long, value_name = "RULES.sql")]
    pub rules: Vec<PathBuf>,
    #[command(flatten)]
    checks: Checks,
}

impl Report {
    pub fn execute(&self, context: Context<'_>, console: &mut Console<'_>) -> Result<Status> {
        let (inquiry, filter) = (context.inquiry()?, self.narrowing.filter());
        let (since, until) =
            (self.since.as_deref().map(|text| inquiry.when(text)).transpose()?, self.at.when(&inquiry)?);
        let moment = inquiry.moment(until)?;
        let findings = self.checks.run(&self.rules, (context, &inquiry), &moment, console)?;
        let review = inquiry.review([since, Some(until)], &moment, &filter, findings)?;

        let scope = [
            context.global.database.as_ref().map(|name| format!("database {name} only")),
            (!filter.schemas.is_empty()).then(|| format!("schema {} only", filter.schemas.join(", "))),
            filter.only_logins.then(|| "logins only".into()),
            filter.no_superusers.then(|| "without superusers".into()),
            (!self.checks.skip.is_empty()).then(|| format!("checks skipped: {}", self.checks.skip.join(", "))),
        ];
        let page = page(&review, &scope.into_iter().flatten().collect::<Vec<_>>())?;
        if self.output == Path::new("-") {
            return console.write(page.as_bytes()).map(|()| Status::Yes);
        }
        std::fs::write(console.path(&self.output), page).map_err(io_error("write", &self.output))?;
        let findings = review.findings.iter().map(|group| group.found.len() as u64).sum();
        let events = count(review.explorer.changes.events as u64, "change");
        console.note(format_args!("wrote {}, with {} and {events}", self.output.display(), count(findings, "finding")));
        Ok(Status::Yes)
    }
}
