//! Statements that change nothing that we keep, and so only need authorising.

mod copy;
mod maintain;

use std::collections::HashSet;

pub use self::copy::{CopyStream, copy_stream};
use super::authorise::{require_any, rights_within};
use super::unsupported;
use super::write::read_only;
use crate::events::profile::Data;
use crate::events::{Code, Error, LinkKind, Notice, Result};
use crate::projections::Object;
use crate::sql::ast;
use crate::sql::cursor::{Cursor, Path};
use crate::sql::scope::{Relation, Scope};

#[derive(Debug, PartialEq)]
pub struct Utility {
    pub tag: String,
    pub notices: Vec<Notice>,
    /// Whether a READ ONLY transaction refuses it.
    pub writes: bool,
}

impl Utility {
    fn reading(tag: &str) -> Self {
        Self { tag: tag.into(), notices: vec![], writes: false }
    }
}

/// Authorises the statement. `None` if it is not one of these.
pub fn utility(scope: &Scope<'_>, mut cursor: Cursor<'_>) -> Option<Result<Utility>> {
    let verbs = [
        "truncate",
        "lock",
        "copy",
        "analyze",
        "analyse",
        "vacuum",
        "reindex",
        "cluster",
        "refresh materialized view",
        "checkpoint",
        "explain",
        "listen",
        "unlisten",
        "notify",
    ];
    let verb = cursor.eat_any(&verbs).filter(|verb| !(*verb == "explain" && cursor.is("check")))?;
    Some(cursor.whole(|cursor| match verb {
        "truncate" => truncate(scope, cursor),
        "lock" => lock(scope, cursor),
        "copy" => copy::copy(scope, cursor),
        "analyze" | "analyse" => maintain::vacuum(scope, cursor, "ANALYZE"),
        "vacuum" => maintain::vacuum(scope, cursor, "VACUUM"),
        "reindex" => maintain::reindex(scope, cursor),
        "cluster" => maintain::cluster(scope, cursor),
        "refresh materialized view" => maintain::refresh(scope, cursor),
        "checkpoint" => require_role(scope, "pg_checkpoint", "run CHECKPOINT").map(|()| Utility::reading("CHECKPOINT")),
        "explain" => explain(scope, cursor),
        _ => channel(cursor, verb),
    }))
}

/// Refuses a statement that belongs only inside, or only outside, a transaction block. It comes before [`utility`].
pub fn check_block(mut cursor: Cursor<'_>, is_in_block: bool) -> Result<()> {
    let verb = cursor.eat_any(&["lock", "vacuum", "reindex", "cluster"]);
    let is_concurrent = cursor.contains("concurrently");
    options(&mut cursor)?;
    let stands_alone = match verb {
        Some("lock") if !is_in_block => {
            return Err(Error::new(Code::NO_TRANSACTION, "LOCK TABLE can only be used in transaction blocks"));
        }
        Some("vacuum") => true,
        Some("reindex") => is_concurrent || cursor.is_any("schema database system"),
        Some("cluster") => cursor.is_done(),
        _ => false,
    };
    match verb.filter(|_| stands_alone && is_in_block).map(str::to_uppercase) {
        Some(verb) => Err(Error::new(Code::IN_TRANSACTION, format!("{verb} cannot run inside a transaction block"))),
        None => Ok(()),
    }
}

/// The options in parentheses, if any come next.
fn options<'a>(cursor: &mut Cursor<'a>) -> Result<Vec<Cursor<'a>>> {
    let mut inside = *cursor;
    if inside.eat("(") && !ast::starts_statement(&inside) { cursor.group()?.parts() } else { Ok(vec![]) }
}

/// `[ONLY] name [*]`, and whether it takes in the table's descendants.
fn table_name(cursor: &mut Cursor<'_>) -> Result<(Path, bool)> {
    let is_alone = cursor.eat("only");
    let path = if is_alone && cursor.is("(") { cursor.group()?.whole(Cursor::path)? } else { cursor.path()? };
    cursor.eat("*");
    Ok((path, !is_alone))
}

fn has_role(scope: &Scope<'_>, role: &str) -> bool {
    scope.rights.is_superuser || scope.catalog.principal_named(role).is_some_and(|role| scope.rights.includes(role.id))
}

fn require_role(scope: &Scope<'_>, role: &str, to: &str) -> Result<()> {
    if has_role(scope, role) {
        return Ok(());
    }
    Err(Error::new(
        Code::DENIED,
        format!("permission denied to {to}: {} lacks the privileges of {role}", scope.rights.principal.name),
    ))
}

fn truncate(scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Utility> {
    cursor.eat("table");
    let names = cursor.list(table_name)?;
    let restarts = cursor.eat_any(&["restart identity", "continue identity"]) == Some("restart identity");
    let cascades = cursor.eat_any(&["cascade", "restrict"]) == Some("cascade");
    cursor.end()?;
    let (catalog, mut tables, mut notices) = (scope.catalog, vec![], vec![]);
    for (path, descends) in names {
        match scope.relation(&path)? {
            Relation::Stored(table) => {
                scope.catalog.require_kind(table, &["table", "foreign table"])?;
                if catalog.profile().rules.data == Data::Whole {
                    scope.rights.require_gates(table.parent)?;
                }
                scope.rights.require("TRUNCATE", table)?;
                tables.extend(if descends { family(scope, table) } else { vec![table] });
            }
            Relation::System(system, _) => return Err(read_only(system)),
            Relation::Temporary => {}
        }
    }
    let mut emptied: HashSet<_> = tables.iter().map(|table| table.id).collect();
    let writes = !tables.is_empty();
    while let Some(table) = tables.pop() {
        for (dependent, link) in catalog.dependents(table.id) {
            if link.kind == LinkKind::ForeignKey && emptied.insert(dependent.id) {
                let (referenced, referring) = (catalog.describe(table.id), catalog.describe(dependent.id));
                if !cascades {
                    return Err(unsupported(&format!(
                        "truncating {referenced} without {referring}, which refers to it,"
                    ))
                    .with_hint("name both, or add CASCADE"));
                }
                scope.rights.require("TRUNCATE", dependent)?;
                notices.push(Notice::remark(format!("truncate cascades to {referring}")));
                tables.push(dependent);
            } else if restarts && dependent.master() == Some(link) {
                scope.rights.require_owns(dependent)?;
            }
        }
    }
    Ok(Utility { tag: "TRUNCATE TABLE".into(), notices, writes })
}

/// A table with its partitions and children, at any depth.
fn family<'a>(scope: &Scope<'a>, table: &'a Object) -> Vec<&'a Object> {
    let (mut found, mut seen, mut next) = (vec![table], HashSet::from([table.id]), 0);
    while let Some(parent) = found.get(next) {
        let children = scope.catalog.dependents(parent.id);
        let children = children.filter(|(_, link)| matches!(link.kind, LinkKind::PartitionOf | LinkKind::Inherits));
        found.extend(children.map(|(child, _)| child).filter(|child| seen.insert(child.id)));
        next += 1;
    }
    found
}

fn lock(scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Utility> {
    // The weaker the mode, the more of these will do.
    const PRIVILEGES: [&str; 6] = ["SELECT", "INSERT", "UPDATE", "DELETE", "TRUNCATE", "MAINTAIN"];
    const MODES: [&str; 8] = [
        "access share",
        "row share",
        "row exclusive",
        "share update exclusive",
        "share row exclusive",
        "share",
        "exclusive",
        "access exclusive",
    ];
    cursor.eat("table");
    let names = cursor.list(table_name)?;
    let mut mode = "access exclusive";
    if cursor.eat("in") {
        mode = cursor.eat_any(&MODES).ok_or_else(|| cursor.unexpected())?;
        cursor.expect("mode")?;
    }
    cursor.eat("nowait");
    cursor.end()?;
    let privileges = match mode {
        "access share" => &PRIVILEGES[..],
        "row share" | "row exclusive" => &PRIVILEGES[1..],
        _ => &PRIVILEGES[2..],
    };
    let is_lockable = |object: &&Object| scope.catalog.require_kind(object, &["table", "view"]).is_ok();
    for (path, _) in names {
        let mut waiting = match scope.relation(&path)? {
            Relation::Stored(object) => {
                scope.catalog.require_kind(object, &["table", "view"]).map(|()| vec![(object, scope.rights.clone())])?
            }
            Relation::System(system, object) if mode == "access share" && scope.may_read(system, object) => continue,
            Relation::System(system, _) if !scope.rights.is_superuser => return Err(read_only(system)),
            Relation::System(..) | Relation::Temporary => continue,
        };
        let mut seen = HashSet::new();
        while let Some((object, rights)) = waiting.pop() {
            require_any(&rights, privileges, object)?;
            if *scope.catalog.kind(object).name == *"view" && seen.insert(object.id) {
                let rights = rights_within(scope, object)?;
                let read = object.links_of(LinkKind::Reads).filter_map(|link| scope.catalog.object(link.target).ok());
                waiting.extend(read.filter(is_lockable).map(|table| (table, rights.clone())));
            }
        }
    }
    Ok(Utility::reading("LOCK TABLE"))
}

fn explain(scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Utility> {
    let is_on = |option: &Cursor<'_>| {
        option.is_any("analyze analyse") && !option.tokens().iter().any(|it| it.is_any("off false"))
    };
    let runs = options(cursor)?.iter().any(is_on) || cursor.eat_any(&["analyze", "analyse"]).is_some();
    cursor.eat("verbose");
    if !ast::starts_statement(cursor) || cursor.is("call") {
        return Err(unsupported("EXPLAIN of anything but a query or data statement"));
    }
    let writes = authorise_statement(scope, cursor.rest().source())?;
    Ok(Utility { writes: writes && runs, ..Utility::reading("EXPLAIN") })
}

/// A statement within another, which no interpreter will see. Says whether it writes.
fn authorise_statement(scope: &Scope<'_>, text: &str) -> Result<bool> {
    let mut walk = super::Walk::new(scope);
    walk.statement(&ast::parse(text)?)?;
    super::authorise::authorise(scope, &walk.needs).map(|()| walk.needs.writes)
}

/// LISTEN, UNLISTEN and NOTIFY need no privilege. Nothing is delivered.
fn channel(cursor: &mut Cursor<'_>, verb: &str) -> Result<Utility> {
    if !(verb == "unlisten" && cursor.eat("*")) {
        cursor.name()?;
    }
    if verb == "notify" && cursor.eat(",") {
        cursor.text()?;
    }
    Ok(Utility::reading(&verb.to_uppercase()))
}
