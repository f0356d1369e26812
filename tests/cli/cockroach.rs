//! The audit commands on a store of the cockroach profile.

use crate::sandbox::{Sandbox, assert_transcript};

#[test]
fn answers_know_admins_role_options_and_a_stored_all() {
    let sandbox = Sandbox::new();
    sandbox.ok("run --profile cockroach -c 'SHOW DATABASE'");
    sandbox.sql(include_str!("cockroach.sql"));
    assert_transcript!(
        sandbox,
        "
        why bob SELECT orders
        why cat SELECT orders
        why ann CREATEDB system
        who CREATEDB system
        who NOSQLLOGIN 'system system'
        who SELECT orders --logins --no-superusers
        who DROP orders --between @2 now
        diff @2 @3
        log --since @2
        lint
        "
    );
}

#[test]
fn a_denial_names_the_role_option_that_is_not_inherited() {
    let sandbox = Sandbox::new();
    sandbox.ok("run --profile cockroach -c 'CREATE ROLE ops CREATEDB; CREATE USER bob; GRANT ops TO bob'");
    let why = sandbox.ok("run -c 'EXPLAIN CHECK SYSTEM CREATEDB FOR bob' --format csv");
    assert!(why.contains("ops has the role option CREATEDB, which its members do not inherit"), "{why}");
}

/// C12
#[test]
fn an_object_that_arrives_without_an_owner_belongs_to_admin() {
    let sandbox = Sandbox::new();
    sandbox.write("dump.sql", "CREATE TABLE public.orders (id integer);");
    sandbox.ok("import dump.sql --profile cockroach");
    assert!(sandbox.ok("run -c 'SHOW TABLES' --format csv").contains("public,orders,table,admin,"));
}
