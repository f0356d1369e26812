//! A password is kept as PostgreSQL's SCRAM-SHA-256 verifier, which serves a SCRAM exchange and a plain test alike.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::random_bytes;
use crate::actors::Secret;
use crate::events::{Code, Error, Result, random_token};

const ITERATIONS: usize = 4096;
/// Anyone may set their own verifier, and must not make each test of it take minutes.
const MOST_ITERATIONS: usize = 100_000;
const SALT_BYTES: usize = 16;

type Key = [u8; 32];

/// It has no `Debug`, so it cannot slip into a log.
#[derive(Clone)]
pub struct Verifier {
    pub salt: Vec<u8>,
    pub iterations: usize,
    pub stored_key: Key,
    pub server_key: Key,
}

impl Verifier {
    pub fn new(password: &str) -> Result<Self> {
        Self::derive(password, &random_bytes::<SALT_BYTES>()?, ITERATIONS)
    }

    /// RFC 5802. As in PostgreSQL, a password that SASLprep refuses is taken as it is.
    fn derive(password: &str, salt: &[u8], iterations: usize) -> Result<Self> {
        let keyed = |key: &[u8]| {
            Hmac::<Sha256>::new_from_slice(key).map_err(|_| Error::new(Code::INTERNAL, "HMAC refuses a key"))
        };
        let sign = |mac: &Hmac<Sha256>, message: &[u8]| -> Key {
            mac.clone().chain_update(message).finalize().into_bytes().into()
        };
        let mac = keyed(stringprep::saslprep(password).unwrap_or(password.into()).as_bytes())?;
        let mut block = sign(&mac, &[salt, &1u32.to_be_bytes()].concat());
        let mut salted = block;
        for _ in 1..iterations {
            block = sign(&mac, &block);
            salted.iter_mut().zip(block).for_each(|(sum, byte)| *sum ^= byte);
        }
        let mac = keyed(&salted)?;
        let (stored_key, server_key) = (Sha256::digest(sign(&mac, b"Client Key")).into(), sign(&mac, b"Server Key"));
        Ok(Self { salt: salt.into(), iterations, stored_key, server_key })
    }

    /// One that no password matches, and that is always the same for a name in a store.
    pub(super) fn made_up(store: &str, name: &str) -> Self {
        let salt = Sha256::new().chain_update(store).chain_update(name).finalize()[..SALT_BYTES].into();
        Self { salt, iterations: ITERATIONS, stored_key: [0; 32], server_key: [0; 32] }
    }

    pub(super) fn matches(&self, password: &str) -> Result<bool> {
        let tried = Self::derive(password, &self.salt, self.iterations.min(MOST_ITERATIONS))?;
        Ok(tried.stored_key[..].ct_eq(&self.stored_key[..]).into())
    }

    /// `SCRAM-SHA-256$iterations:salt$stored key:server key`
    pub fn to_text(&self) -> String {
        let [salt, stored, server] = [&self.salt[..], &self.stored_key, &self.server_key].map(|it| STANDARD.encode(it));
        format!("SCRAM-SHA-256${}:{salt}${stored}:{server}", self.iterations)
    }

    pub(super) fn parse(text: &[u8]) -> Option<Self> {
        let (settings, keys) = str::from_utf8(text).ok()?.strip_prefix("SCRAM-SHA-256$")?.split_once('$')?;
        let ((iterations, salt), (stored_key, server_key)) = (settings.split_once(':')?, keys.split_once(':')?);
        let key = |text| Key::try_from(STANDARD.decode(text).ok()?).ok();
        let (salt, iterations) = (STANDARD.decode(salt).ok()?, iterations.parse().ok()?);
        Some(Self { salt, iterations, stored_key: key(stored_key)?, server_key: key(server_key)? })
    }
}

/// What is shelved for a password.
pub fn password_secret(password: &str) -> Result<Secret> {
    if password.is_empty() {
        return Err(Error::new(Code::BAD_VALUE, "a password cannot be empty"));
    }
    Ok(Secret { key: random_token()?, bytes: Verifier::new(password)?.to_text().into_bytes().into() })
}
