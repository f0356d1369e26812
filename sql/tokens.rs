//! `ALTER USER name {CREATE | DROP} TOKEN TYPE ...`, which every dialect shares.

use std::time::Duration;

use super::cursor::Cursor;
use super::dialect::Dialect;
use super::lexer::{Kind, clip};
use super::rows::{Datum, Field, Rows, Type};
use super::statement::Change;
use crate::actors::Archive;
use crate::actors::credentials::{Jwk, NewToken};
use crate::actors::plan::{SecretChange, change_secret};
use crate::events::{Code, Error, Name, Result};
use crate::projections::Sort;

/// `None` for any other statement.
pub fn parse(mut cursor: Cursor<'_>, dialect: &Dialect, archive: &Archive) -> Option<Result<Change>> {
    let tag = cursor.eat_any(&["alter user", "alter role", "alter service account"])?;
    let name = cursor.advance().ok().filter(|token| token.is_name() || token.kind == Kind::Text)?;
    let verb = cursor.eat_any(&["create token", "drop token"])?;
    let change = name.value().and_then(|name| {
        let catalog = archive.now()?.catalog;
        let name = Name::from(catalog.folded(clip(&name, dialect.name_limit)));
        if tag == "alter role" && catalog.has_accounts() {
            return Err(malformed());
        }
        let (change, rows) = read(cursor, verb == "create token", &name, archive)?;
        let sort = if tag == "alter service account" { Sort::ServiceAccount } else { Sort::User };
        Ok(Change { rows, ..Change::new(tag, move |cx| change_secret(&cx.situation, &[sort], &name, &change)) })
    });
    Some(change)
}

/// It quotes nothing, since a token may have lost its quotes.
fn malformed() -> Error {
    Error::new(Code::SYNTAX, "syntax error in a statement about a token").with_hint(
        "ALTER USER name takes CREATE TOKEN TYPE {JWK | REST WITH TTL '30d' [REFRESH]} \
         and DROP TOKEN TYPE {JWK | REST ['token']}",
    )
}

fn read(mut cursor: Cursor<'_>, creates: bool, name: &Name, archive: &Archive) -> Result<(SecretChange, Option<Rows>)> {
    let is_key = cursor.eat_any(&["type jwk", "type rest"]).ok_or_else(malformed)? == "type jwk";
    let has_text = !is_key && if creates { cursor.eat("with ttl") } else { !cursor.is_done() };
    let text = has_text.then(|| cursor.text().map_err(|_| malformed())).transpose()?;
    let refreshes = creates && has_text && cursor.eat("refresh");
    cursor.end().map_err(|_| malformed())?;
    Ok(match (creates, is_key, text) {
        (true, true, _) => {
            let (Jwk { x, y, d }, secret) = Jwk::generate()?;
            let parts = [("public_key_x", x), ("public_key_y", y), ("private_key", d)];
            (
                SecretChange::Key(Some(secret)),
                shown(name, parts.map(|(column, part)| (column, Type::TEXT, part.into()))),
            )
        }
        (true, false, None) => return Err(malformed()),
        (true, false, Some(ttl)) => {
            let ((token, text), now) = (NewToken::generate(lifetime(&ttl)?, refreshes)?, archive.now()?);
            let old = now.catalog.principal_named(name).map(|owner| archive.tokens_by_life(owner)).transpose()?;
            let row = [
                ("token", Type::TEXT, text.into()),
                ("expires_at", Type::TIMESTAMPTZ, token.expiry(now.at).into()),
                ("refresh", Type::BOOL, refreshes.into()),
            ];
            (SecretChange::AddToken { token, from: Some(now.at), expired: old.unwrap_or_default().1 }, shown(name, row))
        }
        (false, true, _) => (SecretChange::Key(None), None),
        (false, false, None) => (SecretChange::DropTokens(None), None),
        (false, false, Some(token)) => {
            (SecretChange::DropTokens(Some(archive.key_of_token(&token)?.into_iter().collect())), None)
        }
    })
}

fn shown(name: &Name, cells: [(&str, Type, Datum); 3]) -> Option<Rows> {
    let cells = [("name", Type::TEXT, name.into())].into_iter().chain(cells);
    let (fields, row) = cells.map(|(column, of, value)| (Field::new(column, of), value)).unzip();
    Some(Rows { fields, rows: vec![row] })
}

fn lifetime(ttl: &str) -> Result<Duration> {
    let units = [('s', 1), ('m', 60), ('h', 3600), ('d', 86_400)];
    let seconds = units.into_iter().find_map(|(unit, seconds)| {
        let count = ttl.strip_suffix(unit).filter(|count| count.bytes().all(|digit| digit.is_ascii_digit()))?;
        count.parse::<u64>().ok()?.checked_mul(seconds)
    });
    let invalid = || Error::new(Code::BAD_VALUE, "a TTL is a whole number followed by s, m, h or d, such as '30d'");
    seconds.map(Duration::from_secs).ok_or_else(invalid)
}
