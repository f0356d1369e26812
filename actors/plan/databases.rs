//! The gating matrix's operations on databases. Each is a privilege of its own name. Nothing but the catalog changes.

use super::{Part, drop_parts, furnish, gate};
use crate::actors::decide::require_free;
use crate::actors::{Alteration, Behaviour, NewObject, Operation, Situation};
use crate::events::property::{BUILTIN, CLONE, FIRST_TENANT, MIRROR, TENANT};
use crate::events::{Cause, Code, Error, Link, LinkKind, Name, Notice, ObjectEvent, ObjectId, Result, Value};
use crate::projections::{Catalog, Object};

const DATABASE: &str = "database";

/// Creates an object that has no owner, under the catalog's next id. The caller has tested the authority.
pub(super) fn establish(
    catalog: &Catalog,
    kind: &str,
    parent: ObjectId,
    name: &Name,
    properties: &[(Name, Value)],
) -> Result<Operation> {
    require_free(catalog, catalog.vocabulary().kind_named(kind)?, parent, name, None)?;
    let created = ObjectEvent::Created { kind: kind.into(), parent, name: name.clone(), signature: None, owner: None };
    let set = properties.iter().cloned().map(|(name, value)| ObjectEvent::PropertySet { name, value: Some(value) });
    Ok(Operation::record_object(catalog.next_object(), Cause::Asked, [created].into_iter().chain(set)))
}

/// Sets properties, leaving out those that stay as they are. The caller has tested the authority.
pub(super) fn amend(object: &Object, properties: impl IntoIterator<Item = (Name, Option<Value>)>) -> Operation {
    let changed = properties.into_iter().filter(|(name, value)| object.properties.get(name) != value.as_ref());
    Operation::record_object(
        object.id,
        Cause::Asked,
        changed.map(|(name, value)| ObjectEvent::PropertySet { name, value }),
    )
}

/// Authorises an operation of the matrix, and journals that it ran.
pub fn permit(situation: &Situation<'_>, operation: &str, object: &Object) -> Result<Operation> {
    gate(situation, operation, &[operation], object)
}

/// For an operation on a database that does not exist.
pub fn permit_on_any(situation: &Situation<'_>, operation: &str, name: &str) -> Result<()> {
    let rights = situation.rights()?;
    if rights.holds_on_every(operation, DATABASE) {
        return Ok(());
    }
    let message = format!("permission denied for database {name}: {} lacks {operation}", rights.principal.name);
    Err(Error::new(Code::DENIED, message).lacking(operation, name))
}

/// An empty database, under the catalog's next id.
fn register(catalog: &Catalog, name: &Name, properties: &[(Name, Value)]) -> Result<Vec<Operation>> {
    let (id, created) = (catalog.next_object(), establish(catalog, DATABASE, ObjectId::SYSTEM, name, properties)?);
    Ok(vec![created, Operation::later(move |situation| furnish(situation, id))])
}

pub fn create_database(
    situation: &Situation<'_>,
    name: &Name,
    properties: &[(Name, Value)],
    if_missing: bool,
) -> Result<Vec<Operation>> {
    let permitted = permit(situation, "CREATE DATABASE", situation.catalog.object(ObjectId::SYSTEM)?)?;
    match register(situation.catalog, name, properties) {
        Err(taken) if if_missing => Ok(vec![Operation::Notify(Notice::remark(format!("{taken}, skipping")))]),
        registered => Ok([vec![permitted], registered?].concat()),
    }
}

/// One that does not exist is registered empty. Grants never go back to what they were.
pub fn restore_database(situation: &Situation<'_>, name: &Name) -> Result<Vec<Operation>> {
    const RESTORE: &str = "RESTORE DATABASE";
    if let Ok(database) = situation.catalog.require_database(name) {
        return Ok(vec![permit(situation, RESTORE, database)?]);
    }
    permit_on_any(situation, RESTORE, name)?;
    let id = situation.catalog.next_object();
    let permitted = Operation::later(move |now| Ok(vec![permit(now, RESTORE, now.catalog.object(id)?)?]));
    Ok([register(situation.catalog, name, &[])?, vec![permitted]].concat())
}

pub fn rename_database(situation: &Situation<'_>, database: &Object, to: &Name) -> Result<Vec<Operation>> {
    let (catalog, permitted) = (situation.catalog, permit(situation, "ALTER DATABASE RENAME", database)?);
    require_free(catalog, catalog.kind(database), ObjectId::SYSTEM, to, None)?;
    Ok(vec![permitted, Operation::record_object(database.id, Cause::Asked, [ObjectEvent::Renamed { to: to.clone() }])])
}

/// An operation that only sets properties. They are worked out once it is known to be allowed.
pub fn configure_database(
    situation: &Situation<'_>,
    operation: &str,
    database: &Object,
    properties: &Result<Vec<(Name, Option<Value>)>>,
) -> Result<Vec<Operation>> {
    Ok(vec![permit(situation, operation, database)?, amend(database, properties.clone()?)])
}

/// A clone or a mirror, as `status` says. It gets the first tenant's tables and policies, and none of the access.
pub fn copy_database(situation: &Situation<'_>, source: &Object, name: &Name, status: &str) -> Result<Vec<Operation>> {
    let (catalog, is_mirror) = (situation.catalog, status == MIRROR);
    let permitted = permit(situation, if is_mirror { "MIRROR DATABASE" } else { "CLONE DATABASE" }, source)?;
    let (id, mut operations) = (catalog.next_object(), [vec![permitted], register(catalog, name, &[])?].concat());
    if !is_mirror && source.properties.has(MIRROR) {
        return Err(Error::new(
            Code::WRONG_STATE,
            format!("database \"{}\" is a mirror, so it cannot be cloned", source.name),
        ));
    }
    let schema = catalog.schema_of(FIRST_TENANT, source.id);
    for table in schema.iter().flat_map(|schema| catalog.children_of_kind(schema.id, "table")) {
        let table = table.id;
        operations.push(Operation::later(move |situation| {
            let (catalog, copy) = (situation.catalog, situation.catalog.next_object());
            let schema = catalog.schema_of(FIRST_TENANT, id).map_or(id, |schema| schema.id);
            let policies = catalog.policies_of(catalog.object(table)?).map(|policy| copy_of(policy.id, copy));
            Ok([copy_of(table, schema)].into_iter().chain(policies).collect())
        }));
    }
    // Last, since a mirror takes no new tables.
    let marked = ObjectEvent::PropertySet { name: status.into(), value: Some(Value::On) };
    let linked = ObjectEvent::Linked(Link::to(LinkKind::CopyOf, source.id));
    operations.push(Operation::record_object(id, Cause::Asked, [marked, linked]));
    Ok(operations)
}

fn copy_of(original: ObjectId, parent: ObjectId) -> Operation {
    Operation::later(move |situation| {
        let original = situation.catalog.object(original)?;
        let details =
            original.properties.iter().map(|(name, value)| Alteration::Property(name.clone(), Some(value.clone())));
        let new = NewObject::new(&situation.catalog.kind(original).name, parent, original.name.clone());
        Ok(vec![NewObject { details: details.collect(), ..new }.create(situation)])
    })
}

/// It loses its origin, and the status named.
fn detach(database: &Object, status: &str, cause: Cause) -> Operation {
    let unmarked =
        database.properties.has(status).then(|| ObjectEvent::PropertySet { name: status.into(), value: None });
    let unlinked = database.links_of(LinkKind::CopyOf).copied().map(ObjectEvent::Unlinked);
    Operation::record_object(database.id, cause, unmarked.into_iter().chain(unlinked))
}

pub fn materialize(situation: &Situation<'_>, database: &Object) -> Result<Vec<Operation>> {
    let permitted = permit(situation, "ALTER DATABASE MATERIALIZE", database)?;
    let detached = database.properties.has(CLONE).then(|| detach(database, CLONE, Cause::Asked));
    Ok([permitted].into_iter().chain(detached).collect())
}

pub fn promote(situation: &Situation<'_>, database: &Object) -> Result<Vec<Operation>> {
    let permitted = permit(situation, "ALTER DATABASE PROMOTE", database)?;
    if !database.properties.has(MIRROR) {
        return Err(Error::new(Code::WRONG_STATE, format!("database \"{}\" is not a mirror", database.name)));
    }
    Ok(vec![permitted, detach(database, MIRROR, Cause::Asked)])
}

/// How much a drop may take along.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sweep {
    Nothing,
    Contents,
    /// Its contents, and its clones' tie to it.
    Force,
}

impl Sweep {
    pub fn operation(self) -> &'static str {
        if self == Self::Force { "DROP DATABASE FORCE" } else { "DROP DATABASE" }
    }
}

pub fn drop_database(situation: &Situation<'_>, database: &Object, sweep: Sweep) -> Result<Vec<Operation>> {
    let (catalog, permitted) = (situation.catalog, permit(situation, sweep.operation(), database)?);
    let refusal = |code, why: String| Error::new(code, format!("cannot drop database \"{}\": {why}", database.name));
    let blocked = |why| refusal(Code::DEPENDENTS, why);
    let is_named = |schema: &&Object| schema.properties.number(TENANT).is_some_and(|tenant| tenant != FIRST_TENANT);
    let copies = || catalog.dependents(database.id).map(|(copy, _)| copy);
    let content = catalog.children(database.id).find_map(|schema| catalog.children(schema.id).next());
    if database.properties.has(BUILTIN) {
        return Err(blocked("it is built in".into()));
    }
    if let Some(tenant) = catalog.children(database.id).find(is_named) {
        return Err(
            blocked(format!("it is the home of tenant \"{}\"", tenant.name)).with_hint("MOVE or DROP the tenant")
        );
    }
    if let Some(content) = content.filter(|_| sweep == Sweep::Nothing) {
        return Err(
            blocked(format!("it holds {}", catalog.describe(content.id))).with_hint("add CASCADE to drop that too")
        );
    }
    if let Some(clone) = copies().find(|copy| copy.properties.has(CLONE) && sweep != Sweep::Force) {
        return Err(
            blocked(format!("its clone \"{}\" depends on it", clone.name)).with_hint("add FORCE to materialize that")
        );
    }
    if situation.caller.database == Some(database.id) {
        return Err(refusal(Code::IN_USE, "this session is in it".into()).with_hint("USE DATABASE another first"));
    }
    let (id, mut operations) = (database.id, vec![permitted]);
    operations.extend(copies().map(|copy| detach(copy, CLONE, Cause::Dependency)));
    operations.push(Operation::later(move |situation| drop_parts(situation, &[Part::Object(id)], Behaviour::Cascade)));
    Ok(operations)
}
