//! What a dump speaks for. It never says which options it was made with, so wherever one of them could explain why
//! something is missing, that is not taken for its removal.

use std::collections::{BTreeSet, HashSet};

use super::reader::Reader;
use super::scratch::counterpart;
use super::survey::{Survey, starts_with};
use crate::actors::plan::Coverage;
use crate::events::property::{ACL_UNKNOWN, BUILTIN, NO_CONNECTIONS};
use crate::events::{Cause, ObjectId};
use crate::projections::{Catalog, Object};

const LARGE_OBJECT: &str = "large object";

/// What the person who imports a dump knows about it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Extent {
    #[default]
    Unknown,
    /// No option left anything out.
    Complete,
    /// Objects, databases or grants were left out.
    Partial,
}

pub(super) fn coverage(survey: &Survey, reader: &Reader<'_>, present: &Catalog, extent: Extent) -> Coverage {
    let (banner, is_live) = (&survey.banner, survey.is_live);
    let has = |tag: &str| reader.tags.contains_key(tag);
    let is_complete = is_live || extent == Extent::Complete;
    let roles = (banner.is_of_cluster || is_complete) && has("CREATE ROLE");
    let has_grants = has("GRANT") || has("REVOKE") || has("ALTER DEFAULT PRIVILEGES");
    let omits_grants = !has_grants && !is_complete && (survey.is_generated() || extent == Extent::Partial);
    // Without --no-tablespaces, a dump says which one each table is in.
    let names_tablespaces = || is_complete || survey.statements().any(|sql| starts_with(sql, "set default_tablespace"));
    let has_tablespaces =
        banner.is_of_cluster && (has("CREATE TABLESPACE") || (banner.has_databases && names_tablespaces()));
    let kinds = [("parameter", roles && (has_grants || extent != Extent::Partial)), ("tablespace", has_tablespaces)];
    let has_large_objects = has("LO_CREATE") || is_live || (is_complete && banner.has_data);
    let source = reader.scratch.catalog();
    let exists = |id: &ObjectId| source.object(*id).is_ok();
    let mut coverage = Coverage {
        roles,
        secrets: !reader.scratch.draft.secrets.is_empty(),
        kinds: kinds.into_iter().filter(|kind| kind.1).map(|kind| kind.0.into()).collect(),
        contents: reader.contents.iter().copied().filter(exists).collect(),
        omitted_kinds: (!has_large_objects).then(|| LARGE_OBJECT.into()).into_iter().collect(),
        shared: reader.shared.iter().copied().filter(exists).collect(),
        all_databases: banner.has_databases && extent != Extent::Partial,
        omits_grants,
        has_unlisted: is_live,
        has_lines: survey.has_lines,
        ..Coverage::default()
    };
    // `pg_dumpall` passes over a database that takes no connections.
    let closed = present.databases().filter(|database| !is_live && database.properties.has(NO_CONNECTIONS));
    let is_unsaid =
        |old: &&Object| counterpart(present, old, source).is_none_or(|new| !coverage.shared.contains(&new.id));
    coverage.spared = closed.filter(is_unsaid).map(|database| database.id).collect();

    // A dump of one database only takes its tablespaces to exist.
    let assumed = source.children(ObjectId::SYSTEM).filter(|object| object.properties.has(ACL_UNKNOWN));
    coverage.spared.extend(assumed.filter_map(|object| counterpart(source, object, present)).map(|old| old.id));

    let may_select = !is_complete && !banner.is_of_cluster && survey.is_generated();
    for &id in coverage.contents.iter().filter(|_| may_select || extent == Extent::Partial) {
        let Some(old) = source.object(id).ok().and_then(|database| counterpart(source, database, present)) else {
            continue;
        };
        if let Some(spared) = left_out(survey, reader, id, present, old, extent) {
            coverage.spared.extend(spared);
            coverage.partial.insert(id);
        }
    }
    coverage
}

/// The store's objects that `--schema`, `--table` or `--extension` may have kept out of the dump of one database.
/// `None` if the dump has something that it would lack with those options.
fn left_out(
    survey: &Survey,
    reader: &Reader<'_>,
    database: ObjectId,
    present: &Catalog,
    old: &Object,
    extent: Extent,
) -> Option<BTreeSet<ObjectId>> {
    let source = reader.scratch.catalog();
    let mut stated = source.descendants(database);
    stated.retain(|object| reader.stated.contains(&object.id));
    let kind = |object: &Object| &*source.kind(object).name;
    let is_assumed = |object: &Object| object.properties.has(ACL_UNKNOWN);
    let public = source.child(database, "schema", "public").map(|schema| schema.id);
    // Only when it is selected by name does a dump create this schema.
    let creates = |sql| ["CREATE SCHEMA public", "CREATE SCHEMA \"public\""].contains(&sql);
    let selects_public = survey.statements().any(creates);

    let schemas = stated
        .iter()
        .filter(|object| kind(object) == "schema" && !is_assumed(object) && !object.properties.has(BUILTIN))
        .map(|schema| schema.id);
    let schemas: HashSet<_> = schemas.chain(public.filter(|_| selects_public)).collect();
    let stated_here = stated.iter().filter_map(|new| {
        counterpart(source, new, present).filter(|old| !is_assumed(new) || is_assumed(old)).map(|old| old.id)
    });
    let public_here = present.child(old.id, "schema", "public").filter(|_| selects_public).map(|schema| schema.id);
    let shown: HashSet<_> = stated_here.chain(public_here).collect();
    let is_dumped = |object: &Object| {
        let is_within = present.ancestry(object.parent).any(|above| {
            above.id != old.id && !above.properties.has(BUILTIN) && !is_assumed(above) && shown.contains(&above.id)
        });
        shown.contains(&object.id) || (is_within && extent != Extent::Partial)
    };
    let mut missing = present.descendants(old.id);
    missing.retain(|object| !is_dumped(object));
    if extent == Extent::Partial {
        return Some(missing.iter().map(|object| object.id).collect());
    }

    // Grants on what the system or an extension brings are dumped whatever is selected.
    let is_brought =
        |object: &Object| is_assumed(object) || source.is_stock(object) || object.owned.cause == Cause::Stock;
    let is_selected = |object: &Object| source.ancestry(object.id).any(|above| schemas.contains(&above.id));
    let rest =
        stated.iter().filter(|object| !is_brought(object) && !is_selected(object) && kind(object) != LARGE_OBJECT);
    let (extensions, rest): (Vec<&Object>, Vec<_>) = rest.partition(|object| kind(object) == "extension");
    let is_of_table = |object: &&Object| *source.kind(object).namespace == *"relation" || kind(object) == "policy";
    let has_tables = !rest.is_empty();
    let has_all_schemas =
        missing.iter().all(|old| *present.kind(old).name != *"schema" || present.is_stock(old) || is_assumed(old));
    let is_whole = !rest.iter().all(is_of_table)
        || (has_tables && !schemas.is_empty())
        || (!selects_public && public.is_some_and(|id| schemas.contains(&id)))
        || source.defaults().any(|(_, scope, _)| scope.database == database && scope.schema.is_none())
        // These could have been selected, but then there would be nothing else to leave out.
        || (!extensions.is_empty() && has_all_schemas && (has_tables || !schemas.is_empty()))
        || (has_tables && missing.iter().all(|object| present.is_stock(object)));
    if is_whole {
        // With --extension, a dump has every schema, but of what is in no schema only the extensions named.
        let is_outside = |side: &Catalog, object: &Object, database| {
            object.parent == database && *side.kind(object).name != *"schema"
        };
        let has_outsiders = rest.iter().any(|object| is_outside(source, object, database))
            || source.defaults().any(|(_, scope, _)| scope.database == database && scope.schema.is_none());
        let is_lost = |object: &Object| {
            is_outside(present, object, old.id)
                && !present.is_stock(object)
                && *present.kind(object).name != *LARGE_OBJECT
        };
        if has_outsiders || extensions.is_empty() || !missing.iter().any(|object| is_lost(object)) {
            return None;
        }
        let others = present.descendants(old.id).into_iter().filter(|object| is_lost(object) || is_assumed(object));
        return Some(others.map(|object| object.id).filter(|id| !shown.contains(id)).collect());
    }
    Some(missing.iter().map(|object| object.id).collect())
}

/// Whether the store has objects of its own, in a database that the dump shows, that are left as they are.
pub(super) fn spares_contents(present: &Catalog, coverage: &Coverage) -> bool {
    let mut spared = coverage.spared.iter().filter_map(|&id| present.object(id).ok());
    spared.any(|object| object.parent != ObjectId::SYSTEM && !present.is_stock(object))
}
