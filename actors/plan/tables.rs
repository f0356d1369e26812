//! Tables and columns where grants are bound to names: what waits at a name wakes when something takes it, and goes
//! back to waiting when that is dropped. Nothing has an owner, so each change takes a permission of its own.

use std::collections::BTreeSet;

use super::ledger::Ledger;
use super::sited::receiver;
use crate::actors::decide::require_free;
use crate::actors::{Operation, Situation};
use crate::events::property::TIMESTAMP;
use crate::events::{Cause, Code, Column, ColumnId, Error, Name, ObjectEvent, ObjectId, Result, Site, TypeRef, Value};
use crate::projections::{Object, Target, quote};

#[derive(Clone)]
pub struct NewTable {
    pub kind: Name,
    pub name: Name,
    pub if_not_exists: bool,
    pub columns: Vec<(Name, Option<TypeRef>)>,
    pub timestamp: Option<Name>,
    /// Who gets the owner grants, if not its creator.
    pub owner: Option<Name>,
}

/// Edits the ledger of every name that has a grant, in force or waiting, at one of the sites or beneath it.
fn each_ledger(
    situation: &Situation<'_>,
    sites: &[&Site],
    edit: impl Fn(Ledger<'_>) -> Result<Vec<Operation>>,
) -> Result<Vec<Operation>> {
    let (catalog, mut names) = (situation.catalog, BTreeSet::<Name>::new());
    for site in sites {
        names.extend(catalog.waiting_at(site).cloned());
        let granted = catalog.target_at(site).into_iter().flat_map(|target| target.object.acl.iter());
        names.extend(granted.map(|(key, _)| catalog.principal_name(key.grantee).into()));
    }
    let edited = names.iter().map(|name| edit(Ledger::of(situation, name)?));
    Ok(edited.collect::<Result<Vec<_>>>()?.concat())
}

/// What follows once a table or column has come to exist.
fn welcome(site: Site, receiver: Option<Name>) -> [Operation; 2] {
    let awaited = site.clone();
    let wake = Operation::later(move |situation| {
        each_ledger(situation, &[&awaited], |mut ledger| {
            ledger.read(&awaited);
            ledger.write()
        })
    });
    let endow = Operation::later(move |situation| {
        let Some(receiver) = &receiver else { return Ok(vec![]) };
        let mut ledger = Ledger::of(situation, receiver)?;
        ledger.grant(&site, situation.catalog.valid_at(&site)?, (true, None), Cause::OwnerGrant);
        ledger.write()
    });
    [wake, endow]
}

fn follow_rename(from: Site, to: Site) -> Operation {
    Operation::later(move |situation| {
        each_ledger(situation, &[&from, &to], |mut ledger| {
            ledger.rebind(&from, &to);
            ledger.write()
        })
    })
}

/// What comes before a drop: its grants are left waiting at the name, or else erased with those that already were.
fn vacate(situation: &Situation<'_>, site: &Site, erases: bool) -> Result<Vec<Operation>> {
    let all = situation.catalog.valid_at(site)?;
    each_ledger(situation, &[site], |mut ledger| {
        ledger.read(site);
        if erases {
            ledger.erase(site, all, Cause::Dependency);
        }
        ledger.write_without(Some(site))
    })
}

/// Looks the site up, and then tests the permission on it.
pub fn permitted<'a>(situation: &Situation<'a>, permission: &str, site: &Site) -> Result<Target<'a>> {
    let target = situation.catalog.target_at(site)?;
    situation.rights()?.require(permission, target).map(|()| target)
}

/// As [`permitted`], for a change to the columns, which a view has from its query.
fn reshaped<'a>(situation: &Situation<'a>, permission: &str, site: &Site) -> Result<(&'a Object, Option<&'a Column>)> {
    let Target { object, column } = permitted(situation, permission, site)?;
    situation.catalog.require_kind(object, &["table"])?;
    Ok((object, column.and_then(|id| object.column(id))))
}

fn taken(column: &str) -> Error {
    Error::new(Code::DUPLICATE_COLUMN, format!("column {} already exists", quote(column)))
}

fn designate(column: Option<&Name>) -> ObjectEvent {
    ObjectEvent::PropertySet { name: TIMESTAMP.into(), value: column.cloned().map(Value::Text) }
}

fn asked(id: ObjectId, events: impl IntoIterator<Item = ObjectEvent>) -> Operation {
    Operation::record_object(id, Cause::Asked, events)
}

impl NewTable {
    /// What can be wrong with it whoever creates it.
    pub fn require_sound(&self) -> Result<()> {
        let mut seen = BTreeSet::new();
        if let Some((twice, _)) = self.columns.iter().find(|(name, _)| !seen.insert(name.clone())) {
            return Err(taken(twice));
        }
        match self.timestamp.as_ref().filter(|name| !seen.contains(*name)) {
            Some(name) => Err(Error::new(Code::NO_COLUMN, format!("column {} does not exist", quote(name)))),
            None => Ok(()),
        }
    }
}

pub fn create_table(situation: &Situation<'_>, new: &NewTable) -> Result<Vec<Operation>> {
    let catalog = situation.catalog;
    new.require_sound()?;
    situation.rights()?.require_on_database(&format!("CREATE {}", new.kind.to_uppercase()))?;
    let NewTable { kind, name, if_not_exists, columns, timestamp, owner } = new.clone();
    if if_not_exists && catalog.table(&name).is_some() {
        return Ok(vec![]);
    }
    let homeless = || Error::new(Code::NO_SCHEMA, "the profile has no schema for tables");
    let parent = catalog.unspoken_schema().ok_or_else(homeless)?.id;
    require_free(catalog, catalog.vocabulary().kind_named(&kind)?, parent, &name, None)?;
    let welcome = welcome(Site::table(&name), receiver(situation, owner.as_ref())?);
    let columns =
        columns.into_iter().zip(1..).map(|((name, data_type), id)| Column { id: ColumnId(id), name, data_type });
    let created = ObjectEvent::Created { kind, parent, name, signature: None, owner: None };
    let events = [created].into_iter().chain(columns.map(ObjectEvent::ColumnSet));
    let created = asked(catalog.next_object(), events.chain(timestamp.map(|name| designate(Some(&name)))));
    Ok([created].into_iter().chain(welcome).collect())
}

/// `erases` is CASCADE PERMISSIONS.
pub fn drop_table(situation: &Situation<'_>, kind: &str, name: &Name, erases: bool) -> Result<Vec<Operation>> {
    let site = Site::table(name);
    let table = permitted(situation, &format!("DROP {}", kind.to_uppercase()), &site)?.object;
    situation.catalog.require_kind(table, &[kind])?;
    Ok([vacate(situation, &site, erases)?, vec![asked(table.id, [ObjectEvent::Dropped])]].concat())
}

pub fn rename_table(situation: &Situation<'_>, name: &Name, to: &Name) -> Result<Vec<Operation>> {
    let (catalog, site) = (situation.catalog, Site::table(name));
    let table = permitted(situation, "RENAME TABLE", &site)?.object;
    require_free(catalog, catalog.kind(table), table.parent, to, None)?;
    Ok(vec![asked(table.id, [ObjectEvent::Renamed { to: to.clone() }]), follow_rename(site, Site::table(to))])
}

pub fn add_column(
    situation: &Situation<'_>,
    table: &Name,
    (name, data_type): (&Name, &TypeRef),
    if_not_exists: bool,
    owner: Option<&Name>,
) -> Result<Vec<Operation>> {
    let (object, _) = reshaped(situation, "ADD COLUMN", &Site::table(table))?;
    if object.column_named(name).is_some() {
        return if if_not_exists { Ok(vec![]) } else { Err(taken(name)) };
    }
    let column = Column { id: object.next_column, name: name.clone(), data_type: Some(data_type.clone()) };
    let welcome = welcome(Site::column(table, name), receiver(situation, owner)?);
    Ok([asked(object.id, [ObjectEvent::ColumnSet(column)])].into_iter().chain(welcome).collect())
}

pub fn drop_column(situation: &Situation<'_>, site: &Site, erases: bool) -> Result<Vec<Operation>> {
    let (table, column) = reshaped(situation, "DROP COLUMN", site)?;
    let undesignated = (table.timestamp() == column).then(|| designate(None));
    let dropped = column.map(|column| ObjectEvent::ColumnDropped { column: column.id });
    Ok([vacate(situation, site, erases)?, vec![asked(table.id, dropped.into_iter().chain(undesignated))]].concat())
}

pub fn rename_column(situation: &Situation<'_>, site: &Site, to: &Name) -> Result<Vec<Operation>> {
    let (table, column) = reshaped(situation, "RENAME COLUMN", site)?;
    if table.column_named(to).is_some() {
        return Err(taken(to));
    }
    let designated = (table.timestamp() == column).then(|| designate(Some(to)));
    let renamed = column.map(|column| ObjectEvent::ColumnSet(Column { name: to.clone(), ..column.clone() }));
    let follow = follow_rename(site.clone(), Site::column(&table.name, to));
    Ok(vec![asked(table.id, renamed.into_iter().chain(designated)), follow])
}

pub fn retype_column(situation: &Situation<'_>, site: &Site, data_type: &TypeRef) -> Result<Vec<Operation>> {
    let (table, column) = reshaped(situation, "ALTER COLUMN TYPE", site)?;
    let changed = column.filter(|column| column.data_type.as_ref() != Some(data_type));
    let retyped = changed.map(|column| Column { data_type: Some(data_type.clone()), ..column.clone() });
    Ok(vec![asked(table.id, retyped.map(ObjectEvent::ColumnSet))])
}
