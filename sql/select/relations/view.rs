//! One moment of one database, as a relation sees it.

use std::collections::BTreeSet;

use crate::events::property::BUILTIN;
use crate::events::{ColumnId, Name, ObjectId, PrincipalId, Timestamp};
use crate::projections::{Catalog, Object, Principal};
use crate::sql::rows::Datum;
use crate::sql::select::env::Env;
use crate::sql::select::{acl, oids};

/// Only the rows about any of these are wanted, each once. A relation may give others too, if it always does.
#[derive(Default)]
pub struct Focus {
    pub principals: BTreeSet<PrincipalId>,
    pub objects: BTreeSet<ObjectId>,
    /// One of the objects is built in, or lies in a schema that is. So the system relations and types count too.
    pub has_system: bool,
}

#[derive(Clone, Copy)]
pub struct View<'a> {
    pub env: &'a Env<'a>,
    pub(super) catalog: &'a Catalog,
    pub(super) at: Timestamp,
    pub(super) database: ObjectId,
    /// The past is read by auditors, who see it as a superuser does.
    pub(super) is_past: bool,
    /// Whether the reader is shown what is in the database.
    pub(super) is_open: bool,
    pub(super) focus: Option<&'a Focus>,
    hints: &'a [(&'static str, Datum)],
}

impl<'a> View<'a> {
    pub fn present(env: &'a Env<'a>, hints: &'a [(&'static str, Datum)]) -> Self {
        let (at, database) = (env.scope.rights.at, env.scope.state.database);
        Self { env, catalog: env.catalog, at, database, is_past: false, is_open: true, focus: None, hints }.of(database)
    }

    /// The present of some database.
    pub fn of(self, database: ObjectId) -> Self {
        let is_open = self.catalog.object(database).is_ok_and(|database| self.env.scope.rights.is_shown(database));
        Self { database, is_open, ..self }
    }

    pub fn past(&self, catalog: &'a Catalog, at: Timestamp, focus: Option<&'a Focus>) -> Self {
        Self { catalog, at, is_past: true, is_open: true, focus, ..*self }
    }

    /// The only values of a key column that matter, if the query says.
    pub(super) fn hint(&self, key: &str) -> Option<BTreeSet<&'a Datum>> {
        self.hints.iter().find(|(name, _)| *name == key).map(|(_, values)| values.items().iter().collect())
    }

    pub(super) fn allows(&self, key: &str, value: &str) -> bool {
        let mut hints = self.hints.iter().filter(|(name, _)| *name == key);
        hints.all(|(_, values)| values.items().iter().any(|wanted| wanted.as_str() == Some(value)))
    }

    pub(super) fn principals(&self) -> Vec<&'a Principal> {
        match self.focus {
            Some(focus) => {
                focus.principals.range(PrincipalId::ROOT..).filter_map(|&id| self.catalog.principal(id).ok()).collect()
            }
            None => self.catalog.principals().collect(),
        }
    }

    /// Of every database, in order of creation.
    pub(super) fn everything(&self) -> Vec<&'a Object> {
        match self.focus {
            Some(focus) => focus.objects.iter().filter_map(|&id| self.catalog.object(id).ok()).collect(),
            None => self.catalog.objects().collect(),
        }
    }

    pub(super) fn is_near(&self, object: &Object) -> bool {
        if object.parent == ObjectId::SYSTEM {
            return self.is_shown(object);
        }
        (self.is_open || object.properties.has(BUILTIN))
            && self.catalog.ancestry(object.parent).any(|above| above.id == self.database)
    }

    pub(super) fn is_shown(&self, object: &Object) -> bool {
        self.is_past || self.env.scope.rights.is_shown(object)
    }

    /// Whether a privilege on the database decides what is shown, rather than those on each object.
    pub(super) fn shows_by_database(&self) -> bool {
        self.catalog.object_ever(self.database).is_some_and(|database| self.catalog.kind(database).shown_with.is_some())
    }

    pub(super) fn owner_id(&self, object: &Object) -> Option<PrincipalId> {
        let is_systems = object.properties.has(BUILTIN) && self.catalog.profile().system_owner.is_some();
        if is_systems { Some(PrincipalId::SYSTEM) } else { object.owner }
    }

    /// Those of these families that are in this database, or shared by all.
    pub(super) fn objects(&self, families: &[&str]) -> Vec<&'a Object> {
        let kinds = self.catalog.vocabulary().kinds().iter().filter(|kind| families.contains(&&*kind.family));
        let (kinds, mut found): (Vec<_>, _) = (kinds.map(|kind| kind.id).collect(), self.everything());
        found.retain(|object| kinds.contains(&object.kind) && self.is_near(object));
        found
    }

    pub(super) fn kind(&self, object: &Object) -> &'a str {
        &self.catalog.kind(object).name
    }

    pub(super) fn oid(&self, object: &Object) -> u32 {
        oids::of_object(self.catalog, object)
    }

    pub(super) fn oid_of(&self, id: ObjectId) -> u32 {
        self.catalog.object_ever(id).map_or(0, |object| self.oid(object))
    }

    pub(super) fn name_of(&self, id: ObjectId) -> Option<&'a Name> {
        self.catalog.object_ever(id).map(|object| &object.name)
    }

    pub(super) fn role(&self, id: PrincipalId) -> u32 {
        oids::of_role(self.catalog, id)
    }

    pub(super) fn role_name(&self, id: PrincipalId) -> &'a str {
        self.catalog.principal_name(id)
    }

    pub(super) fn owner(&self, object: &Object) -> u32 {
        self.owner_id(object).map_or(oids::ROOT, |owner| self.role(owner))
    }

    pub(super) fn acl(&self, object: &Object, column: Option<ColumnId>) -> Datum {
        let is_shown = self.is_past || self.env.scope.rights.require_may_see_all().is_ok();
        if is_shown { acl::of(self.catalog, self.at, object, column) } else { Datum::Null }
    }

    /// The first object of a family that this one is built on.
    pub(super) fn used(&self, object: &Object, family: &str) -> Option<&'a Object> {
        let links = object.links_of(crate::events::LinkKind::Uses).filter(|link| link.column.is_none());
        links
            .filter_map(|link| self.catalog.object(link.target).ok())
            .find(|target| *self.catalog.kind(target).family == *family)
    }

    pub(super) fn used_oid(&self, object: &Object, family: &str) -> Option<u32> {
        self.used(object, family).map(|target| self.oid(target))
    }
}
