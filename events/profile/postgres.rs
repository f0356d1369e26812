//! The tables and rules of PostgreSQL 18.

use super::{
    All, Data, Defaults, DropPrincipal, Edition, ExcessGrant, Grantors, Kind, Lookup, Memberships, Need, ObjectBinding,
    Owned, Ownership, Past, Principals, PrivilegeRow, Profile, RevokeBelow, RoleManagers, RoleNames, Rules,
    StockObject, StockRole, Superusers, Tenants, Transfer, UnknownPrincipal, Users, flags, names,
};
use crate::events::property::{
    BUILTIN, BYPASSRLS, COMMENT, CREATEDB, CREATEROLE, DATABASE_OWNER, INHERIT, LOGIN, NO_CONNECTIONS, REACHES_SERVER,
    REPLICATION, SUPERUSER, TEMPLATE, UNTRUSTED,
};
use crate::events::{Code, Name, Value};

const ROOT: &str = "postgres";

impl Profile {
    /// The roles and privileges of PostgreSQL 18.
    pub fn postgres() -> Self {
        Self {
            name: "postgres".into(),
            semantics: 1,
            dialect: "postgres".into(),
            root_user: ROOT.into(),
            system_owner: None,
            database: "postgres".into(),
            longest_name: 63,
            grows: false,
            rules: Rules {
                grantors: Grantors::Chained,
                ownership: Ownership::Revocable,
                excess_grant: ExcessGrant::Warn,
                drop_principal: DropPrincipal::GrantsBlock,
                memberships: Memberships::Nested,
                users: Users::Journalled,
                past: Past::Auditors,
                all: All::Expanded,
                superusers: Superusers::Flagged,
                role_managers: RoleManagers::RoleAdmins,
                role_names: RoleNames::Exact,
                defaults: Defaults::Replace,
                lookup: Lookup::Gated,
                data: Data::AsRead,
                owned: Owned::Shared,
                principals: Principals::Roles,
                unknown_principal: UnknownPrincipal::Refuse,
                object_binding: ObjectBinding::Identity,
                revoke_below: RevokeBelow::Nothing,
                tenants: Tenants::None,
            },
            privileges: privileges(),
            kinds: [containers(), schema_contents(), other_kinds()].concat(),
            guarded_attributes: names(&[SUPERUSER, CREATEDB, REPLICATION, BYPASSRLS]),
            reserved_names: names(&["public", "none", "pg_*"]),
            roles: roles(),
            objects: objects(),
            editions: editions(),
        }
    }
}

/// In the order in which PostgreSQL prints their letters.
fn privileges() -> Vec<PrivilegeRow> {
    let row = |name, letter| PrivilegeRow { letter: Some(letter), ..PrivilegeRow::new(name) };
    vec![
        row("INSERT", 'a'),
        row("SELECT", 'r'),
        row("UPDATE", 'w'),
        row("DELETE", 'd'),
        row("TRUNCATE", 'D'),
        row("REFERENCES", 'x'),
        row("TRIGGER", 't'),
        row("EXECUTE", 'X'),
        row("USAGE", 'U'),
        row("CREATE", 'C'),
        PrivilegeRow { aliases: names(&["TEMP"]), ..row("TEMPORARY", 'T') },
        row("CONNECT", 'c'),
        row("SET", 's'),
        row("ALTER SYSTEM", 'A'),
        row("MAINTAIN", 'm'),
        PrivilegeRow { in_all: false, ..PrivilegeRow::new("AUDIT") },
    ]
}

fn containers() -> Vec<Kind> {
    vec![
        Kind::new("system", None, &["AUDIT"]),
        Kind {
            taken: Code::DUPLICATE_DATABASE,
            public: names(&["TEMPORARY", "CONNECT"]),
            create: Need::Attribute(CREATEDB.into()),
            transfer: Transfer::GiverCreates,
            rename_as_create: true,
            gate: Some("CONNECT".into()),
            is_database: true,
            ..Kind::new("database", Some("system"), &["CREATE", "TEMPORARY", "CONNECT"])
        },
        Kind {
            taken: Code::DUPLICATE_SCHEMA,
            reserved_names: names(&["pg_*"]),
            create: Need::OnParent("CREATE".into()),
            transfer: Transfer::GiverCreates,
            reassign: Some(Transfer::GiverCreates),
            rename_as_create: true,
            drops_contents: false,
            gate: Some("USAGE".into()),
            ..Kind::new("schema", Some("database"), &["USAGE", "CREATE"])
        },
    ]
}

fn schema_contents() -> Vec<Kind> {
    let in_schema = |name, privileges| Kind {
        create: Need::OnParent("CREATE".into()),
        transfer: Transfer::ReceiverCreates,
        reassign: None,
        rename_as_create: true,
        parent_owner_drops: true,
        ..Kind::new(name, Some("schema"), privileges)
    };
    let relation = |name, privileges| Kind {
        namespace: "relation".into(),
        also_named_in: names(&["type"]),
        taken: Code::DUPLICATE_TABLE,
        has_system_columns: true,
        ..in_schema(name, privileges)
    };
    let table = Kind {
        column_privileges: names(&["INSERT", "SELECT", "UPDATE", "REFERENCES"]),
        ..relation("table", &["INSERT", "SELECT", "UPDATE", "DELETE", "TRUNCATE", "REFERENCES", "TRIGGER", "MAINTAIN"])
    };
    let function = Kind {
        taken: Code::DUPLICATE_FUNCTION,
        reassign: Some(Transfer::ReceiverCreates),
        public: names(&["EXECUTE"]),
        has_signature: true,
        ..in_schema("function", &["EXECUTE"])
    };
    let data_type = Kind {
        also_named_in: names(&["relation"]),
        public: names(&["USAGE"]),
        rename_as_create: false,
        used_with: Some("USAGE".into()),
        ..in_schema("type", &["USAGE"])
    };
    vec![
        Kind { has_system_columns: false, ..table.variant("view") },
        table.variant("materialized view"),
        table.variant("foreign table"),
        table.variant("system table"),
        table,
        relation("sequence", &["SELECT", "UPDATE", "USAGE"]),
        function.variant("procedure"),
        function.variant("aggregate"),
        function,
        data_type.variant("domain"),
        // It answers with the ACL of its range type.
        Kind { privileges: vec![], public: vec![], ..data_type.variant("multirange") },
        data_type,
    ]
}

fn other_kinds() -> Vec<Kind> {
    let usable = |name| Kind { used_with: Some("USAGE".into()), ..Kind::new(name, Some("database"), &["USAGE"]) };
    vec![
        Kind { has_owner: false, create: Need::OwnParent, ..Kind::new("policy", Some("table"), &[]) },
        Kind { public: names(&["USAGE"]), ..usable("language") },
        Kind { transfer: Transfer::Superusers, reassign: Some(Transfer::Superusers), ..usable("foreign data wrapper") },
        Kind {
            create: Need::Nothing,
            transfer: Transfer::ReceiverUses,
            reassign: Some(Transfer::ReceiverUses),
            ..usable("foreign server")
        },
        Kind {
            create: Need::Nothing,
            is_numbered: true,
            ..Kind::new("large object", Some("database"), &["SELECT", "UPDATE"])
        },
        Kind { create: Need::OnParent("CREATE".into()), ..Kind::new("extension", Some("database"), &[]) },
        Kind {
            reserved_names: names(&["pg_*"]),
            used_with: Some("CREATE".into()),
            ..Kind::new("tablespace", Some("system"), &["CREATE"])
        },
        Kind { is_implicit: true, ..Kind::new("parameter", Some("system"), &["SET", "ALTER SYSTEM"]) },
    ]
}

/// In the order of PostgreSQL's oids, which breaks ties in the choice of a grantor.
fn roles() -> Vec<StockRole> {
    let role = |name: &str| StockRole {
        name: name.into(),
        attributes: flags(&[BUILTIN, INHERIT]),
        member_of: vec![],
        blankets: vec![],
    };
    let on = |kinds: &[&str], privileges: &[&str]| -> Vec<(Name, Vec<Name>)> {
        kinds.iter().map(|&kind| (kind.into(), names(privileges))).collect()
    };
    let tables = |privileges| on(&["table", "view", "materialized view", "foreign table"], privileges);
    let on_server = |name| StockRole { attributes: flags(&[BUILTIN, INHERIT, REACHES_SERVER]), ..role(name) };
    let schemas = || on(&["schema"], &["USAGE"]);
    vec![
        StockRole {
            attributes: flags(&[SUPERUSER, INHERIT, CREATEROLE, CREATEDB, LOGIN, REPLICATION, BYPASSRLS]),
            ..role(ROOT)
        },
        StockRole {
            member_of: names(&["pg_read_all_settings", "pg_read_all_stats", "pg_stat_scan_tables"]),
            ..role("pg_monitor")
        },
        role("pg_read_all_settings"),
        role("pg_read_all_stats"),
        role("pg_stat_scan_tables"),
        role("pg_signal_backend"),
        role("pg_checkpoint"),
        role("pg_use_reserved_connections"),
        on_server("pg_read_server_files"),
        on_server("pg_write_server_files"),
        on_server("pg_execute_server_program"),
        StockRole { attributes: flags(&[BUILTIN, INHERIT, DATABASE_OWNER]), ..role("pg_database_owner") },
        StockRole {
            blankets: [tables(&["SELECT"]), on(&["system table", "sequence"], &["SELECT"]), schemas()].concat(),
            ..role("pg_read_all_data")
        },
        StockRole {
            blankets: [tables(&["INSERT", "UPDATE", "DELETE"]), on(&["sequence"], &["UPDATE"]), schemas()].concat(),
            ..role("pg_write_all_data")
        },
        role("pg_create_subscription"),
        StockRole {
            blankets: [tables(&["MAINTAIN"]), on(&["system table"], &["MAINTAIN"])].concat(),
            ..role("pg_maintain")
        },
        role("pg_signal_autovacuum_worker"),
    ]
}

fn objects() -> Vec<StockObject> {
    let object = |kind: &str, path: &[&str], public: Option<&[&str]>, on: &[&str]| StockObject {
        kind: kind.into(),
        path: names(path),
        owner: ROOT.into(),
        public: public.map(names),
        properties: flags(on),
    };
    let mut objects = vec![
        object("tablespace", &["pg_default"], None, &[BUILTIN]),
        object("tablespace", &["pg_global"], None, &[BUILTIN]),
        object("database", &["template1"], Some(&["CONNECT"]), &[TEMPLATE]),
        object("database", &["template0"], Some(&["CONNECT"]), &[TEMPLATE, NO_CONNECTIONS]),
        object("database", &["postgres"], None, &[]),
    ];
    for database in ["template1", "template0", "postgres"] {
        objects.extend([
            object("schema", &[database, "pg_catalog"], Some(&["USAGE"]), &[BUILTIN]),
            object("schema", &[database, "information_schema"], Some(&["USAGE"]), &[BUILTIN]),
            StockObject {
                owner: "pg_database_owner".into(),
                properties: vec![(COMMENT.into(), Value::Text("standard public schema".into()))],
                ..object("schema", &[database, "public"], Some(&["USAGE"]), &[])
            },
            object("language", &[database, "internal"], None, &[BUILTIN, UNTRUSTED]),
            object("language", &[database, "c"], None, &[BUILTIN, UNTRUSTED]),
            object("language", &[database, "sql"], None, &[BUILTIN]),
            object("language", &[database, "plpgsql"], None, &[]),
        ]);
    }
    objects
}

fn editions() -> Vec<Edition> {
    let before = |before, roles| Edition { before, lacks_roles: names(roles), ..Edition::default() };
    let public = objects().into_iter().filter(|object| object.path.last().is_some_and(|name| &**name == "public"));
    let open = |public| StockObject { owner: ROOT.into(), public: Some(names(&["USAGE", "CREATE"])), ..public };
    vec![
        before(18, &["pg_signal_autovacuum_worker"]),
        Edition { lacks_privileges: names(&["MAINTAIN"]), ..before(17, &["pg_maintain"]) },
        Edition {
            has_plain_memberships: true,
            ..before(16, &["pg_create_subscription", "pg_use_reserved_connections"])
        },
        Edition { objects: public.map(open).collect(), ..before(15, &["pg_checkpoint"]) },
        before(14, &["pg_database_owner", "pg_read_all_data", "pg_write_all_data"]),
    ]
}
