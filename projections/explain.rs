//! Why a check comes out as it does.

use std::collections::{HashMap, HashSet};

use super::closure::walk;
use super::{Catalog, Endpoint, Follow, Hold, Membership, Principal, Privilege, Privileges, Rights, Stamp, Target};
use crate::events::profile::Ownership;
use crate::events::property::{ACL_UNKNOWN, LOGIN, NO_CONNECTIONS, SUPERUSER};
use crate::events::{GrantKey, MemberOptions, Name, ObjectId, PrincipalId, Result, Timestamp};

/// A graph of roles can hold exponentially many paths, so this many are listed for each ground.
const MOST_PATHS: usize = 32;

/// The last step of a path: what gives a role the privilege.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ground {
    Superuser {
        role: PrincipalId,
        stamp: Stamp,
    },
    /// Only where the profile's owners hold everything.
    Owner {
        /// The object asked about, or one that passes its privileges down to it.
        on: ObjectId,
        role: PrincipalId,
        stamp: Stamp,
    },
    /// The privilege that it holds may be one that implies the one asked about.
    Grant {
        on: ObjectId,
        key: GrantKey,
        hold: Hold,
    },
    Blanket {
        role: PrincipalId,
        stamp: Stamp,
    },
    /// The principal's own attribute, which gives this system privilege.
    Attribute {
        role: PrincipalId,
        privilege: Privilege,
        stamp: Stamp,
    },
}

impl Ground {
    pub fn holder(&self) -> PrincipalId {
        match *self {
            Self::Superuser { role, .. } | Self::Owner { role, .. } | Self::Blanket { role, .. } => role,
            Self::Attribute { role, .. } => role,
            Self::Grant { key, .. } => key.grantee,
        }
    }

    /// Whether it is a grant on another column, which gives the same on the target as the designated timestamp.
    pub fn is_implicit_for(&self, target: Target<'_>) -> bool {
        matches!(self, Self::Grant { key, .. } if key.column.zip(target.column).is_some_and(|(on, asked)| on != asked))
    }

    /// The object that it lies on.
    pub fn source(&self) -> Option<ObjectId> {
        match *self {
            Self::Owner { on, .. } | Self::Grant { on, .. } => Some(on),
            Self::Superuser { .. } | Self::Blanket { .. } | Self::Attribute { .. } => None,
        }
    }

    pub fn stamp(&self) -> Stamp {
        match *self {
            Self::Superuser { stamp, .. } | Self::Owner { stamp, .. } | Self::Blanket { stamp, .. } => stamp,
            Self::Attribute { stamp, .. } => stamp,
            Self::Grant { hold, .. } => hold.stamp,
        }
    }
}

/// Memberships that lead from the principal to the holder of a ground.
#[derive(Clone, Debug, PartialEq)]
pub struct Path {
    pub steps: Vec<Membership>,
    pub ground: Ground,
}

/// What stands between holding a privilege and using it.
#[derive(Clone, Debug, PartialEq)]
pub enum Obstacle {
    NoLogin,
    /// It has the permission for no endpoint.
    NoEndpoint,
    /// It holds this privilege, which bars it from logging in.
    Barred(Name),
    NoConnections(ObjectId),
    /// It lacks this privilege on something that the object is inside.
    Gate(ObjectId, Name),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Explanation {
    /// Empty exactly when the check is denied.
    pub paths: Vec<Path>,
    /// Whether there are more paths than those listed.
    pub is_cut_short: bool,
    /// For a denied check, paths that would count but for a membership that has expired or lacks INHERIT, or a grant
    /// that has expired.
    pub near_misses: Vec<Path>,
    pub obstacles: Vec<Obstacle>,
}

fn as_superuser(principal: &Principal) -> Option<Ground> {
    principal.attributes.stamp(SUPERUSER).map(|stamp| Ground::Superuser { role: principal.id, stamp })
}

impl Catalog {
    /// Everything on the object's side that gives the privilege to someone, expired grants included.
    fn grounds(&self, privilege: Privilege, target: Target<'_>) -> Vec<Ground> {
        let object = target.object;
        let gives = |held: Privileges| self.vocabulary().with_implied(held).contains(privilege);
        let is_absolute = self.profile().rules.ownership == Ownership::Absolute;
        let is_unasked = !self.vocabulary().barring.contains(privilege);
        let admin = self.vocabulary().admin_role.filter(|_| is_unasked).and_then(|id| self.principal(id).ok());
        let mut grounds = Vec::from_iter(admin.and_then(as_superuser));
        for source in [target].into_iter().chain(self.sources(object).map(Target::from)) {
            let (on, kind, stamp) = (source.object.id, self.kind(source.object), source.object.owned);
            let owner = self
                .owner_of(source.object)
                .filter(|_| is_absolute && is_unasked && gives(kind.valid | kind.on_columns));
            grounds.extend(owner.map(|role| Ground::Owner { on, role, stamp }));
            let implies = self.implied_on(source).contains(privilege);
            let columns = source.object.columns.iter().take_while(|_| implies).map(|column| Some(column.id));
            let levels = source.levels().chain(columns.filter(|&column| column != source.column));
            for (&key, item) in levels.flat_map(|level| source.object.acl.listed(level)) {
                let holds = item.holds.iter().filter(|hold| gives(hold.privilege.into()));
                grounds.extend(holds.map(|&hold| Ground::Grant { on, key, hold }));
            }
        }
        let blankets = self.facts.blankets.iter().filter(|all| all.kind == object.kind && gives(all.privileges));
        grounds.extend(blankets.map(|all| Ground::Blanket { role: all.role, stamp: all.stamp }));
        grounds
    }

    /// As [`Catalog::grounds`], without what has expired.
    pub fn grounds_in_force(&self, privilege: Privilege, target: Target<'_>, at: Timestamp) -> Vec<Ground> {
        let mut grounds = self.grounds(privilege, target);
        grounds.retain(|ground| !matches!(ground, Ground::Grant { hold, .. } if !hold.in_force(at)));
        grounds
    }

    /// The obstacles of whoever holds nothing on what the target is inside, the outermost first.
    pub fn barriers(&self, target: Target<'_>) -> Vec<Obstacle> {
        let mut found = vec![];
        // Where the ACL is unknown, a gate may well be open.
        for above in self.ancestry(target.object.parent).filter(|above| !above.properties.has(ACL_UNKNOWN)) {
            found.extend(self.kind(above).gate.clone().map(|gate| Obstacle::Gate(above.id, gate)));
            found.extend(above.properties.has(NO_CONNECTIONS).then_some(Obstacle::NoConnections(above.id)));
        }
        found.reverse();
        found
    }

    /// The membership that a database's owner has within it.
    pub fn implicit_step(&self, database: Option<ObjectId>) -> Option<Membership> {
        let (member, role) = self.implicit_membership(database, Follow::Any)?;
        let inherit = self.implicit_membership(database, Follow::Inherit).is_some();
        let options = MemberOptions { admin: false, inherit, set: true, until: None };
        Some(Membership {
            role,
            member,
            grantor: PrincipalId::ROOT,
            options,
            stamp: self.object(database?).ok()?.owned,
        })
    }

    pub fn explain(
        &self,
        principal: PrincipalId,
        privilege: Privilege,
        target: Target<'_>,
        at: Timestamp,
    ) -> Result<Explanation> {
        let rights = self.rights_near(principal, at, target.object)?;
        if rights.is_barred_from(target.object) {
            return Ok(Explanation { paths: vec![], is_cut_short: false, near_misses: vec![], obstacles: vec![] });
        }
        let mut paths: Vec<_> =
            rights.own_grounds(privilege, target).map(|ground| Path { steps: vec![], ground }).collect();
        let mut is_cut_short = false;
        let usable = Subgraph::of(&rights, |step| Follow::Inherit.allows(step) && step.in_force(at));
        let is_on_this_side = |ground: &Ground| rights.passes_wall(ground, target.object);
        for ground in self.grounds_in_force(privilege, target, at).into_iter().filter(is_on_this_side) {
            let mut found = usable.paths_to(ground, MOST_PATHS + 1);
            is_cut_short |= found.len() > MOST_PATHS;
            found.truncate(MOST_PATHS);
            paths.append(&mut found);
        }
        let mut near_misses = vec![];
        if paths.is_empty() {
            let any = Subgraph::of(&rights, |_| true);
            near_misses.extend(
                self.grounds(privilege, target)
                    .into_iter()
                    .filter(is_on_this_side)
                    .flat_map(|ground| any.paths_to(ground, 1)),
            );
        }
        Ok(Explanation { paths, is_cut_short, near_misses, obstacles: rights.obstacles(target) })
    }
}

impl Rights<'_> {
    /// Where the principal's own attribute makes it a superuser. A role of superusers is a ground on each object.
    pub fn superuser_ground(&self) -> Option<Ground> {
        as_superuser(self.principal).filter(|_| self.catalog.vocabulary().admin_role.is_none())
    }

    /// Those that lie in the principal's attributes, which its members do not inherit.
    pub fn own_grounds(&self, privilege: Privilege, target: Target<'_>) -> impl Iterator<Item = Ground> + use<> {
        let (vocabulary, role) = (self.catalog.vocabulary(), self.principal.id);
        let twin =
            vocabulary.by_attribute.iter().find(|twin| twin.0 == privilege && target.object.id == ObjectId::SYSTEM);
        let stamp = twin.and_then(|(_, attribute)| self.principal.attributes.stamp(attribute));
        self.superuser_ground().into_iter().chain(stamp.map(|stamp| Ground::Attribute { role, privilege, stamp }))
    }

    pub fn obstacles(&self, target: Target<'_>) -> Vec<Obstacle> {
        let can_log_in = self.principal.id == PrincipalId::PUBLIC || self.principal.attributes.has(LOGIN);
        let stands = |barrier: &Obstacle| match barrier {
            Obstacle::Gate(above, gate) => !self.catalog.object(*above).is_ok_and(|above| self.holds(gate, above)),
            Obstacle::NoLogin | Obstacle::NoEndpoint | Obstacle::Barred(_) | Obstacle::NoConnections(_) => true,
        };
        let bar = self.bar().map(|bar| Obstacle::Barred(self.catalog.vocabulary().name(bar).clone()));
        let is_shut_out = can_log_in && Endpoint::ALL.iter().all(|&endpoint| self.require_endpoint(endpoint).is_err());
        let barriers = self.catalog.barriers(target).into_iter().filter(stands);
        let barriers = is_shut_out.then_some(Obstacle::NoEndpoint).into_iter().chain(barriers);
        (!can_log_in).then_some(Obstacle::NoLogin).into_iter().chain(bar).chain(barriers).collect()
    }
}

/// The memberships that can be reached from one principal, by the role that each leads to.
struct Subgraph {
    from: PrincipalId,
    into: HashMap<PrincipalId, Vec<Membership>>,
}

impl Subgraph {
    fn of(rights: &Rights<'_>, usable: impl Fn(&Membership) -> bool) -> Self {
        let catalog = rights.catalog;
        let implicit = catalog.implicit_step(rights.database);
        let mut into = HashMap::<_, Vec<_>>::new();
        walk([rights.principal.id], |member| {
            let steps = catalog.memberships_of(member).copied().chain(implicit.filter(|step| step.member == member));
            let steps: Vec<_> = steps.filter(&usable).collect();
            steps.iter().for_each(|step| into.entry(step.role).or_default().push(*step));
            steps.into_iter().map(|step| step.role)
        });
        Self { from: rights.principal.id, into }
    }

    /// Searches backwards from the ground. Every step back leads to the principal, so no work is wasted, and the
    /// first step recorded into a role is on a shortest path, so that one comes first.
    fn paths_to(&self, ground: Ground, most: usize) -> Vec<Path> {
        if [PrincipalId::PUBLIC, self.from].contains(&ground.holder()) {
            return vec![Path { steps: vec![], ground }];
        }
        let steps_into = |role| self.into.get(&role).into_iter().flatten();
        let (mut paths, mut trail, mut on_trail) = (vec![], Vec::<Membership>::new(), HashSet::from([ground.holder()]));
        let mut choices = vec![steps_into(ground.holder())];
        while let Some(choice) = choices.last_mut().filter(|_| paths.len() < most) {
            match choice.next() {
                Some(step) if step.member == self.from => {
                    paths.push(Path {
                        steps: std::iter::once(step).chain(trail.iter().rev()).copied().collect(),
                        ground,
                    });
                }
                Some(step) if on_trail.insert(step.member) => {
                    trail.push(*step);
                    choices.push(steps_into(step.member));
                }
                Some(_) => {}
                None => {
                    choices.pop();
                    trail.pop().map(|step| on_trail.remove(&step.member));
                }
            }
        }
        paths
    }
}
