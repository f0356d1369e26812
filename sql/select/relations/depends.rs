//! Which objects are built on which. What an extension brings is not known, so nothing depends on one.

use std::collections::BTreeSet;

use super::{View, class_of};
use crate::events::{ColumnId, LinkKind};
use crate::projections::Object;
use crate::sql::rows::{Datum, Type};
use crate::sql::scope::PG_CATALOG;
use crate::sql::select::oids::{self, Facet};

relations! { "pg_catalog":
    pg_depend(view) for (from, to, why) in dependencies(view) => {
        classid: OID = oids::of_system(PG_CATALOG, from.0),
        objid: OID = from.1,
        objsubid: INT4 = from.2,
        refclassid: OID = oids::of_system(PG_CATALOG, to.0),
        refobjid: OID = to.1,
        refobjsubid: INT4 = to.2,
        deptype: CHAR = why,
    }
    pg_rewrite(view) for object in view.objects(&["table"]).into_iter().filter(|object| has_rule(view, object)) => {
        oid: OID = rule(object).1,
        rulename: NAME = "_RETURN",
        ev_class: OID = view.oid(object),
        ev_type: CHAR = "1",
        ev_enabled: CHAR = "O",
        is_instead: BOOL = true,
        ev_qual: NODE_TREE,
        ev_action: NODE_TREE,
    }
}

/// Class, oid and column.
type Address = (&'static str, u32, u32);

fn has_rule(view: &View<'_>, object: &Object) -> bool {
    matches!(view.kind(object), "view" | "materialized view")
}

fn rule(object: &Object) -> Address {
    ("pg_rewrite", oids::facet(object.id.0, Facet::Rule), 0)
}

fn dependencies(view: &View<'_>) -> BTreeSet<(Address, Address, &'static str)> {
    let (catalog, mut found) = (view.catalog, BTreeSet::new());
    let at = |object: &Object, column: Option<ColumnId>| {
        (class_of(catalog, object), view.oid(object), column.map_or(0, |column| column.0))
    };
    for object in view.objects(&["table", "sequence", "function", "type", "policy", "foreign server"]) {
        let parent = catalog.object(object.parent).ok().filter(|parent| parent.id != view.database);
        let why = if view.kind(object) == "policy" { "a" } else { "n" };
        found.extend(parent.map(|parent| (at(object, None), at(parent, None), why)));
        found.extend(has_rule(view, object).then(|| (rule(object), at(object, None), "i")));
        for link in &object.links {
            let Ok(target) = catalog.object(link.target) else { continue };
            let own = at(object, link.column);
            let (from, why) = match link.kind {
                LinkKind::Reads | LinkKind::Calls if has_rule(view, object) => (rule(object), "n"),
                LinkKind::Uses if view.kind(target) == "tablespace" => continue,
                LinkKind::Reads | LinkKind::Calls | LinkKind::Uses | LinkKind::Inherits => (own, "n"),
                LinkKind::Inserts | LinkKind::Updates | LinkKind::Deletes => (own, "n"),
                LinkKind::PartitionOf | LinkKind::OwnedBy => (own, "a"),
                LinkKind::PartOf => (own, "i"),
                // PostgreSQL has these of defaults and constraints, which are not kept.
                LinkKind::Shows | LinkKind::Default | LinkKind::ForeignKey | LinkKind::CopyOf => continue,
            };
            let is_row_type = link.kind == LinkKind::Uses && &*catalog.kind(target).family == "table";
            let row_type = ("pg_type", oids::facet(target.id.0, Facet::Twin), 0);
            // A relation counts as a whole only where none of its columns is named.
            let names_columns =
                || object.links_of(link.kind).any(|it| it.target == target.id && it.target_column.is_some());
            if link.target_column.is_some() || !names_columns() {
                found.insert((from, if is_row_type { row_type } else { at(target, link.target_column) }, why));
            }
        }
    }
    // What is built in cannot be dropped, so nothing is noted as resting on it.
    let is_pinned = |(class, oid, _): &Address| {
        if *class == "pg_namespace" { *oid == oids::CATALOG_SCHEMA } else { *oid < oids::FIRST_USER }
    };
    found.retain(|(_, to, _)| !is_pinned(to));
    found
}
