//! One short history, with each projection of it pinned.

use std::fmt::Write;

use super::histories::{MINUTE, TestClock, postgres};
use crate::actors::Store;
use crate::events::property::BUILTIN;
use crate::events::{PrincipalId, Timestamp};
use crate::projections::{Catalog, Principal, Target, entries_of};

const HISTORY: &[(&str, &str)] = &[
    ("postgres", "CREATE USER ann CREATEROLE PASSWORD 'hunter2'; CREATE USER bob; CREATE USER cat; CREATE ROLE staff"),
    ("postgres", "CREATE SCHEMA shop AUTHORIZATION ann; GRANT USAGE ON SCHEMA shop TO staff; GRANT staff TO bob"),
    ("ann", "ALTER DEFAULT PRIVILEGES IN SCHEMA shop GRANT SELECT ON TABLES TO staff"),
    ("ann", "CREATE TABLE shop.orders (id serial, amount numeric); CREATE ROLE temps"),
    ("ann", "CREATE VIEW shop.big AS SELECT id FROM shop.orders WHERE amount > 100"),
    ("ann", "GRANT UPDATE ON shop.orders TO bob WITH GRANT OPTION; GRANT INSERT (amount) ON shop.orders TO temps"),
    ("bob", "GRANT UPDATE ON shop.orders TO cat"),
    ("ann", "GRANT temps TO cat VALID UNTIL '2026-03-02'"),
    ("ann", "REVOKE GRANT OPTION FOR UPDATE ON shop.orders FROM bob CASCADE"),
    ("postgres", "ALTER ROLE staff RENAME TO clerks"),
];

fn lived() -> Store {
    let clock = TestClock::new();
    let store = postgres::WORLD.store(&clock);
    for (user, sql) in HISTORY {
        clock.advance(MINUTE);
        store.session(user, None).unwrap().execute_blocking(sql).unwrap();
    }
    store
}

fn made(catalog: &Catalog) -> impl Iterator<Item = &Principal> {
    catalog.principals().filter(|role| role.id != PrincipalId::ROOT && !role.attributes.has(BUILTIN))
}

#[test]
fn catalog() {
    let (catalog, mut text) = (lived().now().unwrap().catalog, String::new());
    for object in catalog.objects().filter(|object| object.owned.seq > 1) {
        writeln!(text, "{}, owned by {}", catalog.describe(object.id), catalog.principal_name(object.owner.unwrap()))
            .unwrap();
        for link in object.links.iter().filter(|link| link.target_column.is_none() || link.column.is_none()) {
            let target = Target { object: catalog.object(link.target).unwrap(), column: link.target_column };
            writeln!(text, "  {:?} {}", link.kind, catalog.describe_target(target)).unwrap();
        }
        for (key, item) in object.acl.iter() {
            let on = key.column.map(|id| format!(" ({})", object.column(id).unwrap().name)).unwrap_or_default();
            let [to, by] = [key.grantee, key.grantor].map(|id| catalog.principal_name(id));
            writeln!(text, "  {}{on} to {to} by {by}", catalog.vocabulary().list(item.recorded())).unwrap();
        }
    }
    insta::assert_snapshot!(text);
}

#[test]
fn effective_acl() {
    let (now, mut text) = (lived().now().unwrap(), String::new());
    let catalog = &now.catalog;
    for at in [now.at, Timestamp(now.at.0 + 24 * 60 * MINUTE)] {
        writeln!(text, "at {at}").unwrap();
        for role in made(catalog).filter(|role| &*role.name != "ann") {
            let rights = catalog.rights(role.id, at, None).unwrap();
            let roles: Vec<_> = rights.roles().map(|id| catalog.principal_name(id)).collect();
            writeln!(text, "  {} counts as {}", role.name, roles.join(", ")).unwrap();
            for held in catalog.what(role.id, at).unwrap().iter().filter(|held| held.target.object.owned.seq > 1) {
                let privilege = catalog.vocabulary().name(held.privilege);
                writeln!(text, "    {privilege} on {}", catalog.describe_target(held.target)).unwrap();
            }
        }
    }
    insta::assert_snapshot!(text);
}

#[test]
fn a_grant_leaves_the_cache_warm_and_a_membership_or_an_expiry_does_not() {
    let store = lived();
    let is_warm_after = |sql: &str, later: i64| {
        let before = store.now().unwrap();
        let cat = before.catalog.require_principal("cat").unwrap().id;
        before.catalog.rights(cat, before.at, None).unwrap();
        store.session("postgres", None).unwrap().execute_blocking(sql).unwrap();
        let now = store.now().unwrap();
        now.catalog.has_cached_closure(now.catalog.principal(cat).unwrap(), Timestamp(now.at.0 + later))
    };
    assert!(is_warm_after("GRANT SELECT ON shop.orders TO cat", MINUTE));
    assert!(!is_warm_after("GRANT clerks TO temps", 0));
    assert!(!is_warm_after("", 24 * 60 * MINUTE));
}

#[test]
fn role_views() {
    let now = lived().now().unwrap();
    let roles = now.catalog.role_rows(now.at).filter(|row| !row.name.starts_with("pg_")).map(|row| format!("{row:?}"));
    let members = now.catalog.membership_rows(now.at).map(|row| format!("{row:?}"));
    insta::assert_snapshot!(roles.chain(members).collect::<Vec<_>>().join("\n"));
}

#[test]
fn timeline() {
    let (store, mut text) = (lived(), String::new());
    let (history, last) = (&store.archive().history, store.now().unwrap().catalog.position().head.seq);
    let mut catalog = history.restore(1).unwrap();
    for next in history.commits(catalog.position().head, last) {
        let (commit, record) = next.unwrap();
        writeln!(text, "@{} {}", record.seq, commit.header.at).unwrap();
        for entry in entries_of(&mut catalog, &commit, &record).unwrap() {
            let names = [entry.acting_as, entry.principal, entry.object].map(Option::unwrap_or_default);
            let [by, to, on] = &names;
            let privileges = entry.privileges.join(", ");
            writeln!(
                text,
                "  {by} | {} | {privileges} | {on} | {to} | {} | {}",
                entry.event, entry.detail, entry.cause
            )
            .unwrap();
        }
    }
    insta::assert_snapshot!(text);
}

#[test]
fn a_profile_of_later_semantics_is_refused() {
    let later = crate::events::Profile { semantics: 2, ..crate::events::Profile::postgres() };
    let refusal = Store::in_memory(later).unwrap_err();
    assert!(refusal.message.contains("semantics 2"), "{refusal}");
}
