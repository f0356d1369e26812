//! No query runs before a login has succeeded. Left to itself, `pgwire` would run one in several of these cases.

use super::Server;
use super::raw::{Raw, extended, message, packet, query, startup, sync, texts};
use crate::sandbox::Sandbox;

const USERS: &str = "
    ALTER ROLE postgres PASSWORD 'root';
    CREATE ROLE boss SUPERUSER NOLOGIN PASSWORD 'boss';
    CREATE USER ann PASSWORD 'ann';";

/// A change in each protocol, which any session would answer in some way.
fn queries() -> Vec<u8> {
    [query("CREATE ROLE uninvited"), extended("CREATE ROLE uninvited"), sync()].concat()
}

fn nothing_is_committed(test: impl FnOnce(&Server)) {
    let sandbox = Sandbox::after(USERS);
    let head = sandbox.ok("verify");
    test(&Server::start(&sandbox, ""));
    assert_eq!(sandbox.ok("verify"), head);
}

#[test]
fn a_startup_message_admits_nobody_by_itself() {
    nothing_is_committed(|server| {
        for after in [queries(), [extended("CREATE ROLE uninvited"), sync()].concat(), [sync(), queries()].concat()] {
            let mut raw = Raw::new(server);
            assert_eq!(raw.ask(&[startup(&["user", "postgres"]), after].concat()), "challenge");
            assert_eq!(raw.answers(), "FATAL 08P01, closed");
        }
    });
}

#[test]
fn a_query_is_no_first_message_and_a_request_to_cancel_starts_no_session() {
    nothing_is_committed(|server| {
        assert_eq!(Raw::new(server).ask(&queries()), "FATAL 08P01, closed");
        assert_eq!(Raw::new(server).ask(&[packet(80877102, &[0; 8]), queries()].concat()), "closed");
    });
}

#[test]
fn every_error_in_a_login_closes_the_connection() {
    nothing_is_committed(|server| {
        let cases: [(&[&str], _, _); 6] = [
            (&["user", "postgres"], "wrong", "FATAL 28P01, closed"),
            (&["user", "nobody"], "", "FATAL 28P01, closed"),
            (&["user", "boss"], "boss", "authenticated, FATAL 28000, closed"),
            (&["user", "postgres", "database", "missing"], "root", "authenticated, FATAL 3D000, closed"),
            (&["user", "postgres", "no_such_setting", "1"], "root", "authenticated, FATAL 42704, closed"),
            (&["user", "postgres", "options", "nonsense"], "root", "authenticated, FATAL 42601, closed"),
        ];
        for (parameters, password, expected) in cases {
            let mut raw = Raw::new(server);
            let proof = raw.proof(parameters, password, None);
            assert_eq!(raw.ask(&[proof, queries()].concat()), expected, "{parameters:?}");
        }
        assert_eq!(
            Raw::new(server).ask(&[startup(&["database", "postgres"]), queries()].concat()),
            "FATAL 28000, closed"
        );
    });
}

#[test]
fn an_exchange_that_is_malformed_or_left_unfinished_admits_nobody() {
    nothing_is_committed(|server| {
        let method = |name| [texts(&[name]), vec![0, 0, 0, 3], b"n,,".into()].concat();
        for first in [vec![], texts(&["root"]), method("PLAIN"), method("SCRAM-SHA-256"), vec![0xff; 9]] {
            let mut raw = Raw::new(server);
            assert_eq!(raw.ask(&startup(&["user", "postgres"])), "challenge");
            assert_eq!(raw.ask(&[message('p', &first), queries()].concat()), "FATAL 08P01, closed", "{first:?}");
        }
        for (last, expected) in
            [(vec![], "FATAL 08P01, closed"), (message('p', b"c=biws,r=,p="), "FATAL 28P01, closed")]
        {
            let mut raw = Raw::new(server);
            raw.proof(&["user", "postgres"], "root", None);
            assert_eq!(raw.ask(&[last, queries()].concat()), expected);
        }
    });
}

#[test]
fn a_proof_is_good_for_its_own_exchange_alone() {
    nothing_is_committed(|server| {
        let (mut first, mut second) = (Raw::new(server), Raw::new(server));
        let proof = first.proof(&["user", "postgres"], "root", None);
        second.proof(&["user", "postgres"], "wrong", None);
        assert_eq!(second.ask(&[proof, queries()].concat()), "FATAL 28P01, closed");
    });
}

#[test]
fn the_session_is_that_of_whoever_proved_a_password() {
    nothing_is_committed(|server| {
        let mut raw = Raw::new(server);
        assert_eq!(raw.log_in("ann", "ann"), "authenticated, ready I");
        assert_eq!(raw.ask(&query("SHOW is_superuser")), "<T>, [off], SHOW, ready I");
        assert_eq!(raw.ask(&query("CREATE ROLE uninvited")), "ERROR 42501, ready I");
        assert_eq!(raw.ask(&[startup(&["user", "postgres"]), queries()].concat()), "FATAL 08P01, closed");

        for name in ["session_authorization", "role"] {
            let mut raw = Raw::new(server);
            let proof = raw.proof(&["user", "ann", name, "postgres"], "ann", None);
            assert_eq!(raw.ask(&[proof, queries()].concat()), "authenticated, FATAL 42501, closed");
        }
    });
}

#[test]
fn a_long_message_is_refused_before_it_is_read() {
    let sandbox = Sandbox::after(USERS);
    sandbox.write("limits.toml", "[limits]\nmax_message_bytes = 20000");
    let server = Server::start(&sandbox, "--config limits.toml");
    let length = 20_001u32.to_be_bytes();
    assert_eq!(Raw::new(&server).ask(&[length, (3u32 << 16).to_be_bytes()].concat()), "FATAL 08P01, closed");

    let mut raw = Raw::new(&server);
    assert_eq!(raw.ask(&startup(&["user", "ann"])), "challenge");
    assert_eq!(raw.ask(&[&b"p"[..], &10_001u32.to_be_bytes()].concat()), "FATAL 08P01, closed");

    let mut raw = Raw::new(&server);
    raw.log_in("ann", "ann");
    assert_eq!(raw.ask(&query(&" ".repeat(15_000))), "<I>, ready I");
    assert_eq!(raw.ask(&[&b"Q"[..], &length].concat()), "FATAL 08P01, closed");
}

#[test]
fn a_client_that_does_not_log_in_is_dropped() {
    let sandbox = Sandbox::after(USERS);
    sandbox.write("limits.toml", "[limits]\nlogin_timeout_seconds = 1");
    let server = Server::start(&sandbox, "--config limits.toml");
    let (mut silent, mut slow) = (Raw::new(&server), Raw::new(&server));
    slow.send(&startup(&["user", "ann"])[..9]);
    assert_eq!(silent.answers(), "closed");
    assert!(slow.answers().ends_with("closed"));
}
