//! Puts the items of a FROM in order, and tests each condition as early as it can be.
//!
//! An item that would be read again for each row before it is kept instead, and found by hash where a condition
//! equates it with those rows or with an outer query's. A relation with key columns is asked for just those rows.

use super::Binder;
use crate::events::{Code, Error, Result};
use crate::sql::select::plan::{Comparison, Expr, Op, Plan, Projection, Scan, Slot, Slots};

#[derive(Clone)]
pub struct Item {
    pub plan: Plan,
    /// Those that the rest of the query can name.
    pub slots: Vec<Slot>,
}

struct Condition {
    test: Expr,
    reads: Slots,
}

/// Whether it is quick and cannot fail. Such conditions go first, and so guard the others.
fn is_simple(test: &Expr) -> bool {
    match test {
        Expr::Apply(Op::Call(_) | Op::Cast(..), _) | Expr::Subquery(..) => false,
        Expr::Apply(_, operands) => operands.iter().all(is_simple),
        _ => true,
    }
}

/// The sides of an equality between the item and something that does not read it. Rows have their own rule for NULL.
fn equated<'c>(test: &'c Expr, own: &Slots) -> Option<(&'c Expr, &'c Expr)> {
    let Expr::Apply(Op::Compare(Comparison::Equal), operands) = test else { return None };
    let [one, other] = &operands[..] else { return None };
    let fits = |(inner, outer): &(&Expr, &Expr)| {
        let reads = inner.free();
        !reads.is_empty()
            && reads.is_subset(own)
            && outer.free().is_disjoint(own)
            && !matches!(inner, Expr::Apply(Op::Row, _))
    };
    [(one, other), (other, one)].into_iter().find(fits)
}

/// What a condition says of one of the relation's key columns.
fn hint(scan: &Scan, test: &Expr, own: &Slots) -> Option<(&'static str, Expr)> {
    let (column, values) = match test {
        Expr::Apply(Op::Any(inner), operands) if **inner == Op::Compare(Comparison::Equal) => {
            (operands.first()?, operands.get(1).filter(|values| values.free().is_disjoint(own))?.clone())
        }
        _ => equated(test, own).map(|(column, value)| (column, Expr::Apply(Op::Array, vec![value.clone()])))?,
    };
    let at = scan.slots.iter().position(|&slot| *column == Expr::Slot(slot))?;
    let name = scan.relation.columns.get(at)?.name;
    // The journal is replayed once, not once for each outer row.
    let replays = scan.period.is_some() || scan.relation.is_log();
    (scan.relation.keys.contains(&name) && (!replays || values.free().is_empty())).then_some((name, values))
}

impl Binder<'_> {
    pub(super) fn join(&mut self, items: Vec<Item>, tests: Vec<Expr>) -> Result<Plan> {
        let split = |test| if let Expr::Apply(Op::And, parts) = test { parts } else { vec![test] };
        let mut conditions: Vec<_> =
            tests.into_iter().flat_map(split).map(|test| Condition { reads: test.free(), test }).collect();
        conditions.sort_by_key(|condition| !is_simple(&condition.test));
        let mut waiting: Vec<_> = items
            .into_iter()
            .map(|item| (item.plan.free(), item.slots.iter().copied().collect::<Slots>(), item))
            .collect();
        let mut unbound: Slots = waiting.iter().flat_map(|(_, own, _)| own).copied().collect();
        let all = unbound.clone();
        let gates = conditions.extract_if(.., |condition| condition.reads.is_disjoint(&all));
        let mut steps: Vec<_> = gates.map(|gate| Plan::Filter(gate.test)).collect();
        while !waiting.is_empty() {
            self.grow(waiting.len() * (1 + conditions.len() / 16))?;
            let rank = |own: &Slots, item: &Item| {
                let is_ready = |condition: &&Condition| {
                    condition.reads.iter().all(|slot| own.contains(slot) || !unbound.contains(slot))
                };
                let mut tests = conditions.iter().filter(is_ready).map(|condition| &condition.test);
                match &item.plan {
                    Plan::Scan(scan) if !scan.relation.keys.is_empty() => {
                        if tests.any(|test| hint(scan, test, own).is_some()) { 0 } else { 2 }
                    }
                    _ => i32::from(
                        !tests.any(|test| equated(test, own).is_some_and(|(_, outer)| !outer.free().is_empty())),
                    ),
                }
            };
            let ready = waiting.iter().enumerate().filter(|(_, (reads, ..))| reads.is_disjoint(&unbound));
            let (next, _) = (ready.min_by_key(|(_, (_, own, item))| rank(own, item)))
                .ok_or_else(|| Error::new(Code::INTERNAL, "the items of FROM wait for each other"))?;
            let is_first = unbound.len() == all.len();
            let (reads, own, item) = waiting.remove(next);
            unbound.retain(|slot| !own.contains(slot));
            let tests = conditions.extract_if(.., |condition| condition.reads.is_disjoint(&unbound)).collect();
            steps.extend(self.step(item, &own, tests, is_first, !reads.is_disjoint(&all)));
        }
        Ok(Plan::Chain(steps))
    }

    fn step(
        &mut self,
        Item { mut plan, slots }: Item,
        own: &Slots,
        tests: Vec<Condition>,
        is_first: bool,
        mut varies: bool,
    ) -> Vec<Plan> {
        if let Plan::Scan(scan) = &mut plan {
            scan.hints = tests.iter().filter_map(|condition| hint(scan, &condition.test, own)).collect();
            varies |= scan.hints.iter().any(|(_, values)| !values.free().is_empty());
        }
        let filtered = |plan, tests: Vec<Condition>| {
            [plan].into_iter().chain(tests.into_iter().map(|condition| Plan::Filter(condition.test)))
        };
        let (local, mut joining): (Vec<_>, Vec<_>) =
            tests.into_iter().partition(|condition| condition.reads.is_subset(own));
        let steps = filtered(plan, local).collect();
        if varies || (is_first && joining.is_empty()) {
            return filtered(Plan::Chain(steps), joining).collect();
        }
        let (mut values, mut probes): (Vec<_>, _) = (slots.iter().copied().map(Expr::Slot).collect(), vec![]);
        joining.retain(|condition| {
            let Some((inner, outer)) = equated(&condition.test, own) else { return true };
            values.push(inner.clone());
            probes.push(outer.clone());
            false
        });
        let memo = self.memo(Projection { plan: Plan::Chain(steps), values }, probes.len());
        filtered(Plan::Recall { memo, probes, slots }, joining).collect()
    }
}
