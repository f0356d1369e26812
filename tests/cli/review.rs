//! `lint`, `report` and `export`.

use crate::sandbox::{Sandbox, assert_transcript};

const RULES: &str = "\
-- Rules of the house.

-- Only readers read
-- the payroll
SELECT principal FROM grantlog.access
WHERE object = 'hr.payroll' AND privilege = 'SELECT' AND NOT pg_has_role(principal, 'readers', 'USAGE');

SELECT rolname FROM pg_roles WHERE rolreplication AND NOT rolsuper;
";

fn risky() -> Sandbox {
    let sandbox = Sandbox::after(include_str!("risky.sql"));
    sandbox.write("rules.sql", RULES);
    sandbox
}

#[test]
fn lint_finds_each_stock_risk_at_the_moment_asked_about() {
    assert_transcript!(
        risky(),
        "lint
         lint --at 2025-01-20
         lint --at 2025-02-10 --skip superuser,superuser-path,public-write --format csv
         lint --as bob"
    );
}

#[test]
fn the_fixes_that_lint_offers_mend_what_it_found() {
    let sandbox = risky();
    let findings = || -> Vec<serde_json::Value> {
        sandbox.run("lint --format json").stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    };
    sandbox.sql(&findings().iter().filter_map(|finding| finding["fix"].as_str()).collect::<String>());
    let left: Vec<_> = findings().iter().map(|finding| finding["finding"].to_string()).collect();
    assert!(matches!(&left[..], [only] if only.contains("by its default privileges")), "{left:?}");
}

#[test]
fn a_rule_fails_on_its_rows_and_is_refused_if_it_could_only_pass() {
    let sandbox = risky();
    sandbox.write("data.sql", "\nSELECT * FROM hr.payroll;");
    sandbox.write("change.sql", "GRANT readers TO bob;");
    sandbox.write("empty.sql", "-- to do\n");
    sandbox.write("hashes.sql", "SELECT rolpassword FROM pg_authid;");
    assert_transcript!(
        sandbox,
        "lint rules.sql --skip stock
         lint rules.sql --skip stock --as ida --format json
         lint rules.sql --at 2025-01-20
         lint data.sql
         lint change.sql
         lint empty.sql
         lint hashes.sql --as ida"
    );
}

#[test]
fn a_report_holds_the_head_and_what_is_in_scope() {
    let sandbox = risky();
    let (head, whole) = (sandbox.ok("verify"), sandbox.ok("report -o - --rules rules.sql"));
    let narrow = sandbox.ok("report -o - --no-superusers --schema public --since 2025-03-01");
    assert!(whole.contains(head.lines().last().unwrap()));
    for words in ["dba is a superuser", "principal = bob", "everyone holds INSERT", "role created"] {
        assert!(whole.contains(words), "{words}");
    }
    assert!(narrow.contains("everyone holds CREATE on schema public") && narrow.contains("Findings outside the scope"));
    assert!(!narrow.contains("everyone holds INSERT") && !narrow.contains("role created"));
    assert_transcript!(
        sandbox,
        "report -o review.html --at 2025-01-20
         report -o review.html --since 2025-03-01 --at 2025-02-01
         report -o review.html --schema hrr
         report -o nowhere/review.html
         report -o review.html --as bob"
    );
}

#[test]
fn an_export_warns_of_what_only_grantlog_can_keep() {
    let sandbox = Sandbox::shop();
    let kept = sandbox.run("export --at 2025-03-10 --for-grantlog");
    assert!(kept.stderr.is_empty() && kept.stdout.contains("TO bob VALID UNTIL '2025-03-20T00:00:00Z';"));
    assert_transcript!(sandbox, "export --at 2025-03-10\nexport --as bob\nexport --database postgres");
}
