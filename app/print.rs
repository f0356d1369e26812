//! Rows as a table, CSV or JSON.

use std::borrow::Cow;

use clap::ValueEnum;
use serde_json::{Map, Value};
use unicode_width::UnicodeWidthStr;

use super::console::{Console, harmless};
use crate::events::{Code, Error, Result};
use crate::sql::rows::{Datum, Rows};

/// A table's columns are fitted to this many rows at a time.
const ROWS_PER_PAGE: usize = 10_000;
/// A cell that is wider than this runs over, so that it does not push every other row apart.
const WIDEST_COLUMN: usize = 56;
/// Unless most of its column are as wide, as the spans between two dumps are.
const WIDEST_USUAL: usize = 68;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Json,
}

/// Prints rows as they come.
pub struct Printer {
    format: Format,
    names: Vec<String>,
    /// The rows of a table that wait for its columns to be fitted.
    page: Vec<Vec<String>>,
    widths: Vec<usize>,
    has_header: bool,
    guards_formulas: bool,
}

impl Printer {
    pub fn new(format: Format, names: impl IntoIterator<Item = impl ToString>) -> Self {
        let names: Vec<_> = names.into_iter().map(|name| name.to_string()).collect();
        Self { format, widths: vec![0; names.len()], names, page: vec![], has_header: false, guards_formulas: true }
    }

    /// For cells that came from the user's own CSV, and must go back as they were.
    pub fn verbatim(self) -> Self {
        Self { guards_formulas: false, ..self }
    }

    /// For rows that continue what is already printed.
    pub fn without_header(self) -> Self {
        Self { has_header: true, ..self }
    }

    /// The least widths of a table's columns.
    pub fn with_widths(self, widths: &[usize]) -> Self {
        Self { widths: widths.into(), ..self }
    }

    pub fn row(&mut self, console: &mut Console<'_>, row: &[Datum]) -> Result<()> {
        if self.format == Format::Json {
            return console.write(format!("{}\n", json_object(&self.names, row)).as_bytes());
        }
        self.page.push(row.iter().map(text).collect());
        if self.page.len() < ROWS_PER_PAGE { Ok(()) } else { self.flush(console) }
    }

    /// Prints what is waiting. The header is printed even if there are no rows.
    pub fn flush(&mut self, console: &mut Console<'_>) -> Result<()> {
        let header = (!std::mem::replace(&mut self.has_header, true)).then(|| self.names.clone());
        let rows: Vec<_> = header.into_iter().chain(self.page.drain(..)).collect();
        match self.format {
            Format::Table => self.table(console, &rows)?,
            Format::Csv => self.csv(console, &rows)?,
            Format::Json => {}
        }
        console.flush()
    }

    fn table(&mut self, console: &mut Console<'_>, rows: &[Vec<String>]) -> Result<()> {
        for (at, width) in self.widths.iter_mut().enumerate() {
            let mut cells: Vec<_> = rows.iter().filter_map(|row| Some(harmless(row.get(at)?).width())).collect();
            cells.sort_unstable();
            let usual = cells.get(cells.len() / 2).map_or(0, |usual| *usual.min(&WIDEST_USUAL));
            *width = cells.into_iter().rfind(|wide| *wide <= WIDEST_COLUMN.max(usual)).unwrap_or(0).max(*width);
        }
        for row in rows {
            let (mut line, mut start) = (String::new(), 0usize);
            for (cell, width) in row.iter().zip(&self.widths) {
                if !cell.is_empty() && start > 0 {
                    line += &" ".repeat(start.saturating_sub(line.width()).max(2));
                }
                line += &harmless(cell);
                start += width + 2;
            }
            console.say(line)?;
        }
        Ok(())
    }

    fn csv(&self, console: &mut Console<'_>, rows: &[Vec<String>]) -> Result<()> {
        let failed = |cause: &dyn std::error::Error| Error::new(Code::INTERNAL, format!("cannot write CSV: {cause}"));
        let mut writer = csv::Writer::from_writer(vec![]);
        for row in rows {
            let cells = row.iter().map(|cell| {
                let cell = if console.is_terminal { harmless(cell) } else { Cow::from(cell) };
                if self.guards_formulas && is_formula(&cell) { format!("'{cell}") } else { cell.into_owned() }
            });
            writer.write_record(cells).map_err(|cause| failed(&cause))?;
        }
        console.write(&writer.into_inner().map_err(|cause| failed(&cause))?)
    }
}

/// Whether a spreadsheet would compute the cell. Numbers, times and names such as `@ops` stay as they are.
fn is_formula(cell: &str) -> bool {
    let is_plain = |character: char| character.is_alphanumeric() || "_.-: ".contains(character);
    cell.starts_with(['=', '\t', '\r'])
        || (cell.strip_prefix(['+', '-', '@']).is_some_and(|rest| !rest.chars().all(is_plain))
            && cell.parse::<f64>().is_err())
}

/// The name that a cell of our CSV stands for, if it was marked as text for a spreadsheet.
pub fn unguarded(cell: &str) -> Option<&str> {
    cell.strip_prefix('\'').filter(|name| is_formula(name))
}

/// Times are in the form that `--at` takes.
fn text(value: &Datum) -> String {
    match value {
        Datum::Time(at) => at.to_string(),
        _ => value.to_text().unwrap_or_default(),
    }
}

fn json(value: &Datum) -> Value {
    match value {
        Datum::Null => Value::Null,
        Datum::Bool(truth) => (*truth).into(),
        Datum::Int(number) => (*number).into(),
        Datum::Float(number) if number.is_finite() => (*number).into(),
        Datum::Array(items) | Datum::Vector(items) => items.iter().map(json).collect(),
        _ => text(value).into(),
    }
}

/// A query may give two columns one name, and an object cannot.
fn json_object(names: &[String], row: &[Datum]) -> Value {
    let mut object = Map::new();
    for (name, value) in names.iter().zip(row) {
        let mut keys = std::iter::once(name.clone()).chain((2..).map(|number| format!("{name}_{number}")));
        let key = keys.find(|key| !object.contains_key(key)).unwrap_or_default();
        object.insert(key, json(value));
    }
    object.into()
}

impl Console<'_> {
    pub fn print(&mut self, format: Format, rows: &Rows) -> Result<()> {
        let mut printer = Printer::new(format, rows.fields.iter().map(|field| &field.name));
        rows.rows.iter().try_for_each(|row| printer.row(self, row))?;
        printer.flush(self)
    }

    /// A table for people, without the columns that are empty throughout.
    pub fn table<const N: usize>(&mut self, names: [&str; N], rows: &[[String; N]]) -> Result<()> {
        let used: Vec<_> = (0..N).filter(|&at| rows.is_empty() || rows.iter().any(|row| !row[at].is_empty())).collect();
        let mut printer = Printer::new(Format::Table, used.iter().map(|&at| names[at]));
        printer.page.extend(rows.iter().map(|row| used.iter().map(|&at| row[at].clone()).collect()));
        printer.flush(self)
    }
}
