//! From `sqlparser`'s tree to a plan: names become slots, and every expression gets a type.
//!
//! Structs of the tree are taken apart field by field, so that one which a later version adds cannot be missed.

mod call;
mod coerce;
mod expr;
mod from;
mod group;
mod join;
mod label;
mod operator;
mod query;
mod select;
mod window;

use std::sync::Arc;

use sqlparser::ast::{NamedWindowDefinition, Query};

use super::plan::{Aggregate, Expr, Memo, Op, Plan, Program, Projection, SetCall, Shape, Slot, Window};
use super::{Prepared, unsupported};
use crate::events::{Code, Error, Name, Result};
use crate::projections::closest;
use crate::sql::rows::{Datum, Field, Type};
use crate::sql::scope::Scope;
use crate::sql::system::SystemRelation;

const GROUPING: Code = Code::new(b"42803");
const MISMATCH: Code = Code::new(b"42804");
const BAD_REFERENCE: Code = Code::new(b"42P10");
const AMBIGUOUS_COLUMN: Code = Code::new(b"42702");
const DUPLICATE_ALIAS: Code = Code::new(b"42712");

/// Of a plan, in slots and copied nodes. BETWEEN, CASE and `*` copy, so a short query could double at each level.
const LARGEST_PLAN: usize = 300_000;
const MOST_COLUMNS: usize = 1664;

#[derive(Clone)]
struct Typed {
    expr: Expr,
    shape: Shape,
}

impl Typed {
    fn new(expr: Expr, shape: impl Into<Shape>) -> Self {
        Self { expr, shape: shape.into() }
    }

    fn literal(value: impl Into<Datum>, of: Type) -> Self {
        Self::new(Expr::Literal(value.into()), of)
    }

    fn test(op: Op, operands: impl Into<Vec<Expr>>) -> Self {
        Self::new(Expr::Apply(op, operands.into()), Type::BOOL)
    }

    fn negated_if(self, is_negated: bool) -> Self {
        if is_negated { Self::test(Op::Not, [self.expr]) } else { self }
    }
}

#[derive(Clone)]
struct Column {
    name: Name,
    value: Typed,
    /// `*` leaves it out.
    is_hidden: bool,
    /// False where PostgreSQL has a value and we have only NULL.
    is_recorded: bool,
}

impl Column {
    fn new(name: Name, value: Typed) -> Self {
        Self { name, value, is_hidden: false, is_recorded: true }
    }
}

/// A bound query: its columns are to be evaluated on each row of its plan.
struct Bound {
    plan: Plan,
    columns: Vec<Column>,
}

impl Bound {
    fn projection(self) -> Projection {
        Projection { plan: self.plan, values: self.columns.into_iter().map(|column| column.value.expr).collect() }
    }
}

/// What a qualified name can refer to.
#[derive(Clone)]
struct Range {
    name: Name,
    columns: Vec<Column>,
    /// A function with one column, which its name also stands for.
    is_scalar: bool,
    /// The primary key: grouping by it settles the other columns.
    key: Option<Slot>,
}

/// The names that one item of FROM brings.
#[derive(Clone, Default)]
struct Names {
    ranges: Vec<Range>,
    columns: Vec<Column>,
}

/// Where an expression stands, which settles what it may hold.
#[derive(Clone, Copy, Default, PartialEq)]
enum Clause {
    /// Arguments, limits, VALUES and the like.
    #[default]
    Plain,
    Condition,
    Having,
    GroupBy,
    WindowArgument,
    Output,
}

/// One SELECT while it is being bound.
#[derive(Default)]
struct Level {
    visible: Vec<Names>,
    /// Lower slots belong to the queries around it.
    first_slot: Slot,
    clause: Clause,
    /// The result column being bound is made of something that is not recorded.
    reads_unrecorded: bool,
    aggregates: Vec<(Slot, Aggregate)>,
    windows: Vec<(Slot, Window)>,
    sets: Vec<SetCall>,
    named_windows: Vec<NamedWindowDefinition>,
}

struct Binder<'a> {
    scope: &'a Scope<'a>,
    level: Level,
    /// The nearest last.
    around: Vec<Level>,
    ctes: Vec<query::Cte>,
    used: Vec<bool>,
    parameters: Vec<Type>,
    constants: Vec<Expr>,
    relations: Vec<(SystemRelation, bool)>,
    memos: usize,
    size: usize,
    tables: usize,
}

pub fn bind(scope: &Scope<'_>, query: &Query, declared: &[u32]) -> Result<Prepared> {
    let parameters = declared.iter().map(|&oid| if oid == 0 { Type::UNKNOWN } else { Type(oid) }).collect();
    let (level, around, ctes, used, constants, relations, memos, size, tables) = Default::default();
    let mut binder = Binder { scope, level, around, ctes, used, parameters, constants, relations, memos, size, tables };
    let bound = binder.settled_query(query)?;
    let columns = bound.columns.iter().map(|column| Field::new(&column.name, column.value.shape.of)).collect();
    let Binder { used, parameters, constants, relations, .. } = binder;
    if let Some(at) = parameters.iter().position(|&parameter| parameter == Type::UNKNOWN) {
        return Err(Error::new(Code::new(b"42P18"), format!("could not determine data type of parameter ${}", at + 1)));
    }
    let reads_the_past = relations.iter().any(|(_, has_period)| *has_period);
    let program = Program { result: bound.projection(), used, constants, relations, reads_the_past };
    Ok(Prepared { columns, parameters, program })
}

fn refuse_if(is_present: bool, what: &str) -> Result<()> {
    if is_present { Err(unsupported(what)) } else { Ok(()) }
}

/// The one column of that name, if there is any.
fn only<'c>(columns: impl IntoIterator<Item = &'c Column>, name: &str) -> Result<Option<&'c Column>> {
    let mut named = columns.into_iter().filter(|column| *column.name == *name);
    match (named.next(), named.next()) {
        (first, None) => Ok(first),
        _ => Err(Error::new(AMBIGUOUS_COLUMN, format!("column reference \"{name}\" is ambiguous"))),
    }
}

fn no_column<'c>(spelled: &str, name: &str, among: impl Iterator<Item = &'c Column>) -> Error {
    let error = Error::new(Code::NO_COLUMN, format!("column {spelled} does not exist"));
    match closest(name, among.map(|column| &*column.name)) {
        Some(other) => error.with_hint(format!("did you mean \"{other}\"?")),
        None => error,
    }
}

impl Binder<'_> {
    fn grow(&mut self, by: usize) -> Result<()> {
        self.size += by;
        if self.size > LARGEST_PLAN { Err(Error::new(Code::new(b"54001"), "the query is too complex")) } else { Ok(()) }
    }

    fn copy(&mut self, value: &Typed) -> Result<Typed> {
        self.grow(value.expr.size())?;
        Ok(value.clone())
    }

    fn slot(&mut self) -> Slot {
        self.size += 1;
        self.used.push(true);
        self.used.len() - 1
    }

    /// A new slot for each column, and the columns as read from there.
    fn fresh(&mut self, columns: &[Column]) -> (Vec<Slot>, Vec<Column>) {
        let place = |column: &Column| {
            let slot = self.slot();
            let value = Typed::new(Expr::Slot(slot), column.value.shape.clone());
            (slot, Column { name: column.name.clone(), value, ..*column })
        };
        columns.iter().map(place).unzip()
    }

    fn memo(&mut self, rows: Projection, keys: usize) -> Arc<Memo> {
        self.memos += 1;
        Arc::new(Memo { id: self.memos, free: rows.free().into_iter().collect(), rows, keys })
    }

    /// Binds something in a level of its own, and gives that level back.
    fn nested<T>(&mut self, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let inner = Level { first_slot: self.used.len(), ..Level::default() };
        self.around.push(std::mem::replace(&mut self.level, inner));
        let bound = bind(self);
        self.level = self.around.pop().unwrap_or_default();
        bound
    }

    fn within<T>(&mut self, clause: Clause, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let before = std::mem::replace(&mut self.level.clause, clause);
        let bound = bind(self);
        self.level.clause = before;
        bound
    }

    /// Binds something that sees these names in place of the rest of its FROM.
    fn seeing<T>(&mut self, names: &mut Vec<Names>, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        std::mem::swap(&mut self.level.visible, names);
        let bound = bind(self);
        std::mem::swap(&mut self.level.visible, names);
        bound
    }

    fn levels(&self) -> impl Iterator<Item = &Level> {
        std::iter::once(&self.level).chain(self.around.iter().rev())
    }

    /// A filter on NULL would quietly give the wrong rows.
    fn note_unrecorded(&mut self, what: &str) -> Result<()> {
        self.level.reads_unrecorded = true;
        if matches!(self.level.clause, Clause::Condition | Clause::Having) {
            let message = format!("grantlog does not record {what}, so a condition cannot test it");
            return Err(Error::new(Code::NOT_SUPPORTED, message));
        }
        Ok(())
    }

    fn read(&mut self, column: &Column) -> Result<Typed> {
        if !column.is_recorded {
            self.note_unrecorded(&column.name)?;
        }
        column.value.expr.free().into_iter().for_each(|slot| self.used[slot] = true);
        self.copy(&column.value)
    }

    fn range(&self, name: &str) -> Result<&Range> {
        let mut ranges = self.levels().flat_map(|level| &level.visible).flat_map(|names| &names.ranges);
        (ranges.find(|range| *range.name == *name))
            .ok_or_else(|| Error::new(Code::NO_TABLE, format!("missing FROM-clause entry for table \"{name}\"")))
    }

    /// The column that a name refers to, if it refers to one.
    fn column(&self, path: &[Name]) -> Result<Option<Column>> {
        let found = match path {
            [name] => {
                let among = |level: &'_ Level| {
                    only(level.visible.iter().flat_map(|names| &names.columns), name).map(|found| found.cloned())
                };
                return self.levels().find_map(|level| among(level).transpose()).transpose();
            }
            [table, name] | [_, table, name] => {
                let columns = &self.range(table)?.columns;
                only(columns, name)?.ok_or_else(|| no_column(&format!("{table}.{name}"), name, columns.iter()))?
            }
            _ => return Err(Error::new(Code::SYNTAX, "a column's name has too many dots")),
        };
        Ok(Some(found.clone()))
    }

    /// A column, or else a whole row.
    fn reference(&mut self, path: &[Name]) -> Result<Typed> {
        if let Some(column) = self.column(path)? {
            return self.read(&column);
        }
        let name = path.last().map_or("", |name| name);
        match self.range(name).cloned() {
            Ok(Range { is_scalar: true, columns, .. }) if columns.len() == 1 => self.read(&columns[0]),
            Ok(range) => self.whole_row(&range.columns),
            Err(_) => {
                let all = self.levels().flat_map(|level| &level.visible).flat_map(|names| &names.columns);
                Err(no_column(&format!("\"{name}\""), name, all))
            }
        }
    }

    /// What `*` stands for.
    fn spread(&mut self, columns: &[Column]) -> Result<Vec<Column>> {
        let shown = columns.iter().filter(|column| !column.is_hidden);
        shown.map(|column| Ok(Column { value: self.read(column)?, ..column.clone() })).collect()
    }

    /// NULL on the empty side of an outer join, where every field is.
    fn whole_row(&mut self, columns: &[Column]) -> Result<Typed> {
        let row = record(self.spread(columns)?);
        let is_missing = Expr::Apply(Op::IsNull, vec![row.expr.clone()]);
        Ok(Typed::new(Expr::Apply(Op::Case, vec![is_missing, Expr::NULL, row.expr]), row.shape))
    }
}

fn record(columns: Vec<Column>) -> Typed {
    let fields = Some(columns.iter().map(|column| Field::new(&column.name, column.value.shape.of)).collect());
    let values = columns.into_iter().map(|column| column.value.expr).collect();
    Typed::new(Expr::Apply(Op::Row, values), Shape { of: Type::RECORD, fields })
}
