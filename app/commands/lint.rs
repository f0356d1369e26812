//! `lint`.

use std::path::PathBuf;

use clap::Args;
use clap::builder::PossibleValuesParser;

use super::options::At;
use super::{Context, count};
use crate::app::Status;
use crate::app::console::Console;
use crate::app::print::Format;
use crate::events::Result;
use crate::snapshots::Moment;
use crate::sql::audit::{CHECKS, Findings, Inquiry, Rule, Tabular};

/// What `--skip` takes for all the stock checks.
const STOCK: &str = "stock";

/// Look for risky access, and run your own rules; exit 1 if anything is found
#[derive(Debug, Args)]
#[command(after_help = "\
A rule is a query that must return no rows. The comment above it is its title:
  -- Only these logins read the payroll
  SELECT principal FROM grantlog.access JOIN pg_roles ON rolname = principal
  WHERE object = 'hr.payroll' AND privilege = 'SELECT' AND rolcanlogin AND principal NOT IN ('alice', 'postgres');

Example:
  grantlog lint rules.sql --skip superuser")]
pub struct Lint {
    /// Files of rules
    #[arg(value_name = "RULES.sql")]
    pub rules: Vec<PathBuf>,
    #[command(flatten)]
    at: At,
    #[command(flatten)]
    checks: Checks,
}

#[derive(Debug, Args)]
pub struct Checks {
    /// Leave out this stock check, or with `stock` all of them; may be repeated
    #[arg(long, value_name = "CHECK", value_delimiter = ',')]
    #[arg(value_parser = PossibleValuesParser::new(CHECKS.iter().map(|check| check.name).chain([STOCK])))]
    pub skip: Vec<String>,
}

impl Checks {
    /// Runs the rules in these files, and the stock checks that are not skipped.
    pub fn run(
        &self,
        files: &[PathBuf],
        (context, inquiry): (Context<'_>, &Inquiry<'_>),
        moment: &Moment,
        console: &mut Console<'_>,
    ) -> Result<Vec<Findings>> {
        let mut rules = vec![];
        for path in files {
            let (name, input) = console.open(path)?;
            rules.extend(Rule::read_all(&name, input)?);
        }
        let is_skipped = |name| self.skip.iter().any(|skipped| skipped == name || skipped == STOCK);
        let checks: Vec<_> = CHECKS.iter().filter(|check| !is_skipped(check.name)).collect();
        inquiry.lint(moment, &checks, &rules, context.store.archive())
    }
}

impl Lint {
    pub fn execute(&self, context: Context<'_>, console: &mut Console<'_>) -> Result<Status> {
        let inquiry = context.inquiry()?;
        let moment = inquiry.moment(self.at.when(&inquiry)?)?;
        let groups = self.checks.run(&self.rules, (context, &inquiry), &moment, console)?;
        let all: Vec<_> = groups.iter().flat_map(|group| group.found.iter().map(move |found| (group, found))).collect();
        match context.global.format() {
            Format::Table => {
                groups.iter().filter(|group| !group.found.is_empty()).try_for_each(|it| show(it, console))?
            }
            format => console.print(format, &Tabular::rows(&all))?,
        }
        console.note(format_args!(
            "{} from {}",
            count(all.len() as u64, "finding"),
            count(groups.len() as u64, "check")
        ));
        inquiry.blind_spots(&moment)?.iter().for_each(|note| console.note(note));
        Ok(Status::of(all.is_empty()))
    }
}

fn show(group: &Findings, console: &mut Console<'_>) -> Result<()> {
    console.say(format_args!("{}: {} [{}]", group.severity.name(), group.title, group.check))?;
    for finding in &group.found {
        console.say(format_args!("  - {}", finding.detail))?;
        if !finding.fix.is_empty() {
            console.say(format_args!("      {}", finding.fix))?;
        }
    }
    console.say(format_args!("  {}", group.advice))?;
    console.say("")
}
