//! Logging in with a password, a token or a signed challenge, in any profile that stores its users.
//!
//! [`command::set_password`](crate::command::set_password), [`create_token`](crate::command::create_token) and
//! [`create_key`](crate::command::create_key) give a principal its secrets, as `ALTER USER` does.
//!
//! ```
//! use grantlog::command::{create_user, grant, set_password};
//! use grantlog::credentials::Endpoint;
//! use grantlog::{ObjectPath, Profile, Store};
//!
//! let store = Store::in_memory(Profile::questdb())?;
//! let database = ObjectPath::new("database", ["qdb"]);
//! store.commit_blocking([create_user("ann"), set_password("ann", "tide 9"), grant("HTTP", &database).to("ann")])?;
//!
//! let ann = store.authenticate_password_blocking(Endpoint::Http, "ann", "tide 9")?;
//! assert!(store.view()?.check(&ann, "HTTP", &database)?);
//! assert!(store.authenticate_password_blocking(Endpoint::Http, "ann", "tide 8").is_err());
//! assert!(store.authenticate_password_blocking(Endpoint::Pgwire, "ann", "tide 9").unwrap_err().is_denied());
//! # Ok::<(), grantlog::Error>(())
//! ```
//!
//! | A login needs | Otherwise |
//! |---|---|
//! | an endpoint that takes that kind of secret | `28000` |
//! | the right secret, not expired | `28P01`, the same for a name that does not exist |
//! | a principal that may log in and is not disabled | `28000` |
//! | in the `questdb` profile, the endpoint's permission | `42501` |
//!
//! After three failures in a row, each answer about that secret is held back: for 0.25 s at first, doubling up to 8 s.
//! Every login reads from disk, and testing a password takes some milliseconds of computing.

use super::{Identity, View};
pub use crate::actors::credentials::{Challenge, Jwk};
use crate::actors::{Store, block_on};
use crate::events::Result;
pub use crate::projections::Endpoint;

impl Store {
    /// Tests a password, on [`Endpoint::Http`] or [`Endpoint::Pgwire`].
    pub async fn authenticate_password(&self, endpoint: Endpoint, name: &str, password: &str) -> Result<Identity> {
        self.log_in_by_password(endpoint, name, password, false).await.map(|name| Identity::new(&*name))
    }

    /// As [`Store::authenticate_password`], for code that is not async.
    pub fn authenticate_password_blocking(&self, endpoint: Endpoint, name: &str, password: &str) -> Result<Identity> {
        block_on(self.authenticate_password(endpoint, name, password))
    }

    /// Tests a REST token, on [`Endpoint::Http`]. Success restarts the lifetime of one that refreshes.
    pub async fn authenticate_token(&self, endpoint: Endpoint, token: &str) -> Result<Identity> {
        self.log_in_by_token(endpoint, token).await.map(|name| Identity::new(&*name))
    }

    /// As [`Store::authenticate_token`], for code that is not async.
    pub fn authenticate_token_blocking(&self, endpoint: Endpoint, token: &str) -> Result<Identity> {
        block_on(self.authenticate_token(endpoint, token))
    }

    /// Tests an ES256 signature of the challenge against the principal's key, on [`Endpoint::Ilp`]. The signature is
    /// DER, or 64 raw bytes.
    pub async fn authenticate_signature(
        &self,
        endpoint: Endpoint,
        name: &str,
        challenge: Challenge,
        signature: &[u8],
    ) -> Result<Identity> {
        self.log_in_by_signature(endpoint, name, challenge, signature).await.map(|name| Identity::new(&*name))
    }

    /// As [`Store::authenticate_signature`], for code that is not async.
    pub fn authenticate_signature_blocking(
        &self,
        endpoint: Endpoint,
        name: &str,
        challenge: Challenge,
        signature: &[u8],
    ) -> Result<Identity> {
        block_on(self.authenticate_signature(endpoint, name, challenge, signature))
    }
}

impl View {
    /// Someone whom an identity provider has vouched for, given the groups claim of their token. They hold exactly what
    /// the groups with those external aliases in this view do, even if the store has a user of the same name.
    ///
    /// Aliases are case-sensitive, and unknown ones are ignored. [Require](View::require) the endpoint's permission of
    /// the result, as a login would.
    pub fn external_identity(&self, name: &str, aliases: impl IntoIterator<Item = impl AsRef<str>>) -> Identity {
        let claimed: Vec<_> = aliases.into_iter().collect();
        let is_claimed = |alias: &str| claimed.iter().any(|claim| claim.as_ref() == alias);
        let groups = self.moment.catalog.principals().filter(|group| group.aliases().any(is_claimed));
        Identity::external(name).with_roles(groups.map(|group| &*group.name))
    }
}
