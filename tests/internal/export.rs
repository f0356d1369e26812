//! An export, run into a new store, gives the same access.

use std::collections::BTreeSet;

use super::histories::{TestClock, WORLDS, World, postgres, seeds};
use crate::actors::Store;
use crate::events::{GrantKey, LinkKind, Name, PrincipalId};
use crate::projections::{Object, Target};
use crate::snapshots::Moment;
use crate::sql::dialect::dialect_of;
use crate::sql::export::export;
use crate::sql::{Session, run_script};

fn run(store: &Store, script: &str) {
    let catalog = store.now().unwrap().catalog;
    let database = catalog.require_database(&catalog.profile().database).unwrap().id;
    let mut session = Session::start(store, PrincipalId::ROOT, database).unwrap();
    if let Err(error) = run_script(&mut session, "script", script.as_bytes(), &mut |_, _| Ok(())) {
        panic!("{error}\n{script}");
    }
}

/// All that bears on access, by name: what `check` says, and the facts behind it.
fn facts(Moment { catalog, at }: &Moment) -> BTreeSet<String> {
    let name = |id| catalog.principal_name(id);
    let place = |target: Target<'_>| {
        let database = catalog.database_of(target.object.parent).map_or("", |database| &database.name);
        format!("{} in {database}", catalog.describe_target(target))
    };
    let whole = |id| place(catalog.object(id).unwrap().into());
    let mut facts = BTreeSet::new();
    for role in catalog.principals() {
        facts.insert(format!("{} is {:?}", role.name, role.attributes.iter().collect::<Vec<_>>()));
        for held in catalog.what(role.id, *at).unwrap() {
            let privilege = catalog.vocabulary().name(held.privilege);
            facts.insert(format!("{} holds {privilege} on {}", role.name, place(held.target)));
        }
    }
    for held in catalog.memberships().filter(|held| held.in_force(*at)) {
        facts.insert(format!("{:?}: {:?}", [held.role, held.member, held.grantor].map(name), held.options));
    }
    for (creator, scope, grants) in catalog.defaults() {
        let scope = format!("{} in {}", scope.family, whole(scope.schema.unwrap_or(scope.database)));
        facts.extend(grants.iter().map(|it| {
            format!("{}'s new {scope} gives {} {} {}", name(creator), name(it.grantee), it.privilege, it.grantable)
        }));
    }
    facts.extend(catalog.settings().map(|(role, database, key, value)| {
        format!("{} in {:?} sets {key} = {value}", name(role), database.map(whole))
    }));
    let waiting = catalog.waiting().filter(|(.., hold)| hold.in_force(*at));
    facts.extend(
        waiting.map(|(who, site, hold)| format!("{who} awaits {site:?} {:?} {:?}", hold.privilege, hold.strength())),
    );
    for object in catalog.objects() {
        let Object { owner, subjects, properties, .. } = object;
        let subjects: Vec<_> = subjects.iter().copied().map(name).collect();
        // A stand-in's results and defaults need not be the real ones, nor its language.
        let is_kept = |(key, _): &(&Name, _)| !["arguments", "returns", "comment", "using"].contains(&&***key);
        let properties: Vec<_> = properties.iter().filter(is_kept).collect();
        facts.insert(format!("{}: {:?} {subjects:?} {properties:?}", whole(object.id), owner.map(name)));
        for link in object.links.iter().filter(|link| link.kind != LinkKind::Uses) {
            let from = place(Target { object, column: link.column });
            let to = place(Target { object: catalog.object(link.target).unwrap(), column: link.target_column });
            facts.extend(subjects.is_empty().then(|| format!("{from} {:?} {to}", link.kind)));
        }
        for (&GrantKey { column, grantee, grantor }, item) in object.acl.iter() {
            let on = format!("{} from {} on {}", name(grantee), name(grantor), place(Target { object, column }));
            let holds = item.holds.iter().filter(|hold| hold.in_force(*at));
            facts.extend(holds.map(|hold| format!("{on}: {:?} {} {:?}", hold.privilege, hold.grantable, hold.until)));
        }
    }
    facts
}

fn assert_round_trip(world: &World, moment: &Moment, clock: &TestClock, context: &str) {
    let script = export(moment, true).unwrap().value;
    let copy = world.store(clock);
    run(&copy, &script);
    let (wanted, found) = (facts(moment), facts(&Moment { at: moment.at, ..copy.now().unwrap() }));
    let [lost, gained] = [wanted.difference(&found), found.difference(&wanted)].map(Vec::from_iter);
    assert!(lost.is_empty() && gained.is_empty(), "{context}\nlost {lost:#?}\ngained {gained:#?}\n{script}");
}

/// A world joins as soon as its dialect has an exporter.
#[test]
fn an_export_of_a_random_history_gives_the_same_access() {
    for world in WORLDS.iter().filter(|world| dialect_of(&(world.profile)()).unwrap().export.is_some()) {
        for seed in seeds() {
            let (clock, mut step) = (TestClock::new(), 0);
            let store = world.store(&clock);
            world.live_through(&store, &clock, seed, 160, |_| {
                step += 1;
                if step % 40 == 0 {
                    assert_round_trip(world, &store.now().unwrap(), &clock, &format!("seed {seed}, step {step}"));
                }
            });
        }
    }
}

#[test]
fn awkward_names_grantors_and_objects_survive_an_export() {
    let clock = TestClock::new();
    let store = postgres::WORLD.store(&clock);
    run(&store, include_str!("../export/awkward.sql"));
    assert_round_trip(&postgres::WORLD, &store.now().unwrap(), &clock, "awkward.sql");
}
