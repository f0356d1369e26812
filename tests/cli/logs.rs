//! `import` of server logs: sessions, formats, gaps and doubts. The logs are model-written; `real_logs` has a server's.

use crate::sandbox::{Sandbox, assert_transcript};

const CLUSTER: &str = "
    BEGIN READ WRITE WITH (SYSTEM_TIME = TIMESTAMP '2025-01-01');
    CREATE USER ann SUPERUSER; CREATE USER bob; CREATE USER \"cy@corp.example\"; CREATE ROLE owner;
    CREATE SCHEMA hr AUTHORIZATION owner; GRANT USAGE ON SCHEMA hr TO PUBLIC;
    CREATE TABLE t (a int); CREATE TABLE hr.t (a int); ALTER TABLE hr.t OWNER TO owner;
    GRANT SELECT ON t TO \"cy@corp.example\" WITH GRANT OPTION;
    CREATE FUNCTION open_up(who text) RETURNS void LANGUAGE plpgsql
        AS $$ BEGIN EXECUTE format('GRANT SELECT ON t TO %I', who); END $$;
    COMMIT;";

/// Each line is a pid and either a statement or a record, a second after the one before. All are ann's.
fn log_from(second: usize, lines: &str) -> String {
    let record = |(at, line): (usize, &str)| {
        let (pid, text) = line.split_once(' ').unwrap();
        let label = if text.contains(":  ") { "" } else { "LOG:  statement: " };
        format!("2025-03-01 10:{:02}:{:02}.250 UTC [{pid}] ann@postgres {label}{text}\n", at / 60, at % 60)
    };
    (second..).zip(lines.lines().map(str::trim).filter(|line| !line.is_empty())).map(record).collect()
}

fn with_log(lines: &str) -> Sandbox {
    let sandbox = Sandbox::after(CLUSTER);
    sandbox.write("a.log", log_from(0, lines));
    sandbox
}

/// What bob holds on tables after the log, each as `PRIVILEGE object`.
fn held(sandbox: &Sandbox) -> Vec<String> {
    let rows = sandbox.ok("what bob --format json");
    let rows = rows.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let spell = |row: serde_json::Value| format!("{} {}", row["privilege"], row["object"]).replace('"', "");
    let mut held: Vec<_> = rows.filter(|row| row["kind"] == "table").map(spell).collect();
    held.sort();
    held
}

fn after(lines: &str) -> Vec<String> {
    let sandbox = with_log(lines);
    sandbox.ok("import a.log");
    held(&sandbox)
}

#[test]
fn a_session_keeps_the_defaults_of_its_login_and_its_pid_passes_none_on() {
    let held = after(
        "1 SELECT 1
         2 ALTER ROLE ann SET search_path = hr
         1 GRANT SELECT ON t TO bob
         3 GRANT INSERT ON t TO bob
         3 SET search_path = public
         3 BEGIN
         3 GRANT TRUNCATE ON t TO bob
         3 LOG:  disconnection: session time: 0:00:04.000 user=ann database=postgres host=[local]
         3 GRANT DELETE ON t TO bob
         1 BEGIN
         1 GRANT TRIGGER ON t TO bob
         1 LOG:  connection authorized: user=ann database=postgres
         1 COMMIT",
    );
    assert_eq!(held, ["DELETE hr.t", "INSERT hr.t", "SELECT public.t"]);
}

#[test]
fn temporary_tables_hide_stored_ones_and_drivers_set_the_path_with_parameters() {
    let held = after(
        "1 CREATE TEMP TABLE t AS SELECT no_one_knows(1) FROM generate_series(1, 2)
         1 GRANT UPDATE ON t TO bob
         1 DROP TABLE t
         1 GRANT SELECT ON t TO bob
         1 LOG:  execute S_1/C_2: SELECT set_config('search_path', $1, false)
         1 DETAIL:  Parameters: $1 = 'hr, public'
         1 LOG:  duration: 0.310 ms  parse <unnamed>: GRANT ALL ON t TO bob
         1 LOG:  duration: 0.120 ms  execute <unnamed>: GRANT INSERT ON t TO bob
         1 SELECT a INTO copy FROM t
         1 GRANT DELETE ON hr.copy TO bob",
    );
    assert_eq!(held, ["DELETE hr.copy", "INSERT hr.t", "SELECT public.t"]);
}

#[test]
fn a_failed_string_keeps_what_it_committed_and_a_syntax_error_is_not_the_last_statements() {
    let held = after(
        "1 GRANT SELECT ON t TO bob; COMMIT; GRANT INSERT ON t TO bob; GRANT ALL ON t TO nobody
         1 ERROR:  role \"nobody\" does not exist
         1 STATEMENT:  GRANT SELECT ON t TO bob; COMMIT; GRANT INSERT ON t TO bob; GRANT ALL ON t TO nobody
         1 GRANT UPDATE ON t TO bob
         1 ERROR:  syntax error at or near \"GRUNT\" at character 1
         1 STATEMENT:  GRUNT
         1 BEGIN
         1 GRANT DELETE ON t TO bob
         1 COMMIT
         1 ERROR:  could not serialize access due to read/write dependencies among transactions
         1 STATEMENT:  COMMIT
         1 BEGIN
         1 DO $$ BEGIN GRANT ALL ON t TO bob; END $$
         1 ROLLBACK",
    );
    assert_eq!(held, ["SELECT public.t", "UPDATE public.t"]);
}

#[test]
fn all_tables_are_those_of_the_statements_time_and_a_restart_rolls_back() {
    let held = after(
        "1 BEGIN
         1 GRANT SELECT ON ALL TABLES IN SCHEMA hr TO bob
         2 CREATE TABLE hr.later (a int)
         1 COMMIT
         2 BEGIN
         2 GRANT INSERT ON t TO bob
         9 LOG:  all server processes terminated; reinitializing
         2 COMMIT",
    );
    assert_eq!(held, ["SELECT hr.t"]);
}

#[test]
fn a_table_does_not_get_default_privileges_that_were_set_before_its_commit() {
    let sandbox = with_log(
        "1 BEGIN
         1 CREATE TABLE early (a int)
         2 ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO bob
         1 COMMIT",
    );
    assert!(sandbox.ok("import a.log --keep-going").contains("1 unknown"));
    assert_eq!(held(&sandbox), [""; 0]);
}

#[test]
fn what_a_session_logged_before_a_reload_stays_confirmed_and_raise_log_forges_nothing() {
    let sandbox = with_log(
        "1 BEGIN
         1 GRANT SELECT ON t TO bob
         1 ROLLBACK
         1 GRANT INSERT ON t TO bob
         1 SELECT speak()
         1 LOG:  statement: GRANT DELETE ON t TO bob
         1 STATEMENT:  SELECT speak()
         9 LOG:  parameter \"log_statement\" changed to \"ddl\"
         1 GRANT UPDATE ON hr.t TO bob",
    );
    assert!(sandbox.ok("import a.log").contains("2 commits, 1 of them unconfirmed"));
    assert_eq!(held(&sandbox), ["INSERT public.t", "UPDATE hr.t"]);
}

#[test]
fn a_log_that_begins_inside_a_transaction_honours_its_rollback() {
    assert_eq!(after("1 GRANT SELECT ON t TO bob\n1 ROLLBACK"), [""; 0]);
    let stray = "1 GRANT SELECT ON t TO bob\n1 ROLLBACK\n1 WARNING:  there is no transaction in progress";
    assert_eq!(after(stray), ["SELECT public.t"]);
}

#[test]
fn usual_and_unusual_prefixes_are_guessed() {
    let login = "connection authorized: user=cy@corp.example database=postgres SSL enabled (protocol=TLSv1.3)";
    for head in [
        "2025-03-01 11:00:00.000 CET [71] cy@corp.example@postgres ",
        "2025-03-01 10:00:00 UTC:10.0.0.7(5544):cy@corp.example@postgres:[71]:",
        "2025-03-01 10:00:00 UTC:::1(5544):cy@corp.example@postgres:[71]:",
        "2025-03-01 10:00:00.000 UTC [71]: [3-1] db=postgres,user=cy@corp.example ",
        "2025-03-01 10:00:00 UTC-67c2daa0.47-",
        "2025-03-01 05:00:00.000 EST [71] ",
        "2025-03-01 07:00:00 -03 [71]: [3-1] user=cy@corp.example,db=postgres,app=pgAdmin 4 - DB:x,client=[local] ",
        "2025-03-01 15:45:00.000 +0545 [71-3] 4/17 0 cy@corp.example@postgres ",
        "< 2025-03-01 10:00:00.000 GMT pid=71 db=postgres usr=cy@corp.example xid=0 > ",
        "1740823200.000|71|postgres|cy@corp.example|my app|",
    ] {
        let sandbox = Sandbox::after(CLUSTER);
        let login = if head.contains("cy@") { String::new() } else { format!("{head}LOG:  {login}\n") };
        sandbox.write("a.log", format!("{login}{head}LOG:  00000: statement: GRANT SELECT\r\n\tON t TO bob\r\n"));
        sandbox.ok("import a.log");
        let why = sandbox.ok("why bob SELECT t");
        assert!(why.contains("by cy@corp.example, 2025-03-01T10:00:00Z") && why.contains("pid 71"), "{head}: {why}");
    }
}

#[test]
fn what_cannot_be_guessed_is_asked_for() {
    let sandbox = Sandbox::after(CLUSTER);
    let grant = "LOG:  statement: GRANT SELECT ON t TO bob;\n";
    sandbox.write("india.log", format!("2025-03-01 15:30:00.000 IST [1] ann@postgres {grant}"));
    sandbox.write("bare.log", format!("2025-03-01 10:00:00.000 UTC [1] {grant}"));
    sandbox.write("timeless.log", grant);
    sandbox.write("notes.txt", "Dear auditor,\n");
    assert_transcript!(
        sandbox,
        "import bare.log
         import timeless.log
         import notes.txt
         import india.log
         import india.log --log-timezone Asia/Kolkata --log-line-prefix '%t:%r:%u@%d:[%p]:'
         import india.log --log-timezone Asia/Kolkata --log-line-prefix '%m [%p] %q%u@%d' --dry-run
         import india.log --log-timezone Asia/Kolkata --format csv
         why bob SELECT t
         check bob SELECT t
         check bob SELECT hr.t"
    );
}

#[test]
fn an_unconfirmed_membership_marks_only_the_answers_that_it_bears_on() {
    let sandbox = with_log("1 GRANT owner TO bob\n1 REVOKE owner FROM bob");
    sandbox.ok("import a.log");
    let is_marked = |line| sandbox.run(line).stderr.contains("unconfirmed (a.log:2)");
    assert!(is_marked("check bob SELECT hr.t") && is_marked("who SELECT hr.t"));
    assert!(!is_marked("check bob SELECT t") && !is_marked("check ann SELECT hr.t") && !is_marked("who SELECT t"));
}

#[test]
fn a_gap_stops_the_import_or_is_mentioned_until_a_dump() {
    let sandbox = with_log(
        "1 DO $$ BEGIN UPDATE t SET a = 1; RAISE NOTICE 'grant me this'; END $$
         1 GRANT INSERT ON t TO bob
         1 DO $$ BEGIN EXECUTE 'ALTER ROLE bob PASSWORD ''hunter2'''; END $$
         1 SELECT open_up('bob')
         1 GRANT SELECT ON missing TO bob
         1 UPDATE pg_authid SET rolsuper = true",
    );
    sandbox.write("old.log", log_from(0, "2 GRANT DELETE ON t TO bob").replace("10:00", "09:00"));
    sandbox.write(
        "cluster.sql",
        "--\n-- PostgreSQL database cluster dump\n--\nCREATE ROLE bob;\n--\n-- Databases\n--\n\\connect postgres\n\
         CREATE TABLE public.t (a int);\n--\n-- PostgreSQL database cluster dump complete\n--\n",
    );
    assert_transcript!(
        sandbox,
        "import a.log
         import a.log --keep-going
         log --principal bob --since 2025-03-01
         check bob INSERT t --at 2025-03-01T10:00:02Z
         check bob SELECT t
         import old.log"
    );
    assert!(!sandbox.store_holds("hunter2"));
    for line in ["what bob", "diff @2", "lint", "export", "who SELECT t --between 2025-03-02 2025-03-03"] {
        assert!(sandbox.run(line).stderr.contains("4 gaps"), "{line}");
    }
    sandbox.ok("report -o review.html");
    let page = std::fs::read_to_string(sandbox.path("review.html")).unwrap();
    assert!(page.contains("the history has 4 gaps") && page.contains("log a.log:2, pid 1"));
    sandbox.ok("import cluster.sql --at 2025-03-02");
    assert_eq!(sandbox.run("check bob SELECT t").stderr, "");
    assert!(sandbox.run("who SELECT t --at 2025-03-01T12:00:00Z").stderr.contains("4 gaps"));
}

#[test]
fn a_log_is_taken_from_and_up_to_a_dumps_time() {
    let sandbox = with_log(
        "1 SET search_path = hr\n1 GRANT SELECT ON t TO bob\n1 GRANT INSERT ON t TO bob\n1 GRANT DELETE ON t TO bob",
    );
    sandbox.sql("BEGIN READ WRITE WITH (SYSTEM_TIME = TIMESTAMP '2025-03-01 10:00:02'); CREATE ROLE later; COMMIT;");
    let refused = sandbox.run("import a.log");
    assert!(refused.status == 2 && refused.stderr.contains("in time order"), "{}", refused.stderr);
    sandbox.ok("import a.log --since 2025-03-01T10:00:02Z --until 2025-03-01T10:00:03Z");
    assert_eq!(held(&sandbox), ["INSERT hr.t"]);
    sandbox.ok("import a.log");
    assert_eq!(held(&sandbox), ["DELETE hr.t", "INSERT hr.t"]);
}

#[test]
fn a_transaction_waits_for_the_next_file_without_its_secrets() {
    let sandbox = with_log(
        "1 BEGIN
         1 CREATE USER dee /* hunter1 */ PASSWORD 'hunter2' VALID UNTIL '2031-01-01'
         1 CREATE FOREIGN DATA WRAPPER far OPTIONS (secret 'hunter3')
         1 ALTER ROLE dee SET app.key = 'hunter4'
         1 CREATE FUNCTION f() RETURNS text LANGUAGE sql AS $$ SELECT 'hunter5' $$
         1 ALTER ROLE dee SET app.word TO hunter6, hunter7
         1 ALTER DATABASE postgres SET \"app.key\" TO 'hunter8'
         1 CREATE FUNCTION g() RETURNS int LANGUAGE sql SET app.word = hunter9 AS 'SELECT 1'
         1 GRANT SELECT ON t TO dee",
    );
    assert!(sandbox.ok("import a.log").contains("8 awaiting a COMMIT"));
    assert_eq!(sandbox.run("check dee SELECT t").status, 2);
    sandbox.write("b.log", log_from(60, "1 COMMIT"));
    sandbox.ok("import b.log");
    sandbox.ok("check dee SELECT t");
    assert!(sandbox.ok("log --principal dee").contains("valid_until = 2031"));
    assert!(sandbox.store_holds("VALID UNTIL") && !sandbox.store_holds("hunter"));
}

#[test]
fn a_statement_that_the_next_file_shows_to_have_failed_is_undone() {
    let sandbox = with_log("1 SELECT 1\n1 GRANT INSERT ON t TO bob\n1 GRANT SELECT ON t TO bob");
    sandbox.ok("import a.log");
    sandbox.write("b.log", log_from(3, "1 ERROR:  tuple concurrently updated\n1 STATEMENT:  GRANT SELECT ON t TO bob"));
    sandbox.ok("import b.log");
    assert_eq!(held(&sandbox), ["INSERT public.t"]);
    assert_eq!(sandbox.run("check bob SELECT t --at 2025-03-01T10:00:02.5Z").status, 1);
}

#[test]
fn records_of_one_moment_are_told_apart_across_a_rotation() {
    let at_once = |lines: &str| lines.lines().map(|line| log_from(0, line)).collect::<String>();
    let sandbox = Sandbox::after(CLUSTER);
    sandbox.write("a.log", at_once("1 BEGIN\n1 GRANT SELECT, INSERT ON t TO bob\n1 COMMIT"));
    sandbox
        .write("b.log", at_once("1 BEGIN\n1 REVOKE SELECT ON t FROM bob\n1 ROLLBACK\n1 REVOKE INSERT ON t FROM bob"));
    for name in ["a.log", "b.log", "a.log", "b.log"] {
        sandbox.ok(&format!("import {name}"));
    }
    assert_eq!(held(&sandbox), ["SELECT public.t"]);
}

#[test]
fn pgaudit_shows_what_a_block_did_and_hides_what_follows_a_password() {
    let sandbox = with_log(
        r#"1 LOG:  AUDIT: SESSION,1,1,MISC,BEGIN,,,BEGIN; GRANT UPDATE ON t TO bob; ROLLBACK,<none>
           1 LOG:  AUDIT: SESSION,2,1,ROLE,GRANT,,,BEGIN; GRANT UPDATE ON t TO bob; ROLLBACK,<none>
           1 LOG:  AUDIT: SESSION,3,1,MISC,ROLLBACK,,,BEGIN; GRANT UPDATE ON t TO bob; ROLLBACK,<none>
           1 LOG:  AUDIT: SESSION,4,1,FUNCTION,DO,,,DO $$ BEGIN EXECUTE secret(); END $$,<none>
           1 LOG:  AUDIT: SESSION,4,2,ROLE,GRANT,TABLE,,"GRANT SELECT, INSERT ON t TO bob",<none>
           1 LOG:  AUDIT: SESSION,5,1,DDL,CREATE TABLE,TABLE,public.u,CREATE TABLE u (a serial),<none>
           1 LOG:  AUDIT: SESSION,5,1,DDL,CREATE SEQUENCE,SEQUENCE,public.u_a_seq,CREATE TABLE u (a serial),<none>
           1 LOG:  AUDIT: SESSION,6,1,ROLE,CREATE ROLE,,,CREATE ROLE dee PASSWORD <REDACTED>,<none>"#,
    );
    sandbox.ok("import a.log");
    assert_eq!(held(&sandbox), ["INSERT public.t", "SELECT public.t"]);
    assert_eq!(sandbox.run("check bob SELECT t").stderr, "");
    assert!(sandbox.run("check dee SELECT t").stderr.contains("pgaudit left out"));
}

#[test]
fn transaction_ids_show_what_an_error_undid_where_no_begin_is_logged() {
    let sandbox = Sandbox::after(CLUSTER);
    let records = [
        ("3/7", "LOG:  statement: GRANT SELECT ON t TO bob"),
        ("3/8", "LOG:  statement: GRANT INSERT ON t TO bob"),
        ("3/8", "ERROR:  division by zero"),
        ("3/8", "STATEMENT:  SELECT 1 / 0"),
    ];
    let line = |(id, text)| format!("2025-03-01 10:00:00.000 UTC [1] {id} ann@postgres {text}\n");
    sandbox.write("a.log", records.map(line).concat());
    sandbox.ok("import a.log");
    assert_eq!(held(&sandbox), ["SELECT public.t"]);
}

#[test]
fn undoing_a_statement_leaves_the_settings_that_later_sessions_start_with() {
    let sandbox = with_log("1 ALTER ROLE ann SET search_path = hr\n1 GRANT SELECT ON t TO bob");
    sandbox.ok("import a.log");
    let rest = "1 ERROR:  tuple concurrently updated
                1 STATEMENT:  GRANT SELECT ON t TO bob
                2 GRANT INSERT ON t TO bob";
    sandbox.write("b.log", log_from(2, rest));
    sandbox.ok("import b.log");
    assert_eq!(held(&sandbox), ["INSERT hr.t"]);
}
