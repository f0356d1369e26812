//! Time clauses give the rows that were there at the time, on every relation.

use super::cases::query;
use super::histories::{MINUTE, TestClock, WORLDS, seeds};
use crate::events::{Code, Timestamp};
use crate::sql::Session;
use crate::sql::system::system_relations;

fn sorted(session: &mut Session, sql: &str) -> Vec<Vec<String>> {
    let mut rows = query(session, sql).unwrap_or_else(|error| panic!("{sql}: {error}"));
    rows.sort();
    rows
}

/// Those that stand for a state and have rows. Logs have no intervals, and settings belong to a session.
fn relations(session: &mut Session) -> Vec<String> {
    let names = system_relations().filter(|system| !["events", "denials", "pg_settings"].contains(&system.name));
    let mut names: Vec<_> = names.map(|system| format!("{}.{}", system.schema, system.name)).collect();
    names.retain(|name| match query(session, &format!("SELECT FROM {name} LIMIT 0")) {
        Err(error) if error.code == Code::NOT_SUPPORTED || error.code == Code::NO_TABLE => false,
        answer => answer.map(|_| true).unwrap(),
    });
    names
}

#[test]
fn intervals_and_moments_agree_with_what_was_read_live() {
    let world = WORLDS.iter().find(|world| &*(world.profile)().name == "postgres").unwrap();
    for seed in seeds() {
        let (clock, mut seen, mut step) = (TestClock::new(), vec![], 0);
        let store = world.store(&clock);
        let mut session = store.session("postgres", None).unwrap();
        let relations = relations(&mut session);
        assert!(relations.len() > 50, "{relations:?}");
        world.live_through(&store, &clock, seed, 60, |_| {
            step += 1;
            if step % 20 == 0 {
                // Past any expiry that falls between two statements.
                clock.advance(MINUTE * 3 / 4);
                let rows = relations.iter().map(|name| sorted(&mut session, &format!("TABLE {name}")));
                seen.push((clock.now(), rows.collect::<Vec<_>>()));
            }
        });
        for (at, name) in relations.iter().enumerate() {
            let all =
                sorted(&mut session, &format!("SELECT _system_from, _system_to, * FROM {name} FOR ALL SYSTEM_TIME"));
            for (then, live) in &seen {
                let has_passed = |text: &str| text != "NULL" && Timestamp::parse(text).unwrap() <= *then;
                let standing = all.iter().filter(|row| has_passed(&row[0]) && !has_passed(&row[1]));
                let mut standing: Vec<_> = standing.map(|row| row[2..].to_vec()).collect();
                standing.sort();
                let moment = sorted(&mut session, &format!("SELECT * FROM {name} FOR SYSTEM_TIME AS OF '{then}'"));
                for (form, rows) in [("ALL", standing), ("AS OF", moment)] {
                    let live = &live[at];
                    let odd =
                        |of: &[Vec<String>], among: &[Vec<String>]| of.iter().find(|row| !among.contains(row)).cloned();
                    assert!(
                        rows == *live,
                        "seed {seed}, {name} {form} {then}: {:?} for {:?}",
                        odd(&rows, live),
                        odd(live, &rows)
                    );
                }
            }
        }
    }
}
