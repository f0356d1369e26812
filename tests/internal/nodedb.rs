//! The nodedb profile's walls, on random histories and through the typed API.

use std::collections::BTreeSet;

use super::cases::query;
use super::histories::nodedb::{USERS, WORLD};
use super::histories::{DAWN, Dice, TestClock, seeds};
use crate::actors::Store;
use crate::api::command::{create, create_user, grant, grant_role};
use crate::api::{Identity, ObjectPath, Paging};
use crate::events::{Code, ObjectId, PrincipalId, Profile};
use crate::projections::{ClaimRule, Privilege};
use crate::snapshots::Moment;
use crate::sql::system::system_relations;

fn store_after(script: &str) -> Store {
    let store = Store::in_memory(Profile::nodedb()).unwrap();
    store.session("nodedb", None).unwrap().execute_blocking(script).unwrap();
    store
}

/// What users and custom roles hold, but for superusers. Each comes with the principal's tenant and the object's.
fn holdings(Moment { catalog, at }: &Moment) -> BTreeSet<(PrincipalId, Privilege, ObjectId, i64, i64)> {
    let mut found = BTreeSet::new();
    for principal in catalog.principals().filter(|principal| !catalog.is_superuser(principal, *at)) {
        for object in catalog.objects() {
            let Some((own, other)) = catalog.tenant_of_principal(principal.id).zip(catalog.tenant_of(object.id)) else {
                continue;
            };
            let held = catalog.rights_near(principal.id, *at, object).unwrap().held(object);
            found.extend(held.iter().map(|privilege| (principal.id, privilege, object.id, own, other)));
        }
    }
    found
}

/// Who has, or can be mapped to, a role that only a superuser grants. And all that the provider of `north` maps to.
fn high_roles(Moment { catalog, at }: &Moment) -> (BTreeSet<String>, Vec<String>) {
    let mut holders = BTreeSet::new();
    for role in ["superuser", "cluster_admin"].map(|name| catalog.principal_named(name).unwrap()) {
        let has_it = |id| catalog.rights(id, *at, None).unwrap().includes(role.id);
        holders
            .extend(catalog.principals().filter(|it| has_it(it.id)).map(|it| format!("{} is {}", it.name, role.name)));
        holders.extend(catalog.objects().filter(|it| it.subjects.contains(&role.id)).map(|it| it.name.to_string()));
    }
    let rules = ClaimRule::all_of(catalog.provider("corp").unwrap());
    (holders, rules.iter().flat_map(|rule| &rule.roles).map(ToString::to_string).collect())
}

#[test]
fn no_statements_by_others_than_superusers_reach_into_another_tenant_or_give_a_high_role() {
    for seed in seeds() {
        let (store, mut dice, mut changes) = (WORLD.store(&TestClock::new()), Dice(seed), 0);
        store.session("nodedb", None).unwrap().execute_blocking(WORLD.set_up).unwrap();
        let mut before = holdings(&store.now().unwrap());
        let (high, mut mapped) = high_roles(&store.now().unwrap());
        for _ in 0..1200 {
            let (user, sql) = (dice.pick(&USERS), (WORLD.statement)(&mut dice, DAWN));
            let Ok(mut session) = store.session(user, None) else { continue };
            if session.execute_blocking(&sql).is_err() {
                continue;
            }
            let (now, context) = (store.now().unwrap(), format!("seed {seed}: {user}: {sql}"));
            let actor = now.catalog.tenant_of_principal(session.state().login).unwrap();
            let (after, (high_now, mapped_now)) = (holdings(&now), high_roles(&now));
            assert!(after.iter().all(|held| held.3 == held.4), "{context} crosses a wall");
            assert!(
                after.symmetric_difference(&before).all(|held| held.4 == actor),
                "{context} changes another tenant"
            );
            assert!(high_now.is_subset(&high), "{context} gives {high_now:?}");
            assert!(mapped_now == mapped || actor == 2, "{context} maps roles for another tenant");
            changes += usize::from(after != before);
            (before, mapped) = (after, mapped_now);
        }
        assert!(changes > 10, "seed {seed} changed access only {changes} times");
    }
}

/// All that tenant `zeta` has, or had, is called `zeta...`.
const TWO_TENANTS: &str = "
    CREATE USER ann ROLE tenant_admin; GRANT SYSTEM AUDIT TO ann; GRANT DATABASE_OWNER ON DATABASE default TO ann;
    CREATE USER bob ROLE readonly; CREATE COLLECTION orders;
    CREATE TENANT zeta; SET TENANT = 'zeta';
    CREATE USER zeta_user ROLE readonly; CREATE ROLE zeta_role; GRANT zeta_role TO zeta_user; CREATE USER zeta_gone;
    CREATE COLLECTION zeta_stock; GRANT SELECT ON zeta_stock TO readonly; CREATE COLLECTION zeta_old;
    CREATE FUNCTION zeta_total() RETURNS INT AS BEGIN RETURN 1; END;
    CREATE RLS POLICY zeta_rows ON zeta_stock FOR ALL USING (zeta_column);
    GRANT DATABASE_READER ON DATABASE default TO zeta_user; ALTER USER zeta_user SET DEFAULT DATABASE default;
    GRANT BACKUP ON TENANT zeta TO admin; GRANT SYSTEM AUDIT TO zeta_user;
    CREATE OIDC PROVIDER zeta_sso ISSUER 'i' JWKS_URI 'k' TENANT 2 CLAIM MAPPING WHEN a = 'b' ADD ROLES ['zeta_role']";

#[test]
fn no_relation_function_or_message_shows_another_tenant_at_any_moment() {
    let store = store_after(TWO_TENANTS);
    let mut root = store.session("nodedb", None).unwrap();
    root.execute_blocking("DROP USER zeta_gone; DROP COLLECTION zeta.zeta_old").unwrap();
    assert!(store.session("zeta_user", None).unwrap().execute_blocking("DELETE FROM zeta_stock").is_err());

    let mut statements = vec![];
    for system in system_relations() {
        let times = ["", "FOR ALL SYSTEM_TIME", "FOR SYSTEM_TIME AS OF now()"];
        statements.extend(times.map(|time| format!("SELECT * FROM {}.{} {time}", system.schema, system.name)));
    }
    for (function, from) in
        ["n::regclass", "n::regrole", "n::regnamespace", "n::regproc", "n::regtype", "pg_get_userbyid(n)"]
            .into_iter()
            .flat_map(|function| {
                ["", ", (SELECT count(*) FROM pg_roles FOR ALL SYSTEM_TIME) past"].map(|from| (function, from))
            })
    {
        statements.push(format!(
            "SELECT {function} FROM (SELECT i::oid AS n FROM generate_series(16384, 16500) i) oids{from}"
        ));
    }
    statements.extend(
        ["SHOW USERS", "SHOW PERMISSIONS", "SHOW GRANTS FOR readonly", "SHOW GRANTS FOR admin"].map(String::from),
    );
    // Slips of the finger, which a suggestion would complete.
    let slips = [
        "SELECT * FROM zita_stock",
        "SELECT * FROM zita.stock",
        "SELECT zita_total()",
        "SELECT 'zita'::regnamespace",
        "SELECT 'zita_user'::regrole",
        "GRANT readonly TO zita_user",
        "SET SESSION AUTHORIZATION zita_user",
        "SHOW GRANTS FOR zita_role",
        "EXPLAIN CHECK SELECT ON zita_stock FOR zita_user",
        "EXPLAIN CHECK DATABASE_READER ON DATABASE default FOR bob",
    ];
    statements.extend(slips.map(String::from));

    let mut telling = 0;
    for sql in &statements {
        let tells = |user| format!("{:?}", query(&mut store.session(user, None).unwrap(), sql)).contains("zeta");
        assert!(!tells("ann") && !tells("bob"), "{sql}");
        telling += usize::from(tells("nodedb"));
    }
    assert!(telling > 40, "only {telling} of them show a superuser anything of zeta");
    let mut ann = store.session("ann", None).unwrap();
    let own = "SELECT DISTINCT principal FROM grantlog.access FOR ALL SYSTEM_TIME WHERE object = 'orders' AND principal < 'c'";
    assert_eq!(query(&mut ann, &format!("{own} ORDER BY 1")).unwrap(), [["admin"], ["ann"], ["bob"]]);
}

#[test]
fn typed_commands_meet_the_same_rules() {
    let store = store_after(TWO_TENANTS);
    let [orders, stock] = [["public", "orders"], ["zeta", "zeta_stock"]].map(|names| ObjectPath::new("table", names));
    let code = |user: &str, command| store.acting_as(user).commit_blocking([command]).map(drop).map_err(|it| it.code);
    assert_eq!(code("ann", grant("INSERT", &orders).to("bob")), Ok(()));
    assert_eq!(code("ann", grant("INSERT", &orders).to("zeta_user")), Err(Code::DENIED));
    assert_eq!(code("ann", grant("INSERT", &stock).to("bob")), Err(Code::NO_OBJECT));
    assert_eq!(code("ann", create(&ObjectPath::new("table", ["zeta", "mine"]))), Err(Code::NO_OBJECT));
    assert_eq!(code("ann", grant_role("cluster_admin").to("bob")), Err(Code::DENIED));
    assert_eq!(code("bob", grant("INSERT", &orders).to("bob")), Err(Code::DENIED));
    assert_eq!(code("nodedb", grant("INSERT", &stock).to("bob")), Err(Code::INVALID_GRANT));
    assert_eq!(code("nodedb", grant("CREATE DATABASE", &ObjectPath::system()).to("bob")), Err(Code::INVALID_GRANT));
    assert_eq!(code("nodedb", create(&ObjectPath::new("tenant", ["third"]))), Err(Code::NOT_SUPPORTED));

    store.commit_blocking([grant_role("tenant_admin").to("zeta_user")]).unwrap();
    store.acting_as("zeta_user").commit_blocking([create_user("new"), grant_role("readonly").to("new")]).unwrap();
    let view = store.view().unwrap();
    assert!(view.check("new", "SELECT", &stock).unwrap() && !view.check("new", "SELECT", &orders).unwrap());
}

#[test]
fn the_roles_that_someone_brings_along_stop_at_their_tenant() {
    let store = store_after(TWO_TENANTS);
    let mapping =
        "ALTER OIDC PROVIDER zeta_sso SET CLAIM MAPPING WHEN team = 'it' ADD ROLES ['readwrite', 'zeta_role']";
    store.session("nodedb", None).unwrap().execute_blocking(mapping).unwrap();
    let view = store.view().unwrap();
    let [orders, stock] = [["public", "orders"], ["zeta", "zeta_stock"]].map(|names| ObjectPath::new("table", names));
    let writes = |who: &Identity| [&orders, &stock].map(|table| view.check(who, "INSERT", table).unwrap());

    // The name is that of a user of the first tenant, who may write `orders`.
    let visitor = view.identity_for("zeta_sso", "ann", [("team", "hr"), ("team", "it")]).unwrap();
    assert_eq!(visitor.roles(), ["readwrite", "zeta_role"]);
    assert_eq!(writes(&visitor), [false, true]);
    assert_eq!(view.what(&visitor, Some("table"), Paging::all()).unwrap().items.len(), 2);
    assert!(!view.explain(&visitor, "INSERT", &orders).unwrap().is_allowed());
    assert_eq!(writes(&view.identity_for("zeta_sso", "ann", [("team", "hr")]).unwrap()), [false, false]);
    assert_eq!(writes(&Identity::new("nobody").with_roles(["readwrite"])), [true, false]);
    assert_eq!(writes(&Identity::new("zeta_user").with_roles(["readwrite", "superuser"])), [false, true]);
}
