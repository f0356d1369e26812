//! What `sqlparser` is made to read, and what it is kept from.

use sqlparser::ast::{SetExpr, Statement, TableFactor};

use crate::sql::ast::{Axis, Period, parse, periods, with_room};

fn reads(sql: &str) -> String {
    parse(sql).map_or_else(|error| format!("{} {error}", error.sqlstate()), |statement| statement.to_string())
}

#[test]
fn spellings_that_the_parser_lacks_are_mended() {
    for (written, read) in [
        ("TABLE S.T;", "SELECT * FROM s.t"),
        ("select a isnull, b notnull, 1 as isnull", "SELECT a IS NULL, b IS NOT NULL, 1 AS isnull"),
        (r#"select U&"\0061", E'\xc3\xa9', $x$'$x$, 0x1_0"#, r#"SELECT "a", 'é', '''', 16"#),
        ("select (f(x)).*, current_user()", "SELECT (f(x)).`*`, current_user"),
        ("select f(variadic a)", "SELECT f(`variadic` => a)"),
        ("select top, t.order from only t sample", "SELECT top, t.order FROM ONLY t sample"),
        ("select from a, b for key share of a, b", r#"SELECT FROM a, b FOR SHARE OF "a" FOR SHARE OF "b""#),
        ("select a operator(pg_catalog.~) b, a <-> b, a=-1", "SELECT a OPERATOR(pg_catalog.~) b, a <-> b, a = -1"),
        ("select * from rows from (f(), g())", "SELECT * FROM `rows from`(f(), g())"),
    ] {
        assert_eq!(reads(written), read);
    }
}

#[test]
fn time_clauses_go_before_or_after_the_alias() {
    for sql in [
        "select * from s.t for system_time between now() - interval '1 day' and $1 for all valid_time as x where true",
        "select * from s.t x for system_time between now() - interval '1 day' and $1 for valid_time all where true",
    ] {
        let Statement::Query(query) = parse(sql).unwrap() else { panic!("no query") };
        let SetExpr::Select(select) = &*query.body else { panic!("no select") };
        let TableFactor::Table { args: Some(args), alias: Some(alias), .. } = &select.from[0].relation else {
            panic!("no table")
        };
        let [(Axis::System, Period::Between(from, to)), (Axis::Valid, Period::All)] = periods(args).unwrap()[..] else {
            panic!("other clauses")
        };
        assert_eq!(format!("{from}, {to}, {}", alias.name), "now() - INTERVAL '1 day', $1, x");
    }
}

#[test]
fn an_error_names_its_place_but_never_a_string() {
    assert_eq!(reads("select 1 'secret'"), "42601 syntax error at or near a string");
    assert_eq!(reads("select * from t where"), "42601 syntax error at end of input");
    assert_eq!(reads("select 1 from t x y"), "42601 syntax error at or near \"y\"");
    assert_eq!(reads("select 1; select 2"), "42601 syntax error at or near \";\"");
    assert_eq!(reads("drop table t"), "42601 syntax error at or near \"drop\"");
}

#[test]
fn no_statement_overflows_the_stack() {
    let shapes = [
        ("1+", ""),
        ("(", ")"),
        ("not ", ""),
        ("f(", ")"),
        ("(select ", ")"),
        ("1, 2 union select ", ""),
        ("case when true then ", " end"),
        ("", "::int"),
        ("", " is null"),
        ("array[", "]"),
    ];
    for (before, after) in shapes {
        let nested = |times| parse(&format!("select {}1{}", before.repeat(times), after.repeat(times)));
        assert!(nested(40).is_ok());
        let deepest = nested(195);
        with_room(|| assert!(deepest.clone() == deepest));
        for times in [300, 4_900, 30_000] {
            assert!(nested(times).is_err(), "{times} of {before}{after}");
        }
    }
}
