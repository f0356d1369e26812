//! Statements that are authorised and then do nothing. We keep no partitions, indexes, imports or running queries.

use super::{one_of, short_name};
use crate::actors::plan::permitted;
use crate::events::{Name, Result, Site};
use crate::sql::cursor::Cursor;
use crate::sql::lexer::Kind;
use crate::sql::statement::{Change, Statement};

const ALTER_TABLE: &str = "ALTER TABLE";

fn needing(tag: &str, permission: &str, site: Site) -> Change {
    needing_with(tag, permission, site, vec![])
}

/// `named` must exist too.
fn needing_with(tag: &str, permission: &str, site: Site, named: Vec<Site>) -> Change {
    let permission = permission.to_uppercase();
    Change::new(tag, move |cx| {
        named.iter().try_for_each(|other| cx.catalog.target_at(other).map(drop))?;
        permitted(&cx.situation, &permission, &site).map(|_| vec![])
    })
}

fn table(cursor: &mut Cursor<'_>) -> Result<Site> {
    short_name(cursor).map(|name| Site::table(&name))
}

pub fn parse(cursor: &mut Cursor<'_>) -> Result<Option<Statement>> {
    let verbs = [
        "truncate table",
        "vacuum table",
        "backup table",
        "backup database",
        "reindex table",
        "refresh materialized view",
        "snapshot",
        "cancel query",
        "copy",
    ];
    let Some(verb) = cursor.eat_any(&verbs).filter(|verb| *verb != "copy" || !cursor.is("(")) else { return Ok(None) };
    Ok(Some(Statement::Change(match verb {
        "backup database" => needing(verb, verb, Site::DATABASE),
        "snapshot" => one_of(cursor, &["prepare", "complete"]).map(|_| needing(verb, verb, Site::DATABASE))?,
        "cancel query" => cursor.integer().map(|_| needing(verb, "SQL ENGINE ADMIN", Site::DATABASE))?,
        "copy" => {
            cursor.text()?;
            cursor.expect("cancel")?;
            needing("CANCEL COPY", "CANCEL ANY COPY", Site::DATABASE)
        }
        "reindex table" => {
            let mut site = table(cursor)?;
            site.column = cursor.eat("column").then(|| short_name(cursor)).transpose()?;
            cursor.eat("partition").then(|| cursor.text()).transpose()?;
            cursor.expect("lock exclusive")?;
            needing(verb, "REINDEX", site)
        }
        "refresh materialized view" => {
            let site = table(cursor)?;
            one_of(cursor, &["full", "incremental"])?;
            Change::new(verb, move |cx| {
                let view = permitted(&cx.situation, "REFRESH MATERIALIZED VIEW", &site)?.object;
                cx.catalog.require_kind(view, &["materialized view"]).map(|()| vec![])
            })
        }
        _ => needing(verb, verb, table(cursor)?),
    })))
}

pub fn alter_column(cursor: &mut Cursor<'_>, site: Site) -> Result<Change> {
    let action = one_of(cursor, &["add index", "drop index", "cache", "nocache"])?;
    if action == "add index" && cursor.eat("capacity") {
        cursor.integer()?;
    }
    Ok(needing(ALTER_TABLE, if action.ends_with("cache") { "ALTER COLUMN CACHE" } else { action }, site))
}

pub fn alter_table(cursor: &mut Cursor<'_>, table: &Name) -> Result<Change> {
    let actions = [
        "attach partition",
        "detach partition",
        "drop partition",
        "squash partitions",
        "dedup enable",
        "dedup disable",
        "resume wal",
        "set param",
        "set type",
    ];
    let mut named = vec![];
    let permission = match one_of(cursor, &actions)? {
        "squash partitions" => "drop partition",
        action @ ("dedup disable" | "resume wal") => action,
        action @ "dedup enable" => {
            cursor.expect("upsert keys")?;
            let keys = cursor.group()?.whole(|keys| keys.list(short_name))?;
            named.extend(keys.iter().map(|key| Site::column(table, key)));
            action
        }
        "set param" => {
            cursor.label()?;
            cursor.expect("=")?;
            if cursor.next_is(Kind::Symbol) { cursor.integer().map(drop) } else { cursor.skip() }?;
            "set table param"
        }
        "set type" => one_of(cursor, &["wal", "bypass wal"]).map(|_| "set table type")?,
        action => partitions(cursor).map(|()| action)?,
    };
    Ok(needing_with(ALTER_TABLE, permission, Site::table(table), named))
}

/// The condition reads no rows, so it needs no SELECT, and must not hold a query that would.
fn partitions(cursor: &mut Cursor<'_>) -> Result<()> {
    if one_of(cursor, &["list", "where"])? == "list" {
        return cursor.list(Cursor::text).map(drop);
    }
    cursor.advance()?;
    while !cursor.is_done() && !cursor.is_any("select from") {
        cursor.advance()?;
    }
    Ok(())
}
