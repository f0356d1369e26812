//! Sorts the statements of a query string by what they mean for access. Most of a log means nothing.

use std::collections::BTreeSet;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::secrets::without_password;
use crate::events::{Name, ObjectId};
use crate::projections::quote;
use crate::sql::cursor::Cursor;
use crate::sql::lexer::{Kind, Token, tokenize};
use crate::sql::postgres::{self, may_change_access};
use crate::sql::split::split;
use crate::sql::statement::{Control, Setting, Statement};

pub const LOG_STATEMENT: &str = "log_statement";
/// The parameters that bear on what a statement does, or on whether it is logged.
const FOLLOWED: [&str; 8] = [
    "role",
    "session_authorization",
    "search_path",
    "timezone",
    "createrole_self_grant",
    "default_tablespace",
    "standard_conforming_strings",
    LOG_STATEMENT,
];

const QUERIES: &str = "select with values table ( insert update delete merge call copy";
const HARMLESS: &str = "show vacuum analyze analyse reindex cluster checkpoint listen unlisten notify lock truncate \
    refresh declare fetch move close deallocate load";

/// One statement, as it is followed.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum Part {
    /// It has no bearing on access.
    Noise,
    Begin,
    /// With whether another transaction begins at once.
    Commit(bool),
    Rollback(bool),
    /// SAVEPOINT, RELEASE or ROLLBACK TO.
    Savepoint(String),
    /// RESET ALL or DISCARD.
    Reset(String),
    Set {
        name: Name,
        value: Option<Name>,
        is_local: bool,
    },
    /// A setting whose name or value the log does not show.
    Unsure {
        is_local: bool,
    },
    /// It creates a temporary relation, of which only the name matters.
    Temporary(String),
    Change(String),
    /// For a change that is run again by a later import: the first object that did not exist when it ran.
    Horizon(ObjectId),
    /// It calls a routine of this name, and one that has the name may change access.
    Call(Name),
    /// It cannot be followed, for this reason.
    Opaque(String),
    /// PREPARE TRANSACTION
    Prepare,
    /// The server refused it.
    Failure,
}

impl Part {
    /// Whether it may change what the store holds.
    pub fn is_weighty(&self) -> bool {
        matches!(self, Self::Change(_) | Self::Call(_) | Self::Opaque(_))
    }

    pub fn is_control(&self) -> bool {
        matches!(self, Self::Begin | Self::Commit(_) | Self::Rollback(_) | Self::Savepoint(_) | Self::Prepare)
    }
}

pub struct Sorted {
    /// Where it is in the query string.
    pub span: Range<usize>,
    /// Its first word, in lower case.
    pub verb: String,
    pub parts: Vec<Part>,
}

impl Sorted {
    /// Whether `log_statement = ddl` and `mod` would both have left it out.
    pub fn needs_full_logging(&self) -> bool {
        let verbs = "select begin start commit end rollback abort savepoint release set reset show do call discard";
        verbs.split(' ').any(|verb| verb == self.verb)
            && !self.parts.iter().any(|part| matches!(part, Part::Change(_) | Part::Temporary(_)))
    }

    /// Whether it may run other statements, which only pgaudit shows.
    pub fn may_nest(&self) -> bool {
        self.verb == "do" || QUERIES.split(' ').any(|verb| verb == self.verb)
    }
}

/// Knows the names of the routines that may change access.
pub struct Sorter {
    pub routines: BTreeSet<Name>,
}

impl Sorter {
    /// `detail` may hold the values of parameters, or the statement that an EXECUTE runs.
    pub fn sort(&mut self, sql: &str, detail: &str) -> Vec<Sorted> {
        let Ok(statements) = split(sql) else {
            let parts = vec![Part::Opaque("the statement ends inside a string or a comment".into())];
            return vec![Sorted { span: 0..sql.len(), verb: String::new(), parts }];
        };
        let sorted = |statement: &str| {
            let start = statement.as_ptr().addr() - sql.as_ptr().addr();
            let tokens = tokenize(statement).unwrap_or_default();
            let verb = tokens.first().map(|token| token.raw.to_ascii_lowercase()).unwrap_or_default();
            let mut parts = self.parts(Cursor::new(statement, &tokens), detail);
            if parts.is_empty() {
                parts.push(Part::Noise);
            }
            Sorted { span: start..start + statement.len(), verb, parts }
        };
        statements.into_iter().map(sorted).collect()
    }

    fn parts(&mut self, whole: Cursor<'_>, detail: &str) -> Vec<Part> {
        let mut cursor = whole;
        if cursor.eat("explain") {
            let options = if cursor.is("(") {
                cursor.group().unwrap_or(cursor)
            } else {
                cursor.until(|next| !next.is_any("analyze analyse verbose"))
            };
            let runs = ["analyze", "analyse"].iter().any(|word| {
                options.contains(word)
                    && !["false", "off", "0"].iter().any(|no| options.contains(&format!("{word} {no}")))
            });
            return if runs && !cursor.is("explain") { self.parts(cursor, detail) } else { vec![] };
        }
        if cursor.is("execute") {
            let prepared = detail.strip_prefix("prepare: ").unwrap_or_default();
            let tokens = tokenize(prepared).unwrap_or_default();
            return self.query(Cursor::new(prepared, &tokens), "");
        }
        match () {
            () if cursor.is("prepare transaction") => vec![Part::Prepare],
            () if cursor.is_any(HARMLESS) || cursor.is("prepare") || cursor.is("alter system") => vec![],
            () if cursor.is("commit prepared") || cursor.is("rollback prepared") => vec![],
            () if cursor.is_any(QUERIES) => self.query(cursor, detail),
            () if cursor.is("do") => self.block(cursor),
            () if cursor.is_any("begin start commit end rollback abort savepoint release set reset discard") => {
                Vec::from_iter(control(cursor))
            }
            () => vec![self.definition(cursor)],
        }
    }

    fn block(&mut self, cursor: Cursor<'_>) -> Vec<Part> {
        let bodies: Vec<_> = strings(cursor).collect();
        let is_foreign = cursor.contains("language") && !cursor.source().to_ascii_lowercase().contains("plpgsql");
        if is_foreign || bodies.iter().any(|body| may_change_access(body)) {
            return vec![Part::Opaque("a DO block may change access, and the log does not show what it did".into())];
        }
        let calls = |body: &String| {
            let tokens = tokenize(body).unwrap_or_default();
            let mut parts = self.calls(&tokens);
            // Whether that line of the block ran is unknown.
            let settings = settings(Cursor::new(body, &tokens), "").into_iter();
            parts
                .extend(settings.map(|set| Part::Unsure { is_local: matches!(set, Part::Set { is_local: true, .. }) }));
            parts
        };
        bodies.iter().flat_map(calls).collect()
    }

    fn calls(&self, tokens: &[Token<'_>]) -> Vec<Part> {
        let called = tokens.windows(2).filter(|pair| !self.routines.is_empty() && pair[0].is_name() && pair[1].is("("));
        called
            .filter_map(|pair| pair[0].name().ok())
            .filter(|name| self.routines.contains(name))
            .map(Part::Call)
            .collect()
    }

    fn query(&mut self, cursor: Cursor<'_>, detail: &str) -> Vec<Part> {
        if let Some(created) = select_into(cursor) {
            let tokens = tokenize(&created).unwrap_or_default();
            return vec![self.definition(Cursor::new(&created, &tokens))];
        }
        let mut parts = self.calls(cursor.tokens());
        parts.extend(writes_catalog(cursor).then(|| Part::Opaque("the statement writes to a system catalog".into())));
        parts.extend(settings(cursor, detail));
        parts
    }

    fn definition(&mut self, whole: Cursor<'_>) -> Part {
        let is_garbled =
            |token: &Token<'_>| token.kind != Kind::Text && token.raw.contains(char::REPLACEMENT_CHARACTER);
        if whole.tokens().iter().any(is_garbled) {
            return Part::Opaque("a name in the statement is not UTF-8; convert the log with iconv".into());
        }
        let mut cursor = whole;
        let verb = cursor.eat_any(&["create or replace", "create", "alter"]);
        cursor.eat_any(&["local", "global"]);
        if verb.is_some() && cursor.eat_any(&["temp", "temporary"]).is_some() {
            cursor.eat_any(&["table", "view", "recursive view", "sequence"]);
            cursor.eat("if not exists");
            if let Some(name) = cursor.path().ok().and_then(|mut path| path.pop()) {
                let end = if cursor.contains("on commit drop") { " ON COMMIT DROP" } else { "" };
                return Part::Temporary(format!("CREATE TEMP TABLE IF NOT EXISTS {} (){end}", quote(&name)));
            }
        }
        if cursor.eat_any(&["function", "procedure", "routine"]).is_some()
            && let Some(name) = cursor.path().ok().and_then(|mut path| path.pop())
        {
            if verb != Some("alter") && strings(cursor).any(|body| may_change_access(&body)) {
                self.routines.insert(name);
            } else if self.routines.contains(&name) && cursor.contains("rename to") {
                self.routines.extend(cursor.tokens().last().and_then(|token| token.name().ok()));
            }
        }
        Part::Change(without_password(whole))
    }
}

fn strings(cursor: Cursor<'_>) -> impl Iterator<Item = String> {
    cursor.tokens().iter().filter(|token| token.kind == Kind::Text).filter_map(|token| token.value().ok())
}

fn set(setting: Setting, is_local: bool, source: &str) -> Option<Part> {
    let (name, value) = match setting {
        Setting::Parameter(name, value) => (name, value),
        Setting::Role(value) => ("role".into(), value),
        Setting::SessionAuthorization(value) => ("session_authorization".into(), value),
        Setting::ResetAll | Setting::DiscardTemporary | Setting::DiscardAll => return Some(Part::Reset(source.into())),
    };
    FOLLOWED.contains(&&*name).then_some(Part::Set { name, value, is_local })
}

fn control(cursor: Cursor<'_>) -> Option<Part> {
    match postgres::control::parse(cursor) {
        Ok(Statement::Control(Control::Begin(_))) => Some(Part::Begin),
        Ok(Statement::Control(Control::Commit(chains))) => Some(Part::Commit(chains)),
        Ok(Statement::Control(Control::Rollback(chains))) => Some(Part::Rollback(chains)),
        Ok(Statement::Control(Control::SetModes(_))) => None,
        Ok(Statement::Control(_)) => Some(Part::Savepoint(cursor.source().into())),
        Ok(Statement::Set(setting, is_local)) => set(setting, is_local, cursor.source()),
        Ok(_) => None,
        Err(_) if cursor.is_any("set reset") => {
            let names_one = |token: &Token<'_>| token.is("authorization") || FOLLOWED.iter().any(|name| token.is(name));
            let is_unsure = cursor.tokens().iter().take(3).any(names_one) && !cursor.contains("from current");
            is_unsure.then(|| Part::Unsure { is_local: cursor.is("set local") })
        }
        Err(_) => Some(Part::Opaque("the statement is not understood".into())),
    }
}

/// `SELECT ... INTO t FROM ...` as CREATE TABLE AS.
fn select_into(mut cursor: Cursor<'_>) -> Option<String> {
    let before = cursor.until(|next| next.is_any("into insert merge"));
    cursor.eat("into").then_some(())?;
    let lifetime = cursor.until(|next| !next.is_any("local global temp temporary unlogged"));
    cursor.eat("table");
    let name: Vec<_> = cursor.path().ok()?.iter().map(|name| quote(name).into_owned()).collect();
    Some(format!("CREATE {} TABLE {} AS {}\n{}", lifetime.source(), name.join("."), before.source(), cursor.source()))
}

fn writes_catalog(cursor: Cursor<'_>) -> bool {
    const HARMLESS: [&str; 4] = ["pg_temp", "pg_settings", "pg_statistic", "pg_index"];
    let tokens = cursor.tokens();
    (0..tokens.len()).filter(|&at| tokens[at].is_any("update into delete")).any(|at| {
        let name = tokens[at + 1..].iter().find(|token| !token.is_any("from only pg_catalog ."));
        let name = name.and_then(|token| token.name().ok());
        name.is_some_and(|name| {
            !HARMLESS.contains(&&*name) && crate::sql::usage::Builtin::relation("pg_catalog", &name).is_some()
        })
    })
}

/// The calls of `set_config`.
fn settings(mut cursor: Cursor<'_>, detail: &str) -> Vec<Part> {
    let (mut parts, mut is_conditional) = (vec![], false);
    while let Ok(token) = cursor.advance() {
        is_conditional |= token.is("case");
        let mut call = cursor;
        let Some(arguments) = token.is("set_config").then(|| call.group().and_then(Cursor::parts).ok()).flatten()
        else {
            continue;
        };
        let [name, value, is_local] =
            [0, 1, 2].map(|at| arguments.get(at).and_then(|argument| constant(*argument, detail)));
        let is_local = is_local.is_some_and(|text| text.starts_with(['t', 'T']));
        parts.extend(match (name, value) {
            (Some(name), _) if !FOLLOWED.contains(&&*name.to_lowercase()) => None,
            (Some(name), Some(value)) if !is_conditional => set(Setting::of(&name, Some(value.into())), is_local, ""),
            _ => Some(Part::Unsure { is_local }),
        });
    }
    parts
}

/// A string, a boolean, or a parameter whose value the log gives; with or without a cast.
fn constant(mut argument: Cursor<'_>, detail: &str) -> Option<String> {
    let token = argument.advance().ok().filter(|_| argument.is_done() || argument.is("::"))?;
    match token.kind {
        Kind::Text => token.value().ok(),
        Kind::Parameter => {
            let listed = tokenize(detail).ok()?;
            let value = listed.windows(3).find(|three| three[0].raw == token.raw && three[2].kind == Kind::Text)?;
            // `log_parameter_max_length` cuts a value short.
            value[2].value().ok().filter(|value| !value.ends_with("..."))
        }
        _ => token.is_any("true false").then(|| token.raw.into()),
    }
}
