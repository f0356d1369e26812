//! What Tab offers.

use std::rc::Rc;

use rustyline::completion::Completer;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::validate::Validator;
use rustyline::{Context, Helper};

use super::desk::Work;
use super::link::Link;
use super::meta::COMMANDS;
use crate::app::console::harmless;

const KEYWORDS: &str = "ADMIN ALL ALTER AND AS ATTACH AUDIT AUTHORIZATION BEGIN BETWEEN BY BYPASSRLS CASCADE CHECK \
    COLUMN COMMIT CONNECT CONNECTION CREATE CREATEDB CREATEROLE CURRENT_USER DATABASE DEFAULT DELETE DETACH DISTINCT \
    DROP EXECUTE EXISTS EXPLAIN FOR FROM FUNCTION FUNCTIONS GRANT GRANTED GRANTS GROUP IN INHERIT INSERT JOIN LIMIT \
    LOGIN MAINTAIN NOINHERIT NOLOGIN NOSUPERUSER NOT OF ON OPTION ORDER OWNED OWNER PASSWORD POLICY PRIVILEGES \
    PROCEDURE PUBLIC REASSIGN REFERENCES RELEASE RENAME REPLICATION RESET REVOKE ROLE ROLLBACK SAVEPOINT SCHEMA SELECT \
    SEQUENCE SEQUENCES SESSION SET SHOW SUPERUSER SYSTEM SYSTEM_TIME TABLE TABLES TEMPORARY TIMESTAMP TO TRIGGER \
    TRUNCATE TYPE UNTIL UPDATE USAGE USER VALID VALID_TIME VIEW WHERE WITH";

/// Every value that they give is a name as SQL spells it. One that a profile refuses is passed over.
pub const NAME_QUERIES: [&str; 6] = [
    "SELECT quote_ident(rolname) FROM pg_catalog.pg_roles",
    "SELECT quote_ident(datname) FROM pg_catalog.pg_database",
    "SELECT quote_ident(nspname) FROM pg_catalog.pg_namespace",
    "SELECT c.oid::regclass::text, quote_ident(nspname) || '.' || quote_ident(relname)
     FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace",
    "SELECT quote_ident(proname), quote_ident(nspname) || '.' || quote_ident(proname)
     FROM pg_catalog.pg_proc JOIN pg_catalog.pg_namespace n ON n.oid = pronamespace WHERE nspname <> 'pg_catalog'",
    "VALUES ('grantlog.access'), ('grantlog.denials'), ('grantlog.events'), ('grantlog.memberships')",
];

pub struct Completion(Rc<Link>);

impl Completion {
    pub fn new(link: Rc<Link>) -> Self {
        Self(link)
    }
}

/// Where the name at the end of the text begins, with its qualifiers and quotes.
fn start_of_name(text: &str) -> usize {
    let (mut start, mut is_quoted) = (0, false);
    for (at, character) in text.char_indices() {
        is_quoted ^= character == '"';
        if !is_quoted && !character.is_alphanumeric() && !"\"_$.\\?".contains(character) {
            start = at + character.len_utf8();
        }
    }
    start
}

impl Completer for Completion {
    type Candidate = String;

    fn complete(&self, line: &str, at: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        let start = start_of_name(&line[..at]);
        let (before, typed) = (line[..start].trim(), &line[start..at]);
        let mut all: Vec<String> = match typed {
            "" => vec![],
            _ if typed.starts_with('\\') => COMMANDS.map(Into::into).into(),
            _ => self.0.ask(Work::ListNames).map(|answer| answer.names).unwrap_or_default(),
        };
        if !typed.is_empty() && !before.starts_with('\\') {
            let is_lower = typed.starts_with(char::is_lowercase);
            all.extend(KEYWORDS.split(' ').map(|word| if is_lower { word.to_lowercase() } else { word.into() }));
        }
        // A name that could move the cursor is not put on the screen.
        all.retain(|word| word.starts_with(typed) && harmless(word) == *word);
        all.sort();
        all.dedup();
        Ok((start, all))
    }
}

impl Hinter for Completion {
    type Hint = String;
}

impl Highlighter for Completion {}
impl Validator for Completion {}
impl Helper for Completion {}
