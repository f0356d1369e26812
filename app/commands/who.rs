//! `who` and `what`.

use clap::Args;

use super::options::{At, Narrowing};
use super::{Context, count, principal_name, privilege_among};
use crate::app::Status;
use crate::app::console::Console;
use crate::app::print::Format;
use crate::events::Result;
use crate::sql::audit::{Held, Holder, Tabular, Tenure};

/// `why` lists the rest.
const MOST_WAYS_SHOWN: usize = 3;

/// List who holds a privilege, or held it at any moment of a period
#[derive(Debug, Args)]
#[command(after_help = "\
Example:
  grantlog who SELECT hr.payroll --logins --no-superusers
  grantlog who SELECT hr.payroll --between 2026-03-01 2026-04-01")]
pub struct Who {
    /// Such as SELECT or USAGE
    privilege: String,
    /// As in SQL, with an optional kind in front: sales.orders, 'schema sales', 'sales.orders(amount)'
    object: String,
    #[command(flatten)]
    at: At,
    /// Everyone who held it at some moment from A to B, with the intervals
    #[arg(long, num_args = 2, value_names = ["A", "B"], conflicts_with = "at", action = clap::ArgAction::Set)]
    between: Vec<String>,
    /// In CSV and JSON, also list those who can reach it without holding it, as a table does
    #[arg(long, conflicts_with = "between")]
    ways_round: bool,
    #[command(flatten)]
    narrowing: Narrowing,
}

impl Who {
    pub fn execute(&self, context: Context<'_>, console: &mut Console<'_>) -> Result<Status> {
        let (mut inquiry, filter, format) = (context.inquiry()?, self.narrowing.filter(), context.global.format());
        if !filter.schemas.is_empty() {
            inquiry.place.schemas.splice(..0, filter.schemas.iter().cloned());
        }
        let privilege = privilege_among(&inquiry, &self.privilege, &[&self.object], "PRIVILEGE OBJECT")?;
        let object = inquiry.object_name(&self.object)?;
        let notes = if let [from, to] = &self.between[..] {
            let period = [inquiry.when(from)?, inquiry.when(to)?];
            let answer = inquiry.who_between(privilege, &object, period, &filter, context.detail())?;
            match format {
                Format::Table => tenures(&answer.value, console)?,
                _ => console.print(format, &Tenure::rows(&answer.value))?,
            }
            answer.notes
        } else {
            let mut answer = inquiry.who(privilege, &object, self.at.when(&inquiry)?, &filter, context.detail())?;
            let (holders, others) = answer.value.split_at(answer.value.partition_point(|row| row.holds));
            match format {
                Format::Table => holders_and_others(holders, others, console)?,
                _ if self.ways_round || others.is_empty() => console.print(format, &Holder::rows(&answer.value))?,
                _ => {
                    console.print(format, &Holder::rows(holders))?;
                    let others = count(others.len() as u64, "other");
                    answer.notes.push(format!("{others} can reach it without holding it; --ways-round lists them"));
                }
            }
            answer.notes
        };
        notes.iter().for_each(|note| console.note(note));
        Ok(Status::Yes)
    }
}

fn holders_and_others(holders: &[Holder], others: &[Holder], console: &mut Console<'_>) -> Result<()> {
    let rows = holders.iter().map(|row| {
        [
            row.principal.to_string(),
            row.via.join(", "),
            row.obstacles.join(", "),
            row.row_security.clone().unwrap_or_default(),
        ]
    });
    console.table(["principal", "via", "obstacles", "row security"], &rows.collect::<Vec<_>>())?;
    if others.is_empty() {
        return Ok(());
    }
    let mut rows = vec![];
    for row in others {
        let more = Some(row.via.len().saturating_sub(MOST_WAYS_SHOWN)).filter(|more| *more > 0);
        let more = more.map(|more| format!("has {}, which `why` lists", count(more as u64, "more way")));
        let mut obstacles = row.obstacles.join(", ");
        let ways = row.via.iter().take(MOST_WAYS_SHOWN).cloned().chain(more);
        rows.extend(ways.map(|way| [row.principal.to_string(), std::mem::take(&mut obstacles), way]));
    }
    console.say("")?;
    console.say("These can reach it without holding it:")?;
    console.table(["principal", "obstacles", "way round"], &rows)
}

fn tenures(tenures: &[Tenure], console: &mut Console<'_>) -> Result<()> {
    let is_one_object = tenures.windows(2).all(|pair| matches!(pair, [one, next] if one.label == next.label));
    let rows = tenures.iter().map(|row| {
        let now_called = row.now_called.as_ref().map(|name| format!(" (now {name})")).unwrap_or_default();
        [
            format!("{}{now_called}", row.principal),
            row.from.to_string(),
            row.until.map_or("(the end)".into(), |until| until.to_string()),
            row.via.join(", "),
            row.given_by.clone(),
            row.ended_by.clone().unwrap_or_default(),
            if is_one_object { String::new() } else { row.label.object.to_string() },
        ]
    });
    console.table(["principal", "from", "until", "via", "given by", "ended by", "object"], &rows.collect::<Vec<_>>())
}

/// List all that a principal holds
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  grantlog what ann --schema sales --at 2026-03-01")]
pub struct What {
    /// The name as listed, without quotes, or PUBLIC
    principal: String,
    #[command(flatten)]
    at: At,
    #[command(flatten)]
    narrowing: Narrowing,
}

impl What {
    pub fn execute(&self, context: Context<'_>, console: &mut Console<'_>) -> Result<Status> {
        let inquiry = context.inquiry()?;
        let principal = principal_name(&inquiry, &self.principal);
        let answer = inquiry.what(principal, self.at.when(&inquiry)?, &self.narrowing.filter())?;
        match context.global.format() {
            Format::Table => holdings(answer.value, console)?,
            format => console.print(format, &Held::rows(&answer.value))?,
        }
        answer.notes.iter().for_each(|note| console.note(note));
        Ok(Status::Yes)
    }
}

/// A row for each object and way of holding it, and one for all that is common to everyone.
fn holdings(all: Vec<Held>, console: &mut Console<'_>) -> Result<()> {
    let (common, mut own): (Vec<_>, Vec<_>) = all.into_iter().partition(|held| held.is_common);
    own.sort_by(|one, other| (&one.label, &one.via).cmp(&(&other.label, &other.via)));
    let mut rows = vec![];
    for same in own.chunk_by(|one, next| (&one.label, &one.via) == (&next.label, &next.via)) {
        let Some(Held { label, via, .. }) = same.first() else { continue };
        let privileges: Vec<_> = same.iter().map(|held| &*held.privilege).collect();
        let database = label.database.as_deref().unwrap_or_default();
        rows.push([
            database.into(),
            label.kind.to_string(),
            label.object.to_string(),
            via.join(", "),
            privileges.join(", "),
        ]);
    }
    if !common.is_empty() {
        let objects = count(common.chunk_by(|one, next| one.label == next.label).count() as u64, "object");
        rows.push([
            String::new(),
            String::new(),
            format!("({objects})"),
            "PUBLIC".into(),
            "(what everyone holds by default)".into(),
        ]);
    }
    console.table(["database", "kind", "object", "via", "privilege"], &rows)
}
