//! Who gets in, in the cockroach profile.

use super::{Server, code, connect, is_stored, rows};
use crate::sandbox::Sandbox;

fn cluster() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("run --profile cockroach -c 'CREATE ROLE ops; CREATE DATABASE shop'");
    sandbox.sql("CREATE USER ann PASSWORD 'pebble'; GRANT ops TO ann");
    sandbox
}

/// C2, C6, C27, C30
#[tokio::test]
async fn a_login_honours_login_nosqllogin_and_valid_until() {
    let sandbox = cluster();
    let server = Server::start(&sandbox, "");
    let steps = [
        ("ALTER USER ann NOLOGIN", "28000"),
        ("ALTER USER ann LOGIN", "ok"),
        ("ALTER USER ann NOSQLLOGIN", "28000"),
        ("ALTER USER ann SQLLOGIN; ALTER ROLE ops NOSQLLOGIN", "ok"),
        ("GRANT SYSTEM ALL TO ops; GRANT admin TO ann", "ok"),
        ("GRANT SYSTEM NOSQLLOGIN TO ops", "28000"),
        ("ALTER USER ann SQLLOGIN; REVOKE SYSTEM ALL FROM ops", "28000"),
        ("REVOKE SYSTEM NOSQLLOGIN FROM ops; ALTER USER ann VALID UNTIL '2020-01-01'", "28P01"),
        ("ALTER USER ann VALID UNTIL NULL", "ok"),
    ];
    for (sql, outcome) in steps {
        sandbox.sql(sql);
        assert_eq!(code(server.connect("ann", "pebble").await), outcome, "after {sql}");
    }
    sandbox.sql("ALTER USER root PASSWORD 'granite'");
    assert_eq!(code(server.connect("root", "granite").await), "ok");
}

/// C1, C15, C19, C23
#[tokio::test]
async fn a_login_needs_no_connect_and_its_locations_are_stored_nowhere() {
    let sandbox = cluster();
    sandbox.sql("REVOKE CONNECT ON DATABASE shop FROM public; GRANT SYSTEM BACKUP TO ops");
    let server = Server::start(&sandbox, "");
    let ann = connect(server.config("Ann", "pebble").dbname("shop")).await.unwrap();
    assert_eq!(rows(&ann, "SELECT current_user, current_database()").await, ["ann shop"]);
    assert_eq!(code(ann.batch_execute("SET SESSION AUTHORIZATION root").await), "42501");
    assert_eq!(code(ann.batch_execute("BACKUP INTO 's3://vault?key=quartz'").await), "ok");
    assert_eq!(code(ann.batch_execute("RESTORE FROM LATEST IN 's3://vault?key=quartz'").await), "42501");
    drop(ann);
    assert!(!server.stop().contains("quartz") && !is_stored(&sandbox.path("grantlog.store"), "quartz"));
}
