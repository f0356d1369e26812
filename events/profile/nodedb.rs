//! The tables and rules of NodeDB: a ladder of built-in roles, roles on a database, and tenants.

use super::{
    Data, DropPrincipal, ExcessGrant, Granted, Grantors, Kind, Need, Ownership, PrivilegeRow, Profile, Rules,
    StockObject, StockRole, Superusers, Tenants, flags, names,
};
use crate::events::property::{BUILTIN, FIRST_TENANT, FOR_USERS, INHERIT, LOGIN, SUPERUSER, TENANT, UNSPOKEN};
use crate::events::{Code, Name, Value};

const ROOT: &str = "nodedb";
/// The first database, and the first tenant.
const DEFAULT: &str = "default";

const OWNER: &str = "DATABASE_OWNER";
const EDITOR: &str = "DATABASE_EDITOR";
const READER: &str = "DATABASE_READER";
const ON_COLLECTIONS: [&str; 6] = ["SELECT", "INSERT", "UPDATE", "DELETE", "ALTER", "DROP"];

/// Who may run an operation besides a superuser.
#[derive(Clone, Copy, PartialEq)]
enum Also {
    ClusterAdmin,
    DatabaseOwner,
    SessionOwner,
}

/// The gating matrix. Each operation is a privilege on the kind of object that it acts on.
const MATRIX: [(&str, &str, &[Also]); 18] = [
    ("CREATE DATABASE", "system", &[Also::ClusterAdmin]),
    ("DROP DATABASE", "database", &[]),
    ("DROP DATABASE FORCE", "database", &[]),
    ("ALTER DATABASE RENAME", "database", &[Also::ClusterAdmin]),
    ("ALTER DATABASE SET QUOTA", "database", &[Also::ClusterAdmin]),
    ("ALTER DATABASE SET IDLE_TIMEOUT", "database", &[Also::ClusterAdmin]),
    ("ALTER DATABASE SET AUDIT_DML", "database", &[Also::ClusterAdmin]),
    ("ALTER DATABASE MATERIALIZE", "database", &[Also::ClusterAdmin, Also::DatabaseOwner]),
    ("ALTER DATABASE PROMOTE", "database", &[]),
    ("CLONE DATABASE", "database", &[]),
    ("MIRROR DATABASE", "database", &[]),
    ("MOVE TENANT", "tenant", &[]),
    ("BACKUP DATABASE", "database", &[Also::DatabaseOwner]),
    ("RESTORE DATABASE", "database", &[]),
    ("KILL SESSION", "system", &[Also::ClusterAdmin, Also::SessionOwner]),
    ("CREATE OIDC PROVIDER", "system", &[Also::ClusterAdmin]),
    ("ALTER OIDC PROVIDER", "system", &[Also::ClusterAdmin]),
    ("DROP OIDC PROVIDER", "system", &[Also::ClusterAdmin]),
];

/// Those on a kind of object: all of them, or those that someone besides a superuser may run.
fn operations(kind: &str, by: Option<Also>) -> Vec<&'static str> {
    let rows = MATRIX.iter().filter(|row| row.1 == kind && by.is_none_or(|by| row.2.contains(&by)));
    rows.map(|row| row.0).collect()
}

impl Profile {
    /// The roles, tenants and cluster operations of NodeDB.
    pub fn nodedb() -> Self {
        let postgres = Self::postgres();
        Self {
            name: "nodedb".into(),
            dialect: "nodedb".into(),
            root_user: ROOT.into(),
            database: DEFAULT.into(),
            rules: Rules {
                grantors: Grantors::Pooled,
                ownership: Ownership::Absolute,
                excess_grant: ExcessGrant::Refuse,
                drop_principal: DropPrincipal::GrantsVanish,
                superusers: Superusers::Members,
                data: Data::Own,
                tenants: Tenants::Walled,
                ..postgres.rules
            },
            privileges: privileges(),
            kinds: kinds(),
            guarded_attributes: names(&[SUPERUSER]),
            reserved_names: names(&["public", "PUBLIC"]),
            roles: roles(),
            objects: objects(),
            editions: vec![],
            ..postgres
        }
    }
}

fn privileges() -> Vec<PrivilegeRow> {
    let row = |name: &str, granted| PrivilegeRow { granted, in_all: false, ..PrivilegeRow::new(name) };
    let role = |name, implies: &[&str]| PrivilegeRow { implies: names(implies), ..row(name, Granted::ToUsers) };
    let lettered = [("SELECT", 'r'), ("INSERT", 'a'), ("UPDATE", 'w'), ("DELETE", 'd'), ("EXECUTE", 'X')];
    let of_owner = [EDITOR, "ALTER", "DROP", "EXECUTE", "CREATE", "MANAGE"];
    let mut rows: Vec<_> =
        lettered.map(|(name, letter)| PrivilegeRow { letter: Some(letter), ..PrivilegeRow::new(name) }).into();
    rows.extend(["ALTER", "DROP"].map(PrivilegeRow::new));
    rows.extend(["BACKUP", "AUDIT"].map(|name| row(name, Granted::ToAnyone)));
    rows.extend(["CREATE", "MANAGE", "BYPASSRLS"].map(|name| row(name, Granted::Never)));
    rows.push(role(READER, &["SELECT"]));
    rows.push(role(EDITOR, &[READER, "INSERT", "UPDATE", "DELETE"]));
    rows.push(role(OWNER, &[&of_owner[..], &operations("database", Some(Also::DatabaseOwner))].concat()));
    rows.extend(
        MATRIX.map(|(name, _, also)| {
            row(name, Granted::Operation { on_own_sessions: also.contains(&Also::SessionOwner) })
        }),
    );
    rows
}

fn kinds() -> Vec<Kind> {
    let container = |name: &str, parent: Option<&str>, privileges: &[&str]| Kind {
        has_owner: false,
        ..Kind::new(name, parent, &[privileges, &operations(name, None)].concat())
    };
    let content = |name: &str, parent: &str, privileges: &[&str]| Kind {
        create: Need::Around("CREATE".into()),
        managed_with: Some("MANAGE".into()),
        ..Kind::new(name, Some(parent), privileges)
    };
    // What one tenant has in one database.
    let schema = container("schema", Some("database"), &["CREATE", "MANAGE"]);
    vec![
        container("system", None, &["AUDIT", "BYPASSRLS"]),
        Kind {
            taken: Code::DUPLICATE_DATABASE,
            passes_down: true,
            managed_with: Some(OWNER.into()),
            is_database: true,
            ..container("database", Some("system"), &[READER, EDITOR, OWNER])
        },
        Kind {
            // Its schema takes its name.
            reserved_names: names(&["public", "information_schema", "grantlog", "pg_*"]),
            managed_with: Some("MANAGE".into()),
            crosses_walls: true,
            ..container("tenant", Some("system"), &["BACKUP", "MANAGE"])
        },
        container("oidc provider", Some("system"), &[]),
        schema.clone(),
        Kind { privileges: vec![], ..schema.variant("system schema") },
        Kind {
            namespace: "relation".into(),
            taken: Code::DUPLICATE_TABLE,
            reserved_names: names(&["pg_*"]),
            dropped_with: Some("DROP".into()),
            ..content("table", "schema", &ON_COLLECTIONS)
        },
        Kind { taken: Code::DUPLICATE_FUNCTION, has_signature: true, ..content("function", "schema", &["EXECUTE"]) },
        content("trigger", "table", &[]),
        Kind { has_owner: false, create: Need::Around("MANAGE".into()), ..content("policy", "table", &[]) },
    ]
}

fn of_first_tenant(on: &[&str]) -> Vec<(Name, Value)> {
    [flags(on), vec![(TENANT.into(), Value::Number(FIRST_TENANT))]].concat()
}

fn roles() -> Vec<StockRole> {
    let role = |name: &str, on: &[&str], member_of: &[&str], blankets: &[(&str, &[&str])]| StockRole {
        name: name.into(),
        attributes: flags(&[&[BUILTIN, INHERIT], on].concat()),
        member_of: names(member_of),
        blankets: blankets.iter().map(|(kind, privileges)| ((*kind).into(), names(privileges))).collect(),
    };
    let [on_system, on_databases] = ["system", "database"].map(|kind| operations(kind, Some(Also::ClusterAdmin)));
    vec![
        StockRole { attributes: of_first_tenant(&[INHERIT, LOGIN]), ..role(ROOT, &[], &["superuser"], &[]) },
        role("readonly", &[], &[], &[("table", &["SELECT"])]),
        role("readwrite", &[], &["readonly"], &[("table", &["INSERT", "UPDATE", "DELETE"])]),
        role(
            "admin",
            &[],
            &["readwrite"],
            &[("table", &["ALTER", "DROP"]), ("function", &["EXECUTE"]), ("schema", &["CREATE"])],
        ),
        role("tenant_admin", &[], &["admin"], &[("schema", &["MANAGE"]), ("tenant", &["BACKUP", "MANAGE"])]),
        role("cluster_admin", &[FOR_USERS], &[], &[("system", &on_system), ("database", &on_databases)]),
        role("superuser", &[FOR_USERS, SUPERUSER], &["tenant_admin", "cluster_admin"], &[]),
    ]
}

fn objects() -> Vec<StockObject> {
    let object = |kind: &str, path: &[&str], properties| StockObject {
        kind: kind.into(),
        path: names(path),
        owner: ROOT.into(),
        public: None,
        properties,
    };
    vec![
        object("database", &[DEFAULT], flags(&[BUILTIN])),
        object("system schema", &[DEFAULT, "pg_catalog"], flags(&[BUILTIN])),
        object("system schema", &[DEFAULT, "information_schema"], flags(&[BUILTIN])),
        object("schema", &[DEFAULT, "public"], of_first_tenant(&[BUILTIN, UNSPOKEN])),
        object("tenant", &[DEFAULT], of_first_tenant(&[BUILTIN])),
    ]
}
