//! Grants by the names that they were made on. One whose grantee, table or column does not exist waits here, apart from
//! every ACL, so that no check or listing can take it for one in force.

use std::collections::BTreeMap;

use imbl::{OrdMap, OrdSet};
use serde::{Deserialize, Serialize};

use super::{Catalog, Hold, Object, Privilege, Privileges, Rights, Target, quote};
use crate::events::property::{BUILTIN, TIMESTAMP, UNSPOKEN};
use crate::events::{Cause, Code, Column, Error, FirstGrant, Name, PrincipalId, Result, Site, Timestamp};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Waiting {
    holds: OrdMap<(Name, Site), Vec<Hold>>,
    by_site: OrdSet<(Site, Name)>,
}

impl Waiting {
    /// Takes these privileges away from the grantee at the site, and then gives it those `added`.
    pub fn replace(&mut self, grantee: &Name, site: &Site, taken: Privileges, added: impl Iterator<Item = Hold>) {
        let (key, mirrored) = ((grantee.clone(), site.clone()), (site.clone(), grantee.clone()));
        let mut holds = self.holds.remove(&key).unwrap_or_default();
        holds.retain(|hold| !taken.contains(hold.privilege));
        holds.extend(added);
        if holds.is_empty() {
            self.by_site.remove(&mirrored);
        } else {
            self.holds.insert(key, holds);
            self.by_site.insert(mirrored);
        }
    }
}

impl Hold {
    /// A grant that ends has no option, so of any two, one gives all that the other does.
    pub fn strength(&self) -> (Timestamp, bool) {
        (self.until.unwrap_or(Timestamp::END), self.grantable)
    }

    pub fn first_grant(&self) -> FirstGrant {
        match self.stamp.cause {
            Cause::Piece(first) | Cause::Waited(first) | Cause::Dormant(first) => first,
            _ => FirstGrant { seq: self.stamp.seq, by: self.stamp.by },
        }
    }
}

impl Object {
    /// Its designated timestamp.
    pub fn timestamp(&self) -> Option<&Column> {
        self.column_named(self.properties.text(TIMESTAMP)?)
    }

    /// The columns on which someone may hold more than on the whole object.
    pub fn granted_columns(&self) -> impl Iterator<Item = &Column> {
        let has_grants = |column: &Column| self.acl.on(Some(column.id)).next().is_some();
        let implied = self.timestamp().filter(|_| self.columns.iter().any(has_grants));
        self.columns.iter().filter(move |column| has_grants(column) || implied == Some(*column))
    }
}

/// One grant at most for each privilege and site.
#[derive(Debug, Default)]
pub struct SitedGrants(pub BTreeMap<(Privilege, Site), Hold>);

impl SitedGrants {
    /// Where there is one already, the stronger stays.
    pub fn merge(&mut self, site: Site, hold: Hold) {
        let kept = self.0.entry((hold.privilege, site)).or_insert(hold);
        if hold.strength() > kept.strength() {
            *kept = hold;
        }
    }

    /// Removes and returns those that add nothing to a wider one.
    pub fn absorb(&mut self) -> Vec<(Privilege, Site)> {
        let is_absorbed = |((privilege, site), hold): &(&(Privilege, Site), &Hold)| {
            let mut wider = site.wider().filter_map(|wider| self.0.get(&(*privilege, wider)));
            wider.any(|wider| wider.strength() >= hold.strength())
        };
        let absorbed: Vec<_> = self.0.iter().filter(is_absorbed).map(|(key, _)| key.clone()).collect();
        absorbed.iter().for_each(|key| _ = self.0.remove(key));
        absorbed
    }
}

impl Catalog {
    /// The profile's own database. One that is built in is found under any name.
    pub fn main_database(&self) -> Result<&Object> {
        let builtin = self.databases().find(|database| database.properties.has(BUILTIN));
        builtin.map_or_else(|| self.require_database(&self.profile().database), Ok)
    }

    /// The schema that holds every table, in a model that has no schemas to speak of.
    pub fn unspoken_schema(&self) -> Option<&Object> {
        self.unspoken_schema_in(self.main_database().ok()?)
    }

    pub fn unspoken_schema_in(&self, database: &Object) -> Option<&Object> {
        self.child(database.id, "schema", "public").filter(|found| found.properties.has(UNSPOKEN))
    }

    /// In order of name.
    pub fn tables(&self) -> impl Iterator<Item = &Object> {
        self.unspoken_schema().into_iter().flat_map(|schema| self.children(schema.id))
    }

    pub fn table(&self, name: &str) -> Option<&Object> {
        self.children_named(self.unspoken_schema()?.id, name).next()
    }

    /// An error if it does not exist.
    pub fn target_at(&self, site: &Site) -> Result<Target<'_>> {
        let Some(table) = &site.table else { return self.main_database().map(Target::from) };
        let object = (self.table(table))
            .ok_or_else(|| Error::new(Code::NO_TABLE, format!("table {} does not exist", quote(table))))?;
        let missing = || Error::new(Code::NO_COLUMN, format!("column {} does not exist", self.spell_site(site)));
        let column = site.column.as_ref().map(|name| object.column_named(name).ok_or_else(missing)).transpose()?;
        Ok(Target { object, column: column.map(|column| column.id) })
    }

    /// `None` for what is neither the database nor a table in it.
    pub fn site_of(&self, Target { object, column }: Target<'_>) -> Option<Site> {
        if self.kind(object).is_database {
            return Some(Site::DATABASE);
        }
        let column = column.and_then(|id| object.column(id)).map(|column| column.name.clone());
        (!self.kind(object).on_columns.is_empty()).then(|| Site { table: Some(object.name.clone()), column })
    }

    /// As [`Catalog::spell_target`].
    pub fn spell_site(&self, site: &Site) -> String {
        let column = site.column.as_ref().map(|column| format!("({})", quote(column))).unwrap_or_default();
        format!("{}{column}", quote(site.table.as_ref().unwrap_or(&self.profile().database)))
    }

    /// The privileges that exist at a site of that level.
    pub fn valid_at(&self, site: &Site) -> Result<Privileges> {
        let kind = self.vocabulary().kind_named(if site.table.is_some() { "table" } else { "database" })?;
        Ok(kind.valid_for(site.column.is_some()))
    }

    pub fn require_valid_at(&self, site: &Site, privileges: Privileges) -> Result<()> {
        let misplaced = privileges - self.valid_at(site)?;
        if misplaced.is_empty() {
            return Ok(());
        }
        let level =
            if site.column.is_some() { "a column" } else { site.table.as_ref().map_or("the database", |_| "a table") };
        Err(Error::new(Code::INVALID_GRANT, format!("{} cannot be held on {level}", self.vocabulary().list(misplaced))))
    }

    /// A principal's own grants on an object and its columns, expired ones too.
    pub fn grants_on<'a>(&'a self, object: &'a Object, grantee: PrincipalId) -> impl Iterator<Item = (Site, Hold)> {
        let levels = [None].into_iter().chain(object.columns.iter().map(|column| Some(column.id)));
        levels.flat_map(move |column| object.acl.to(column, grantee)).flat_map(move |(key, item)| {
            let site = self.site_of(Target { object, column: key.column });
            item.holds.iter().filter_map(move |hold| Some((site.clone()?, *hold)))
        })
    }

    /// Every waiting grant with its grantee's name, in order of that.
    pub fn waiting(&self) -> impl Iterator<Item = (&Name, &Site, &Hold)> {
        let all = self.facts.waiting.holds.iter();
        all.flat_map(|((grantee, site), holds)| holds.iter().map(move |hold| (grantee, site, hold)))
    }

    /// The grants that wait for a name, at a site or beneath it. Those at the site itself come first.
    pub fn waiting_for<'a>(
        &'a self,
        grantee: &'a Name,
        within: &'a Site,
    ) -> impl Iterator<Item = (&'a Site, &'a Hold)> {
        let from = self.facts.waiting.holds.range((grantee.clone(), within.clone())..);
        from.take_while(move |(key, _)| key.0 == *grantee && within.covers(&key.1))
            .flat_map(|((_, site), holds)| holds.iter().map(move |hold| (site, hold)))
    }

    /// The names for which a grant waits at a site or beneath it, some more than once.
    pub fn waiting_at<'a>(&'a self, within: &'a Site) -> impl Iterator<Item = &'a Name> {
        let from = self.facts.waiting.by_site.range((within.clone(), Name::from(""))..);
        from.take_while(move |(site, _)| within.covers(site)).map(|(_, grantee)| grantee)
    }

    /// What is held on the target by holding it on another column: nothing, unless it is the designated timestamp.
    pub fn implied_on(&self, target: Target<'_>) -> Privileges {
        let implied = self.kind(target.object).on_timestamp;
        let is_timestamp = |id| target.object.timestamp().is_some_and(|column| column.id == id);
        if !implied.is_empty() && target.column.is_some_and(is_timestamp) { implied } else { Privileges::NONE }
    }
}

impl Rights<'_> {
    /// The grants in force of the principal and its groups, without those that add nothing to the others.
    pub fn sited_grants(&self) -> SitedGrants {
        let mut all = SitedGrants::default();
        for role in self.roles() {
            let own = self.catalog.mentions(role).flat_map(|object| self.catalog.grants_on(object, role));
            own.filter(|(_, hold)| hold.in_force(self.at)).for_each(|(site, hold)| all.merge(site, hold));
        }
        all.absorb();
        all
    }
}
