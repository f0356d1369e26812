//! `run`, and what all commands share: the store, the streams and the help.

use std::io::{BufRead, BufReader, Write};

use crate::sandbox::{Sandbox, assert_transcript};

#[test]
fn run_stops_at_the_first_error_and_names_its_place() {
    let sandbox = Sandbox::new();
    sandbox.write("first.sql", "CREATE USER ann;\nCREATE TABLE pay (n int);\nGRANT SELECT ON pay TO ann;\n");
    sandbox.write("typo.sql", "CREATE USER bob;\n\nGRANT SELECT pay TO bob;\nCREATE USER cat;\n");
    assert_transcript!(
        sandbox,
        "
        check ann SELECT pay
        run missing.sql
        verify
        run first.sql -c 'CHECK SELECT ON pay FOR ann' -c 'DROP ROLE IF EXISTS nobody'
        run typo.sql
        what cat
        run --as ann -c 'GRANT SELECT ON pay TO bob' -c 'DROP TABLE pay'
        run -c 'BEGIN; DROP TABLE pay'
        run --database nowhere -c 'CREATE USER dan'
        run --profile oracle
        --store elsewhere log
        rebuild
        verify
        verify --format json
        "
    );
}

#[test]
fn the_environment_names_the_store_unless_an_option_does() {
    let sandbox = Sandbox::new();
    for line in ["run -c 'CREATE USER ann'", "run -c 'CREATE USER ann' --store chosen"] {
        assert!(sandbox.command(line).env("GRANTLOG_STORE", "usual").output().unwrap().status.success());
    }
    assert!(
        sandbox.path("usual").exists() && sandbox.path("chosen").exists() && !sandbox.path("grantlog.store").exists()
    );
}

#[test]
fn a_held_store_is_waited_for() {
    let sandbox = Sandbox::after("CREATE USER ann; CREATE TABLE pay ()");
    let mut holder = sandbox.command("run -").spawn().unwrap();
    let mut script = holder.stdin.take().unwrap();
    script.write_all(b"CHECK SELECT ON pay FOR ann;\n").unwrap();
    let mut answers = BufReader::new(holder.stdout.take().unwrap()).lines();
    assert_eq!(answers.next().unwrap().unwrap(), "allowed");

    let mut waiter = sandbox.command("check ann SELECT pay").spawn().unwrap();
    let note = BufReader::new(waiter.stderr.take().unwrap()).lines().next().unwrap().unwrap();
    assert_eq!(note, "note: waiting for grantlog.store, which another process has open");
    script.write_all(b"GRANT SELECT ON pay TO ann;\n").unwrap();
    drop(script);
    assert!(holder.wait().unwrap().success());
    assert_eq!(waiter.wait_with_output().unwrap().stdout, b"allowed\n");
}

#[test]
fn a_closed_pipe_is_no_error_and_stops_no_script() {
    let sandbox = Sandbox::after("CREATE USER ann; CREATE TABLE pay ()");
    for (line, status) in [
        ("log", 0),
        ("log --follow", 0),
        ("check ann SELECT pay", 1),
        ("run -c 'CHECK SELECT ON pay FOR ann; GRANT SELECT ON pay TO ann'", 0),
        ("check ann SELECT pay", 0),
    ] {
        let (_, closed) = std::io::pipe().unwrap();
        let output = sandbox.command(line).stdout(closed).output().unwrap();
        assert_eq!((output.status.code(), &*String::from_utf8_lossy(&output.stderr)), (Some(status), ""), "{line}");
    }
}

#[test]
fn every_command_has_an_example_in_its_help() {
    let sandbox = Sandbox::new();
    let overview = sandbox.ok("--help");
    let listed = overview.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<_> =
        listed.filter_map(|line| line.split_whitespace().next()).filter(|name| *name != "help").collect();
    assert!(commands.contains(&"why"), "{overview}");
    for command in commands {
        let help = sandbox.ok(&format!("{command} --help"));
        let examples = help.split_once("Example").map_or("", |(_, examples)| examples);
        assert!(examples.contains(&format!("grantlog {command}")), "{help}");
    }
}

#[test]
fn rust_log_turns_on_tracing() {
    let sandbox = Sandbox::after("CREATE USER ann");
    let output = sandbox.command("log").env("RUST_LOG", "grantlog=debug").output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("store opened"));
}
