//! GROUP BY, with ROLLUP, CUBE and GROUPING SETS.

use sqlparser::ast::Expr as Ast;

use super::{Binder, Column, GROUPING, refuse_if};
use crate::events::{Code, Error, Result};
use crate::sql::ast::ident;
use crate::sql::select::plan::{Aggregate, Expr, Plan, Projection, Slot, Slots};
use crate::sql::select::unsupported;

const MOST_SETS: usize = 64;

type Keys = Vec<Expr>;

fn allow_sets(count: usize) -> Result<()> {
    if count > MOST_SETS {
        return Err(Error::new(Code::new(b"54001"), format!("a query may have at most {MOST_SETS} grouping sets")));
    }
    Ok(())
}

/// Each of the first joined with each of the second.
fn product(sets: &[Keys], others: &[Keys]) -> Result<Vec<Keys>> {
    allow_sets(sets.len() * others.len())?;
    Ok(sets.iter().flat_map(|set| others.iter().map(|other| [&set[..], other].concat())).collect())
}

impl Binder<'_> {
    /// All the keys, and the sets of them by which rows are grouped.
    pub(super) fn group_by(&mut self, written: &[Ast], columns: &[Column]) -> Result<(Keys, Vec<Keys>)> {
        let mut sets = vec![vec![]];
        for element in written {
            let mut lists = |lists: &[Vec<Ast>]| {
                allow_sets(lists.len())?;
                lists.iter().map(|list| self.keys(list, columns)).collect::<Result<Vec<_>>>()
            };
            let choices = match element {
                Ast::GroupingSets(written) => lists(written)?,
                Ast::Rollup(written) => {
                    let lists = lists(written)?;
                    (0..=lists.len()).rev().map(|count| lists[..count].concat()).collect()
                }
                Ast::Cube(written) => {
                    lists(written)?.into_iter().try_fold(vec![vec![]], |sets, list| product(&sets, &[list, vec![]]))?
                }
                Ast::Tuple(keys) => vec![self.keys(keys, columns)?],
                key => vec![self.keys(std::slice::from_ref(key), columns)?],
            };
            self.grow(sets.iter().chain(&choices).flatten().map(Expr::size).sum())?;
            sets = product(&sets, &choices)?;
        }
        let keys = sets.concat();
        let aggregates = self.level.aggregates.iter().map(|(slot, _)| *slot);
        let late: Slots = aggregates.chain(self.level.windows.iter().map(|(slot, _)| *slot)).collect();
        if keys.iter().any(|key| !key.free().is_disjoint(&late)) {
            return Err(Error::new(GROUPING, "aggregate functions are not allowed in GROUP BY"));
        }
        Ok((keys, sets))
    }

    /// Here a bare name is an input column first, and only then a result.
    fn keys(&mut self, written: &[Ast], columns: &[Column]) -> Result<Keys> {
        let key = |key: &Ast| {
            refuse_if(matches!(key, Ast::Rollup(_) | Ast::Cube(_) | Ast::GroupingSets(_)), "a nested grouping set")?;
            let mut inputs = self.level.visible.iter().flat_map(|names| &names.columns);
            let is_input = matches!(key, Ast::Identifier(name) if inputs.any(|column| column.name == ident(name)));
            self.result_or_expr(key, if is_input { &[] } else { columns })
        };
        written.iter().map(key).collect()
    }

    /// The input is read once for each set, and a key that the set lacks is NULL in its rows.
    pub(super) fn grouped(
        &mut self,
        input: Plan,
        keys: &[Expr],
        sets: Vec<Keys>,
        kept: &[Slot],
        aggregates: &[(Slot, Aggregate)],
    ) -> Result<Plan> {
        let group =
            |keys| Plan::Group { input: input.clone().into(), keys, kept: kept.into(), aggregates: aggregates.into() };
        let mut varying = Slots::new();
        for key in keys.iter().filter(|key| sets.iter().any(|set| !set.contains(key))) {
            match key {
                Expr::Slot(slot) if kept.contains(slot) => drop(varying.insert(*slot)),
                _ => return Err(unsupported("an expression in a grouping set").with_hint("name it in a subquery")),
            }
        }
        self.grow(self.size * sets.len().saturating_sub(1))?;
        let part = |set: Keys| {
            let values = varying.iter().map(|&slot| Expr::Slot(slot));
            Projection {
                values: values.map(|key| if set.contains(&key) { key } else { Expr::NULL }).collect(),
                plan: group(set),
            }
        };
        Ok(Plan::Project(sets.into_iter().map(part).collect(), varying.iter().copied().collect()))
    }
}
