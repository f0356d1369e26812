//! A missing semicolon. Clauses with no bearing on access are passed over unread, and the statement after one must not
//! be passed over with it.

use super::parse_alone;
use crate::events::Result;
use crate::sql::cursor::Cursor;
use crate::sql::statement::Statement;

/// Only so many of the last places are tried, since trying one can take reading all that follows it.
const MOST_PLACES: usize = 16;

fn is_change(cursor: Cursor<'_>) -> bool {
    matches!(parse_alone(cursor), Ok(Statement::Change(change)) if change.passed_over.is_none())
}

/// Whether a DROP or ALTER after these words is their own action, as in `ALTER TABLE t DROP role CASCADE`.
fn awaits_action(head: Cursor<'_>) -> bool {
    let lists_members = ["alter extension", "alter publication", "alter operator family"];
    head.is("alter") && (lists_members.iter().any(|words| head.is(words)) || parse_alone(head).is_err())
}

/// Refuses a statement that leaves a parenthesis open, or that ends in what is a whole change by itself.
pub fn refuse(whole: Cursor<'_>) -> Result<()> {
    let holds_grants = whole.is("create schema") || whole.is("alter default privileges");
    if holds_grants || !whole.is_any("create alter drop security copy set") {
        return Ok(());
    }
    let (mut rest, mut tails) = (whole, vec![]);
    while !rest.is_done() {
        let may_end = !rest.is_any(", . as select");
        rest.skip()?;
        tails.extend((may_end && rest.is_any("grant revoke create alter drop reassign")).then_some(rest));
    }
    let is_own_action = |tail: &Cursor<'_>| {
        tail.is_any("alter drop") && awaits_action({ whole }.until(|next| next.tokens().len() == tail.tokens().len()))
    };
    match tails.iter().rev().take(MOST_PLACES).find(|tail| is_change(**tail) && !is_own_action(tail)) {
        Some(tail) => Err(tail.unexpected().with_hint("is a semicolon missing?")),
        None => Ok(()),
    }
}
