//! `check --batch`: a CSV file of questions, as a program or a spreadsheet wrote it.

use std::collections::{HashMap, HashSet};
use std::io::Read;
use std::path::Path;

use csv::{ReaderBuilder, StringRecord};

use super::principal_name;
use crate::app::Status;
use crate::app::console::Console;
use crate::app::print::{Format, Printer};
use crate::events::{Code, Error, Result, Timestamp, io_error};
use crate::projections::{Privilege, note_doubt};
use crate::snapshots::Moment;
use crate::sql::audit::{Inquiry, Located, ObjectName, When};
use crate::sql::rows::Datum;

const ANSWER: &str = "answer";

/// `when` is for the rows that give no time.
pub fn check(
    inquiry: Inquiry<'_>,
    when: When,
    path: &Path,
    format: Format,
    console: &mut Console<'_>,
) -> Result<Status> {
    let (name, mut input) = console.open(path)?;
    let mut bytes = vec![];
    input.read_to_end(&mut bytes).map_err(io_error("read", Path::new(&name)))?;
    let sheet = Sheet::read(&bytes).map_err(|error| error.at(&name))?;

    // In order of time, so that history is replayed once however the rows are sorted.
    let time = |row| sheet.cell(row, sheet.at).map_or(Ok(when), |text| inquiry.when(text));
    let mut order: Vec<_> = sheet.rows.iter().enumerate().map(|(at, (_, row))| (time(row), at, row)).collect();
    order.sort_by_key(|(when, ..)| when.as_ref().ok().copied());
    let mut checker = Checker::new(inquiry, &sheet);
    let mut answers: Vec<_> =
        order.into_iter().map(|(when, at, row)| (at, when.and_then(|when| checker.answer(row, when)))).collect();
    answers.sort_by_key(|(at, _)| *at);

    // Answering a file of answers replaces them.
    let kept: Vec<_> =
        sheet.header.iter().enumerate().filter(|(_, name)| !name.trim().eq_ignore_ascii_case(ANSWER)).collect();
    let mut printer = Printer::new(format, kept.iter().map(|(_, name)| *name).chain([ANSWER])).verbatim();
    let mut errors = vec![];
    for ((line, row), (_, answer)) in sheet.rows.iter().zip(answers) {
        let word = answer.as_ref().map_or("error", |&is_allowed| if is_allowed { "t" } else { "f" });
        let cells = kept.iter().map(|(at, _)| row.get(*at).unwrap_or_default()).chain([word]);
        printer.row(console, &cells.map(Datum::from).collect::<Vec<_>>())?;
        errors.extend(answer.err().map(|error| (line, error)));
    }
    printer.flush(console)?;

    checker.notes.iter().for_each(|note| console.note(note));
    let mut said = HashSet::new();
    for (line, error) in errors.iter().filter(|(_, error)| said.insert(&error.message)) {
        console.error(&error.clone().at(format_args!("{name}:{line}")));
    }
    if said.len() < errors.len() {
        console.note(format_args!("{} rows have no answer; each cause is given once", errors.len()));
    }
    Ok(if errors.is_empty() { Status::Yes } else { Status::Trouble })
}

struct Sheet {
    header: StringRecord,
    /// Each with its line.
    rows: Vec<(u64, StringRecord)>,
    principal: usize,
    privilege: usize,
    object: usize,
    kind: Option<usize>,
    database: Option<usize>,
    at: Option<usize>,
}

impl Sheet {
    fn read(bytes: &[u8]) -> Result<Self> {
        let text = crate::app::text::decode(bytes)?;
        // Excel may name its separator on a line of its own.
        let is_header = |line: &&str| !line.trim().is_empty() && !line.starts_with("sep=");
        let first = text.lines().find(is_header).unwrap_or_default();
        let delimiter =
            [b'\t', b';', b','].into_iter().max_by_key(|mark| first.bytes().filter(|byte| byte == mark).count());
        let mut reader = ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(delimiter.unwrap_or(b','))
            .from_reader(text.as_bytes());
        let (mut rows, mut line, mut counted) = (vec![], 1, 0);
        for record in reader.records() {
            let record = record.map_err(|cause| Error::new(Code::SYNTAX, cause.to_string()))?;
            // The reader's own count misses blank lines, and a record's position lies before them.
            let start = record.position().map_or(counted, |position| position.byte() as usize);
            let start = start + text.bytes().skip(start).take_while(|byte| b"\r\n".contains(byte)).count();
            line += text.get(counted..start).map_or(0, |passed| passed.matches('\n').count() as u64);
            counted = start;
            let is_preamble = rows.is_empty() && record.get(0).is_some_and(|cell| cell.starts_with("sep="));
            if !is_preamble && record.iter().any(|cell| !cell.trim().is_empty()) {
                rows.push((line, record));
            }
        }
        let header = if rows.is_empty() { StringRecord::new() } else { rows.remove(0).1 };
        let find = |name: &str| header.iter().position(|cell| cell.trim().eq_ignore_ascii_case(name));
        let require = |names: &[&str]| {
            names.iter().find_map(|name| find(name)).ok_or_else(|| {
                Error::new(Code::SYNTAX, format!("the header has no column {}", names.join(" or "))).with_hint(
                    "the first line must be like principal,privilege,object; kind, database and at are optional",
                )
            })
        };
        Ok(Self {
            principal: require(&["principal", "user"])?,
            privilege: require(&["privilege"])?,
            object: require(&["object", "table"])?,
            kind: find("kind"),
            database: find("database"),
            at: find("at"),
            header,
            rows,
        })
    }

    /// `None` if it is blank.
    fn cell<'r>(&self, row: &'r StringRecord, column: Option<usize>) -> Option<&'r str> {
        row.get(column?).map(str::trim).filter(|cell| !cell.is_empty())
    }
}

/// Privilege, kind, database and object, as written.
type Subject<'s> = [Option<&'s str>; 4];

struct Checker<'a, 's> {
    inquiry: Inquiry<'a>,
    sheet: &'s Sheet,
    /// The moment last asked about, and the time of the commit after it.
    moment: Moment,
    next_commit: Timestamp,
    /// What names meant at that moment.
    subjects: HashMap<Subject<'s>, Result<(Privilege, Option<Located>)>>,
    notes: Vec<String>,
}

impl<'a, 's> Checker<'a, 's> {
    fn new(inquiry: Inquiry<'a>, sheet: &'s Sheet) -> Self {
        let moment = inquiry.now.clone();
        Self { inquiry, sheet, moment, next_commit: Timestamp::END, subjects: HashMap::new(), notes: vec![] }
    }

    fn go_to(&mut self, when: When) -> Result<()> {
        let position = self.moment.catalog.position();
        if let When::Time(at) = when
            && (position.at..self.next_commit).contains(&at)
        {
            self.moment.at = at;
            return Ok(());
        }
        let moment = self.inquiry.moment(when)?;
        let seq = moment.catalog.position().head.seq;
        if seq != position.head.seq {
            let is_last = seq == self.inquiry.now.catalog.position().head.seq;
            self.next_commit = if is_last { Timestamp::END } else { self.inquiry.history.header(seq + 1)?.at };
            self.subjects.clear();
        }
        self.moment = moment;
        Ok(())
    }

    fn answer(&mut self, row: &'s StringRecord, when: When) -> Result<bool> {
        let sheet = self.sheet;
        if row.iter().skip(sheet.header.len()).any(|cell| !cell.trim().is_empty()) {
            return Err(Error::new(Code::SYNTAX, "the row has more cells than the header")
                .with_hint("put a name that holds a comma in double quotes"));
        }
        self.go_to(when)?;
        self.notes.extend(self.moment.catalog.gap_caveat().filter(|note| !self.notes.contains(note)));
        // Blanks around a name belong to it only if someone has been called that.
        let written = row.get(sheet.principal).unwrap_or_default();
        let is_meant = written.trim() == written || self.inquiry.principals_ever_named(written).is_ok();
        let name = principal_name(&self.inquiry, if is_meant { written } else { written.trim() });
        if when != When::Now {
            self.inquiry.require_self_or_auditor(&self.moment, name, "ask about the past of others")?;
        }
        let principal = self.inquiry.principal(&self.moment, name)?;

        let subject =
            [Some(sheet.privilege), sheet.kind, sheet.database, Some(sheet.object)].map(|at| sheet.cell(row, at));
        if !self.subjects.contains_key(&subject) {
            let found = self.look_up(subject);
            self.subjects.insert(subject, found);
        }
        match (principal, self.subjects.get(&subject)) {
            (_, Some(Err(error))) => Err(error.clone()),
            (Ok(principal), Some(Ok((privilege, Some(located))))) => {
                let doubt = located.moment.catalog.doubt_caveat(Some(principal), located.object, self.moment.at);
                note_doubt(&mut self.notes, doubt);
                located.moment.catalog.check(principal, *privilege, located.target()?, self.moment.at)
            }
            _ => Ok(false),
        }
    }

    fn look_up(&mut self, [privilege, kind, database, object]: Subject<'_>) -> Result<(Privilege, Option<Located>)> {
        let privilege = self.inquiry.privilege(privilege.unwrap_or_default())?;
        let name = ObjectName::parse_as(
            self.moment.catalog.vocabulary(),
            kind.unwrap_or_default(),
            object.unwrap_or_default(),
        )?;
        let usual = self.inquiry.place.database.clone();
        self.inquiry.place.database = database.map(Into::into).or(usual.clone());
        let found = self.inquiry.object(&self.moment, &name, privilege);
        self.inquiry.place.database = usual;
        let located = found?.ok();
        let caveat = located.as_ref().map(Located::caveat).transpose()?.flatten();
        self.notes.extend(caveat.filter(|note| !self.notes.contains(note)));
        Ok((privilege, located))
    }
}
