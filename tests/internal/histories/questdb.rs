//! Random statements in QuestDB's dialect.

use super::{Dice, MINUTE, World};
use crate::events::{Profile, Timestamp};

pub const WORLD: World =
    World { profile: Profile::questdb, set_up: SET_UP, users: &["ann", "bob", "feed", "chief"], statement };

/// The last of each starts out free.
pub const GRANTEES: [&str; 5] = ["ann", "bob", "staff", "feed", "zed"];
const TABLES: [&str; 3] = ["trades", "quotes", "spare"];
const COLUMNS: [&str; 4] = ["a", "b", "ts", "c"];
const SHAPE: &str = "(a INT, b SYMBOL, ts TIMESTAMP) TIMESTAMP(ts)";

const SET_UP: &str = "
    CREATE USER ann; CREATE USER bob; CREATE GROUP staff WITH EXTERNAL ALIAS 'CN=Staff'; CREATE SERVICE ACCOUNT feed;
    CREATE TABLE trades (a INT, b SYMBOL, ts TIMESTAMP) TIMESTAMP(ts); CREATE TABLE quotes (a INT, b SYMBOL);
    ADD USER bob TO staff; GRANT SELECT, UPDATE ON ALL TABLES TO ann WITH GRANT OPTION; GRANT CREATE TABLE TO staff;
    GRANT SELECT ON trades(a) TO staff; GRANT SELECT ON spare TO zed; GRANT ASSUME SERVICE ACCOUNT feed TO staff;
    CREATE USER chief; GRANT ALL TO chief WITH GRANT OPTION";

pub fn permissions_on_scope(dice: &mut Dice) -> String {
    let (table, column, narrow) = (dice.pick(&TABLES), dice.pick(&COLUMNS), dice.pick(&["SELECT", "SELECT", "UPDATE"]));
    match dice.below(12) {
        0 => dice.pick(&["HTTP", "CREATE TABLE, ADD USER"]).into(),
        1 | 2 => format!("{} ON ALL TABLES", dice.pick(&[narrow, "SELECT, INSERT"])),
        3..=5 => format!("{} ON {table}", dice.pick(&[narrow, narrow, "INSERT, ADD COLUMN", "ALL"])),
        6 => format!("{narrow} ON {table}({column}), {}", dice.pick(&TABLES)),
        _ => format!("{narrow} ON {table}({column})"),
    }
}

fn subject(dice: &mut Dice) -> String {
    match dice.below(16) {
        0 => "DATABASE ADMIN".into(),
        1 => format!("ASSUME SERVICE ACCOUNT {}", dice.pick(&["feed", "feed", "zed"])),
        2 => format!("SELECT ON {}(* EXCLUDE ({}))", dice.pick(&TABLES), dice.pick(&COLUMNS)),
        _ => permissions_on_scope(dice),
    }
}

fn statement(dice: &mut Dice, now: Timestamp) -> String {
    let (who, table, column) = (dice.pick(&GRANTEES), dice.pick(&TABLES), dice.pick(&COLUMNS));
    let (user, sort) = (dice.pick(&["ann", "bob", "zed"]), dice.pick(&["USER", "USER", "GROUP", "SERVICE ACCOUNT"]));
    let until = format!(" VALID UNTIL '{}'", Timestamp(now.0 + dice.below(12) as i64 * MINUTE + MINUTE / 2));
    let (cascade, owned) = (dice.seldom(3, " CASCADE PERMISSIONS"), format!(" OWNED BY {who}"));
    match dice.below(46) {
        0..=14 | 40.. => {
            format!("GRANT {} TO {who}{}", subject(dice), dice.pick(&["", "", " WITH GRANT OPTION", &until]))
        }
        15..=21 => format!("REVOKE {} FROM {who}", subject(dice)),
        22 | 23 => format!("ADD USER {user} TO {}{}", dice.pick(&["staff", "staff", "zed"]), dice.seldom(3, &until)),
        24 => format!("REMOVE USER {user} FROM staff"),
        25 | 26 => format!("CREATE {sort} {}", dice.pick(&[who, "zed"])),
        27 => format!("DROP {sort} {who}"),
        28 => {
            format!("ALTER USER {user} {}", dice.pick(&["DISABLE", "ENABLE", "CREATE TOKEN TYPE REST WITH TTL '5m'"]))
        }
        29 | 30 => format!("CREATE TABLE {table} {SHAPE}{}", dice.seldom(3, &owned)),
        31 => format!("DROP TABLE {table}{cascade}"),
        32 | 33 => format!("RENAME TABLE {table} TO {}", dice.pick(&TABLES)),
        34 | 35 => format!("ALTER TABLE {table} ADD COLUMN {column} INT{}", dice.seldom(3, &owned)),
        36 => format!("ALTER TABLE {table} DROP COLUMN {column}{cascade}"),
        37 => format!("ALTER TABLE {table} RENAME COLUMN {column} TO {}", dice.pick(&COLUMNS)),
        38 => format!("CREATE MATERIALIZED VIEW IF NOT EXISTS view AS (SELECT a, b FROM {table})"),
        _ => format!("GRANT SYSTEM AUDIT TO {who}"),
    }
}
