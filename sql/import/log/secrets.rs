//! A log holds passwords in clear. Nothing that an import writes may hold one, or be computed from one.

use crate::sql::cursor::Cursor;
use crate::sql::lexer::{Kind, Lexer, Token, tokenize};

/// Stands for every password. No password has this verifier, so the role has one that cannot be used here.
pub const NO_ONES_PASSWORD: &str = "'SCRAM-SHA-256$4096:AAAAAAAAAAAAAAAAAAAAAA==$\
    AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=:AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA='";

/// The statement with the tokens replaced for which `replace` gives another, and without its comments.
fn rewritten<'r>(cursor: Cursor<'_>, replace: impl Fn(&[Token<'_>], &[Token<'_>]) -> Option<&'r str>) -> String {
    let (tokens, mut text) = (cursor.tokens(), String::new());
    let start = tokens.first().map_or(0, |first| first.at);
    for (at, token) in tokens.iter().enumerate() {
        let (before, rest) = tokens.split_at(at);
        let blanks = before.last().map_or("", |last| &cursor.source()[last.end() - start..token.at - start]);
        text += if blanks.trim().is_empty() { blanks } else { " " };
        text += replace(before, rest).unwrap_or(token.raw);
    }
    text
}

fn follows(before: &[Token<'_>], words: &str) -> bool {
    before.last().is_some_and(|last| last.is_any(words))
}

pub fn without_password(cursor: Cursor<'_>) -> String {
    rewritten(cursor, |before, rest| {
        (rest[0].kind == Kind::Text && follows(before, "password") && rest[0].raw != "''").then_some(NO_ONES_PASSWORD)
    })
}

/// For a statement that must wait in the store for its COMMIT. It keeps only strings that the journal would hold.
pub fn without_strings(sql: &str) -> String {
    let tokens = tokenize(sql).unwrap_or_default();
    let cursor = Cursor::new(sql, &tokens);
    let is_kept_whole = ["create policy", "alter policy", "comment on schema"].iter().any(|words| cursor.is(words));
    let stores_setting = ["alter role", "alter user", "alter database"].iter().any(|words| cursor.is(words))
        && cursor.contains("set")
        && !cursor.is("alter user mapping");
    let secrets = crate::sql::postgres::control::secret_values(cursor);
    rewritten(cursor, |before, rest| {
        let is_option = |name: &str| matches!(before, [.., option, equals] if option.is(name) && equals.is("="));
        let is_needed = rest[0].raw == NO_ONES_PASSWORD
            || follows(before, "until language")
            || is_option("security_invoker")
            || matches!(before, [.., function, _] if function.is("nextval"))
            || matches!(rest, [_, _, cast, ..] if cast.is("regclass"));
        let changes_access = || {
            follows(before, "as") && rest[0].value().is_ok_and(|body| crate::sql::postgres::may_change_access(&body))
        };
        match () {
            () if secrets.contains(&rest[0].at) => Some("''"),
            () if rest[0].kind != Kind::Text || is_kept_whole || stores_setting || is_needed => None,
            // All that is kept of a routine's body is whether it may change access.
            () if changes_access() => Some("'EXECUTE withheld'"),
            () => Some("''"),
        }
    })
}

/// FNV-1a of a statement's words, without its strings and comments. It is stored, so it must never change.
pub fn digest(seed: u64, text: &str) -> u64 {
    let tokens = Lexer::new(text, 0).map_while(Result::ok).filter(|token| token.kind != Kind::Text);
    let bytes = seed.to_le_bytes().into_iter().chain(tokens.flat_map(|token| token.raw.bytes().chain([b' '])));
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}
