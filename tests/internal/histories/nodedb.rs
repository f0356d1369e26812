//! Random statements in NodeDB's dialect.

use super::{Dice, MINUTE, World};
use crate::events::{Profile, Timestamp};

pub const WORLD: World = World { profile: Profile::nodedb, set_up: SET_UP, users: &USERS, statement };

/// Those of tenant `north` begin with its letter. The last starts out free.
pub const USERS: [&str; 8] = ["tess", "olga", "cleo", "bob", "nora", "nils", "ned", "zed"];
const ROLES: [&str; 9] =
    ["staff", "staff", "night", "readonly", "readwrite", "admin", "tenant_admin", "cluster_admin", "superuser"];
const COLLECTIONS: [&str; 3] = ["orders", "orders", "items"];
const DATABASES: [&str; 4] = ["default", "default", "shop", "spare"];

const SET_UP: &str = "
    CREATE DATABASE shop; CREATE TENANT north;
    CREATE USER tess ROLE tenant_admin; CREATE USER olga; CREATE USER cleo ROLE cluster_admin; CREATE ROLE staff;
    CREATE USER bob ROLE staff; CREATE COLLECTION orders; GRANT DATABASE_OWNER ON DATABASE default TO olga;
    CREATE FUNCTION total(a INT) RETURNS INT SECURITY DEFINER AS BEGIN RETURN (SELECT count(*) FROM orders); END;
    CREATE OIDC PROVIDER corp ISSUER 'urn:corp' JWKS_URI 'urn:keys' TENANT 2;
    SET TENANT = 'north';
    CREATE USER nora ROLE tenant_admin; CREATE ROLE night; CREATE USER nils ROLE night; CREATE USER ned ROLE cluster_admin;
    CREATE COLLECTION orders; GRANT SELECT ON orders TO night; GRANT DATABASE_OWNER ON DATABASE default TO nils";

fn what(dice: &mut Dice) -> String {
    let role = dice.pick(&["DATABASE_READER", "DATABASE_EDITOR", "DATABASE_OWNER"]);
    match dice.below(10) {
        0 => "EXECUTE ON FUNCTION total".into(),
        1 => format!("BACKUP ON TENANT {}", dice.pick(&["north", "default"])),
        2 | 3 => format!("{role} ON DATABASE {}", dice.pick(&DATABASES)),
        4 => format!("SELECT ON {}.orders", dice.pick(&["north", "public"])),
        _ => format!("{} ON {}", dice.pick(&["SELECT", "DROP", "INSERT, DELETE", "ALL"]), dice.pick(&COLLECTIONS)),
    }
}

fn statement(dice: &mut Dice, now: Timestamp) -> String {
    let (user, role, collection) = (dice.pick(&USERS), dice.pick(&ROLES), dice.pick(&COLLECTIONS));
    let (grantee, database, other) = (dice.pick(&[user, user, role]), dice.pick(&DATABASES), dice.pick(&DATABASES));
    let until = format!(" VALID UNTIL '{}'", Timestamp(now.0 + dice.below(12) as i64 * MINUTE + MINUTE / 2));
    let place = dice.pick(&["", "", "", "", "SET TENANT = 'north'; ", "USE DATABASE shop; "]);
    let sql = match dice.below(48) {
        0..=11 => format!("GRANT {} TO {grantee}{}", what(dice), dice.seldom(4, &until)),
        12..=15 => format!("REVOKE {} FROM {grantee}", what(dice)),
        16..=21 => format!("GRANT {role} TO {grantee}{}", dice.seldom(4, &until)),
        22 | 23 => format!("REVOKE {role} FROM {user}"),
        24 => format!("CREATE USER zed{}{}", dice.seldom(2, &format!(" ROLE {role}")), dice.seldom(3, " TENANT north")),
        25 => format!("DROP {}", dice.pick(&["USER zed", "USER bob", "ROLE staff"])),
        26..=28 => format!("CREATE COLLECTION {collection}"),
        29 => format!("DROP COLLECTION {collection}"),
        30 | 31 => format!("ALTER {} OWNER TO {user}", dice.pick(&["COLLECTION orders", "FUNCTION total"])),
        32 => format!(
            "CREATE TRIGGER log AFTER INSERT ON {collection} FOR EACH ROW SECURITY DEFINER BEGIN DELETE FROM items; END"
        ),
        33 => format!("CREATE RLS POLICY mine ON {collection} FOR READ USING (owner = $auth.id)"),
        34 => format!("MOVE TENANT north FROM {database} TO {other}"),
        35 => format!("{} DATABASE spare FROM {database}", dice.pick(&["CLONE", "MIRROR"])),
        36 => format!("DROP DATABASE {} FORCE", dice.pick(&["spare", "spare", "shop"])),
        37 => format!("ALTER DATABASE {database} {}", dice.pick(&["PROMOTE", "MATERIALIZE", "SET QUOTA (qps = 5)"])),
        38 => format!("ALTER OIDC PROVIDER corp SET CLAIM MAPPING WHEN team = 'it' ADD ROLES ['{role}']"),
        // These two are seldom refused, whichever tenant they run in.
        39..=43 => format!("GRANT {} ON orders TO readonly", dice.pick(&["INSERT", "UPDATE", "ALTER", "ALL"])),
        44..=46 => "REVOKE ALL ON orders FROM readonly".into(),
        _ => format!("ALTER USER {user} SET DEFAULT DATABASE {database}"),
    };
    format!("{place}{sql}")
}
