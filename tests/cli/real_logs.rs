//! A log that PostgreSQL 18 wrote in all three formats, against that server's own answers.

use std::fs;
use std::io::Read;
use std::path::Path;

use crate::sandbox::Sandbox;

const PASSWORDS: [&str; 2] = ["made-up-jun-7", "made-up-web-2"];

fn real(name: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/real").join(name)).unwrap()
}

/// With the dump from before the log, and the log's files beside it.
fn before() -> Sandbox {
    let sandbox = Sandbox::new();
    for name in ["before.sql", "after.sql", "changes.log", "changes.csv", "changes.json", "moments.csv"] {
        sandbox.write(name, real(name));
    }
    sandbox.ok("import before.sql --at 2026-12-24T21:25:37Z");
    sandbox
}

fn assert_answers(sandbox: &Sandbox, questions: &[u8], rows: usize) {
    let outcome = sandbox.feed("check --batch -", questions);
    let mut answers = csv::Reader::from_reader(outcome.stdout.as_bytes());
    let allowed = answers.headers().unwrap().iter().position(|name| name == "allowed").unwrap();
    let answers: Vec<_> = answers.records().map(Result::unwrap).collect();
    assert_eq!(answers.len(), rows, "{}", outcome.stderr);
    answers.iter().for_each(|row| assert_eq!(row[allowed], row[row.len() - 1], "{row:?}"));
}

/// Every event of the log with its time and authors, and without what tells how it was imported.
fn timeline(sandbox: &Sandbox) -> Vec<Vec<String>> {
    let text = sandbox.ok("log --since @2 --format csv");
    let kept = |row: csv::StringRecord| [1, 3, 4, 5, 6, 7, 10, 11].map(|column| row[column].to_owned()).into();
    csv::Reader::from_reader(text.as_bytes()).records().map(|row| kept(row.unwrap())).collect()
}

#[test]
fn each_format_gives_the_servers_answers_at_every_moment() {
    let mut after = vec![];
    flate2::read::GzDecoder::new(&real("after.access.csv.gz")[..]).read_to_end(&mut after).unwrap();
    let timelines = ["changes.log", "changes.csv", "changes.json"].map(|name| {
        let sandbox = before();
        let summary = sandbox.ok(&format!("import {name}"));
        assert!(summary.contains("36 applied, 11 failed, 22 irrelevant, 0 unknown, 5 rolled back"), "{summary}");
        assert_answers(&sandbox, &real("moments.csv"), 315);
        assert_answers(&sandbox, &after, 15054);
        timeline(&sandbox)
    });
    assert!(timelines.iter().all(|timeline| *timeline == timelines[0]));
}

#[test]
fn the_log_again_or_a_later_dump_changes_no_access() {
    let sandbox = before();
    sandbox.ok("import changes.log");
    let head = sandbox.ok("verify");
    sandbox.ok("import changes.log changes.csv changes.json");
    assert_eq!(sandbox.ok("verify"), head);

    sandbox.ok("import after.sql --at 2026-12-24T21:26:10Z");
    assert_eq!(sandbox.ok("diff 2026-12-24T21:26:09Z --format csv").lines().count(), 1);
    sandbox.ok("import changes.json");
    assert_answers(&sandbox, &real("moments.csv"), 315);
}

#[test]
fn rotated_overlapping_and_growing_files_give_the_history_of_the_whole() {
    let whole = before();
    whole.ok("import changes.log");
    let text = String::from_utf8(real("changes.log")).unwrap();
    let lines: Vec<_> = text.split_inclusive('\n').collect();
    // The cuts fall after a SET ROLE, inside three transactions, and between a statement and its error.
    let rotated = [(0, 34), (34, 37), (37, 57), (57, 70), (70, 78), (78, lines.len())];
    let overlapping = [(0, 43), (25, 69), (60, 77), (10, 30), (66, lines.len())];
    let growing = [(0, 4), (0, 28), (0, 50), (0, 72), (0, lines.len())];
    for pieces in [&rotated[..], &overlapping, &growing] {
        let (apart, together, mut names) = (before(), before(), String::new());
        for (index, &(start, end)) in pieces.iter().enumerate() {
            let text = lines[start..end].concat();
            [&apart, &together].iter().for_each(|sandbox| sandbox.write(&format!("{index}.log"), &text));
            let first = if (start, end) == (34, 37) { "0.log " } else { "" };
            // Line 34 is a GRANT that the store would refuse, and its error is in the next piece.
            let outcome = apart.run(&format!("import {first}{index}.log"));
            assert_eq!(outcome.status, if end == 34 { 2 } else { 0 }, "{}", outcome.stderr);
            names.insert_str(0, &format!(" {index}.log"));
        }
        together.ok(&format!("import{names}"));
        assert_eq!(timeline(&apart), timeline(&whole), "{pieces:?}");
        assert_eq!(timeline(&together), timeline(&whole), "{pieces:?}");
    }
}

#[test]
fn no_password_reaches_the_store_or_the_output() {
    let sandbox = before();
    let outcome = sandbox.run("import changes.log");
    let printed = [outcome.stdout, outcome.stderr, sandbox.ok("log --format json")].concat();
    assert!(printed.contains("password set"));
    assert!(sandbox.store_holds("gift_cards"));
    for password in PASSWORDS {
        assert!(!printed.contains(password) && !sandbox.store_holds(password));
    }
}
