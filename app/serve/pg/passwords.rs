//! What a login under a name is tested against.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use pgwire::api::auth::sasl::scram::{SCRAM_ITERATIONS, ScramSecret};
use sha2::{Digest, Sha256};

use crate::actors::Store;
use crate::events::property::{PASSWORD, VALID_UNTIL};
use crate::events::{Name, PrincipalId, Result, Value};

/// As long as the salts that PostgreSQL makes.
const SALT_BYTES: usize = 16;

/// The root's password from the environment. It is never stored, and holds until a statement sets another.
pub struct RootPassword {
    verifier: String,
    /// The key of the stored password that it stands in for.
    replaces: Option<Name>,
}

impl RootPassword {
    pub fn new(store: &Store, password: &str) -> Result<Self> {
        let replaces = store.now()?.catalog.principal(PrincipalId::ROOT)?.secrets.text(PASSWORD).cloned();
        Ok(Self { verifier: postgres_protocol::password::scram_sha_256(password.as_bytes()), replaces })
    }
}

pub struct Challenge {
    pub secret: ScramSecret,
    /// Whom a right answer proves the client to be. Otherwise why none can, which is for the server's log alone.
    pub proves: Result<PrincipalId, &'static str>,
}

/// A name that has no usable password gets a challenge all the same, so that the exchange shows nothing about it.
pub fn challenge(store: &Store, root: Option<&RootPassword>, name: &str) -> Result<Challenge> {
    let now = store.now()?;
    let salt = Sha256::new().chain_update(now.catalog.store_id()).chain_update(name).finalize();
    let (stored_key, server_key) = (vec![0; salt.len()], vec![0; salt.len()]);
    let made_up =
        ScramSecret::Verifier { salt: salt[..SALT_BYTES].into(), iterations: SCRAM_ITERATIONS, stored_key, server_key };
    let Some(principal) = now.catalog.principal_named(name) else {
        return Ok(Challenge { secret: made_up, proves: Err("there is no such role") });
    };
    let key = principal.secrets.text(PASSWORD);
    let verifier = match root.filter(|root| principal.id == PrincipalId::ROOT && root.replaces.as_ref() == key) {
        Some(root) => Some(root.verifier.clone().into_bytes()),
        None => key.map(|key| store.archive().secret(key)).transpose()?.flatten(),
    };
    let has_expired = matches!(principal.attributes.get(VALID_UNTIL), Some(Value::Time(end)) if *end < now.at);
    let (secret, proves) = match verifier.as_deref().map(parse) {
        None => (made_up, Err("the role has no password")),
        Some(None) => (made_up, Err("its stored password is not SCRAM-SHA-256; set it again")),
        Some(Some(secret)) if has_expired => (secret, Err("its password has expired")),
        Some(Some(secret)) => (secret, Ok(principal.id)),
    };
    Ok(Challenge { secret, proves })
}

/// `SCRAM-SHA-256$iterations:salt$stored key:server key`
fn parse(verifier: &[u8]) -> Option<ScramSecret> {
    let (settings, keys) = str::from_utf8(verifier).ok()?.strip_prefix("SCRAM-SHA-256$")?.split_once('$')?;
    let ((iterations, salt), (stored_key, server_key)) = (settings.split_once(':')?, keys.split_once(':')?);
    let key = |text| STANDARD.decode(text).ok().filter(|key| key.len() == Sha256::output_size());
    let (salt, iterations) = (STANDARD.decode(salt).ok()?, iterations.parse().ok()?);
    Some(ScramSecret::Verifier { salt, iterations, stored_key: key(stored_key)?, server_key: key(server_key)? })
}
