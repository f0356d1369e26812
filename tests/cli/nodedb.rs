//! The audit commands on a store with tenants.

use crate::sandbox::{Sandbox, assert_transcript};

fn tenants() -> Sandbox {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.feed("run --profile nodedb -", include_str!("tenants.sql")).stderr, "");
    sandbox
}

#[test]
fn answers_stop_at_the_wall() {
    assert_transcript!(
        tenants(),
        "
        why rita SELECT payroll --database default
        why rita SELECT north.stock
        why nils SELECT north.stock --at 2025-02-10
        why rita BACKUP north
        who SELECT payroll --database default
        who INSERT payroll --database default
        who SELECT north.stock --between 2025-01-01 2025-04-01
        what cleo --at 2025-01-10
        diff 2025-01-10 2025-02-10
        log --since 2025-02-01
        export
        "
    );
}

#[test]
fn an_auditor_sees_only_their_own_tenant() {
    assert_transcript!(
        tenants(),
        "
        --as tess who SELECT stock --between 2025-01-01 2025-04-01
        --as tess who DATABASE_READER default
        --as tess diff 2025-01-10 2025-02-10
        --as tess log --since 2025-01-01
        --as tess check rite SELECT stock
        --as tess check nils SELECT public.payrol
        --as tess log --object public.payroll
        --as tess export
        --as tess lint
        --as tess report -o review.html
        "
    );
}
