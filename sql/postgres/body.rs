//! Whether the body of a routine or a DO block may change access. A log shows that it ran, and not what it did.

use crate::sql::lexer::{Kind, Lexer, Token};

const DATA_VERBS: &str = "select insert update delete merge with truncate refresh analyze vacuum lock copy notify";
const TEMPORARY: &str = "temp temporary";

/// It errs towards yes. What the body calls is not looked at.
pub fn may_change_access(body: &str) -> bool {
    let mut lexer = Lexer::new(body, 0);
    let tokens: Vec<_> = lexer.by_ref().map_while(Result::ok).collect();
    let temporary: Vec<_> = (0..tokens.len()).filter_map(|at| temporary_table(&tokens[at..])).collect();
    let starts_statement =
        |at: usize| at.checked_sub(1).is_none_or(|before| tokens[before].is_any("; begin then else loop in atomic"));
    (0..tokens.len()).any(|at| match &tokens[at..] {
        [verb, rest @ ..] if verb.is("execute") && starts_statement(at) => is_dynamic_change(rest),
        statement => starts_statement(at) && is_change(statement, &temporary),
    })
}

/// The name in `CREATE TEMP TABLE [IF NOT EXISTS] name`.
fn temporary_table<'t>(tokens: &[Token<'t>]) -> Option<&'t str> {
    let [create, lifetime, _, rest @ ..] = tokens else { return None };
    let name = rest.iter().find(|token| !token.is_any("if not exists"))?;
    (create.is("create") && lifetime.is_any(TEMPORARY)).then_some(name.raw)
}

fn is_change(statement: &[Token<'_>], temporary: &[&str]) -> bool {
    let [verb, noun, rest @ ..] = statement else { return false };
    let name = rest.iter().find(|token| !token.is_any("if exists"));
    match verb {
        _ if verb.is_any("grant revoke reassign import") => noun.is_name(),
        _ if verb.is("set") => noun.is_any("role search_path") || (noun.is("session") && !rest.is_empty()),
        _ if !verb.is_any("create alter drop") || noun.is_any(TEMPORARY) || noun.is_any("index unique") => false,
        _ => noun.is_name() && !(noun.is("table") && name.is_some_and(|name| temporary.contains(&name.raw))),
    }
}

/// What EXECUTE runs is harmless only if it is seen to begin as a query does.
fn is_dynamic_change(after: &[Token<'_>]) -> bool {
    let text = after.iter().find(|token| !token.is_any("format (")).filter(|token| token.kind == Kind::Text);
    let Some(text) = text.and_then(|text| text.value().ok()) else { return true };
    let verb = Lexer::new(&text, 0).next().and_then(Result::ok);
    !verb.is_some_and(|verb| verb.is_any(DATA_VERBS)) || may_change_access(&text)
}
