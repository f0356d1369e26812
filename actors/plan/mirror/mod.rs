//! Makes part of the catalog the same as part of another: a store follows a dump, and a database its template.
//! Entities are matched by name, and only differences become events.

mod objects;
mod pairing;
mod principals;
mod succession;

use std::collections::BTreeSet;

use pairing::Pairing;
pub use succession::succession;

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
    /// The store's objects that stay as they are, whatever the source has or lacks. These ids are the store's.
    pub spared: BTreeSet<ObjectId>,
    /// The databases of which it may lack default privileges that are for no one schema.
    pub partial: BTreeSet<ObjectId>,
    /// It has no grants, so the store keeps those that it knows.
    pub omits_grants: bool,
    /// It has what no dump does: the grants on built-in tablespaces, the memberships among built-in roles, and the
    /// settings for everyone everywhere.
    pub has_unlisted: bool,
    /// Its facts are stamped with the lines that state them.
    pub has_lines: bool,
}

/// The ids in `coverage` are the source's.
pub fn mirror(situation: &Situation<'_>, source: &Catalog, coverage: &Coverage) -> Result<Vec<Operation>> {
    follow(Pairing::new(source, situation.catalog, coverage, Cause::Dump))
}

/// Makes everything as it was in an earlier catalog, but for passwords, whose hashes may have been erased.
pub fn restore(situation: &Situation<'_>, earlier: &Catalog) -> Result<Vec<Operation>> {
    let coverage = Coverage {
        roles: true,
        kinds: ["parameter", "tablespace"].map(String::from).into(),
        contents: earlier.databases().map(|database| database.id).collect(),
        shared: earlier.children(ObjectId::SYSTEM).map(|object| object.id).collect(),
        all_databases: true,
        has_unlisted: true,
        ..Coverage::default()
    };
    follow(Pairing::new(earlier, situation.catalog, &coverage, Cause::Retraction))
}

fn follow(mut pairing: Pairing<'_>) -> Result<Vec<Operation>> {
    let mut operations = principals::create_missing(&mut pairing);
    pairing.pair_cluster();
    operations.extend(contents(&pairing)?);
    operations.extend(principals::scoped_facts(&pairing));
    operations.extend(principals::role_facts(&pairing));
    Ok(operations)
}

/// Fills a new database with copies of all that its template holds.
pub fn copy_contents(situation: &Situation<'_>, template: ObjectId, database: ObjectId) -> Result<Vec<Operation>> {
    let coverage = Coverage { contents: [template].into(), ..Coverage::default() };
    let mut pairing = Pairing::new(situation.catalog, situation.catalog, &coverage, Cause::Template);
    pairing.pair_copy(template, database);
    Ok([contents(&pairing)?, principals::scoped_facts(&pairing)].concat())
}

/// Drops first, to free names; details last, when all that they point at exists.
fn contents(pairing: &Pairing<'_>) -> Result<Vec<Operation>> {
    let mut operations = forget_scoped(pairing.target, &pairing.gone, pairing.cause);
    let replaced = pairing.replaced();
    for (user, link) in pairing.gone.iter().flat_map(|&id| pairing.target.dependents(id)) {
        let unlinked = || Operation::record_object(user.id, pairing.cause, [ObjectEvent::Unlinked(*link)]);
        operations.extend((!replaced.contains(&user.id)).then(unlinked));
    }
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
