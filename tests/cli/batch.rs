//! `check --batch`.

use crate::sandbox::{Sandbox, assert_transcript};

#[test]
fn rows_keep_their_order_and_columns_whatever_their_times() {
    let sandbox = Sandbox::shop();
    sandbox.write(
        "rows.csv",
        r#"ticket,database,principal,privilege,kind,object,at
=1,postgres,bob,SELECT,table,sales.orders,2025-03-12
2,,bob,SELECT,,sales.orders,2025-03-11 23:59:59.999999
3,,ann,SELECT,table,sales.orders,
4,,ann,SELECT,table,sales.orders,@3
5,,ann,SELECT,table,sales.orders,2024-01-01
6,,cat,SELECT,column,sales.orders(amount),now
7,,cat,EXECUTE,function,"sales.total(sales.state,date)"
8,,cat,USAGE,schema,sales,2025-02-01
"#,
    );
    sandbox.write(
        "bad.csv",
        "user,privilege,table,answer\nann,SELECT,sales.prices,old\n\nanne,SELECT,sales.prices\nanne,SELECT,sales.orders\n\
         ann,READ,sales.prices\nann,SELECT,\nann,EXECUTE,sales.total(sales.state,date),x\n",
    );
    sandbox.write("headless.csv", "ann,SELECT,sales.prices\n");
    sandbox.write("latin.csv", b"user,privilege,table\nren\xe9,SELECT,sales.prices\n");
    assert_transcript!(
        sandbox,
        "
        check --batch rows.csv
        check --batch rows.csv --at @4 --format table
        check --batch bad.csv
        check --batch headless.csv
        check --batch latin.csv
        check --batch missing.csv
        "
    );
}

#[test]
fn what_a_spreadsheet_saves_is_read() {
    let sandbox = Sandbox::shop();
    let sheet = "User;PRIVILEGE; Table \r\n\r\n ann ;select;sales.prices\r\n;;\r\nann;SELECT;sales.orders\r\n";
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    for saved in [
        format!("\u{feff}{sheet}").into_bytes(),
        format!("sep=;\r\n{sheet}").into_bytes(),
        utf16(&format!("\u{feff}{}", sheet.replace(';', "\t")), u16::to_le_bytes),
        utf16(&format!("\u{feff}{sheet}"), u16::to_be_bytes),
        utf16(sheet, u16::to_le_bytes),
    ] {
        let outcome = sandbox.feed("check --batch -", saved);
        let answers = "User,PRIVILEGE, Table ,answer\n ann ,select,sales.prices,t\nann,SELECT,sales.orders,f\n";
        assert_eq!((outcome.status, &*outcome.stdout), (0, answers), "{}", outcome.stderr);
    }
}

#[test]
fn awkward_names_are_harmless_in_output_and_can_be_fed_back() {
    let sandbox = Sandbox::after(
        "CREATE USER \"=cmd|' /C calc'!A0\"; CREATE USER \"@ops\"; CREATE USER \"a\u{1b}[2Jb\nc\"; CREATE USER \"李\";
         CREATE TABLE \"x,\"\"y\" (); GRANT SELECT ON \"x,\"\"y\" TO \"=cmd|' /C calc'!A0\", \"@ops\", \"a\u{1b}[2Jb\nc\", \"李\";",
    );
    assert_transcript!(sandbox, r#"who SELECT "x,""y" --logins"#);
    let changes = sandbox.ok("diff @6 --format csv");
    assert!(changes.contains("gained,'=cmd|") && changes.contains("gained,@ops,"), "{changes}");
    let answers = sandbox.feed("check --batch -", changes);
    assert_eq!((answers.status, answers.stdout.matches(",t\n").count()), (0, 4), "{}", answers.stderr);
}
