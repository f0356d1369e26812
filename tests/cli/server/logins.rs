//! Who gets in.

use std::net::TcpListener;
use std::time::{Duration, Instant};

use super::raw::{Raw, query};
use super::{ROOT_PASSWORD, Server, code, connect, is_stored, rows, serve};
use crate::sandbox::Sandbox;

/// What PostgreSQL 18 stored for the password `correct horse`.
const VERIFIER: &str = "SCRAM-SHA-256$4096:FCbtH+q/Feo5GYj+V1AOXw==$urMrvaZSXNpeNsAhLl/K8RwL1N6jmjZBtcNYEXAAXeE=:6+IgcEYSmv8iZi5TJ94Jn7t2RukRqzrFWtewEcvJuoA=";

#[tokio::test]
async fn there_is_no_default_password() {
    let sandbox = Sandbox::new();
    let server = Server::start(&sandbox, "");
    for password in ["", "postgres"] {
        assert_eq!(Raw::new(&server).log_in("postgres", password), "FATAL 28P01, closed");
    }
    sandbox.sql("ALTER ROLE postgres PASSWORD 'chosen'");
    assert_eq!(code(server.connect("postgres", "chosen").await), "ok");
    let log = server.stop();
    assert!(log.contains("postgres has no password and cannot log in") && !log.contains("chosen"), "{log}");
}

#[tokio::test]
async fn the_root_password_from_the_environment_is_never_stored_and_yields_to_a_statement() {
    let sandbox = Sandbox::new();
    let server = Server::of(serve(&sandbox, "").env(ROOT_PASSWORD, "from the environment"));
    let root = server.connect("postgres", "from the environment").await.unwrap();
    assert_eq!(rows(&root, "SELECT rolpassword FROM pg_authid WHERE rolsuper").await, ["NULL"]);
    root.batch_execute("ALTER ROLE postgres PASSWORD 'from a statement'").await.unwrap();
    assert_eq!(code(server.connect("postgres", "from the environment").await), "28P01");
    assert_eq!(code(server.connect("postgres", "from a statement").await), "ok");
    assert!(!is_stored(&sandbox.path("grantlog.store"), "from the environment"));
    assert!(!is_stored(&sandbox.path("grantlog.store"), "from a statement"));
    assert!(is_stored(&sandbox.path("grantlog.store"), "SCRAM-SHA-256$"));
}

#[tokio::test]
async fn a_verifier_from_a_dump_works_and_only_a_superuser_reads_it() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "dump.sql",
        format!("CREATE ROLE ann; ALTER ROLE ann WITH LOGIN PASSWORD '{VERIFIER}'; CREATE ROLE boss; ALTER ROLE boss WITH SUPERUSER LOGIN PASSWORD '{VERIFIER}';"),
    );
    sandbox.ok("import dump.sql");
    let server = Server::start(&sandbox, "");
    assert_eq!(code(server.connect("ann", VERIFIER).await), "28P01");
    let ann = server.connect("ann", "correct horse").await.unwrap();
    let boss = server.connect("boss", "correct horse").await.unwrap();
    let queries = [
        "SELECT rolpassword FROM pg_authid WHERE rolname = 'ann'",
        "SELECT passwd FROM pg_shadow WHERE usename = 'ann'",
    ];
    for sql in queries {
        assert_eq!(rows(&boss, sql).await, [VERIFIER]);
        assert_eq!(code(ann.simple_query(sql).await), "42501");
    }
    boss.batch_execute("GRANT pg_read_all_data TO ann; GRANT SYSTEM AUDIT TO ann").await.unwrap();
    let others = [
        "SELECT rolpassword FROM pg_roles WHERE rolname = 'ann'",
        "SELECT rolpassword FROM pg_authid FOR ALL SYSTEM_TIME WHERE rolname = 'ann'",
    ];
    for sql in queries.into_iter().chain(others) {
        assert_eq!(rows(&ann, sql).await, ["********"]);
    }
    assert!(!rows(&ann, "SELECT * FROM grantlog.events").await.concat().contains("SCRAM"));
}

#[tokio::test]
async fn a_login_needs_login_an_unexpired_password_and_connect() {
    let sandbox = Sandbox::after(
        "CREATE ROLE staff PASSWORD 'p';
         CREATE USER gone PASSWORD 'p' VALID UNTIL '2020-01-01';
         CREATE USER ann PASSWORD 'p' VALID UNTIL '2999-01-01';
         CREATE DATABASE shop; REVOKE CONNECT ON DATABASE shop FROM PUBLIC; GRANT CONNECT ON DATABASE shop TO staff;",
    );
    let server = Server::start(&sandbox, "");
    let try_login = async |user, database| code(connect(server.config(user, "p").dbname(database)).await);
    assert_eq!(try_login("staff", "postgres").await, "28000");
    assert_eq!(try_login("gone", "postgres").await, "28P01");
    assert_eq!(try_login("ann", "postgres").await, "ok");
    assert_eq!(try_login("ann", "template0").await, "55000");
    assert_eq!(try_login("ann", "missing").await, "3D000");
    assert_eq!(try_login("ann", "shop").await, "42501");
    sandbox.sql("GRANT staff TO ann");
    assert_eq!(try_login("ann", "shop").await, "ok");
    sandbox.sql("ALTER ROLE ann PASSWORD NULL");
    assert_eq!(try_login("ann", "shop").await, "28P01");
}

#[tokio::test]
async fn connection_limits_bind_all_but_superusers() {
    let sandbox = Sandbox::after(
        "CREATE USER ann CONNECTION LIMIT 1; CREATE USER bob; CREATE ROLE staff; CREATE DATABASE shop CONNECTION LIMIT 1",
    );
    sandbox.write("limits.toml", "[limits]\nmax_connections = 3");
    let server = Server::start(&sandbox, "--trust --config limits.toml");
    let to_shop = async |user| connect(server.config(user, "").dbname("shop")).await;
    assert_eq!(code(server.connect("staff", "").await), "28000");

    let mut ann = Raw::trusted(&server, "ann");
    assert_eq!(code(server.connect("ann", "").await), "53300");
    let _bob = to_shop("bob").await.unwrap();
    assert_eq!(code(to_shop("bob").await), "53300");
    let _root = to_shop("postgres").await.unwrap();
    assert_eq!(code(server.connect("bob", "").await), "53300");
    let root = server.connect("postgres", "").await.unwrap();
    assert_eq!(code(root.batch_execute("DROP DATABASE shop").await), "55006");
    drop(root);
    assert_eq!(ann.ask(&query("SELECT 1")), "<T>, [1], SELECT 1, ready I");
}

#[test]
fn a_connection_that_ends_frees_its_place() {
    let sandbox = Sandbox::after("CREATE USER ann CONNECTION LIMIT 1");
    let server = Server::start(&sandbox, "--trust");
    for _ in 0..3 {
        assert_eq!(Raw::trusted(&server, "ann").ask(&super::raw::message('X', &[])), "closed");
    }
}

#[test]
fn a_failed_login_does_not_show_whether_the_name_exists() {
    let sandbox = Sandbox::after(
        "CREATE USER ann PASSWORD 'p'; CREATE USER bob; CREATE ROLE cid PASSWORD 'p';
         CREATE USER dan PASSWORD 'guess' VALID UNTIL '2020-01-01'",
    );
    let attempt = |server: &Server, name: &str| {
        let mut raw = Raw::new(server);
        let proof = raw.proof(&["user", name, "database", "missing"], "guess", None);
        let challenge = String::from_utf8(raw.challenge.clone()).unwrap();
        let salt = challenge.split_once(",s=").unwrap().1.to_owned();
        raw.send(&proof);
        let error = String::from_utf8(raw.receive().unwrap().1).unwrap().replace(name, "NAME");
        ((challenge.len(), salt.split_once(',').unwrap().1.to_owned(), error), salt)
    };
    let server = Server::start(&sandbox, "");
    let [known, others @ ..] = ["ann", "bob", "cid", "dan", "eve", "fay"].map(|name| attempt(&server, name));
    assert!(known.0.2.contains("28P01"));
    others.iter().for_each(|other| assert_eq!(other.0, known.0));
    // A made-up salt that changed, or that two names shared, would give itself away.
    assert_ne!(others[3].1, others[4].1);
    server.stop();
    assert_eq!(attempt(&Server::start(&sandbox, ""), "eve").1, others[3].1);
}

#[test]
fn repeated_failures_are_held_back_whether_or_not_the_name_exists() {
    let sandbox = Sandbox::after("CREATE USER ann PASSWORD 'right'");
    let server = Server::start(&sandbox, "");
    // Only least times are asserted, which a slow machine cannot undercut.
    let attempt = |name, password| {
        let mut raw = Raw::new(&server);
        let (proof, start) = (raw.proof(&["user", name], password, None), Instant::now());
        (raw.ask(&proof), start.elapsed())
    };
    for name in ["ann", "nobody"] {
        let waits = [(); 5].map(|()| attempt(name, "wrong").1);
        assert!(waits[3] >= Duration::from_millis(250) && waits[4] >= Duration::from_millis(500), "{waits:?}");
    }
    let (answer, wait) = attempt("ann", "right");
    assert!(answer == "authenticated, ready I" && wait >= Duration::from_secs(1), "{answer} after {wait:?}");
}

#[test]
fn the_default_address_is_a_loopback_one() {
    assert!(Sandbox::new().ok("serve --help").contains("[default: 127.0.0.1:5432]"));
}

#[test]
fn logins_without_passwords_are_refused_off_loopback_before_anything_is_bound() {
    // The port is taken, so a server that got as far as binding would fail with another error.
    let (sandbox, taken) = (Sandbox::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let refusal = |options| {
        let line = format!("serve --pg 0.0.0.0:{} {options}", taken.local_addr().unwrap().port());
        let output = sandbox.command(&line).env_remove(ROOT_PASSWORD).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(refusal("--trust").starts_with("error: --trust would let anyone"));
    assert!(!sandbox.path("grantlog.store").exists());
    assert!(refusal("--profile xtdb").starts_with("error: xtdb has no password"));
}

#[test]
fn where_names_are_folded_an_unknown_one_has_one_salt_in_any_letter_case() {
    let sandbox = Sandbox::new();
    let server = Server::start(&sandbox, "--profile cockroach");
    let [lower, upper] = ["eve", "EVE"].map(|name| {
        let mut raw = Raw::new(&server);
        raw.proof(&["user", name], "guess", None);
        String::from_utf8(raw.challenge.clone()).unwrap().split_once(",s=").unwrap().1.to_owned()
    });
    assert_eq!(lower, upper);
}
