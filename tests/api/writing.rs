use grantlog::command::*;
use grantlog::{ObjectPath, Profile, Store, Token};

use crate::{DAY, acme, budget, documents, may, office, plans};

fn refusal(store: &Store, principal: &str, command: Command) -> String {
    let error = store.acting_as(principal).commit_blocking([command]).unwrap_err();
    format!("{} {error}", error.sqlstate())
}

#[test]
fn a_transaction_takes_effect_whole_or_not_at_all() {
    let (store, _) = office();
    let before = store.view().unwrap().token();
    assert!(store.commit_blocking([grant("view", &acme()).to("cat"), grant("view", &acme()).to("nobody")]).is_err());
    assert_eq!(store.view().unwrap().token(), before);
}

#[test]
fn a_sharer_passes_on_only_what_it_holds_for_good() {
    let (store, clock) = office();
    let commands = [grant("share", &plans()).to("cat"), grant("edit", &plans()).until(clock.now() + DAY).to("cat")];
    store.acting_as("ann").commit_blocking(commands).unwrap();
    store.acting_as("cat").commit_blocking([grant("view", &budget()).to("dan")]).unwrap();
    assert!(may(&store, "dan", "view", &budget()));
    let refused = [
        refusal(&store, "cat", grant("edit", &budget()).to("cat")),
        refusal(&store, "cat", grant("view", &acme()).to("dan")),
        refusal(&store, "bob", revoke("view", &budget()).from("dan")),
        refusal(&store, "ann", grant("share", &budget()).until(clock.now() + DAY).to("dan")),
    ];
    insta::assert_snapshot!(refused.join("\n"));
    store.acting_as("ann").commit_blocking([revoke("ALL", &budget()).from("dan")]).unwrap();
    assert!(!may(&store, "dan", "view", &budget()));
}

#[test]
fn each_command_needs_its_authority_and_a_sound_name() {
    let (store, _) = office();
    let notes = plans().child("document", "notes");
    store.acting_as("bob").commit_blocking([create(&notes)]).unwrap();
    assert!(may(&store, "bob", "share", &notes));
    let refused = [
        refusal(&store, "cat", create(&plans().child("document", "mine"))),
        refusal(&store, "ann", create(&ObjectPath::new("workspace", ["other"]))),
        refusal(&store, "bob", drop_object(&budget())),
        refusal(&store, "bob", set_owner(&budget(), "bob")),
        refusal(&store, "bob", move_into(&budget(), &plans())),
        refusal(&store, "bob", grant_role("staff").to("cat")),
        refusal(&store, "bob", create_user("eve")),
        refusal(&store, "eve", create_user("eve")),
        refusal(&store, "root", drop_principal("bob")),
        refusal(&store, "root", create(&plans().child("folder", "notes"))),
        refusal(&store, "root", create(&acme().child("document", "loose"))),
        refusal(&store, "root", create(&plans().child("document", ""))),
        refusal(&store, "root", move_into(&plans(), &plans().child("folder", "2026"))),
        refusal(&store, "root", move_into(&notes, &acme())),
        refusal(&store, "root", drop_object(&ObjectPath::new("store", ["main"]))),
    ];
    insta::assert_snapshot!(refused.join("\n"));
    store.acting_as("bob").commit_blocking([set_owner(&notes, "cat")]).unwrap();
    store.commit_blocking([drop_principal("bob"), drop_object(&plans()), revoke_role("staff").from("dan")]).unwrap();
    assert!(!may(&store, "cat", "view", &notes));
}

#[test]
fn what_sql_would_only_warn_of_is_refused() {
    let store = Store::in_memory(Profile::postgres()).unwrap();
    let orders = ObjectPath::new("table", ["public", "orders"]);
    let option = grant("SELECT", &orders).with_grant_option().to("ann");
    store.commit_blocking([create_user("ann"), create_user("bob"), create(&orders), option]).unwrap();
    assert!(refusal(&store, "ann", grant("SELECT", &orders).and("UPDATE").to("bob")).starts_with("42501 UPDATE on"));
    assert!(!may(&store, "bob", "SELECT", &orders));

    store.commit_blocking([revoke("USAGE", &ObjectPath::new("schema", ["public"])).from_everyone()]).unwrap();
    assert!(refusal(&store, "ann", grant("SELECT", &orders).to("bob")).ends_with("ann lacks USAGE"));
}

#[test]
fn a_retry_is_not_run_again_even_after_a_restart() {
    let dir = tempfile::tempdir().unwrap();
    let open = || Store::open(dir.path(), documents().build().unwrap()).unwrap();
    let share = |store: &Store, id| store.as_root().request_id(id).commit_blocking([grant("view", &acme()).to("cat")]);
    let store = open();
    store.commit_blocking([create_user("cat"), create(&acme())]).unwrap();
    let (first, idle) = (share(&store, "one").unwrap(), share(&store, "changes nothing").unwrap());
    store.commit_blocking([revoke("view", &acme()).from("cat")]).unwrap();
    drop(store);

    let store = open();
    assert_eq!((share(&store, "one").unwrap(), share(&store, "changes nothing").unwrap()), (first, idle));
    assert!(!may(&store, "cat", "view", &acme()));
    assert_eq!(
        store.as_root().request_id("one").commit_blocking([create_user("dan")]).unwrap_err().sqlstate(),
        "23505"
    );
    let as_another = store.acting_as("cat").request_id("one").commit_blocking([grant("view", &acme()).to("cat")]);
    assert!(as_another.unwrap_err().is_denied());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_is_good_for_its_own_history_only() {
    let (store, _) = office();
    let token = tokio::spawn(store.commit([grant("view", &acme()).to("cat")])).await.unwrap().unwrap();
    store.commit([create_user("eve")]).await.unwrap();
    let text = token.to_string();
    assert!(store.view_at_least(&text.parse().unwrap()).await.unwrap().check("cat", "view", acme()).unwrap());
    assert_eq!(office().0.view_at_least(&token).await.unwrap_err().to_string(), "the token is of another store");
    for forged in [".0.", ".3.", ".9."] {
        assert!(store.view_at_least(&text.replace(".4.", forged).parse().unwrap()).await.is_err());
    }
    assert!(text[1..].parse::<Token>().is_err());
}
