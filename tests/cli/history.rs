//! `who --between`, `diff` and `log`.

use std::io::{BufRead, BufReader};
use std::process::Child;

use crate::sandbox::{Sandbox, assert_transcript};

#[test]
fn revokes_and_expiries_end_intervals_and_show_in_diff() {
    assert_transcript!(
        Sandbox::shop(),
        "
        who SELECT sales.orders --between 2025-03-01 2025-04-01
        who SELECT sales.orders --between 2025-03-12 2025-03-13 --logins --no-superusers --format json
        who UPDATE sales.prices --between 2025-03-10 now --logins --format csv
        who SELECT sales.prices --between @1 now --no-superusers
        who SELECT sales.orders --between 2024-01-01 2024-02-01
        who SELECT sales.orders --between now @2
        diff 2025-03-01 2025-03-10
        diff 2025-03-10 2025-03-21
        diff @5 @4 --schema sales --format csv
        diff 2025-04-01
        diff @1 @2 --logins --no-superusers
        "
    );
}

#[test]
fn history_follows_identity_through_renames_drops_and_re_creation() {
    let sandbox = Sandbox::after(
        "BEGIN READ WRITE WITH (SYSTEM_TIME = TIMESTAMP '2025-01-01');
         CREATE USER ann; CREATE USER bob; CREATE TABLE pay (n int); GRANT SELECT ON pay TO ann; COMMIT;
         BEGIN READ WRITE WITH (SYSTEM_TIME = TIMESTAMP '2025-02-01');
         ALTER TABLE pay RENAME TO old_pay; ALTER ROLE ann RENAME TO anna; COMMIT;
         BEGIN READ WRITE WITH (SYSTEM_TIME = TIMESTAMP '2025-03-01');
         CREATE USER ann; CREATE TABLE pay (n int); GRANT SELECT ON pay TO bob; COMMIT;
         BEGIN READ WRITE WITH (SYSTEM_TIME = TIMESTAMP '2025-04-01'); DROP TABLE pay; COMMIT;",
    );
    assert_transcript!(
        sandbox,
        "
        check ann SELECT pay --at 2025-01-15
        check anna SELECT old_pay --at 2025-01-15
        check anna SELECT pay --at 2025-02-15
        check ann SELECT old_pay
        check bob SELECT pay
        --as ann check ann SELECT pay --at 2025-01-15
        diff @2 @3
        who SELECT pay --between 2025-01-15 now --logins --no-superusers
        who SELECT old_pay --between 2025-01-10 2025-01-20 --logins --no-superusers
        log --object old_pay
        log --principal anna
        "
    );
}

#[test]
fn log_narrows_by_principal_object_author_and_time() {
    assert_transcript!(
        Sandbox::shop(),
        "
        log --since @2
        log --until @1
        log --principal ann --format json
        log --object sales.orders --since '2025-03-05 08:00' --format csv
        log --object 'schema sales' --since @2 --until 2025-03-01
        log --by ann
        log --principal anne
        log --object sales.order
        "
    );
}

#[test]
fn a_plan_commits_nothing_and_fails_if_access_would_change() {
    let sandbox = Sandbox::shop();
    sandbox.write(
        "opens.sql",
        "GRANT readers TO dan;\nGRANT INSERT ON sales.prices TO PUBLIC;\nREVOKE analysts FROM bob;",
    );
    sandbox.write("renames.sql", "ALTER TABLE sales.orders RENAME TO purchases; ALTER ROLE bob RENAME TO rob;");
    sandbox.write("fails.sql", "GRANT readers TO dan;\nGRANT readers TO nobody;");
    let head = sandbox.ok("verify");
    assert_transcript!(
        sandbox,
        "
        diff --plan opens.sql
        diff --plan opens.sql --logins --format csv
        diff --plan renames.sql
        diff --plan fails.sql
        diff --plan opens.sql --as bob
        "
    );
    assert_eq!(sandbox.ok("verify"), head);
}

/// Ends the process even if the test fails.
struct Follower(Child);

impl Drop for Follower {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[test]
fn following_the_log_shuts_nobody_out_and_prints_each_change_once() {
    let sandbox = Sandbox::after("CREATE USER ann");
    let mut follower = Follower(sandbox.command("log --follow --since @1 --format csv").spawn().unwrap());
    let mut lines = BufReader::new(follower.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.next().unwrap().starts_with("seq,"));
    for (name, next) in [("ann", "bob"), ("bob", "cat"), ("cat", "dan")] {
        let line = lines.next().unwrap();
        assert!(line.contains(&format!("role created,{name}")), "{line}");
        sandbox.sql(&format!("CREATE USER {next}"));
    }
}
