//! The check. It sends no message, takes no lock and does no I/O.

use std::sync::Arc;

use super::catalog::Blanket;
use super::closure::Closure;
use super::{Acl, AclItem, Catalog, Follow, Object, Principal, Privilege, Privileges};
use crate::events::profile::Ownership;
use crate::events::property::{CREATEROLE, LOGIN, SUPERUSER};
use crate::events::{Code, ColumnId, Error, ObjectId, PrincipalId, Result, Timestamp, TypeName};

/// An object, or one of its columns.
#[derive(Clone, Copy, Debug)]
pub struct Target<'a> {
    pub object: &'a Object,
    pub column: Option<ColumnId>,
}

impl<'a> From<&'a Object> for Target<'a> {
    fn from(object: &'a Object) -> Self {
        Self { object, column: None }
    }
}

impl Target<'_> {
    /// The parts of the ACL that count for it: a privilege on an object covers all its columns.
    pub fn levels(self) -> impl Iterator<Item = Option<ColumnId>> {
        std::iter::once(None).chain(self.column.map(Some))
    }
}

/// What one principal may do, at one moment, while connected to one database.
#[derive(Clone)]
pub struct Rights<'a> {
    pub catalog: &'a Catalog,
    pub principal: &'a Principal,
    pub at: Timestamp,
    pub database: Option<ObjectId>,
    pub is_superuser: bool,
    /// It is a superuser by a grant option. That gives it authority, and no privileges but those that were granted.
    is_deputy: bool,
    /// Set where a session acts as this principal and no longer may. It then holds nothing.
    pub(super) lapsed: Option<PrincipalId>,
    closure: Arc<Closure>,
    /// The role that it has by inheriting from the database's owner.
    implicit: Option<PrincipalId>,
}

impl Catalog {
    pub fn rights(&self, principal: PrincipalId, at: Timestamp, database: Option<ObjectId>) -> Result<Rights<'_>> {
        let principal = self.principal(principal)?;
        let closure = self.closure(principal, at);
        let implicit = self
            .implicit_membership(database, Follow::Inherit)
            .filter(|(owner, _)| closure.roles.binary_search(owner).is_ok());
        let is_superuser = self.is_superuser(principal, at);
        let mut rights = Rights {
            catalog: self,
            principal,
            at,
            database,
            is_superuser,
            is_deputy: false,
            lapsed: None,
            closure,
            implicit: implicit.map(|pair| pair.1),
        };
        let supreme = self.vocabulary().supreme;
        if !supreme.is_empty() && !is_superuser {
            rights.is_deputy = self.databases().any(|on| !(rights.options_in(&on.acl, None) & supreme).is_empty());
            rights.is_superuser = rights.is_deputy;
        }
        Ok(rights)
    }

    pub fn is_superuser(&self, principal: &Principal, at: Timestamp) -> bool {
        match self.vocabulary().admin_role {
            Some(admin) => self.closure(principal, at).roles.binary_search(&admin).is_ok(),
            None => principal.attributes.has(SUPERUSER),
        }
    }

    /// Whether it has LOGIN, and holds nothing that bars it.
    pub fn can_log_in(&self, principal: &Principal, at: Timestamp) -> bool {
        principal.attributes.has(LOGIN)
            && self.rights(principal.id, at, None).is_ok_and(|rights| rights.bar().is_none())
    }

    /// The rights of a principal that is connected to the database that `object` is in.
    pub fn rights_near(&self, principal: PrincipalId, at: Timestamp, object: &Object) -> Result<Rights<'_>> {
        self.rights(principal, at, self.database_of(object.id).map(|database| database.id))
    }

    /// The schemas that a statement looks into to name the object, each with the privilege that that takes.
    pub fn gates(&self, object: &Object) -> Vec<(&Object, Privilege)> {
        let inputs = object.signature.iter().flatten().filter_map(|input| match input.name {
            TypeName::Registered(id) => Some(id),
            TypeName::Opaque(_) => None,
        });
        let above = inputs.chain([object.id]).flat_map(|id| self.ancestry(id).skip(1));
        let mut gates: Vec<_> = (above.filter(|above| !self.kind(above).is_database))
            .filter_map(|above| Some((above, self.vocabulary().privilege(self.kind(above).gate.as_ref()?)?)))
            .collect();
        gates.sort_by_key(|(above, _)| above.id);
        gates.dedup_by_key(|(above, _)| above.id);
        gates
    }

    pub fn check(
        &self,
        principal: PrincipalId,
        privilege: Privilege,
        target: Target<'_>,
        at: Timestamp,
    ) -> Result<bool> {
        Ok(self.rights_near(principal, at, target.object)?.held(target).contains(privilege))
    }
}

impl Rights<'_> {
    /// For taking in facts, where every test of authority must pass.
    pub fn trusting(mut self, is_trusted: bool) -> Self {
        self.is_superuser |= is_trusted;
        self.is_deputy &= !is_trusted;
        self
    }

    /// The principal, the roles that it inherits, and PUBLIC.
    pub fn roles(&self) -> impl Iterator<Item = PrincipalId> {
        self.closure.roles.iter().copied().chain(self.implicit)
    }

    /// Whether `role` is among [`Rights::roles`]. Being a superuser plays no part.
    pub fn includes(&self, role: PrincipalId) -> bool {
        self.closure.roles.binary_search(&role).is_ok() || self.implicit == Some(role)
    }

    /// Whether it has the privileges of `role`, as a superuser has of all.
    pub fn inherits(&self, role: PrincipalId) -> bool {
        self.is_superuser || self.includes(role)
    }

    /// Whether it is a superuser, or a member of `role` by links of that sort.
    pub fn reaches(&self, role: PrincipalId, follow: Follow) -> bool {
        self.is_superuser || self.catalog.reach(self.principal.id, follow, self.at, self.database).contains(&role)
    }

    /// Whether it has ADMIN on `role` behind any chain of memberships, or is a superuser and the role makes none.
    pub fn administers(&self, role: PrincipalId) -> bool {
        let manages_all = self.catalog.vocabulary().has_plain_memberships && self.has_attribute(CREATEROLE);
        (self.is_superuser && self.catalog.vocabulary().admin_role != Some(role))
            || manages_all
            || self.catalog.admin_of(role, self.principal.id, Follow::Any, self.at).is_some()
    }

    /// Whether it has the attribute itself, or the system privilege that goes with it, or is a superuser. Attributes
    /// are never inherited.
    pub fn has_attribute(&self, name: &str) -> bool {
        let mut twins = self.catalog.vocabulary().by_attribute.iter();
        self.is_superuser
            || self.principal.attributes.has(name)
            || twins.any(|(privilege, attribute)| **attribute == *name && self.on_system().contains(*privilege))
    }

    fn on_system(&self) -> Privileges {
        self.catalog.object(ObjectId::SYSTEM).map_or(Privileges::NONE, |system| self.held(system))
    }

    /// The privilege that keeps it from logging in, if it holds one.
    pub fn bar(&self) -> Option<Privilege> {
        self.catalog.vocabulary().barring.iter().find(|&privilege| self.on_system().contains(privilege))
    }

    /// Whether the catalogs show it the object.
    pub fn is_shown(&self, object: &Object) -> bool {
        self.catalog.ancestry(object.id).all(|above| {
            self.catalog.kind(above).shown_with.as_ref().is_none_or(|privilege| self.holds(privilege, above))
        })
    }

    /// Whether it may read all history: it is a superuser, or holds AUDIT.
    pub fn is_auditor(&self) -> bool {
        self.is_superuser || self.catalog.object(ObjectId::SYSTEM).is_ok_and(|system| self.holds("AUDIT", system))
    }

    /// Whether it may act as the owner.
    pub fn owns(&self, object: &Object) -> bool {
        self.is_superuser
            || (self.catalog.owner_of(object).is_some_and(|owner| self.includes(owner)) && !self.is_foreign_to(object))
    }

    pub fn held<'t>(&self, target: impl Into<Target<'t>>) -> Privileges {
        let (catalog, target) = (self.catalog, target.into());
        let valid = catalog.kind(target.object).valid_for(target.column.is_some());
        if self.is_barred_from(target.object) {
            return Privileges::NONE;
        }
        let holds_all = self.is_superuser && !self.is_deputy;
        let of_superuser = if holds_all { valid - catalog.vocabulary().barring } else { Privileges::NONE };
        if of_superuser == valid {
            return valid;
        }
        if self.is_foreign_to(target.object) {
            return self.held_across(target.object) & valid;
        }
        let twins = catalog.vocabulary().by_attribute.iter().filter(|_| target.object.id == ObjectId::SYSTEM);
        let by_attribute = twins.filter(|(_, name)| self.principal.attributes.has(name)).map(|twin| twin.0).collect();
        let blankets =
            catalog.facts.blankets.iter().filter(|all| all.kind == target.object.kind && self.includes(all.role));
        let held = self.given(target, |item| item.held(self.at)) | blankets.map(|all| all.privileges).collect();
        catalog.vocabulary().with_implied(held | of_superuser | by_attribute | self.implicit_on(target)) & valid
    }

    /// What grants on its other columns give it on a designated timestamp.
    fn implicit_on(&self, target: Target<'_>) -> Privileges {
        let (implied, object) = (self.catalog.implied_on(target), target.object);
        let columns = object.columns.iter().take_while(|_| !implied.is_empty());
        implied & columns.map(|column| self.gather(&object.acl, Some(column.id), |item| item.held(self.at))).collect()
    }

    /// What grants and absolute ownership give it, on the target and on the objects that pass theirs down to it.
    fn given(&self, target: Target<'_>, pick: impl Fn(&AclItem) -> Privileges) -> Privileges {
        let is_absolute = self.catalog.profile().rules.ownership == Ownership::Absolute;
        let on = |target: Target<'_>| {
            let granted: Privileges =
                target.levels().map(|level| self.gather(&target.object.acl, level, &pick)).collect();
            if is_absolute && self.owns(target.object) {
                let kind = self.catalog.kind(target.object);
                return granted | ((kind.valid | kind.on_columns) - self.catalog.vocabulary().barring);
            }
            granted
        };
        on(target) | self.catalog.sources(target.object).map(|source| on(source.into())).collect()
    }

    /// Whether it holds the privilege of that name. False for a name that the profile lacks.
    pub fn holds<'t>(&self, privilege: &str, target: impl Into<Target<'t>>) -> bool {
        self.catalog.vocabulary().privilege(privilege).is_some_and(|privilege| self.held(target).contains(privilege))
    }

    /// Whether it holds the privilege on every object of a kind, registered or not.
    pub fn holds_on_every(&self, privilege: &str, kind: &str) -> bool {
        let vocabulary = self.catalog.vocabulary();
        let covers = |all: &Blanket| {
            *vocabulary.kind(all.kind).name == *kind
                && vocabulary.privilege(privilege).is_some_and(|privilege| all.privileges.contains(privilege))
        };
        self.is_superuser || self.catalog.facts.blankets.iter().any(|all| self.includes(all.role) && covers(all))
    }

    /// The refusal for lacking a privilege.
    pub fn denial<'t>(&self, privilege: &str, target: impl Into<Target<'t>>) -> Error {
        let target = target.into();
        let (who, what) = (&self.principal.name, self.catalog.describe_target(target));
        let why = match self.lapsed.map(|id| self.catalog.principal_name(id)) {
            Some(lapsed) => format!("this session may no longer act as {lapsed}"),
            None => format!("{who} lacks {privilege}"),
        };
        Error::new(Code::DENIED, format!("permission denied for {what}: {why}"))
            .lacking(privilege, self.catalog.spell_target(target))
    }

    pub fn require<'t>(&self, privilege: &str, target: impl Into<Target<'t>>) -> Result<()> {
        let (target, privilege): (Target<'_>, _) = (target.into(), self.catalog.vocabulary().stand_in(privilege));
        let has_columns = !self.catalog.kind(target.object).on_columns.is_empty();
        let target = Target { column: target.column.filter(|_| has_columns), ..target };
        if self.holds(privilege, target) { Ok(()) } else { Err(self.denial(privilege, target)) }
    }

    /// Tests the gates on the way to what is in `parent`, but for the database's.
    pub fn require_gates(&self, parent: ObjectId) -> Result<()> {
        let mut around = self.catalog.ancestry(parent).filter(|above| !self.catalog.kind(above).is_database);
        around.try_for_each(|above| self.catalog.kind(above).gate.iter().try_for_each(|gate| self.require(gate, above)))
    }

    pub fn require_owns(&self, object: &Object) -> Result<()> {
        if self.owns(object) {
            return Ok(());
        }
        Err(Error::new(Code::DENIED, format!("must be owner of {}", self.catalog.describe(object.id)))
            .lacking("OWNER", self.catalog.spell(object)))
    }

    /// What it holds on the object or on at least one of its columns.
    pub fn held_on_any_column(&self, object: &Object) -> Privileges {
        let on_columns = object.columns.iter().map(|column| self.held(Target { object, column: Some(column.id) }));
        on_columns.chain([self.held(object) & self.catalog.kind(object).on_columns]).collect()
    }

    /// What it has the grant option for. An owner never loses that.
    pub fn grantable<'t>(&self, target: impl Into<Target<'t>>) -> Privileges {
        let target = target.into();
        let valid = self.catalog.kind(target.object).valid_for(target.column.is_some());
        if self.owns(target.object) {
            return valid;
        }
        let (vocabulary, mut options) = (self.catalog.vocabulary(), self.given(target, AclItem::grantable));
        if !vocabulary.delegating.is_empty() {
            // Or one could grant oneself for ever what one was given for a day.
            let lasting = vocabulary.with_implied(self.given(target, |item| item.held(Timestamp::END))) & valid;
            options |= if (lasting & vocabulary.delegating).is_empty() { Privileges::NONE } else { lasting };
        }
        vocabulary.spelled_out(options, self.catalog.kind(target.object)) & valid
    }

    /// Whether it has the grant option on a stored ALL, which the options on all its parts do not add up to.
    pub fn may_grant_all(&self, object: &Object) -> bool {
        let all = self.catalog.vocabulary().stored_all;
        self.owns(object) || all.is_some_and(|all| self.options_in(&object.acl, None).contains(all))
    }

    /// The grant options that one level of an ACL gives it.
    pub fn options_in(&self, acl: &Acl, level: Option<ColumnId>) -> Privileges {
        self.gather(acl, level, AclItem::grantable)
    }

    /// Walks whichever is the cheaper: the ACL, or the closure with a search of the ACL for each role.
    fn gather(&self, acl: &Acl, level: Option<ColumnId>, pick: impl Fn(&AclItem) -> Privileges) -> Privileges {
        const ITEMS_PER_SEARCH: usize = 8;
        if acl.len() <= self.closure.roles.len() * ITEMS_PER_SEARCH {
            acl.on(level).filter(|(key, _)| self.includes(key.grantee)).map(|(_, item)| pick(item)).collect()
        } else {
            self.roles().flat_map(|role| acl.to(level, role)).map(|(_, item)| pick(item)).collect()
        }
    }
}
