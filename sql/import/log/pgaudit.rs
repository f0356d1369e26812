//! pgaudit's entries. It logs a statement once it has run, also inside a DO block or a routine, and once for each
//! object that it touched.

use super::formats::cells;
use super::gather::{Connection, Gatherer};
use super::parts::Part;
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
}

impl Entry {
    /// `None` for an entry that holds no statement.
    pub fn read(text: &str) -> Option<Self> {
        let [_, statement, inner, class, command, _, _, sql, ..] = &cells(text)[..] else { return None };
        let kept = sql.strip_suffix(REDACTED);
        (sql != "<previously logged>" && sql != "<not logged>").then_some(())?;
        Some(Self {
            numbers: (statement.parse().ok()?, inner.parse().ok()?),
            class: class.clone(),
            verb: command.split(' ').next()?.to_ascii_lowercase(),
            sql: kept.map_or_else(|| sql.clone(), |kept| format!("{kept}{NO_ONES_PASSWORD}")),
            is_redacted: kept.is_some(),
        })
    }

    /// Whether it is about this query string, or one of its statements.
    fn is_of(&self, sql: &str) -> bool {
        let shown = self.sql.strip_suffix(NO_ONES_PASSWORD).unwrap_or(&self.sql);
        sql.contains(shown.trim().trim_end_matches(';'))
    }
}

impl Query {
    /// Whether the error ended the query string or block that pgaudit showed this to be part of.
    pub fn was_audited_in(&self, error: &Record) -> bool {
        let Some(((string, span), failed)) = self.audited.as_ref().zip(error.statement.as_ref()) else { return false };
        let has_more = !string[span.end..].trim_matches([';', ' ', '\n']).is_empty();
        if failed == string {
            has_more || self.statements.iter().any(|it| it.may_nest())
        } else {
            failed.contains(&self.sql)
        }
    }
}

impl Gatherer {
    pub(super) fn audit(&mut self, connection: &mut Connection, place: Place, record: &Record, text: &str) {
        let Some(entry) = Entry::read(text) else { return };
        let last = connection.audited.replace(entry.numbers);
        if last == Some(entry.numbers) {
            return;
        }
        let is_inner = last.is_some_and(|last| last.0 == entry.numbers.0);
        if entry.class == "MISC" {
            connection.is_audited_fully = true;
            self.witness(connection);
        }
        let mut statements = self.sorter.sort(&entry.sql, "");
        let mut start = 0;
        if let Some(query) = connection.pending.as_mut().filter(|query| !query.sql.is_empty()) {
            let is_logged = query.audited.is_none() && !query.is_done;
            let may_nest = query.statements.iter().any(|statement| statement.may_nest());
            let is_itself =
                query.statements.iter().any(|it| entry.is_of(&query.sql[it.span.clone()]) && it.verb == entry.verb)
                    || query.sql == entry.sql;
            let is_same_transaction = query.transaction == record.transaction;
            if (is_logged && is_itself) || (is_inner && (is_itself || !may_nest && query.is_parent_of_all())) {
                return;
            }
            if may_nest && (is_inner || (is_logged && is_same_transaction && entry.class != "MISC")) {
                let inner = statements.into_iter().flat_map(|statement| statement.parts);
                query.nested.extend(
                    inner.filter(|part| *part != Part::Noise && !matches!(part, Part::Opaque(_) | Part::Call(_))),
                );
                query.is_redacted |= entry.is_redacted;
                return;
            }
            if is_logged && entry.is_of(&query.sql) {
                return;
            }
            // Before version 17 an entry holds the whole query string, and its command tells which statement is meant.
            let earlier = query.audited.as_ref().filter(|(string, _)| statements.len() > 1 && *string == entry.sql);
            if is_inner && earlier.is_some() {
                return;
            }
            start = earlier.map_or(0, |(_, span)| span.end);
        }
        let is_meant = |start: usize, it: &super::parts::Sorted| {
            it.span.start >= start
                && (it.verb == entry.verb
                    || [("end", "commit"), ("abort", "rollback")].contains(&(&it.verb, &entry.verb)))
        };
        let next = statements.iter().position(|statement| is_meant(start, statement));
        let continues = is_inner || (start > 0 && next.is_some());
        let meant = next.or_else(|| statements.iter().position(|statement| is_meant(0, statement)));
        let Some(meant) = meant.or((statements.len() == 1).then_some(0)) else { return };
        let mut statement = statements.swap_remove(meant);
        let span = statement.span.clone();
        statement.span = 0..span.len();
        let (fell_short, had_no_transaction) = std::mem::take(&mut connection.early_warnings);
        let query = Query {
            is_done: true,
            fell_short,
            had_no_transaction,
            is_redacted: entry.is_redacted && span.end == entry.sql.len(),
            ..Query::new(place, record, &entry.sql[span.clone()], vec![statement])
        };
        self.start(connection, Query { audited: Some((entry.sql, span)), ..query }, continues);
    }
}

impl Query {
    /// What an extension's script does is the extension's own.
    fn is_parent_of_all(&self) -> bool {
        self.sql.split_whitespace().nth(1).is_some_and(|word| word.eq_ignore_ascii_case("extension"))
    }
}
