//! Our tokens as `sqlparser`'s, with the spellings that it lacks or misreads rewritten.

use sqlparser::dialect::PostgreSqlDialect;
use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Location, Span, Token as Theirs, TokenWithSpan, Tokenizer, Word};

use super::{EVERY_FIELD, ROWS_FROM, VARIADIC, mark};
use crate::events::Result;
use crate::sql::cursor::Cursor;
use crate::sql::lexer::{Kind, Token};

/// Other databases' keywords, which the parser heeds in every dialect. In PostgreSQL they are plain names.
const PLAIN_NAMES: &str = "analyse anti apply asof cluster connect convert distribute div explain format glob global \
    lambda map match match_condition match_recognize member minus open output pivot prewhere prior qualify regexp \
    rlike safe_cast sample semi settings sort start straight_join struct top try_cast try_convert unpivot view xor";

/// Dimensions of an array type nest in the tree. PostgreSQL has the same limit on values.
const MOST_DIMENSIONS: usize = 6;

/// The column of each token's span is the number, from 1, of the token that it came from.
pub fn mend(mut cursor: Cursor<'_>) -> Result<Vec<TokenWithSpan>> {
    let all = cursor.tokens();
    let mut mended = Vec::with_capacity(all.len());
    while !cursor.is_done() {
        let at = all.len() - cursor.tokens().len();
        let place = Location::new(1, at as u64 + 1);
        let tokens = next(&mut cursor, &all[..at])?;
        mended.extend(tokens.into_iter().map(|token| TokenWithSpan::new(token, Span::new(place, place))));
    }
    Ok(mended)
}

fn keywords(words: &str) -> Vec<Theirs> {
    words.split(' ').map(Theirs::make_keyword).collect()
}

fn plain(name: &str) -> Theirs {
    Theirs::Word(Word { value: name.into(), quote_style: None, keyword: Keyword::NoKeyword })
}

fn next(cursor: &mut Cursor<'_>, before: &[Token<'_>]) -> Result<Vec<Theirs>> {
    let follows = |words| before.last().is_some_and(|last| last.is_any(words));
    if follows(".") && cursor.next_is(Kind::Word) {
        return Ok(vec![plain(&cursor.label()?)]);
    }
    if follows("as") {
        return Ok(vec![convert(cursor)?]);
    }
    Ok(if follows(")") && cursor.eat(". *") {
        vec![Theirs::Period, mark(EVERY_FIELD)]
    } else if !follows("into temp temporary unlogged") && cursor.eat("table") {
        vec![Theirs::make_keyword("select"), Theirs::Mul, Theirs::make_keyword("from")]
    } else if cursor.eat("isnull") {
        keywords("is null")
    } else if cursor.eat("notnull") {
        keywords("is not null")
    } else if cursor.eat("between asymmetric") {
        keywords("between")
    } else if cursor.eat("current_user ( )") {
        keywords("current_user")
    } else if cursor.eat("session_user ( )") {
        keywords("session_user")
    } else if cursor.eat("variadic") {
        vec![mark(VARIADIC), Theirs::RArrow]
    } else if follows("from join lateral , (") && cursor.eat("rows from (") {
        vec![mark(ROWS_FROM), Theirs::LParen]
    } else if let Some(lock) = cursor.eat_any(&["for update", "for no key update", "for share", "for key share"]) {
        locks(cursor, if lock.ends_with("update") { "for update" } else { "for share" })?
    } else if cursor.is("[") && has_too_many_dimensions(*cursor) {
        return Err(cursor.unexpected());
    } else {
        vec![convert(cursor)?]
    })
}

fn has_too_many_dimensions(mut cursor: Cursor<'_>) -> bool {
    (0..=MOST_DIMENSIONS).all(|_| cursor.eat("[") && (cursor.eat("]") || (cursor.advance().is_ok() && cursor.eat("]"))))
}

fn locks(cursor: &mut Cursor<'_>, lock: &str) -> Result<Vec<Theirs>> {
    if !cursor.eat("of") {
        return Ok(keywords(lock));
    }
    let of = |name: &str| [keywords(lock), keywords("of"), vec![Theirs::make_word(name, Some('"'))]].concat();
    Ok(cursor.list(Cursor::name)?.iter().flat_map(|name| of(name)).collect())
}

fn convert(cursor: &mut Cursor<'_>) -> Result<Theirs> {
    let start = *cursor;
    let token = cursor.advance()?;
    Ok(match token.kind {
        Kind::Word if token.is_any(PLAIN_NAMES) => plain(&token.name()?),
        Kind::Word => Theirs::make_word(&token.name()?, None),
        Kind::Quoted => Theirs::make_word(&token.name()?, Some('"')),
        Kind::Text if token.raw.starts_with(['b', 'B']) => Theirs::SingleQuotedByteStringLiteral(token.value()?),
        Kind::Text if token.raw.starts_with(['x', 'X']) => Theirs::HexStringLiteral(token.value()?),
        Kind::Text => Theirs::SingleQuotedString(token.value()?),
        Kind::Number => Theirs::Number(number(token.raw).ok_or_else(|| start.unexpected())?, false),
        Kind::Parameter => Theirs::Placeholder(token.raw.into()),
        Kind::Symbol => symbol(token.raw).ok_or_else(|| start.unexpected())?,
    })
}

/// In decimal, without underscores.
fn number(raw: &str) -> Option<String> {
    let digits = raw.replace('_', "").to_ascii_lowercase();
    let radix = [("0x", 16), ("0o", 8), ("0b", 2)].iter().find(|(prefix, _)| digits.starts_with(prefix));
    match radix {
        Some((prefix, radix)) => Some(u128::from_str_radix(&digits[prefix.len()..], *radix).ok()?.to_string()),
        None => digits.parse::<f64>().is_ok().then_some(digits),
    }
}

fn symbol(raw: &str) -> Option<Theirs> {
    let is_operator = raw.starts_with(|first| "+-*/<>=~!@#%^&|`?".contains(first));
    if !is_operator && !raw.starts_with(['(', ')', '[', ']', ',', '.', ':']) {
        return None;
    }
    // The blank keeps the tokenizer from taking the end of the text for a broken operator.
    let tokens = Tokenizer::new(&PostgreSqlDialect {}, &format!("{raw} ")).tokenize().unwrap_or_default();
    Some(match <[Theirs; 2]>::try_from(tokens) {
        Ok([token, Theirs::Whitespace(_)]) if !matches!(token, Theirs::Word(_) | Theirs::DoubleEq) => token,
        _ => Theirs::CustomBinaryOperator(raw.into()),
    })
}
