//! `check` and `why`.

use std::path::PathBuf;

use clap::Args;

use super::options::At;
use super::{Context, batch, principal_name, privilege_among};
use crate::app::Status;
use crate::app::console::Console;
use crate::app::print::{Format, Printer};
use crate::events::Result;
use crate::sql::audit::{Line, Question, Tabular};

const ORDER: &str = "PRINCIPAL PRIVILEGE OBJECT";

/// Say whether a principal holds a privilege: allowed (exit 0) or denied (exit 1)
#[derive(Debug, Args)]
#[command(
    override_usage = "grantlog check [OPTIONS] <PRINCIPAL> <PRIVILEGE> <OBJECT>\n       grantlog check [OPTIONS] --batch <FILE>",
    after_help = "\
Example:
  grantlog check ann SELECT sales.orders --at '2026-03-01 14:30'
  grantlog check --batch questions.csv > answers.csv"
)]
pub struct Check {
    /// The name as listed, without quotes
    #[arg(required_unless_present = "batch")]
    principal: Option<String>,
    /// Such as SELECT or USAGE
    #[arg(required_unless_present = "batch")]
    privilege: Option<String>,
    /// As in SQL, with an optional kind in front: sales.orders, 'schema sales', 'sales.orders(amount)'
    #[arg(required_unless_present = "batch")]
    object: Option<String>,
    /// A CSV file with columns principal, privilege, object, and optionally kind, database and at
    #[arg(long, value_name = "FILE", conflicts_with = "principal")]
    pub batch: Option<PathBuf>,
    #[command(flatten)]
    at: At,
}

impl Check {
    pub fn execute(&self, context: Context<'_>, console: &mut Console<'_>) -> Result<Status> {
        let inquiry = context.inquiry()?;
        let when = self.at.when(&inquiry)?;
        if let Some(path) = &self.batch {
            return batch::check(inquiry, when, path, context.global.format.unwrap_or(Format::Csv), console);
        }
        let [principal, privilege, object] =
            [&self.principal, &self.privilege, &self.object].map(|given| given.as_deref().unwrap_or_default());
        let asked = privilege_among(&inquiry, privilege, &[principal, object], ORDER)?;
        let (principal, name) = (principal_name(&inquiry, principal), inquiry.object_name(object)?);
        let answer = inquiry.check(&Question { principal, privilege: asked, object: &name, when })?;
        let word = if answer.value { "allowed" } else { "denied" };
        match context.global.format() {
            Format::Table => console.say(word)?,
            format => {
                let mut printer = Printer::new(format, ["principal", "privilege", "object", "answer"]);
                printer.row(console, &[principal, privilege, object, word].map(Into::into))?;
                printer.flush(console)?;
            }
        }
        answer.notes.iter().for_each(|note| console.note(note));
        Ok(Status::of(answer.value))
    }
}

/// Show every path that gives an access, who made each step and how to remove it; or what is missing
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  grantlog why ann SELECT sales.orders --at '3 days ago'")]
pub struct Why {
    /// The name as listed, without quotes
    principal: String,
    /// Such as SELECT or USAGE
    privilege: String,
    /// As in SQL, with an optional kind in front: sales.orders, 'schema sales', 'sales.orders(amount)'
    object: String,
    #[command(flatten)]
    at: At,
}

impl Why {
    pub fn execute(&self, context: Context<'_>, console: &mut Console<'_>) -> Result<Status> {
        let inquiry = context.inquiry()?;
        let why = inquiry.why(&Question {
            principal: principal_name(&inquiry, &self.principal),
            privilege: privilege_among(&inquiry, &self.privilege, &[&self.principal, &self.object], ORDER)?,
            object: &inquiry.object_name(&self.object)?,
            when: self.at.when(&inquiry)?,
        })?;
        match context.global.format() {
            Format::Table => outline(&why.lines, console)?,
            format => console.print(format, &Line::rows(&why.lines))?,
        }
        Ok(Status::of(why.is_allowed))
    }
}

/// A paragraph for each path. Its lines are too unlike in length for columns.
fn outline(lines: &[Line], console: &mut Console<'_>) -> Result<()> {
    let Some((answer, lines)) = lines.split_first() else { return Ok(()) };
    console.say(format_args!("{}: {}", answer.step, answer.detail))?;
    for paragraph in lines.chunk_by(|one, next| one.path == next.path) {
        console.say("")?;
        let path = paragraph.first().and_then(|line| line.path);
        if let Some(number) = path {
            console.say(format_args!("{} {number}", if answer.step == "allowed" { "path" } else { "near miss" }))?;
        }
        let indent = if path.is_some() { "  " } else { "" };
        for Line { step, detail, origin, .. } in paragraph {
            console.say(format_args!("{indent}{step}: {detail}"))?;
            if let Some((seq, _)) = origin.commit {
                let (by, when) = (&origin.by, origin.when().unwrap_or_default());
                let cause = if origin.cause.is_empty() { String::new() } else { format!(", {}", origin.cause) };
                console.say(format_args!("{indent}  by {by}, {when} (@{seq}{cause})"))?;
                origin
                    .evidence()
                    .into_iter()
                    .try_for_each(|evidence| console.say(format_args!("{indent}  {evidence}")))?;
            }
        }
    }
    Ok(())
}
