//! `check`, `why`, `who` and `what`.

use crate::sandbox::{Sandbox, assert_transcript};

#[test]
fn a_new_process_answers_for_a_moment_between_a_grant_and_its_revoke() {
    let sandbox = Sandbox::after(
        "CREATE USER ann; CREATE USER lead; CREATE ROLE clerks ADMIN lead; CREATE TABLE pay (n int); GRANT SELECT ON pay TO clerks",
    );
    sandbox.ok("run --as lead -c 'GRANT clerks TO ann'");
    let log = sandbox.ok("log --by lead --format csv");
    let granted = log.lines().nth(1).unwrap().split(',').nth(1).unwrap();
    sandbox.ok("run --as lead -c 'REVOKE clerks FROM ann'");

    assert_eq!(sandbox.ok(&format!("check ann SELECT pay --at {granted}")), "allowed\n");
    let now = sandbox.run("check ann SELECT pay");
    assert_eq!((now.status, &*now.stdout), (1, "denied\n"));
    let why = sandbox.ok(&format!("why ann SELECT pay --at {granted}"));
    assert!(why.contains(&format!("member: ann is a member of clerks\n    by lead, {granted} (@7)")), "{why}");
    assert!(why.contains("grant: clerks has SELECT from postgres\n    by postgres, 2"), "{why}");
}

#[test]
fn check_takes_every_spelling_of_object_and_time() {
    assert_transcript!(
        Sandbox::shop(),
        r#"
        check ann SELECT sales.orders
        check ann select 'TABLE Sales.Orders' --at 2025-03-01
        check ann SELECT postgres.sales.orders --at @4
        check ann SELECT sales.orders --at '2025-03-25 18:29:59+01'
        check ann SELECT sales.orders --at '1 hour ago'
        check bob SELECT 'sales."Order Lines"("Qty")'
        check cat SELECT 'sales.orders(amount)'
        check cat SELECT 'column sales.orders.card'
        check cat USAGE sales
        check cat CREATE 'database postgres'
        check bob EXECUTE 'function sales.total(int4)'
        check bob EXECUTE 'sales.total(s sales.state, date)'
        check readers USAGE 'type sales.state[]'
        check readers USAGE sales._state
        check readers USAGE sales.span_multirange
        check bob USAGE sales.span_multirange
        check public SELECT sales.prices
        check ida AUDIT system
        check bob SELECT pg_catalog.pg_class
        check bob SELECT pg_authid
        check postgres 'ALTER SYSTEM' 'parameter work_mem'
        check bob SET work_mem
        check ann SELECT sales.orders --at 2024-12-31
        --format json check ann SELECT sales.prices
        check ann SELECT sales.orders --format csv
        "#
    );
}

#[test]
fn a_wrong_question_is_an_error_and_never_an_answer() {
    let sandbox = Sandbox::shop();
    sandbox.sql("CREATE DATABASE other;\n\\connect other\nCREATE SCHEMA sales; CREATE TABLE sales.orders (); CREATE SCHEMA other;");
    assert_transcript!(
        sandbox,
        r#"
        check anne SELECT sales.prices
        check ann SELCT sales.prices
        check ann SELECT sales.price
        check ann SELECT prices
        check ann SELECT 'sales.prices(pric)'
        check ann SELECT 'sales.Order Lines'
        check ann EXECUTE sales.prices
        check ann DELETE 'sales.prices(sku)'
        check ann EXECUTE sales.total
        check ann EXECUTE 'sales.total(text)'
        check ann SELECT sales.orders
        check ann SELECT sales.orders --database other
        check ann SELECT sales.orders --at @5
        check ann SELECT sales.prices --database other
        check ann SELECT sales.prices --database nowhere
        check ann CREATE other
        check ann SELECT sales.prices --at March
        check ann SELECT sales.prices --at @99
        check ann SELECT
        what ann --schema sale
        "#
    );
}

#[test]
fn why_names_each_step_or_what_is_missing() {
    assert_transcript!(
        Sandbox::shop(),
        r#"
        why ann SELECT sales.orders --at 2025-03-01
        why bob SELECT 'sales."Order Lines"'
        why cat SELECT 'sales."Order Lines"' --format json
        why bob SELECT sales.orders
        why bob UPDATE sales.prices
        why cat SELECT sales.orders
        why dan SELECT sales.orders
        why postgres CREATE 'schema public'
        why ann SELECT sales.orders --at 2024-01-01
        "#
    );
}

#[test]
fn who_and_what_stay_short_in_a_table_and_spell_public_out_otherwise() {
    assert_transcript!(
        Sandbox::shop(),
        "
        who SELECT sales.orders --at 2025-03-10
        who SELECT orders --schema sales --logins --no-superusers --format csv
        who SELECT sales.orders --logins --ways-round --format json
        who SELECT sales.prices
        who SELECT sales.prices --logins --format csv
        what bob --at 2025-03-10
        what cat --schema sales --format csv
        what postgres --no-superusers
        "
    );
}

#[test]
fn ways_round_and_row_security_are_shown() {
    let sandbox = Sandbox::after(
        "CREATE ROLE hr; CREATE ROLE boss SUPERUSER; CREATE ROLE desk; CREATE USER viewer; CREATE USER caller; CREATE USER blind;
         CREATE USER climber; CREATE USER clerk; CREATE USER backup BYPASSRLS; CREATE USER intern; CREATE USER whole;
         GRANT boss TO desk WITH INHERIT FALSE; GRANT desk TO climber WITH ADMIN TRUE, INHERIT FALSE, SET FALSE;
         GRANT CREATE ON SCHEMA public TO hr; SET ROLE hr;
         CREATE TABLE all_pay (who text, n int) PARTITION BY LIST (who);
         CREATE TABLE pay PARTITION OF all_pay DEFAULT;
         CREATE VIEW inner_view AS SELECT who FROM pay; CREATE VIEW outer_view AS SELECT who FROM inner_view;
         CREATE VIEW own_eyes WITH (security_invoker) AS SELECT who FROM pay;
         CREATE FUNCTION peek() RETURNS int LANGUAGE sql SECURITY DEFINER AS 'SELECT 1';
         REVOKE EXECUTE ON FUNCTION peek FROM PUBLIC; GRANT EXECUTE ON FUNCTION peek TO caller;
         GRANT SELECT ON outer_view TO viewer; GRANT SELECT ON own_eyes TO blind; GRANT SELECT ON all_pay TO whole;
         GRANT SELECT ON pay TO clerk, backup, intern;
         ALTER TABLE pay ENABLE ROW LEVEL SECURITY; CREATE POLICY mine ON pay TO clerk USING (who = current_user);",
    );
    assert_transcript!(
        sandbox,
        "
        who SELECT pay
        who SELECT 'pay(n)' --logins
        why climber SELECT pay
        why clerk SELECT pay
        "
    );
}

#[test]
fn only_an_auditor_asks_about_the_past_or_the_reasons_of_others() {
    assert_transcript!(
        Sandbox::shop(),
        "
        --as bob check ann SELECT sales.prices
        --as bob check ann SELECT sales.orders --at @4
        --as bob check bob SELECT sales.orders --at @4
        --as ida check ann SELECT sales.orders --at @4
        --as bob why ann SELECT sales.orders
        --as bob why bob DELETE sales.orders
        --as bob who SELECT sales.orders
        --as bob who SELECT sales.orders --between @2 @4
        --as bob what ann
        --as bob diff @2
        --as bob log --principal ann
        --as bob log --since @3
        --as ida diff @4 @5 --logins --schema sales
        --as ida rebuild
        --as nobody verify
        "
    );
}

#[test]
fn check_in_sql_gives_the_same_answers() {
    let sandbox = Sandbox::shop();
    sandbox.write(
        "checks.sql",
        r#"CHECK SELECT ON sales.orders FOR ann;
           CHECK SELECT ON TABLE sales.orders FOR ann AS OF TIMESTAMP '2025-03-01';
           CHECK SELECT ON sales.orders FOR ann AS OF '2025-01-15'::timestamptz;
           CHECK SELECT (amount) ON sales.orders FOR cat;
           CHECK SELECT ON missing FOR ann;
           CHECK SELECT ON sales.prices FOR nobody;
           CHECK SYSTEM AUDIT FOR ida;
           CHECK AUDIT FOR ann;
           SET search_path = sales;
           BEGIN;
           GRANT DELETE ON orders TO ann;
           CHECK DELETE ON orders FOR ann;
           EXPLAIN CHECK DELETE ON orders FOR ann;
           CHECK DELETE ON orders FOR ann AS OF '2099-01-01';
           ROLLBACK;
           SET ROLE bob;
           CHECK SELECT ON prices FOR ann;
           CHECK SELECT ON orders FOR CURRENT_USER AS OF '@4';
           CHECK SELECT ON orders FOR ann AS OF '@4';"#,
    );
    assert_transcript!(
        sandbox,
        "
        run checks.sql --format json
        run --as bob -c 'EXPLAIN CHECK SELECT ON sales.orders FOR ann'
        run -c 'CHECK EXECUTE ON sales.orders FOR ann'
        run -c 'CHECK SELECT ON sales.orders'
        "
    );
}

#[test]
fn an_answer_says_what_a_dump_could_not() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "dump.sql",
        "CREATE TABLE public.pay (n integer);\nGRANT SELECT ON TABLE public.pay TO ann;\nGRANT ALL ON FUNCTION pg_catalog.pg_switch_wal() TO ann;\n",
    );
    sandbox.ok("import dump.sql --at 2025-06-01");
    assert_transcript!(
        sandbox,
        "
        why ann SELECT pay
        check ann EXECUTE 'pg_switch_wal()'
        who SELECT pay --between 2025-01-01 now --no-superusers
        log --principal ann
        "
    );
}
