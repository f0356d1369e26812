//! The tables and rules of CockroachDB.

use super::{
    All, Data, Defaults, DropPrincipal, ExcessGrant, Grantors, Kind, Lookup, Memberships, Need, Owned, Ownership, Past,
    PrivilegeRow, Profile, RoleManagers, RoleNames, Rules, StockObject, StockRole, Superusers, Transfer, Users, flags,
    names,
};
use crate::events::Code;
use crate::events::property::{BUILTIN, CREATEDB, CREATELOGIN, INHERIT, LOGIN, SUPERUSER};

const ROOT: &str = "root";
const ADMIN: &str = "admin";
const DATABASE: &str = "defaultdb";

/// The system privileges that an older role option of the same name gives too.
const WITH_OPTION: [&str; 9] = [
    "CANCELQUERY",
    "CONTROLJOB",
    "CREATEDB",
    "CREATELOGIN",
    "CREATEROLE",
    "MODIFYCLUSTERSETTING",
    "VIEWACTIVITY",
    "VIEWACTIVITYREDACTED",
    "VIEWCLUSTERSETTING",
];
const WITHOUT_OPTION: [&str; 8] = [
    "BACKUP",
    "EXTERNALCONNECTION",
    "EXTERNALIOIMPLICITACCESS",
    "MODIFYSQLCLUSTERSETTING",
    "RESTORE",
    "VIEWCLUSTERMETADATA",
    "VIEWDEBUG",
    "VIEWJOB",
];

impl Profile {
    /// The users, roles and privileges of CockroachDB.
    pub fn cockroach() -> Self {
        let role = |name: &str, on: &[&str], member_of| StockRole {
            name: name.into(),
            attributes: flags(on),
            member_of: names(member_of),
            blankets: vec![],
        };
        Self {
            name: "cockroach".into(),
            semantics: 1,
            dialect: "cockroach".into(),
            root_user: ROOT.into(),
            system_owner: Some("node".into()),
            database: DATABASE.into(),
            longest_name: 63,
            grows: false,
            rules: Rules {
                grantors: Grantors::Pooled,
                ownership: Ownership::Absolute,
                excess_grant: ExcessGrant::Refuse,
                drop_principal: DropPrincipal::GrantsBlock,
                memberships: Memberships::Nested,
                users: Users::Journalled,
                past: Past::Auditors,
                all: All::Stored,
                superusers: Superusers::Members,
                role_managers: RoleManagers::Global,
                role_names: RoleNames::Folded,
                defaults: Defaults::AddToOwner,
                lookup: Lookup::Open,
                data: Data::Whole,
                owned: Owned::Local,
                ..Self::postgres().rules
            },
            privileges: privileges(),
            kinds: kinds(),
            guarded_attributes: names(&[SUPERUSER, CREATELOGIN]),
            reserved_names: names(&["public", "none", "node", "pg_*", "crdb_internal*"]),
            roles: vec![
                role(ROOT, &[INHERIT, LOGIN], &[ADMIN]),
                role(ADMIN, &[BUILTIN, INHERIT, LOGIN, SUPERUSER], &[]),
            ],
            objects: objects(),
            editions: vec![],
        }
    }
}

fn privileges() -> Vec<PrivilegeRow> {
    let lettered = |name, letter| PrivilegeRow { letter: Some(letter), ..PrivilegeRow::new(name) };
    let with_option =
        |name: &str| PrivilegeRow { attribute: Some(name.to_lowercase().into()), ..PrivilegeRow::new(name) };
    let mut rows = vec![
        PrivilegeRow::new("CHANGEFEED"),
        lettered("CONNECT", 'c'),
        PrivilegeRow { stands_for: names(&["REFERENCES"]), ..lettered("CREATE", 'C') },
        lettered("DELETE", 'd'),
        PrivilegeRow { stands_for: names(&["TRUNCATE"]), ..PrivilegeRow::new("DROP") },
        lettered("EXECUTE", 'X'),
        lettered("INSERT", 'a'),
        lettered("SELECT", 'r'),
        lettered("UPDATE", 'w'),
        lettered("USAGE", 'U'),
        PrivilegeRow::new("ZONECONFIG"),
    ];
    rows.extend(WITH_OPTION.map(with_option).into_iter().chain(WITHOUT_OPTION.map(PrivilegeRow::new)));
    rows.sort_by(|one, other| one.name.cmp(&other.name));
    let covered = rows.iter().map(|row| row.name.clone()).collect();
    rows.insert(0, PrivilegeRow { implies: covered, in_all: false, ..PrivilegeRow::new("ALL") });
    rows.push(PrivilegeRow { in_all: false, bars_login: true, ..with_option("NOSQLLOGIN") });
    rows.push(PrivilegeRow { in_all: false, ..PrivilegeRow::new("AUDIT") });
    rows
}

fn kinds() -> Vec<Kind> {
    let inside = |name, parent, privileges| Kind {
        create: Need::OnParent("CREATE".into()),
        transfer: Transfer::ReceiverHolds,
        reassign: None,
        ..Kind::new(name, Some(parent), privileges)
    };
    let relation = |name, privileges| Kind {
        namespace: "relation".into(),
        also_named_in: names(&["type"]),
        taken: Code::DUPLICATE_TABLE,
        renamed_with: Some("CREATE".into()),
        dropped_with: Some("DROP".into()),
        ..inside(name, "schema", privileges)
    };
    let table = relation(
        "table",
        &["BACKUP", "CHANGEFEED", "CREATE", "DELETE", "DROP", "INSERT", "RESTORE", "SELECT", "UPDATE", "ZONECONFIG"],
    );
    vec![
        Kind::new("system", None, &[&WITH_OPTION[..], &WITHOUT_OPTION, &["NOSQLLOGIN", "AUDIT"]].concat()),
        Kind {
            taken: Code::DUPLICATE_DATABASE,
            public: names(&["CONNECT"]),
            create: Need::Attribute(CREATEDB.into()),
            transfer: Transfer::GiverCreates,
            reassign: None,
            rename_as_create: true,
            dropped_with: Some("DROP".into()),
            drops_contents: false,
            guards_contents: true,
            shown_with: Some("CONNECT".into()),
            is_database: true,
            ..Kind::new("database", Some("system"), &["BACKUP", "CONNECT", "CREATE", "DROP", "RESTORE", "ZONECONFIG"])
        },
        Kind {
            taken: Code::DUPLICATE_SCHEMA,
            reserved_names: names(&["pg_*", "crdb_internal"]),
            drops_contents: false,
            gate: Some("USAGE".into()),
            ..inside("schema", "database", &["CREATE", "USAGE"])
        },
        table.variant("view"),
        table,
        relation("sequence", &["CREATE", "DELETE", "DROP", "INSERT", "SELECT", "UPDATE", "USAGE", "ZONECONFIG"]),
        Kind {
            also_named_in: names(&["relation"]),
            public: names(&["USAGE"]),
            create: Need::OnParentAndDatabase("CREATE".into()),
            used_with: Some("USAGE".into()),
            ..inside("type", "schema", &["USAGE"])
        },
        Kind {
            taken: Code::DUPLICATE_FUNCTION,
            public: names(&["EXECUTE"]),
            has_signature: true,
            ..inside("function", "schema", &["EXECUTE", "USAGE"])
        },
    ]
}

fn objects() -> Vec<StockObject> {
    let schema = |name, public| StockObject {
        kind: "schema".into(),
        path: names(&[DATABASE, name]),
        owner: ROOT.into(),
        public: Some(names(public)),
        properties: vec![],
    };
    let of_system =
        |name| StockObject { owner: ADMIN.into(), properties: flags(&[BUILTIN]), ..schema(name, &["USAGE"]) };
    vec![
        StockObject {
            kind: "database".into(),
            path: names(&[DATABASE]),
            owner: ROOT.into(),
            public: None,
            properties: vec![],
        },
        of_system("pg_catalog"),
        of_system("information_schema"),
        schema("public", &["CREATE", "USAGE"]),
    ]
}
