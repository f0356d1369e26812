//! Effective access gained and lost between two states. It finds what changed, and asks the check only about the
//! principals and objects that a change can reach.

use std::collections::{BTreeMap, BTreeSet};

use super::{Catalog, Ground, Object, Privileges, Rights, Target};
use crate::events::{ColumnId, ObjectId, PrincipalId, Timestamp};

#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub catalog: &'a Catalog,
    pub at: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    /// PUBLIC stands for everyone, and a table for its columns.
    Brief,
    /// Principal by principal, and column by column where a table has column grants.
    Full,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Difference {
    pub principal: PrincipalId,
    pub object: ObjectId,
    pub column: Option<ColumnId>,
    pub gained: Privileges,
    pub lost: Privileges,
}

/// Both sides must be of one history, since they are compared by id. In order of principal and object.
pub fn differences(sides: [Side<'_>; 2], detail: Detail) -> Vec<Difference> {
    let mut suspects = Suspects { sides, detail, pairs: BTreeMap::new() };
    suspects.add_changed_objects();
    suspects.add_changed_principals();
    let mut public = sides.map(|side| Holdings::new(side, PrincipalId::PUBLIC));
    let mut found = vec![];
    for (principal, objects) in suspects.pairs {
        let mut own = sides.map(|side| Holdings::new(side, principal));
        for object in objects {
            let mut on_object = [Privileges::NONE; 2];
            for column in levels(sides, object) {
                let [before, after] = own.each_mut().map(|side| side.held(object, column));
                let (mut gained, mut lost) = (after - before, before - after);
                if detail == Detail::Brief {
                    if column.is_none() {
                        on_object = [lost, gained];
                    }
                    let mut implied = if column.is_some() { on_object } else { [Privileges::NONE; 2] };
                    for (implied, side) in
                        implied.iter_mut().zip(&mut public).filter(|_| principal != PrincipalId::PUBLIC)
                    {
                        *implied |= side.held(object, column);
                    }
                    (lost, gained) = (lost - implied[0], gained - implied[1]);
                }
                if !(gained | lost).is_empty() {
                    found.push(Difference { principal, object, column, gained, lost });
                }
            }
        }
    }
    found
}

/// The object itself, and its columns if any has grants of its own. Otherwise they would only repeat the object.
fn levels(sides: [Side<'_>; 2], id: ObjectId) -> BTreeSet<Option<ColumnId>> {
    let versions = || sides.iter().filter_map(|side| side.object(id));
    let has_column_grants =
        versions().any(|object| object.columns.iter().any(|column| object.acl.on(Some(column.id)).next().is_some()));
    let columns = versions().filter(|_| has_column_grants).flat_map(|object| &object.columns);
    columns.map(|column| Some(column.id)).chain([None]).collect()
}

impl<'a> Side<'a> {
    fn object(&self, id: ObjectId) -> Option<&'a Object> {
        self.catalog.facts.objects.get(&id).map(AsRef::as_ref)
    }

    fn rights(&self, id: PrincipalId, database: Option<ObjectId>) -> Option<Rights<'a>> {
        self.catalog.rights(id, self.at, database).ok()
    }

    fn is_superuser(&self, id: PrincipalId) -> Option<bool> {
        self.catalog.facts.principals.get(&id).map(|principal| self.catalog.is_superuser(principal, self.at))
    }

    /// Everyone that the object's side of a check names.
    fn holders(&self, object: &Object) -> Vec<PrincipalId> {
        let valid = self.catalog.kind(object).valid.iter();
        let grounds = valid.flat_map(|privilege| self.catalog.grounds_in_force(privilege, object.into(), self.at));
        let grantees = object.acl.iter().map(|(key, _)| key.grantee);
        grounds.map(|ground| Ground::holder(&ground)).chain(grantees).collect()
    }
}

/// One principal on one side. The two sides share a principal's cache slot, so each keeps what it has worked out.
struct Holdings<'a> {
    side: Side<'a>,
    principal: PrincipalId,
    by_database: BTreeMap<Option<ObjectId>, Option<Rights<'a>>>,
}

impl<'a> Holdings<'a> {
    fn new(side: Side<'a>, principal: PrincipalId) -> Self {
        Self { side, principal, by_database: BTreeMap::new() }
    }

    /// Nothing where the principal, the object or the column does not exist.
    fn held(&mut self, id: ObjectId, column: Option<ColumnId>) -> Privileges {
        let has_column = |object: &&Object| column.is_none_or(|column| object.column(column).is_some());
        let Some(object) = self.side.object(id).filter(has_column) else { return Privileges::NONE };
        let database = self.side.catalog.database_of(id).map(|database| database.id);
        let rights = self.by_database.entry(database).or_insert_with(|| self.side.rights(self.principal, database));
        rights.as_ref().map_or(Privileges::NONE, |rights| rights.held(Target { object, column }))
    }
}

/// The pairs whose answers may differ.
struct Suspects<'a> {
    sides: [Side<'a>; 2],
    detail: Detail,
    pairs: BTreeMap<PrincipalId, BTreeSet<ObjectId>>,
}

impl Suspects<'_> {
    fn both_ways(&self) -> [(Side<'_>, Side<'_>); 2] {
        [(self.sides[0], self.sides[1]), (self.sides[1], self.sides[0])]
    }

    fn add_changed_objects(&mut self) {
        let mut pairs = std::mem::take(&mut self.pairs);
        for (this, other) in self.both_ways() {
            let place_counts = this.catalog.vocabulary().passes_down || this.catalog.vocabulary().lends_owners;
            let means_the_same = this.catalog.profile() == other.catalog.profile();
            let everyone = || this.catalog.principals().map(|principal| principal.id);
            let superusers: Vec<_> = everyone().filter(|&id| this.is_superuser(id) == Some(true)).collect();
            for object in this.catalog.objects() {
                let column_ids = |object: &Object| object.columns.iter().map(|column| column.id).collect::<Vec<_>>();
                let is_alike = |twin: &&Object| {
                    std::ptr::eq(*twin, object)
                        || (twin.owner == object.owner && column_ids(twin) == column_ids(object))
                };
                let twin = other.object(object.id);
                let has_moved = place_counts && twin.is_some_and(|twin| twin.parent != object.parent);
                let regranted: Option<Vec<_>> =
                    twin.filter(|twin| means_the_same && is_alike(twin) && !has_moved).map(|twin| {
                        let changed = object.acl.iter().filter(|(key, item)| {
                            twin.acl.get(key).map(|item| item.held(other.at)) != Some(item.held(this.at))
                        });
                        changed.map(|(key, _)| key.grantee).collect()
                    });
                if regranted.as_ref().is_some_and(Vec::is_empty) {
                    continue;
                }
                let moved_along = if has_moved { this.catalog.descendants(object.id) } else { vec![] };
                for reached in this.catalog.reach_of(object).chain(moved_along) {
                    let roles =
                        regranted.clone().unwrap_or_else(|| [this.holders(reached), superusers.clone()].concat());
                    let is_for_all = self.detail == Detail::Full && roles.contains(&PrincipalId::PUBLIC);
                    let database = this.catalog.database_of(reached.id).map(|database| database.id);
                    let heirs = if is_for_all { everyone().collect() } else { this.catalog.heirs(roles, database) };
                    heirs.into_iter().for_each(|heir| _ = pairs.entry(heir).or_default().insert(reached.id));
                }
            }
        }
        self.pairs = pairs;
    }

    fn add_changed_principals(&mut self) {
        let mut pairs = std::mem::take(&mut self.pairs);
        for (this, other) in self.both_ways() {
            let catalog = this.catalog;
            // An attribute may give a system privilege.
            for principal in catalog.principals().filter(|_| !catalog.vocabulary().by_attribute.is_empty()) {
                if !other.catalog.principal(principal.id).is_ok_and(|twin| twin.attributes == principal.attributes) {
                    pairs.entry(principal.id).or_default().insert(ObjectId::SYSTEM);
                }
            }
            let is_new = |id| this.is_superuser(id) != other.is_superuser(id);
            let inherited = catalog.memberships().filter(|held| held.options.inherit && held.in_force(this.at));
            let joined = inherited.filter(|held| {
                let twin = other.catalog.membership(held.role, held.member, held.grantor);
                !twin.is_some_and(|twin| twin.options.inherit && twin.in_force(other.at))
            });
            let new_blankets =
                || catalog.facts.blankets.iter().filter(|all| !other.catalog.facts.blankets.contains(all));
            let new_owners = (catalog.databases()).filter_map(|database| {
                database.owner.filter(|_| other.object(database.id).map(|twin| twin.owner) != Some(database.owner))
            });
            let seeds = (catalog.principals().map(|principal| principal.id).filter(|&id| is_new(id)))
                .chain(joined.map(|held| held.member))
                .chain(new_blankets().map(|all| all.role))
                .chain(new_owners);
            for rights in catalog.heirs(seeds, None).into_iter().filter_map(|id| this.rights(id, None)) {
                let twin = other.rights(rights.principal.id, None);
                let is_gained = |role: &PrincipalId| {
                    twin.as_ref().is_none_or(|twin| !twin.includes(*role))
                        && (self.detail == Detail::Full || *role != PrincipalId::PUBLIC)
                };
                let roles: Vec<_> = rights.roles().filter(is_gained).chain(catalog.database_owner_role()).collect();
                let blankets = catalog.facts.blankets.iter().filter(|all| roles.contains(&all.role));
                let kinds: Vec<_> = blankets.chain(new_blankets()).map(|all| all.kind).collect();
                let objects = pairs.entry(rights.principal.id).or_default();
                let mentioned = roles.iter().flat_map(|&role| catalog.mentions(role));
                objects.extend(mentioned.flat_map(|object| catalog.reach_of(object)).map(|object| object.id));
                let is_promoted = rights.is_superuser && is_new(rights.principal.id);
                if is_promoted || !kinds.is_empty() {
                    let covered = catalog.objects().filter(|object| is_promoted || kinds.contains(&object.kind));
                    objects.extend(covered.map(|object| object.id));
                }
            }
        }
        self.pairs = pairs;
    }
}
