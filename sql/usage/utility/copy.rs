//! COPY. No file is opened and no program run.

use super::{Utility, authorise_statement, require_role};
use crate::events::{Code, Error, Name, Result};
use crate::sql::cursor::{Cursor, parse_text};
use crate::sql::scope::{Relation, Scope};
use crate::sql::usage::authorise::{authorise, row_security_applies};
use crate::sql::usage::names::no_column;
use crate::sql::usage::needs::{Access, Columns, Needs, every_column};
use crate::sql::usage::unsupported;
use crate::sql::usage::write::read_only;

/// Which way rows pass between client and server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CopyStream {
    In,
    Out,
}

/// `None` for any statement but a COPY from or to the client.
pub fn copy_stream(statement: &str) -> Option<CopyStream> {
    let direction = parse_text(statement, |cursor| {
        cursor.expect("copy")?;
        cursor.until(|next| next.is_any("from to"));
        let stream = if cursor.advance()?.is("from") { CopyStream::In } else { CopyStream::Out };
        Ok(cursor.rest().is_any("stdin stdout").then_some(stream))
    });
    direction.ok().flatten()
}

pub fn copy(scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Utility> {
    if cursor.is("(") {
        let query = cursor.group()?.source();
        cursor.expect("to")?;
        other_end(scope, cursor, false)?;
        return Ok(Utility { writes: authorise_statement(scope, query)?, ..Utility::reading("COPY 0") });
    }
    cursor.eat("binary");
    let path = cursor.path()?;
    let names = if cursor.is("(") { cursor.group()?.whole(|names| names.list(Cursor::name))? } else { vec![] };
    let is_in = cursor.eat_any(&["from", "to"]).ok_or_else(|| cursor.unexpected())? == "from";
    if cursor.contains("where") {
        return Err(unsupported("COPY with WHERE"));
    }
    other_end(scope, cursor, is_in)?;
    let mut needs = Needs::default();
    let table = match scope.relation(&path)? {
        Relation::Stored(table) => table,
        Relation::System(system, _) if is_in => return Err(read_only(system)),
        Relation::System(..) => return Err(unsupported("COPY of a system relation").with_hint("use SELECT")),
        Relation::Temporary => return Ok(Utility::reading("COPY 0")),
    };
    let column = |name: &Name| {
        let missing = || no_column(std::slice::from_ref(name), table.columns.iter().map(|column| column.name.clone()));
        table.column_named(name).map(|column| column.id).ok_or_else(missing)
    };
    let columns: Columns =
        if names.is_empty() { every_column(table) } else { names.iter().map(column).collect::<Result<_>>()? };
    scope
        .catalog
        .require_kind(table, if is_in { &["table", "foreign table"] } else { &["table", "materialized view"] })?;
    needs.accesses.push(match is_in {
        true => Access { insert: Some(columns.clone()), supplied: Some(columns), ..Access::to(table.id) },
        false => Access::reading(table.id, columns),
    });
    authorise(scope, &needs)?;
    if is_in && row_security_applies(&scope.rights, table) {
        return Err(Error::new(Code::NOT_SUPPORTED, "COPY FROM is not supported with row-level security")
            .with_hint("use INSERT"));
    }
    Ok(Utility { writes: is_in, ..Utility::reading("COPY 0") })
}

/// Reads the rest of the statement. Its options bear only on the format of the rows.
fn other_end(scope: &Scope<'_>, cursor: &mut Cursor<'_>, is_in: bool) -> Result<()> {
    let mut end = cursor.rest();
    if end.is_any("stdin stdout") {
        return Ok(());
    }
    let is_program = end.eat("program");
    end.text()?;
    match (is_program, is_in) {
        (true, _) => require_role(scope, "pg_execute_server_program", "COPY to or from a program"),
        (false, true) => require_role(scope, "pg_read_server_files", "COPY from a file"),
        (false, false) => require_role(scope, "pg_write_server_files", "COPY to a file"),
    }
}
