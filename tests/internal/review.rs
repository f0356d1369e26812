//! The report's data, read as its script reads it, answers as the check does. `.ci/checks/report` tests the script.

use std::collections::BTreeSet;

use serde_json::Value;

use super::histories::{TestClock, WORLDS, seeds};
use crate::actors::Store;
use crate::events::PrincipalId;
use crate::projections::Target;
use crate::sql::audit::{CHECKS, Filter, Inquiry, Label, Place};

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

fn at<'a>(list: &'a Value, index: &Value) -> &'a Value {
    &list[index.as_u64().unwrap() as usize]
}

/// Principal, privilege, kind, database and object.
type Cell = [String; 5];

fn cells_of_page(data: &Value) -> BTreeSet<Cell> {
    let mut cells = BTreeSet::new();
    for (principal, place) in list(&data["principals"]).iter().zip(0u64..) {
        let is_barred = |target: &Value| target["barred"].as_array().is_some_and(|all| all.contains(&place.into()));
        for target in list(&data["targets"]).iter().filter(|target| !is_barred(target)) {
            let mut roles = vec![Value::from(0), place.into()];
            while let Some(held) = list(&data["memberships"]).iter().find(|held| {
                let counts =
                    held[2].as_str().unwrap().contains('i') && (held[5].is_null() || held[5] == target["database"]);
                counts && roles.contains(&held[0]) && !roles.contains(&held[1])
            }) {
                roles.push(held[1].clone());
            }
            let grounds = list(&target["grounds"]).iter().map(|ground| at(&data["grounds"], ground));
            let counts =
                |ground: &&Value| if ground[4] == true { ground[0] == place } else { roles.contains(&ground[0]) };
            let kind = at(&data["kinds"], &target["kind"]);
            let (own, other) = (&principal["tenant"], &target["tenant"]);
            let passes_wall = |holder: &Value| {
                let holder = at(&data["principals"], holder);
                let crosses = holder["admin"] == true || (kind["crosses_walls"] == true && !holder["tenant"].is_null());
                own.is_null() || other.is_null() || own == other || crosses
            };
            let grounds = grounds.filter(|ground| counts(ground) && passes_wall(&ground[0]));
            let given: Vec<_> = grounds.map(|ground| &ground[1]).collect();
            for privilege in list(&kind["privileges"]) {
                if !principal["superuser"].is_null() || given.contains(&privilege) {
                    let name = at(&data["privileges"], privilege);
                    let parts = [&principal["name"], name, &kind["family"], &target["database"], &target["name"]];
                    cells.insert(parts.map(|part| part.as_str().unwrap_or_default().into()));
                }
            }
        }
    }
    cells
}

fn assert_agrees(store: &Store, context: &str) -> usize {
    let now = store.now().unwrap();
    let inquiry = Inquiry::new(&store.archive().history, now.clone(), PrincipalId::ROOT, Place::new(None)).unwrap();
    let findings = inquiry.lint(&now, &Vec::from_iter(CHECKS), &[], store.archive()).unwrap();
    let review = inquiry.review([None, None], &now, &Filter::default(), findings).unwrap();
    let mut shown = cells_of_page(&serde_json::to_value(&review.explorer).unwrap());
    let (catalog, count) = (&now.catalog, shown.len());
    for principal in catalog.principals().map(|principal| principal.id).chain([PrincipalId::PUBLIC]) {
        for object in catalog.objects() {
            let rights = catalog.rights_near(principal, now.at, object).unwrap();
            for column in [None].into_iter().chain(object.columns.iter().map(|column| Some(column.id))) {
                let target = Target { object, column };
                let Label { database, object: name, kind } = Label::of(catalog, target);
                for privilege in rights.held(target).iter() {
                    let parts = [
                        &rights.principal.name,
                        catalog.vocabulary().name(privilege),
                        &kind,
                        &database.clone().unwrap_or_default(),
                        &name,
                    ];
                    // A column has a row only where it could differ from its table.
                    let is_implied = column.is_some() && rights.held(object).contains(privilege);
                    assert!(
                        shown.remove(&parts.map(|part| part.to_string())) || is_implied,
                        "{context}: the page lacks {parts:?}"
                    );
                }
            }
        }
    }
    assert!(shown.is_empty(), "{context}: the page allows {shown:?}");
    count
}

#[test]
fn every_cell_of_a_report_agrees_with_check() {
    let mut allowed = 0;
    for world in WORLDS {
        for seed in seeds() {
            let (clock, mut step) = (TestClock::new(), 0);
            let store = world.store(&clock);
            world.live_through(&store, &clock, seed, 120, |_| {
                step += 1;
                if step % 40 == 0 {
                    allowed += assert_agrees(&store, &format!("seed {seed}, step {step}"));
                }
            });
        }
    }
    assert!(allowed > 0);
}
