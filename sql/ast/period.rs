//! Time clauses. `t FOR SYSTEM_TIME AS OF x` travels through the parser as `t(system_time(as of(x)))`, in marks.

use sqlparser::ast::{Expr, FunctionArg, FunctionArgExpr, FunctionArguments, TableFunctionArgs};
use sqlparser::dialect::{Dialect, PostgreSqlDialect, Precedence};
use sqlparser::parser::ParserError;
use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::{MARK, mark, parser};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    System,
    Valid,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Period<'a> {
    AsOf(&'a Expr),
    /// Without its end.
    FromTo(&'a Expr, &'a Expr),
    /// With its end.
    Between(&'a Expr, &'a Expr),
    All,
}

/// The time clauses of a table, in the order written. `None` if these are the arguments of a real function.
pub fn periods(arguments: &TableFunctionArgs) -> Option<Vec<(Axis, Period<'_>)>> {
    let read = |argument| {
        let (axis, [period]) = marked_call(argument)? else { return None };
        let period = match marked_call(period)? {
            ("as of", [at]) => Period::AsOf(value(at)?),
            ("from", [from, to]) => Period::FromTo(value(from)?, value(to)?),
            ("between", [from, to]) => Period::Between(value(from)?, value(to)?),
            ("all", []) => Period::All,
            _ => return None,
        };
        Some((if axis == "valid_time" { Axis::Valid } else { Axis::System }, period))
    };
    arguments.args.iter().map(read).collect::<Option<Vec<_>>>().filter(|periods| !periods.is_empty())
}

fn value(argument: &FunctionArg) -> Option<&Expr> {
    if let FunctionArg::Unnamed(FunctionArgExpr::Expr(value)) = argument { Some(value) } else { None }
}

fn marked_call(argument: &FunctionArg) -> Option<(&str, &[FunctionArg])> {
    let Expr::Function(call) = value(argument)? else { return None };
    let FunctionArguments::List(list) = &call.args else { return None };
    let name = call.name.0.first()?.as_ident().filter(|name| name.quote_style == Some(MARK))?;
    Some((&name.value, &list.args))
}

fn word(tokens: &[TokenWithSpan], at: usize) -> &str {
    match tokens.get(at).map(|token| &token.token) {
        Some(Token::Word(word)) if word.quote_style.is_none() => &word.value,
        _ => "",
    }
}

/// Goes from the right, so that a clause within another's expression is done first.
pub fn rewrite(mut tokens: Vec<TokenWithSpan>) -> Result<Vec<TokenWithSpan>, ParserError> {
    for start in (1..tokens.len()).rev() {
        let Some((mut end, mut clause)) = clause(&tokens, start)? else { continue };
        let beside = |token| TokenWithSpan::new(token, tokens[start].span);
        clause.insert(0, beside(Token::LParen));
        // A second clause on the same table has already opened the list.
        let is_axis = |token: &TokenWithSpan| [mark("system_time"), mark("valid_time")].contains(&token.token);
        let has_second = tokens.get(end + 1).is_some_and(is_axis);
        clause.push(beside(if has_second { Token::Comma } else { Token::RParen }));
        end += usize::from(has_second);
        tokens.splice(start..end, clause);
    }
    move_aliases(&mut tokens);
    Ok(tokens)
}

/// The end of the clause that begins at `start`, and the call that stands for it.
fn clause(tokens: &[TokenWithSpan], start: usize) -> Result<Option<(usize, Vec<TokenWithSpan>)>, ParserError> {
    let words: [&str; 4] = std::array::from_fn(|offset| word(tokens, start + offset));
    let (axis, form, length, joiner) = match words {
        ["for", "all", axis, _] | ["for", axis, "all", _] => (axis, "all", 3, None),
        ["for", axis, "as", "of"] => (axis, "as of", 4, None),
        ["for", axis, "from", _] => (axis, "from", 3, Some("to")),
        ["for", axis, "between", _] => (axis, "between", 3, Some("and")),
        _ => return Ok(None),
    };
    if !matches!(axis, "system_time" | "valid_time") {
        return Ok(None);
    }
    let beside = |token| TokenWithSpan::new(token, tokens[start].span);
    let mut call = Vec::from([mark(axis), Token::LParen, mark(form), Token::LParen].map(beside));
    let mut end = start + length;
    if form != "all" {
        end = take_time(tokens, end, &mut call)?;
    }
    if let Some(joiner) = joiner {
        if word(tokens, end) != joiner {
            return Ok(None);
        }
        call.push(beside(Token::Comma));
        end = take_time(tokens, end + 1, &mut call)?;
    }
    call.extend([Token::RParen, Token::RParen].map(beside));
    Ok(Some((end, call)))
}

/// Copies the expression at `start`, and gives its end.
fn take_time(tokens: &[TokenWithSpan], start: usize, into: &mut Vec<TokenWithSpan>) -> Result<usize, ParserError> {
    let rest = tokens.get(start..).unwrap_or_default();
    let mut parser = parser(rest.to_vec());
    parser.parse_subexpr(PostgreSqlDialect {}.prec_value(Precedence::Between))?;
    into.extend(rest.iter().take(parser.index()).cloned());
    Ok(start + parser.index().min(rest.len()))
}

/// Turns `t AS x (clauses)` into `t (clauses) AS x`.
fn move_aliases(tokens: &mut [TokenWithSpan]) {
    let axes = [mark("system_time"), mark("valid_time")];
    for open in 2..tokens.len().saturating_sub(1) {
        if tokens[open].token != Token::LParen || !axes.contains(&tokens[open + 1].token) {
            continue;
        }
        let length = match word(tokens, open - 2) {
            "as" => 2,
            "from" | "join" | "only" | "using" => continue,
            _ if matches!(tokens[open - 2].token, Token::Word(_)) => 1,
            _ => continue,
        };
        let mut depth = 0;
        let close = tokens[open..].iter().position(|token| {
            depth += i32::from(token.token == Token::LParen) - i32::from(token.token == Token::RParen);
            depth == 0
        });
        if let Some(close) = close {
            tokens[open - length..=open + close].rotate_left(length);
        }
    }
}
