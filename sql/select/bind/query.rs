//! Whole queries: WITH, set operations, VALUES and LIMIT.

use std::sync::Arc;

use sqlparser::ast::{
    self, Expr as Ast, Fetch, LimitClause, OrderBy, OrderByKind, Query, SetExpr, SetOperator, SetQuantifier,
    TableAlias, Values, With,
};

use super::coerce::common;
use super::from::rename;
use super::join::Item;
use super::{Binder, Bound, Column, DUPLICATE_ALIAS, MISMATCH, Names, Typed, refuse_if};
use crate::events::{Code, Error, Name, Result};
use crate::sql::ast::{deeper, ident};
use crate::sql::rows::Type;
use crate::sql::select::plan::{Expr, Memo, Plan, Projection, Slot};
use crate::sql::select::unsupported;

const BAD_RECURSION: Code = Code::new(b"42P19");

pub struct Cte {
    name: Name,
    columns: Vec<Column>,
    rows: CteRows,
}

enum CteRows {
    Whole(Arc<Memo>),
    /// Within its own definition, with how often it has been named there.
    LastRound(Slot, usize),
}

fn keeps_duplicates(quantifier: &SetQuantifier) -> Result<bool> {
    match quantifier {
        SetQuantifier::All => Ok(true),
        SetQuantifier::Distinct | SetQuantifier::None => Ok(false),
        _ => Err(unsupported("BY NAME")),
    }
}

impl Binder<'_> {
    /// The result with every literal given a type.
    pub(super) fn settled_query(&mut self, query: &Query) -> Result<Bound> {
        let bound = self.query(query)?;
        self.settle_all(bound)
    }

    fn settle_all(&mut self, Bound { plan, columns }: Bound) -> Result<Bound> {
        let columns = columns.into_iter().map(|column| Ok(Column { value: self.settle(column.value)?, ..column }));
        Ok(Bound { plan, columns: columns.collect::<Result<_>>()? })
    }

    pub(super) fn query(&mut self, query: &Query) -> Result<Bound> {
        self.query_of(query, None)
    }

    /// `itself` is the name by which a recursive query may read its own rows.
    fn query_of(&mut self, query: &Query, itself: Option<&TableAlias>) -> Result<Bound> {
        let Query {
            with,
            body,
            order_by,
            limit_clause,
            fetch,
            locks,
            for_clause,
            settings,
            format_clause,
            pipe_operators,
        } = query;
        refuse_if(!locks.is_empty(), "locking the rows of a system relation")?;
        refuse_if(
            for_clause.is_some() || settings.is_some() || format_clause.is_some() || !pipe_operators.is_empty(),
            "this clause",
        )?;
        let order = match order_by {
            None => &[][..],
            Some(OrderBy { kind: OrderByKind::Expressions(order), interpolate: None }) => order,
            Some(_) => return Err(unsupported("this form of ORDER BY")),
        };
        let outer_ctes = self.ctes.len();
        with.iter().try_for_each(|with| self.with(with))?;
        let bound = deeper(|| match (&**body, itself) {
            (SetExpr::Select(select), _) => self.nested(|binder| binder.select(select, order)),
            (SetExpr::SetOperation { left, op: SetOperator::Union, set_quantifier, right }, Some(alias)) => {
                let bound = self.recursion(alias, left, right, keeps_duplicates(set_quantifier)?)?;
                self.ordered(bound, order)
            }
            (other, _) => {
                let bound = self.body(other)?;
                self.ordered(bound, order)
            }
        })?;
        let bound = self.limited(bound, limit_clause.as_ref(), fetch.as_ref())?;
        self.ctes.truncate(outer_ctes);
        Ok(bound)
    }

    fn with(&mut self, With { with_token: _, recursive, cte_tables }: &With) -> Result<()> {
        let first = self.ctes.len();
        for ast::Cte { alias, query, from, materialized: _, closing_paren_token: _ } in cte_tables {
            refuse_if(from.is_some(), "FROM after a WITH query")?;
            let name = ident(&alias.name);
            if self.ctes.iter().skip(first).any(|earlier| earlier.name == name) {
                return Err(Error::new(
                    DUPLICATE_ALIAS,
                    format!("WITH query name \"{name}\" specified more than once"),
                ));
            }
            let bound = self.query_of(query, Some(alias).filter(|_| *recursive))?;
            let mut bound = self.settle_all(bound)?;
            rename(&mut bound.columns, alias)?;
            let columns = bound.columns.clone();
            let rows = CteRows::Whole(self.memo(bound.projection(), 0));
            self.ctes.push(Cte { name, columns, rows });
        }
        Ok(())
    }

    /// The rows of the WITH query of that name, in slots of their own.
    pub(super) fn cte(&mut self, name: &Name) -> Result<Option<(Item, Vec<Column>)>> {
        let Some(at) = self.ctes.iter().rposition(|cte| cte.name == *name) else { return Ok(None) };
        let (slots, columns) = self.fresh(&self.ctes[at].columns.clone());
        let plan = match &mut self.ctes[at].rows {
            CteRows::Whole(memo) => Plan::Recall { memo: memo.clone(), probes: vec![], slots: slots.clone() },
            CteRows::LastRound(round, uses @ 0) => {
                *uses = 1;
                Plan::LastRound(*round, slots.clone())
            }
            CteRows::LastRound(..) => {
                return Err(Error::new(BAD_RECURSION, format!("recursive query \"{name}\" may read itself only once")));
            }
        };
        Ok(Some((Item { plan, slots }, columns)))
    }

    fn recursion(
        &mut self,
        alias: &TableAlias,
        first: &SetExpr,
        rest: &SetExpr,
        keeps_duplicates: bool,
    ) -> Result<Bound> {
        let first = self.body(first)?;
        let mut columns = self.settle_all(Bound { plan: Plan::ONE_ROW, columns: first.columns.clone() })?.columns;
        rename(&mut columns, alias)?;
        let (name, round) = (ident(&alias.name), self.slot());
        self.ctes.push(Cte { name: name.clone(), columns: columns.clone(), rows: CteRows::LastRound(round, 0) });
        let rest = self.body(rest)?;
        let is_recursive = !matches!(self.ctes.pop(), Some(Cte { rows: CteRows::LastRound(_, 0), .. }));
        let (sides, slots, matched) = self.matched([first, rest], "UNION")?;
        if !is_recursive {
            return Ok(union(sides, slots, matched, keeps_duplicates));
        }
        if let Some((before, after)) = columns.iter().zip(&matched).find(|(a, b)| a.value.shape.of != b.value.shape.of)
        {
            let (first, overall) = (before.value.shape.of.spelling(), after.value.shape.of.spelling());
            let message = format!(
                "column {} of recursive query \"{name}\" starts as {first} and goes on as {overall}",
                before.name
            );
            return Err(Error::new(MISMATCH, message).with_hint("cast it in the first part"));
        }
        Ok(Bound { plan: Plan::Recursive { sides: sides.into(), round, keeps_duplicates, slots }, columns: matched })
    }

    fn body(&mut self, body: &SetExpr) -> Result<Bound> {
        deeper(|| match body {
            SetExpr::Select(select) => self.nested(|binder| binder.select(select, &[])),
            SetExpr::Query(query) => self.query(query),
            SetExpr::Values(values) => self.nested(|binder| binder.values(values)),
            SetExpr::SetOperation { left, op, set_quantifier, right } => {
                let keeps_duplicates = keeps_duplicates(set_quantifier)?;
                let sides = [self.body(left)?, self.body(right)?];
                let (sides, slots, columns) = self.matched(sides, &op.to_string())?;
                let is_intersect = match op {
                    SetOperator::Union => return Ok(union(sides, slots, columns, keeps_duplicates)),
                    SetOperator::Intersect => true,
                    SetOperator::Except => false,
                    SetOperator::Minus => return Err(unsupported("MINUS")),
                };
                Ok(Bound {
                    plan: Plan::Overlap { sides: sides.into(), is_intersect, keeps_duplicates, slots },
                    columns,
                })
            }
            _ => Err(unsupported("changing a system relation")),
        })
    }

    /// Gives each column the type that it has in common across the parts, and a slot.
    fn match_all(&mut self, parts: Vec<Bound>, construct: &str) -> Result<(Vec<Projection>, Vec<Slot>, Vec<Column>)> {
        let mut columns = parts.first().map(|first| first.columns.clone()).unwrap_or_default();
        if parts.iter().any(|part| part.columns.len() != columns.len()) {
            return Err(Error::new(
                Code::SYNTAX,
                format!("each part of {construct} must have the same number of columns"),
            ));
        }
        for (at, column) in columns.iter_mut().enumerate() {
            column.value.shape = common(parts.iter().map(|part| &part.columns[at].value.shape), construct)?;
            column.is_recorded = parts.iter().all(|part| part.columns[at].is_recorded);
        }
        let mut projections = vec![];
        for part in parts {
            let values = part.columns.into_iter().zip(&columns);
            let values = values.map(|(given, to)| Ok(self.convert(given.value, to.value.shape.of)?.expr));
            projections.push(Projection { plan: part.plan, values: values.collect::<Result<_>>()? });
        }
        let (slots, columns) = self.fresh(&columns);
        Ok((projections, slots, columns))
    }

    fn matched(&mut self, sides: [Bound; 2], construct: &str) -> Result<([Projection; 2], Vec<Slot>, Vec<Column>)> {
        let (sides, slots, columns) = self.match_all(sides.into(), construct)?;
        Ok((sides.try_into().map_err(|_| Error::new(Code::INTERNAL, "a set operation lost a side"))?, slots, columns))
    }

    fn values(&mut self, Values { explicit_row, value_keyword, rows }: &Values) -> Result<Bound> {
        refuse_if(*explicit_row || *value_keyword, "this form of VALUES")?;
        let column = |(value, number): (Typed, usize)| Column::new(format!("column{number}").into(), value);
        let rows = rows.iter().map(|row| {
            Ok(Bound {
                plan: Plan::ONE_ROW,
                columns: self.exprs(&row.content)?.into_iter().zip(1..).map(column).collect(),
            })
        });
        let rows = rows.collect::<Result<_>>()?;
        let (rows, slots, columns) = self.match_all(rows, "VALUES")?;
        Ok(Bound { plan: Plan::Project(rows, slots), columns })
    }

    /// ORDER BY on what is no plain SELECT sees only its result.
    fn ordered(&mut self, bound: Bound, order: &[ast::OrderByExpr]) -> Result<Bound> {
        if order.is_empty() {
            return Ok(bound);
        }
        let Bound { plan, columns } = self.settle_all(bound)?;
        self.nested(|binder| {
            binder.level.visible.push(Names { ranges: vec![], columns: columns.clone() });
            let keys = binder.order_by(order, &columns)?;
            Ok(binder.finish(plan, columns, keys, None))
        })
    }

    fn limited(&mut self, bound: Bound, limit: Option<&LimitClause>, fetch: Option<&Fetch>) -> Result<Bound> {
        let (count, offset) = match limit {
            None if fetch.is_none() => return Ok(bound),
            None => (None, None),
            Some(LimitClause::LimitOffset { limit, offset, limit_by }) if limit_by.is_empty() => {
                (limit.as_ref(), offset.as_ref().map(|offset| &offset.value))
            }
            Some(_) => return Err(Error::new(Code::SYNTAX, "write LIMIT count OFFSET start")),
        };
        let mut number = |value: Option<&Ast>, absent: Expr| match value {
            Some(value) => self.nested(|binder| binder.expr_as(value, Type::INT8, "LIMIT")),
            None => Ok(absent),
        };
        let count = match fetch {
            None => number(count, Expr::NULL)?,
            Some(Fetch { with_ties: false, percent: false, quantity }) if count.is_none() => {
                number(quantity.as_ref(), Expr::Literal(1.into()))?
            }
            Some(_) => return Err(unsupported("this form of FETCH")),
        };
        Ok(Bound {
            plan: Plan::Limit { input: bound.plan.into(), count, offset: number(offset, Expr::NULL)? },
            ..bound
        })
    }
}

fn union(sides: [Projection; 2], slots: Vec<Slot>, columns: Vec<Column>, keeps_duplicates: bool) -> Bound {
    let keys = slots.iter().copied().map(Expr::Slot).collect();
    let all = Plan::Project(sides.into(), slots);
    Bound { plan: if keeps_duplicates { all } else { Plan::Distinct(all.into(), keys) }, columns }
}
