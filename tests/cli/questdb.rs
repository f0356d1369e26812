//! The audit trail explains what is surprising in the `questdb` profile.

use crate::sandbox::{Sandbox, assert_transcript};

#[test]
fn answers_tell_of_splits_waits_and_implicit_grants() {
    let sandbox = Sandbox::new();
    sandbox.write("desk.sql", include_str!("desk.sql"));
    sandbox.ok("run --profile questdb desk.sql");
    assert_transcript!(
        sandbox,
        "log
        log --principal otto --object fills
        why mira SELECT trades
        why mira SELECT wages(pay)
        why otto SELECT fills
        why otto SELECT trades(ts)
        why otto INSERT trades
        who SELECT trades(ts)
        who SELECT wages(pay) --between 2025-01-01 2025-12-31
        who 'ASSUME SERVICE ACCOUNT' feed
        what otto
        diff @3 @4
        check --as otto mira SELECT trades
        import desk.sql
        export"
    );
}

#[test]
fn managing_others_is_a_way_round_and_a_finding() {
    let sandbox = Sandbox::new();
    sandbox.write("managers.sql", include_str!("managers.sql"));
    sandbox.ok("run --profile questdb managers.sql");
    assert_transcript!(
        sandbox,
        "who SELECT wages
        why hr SELECT wages
        lint"
    );
}
