//! Commands that set secrets. Each holds only what the store will keep.

use std::fmt;
use std::time::Duration;

use super::{Command, Request};
use crate::actors::credentials::{Jwk, NewToken, password_secret};
use crate::actors::plan::SecretChange;
use crate::events::Result;
use crate::projections::quote;

/// It prints as words that lead up to the principal's name.
#[derive(Clone)]
pub(super) struct Secretive {
    words: String,
    pub change: Result<SecretChange>,
}

impl fmt::Debug for Secretive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.words)
    }
}

impl Secretive {
    pub fn describe(&self, name: &str) -> String {
        format!("{} {}", self.words, quote(name))
    }
}

fn command(name: &str, words: impl Into<String>, change: Result<SecretChange>) -> Command {
    Command(Request::Secret(name.into(), Secretive { words: words.into(), change }))
}

/// Sets or replaces a password, which must not be empty. It is hashed at once, and the command does not hold it.
///
/// So a [request id](crate::Writer::request_id) cannot tell one password from another: use a new id for each.
pub fn set_password(name: &str, password: &str) -> Command {
    command(name, "set the password of", password_secret(password).map(|it| SecretChange::Password(Some(it))))
}

/// Makes a REST token, and the command that gives it to a principal. The token cannot be had again.
///
/// It lasts from 1 minute to 3650 days after the commit or, if it `refreshes`, after its latest login.
pub fn create_token(name: &str, lifetime: Duration, refreshes: bool) -> Result<(Command, String)> {
    let (token, text) = NewToken::generate(lifetime, refreshes)?;
    let words = format!("create {} for", token.kind());
    Ok((command(name, words, Ok(SecretChange::AddToken { token, from: None, expired: vec![] })), text))
}

/// Drops all of a principal's REST tokens.
pub fn drop_tokens(name: &str) -> Command {
    command(name, "drop the tokens of", Ok(SecretChange::DropTokens(None)))
}

/// Makes a key pair, and the command that gives a principal its public half in place of any other.
pub fn create_key(name: &str) -> Result<(Command, Jwk)> {
    let (pair, secret) = Jwk::generate()?;
    Ok((command(name, format!("create key {} for", secret.key), Ok(SecretChange::Key(Some(secret)))), pair))
}
