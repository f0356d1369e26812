//! Queries and data statements as `sqlparser`'s trees, read from our own lexer's tokens.
//!
//! What its grammar lacks is rewritten into what it has, under *marks*: names that no input can spell.
//!
//! | Written | In the tree |
//! |---|---|
//! | a string in any form but `B''` and `X''` | `Value::SingleQuotedString` |
//! | `t FOR SYSTEM_TIME ...`, `t FOR VALID_TIME ...` | table arguments, which [`periods`] reads |
//! | `(x).*` | a field with the mark [`EVERY_FIELD`] |
//! | `f(VARIADIC x)` | a named argument with the mark [`VARIADIC`] |
//! | `ROWS FROM (f(), g())` | a table function with the mark [`ROWS_FROM`] |
//! | `TABLE t`, `ISNULL`, `current_user()` | `SELECT * FROM t`, `IS NULL`, `current_user` |
//! | `FOR NO KEY UPDATE`, `FOR KEY SHARE`, `FOR UPDATE OF a, b` | `FOR UPDATE`, `FOR SHARE`, one lock for each name |

mod depth;
mod mend;
mod period;
mod select;

use sqlparser::ast::{Ident, ObjectName, Statement};
use sqlparser::dialect::PostgreSqlDialect;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, TokenWithSpan};

pub use self::depth::{deeper, with_room};
pub use self::period::{Axis, Period, periods};
pub use self::select::Clauses;
use super::cursor::{Cursor, Path};
use super::lexer::{Lexer, NAME_LIMIT, clip};
use crate::events::{Code, Error, Name, Result};

pub const EVERY_FIELD: &str = "*";
pub const VARIADIC: &str = "variadic";
pub const ROWS_FROM: &str = "rows from";

/// The quote of a mark. PostgreSQL has no such quote.
const MARK: char = '`';

/// Whether a statement that begins here is one that [`parse`] reads.
pub fn starts_statement(cursor: &Cursor<'_>) -> bool {
    cursor.is_any("select with values table ( insert update delete merge call")
}

/// One query or data statement. Walk its tree under [`deeper`], and clone or compare it under [`with_room`].
pub fn parse(sql: &str) -> Result<Statement> {
    let mut tokens = Lexer::new(sql, 0).take(depth::MOST_TOKENS + 1).collect::<Result<Vec<_>, _>>()?;
    depth::check_tokens(&tokens)?;
    while tokens.pop_if(|last| last.is(";")).is_some() {}
    let cursor = Cursor::new(sql, &tokens);
    if !starts_statement(&cursor) {
        return Err(cursor.unexpected());
    }
    // Its messages quote strings, which may be passwords, so only the place is taken from them.
    let refusal = |error| match error {
        ParserError::RecursionLimitExceeded => depth::too_deep(),
        ParserError::ParserError(message) | ParserError::TokenizerError(message) => {
            let place = message.rsplit_once(", Column: ").and_then(|(_, place)| place.parse::<usize>().ok());
            let rest = place.and_then(|place| tokens.get(place.checked_sub(1)?..));
            Cursor::new(sql, rest.unwrap_or_default()).unexpected()
        }
    };
    let mended = mend::mend(cursor)?;
    depth::with_room(|| {
        let mut parser = parser(period::rewrite(mended).map_err(refusal)?);
        let statement = parser.parse_statement().map_err(refusal)?;
        parser.expect_token(&Token::EOF).map_err(refusal)?;
        depth::check_tree(&statement).map(|()| statement)
    })
}

fn parser(tokens: Vec<TokenWithSpan>) -> Parser<'static> {
    Parser::new(&PostgreSqlDialect {}).with_recursion_limit(depth::MOST_LEVELS).with_tokens_with_locations(tokens)
}

fn mark(name: &str) -> Token {
    Token::make_word(name, Some(MARK))
}

pub fn is_mark(ident: &Ident, mark: &str) -> bool {
    ident.quote_style == Some(MARK) && ident.value == mark
}

/// An identifier, folded and cut as PostgreSQL does.
pub fn ident(ident: &Ident) -> Name {
    let name = clip(&ident.value, NAME_LIMIT);
    if ident.quote_style.is_some() { name.into() } else { name.to_ascii_lowercase().into() }
}

pub fn path(name: &ObjectName) -> Result<Path> {
    let parts: Option<Path> = name.0.iter().map(|part| part.as_ident().map(ident)).collect();
    parts.filter(|parts| !parts.is_empty()).ok_or_else(|| Error::new(Code::SYNTAX, "syntax error in a qualified name"))
}
