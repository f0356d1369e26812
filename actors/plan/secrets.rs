//! Setting and removing a principal's password, key and tokens, in any profile that stores its users.

use super::accounts::alterable;
use crate::actors::credentials::{NewToken, tokens_of};
use crate::actors::{Operation, PrincipalCommand, Secret, Situation};
use crate::events::profile::Users;
use crate::events::property::{JWK, PASSWORD, REST_TOKEN};
use crate::events::{Cause, Code, Error, Name, PrincipalEvent, Result, Timestamp};
use crate::projections::Sort;

#[derive(Clone)]
pub enum SecretChange {
    Password(Option<Secret>),
    Key(Option<Secret>),
    AddToken {
        token: NewToken,
        /// When its lifetime starts. `None` is the time of the commit.
        from: Option<Timestamp>,
        /// The shelf keys of tokens that have expired, which go now.
        expired: Vec<Name>,
    },
    /// By their keys on the shelf. `None` is all of them.
    DropTokens(Option<Vec<Name>>),
}

impl SecretChange {
    /// What it takes to do this for another, where principals are accounts.
    fn permission(&self) -> &'static str {
        match self {
            Self::Password(Some(_)) => "ADD PASSWORD",
            Self::Password(None) => "REMOVE PASSWORD",
            Self::Key(Some(_)) => "CREATE JWK",
            Self::Key(None) => "DROP JWK",
            Self::AddToken { .. } => "CREATE REST TOKEN",
            Self::DropTokens(_) => "DROP REST TOKEN",
        }
    }
}

pub fn change_secret(
    situation: &Situation<'_>,
    sorts: &[Sort],
    name: &str,
    change: &SecretChange,
) -> Result<Vec<Operation>> {
    let (catalog, caller, rights) = (situation.catalog, situation.caller, situation.rights()?);
    if catalog.profile().rules.users == Users::Configured {
        return Err(Error::new(Code::NOT_SUPPORTED, "users and their secrets come from the server's configuration"));
    }
    // Whoever has assumed an account could otherwise mint a secret that outlasts the right to assume it.
    let is_own = caller.session_user == caller.user && *rights.principal.name == *name;
    if catalog.has_accounts() && !is_own {
        rights.require_on_database(change.permission())?;
    }
    let principal = alterable(catalog, name, sorts)?;
    let dropping = |keys: Option<&[Name]>| {
        let dropped = tokens_of(principal).filter(|(_, key)| keys.is_none_or(|keys| keys.contains(key)));
        dropped.map(|(kind, _)| (kind.clone(), None)).collect::<Vec<_>>()
    };
    let changes: Vec<(Name, Option<Secret>)> = match change {
        SecretChange::Password(secret) => vec![(PASSWORD.into(), secret.clone())],
        SecretChange::Key(secret) => vec![(JWK.into(), secret.clone())],
        SecretChange::AddToken { token, from, expired } => {
            let secret = token.secret(principal.id, from.unwrap_or(situation.at))?;
            [dropping(Some(expired)), vec![(token.kind(), Some(secret))]].concat()
        }
        // The last is no token's kind. It makes dropping nothing take the same authority as dropping something.
        SecretChange::DropTokens(keys) => [dropping(keys.as_deref()), vec![(REST_TOKEN.into(), None)]].concat(),
    };
    let secrets = changes.iter().map(|(kind, secret)| (kind.clone(), secret.as_ref().map(|it| it.key.clone())));
    let altered = if catalog.has_accounts() {
        let news = secrets.filter(|(kind, key)| principal.secrets.text(kind) != key.as_ref());
        let events = news.map(|(kind, key)| PrincipalEvent::SecretSet { kind, key });
        Operation::record_principal(principal.id, Cause::Asked, events)
    } else {
        Operation::Principal(principal.id, PrincipalCommand::Alter { attributes: vec![], secrets: secrets.collect() })
    };
    Ok([altered].into_iter().chain(changes.into_iter().filter_map(|it| it.1).map(Operation::Shelve)).collect())
}
