//! `shell` with piped input. `.ci/checks/shell` drives it in a terminal.

use std::io::{BufRead, BufReader, Lines, PipeReader, Write};
use std::process::Child;

use crate::sandbox::Sandbox;
use crate::server::Server;

/// A shell that is given one line at a time, with both its outputs on one pipe.
struct Shell(Child, Lines<BufReader<PipeReader>>);

impl Shell {
    fn open(sandbox: &Sandbox) -> Self {
        let (output, into) = std::io::pipe().unwrap();
        let child = sandbox.command("shell").stdout(into.try_clone().unwrap()).stderr(into).spawn().unwrap();
        Self(child, BufReader::new(output).lines())
    }

    /// Passes over output until a line holds `expected`. The end of the help marks the end of the answer.
    fn expect(&mut self, input: &str, expected: &str) {
        writeln!(self.0.stdin.as_ref().unwrap(), "{input}\n\\?").unwrap();
        let said: Vec<_> =
            self.1.by_ref().map(Result::unwrap).take_while(|line| !line.ends_with("says why.")).collect();
        let said: Vec<_> = said.into_iter().take_while(|line| !line.starts_with("\\du")).collect();
        assert!(said.iter().any(|line| line.contains(expected)), "{input}: {said:?}");
    }
}

impl Drop for Shell {
    fn drop(&mut self) {
        drop(self.0.stdin.take());
        self.0.wait().unwrap();
    }
}

#[test]
fn piped_input_is_run_to_its_end_whatever_fails() {
    let input = r#"
CREATE USER ann CREATEDB CONNECTION LIMIT 2; CREATE ROLE "Night Staff"; GRANT "Night Staff" TO ann;
CREATE SCHEMA sales;
CREATE TABLE sales.orders (
  id integer, -- a comment; with a semicolon
  note text DEFAULT 'one;
two'
);
CREATE VIEW sales_by_day AS SELECT 1; CREATE POLICY mine ON sales.orders USING (true);
GRANT SELECT, UPDATE (note) ON sales.orders TO "Night Staff";
GRANT nonsense;
DROP ROLE IF EXISTS nobody;
\du
\du "Night"*
\du ');DROP/**/ROLE/**/ann;--
\dp
\dp sales.*
\dt sales_*
\dn
\l t*0
\x
COPY missing FROM stdin;
DROP ROLE ann;
\.
CHECK SELECT ON sales.orders FOR ann;
CREATE DATABASE shop;
\c shop
\dt
BEGIN; CREATE ROLE unfinished;
\q
COMMIT;
"#;
    let sandbox = Sandbox::new();
    let outcome = sandbox.feed("shell", input);
    insta::assert_snapshot!(format!("{}--\n{}[exit {}]", outcome.stdout, outcome.stderr, outcome.status));
    assert_eq!(sandbox.feed("shell --format csv", "\\du unfinished").stdout, "role,attributes,member_of\n");
}

#[test]
fn a_pipe_stops_where_it_would_go_on_in_the_wrong_database() {
    let outcome = Sandbox::new().feed("shell", "\\c missing\nCREATE TABLE stray ();");
    assert_eq!((outcome.status, &*outcome.stdout), (1, ""));
}

#[test]
fn others_use_the_store_while_a_shell_keeps_its_role_and_its_transaction() {
    let sandbox = Sandbox::after("CREATE USER ann; CREATE USER bob; CREATE TABLE pay (); ALTER TABLE pay OWNER TO ann");
    let mut shell = Shell::open(&sandbox);
    shell.expect("SET ROLE ann; BEGIN; CHECK SELECT ON pay FOR bob; GRANT SELECT ON pay TO bob;", "GRANT");
    assert_eq!(sandbox.run("check bob SELECT pay").stdout, "denied\n");
    sandbox.sql("CREATE ROLE meanwhile");
    Shell::open(&sandbox).expect("\\du", "meanwhile");
    shell.expect("COMMIT;", "COMMIT");
    assert_eq!(sandbox.ok("check bob SELECT pay"), "allowed\n");
    shell.expect("CREATE ROLE more;", "ann lacks CREATEROLE");

    // What it read is still held against it.
    shell.expect("BEGIN; CHECK SELECT ON pay FOR bob; GRANT INSERT ON pay TO bob;", "GRANT");
    sandbox.sql("REVOKE SELECT ON pay FROM bob");
    shell.expect("COMMIT;", "error");
    assert_eq!(sandbox.run("check bob INSERT pay").stdout, "denied\n");
}

#[test]
fn a_session_outlasts_a_server_but_a_transaction_fails_whole() {
    let sandbox = Sandbox::after("CREATE USER ann CREATEROLE");
    let mut shell = Shell::open(&sandbox);
    let lose_transaction = |shell: &mut Shell| {
        shell.expect("CREATE ROLE rest;", "the transaction was lost");
        shell.expect("CREATE ROLE rest;", "the transaction has failed");
        shell.expect("COMMIT;", "ROLLBACK");
        shell.expect("SELECT current_user;", "ann");
    };
    shell.expect("SET ROLE ann; BEGIN; CREATE ROLE lost;", "CREATE ROLE");
    let server = Server::start(&sandbox, "");
    lose_transaction(&mut shell);
    shell.expect("BEGIN; CREATE ROLE kept;", "CREATE ROLE");
    sandbox.sql("CREATE TABLE meanwhile ()");
    shell.expect("COMMIT;", "COMMIT");
    shell.expect("BEGIN; CREATE ROLE lost;", "CREATE ROLE");
    drop(server);
    shell.expect("SELECT 1;", "stopped answering");
    lose_transaction(&mut shell);
    assert_eq!(
        sandbox.ok("run --format csv -c 'SELECT rolname FROM pg_roles WHERE oid > 16383'"),
        "rolname\nann\nkept\n"
    );
}

#[test]
fn a_session_does_not_carry_over_to_another_store_in_the_same_place() {
    let sandbox = Sandbox::after("CREATE USER ann");
    let mut shell = Shell::open(&sandbox);
    shell.expect("SET ROLE ann;", "SET");
    // It waits until the shell has let go.
    sandbox.ok("verify");
    std::fs::remove_dir_all(sandbox.path("grantlog.store")).unwrap();
    sandbox.sql("CREATE USER boss SUPERUSER");
    for _ in 0..2 {
        shell.expect("CREATE ROLE more;", "the store has been replaced");
    }
}
