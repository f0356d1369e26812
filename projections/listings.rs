//! Who holds a privilege, and what a principal holds. Both find candidates by an index and then ask the check.

use std::collections::{BTreeMap, BTreeSet};

use super::closure::walk;
use super::{Catalog, Follow, Ground, Object, Privilege, Rights, Target};
use crate::events::property::SUPERUSER;
use crate::events::{ObjectId, PrincipalId, Result, Timestamp};

/// A privilege that a principal holds, and on what grounds.
pub struct Holding<'a> {
    pub rights: Rights<'a>,
    pub privilege: Privilege,
    pub target: Target<'a>,
    pub grounds: Vec<Ground>,
}

impl<'a> Holding<'a> {
    fn new(rights: Rights<'a>, privilege: Privilege, target: Target<'a>, grounds: &[Ground]) -> Self {
        let inherited = grounds.iter().filter(|ground| rights.stands_on(ground, target.object)).copied();
        let grounds = rights.own_grounds(privilege, target).chain(inherited).collect();
        Self { rights, privilege, target, grounds }
    }
}

impl Catalog {
    /// The roles, and whoever belongs to one of them by memberships of any sort: all who might have their privileges.
    pub fn heirs(&self, roles: impl IntoIterator<Item = PrincipalId>, database: Option<ObjectId>) -> Vec<PrincipalId> {
        let implicit = self.implicit_membership(database, Follow::Any);
        walk(roles, |role| {
            let members = self.members_of(role).map(|membership| membership.member);
            members.chain(implicit.filter(|pair| pair.1 == role).map(|pair| pair.0))
        })
    }

    /// In order of name. PUBLIC is spelled out, principal by principal.
    pub fn who<'a>(&'a self, privilege: Privilege, target: Target<'a>, at: Timestamp) -> Result<Vec<Holding<'a>>> {
        let grounds = self.grounds_in_force(privilege, target, at);
        let for_everyone = grounds.iter().any(|ground| ground.holder() == PrincipalId::PUBLIC);
        let database = self.database_of(target.object.id).map(|database| database.id);
        let heirs = self.heirs(grounds.iter().map(Ground::holder), database);
        let anyone_may = for_everyone || target.object.id == ObjectId::SYSTEM;
        let others = self.principals().filter(|principal| anyone_may || principal.attributes.has(SUPERUSER));
        let candidates: BTreeSet<_> = heirs.into_iter().chain(others.map(|principal| principal.id)).collect();
        let mut found = vec![];
        for &candidate in candidates.range(PrincipalId::ROOT..) {
            let rights = self.rights_near(candidate, at, target.object)?;
            if rights.held(target).contains(privilege) {
                found.push(Holding::new(rights, privilege, target, &grounds));
            }
        }
        found.sort_by(|one, other| one.rights.principal.name.cmp(&other.rights.principal.name));
        Ok(found)
    }

    /// The objects on which a principal may hold anything, in order of creation.
    pub fn within_reach(&self, principal: PrincipalId, at: Timestamp) -> Result<Vec<&Object>> {
        let anywhere = self.rights(principal, at, None)?;
        let blankets = self.facts.blankets.iter().filter(|all| anywhere.includes(all.role));
        let wholly: Vec<_> = blankets.map(|all| all.kind).collect();
        let mut candidates: BTreeMap<_, &Object> = BTreeMap::new();
        if anywhere.is_superuser || !wholly.is_empty() {
            let covered = self.objects().filter(|object| anywhere.is_superuser || wholly.contains(&object.kind));
            candidates.extend(covered.map(|object| (object.id, object)));
        }
        // An attribute may give a system privilege.
        candidates.extend(self.object(ObjectId::SYSTEM).map(|system| (system.id, system)));
        let mentioned = anywhere.roles().chain(self.database_owner_role()).flat_map(|role| self.mentions(role));
        candidates.extend(mentioned.flat_map(|object| self.reach_of(object)).map(|object| (object.id, object)));
        Ok(candidates.into_values().collect())
    }

    /// In order of the objects' creation. A column is listed only for what is not held on its whole table.
    pub fn what(&self, principal: PrincipalId, at: Timestamp) -> Result<Vec<Holding<'_>>> {
        let mut found = vec![];
        for object in self.within_reach(principal, at)? {
            let rights = self.rights_near(principal, at, object)?;
            let on_object = rights.held(object);
            let columns = object.columns.iter().map(|column| Target { object, column: Some(column.id) });
            let on_columns = columns.map(|target| (target, rights.held(target) - on_object));
            for (target, held) in std::iter::once((object.into(), on_object)).chain(on_columns) {
                found.extend(held.iter().map(|privilege| {
                    Holding::new(rights.clone(), privilege, target, &self.grounds_in_force(privilege, target, at))
                }));
            }
        }
        Ok(found)
    }
}
