//! The ways round a check: how a principal can get at an object without holding the privilege on it.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet, VecDeque};

use super::takeovers::{by_assuming, by_managing};
use super::wording::some_of;
use crate::events::profile::Data;
use crate::events::property::{COMMAND, READS_ESTIMATED, SECURITY_DEFINER, SECURITY_INVOKER, SUPERUSER};
use crate::events::{ColumnId, Link, LinkKind, ObjectId, PrincipalId, Result, Timestamp};
use crate::projections::{Catalog, Ground, Membership, Object, Obstacle, Privilege, Rights, Stamp, Target, quote};

use crate::sql::usage::call_uses;

const MOST_COLUMNS_NAMED: usize = 8;

/// A way round, in words.
#[derive(Clone, Debug)]
pub struct Detour {
    pub how: String,
    /// Of the membership or ownership that it starts with.
    pub stamp: Option<Stamp>,
}

/// Another object whose use reaches the target.
struct Door<'a> {
    object: &'a Object,
    privilege: Privilege,
    /// What follows its name in a sentence.
    how: String,
    is_open_to_all: bool,
}

/// The ways round for one privilege on one target.
pub struct Detours<'a> {
    catalog: &'a Catalog,
    at: Timestamp,
    privilege: Privilege,
    target: Target<'a>,
    /// Those that are not PUBLIC's.
    grounds: Vec<Ground>,
    doors: Vec<Door<'a>>,
    /// For each role met so far, what acting as it gives.
    gains: RefCell<HashMap<PrincipalId, Option<String>>>,
}

impl<'a> Detours<'a> {
    pub fn new(catalog: &'a Catalog, privilege: Privilege, target: Target<'a>, at: Timestamp) -> Result<Self> {
        let mut grounds = catalog.grounds_in_force(privilege, target, at);
        grounds.retain(|ground| ground.holder() != PrincipalId::PUBLIC);
        let mut this = Self { catalog, at, privilege, target, grounds, doors: vec![], gains: RefCell::default() };
        this.find_relations()?;
        this.find_routines()?;
        Ok(this)
    }

    /// The views and parents through which a privilege reaches the target, each with how.
    pub fn relations(
        catalog: &'a Catalog,
        privilege: Privilege,
        target: Target<'a>,
        at: Timestamp,
    ) -> Result<Vec<(ObjectId, String)>> {
        let mut this =
            Self { catalog, at, privilege, target, grounds: vec![], doors: vec![], gains: RefCell::default() };
        this.find_relations()?;
        Ok(this.doors.into_iter().map(|door| (door.object.id, door.how)).collect())
    }

    fn rights(&self, principal: PrincipalId) -> Result<Rights<'a>> {
        self.catalog.rights_near(principal, self.at, self.target.object)
    }

    fn holds_any_of(&self, rights: &Rights<'_>, privilege: Privilege, object: &Object) -> bool {
        (rights.held(object) | rights.held_on_any_column(object)).contains(privilege)
    }

    /// The database's gate is the same for every way, so it is reported once, as an obstacle.
    fn passes(&self, rights: &Rights<'_>, privilege: Privilege, door: &Object) -> bool {
        let shuts =
            |obstacle: &Obstacle| matches!(obstacle, Obstacle::Gate(above, _) if Some(*above) != rights.database);
        self.holds_any_of(rights, privilege, door) && !rights.obstacles(door.into()).iter().any(shuts)
    }

    fn add_door(&mut self, object: &'a Object, privilege: Privilege, how: String) -> Result<()> {
        let is_open_to_all = self.passes(&self.rights(PrincipalId::PUBLIC)?, privilege, object);
        self.doors.push(Door { object, privilege, how, is_open_to_all });
        Ok(())
    }

    /// Views over the target and tables above it, however many lie between.
    fn find_relations(&mut self) -> Result<()> {
        let (catalog, privilege) = (self.catalog, self.privilege);
        let command = &**catalog.vocabulary().name(privilege);
        if !["SELECT", "INSERT", "UPDATE", "DELETE", "TRUNCATE"].contains(&command) {
            return Ok(());
        }
        // Each entry says whether the privilege on it reaches the target. A copy of it does even where that does not.
        let mut queue = VecDeque::from([(self.target.object, self.target.column, true)]);
        let mut seen = HashSet::from([(self.target.object.id, true)]);
        while let Some((below, column, reaches)) = queue.pop_front() {
            let mut found = vec![];
            // An INSERT into a parent goes to its partitions, but not to tables that inherit from it.
            let leads_up = |link: &&Link| {
                link.kind == LinkKind::PartitionOf || (link.kind == LinkKind::Inherits && command != "INSERT")
            };
            for link in below.links.iter().filter(leads_up) {
                found.push((catalog.object(link.target)?, reaches.then(|| "which includes its rows".into())));
            }
            let needed = if command == "SELECT" { LinkKind::Reads } else { LinkKind::Shows };
            let mut views: Vec<_> = (catalog.dependents(below.id))
                .filter(|(view, link)| command != "TRUNCATE" && link.kind == needed && touches(view, link, column))
                .filter(|(view, _)| view.signature.is_none())
                .map(|(view, _)| view)
                .collect();
            views.dedup_by_key(|view| view.id);
            for view in views {
                found.push((view, self.through_view(view, Target { object: below, column }, reaches)?));
            }
            for (object, how) in found {
                if seen.insert((object.id, how.is_some())) {
                    queue.push_back((object, None, how.is_some()));
                    how.map_or(Ok(()), |how| self.add_door(object, privilege, how))?;
                }
            }
        }
        Ok(())
    }

    fn through_view(&self, view: &Object, below: Target<'_>, reaches: bool) -> Result<Option<String>> {
        if *self.catalog.kind(view).name == *"materialized view" {
            let is_read = **self.catalog.vocabulary().name(self.privilege) == *"SELECT";
            return Ok(is_read.then(|| "which keeps a copy".into()));
        }
        if self.catalog.profile().rules.data == Data::Whole {
            let is_read = **self.catalog.vocabulary().name(self.privilege) == *"SELECT";
            return Ok((is_read && reaches).then(|| "which reads it".into()));
        }
        let Some(owner) = view.owner.filter(|_| reaches && !view.properties.has(SECURITY_INVOKER)) else {
            return Ok(None);
        };
        let rights = self.rights(owner)?;
        let may = match below.column {
            Some(_) => rights.held(below).contains(self.privilege),
            None => self.holds_any_of(&rights, self.privilege, below.object),
        };
        Ok(may.then(|| format!("which runs as {}", rights.principal.name)))
    }

    /// How sure it is that a routine uses the access when it runs with these rights. `None` if it does not.
    fn use_by(&self, rights: &Rights<'_>, routine: &Object) -> Option<&'static str> {
        if self.catalog.profile().rules.data == Data::Own {
            let privilege = self.catalog.vocabulary().name(self.privilege);
            return call_uses(rights, routine, privilege, self.target.object.id).then_some("and uses it");
        }
        // The body is not known, so any that runs as someone who has the access may use it.
        rights.held(self.target).contains(self.privilege).then_some("if its body uses it")
    }

    fn find_routines(&mut self) -> Result<()> {
        let catalog = self.catalog;
        let database = catalog.database_of(self.target.object.parent).map(|database| database.id);
        let (Some(execute), Some(_)) = (catalog.vocabulary().privilege("EXECUTE"), database) else { return Ok(()) };
        for routine in catalog.objects().filter(|object| object.properties.has(SECURITY_DEFINER)) {
            let is_near = routine.id != self.target.object.id
                && catalog.database_of(routine.id).map(|found| found.id) == database;
            let is_near = is_near && catalog.tenant_of(routine.id) == catalog.tenant_of(self.target.object.id);
            // Its owner may be hidden from the asker, and is then of another tenant and holds nothing here.
            let Some(rights) = routine.owner.filter(|_| is_near).and_then(|owner| self.rights(owner).ok()) else {
                continue;
            };
            let Some(uses) = self.use_by(&rights, routine) else { continue };
            let how = format!("runs as {}, {uses}", rights.principal.name);
            // A trigger takes no EXECUTE: a write sets it off.
            match routine.properties.text(COMMAND).and_then(|write| catalog.vocabulary().privilege(write)) {
                Some(write) => {
                    let how = format!("whose trigger {} {how}", quote(&routine.name));
                    self.add_door(catalog.object(routine.parent)?, write, how)?
                }
                None => self.add_door(routine, execute, format!("which {how}"))?,
            }
        }
        Ok(())
    }

    /// The ways that need no change of role. Those that everyone has are PUBLIC's alone.
    fn direct(&self, rights: &Rights<'_>) -> Vec<Detour> {
        let (catalog, object) = (self.catalog, self.target.object);
        let mut found = vec![];
        if let Some(owner) = object.owner.filter(|&owner| rights.includes(owner) && !catalog.has_tenants()) {
            let who = if owner == rights.principal.id {
                "owns it".into()
            } else {
                format!("belongs to its owner {}", catalog.principal_name(owner))
            };
            found.push(Detour { how: format!("{who}, and so can grant it at will"), stamp: Some(object.owned) });
        }
        if rights.held(self.target).contains(self.privilege) && rights.is_superuser {
            return found;
        }
        let is_public = rights.principal.id == PrincipalId::PUBLIC;
        let mut say = |how| found.push(Detour { how, stamp: None });
        if self.target.column.is_none() && !rights.held(object).contains(self.privilege) {
            let is_own = |ground: &Ground| {
                rights.includes(ground.holder()) && is_public == (ground.holder() == PrincipalId::PUBLIC)
            };
            let is_held = |column| {
                catalog
                    .grounds_in_force(self.privilege, Target { object, column: Some(column) }, self.at)
                    .iter()
                    .any(is_own)
            };
            let columns: Vec<_> =
                object.columns.iter().filter(|column| is_held(column.id)).map(|column| quote(&column.name)).collect();
            if !columns.is_empty() {
                say(format!(
                    "holds it on {} {}",
                    if columns.len() == 1 { "column" } else { "columns" },
                    some_of(&columns, MOST_COLUMNS_NAMED)
                ));
            }
        }
        for door in self.doors.iter().filter(|door| door.is_open_to_all == is_public) {
            if self.passes(rights, door.privilege, door.object) {
                let privilege = catalog.vocabulary().name(door.privilege);
                say(format!("has {privilege} on {}, {}", catalog.describe(door.object.id), door.how));
            }
        }
        found
    }

    /// What acting as a role gives beyond what everyone has.
    fn gain(&self, role: PrincipalId) -> Result<Option<String>> {
        if let Some(known) = self.gains.borrow().get(&role) {
            return Ok(known.clone());
        }
        let rights = self.rights(role)?;
        let gain = if rights.is_superuser {
            Some("is a superuser".into())
        } else if self.grounds.iter().any(|ground| rights.stands_on(ground, self.target.object)) {
            Some("holds it".into())
        } else {
            self.direct(&rights).into_iter().next().map(|detour| detour.how)
        };
        self.gains.borrow_mut().insert(role, gain.clone());
        Ok(gain)
    }

    /// The principal's own ways round. Ask about PUBLIC for those that everyone has.
    pub fn of(&self, principal: PrincipalId) -> Result<Vec<Detour>> {
        let own = self.rights(principal)?;
        let mut found = self.direct(&own);
        // What it inherits it has already, which is no detour. Being a superuser is never inherited.
        let gain = |rights: &Rights<'_>| {
            if rights.is_superuser || !own.includes(rights.principal.id) {
                self.gain(rights.principal.id)
            } else {
                Ok(None)
            }
        };
        let ways = roles_within_reach(&own, gain)?.into_iter();
        found.extend(ways.map(|(how, first)| Detour { how, stamp: first.map(|first| first.stamp) }));
        let mut others = by_assuming(&own, &|id| self.gain(id))?;
        if !own.held(self.target).contains(self.privilege) {
            others.extend(by_managing(&own, &|id| self.gain(id))?);
        }
        found.extend(others.into_iter().map(|how| Detour { how, stamp: None }));
        Ok(found)
    }
}

/// The nearest roles that a principal can act as and that `gain` has something to say of. Each is given as the way
/// there in words, with the membership that it starts with.
pub(super) fn roles_within_reach<'a>(
    own: &Rights<'a>,
    gain: impl Fn(&Rights<'a>) -> Result<Option<String>>,
) -> Result<Vec<(String, Option<&'a Membership>)>> {
    let (catalog, principal, mut found) = (own.catalog, own.principal.id, vec![]);
    // Each entry is a role that it can act as, with the memberships that make that so and whether by their ADMIN.
    let mut queue = VecDeque::from_iter((!own.is_superuser).then(|| (principal, Vec::<(&Membership, bool)>::new())));
    let mut seen = HashSet::from([principal]);
    while let Some((acting, steps)) = queue.pop_front() {
        let rights = catalog.rights(acting, own.at, own.database)?;
        if let Some(gain) = gain(&rights)? {
            found.push((format!("{}, which {gain}", spell_steps(catalog, &steps)), steps.first().map(|first| first.0)));
            continue;
        }
        let settable = catalog.memberships_of(acting).filter(|held| held.options.set && held.in_force(own.at));
        // Only a superuser may grant a role that is one.
        let is_grantable = |held: &&Membership| {
            held.options.admin && catalog.principal(held.role).is_ok_and(|role| !role.attributes.has(SUPERUSER))
        };
        let grantable = rights.roles().flat_map(|role| catalog.memberships_of(role)).filter(is_grantable);
        for step in settable.map(|held| (held, false)).chain(grantable.map(|held| (held, true))) {
            if seen.insert(step.0.role) {
                queue.push_back((step.0.role, [&steps[..], &[step]].concat()));
            }
        }
    }
    Ok(found)
}

/// A chain of SET memberships takes one SET ROLE, to its end.
fn spell_steps(catalog: &Catalog, steps: &[(&Membership, bool)]) -> String {
    let moves = steps.chunk_by(|one, next| !one.1 && !next.1).filter_map(<[_]>::last).map(|(held, is_admin)| {
        let role = catalog.principal_name(held.role);
        if *is_admin { format!("use ADMIN OPTION to join {role}") } else { format!("SET ROLE {role}") }
    });
    format!("can {}", moves.collect::<Vec<_>>().join(", then "))
}

/// Whether a view's link can concern the column, or the relation if no column is asked about.
fn touches(view: &Object, link: &Link, column: Option<ColumnId>) -> bool {
    column.is_none() || link.target_column == column || view.properties.has(READS_ESTIMATED)
}
