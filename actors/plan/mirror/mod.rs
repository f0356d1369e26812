//! Makes part of the catalog the same as part of another: a store follows a dump, and a database its template.
//! Entities are matched by name, and only differences become events.

mod objects;
mod pairing;
mod principals;

use std::collections::BTreeSet;

use pairing::Pairing;

use super::drop::forget_scoped;
use crate::actors::{Operation, Situation};
use crate::events::{Cause, ObjectEvent, ObjectId, Result};
use crate::projections::Catalog;

/// What a source catalog speaks for. The rest of the store is left alone.
#[derive(Clone, Debug, Default)]
pub struct Coverage {
    /// Every role, with its attributes, memberships and settings. Otherwise it only adds to those.
    pub roles: bool,
    /// Whether it knows the roles' passwords too.
    pub secrets: bool,
    /// The kinds, such as `tablespace`, of which it has every object outside the databases.
    pub kinds: BTreeSet<String>,
    /// The databases whose contents it has.
    pub contents: BTreeSet<ObjectId>,
    /// The kinds that it leaves out of those contents.
    pub omitted_kinds: BTreeSet<String>,
    /// Other objects outside the databases, and databases themselves, whose owner, ACL and settings it has.
    pub shared: BTreeSet<ObjectId>,
    /// Whether a database that it lacks is gone.
    pub all_databases: bool,
}

/// The ids in `coverage` are the source's.
pub fn mirror(situation: &Situation<'_>, source: &Catalog, coverage: &Coverage) -> Result<Vec<Operation>> {
    let mut pairing = Pairing::new(source, situation.catalog, Cause::Dump);
    let mut operations = principals::create_missing(&mut pairing, coverage);
    pairing.pair_cluster(coverage);
    operations.extend(contents(&pairing)?);
    operations.extend(principals::scoped_facts(&pairing, coverage));
    operations.extend(principals::role_facts(&pairing, coverage));
    Ok(operations)
}

/// Fills a new database with copies of all that its template holds.
pub fn copy_contents(situation: &Situation<'_>, template: ObjectId, database: ObjectId) -> Result<Vec<Operation>> {
    let mut pairing = Pairing::new(situation.catalog, situation.catalog, Cause::Template);
    pairing.pair_copy(template, database);
    let coverage = Coverage { contents: [template].into(), ..Coverage::default() };
    Ok([contents(&pairing)?, principals::scoped_facts(&pairing, &coverage)].concat())
}

/// Drops first, to free names; details last, when all that they point at exists.
fn contents(pairing: &Pairing<'_>) -> Result<Vec<Operation>> {
    let mut operations = forget_scoped(pairing.target, &pairing.gone, pairing.cause);
    let dropped =
        pairing.gone.iter().rev().map(|&id| Operation::record_object(id, pairing.cause, [ObjectEvent::Dropped]));
    operations.extend(dropped);
    for &(source, id) in &pairing.mirrored {
        operations.extend(objects::creation(pairing, source, id)?);
    }
    for &(source, id) in &pairing.mirrored {
        operations.extend(objects::differences(pairing, source, id)?);
    }
    Ok(operations)
}
