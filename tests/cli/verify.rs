//! `verify`, on stores that were tampered with.

use std::fs;

use fjall::{Database, Keyspace, KeyspaceCreateOptions, PersistMode};

use crate::sandbox::{Sandbox, assert_transcript};

/// Edits the journal as someone would who knows how it is kept.
fn tamper(sandbox: &Sandbox, edit: impl FnOnce(&Keyspace)) {
    let database = Database::builder(sandbox.path("grantlog.store/journal")).open().unwrap();
    edit(&database.keyspace("commits", KeyspaceCreateOptions::default).unwrap());
    database.persist(PersistMode::SyncAll).unwrap();
}

fn head(sandbox: &Sandbox) -> String {
    sandbox.ok("verify").lines().last().unwrap().into()
}

#[test]
fn a_changed_byte_is_found() {
    let sandbox = Sandbox::shop();
    tamper(&sandbox, |commits| {
        let mut bytes = commits.get(3u64.to_be_bytes()).unwrap().unwrap().to_vec();
        *bytes.last_mut().unwrap() ^= 1;
        commits.insert(3u64.to_be_bytes(), bytes).unwrap();
    });
    assert_transcript!(sandbox, "verify\ncheck ann SELECT sales.orders");
}

#[test]
fn a_removed_commit_is_found() {
    let sandbox = Sandbox::shop();
    tamper(&sandbox, |commits| commits.remove(4u64.to_be_bytes()).unwrap());
    assert_transcript!(sandbox, "verify");
}

#[test]
fn a_cut_or_rewritten_tail_is_found_with_an_anchor() {
    let sandbox = Sandbox::shop();
    let anchor = head(&sandbox);
    let verify = format!("verify --anchor {anchor}");
    sandbox.sql("CREATE USER eve");
    let mut story = vec![sandbox.transcript(&verify)];

    tamper(&sandbox, |commits| (5..=6u64).for_each(|seq| commits.remove(seq.to_be_bytes()).unwrap()));
    story.push(sandbox.transcript("verify"));
    // Without the note of its head, the store has no way to tell.
    fs::remove_file(sandbox.path("grantlog.store/HEAD")).unwrap();
    story.push(sandbox.transcript(&format!("verify\n{verify}")));
    sandbox.sql("CREATE USER eve");
    story.push(sandbox.transcript(&format!("{verify}\nverify --anchor 5")));
    insta::with_settings!({ filters => vec![("[0-9a-f]{64}", "[hash]")] }, { insta::assert_snapshot!(story.join("\n")) });
}

#[test]
fn a_damaged_snapshot_is_found_and_rebuilt() {
    let tables: String = (0..300).map(|number| format!("CREATE TABLE t{number} (a int, b text);")).collect();
    let sandbox = Sandbox::after(&format!("BEGIN; {tables} COMMIT;"));
    let anchor = head(&sandbox);
    let snapshots = fs::read_dir(sandbox.path("grantlog.store/snapshots")).unwrap();
    let snapshot = snapshots.map(|entry| entry.unwrap().path()).max().unwrap();
    let mut bytes = fs::read(&snapshot).unwrap();
    bytes[1000] ^= 1;
    fs::write(&snapshot, bytes).unwrap();

    let found = sandbox.run("verify");
    assert!(found.status == 1 && found.stderr.contains("snapshot 00000000000000000002-"), "{}", found.stderr);
    assert_eq!(sandbox.ok("rebuild"), "replayed 2 commits and wrote 1 snapshot\n");
    assert_eq!(head(&sandbox), anchor);
}
