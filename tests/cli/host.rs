//! A store with a host's own profile, from the command line.

use crate::sandbox::{Sandbox, assert_transcript};

const PROFILE: &str = include_str!("../../examples/documents.toml");

fn office() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("documents.toml", PROFILE);
    let script = "BEGIN READ WRITE WITH (SYSTEM_TIME = TIMESTAMP '2025-03-01');
        CREATE USER ann; CREATE USER bob; CREATE ROLE staff; GRANT staff TO bob;
        CREATE WORKSPACE acme; ALTER WORKSPACE acme OWNER TO ann; SET LOCAL ROLE ann;
        CREATE FOLDER acme.plans; CREATE FOLDER acme.plans.old; CREATE DOCUMENT acme.plans.old.budget;
        GRANT edit ON FOLDER acme.plans TO staff; COMMIT;";
    assert_eq!(sandbox.feed("run --profile documents.toml -", script).stderr, "");
    sandbox
}

#[test]
fn every_question_can_be_asked_of_a_hosts_own_profile() {
    assert_transcript!(
        office(),
        "why bob view acme.plans.old.budget
        who view 'document acme.plans.old.budget'
        what bob
        diff @1
        log --object 'folder acme.plans'
        run -c 'CHECK share ON FOLDER acme.plans FOR bob'
        run -c 'SELECT principal, privilege, object FROM grantlog.access WHERE length(object) = 10 ORDER BY 1, 2'
        run -c 'SELECT rolname FROM pg_roles ORDER BY 1'
        run --as bob -c 'GRANT view ON FOLDER acme.plans TO PUBLIC'
        run -c 'GRANT view ON acme.plans TO PUBLIC'
        lint
        export
        report -o review.html"
    );
}

#[test]
fn long_names_are_not_cut() {
    let (sandbox, long) = (office(), "x".repeat(63));
    let folders = format!("CREATE FOLDER acme.{long}; CREATE FOLDER acme.{long}2;");
    sandbox.sql(&format!("{folders} GRANT view ON FOLDER acme.{long} TO bob"));
    assert_eq!(sandbox.ok(&format!("check bob view acme.{long}")), "allowed\n");
    assert_eq!(sandbox.run(&format!("check bob view acme.{long}2")).stdout, "denied\n");
    assert_eq!(sandbox.ok(&format!("run --format csv -c 'CHECK view ON acme.{long}2 FOR bob'")), "allowed\nf\n");
}

#[test]
fn a_profile_file_adds_to_a_store_and_its_faults_are_named() {
    let sandbox = office();
    let more =
        "[[privilege]]\nname = 'sign'\n[[kind]]\nname = 'contract'\ninside = ['folder']\nprivileges = ['view', 'sign']";
    sandbox.write("later.toml", format!("\u{feff}{PROFILE}\n{more}").replace('\n', "\r\n"));
    sandbox.write("typo.toml", PROFILE.replace("passes_down", "pases_down"));
    sandbox.write("other.toml", PROFILE.replace("delegates = true", ""));
    assert_transcript!(
        sandbox,
        "run --profile later.toml -c 'CREATE CONTRACT acme.plans.lease'
        check bob view acme.plans.lease
        check ann sign acme.plans.lease --at @2
        diff @2
        run --profile typo.toml -c ''
        run --profile other.toml -c ''
        run --profile postgres -c ''
        run --profile postgers -c ''"
    );
}
