//! Random statements in CockroachDB's dialect.

use super::{Dice, MINUTE, World};
use crate::events::{Profile, Timestamp};

pub const WORLD: World = World { profile: Profile::cockroach, set_up: SET_UP, users: &ROLES, statement };

/// The last starts out free.
const ROLES: [&str; 6] = ["ann", "bob", "cat", "staff", "leads", "zed"];
const TABLES: [&str; 5] = ["shop.orders", "shop.items", "public.notes", "shop.spare", "annex.public.far"];

const SET_UP: &str = "
    CREATE USER ann CREATEROLE; CREATE USER bob CREATEDB; CREATE USER cat; CREATE ROLE staff; CREATE ROLE leads;
    CREATE DATABASE annex; CREATE SCHEMA shop AUTHORIZATION leads; GRANT ALL ON SCHEMA shop TO public;
    CREATE SEQUENCE shop.tickets; CREATE TYPE shop.mood AS ENUM ('calm');
    CREATE TABLE shop.orders (a INT DEFAULT nextval('shop.tickets'), b STRING); CREATE TABLE shop.items (a shop.mood);
    CREATE TABLE notes (a INT); CREATE TABLE annex.far (a INT); CREATE VIEW shop.recent AS SELECT a FROM shop.orders;
    CREATE FUNCTION shop.total(n INT) RETURNS INT LANGUAGE SQL AS 'DELETE FROM notes; SELECT a FROM shop.orders';
    ALTER TABLE shop.items OWNER TO ann; GRANT ALL ON shop.orders TO leads, bob WITH GRANT OPTION;
    GRANT staff TO leads, bob WITH ADMIN OPTION; GRANT leads TO ann";

fn on_table(dice: &mut Dice) -> &'static str {
    dice.pick(&["SELECT", "SELECT", "UPDATE", "INSERT, DROP", "ALL", "ALL"])
}

fn privilege_on_object(dice: &mut Dice) -> String {
    match dice.below(14) {
        0 => format!("{} ON SCHEMA {}", dice.pick(&["USAGE", "CREATE", "ALL"]), dice.pick(&["shop", "annex.public"])),
        1 => format!("{} ON FUNCTION shop.total", dice.pick(&["EXECUTE", "ALL"])),
        2 => dice.pick(&["SELECT ON shop.recent", "USAGE ON SEQUENCE shop.tickets", "ALL ON TYPE shop.mood"]).into(),
        3 => format!("{} ON DATABASE {}", dice.pick(&["CONNECT", "CREATE", "ALL"]), dice.pick(&["defaultdb", "annex"])),
        4..=6 => format!("SYSTEM {}", dice.pick(&["CREATEDB", "CREATEROLE", "NOSQLLOGIN", "ALL", "AUDIT"])),
        7 => format!("{} ON shop.*", on_table(dice)),
        _ => format!("{} ON {}", on_table(dice), dice.pick(&TABLES)),
    }
}

fn statement(dice: &mut Dice, now: Timestamp) -> String {
    let (role, other, table) = (dice.pick(&ROLES), dice.pick(&ROLES), dice.pick(&TABLES));
    let (grantee, group) = (if dice.below(8) == 0 { "public" } else { role }, dice.pick(&[other, "staff", "admin"]));
    let until = format!(" VALID UNTIL '{}'", Timestamp(now.0 + dice.below(12) as i64 * MINUTE + MINUTE / 2));
    let (only_option, with_option) = (dice.seldom(4, "GRANT OPTION FOR "), dice.seldom(4, " WITH GRANT OPTION"));
    let sets = format!("{}{}", dice.pick(&["", " FOR ALL ROLES", " FOR ROLE ann"]), dice.seldom(2, " IN SCHEMA shop"));
    match dice.below(40) {
        0..=10 => format!(
            "GRANT {} TO {grantee}{}",
            privilege_on_object(dice),
            dice.pick(&[with_option, with_option, &until])
        ),
        11..=16 => format!("REVOKE {only_option}{} FROM {grantee}", privilege_on_object(dice)),
        17..=20 => format!("GRANT {group} TO {role}{}", dice.pick(&["", "", " WITH ADMIN OPTION", &until])),
        21..=23 => format!("REVOKE {}{group} FROM {role}", dice.seldom(4, "ADMIN OPTION FOR ")),
        24 => format!("CREATE {} {}", dice.pick(&["ROLE", "USER"]), dice.pick(&[role, "zed"])),
        25..=27 => format!(
            "ALTER ROLE {role} {}",
            dice.pick(&["CREATEDB", "NOCREATEDB", "VIEWACTIVITY", "NOCREATEROLE", "NOSQLLOGIN", "SQLLOGIN", "NOLOGIN"])
        ),
        28 => format!("REASSIGN OWNED BY {role} TO {other}; DROP OWNED BY {role}; DROP ROLE {role}"),
        29 | 30 => format!("CREATE TABLE {table} (a INT)"),
        31 => format!("DROP TABLE {table}{}", dice.seldom(2, " CASCADE")),
        32 => format!("ALTER TABLE {table} RENAME TO {}", dice.pick(&["spare", "orders", "items"])),
        33 | 34 => format!(
            "ALTER {} OWNER TO {role}",
            dice.pick(&[&format!("TABLE {table}"), "VIEW shop.recent", "FUNCTION shop.total", "DATABASE annex"])
        ),
        35 | 36 => {
            format!("ALTER DEFAULT PRIVILEGES{sets} GRANT {} ON TABLES TO {grantee}{with_option}", on_table(dice))
        }
        37 => format!(
            "ALTER DEFAULT PRIVILEGES{sets} REVOKE {only_option}{} ON TABLES FROM {}",
            on_table(dice),
            dice.pick(&[grantee, "ann"])
        ),
        38 => dice.pick(&["DROP DATABASE annex", "CREATE DATABASE annex", "CREATE DATABASE annex"]).into(),
        _ => format!("BACKUP TABLE {table} INTO 'nightly'"),
    }
}
