//! Where one statement ends and the next begins.

use super::lexer::{Kind, Lexer, Token};
use crate::events::Result;

/// Follows one statement's tokens. A semicolon ends it, unless that is within a rule's parentheses or a routine's
/// `BEGIN ATOMIC ... END`, or within the bare `BEGIN ... END` that some dialects give a function or a trigger.
#[derive(Clone, Debug, Default)]
pub struct Boundary {
    seen: usize,
    parentheses: usize,
    blocks: usize,
    is_create: bool,
    is_routine: bool,
    after_begin: bool,
    after_dot: bool,
    is_trigger: bool,
    /// A bare block may begin at the next token.
    before_body: bool,
    is_procedural: bool,
    after_end: bool,
}

impl Boundary {
    pub fn is_empty(&self) -> bool {
        self.seen == 0
    }

    /// Takes in a token, and says whether it is the semicolon that ends the statement.
    pub fn ends_with(&mut self, token: &Token<'_>) -> bool {
        match token.kind {
            Kind::Symbol if token.is(";") && self.parentheses == 0 && self.blocks == 0 => {
                *self = Self::default();
                return true;
            }
            Kind::Symbol if token.is("(") => self.parentheses += 1,
            Kind::Symbol if token.is(")") => self.parentheses = self.parentheses.saturating_sub(1),
            Kind::Word if self.seen == 0 => self.is_create = token.is("create"),
            Kind::Word if self.is_create && self.seen <= 3 && token.is_any("function procedure") => {
                self.is_routine = true
            }
            Kind::Word if self.is_create && self.seen == 1 && token.is("trigger") => self.is_trigger = true,
            Kind::Word if self.before_body && token.is("begin") => (self.is_procedural, self.blocks) = (true, 1),
            Kind::Word if self.is_procedural && self.parentheses == 0 && !self.after_dot => {
                // END IF and END LOOP close no block, so they take back what their END did.
                if token.is_any(if self.after_end { "if loop" } else { "begin case" }) {
                    self.blocks += 1;
                } else if token.is("end") {
                    self.blocks = self.blocks.saturating_sub(1);
                }
            }
            Kind::Word if self.is_routine && self.parentheses == 0 && !self.after_dot => {
                if (self.after_begin && token.is("atomic")) || (self.blocks > 0 && token.is("case")) {
                    self.blocks += 1;
                } else if token.is("end") {
                    self.blocks = self.blocks.saturating_sub(1);
                }
            }
            _ => {}
        }
        // Any keyword may be a column's name after a dot or AS.
        self.after_dot = (self.is_routine || self.is_procedural) && token.is_any(". as");
        self.after_end = self.is_procedural && token.is("end");
        self.before_body = self.blocks == 0
            && self.parentheses == 0
            && ((self.is_routine && token.is("as")) || (self.is_trigger && token.is_any("row definer invoker")));
        self.after_begin = self.is_routine && token.is("begin");
        self.seen += 1;
        false
    }
}

/// The statements of a query string, without their semicolons and without empty ones.
pub fn split(text: &str) -> Result<Vec<&str>> {
    let (mut statements, mut boundary, mut span) = (vec![], Boundary::default(), None::<(usize, usize)>);
    for token in Lexer::new(text, 0) {
        let token = token?;
        if boundary.ends_with(&token) {
            statements.extend(span.take().map(|(start, end)| &text[start..end]));
        } else {
            span = Some((span.map_or(token.at, |span| span.0), token.end()));
        }
    }
    statements.extend(span.map(|(start, end)| &text[start..end]));
    Ok(statements)
}
