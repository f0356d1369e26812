//! What a client that has logged in can do.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, SystemTime};

use tokio_postgres::types::Type;

use super::raw::{Raw, bind, execute, extended, message, packet, parse, query, startup, sync, texts};
use super::{Server, code, connect, rows};
use crate::sandbox::Sandbox;

/// It would take days.
const ENDLESS: &str = "SELECT count(*) FROM generate_series(1, 100000) a, generate_series(1, 100000) b, generate_series(1, 100000) c WHERE a + b + c < 0";

fn served() -> (Server, Sandbox) {
    let sandbox = Sandbox::after("CREATE USER ann; CREATE TABLE orders (id integer, amount numeric)");
    (Server::start(&sandbox, "--trust"), sandbox)
}

fn count(raw: &mut Raw, name: &str) -> String {
    raw.ask(&query(&format!("SELECT count(*) FROM pg_roles WHERE rolname = '{name}'")))
        .split(['[', ']'])
        .nth(1)
        .unwrap()
        .into()
}

#[tokio::test]
async fn a_driver_logs_in_grants_and_gets_typed_values_for_its_parameters() {
    let sandbox = Sandbox::after(
        "ALTER ROLE postgres PASSWORD 'root'; CREATE TABLE orders (id integer);
         CREATE USER ann PASSWORD 'pässword' CONNECTION LIMIT 5 VALID UNTIL '2100-01-01'",
    );
    let server = Server::start(&sandbox, "");
    let root = server.connect("postgres", "root").await.unwrap();
    let ann = server.connect("ann", "pässword").await.unwrap();
    let may_read = ann.prepare("SELECT has_table_privilege($1, 'SELECT')").await.unwrap();
    assert!(!ann.query_one(&may_read, &[&"orders"]).await.unwrap().get::<_, bool>(0));
    root.execute("GRANT SELECT ON orders TO ann", &[]).await.unwrap();
    assert!(ann.query_one(&may_read, &[&"orders"]).await.unwrap().get::<_, bool>(0));
    assert!(ann.query_one("CHECK SELECT ON orders FOR ann", &[]).await.unwrap().get::<_, bool>("allowed"));

    let sql = "SELECT rolname, rolconnlimit, rolvaliduntil, ARRAY[rolname::text], rolconfig, oid, 1.5::float8, count(*) OVER ()
               FROM pg_roles WHERE rolname = ANY($1) AND rolconnlimit < $2 AND rolvaliduntil > $3";
    let statement = ann.prepare(sql).await.unwrap();
    assert_eq!(statement.params(), [Type::NAME_ARRAY, Type::INT4, Type::TIMESTAMPTZ]);
    let row = ann.query_one(&statement, &[&vec!["ann", "bob"], &6, &SystemTime::now()]).await.unwrap();
    assert_eq!((row.get(0), row.get(1), row.get(3)), ("ann", 5, vec!["ann"]));
    assert_eq!(row.get::<_, SystemTime>(2), SystemTime::UNIX_EPOCH + Duration::from_secs(4_102_444_800));
    assert_eq!((row.get(4), row.get(6), row.get(7)), (None::<Vec<&str>>, 1.5, 1i64));
    assert!(row.get::<_, u32>(5) >= 16384);

    // A prepared statement is authorised each time that it runs.
    let read = ann.prepare("SELECT id FROM orders").await.unwrap();
    assert!(ann.query(&read, &[]).await.unwrap().is_empty());
    root.execute("REVOKE SELECT ON orders FROM ann", &[]).await.unwrap();
    assert_eq!(code(ann.query(&read, &[]).await), "42501");
}

#[tokio::test]
async fn the_parameters_of_a_data_statement_take_the_types_of_their_columns() {
    let (server, _sandbox) = served();
    let root = server.connect("postgres", "").await.unwrap();
    assert!(root.query("SELECT amount FROM orders WHERE id = $1", &[&7]).await.unwrap().is_empty());
    assert_eq!(root.execute("INSERT INTO orders (id) VALUES ($1)", &[&7]).await.unwrap(), 0);
    assert_eq!(root.execute("UPDATE orders SET id = $1 WHERE id = $2::bigint", &[&7, &8i64]).await.unwrap(), 0);
    let sql =
        "SELECT 1 FROM orders WHERE id = ANY($1) AND amount BETWEEN $2 AND 9 AND id IN (1, $3) AND $4 = 'x' LIMIT $5";
    assert_eq!(
        root.prepare(sql).await.unwrap().params(),
        [Type::INT4_ARRAY, Type::NUMERIC, Type::INT4, Type::TEXT, Type::INT8]
    );
    // No value of this type can be read here, and none needs to be.
    let address = std::net::IpAddr::from([127, 0, 0, 1]);
    assert_eq!(root.execute("DELETE FROM orders WHERE $1::inet IS NULL", &[&address]).await.unwrap(), 0);
}

#[test]
fn a_query_string_is_one_transaction() {
    let (server, _sandbox) = served();
    let mut raw = Raw::trusted(&server, "postgres");
    assert_eq!(raw.ask(&query(" ; -- nothing")), "<I>, ready I");
    assert_eq!(raw.ask(&query("CREATE ROLE a; SELECT 1/0; CREATE ROLE b")), "CREATE ROLE, ERROR 22012, ready I");
    assert_eq!(count(&mut raw, "a"), "0");
    assert_eq!(raw.ask(&query("CREATE ROLE a; SELECT 'x'")), "CREATE ROLE, <T>, [x], SELECT 1, ready I");
    assert_eq!(raw.ask(&query("BEGIN; DROP ROLE a")), "BEGIN, DROP ROLE, ready T");
    assert_eq!(raw.ask(&query("nonsense")), "ERROR 42601, ready E");
    assert_eq!(raw.ask(&query("SELECT 1")), "ERROR 25P02, ready E");
    assert_eq!(raw.ask(&query("COMMIT")), "ROLLBACK, ready I");
    assert_eq!(count(&mut raw, "a"), "1");
    assert_eq!(raw.ask(&message('Q', b"CREATE ROLE \"\xff\"\0")), "ERROR 22021, ready I");
}

#[test]
fn all_up_to_a_sync_is_one_transaction_and_an_error_skips_the_rest() {
    let (server, _sandbox) = served();
    let mut raw = Raw::trusted(&server, "postgres");
    let batch = |last| [extended("CREATE ROLE a"), extended(last), extended("CREATE ROLE c"), sync()].concat();
    assert_eq!(raw.ask(&batch("CREATE ROLE ann")), "<1>, <2>, CREATE ROLE, <1>, <2>, ERROR 42710, ready I");
    assert_eq!([count(&mut raw, "a"), count(&mut raw, "c")], ["0", "0"]);
    assert!(!raw.ask(&batch("CREATE ROLE b")).contains("ERROR"));
    assert_eq!([count(&mut raw, "a"), count(&mut raw, "c")], ["1", "1"]);

    // A client that leaves before its Sync has committed nothing.
    let mut leaver = Raw::trusted(&server, "postgres");
    assert!(leaver.ask(&[extended("DROP ROLE a"), message('H', &[]), message('X', &[])].concat()).ends_with("closed"));
    assert_eq!(count(&mut raw, "a"), "1");
}

#[test]
fn statements_are_named_and_portals_are_fetched_in_parts() {
    let (server, _sandbox) = served();
    let mut raw = Raw::trusted(&server, "ann");
    let describe = message('D', b"Sseries\0");
    assert_eq!(
        raw.ask(&[parse("series", "SELECT generate_series(1, $1::int)"), describe, sync()].concat()),
        "<1>, <t>, <T>, ready I"
    );
    assert_eq!(
        raw.ask(&[bind("series", &["3"]), execute(2), execute(2), sync()].concat()),
        "<2>, [1], [2], <s>, [3], SELECT 1, ready I"
    );
    for (wrong, state) in [
        (execute(0), "34000"),
        (bind("series", &[]), "08P01"),
        (bind("series", &["three"]), "22P02"),
        (parse("series", "SELECT 1"), "42P05"),
        (parse("", "SELECT 1; SELECT 2"), "42601"),
        (bind("other", &[]), "26000"),
    ] {
        assert_eq!(raw.ask(&[wrong, sync()].concat()), format!("ERROR {state}, ready I"));
    }
    assert_eq!(
        raw.ask(&[message('C', b"Sseries\0"), bind("series", &["1"]), sync()].concat()),
        "<3>, ERROR 26000, ready I"
    );
}

#[test]
fn a_truncated_message_ends_its_own_connection_and_no_other() {
    let (server, _sandbox) = served();
    let mut bystander = Raw::trusted(&server, "ann");
    let mut cut = vec![b"Q\0\0\0\0".to_vec(), b"Q\0\0\0\x03".into(), message('?', &[])];
    for whole in [query("SELECT 1"), parse("", "SELECT 1"), bind("", &["1"]), execute(0), message('D', b"S\0")] {
        cut.extend((5..whole.len()).map(|end| message(whole[0].into(), &whole[5..end])));
    }
    for bytes in cut {
        let answer = Raw::trusted(&server, "ann").ask(&[bytes.clone(), sync()].concat());
        assert_eq!(answer, "FATAL 08P01, closed", "{bytes:?}");
    }
    assert_eq!(bystander.ask(&query("SELECT 1")), "<T>, [1], SELECT 1, ready I");
    drop(bystander);
    let log = server.stop();
    assert!(!log.contains("panicked"), "{log}");
}

#[test]
fn notices_and_changed_parameters_reach_the_client_in_order() {
    let (server, sandbox) = served();
    sandbox.sql("GRANT SELECT ON orders TO ann");
    let mut raw = Raw::trusted(&server, "postgres");
    assert_eq!(
        raw.ask(&query("SELECT 1; DROP ROLE IF EXISTS nobody")),
        "<T>, [1], SELECT 1, NOTICE 00000, DROP ROLE, ready I"
    );
    assert_eq!(
        raw.ask(&query("SET SESSION AUTHORIZATION ann")),
        "SET, is_superuser=off, session_authorization=ann, ready I"
    );
    assert_eq!(
        raw.ask(&[extended("GRANT SELECT ON orders TO PUBLIC"), sync()].concat()),
        "<1>, <2>, WARNING 01007, GRANT, ready I"
    );
}

#[tokio::test]
async fn settings_are_taken_at_login_and_a_later_protocol_is_declined() {
    let (server, _sandbox) = served();
    let ann =
        connect(server.config("ann", "").application_name("audit").options("-c search_path=a,\\ b")).await.unwrap();
    let sql = "RESET ALL; SELECT current_setting('application_name'), current_setting('search_path'), current_setting('server_version')";
    assert_eq!(rows(&ann, sql).await, ["audit a, b 18.0"]);
    let later = packet(3 << 16 | 2, &texts(&["user", "ann", ""]));
    assert_eq!(Raw::new(&server).ask(&later), "<v>, authenticated, ready I");
    assert_eq!(Raw::new(&server).ask(&startup(&["user", "ann", "replication", "true"])), "FATAL 0A000, closed");
}

#[test]
fn the_rows_of_a_copy_are_read_and_dropped() {
    let (server, _sandbox) = served();
    let mut raw = Raw::trusted(&server, "postgres");
    assert_eq!(raw.ask(&query("COPY orders FROM STDIN")), "<G>");
    assert_eq!(raw.ask(&[message('d', b"1\t2\n"), message('c', &[])].concat()), "COPY 0, ready I");
    assert_eq!(Raw::trusted(&server, "ann").ask(&query("COPY orders FROM STDIN")), "ERROR 42501, ready I");
}

#[test]
fn a_request_with_the_right_key_cancels_the_running_query() {
    let (server, _sandbox) = served();
    let mut raw = Raw::trusted(&server, "ann");
    let (key, mut wrong_key) = (raw.key.clone(), raw.key.clone());
    wrong_key[7] ^= 1;
    let cancel = |key: &[u8]| assert_eq!(Raw::new(&server).ask(&packet(80877102, key)), "closed");
    let (sender, answer) = channel();
    raw.send(&query(ENDLESS));
    let waiter = std::thread::spawn(move || sender.send(raw.answers()).map(|()| raw).unwrap());
    for _ in 0..3 {
        cancel(&wrong_key);
        assert_eq!(answer.recv_timeout(Duration::from_millis(50)), Err(RecvTimeoutError::Timeout));
    }
    // The query's own time limit gives the same error, but only after a minute.
    let answer = (0..200).find_map(|_| {
        cancel(&key);
        answer.recv_timeout(Duration::from_millis(100)).ok()
    });
    assert_eq!(answer.unwrap(), "ERROR 57014, ready I");
    cancel(&key);
    let sql = "SELECT count(*) FROM generate_series(1, 5000)";
    assert_eq!(waiter.join().unwrap().ask(&query(sql)), "<T>, [5000], SELECT 1, ready I");
}

#[test]
fn a_stopping_server_lets_an_open_transaction_finish() {
    let sandbox = Sandbox::new();
    sandbox.write("limits.toml", "[limits]\ndrain_seconds = 100");
    let server = Server::start(&sandbox, "--trust --config limits.toml");
    let (mut idle, mut busy) = (Raw::trusted(&server, "postgres"), Raw::trusted(&server, "postgres"));
    busy.ask(&query("BEGIN; CREATE ROLE late"));
    server.terminate();
    assert_eq!(idle.answers(), "FATAL 57P01, closed");
    assert_eq!(busy.ask(&query("COMMIT")), "COMMIT, ready I");
    server.wait();
    assert_eq!(sandbox.ok("check late CONNECT 'database postgres'"), "allowed\n");
}
