use grantlog::command::*;
use grantlog::{Kind, Paging, Privilege, Profile, ProfileBuilder, Store, testing};

use crate::{ALL, acme, documents, may, plans};

#[test]
fn a_profile_that_does_not_fit_together_is_refused() {
    let faults = [
        documents().privilege(Privilege::new("view")),
        documents().privilege(Privilege::new("comment").implies("read")),
        documents().privilege(Privilege::new("Comment here")),
        documents().privilege(Privilege::new("all")),
        documents().kind(Kind::new("note", Some("binder"), &ALL)),
        documents().kind(Kind::new("note", Some("note"), &ALL)),
        documents().kind(Kind::new("note", Some("folder"), &["read"])),
        documents().kind(Kind::new("note", Some("folder"), &ALL).created_with("write")),
        documents().kind(Kind::new("note", Some("folder"), &["view"]).dropped_with("edit")),
    ];
    insta::assert_snapshot!(faults.map(|builder| builder.build().unwrap_err().to_string()).join("\n"));
}

fn edit_implies(implied: &[&str]) -> ProfileBuilder {
    let edit = implied.iter().fold(Privilege::new("edit"), |edit, other| edit.implies(other));
    Profile::builder("documents").privilege(edit).privilege(Privilege::new("view"))
}

#[test]
fn a_store_gains_kinds_and_privileges_and_its_past_stays_as_it_was() {
    let dir = tempfile::tempdir().unwrap();
    let open = |builder: ProfileBuilder| Store::open(dir.path(), builder.build().unwrap());
    let commands = [create_user("cat"), create(&acme()), create(&plans()), grant("edit", &acme()).to("cat")];
    let before = open(documents()).unwrap().commit_blocking(commands).unwrap().seq();

    let later = || {
        let note = Kind::new("note", Some("folder"), &["view", "comment"]).created_with("edit");
        edit_implies(&["comment", "view"])
            .privilege(Privilege::new("comment"))
            .privilege(Privilege::new("share").implies("view").delegates())
            .kind(note)
            .kind(Kind::new("workspace", None, &ALL).passes_down())
            .kind(
                Kind::new("folder", Some("workspace"), &["comment", "edit", "view"]).passes_down().created_with("edit"),
            )
    };
    let (store, note) = (open(later()).unwrap(), plans().child("note", "hello"));
    store.commit_blocking([create(&note)]).unwrap();
    assert!(may(&store, "cat", "comment", &note) && may(&store, "cat", "comment", &plans()));
    let past = store.as_of_commit(before).unwrap();
    assert!(!past.check("cat", "comment", plans()).unwrap() && !past.check("cat", "view", &note).unwrap());
    assert!(testing::timeline(&store).unwrap().contains("profile extended: privilege edit, privilege comment, kind"));
    let head = store.view().unwrap().token();
    drop(store);

    for builder in [later(), documents()] {
        assert_eq!(open(builder).unwrap().view().unwrap().token(), head);
    }
    let refused = [
        edit_implies(&[]),
        documents().privilege(Privilege::new("comment").implies("share")),
        edit_implies(&["view"]).kind(Kind::new("workspace", None, &["view"])),
        Profile::builder("tickets"),
    ];
    insta::assert_snapshot!(refused.map(|builder| open(builder).unwrap_err().to_string()).join("\n"));
}

#[test]
fn an_object_without_an_owner_answers_to_its_parents() {
    let profile = edit_implies(&["view"])
        .kind(Kind::new("workspace", None, &["edit"]).created_by_anyone())
        .kind(Kind::new("folder", Some("workspace"), &["view", "edit"]).created_with("edit").without_owner());
    let store = Store::in_memory(profile.build().unwrap()).unwrap();
    store.commit_blocking([create_user("ann"), create_user("bob")]).unwrap();
    store.acting_as("ann").commit_blocking([create(&acme()), grant("edit", &acme()).to("bob")]).unwrap();
    store.acting_as("bob").commit_blocking([create(&plans())]).unwrap();
    assert!(may(&store, "ann", "view", &plans()) && !may(&store, "bob", "view", &plans()));
    assert_eq!(store.view().unwrap().what("ann", Some("folder"), Paging::all()).unwrap().items.len(), 1);
}
