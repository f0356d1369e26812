//! `run`, and what all commands share: the store, the streams and the help.

use std::io::{BufRead, BufReader, Write};

use crate::sandbox::{Sandbox, assert_transcript};

#[test]
fn run_stops_at_the_first_error_and_names_its_place() {
    let sandbox = Sandbox::new();
    sandbox.write("first.sql", "CREATE USER ann;\nCREATE TABLE pay (n int);\nGRANT SELECT ON pay TO ann;\n");
    sandbox.write("typo.sql", "CREATE USER bob;\n\nGRANT SELECT pay TO bob;\nCREATE USER cat;\n");
    assert_transcript!(
        sandbox,
        "
        check ann SELECT pay
        run missing.sql
        verify
        run first.sql -c 'CHECK SELECT ON pay FOR ann' -c 'DROP ROLE IF EXISTS nobody'
        run typo.sql
        what cat
        run --as ann -c 'GRANT SELECT ON pay TO bob' -c 'DROP TABLE pay'
        run -c 'BEGIN; DROP TABLE pay'
        run --database nowhere -c 'CREATE USER dan'
        run --profile oracle
        --store elsewhere log
        rebuild
        verify
        verify --format json
        "
    );
}

#[test]
fn the_environment_names_the_store_unless_an_option_does() {
    let sandbox = Sandbox::new();
    for line in ["run -c 'CREATE USER ann'", "run -c 'CREATE USER ann' --store chosen"] {
        assert!(sandbox.command(line).env("GRANTLOG_STORE", "usual").output().unwrap().status.success());
    }
    assert!(
        sandbox.path("usual").exists() && sandbox.path("chosen").exists() && !sandbox.path("grantlog.store").exists()
    );
}

#[test]
fn a_held_store_is_waited_for() {
    let sandbox = Sandbox::after("CREATE USER ann; CREATE TABLE pay ()");
    let mut holder = sandbox.command("run -").spawn().unwrap();
    let mut script = holder.stdin.take().unwrap();
    script.write_all(b"CHECK SELECT ON pay FOR ann;\n").unwrap();
    let mut answers = BufReader::new(holder.stdout.take().unwrap()).lines();
    assert_eq!(answers.next().unwrap().unwrap(), "allowed");

    let mut waiter = sandbox.command("check ann SELECT pay").spawn().unwrap();
    let note = BufReader::new(waiter.stderr.take().unwrap()).lines().next().unwrap().unwrap();
    assert_eq!(note, "note: waiting for grantlog.store, which another process has open");
    script.write_all(b"GRANT SELECT ON pay TO ann;\n").unwrap();
    drop(script);
    assert!(holder.wait().unwrap().success());
    assert_eq!(waiter.wait_with_output().unwrap().stdout, b"allowed\n");
}

#[test]
fn a_closed_pipe_is_no_error_and_stops_no_script() {
    let sandbox = Sandbox::after("CREATE USER ann; CREATE TABLE pay ()");
    for (line, status) in [
        ("log", 0),
        ("log --follow", 0),
        ("check ann SELECT pay", 1),
        ("run -c 'CHECK SELECT ON pay FOR ann; GRANT SELECT ON pay TO ann'", 0),
        ("check ann SELECT pay", 0),
    ] {
        let (_, closed) = std::io::pipe().unwrap();
        let output = sandbox.command(line).stdout(closed).output().unwrap();
        assert_eq!((output.status.code(), &*String::from_utf8_lossy(&output.stderr)), (Some(status), ""), "{line}");
    }
}

#[test]
fn every_command_has_an_example_in_its_help() {
    let sandbox = Sandbox::new();
    let overview = sandbox.ok("--help");
    let listed = overview.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<_> =
        listed.filter_map(|line| line.split_whitespace().next()).filter(|name| *name != "help").collect();
    assert!(commands.contains(&"why"), "{overview}");
    for command in commands {
        let help = sandbox.ok(&format!("{command} --help"));
        let examples = help.split_once("Example").map_or("", |(_, examples)| examples);
        assert!(examples.contains(&format!("grantlog {command}")), "{help}");
    }
}

#[test]
fn rust_log_turns_on_tracing() {
    let sandbox = Sandbox::after("CREATE USER ann");
    let output = sandbox.command("log").env("RUST_LOG", "grantlog=debug").output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("store opened"));
}

#[test]
fn a_change_after_a_missing_semicolon_is_not_passed_over() {
    let sandbox = Sandbox::after("CREATE USER bob; CREATE TABLE t (a int, role text, revoke int); CREATE DOMAIN d int");
    let heads = [
        "CREATE INDEX i ON t (a)",
        "CREATE INDEX i ON t ((a);",
        "DROP INDEX i",
        "ALTER TABLE t ADD COLUMN c int",
        "ALTER TABLE t ADD PRIMARY KEY (a)",
        "ALTER TABLE t ALTER a SET NOT NULL",
        "ALTER DOMAIN d SET NOT NULL",
        "CREATE FUNCTION f() RETURNS int LANGUAGE sql RETURN 1",
        "SET CONSTRAINTS ALL DEFERRED",
        "COPY t TO STDOUT",
    ];
    let tails = ["REVOKE SELECT ON t FROM bob", "ALTER ROLE bob NOLOGIN", "DROP ROLE bob", "GRANT ALL ON t TO bob"];
    for (head, tail) in heads.into_iter().zip(tails.into_iter().cycle()) {
        let refused = sandbox.feed("run -", format!("{head}\n{tail};"));
        assert!(refused.status != 0 && refused.stderr.contains("syntax error"), "{head} {tail}: {}", refused.stderr);
    }
    sandbox.write("dump.sql", "CREATE TABLE t (a int);\nCREATE INDEX i ON t (a)\nREVOKE ALL ON t FROM postgres;");
    assert!(sandbox.run("import dump.sql").stderr.contains("is a semicolon missing?"));
    sandbox.sql(
        "CREATE VIEW v AS SELECT revoke r FROM t; CREATE GROUP g USER bob; ALTER GROUP g DROP USER bob;
         ALTER PUBLICATION p DROP TABLE t; ALTER TABLE t DROP role CASCADE",
    );
}

#[test]
fn a_call_that_may_change_access_is_remarked_on_and_stops_a_plan() {
    let sandbox = Sandbox::after(
        "CREATE USER bob; CREATE TABLE t (a int); CREATE FUNCTION one() RETURNS int LANGUAGE sql AS 'SELECT 1';
         CREATE PROCEDURE open_up() LANGUAGE sql AS 'GRANT SELECT ON t TO bob'",
    );
    let said = "procedure public.open_up() may change access, and its body is not run";
    let called = sandbox.feed("run -", "CALL open_up()");
    assert!(called.status == 0 && called.stderr.contains(said), "{}", called.stderr);
    let planned = sandbox.feed("diff --plan -", "CALL open_up()");
    assert!(planned.status != 0 && planned.stderr.contains(said), "{}", planned.stderr);
    assert_eq!(sandbox.feed("diff --plan -", "SELECT one()").status, 0);
}

#[test]
fn a_url_is_not_taken_for_a_directory_or_repeated() {
    let sandbox = Sandbox::new();
    let refused = sandbox.run("run --store postgres://ann:hunter2@localhost/acl -c 'CREATE USER bob'");
    assert!(refused.status == 2 && !refused.stderr.contains("hunter2"), "{}", refused.stderr);
    assert!(!sandbox.path("postgres:").exists());
}

#[test]
fn denials_hold_no_secret_setting_and_a_flood_pushes_out_only_its_own() {
    let sandbox = Sandbox::after("CREATE USER ann; CREATE USER bob; CREATE TABLE t (a int)");
    assert_eq!(sandbox.run("run --as ann -c 'ALTER ROLE bob SET app.word = hunter2'").status, 1);
    let store = grantlog::Store::open(sandbox.path("grantlog.store"), grantlog::Profile::postgres()).unwrap();
    let mut bob = store.session("bob", None).unwrap();
    (0..2001).for_each(|n| assert!(bob.execute_blocking(&format!("SELECT {n} FROM t")).unwrap_err().is_denied()));
    drop((bob, store));
    let kept =
        sandbox.feed("run --format csv -", "SELECT principal, count(*) FROM grantlog.denials GROUP BY 1 ORDER BY 1");
    assert_eq!(kept.stdout, "principal,count\nann,1\nbob,1999\n");
    assert!(sandbox.store_holds("app.word") && !sandbox.store_holds("hunter2"));
}

#[test]
fn a_commit_gives_up_on_queries_that_would_hold_up_every_other_change() {
    let store = grantlog::Store::in_memory(grantlog::Profile::postgres()).unwrap();
    let [mut slow, mut other] = [(); 2].map(|()| store.session("postgres", None).unwrap());
    let many = "generate_series(1, 1 + 99999 * (SELECT count(*) FROM pg_roles WHERE rolname = 'bob'))";
    slow.execute_blocking(&format!("BEGIN; SELECT count(*) FROM {many} a, {many} b; CREATE ROLE ann")).unwrap();
    other.execute_blocking("CREATE ROLE bob").unwrap();
    let error = slow.execute_blocking("COMMIT").unwrap_err();
    assert!(error.sqlstate() == "40001" && error.to_string().contains("too long to run again"), "{error}");
}
