//! pgaudit's entries. It logs a statement once for each object that it touches, also inside a DO block or a routine;
//! a definition after it has run, and anything else before.

use std::ops::Range;

use super::formats::cells;
use super::gather::{Connection, Gatherer};
use super::parts::{Part, Sorted};
use super::query::{Place, Query};
use super::record::Record;
use super::secrets::NO_ONES_PASSWORD;

/// It stands for a password and for all that follows it.
const REDACTED: &str = "<REDACTED>";

pub struct Entry {
    /// Of the statement, and of the statement within that.
    numbers: (u64, u64),
    class: String,
    /// The first word of its command tag, in lower case.
    verb: String,
    pub sql: String,
    is_redacted: bool,
    /// As the server's own DETAIL would give them.
    parameters: String,
}

/// Where a statement that only pgaudit showed came from.
pub struct Audited {
    /// Older versions give the whole query string for each of its statements.
    pub string: String,
    span: Range<usize>,
    /// It was logged before it could fail.
    is_early: bool,
}

impl Entry {
    /// `None` for an entry that holds no statement.
    pub fn read(text: &str) -> Option<Self> {
        let [_, statement, inner, class, command, _, _, sql, parameters, ..] = &cells(text)[..] else { return None };
        (sql != "<previously logged>" && sql != "<not logged>").then_some(())?;
        let kept = sql.strip_suffix(REDACTED);
        let values = (1..).zip(cells(parameters)).filter(|(_, value)| !value.starts_with('<'));
        let values = values.map(|(number, value)| format!("${number} = '{}'", value.replace('\'', "''")));
        Some(Self {
            numbers: (statement.parse().ok()?, inner.parse().ok()?),
            class: class.clone(),
            verb: command.split(' ').next()?.to_ascii_lowercase(),
            sql: kept.map_or_else(|| sql.clone(), |kept| format!("{kept}{NO_ONES_PASSWORD}")),
            is_redacted: kept.is_some(),
            parameters: values.collect::<Vec<_>>().join(", "),
        })
    }

    /// Whether this text holds its statement.
    fn is_in(&self, sql: &str) -> bool {
        let shown = self.sql.strip_suffix(NO_ONES_PASSWORD).unwrap_or(&self.sql);
        sql.contains(shown.trim().trim_end_matches(';'))
    }

    fn is_about(&self, statement: &Sorted) -> bool {
        let synonyms = [("end", "commit"), ("abort", "rollback"), ("with", "select")];
        statement.verb == self.verb || synonyms.contains(&(&statement.verb, &self.verb))
    }
}

impl Audited {
    fn has_more(&self) -> bool {
        crate::sql::split::split(&self.string[self.span.end..]).is_ok_and(|rest| !rest.is_empty())
    }
}

impl Query {
    /// Whether the error ended the query string or block that pgaudit showed this to be part of. A COMMIT that it
    /// ended becomes a ROLLBACK.
    pub fn meet_audited(&mut self, error: &Record) -> bool {
        let Some((audited, failed)) = self.audited.as_ref().zip(error.statement.as_ref()) else { return false };
        if *failed != audited.string {
            let is_block = failed.trim_start().get(..2).is_some_and(|verb| verb.eq_ignore_ascii_case("do"));
            return is_block && failed.contains(&self.sql);
        }
        if audited.has_more() {
            return true;
        }
        let parts = self.statements.iter_mut().flat_map(|statement| &mut statement.parts);
        parts.filter(|part| matches!(part, Part::Commit(_))).for_each(|part| *part = Part::Rollback(false));
        audited.is_early
    }

    /// Takes in an entry, if it is about this query or something that it ran.
    fn absorbs(&mut self, entry: &Entry, statements: &[Sorted], is_inner: bool, record: &Record) -> bool {
        let is_logged = self.audited.is_none() && !self.is_done;
        let is_one = |it: &Sorted| entry.is_about(it) && entry.is_in(&self.sql[it.span.clone()]);
        let string = self.audited.as_ref().map_or(&self.sql, |audited| &audited.string);
        if (is_logged || is_inner) && (*string == entry.sql || self.statements.iter().any(is_one)) {
            return true;
        }
        let parts = || statements.iter().flat_map(|statement| &statement.parts);
        let may_be_inner = is_logged && self.transaction == record.transaction && entry.class != "MISC";
        if self.statements.iter().any(Sorted::may_nest) && (is_inner || may_be_inner) {
            self.nested
                .extend(parts().filter(|part| !matches!(part, Part::Noise | Part::Opaque(_) | Part::Call(_))).cloned());
            self.is_redacted |= entry.is_redacted;
            return true;
        }
        // Deferred triggers run between a COMMIT and its error.
        let is_commit = self.audited.is_some() && self.parts().any(|part| matches!(part, Part::Commit(_)));
        // What an extension's script does is the extension's own.
        let is_extension =
            self.sql.split_whitespace().nth(1).is_some_and(|word| word.eq_ignore_ascii_case("extension"));
        (is_commit && parts().all(|part| *part == Part::Noise))
            || (is_inner && is_extension)
            || (is_logged && entry.is_in(&self.sql))
    }
}

impl Gatherer {
    pub(super) fn audit(&mut self, connection: &mut Connection, place: Place, record: &Record, text: &str) {
        let Some(entry) = Entry::read(text).filter(|entry| connection.audited != Some(entry.numbers)) else { return };
        let is_inner = connection.audited.is_some_and(|last| last.0 == entry.numbers.0);
        // SET has a class of its own, which is also called MISC.
        if entry.class == "MISC" && !["set", "reset"].contains(&&*entry.verb) {
            self.witness(connection);
        }
        let mut statements = self.sorter.sort(&entry.sql, &entry.parameters);
        let runs_query = ["READ", "WRITE", "FUNCTION"].contains(&&*entry.class);
        // PL/pgSQL's expressions are logged as they are written, and are no statements.
        let is_expression = |it: &Sorted| runs_query && !it.may_nest() && !["create", "explain"].contains(&&*it.verb);
        if let [only] = &mut statements[..]
            && is_expression(only)
        {
            only.parts = vec![Part::Noise];
        }
        if connection.pending.as_mut().is_some_and(|query| query.absorbs(&entry, &statements, is_inner, record)) {
            connection.audited = Some(entry.numbers);
            return;
        }
        let earlier = connection.pending.as_ref().and_then(|query| query.audited.as_ref());
        let start = earlier.filter(|earlier| earlier.string == entry.sql).map(|earlier| earlier.span.end);
        let next =
            start.and_then(|start| statements.iter().position(|it| it.span.start >= start && entry.is_about(it)));
        let meant = next.or_else(|| statements.iter().position(|statement| entry.is_about(statement)));
        let Some(meant) = meant.or((statements.len() == 1).then_some(0)) else { return };
        connection.audited = Some(entry.numbers);
        let mut statement = statements.swap_remove(meant);
        let span = statement.span.clone();
        statement.span = 0..span.len();
        // A CALL may be logged after what it ran.
        statement
            .parts
            .iter_mut()
            .filter(|part| is_inner && matches!(part, Part::Call(_)))
            .for_each(|part| *part = Part::Noise);
        let is_early = runs_query || entry.verb == "commit";
        let (fell_short, had_no_transaction) = std::mem::take(&mut connection.early_warnings);
        let query = Query {
            is_done: true,
            fell_short,
            had_no_transaction,
            is_redacted: entry.is_redacted && span.end == entry.sql.len(),
            ..Query::new(place, record, &entry.sql[span.clone()], vec![statement])
        };
        let audited = Some(Audited { string: entry.sql, span, is_early });
        self.start(connection, Query { audited, ..query }, is_inner || next.is_some());
    }
}
