//! The steps that need all their rows at once: sorts, groups and windows.

use std::cmp::Ordering;
use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use super::{Machine, Next, Row};
use crate::events::Result;
use crate::sql::rows::Datum;
use crate::sql::select::functions::{Body, Place};
use crate::sql::select::plan::{Aggregate, Edge, Expr, Plan, Slot, SortKey, Window};

fn order(keys: &[SortKey], left: &[Datum], right: &[Datum]) -> Ordering {
    let by = |(key, (left, right)): (&SortKey, (&Datum, &Datum))| {
        let is_reversed = if left.is_null() || right.is_null() { key.nulls_first } else { key.is_descending };
        if is_reversed { right.cmp(left) } else { left.cmp(right) }
    };
    keys.iter().zip(left.iter().zip(right)).map(by).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}

/// What an aggregate has been given.
#[derive(Clone, Default)]
struct Gathered {
    /// Each with its sort keys first, then its arguments.
    rows: Vec<Row>,
    /// `count(*)` stores nothing.
    bare: usize,
}

/// One row of a window's partition.
struct Member {
    kept: Row,
    order: Row,
    /// `None` if FILTER leaves it out.
    arguments: Option<Row>,
}

impl<'a> Machine<'a> {
    fn sort_values(&mut self, keys: &[SortKey]) -> Result<Row> {
        keys.iter().map(|key| self.eval(&key.value)).collect()
    }

    fn held(&self, row: Row) -> Result<Row> {
        self.env.budget.hold(&row).map(|()| row)
    }

    fn needed(&self, slots: &[Slot]) -> Vec<Slot> {
        slots.iter().copied().filter(|&slot| self.used[slot]).collect()
    }

    pub(super) fn sort(&mut self, input: &Plan, kept: &[Slot], keys: &[SortKey], next: Next<'_, 'a>) -> Result<bool> {
        let mut rows = vec![];
        self.drain(input, |machine| {
            rows.push((machine.sort_values(keys)?, machine.held(machine.load(kept))?));
            Ok(())
        })?;
        rows.sort_by(|left, right| order(keys, &left.0, &right.0));
        self.emit(kept, rows.into_iter().map(|(_, row)| row), next)
    }

    fn input_of(&mut self, call: &Aggregate) -> Result<Option<Row>> {
        if let Some(filter) = &call.filter
            && !self.eval(filter)?.is_true()
        {
            return Ok(None);
        }
        let mut row = self.sort_values(&call.order)?;
        row.extend(self.values(&call.arguments)?);
        Ok(Some(row))
    }

    /// An aggregate's body gets one array for each argument.
    fn aggregate(&self, call: &Aggregate, Gathered { mut rows, bare }: Gathered) -> Result<Datum> {
        let (Body::Aggregate(body), [_, ..]) = (&call.callee.function.body, &call.arguments[..]) else {
            return Ok((bare + rows.len()).into());
        };
        let first = call.order.len();
        if call.is_distinct {
            let mut seen = HashSet::new();
            rows.retain(|row| seen.insert(row[first..].to_vec()));
            rows.sort();
        }
        rows.sort_by(|left, right| order(&call.order, left, right));
        self.env.budget.spend(rows.len())?;
        let columns = (0..call.arguments.len()).map(|at| Datum::array(rows.iter().map(|row| row[first + at].clone())));
        self.sized(body(&self.call(&call.callee, &columns.collect::<Row>()))?)
    }

    pub(super) fn group(
        &mut self,
        input: &Plan,
        keys: &[Expr],
        kept: &[Slot],
        aggregates: &[(Slot, Aggregate)],
        next: Next<'_, 'a>,
    ) -> Result<bool> {
        let (kept, mut groups) = (self.needed(kept), BTreeMap::new());
        let nothing = || vec![Gathered::default(); aggregates.len()];
        if keys.is_empty() {
            groups.insert(vec![], (vec![], nothing()));
        }
        self.drain(input, |machine| {
            let (_, all) = match groups.entry(machine.values(keys)?) {
                std::collections::btree_map::Entry::Occupied(group) => group.into_mut(),
                std::collections::btree_map::Entry::Vacant(group) => {
                    machine.env.budget.hold(group.key())?;
                    group.insert((machine.held(machine.load(&kept))?, nothing()))
                }
            };
            for (gathered, (_, call)) in all.iter_mut().zip(aggregates) {
                match machine.input_of(call)? {
                    Some(row) if row.is_empty() => gathered.bare += 1,
                    Some(row) => gathered.rows.push(machine.held(row)?),
                    None => {}
                }
            }
            Ok(())
        })?;
        for (first, all) in groups.into_values() {
            for (gathered, (slot, call)) in all.into_iter().zip(aggregates) {
                self.slots[*slot] = self.aggregate(call, gathered)?;
            }
            if !self.emit(&kept, [first], next)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub(super) fn window(
        &mut self,
        input: &Plan,
        kept: &[Slot],
        slot: Slot,
        window: &Window,
        next: Next<'_, 'a>,
    ) -> Result<bool> {
        let (kept, mut partitions) = (self.needed(kept), BTreeMap::<_, Vec<_>>::new());
        self.drain(input, |machine| {
            let (order, arguments) = (machine.sort_values(&window.order)?, machine.input_of(&window.call)?);
            let member = Member { kept: machine.held(machine.load(&kept))?, order: machine.held(order)?, arguments };
            partitions.entry(machine.values(&window.partition)?).or_default().push(member);
            Ok(())
        })?;
        for mut members in partitions.into_values() {
            members.sort_by(|left, right| order(&window.order, &left.order, &right.order));
            for (value, member) in self.over(window, &members)?.into_iter().zip(members) {
                self.slots[slot] = value;
                if !self.emit(&kept, [member.kept], next)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// The function's value for each row of a partition.
    fn over(&self, window: &Window, members: &[Member]) -> Result<Row> {
        let rows: Vec<_> = members.iter().map(|member| member.arguments.as_deref().unwrap_or_default()).collect();
        let (mut values, mut last): (Row, Option<(Range<usize>, Datum)>) = (vec![], None);
        for (rank, peers) in members.chunk_by(|left, right| left.order == right.order).enumerate() {
            let peers = values.len()..values.len() + peers.len();
            for at in peers.clone() {
                let edge = |edge, from: usize, of_peers| match edge {
                    Edge::Rows(offset) => from.saturating_add_signed(offset as isize).min(members.len()),
                    Edge::Peers => of_peers,
                };
                let start = edge(window.frame[0], at, peers.start);
                let frame = start..edge(window.frame[1], at + 1, peers.end).max(start);
                values.push(match (&window.call.callee.function.body, &last) {
                    (Body::Window(body), _) => body(&Place { rows: &rows, at, peers: peers.clone(), rank, frame })?,
                    (_, Some((before, value))) if *before == frame => value.clone(),
                    _ => {
                        let rows: Vec<_> =
                            members[frame.clone()].iter().filter_map(|member| member.arguments.clone()).collect();
                        self.env.budget.spend(rows.len())?;
                        last.insert((frame, self.aggregate(&window.call, Gathered { rows, bare: 0 })?)).1.clone()
                    }
                });
            }
        }
        Ok(values)
    }
}
