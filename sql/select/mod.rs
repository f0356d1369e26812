//! SELECT over the projections: a query is bound to a typed plan, and the plan is run against a catalog.
//!
//! Whatever the binder does not handle it refuses, so no part of a query is ever ignored.

mod acl;
mod bind;
mod budget;
mod cast;
mod env;
mod functions;
mod names;
pub(super) mod oids;
mod plan;
pub(super) mod relations;
mod routines;
mod run;

use std::borrow::Cow;
use std::fmt::Display;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use sqlparser::ast::Query;

use self::plan::Program;
use super::rows::{Datum, Field, Rows, Type};
use super::scope::Scope;
use crate::actors::Archive;
use crate::events::{Code, Error, Name, Result};

/// What a query reads.
pub struct Context<'a> {
    /// Its catalog may be a transaction's draft, and `rights.at` is the present.
    pub scope: Scope<'a>,
    pub archive: &'a Archive,
    /// Set from another thread to end the query.
    pub cancel: &'a AtomicBool,
}

/// A change that a query asks its session to make, with the checks that the matching statement has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Effect {
    /// `set_config`. The name is in lower case, and no value means RESET.
    SetConfig { name: Name, value: Option<Name>, is_local: bool },
    /// `lo_create`, with the number that the query has answered.
    CreateLargeObject(u32),
    /// What a data statement used, where its database wants that journalled.
    Journal(Vec<super::usage::Use>),
}

pub struct Output {
    pub rows: Rows,
    pub effects: Vec<Effect>,
}

/// A bound query. Privileges are tested and objects looked up each time that it runs.
pub struct Prepared {
    pub columns: Vec<Field>,
    pub parameters: Vec<Type>,
    program: Program,
}

/// A parameter whose declared type is missing or 0 takes the one that its first use calls for.
pub fn prepare(context: &Context<'_>, query: &Query, declared: &[u32]) -> Result<Prepared> {
    bind::bind(&context.scope, query, declared)
}

impl Prepared {
    pub fn run(&self, context: &Context<'_>, arguments: &[Datum]) -> Result<Output> {
        self.run_until(context, arguments, None)
    }

    /// Gives up at the deadline, if that comes before the usual one.
    pub fn run_until(&self, context: &Context<'_>, arguments: &[Datum], deadline: Option<Instant>) -> Result<Output> {
        if arguments.len() < self.parameters.len() {
            return Err(no_parameter(arguments.len() + 1));
        }
        // With the other tenants taken out here, no relation or function can show them.
        let Scope { catalog, rights, state } = &context.scope;
        let seen = catalog.seen_from(rights.wall(), rights.at)?;
        let screened = match &seen {
            Cow::Owned(seen) => Some(Context { scope: Scope::new(seen, rights.at, state)?, ..*context }),
            Cow::Borrowed(_) => None,
        };
        let mut env = env::Env::new(screened.as_ref().unwrap_or(context), self.program.reads_the_past);
        deadline.into_iter().for_each(|deadline| env.budget.end_by(deadline));
        // A `regclass` or the like arrives as a name or a number, which only the catalog can complete.
        let complete = |(argument, &to): (&Datum, &Type)| cast::complete(&env, argument.clone(), to);
        let arguments = arguments.iter().zip(&self.parameters).map(complete).collect::<Result<_>>()?;
        let rows = run::run(&env, &self.program, arguments)?;
        Ok(Output { rows: Rows { fields: self.columns.clone(), rows }, effects: env.effects.take() })
    }
}

fn unsupported(what: impl Display) -> Error {
    Error::new(Code::NOT_SUPPORTED, format!("{what} is not supported"))
}

fn no_parameter(number: impl Display) -> Error {
    Error::new(Code::new(b"42P02"), format!("there is no parameter ${number}"))
}
