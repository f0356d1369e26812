//! Schemas, databases and the other objects that lie in no schema; comments; and what depends on whom.

use std::collections::BTreeSet;

use super::View;
use super::roles::{default_oid, memberships};
use crate::events::property::{BUILTIN, COMMENT, CONNECTION_LIMIT, NO_CONNECTIONS, TEMPLATE, UNTRUSTED};
use crate::events::{ObjectId, PrincipalId};
use crate::projections::{Catalog, Object};
use crate::sql::rows::{Datum, Type};
use crate::sql::scope::PG_CATALOG;
use crate::sql::select::oids;

relations! { "pg_catalog":
    pg_namespace(view) for schema in view.objects(&["schema"]) => {
        oid: OID = view.oid(schema),
        nspname: NAME = &schema.name,
        nspowner: OID = view.owner(schema),
        nspacl: [ACLITEM] = view.acl(schema, None),
    }
    pg_database(view) for database in view.objects(&["database"]) => {
        oid: OID = view.oid(database),
        datname: NAME = &database.name,
        datdba: OID = view.owner(database),
        encoding: INT4 = 6,
        datlocprovider: CHAR = "c",
        datistemplate: BOOL = database.properties.has(TEMPLATE),
        datallowconn: BOOL = !database.properties.has(NO_CONNECTIONS),
        dathasloginevt: BOOL,
        datconnlimit: INT4 = database.properties.number(CONNECTION_LIMIT).unwrap_or(-1),
        datfrozenxid: OID,
        datminmxid: OID,
        dattablespace: OID = view.used_oid(database, "tablespace").unwrap_or(oids::DEFAULT_TABLESPACE),
        datcollate: TEXT = "C",
        datctype: TEXT = "C",
        datlocale: TEXT,
        daticurules: TEXT,
        datcollversion: TEXT,
        datacl: [ACLITEM] = view.acl(database, None),
    }
    pg_tablespace(view) for tablespace in view.objects(&["tablespace"]) => {
        oid: OID = view.oid(tablespace),
        spcname: NAME = &tablespace.name,
        spcowner: OID = view.owner(tablespace),
        spcacl: [ACLITEM] = view.acl(tablespace, None),
        spcoptions: [TEXT],
    }
    pg_language(view) for language in view.objects(&["language"]) => {
        oid: OID = view.oid(language),
        lanname: NAME = &language.name,
        lanowner: OID = view.owner(language),
        lanispl: BOOL = !language.properties.has(BUILTIN),
        lanpltrusted: BOOL = !language.properties.has(UNTRUSTED),
        // Handlers are not kept, but psql tells procedural languages by having one.
        lanplcallfoid: OID = if language.properties.has(BUILTIN) { 0 } else { oids::derived([language.id.0, 0, 0]) },
        laninline: OID,
        lanvalidator: OID,
        lanacl: [ACLITEM] = view.acl(language, None),
    }
    pg_foreign_data_wrapper(view) for wrapper in view.objects(&["foreign data wrapper"]) => {
        oid: OID = view.oid(wrapper),
        fdwname: NAME = &wrapper.name,
        fdwowner: OID = view.owner(wrapper),
        fdwhandler: OID,
        fdwvalidator: OID,
        fdwacl: [ACLITEM] = view.acl(wrapper, None),
        fdwoptions: [TEXT],
    }
    pg_foreign_server(view) for server in view.objects(&["foreign server"]) => {
        oid: OID = view.oid(server),
        srvname: NAME = &server.name,
        srvowner: OID = view.owner(server),
        srvfdw: OID = view.used_oid(server, "foreign data wrapper"),
        srvtype: TEXT,
        srvversion: TEXT,
        srvacl: [ACLITEM] = view.acl(server, None),
        srvoptions: [TEXT],
    }
    pg_largeobject_metadata(view) for object in view.objects(&["large object"]) => {
        oid: OID = view.oid(object),
        lomowner: OID = view.owner(object),
        lomacl: [ACLITEM] = view.acl(object, None),
    }
    pg_parameter_acl(view) for parameter in view.objects(&["parameter"]) => {
        oid: OID = view.oid(parameter),
        parname: TEXT = &parameter.name,
        paracl: [ACLITEM] = view.acl(parameter, None),
    }
    pg_extension(view) for extension in extensions(view) => {
        oid: OID = view.oid(extension),
        extname: NAME = &extension.name,
        extowner: OID = view.owner(extension),
        extnamespace: OID = (view.used(extension, "schema"))
            .or(view.catalog.child(view.database, "schema", PG_CATALOG)).map(|schema| view.oid(schema)),
        extrelocatable: BOOL,
        extversion: TEXT,
        extconfig: [OID],
        extcondition: [TEXT],
    }
    pg_am(_view) for name in ["heap"] => {
        oid: OID = oids::HEAP,
        amname: NAME = name,
        amhandler: REGPROC,
        amtype: CHAR = "t",
    }
    pg_description(view) for schema in view.objects(&["schema"]).into_iter().filter(|it| it.properties.has(COMMENT)) => {
        objoid: OID = view.oid(schema),
        classoid: OID = oids::of_system(PG_CATALOG, "pg_namespace"),
        objsubid: INT4 = 0,
        description: TEXT = schema.properties.text(COMMENT),
    }
    pg_shdepend(view) for ((database, class, oid, column), role, why) in dependencies(view) => {
        dbid: OID = database,
        classid: OID = oids::of_system(PG_CATALOG, class),
        objid: OID = oid,
        objsubid: INT4 = column,
        refclassid: OID = oids::of_system(PG_CATALOG, "pg_authid"),
        refobjid: OID = view.role(role),
        deptype: CHAR = why,
    }
}

/// The relation that lists objects of its kind.
pub fn class_of(catalog: &Catalog, object: &Object) -> &'static str {
    match &*catalog.kind(object).family {
        "table" | "sequence" => "pg_class",
        "function" => "pg_proc",
        "type" => "pg_type",
        "schema" => "pg_namespace",
        "database" => "pg_database",
        "tablespace" => "pg_tablespace",
        "language" => "pg_language",
        "policy" => "pg_policy",
        "extension" => "pg_extension",
        "parameter" => "pg_parameter_acl",
        "large object" => "pg_largeobject",
        "foreign data wrapper" => "pg_foreign_data_wrapper",
        "foreign server" => "pg_foreign_server",
        _ => "",
    }
}

/// Every database has `plpgsql`, which is kept only as a language.
fn extensions<'a>(view: &View<'a>) -> impl Iterator<Item = &'a Object> {
    view.objects(&["extension", "language"])
        .into_iter()
        .filter(|object| (view.kind(object) == "language") == (&*object.name == "plpgsql"))
}

/// Database, class, oid and column.
type Dependent = (u32, &'static str, u32, u32);

/// What keeps a role from being dropped. As in PostgreSQL, nothing is listed for a role that never can be.
fn dependencies(view: &View<'_>) -> BTreeSet<(Dependent, PrincipalId, &'static str)> {
    let (catalog, mut found) = (view.catalog, BTreeSet::new());
    for object in view.everything().into_iter().filter(|object| object.id != ObjectId::SYSTEM && view.is_shown(object))
    {
        let database = catalog.database_of(object.parent).map_or(0, |database| view.oid(database));
        let at = |column| (database, class_of(catalog, object), view.oid(object), column);
        found.extend(object.owner.map(|owner| (at(0), owner, "o")));
        found.extend(object.subjects.iter().map(|&role| (at(0), role, "r")));
        for (key, _) in object.acl.iter() {
            let named = [key.grantee, key.grantor].into_iter().filter(|&role| Some(role) != object.owner);
            found.extend(named.map(|role| (at(key.column.map_or(0, |column| column.0)), role, "a")));
        }
    }
    for (creator, scope, grants) in catalog.defaults() {
        let at = (view.oid_of(scope.database), "pg_default_acl", default_oid(creator, scope), 0);
        found.extend(grants.iter().filter(|grant| grant.grantee != creator).map(|grant| (at, grant.grantee, "a")));
        found.insert((at, creator, "o"));
    }
    for held in memberships(view) {
        found.insert(((0, "pg_auth_members", oids::of_membership(held), 0), held.grantor, "a"));
    }
    found.retain(|(_, role, _)| view.role(*role) >= oids::FIRST_USER);
    found
}
