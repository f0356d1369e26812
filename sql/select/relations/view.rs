//! One moment of one database, as a relation sees it.

use std::collections::BTreeSet;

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
    pub(super) focus: Option<&'a Focus>,
    hints: &'a [(&'static str, Datum)],
}

impl<'a> View<'a> {
    pub fn present(env: &'a Env<'a>, hints: &'a [(&'static str, Datum)]) -> Self {
        let (at, database) = (env.scope.rights.at, env.scope.state.database);
        Self { env, catalog: env.catalog, at, database, is_past: false, focus: None, hints }
    }

    pub fn past(&self, catalog: &'a Catalog, at: Timestamp, focus: Option<&'a Focus>) -> Self {
        Self { catalog, at, is_past: true, focus, ..*self }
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
        object.parent == ObjectId::SYSTEM
            || object.parent == self.database
            || self.catalog.ancestry(object.parent).any(|above| above.id == self.database)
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
        object.owner.map_or(oids::ROOT, |owner| self.role(owner))
    }

    pub(super) fn acl(&self, object: &Object, column: Option<ColumnId>) -> Datum {
        acl::of(self.catalog, self.at, object, column)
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
