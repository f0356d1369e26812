//! Passwords, REST tokens and P-256 keys: making them, what the shelf keeps of them, and logging in with them.
//!
//! The shelf keeps only what a secret can be tested against. Every comparison takes constant time.

mod key;
mod login;
mod password;
mod token;

pub use key::{Challenge, Jwk};
pub use login::{BAD_SECRET, PasswordTest, REFUSED, RootPassword};
pub use password::{Verifier, password_secret};
pub use token::{NewToken, tokens_of};

use crate::events::{Code, Error, Result};

fn random_bytes<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|cause| Error::new(Code::IO, format!("cannot get random bytes: {cause}")))?;
    Ok(bytes)
}
