//! From a secret to a principal. Why a login failed is for the log alone: every caller gets the same answer.

use super::{Challenge, Verifier, tokens_of};
use crate::actors::{Archive, Store};
use crate::events::property::{JWK, PASSWORD, VALID_UNTIL};
use crate::events::{Code, Error, Name, PrincipalId, Result, Value};
use crate::projections::Endpoint;

pub const REFUSED: Code = Code::new(b"28000");
pub const BAD_SECRET: Code = Code::new(b"28P01");

/// Whom a secret proves the client to be, or why it does not.
type Proof = Result<PrincipalId, &'static str>;

/// The root user's password from a server's environment or configuration. It is never stored, and holds until a
/// statement sets another.
pub struct RootPassword {
    verifier: Verifier,
    /// The key of the stored password that it stands in for.
    replaces: Option<Name>,
    /// Everyone knows it, so it is taken only from this machine.
    is_well_known: bool,
}

pub struct PasswordTest {
    pub verifier: Verifier,
    /// What a password that matches shows.
    pub proves: Proof,
}

impl Archive {
    /// Only the first call counts.
    pub fn set_root_password(&self, password: &str, is_well_known: bool) -> Result<()> {
        let replaces = self.now()?.catalog.principal(PrincipalId::ROOT)?.secrets.text(PASSWORD).cloned();
        let password = RootPassword { verifier: Verifier::new(password)?, replaces, is_well_known };
        self.root_password.get_or_init(|| password);
        Ok(())
    }

    /// A name that has no usable password gets a verifier all the same, so that testing it shows nothing about it.
    pub fn password_test(&self, name: &str, is_local: bool) -> Result<PasswordTest> {
        let now = self.now()?;
        let fails = |why| {
            Ok(PasswordTest {
                verifier: Verifier::made_up(now.catalog.store_id(), &now.catalog.folded(name)),
                proves: Err(why),
            })
        };
        let Some(principal) = now.catalog.principal_named(name) else { return fails("there is no such role") };
        let key = principal.secrets.text(PASSWORD);
        let stands_in = |root: &&RootPassword| principal.id == PrincipalId::ROOT && root.replaces.as_ref() == key;
        let verifier = match self.root_password.get().filter(stands_in) {
            Some(root) if root.is_well_known && !is_local => return fails("the default password is for loopback only"),
            Some(root) => root.verifier.clone(),
            None => match key.map(|key| self.secret(key)).transpose()?.flatten().as_deref().map(Verifier::parse) {
                None => return fails("the role has no password"),
                Some(None) => return fails("its stored password is not SCRAM-SHA-256; set it again"),
                Some(Some(verifier)) => verifier,
            },
        };
        let has_expired = matches!(principal.attributes.get(VALID_UNTIL), Some(Value::Time(end)) if *end < now.at);
        Ok(PasswordTest {
            verifier,
            proves: if has_expired { Err("its password has expired") } else { Ok(principal.id) },
        })
    }

    /// What a principal needs besides its secret. Returns its name.
    fn require_may_log_in(&self, principal: PrincipalId, endpoint: Endpoint) -> Result<Name> {
        let now = self.now()?;
        let rights = now.catalog.rights(principal, now.at, None)?;
        let name = rights.principal.name.clone();
        if !now.catalog.can_log_in(rights.principal, now.at) {
            return Err(Error::new(REFUSED, format!("role \"{name}\" is not permitted to log in")));
        }
        rights.require_endpoint(endpoint).map(|()| name)
    }
}

fn require_takes(endpoint: Endpoint, takers: &[Endpoint], secret: &str) -> Result<()> {
    if takers.contains(&endpoint) {
        return Ok(());
    }
    Err(Error::new(REFUSED, format!("the {} endpoint takes no {secret}", endpoint.name())))
}

/// Each login gives the principal's name.
impl Store {
    /// `is_local` says that the client is known to be on this machine.
    pub(crate) async fn log_in_by_password(
        &self,
        endpoint: Endpoint,
        name: &str,
        password: &str,
        is_local: bool,
    ) -> Result<Name> {
        require_takes(endpoint, &[Endpoint::Http, Endpoint::Pgwire], "password")?;
        let catalog = self.now()?.catalog;
        let name = catalog.folded(name);
        let PasswordTest { verifier, proves } = self.archive().password_test(&name, is_local)?;
        let matches = verifier.matches(password)?;
        let proof = proves.and_then(|id| if matches { Ok(id) } else { Err("the password is wrong") });
        self.conclude(endpoint, catalog.principal_named(&name).map(|found| found.id), &name, proof).await
    }

    pub(crate) async fn log_in_by_token(&self, endpoint: Endpoint, token: &str) -> Result<Name> {
        require_takes(endpoint, &[Endpoint::Http], "token")?;
        let (archive, now) = (self.archive(), self.now()?);
        let Some((key, stored)) = archive.token_like(token)? else {
            return self.conclude(endpoint, None, "a token", Err("there is no such token")).await;
        };
        let is_held = now.catalog.principal(stored.owner).is_ok_and(|owner| tokens_of(owner).any(|own| *own.1 == key));
        let proof = match stored.matches(token) {
            false => Err("the token is wrong"),
            true if !is_held => Err("the token has been dropped"),
            true if stored.expires <= now.at => Err("the token has expired"),
            true => Ok(stored.owner),
        };
        let name = self.conclude(endpoint, Some(stored.owner), &key, proof).await?;
        archive.refresh_token(&key, stored, now.at).map(|()| name)
    }

    pub(crate) async fn log_in_by_signature(
        &self,
        endpoint: Endpoint,
        name: &str,
        challenge: Challenge,
        signature: &[u8],
    ) -> Result<Name> {
        require_takes(endpoint, &[Endpoint::Ilp], "signed challenge")?;
        let catalog = self.now()?.catalog;
        let name = catalog.folded(name);
        let principal = catalog.principal_named(&name);
        let key = principal.and_then(|found| found.secrets.text(JWK)).map(|key| self.archive().secret(key));
        let proof = match principal.zip(key.transpose()?.flatten()) {
            Some((principal, key)) if challenge.is_signed_by(&key, signature) => Ok(principal.id),
            Some(_) => Err("the signature is wrong"),
            None => {
                challenge.take_as_long(signature);
                Err("there is no such role, or it has no key")
            }
        };
        self.conclude(endpoint, principal.map(|found| found.id), &format!("the key of {name}"), proof).await
    }

    /// Counts the attempt with the actor of the principal that it is `about`, and holds back its answer. Each secret
    /// has its own count, or a busy token would keep clearing that of a password under attack.
    async fn conclude(
        &self,
        endpoint: Endpoint,
        about: Option<PrincipalId>,
        secret: &str,
        proof: Proof,
    ) -> Result<Name> {
        if let Err(reason) = proof {
            tracing::warn!("{} login with {secret:?} failed: {reason}", endpoint.name());
        }
        let delay = self.note_attempt(about.unwrap_or(PrincipalId::PUBLIC), secret, proof.is_ok()).await?;
        self.pause(delay).await?;
        let principal = proof.map_err(|_| Error::new(BAD_SECRET, "authentication failed"))?;
        self.archive().require_may_log_in(principal, endpoint)
    }
}
