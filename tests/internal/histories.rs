//! Seeded random histories over a small world, on a clock that the test moves.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use crate::actors::{Storage, Store};
use crate::events::{Clock, Code, Profile, Timestamp};

pub const MINUTE: i64 = 60_000_000;
/// 2026-03-01T00:00:00Z
pub const DAWN: Timestamp = Timestamp(1_772_323_200_000_000);

#[derive(Clone)]
pub struct TestClock(Arc<AtomicI64>);

impl TestClock {
    pub fn new() -> Self {
        Self(Arc::new(AtomicI64::new(DAWN.0)))
    }

    pub fn now(&self) -> Timestamp {
        Timestamp(self.0.load(Ordering::Relaxed))
    }

    pub fn advance(&self, micros: i64) {
        self.0.fetch_add(micros, Ordering::Relaxed);
    }

    pub fn clock(&self) -> Clock {
        let this = self.clone();
        Arc::new(move || this.now())
    }

    /// A new `postgres` store in memory that tells the time by this clock.
    pub fn store(&self) -> Store {
        Store::on(Storage { clock: self.clock(), ..Storage::in_memory() }, Some(&Profile::postgres())).unwrap()
    }
}

/// SplitMix64, so that a seed means the same history for ever.
pub struct Dice(pub u64);

impl Dice {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) % bound as u64) as usize
    }

    pub fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    /// The text one time in `times`, and else nothing.
    pub fn seldom<'a>(&mut self, times: usize, text: &'a str) -> &'a str {
        if self.below(times) == 0 { text } else { "" }
    }
}

/// The last starts out free, for renames and new roles.
pub const ROLES: [&str; 6] = ["ann", "bob", "cat", "staff", "leads", "zed"];
pub const TABLES: [&str; 4] = ["shop.orders", "shop.items", "public.notes", "shop.spare"];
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

/// One statement, which the store may well refuse.
pub fn statement(dice: &mut Dice, now: Timestamp) -> String {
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

/// Sets the world up in a new `postgres` store, then tries `steps` statements a minute apart, a third of them as
/// someone other than the root user. `observe` is called after the set-up and after each, with the statement.
pub fn live_through(store: &Store, clock: &TestClock, seed: u64, steps: usize, mut observe: impl FnMut(&str)) {
    let mut dice = Dice(seed);
    store.session("postgres", None).unwrap().execute_blocking(SET_UP).unwrap();
    observe(SET_UP);
    for _ in 0..steps {
        clock.advance(MINUTE);
        let (user, sql) =
            (if dice.below(3) == 0 { dice.pick(&ROLES) } else { "postgres" }, statement(&mut dice, clock.now()));
        if let Err(error) = store.session(user, None).and_then(|mut session| session.execute_blocking(&sql)) {
            let is_refusal =
                ![Code::SYNTAX, Code::DAMAGED, Code::OUTCOME_UNKNOWN, Code::STORE_CLOSED].contains(&error.code);
            assert!(is_refusal, "seed {seed}: {sql}: {error}");
        }
        observe(&sql);
    }
}
