//! Runs a plan. Each step pushes its rows to the next, so a row is stored only where a step needs them all.

mod bitemporal;
mod eval;
mod group;
mod history;
mod scan;

use std::collections::{HashMap, HashSet};
use std::rc::Rc;
use std::sync::Arc;

use super::budget::weigh;
use super::env::Env;
use super::functions::Body;
use super::plan::{Expr, Memo, Plan, Program, Projection, SetCall, Slot};
use crate::events::{Code, Error, Result};
use crate::sql::ast::deeper;
use crate::sql::rows::Datum;

type Row = Vec<Datum>;

/// Takes the row that is in the slots, and says whether it wants more.
type Next<'n, 'a> = &'n mut dyn FnMut(&mut Machine<'a>) -> Result<bool>;

/// A [`Memo`]'s rows.
struct Kept {
    /// The values of its free slots when they were computed.
    given: Row,
    /// Which of its values the rows hold: those that something reads.
    places: Vec<usize>,
    by_key: HashMap<Row, Vec<Row>>,
    bytes: usize,
}

struct Machine<'a> {
    env: &'a Env<'a>,
    used: &'a [bool],
    slots: Row,
    parameters: Row,
    constants: Row,
    kept: HashMap<usize, Rc<Kept>>,
    streamed: HashSet<usize>,
    /// For each subquery, the values of its free slots and its answer.
    answers: HashMap<usize, (Row, Datum)>,
    sets: eval::Sets,
    rounds: HashMap<Slot, Rc<Vec<Row>>>,
    /// Numbers the rounds of all recursive queries, so that none is taken for an earlier one.
    round: i64,
}

pub fn run<'a>(env: &'a Env<'a>, program: &'a Program, parameters: Row) -> Result<Vec<Row>> {
    for &(system, has_period) in &program.relations {
        super::relations::authorise(env.scope, system, has_period)?;
    }
    let (constants, kept, streamed, answers, sets, rounds, round) = Default::default();
    let slots = vec![Datum::Null; program.used.len()];
    let mut machine = Machine {
        env,
        used: &program.used,
        slots,
        parameters,
        constants,
        kept,
        streamed,
        answers,
        sets,
        rounds,
        round,
    };
    machine.constants = machine.values(&program.constants)?;
    machine.collect(&program.result)
}

impl<'a> Machine<'a> {
    fn load(&self, slots: &[Slot]) -> Row {
        slots.iter().map(|&slot| self.slots[slot].clone()).collect()
    }

    fn store(&mut self, slots: &[Slot], row: Row) {
        for (&slot, value) in slots.iter().zip(row) {
            self.slots[slot] = value;
        }
    }

    fn is_unchanged(&self, slots: &[Slot], before: &[Datum]) -> bool {
        // `1.0` equals `1.00`, but what is made of them may differ.
        let is_same = |now: &Datum, before| now == before && !matches!(now, Datum::Numeric(_) | Datum::Interval(_));
        slots.iter().zip(before).all(|(&slot, before)| is_same(&self.slots[slot], before))
    }

    fn emit(&mut self, slots: &[Slot], rows: impl IntoIterator<Item = Row>, next: Next<'_, 'a>) -> Result<bool> {
        for row in rows {
            self.env.budget.spend(1)?;
            self.store(slots, row);
            if !next(self)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Gives `each` every row of a plan.
    fn drain(&mut self, plan: &Plan, mut each: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        self.run(plan, &mut |machine| each(machine).map(|()| true)).map(drop)
    }

    fn collect(&mut self, projection: &Projection) -> Result<Vec<Row>> {
        let mut rows = vec![];
        self.drain(&projection.plan, |machine| {
            let row = machine.values(&projection.values)?;
            machine.env.budget.hold(&row).map(|()| rows.push(row))
        })?;
        Ok(rows)
    }

    /// Runs work whose rows are gone when it ends.
    fn briefly<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let before = self.env.budget.passing.get();
        let outcome = work(self);
        self.env.budget.passing.set(before);
        outcome
    }

    /// False if `next` wanted no more.
    fn run(&mut self, plan: &Plan, next: Next<'_, 'a>) -> Result<bool> {
        match plan {
            Plan::Chain(steps) => self.chain(steps, next),
            _ => deeper(|| self.step(plan, next)),
        }
    }

    fn chain(&mut self, mut steps: &[Plan], next: Next<'_, 'a>) -> Result<bool> {
        while let [Plan::Filter(condition), rest @ ..] = steps {
            if !self.eval(condition)?.is_true() {
                return Ok(true);
            }
            steps = rest;
        }
        match steps {
            [] => next(self),
            [last] => self.run(last, next),
            [first, rest @ ..] => self.run(first, &mut |machine| machine.chain(rest, next)),
        }
    }

    fn step(&mut self, plan: &Plan, next: Next<'_, 'a>) -> Result<bool> {
        match plan {
            Plan::Chain(_) | Plan::Filter(_) => self.chain(std::slice::from_ref(plan), next),
            Plan::Scan(scan) => self.scan(scan, next),
            Plan::Project(parts, slots) => self.project(parts, slots, next),
            Plan::Expand(calls, ordinality) => self.expand(calls, *ordinality, next),
            Plan::Optional(input, slots) => {
                let mut has_rows = false;
                let wants_more = self.run(input, &mut |machine| {
                    has_rows = true;
                    next(machine)
                })?;
                if has_rows { Ok(wants_more) } else { self.emit(slots, [vec![Datum::Null; slots.len()]], next) }
            }
            Plan::Recall { memo, probes, slots } => self.recall(memo, probes, slots, next),
            Plan::Group { input, keys, kept, aggregates } => {
                self.briefly(|this| this.group(input, keys, kept, aggregates, next))
            }
            Plan::Window { input, kept, slot, window } => {
                self.briefly(|this| this.window(input, kept, *slot, window, next))
            }
            Plan::Sort { input, kept, keys } => self.briefly(|this| this.sort(input, kept, keys, next)),
            Plan::Distinct(input, keys) => {
                let mut seen = HashSet::new();
                self.run(input, &mut |machine| {
                    let key = machine.values(keys)?;
                    if seen.contains(&key) {
                        return Ok(true);
                    }
                    machine.env.budget.hold(&key)?;
                    seen.insert(key);
                    next(machine)
                })
            }
            Plan::Limit { input, count, offset } => self.limit(input, count, offset, next),
            Plan::Overlap { sides, is_intersect, keeps_duplicates, slots } => {
                let rows = self.overlap(sides, *is_intersect, *keeps_duplicates)?;
                self.emit(slots, rows, next)
            }
            Plan::Recursive { sides, round, keeps_duplicates, slots } => {
                self.recurse(sides, *round, *keeps_duplicates, slots, next)
            }
            Plan::LastRound(round, slots) => {
                let rows = self.rounds.get(round).cloned().unwrap_or_default();
                self.emit(slots, rows.iter().cloned(), next)
            }
        }
    }

    fn project(&mut self, parts: &[Projection], slots: &[Slot], next: Next<'_, 'a>) -> Result<bool> {
        for Projection { plan, values } in parts {
            let mut pass_on = |machine: &mut Self| {
                let row = machine.values(values)?;
                machine.store(slots, row);
                next(machine)
            };
            if !self.run(plan, &mut pass_on)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn expand(&mut self, calls: &[SetCall], ordinality: Option<Slot>, next: Next<'_, 'a>) -> Result<bool> {
        let mut sets = vec![];
        for SetCall { callee, arguments, slots } in calls {
            let arguments = self.values(arguments)?;
            let values = match callee.function.body {
                Body::Set(body) if !callee.function.skips(&arguments) => body(&self.call(callee, &arguments))?,
                _ => Box::new(std::iter::empty()),
            };
            sets.push((slots, values.fuse()));
        }
        for number in 1i64.. {
            let mut has_row = false;
            for (slots, values) in &mut sets {
                let value = values.next().inspect(|_| has_row = true).unwrap_or(Datum::Null);
                match slots[..] {
                    [only] => self.slots[only] = value,
                    _ if value.is_null() => self.store(slots, vec![value; slots.len()]),
                    _ => self.store(slots, value.items().to_vec()),
                }
            }
            if !has_row {
                break;
            }
            if !self.emit(ordinality.as_slice(), [vec![number.into()]], next)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn keep(&mut self, memo: &Memo) -> Result<Rc<Kept>> {
        if let Some(kept) = self.kept.get(&memo.id).filter(|kept| self.is_unchanged(&memo.free, &kept.given)) {
            return Ok(kept.clone());
        }
        let (values, keys) = memo.rows.values.split_at(memo.rows.values.len() - memo.keys);
        let places: Vec<_> =
            (0..values.len()).filter(|&at| !matches!(values[at], Expr::Slot(slot) if !self.used[slot])).collect();
        let (given, mut by_key, mut bytes) = (self.load(&memo.free), HashMap::<_, Vec<_>>::new(), 0);
        let each = |machine: &mut Self| {
            let key = machine.values(keys)?;
            // NULL equals nothing.
            if !key.iter().any(Datum::is_null) {
                let row = places.iter().map(|&at| machine.eval(&values[at])).collect::<Result<Row>>()?;
                machine.env.budget.hold(&row)?;
                bytes += weigh(&row);
                by_key.entry(key).or_default().push(row);
            }
            Ok(())
        };
        self.briefly(|machine| machine.drain(&memo.rows.plan, each))?;
        let kept = Rc::new(Kept { given, places, by_key, bytes });
        let freed = self.kept.insert(memo.id, kept.clone()).map_or(0, |old| old.bytes);
        self.env.budget.kept.update(|before| before + bytes - freed);
        Ok(kept)
    }

    fn recall(&mut self, memo: &Arc<Memo>, probes: &[Expr], slots: &[Slot], next: Next<'_, 'a>) -> Result<bool> {
        // A recursion may have no end but its reader's LIMIT, so its only reader first gets the rows as they come.
        let is_recursive = matches!(memo.rows.plan, Plan::Recursive { .. });
        if is_recursive && probes.is_empty() && Arc::strong_count(memo) == 1 && self.streamed.insert(memo.id) {
            return self.project(std::slice::from_ref(&memo.rows), slots, next);
        }
        let kept = self.keep(memo)?;
        if kept.by_key.is_empty() {
            return Ok(true);
        }
        for row in kept.by_key.get(&self.values(probes)?).into_iter().flatten() {
            self.env.budget.spend(1)?;
            for (&at, value) in kept.places.iter().zip(row) {
                self.slots[slots[at]] = value.clone();
            }
            if !next(self)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn limit(&mut self, input: &Plan, count: &Expr, offset: &Expr, next: Next<'_, 'a>) -> Result<bool> {
        let (mut count, mut offset) =
            (self.eval(count)?.as_int().unwrap_or(i64::MAX), self.eval(offset)?.as_int().unwrap_or(0));
        let mut wants_more = true;
        match (count, offset) {
            (..0, _) => return Err(Error::new(Code::new(b"2201W"), "LIMIT must not be negative")),
            (_, ..0) => return Err(Error::new(Code::new(b"2201X"), "OFFSET must not be negative")),
            (0, _) => return Ok(true),
            _ => {}
        }
        self.run(input, &mut |machine| {
            if offset > 0 {
                offset -= 1;
                return Ok(true);
            }
            (count, wants_more) = (count - 1, next(machine)?);
            Ok(wants_more && count > 0)
        })?;
        Ok(wants_more)
    }

    fn overlap(
        &mut self,
        [left, right]: &[Projection; 2],
        is_intersect: bool,
        keeps_duplicates: bool,
    ) -> Result<Vec<Row>> {
        let (mut rows, mut others, mut seen) = (self.collect(left)?, HashMap::<_, usize>::new(), HashSet::new());
        self.collect(right)?.into_iter().for_each(|row| *others.entry(row).or_default() += 1);
        rows.retain(|row| {
            let is_shared =
                others.get_mut(row).filter(|count| **count > 0).map(|count| *count -= usize::from(keeps_duplicates));
            is_shared.is_some() == is_intersect && (keeps_duplicates || seen.insert(row.clone()))
        });
        Ok(rows)
    }

    fn recurse(
        &mut self,
        [first, rest]: &[Projection; 2],
        round: Slot,
        keeps_duplicates: bool,
        slots: &[Slot],
        next: Next<'_, 'a>,
    ) -> Result<bool> {
        let (mut rows, mut seen) = (self.collect(first)?, HashSet::new());
        loop {
            rows.retain(|row| keeps_duplicates || seen.insert(row.clone()));
            if rows.is_empty() {
                return Ok(true);
            }
            if !self.emit(slots, rows.iter().cloned(), next)? {
                return Ok(false);
            }
            self.round += 1;
            self.slots[round] = self.round.into();
            self.rounds.insert(round, rows.into());
            rows = self.collect(rest)?;
        }
    }
}
