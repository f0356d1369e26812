//! Functions about the session and about objects.

use super::{Body, Call, Library, ok, set};
use crate::events::property::COMMENT;
use crate::events::{Code, Error, Result};
use crate::projections::Object;
use crate::sql::parameters::{SERVER_VERSION, show};
use crate::sql::rows::{Datum, Type};
use crate::sql::scope::Relation;
use crate::sql::select::{Effect, names, oids, routines};

pub fn add(library: &mut Library) {
    session(library);
    library.strict("pg_get_userbyid(oid) name", |call| {
        ok(call.env.role_name(call.oid(0)).map_or_else(|| format!("unknown (OID={})", call.oid(0)), Into::into))
    });
    library.lenient("format_type(oid, int4) text", |call| {
        let name =
            |oid| if oid == 0 { "-".into() } else { call.env.type_name(oid as u32).unwrap_or_else(|| "???".into()) };
        ok(call.get(0).as_int().map(name))
    });
    library.lenient("pg_typeof(any) regtype", |call| {
        Ok(names::label(call.env, Type::REGTYPE, call.callee.arguments[0].of.oid()))
    });
    for of in ["regclass", "regrole", "regnamespace", "regtype", "regproc", "regprocedure"] {
        library.strict(&format!("to_{of}(text) {of}"), |call| {
            match names::resolve(call.env, call.callee.returns, call.text(0)) {
                Ok(oid) => Ok(names::label(call.env, call.callee.returns, oid)),
                Err(error) if [Code::DENIED, Code::NOT_SUPPORTED, Code::SYNTAX].contains(&error.code) => Err(error),
                Err(_) => Ok(Datum::Null),
            }
        });
    }
    library.strict("pg_table_is_visible(oid) bool", |call| {
        ok(call.env.relation(call.oid(0)).map(|found| match found {
            Relation::Stored(object) => call.env.is_visible(object, "relation"),
            Relation::System(system, _) => call.env.is_system_visible(system),
            Relation::Temporary => true,
        }))
    });
    library.strict("pg_function_is_visible(oid) bool", |call| {
        ok(routine(call).map(|found| call.env.is_visible(found, "function")))
    });
    library.strict("pg_type_is_visible(oid) bool", |call| {
        let stored = call.env.object(call.oid(0), "type").map(|found| call.env.is_visible(found, "type"));
        ok(stored.or_else(|| call.env.type_name(call.oid(0)).map(|_| true)))
    });
    library.strict("pg_get_function_arguments(oid) text", |call| {
        ok(routine(call).map(|found| routines::arguments(call.env, found, true)))
    });
    library.strict("pg_get_function_identity_arguments(oid) text", |call| {
        ok(routine(call).map(|found| routines::arguments(call.env, found, false)))
    });
    library.strict("pg_get_function_result(oid) text", |call| {
        ok(routine(call).and_then(|found| routines::result(call.env, found)))
    });
    library.strict("oidvectortypes(oidvector) text", |call| {
        let name =
            |oid: &Datum| oid.as_int().and_then(|oid| call.env.type_name(oid as u32)).unwrap_or_else(|| "???".into());
        ok(call.items(0).iter().map(name).collect::<Vec<_>>().join(", "))
    });
    // Expressions are kept as they were written.
    library.strict("pg_get_expr(pg_node_tree, oid, bool?) text", |call| ok(call.text(0)));
    library.strict("obj_description(oid, name?) text", description);
    library.strict("pg_encoding_to_char(int4) name", |call| ok(if call.int(0) == 6 { "UTF8" } else { "" }));
    library.strict("pg_relation_is_publishable(regclass) bool", |call| {
        ok(call
            .env
            .relation(call.oid(0))
            .map(|found| matches!(found, Relation::Stored(table) if &*call.env.catalog.kind(table).name == "table")))
    });
    library.rows("pg_partition_ancestors(regclass) relid regclass", |call| {
        let catalog = call.env.catalog;
        let parent =
            |child: &&Object| catalog.object(child.links_of(crate::events::LinkKind::PartitionOf).next()?.target).ok();
        let table = call
            .env
            .object(call.oid(0), "relation")
            .filter(|table| parent(table).is_some() || table.properties.has(crate::events::property::PARTITIONED));
        let line = std::iter::successors(table, parent)
            .take(100)
            .map(|table| names::label(call.env, Type::REGCLASS, oids::of_object(catalog, table)));
        set(line.collect::<Vec<_>>())
    });
    // What is not recorded is unknown. psql's longer listings ask for these.
    for signature in [
        "col_description(oid, int4) text",
        "shobj_description(oid, name) text",
        "pg_table_size pg_relation_size pg_total_relation_size pg_indexes_size(regclass) int8",
        "pg_database_size pg_tablespace_size(name) int8",
        "pg_database_size pg_tablespace_size(oid) int8",
        "pg_tablespace_location pg_get_statisticsobjdef_columns pg_get_partkeydef(oid) text",
        "pg_get_viewdef pg_get_constraintdef(oid, bool?) text",
    ] {
        library.add(signature, true, Body::Unrecorded);
    }
    library.strict("pg_size_pretty(int8) text", |call| {
        let (mut size, mut units) = (call.int(0), ["kB", "MB", "GB", "TB", "PB"].into_iter());
        let (mut unit, mut halves) = ("bytes", size.saturating_mul(2));
        while let Some(next) = units.next().filter(|_| size.unsigned_abs() >= 10 * 1024) {
            (unit, halves) = (next, halves / 1024);
            size = (halves + halves.signum()) / 2;
        }
        ok(format!("{size} {unit}"))
    });
}

fn session(library: &mut Library) {
    library.strict("current_user current_role user getpgusername() name", |call| {
        ok(call.env.scope.state.name_of(call.env.catalog, call.env.scope.rights.principal.id))
    });
    library.strict("session_user() name", |call| {
        ok(call.env.scope.state.name_of(call.env.catalog, call.env.scope.state.session_user))
    });
    library.strict("current_database current_catalog() name", |call| ok(&call.env.scope.database()?.name));
    library
        .strict("current_schema() name", |call| ok(call.env.scope.listed_schemas().first().map(|schema| &schema.name)));
    library.strict("current_schemas(bool) name[]", |call| {
        let scope = call.env.scope;
        let schemas = if call.get(0).is_true() { scope.searched_schemas() } else { scope.listed_schemas() };
        Ok(Datum::array(schemas.iter().map(|schema| &schema.name)))
    });
    library.strict("version() text", |_| {
        ok(format!("PostgreSQL {SERVER_VERSION} (grantlog {})", env!("CARGO_PKG_VERSION")))
    });
    library.strict("pg_is_in_recovery() bool", |_| ok(false));
    library.strict("pg_is_other_temp_schema(oid) bool", |_| ok(false));
    library.strict("pg_my_temp_schema() oid", |_| ok(0));
    library.strict("pg_client_encoding getdatabaseencoding() name", |_| ok("UTF8"));
    library.strict("current_setting(text, bool?) text", |call| {
        let just_set = call.env.effects.borrow().iter().rev().find_map(|effect| match effect {
            Effect::SetConfig { name, value, .. } if name.eq_ignore_ascii_case(call.text(0)) => value.clone(),
            _ => None,
        });
        match just_set.map_or_else(|| show(call.env.scope, call.text(0)).map(Datum::from), ok) {
            Err(error) if error.code == Code::NO_OBJECT && call.get(1).is_true() => Ok(Datum::Null),
            answer => answer,
        }
    });
    library.lenient("set_config(text, text, bool) text", |call| {
        let name =
            call.get(0).as_str().ok_or_else(|| Error::new(Code::new(b"22004"), "SET requires parameter name"))?;
        let (name, value) = (name.to_ascii_lowercase().into(), call.get(1).as_str().map(Into::into));
        cause(call, Effect::SetConfig { name, value, is_local: call.get(2).is_true() })?;
        ok(call.text(1))
    });
    library.strict("lo_create(oid) oid", |call| create_large_object(call, call.oid(0)));
    library.strict("lo_creat(int4) oid", |call| create_large_object(call, 0));
}

fn cause(call: &Call<'_>, effect: Effect) -> Result<()> {
    const MOST_EFFECTS: usize = 1000;
    let mut effects = call.env.effects.borrow_mut();
    effects.push(effect);
    if effects.len() > MOST_EFFECTS {
        Err(Error::new(Code::LIMIT, format!("a query may make at most {MOST_EFFECTS} changes")))
    } else {
        Ok(())
    }
}

/// 0 asks for a number that is free.
fn create_large_object(call: &Call<'_>, asked: u32) -> Result<Datum> {
    let env = call.env;
    let is_free = |&number: &u32| {
        env.catalog.child(env.scope.state.database, "large object", &number.to_string()).is_none()
            && !env.effects.borrow().contains(&Effect::CreateLargeObject(number))
    };
    let next = oids::facet(env.catalog.next_object().0, oids::Facet::Object);
    let number = if asked == 0 { (next..u32::MAX).find(is_free).unwrap_or(next) } else { asked };
    cause(call, Effect::CreateLargeObject(number)).map(|()| number.into())
}

fn routine<'a>(call: &Call<'a>) -> Option<&'a Object> {
    call.env.object(call.oid(0), "function")
}

/// Only schemas keep their comments.
fn description(call: &Call<'_>) -> Result<Datum> {
    let schema = call.env.object(call.oid(0), "schema").filter(|_| matches!(call.text(1), "" | "pg_namespace"));
    ok(schema.and_then(|schema| schema.properties.text(COMMENT)))
}
