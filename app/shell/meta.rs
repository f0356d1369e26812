//! Backslash commands. Those that list things are queries, so they show what the session's user may see.

use crate::events::{Code, Error, Name, Result};
use crate::sql::{PsqlCommand, psql_command};

pub const COMMANDS: [&str; 8] = ["\\?", "\\c", "\\dn", "\\dp", "\\dt", "\\du", "\\l", "\\q"];

pub const HELP: &str = "\
\\du [PATTERN]  roles, with their attributes and memberships
\\dp [PATTERN]  privileges on tables, views and sequences
\\dt [PATTERN]  tables, views and sequences, with their owners
\\dn [PATTERN]  schemas
\\l [PATTERN]   databases
\\c [DATABASE]  start a session in another database, or show the present one
\\?             this help
\\q             quit

In a PATTERN, * stands for any characters and ? for one: \\dp sales.*
Tab completes keywords and names. Ctrl-C drops what is typed, and Ctrl-D quits.
CHECK privilege ON object FOR principal asks about access, and EXPLAIN CHECK says why.
";

pub enum Meta {
    Help,
    Quit,
    Nothing,
    Connect(Option<Name>),
    Query(String),
}

const ROLES: &str = "
    SELECT rolname AS role, concat_ws(', ',
        CASE WHEN rolsuper THEN 'superuser' END, CASE WHEN NOT rolcanlogin THEN 'cannot log in' END,
        CASE WHEN rolcreaterole THEN 'create role' END, CASE WHEN rolcreatedb THEN 'create database' END,
        CASE WHEN NOT rolinherit THEN 'no inheritance' END, CASE WHEN rolreplication THEN 'replication' END,
        CASE WHEN rolbypassrls THEN 'bypass row security' END, 'connection limit ' || nullif(rolconnlimit, -1),
        'password valid until ' || rolvaliduntil::text
    ) AS attributes, (
        SELECT string_agg(DISTINCT granted.rolname::text, ', ' ORDER BY granted.rolname::text)
        FROM pg_catalog.pg_auth_members JOIN pg_catalog.pg_roles granted ON granted.oid = roleid WHERE member = r.oid
    ) AS member_of
    FROM pg_catalog.pg_roles r";

const RELATIONS: &str = "
    SELECT nspname AS schema, relname AS name, CASE relkind WHEN 'v' THEN 'view' WHEN 'm' THEN 'materialized view'
        WHEN 'S' THEN 'sequence' WHEN 'f' THEN 'foreign table' ELSE 'table' END AS kind";

const PRIVILEGES: &str = "
    array_to_string(relacl, ' ') AS privileges,
    (SELECT string_agg(attname || ': ' || array_to_string(attacl, ' '), '; ' ORDER BY attnum)
        FROM pg_catalog.pg_attribute WHERE attrelid = c.oid AND attacl IS NOT NULL) AS column_privileges,
    (SELECT string_agg(polname::text, ', ' ORDER BY polname) FROM pg_catalog.pg_policy WHERE polrelid = c.oid) AS policies";

pub fn parse(line: &str) -> Result<Meta> {
    let (verb, rest) = line.split_once(char::is_whitespace).map_or((line, ""), |(verb, rest)| (verb, rest.trim()));
    let pattern = || patterns(rest.trim_end_matches(';'));
    let verb = verb.trim_end_matches([';', '+']);
    let query = |select: &str, columns: &[&str], unless_given: &str| {
        let parts = pattern()?;
        if parts.len() > columns.len() {
            return Err(Error::new(Code::SYNTAX, format!("the pattern of \\{verb} has too many dots")));
        }
        let tests =
            columns.iter().rev().zip(parts.iter().rev()).map(|(column, like)| format!("{column} LIKE '{like}'"));
        let tests = if parts.is_empty() { unless_given.into() } else { tests.collect::<Vec<_>>().join(" AND ") };
        Ok(Meta::Query(format!("{select} WHERE {tests} ORDER BY {}", columns.join(", "))))
    };
    let is_users = "nspname !~ '^pg_' AND nspname <> 'information_schema'";
    let relations = |more: &str| {
        let join = "pg_catalog.pg_namespace n ON n.oid = relnamespace AND relkind IN ('r', 'p', 'v', 'm', 'S', 'f')";
        query(&format!("{RELATIONS}, {more} FROM pg_catalog.pg_class c JOIN {join}"), &["nspname", "relname"], is_users)
    };
    match verb {
        "?" | "h" | "help" => Ok(Meta::Help),
        "q" | "quit" => Ok(Meta::Quit),
        "du" | "dg" => query(ROLES, &["rolname"], "rolname !~ '^pg_'"),
        "dp" | "z" => relations(PRIVILEGES),
        "dt" | "d" => relations("pg_get_userbyid(relowner) AS owner"),
        "dn" => query(
            "SELECT nspname AS schema, pg_get_userbyid(nspowner) AS owner, array_to_string(nspacl, ' ') AS privileges
             FROM pg_catalog.pg_namespace",
            &["nspname"],
            is_users,
        ),
        "l" => query(
            "SELECT datname AS database, pg_get_userbyid(datdba) AS owner, array_to_string(datacl, ' ') AS privileges
             FROM pg_catalog.pg_database",
            &["datname"],
            "true",
        ),
        "c" | "connect" if rest.is_empty() => Ok(Meta::Connect(None)),
        _ => match psql_command(line).map_err(|error| error.with_hint("\\? lists the commands"))? {
            PsqlCommand::Connect(database) => Ok(Meta::Connect(Some(database))),
            PsqlCommand::Encoding(_) => Err(Error::new(Code::NOT_SUPPORTED, "the shell reads only UTF-8")),
            PsqlCommand::Nothing => Ok(Meta::Nothing),
        },
    }
}

/// For each dotted part, the inside of a LIKE pattern's string. Letters fold and wildcards count only outside quotes.
fn patterns(text: &str) -> Result<Vec<String>> {
    let (mut parts, mut part, mut is_quoted) = (vec![], String::new(), false);
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '"' if is_quoted && characters.next_if_eq(&'"').is_some() => part.push('"'),
            '"' => is_quoted = !is_quoted,
            '%' | '_' | '\\' => part.extend(['\\', character]),
            '\'' => part.push_str("''"),
            _ if is_quoted => part.push(character),
            '*' => part.push('%'),
            '?' => part.push('_'),
            '.' => parts.push(std::mem::take(&mut part)),
            ' ' => return Err(Error::new(Code::SYNTAX, "a pattern with a blank needs double quotes")),
            _ => part.push(character.to_ascii_lowercase()),
        }
    }
    parts.extend((!text.is_empty()).then_some(part));
    Ok(parts)
}
