//! Principals and objects as the catalog holds them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Acl;
use super::closure::ClosureSlot;
use super::vocabulary::KindId;
use crate::events::{Cause, Column, ColumnId, Link, LinkKind, Name, ObjectId, PrincipalId, Seq, TypeRef, Value};

/// Where a fact came from. The commit's header says when, from which login and from which file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp {
    pub seq: Seq,
    /// The role that was acting, if known.
    pub by: Option<PrincipalId>,
    pub cause: Cause,
}

/// Named facts, in order of name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Properties(Vec<(Name, Value, Stamp)>);

impl Properties {
    fn entry(&self, name: &str) -> Option<&(Name, Value, Stamp)> {
        self.0.iter().find(|entry| *entry.0 == *name)
    }

    pub fn get(&self, name: &str) -> Option<&Value> {
        self.entry(name).map(|entry| &entry.1)
    }

    pub fn has(&self, name: &str) -> bool {
        self.entry(name).is_some()
    }

    pub fn text(&self, name: &str) -> Option<&Name> {
        if let Some(Value::Text(text)) = self.get(name) { Some(text) } else { None }
    }

    pub fn number(&self, name: &str) -> Option<i64> {
        if let Some(Value::Number(number)) = self.get(name) { Some(*number) } else { None }
    }

    pub fn stamp(&self, name: &str) -> Option<Stamp> {
        self.entry(name).map(|entry| entry.2)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Name, &Value)> {
        self.0.iter().map(|(name, value, _)| (name, value))
    }

    pub(super) fn set(&mut self, name: &Name, value: Option<&Value>, stamp: Stamp) {
        self.0.retain(|entry| entry.0 != *name);
        if let Some(value) = value {
            let at = self.0.partition_point(|entry| entry.0 < *name);
            self.0.insert(at, (name.clone(), value.clone(), stamp));
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Principal {
    pub id: PrincipalId,
    pub name: Name,
    pub attributes: Properties,
    /// For each kind of secret that it has, the key on the shelf.
    pub secrets: Properties,
    #[serde(skip)]
    pub(super) closure: Arc<ClosureSlot>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Object {
    pub id: ObjectId,
    pub kind: KindId,
    /// The system object is its own parent.
    pub parent: ObjectId,
    pub name: Name,
    pub signature: Option<Vec<TypeRef>>,
    pub owner: Option<PrincipalId>,
    /// How it came to have its owner.
    pub owned: Stamp,
    pub properties: Properties,
    /// Those that exist, in order.
    pub columns: Vec<Column>,
    pub next_column: ColumnId,
    /// In order.
    pub links: Vec<Link>,
    /// Whom a policy applies to.
    pub subjects: Vec<PrincipalId>,
    /// Always complete: it holds the owner's and PUBLIC's stock grants even while nobody has touched it.
    pub acl: Acl,
    /// False where PostgreSQL would show NULL for the ACL.
    pub acl_is_explicit: bool,
}

impl Object {
    pub fn column(&self, id: ColumnId) -> Option<&Column> {
        self.columns.binary_search_by_key(&id, |column| column.id).ok().map(|at| &self.columns[at])
    }

    pub fn column_named(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| *column.name == *name)
    }

    pub fn links_of(&self, kind: LinkKind) -> impl Iterator<Item = &Link> {
        self.links.iter().filter(move |link| link.kind == kind)
    }

    /// The link to the object whose owner, schema and end it shares.
    pub fn master(&self) -> Option<&Link> {
        self.links.iter().find(|link| matches!(link.kind, LinkKind::OwnedBy | LinkKind::PartOf))
    }
}
