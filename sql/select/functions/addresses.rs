//! Functions on an object's address: its catalog, its oid and its column.

use super::{Call, Library, ok};
use crate::events::{Code, ColumnId, Error, Result};
use crate::projections::{Object, quote};
use crate::sql::rows::{Datum, Type};
use crate::sql::scope::{Relation, spell_path};
use crate::sql::select::oids::{self, Facet};
use crate::sql::select::relations::{class_of, default_oid};
use crate::sql::select::{acl, names, unsupported};

pub fn add(library: &mut Library) {
    library.strict("pg_describe_object(oid, oid, int4) text", |call| describe(call).map(Datum::from));
    library.strict("pg_get_acl(oid, oid, int4) aclitem[]", |call| {
        if class(call) == "pg_class" && oids::system(call.oid(1)).is_some() {
            return Err(unsupported("pg_get_acl of a system relation").with_hint("read pg_class.relacl"));
        }
        ok(addressed(call).map(|object| acl::of(call.env.catalog, call.env.scope.rights.at, object, column(call))))
    });
    library.strict("pg_get_serial_sequence(text, text) text", |call| {
        let catalog = call.env.catalog;
        let Relation::Stored(table) = call.env.scope.relation(&names::dotted(call.text(0))?)? else {
            return Ok(Datum::Null);
        };
        let missing = format!("column \"{}\" of relation \"{}\" does not exist", call.text(1), table.name);
        let column = table.column_named(call.text(1)).ok_or_else(|| Error::new(Code::NO_COLUMN, missing))?.id;
        let mut dependents = catalog.dependents(table.id);
        let owned = dependents.find(|(it, link)| link.target_column == Some(column) && it.master() == Some(link));
        ok(owned.map(|(sequence, _)| catalog.spell(sequence)))
    });
    library.strict("parse_ident(text) text[]", |call| names::dotted(call.text(0)).map(Datum::array));
}

fn class(call: &Call<'_>) -> &'static str {
    oids::system(call.oid(0)).map_or("", |system| system.name)
}

fn column(call: &Call<'_>) -> Option<ColumnId> {
    (call.int(2) != 0).then(|| ColumnId(call.oid(2)))
}

fn addressed<'a>(call: &Call<'a>) -> Option<&'a Object> {
    let (catalog, database) = (call.env.catalog, call.env.scope.state.database);
    if class(call).starts_with("pg_largeobject") {
        return catalog.child(database, "large object", &call.oid(1).to_string());
    }
    let (object, facet) = oids::object(catalog, database, call.oid(1))?;
    let own = if facet == Facet::Rule { "pg_rewrite" } else { class_of(catalog, object) };
    catalog.object(object.id).ok().filter(|_| own == class(call) && matches!(facet, Facet::Object | Facet::Rule))
}

fn named(call: &Call<'_>, object: &Object) -> String {
    let (catalog, oid) = (call.env.catalog, oids::of_object(call.env.catalog, object));
    let label = |of| names::label(call.env, of, oid).to_text().unwrap_or_default();
    let kind = catalog.kind(object);
    match &*kind.family {
        "table" | "sequence" => format!("{} {}", kind.name.trim_start_matches("system "), label(Type::REGCLASS)),
        "function" => format!("function {}", label(Type::REGPROCEDURE)),
        "type" => format!("type {}", label(Type::REGTYPE)),
        "policy" => {
            let table = catalog.object(object.parent).map(|table| named(call, table));
            format!("policy {} on {}", object.name, table.unwrap_or_default())
        }
        "foreign server" => format!("server {}", object.name),
        "foreign data wrapper" => format!("foreign-data wrapper {}", object.name),
        "language" => format!("language {}", quote(&object.name)),
        _ => format!("{} {}", kind.name, object.name),
    }
}

fn describe(call: &Call<'_>) -> Result<Option<String>> {
    let (catalog, oid) = (call.env.catalog, call.oid(1));
    let role = |id| catalog.principal_name(id);
    Ok(match class(call) {
        "pg_authid" => call.env.role_name(oid).map(|name| format!("role {name}")),
        "pg_auth_members" => {
            call.env.budget.spend(catalog.next_principal().0 as usize)?;
            let held = catalog.memberships().find(|held| oids::of_membership(held) == oid);
            held.map(|held| format!("membership of role {} in role {}", role(held.member), role(held.role)))
        }
        "pg_default_acl" => {
            let found = catalog.defaults().find(|&(creator, scope, _)| default_oid(creator, scope) == oid);
            found.map(|(creator, scope, _)| {
                let things = if &*scope.family == "table" { "relation" } else { &scope.family };
                let schema = scope.schema.and_then(|id| catalog.object(id).ok());
                let place = schema.map(|schema| format!(" in schema {}", schema.name)).unwrap_or_default();
                format!("default privileges on new {things}s belonging to role {}{place}", role(creator))
            })
        }
        "pg_rewrite" => addressed(call).map(|view| format!("rule _RETURN on {}", named(call, view))),
        "pg_class" if let Some(system) = oids::system(oid) => {
            let kind = if oids::is_table(oid) { "table" } else { "view" };
            let path = [system.schema.into(), system.name.into()];
            Some(format!("{kind} {}", spell_path(&path[usize::from(call.env.is_system_visible(system))..])))
        }
        "pg_type" => call.env.type_name(oid).map(|name| format!("type {name}")),
        _ => addressed(call).and_then(|object| match column(call) {
            None => Some(named(call, object)),
            Some(id) => Some(format!("column {} of {}", object.column(id)?.name, named(call, object))),
        }),
    })
}
