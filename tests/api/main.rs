//! The library through its public API alone, as a host uses it.

mod checking;
mod cockroach;
#[cfg(feature = "tower")]
mod guard;
mod profiles;
mod questdb;
mod subscribing;
mod writing;

use std::time::Duration;

use grantlog::command::{create, create_role, create_user, grant, grant_role, set_owner};
use grantlog::testing::{self, Clock};
use grantlog::{Kind, ObjectPath, Privilege, Profile, ProfileBuilder, Store};

const DAY: Duration = Duration::from_secs(24 * 3600);
const ALL: [&str; 3] = ["view", "edit", "share"];

fn documents() -> ProfileBuilder {
    Profile::builder("documents")
        .privilege(Privilege::new("view"))
        .privilege(Privilege::new("edit").implies("view"))
        .privilege(Privilege::new("share").implies("view").delegates())
        .kind(Kind::new("workspace", None, &ALL).passes_down())
        .kind(Kind::new("folder", Some("workspace"), &ALL).also_inside("folder").passes_down().created_with("edit"))
        .kind(Kind::new("document", Some("folder"), &ALL).created_with("edit"))
}

fn acme() -> ObjectPath {
    ObjectPath::new("workspace", ["acme"])
}

fn plans() -> ObjectPath {
    acme().child("folder", "plans")
}

fn budget() -> ObjectPath {
    plans().child("folder", "2026").child("document", "Budget")
}

/// ann owns the workspace, and bob edits its plans as one of the staff. cat and dan hold nothing.
fn office() -> (Store, Clock) {
    let clock = Clock::new();
    let store = testing::store(documents().build().unwrap(), &clock).unwrap();
    let people = ["ann", "bob", "cat", "dan"].map(create_user);
    let rest = [create_role("staff"), grant_role("staff").to("bob"), create(&acme()), set_owner(&acme(), "ann")];
    store.commit_blocking(people.into_iter().chain(rest)).unwrap();
    clock.advance(DAY);
    let year = plans().child("folder", "2026");
    let commands = [create(&plans()), create(&year), create(&budget()), grant("edit", &plans()).to("staff")];
    store.acting_as("ann").commit_blocking(commands).unwrap();
    clock.advance(DAY);
    (store, clock)
}

fn may(store: &Store, principal: &str, privilege: &str, object: &ObjectPath) -> bool {
    store.view().unwrap().check(principal, privilege, object).unwrap()
}
