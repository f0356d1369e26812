//! What takes real connections in the nodedb profile: default databases, KILL SESSION and IDLE_TIMEOUT, and with them
//! the whole gating matrix.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::task::JoinHandle;
use tokio_postgres::{Client, Error, NoTls};

use super::{Server, code, connect, is_stored, rows};
use crate::sandbox::Sandbox;

fn start(script: &str) -> (Sandbox, Server) {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.feed("run --profile nodedb -", script).stderr, "");
    let server = Server::start(&sandbox, "--trust");
    (sandbox, server)
}

/// With the task that ends when the server closes the connection.
async fn watched(server: &Server, user: &str, database: &str) -> (Client, JoinHandle<Result<(), Error>>) {
    let (client, connection) = server.config(user, "").dbname(database).connect(NoTls).await.unwrap();
    (client, tokio::spawn(connection))
}

/// The SQLSTATE that a connection was closed with.
async fn closing(connection: JoinHandle<Result<(), Error>>) -> String {
    code(tokio::time::timeout(Duration::from_secs(60), connection).await.expect("it was never closed").unwrap())
}

/// N11
#[tokio::test]
async fn a_connection_that_names_no_database_gets_its_users_default() {
    let (_sandbox, server) = start(
        "CREATE DATABASE shop; CREATE USER ann; CREATE USER bob; ALTER USER ann SET DEFAULT DATABASE shop;
         ALTER DATABASE shop RENAME TO market; ALTER DATABASE default RENAME TO main; CREATE DATABASE default",
    );
    for (user, named, expected) in
        [("ann", "", "market"), ("ann", "ann", "market"), ("ann", "main", "main"), ("bob", "", "main")]
    {
        let client = connect(server.config(user, "").dbname(named)).await.unwrap();
        assert_eq!(rows(&client, "SELECT current_database()").await, [expected], "{user} naming {named:?}");
    }
    assert_eq!(code(connect(server.config("ann", "").dbname("shop")).await), "3D000");
}

/// N29
#[tokio::test]
async fn kill_session_closes_the_connection_and_its_transaction_is_lost() {
    let (_sandbox, server) = start("CREATE USER ann ROLE admin; CREATE USER cleo ROLE cluster_admin");
    let ((ann, connection), cleo) =
        (watched(&server, "ann", "default").await, server.connect("cleo", "").await.unwrap());
    ann.batch_execute("SET application_name = 'till'; BEGIN; CREATE COLLECTION half_made").await.unwrap();
    let own = rows(&ann, "SHOW SESSIONS").await;
    let (id, rest) = own[0].split_once(' ').unwrap();
    assert_eq!((own.len(), rest), (1, "ann default default till"));
    assert_eq!(rows(&cleo, "SHOW SESSIONS").await.len(), 2);

    cleo.batch_execute(&format!("KILL SESSION '{id}'")).await.unwrap();
    assert_eq!(rows(&cleo, "SHOW SESSIONS").await.len(), 1);
    assert_eq!(closing(connection).await, "57P01");
    assert_eq!(code(cleo.batch_execute("SELECT * FROM half_made").await), "42P01");
}

/// N20
#[tokio::test]
async fn idle_timeout_closes_the_sessions_of_its_database_even_those_already_idle() {
    let (_sandbox, server) = start("CREATE DATABASE shop");
    let ((_idle, connection), elsewhere) =
        (watched(&server, "nodedb", "shop").await, server.connect("nodedb", "").await.unwrap());
    elsewhere.batch_execute("ALTER DATABASE shop SET IDLE_TIMEOUT 1").await.unwrap();
    assert_eq!(closing(connection).await, "57P05");
    let (_later, connection) = watched(&server, "nodedb", "shop").await;
    assert_eq!(closing(connection).await, "57P05");
    assert_eq!(rows(&elsewhere, "SELECT 1").await, ["1"]);
}

/// N27, N35, D11
#[tokio::test]
async fn no_password_or_location_is_stored() {
    let (sandbox, server) = start("CREATE USER ann PASSWORD 'hunter2'; BACKUP DATABASE default TO 'vault?key=hunter2'");
    let ann = server.connect("ann", "").await.unwrap();
    for sql in
        ["BACKUP TENANT default TO 'hunter2'", "RESTORE DATABASE a FROM 'hunter2'", "CREATE USER b PASSWORD 'hunter2'"]
    {
        assert_eq!(code(ann.batch_execute(sql).await), "42501");
    }
    drop(ann);
    server.stop();
    assert!(
        is_stored(&sandbox.path("grantlog.store"), "RESTORE DATABASE a")
            && !is_stored(&sandbox.path("grantlog.store"), "hunter2")
    );
}

/// Each with the operation that it is. `victim` is a session of somebody else's.
const OPERATIONS: [(&str, &str); 18] = [
    ("CREATE DATABASE", "CREATE DATABASE fresh"),
    ("DROP DATABASE", "DROP DATABASE standby"),
    ("DROP DATABASE FORCE", "DROP DATABASE shop FORCE"),
    ("ALTER DATABASE RENAME", "ALTER DATABASE shop RENAME TO market"),
    ("ALTER DATABASE SET QUOTA", "ALTER DATABASE shop SET QUOTA (max_qps = 100)"),
    ("ALTER DATABASE SET IDLE_TIMEOUT", "ALTER DATABASE shop SET IDLE_TIMEOUT 600"),
    ("ALTER DATABASE SET AUDIT_DML", "ALTER DATABASE shop SET AUDIT_DML = 'all'"),
    ("ALTER DATABASE MATERIALIZE", "ALTER DATABASE shop MATERIALIZE"),
    ("ALTER DATABASE PROMOTE", "ALTER DATABASE standby PROMOTE"),
    ("CLONE DATABASE", "CLONE DATABASE trial FROM shop"),
    ("MIRROR DATABASE", "MIRROR DATABASE spare FROM shop"),
    ("MOVE TENANT", "MOVE TENANT north FROM default TO shop"),
    ("BACKUP DATABASE", "BACKUP DATABASE shop TO 'nightly'"),
    ("RESTORE DATABASE", "RESTORE DATABASE shop FROM 'nightly'"),
    ("KILL SESSION", "KILL SESSION 'victim'"),
    ("CREATE OIDC PROVIDER", "CREATE OIDC PROVIDER guest ISSUER 'urn:guest' JWKS_URI 'urn:keys'"),
    ("ALTER OIDC PROVIDER", "ALTER OIDC PROVIDER corp SET CLAIM MAPPING WHEN team = 'it' ADD ROLES ['readonly']"),
    ("DROP OIDC PROVIDER", "DROP OIDC PROVIDER corp"),
];

const ROLES: [&str; 10] = [
    "readonly",
    "readwrite",
    "admin",
    "tenant_admin",
    "DATABASE_READER",
    "DATABASE_EDITOR",
    "DATABASE_OWNER",
    "session owner",
    "cluster_admin",
    "superuser",
];

/// N14 to N30. Every cell is run, in a transaction that is then rolled back.
#[tokio::test]
async fn the_gating_matrix() {
    let (_sandbox, server) = start(
        "CLONE DATABASE shop FROM default; MIRROR DATABASE standby FROM shop; CREATE TENANT north;
         CREATE OIDC PROVIDER corp ISSUER 'urn:corp' JWKS_URI 'urn:keys'; CREATE USER \"as session owner\"",
    );
    let (root, mut allowed) = (server.connect("nodedb", "").await.unwrap(), BTreeSet::new());
    let mut lines: Vec<_> =
        [""].into_iter().chain(OPERATIONS.map(|it| it.0)).map(|name| format!("{name:31}")).collect();
    let mut victim = None;
    for role in ROLES {
        let user = format!("\"as {role}\"");
        let set_up = match role {
            "session owner" => String::new(),
            _ if role.starts_with("DATABASE") => {
                format!(
                    "CREATE USER {user}; GRANT {role} ON DATABASE shop TO {user}; GRANT {role} ON DATABASE standby TO {user}"
                )
            }
            _ => format!("CREATE USER {user} ROLE {role}"),
        };
        root.batch_execute(&set_up).await.unwrap();
        let client = server.connect(&format!("as {role}"), "").await.unwrap();
        lines[0] += &format!("  {role}");
        for (line, (operation, sql)) in lines[1..].iter_mut().zip(OPERATIONS) {
            if victim.is_none() {
                victim = Some(connect(server.config("as session owner", "").application_name("victim")).await.unwrap());
            }
            let outcome = code(client.batch_execute(&format!("BEGIN; {sql}")).await);
            client.batch_execute("ROLLBACK").await.unwrap();
            if outcome == "ok" {
                allowed.insert(format!("{operation} {role}"));
                victim.take_if(|_| operation == "KILL SESSION");
            } else {
                let denial = format!("SELECT count(*) FROM grantlog.denials WHERE privilege = '{operation}'");
                assert_eq!((&*outcome, rows(&client, &denial).await), ("42501", vec!["1".into()]), "{role}: {sql}");
            }
            *line += &format!("  {:1$}", if outcome == "ok" { "yes" } else { "-" }, role.len());
        }
    }
    let listed = rows(&root, "SELECT operation, allowed FROM grantlog.gating_matrix").await;
    assert_eq!(allowed, listed.into_iter().collect());
    insta::assert_snapshot!(lines.iter().map(|line| line.trim_end()).collect::<Vec<_>>().join("\n"));
}
