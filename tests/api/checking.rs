use grantlog::command::*;
use grantlog::{Identity, ObjectPath, Paging, Profile, Store, testing};

use crate::{DAY, acme, budget, may, office, plans};

#[test]
fn privileges_pass_down_and_imply_but_never_pass_up() {
    let (store, _) = office();
    assert!(may(&store, "bob", "view", &budget()) && may(&store, "bob", "EDIT", &budget()));
    assert!(!may(&store, "bob", "share", &budget()) && !may(&store, "bob", "view", &acme()));
    assert!(!may(&store, "cat", "view", &budget()));
    insta::assert_snapshot!(store.view().unwrap().explain("bob", "view", budget()).unwrap(), @r"
    allowed
    1. bob is a member of staff (by root, @2)
       staff has edit on folder acme.plans, which gives view (by ann, @3)
    ");
}

#[test]
fn an_unknown_name_is_denied_and_an_unknown_word_is_an_error() {
    let (store, _) = office();
    let view = store.view().unwrap();
    let wrong_kind = ObjectPath::new("folder", budget().names());
    for object in
        [plans().child("document", "nothing"), wrong_kind, ObjectPath::new("document", ["acme.plans.2026.Budget"])]
    {
        assert!(!view.check("root", "view", &object).unwrap(), "{object}");
    }
    assert!(!view.check("nobody", "view", budget()).unwrap() && !view.check("PUBLIC", "view", budget()).unwrap());
    assert_eq!(view.check("nobody", "veiw", budget()).unwrap_err().hint(), Some("did you mean view?"));
    assert_eq!(
        view.check("bob", "view", acme().child("fodler", "x")).unwrap_err().hint(),
        Some("did you mean \"folder\"?")
    );
    assert_eq!(view.check("bob", "audit", acme()).unwrap_err().to_string(), "workspace acme has no privilege AUDIT");
    let refusal = |name| view.require("cat", "view", acme().child("folder", name)).unwrap_err().to_string();
    assert_eq!(refusal("plans"), refusal("other").replace("other", "plans"));
}

#[test]
fn extra_roles_count_for_one_check_and_cannot_pass_for_a_user() {
    let (store, _) = office();
    let view = store.view().unwrap();
    let guest = Identity::new("guest").with_roles(["unheard-of", "staff"]);
    assert!(view.check(&guest, "edit", budget()).unwrap() && !view.check("guest", "edit", budget()).unwrap());
    assert_eq!(
        view.explain(&guest, "edit", budget()).unwrap().paths[0][0].to_string(),
        "guest brings the role staff to this check"
    );
    assert_eq!(view.what(&guest, Some("document"), Paging::all()).unwrap().items[0].object, budget());
    assert!(!view.check(Identity::new("guest").with_roles(["ann", "root"]), "view", budget()).unwrap());
}

#[test]
fn a_handle_follows_identity_and_stays_in_its_store() {
    let (store, _) = office();
    let view = store.view().unwrap();
    let (bob, edit, doc) =
        (view.principal("bob").unwrap(), view.privilege("edit").unwrap(), view.object(&budget()).unwrap().unwrap());
    store.commit_blocking([rename_principal("bob", "rob"), rename(&budget(), "Old"), create(&budget())]).unwrap();
    assert!(store.view().unwrap().check(bob, edit, doc).unwrap());
    store.commit_blocking([drop_object(&plans().child("folder", "2026").child("document", "Old"))]).unwrap();
    assert!(!store.view().unwrap().check(bob, edit, doc).unwrap() && view.check(bob, edit, doc).unwrap());

    let other = office().0.view().unwrap();
    assert!(other.check(bob, "edit", budget()).is_err() && other.check("bob", edit, budget()).is_err());
    assert!(other.check("bob", "edit", doc).is_err());
}

#[test]
fn the_past_keeps_its_names_and_answers() {
    let (store, clock) = office();
    let then = clock.now();
    store.commit_blocking([grant("view", &budget()).until(then + DAY).to("cat")]).unwrap();
    clock.advance(2 * DAY);
    let archive = acme().child("folder", "archive");
    store.commit_blocking([create(&archive), move_into(&plans().child("folder", "2026"), &archive)]).unwrap();

    let moved = archive.child("folder", "2026").child("document", "Budget");
    assert!(
        !may(&store, "bob", "view", &moved)
            && !may(&store, "cat", "view", &moved)
            && may(&store, "ann", "view", &moved)
    );
    let readers = |time| store.as_of(time).unwrap().who("view", budget(), Paging::all()).unwrap().items;
    assert_eq!(readers(then + DAY / 2), ["ann", "bob", "cat", "root", "staff"]);
    assert_eq!(readers(then + DAY), ["ann", "bob", "root", "staff"]);
    assert_eq!(store.as_of_commit(4).unwrap().time(), then);
}

#[test]
fn pages_add_up_to_the_whole_listing() {
    let (store, _) = office();
    let view = store.view().unwrap();
    let first = view.who("view", budget(), Paging::first(3)).unwrap();
    let second = view.who("view", budget(), Paging::first(3).after(first.next.unwrap())).unwrap();
    assert_eq!(
        (first.items, second.items, second.next),
        (["ann", "bob", "root"].map(String::from).into(), vec!["staff".into()], None)
    );

    let (mut paging, mut seen) = (Some(Paging::first(1)), vec![]);
    while let Some(page) = paging.map(|paging| view.what("bob", None, paging).unwrap()) {
        seen.extend(page.items);
        paging = page.next.map(|next| Paging::first(1).after(next));
    }
    assert_eq!(seen.len(), 3);
    assert_eq!(seen, view.what("bob", None, Paging::all()).unwrap().items);
    assert!(view.what("bob", None, Paging::all().after("ann")).is_err());
}

#[test]
fn projections_print_stably() {
    let (store, clock) = office();
    let commands = [grant("view", &budget()).until(clock.now() + DAY).to("cat"), grant("share", &plans()).to("dan")];
    store.acting_as("ann").commit_blocking(commands).unwrap();
    let view = store.view().unwrap();
    let all = [
        testing::roles(&view),
        testing::grants(&view),
        testing::access(&view).unwrap(),
        testing::timeline(&store).unwrap(),
    ];
    insta::assert_snapshot!(all.join("\n"));
}

#[cfg(feature = "sql")]
#[test]
fn paths_name_columns_routines_and_other_databases() {
    let store = Store::in_memory(Profile::postgres()).unwrap();
    store.session("postgres", None).unwrap().execute_blocking("CREATE DATABASE shop").unwrap();
    let sql =
        "CREATE USER ann; CREATE TABLE t (a int, b int); CREATE VIEW v AS SELECT a FROM t; GRANT SELECT ON v TO ann;
        CREATE FUNCTION f(int4) RETURNS int LANGUAGE sql AS 'SELECT 1'";
    store.session("postgres", Some("shop")).unwrap().execute_blocking(sql).unwrap();
    let named = |kind, name| ObjectPath::new(kind, ["public", name]).in_database("shop");
    let (column, function) = (named("table", "t").with_column("a"), named("function", "f").with_arguments(["integer"]));
    store.commit_blocking([grant("UPDATE", &column).to("ann")]).unwrap();

    assert!(may(&store, "ann", "UPDATE", &column) && !may(&store, "ann", "UPDATE", &named("table", "t")));
    assert!(may(&store, "ann", "SELECT", &named("table", "v")) && may(&store, "ann", "SELECT", &named("view", "v")));
    assert!(!may(&store, "ann", "SELECT", &ObjectPath::new("table", ["public", "v"])));
    assert!(
        may(&store, "ann", "EXECUTE", &function)
            && may(&store, "ann", "CONNECT", &ObjectPath::new("database", ["shop"]))
    );
    assert!(
        !may(&store, "ann", "AUDIT", &ObjectPath::system()) && may(&store, "postgres", "AUDIT", &ObjectPath::system())
    );
    for held in store.view().unwrap().what("ann", None, Paging::all()).unwrap().items {
        held.privileges
            .iter()
            .for_each(|privilege| assert!(may(&store, "ann", privilege, &held.object), "{}", held.object));
    }
}
