//! FROM: relations, subqueries, functions, and the joins among them.

use sqlparser::ast::{
    Expr as Ast, FunctionArguments, Join, JoinConstraint, JoinOperator, ObjectName, TableAlias, TableFactor,
    TableFunctionArgs, TableWithJoins,
};

use super::call::{function_name, plain_arguments};
use super::expr::fields;
use super::join::Item;
use super::{BAD_REFERENCE, Binder, Clause, Column, DUPLICATE_ALIAS, Names, Range, Typed, only, refuse_if};
use crate::events::{Code, Error, Name, Result};
use crate::sql::ast::{self, Axis, ROWS_FROM, deeper, ident, is_mark, path, periods};
use crate::sql::rows::Type;
use crate::sql::scope::{self, spell_path};
use crate::sql::select::functions::{Body, overloads};
use crate::sql::select::plan::{Expr, Op, Period, Plan, Projection, Scan, SetCall, Slot, Yield};
use crate::sql::select::{oids, relations, unsupported};

const MOST_TABLES: usize = 500;

/// Things whose rows are to be paired in every way that meets the conditions.
#[derive(Clone, Default)]
pub struct Source {
    pub items: Vec<Item>,
    pub conditions: Vec<Expr>,
}

impl Source {
    pub fn slots(&self) -> Vec<Slot> {
        self.items.iter().flat_map(|item| item.slots.clone()).collect()
    }

    fn of(plan: Plan, slots: Vec<Slot>) -> Self {
        Self { items: vec![Item { plan, slots }], conditions: vec![] }
    }

    fn and(mut self, other: Self) -> Self {
        self.items.extend(other.items);
        self.conditions.extend(other.conditions);
        self
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Inner,
    Left,
    Right,
    Full,
}

pub(super) fn rename(columns: &mut [Column], alias: &TableAlias) -> Result<()> {
    let TableAlias { explicit: _, name, columns: names, at } = alias;
    refuse_if(at.is_some() || names.iter().any(|name| name.data_type.is_some()), "a column definition list")?;
    let shown: Vec<_> = columns.iter_mut().filter(|column| !column.is_hidden).collect();
    if names.len() > shown.len() {
        let counts = format!("{} columns available but {} columns specified", shown.len(), names.len());
        return Err(Error::new(BAD_REFERENCE, format!("table \"{}\" has {counts}", ident(name))));
    }
    shown.into_iter().zip(names).for_each(|(column, name)| column.name = ident(&name.name));
    Ok(())
}

fn named(name: Option<Name>, alias: Option<&TableAlias>, mut columns: Vec<Column>) -> Result<Names> {
    alias.iter().try_for_each(|alias| rename(&mut columns, alias))?;
    let name = alias.map(|alias| ident(&alias.name)).or(name);
    let range = name.map(|name| Range { name, columns: columns.clone(), is_scalar: false, key: None });
    Ok(Names { ranges: range.into_iter().collect(), columns })
}

fn check_unique<'n>(earlier: impl Iterator<Item = &'n Names>, new: &Names) -> Result<()> {
    let mut ranges = earlier.flat_map(|names| &names.ranges);
    match ranges.find(|range| new.ranges.iter().any(|other| other.name == range.name)) {
        Some(range) => {
            Err(Error::new(DUPLICATE_ALIAS, format!("table name \"{}\" specified more than once", range.name)))
        }
        None => Ok(()),
    }
}

impl Binder<'_> {
    /// Leaves the names visible.
    pub(super) fn from(&mut self, list: &[TableWithJoins]) -> Result<Source> {
        let mut all = Source::default();
        for joined in list {
            let (source, names) = self.joined(joined)?;
            check_unique(self.level.visible.iter(), &names)?;
            self.level.visible.push(names);
            all = all.and(source);
        }
        Ok(all)
    }

    fn joined(&mut self, TableWithJoins { relation, joins }: &TableWithJoins) -> Result<(Source, Names)> {
        let (mut left, mut names) = deeper(|| self.table(relation))?;
        for Join { relation, global, join_operator } in joins {
            let (side, constraint) = match join_operator {
                _ if *global => return Err(unsupported("this kind of join")),
                JoinOperator::CrossJoin(JoinConstraint::None) => (Side::Inner, None),
                JoinOperator::Join(on) | JoinOperator::Inner(on) => (Side::Inner, Some(on)),
                JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => (Side::Left, Some(on)),
                JoinOperator::Right(on) | JoinOperator::RightOuter(on) => (Side::Right, Some(on)),
                JoinOperator::FullOuter(on) => (Side::Full, Some(on)),
                _ => return Err(unsupported("this kind of join")),
            };
            self.level.visible.push(names);
            let (right, right_names) = deeper(|| self.table(relation))?;
            let left_names = self.level.visible.pop().unwrap_or_default();
            check_unique([&left_names].into_iter(), &right_names)?;
            let conditions;
            (conditions, names) = self.constraint(constraint, side, vec![left_names, right_names])?;
            left = self.pair(left, right, side, conditions)?;
        }
        Ok((left, names))
    }

    fn constraint(
        &mut self,
        written: Option<&JoinConstraint>,
        side: Side,
        mut sides: Vec<Names>,
    ) -> Result<(Vec<Expr>, Names)> {
        let (mut conditions, mut merged) = (vec![], vec![]);
        let shared = match written {
            None => vec![],
            Some(JoinConstraint::On(condition)) => {
                let bind = |binder: &mut Self| binder.expr_as(condition, Type::BOOL, "JOIN/ON");
                conditions.push(self.seeing(&mut sides, |binder| binder.within(Clause::Condition, bind))?);
                vec![]
            }
            Some(JoinConstraint::Using(names)) => names.iter().map(path).collect::<Result<Vec<_>>>()?.concat(),
            Some(JoinConstraint::Natural) => {
                let shown =
                    sides[0].columns.iter().filter(|column| !column.is_hidden).map(|column| column.name.clone());
                shown.filter(|name| sides[1].columns.iter().any(|other| other.name == *name)).collect()
            }
            Some(JoinConstraint::UsingAlias(..)) => return Err(unsupported("an alias for USING")),
            Some(JoinConstraint::None) => return Err(Error::new(Code::SYNTAX, "a join needs ON or USING")),
        };
        for name in shared {
            let mut pair = vec![];
            for names in &mut sides {
                let missing =
                    || Error::new(Code::NO_COLUMN, format!("column \"{name}\" of USING is not on both sides"));
                let column = only(&names.columns, &name)?.ok_or_else(missing)?;
                pair.push(self.within(Clause::Condition, |binder| binder.read(column))?);
                names.columns.retain(|column| column.name != name);
            }
            conditions.push(self.operate("=", pair[0].clone(), pair[1].clone())?.expr);
            let (mut values, shape) = self.unify(pair, "JOIN/USING")?;
            let value = match side {
                Side::Inner | Side::Left => values.swap_remove(0),
                Side::Right => values.swap_remove(1),
                Side::Full => Expr::Apply(Op::Coalesce, values),
            };
            merged.push(Column::new(name, Typed::new(value, shape)));
        }
        let mut names = Names { ranges: vec![], columns: merged };
        for side in sides {
            names.ranges.extend(side.ranges);
            names.columns.extend(side.columns);
        }
        Ok((conditions, names))
    }

    /// An outer join's other side is one more item, which gives at least one row for each row before it.
    fn pair(&mut self, left: Source, right: Source, side: Side, conditions: Vec<Expr>) -> Result<Source> {
        let on = Source { items: vec![], conditions };
        let left_slots = left.slots();
        if matches!(side, Side::Right | Side::Full)
            && right.items.iter().any(|item| left_slots.iter().any(|slot| item.plan.free().contains(slot)))
        {
            return Err(Error::new(BAD_REFERENCE, "the right side of a RIGHT or FULL join cannot refer to its left"));
        }
        match side {
            Side::Inner => Ok(left.and(right).and(on)),
            Side::Left => Ok(left.and(self.optional(right.and(on))?)),
            Side::Right => Ok(right.and(self.optional(left.and(on))?)),
            Side::Full => {
                // Both sides are planned twice, so each FULL join doubles what lies within it.
                self.grow(self.size)?;
                let slots = [left_slots.clone(), right.slots()].concat();
                let matched = left.clone().and(self.optional(right.clone().and(on.clone()))?);
                let partner = left.and(on);
                let partner = Projection { plan: self.join(partner.items, partner.conditions)?, values: vec![] };
                let is_alone = Expr::Apply(Op::Not, vec![self.subquery(Yield::Exists, partner)]);
                let alone = self.join(right.items, right.conditions)?.then(Plan::Filter(is_alone));
                let or_null = |&slot| if left_slots.contains(&slot) { Expr::NULL } else { Expr::Slot(slot) };
                let parts = vec![
                    Projection {
                        plan: self.join(matched.items, matched.conditions)?,
                        values: slots.iter().copied().map(Expr::Slot).collect(),
                    },
                    Projection { plan: alone, values: slots.iter().map(or_null).collect() },
                ];
                Ok(Source::of(Plan::Project(parts, slots.clone()), slots))
            }
        }
    }

    fn optional(&mut self, source: Source) -> Result<Source> {
        let slots = source.slots();
        Ok(Source::of(Plan::Optional(self.join(source.items, source.conditions)?.into(), slots.clone()), slots))
    }

    fn table(&mut self, factor: &TableFactor) -> Result<(Source, Names)> {
        self.tables += 1;
        self.grow(0)?;
        if self.tables > MOST_TABLES {
            return Err(Error::new(Code::new(b"54001"), format!("a query may name at most {MOST_TABLES} relations")));
        }
        match factor {
            TableFactor::Table {
                name,
                alias,
                args,
                with_hints,
                version: None,
                with_ordinality,
                partitions,
                json_path: None,
                sample: None,
                index_directives,
                inheritance: _,
            } if with_hints.is_empty() && partitions.is_empty() && index_directives.is_empty() => match args {
                None => self.relation(name, alias.as_ref(), &[]),
                Some(arguments @ TableFunctionArgs { args, settings: _ }) => match periods(arguments) {
                    Some(periods) => self.relation(name, alias.as_ref(), &periods),
                    None => self.functions(calls_of(name, plain_arguments(args)?)?, *with_ordinality, alias.as_ref()),
                },
            },
            TableFactor::Function { lateral: _, name, args, with_ordinality, alias } => {
                self.functions(calls_of(name, plain_arguments(args)?)?, *with_ordinality, alias.as_ref())
            }
            TableFactor::UNNEST {
                alias,
                array_exprs,
                with_offset: false,
                with_offset_alias: None,
                with_ordinality,
            } => self.functions(unnests(array_exprs.iter()), *with_ordinality, alias.as_ref()),
            TableFactor::Derived { lateral, subquery, alias, sample: None } => {
                let bind = |binder: &mut Self| binder.settled_query(subquery);
                let bound = if *lateral { bind(self) } else { self.seeing(&mut vec![], bind) }?;
                let (slots, columns) = self.fresh(&bound.columns);
                Ok((
                    Source::of(Plan::Project(vec![bound.projection()], slots.clone()), slots),
                    named(None, alias.as_ref(), columns)?,
                ))
            }
            TableFactor::NestedJoin { table_with_joins, alias } => {
                let (source, names) = self.joined(table_with_joins)?;
                Ok((source, if alias.is_some() { named(None, alias.as_ref(), names.columns)? } else { names }))
            }
            _ => Err(unsupported("this kind of item in FROM")),
        }
    }

    fn relation(
        &mut self,
        name: &ObjectName,
        alias: Option<&TableAlias>,
        periods: &[(Axis, ast::Period<'_>)],
    ) -> Result<(Source, Names)> {
        let path = path(name)?;
        if let [name] = &path[..]
            && let Some((Item { plan, slots }, columns)) = self.cte(name)?
        {
            refuse_if(!periods.is_empty(), "a time clause on a WITH query")?;
            return Ok((Source::of(plan, slots), named(Some(name.clone()), alias, columns)?));
        }
        let scope::Relation::System(system, _) = self.scope.relation(&path)? else {
            return Err(unsupported(format_args!("reading the rows of {}", spell_path(&path))));
        };
        let mut on_axis = |axis| match &periods.iter().filter(|period| period.0 == axis).collect::<Vec<_>>()[..] {
            [] => Ok(None),
            [(_, period)] => self.seeing(&mut vec![], |binder| binder.period(period)).map(Some),
            _ => Err(Error::new(Code::SYNTAX, "a relation takes one time clause for each axis")),
        };
        let (period, valid) = (on_axis(Axis::System)?, on_axis(Axis::Valid)?);
        relations::authorise(self.scope, system, period.is_some())?;
        self.relations.push((system, period.is_some()));
        let (relation, database) = (relations::find(self.scope, system)?, self.scope.database_for(&path)?);
        refuse_if(valid.is_some() && !relation.is_bitemporal(), "FOR VALID_TIME on this relation")?;
        let column = |name: &str, of| Column::new(name.into(), Typed::new(Expr::NULL, of));
        let own = relation
            .columns
            .iter()
            .map(|own| Column { is_recorded: own.is_recorded, ..column(own.name, own.data_type()) });
        let times = ["_system_from", "_system_to", "_valid_from", "_valid_to"].map(|name| (name, Type::TIMESTAMPTZ));
        let times = times.into_iter().take(if relation.is_bitemporal() { 4 } else { 2 });
        let hidden =
            times.chain([("tableoid", Type::OID)]).map(|(name, of)| Column { is_hidden: true, ..column(name, of) });
        let (slots, columns) = self.fresh(&own.chain(hidden).collect::<Vec<_>>());
        slots.iter().for_each(|&slot| self.used[slot] = false);
        let is_keyed =
            oids::is_catalog_table(system) && relation.columns.first().is_some_and(|first| first.name == "oid");
        let key = slots.first().copied().filter(|_| is_keyed && period.is_none());
        let mut names = named(Some(system.name.into()), alias, columns)?;
        names.ranges.iter_mut().for_each(|range| range.key = key);
        Ok((
            Source::of(
                Plan::Scan(Scan { relation, database, slots: slots.clone(), period, valid, hints: vec![] }.into()),
                slots,
            ),
            names,
        ))
    }

    fn period(&mut self, written: &ast::Period<'_>) -> Result<Period> {
        let mut time = |written| self.expr_as(written, Type::TIMESTAMPTZ, "FOR SYSTEM_TIME");
        Ok(match *written {
            ast::Period::AsOf(at) => Period::AsOf(time(at)?),
            ast::Period::FromTo(from, to) => Period::Range { from: time(from)?, to: time(to)?, has_end: false },
            ast::Period::Between(from, to) => Period::Range { from: time(from)?, to: time(to)?, has_end: true },
            ast::Period::All => Period::All,
        })
    }

    fn functions(
        &mut self,
        written: Vec<Call<'_>>,
        with_ordinality: bool,
        alias: Option<&TableAlias>,
    ) -> Result<(Source, Names)> {
        let first = written.first().map(|(name, _)| name.clone());
        let only_name = alias.filter(|_| written.len() == 1).map(|alias| ident(&alias.name));
        let (mut steps, mut calls, mut all_slots, mut all_columns) = (vec![], vec![], vec![], vec![]);
        for (name, arguments) in &written {
            let returns_rows = overloads(name).iter().any(|function| matches!(function.body, Body::Set(_)));
            let (call, value) = if returns_rows {
                let given = self.exprs(arguments.iter().copied())?;
                let (callee, arguments, returns) = self.resolve(name, given)?;
                (Some((callee, arguments)), Typed::new(Expr::NULL, returns))
            } else {
                refuse_if(written.len() > 1, "a function that returns one row in ROWS FROM")?;
                (None, self.plain_call(name, arguments)?)
            };
            let declared = call.as_ref().and_then(|(callee, _)| callee.function.returns.first());
            let declared = declared.map(|result| result.name.clone()).filter(|name| !name.is_empty());
            let whole =
                || vec![Column::new(declared.or(only_name.clone()).unwrap_or_else(|| name.clone()), value.clone())];
            let parts = fields(&value).unwrap_or_else(|_| whole());
            let (slots, columns) = self.fresh(&parts);
            all_slots.extend(&slots);
            all_columns.extend(columns);
            match call {
                Some((callee, arguments)) => calls.push(SetCall { callee, arguments, slots }),
                None => {
                    let values = parts.into_iter().map(|part| part.value.expr).collect();
                    steps.push(Plan::Project(vec![Projection { plan: Plan::ONE_ROW, values }], slots));
                }
            }
        }
        let is_scalar = all_columns.len() == 1;
        refuse_if(with_ordinality && calls.is_empty(), "WITH ORDINALITY on a function that returns one row")?;
        let ordinality = with_ordinality.then(|| self.slot());
        all_slots.extend(ordinality);
        all_columns
            .extend(ordinality.map(|slot| Column::new("ordinality".into(), Typed::new(Expr::Slot(slot), Type::INT8))));
        steps.extend((!calls.is_empty()).then_some(Plan::Expand(calls, ordinality)));
        let mut names = named(first, alias, all_columns)?;
        names.ranges.iter_mut().for_each(|range| range.is_scalar = is_scalar);
        Ok((Source::of(Plan::Chain(steps), all_slots), names))
    }
}

type Call<'q> = (Name, Vec<&'q Ast>);

/// `unnest` of several arrays is one call for each.
fn unnests<'q>(arrays: impl Iterator<Item = &'q Ast>) -> Vec<Call<'q>> {
    arrays.map(|array| ("unnest".into(), vec![array])).collect()
}

fn calls_of<'q>(name: &ObjectName, arguments: Vec<&'q Ast>) -> Result<Vec<Call<'q>>> {
    if !name.0.first().and_then(|part| part.as_ident()).is_some_and(|name| is_mark(name, ROWS_FROM)) {
        let name = function_name(name)?;
        return Ok(if &*name == "unnest" && !arguments.is_empty() {
            unnests(arguments.into_iter())
        } else {
            vec![(name, arguments)]
        });
    }
    let inner = |written: &'q Ast| match written {
        Ast::Function(call) if call.over.is_none() && call.filter.is_none() => match &call.args {
            FunctionArguments::List(list) if list.clauses.is_empty() => {
                calls_of(&call.name, plain_arguments(&list.args)?)
            }
            _ => Err(unsupported("this form of call")),
        },
        _ => Err(Error::new(Code::SYNTAX, "ROWS FROM takes function calls")),
    };
    Ok(arguments.into_iter().map(inner).collect::<Result<Vec<_>>>()?.concat())
}
