//! The body of a function or trigger. It is never run, so every branch counts, and only what it names is kept.

use crate::events::{Code, Error, Result};
use crate::projections::quote;
use crate::sql::ast;
use crate::sql::cursor::{Cursor, parse_text};
use crate::sql::lexer::Kind;
use crate::sql::scope::Scope;
use crate::sql::usage::{Mention, mentions};

/// Its queries and data statements, with each bare expression as a query.
pub struct Body(Vec<String>);

impl Body {
    /// Takes all that is left: a block, one query, or a string that holds either.
    pub fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        if cursor.next_is(Kind::Text) {
            return parse_text(&cursor.text()?, Self::parse);
        }
        let mut body = Self(vec![]);
        if cursor.is_any("begin declare") {
            while cursor.eat("declare") {
                body.declaration(cursor)?;
                cursor.expect(";")?;
            }
            cursor.expect("begin")?;
            body.block(cursor, 0)?;
            cursor.expect("end")?;
        } else {
            body.add(cursor.until(|next| next.is(";")).source().into())?;
        }
        cursor.eat(";");
        Ok(body)
    }

    pub fn of_expression(text: &str) -> Result<Self> {
        let mut body = Self(vec![]);
        body.add(format!("SELECT {text}")).map(|()| body)
    }

    pub fn mentions(&self, scope: &Scope<'_>) -> Result<Vec<Mention>> {
        let each = self.0.iter().map(|sql| mentions(scope, &ast::parse(sql)?));
        Ok(each.collect::<Result<Vec<_>>>()?.concat())
    }

    fn add(&mut self, sql: String) -> Result<()> {
        ast::parse(&sql).map(|_| self.0.push(sql))
    }

    /// Up to one of these words, if anything comes before it.
    fn expression(&mut self, cursor: &mut Cursor<'_>, ends: &str) -> Result<()> {
        match piece(cursor, ends) {
            value if value.is_done() => Ok(()),
            query if query.is_any("select with") => self.add(query.source().into()),
            value => self.add(format!("SELECT {}", value.source())),
        }
    }

    /// `name type [:= value]`
    fn declaration(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        cursor.label()?;
        cursor.until(|next| next.is_any("; := = default"));
        if cursor.eat_any(&[":=", "=", "default"]).is_some() { self.expression(cursor, ";") } else { Ok(()) }
    }

    /// Statements, up to the word that ends their block or branch.
    fn block(&mut self, cursor: &mut Cursor<'_>, depth: usize) -> Result<()> {
        const DEEPEST: usize = 100;
        const ENDS: &str = "end else elsif elseif";
        if depth > DEEPEST {
            return Err(Error::new(Code::LIMIT, format!("blocks nest at most {DEEPEST} deep")));
        }
        while !cursor.is_any(ENDS) {
            self.statement(cursor, depth + 1)?;
            if !cursor.is_any(ENDS) {
                cursor.expect(";")?;
            }
        }
        Ok(())
    }

    fn statement(&mut self, cursor: &mut Cursor<'_>, depth: usize) -> Result<()> {
        const END: &str = "; end else elsif elseif";
        let verbs = ["begin", "if", "while", "loop", "declare", "return", "perform", "raise", "truncate"];
        match cursor.eat_any(&verbs) {
            Some("begin") => self.block(cursor, depth).and_then(|()| cursor.expect("end")),
            Some("if") => {
                loop {
                    self.expression(cursor, "then")?;
                    cursor.expect("then").and_then(|()| self.block(cursor, depth))?;
                    if cursor.eat_any(&["elsif", "elseif"]).is_none() {
                        break;
                    }
                }
                if cursor.eat("else") {
                    self.block(cursor, depth)?;
                }
                cursor.expect("end if")
            }
            Some(verb @ ("while" | "loop")) => {
                if verb == "while" {
                    self.expression(cursor, "loop").and_then(|()| cursor.expect("loop"))?;
                }
                self.block(cursor, depth).and_then(|()| cursor.expect("end loop"))
            }
            Some("declare") => self.declaration(cursor),
            Some("truncate") => {
                cursor.eat_any(&["table", "collection"]);
                cursor.list(Cursor::name)?.iter().try_for_each(|name| self.add(format!("DELETE FROM {}", quote(name))))
            }
            Some(verb) => {
                cursor.eat_any(if verb == "raise" { &["exception", "warning", "notice"] } else { &["query"] });
                self.expression(cursor, END)
            }
            None if cursor.eat_any(&["null", "break", "exit", "continue"]).is_some() => Ok(()),
            None if cursor.is("select") => {
                // Here INTO names variables, and creates nothing.
                let mut rest = piece(cursor, END);
                let head = piece(&mut rest, "into");
                if rest.eat("into") {
                    rest.eat("strict");
                    rest.list(Cursor::path)?;
                }
                self.add(format!("{} {}", head.source(), rest.source()))
            }
            None if ast::starts_statement(cursor) && !cursor.is("call") => self.add(piece(cursor, END).source().into()),
            None => {
                let start = *cursor;
                if cursor.path().is_ok() && cursor.eat(":=") {
                    return self.expression(cursor, END);
                }
                if start.is_any("grant revoke create alter drop set reset execute call use") {
                    return Err(Error::new(
                        Code::NOT_SUPPORTED,
                        "a body holds only queries, data statements and control flow",
                    ));
                }
                Err(start.unexpected())
            }
        }
    }
}

/// Takes everything before the first of these words that is outside brackets and CASE.
fn piece<'a>(cursor: &mut Cursor<'a>, ends: &str) -> Cursor<'a> {
    let (mut cases, mut is_label) = (0usize, false);
    cursor.until(|next| {
        // Any keyword may be a column's name after a dot or AS.
        if std::mem::replace(&mut is_label, next.is_any(". as")) {
            return false;
        }
        let is_end = cases == 0 && next.is_any(ends);
        cases = (cases + usize::from(next.is("case"))).saturating_sub(usize::from(next.is("end")));
        is_end
    })
}
