//! How events change the catalog. No rules and no clock: an event that does not fit means a damaged journal.

use std::sync::Arc;

use imbl::OrdMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::catalog::{Blanket, Facts, Former, Indexes};
use super::closure::GraphVersion;
use super::sites::Waiting;
use super::{
    Acl, Catalog, Hold, Membership, Object, Position, Principal, Properties, Provenance, Requests, Stamp, Vocabulary,
};
use crate::events::property::{DATABASE_OWNER, TENANT};
use crate::events::{
    Change, Code, ColumnId, Commit, Error, Event, GrantKey, Head, Header, Name, ObjectEvent, ObjectId, PrincipalEvent,
    PrincipalId, Profile, Record, Result, StoreEvent, Timestamp, Value,
};

/// Raised whenever the catalog's shape or the fold changes, which makes every older snapshot a miss.
pub const FOLD_VERSION: u32 = 4;

fn misfit(what: impl Into<String>) -> Error {
    Error::new(Code::DAMAGED, what)
}

impl Stamp {
    pub fn of(header: &Header, event: &Event) -> Self {
        Self { seq: header.seq, by: event.acting_as.or(header.acting_as), cause: event.cause }
    }
}

impl Catalog {
    /// The catalog that a journal's first commit is folded into: it has that commit's profile and nothing else.
    pub fn before(first: &Commit) -> Result<Self> {
        match first.events.first().map(|event| &event.change) {
            Some(Change::Store(StoreEvent::Created { id, profile })) => {
                Self::empty(id.clone(), Profile::clone(profile))
            }
            _ => Err(misfit("commit 1 does not create a store")),
        }
    }

    pub fn empty(store: Name, profile: Profile) -> Result<Self> {
        let facts = Facts {
            store,
            position: Position { head: Head::default(), at: Timestamp::START, bytes: 0 },
            server: None,
            principals: OrdMap::new(),
            objects: OrdMap::new(),
            next_principal: PrincipalId::PUBLIC,
            next_object: ObjectId::SYSTEM,
            memberships: OrdMap::new(),
            blankets: Arc::default(),
            defaults: OrdMap::new(),
            settings: OrdMap::new(),
            waiting: Waiting::default(),
            former: Former::default(),
            requests: Requests::default(),
            provenance: Provenance::default(),
        };
        Self::from_facts(profile, facts)
    }

    pub(super) fn from_facts(profile: Profile, facts: Facts) -> Result<Self> {
        let mut index = Indexes::default();
        facts.principals.values().for_each(|principal| index.add_principal(principal));
        facts.memberships.values().for_each(|membership| index.add_membership(membership));
        for object in facts.objects.values() {
            index.add_name(object);
            index.count_mentions(object, true);
            index.dependents.extend(object.links.iter().map(|link| (link.target, object.id)));
        }
        let vocabulary = Arc::new(Vocabulary::new(profile, facts.server.as_ref().map(|server| server.0))?);
        Ok(Self { vocabulary, facts, index, graph: GraphVersion::default() })
    }

    /// Takes in the next commit. After an error the catalog is half changed and must be thrown away.
    pub fn apply(&mut self, commit: &Commit, record: &Record) -> Result<()> {
        self.apply_with(commit, record, |_, _| {})
    }

    /// As [`Catalog::apply`], showing `before` each event with the catalog that it is about to change.
    pub fn apply_with(
        &mut self,
        commit: &Commit,
        record: &Record,
        mut before: impl FnMut(&Self, &Event),
    ) -> Result<()> {
        let unfit = |cause: Error| misfit(format!("commit {} does not fit the history before it: {cause}", record.seq));
        if commit.header.at < self.facts.position.at {
            return Err(unfit(misfit("it is dated earlier")));
        }
        for event in &commit.events {
            before(self, event);
            self.evolve(&event.change, Stamp::of(&commit.header, event)).map_err(unfit)?;
        }
        self.seal(commit, record);
        Ok(())
    }

    /// Notes that the events folded since the last commit make up `record`.
    pub fn seal(&mut self, commit: &Commit, record: &Record) {
        let header = &commit.header;
        self.note_provenance(commit);
        let bytes = self.facts.position.bytes + record.bytes.len() as u64;
        self.facts.position = Position { head: record.head(), at: header.at, bytes };
        if let Some(request) = &header.request {
            self.facts.requests.note(header.login, request, record.head());
        }
    }

    pub fn evolve(&mut self, change: &Change, stamp: Stamp) -> Result<()> {
        match change {
            Change::Store(StoreEvent::Created { .. }) if stamp.seq == 1 => {}
            Change::Store(StoreEvent::Created { .. }) => return Err(misfit("the store is created twice")),
            Change::Store(StoreEvent::ServerRecorded { major_version, first_superuser }) => {
                self.facts.server = Some((*major_version, first_superuser.clone()));
                self.vocabulary = Arc::new(Vocabulary::new(self.profile().clone(), Some(*major_version))?);
            }
            Change::Store(StoreEvent::ProfileExtended { profile }) => {
                // Privileges and kinds are held by their numbers.
                let old = self.profile();
                let privileges = profile.privileges.iter().map(|row| &row.name).take(old.privileges.len());
                let kinds = profile.kinds.iter().map(|kind| &kind.name).take(old.kinds.len());
                if !privileges.eq(old.privileges.iter().map(|row| &row.name))
                    || !kinds.eq(old.kinds.iter().map(|kind| &kind.name))
                {
                    return Err(misfit("the profile loses or reorders a row"));
                }
                let version = self.server().map(|server| server.0);
                self.vocabulary = Arc::new(Vocabulary::new(Profile::clone(profile), version)?);
            }
            // They take effect as their commit is sealed.
            Change::Store(StoreEvent::GapNoted { .. } | StoreEvent::LogRead { .. } | StoreEvent::Settled { .. }) => {}
            Change::Principal(id, event) => self.evolve_principal(*id, event, stamp)?,
            Change::Object(id, event) => self.evolve_object(*id, event, stamp)?,
        }
        Ok(())
    }

    fn evolve_principal(&mut self, id: PrincipalId, event: &PrincipalEvent, stamp: Stamp) -> Result<()> {
        let Self { vocabulary, facts, index, graph } = self;
        match event {
            PrincipalEvent::Created { name, attributes } => {
                if id < facts.next_principal || id == PrincipalId::MAX {
                    return Err(misfit(format!("the id of principal {name} is not new")));
                }
                let (mut all, secrets) = (Properties::default(), Properties::default());
                attributes.iter().for_each(|(name, value)| all.set(name, Some(value), stamp));
                let principal = Principal { id, name: name.clone(), attributes: all, secrets, closure: Arc::default() };
                index.add_principal(&principal);
                facts.principals.insert(id, Arc::new(principal));
                facts.next_principal = PrincipalId(id.0 + 1);
            }
            PrincipalEvent::Renamed { to } => {
                let old = std::mem::replace(&mut facts.principal_mut(id)?.name, to.clone());
                index.principal_names.remove(&old);
                index.principal_names.insert(to.clone(), id);
                facts.former.principal_names.insert((old, id));
            }
            PrincipalEvent::AttributeSet { name, value } => {
                facts.principal_mut(id)?.attributes.set(name, value.as_ref(), stamp);
                if **name == *DATABASE_OWNER {
                    index.database_owner = value.as_ref().map(|_| id);
                }
            }
            PrincipalEvent::SecretSet { kind, key } => {
                facts.principal_mut(id)?.secrets.set(kind, key.clone().map(Value::Text).as_ref(), stamp);
            }
            PrincipalEvent::SettingSet { database, name, value } => {
                put(&mut facts.settings, (id, *database, name.clone()), value.clone());
            }
            PrincipalEvent::MemberSet { member, grantor, options } => {
                if !facts.principals.contains_key(&id) || !facts.principals.contains_key(member) {
                    return Err(misfit("a membership names a principal that does not exist"));
                }
                let membership = Membership { role: id, member: *member, grantor: *grantor, options: *options, stamp };
                index.add_membership(&membership);
                facts.memberships.insert((*member, id, *grantor), membership);
                *graph = GraphVersion::default();
            }
            PrincipalEvent::MemberRemoved { member, grantor } => {
                facts.memberships.remove(&(*member, id, *grantor));
                index.members.remove(&(id, *member, *grantor));
                index.delegated.remove(&(*grantor, id, *member));
                *graph = GraphVersion::default();
            }
            PrincipalEvent::DefaultsSet { scope, grants } => {
                put(&mut facts.defaults, (id, scope.clone()), grants.clone())
            }
            PrincipalEvent::BlanketGranted { kind, privileges } => {
                let (kind, privileges) = (vocabulary.kind_named(kind)?.id, vocabulary.bits(privileges)?);
                Arc::make_mut(&mut facts.blankets).push(Blanket { role: id, kind, privileges, stamp });
            }
            PrincipalEvent::Dropped => {
                let name = facts.principal_mut(id)?.name.clone();
                let tenant = facts.principal_mut(id)?.attributes.number(TENANT);
                facts.former.tenants.extend(tenant.map(|tenant| (id, tenant)));
                facts.principals.remove(&id);
                if facts.blankets.iter().any(|all| all.role == id) {
                    Arc::make_mut(&mut facts.blankets).retain(|all| all.role != id);
                }
                index.database_owner.take_if(|role| *role == id);
                index.principal_names.remove(&name);
                facts.former.principal_names.insert((name.clone(), id));
                facts.former.principals.insert(id, name);
            }
        }
        Ok(())
    }

    fn evolve_object(&mut self, id: ObjectId, event: &ObjectEvent, stamp: Stamp) -> Result<()> {
        let Self { vocabulary, facts, index, graph: _ } = self;
        match event {
            ObjectEvent::Created { kind, parent, name, signature, owner } => {
                if id < facts.next_object || id == ObjectId::MAX {
                    return Err(misfit(format!("the id of {kind} {name} is not new")));
                }
                if id != ObjectId::SYSTEM && !facts.objects.contains_key(parent) {
                    return Err(misfit(format!("the parent of {kind} {name} does not exist")));
                }
                let object = Object {
                    id,
                    kind: vocabulary.kind_named(kind)?.id,
                    parent: *parent,
                    name: name.clone(),
                    signature: signature.clone(),
                    owner: *owner,
                    owned: stamp,
                    properties: Properties::default(),
                    columns: vec![],
                    next_column: ColumnId(1),
                    links: vec![],
                    subjects: vec![],
                    acl: Acl::default(),
                    acl_is_explicit: false,
                };
                index.add_name(&object);
                index.count_mentions(&object, true);
                facts.objects.insert(id, Arc::new(object));
                facts.next_object = ObjectId(id.0 + 1);
            }
            ObjectEvent::Renamed { to } => rename(facts, index, id, |object| object.name = to.clone())?,
            ObjectEvent::Moved { to } => rename(facts, index, id, |object| object.parent = *to)?,
            ObjectEvent::OwnerChanged { to } => {
                index.recount(facts.object_mut(id)?, |object| (object.owner, object.owned) = (Some(*to), stamp));
            }
            ObjectEvent::GrantsHandedOver { from, to } => {
                index.recount(facts.object_mut(id)?, |object| object.acl.hand_over(*from, *to, stamp));
            }
            ObjectEvent::PropertySet { name, value } => {
                facts.object_mut(id)?.properties.set(name, value.as_ref(), stamp)
            }
            ObjectEvent::ColumnSet(column) => {
                let object = facts.object_mut(id)?;
                match object.columns.binary_search_by_key(&column.id, |column| column.id) {
                    Ok(at) => {
                        let old = std::mem::replace(&mut object.columns[at], column.clone());
                        facts.former.column_names.insert((id, old.name));
                    }
                    Err(_) if column.id < object.next_column => return Err(misfit("a column's id is not new")),
                    Err(_) => {
                        object.columns.push(column.clone());
                        object.next_column = ColumnId(column.id.0.saturating_add(1));
                    }
                }
            }
            ObjectEvent::ColumnDropped { column } => {
                let object = facts.object_mut(id)?;
                let name =
                    object.column(*column).ok_or_else(|| misfit("a dropped column does not exist"))?.name.clone();
                object.columns.retain(|other| other.id != *column);
                index.recount(object, |object| object.acl.drop_column(*column));
                facts.former.column_names.insert((id, name));
            }
            ObjectEvent::Linked(link) => {
                let links = &mut facts.object_mut(id)?.links;
                if let Err(at) = links.binary_search(link) {
                    links.insert(at, *link);
                }
                index.dependents.insert((link.target, id));
            }
            ObjectEvent::Unlinked(link) => {
                let links = &mut facts.object_mut(id)?.links;
                links.retain(|other| other != link);
                if !links.iter().any(|other| other.target == link.target) {
                    index.dependents.remove(&(link.target, id));
                }
            }
            ObjectEvent::SubjectsSet { principals } => {
                index.recount(facts.object_mut(id)?, |object| object.subjects.clone_from(principals));
            }
            ObjectEvent::Used { .. } => facts.object_mut(id).map(drop)?,
            ObjectEvent::AclMarked { explicit } => facts.object_mut(id)?.acl_is_explicit = *explicit,
            ObjectEvent::Granted { key, privileges, grantable, until } => {
                let hold = |privilege| Hold { privilege, grantable: *grantable, until: *until, stamp };
                let holds = vocabulary.bits(privileges)?.iter().map(hold);
                index.change_item(facts.object_mut(id)?, key, |acl| acl.grant(*key, holds));
            }
            ObjectEvent::Revoked { key, privileges } => {
                let privileges = vocabulary.bits(privileges)?;
                index.change_item(facts.object_mut(id)?, key, |acl| acl.revoke(key, privileges));
            }
            ObjectEvent::Reserved { grantee, site, privileges, grantable, until } => {
                let hold = |privilege| Hold { privilege, grantable: *grantable, until: *until, stamp };
                let privileges = vocabulary.bits(privileges)?;
                facts.waiting.replace(grantee, site, privileges, privileges.iter().map(hold));
            }
            ObjectEvent::Released { grantee, site, privileges } => {
                facts.waiting.replace(grantee, site, vocabulary.bits(privileges)?, std::iter::empty());
            }
            ObjectEvent::OptionRevoked { key, privileges } => {
                facts.object_mut(id)?.acl.revoke_option(key, vocabulary.bits(privileges)?);
            }
            ObjectEvent::Dropped => {
                let mut object = facts.object_mut(id)?.clone();
                facts.objects.remove(&id);
                index.count_mentions(&object, false);
                index.object_names.remove(&name_key(&object));
                for link in std::mem::take(&mut object.links) {
                    index.dependents.remove(&(link.target, id));
                }
                object.acl = Acl::default();
                facts.former.object_names.insert(name_key(&object));
                facts.former.objects.insert(id, Arc::new(object));
            }
        }
        Ok(())
    }
}

fn put<K: Ord + Clone, V: Clone>(map: &mut OrdMap<K, V>, key: K, value: Option<V>) {
    match value {
        Some(value) => map.insert(key, value),
        None => map.remove(&key),
    };
}

fn name_key(object: &Object) -> (ObjectId, Name, ObjectId) {
    (object.parent, object.name.clone(), object.id)
}

fn rename(facts: &mut Facts, index: &mut Indexes, id: ObjectId, change: impl FnOnce(&mut Object)) -> Result<()> {
    let object = facts.object_mut(id)?;
    let old = name_key(object);
    change(object);
    index.object_names.remove(&old);
    index.add_name(object);
    facts.former.object_names.insert(old);
    Ok(())
}

impl Facts {
    fn principal_mut(&mut self, id: PrincipalId) -> Result<&mut Principal> {
        self.principals
            .get_mut(&id)
            .map(Arc::make_mut)
            .ok_or_else(|| misfit(format!("principal {} does not exist", id.0)))
    }

    fn object_mut(&mut self, id: ObjectId) -> Result<&mut Object> {
        self.objects.get_mut(&id).map(Arc::make_mut).ok_or_else(|| misfit(format!("object {} does not exist", id.0)))
    }
}

impl Indexes {
    fn add_principal(&mut self, principal: &Principal) {
        if principal.id != PrincipalId::PUBLIC {
            self.principal_names.insert(principal.name.clone(), principal.id);
        }
        if principal.attributes.has(DATABASE_OWNER) {
            self.database_owner = Some(principal.id);
        }
    }

    fn add_membership(&mut self, &Membership { role, member, grantor, .. }: &Membership) {
        self.members.insert((role, member, grantor));
        if grantor != PrincipalId::ROOT {
            self.delegated.insert((grantor, role, member));
        }
    }

    fn add_name(&mut self, object: &Object) {
        if object.id != ObjectId::SYSTEM {
            self.object_names.insert(name_key(object));
        }
    }

    fn count(&mut self, principal: PrincipalId, object: ObjectId, add: bool) {
        let count = self.mentions.entry((principal, object)).or_insert(0);
        *count = if add { *count + 1 } else { count.saturating_sub(1) };
        if *count == 0 {
            self.mentions.remove(&(principal, object));
        }
    }

    fn count_mentions(&mut self, object: &Object, add: bool) {
        let in_acl = object.acl.iter().flat_map(|(key, _)| [key.grantee, key.grantor]);
        for principal in in_acl.chain(object.owner).chain(object.subjects.iter().copied()) {
            self.count(principal, object.id, add);
        }
    }

    /// Makes a change that may touch any of the object's mentions.
    fn recount(&mut self, object: &mut Object, change: impl FnOnce(&mut Object)) {
        self.count_mentions(object, false);
        change(object);
        self.count_mentions(object, true);
    }

    /// Makes a change that touches one item of the ACL, at a cost that does not depend on the others.
    fn change_item(&mut self, object: &mut Object, key: &GrantKey, change: impl FnOnce(&mut Acl)) {
        let before = object.acl.len();
        change(&mut object.acl);
        if object.acl.len() != before {
            self.count(key.grantee, object.id, object.acl.len() > before);
            self.count(key.grantor, object.id, object.acl.len() > before);
        }
    }
}

impl Serialize for Catalog {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.profile(), &self.facts).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Catalog {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (profile, facts) = Deserialize::deserialize(deserializer)?;
        Self::from_facts(profile, facts).map_err(serde::de::Error::custom)
    }
}
