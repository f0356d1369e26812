//! The ways to name the three parts of a question: by name, or by a handle that was looked up before.

use std::fmt;

use super::ObjectPath;
use crate::events::property::{FIRST_TENANT, LOGIN};
use crate::events::{Code, ColumnId, Error, ObjectId, PrincipalId, Result};
use crate::projections::{Catalog, Privilege, Sort, Target, closest};

/// Someone who asks, with the roles that they bring along for this question alone: the groups in their token, say.
///
/// The name need not be a principal of the store. A role counts only if the store has one of that name that can
/// neither log in nor is a superuser, so a group cannot pass for a user. Others are ignored. Where there are
/// tenants, the roles reach only that of the principal of this name, or else the first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identity {
    name: String,
    roles: Vec<String>,
    /// Its name is not a principal's, even if one has it.
    is_external: bool,
    /// That of the OIDC provider that it came through.
    tenant: Option<i64>,
}

impl Identity {
    /// With no extra roles.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), roles: vec![], is_external: false, tenant: None }
    }

    pub(super) fn external(name: &str) -> Self {
        Self { is_external: true, ..Self::new(name) }
    }

    /// Adds extra roles.
    #[must_use]
    pub fn with_roles(mut self, roles: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.roles.extend(roles.into_iter().map(Into::into));
        self
    }

    /// The principal's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its extra roles.
    pub fn roles(&self) -> &[String] {
        &self.roles
    }

    pub(super) fn in_tenant(self, tenant: Option<i64>) -> Self {
        Self { tenant, ..self }
    }
}

/// A principal, by identity: it follows renames, and holds nothing once dropped. From [`View::principal`](crate::View::principal).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PrincipalHandle(pub(super) Issuer, pub(super) PrincipalId);

/// A privilege of the store's profile. From [`View::privilege`](crate::View::privilege).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PrivilegeHandle(pub(super) Issuer, pub(super) Privilege);

/// An object or column, by identity: it follows renames and moves, and never means a later object of the same name.
/// From [`View::object`](crate::View::object).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ObjectHandle(pub(super) Issuer, pub(super) ObjectId, pub(super) Option<ColumnId>);

/// Stands for a store. In another, a handle's number would mean someone else.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Issuer(u64);

impl Issuer {
    pub(super) fn of(catalog: &Catalog) -> Self {
        Self(catalog.store_id().bytes().take(16).fold(0, |all, digit| all.rotate_left(8) ^ u64::from(digit)))
    }
}

/// What a question is looked up in.
pub struct Lookup<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) issuer: Issuer,
    /// The present's vocabulary may be larger than this catalog's.
    pub(super) latest: &'a Catalog,
}

impl Lookup<'_> {
    fn require_own(&self, issuer: Issuer) -> Result<()> {
        if issuer == self.issuer { Ok(()) } else { Err(Error::new(Code::BAD_VALUE, "the handle is of another store")) }
    }
}

/// What the sealed traits give, in a type that a host can neither name nor open.
pub struct Found<T>(pub(super) T);

pub struct Subjects<'a> {
    pub(super) own: Option<PrincipalId>,
    pub(super) roles: &'a [String],
    /// Where the extra roles count.
    tenant: i64,
}

impl Subjects<'_> {
    fn alone(own: Option<PrincipalId>) -> Self {
        Self { own, roles: &[], tenant: FIRST_TENANT }
    }

    /// Those that count for an object. A built-in role has no wall of its own.
    pub(super) fn at(&self, catalog: &Catalog, object: ObjectId) -> impl Iterator<Item = PrincipalId> {
        let is_ours = |tenant: Option<i64>| tenant.is_none_or(|tenant| tenant == self.tenant);
        self.all(catalog).filter(move |&id| {
            Some(id) == self.own
                || match catalog.tenant_of_principal(id) {
                    None => is_ours(catalog.tenant_of(object)),
                    of_role => is_ours(of_role),
                }
        })
    }

    pub(super) fn all(&self, catalog: &Catalog) -> impl Iterator<Item = PrincipalId> {
        let roles = self.roles.iter().filter_map(|name| catalog.principal_named(name));
        let groups =
            roles.filter(|role| !role.attributes.has(LOGIN) && !catalog.is_superuser(role, catalog.position().at));
        // A user or service account that is disabled cannot log in either.
        let groups = groups.filter(|role| !catalog.has_accounts() || role.sort() == Sort::Group);
        self.own.into_iter().chain(groups.map(|role| role.id))
    }
}

pub(super) mod sealed {
    use super::{Found, Lookup, Privilege, Result, Subjects, Target};

    pub trait Principal {
        fn subjects(&self, lookup: &Lookup<'_>) -> Result<Subjects<'_>>;
        fn spelled(&self, lookup: &Lookup<'_>) -> String;
    }

    pub trait Named {
        fn privilege(&self, lookup: &Lookup<'_>) -> Result<Found<Privilege>>;
    }

    pub trait Object {
        fn target<'a>(&self, lookup: &Lookup<'a>) -> Result<Found<Option<Target<'a>>>>;
        fn spelled(&self, lookup: &Lookup<'_>) -> String;
    }
}

/// A principal's name, an [`Identity`] or a [`PrincipalHandle`].
pub trait AsPrincipal: sealed::Principal {}
/// A privilege's name, in any letter case, or a [`PrivilegeHandle`].
pub trait AsPrivilege: sealed::Named {}
/// An [`ObjectPath`] or an [`ObjectHandle`].
pub trait AsObject: sealed::Object {}

impl AsPrincipal for str {}
impl AsPrincipal for String {}
impl AsPrincipal for Identity {}
impl AsPrincipal for PrincipalHandle {}
impl<T: AsPrincipal + ?Sized> AsPrincipal for &T {}
impl AsPrivilege for str {}
impl AsPrivilege for String {}
impl AsPrivilege for PrivilegeHandle {}
impl<T: AsPrivilege + ?Sized> AsPrivilege for &T {}
impl AsObject for ObjectPath {}
impl AsObject for ObjectHandle {}
impl<T: AsObject + ?Sized> AsObject for &T {}

impl sealed::Principal for str {
    fn subjects(&self, lookup: &Lookup<'_>) -> Result<Subjects<'_>> {
        Ok(Subjects::alone(lookup.catalog.principal_named(self).map(|principal| principal.id)))
    }

    fn spelled(&self, _: &Lookup<'_>) -> String {
        self.into()
    }
}

impl sealed::Principal for String {
    fn subjects(&self, lookup: &Lookup<'_>) -> Result<Subjects<'_>> {
        self.as_str().subjects(lookup)
    }

    fn spelled(&self, _: &Lookup<'_>) -> String {
        self.clone()
    }
}

impl sealed::Principal for Identity {
    fn subjects(&self, lookup: &Lookup<'_>) -> Result<Subjects<'_>> {
        let own = self.name.subjects(lookup)?.own.filter(|_| !self.is_external);
        let of_own = own.and_then(|id| lookup.catalog.tenant_of_principal(id));
        // A provider vouches for nobody in another tenant, nor for a built-in role.
        let own = own.filter(|_| self.tenant.is_none() || self.tenant == of_own);
        Ok(Subjects { own, roles: &self.roles, tenant: self.tenant.or(of_own).unwrap_or(FIRST_TENANT) })
    }

    fn spelled(&self, _: &Lookup<'_>) -> String {
        self.name.clone()
    }
}

impl sealed::Principal for PrincipalHandle {
    fn subjects(&self, lookup: &Lookup<'_>) -> Result<Subjects<'_>> {
        lookup.require_own(self.0)?;
        Ok(Subjects::alone(lookup.catalog.principal(self.1).ok().map(|principal| principal.id)))
    }

    fn spelled(&self, lookup: &Lookup<'_>) -> String {
        lookup.latest.principal_name(self.1).into()
    }
}

impl<T: sealed::Principal + ?Sized> sealed::Principal for &T {
    fn subjects(&self, lookup: &Lookup<'_>) -> Result<Subjects<'_>> {
        T::subjects(self, lookup)
    }

    fn spelled(&self, lookup: &Lookup<'_>) -> String {
        T::spelled(self, lookup)
    }
}

pub(super) fn privilege_named(catalog: &Catalog, name: &str) -> Result<Privilege> {
    let vocabulary = catalog.vocabulary();
    vocabulary.require_privilege(name).map_err(|error| {
        match closest(name, vocabulary.profile.privileges.iter().map(|row| &*row.name)) {
            Some(other) => error.with_hint(format!("did you mean {other}?")),
            None => error,
        }
    })
}

impl sealed::Named for str {
    fn privilege(&self, lookup: &Lookup<'_>) -> Result<Found<Privilege>> {
        privilege_named(lookup.latest, self).map(Found)
    }
}

impl sealed::Named for String {
    fn privilege(&self, lookup: &Lookup<'_>) -> Result<Found<Privilege>> {
        self.as_str().privilege(lookup)
    }
}

impl sealed::Named for PrivilegeHandle {
    fn privilege(&self, lookup: &Lookup<'_>) -> Result<Found<Privilege>> {
        lookup.require_own(self.0).map(|()| Found(self.1))
    }
}

impl<T: sealed::Named + ?Sized> sealed::Named for &T {
    fn privilege(&self, lookup: &Lookup<'_>) -> Result<Found<Privilege>> {
        T::privilege(self, lookup)
    }
}

impl sealed::Object for ObjectPath {
    fn target<'a>(&self, lookup: &Lookup<'a>) -> Result<Found<Option<Target<'a>>>> {
        // A kind that the profile gained later had no objects.
        self.find(lookup.catalog).or_else(|_| self.kind_in(lookup.latest).map(|_| None)).map(Found)
    }

    fn spelled(&self, _: &Lookup<'_>) -> String {
        self.to_string()
    }
}

impl sealed::Object for ObjectHandle {
    fn target<'a>(&self, lookup: &Lookup<'a>) -> Result<Found<Option<Target<'a>>>> {
        lookup.require_own(self.0)?;
        let object =
            lookup.catalog.object(self.1).ok().filter(|object| self.2.is_none_or(|id| object.column(id).is_some()));
        Ok(Found(object.map(|object| Target { object, column: self.2 })))
    }

    fn spelled(&self, lookup: &Lookup<'_>) -> String {
        lookup.latest.describe(self.1)
    }
}

impl<T: sealed::Object + ?Sized> sealed::Object for &T {
    fn target<'a>(&self, lookup: &Lookup<'a>) -> Result<Found<Option<Target<'a>>>> {
        T::target(self, lookup)
    }

    fn spelled(&self, lookup: &Lookup<'_>) -> String {
        T::spelled(self, lookup)
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}
