//! What the history may keep. A misspelt statement can hold a password anywhere, so in doubt it keeps nothing.

use std::env;
use std::path::PathBuf;

use crate::sql::lexer::{Kind, tokenize};
use crate::sql::script::Piece;

/// Anything with these in it is left out, even if they are in a comment or a name.
const TELLTALES: [&str; 6] = ["passw", "secret", "token", "://", "scram-sha", "identified"];
/// Statements whose strings are names, times and patterns.
const ASKING: &str = "select with table values check explain show grant revoke begin start";

/// `None` if the variable is set to nothing, or there is no home.
pub fn file() -> Option<PathBuf> {
    match env::var_os("GRANTLOG_HISTORY") {
        Some(path) => (!path.is_empty()).then(|| path.into()),
        None => env::home_dir().map(|home| home.join(".grantlog_history")),
    }
}

pub fn entry(piece: &Piece, has_succeeded: bool) -> Option<String> {
    let (entry, is_harmless) = match piece {
        Piece::Comment(_) => return None,
        Piece::Command(line) => (format!("\\{line}"), has_succeeded),
        Piece::Statement(sql) => {
            let tokens = tokenize(sql).ok()?;
            let (verb, kind) = (tokens.first()?, tokens.get(1));
            let has_strings = tokens.iter().any(|token| token.kind == Kind::Text);
            // A password need not be in quotes, and a line that is no statement may be nothing but one.
            let is_about_objects = verb.is_any("create alter drop")
                && kind.is_some_and(|kind| kind.is_any("table view schema sequence function default policy"));
            let is_asking = verb.is_any(ASKING) && !tokens.iter().any(|token| token.is_any("create alter"));
            (format!("{sql};"), is_asking || (!has_strings && (has_succeeded || is_about_objects)))
        }
    };
    let folded = entry.to_lowercase();
    (is_harmless && !TELLTALES.iter().any(|telltale| folded.contains(telltale))).then_some(entry)
}
