//! The command line on a store that another process holds.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;

use super::{Server, serve};
use crate::sandbox::Sandbox;

const COMMANDS: &str = "
    run -c 'BEGIN READ WRITE WITH (SYSTEM_TIME = $$2025-12-01$$); CREATE USER zoe; COMMIT'
    run failing.sql
    run missing.sql
    run --as zoe -c 'CREATE ROLE more'
    run --profile xtdb -c 'SELECT 1'
    run --format json -c 'SELECT rolname FROM pg_roles WHERE rolcanlogin'
    check ann SELECT pay
    check zoe SELECT pay
    check zoey SELECT pay
    check --batch questions.csv
    why ann SELECT pay
    who SELECT pay --format csv
    what ann
    diff 2024-01-01
    diff --plan plan.sql
    log --principal ann --format csv
    export
    lint
    report -o review.html
    import dump.sql --dry-run
    import dump.sql --at 2025-12-02
    rebuild
    verify
    shell";

fn prepared() -> Sandbox {
    let sandbox = Sandbox::after(
        "BEGIN READ WRITE WITH (SYSTEM_TIME = '2025-01-01');
         CREATE USER ann; CREATE TABLE pay (); GRANT SELECT ON pay TO ann; COMMIT",
    );
    sandbox.write("failing.sql", "SELECT 1;\nGRANT SELECT ON pay TO nobody;");
    sandbox.write("questions.csv", "principal,privilege,object\nann,SELECT,pay\nann,DELETE,pay\n");
    sandbox.write("plan.sql", "REVOKE SELECT ON pay FROM ann;");
    sandbox.write("dump.sql", "CREATE TABLE public.pay (); CREATE TABLE public.bonus ();");
    sandbox
}

#[test]
fn every_command_does_the_same_whether_or_not_a_server_holds_the_store() {
    let (alone, served) = (prepared(), prepared());
    let _server = Server::start(&served, "");
    let varying = regex_lite::Regex::new(r"20(2[6-9]|[3-8]\d)-\d\d-\d\dT[\d:.]+Z *|[0-9a-f]{64}").unwrap();
    let [expected, found] = [&alone, &served].map(|it| varying.replace_all(&it.transcript(COMMANDS), "").into_owned());
    assert_eq!(found, expected);
    assert!(found.contains("ann,DELETE,pay,f") && found.contains("failing.sql:2"), "{found}");
    assert!(served.path("review.html").exists());
    assert_eq!(served.feed("run -", "CHECK SELECT ON bonus FOR ann").stdout, "allowed\nf\n");
}

#[test]
fn a_follower_sees_what_is_committed_through_the_server() {
    let sandbox = prepared();
    let _server = Server::start(&sandbox, "");
    let mut follower = sandbox.command("log --follow --format csv").spawn().unwrap();
    let mut lines = BufReader::new(follower.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.contains("ann")));
    sandbox.sql("CREATE ROLE newcomer");
    assert!(lines.any(|line| line.contains("newcomer")));
    follower.kill().and_then(|()| follower.wait()).unwrap();
}

#[test]
fn only_the_owner_reaches_the_server_and_a_dead_one_is_no_obstacle() {
    let sandbox = prepared();
    let server = Server::start(&sandbox, "");
    assert_eq!(sandbox.path("grantlog.store/server").metadata().unwrap().permissions().mode() & 0o077, 0);
    let second = serve(&sandbox, "").output().unwrap();
    assert_eq!(String::from_utf8(second.stderr).unwrap(), "error: another server holds grantlog.store\n");
    drop(server);
    assert_eq!(sandbox.ok("check ann SELECT pay"), "allowed\n");
    let _next = Server::start(&sandbox, "");
    assert_eq!(sandbox.ok("check ann SELECT pay"), "allowed\n");
}

#[test]
fn commands_that_start_together_wait_for_each_other_even_to_create_the_store() {
    let sandbox = Sandbox::new();
    let children: Vec<_> =
        (0..6).map(|number| sandbox.command(&format!("run -c 'CREATE ROLE r{number}'")).spawn().unwrap()).collect();
    for child in children {
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
    assert!(sandbox.ok("verify").starts_with("verified 7 commits"));
}
