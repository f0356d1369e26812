//! Random statements in PostgreSQL's dialect.

use super::{Dice, MINUTE, World};
use crate::events::{Profile, Timestamp};

pub const WORLD: World = World { profile: Profile::postgres, set_up: SET_UP, users: &ROLES, statement };

/// The last starts out free, for renames and new roles.
const ROLES: [&str; 6] = ["ann", "bob", "cat", "staff", "leads", "zed"];
const TABLES: [&str; 4] = ["shop.orders", "shop.items", "public.notes", "shop.spare"];
const COLUMNS: [&str; 3] = ["a", "b", "c"];

const SET_UP: &str = "
    CREATE USER ann CREATEROLE; CREATE USER bob; CREATE USER cat NOINHERIT; CREATE ROLE staff; CREATE ROLE leads;
    CREATE SCHEMA shop AUTHORIZATION leads; GRANT ALL ON SCHEMA shop, public TO PUBLIC;
    CREATE TABLE shop.orders (a serial, b text); CREATE TABLE shop.items (a int, b text); CREATE TABLE public.notes (a int, b text);
    CREATE VIEW shop.recent AS SELECT a FROM shop.orders;
    CREATE FUNCTION shop.total(integer) RETURNS integer LANGUAGE sql SECURITY DEFINER AS 'SELECT 1';
    ALTER TABLE shop.items OWNER TO ann; GRANT ALL ON shop.orders TO leads, bob WITH GRANT OPTION;
    GRANT staff TO leads, bob WITH ADMIN OPTION; GRANT leads TO ann";

fn privilege_on_object(dice: &mut Dice) -> String {
    let (table, column) = (dice.pick(&TABLES), dice.pick(&COLUMNS));
    match dice.below(12) {
        0 => format!("{} ON SCHEMA shop", dice.pick(&["USAGE", "CREATE"])),
        1 => "EXECUTE ON FUNCTION shop.total(integer)".into(),
        2 => "SELECT ON shop.recent".into(),
        3 => format!("{} ON DATABASE postgres", dice.pick(&["CONNECT", "CREATE"])),
        4 | 5 => format!("{} ({column}) ON {table}", dice.pick(&["SELECT", "UPDATE"])),
        6 => "SELECT ON ALL TABLES IN SCHEMA shop".into(),
        _ => format!("{} ON {table}", dice.pick(&["SELECT", "SELECT", "UPDATE", "INSERT, DELETE", "ALL"])),
    }
}

fn statement(dice: &mut Dice, now: Timestamp) -> String {
    let (role, other, table, column) = (dice.pick(&ROLES), dice.pick(&ROLES), dice.pick(&TABLES), dice.pick(&COLUMNS));
    let grantee = if dice.below(8) == 0 { "PUBLIC" } else { role };
    let until = format!(" VALID UNTIL '{}'", Timestamp(now.0 + dice.below(12) as i64 * MINUTE + MINUTE / 2));
    let cascade = dice.pick(&["", " CASCADE", " CASCADE"]);
    match dice.below(40) {
        0..=10 => format!(
            "GRANT {} TO {grantee}{}",
            privilege_on_object(dice),
            dice.pick(&["", "", " WITH GRANT OPTION", &until])
        ),
        11..=15 => format!(
            "REVOKE {}{} FROM {grantee}{cascade}",
            dice.seldom(4, "GRANT OPTION FOR "),
            privilege_on_object(dice)
        ),
        16..=20 => {
            let group = dice.pick(&[other, other, "staff", "leads", "pg_read_all_data"]);
            format!(
                "GRANT {group} TO {role}{}",
                dice.pick(&["", "", " WITH ADMIN OPTION", " WITH INHERIT FALSE", " WITH SET FALSE", &until])
            )
        }
        21..=23 => format!(
            "REVOKE {}{} FROM {role}{cascade}",
            dice.seldom(4, "INHERIT OPTION FOR "),
            dice.pick(&[other, "staff", "leads"])
        ),
        24 => format!("CREATE {} {}", dice.pick(&["ROLE", "USER"]), dice.pick(&[role, "zed"])),
        25 => format!(
            "ALTER ROLE {role} {}",
            dice.pick(&["SUPERUSER", "NOSUPERUSER", "NOSUPERUSER", "NOLOGIN", "LOGIN", "BYPASSRLS"])
        ),
        26 => format!("ALTER ROLE {role} RENAME TO {}", dice.pick(&[other, "zed"])),
        27 => format!("REASSIGN OWNED BY {role} TO {other}; DROP OWNED BY {role}; DROP ROLE {role}"),
        28 | 29 => format!("CREATE TABLE {table} (a int, b text)"),
        30 => format!("DROP TABLE {table}{cascade}"),
        31 => format!(
            "ALTER TABLE {table} {}",
            dice.pick(&["RENAME TO spare", "RENAME TO orders", "RENAME TO items", "SET SCHEMA shop"])
        ),
        32 | 33 => format!(
            "ALTER {} OWNER TO {role}",
            dice.pick(&[&format!("TABLE {table}"), "VIEW shop.recent", "FUNCTION shop.total", "DATABASE postgres"])
        ),
        34 => format!(
            "ALTER TABLE {table} {}",
            dice.pick(&[&*format!("ADD {column} int"), &format!("DROP {column}{cascade}"), "RENAME b TO c"])
        ),
        35 => {
            format!("ALTER DEFAULT PRIVILEGES{} GRANT SELECT ON TABLES TO {grantee}", dice.seldom(2, " IN SCHEMA shop"))
        }
        36 => format!(
            "ALTER TABLE {table} ENABLE ROW LEVEL SECURITY; CREATE POLICY mine ON {table} TO {grantee} USING (true)"
        ),
        37 => format!("ALTER ROLE {role} SET work_mem = '{}MB'", 1 + dice.below(3)),
        _ => format!(
            "GRANT {} TO {role}; REVOKE {} FROM {other}{cascade}",
            privilege_on_object(dice),
            privilege_on_object(dice)
        ),
    }
}
