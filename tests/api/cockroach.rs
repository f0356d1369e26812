//! Typed commands obey the cockroach profile's rules, as its SQL does.

use grantlog::command::*;
use grantlog::{ObjectPath, Profile, Store};

use crate::may;

/// C15, with C1, C7, C8, C17, C25, C34 and C38
#[test]
fn typed_commands_are_judged_by_the_same_rules() {
    let store = Store::in_memory(Profile::cockroach()).unwrap();
    let orders = ObjectPath::new("table", ["public", "orders"]);
    let set_up =
        [create_user("Ann"), create_user("bob"), create_user("cat"), create(&orders), grant_role("admin").to("ann")];
    store.commit_blocking(set_up).unwrap();
    store.session("root", None).unwrap().execute_blocking("GRANT SYSTEM CREATEROLE TO bob").unwrap();
    let steps = [
        ("ann", grant("ALL", &orders).with_grant_option().to("bob"), "ok"),
        ("ann", grant_role("admin").to("bob"), "42501"),
        ("ann", revoke("SELECT", &orders).from("root"), "0LP01"),
        ("ann", revoke("DROP", &orders).from("bob"), "ok"),
        ("bob", grant("ALL", &orders).to("cat"), "42501"),
        ("bob", grant("SELECT", &orders).to("cat"), "ok"),
        ("bob", drop_object(&orders), "42501"),
        ("bob", create_user("dan"), "42501"),
        ("bob", create_role("staff"), "ok"),
        ("bob", grant_role("staff").to("cat"), "42501"),
        ("bob", drop_principal("ann"), "42501"),
        ("bob", drop_principal("staff"), "ok"),
    ];
    for (at, (who, command, expected)) in steps.into_iter().enumerate() {
        let outcome = store.acting_as(who).commit_blocking([command]);
        assert_eq!(outcome.as_ref().map_or_else(|error| error.sqlstate(), |_| "ok"), expected, "step {at}");
    }
    assert!(may(&store, "ann", "DROP", &orders) && !may(&store, "bob", "DROP", &orders));
}
