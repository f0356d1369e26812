//! `log`.

use std::ops::ControlFlow;
use std::time::Duration;

use clap::Args;

use super::{Context, principal_name};
use crate::app::Status;
use crate::app::arguments::Global;
use crate::app::console::Console;
use crate::app::open::{self, Reached};
use crate::app::print::{Format, Printer};
use crate::events::journal::DiskJournal;
use crate::events::{Header, Result, Seq, Timestamp};
use crate::projections::Entry;
use crate::sql::audit::{LogQuery, Tabular, When};
use crate::sql::rows::Datum;

const POLL_EVERY: Duration = Duration::from_millis(100);
const TABLE: [&str; 8] = ["seq", "at", "by", "event", "principal", "privilege", "object", "detail"];
/// Rows that come later cannot widen the columns above them.
const FOLLOWING_WIDTHS: [usize; 8] = [5, 27, 12, 14, 12, 12, 28, 0];
/// Less than this between a commit's two times is the clock's doing, and no back-filling.
const CLOCK_SLACK_MICROS: i64 = 1_000_000;

/// Show the timeline of changes, oldest first
#[derive(Debug, Default, Args)]
#[command(after_help = "\
Example:
  grantlog log --object hr.payroll --since 2026-03-01
  grantlog log --since now --follow --format json")]
pub struct Log {
    /// Only what happened to this principal, under any of its names
    #[arg(long, value_name = "NAME")]
    principal: Option<String>,
    /// Only what happened to this object or inside it, under any of its names
    #[arg(long)]
    object: Option<String>,
    /// Only what this login did
    #[arg(long, value_name = "NAME")]
    by: Option<String>,
    /// From this time on, or after this commit
    #[arg(long, value_name = "TIME")]
    since: Option<String>,
    /// Up to this time or commit
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    /// Go on printing changes as they are made
    #[arg(short, long, conflicts_with = "until")]
    pub follow: bool,
    /// With --follow, the commits that a server is to print this time: those after the first, up to the second
    #[arg(long, hide = true, num_args = 2, requires = "follow")]
    round: Vec<Seq>,
}

impl Log {
    pub fn execute(&self, context: Context<'_>, console: &mut Console<'_>) -> Result<Status> {
        let (after, last) = if let [after, last] = self.round[..] { (after, Some(last)) } else { (0, None) };
        // The client saw the commit on disk, which is a moment before it is published.
        for _ in 0..100 {
            if last.is_none_or(|last| context.store.now().is_ok_and(|now| now.catalog.position().head.seq >= last)) {
                break;
            }
            std::thread::sleep(POLL_EVERY);
        }
        let mut printer = self.printer(context.global.format(), after);
        self.read(context, after, last, console, |row, console| printer.row(console, &row))?;
        printer.flush(console)?;
        Ok(Status::Yes)
    }

    /// The commits after this one, whatever database they are about.
    pub(super) fn print_after(seq: Seq, context: Context<'_>, console: &mut Console<'_>) -> Result<()> {
        let global = Global { database: None, ..context.global.clone() };
        Self { since: Some(format!("@{seq}")), ..Self::default() }
            .execute(Context { global: &global, ..context }, console)
            .map(drop)
    }

    /// Holds the store only while it reads what is new, so it shuts nobody out, even if its own reader is slow.
    pub fn follow(&self, global: &Global, console: &mut Console<'_>) -> Result<Status> {
        open::require_exists(&global.store)?;
        // It may be caught half written. Then the next look has it.
        let noted = || DiskJournal::noted_head(&global.store).ok().flatten().map_or(1, |head| head.seq);
        let mut seen = 0;
        while !console.is_closed() {
            let last = noted();
            if last <= seen {
                std::thread::sleep(POLL_EVERY);
                continue;
            }
            seen = match open::wait_for(&global.store, console)? {
                Reached::Here(storage) => {
                    let (store, mut rows) = (crate::actors::Store::on(storage, None)?, vec![]);
                    let last = self.read(Context { global, store: &store }, seen, None, console, |row, _| {
                        rows.push(row);
                        Ok(())
                    })?;
                    drop(store);
                    let mut printer = self.printer(global.format(), seen);
                    rows.iter().try_for_each(|row| printer.row(console, row))?;
                    printer.flush(console)?;
                    last
                }
                Reached::Served(server) => {
                    match server.run_with(&["--round".into(), seen.to_string(), last.to_string()], &[], console)? {
                        Status::Yes => last,
                        failed => return Ok(failed),
                    }
                }
            };
        }
        Ok(Status::Yes)
    }

    fn printer(&self, format: Format, after: Seq) -> Printer {
        let printer = match format {
            Format::Table if self.follow => Printer::new(format, TABLE).with_widths(&FOLLOWING_WIDTHS),
            Format::Table => Printer::new(format, TABLE),
            _ => Printer::new(format, Entry::COLUMNS.iter().map(|(name, _)| name)),
        };
        if after == 0 { printer } else { printer.without_header() }
    }

    /// Returns the last commit that it looked at.
    fn read(
        &self,
        context: Context<'_>,
        after: Seq,
        last: Option<Seq>,
        console: &mut Console<'_>,
        mut each: impl FnMut(Vec<Datum>, &mut Console<'_>) -> Result<()>,
    ) -> Result<Seq> {
        let inquiry = context.inquiry()?;
        let name = |given: &Option<String>| given.as_deref().map(|name| principal_name(&inquiry, name).to_owned());
        let when = |given: &Option<String>| given.as_deref().map(|text| inquiry.when(text)).transpose();
        // After the first round, only a fixed time that no commit has reached yet still matters.
        let since = match self.since.as_deref().and_then(|text| Timestamp::parse(text).ok()) {
            _ if after == 0 => when(&self.since)?,
            Some(at) if at > inquiry.history.header(after)?.at => Some(When::Time(at)),
            _ => Some(When::Commit(after)),
        };
        let query = LogQuery {
            principal: name(&self.principal),
            author: name(&self.by),
            object: self.object.as_deref().map(|text| inquiry.object_name(text)).transpose()?,
            since,
            until: last.map(When::Commit).or(when(&self.until)?),
        };
        if after == 0 && self.principal.is_none() && !inquiry.is_auditor()? {
            let name = inquiry.now.catalog.principal_name(inquiry.asker);
            console.note(format_args!("{name} lacks AUDIT, so this is only what happened to {name}"));
        }
        let is_table = context.global.format() == Format::Table;
        let mut previous = 0;
        inquiry.log(&query, |entry, header| {
            let is_first = std::mem::replace(&mut previous, entry.seq) != entry.seq;
            each(if is_table { table_row(entry, header, is_first) } else { entry.cells() }, console)?;
            Ok(if console.is_closed() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        Ok(inquiry.now.catalog.position().head.seq)
    }
}

/// What holds for a whole commit is said on its first row.
fn table_row(entry: &Entry, header: &Header, is_first: bool) -> Vec<Datum> {
    let (at, by) = match (&entry.login, &entry.acting_as) {
        _ if entry.seq == 1 => ("(the start)".into(), String::new()),
        (None, _) => (entry.at.to_string(), "unknown".into()),
        (Some(login), Some(role)) if role != login => (entry.at.to_string(), format!("{login} as {role}")),
        (Some(login), _) => (entry.at.to_string(), login.clone()),
    };
    let at = header.window().unwrap_or(at);
    let words = [&entry.kind, &entry.object].into_iter().flatten().map(String::as_str);
    let mut object = words.collect::<Vec<_>>().join(" ");
    if let Some(database) = entry.database.as_ref().filter(|_| entry.kind.as_deref() != Some("database")) {
        object += &format!(" in {database}");
    }
    let is_late = entry.seq == 1 || entry.recorded_at.0.saturating_sub(entry.at.0) > CLOCK_SLACK_MICROS;
    let remarks = [
        Some(entry.detail.clone()).filter(|detail| !detail.is_empty()),
        Some(entry.cause.clone()).filter(|cause| cause != "asked" && (is_first || header.sighting().is_none())),
        entry.line.filter(|_| !is_first).map(|line| format!("line {line}")),
        header.source.as_ref().filter(|_| is_first).and_then(|source| {
            if source.sighting.is_some() {
                return Some(format!("sha256 {:.12}", source.sha256.to_string()));
            }
            let doubt = source.entry.as_ref()?.doubt.map(|_| ", unconfirmed").unwrap_or_default();
            Some(format!("{}, sha256 {:.12}{doubt}", source.evidence()?, source.sha256.to_string()))
        }),
        (is_first && is_late).then(|| format!("recorded {}", entry.recorded_at)),
    ];
    let detail = remarks.into_iter().flatten().collect::<Vec<_>>().join("; ");
    let principal = entry.principal.clone().unwrap_or_default();
    let cells =
        [entry.seq.to_string(), at, by, entry.event.into(), principal, entry.privileges.join(", "), object, detail];
    cells.into_iter().map(Datum::from).collect()
}
