//! The statements that MAINTAIN allows.

use super::{Utility, has_role, options, require_role, table_name};
use crate::events::{Code, Error, Name, Notice, Result};
use crate::projections::Object;
use crate::sql::cursor::Cursor;
use crate::sql::scope::{Relation, Scope};
use crate::sql::usage::names::no_column;
use crate::sql::usage::{authorise_refresh, unsupported};

const WITH_STORAGE: &[&str] = &["table", "materialized view"];

/// VACUUM and ANALYZE pass over a table that the user may not maintain, with a warning.
pub fn vacuum(scope: &Scope<'_>, cursor: &mut Cursor<'_>, tag: &str) -> Result<Utility> {
    options(cursor)?;
    while cursor.eat_any(&["full", "freeze", "verbose", "analyze", "analyse"]).is_some() {}
    let item = |cursor: &mut Cursor<'_>| {
        let (path, _) = table_name(cursor)?;
        Ok((path, if cursor.is("(") { cursor.group()?.whole(|names| names.list(Cursor::name))? } else { vec![] }))
    };
    let named = if cursor.is_done() { vec![] } else { cursor.rest().whole(|rest| rest.list(item))? };
    let mut tables: Vec<(Relation<'_>, Vec<Name>)> = vec![];
    if named.is_empty() {
        let all = scope.catalog.descendants(scope.state.database).into_iter();
        tables.extend(
            all.filter(|it| scope.catalog.require_kind(it, WITH_STORAGE).is_ok())
                .map(|it| (Relation::Stored(it), vec![])),
        );
    }
    for (path, columns) in named {
        tables.push((scope.relation(&path)?, columns));
    }
    let (owns_database, verb, mut done) =
        (scope.rights.owns(scope.database()?), tag.to_lowercase(), Utility::reading(tag));
    for (relation, columns) in tables {
        let warning = match relation {
            Relation::Stored(table) if !owns_database && !scope.rights.holds("MAINTAIN", table) => {
                format!("permission denied to {verb} {}, skipping it", scope.catalog.describe(table.id))
            }
            Relation::Stored(table) if scope.catalog.require_kind(table, &["view", "sequence"]).is_ok() => {
                format!("cannot {verb} {}, skipping it", scope.catalog.describe(table.id))
            }
            Relation::Stored(table)
                if let Some(name) = columns.iter().find(|name| table.column_named(name).is_none()) =>
            {
                return Err(no_column(
                    std::slice::from_ref(name),
                    table.columns.iter().map(|column| column.name.clone()),
                ));
            }
            Relation::System(system, _) if !owns_database && !has_role(scope, "pg_maintain") => {
                format!("permission denied to {verb} {}.{}, skipping it", system.schema, system.name)
            }
            _ => continue,
        };
        done.notices.push(Notice::warning(Code::WARNING, warning));
    }
    Ok(done)
}

/// The table that comes next, if it is a stored one.
fn maintained<'a>(scope: &Scope<'a>, path: &[Name]) -> Result<Option<&'a Object>> {
    match scope.relation(path)? {
        Relation::Stored(table) => {
            scope.catalog.require_kind(table, WITH_STORAGE)?;
            scope.rights.require("MAINTAIN", table).map(|()| Some(table))
        }
        Relation::System(..) => require_role(scope, "pg_maintain", "maintain a system table").map(|()| None),
        Relation::Temporary => Ok(None),
    }
}

pub fn reindex(scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Utility> {
    options(cursor)?;
    let kind =
        cursor.eat_any(&["index", "table", "schema", "database", "system"]).ok_or_else(|| cursor.unexpected())?;
    cursor.eat("concurrently");
    let path = if cursor.is_done() && matches!(kind, "database" | "system") { vec![] } else { cursor.path()? };
    cursor.end()?;
    let (database, maintains_all) = (scope.database()?, has_role(scope, "pg_maintain"));
    let container = match (kind, &path[..]) {
        ("table", _) => maintained(scope, &path).map(|_| None)?,
        ("index", _) if maintains_all => None,
        ("index", _) => {
            return Err(unsupported("REINDEX INDEX").with_hint("indexes are not registered; use REINDEX TABLE"));
        }
        ("schema", [name]) => Some(scope.schema(name)?),
        (_, []) => Some(database),
        (_, [name]) if *name == database.name => Some(database),
        (_, [_]) => return Err(Error::new(Code::NOT_SUPPORTED, "only the current database can be reindexed")),
        _ => return Err(Error::new(Code::SYNTAX, "syntax error at or near \".\"")),
    };
    container.filter(|_| !maintains_all).map_or(Ok(()), |container| scope.rights.require_owns(container))?;
    Ok(Utility::reading("REINDEX"))
}

pub fn cluster(scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Utility> {
    options(cursor)?;
    cursor.eat("verbose");
    if !cursor.is_done() {
        let mut path = cursor.path()?;
        if cursor.eat("on") {
            path = cursor.path()?;
        } else if cursor.eat("using") {
            cursor.name()?;
        }
        cursor.end()?;
        maintained(scope, &path)?;
    }
    Ok(Utility::reading("CLUSTER"))
}

pub fn refresh(scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Utility> {
    cursor.eat("concurrently");
    let path = cursor.path()?;
    let runs_query = cursor.eat_any(&["with data", "with no data"]) != Some("with no data");
    cursor.end()?;
    let view =
        maintained(scope, &path)?.filter(|view| scope.catalog.require_kind(view, &["materialized view"]).is_ok());
    let view = view.ok_or_else(|| unsupported("refreshing anything but a materialized view"))?;
    if runs_query {
        authorise_refresh(scope, view)?;
    }
    Ok(Utility { writes: true, ..Utility::reading("REFRESH MATERIALIZED VIEW") })
}
