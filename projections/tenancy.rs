//! Tenants: whose a principal or an object is, and the wall between one tenant and the next.
//!
//! A tenant is an object outside all databases. What it has in a database lies in a schema of its own. Both carry the
//! tenant's number, as do its users and custom roles.

use std::borrow::Cow;
use std::sync::Arc;

use super::{Catalog, Entry, Ground, Object, Privileges, Rights};
use crate::events::profile::Tenants;
use crate::events::property::{FIRST_TENANT, TENANT};
use crate::events::{Code, Error, ObjectId, PrincipalId, Result, Timestamp};

pub const TENANT_KIND: &str = "tenant";

impl Catalog {
    pub fn has_tenants(&self) -> bool {
        self.profile().rules.tenants == Tenants::Walled
    }

    /// Whether there is, or ever was, another tenant to keep anything from.
    pub fn has_walls(&self) -> bool {
        self.has_tenants() && self.tenants_ever().nth(1).is_some()
    }

    pub fn is_tenant(&self, object: &Object) -> bool {
        *self.kind(object).name == *TENANT_KIND
    }

    pub fn tenants(&self) -> impl Iterator<Item = &Object> {
        self.children(ObjectId::SYSTEM).filter(|object| self.is_tenant(object))
    }

    /// Dropped ones too.
    pub fn tenants_ever(&self) -> impl Iterator<Item = &Object> {
        let gone = self.facts.former.object_names.iter().take_while(|entry| entry.0 == ObjectId::SYSTEM);
        self.tenants().chain(gone.filter_map(|entry| self.object_ever(entry.2)).filter(|object| self.is_tenant(object)))
    }

    pub fn tenant(&self, number: i64) -> Result<&Object> {
        let found = self.tenants().find(|tenant| tenant.properties.number(TENANT) == Some(number));
        found.ok_or_else(|| Error::new(Code::NO_OBJECT, format!("tenant {number} does not exist")))
    }

    /// `None` for what belongs to no tenant, as a database does. The object may have been dropped.
    pub fn tenant_of(&self, id: ObjectId) -> Option<i64> {
        self.has_tenants().then(|| self.ancestry(id).find_map(|object| object.properties.number(TENANT)))?
    }

    /// `None` for a built-in role. The principal may have been dropped.
    pub fn tenant_of_principal(&self, id: PrincipalId) -> Option<i64> {
        match self.facts.principals.get(&id) {
            Some(principal) => principal.attributes.number(TENANT),
            None => self.facts.former.tenants.get(&id).copied(),
        }
    }

    /// Where a tenant's objects lie in a database, if it exists there.
    pub fn schema_of(&self, tenant: i64, database: ObjectId) -> Option<&Object> {
        self.children(database).find(|schema| schema.properties.number(TENANT) == Some(tenant))
    }

    /// The one database that a tenant exists in. `None` for the first tenant, which exists in all.
    pub fn home_of(&self, tenant: i64) -> Option<&Object> {
        self.databases().find(|database| tenant != FIRST_TENANT && self.schema_of(tenant, database.id).is_some())
    }

    /// Whether it lies in a tenant's schema, as a table does.
    pub fn is_content(&self, object: &Object) -> bool {
        self.tenant_of(object.parent).is_some()
    }

    /// Whether someone behind this [wall](Rights::wall) may read the entry. This catalog has folded its commit.
    pub fn shows_entry(&self, wall: Option<i64>, entry: &Entry) -> bool {
        let Some(own) = wall else { return true };
        let tenants: Vec<_> = entry.principals.iter().filter_map(|&id| self.tenant_of_principal(id)).collect();
        let target = entry.target.and_then(|id| Some((self.object_ever(id)?, self.tenant_of(id)?)));
        match target {
            Some((object, tenant)) => tenant == own || (self.kind(object).crosses_walls && tenants.contains(&own)),
            None => tenants.is_empty() || tenants.contains(&own),
        }
    }

    /// The catalog as someone behind this [wall](Rights::wall) may know it, for questions only. Of other tenants it has
    /// their superusers, who reach every tenant, and whatever crosses the wall by a grant.
    pub fn seen_from(&self, wall: Option<i64>, at: Timestamp) -> Result<Cow<'_, Self>> {
        let Some(own) = wall.filter(|_| self.has_walls()) else { return Ok(Cow::Borrowed(self)) };
        let is_ours = |id| self.tenant_of_principal(id).is_none_or(|tenant| tenant == own);
        let is_inside = |id| self.tenant_of(id).is_none_or(|tenant| tenant == own);
        let is_shared = |object: &Object| {
            self.kind(object).crosses_walls
                && object.acl.iter().any(|(key, _)| self.tenant_of_principal(key.grantee) == Some(own))
        };
        let (all, mut facts) = (&self.facts, self.facts.clone());

        let principals = all.principals.iter().filter(|(id, it)| is_ours(**id) || self.is_superuser(it, at));
        facts.principals = principals.map(|(id, principal)| (*id, principal.clone())).collect();
        let memberships = all.memberships.iter().filter(|(_, held)| {
            let is_superuser = Some(held.role) == self.vocabulary().admin_role && held.in_force(at);
            is_ours(held.member) || is_superuser
        });
        facts.memberships = memberships.map(|(key, held)| (*key, *held)).collect();
        facts.settings =
            all.settings.iter().filter(|(key, _)| is_ours(key.0)).map(|(key, it)| (key.clone(), it.clone())).collect();

        let screened = |object: &Arc<Object>| {
            let mut seen = object.clone();
            for (key, item) in object.acl.iter().filter(|(key, _)| !is_ours(key.grantee)) {
                Arc::make_mut(&mut seen).acl.revoke(key, item.recorded());
            }
            (object.id, seen)
        };
        facts.objects = all.objects.values().filter(|it| is_inside(it.id) || is_shared(it)).map(screened).collect();

        let former = &mut facts.former;
        former.objects = all.former.objects.values().filter(|object| is_inside(object.id)).map(screened).collect();
        former.object_names = all.former.object_names.iter().filter(|entry| is_inside(entry.2)).cloned().collect();
        former.principal_names = all.former.principal_names.iter().filter(|entry| is_ours(entry.1)).cloned().collect();
        former.principals =
            all.former.principals.iter().filter(|(id, _)| is_ours(**id)).map(|(id, it)| (*id, it.clone())).collect();
        Self::from_facts(self.profile().clone(), facts).map(Cow::Owned)
    }
}

impl Rights<'_> {
    /// The tenant that it acts in, unless it is a superuser and chooses another. For a built-in role, the first.
    pub fn own_tenant(&self) -> i64 {
        self.principal.attributes.number(TENANT).unwrap_or(FIRST_TENANT)
    }

    /// The tenant that it is confined to. `None` for a superuser, and where there are no tenants.
    pub fn wall(&self) -> Option<i64> {
        (!self.is_superuser && self.catalog.has_tenants()).then(|| self.own_tenant())
    }

    /// Whether it may act in a tenant. `None` is what belongs to no tenant.
    pub fn is_within(&self, tenant: Option<i64>) -> bool {
        self.wall().zip(tenant).is_none_or(|(own, tenant)| own == tenant)
    }

    /// Whether it and the object belong to different tenants. Being a superuser plays no part.
    pub fn is_foreign_to(&self, object: &Object) -> bool {
        self.catalog
            .tenant_of(object.id)
            .is_some_and(|tenant| self.principal.attributes.number(TENANT).is_some_and(|own| own != tenant))
    }

    /// What it holds on another tenant's object. Nothing that a built-in role has comes along.
    pub(super) fn held_across(&self, object: &Object) -> Privileges {
        let items =
            object.acl.on(None).filter(|(key, _)| self.includes(key.grantee) && self.crosses(key.grantee, object));
        items.map(|(_, item)| item.held(self.at)).collect()
    }

    fn crosses(&self, grantee: PrincipalId, object: &Object) -> bool {
        self.catalog.kind(object).crosses_walls && self.catalog.tenant_of_principal(grantee).is_some()
    }

    /// Whether no wall stands between it and a ground for access to the object.
    pub fn passes_wall(&self, ground: &Ground, object: &Object) -> bool {
        match ground {
            Ground::Superuser { .. } => true,
            Ground::Grant { key, .. } if self.crosses(key.grantee, object) => true,
            _ => !self.is_foreign_to(object),
        }
    }

    /// Whether a ground for access to the object gives it that access.
    pub fn stands_on(&self, ground: &Ground, object: &Object) -> bool {
        self.includes(ground.holder()) && self.passes_wall(ground, object)
    }

    /// Requires the privilege on the nearest object that has it, from this one outwards.
    pub fn require_around(&self, privilege: &str, id: ObjectId) -> Result<()> {
        let has_it = |object: &&Object| self.catalog.kind(object).privileges.iter().any(|name| **name == *privilege);
        let around =
            self.catalog.ancestry(id).find(has_it).map_or_else(|| self.catalog.object(ObjectId::SYSTEM), Ok)?;
        // No statement names a tenant's schema, so a refusal names what is in it, or else its database.
        let content = self.catalog.object(id).ok().filter(|object| self.catalog.is_content(object));
        let named = content.or_else(|| self.catalog.database_of(id)).unwrap_or(around);
        self.require(privilege, around).map_err(|_| self.denial(privilege, named))
    }

    /// Whether it holds the privilege on its own tenant's schema in a database, or would if there were one.
    pub fn holds_in(&self, privilege: &str, database: &Object) -> bool {
        let vocabulary = self.catalog.vocabulary();
        let passed_down = vocabulary.with_implied(self.held(database));
        self.holds_on_every(privilege, "schema")
            || vocabulary.privilege(privilege).is_some_and(|it| passed_down.contains(it))
    }

    /// The row-security policies of a table that bind it, where they bind all but those who hold BYPASSRLS.
    pub fn binding_policies(&self, table: &Object) -> Vec<&Object> {
        let is_exempt = self.catalog.object(ObjectId::SYSTEM).is_ok_and(|system| self.holds("BYPASSRLS", system));
        self.catalog.policies_of(table).filter(|_| !is_exempt).collect()
    }
}
