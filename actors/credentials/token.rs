//! REST tokens. The first 8 of a token's 32 random bytes are its number, which says where on the shelf to look and is
//! no secret. The shelf keeps a digest of the whole, and the expiry, so that expiring and refreshing make no commit.

use std::ops::RangeInclusive;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;

use super::random_bytes;
use crate::actors::{Archive, Secret};
use crate::events::property::REST_TOKEN;
use crate::events::{Code, Error, Hash, Name, PrincipalId, Result, Timestamp, Value};
use crate::projections::Principal;

const PREFIX: &str = "qt1";
const SECOND: i64 = 1_000_000;
const LIFETIMES: RangeInclusive<Duration> = Duration::from_secs(60)..=Duration::from_secs(3650 * 86_400);

/// What is left of a token once it has been shown.
#[derive(Clone)]
pub struct NewToken {
    pub number: u64,
    digest: Hash,
    /// In microseconds.
    lifetime: i64,
    refreshes: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredToken {
    pub owner: PrincipalId,
    digest: Hash,
    pub expires: Timestamp,
    /// The lifetime that each login restarts.
    refresh: Option<i64>,
}

fn number_of(token: &str) -> Option<u64> {
    let bytes = <[u8; 32]>::try_from(URL_SAFE_NO_PAD.decode(token.strip_prefix(PREFIX)?).ok()?).ok()?;
    bytes.first_chunk().copied().map(u64::from_be_bytes)
}

fn shelf_key(number: u64) -> Name {
    format!("token-{number:016x}").into()
}

/// The kind of secret that each of a principal's tokens is, and its key on the shelf.
pub fn tokens_of(principal: &Principal) -> impl Iterator<Item = (&Name, &Name)> {
    let tokens = principal.secrets.iter().filter(|(kind, _)| kind.starts_with(REST_TOKEN));
    tokens.filter_map(|(kind, key)| if let Value::Text(key) = key { Some((kind, key)) } else { None })
}

impl NewToken {
    /// With the token itself.
    pub fn generate(lifetime: Duration, refreshes: bool) -> Result<(Self, String)> {
        let lifetime = i64::try_from(lifetime.as_micros()).ok().filter(|_| LIFETIMES.contains(&lifetime));
        let lifetime =
            lifetime.ok_or_else(|| Error::new(Code::BAD_VALUE, "a token lasts from 1 minute to 3650 days"))?;
        let (number, rest) = (random_bytes::<8>()?, random_bytes::<24>()?);
        let token = format!("{PREFIX}{}", URL_SAFE_NO_PAD.encode([&number[..], &rest].concat()));
        Ok((
            Self { number: u64::from_be_bytes(number), digest: Hash::of(token.as_bytes()), lifetime, refreshes },
            token,
        ))
    }

    pub fn kind(&self) -> Name {
        format!("{REST_TOKEN} {:016x}", self.number).into()
    }

    pub fn expiry(&self, from: Timestamp) -> Timestamp {
        Timestamp(from.0.saturating_add(self.lifetime))
    }

    pub fn secret(&self, owner: PrincipalId, from: Timestamp) -> Result<Secret> {
        let refresh = self.refreshes.then_some(self.lifetime);
        let stored = StoredToken { owner, digest: self.digest, expires: self.expiry(from), refresh };
        Ok(Secret { key: shelf_key(self.number), bytes: stored.encode()?.into() })
    }
}

impl StoredToken {
    fn encode(&self) -> Result<Vec<u8>> {
        rmp_serde::to_vec_named(self)
            .map_err(|cause| Error::new(Code::INTERNAL, format!("cannot encode a token: {cause}")))
    }

    pub fn matches(&self, token: &str) -> bool {
        self.digest.0[..].ct_eq(&Hash::of(token.as_bytes()).0[..]).into()
    }
}

impl Archive {
    fn stored_token(&self, key: &str) -> Result<Option<StoredToken>> {
        let damaged = |_| Error::new(Code::DAMAGED, format!("the stored secret {key} is damaged"));
        self.secret(key)?.map(|bytes| rmp_serde::from_slice(&bytes).map_err(damaged)).transpose()
    }

    /// The stored token with the number of this one, and its key. The rest of it may be wrong.
    pub(super) fn token_like(&self, token: &str) -> Result<Option<(Name, StoredToken)>> {
        let Some(key) = number_of(token).map(shelf_key) else { return Ok(None) };
        Ok(self.stored_token(&key)?.map(|stored| (key, stored)))
    }

    /// Where this very token is on the shelf, or will be once the transaction that made it commits.
    pub fn key_of_token(&self, token: &str) -> Result<Option<Name>> {
        Ok(match self.token_like(token)? {
            Some((key, stored)) => stored.matches(token).then_some(key),
            None => number_of(token).map(shelf_key),
        })
    }

    /// The keys of a principal's tokens that are still good, and of those that are not. One that is not yet committed
    /// is good.
    pub fn tokens_by_life(&self, principal: &Principal) -> Result<(Vec<Name>, Vec<Name>)> {
        let (now, mut good, mut expired) = (self.now()?, vec![], vec![]);
        for (kind, key) in tokens_of(principal) {
            let is_pending = || !now.catalog.principal(principal.id).is_ok_and(|known| known.secrets.has(kind));
            let is_good = self.stored_token(key)?.map_or_else(is_pending, |stored| now.at < stored.expires);
            if is_good { &mut good } else { &mut expired }.push(key.clone());
        }
        Ok((good, expired))
    }

    /// Restarts the lifetime of a token that refreshes. A burst of logins costs one write a second.
    pub(super) fn refresh_token(&self, key: &Name, stored: StoredToken, now: Timestamp) -> Result<()> {
        let expires = stored.refresh.map(|lifetime| Timestamp(now.0.saturating_add(lifetime)));
        let Some(expires) = expires.filter(|new| new.0.saturating_sub(stored.expires.0) >= SECOND) else {
            return Ok(());
        };
        self.secrets.put(key, &StoredToken { expires, ..stored }.encode()?)?;
        // It may have been dropped, and erased, just before that write.
        let is_kept = |owner: &Principal| tokens_of(owner).any(|(_, own)| own == key);
        if self.now()?.catalog.principal(stored.owner).is_ok_and(is_kept) { Ok(()) } else { self.secrets.remove(key) }
    }
}
