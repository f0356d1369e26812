//! Typed commands obey the `questdb` profile's rules, and credentials need no SQL.

use std::time::Duration;

use grantlog::command::{
    create, create_key, create_role, create_token, create_user, drop_object, drop_principal, drop_tokens, grant,
    grant_role, revoke, set_password,
};
use grantlog::credentials::Endpoint;
use grantlog::{ObjectPath, Profile, Store};

#[test]
fn typed_grants_wait_split_and_outlive_their_table() {
    let store = Store::in_memory(Profile::questdb()).unwrap();
    let [a, b, c] = ["a", "b", "c"].map(|name| ObjectPath::new("table", [name]));
    let database = ObjectPath::new("database", ["qdb"]);
    let commit = |commands: Vec<_>| store.commit_blocking(commands);
    let reads = || [&a, &b, &c].map(|table| store.view().unwrap().check("ann", "SELECT", table).unwrap());
    commit(vec![grant("SELECT", &database).to("Ann"), create(&a), create(&b), create_user("ann")]).unwrap();
    commit(vec![revoke("SELECT", &a).from("ann"), create(&c)]).unwrap();
    assert_eq!(reads(), [false, true, false]);
    commit(vec![drop_object(&b), create(&b), create_role("staff"), grant_role("staff").to("ann")]).unwrap();
    assert_eq!(reads(), [false, true, false]);

    let refusal = |who, command| store.acting_as(who).commit_blocking([command]).unwrap_err().sqlstate().to_owned();
    assert_eq!(refusal("ann", create_user("bob")), "42501");
    assert_eq!(refusal("ann", grant("SELECT", &b).to("bob")), "42501");
    assert_eq!(refusal("admin", grant("SELECT", &b).to("admin")), "0LP01");
    assert_eq!(refusal("admin", grant("SELECT", &b).to_everyone()), "0A000");
    assert_eq!(refusal("admin", grant_role("ann").to("staff")), "42704");
    assert_eq!(refusal("admin", drop_principal("admin")), "42501");
}

#[test]
fn commands_set_secrets_without_holding_them() {
    let store = Store::in_memory(Profile::postgres()).unwrap();
    let (password, (token_command, token)) =
        (set_password("ann", "tide 9"), create_token("ann", Duration::from_secs(60), false).unwrap());
    let (key_command, key) = create_key("ann").unwrap();
    let commands = [create_user("ann"), create_user("bob"), password, token_command, key_command];
    let printed = format!("{commands:?} {key:?} {}", commands.clone().map(|command| command.to_string()).join("; "));
    assert!(printed.contains("set the password of ann"));
    assert!(["tide", "SCRAM", &token, &key.d].iter().all(|secret| !printed.contains(secret)), "{printed}");
    store.commit_blocking(commands).unwrap();

    assert_eq!(store.authenticate_password_blocking(Endpoint::Pgwire, "ann", "tide 9").unwrap().name(), "ann");
    assert_eq!(store.authenticate_token_blocking(Endpoint::Http, &token).unwrap().name(), "ann");
    assert!(store.acting_as("bob").commit_blocking([set_password("ann", "mine")]).unwrap_err().is_denied());
    assert_eq!(store.commit_blocking([set_password("ann", "")]).unwrap_err().sqlstate(), "22023");
    store.acting_as("ann").commit_blocking([drop_tokens("ann")]).unwrap();
    assert_eq!(store.authenticate_token_blocking(Endpoint::Http, &token).unwrap_err().sqlstate(), "28P01");
}
