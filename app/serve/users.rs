//! Users that come from the configuration file, in a profile whose statements create none.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use argon2::{Argon2, PasswordHash, PasswordVerifier};
use serde::Deserialize;

use crate::events::{Code, Error, Name, Result};

/// The table `[users]`.
#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct UserConfig {
    pub source: Source,
    hashes: BTreeMap<Name, Hash>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    #[default]
    SingleRootUser,
    UserList,
    /// An identity provider knows them. We run no such login, and none of them is a superuser.
    OpenidConnect,
}

impl UserConfig {
    pub fn require_consistent(&self) -> Result<()> {
        if (self.source == Source::UserList) == self.hashes.is_empty() {
            let message = "source = \"user_list\" and a table [users.hashes] with at least one user go together";
            return Err(Error::new(Code::BAD_VALUE, message));
        }
        Ok(())
    }

    pub fn names(&self, root: &Name) -> Arc<[Name]> {
        let root = (self.source == Source::SingleRootUser).then_some(root);
        root.into_iter().chain(self.hashes.keys()).cloned().collect()
    }

    /// Otherwise why not, which is for the server's log alone. A name that is not listed takes as long as one that is.
    pub fn verify(&self, name: &str, password: &[u8]) -> Result<(), &'static str> {
        let listed = self.hashes.get(name);
        let matches = listed.or(self.hashes.values().next()).is_some_and(|hash| hash.matches(password));
        listed.ok_or("the configuration has no such user")?;
        if matches { Ok(()) } else { Err("the password is wrong") }
    }
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
enum Hash {
    Argon2id(Box<PasswordHash>),
    Bcrypt(String),
}

impl TryFrom<String> for Hash {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let is_usable = |hash: &PasswordHash| hash.hash.is_some() && argon2::Params::try_from(hash).is_ok();
        let argon2id = PasswordHash::new(&text).ok().filter(|hash| text.starts_with("$argon2id$") && is_usable(hash));
        let is_bcrypt = text.parse::<bcrypt::HashParts>().is_ok_and(|parts| (4..=31).contains(&parts.get_cost()));
        (argon2id.map(|hash| Self::Argon2id(hash.into())).or(is_bcrypt.then_some(Self::Bcrypt(text))))
            .ok_or("a user needs a whole argon2id hash ($argon2id$...) or bcrypt hash ($2b$...), not a password")
    }
}

impl Hash {
    fn matches(&self, password: &[u8]) -> bool {
        match self {
            Self::Argon2id(hash) => Argon2::default().verify_password(password, &**hash).is_ok(),
            Self::Bcrypt(hash) => bcrypt::verify(password, hash).unwrap_or(false),
        }
    }
}

impl fmt::Debug for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a hash")
    }
}
