//! The catalog: every principal, object and grant as of one commit. Its maps are persistent, so a copy is free.

use std::borrow::Cow;
use std::sync::Arc;

use imbl::{HashMap, OrdMap, OrdSet};
use serde::{Deserialize, Serialize};

use super::closure::GraphVersion;
use super::sites::Waiting;
use super::vocabulary::KindId;
use super::{KindInfo, Object, Principal, Privileges, Provenance, Requests, Stamp, Vocabulary};
use crate::events::profile::RoleNames;
use crate::events::{
    Code, DefaultGrant, DefaultsScope, Error, Head, Link, MemberOptions, Name, ObjectId, PrincipalId, Profile, Result,
    Timestamp, TypeRef,
};

/// How much of the journal a catalog has taken in.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Position {
    pub head: Head,
    pub at: Timestamp,
    /// The size of the commits so far.
    pub bytes: u64,
}

/// One grantor's grant of a role to a member.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Membership {
    pub role: PrincipalId,
    pub member: PrincipalId,
    pub grantor: PrincipalId,
    pub options: MemberOptions,
    pub stamp: Stamp,
}

impl Membership {
    pub fn in_force(&self, at: Timestamp) -> bool {
        self.options.until.is_none_or(|until| at < until)
    }
}

/// A role's privileges on every object of a kind.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Blanket {
    pub role: PrincipalId,
    pub kind: KindId,
    pub privileges: Privileges,
    pub stamp: Stamp,
}

pub(super) type Triple = (PrincipalId, PrincipalId, PrincipalId);

/// What the events say. This is all that a snapshot holds besides the profile.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Facts {
    pub store: Name,
    pub position: Position,
    pub server: Option<(u32, Name)>,
    pub principals: OrdMap<PrincipalId, Arc<Principal>>,
    pub objects: OrdMap<ObjectId, Arc<Object>>,
    pub next_principal: PrincipalId,
    pub next_object: ObjectId,
    /// By member, role and grantor.
    pub memberships: OrdMap<Triple, Membership>,
    pub blankets: Arc<Vec<Blanket>>,
    pub defaults: OrdMap<(PrincipalId, DefaultsScope), Vec<DefaultGrant>>,
    pub settings: OrdMap<(PrincipalId, Option<ObjectId>, Name), Name>,
    pub waiting: Waiting,
    pub former: Former,
    pub requests: Requests,
    pub provenance: Provenance,
}

/// Names that were given up, so that one that is gone can be told from one that never was.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Former {
    pub principal_names: OrdSet<(Name, PrincipalId)>,
    pub object_names: OrdSet<(ObjectId, Name, ObjectId)>,
    pub column_names: OrdSet<(ObjectId, Name)>,
    pub principals: OrdMap<PrincipalId, Name>,
    /// Without their grants.
    pub objects: OrdMap<ObjectId, Arc<Object>>,
    /// The tenants that dropped principals belonged to.
    #[serde(default)]
    pub tenants: OrdMap<PrincipalId, i64>,
}

/// Other ways into the facts.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Indexes {
    pub principal_names: HashMap<Name, PrincipalId>,
    /// Parent, name and object.
    pub object_names: OrdSet<(ObjectId, Name, ObjectId)>,
    /// Role, member and grantor.
    pub members: OrdSet<Triple>,
    /// Grantor, role and member, for every grantor but the root user, who cannot be dropped.
    pub delegated: OrdSet<Triple>,
    /// How often an object's owner, ACL and subjects name a principal.
    pub mentions: OrdMap<(PrincipalId, ObjectId), u32>,
    /// The target of a link, and the object that has it.
    pub dependents: OrdSet<(ObjectId, ObjectId)>,
    pub database_owner: Option<PrincipalId>,
}

#[derive(Clone, Debug)]
pub struct Catalog {
    pub(super) vocabulary: Arc<Vocabulary>,
    pub(super) facts: Facts,
    pub(super) index: Indexes,
    pub(super) graph: GraphVersion,
}

impl PartialEq for Catalog {
    fn eq(&self, other: &Self) -> bool {
        self.profile() == other.profile() && self.facts == other.facts && self.index == other.index
    }
}

fn led_by(first: PrincipalId) -> std::ops::RangeInclusive<Triple> {
    (first, PrincipalId::PUBLIC, PrincipalId::PUBLIC)..=(first, PrincipalId::MAX, PrincipalId::MAX)
}

fn named<'a>(
    names: &'a OrdSet<(ObjectId, Name, ObjectId)>,
    parent: ObjectId,
    name: &str,
) -> impl Iterator<Item = ObjectId> + use<'a> {
    let name = Name::from(name);
    names.range((parent, name.clone(), ObjectId::SYSTEM)..=(parent, name, ObjectId::MAX)).map(|entry| entry.2)
}

impl Catalog {
    pub fn vocabulary(&self) -> &Vocabulary {
        &self.vocabulary
    }

    pub fn profile(&self) -> &Profile {
        &self.vocabulary.profile
    }

    /// The random name that the store got when it was created.
    pub fn store_id(&self) -> &str {
        &self.facts.store
    }

    pub fn position(&self) -> Position {
        self.facts.position
    }

    /// The major version and first superuser of the server last imported from.
    pub fn server(&self) -> Option<&(u32, Name)> {
        self.facts.server.as_ref()
    }

    pub fn requests(&self) -> &Requests {
        &self.facts.requests
    }

    pub fn next_principal(&self) -> PrincipalId {
        self.facts.next_principal
    }

    pub fn next_object(&self) -> ObjectId {
        self.facts.next_object
    }

    // Principals.

    pub fn principal(&self, id: PrincipalId) -> Result<&Principal> {
        let found = self.facts.principals.get(&id).map(Arc::as_ref);
        found.ok_or_else(|| {
            Error::new(Code::NO_OBJECT, format!("role \"{}\" no longer exists", self.principal_name(id)))
        })
    }

    /// A principal's name as it is kept.
    pub fn folded<'n>(&self, name: &'n str) -> Cow<'n, str> {
        let folds = self.profile().rules.role_names == RoleNames::Folded && name.contains(char::is_uppercase);
        if folds { name.to_lowercase().into() } else { name.into() }
    }

    /// PUBLIC has no name to find it by.
    pub fn principal_named(&self, name: &str) -> Option<&Principal> {
        self.facts.principals.get(self.index.principal_names.get(&*self.folded(name))?).map(Arc::as_ref)
    }

    pub fn require_principal(&self, name: &str) -> Result<&Principal> {
        // The nearest name could be another tenant's.
        self.principal_named(name).ok_or_else(|| self.unknown_principal(name, !self.has_walls()))
    }

    pub fn unknown_principal(&self, name: &str, suggests: bool) -> Error {
        let error = Error::new(Code::NO_OBJECT, format!("role \"{name}\" does not exist"));
        match super::closest(name, self.principals().filter(|_| suggests).map(|principal| &*principal.name)) {
            Some(other) => error.with_hint(format!("did you mean \"{other}\"?")),
            None => error,
        }
    }

    /// All but PUBLIC, in order of creation.
    pub fn principals(&self) -> impl Iterator<Item = &Principal> {
        self.facts.principals.range(PrincipalId::ROOT..).map(|(_, principal)| principal.as_ref())
    }

    /// Its name now or, if it was dropped, its last one.
    pub fn principal_name(&self, id: PrincipalId) -> &str {
        let live = self.facts.principals.get(&id).map(|principal| &principal.name);
        let of_system = || self.profile().system_owner.as_ref().filter(|_| id == PrincipalId::SYSTEM);
        live.or_else(|| self.facts.former.principals.get(&id)).or_else(of_system).map_or("?", |name| name)
    }

    /// Who the catalogs say owns the system's own objects.
    pub fn system_owner(&self) -> PrincipalId {
        if self.profile().system_owner.is_some() { PrincipalId::SYSTEM } else { PrincipalId::ROOT }
    }

    /// Every principal that has or ever had this name.
    pub fn principals_ever_named(&self, name: &str) -> Vec<PrincipalId> {
        let name = &*self.folded(name);
        let key = |id| (Name::from(name), id);
        let former = self.facts.former.principal_names.range(key(PrincipalId::PUBLIC)..=key(PrincipalId::MAX));
        former.map(|entry| entry.1).chain(self.index.principal_names.get(name).copied()).collect()
    }

    /// The role whose one member is the owner of the database in question.
    pub fn database_owner_role(&self) -> Option<PrincipalId> {
        self.index.database_owner
    }

    /// Expired ones too, as in every listing of memberships here.
    pub fn memberships(&self) -> impl Iterator<Item = &Membership> {
        self.facts.memberships.values()
    }

    pub fn membership(&self, role: PrincipalId, member: PrincipalId, grantor: PrincipalId) -> Option<&Membership> {
        self.facts.memberships.get(&(member, role, grantor))
    }

    /// In order of the roles' creation.
    pub fn memberships_of(&self, member: PrincipalId) -> impl Iterator<Item = &Membership> {
        self.facts.memberships.range(led_by(member)).map(|(_, membership)| membership)
    }

    pub fn members_of(&self, role: PrincipalId) -> impl Iterator<Item = &Membership> {
        self.index
            .members
            .range(led_by(role))
            .filter_map(|&(role, member, grantor)| self.membership(role, member, grantor))
    }

    /// Nothing for the root user.
    pub fn memberships_granted_by(&self, grantor: PrincipalId) -> impl Iterator<Item = &Membership> {
        let granted = self.index.delegated.range(led_by(grantor));
        granted.filter_map(|&(grantor, role, member)| self.membership(role, member, grantor))
    }

    pub fn defaults(&self) -> impl Iterator<Item = (PrincipalId, &DefaultsScope, &[DefaultGrant])> {
        self.facts.defaults.iter().map(|((creator, scope), grants)| (*creator, scope, grants.as_slice()))
    }

    pub fn defaults_of(&self, creator: PrincipalId, scope: &DefaultsScope) -> Option<&[DefaultGrant]> {
        self.facts.defaults.get(&(creator, scope.clone())).map(Vec::as_slice)
    }

    /// Principal (PUBLIC for all), database (`None` for all), name and value.
    pub fn settings(&self) -> impl Iterator<Item = (PrincipalId, Option<ObjectId>, &Name, &Name)> {
        self.facts.settings.iter().map(|((principal, database, name), value)| (*principal, *database, name, value))
    }

    pub fn settings_of(
        &self,
        principal: PrincipalId,
        database: Option<ObjectId>,
    ) -> impl Iterator<Item = (&Name, &Name)> {
        let from = self.facts.settings.range((principal, database, Name::from(""))..);
        from.take_while(move |(key, _)| (key.0, key.1) == (principal, database)).map(|(key, value)| (&key.2, value))
    }

    // Objects.

    pub fn object(&self, id: ObjectId) -> Result<&Object> {
        let found = self.facts.objects.get(&id).map(Arc::as_ref);
        found.ok_or_else(|| Error::new(Code::NO_OBJECT, format!("{} no longer exists", self.describe(id))))
    }

    /// The object now or, if it was dropped, as it last was.
    pub fn object_ever(&self, id: ObjectId) -> Option<&Object> {
        self.facts.objects.get(&id).or_else(|| self.facts.former.objects.get(&id)).map(Arc::as_ref)
    }

    /// In order of creation.
    pub fn objects(&self) -> impl Iterator<Item = &Object> {
        self.facts.objects.values().map(Arc::as_ref)
    }

    pub fn kind(&self, object: &Object) -> &KindInfo {
        self.vocabulary.kind(object.kind)
    }

    /// In order of name.
    pub fn children(&self, parent: ObjectId) -> impl Iterator<Item = &Object> {
        let from = self.index.object_names.range((parent, Name::from(""), ObjectId::SYSTEM)..);
        from.take_while(move |entry| entry.0 == parent)
            .filter_map(|entry| self.facts.objects.get(&entry.2).map(Arc::as_ref))
    }

    /// Everything inside an object, each after its parent and otherwise in order of creation.
    pub fn descendants(&self, of: ObjectId) -> Vec<&Object> {
        let in_order = |parent| {
            let mut children: Vec<_> = self.children(parent).collect();
            children.sort_by_key(|child| child.id);
            children
        };
        let (mut found, mut next) = (in_order(of), 0);
        while let Some(object) = found.get(next) {
            found.extend(in_order(object.id));
            next += 1;
        }
        found
    }

    /// In every namespace.
    pub fn children_named<'a>(&'a self, parent: ObjectId, name: &str) -> impl Iterator<Item = &'a Object> + use<'a> {
        named(&self.index.object_names, parent, name).filter_map(|id| self.facts.objects.get(&id).map(Arc::as_ref))
    }

    /// The children with this name in a namespace. Only routines can be more than one.
    pub fn overloads(&self, parent: ObjectId, namespace: &str, name: &str) -> Vec<&Object> {
        self.children_named(parent, name).filter(|object| *self.kind(object).namespace == *namespace).collect()
    }

    pub fn child(&self, parent: ObjectId, namespace: &str, name: &str) -> Option<&Object> {
        self.child_with(parent, namespace, name, None)
    }

    pub fn child_with(
        &self,
        parent: ObjectId,
        namespace: &str,
        name: &str,
        signature: Option<&[TypeRef]>,
    ) -> Option<&Object> {
        self.overloads(parent, namespace, name).into_iter().find(|object| object.signature.as_deref() == signature)
    }

    /// Every object that has or ever had this name in this parent, dropped ones too.
    pub fn children_ever_named(&self, parent: ObjectId, name: &str) -> Vec<&Object> {
        let ids =
            named(&self.index.object_names, parent, name).chain(named(&self.facts.former.object_names, parent, name));
        ids.filter_map(|id| self.object_ever(id)).collect()
    }

    pub fn ever_had_column(&self, object: &Object, name: &str) -> bool {
        object.column_named(name).is_some() || self.facts.former.column_names.contains(&(object.id, Name::from(name)))
    }

    pub fn databases(&self) -> impl Iterator<Item = &Object> {
        self.children(ObjectId::SYSTEM).filter(|object| self.kind(object).is_database)
    }

    /// Dropped ones too.
    pub fn databases_ever(&self) -> impl Iterator<Item = &Object> {
        let dropped =
            self.facts.former.objects.values().map(Arc::as_ref).filter(|object| self.kind(object).is_database);
        self.databases().chain(dropped)
    }

    pub fn require_database(&self, name: &str) -> Result<&Object> {
        self.databases().find(|database| *database.name == *name).ok_or_else(|| {
            let names: Vec<_> = self.databases().map(|database| &*database.name).collect();
            Error::new(Code::NO_DATABASE, format!("database \"{name}\" does not exist"))
                .with_hint(format!("there are {}", names.join(", ")))
        })
    }

    /// The object, its parent and so on, without the system object.
    pub fn ancestry(&self, id: ObjectId) -> impl Iterator<Item = &Object> {
        let line = std::iter::successors(self.object_ever(id), |object| self.object_ever(object.parent));
        line.take_while(|object| object.id != ObjectId::SYSTEM)
    }

    /// The objects around this one whose privileges reach it, the nearest first.
    pub fn sources<'a>(&'a self, object: &'a Object) -> impl Iterator<Item = &'a Object> {
        let above = |below: &&'a Object| {
            (self.vocabulary.passes_down && below.id != ObjectId::SYSTEM).then(|| self.object_ever(below.parent))?
        };
        std::iter::successors(Some(object), above).skip(1).filter(|above| self.kind(above).passes_down)
    }

    /// The object, and whatever its privileges reach.
    pub fn reach_of<'a>(&'a self, object: &'a Object) -> impl Iterator<Item = &'a Object> {
        let inside =
            (self.kind(object).passes_down || self.vocabulary.lends_owners).then(|| self.descendants(object.id));
        [object].into_iter().chain(inside.into_iter().flatten())
    }

    /// Who may act as its owner. An object without one answers to its parent's.
    pub fn owner_of(&self, object: &Object) -> Option<PrincipalId> {
        object.owner.or_else(|| self.ancestry(object.id).find_map(|above| above.owner))
    }

    /// The database that the object is in, or is.
    pub fn database_of(&self, id: ObjectId) -> Option<&Object> {
        self.ancestry(id).find(|object| self.kind(object).is_database)
    }

    /// The links that point at an object, each with the object that has it.
    pub fn dependents(&self, target: ObjectId) -> impl Iterator<Item = (&Object, &Link)> {
        let ids = self.index.dependents.range((target, ObjectId::SYSTEM)..=(target, ObjectId::MAX));
        ids.filter_map(|(_, id)| self.facts.objects.get(id)).flat_map(move |object| {
            object.links.iter().filter(move |link| link.target == target).map(|link| (object.as_ref(), link))
        })
    }

    /// The objects that a principal owns, or whose ACL or subjects name it, in order of creation.
    pub fn mentions(&self, principal: PrincipalId) -> impl Iterator<Item = &Object> {
        let mentioned = self.index.mentions.range((principal, ObjectId::SYSTEM)..=(principal, ObjectId::MAX));
        mentioned.filter_map(|((_, id), _)| self.facts.objects.get(id).map(Arc::as_ref))
    }

    /// Whether it is one of those that the profile starts a store or a database with.
    pub fn is_stock(&self, object: &Object) -> bool {
        let mut stock = self.profile().objects.iter();
        stock.any(|stock| stock.kind == self.kind(object).name && stock.path.last() == Some(&object.name))
    }

    /// The object whose ACL answers for this one: itself, unless its kind has no privileges of its own.
    pub fn acl_holder<'a>(&'a self, object: &'a Object) -> &'a Object {
        let master = object.master().filter(|_| self.kind(object).valid.is_empty());
        master.and_then(|link| self.object(link.target).ok()).unwrap_or(object)
    }
}
