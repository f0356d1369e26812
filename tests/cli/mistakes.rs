//! What a newcomer asks and gets wrong. The expectations are model-labelled, except those about `pg_settings`.

use crate::dumps::{cluster_dump, database_dump};
use crate::sandbox::{Sandbox, assert_transcript};

const ROLES: &str = "CREATE ROLE postgres SUPERUSER; CREATE ROLE ann LOGIN; CREATE ROLE bob LOGIN;";

fn granting_to(name: &str) -> String {
    let shop = format!(
        "CREATE EXTENSION pgcrypto;\nCREATE TABLE public.pay (amount int);\nGRANT SELECT ON public.pay TO {name};"
    );
    cluster_dump(18, ROLES, &shop)
}

fn imported() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("march.sql", granting_to("ann"));
    sandbox.ok("import march.sql --at 2025-03-01");
    sandbox
}

#[test]
fn the_time_before_the_first_dump_is_unknown_and_not_empty() {
    let sandbox = imported();
    let note = "nothing is known of the time before 2025-03-01T00:00:00Z";
    let said = |line: &str| {
        let outcome = sandbox.run(line);
        outcome.stdout + &outcome.stderr
    };
    for question in [
        "check ann SELECT pay --at",
        "check postgres CONNECT postgres --at",
        "why ann SELECT pay --at",
        "why postgres CONNECT postgres --at",
        "who SELECT pay --at",
        "who CONNECT postgres --at",
        "what ann --at",
        "what postgres --at",
        "lint --at",
        "export --at",
        "report -o - --at",
    ] {
        let before = said(&format!("{question} 2025-02-01"));
        assert!(before.matches(note).count() == 1 && !before.contains("did not exist"), "{question}: {before}");
        assert!(!said(&format!("{question} 2025-03-01")).contains(note), "{question}");
    }
    for end in ["2025-02-02", "now"] {
        let period = said(&format!("who SELECT pay --between 2025-02-01 {end}"));
        assert!(period.contains(note) && !period.contains("did not exist"), "{period}");
    }
}

#[test]
fn a_listing_between_two_dumps_says_if_the_later_differs() {
    let sandbox = imported();
    sandbox.write("april.sql", granting_to("bob"));
    sandbox.ok("import april.sql --at 2025-04-01");
    assert_transcript!(
        sandbox,
        "who SELECT pay --logins --at 2025-03-15
        who INSERT pay --logins --at 2025-03-15
        who SELECT pay --logins --at 2025-03-01
        what bob --at 2025-03-15
        log --since @2"
    );
    let changes = |since: &str| sandbox.run(&format!("report -o r.html --since {since}")).stderr;
    assert!(changes("2025-03-01").contains(" 2 changes"), "{}", changes("2025-03-01"));
    assert!(!changes("2025-02-28").contains(" 2 changes"));
}

#[test]
fn a_source_that_bears_out_what_was_assumed_is_no_drift() {
    let sandbox = Sandbox::new();
    let table = "CREATE TABLE public.pay (amount int);\nGRANT SELECT ON public.pay TO PUBLIC;";
    sandbox.write("plain.sql", database_dump(18, "postgres", table));
    sandbox.ok("import plain.sql --database shop --at 2025-03-01");
    let created =
        |more: &str| database_dump(18, "postgres", &format!("CREATE DATABASE shop;\n\\connect shop\n{table}\n{more}"));
    assert_eq!(sandbox.feed("import - --dry-run", created("")).status, 0);
    let closed = sandbox.feed("import - --dry-run", created("REVOKE CONNECT ON DATABASE shop FROM PUBLIC;"));
    assert_eq!(closed.status, 1);
    assert!(closed.stdout.contains("its first owner and grants are now known"), "{}", closed.stdout);
}

#[test]
fn a_log_may_be_saved_as_utf_16() {
    let log = "\u{feff}2025-03-02 10:00:00.250 UTC [7] postgres@shop LOG:  statement: GRANT SELECT ON pay TO bob\r\n";
    for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        let sandbox = imported();
        sandbox.write("a.log", log.encode_utf16().flat_map(bytes).collect::<Vec<_>>());
        sandbox.ok("import a.log");
        assert_eq!(sandbox.ok("check bob SELECT pay"), "allowed\n");
    }
}

#[test]
fn everyone_may_update_pg_settings_until_that_is_revoked() {
    let sandbox = Sandbox::after("CREATE USER ann");
    let ask = "SELECT has_table_privilege('ann', 'pg_settings', 'UPDATE') AS held";
    for (change, held) in
        [("", true), ("GRANT SELECT ON pg_settings TO ann", true), ("REVOKE UPDATE ON pg_settings FROM PUBLIC", false)]
    {
        sandbox.sql(change);
        assert_eq!(sandbox.run("check ann UPDATE pg_settings").status == 0, held, "{change}");
        assert_eq!(sandbox.feed("run -", ask).stdout, if held { "held\nt\n" } else { "held\nf\n" }, "{change}");
    }
    assert!(sandbox.ok("export").contains("REVOKE UPDATE"));
}

#[test]
fn a_slip_is_told_how_to_put_it_right() {
    let sandbox = imported();
    sandbox.write("fix.sql", "GRANT SELECT ON pay TO bob;");
    sandbox.write("dump.zip", b"PK\x03\x04");
    sandbox.write("whole.sql", format!("--\n{}", granting_to("ann")));
    sandbox.write(
        "plain.sql",
        database_dump(18, "postgres", "CREATE TABLE public.t ();\nGRANT SELECT ON public.t TO PUBLIC;"),
    );
    assert_transcript!(
        sandbox,
        r#"check SELECT ann pay
        why ann pay SELECT
        who pay SELECT
        check "ann" SELECT pay
        check ann SELECT pay.amount
        check ann EXECUTE digest
        diff --plan fix.sql
        run fix.sql
        run whole.sql
        import dump.zip
        import 'host=db dbname=shop'
        import plain.sql --store new
        import march.sql --store pairs --profile xtdb"#
    );
}
