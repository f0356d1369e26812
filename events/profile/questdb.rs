//! The tables and rules of QuestDB Enterprise.

use super::{
    DropPrincipal, ExcessGrant, Grantors, Kind, ObjectBinding, Ownership, Principals, PrivilegeRow, Profile,
    RevokeBelow, RoleNames, Rules, StockObject, StockRole, UnknownPrincipal, flags, names,
};
use crate::events::property::{ASSUME, BUILTIN, INHERIT, LOGIN, SERVICE_ACCOUNT, SUPERUSER, UNSPOKEN};
use crate::events::{Code, Name};

const ROOT: &str = "admin";
const DATABASE: &str = "qdb";
const DATABASE_ADMIN: &str = "DATABASE ADMIN";

/// Each list is of the permissions whose narrowest level that is.
const OF_COLUMNS: &str = "ADD INDEX, ALTER COLUMN CACHE, ALTER COLUMN TYPE, DROP COLUMN, DROP INDEX, REINDEX, \
    RENAME COLUMN, SELECT, UPDATE";
const OF_TABLES: &str = "ADD COLUMN, ATTACH PARTITION, BACKUP TABLE, DEDUP DISABLE, DEDUP ENABLE, DETACH PARTITION, \
    DROP MATERIALIZED VIEW, DROP PARTITION, DROP TABLE, INSERT, REFRESH MATERIALIZED VIEW, RENAME TABLE, RESUME WAL, \
    SET TABLE PARAM, SET TABLE TYPE, TRUNCATE TABLE, VACUUM TABLE";
const OF_THE_DATABASE: &str = "BACKUP DATABASE, CANCEL ANY COPY, CREATE MATERIALIZED VIEW, CREATE TABLE, SETTINGS, \
    SNAPSHOT, SQL ENGINE ADMIN, SYSTEM ADMIN, HTTP, ILP, PGWIRE, ADD EXTERNAL ALIAS, ADD PASSWORD, ADD USER, \
    CREATE GROUP, CREATE JWK, CREATE REST TOKEN, CREATE SERVICE ACCOUNT, CREATE USER, DISABLE USER, DROP GROUP, \
    DROP JWK, DROP REST TOKEN, DROP SERVICE ACCOUNT, DROP USER, ENABLE USER, LIST USERS, REMOVE EXTERNAL ALIAS, \
    REMOVE PASSWORD, REMOVE USER, USER DETAILS";

fn listed(lists: &[&str]) -> Vec<Name> {
    lists.iter().flat_map(|list| list.split(", ")).map(Name::from).collect()
}

impl Profile {
    /// The users, groups, service accounts and permissions of QuestDB Enterprise.
    pub fn questdb() -> Self {
        let object = |kind: &str, path: &[&str], on: &[&str]| StockObject {
            kind: kind.into(),
            path: names(path),
            owner: ROOT.into(),
            public: None,
            properties: flags(on),
        };
        Self {
            name: "questdb".into(),
            dialect: "questdb".into(),
            root_user: ROOT.into(),
            database: DATABASE.into(),
            rules: Rules {
                grantors: Grantors::Pooled,
                ownership: Ownership::Granted,
                excess_grant: ExcessGrant::Refuse,
                drop_principal: DropPrincipal::GrantsVanish,
                role_names: RoleNames::Folded,
                principals: Principals::Accounts,
                unknown_principal: UnknownPrincipal::Hold,
                object_binding: ObjectBinding::Name,
                revoke_below: RevokeBelow::Split,
                ..Self::postgres().rules
            },
            privileges: privileges(),
            kinds: kinds(),
            guarded_attributes: names(&[SUPERUSER]),
            reserved_names: vec![],
            editions: vec![],
            roles: vec![StockRole {
                name: ROOT.into(),
                attributes: flags(&[SUPERUSER, INHERIT, LOGIN]),
                member_of: vec![],
                blankets: vec![],
            }],
            objects: vec![
                object("database", &[DATABASE], &[BUILTIN]),
                object("schema", &[DATABASE, "pg_catalog"], &[BUILTIN]),
                object("schema", &[DATABASE, "information_schema"], &[BUILTIN]),
                object("schema", &[DATABASE, "public"], &[UNSPOKEN]),
            ],
            ..Self::postgres()
        }
    }
}

fn privileges() -> Vec<PrivilegeRow> {
    let apart = |name| PrivilegeRow { in_all: false, ..PrivilegeRow::new(name) };
    let implies = listed(&[OF_COLUMNS, OF_TABLES, OF_THE_DATABASE, ASSUME]);
    let admin = PrivilegeRow { implies, option_makes_superuser: true, ..apart(DATABASE_ADMIN) };
    let letter = |name: &str| [("INSERT", 'a'), ("SELECT", 'r'), ("UPDATE", 'w')].into_iter().find(|it| it.0 == name);
    let plain = |name: Name| PrivilegeRow { letter: letter(&name).map(|it| it.1), ..PrivilegeRow::new(&name) };
    let permissions = listed(&[OF_COLUMNS, OF_TABLES, OF_THE_DATABASE]).into_iter().map(plain);
    permissions.chain([admin, apart(ASSUME), apart("AUDIT")]).collect()
}

fn kinds() -> Vec<Kind> {
    let kind = |name, parent, lists| Kind {
        privileges: listed(lists),
        has_owner: false,
        ..Kind::new(name, Some(parent), &[])
    };
    let table = Kind {
        namespace: "relation".into(),
        taken: Code::DUPLICATE_TABLE,
        column_privileges: listed(&[OF_COLUMNS]),
        implied_on_timestamp: names(&["SELECT", "UPDATE"]),
        ..kind("table", "schema", &[OF_COLUMNS, OF_TABLES])
    };
    let database = kind("database", "system", &[OF_COLUMNS, OF_TABLES, OF_THE_DATABASE, DATABASE_ADMIN]);
    vec![
        Kind::new("system", None, &["AUDIT"]),
        Kind { is_database: true, ..database.passes_down() },
        kind("schema", "database", &[]),
        table.variant("materialized view"),
        table,
        kind(SERVICE_ACCOUNT, "database", &[ASSUME]),
    ]
}
