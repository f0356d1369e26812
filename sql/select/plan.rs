//! A bound query.
//!
//! Every column anywhere in it has a *slot* of its own in one row of registers. A step fills its slots once for each
//! of its rows, and the steps after it read them. So a correlated subquery, LATERAL and a join are one mechanism.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::functions::Function;
use super::relations::Relation;
use crate::sql::ast::deeper;
use crate::sql::rows::{Datum, Field, Type};
use crate::sql::system::SystemRelation;

pub type Slot = usize;
pub type Slots = BTreeSet<Slot>;

pub struct Program {
    pub result: Projection,
    /// For each slot, whether anything reads it.
    pub used: Vec<bool>,
    /// Literals that take the catalog or the session to read, such as `'orders'::regclass`.
    pub constants: Vec<Expr>,
    /// Each with whether it has a time clause.
    pub relations: Vec<(SystemRelation, bool)>,
    pub reads_the_past: bool,
}

/// A type, with the fields of a record or of an array's records.
#[derive(Clone, PartialEq)]
pub struct Shape {
    pub of: Type,
    pub fields: Option<Arc<[Field]>>,
}

impl From<Type> for Shape {
    fn from(of: Type) -> Self {
        Self { of, fields: None }
    }
}

#[derive(Clone, PartialEq)]
pub enum Expr {
    Literal(Datum),
    Parameter(usize),
    Constant(usize),
    Slot(Slot),
    Apply(Op, Vec<Expr>),
    Subquery(Yield, Arc<Memo>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Yield {
    Scalar,
    Exists,
    Array,
}

#[derive(Clone, PartialEq)]
pub enum Op {
    Call(Callee),
    Cast(Type, Type),
    Compare(Comparison),
    IsDistinct,
    /// The operator, between a value and each element of an array.
    Any(Box<Op>),
    All(Box<Op>),
    And,
    Or,
    Not,
    IsNull,
    IsNotNull,
    /// Conditions and results in turn, and last the ELSE.
    Case,
    Coalesce,
    Array,
    Row,
    Field(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Comparison {
    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::AtLeast => order.is_ge(),
        }
    }
}

/// A function, with the types that one call gives it.
#[derive(Clone, PartialEq)]
pub struct Callee {
    pub function: &'static Function,
    pub arguments: Vec<Shape>,
    pub returns: Type,
}

#[derive(Clone)]
pub struct Projection {
    pub plan: Plan,
    pub values: Vec<Expr>,
}

/// Rows that are computed again only when a slot that they depend on has changed.
pub struct Memo {
    pub id: usize,
    pub rows: Projection,
    /// How many of each row's last values it is looked up by.
    pub keys: usize,
    pub free: Vec<Slot>,
}

impl PartialEq for Memo {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

#[derive(Clone, PartialEq)]
pub struct SortKey {
    pub value: Expr,
    pub is_descending: bool,
    pub nulls_first: bool,
}

#[derive(Clone, PartialEq)]
pub struct Aggregate {
    pub callee: Callee,
    pub arguments: Vec<Expr>,
    pub is_distinct: bool,
    pub filter: Option<Expr>,
    pub order: Vec<SortKey>,
}

#[derive(Clone, PartialEq)]
pub struct Window {
    pub call: Aggregate,
    pub partition: Vec<Expr>,
    pub order: Vec<SortKey>,
    pub frame: [Edge; 2],
}

/// One end of a window's frame.
#[derive(Clone, Copy, PartialEq)]
pub enum Edge {
    /// So many rows after the current one.
    Rows(i64),
    /// As far as rows sort equal to it.
    Peers,
}

/// A call that returns rows. With one slot for several columns, they make a record.
#[derive(Clone, PartialEq)]
pub struct SetCall {
    pub callee: Callee,
    pub arguments: Vec<Expr>,
    pub slots: Vec<Slot>,
}

#[derive(Clone)]
pub enum Period {
    AsOf(Expr),
    Range { from: Expr, to: Expr, has_end: bool },
    All,
}

#[derive(Clone)]
pub struct Scan {
    pub relation: &'static Relation,
    /// The one whose objects it lists.
    pub database: crate::events::ObjectId,
    /// Its columns, then `_system_from`, `_system_to`, the same for valid time if it has that, and `tableoid`.
    pub slots: Vec<Slot>,
    pub period: Option<Period>,
    pub valid: Option<Period>,
    /// For a key column, an array of the only values that matter. The filters still test every row.
    pub hints: Vec<(&'static str, Expr)>,
}

#[derive(Clone)]
pub enum Plan {
    /// Each step runs once for every row of those before it. With no steps, there is one row.
    Chain(Vec<Plan>),
    Filter(Expr),
    Scan(Box<Scan>),
    /// The rows of each part in turn.
    Project(Vec<Projection>, Vec<Slot>),
    /// Calls that advance together, and a slot that counts their rows.
    Expand(Vec<SetCall>, Option<Slot>),
    /// One row of NULLs where it has none.
    Optional(Box<Plan>, Vec<Slot>),
    /// The rows whose keys equal the probes.
    Recall {
        memo: Arc<Memo>,
        probes: Vec<Expr>,
        slots: Vec<Slot>,
    },
    /// `kept` gets the values of each group's first row.
    Group {
        input: Box<Plan>,
        keys: Vec<Expr>,
        kept: Vec<Slot>,
        aggregates: Vec<(Slot, Aggregate)>,
    },
    Window {
        input: Box<Plan>,
        kept: Vec<Slot>,
        slot: Slot,
        window: Box<Window>,
    },
    Sort {
        input: Box<Plan>,
        kept: Vec<Slot>,
        keys: Vec<SortKey>,
    },
    /// The first row for each value of the keys.
    Distinct(Box<Plan>, Vec<Expr>),
    Limit {
        input: Box<Plan>,
        count: Expr,
        offset: Expr,
    },
    /// INTERSECT, or else EXCEPT.
    Overlap {
        sides: Box<[Projection; 2]>,
        is_intersect: bool,
        keeps_duplicates: bool,
        slots: Vec<Slot>,
    },
    /// The second side runs on the rows of the last round, which `round` stands for, until there are none.
    Recursive {
        sides: Box<[Projection; 2]>,
        round: Slot,
        keeps_duplicates: bool,
        slots: Vec<Slot>,
    },
    LastRound(Slot, Vec<Slot>),
}

impl Expr {
    pub const NULL: Self = Self::Literal(Datum::Null);

    /// The slots that it reads from outside itself.
    pub fn free(&self) -> Slots {
        let mut flow = Flow::default();
        flow.read([self]);
        flow.reads
    }

    pub fn size(&self) -> usize {
        if let Self::Apply(_, operands) = self {
            deeper(|| operands.iter().map(Self::size).sum::<usize>() + 1)
        } else {
            1
        }
    }
}

impl Projection {
    pub fn free(&self) -> Slots {
        let mut flow = Flow::default();
        flow.projection(self);
        &flow.reads - &flow.writes
    }
}

impl Plan {
    pub const ONE_ROW: Self = Self::Chain(vec![]);

    pub fn free(&self) -> Slots {
        let mut flow = Flow::default();
        flow.plan(self);
        &flow.reads - &flow.writes
    }

    pub fn then(self, next: Self) -> Self {
        Self::Chain(vec![self, next])
    }
}

#[derive(Default)]
struct Flow {
    reads: Slots,
    writes: Slots,
}

impl Flow {
    fn read<'e>(&mut self, values: impl IntoIterator<Item = &'e Expr>) {
        for value in values {
            match value {
                Expr::Literal(_) | Expr::Parameter(_) | Expr::Constant(_) => {}
                Expr::Slot(slot) => self.reads.extend([slot]),
                Expr::Apply(_, operands) => deeper(|| self.read(operands.as_slice())),
                Expr::Subquery(_, memo) => self.reads.extend(&memo.free),
            }
        }
    }

    fn projection(&mut self, projection: &Projection) {
        self.plan(&projection.plan);
        self.read(&projection.values);
    }

    fn aggregate(&mut self, slot: Slot, call: &Aggregate) {
        self.read(call.arguments.iter().chain(&call.filter).chain(call.order.iter().map(|key| &key.value)));
        self.writes.insert(slot);
    }

    fn plan(&mut self, plan: &Plan) {
        deeper(|| match plan {
            Plan::Chain(steps) => steps.iter().for_each(|step| self.plan(step)),
            Plan::Filter(condition) => self.read([condition]),
            Plan::Scan(scan) => {
                self.writes.extend(&scan.slots);
                self.read(scan.hints.iter().map(|(_, values)| values));
                for period in scan.period.iter().chain(&scan.valid) {
                    match period {
                        Period::AsOf(at) => self.read([at]),
                        Period::Range { from, to, has_end: _ } => self.read([from, to]),
                        Period::All => {}
                    }
                }
            }
            Plan::Project(parts, slots) => {
                parts.iter().for_each(|part| self.projection(part));
                self.writes.extend(slots);
            }
            Plan::Expand(calls, ordinality) => {
                self.read(calls.iter().flat_map(|call| &call.arguments));
                self.writes.extend(calls.iter().flat_map(|call| &call.slots).chain(ordinality));
            }
            Plan::Optional(input, _) => self.plan(input),
            Plan::Recall { memo, probes, slots } => {
                self.reads.extend(&memo.free);
                self.read(probes);
                self.writes.extend(slots);
            }
            Plan::Group { input, keys, kept: _, aggregates } => {
                self.plan(input);
                self.read(keys);
                aggregates.iter().for_each(|(slot, call)| self.aggregate(*slot, call));
            }
            Plan::Window { input, kept: _, slot, window } => {
                self.plan(input);
                self.read(window.partition.iter().chain(window.order.iter().map(|key| &key.value)));
                self.aggregate(*slot, &window.call);
            }
            Plan::Sort { input, kept: _, keys } => {
                self.plan(input);
                self.read(keys.iter().map(|key| &key.value));
            }
            Plan::Distinct(input, keys) => {
                self.plan(input);
                self.read(keys);
            }
            Plan::Limit { input, count, offset } => {
                self.plan(input);
                self.read([count, offset]);
            }
            Plan::Overlap { sides, slots, .. } => {
                sides.iter().for_each(|side| self.projection(side));
                self.writes.extend(slots);
            }
            Plan::Recursive { sides, round, keeps_duplicates: _, slots } => {
                sides.iter().for_each(|side| self.projection(side));
                self.writes.extend(slots.iter().chain([round]));
            }
            Plan::LastRound(round, slots) => {
                self.reads.insert(*round);
                self.writes.extend(slots);
            }
        });
    }
}
