//! Reading a relation: now, at a past moment, or over a period.

use super::bitemporal::versions;
use super::history::{Span, intervals};
use super::{Machine, Next, Row};
use crate::events::{Code, Error, Result, Timestamp};
use crate::sql::rows::Datum;
use crate::sql::select::oids;
use crate::sql::select::plan::{Expr, Period, Scan};
use crate::sql::select::relations::View;

impl<'a> Machine<'a> {
    fn time(&mut self, value: &Expr) -> Result<Timestamp> {
        self.eval(value)?
            .as_time()
            .ok_or_else(|| Error::new(Code::new(b"22004"), "a time clause needs a time, not NULL"))
    }

    /// `None` for the present.
    fn span(&mut self, period: Option<&Period>) -> Result<Option<Span>> {
        Ok(Some(match period {
            None => return Ok(None),
            Some(Period::AsOf(at)) => self.time(at).map(|at| Span { first: at, last: at })?,
            Some(Period::Range { from, to, has_end }) => {
                let (first, to) = (self.time(from)?, self.time(to)?);
                Span { first, last: Timestamp(to.0.saturating_sub((!has_end).into())) }
            }
            Some(Period::All) => Span { first: Timestamp::START, last: self.env.archive.now()?.at },
        }))
    }

    pub(super) fn scan(&mut self, scan: &Scan, next: Next<'_, 'a>) -> Result<bool> {
        let (env, relation) = (self.env, scan.relation);
        let (columns, hidden) = scan.slots.split_at(relation.columns.len());
        let &[from, to, .., table] = hidden else { return Ok(true) };
        let hints =
            scan.hints.iter().map(|(key, values)| Ok((*key, self.eval(values)?))).collect::<Result<Vec<_>>>()?;
        let span = self.span(scan.period.as_ref())?;
        if self.used[table] {
            self.slots[table] = oids::of_system(relation.schema, relation.name).into();
        }
        self.slots[to] = Datum::Null;
        let present = View::present(env, &hints).of(scan.database);
        let wanted: Vec<_> = columns.iter().map(|&slot| self.used[slot]).collect();
        if let Some(at) = relation.columns.iter().position(|column| relation.is_log() && column.name == "at") {
            // A log's rows begin when they were made, and never end.
            return (relation.scan)(&present, &vec![true; columns.len()], &mut |row| {
                self.slots[from] = row[at].clone();
                let is_known = span.is_none_or(|span| row[at] <= Datum::Time(span.last) && span.first <= span.last);
                if is_known { self.emit(columns, [row], next) } else { Ok(true) }
            });
        }
        let times = &scan.slots[columns.len()..scan.slots.len() - 1];
        let has_clause = scan.period.is_some() || scan.valid.is_some();
        if relation.is_bitemporal() && (has_clause || times.iter().any(|&slot| self.used[slot])) {
            let now = env.archive.now()?;
            let at_present = Span { first: now.at, last: now.at };
            let (system, valid) = (span.unwrap_or(at_present), self.span(scan.valid.as_ref())?.unwrap_or(at_present));
            let known = Span { first: Timestamp::START, ..system };
            let rows = self.briefly(|_| intervals(&present, relation, &now, known, known))?;
            return self.emit(&scan.slots[..scan.slots.len() - 1], versions(rows, system, valid), next);
        }
        if self.used[from] || (self.used[to] && span.is_some()) || span.is_some_and(|span| span.first != span.last) {
            crate::sql::select::relations::require_auditor(env.scope)?;
            let now = env.archive.now()?;
            let span = span.unwrap_or(Span { first: now.at, last: now.at });
            // A row's start and end may lie outside the span, and are looked for only if the query reads them.
            let replayed = Span {
                first: if self.used[from] { Timestamp::START } else { span.first },
                last: if self.used[to] { span.last.max(now.at) } else { span.last },
            };
            let rows = self.briefly(|_| intervals(&present, relation, &now, span, replayed))?;
            return self.emit(&scan.slots[..columns.len() + 2], rows, next);
        }
        let slots: Vec<_> = columns.iter().copied().filter(|&slot| self.used[slot]).collect();
        let mut pass_on = |row: Row| self.emit(&slots, [row], next);
        match span {
            None => (relation.scan)(&present, &wanted, &mut pass_on),
            Some(span) => {
                let then = env.archive.history.at_time(&env.archive.now()?, span.last)?;
                let seen = then.catalog.seen_from(env.scope.rights.wall(), then.at)?;
                (relation.scan)(&present.past(&seen, then.at, None), &wanted, &mut pass_on)
            }
        }
    }
}
