use grantlog::command::*;
use grantlog::{Change, Subscription};

use crate::{acme, budget, office, plans};

fn rest(commits: &mut Subscription) -> Vec<grantlog::Commit> {
    std::iter::from_fn(|| commits.try_next().unwrap()).collect()
}

#[test]
fn a_subscription_resumes_after_any_commit() {
    let (store, _) = office();
    let all = rest(&mut store.subscribe(None).unwrap());
    assert_eq!(all.iter().map(|commit| commit.token.seq()).collect::<Vec<_>>(), [1, 2, 3]);
    for (at, commit) in all.iter().enumerate() {
        let later = rest(&mut store.subscribe(Some(&commit.token)).unwrap());
        assert!(later.iter().map(|commit| &commit.changes).eq(all[at + 1..].iter().map(|commit| &commit.changes)));
    }
    assert!(
        !all[1].view.check("bob", "view", budget()).unwrap() && all[2].view.check("bob", "view", budget()).unwrap()
    );
    assert!(office().0.subscribe(Some(&all[0].token)).is_err());
}

#[test]
fn a_waiting_subscriber_is_woken_with_the_changes() {
    let (store, _) = office();
    let mut commits = store.subscribe(Some(&store.view().unwrap().token())).unwrap();
    let waiting = std::thread::spawn(move || commits.next_blocking().unwrap());
    let commands =
        [revoke("edit", &plans()).from("staff"), rename(&plans(), "old"), grant("view", &acme()).to_everyone()];
    store.acting_as("ann").request_id("tidy-up").commit_blocking(commands).unwrap();

    let commit = waiting.join().unwrap();
    assert_eq!((commit.author.as_deref(), commit.request_id.as_deref()), (Some("ann"), Some("tidy-up")));
    let [
        Change::Revoked { object, grantee, .. },
        Change::ObjectMoved { to, .. },
        Change::Granted { grantee: None, .. },
    ] = &commit.changes[..]
    else {
        panic!("{:?}", commit.changes)
    };
    assert_eq!((object, grantee.as_deref(), to), (&plans(), Some("staff"), &acme().child("folder", "old")));
}
