//! The built-in admin, in a profile that takes it from the configuration.

use std::fmt;

use serde::Deserialize;

use crate::actors::{Caller, Operation, Step, Store, Submission, plan};
use crate::events::{Code, Error, Name, PrincipalId, Result};

const DEFAULT_PASSWORD: &str = "quest";

/// The table `[acl]`.
#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Acl {
    admin: Admin,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
struct Admin {
    user: Option<User>,
    password: Option<String>,
}

impl fmt::Debug for Admin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Admin").field("user", &self.user).finish_non_exhaustive()
    }
}

/// In TOML `user` cannot be a string and have `enabled` beneath it, so the name may move there too.
#[derive(Debug, Deserialize)]
#[serde(untagged, deny_unknown_fields, expecting = "user is a name, or a table of name and enabled")]
enum User {
    Name(Name),
    Table { name: Option<Name>, enabled: Option<bool> },
}

/// Records the admin's name and whether it is on, and sets its password for as long as the server runs. Returns
/// whether the admin can log in with the password that everyone knows.
pub fn configure(store: &Store, acl: Option<Acl>, from_environment: Option<&str>) -> Result<bool> {
    let invalid = |message: &str| Err(Error::new(Code::BAD_VALUE, message));
    let catalog = store.now()?.catalog;
    if !catalog.has_accounts() {
        if acl.is_some() {
            return invalid(&format!("the {} profile takes no [acl] from a configuration", catalog.profile().name));
        }
        from_environment.map_or(Ok(()), |password| store.archive().set_root_password(password, false))?;
        return Ok(false);
    }
    let Admin { user, password } = acl.unwrap_or_default().admin;
    let (name, is_enabled) = match user {
        None => (None, true),
        Some(User::Name(name)) => (Some(name), true),
        Some(User::Table { name, enabled }) => (name, enabled.unwrap_or(true)),
    };
    let name = Name::from(catalog.folded(name.as_ref().unwrap_or(&catalog.profile().root_user)));
    let password = match (password.as_deref(), from_environment) {
        (Some(_), Some(_)) => return invalid("the admin's password is in both the configuration and the environment"),
        (configured, _) => configured.or(from_environment).unwrap_or(DEFAULT_PASSWORD),
    };
    if name.is_empty() || password.is_empty() {
        return invalid("the admin's name and password cannot be empty");
    }
    let operation = Operation::later(move |situation| plan::configure_root(situation, &name, is_enabled));
    store.record_blocking(Submission::of(Step { caller: Caller::TRUSTED, operation }, Some(PrincipalId::ROOT)))?;
    store.archive().set_root_password(password, password == DEFAULT_PASSWORD)?;
    Ok(is_enabled && password == DEFAULT_PASSWORD)
}
