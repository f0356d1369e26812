//! `import` of dumps. The files in `tests/import/recorded` are a real server's dump and answers; the expectations for the
//! dumps written here are model-labelled.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::net::TcpListener;

use flate2::read::GzDecoder;
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use crate::sandbox::{Sandbox, assert_transcript};

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn unpacked(name: &str) -> String {
    let mut text = String::new();
    GzDecoder::new(&fixture(name)[..]).read_to_string(&mut text).unwrap();
    text
}

type Row = BTreeMap<String, String>;

fn rows(csv: &str) -> Vec<Row> {
    csv::Reader::from_reader(csv.as_bytes()).deserialize().map(Result::unwrap).collect()
}

fn assert_agrees(sandbox: &Sandbox, answers: &str, at: &str) {
    let outcome = sandbox.feed(&format!("check --batch - --at {at}"), answers);
    let answered = rows(&outcome.stdout);
    assert_eq!(answered.len(), rows(answers).len(), "{}", outcome.stderr);
    assert!(answered.len() > 5000);
    let wrong: Vec<_> = answered.iter().filter(|row| row["answer"] != row["allowed"]).take(5).collect();
    assert!(wrong.is_empty(), "{wrong:?}");
}

/// As `pg_dump` frames it. Each statement that creates something gets a heading.
pub fn database_dump(version: u32, owner: &str, statements: &str) -> String {
    let body = statements.lines().map(str::trim).map(|line| match line.starts_with("CREATE") {
        true => format!("-- Name: it; Type: TABLE; Schema: -; Owner: {owner}\n{line}\n"),
        false => format!("{line}\n"),
    });
    format!(
        "-- PostgreSQL database dump\n-- Dumped from database version {version}.1\n-- Dumped by pg_dump version {version}.1\n\
         {}-- PostgreSQL database dump complete\n",
        body.collect::<String>()
    )
}

/// As `pg_dumpall` frames it, with the database `shop` if there are statements for that.
pub fn cluster_dump(version: u32, roles: &str, shop: &str) -> String {
    let shop = (!shop.is_empty()).then(|| {
        let dump = database_dump(version, "postgres", &format!("CREATE DATABASE shop;\n\\connect shop\n{shop}"));
        format!("-- Databases\n\\connect template1\n\\connect postgres\n{dump}")
    });
    let shop = shop.unwrap_or_default();
    format!("-- PostgreSQL database cluster dump\n{roles}\n{shop}-- PostgreSQL database cluster dump complete\n")
}

const ROLES: &str =
    "CREATE ROLE postgres SUPERUSER LOGIN; CREATE ROLE ann LOGIN; CREATE ROLE bob LOGIN; CREATE ROLE staff;";

#[test]
fn a_varied_cluster_gets_its_servers_answers_before_and_after_an_upgrade() {
    let sandbox = Sandbox::new();
    for (version, at) in [(13, "2025-01-01"), (18, "2025-02-01")] {
        sandbox.write("dump.gz", fixture(&format!("import/recorded/{version}.sql.gz")));
        sandbox.ok(&format!("import dump.gz --at {at}"));
        assert!(sandbox.ok("import dump.gz").contains("nothing was recorded"));
    }
    assert_agrees(&sandbox, &unpacked("import/recorded/13.csv.gz"), "2025-01-15");
    assert_agrees(&sandbox, &unpacked("import/recorded/18.csv.gz"), "now");
    sandbox.ok("verify");
}

#[test]
fn two_dumps_give_both_moments_and_their_difference() {
    let (sandbox, moments) = (Sandbox::new(), [("before", "2025-01-01"), ("after", "2025-02-01")]);
    for (name, at) in moments {
        sandbox.write("dump.sql", fixture(&format!("real/{name}.sql")));
        sandbox.ok(&format!("import dump.sql --at {at}"));
    }
    let key = |row: &Row| ["principal", "privilege", "kind", "database", "object"].map(|column| row[column].clone());
    let mut listed = BTreeSet::new();
    let [before, after] = moments.map(|(name, at)| {
        let answers = unpacked(&format!("real/{name}.access.csv.gz"));
        assert_agrees(&sandbox, &answers, at);
        let all = rows(&answers);
        listed.extend(all.iter().map(key));
        all.iter().filter(|row| row["allowed"] == "t").map(key).collect::<BTreeSet<_>>()
    });
    let changes = rows(&sandbox.ok("diff 2025-01-01 2025-02-01 --format csv"));
    for (change, from, to) in [("gained", &before, &after), ("lost", &after, &before)] {
        let found = changes.iter().filter(|row| row["change"] == change).map(key).filter(|it| listed.contains(it));
        assert_eq!(found.collect::<BTreeSet<_>>(), to - from, "{change}");
    }
}

#[test]
fn a_password_may_be_valid_until_a_day_beyond_the_calendar() {
    let days = ["9999-12-31 23:59:59+00", "10000-01-01 00:59:59+01", "0001-01-01 00:00:00+00 BC", "9999-13-01"];
    let import = |day| Sandbox::new().feed("import -", format!("CREATE ROLE ann VALID UNTIL '{day}';")).status;
    assert_eq!(days.map(import), [0, 0, 0, 2]);
}

#[test]
fn a_later_dump_is_the_difference_made_some_time_since_the_earlier() {
    let sandbox = Sandbox::new();
    let table = "CREATE TABLE public.pay (amount int);\nGRANT SELECT ON public.pay TO staff;";
    sandbox.write("monday.sql", cluster_dump(18, &format!("{ROLES}\nGRANT staff TO ann;"), table));
    sandbox.write("friday.sql", cluster_dump(18, &format!("{ROLES}\nGRANT staff TO bob;"), table));
    sandbox.write(
        "other.sql",
        database_dump(18, "ann", "CREATE TABLE public.notes (id int);\nGRANT ALL ON public.notes TO bob;"),
    );
    assert_transcript!(
        sandbox,
        "import monday.sql --dry-run --at 2099-01-01
         log
         import monday.sql --at 2025-03-03
         import other.sql
         import other.sql --database hr --at 2025-03-04
         import friday.sql --partial --dry-run --at 2025-03-07
         import friday.sql --partial --at 2025-03-07
         import friday.sql --partial --dry-run
         import monday.sql --at 2025-03-03
         import monday.sql --at 2025-03-05
         check ann SELECT pay --at 2025-03-05
         check bob SELECT pay --at 2025-03-05
         why bob SELECT pay
         check bob SELECT notes
         check bob CONNECT hr
         diff 2025-03-05
         import friday.sql --at 2025-03-08
         check bob SELECT notes"
    );
}

#[test]
fn what_an_option_may_have_left_out_is_not_removed() {
    let sandbox = Sandbox::new();
    let sales = "CREATE SCHEMA sales;\nCREATE TABLE sales.orders (id int);";
    let pay = "CREATE TABLE hr.pay (id int);\nGRANT SELECT ON hr.pay TO bob;";
    let granted = "ALTER TABLE sales.orders OWNER TO bob;\nGRANT SELECT ON sales.orders TO ann;";
    let whole = format!("{sales}\nCREATE SCHEMA hr;\nCREATE TABLE hr.leave (id int);\n{pay}\n{granted}");
    sandbox.write("whole.sql", cluster_dump(18, ROLES, &whole));
    sandbox.write("roles.sql", cluster_dump(18, ROLES, ""));
    sandbox.write("schema.sql", database_dump(18, "bob", &format!("{sales}\n{granted}")));
    sandbox.write("table.sql", database_dump(18, "bob", pay));
    sandbox.write(
        "ownerless.sql",
        database_dump(
            18,
            "-",
            &format!("{sales}\nCREATE TABLE sales.new (id int);\nGRANT SELECT ON sales.orders TO ann;"),
        ),
    );
    sandbox
        .write("grantless.sql", database_dump(18, "bob", &format!("{sales}\nALTER TABLE sales.orders OWNER TO bob;")));
    sandbox.write("data.sql", database_dump(18, "bob", "COPY sales.orders (id) FROM stdin;\n1\n\\."));
    sandbox.write("cut.sql", &cluster_dump(18, ROLES, &whole)[..500]);
    sandbox.ok("import whole.sql --at 2025-01-01");
    assert_transcript!(
        sandbox,
        "import roles.sql
         import schema.sql --database shop
         import table.sql --database shop
         import data.sql --database shop
         import cut.sql
         import grantless.sql --database shop
         import grantless.sql --database shop --partial
         import ownerless.sql --database shop --at 2025-01-02
         check bob DELETE sales.orders
         check bob DELETE sales.new
         import grantless.sql --database shop --complete --at 2025-01-03
         check ann SELECT sales.orders
         check bob SELECT hr.pay"
    );
}

#[test]
fn a_store_of_version_15_has_that_versions_rules() {
    let sandbox = Sandbox::new();
    let roles = format!("{ROLES} ALTER ROLE bob CREATEROLE;\nGRANT staff TO ann GRANTED BY bob;");
    sandbox.write(
        "15.sql",
        cluster_dump(15, &roles, "CREATE TABLE public.pay (id int);\nGRANT ALL ON public.pay TO staff;"),
    );
    sandbox.write("12.sql", cluster_dump(12, ROLES, "CREATE SCHEMA s;"));
    sandbox.ok("import 15.sql --at 2025-01-01");
    assert_transcript!(
        sandbox,
        "check ann SELECT pay
         check ann MAINTAIN pay
         run -c 'GRANT pg_maintain TO ann'
         run -c 'GRANT staff TO bob WITH INHERIT FALSE'
         run -c 'ALTER ROLE ann NOINHERIT'
         check ann SELECT pay
         run --as bob -c 'ALTER ROLE ann INHERIT CREATEDB'
         run --as bob -c 'ALTER ROLE ann BYPASSRLS'
         run -c 'DROP ROLE bob'
         check ann SELECT pay
         run -c 'REVOKE staff FROM ann'
         check ann SELECT pay
         import 12.sql"
    );
}

#[test]
fn the_first_superuser_may_have_any_name_and_postgres_may_be_ordinary() {
    let sandbox = Sandbox::new();
    let shop = "CREATE TABLE public.pay (id int);\nALTER TABLE public.pay OWNER TO postgres;
        CREATE TABLE public.keys (id int);\nALTER TABLE public.keys OWNER TO operator;\nGRANT INSERT ON public.keys TO ann;";
    let roles =
        "CREATE ROLE ann; CREATE ROLE another SUPERUSER; CREATE ROLE operator SUPERUSER; CREATE ROLE postgres LOGIN;
        GRANT postgres TO ann WITH INHERIT TRUE GRANTED BY operator;";
    sandbox.write("shop.sql", database_dump(16, "postgres", shop));
    sandbox.write("roles.sql", cluster_dump(16, roles, ""));
    sandbox.ok("import shop.sql --database shop --at 2025-01-01");
    assert!(sandbox.run("import roles.sql").stderr.contains("the first superuser is taken to be operator"));
    let answers =
        ["ann SELECT pay", "postgres SELECT pay", "postgres SELECT keys", "ann SELECT keys", "ann INSERT keys"];
    assert_eq!(answers.map(|question| sandbox.run(&format!("check {question}")).status), [0, 0, 1, 1, 0]);
    assert!(sandbox.ok("import roles.sql shop.sql --database shop").matches("nothing was recorded").count() == 2);
}

#[test]
fn every_frame_of_a_zstd_file_is_read() {
    let (sandbox, dump) =
        (Sandbox::new(), cluster_dump(18, ROLES, "CREATE TABLE public.t (id int);\nGRANT SELECT ON public.t TO ann;"));
    let frames = dump.as_bytes().chunks(100).flat_map(|chunk| compress_to_vec(chunk, CompressionLevel::Fastest));
    let frames: Vec<_> = frames.collect();
    assert_eq!(sandbox.feed("import -", &frames[..frames.len() - 3]).status, 2);
    assert_eq!(sandbox.feed("import -", frames).status, 0);
    sandbox.ok("check ann SELECT t");
}

#[test]
fn an_archive_without_pg_restore_says_what_to_do() {
    let sandbox = Sandbox::new();
    sandbox.write("shop.dump", b"PGDMP\x01\x10\x00");
    let output = sandbox.command("import shop.dump").env("PATH", sandbox.path("")).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("pg_restore --create -f dump.sql ARCHIVE"));
}

#[test]
fn no_fault_in_a_url_prints_its_password() {
    let (sandbox, listener) = (Sandbox::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || listener.incoming().for_each(drop));
    let faults = [
        ("postgres://ann:secret@{}/shop", "postgres://ann@127.0.0.1"),
        ("postgres://ann@{}/shop?password=secret", "postgres://ann@127.0.0.1"),
        ("postgress://ann:secret@{}/shop", "does not begin with postgres://"),
        ("postgres://ann:a@secret@{}/shop", "has an @"),
        ("postgres://ann:a/secret@{}/shop", "has an @"),
        ("postgres://ann:secret@{}/shop?secret=1", "an option that is not understood"),
        ("postgres://ann@{}/shop?sslmode=secret", "sslmode cannot be used"),
        ("'user=ann password=secret'", "does not begin with postgres://"),
    ];
    for (url, complaint) in faults {
        let outcome = sandbox.run(&format!("import {}", url.replace("{}", &address.to_string())));
        assert_eq!(outcome.status, 2);
        assert!(outcome.stderr.contains(complaint) && !outcome.stderr.contains("secret"), "{url}: {}", outcome.stderr);
    }
}
