//! What is settled where a dump says nothing.

use std::collections::BTreeSet;

use super::scratch::{Scratch, counterpart};
use super::{Extent, Reading, Survey};
use crate::actors::Operation;
use crate::actors::plan::Coverage;
use crate::events::property::{BUILTIN, DUMPED_WITH, NO_CONNECTIONS, TEMPLATE};
use crate::events::{Cause, ObjectEvent, ObjectId, Result, Value};
use crate::projections::{Catalog, Object};

const UNDUMPED_SCHEMA: &str = "information_schema";

/// `said` are the objects that the dump says something of.
pub fn fill_in(
    survey: &Survey,
    reading: Reading<'_>,
    scratch: &mut Scratch,
    coverage: &mut Coverage,
    said: &BTreeSet<ObjectId>,
) -> Result<()> {
    let (present, source) = (reading.present, scratch.catalog().clone());
    let is_other_version = present.server().map(|server| server.0) != source.server().map(|server| server.0);
    for database in source.databases() {
        let old = counterpart(&source, database, present);
        let is_shown = coverage.contents.contains(&database.id);
        // The databases that a server starts with differ from version to version, and no dump shows `template0`.
        let is_listed = !coverage.all_databases || coverage.shared.contains(&database.id);
        let is_as_installed = |old: &Object| {
            let is_sealed =
                old.properties.has(NO_CONNECTIONS) && old.owned.cause == Cause::Stock && old.properties.has(TEMPLATE);
            is_sealed || (is_listed && old.owned.cause == Cause::Stock && is_untouched(present, old))
        };
        let is_only_created = old.is_none() && !survey.is_live && coverage.shared.contains(&database.id);
        if is_only_created || (is_other_version && old.is_some_and(is_as_installed)) {
            coverage.contents.insert(database.id);
        }
        // A dump never says that this schema was dropped.
        let public = source.child(database.id, "schema", "public").filter(|public| !said.contains(&public.id));
        let is_unused = |public: &Object| {
            source.children(public.id).next().is_none() && source.dependents(public.id).next().is_none()
        };
        let was_dropped = old.is_some_and(|old| {
            present.children(old.id).next().is_some() && present.child(old.id, "schema", "public").is_none()
        });
        if is_shown && survey.is_generated() && was_dropped && public.is_some_and(is_unused) {
            scratch.run(database.id, "DROP SCHEMA public")?;
        }
    }

    coverage.spared.extend(unlisted(survey, present, &source, said));
    mark_doubts(survey, reading, scratch, coverage, said)
}

/// The store's objects whose grants this kind of source never shows. Only a live cluster shows those on
/// `information_schema` and on the constructors that come with a range type, and nothing shows those on that schema's views.
fn unlisted(survey: &Survey, present: &Catalog, source: &Catalog, said: &BTreeSet<ObjectId>) -> Vec<ObjectId> {
    let is_undumped =
        |id| present.object(id).is_ok_and(|it| it.properties.has(BUILTIN) && *it.name == *UNDUMPED_SCHEMA);
    let is_unlisted = |old: &&Object| {
        let new = || counterpart(present, old, source);
        if old.signature.is_some() && old.master().is_some() {
            return !survey.is_live && new().is_some_and(|new| !new.acl_is_explicit);
        }
        (is_undumped(old.parent) || (!survey.is_live && is_undumped(old.id)))
            && new().is_none_or(|new| !said.contains(&new.id))
    };
    present.objects().filter(|old| old.acl_is_explicit).filter(is_unlisted).map(|old| old.id).collect()
}

/// Marks what a dump without owners or grants brings into the store, and keeps the marks of what is there already.
fn mark_doubts(
    survey: &Survey,
    reading: Reading<'_>,
    scratch: &mut Scratch,
    coverage: &Coverage,
    said: &BTreeSet<ObjectId>,
) -> Result<()> {
    let (present, source) = (reading.present, scratch.catalog().clone());
    let without_grants = (coverage.omits_grants && reading.extent == Extent::Partial).then_some("--no-privileges");
    let without_owners = (survey.banner.has_owners == Some(false)).then_some("--no-owner");
    let options = without_owners.into_iter().chain(without_grants).collect::<Vec<_>>().join(" ");
    for object in
        said.iter().chain(&coverage.shared).filter_map(|&id| source.object(id).ok()).filter(|_| !options.is_empty())
    {
        let value = match counterpart(&source, object, present) {
            Some(old) => old.properties.get(DUMPED_WITH).cloned(),
            None => Some(Value::Text(options.as_str().into()))
                .filter(|_| source.database_of(object.id).is_some() && object.owner.is_some()),
        };
        let marked = value.map(|value| ObjectEvent::PropertySet { name: DUMPED_WITH.into(), value: Some(value) });
        scratch.apply(Operation::record_object(object.id, Cause::Dump, marked))?;
    }
    Ok(())
}

/// Whether nothing has happened in the database since the store began.
fn is_untouched(catalog: &Catalog, database: &Object) -> bool {
    catalog.descendants(database.id).iter().all(|object| {
        let mut holds = object.acl.iter().flat_map(|(_, item)| &item.holds);
        object.owned.cause == Cause::Stock && holds.all(|hold| hold.stamp.cause == Cause::Stock)
    })
}
