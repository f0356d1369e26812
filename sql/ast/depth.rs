//! Limits that keep any input from overflowing the stack.

use std::ops::ControlFlow;

use sqlparser::ast::{Expr, Query, SetExpr, Statement, Visit, Visitor};

use crate::events::{Code, Error, Result};
use crate::sql::lexer::Token;

pub const MOST_TOKENS: usize = 250_000;
pub const MOST_LEVELS: usize = 200;
/// The parser's own limit misses `1+1+...`, which it builds in a loop but drops by recursion.
const LONGEST_CHAIN: usize = 10_000;
/// Each costs a copy of the tokens after it.
const MOST_TIME_CLAUSES: usize = 100;
const KIB: usize = 1024;

pub fn too_deep() -> Error {
    Error::new(Code::new(b"54001"), "the statement is nested too deeply")
        .with_hint("write a long chain of ORs as IN (...), and one of UNIONs as VALUES")
}

/// Runs one step of a recursion over a tree, on a new stack if little is left of this one.
pub fn deeper<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 * KIB, 4096 * KIB, step)
}

/// Runs what recurses without [`deeper`]: the derived `Clone`, `Eq` and `Hash` of a tree, or the drop of a chain.
pub fn with_room<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(8192 * KIB, 16384 * KIB, work)
}

/// What is known of the tokens within one pair of brackets.
#[derive(Default)]
struct Level {
    set_operators: usize,
    /// The tokens since the last comma.
    item: usize,
    longest_item: usize,
    deepest_inside: usize,
}

impl Level {
    /// No tree made of these tokens is deeper.
    fn depth(&self) -> usize {
        self.set_operators + self.longest_item + self.deepest_inside
    }
}

pub fn check_tokens(tokens: &[Token<'_>]) -> Result<()> {
    let time_clauses =
        tokens.windows(2).filter(|pair| pair[0].is_any("for all") && pair[1].is_any("system_time valid_time"));
    if tokens.len() > MOST_TOKENS || time_clauses.count() > MOST_TIME_CLAUSES {
        let limits = format!("at most {MOST_TOKENS} tokens and {MOST_TIME_CLAUSES} time clauses");
        return Err(Error::new(Code::LIMIT, format!("the statement is too long: it may have {limits}")));
    }
    let (mut level, mut around) = (Level::default(), vec![]);
    let close = |level: &mut Level, outer: Level| {
        let inside = std::mem::replace(level, outer).depth();
        level.deepest_inside = level.deepest_inside.max(inside);
    };
    for token in tokens {
        level.item = if token.is(",") { 0 } else { level.item + 1 };
        level.longest_item = level.longest_item.max(level.item);
        level.set_operators += usize::from(token.is_any("union intersect except"));
        if token.is_any("( [") {
            around.push(std::mem::take(&mut level));
        } else if let Some(outer) = around.pop_if(|_| token.is_any(") ]")) {
            close(&mut level, outer);
        }
    }
    around.into_iter().rev().for_each(|outer| close(&mut level, outer));
    if level.depth() > LONGEST_CHAIN { Err(too_deep()) } else { Ok(()) }
}

struct Depth(usize);

impl Depth {
    fn enter(&mut self, levels: usize) -> ControlFlow<()> {
        self.0 += levels;
        if self.0 > MOST_LEVELS { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn leave(&mut self, levels: usize) -> ControlFlow<()> {
        self.0 -= levels;
        ControlFlow::Continue(())
    }
}

fn levels_of(body: &SetExpr) -> usize {
    match body {
        SetExpr::SetOperation { left, right, .. } => 1 + deeper(|| levels_of(left).max(levels_of(right))),
        _ => 1,
    }
}

impl Visitor for Depth {
    type Break = ();

    fn pre_visit_expr(&mut self, _: &Expr) -> ControlFlow<()> {
        self.enter(1)
    }

    fn post_visit_expr(&mut self, _: &Expr) -> ControlFlow<()> {
        self.leave(1)
    }

    fn pre_visit_query(&mut self, query: &Query) -> ControlFlow<()> {
        self.enter(levels_of(&query.body))
    }

    fn post_visit_query(&mut self, query: &Query) -> ControlFlow<()> {
        self.leave(levels_of(&query.body))
    }
}

pub fn check_tree(statement: &Statement) -> Result<()> {
    if statement.visit(&mut Depth(0)).is_break() { Err(too_deep()) } else { Ok(()) }
}
