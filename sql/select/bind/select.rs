//! One SELECT, from its FROM to its ORDER BY.

use sqlparser::ast::{
    AccessExpr, Distinct, Expr as Ast, OrderByExpr, OrderByOptions, OrderBySort, Select, SelectItem,
    SelectItemQualifiedWildcardKind, Value, WildcardAdditionalOptions,
};

use super::expr::fields;
use super::label::label;
use super::{AMBIGUOUS_COLUMN, BAD_REFERENCE, Binder, Bound, Clause, Column, GROUPING, MOST_COLUMNS, Typed, refuse_if};
use crate::events::{Code, Error, Result};
use crate::sql::ast::{Clauses, EVERY_FIELD, deeper, ident, is_mark, path, with_room};
use crate::sql::rows::Type;
use crate::sql::select::plan::{Expr, Plan, Projection, SetCall, Slot, Slots, SortKey};
use crate::sql::select::unsupported;

fn sort_key(value: Expr, written: &OrderByExpr) -> Result<SortKey> {
    let OrderByExpr { expr: _, options: OrderByOptions { sort, nulls_first }, with_fill } = written;
    refuse_if(with_fill.is_some() || matches!(sort, Some(OrderBySort::Using(_))), "this form of ORDER BY")?;
    let is_descending = *sort == Some(OrderBySort::Desc);
    Ok(SortKey { value, is_descending, nulls_first: nulls_first.unwrap_or(is_descending) })
}

/// Calls that take another's result come in a later step than it.
fn expand(mut plan: Plan, mut calls: Vec<SetCall>) -> Plan {
    while !calls.is_empty() {
        let waiting: Slots = calls.iter().flat_map(|call| call.slots.clone()).collect();
        let is_ready = |call: &mut SetCall| call.arguments.iter().all(|argument| argument.free().is_disjoint(&waiting));
        plan = plan.then(Plan::Expand(calls.extract_if(.., is_ready).collect(), None));
    }
    plan
}

impl Binder<'_> {
    pub(super) fn select(&mut self, select: &Select, order: &[OrderByExpr]) -> Result<Bound> {
        let Some(Clauses { distinct, projection, into: None, from, selection, group_by, having, named_window }) =
            Clauses::of(select)
        else {
            return Err(unsupported("this form of SELECT"));
        };
        if !named_window.is_empty() {
            self.level.named_windows = with_room(|| named_window.clone());
        }

        let mut source = self.from(from)?;
        if let Some(condition) = selection {
            source
                .conditions
                .push(self.within(Clause::Condition, |binder| binder.expr_as(condition, Type::BOOL, "WHERE"))?);
        }
        let mut live = source.slots();
        let mut plan = self.join(source.items, source.conditions)?;

        self.level.clause = Clause::Output;
        let mut columns = vec![];
        for item in projection {
            columns.extend(self.item(item)?);
            if columns.len() > MOST_COLUMNS {
                return Err(Error::new(
                    Code::new(b"54011"),
                    format!("a result can have at most {MOST_COLUMNS} columns"),
                ));
            }
        }
        let order = self.order_by(order, &columns)?;
        let distinct = self.distinct(distinct.as_ref(), &columns, &order)?;
        let (keys, sets) = self.within(Clause::GroupBy, |binder| binder.group_by(group_by, &columns))?;
        let having = having
            .as_ref()
            .map(|having| self.within(Clause::Having, |binder| binder.expr_as(having, Type::BOOL, "HAVING")));
        let having = having.transpose()?;

        if !group_by.is_empty() || having.is_some() || !self.level.aggregates.is_empty() {
            let early = self.sets_behind(&keys);
            live.extend(early.iter().flat_map(|call| &call.slots));
            let results = columns.iter().map(|column| &column.value.expr).chain(order.iter().map(|key| &key.value));
            self.check_grouping(results.chain(distinct.iter().flatten()).chain(&having), &keys, &sets, &live)?;
            let (input, aggregates) = (expand(plan, early), std::mem::take(&mut self.level.aggregates));
            let kept = live.clone();
            live.extend(aggregates.iter().map(|(slot, _)| slot));
            plan = self.grouped(input, &keys, sets, &kept, &aggregates)?;
            plan = having.into_iter().map(Plan::Filter).fold(plan, Plan::then);
        }
        refuse_if(self.level.windows.len() + self.level.sets.len() > 200, "so many window or set-returning functions")?;
        for (slot, window) in std::mem::take(&mut self.level.windows) {
            plan = Plan::Window { input: plan.into(), kept: live.clone(), slot, window: window.into() };
            live.push(slot);
        }
        let plan = expand(plan, std::mem::take(&mut self.level.sets));
        Ok(self.finish(plan, columns, order, distinct))
    }

    fn item(&mut self, item: &SelectItem) -> Result<Vec<Column>> {
        let is_plain = |options: &WildcardAdditionalOptions| *options == WildcardAdditionalOptions::default();
        let (value, name) = match item {
            SelectItem::Wildcard(options) if is_plain(options) => {
                if self.level.visible.is_empty() {
                    return Err(Error::new(Code::SYNTAX, "SELECT * with no tables specified is not valid"));
                }
                return self
                    .spread(&self.level.visible.iter().flat_map(|names| names.columns.clone()).collect::<Vec<_>>());
            }
            SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(name), options)
                if is_plain(options) =>
            {
                return self.spread(&self.range(path(name)?.last().map_or("", |name| name))?.columns.clone());
            }
            SelectItem::UnnamedExpr(value) => (value, label(value)),
            SelectItem::ExprWithAlias { expr, alias } => (expr, ident(alias)),
            _ => return Err(unsupported("this form of select list")),
        };
        if let Ast::CompoundFieldAccess { root, access_chain } = value
            && let [chain @ .., AccessExpr::Dot(Ast::Identifier(last))] = &access_chain[..]
            && is_mark(last, EVERY_FIELD)
        {
            return fields(&self.access(root, chain)?);
        }
        self.level.reads_unrecorded = false;
        let column = Column::new(name, self.expr(value)?);
        Ok(vec![Column { is_recorded: !self.level.reads_unrecorded, ..column }])
    }

    /// The result column that a number or a bare name stands for.
    fn result_named(&mut self, written: &Ast, columns: &[Column]) -> Result<Option<Expr>> {
        let found = match written {
            Ast::Value(literal) => match &literal.value {
                Value::Number(digits, _) => {
                    let column = digits.parse::<usize>().ok().and_then(|number| columns.get(number.checked_sub(1)?));
                    Some(
                        column.ok_or_else(|| {
                            Error::new(BAD_REFERENCE, format!("position {digits} is not in select list"))
                        })?,
                    )
                }
                Value::Placeholder(_) => None,
                _ => return Err(Error::new(Code::SYNTAX, "a constant cannot order or group rows")),
            },
            Ast::Identifier(name) => {
                let name = ident(name);
                let mut named = columns.iter().filter(|column| column.name == name);
                let first = named.next();
                if named.any(|other| first.is_some_and(|first| first.value.expr != other.value.expr)) {
                    return Err(Error::new(AMBIGUOUS_COLUMN, format!("\"{name}\" is ambiguous")));
                }
                first
            }
            _ => None,
        };
        found.map(|column| Ok(self.copy(&column.value)?.expr)).transpose()
    }

    pub(super) fn result_or_expr(&mut self, written: &Ast, columns: &[Column]) -> Result<Expr> {
        self.result_named(written, columns)?.map_or_else(|| Ok(self.settled(written)?.expr), Ok)
    }

    pub(super) fn order_by(&mut self, order: &[OrderByExpr], columns: &[Column]) -> Result<Vec<SortKey>> {
        order.iter().map(|key| sort_key(self.result_or_expr(&key.expr, columns)?, key)).collect()
    }

    /// Within a call, where a number is only a number.
    pub(super) fn sort_keys(&mut self, order: &[OrderByExpr]) -> Result<Vec<SortKey>> {
        order.iter().map(|key| sort_key(self.settled(&key.expr)?.expr, key)).collect()
    }

    fn distinct(
        &mut self,
        written: Option<&Distinct>,
        columns: &[Column],
        order: &[SortKey],
    ) -> Result<Option<Vec<Expr>>> {
        let (keys, must_match, complaint): (Vec<_>, _, _) = match written {
            None | Some(Distinct::All) => return Ok(None),
            Some(Distinct::Distinct) => {
                let keys = columns.iter().map(|column| column.value.expr.clone()).collect();
                (keys, order.len(), "for SELECT DISTINCT, ORDER BY expressions must appear in select list")
            }
            Some(Distinct::On(keys)) => {
                let bound = keys.iter().map(|key| self.result_or_expr(key, columns)).collect::<Result<_>>()?;
                (bound, keys.len(), "SELECT DISTINCT ON expressions must match initial ORDER BY expressions")
            }
        };
        if order.iter().take(must_match).all(|key| keys.contains(&key.value)) {
            Ok(Some(keys))
        } else {
            Err(Error::new(BAD_REFERENCE, complaint))
        }
    }

    /// Takes out the set-returning calls that the keys rest on, which must run before the grouping.
    fn sets_behind(&mut self, keys: &[Expr]) -> Vec<SetCall> {
        let (mut needed, mut found): (Slots, _) = (keys.iter().flat_map(Expr::free).collect(), vec![]);
        for at in (0..self.level.sets.len()).rev() {
            if self.level.sets[at].slots.iter().any(|slot| needed.contains(slot)) {
                needed.extend(self.level.sets[at].arguments.iter().flat_map(Expr::free));
                found.push(self.level.sets.remove(at));
            }
        }
        found
    }

    /// What is computed after the grouping may read an input only by way of a key.
    fn check_grouping<'e>(
        &'e self,
        results: impl Iterator<Item = &'e Expr>,
        keys: &[Expr],
        sets: &[Vec<Expr>],
        inputs: &[Slot],
    ) -> Result<()> {
        let ranges = || self.level.visible.iter().flat_map(|names| &names.ranges);
        let settled =
            ranges().filter(|range| range.key.is_some_and(|key| sets.iter().all(|set| set.contains(&Expr::Slot(key)))));
        let settled: Slots =
            settled.flat_map(|range| &range.columns).flat_map(|column| column.value.expr.free()).collect();
        let loose = inputs
            .iter()
            .copied()
            .filter(|slot| !settled.contains(slot) && !keys.contains(&Expr::Slot(*slot)))
            .collect();
        let windows = self.level.windows.iter().flat_map(|(_, window)| {
            let order = window.order.iter().map(|key| &key.value);
            window.call.arguments.iter().chain(&window.call.filter).chain(&window.partition).chain(order)
        });
        let mut all = results.chain(windows).chain(self.level.sets.iter().flat_map(|call| &call.arguments));
        let Some(slot) = all.find_map(|value| ungrouped(value, keys, &loose)) else { return Ok(()) };
        let mut columns = ranges().flat_map(|range| range.columns.iter().map(move |column| (range, column)));
        let name = columns.find(|(_, column)| column.value.expr == Expr::Slot(slot));
        let name = name
            .map_or_else(|| "a column".into(), |(range, column)| format!("column \"{}.{}\"", range.name, column.name));
        Err(Error::new(
            GROUPING,
            format!("{name} must appear in the GROUP BY clause or be used in an aggregate function"),
        ))
    }

    /// Computes each result once, then sorts and drops duplicates. Literals stay, since a UNION may yet give them a type.
    pub(super) fn finish(
        &mut self,
        plan: Plan,
        mut columns: Vec<Column>,
        mut order: Vec<SortKey>,
        mut distinct: Option<Vec<Expr>>,
    ) -> Bound {
        let (mut values, mut slots) = (vec![], vec![]);
        let results = columns.iter_mut().map(|Column { value: Typed { expr, .. }, .. }| expr);
        for value in results.chain(order.iter_mut().map(|key| &mut key.value)).chain(distinct.iter_mut().flatten()) {
            if matches!(value, Expr::Literal(_) | Expr::Parameter(_)) {
                continue;
            }
            let at = values.iter().position(|known| known == value).unwrap_or_else(|| {
                values.push(value.clone());
                slots.push(self.slot());
                slots.len() - 1
            });
            *value = Expr::Slot(slots[at]);
        }
        let mut plan = Plan::Project(vec![Projection { plan, values }], slots.clone());
        if !order.is_empty() {
            plan = Plan::Sort { input: plan.into(), kept: slots, keys: order };
        }
        Bound { plan: distinct.into_iter().fold(plan, |plan, keys| Plan::Distinct(plan.into(), keys)), columns }
    }
}

fn ungrouped(value: &Expr, keys: &[Expr], loose: &Slots) -> Option<Slot> {
    match value {
        _ if keys.contains(value) => None,
        Expr::Apply(_, operands) => deeper(|| operands.iter().find_map(|operand| ungrouped(operand, keys, loose))),
        _ => value.free().intersection(loose).next().copied(),
    }
}
