//! Users, groups and service accounts, where a profile's principals are of those three sorts.
//!
//! A service account is also an object of the same name, and the right to assume it is a privilege on that. So it is
//! checked, explained and compared like any other.

use super::{Catalog, Object, Principal, Rights};
use crate::events::profile::Principals;
use crate::events::property::{ASSUME, EXTERNAL_ALIAS, GROUP, LOGIN, SERVICE_ACCOUNT};
use crate::events::{Code, Error, ObjectId, PrincipalId, Result, Timestamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    User,
    Group,
    ServiceAccount,
}

impl Sort {
    pub const ANY: &[Self] = &[Self::User, Self::Group, Self::ServiceAccount];

    /// But for a user, also the attribute that marks one.
    pub fn word(self) -> &'static str {
        match self {
            Self::User => "user",
            Self::Group => GROUP,
            Self::ServiceAccount => SERVICE_ACCOUNT,
        }
    }
}

/// A way in to a store. In the `questdb` profile each is also the permission that a login there needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Endpoint {
    /// Takes a password or a token.
    Http,
    /// InfluxDB's line protocol over TCP. Takes a signed challenge.
    Ilp,
    /// PostgreSQL's wire protocol. Takes a password.
    Pgwire,
}

impl Endpoint {
    pub(crate) const ALL: [Self; 3] = [Self::Http, Self::Ilp, Self::Pgwire];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Http => "HTTP",
            Self::Ilp => "ILP",
            Self::Pgwire => "PGWIRE",
        }
    }
}

impl Principal {
    /// Where principals are roles, each counts as a user.
    pub fn sort(&self) -> Sort {
        [Sort::Group, Sort::ServiceAccount]
            .into_iter()
            .find(|sort| self.attributes.has(sort.word()))
            .unwrap_or(Sort::User)
    }

    /// The names that an identity provider has for a group.
    pub fn aliases(&self) -> impl Iterator<Item = &str> {
        self.attributes.iter().filter_map(|(name, _)| name.strip_prefix(EXTERNAL_ALIAS))
    }
}

impl Catalog {
    pub fn has_accounts(&self) -> bool {
        self.profile().rules.principals == Principals::Accounts
    }

    /// The object that stands for the service account of this name.
    pub fn account(&self, name: &str) -> Option<&Object> {
        self.child(self.main_database().ok()?.id, SERVICE_ACCOUNT, name)
    }

    /// In order of name.
    pub fn accounts(&self) -> impl Iterator<Item = &Object> {
        let inside = self.main_database().into_iter().flat_map(|database| self.children(database.id));
        inside.filter(|object| self.is_account(object))
    }

    pub fn is_account(&self, object: &Object) -> bool {
        self.has_accounts() && *self.kind(object).name == *SERVICE_ACCOUNT
    }

    /// It makes no suggestion: the caller may not be meant to know who else there is.
    pub fn require_sort(&self, name: &str, sorts: &[Sort]) -> Result<&Principal> {
        self.principal_named(name).filter(|found| sorts.contains(&found.sort())).ok_or_else(|| {
            let words: Vec<_> = sorts.iter().map(|sort| sort.word()).collect();
            Error::new(Code::NO_OBJECT, format!("there is no {} called \"{name}\"", words.join(" or ")))
        })
    }

    /// The rights of a session of `session_user` that acts as `user`. Where that is an account which it may no longer
    /// assume, or has been dropped, it holds nothing.
    pub fn rights_as(
        &self,
        session_user: PrincipalId,
        user: PrincipalId,
        at: Timestamp,
        database: Option<ObjectId>,
    ) -> Result<Rights<'_>> {
        let is_entitled = |acting: &Principal| {
            let lender = || self.rights(session_user, at, database);
            session_user == user || lender().and_then(|lender| lender.require_may_assume(&acting.name)).is_ok()
        };
        if !self.has_accounts() || self.principal(user).is_ok_and(is_entitled) {
            return self.rights(user, at, database);
        }
        let mut nothing = self.rights(PrincipalId::PUBLIC, at, database)?;
        (nothing.principal, nothing.lapsed) = (self.principal(user).unwrap_or(nothing.principal), Some(user));
        Ok(nothing)
    }
}

impl Rights<'_> {
    pub fn has_lapsed(&self) -> bool {
        self.lapsed.is_some()
    }

    /// Whose authority a question about the history is put with.
    pub fn asker(&self) -> PrincipalId {
        if self.has_lapsed() { PrincipalId::PUBLIC } else { self.principal.id }
    }

    pub fn require_on_database(&self, privilege: &str) -> Result<()> {
        self.require(privilege, self.catalog.main_database()?)
    }

    /// A service account assumes no other, whatever it holds.
    pub fn is_barred_from(&self, object: &Object) -> bool {
        self.catalog.is_account(object) && self.principal.sort() == Sort::ServiceAccount
    }

    /// The same whether or not the account exists.
    pub fn link_denial(&self, privilege: &str, account: &str) -> Error {
        let who = &self.principal.name;
        Error::new(Code::DENIED, format!("permission denied for service account {account}: {who} lacks {privilege}"))
            .lacking(privilege, account)
    }

    pub fn require_may_assume(&self, name: &str) -> Result<PrincipalId> {
        let catalog = self.catalog;
        let may_assume_any = || {
            let held = catalog.main_database().map(|database| self.held(database)).unwrap_or_default();
            !(held & catalog.vocabulary().supreme).is_empty() && self.principal.sort() != Sort::ServiceAccount
        };
        if !catalog.account(name).map_or_else(may_assume_any, |account| self.holds(ASSUME, account)) {
            return Err(self.link_denial(ASSUME, name));
        }
        let account = catalog.require_sort(name, &[Sort::ServiceAccount])?;
        if !account.attributes.has(LOGIN) {
            return Err(Error::new(Code::DENIED, format!("service account {name} is disabled")).lacking("LOGIN", name));
        }
        Ok(account.id)
    }

    /// What it takes to be shown what a principal has. Oneself, one's groups and the accounts that one may assume are
    /// open, and so is everyone where principals are roles.
    pub fn require_may_see(&self, name: &str) -> Result<()> {
        let catalog = self.catalog;
        let is_near = |other: &Principal| other.id == self.principal.id || self.includes(other.id);
        if !catalog.has_accounts()
            || catalog.principal_named(name).is_some_and(is_near)
            || catalog.account(name).is_some_and(|account| self.holds(ASSUME, account))
        {
            return Ok(());
        }
        self.require_may_see_all()
    }

    pub fn require_may_see_all(&self) -> Result<()> {
        if self.catalog.has_accounts() { self.require_on_database("USER DETAILS") } else { Ok(()) }
    }

    /// What it takes to be shown who there is.
    pub fn require_may_list(&self) -> Result<()> {
        if self.catalog.has_accounts() { self.require_on_database("LIST USERS") } else { Ok(()) }
    }

    pub fn require_endpoint(&self, endpoint: Endpoint) -> Result<()> {
        if self.catalog.has_accounts() { self.require_on_database(endpoint.name()) } else { Ok(()) }
    }
}
