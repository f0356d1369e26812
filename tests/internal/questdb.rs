//! What SQL cannot show of the `questdb` profile, and what its REVOKE must leave alone.

use std::collections::BTreeSet;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use p256::ecdsa::signature::Signer;
use p256::ecdsa::{Signature, SigningKey};

use super::cases::query;
use super::histories::questdb::{GRANTEES, WORLD, permissions_on_scope};
use super::histories::{Dice, MINUTE, TestClock, World, postgres, seeds};
use crate::actors::{Fork, Store};
use crate::api::credentials::{Challenge, Endpoint};
use crate::api::{Identity, ObjectPath};
use crate::events::{Name, Result, Site, Timestamp};
use crate::snapshots::Moment;

/// What one principal's own grants give at one site, with the option and the end.
type Given = (Name, Name, Site, (Timestamp, bool));

/// Over the database, and every table and column that exists.
fn given(Moment { catalog, at }: &Moment) -> BTreeSet<Given> {
    let columns = catalog.tables().flat_map(|table| table.columns.iter().map(|it| Site::column(&table.name, &it.name)));
    let tables = catalog.tables().map(|table| Site::table(&table.name));
    let sites: Vec<_> = [Site::DATABASE].into_iter().chain(tables).chain(columns).collect();
    let mut all = BTreeSet::new();
    for principal in catalog.principals() {
        let own: Vec<_> = catalog.objects().flat_map(|object| catalog.grants_on(object, principal.id)).collect();
        for (site, privilege) in
            sites.iter().flat_map(|it| catalog.valid_at(it).unwrap().iter().map(move |of| (it, of)))
        {
            let covering =
                own.iter().filter(|(on, hold)| hold.privilege == privilege && on.covers(site) && hold.in_force(*at));
            let name = catalog.vocabulary().name(privilege);
            let best = covering.map(|(_, hold)| hold.strength()).max();
            all.extend(best.map(|terms| (principal.name.clone(), name.clone(), site.clone(), terms)));
        }
    }
    all
}

/// Reads back what [`permissions_on_scope`] wrote.
fn scope_of(text: &str) -> (impl Fn(&str) -> bool, Vec<Site>) {
    let (permissions, on) = text.split_once(" ON ").unwrap_or((text, "ALL TABLES"));
    let site = |text: &str| match text.trim_end_matches(')').split_once('(') {
        _ if text == "ALL TABLES" => Site::DATABASE,
        Some((table, column)) => Site::column(&table.into(), &column.into()),
        None => Site::table(&text.into()),
    };
    (move |name: &str| permissions.split(", ").any(|asked| asked == name), on.split(", ").map(site).collect())
}

/// Q27, Q28, D8. A wider grant no longer counts at its own level, since that would cover the scope.
#[test]
fn after_a_revoke_own_grants_give_nothing_there_and_all_else_is_as_it_was() {
    let mut splits = 0;
    for seed in seeds() {
        let (clock, mut dice) = (TestClock::new(), Dice(seed + 1000));
        let store = WORLD.store(&clock);
        WORLD.live_through(&store, &clock, seed, 80, |_| {
            let (fork, who, subject) =
                (Fork::of(&store).unwrap(), dice.pick(&GRANTEES), permissions_on_scope(&mut dice));
            let before = store.now().unwrap();
            run(&fork.store, &format!("REVOKE {subject} FROM {who}"));
            let after = Moment { at: before.at, ..fork.store.now().unwrap() };
            let ((is_named, scope), catalog) = (scope_of(&subject), &before.catalog);
            let of_tables = catalog.vocabulary().names(catalog.vocabulary().kind_named("table").unwrap().valid);
            let is_asked =
                |it: &Given| *it.0 == *who && (is_named(&it.1) || (is_named("ALL") && of_tables.contains(&it.1)));
            let is_above = |it: &Given| scope.iter().any(|site| it.2.covers(site) && it.2 != *site);
            let mut expected = given(&before);
            splits += expected.iter().filter(|it| is_asked(it) && is_above(it)).count();
            expected.retain(|it| !(is_asked(it) && (is_above(it) || scope.iter().any(|site| site.covers(&it.2)))));
            let differ: Vec<_> = expected.symmetric_difference(&given(&after)).cloned().collect();
            assert!(differ.is_empty(), "seed {seed}: REVOKE {subject} FROM {who}: {differ:#?}");
            let waits = |(name, site, hold): (&Name, &Site, &crate::projections::Hold)| {
                **name == *who
                    && is_named(after.catalog.vocabulary().name(hold.privilege))
                    && hold.in_force(after.at)
                    && scope.iter().any(|revoked| revoked.covers(site) || site.covers(revoked))
            };
            assert!(!after.catalog.waiting().any(waits), "seed {seed}: {subject} still waits for {who}");
        });
    }
    assert!(splits > 10);
}

fn run(store: &Store, sql: &str) -> Vec<Vec<String>> {
    let root = store.now().unwrap().catalog.profile().root_user.clone();
    query(&mut store.session(&root, None).unwrap(), sql).unwrap_or_else(|error| panic!("{sql}: {error}"))
}

fn store(world: &World, set_up: &str) -> (Store, TestClock) {
    let clock = TestClock::new();
    let store = world.store(&clock);
    run(&store, set_up);
    (store, clock)
}

/// The name, or else the SQLSTATE.
fn outcome(login: Result<Identity>) -> String {
    login.map_or_else(|error| error.sqlstate().into(), |identity| identity.name().into())
}

fn by_password(store: &Store, endpoint: Endpoint, name: &str, password: &str) -> String {
    outcome(store.authenticate_password_blocking(endpoint, name, password))
}

fn by_token(store: &Store, token: &str) -> String {
    outcome(store.authenticate_token_blocking(Endpoint::Http, token))
}

fn token(store: &Store, terms: &str) -> String {
    run(store, &format!("ALTER USER mira CREATE TOKEN TYPE REST WITH TTL {terms}")).remove(0).remove(1)
}

fn signed(private_key: &str, challenge: &Challenge) -> Signature {
    SigningKey::from_slice(&URL_SAFE_NO_PAD.decode(private_key).unwrap()).unwrap().sign(challenge.as_bytes())
}

fn by_key(store: &Store, endpoint: Endpoint, private_key: &str, encode: fn(Signature) -> Vec<u8>) -> String {
    let challenge = Challenge::new().unwrap();
    let signature = encode(signed(private_key, &challenge));
    outcome(store.authenticate_signature_blocking(endpoint, "mira", challenge, &signature))
}

fn raw(signature: Signature) -> Vec<u8> {
    signature.to_bytes().to_vec()
}

/// Q2, Q10, Q13, Q14, Q16
#[test]
fn a_login_needs_the_password_the_endpoint_and_an_enabled_principal() {
    let (store, _) = store(&WORLD, "CREATE USER mira WITH PASSWORD Lantern7; CREATE GROUP desk; GRANT HTTP TO desk");
    let mira = |endpoint, password| by_password(&store, endpoint, "Mira", password);
    assert_eq!(mira(Endpoint::Http, "Lantern7"), "42501");
    run(&store, "ADD USER mira TO desk; GRANT ILP TO mira");
    assert_eq!(
        [Endpoint::Http, Endpoint::Pgwire, Endpoint::Ilp].map(|it| mira(it, "Lantern7")),
        ["mira", "42501", "28000"]
    );
    assert_eq!(mira(Endpoint::Http, "lantern7"), "28P01");
    assert_eq!(
        ["desk", "nobody", "admin"].map(|name| by_password(&store, Endpoint::Http, name, "quest")),
        ["28P01"; 3]
    );
    run(&store, "ALTER USER mira WITH PASSWORD 'tide 9'; GRANT PGWIRE TO mira");
    assert_eq!(["Lantern7", "tide 9"].map(|password| mira(Endpoint::Pgwire, password)), ["28P01", "mira"]);
    run(&store, "ALTER USER mira DISABLE");
    assert_eq!(mira(Endpoint::Http, "tide 9"), "28000");
    run(&store, "ALTER USER mira ENABLE; CREATE USER IF NOT EXISTS mira WITH PASSWORD other");
    assert_eq!(mira(Endpoint::Http, "tide 9"), "mira");
    run(&store, "ALTER USER mira WITH NO PASSWORD");
    assert_eq!(["tide 9", ""].map(|password| mira(Endpoint::Http, password)), ["28P01"; 2]);
}

/// D13
#[test]
fn the_default_password_is_taken_on_loopback_only() {
    let (store, _) = store(&WORLD, "SELECT 1");
    store.archive().set_root_password("quest", true).unwrap();
    let log_in =
        |is_local| crate::actors::block_on(store.log_in_by_password(Endpoint::Pgwire, "admin", "quest", is_local));
    assert_eq!(&*log_in(true).unwrap(), "admin");
    assert_eq!(log_in(false).unwrap_err().sqlstate(), "28P01");
}

/// Q12, D15
#[test]
fn tokens_coexist_expire_refresh_and_are_dropped_singly() {
    let (store, clock) = store(&WORLD, "CREATE USER mira; GRANT HTTP, PGWIRE TO mira");
    let shown = run(&store, "ALTER USER mira CREATE TOKEN TYPE REST WITH TTL '10m'").remove(0);
    assert_eq!([&*shown[0], &shown[1][..3], &shown[2], &shown[3]], ["mira", "qt1", "2026-03-01 00:10:00+00", "f"]);
    let (fixed, sliding, dropped) = (&shown[1], token(&store, "'600s' REFRESH"), token(&store, "'1d'"));
    assert_eq!(fixed.len(), 46);
    assert_eq!(outcome(store.authenticate_token_blocking(Endpoint::Pgwire, fixed)), "28000");
    let forged = format!("{}{}{}", &fixed[..30], if &fixed[30..31] == "A" { "B" } else { "A" }, &fixed[31..]);
    assert_eq!([&*forged, "qt1", ""].map(|it| by_token(&store, it)), ["28P01"; 3]);
    run(
        &store,
        &format!("ALTER USER mira DROP TOKEN TYPE REST '{forged}'; ALTER USER mira DROP TOKEN TYPE REST '{dropped}'"),
    );
    assert_eq!([fixed, &sliding, &dropped].map(|it| by_token(&store, it)), ["mira", "mira", "28P01"]);

    let head = store.now().unwrap().catalog.position().head;
    clock.advance(9 * MINUTE);
    assert_eq!([fixed, &sliding].map(|it| by_token(&store, it)), ["mira"; 2]);
    clock.advance(MINUTE);
    assert_eq!([fixed, &sliding].map(|it| by_token(&store, it)), ["28P01", "mira"]);
    assert_eq!(run(&store, "SHOW USER mira")[2], ["REST Token", "t"]);
    clock.advance(10 * MINUTE);
    assert_eq!(by_token(&store, &sliding), "28P01");
    assert_eq!(run(&store, "SHOW USER mira")[2], ["REST Token", "f"]);
    assert_eq!(store.now().unwrap().catalog.position().head, head);

    // Q7. The expired ones go when the next is made.
    let last = token(&store, "'1d'");
    assert_eq!(store.now().unwrap().catalog.principal_named("mira").unwrap().secrets.iter().count(), 1);
    run(&store, "DROP USER mira; CREATE USER mira; GRANT HTTP TO mira");
    assert_eq!(by_token(&store, &last), "28P01");
}

#[test]
fn tokens_work_where_principals_are_roles_and_take_the_authority_that_a_password_does() {
    let (store, _) = store(&postgres::WORLD, "CREATE USER mira; CREATE USER otto");
    let made = token(&store, "'1h'");
    assert_eq!(by_token(&store, &made), "mira");
    let as_otto =
        |sql| query(&mut store.session("otto", None).unwrap(), sql).map(drop).map_err(|it| it.sqlstate().to_owned());
    assert_eq!(as_otto("ALTER ROLE otto CREATE TOKEN TYPE REST WITH TTL '1h'"), Ok(()));
    assert_eq!(as_otto("ALTER ROLE mira CREATE TOKEN TYPE REST WITH TTL '1h'"), Err("42501".into()));
    assert_eq!(as_otto("ALTER ROLE mira DROP TOKEN TYPE REST 'unknown'"), Err("42501".into()));
    run(&store, "ALTER ROLE mira NOLOGIN");
    assert_eq!(by_token(&store, &made), "28000");
    run(&store, "ALTER ROLE mira LOGIN; ALTER ROLE mira DROP TOKEN TYPE REST");
    assert_eq!(by_token(&store, &made), "28P01");
}

/// Q11, D15
#[test]
fn a_key_signs_a_challenge_in_either_encoding_until_it_is_replaced() {
    let (store, _) = store(&WORLD, "CREATE USER mira; GRANT ILP, HTTP TO mira");
    let new_key = || run(&store, "ALTER USER mira CREATE TOKEN TYPE JWK").remove(0);
    let old = new_key();
    assert!(old[1..].iter().all(|part| part.len() == 43) && old.len() == 4);
    let point =
        SigningKey::from_slice(&URL_SAFE_NO_PAD.decode(&old[3]).unwrap()).unwrap().verifying_key().to_sec1_point(false);
    assert_eq!([&point.as_bytes()[1..33], &point.as_bytes()[33..]].map(|it| URL_SAFE_NO_PAD.encode(it)), old[1..3]);
    assert_eq!(by_key(&store, Endpoint::Ilp, &old[3], raw), "mira");
    assert_eq!(by_key(&store, Endpoint::Ilp, &old[3], |signature| signature.to_der().as_bytes().into()), "mira");
    assert_eq!(by_key(&store, Endpoint::Http, &old[3], raw), "28000");
    let (overheard, fresh) = (raw(signed(&old[3], &Challenge::new().unwrap())), Challenge::new().unwrap());
    assert_eq!(fresh.as_bytes().len(), 512);
    assert_eq!(outcome(store.authenticate_signature_blocking(Endpoint::Ilp, "mira", fresh, &overheard)), "28P01");
    let new = new_key();
    assert_eq!([&old, &new].map(|key| by_key(&store, Endpoint::Ilp, &key[3], raw)), ["28P01", "mira"]);
    run(&store, "ALTER USER mira DROP TOKEN TYPE JWK");
    assert_eq!(by_key(&store, Endpoint::Ilp, &new[3], raw), "28P01");
}

#[test]
fn failed_passwords_are_counted_whatever_a_token_does_meanwhile() {
    let (store, _) = store(&WORLD, "CREATE USER mira WITH PASSWORD lantern7; GRANT HTTP TO mira");
    let token = token(&store, "'1h'");
    for _ in 0..4 {
        assert_eq!(by_password(&store, Endpoint::Http, "mira", "guess"), "28P01");
        assert_eq!(by_token(&store, &token), "mira");
    }
    assert_eq!(crate::actors::block_on(store.note_login("mira", false)).unwrap().as_millis(), 500);
}

/// Q17, D16
#[test]
fn an_external_user_holds_exactly_what_the_groups_of_its_aliases_do() {
    let (store, _) = store(
        &WORLD,
        "CREATE TABLE t (x INT); CREATE USER mira; CREATE GROUP a WITH EXTERNAL ALIAS 'CN=A'; CREATE GROUP b;
         ALTER GROUP b WITH EXTERNAL ALIAS 'CN=A'; ALTER GROUP b WITH EXTERNAL ALIAS 'CN=B';
         GRANT SELECT ON t TO a; GRANT INSERT ON t TO b; GRANT UPDATE ON t TO mira; ALTER USER mira DISABLE",
    );
    let held = |of: fn(&crate::api::View) -> Identity| {
        let (view, table) = (store.view().unwrap(), ObjectPath::new("table", ["t"]));
        ["SELECT", "INSERT", "UPDATE"].map(|privilege| view.check(of(&view), privilege, &table).unwrap())
    };
    assert_eq!(held(|view| view.external_identity("mira", ["CN=A", "other"])), [true, true, false]);
    assert_eq!(held(|view| view.external_identity("mira", ["CN=B", "cn=a", "a"])), [false, true, false]);
    assert_eq!(held(|_| Identity::new("guest").with_roles(["mira"])), [false; 3]);
    run(&store, "DROP GROUP a; CREATE GROUP a; GRANT SELECT ON t TO a; ALTER GROUP b DROP EXTERNAL ALIAS 'CN=A'");
    assert_eq!(held(|view| view.external_identity("mira", ["CN=A"])), [false; 3]);
}
