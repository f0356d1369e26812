//! Valid time, for a relation whose rows become valid when they are committed and stop being so when they are removed.

use super::Row;
use super::history::Span;
use crate::sql::rows::Datum;

impl Span {
    /// Whether it shares a moment with the period from `from` up to `to`, which is NULL if there is no end.
    fn overlaps(self, from: &Datum, to: &Datum) -> bool {
        self.first <= self.last
            && from.as_time().is_some_and(|from| from <= self.last)
            && to.as_time().is_none_or(|to| self.first < to)
    }
}

/// Turns rows that end in the period for which they stood into rows that end in their system and their valid period.
///
/// A removal says that the row is valid no longer. So the part before it is still believed, and the part after it
/// was believed only until then.
pub fn versions(stood: Vec<Row>, system: Span, valid: Span) -> Vec<Row> {
    let mut versions = vec![];
    for row in &stood {
        let Some((values, [from, to])) = row.split_last_chunk() else { continue };
        let open = &Datum::Null;
        let still_believed = [from, open, from, to];
        let once_believed = (to != open).then_some([from, to, to, open]);
        let periods = [still_believed].into_iter().chain(once_believed);
        let wanted = periods.filter(|times| system.overlaps(times[0], times[1]) && valid.overlaps(times[2], times[3]));
        versions.extend(wanted.map(|times| values.iter().chain(times).cloned().collect()));
    }
    versions
}
