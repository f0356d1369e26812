//! What a query or data statement reads, writes and calls, and whether the current user may.
//!
//! Nothing is run, so every part of a statement counts, even one that PostgreSQL would never evaluate.

mod authorise;
mod builtins;
mod call;
mod estimate;
mod expression;
mod from;
mod inference;
mod names;
mod needs;
mod own;
mod query;
mod utility;
mod view;
mod write;

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use sqlparser::ast::{SetExpr, Statement, Value, ValueWithSpan, Visit, Visitor};

pub use self::builtins::Builtin;
pub use self::estimate::expression_links;
use self::names::{Level, Shape};
use self::needs::Needs;
pub use self::own::{Mention, Use, authorise_uses, body_of, call_uses, mentions, spell_body};
pub use self::utility::{CopyStream, check_block, copy_stream, utility};
pub use self::view::{ViewDefinition, authorise_refresh, body_links, define_view};
use super::rows::Type;
use super::scope::Scope;
use super::system::BUILTIN_TYPES;
use crate::events::property::RUNS_DDL;
use crate::events::{Code, Error, Name, Notice, Result, TypeName, TypeRef};

/// The protocol counts them in 16 bits.
const MOST_PARAMETERS: usize = 65_535;

/// Marks the notice that a routine was called whose body may change access.
pub const NOT_RUN: Code = Code::new(b"01X01");

#[derive(Debug)]
pub struct Usage {
    /// The names of the result's columns. `None` for a statement that gives no result.
    pub columns: Option<Vec<Name>>,
    pub tag: &'static str,
    /// The highest `$n`.
    pub parameters: usize,
    parameter_types: BTreeMap<usize, TypeRef>,
    needs: Needs,
}

/// The state of a walk over one statement.
struct Walk<'s, 'a> {
    scope: &'s Scope<'a>,
    needs: Needs,
    /// What each enclosing query has in its FROM, the innermost last.
    levels: Vec<Level>,
    /// The WITH queries in sight, the innermost last.
    named_queries: Vec<(Name, Shape)>,
    /// Set within a body whose names are kept rather than looked up.
    named: Option<own::Named>,
    parameter_types: BTreeMap<usize, TypeRef>,
}

impl<'s, 'a> Walk<'s, 'a> {
    fn new(scope: &'s Scope<'a>) -> Self {
        Self {
            scope,
            needs: Needs::default(),
            levels: vec![],
            named_queries: vec![],
            named: None,
            parameter_types: BTreeMap::new(),
        }
    }
}

fn unsupported(what: &str) -> Error {
    Error::new(Code::NOT_SUPPORTED, format!("{what} is not supported"))
}

/// Syntax that the parser takes for the sake of some other database.
fn foreign_syntax(place: &str) -> Error {
    Error::new(Code::SYNTAX, format!("syntax error in {place}"))
}

/// Resolves the statement's names. A query that fails before it has named a user's object is the interpreter's to
/// answer or refuse, unless it fails on the name of a relation.
pub fn analyse(scope: &Scope<'_>, statement: &Statement) -> Result<Usage> {
    let (tag, parameters) = (tag(statement), parameters(statement)?);
    let mut walk = Walk::new(scope);
    let columns = match walk.statement(statement) {
        Ok(shape) => shape.map(|shape| shape.names()),
        Err(error) if walk.needs.touches_user_objects || tag != SELECT => return Err(error),
        Err(error) if [Code::DENIED, Code::NO_TABLE].contains(&error.code) => return Err(error),
        Err(_) => Some(vec![]),
    };
    Ok(Usage { columns, tag, parameters, parameter_types: walk.parameter_types, needs: walk.needs })
}

impl Usage {
    /// The built-in type that the use of `$number` calls for, where that is plain to see.
    pub fn parameter_type(&self, number: usize) -> Option<Type> {
        let TypeRef { name: TypeName::Opaque(spelling), array } = self.parameter_types.get(&number)? else {
            return None;
        };
        let builtin = BUILTIN_TYPES.iter().find(|builtin| builtin.spelling == &**spelling)?;
        Some(Type(if *array { builtin.array_oid } else { builtin.oid })).filter(|found| found.oid() != 0)
    }

    /// False for a query that names only system relations and built-in functions, which has real rows to give.
    pub fn touches_user_objects(&self) -> bool {
        self.needs.touches_user_objects
    }

    /// Whether a READ ONLY transaction refuses it.
    pub fn writes(&self) -> bool {
        self.needs.writes
    }

    /// A notice for each routine that it calls and whose body may change access, since no body is run.
    pub fn unrun_changes(&self, scope: &Scope<'_>) -> Vec<Notice> {
        let changes = |id: &&_| scope.catalog.object(**id).is_ok_and(|routine| routine.properties.has(RUNS_DDL));
        let notice = |&id| {
            let message = format!("{} may change access, and its body is not run", scope.catalog.describe(id));
            Notice { code: NOT_RUN, ..Notice::remark(message) }
        };
        self.needs.routines.iter().filter(changes).map(notice).collect()
    }

    /// Also for a query that touches no user's object, since a built-in function may be closed to the user.
    pub fn authorise(&self, scope: &Scope<'_>) -> Result<()> {
        authorise::authorise(scope, &self.needs)
    }

    /// As [`Usage::authorise`], giving what its database wants journalled.
    pub fn authorise_audited(&self, scope: &Scope<'_>) -> Result<Vec<Use>> {
        authorise::authorise_audited(scope, &self.needs)
    }
}

const SELECT: &str = "SELECT 0";

fn tag(statement: &Statement) -> &'static str {
    match statement {
        Statement::Query(query) => match &*query.body {
            SetExpr::Insert(inner) | SetExpr::Update(inner) | SetExpr::Delete(inner) | SetExpr::Merge(inner) => {
                tag(inner)
            }
            _ => SELECT,
        },
        Statement::Insert(_) => "INSERT 0 0",
        Statement::Update(_) => "UPDATE 0",
        Statement::Delete(_) => "DELETE 0",
        Statement::Merge(_) => "MERGE 0",
        _ => "CALL",
    }
}

fn parameters(statement: &impl Visit) -> Result<usize> {
    struct Highest(usize);

    impl Visitor for Highest {
        type Break = Error;

        fn pre_visit_value(&mut self, value: &ValueWithSpan) -> ControlFlow<Error> {
            if let Value::Placeholder(name) = &value.value {
                match name.strip_prefix('$').and_then(|number| number.parse().ok()) {
                    Some(number @ 1..=MOST_PARAMETERS) => self.0 = self.0.max(number),
                    _ => return ControlFlow::Break(no_parameter(name)),
                }
            }
            ControlFlow::Continue(())
        }
    }

    let mut highest = Highest(0);
    statement.visit(&mut highest).break_value().map_or(Ok(highest.0), Err)
}

fn no_parameter(name: &str) -> Error {
    Error::new(Code::new(b"42P02"), format!("there is no parameter {name}"))
}
