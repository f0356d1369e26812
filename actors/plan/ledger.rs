//! One name's grants, in force and waiting alike, as a table to edit. Writing it back absorbs what has become needless,
//! puts each grant where it now belongs, and records only the difference.

use std::collections::BTreeMap;

use crate::actors::{Operation, Situation};
use crate::events::{Cause, GrantKey, Name, ObjectEvent, PrincipalId, Result, Site, Timestamp};
use crate::projections::{Catalog, Hold, Privilege, Privileges, SitedGrants, Stamp};

/// The commit in the stamp of a grant that is not yet recorded.
const NEW: u64 = 0;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum State {
    Waiting,
    InAcl,
}

/// What one event does to its privileges.
#[derive(PartialEq)]
struct Entry {
    site: Site,
    state: State,
    /// The option and the end. `None` removes them.
    terms: Option<(bool, Option<Timestamp>)>,
    cause: Cause,
}

pub(super) struct Ledger<'a> {
    catalog: &'a Catalog,
    at: Timestamp,
    name: Name,
    /// `None` while nobody who can hold grants has the name.
    grantee: Option<PrincipalId>,
    stored: BTreeMap<(Site, State, Privilege), Hold>,
    grants: SitedGrants,
    /// Why those that have been removed were.
    removed: BTreeMap<(Privilege, Site), Cause>,
}

impl<'a> Ledger<'a> {
    /// With the grants on the whole database. Others are read as an edit comes to need them.
    pub fn of(situation: &Situation<'a>, name: &Name) -> Result<Self> {
        let Situation { catalog, at, .. } = *situation;
        let grantee = catalog.principal_named(name).map(|found| found.id).filter(|&id| id != PrincipalId::ROOT);
        let (stored, grants, removed) = Default::default();
        let mut this = Self { catalog, at, name: name.clone(), grantee, stored, grants, removed };
        let (database, whole) = (catalog.main_database()?, Site::DATABASE);
        for (site, hold) in grantee.into_iter().flat_map(|grantee| catalog.grants_on(database, grantee)) {
            this.take_in(site, State::InAcl, hold);
        }
        for (site, hold) in catalog.waiting_for(name, &whole).take_while(|(site, _)| **site == whole) {
            this.take_in(site.clone(), State::Waiting, *hold);
        }
        Ok(this)
    }

    fn take_in(&mut self, site: Site, state: State, hold: Hold) {
        if self.stored.insert((site.clone(), state, hold.privilege), hold).is_none() {
            self.grants.merge(site, hold);
        }
    }

    /// Reads the grants within the site's table or, for the database, all of them.
    pub fn read(&mut self, site: &Site) {
        let (catalog, name, within) = (self.catalog, self.name.clone(), Site { column: None, ..site.clone() });
        if let Some(grantee) = self.grantee {
            let objects: Vec<_> = match &within.table {
                Some(table) => catalog.table(table).into_iter().collect(),
                None => catalog.mentions(grantee).collect(),
            };
            for (site, hold) in objects.into_iter().flat_map(|object| catalog.grants_on(object, grantee)) {
                self.take_in(site, State::InAcl, hold);
            }
        }
        for (site, hold) in catalog.waiting_for(&name, &within) {
            self.take_in(site.clone(), State::Waiting, *hold);
        }
    }

    /// Granting again overwrites the option and the end.
    pub fn grant(&mut self, site: &Site, privileges: Privileges, terms: (bool, Option<Timestamp>), cause: Cause) {
        self.read(site);
        for privilege in privileges.iter() {
            let stamp = Stamp { seq: NEW, by: None, cause };
            self.grants
                .0
                .insert((privilege, site.clone()), Hold { privilege, grantable: terms.0, until: terms.1, stamp });
        }
    }

    /// Removes these privileges at the site and beneath it.
    pub fn erase(&mut self, site: &Site, privileges: Privileges, cause: Cause) {
        self.read(site);
        let erased = self.grants.0.extract_if(.., |key, _| privileges.contains(key.0) && site.covers(&key.1));
        self.removed.extend(erased.map(|(key, _)| (key, cause)));
    }

    /// Replaces each grant above the site by grants on all else that exists beneath that.
    pub fn split_around(&mut self, site: &Site, privileges: Privileges) {
        for wider in site.wider() {
            let held = privileges.iter().filter_map(|privilege| self.grants.0.get(&(privilege, wider.clone())));
            let whole: Vec<Hold> = held.filter(|hold| hold.in_force(self.at)).copied().collect();
            if whole.is_empty() {
                continue;
            }
            self.read(&wider);
            let pieces: Vec<_> = match &wider.table {
                None => self.catalog.tables().map(|table| Site::table(&table.name)).collect(),
                Some(table) => {
                    let columns = self.catalog.table(table).into_iter().flat_map(|table| &table.columns);
                    columns.map(|column| Site::column(table, &column.name)).collect()
                }
            };
            for hold in whole {
                self.grants.0.remove(&(hold.privilege, wider.clone()));
                self.removed.insert((hold.privilege, wider.clone()), Cause::SplitUp);
                let stamp = Stamp { seq: NEW, by: None, cause: Cause::Piece(hold.first_grant()) };
                for piece in pieces.iter().filter(|piece| *piece != site) {
                    self.grants.merge(piece.clone(), Hold { stamp, ..hold });
                }
            }
        }
    }

    /// Moves the grants at and beneath one table or column to another, and merges them with those there.
    pub fn rebind(&mut self, from: &Site, to: &Site) {
        self.read(from);
        self.read(to);
        let moved: Vec<_> = self.grants.0.extract_if(.., |key, _| from.covers(&key.1)).collect();
        for ((_, site), hold) in moved {
            self.grants.merge(Site { table: to.table.clone(), column: to.column.clone().or(site.column) }, hold);
        }
    }

    pub fn write(self) -> Result<Vec<Operation>> {
        self.write_without(None)
    }

    /// As [`Ledger::write`], as if `doomed` had been dropped, which takes its ACL with it.
    pub fn write_without(mut self, doomed: Option<&Site>) -> Result<Vec<Operation>> {
        self.removed.extend(self.grants.absorb().into_iter().map(|key| (key, Cause::Covered)));
        let is_doomed = |site: &Site| doomed.is_some_and(|doomed| doomed.covers(site));
        let mut wanted = BTreeMap::new();
        for ((privilege, site), hold) in &self.grants.0 {
            let exists = self.grantee.is_some() && !is_doomed(site) && self.catalog.target_at(site).is_ok();
            wanted.insert((site.clone(), if exists { State::InAcl } else { State::Waiting }, *privilege), hold);
        }
        let mut entries = vec![];
        for (key @ (site, state, privilege), hold) in &self.stored {
            if wanted.contains_key(key) || (*state == State::InAcl && is_doomed(site)) {
                continue;
            }
            let has_woken = self.grants.0.contains_key(&(*privilege, site.clone()));
            let cause = match self.removed.get(&(*privilege, site.clone())) {
                _ if has_woken => Cause::Waited(hold.first_grant()),
                cause => cause.copied().unwrap_or(Cause::Dependency),
            };
            gather(&mut entries, Entry { site: site.clone(), state: *state, terms: None, cause }, *privilege);
        }
        for (key @ (site, state, privilege), hold) in &wanted {
            if !hold.in_force(self.at) && hold.stamp.seq != NEW {
                continue;
            }
            if self.stored.get(key).is_none_or(|old| old.strength() != hold.strength()) {
                let cause = match state {
                    _ if hold.stamp.seq == NEW => hold.stamp.cause,
                    State::InAcl => Cause::Waited(hold.first_grant()),
                    State::Waiting => Cause::Dormant(hold.first_grant()),
                };
                let terms = Some((hold.grantable, hold.until));
                gather(&mut entries, Entry { site: site.clone(), state: *state, terms, cause }, *privilege);
            }
        }
        entries.into_iter().map(|(entry, privileges)| self.record(entry, privileges)).collect()
    }

    fn record(&self, Entry { site, state, terms, cause }: Entry, privileges: Privileges) -> Result<Operation> {
        let privileges = self.catalog.vocabulary().names(privileges);
        let Some(grantee) = self.grantee.filter(|_| state == State::InAcl) else {
            let grantee = self.name.clone();
            let event = match terms {
                Some((grantable, until)) => ObjectEvent::Reserved { grantee, site, privileges, grantable, until },
                None => ObjectEvent::Released { grantee, site, privileges },
            };
            return Ok(Operation::record_object(self.catalog.main_database()?.id, cause, [event]));
        };
        let target = self.catalog.target_at(&site)?;
        let key = GrantKey { column: target.column, grantee, grantor: PrincipalId::ROOT };
        let event = match terms {
            Some((grantable, until)) => ObjectEvent::Granted { key, privileges, grantable, until },
            None => ObjectEvent::Revoked { key, privileges },
        };
        Ok(Operation::record_object(target.object.id, cause, [event]))
    }
}

/// Entries come in order of site, so only the last few can be the same as this one.
fn gather(entries: &mut Vec<(Entry, Privileges)>, entry: Entry, privilege: Privilege) {
    let mut near = entries.iter_mut().rev().take_while(|(other, _)| other.site == entry.site);
    match near.find(|(other, _)| *other == entry) {
        Some((_, privileges)) => *privileges |= privilege.into(),
        None => entries.push((entry, privilege.into())),
    }
}
