//! Creating, reshaping, renaming and dropping tables and materialized views.

use super::{maintenance, one_of, owned_by, query, short_name};
use crate::actors::plan::{self, NewTable};
use crate::events::{Name, Result, Site, TypeName, TypeRef};
use crate::sql::cursor::Cursor;
use crate::sql::lexer::Kind;
use crate::sql::statement::{Change, Statement};
use crate::sql::{ast, usage};

const TABLE: &str = "table";
const VIEW: &str = "materialized view";

pub fn parse(cursor: &mut Cursor<'_>) -> Result<Option<Statement>> {
    let Some(verb) = cursor.eat_any(&["create", "drop", "rename table", "alter table"]) else { return Ok(None) };
    let change = match verb {
        "create" => create(cursor),
        "drop" => drop(cursor),
        "rename table" => short_name(cursor).and_then(|table| rename(cursor, table)),
        _ => alter(cursor),
    };
    change.map(|change| Some(Statement::Change(change)))
}

/// Any word will do, with its parameters and dimensions. What follows about a symbol's storage is passed over.
fn data_type(cursor: &mut Cursor<'_>) -> Result<TypeRef> {
    if !cursor.next_is(Kind::Word) || cursor.is("owned by") {
        return Err(cursor.unexpected());
    }
    let mut name = cursor.advance()?.value()?;
    if cursor.is("(") {
        let number = |inside: &mut Cursor<'_>| match inside.next_is(Kind::Number) {
            true => inside.advance()?.value(),
            false => Err(inside.unexpected()),
        };
        name += &format!("({})", cursor.group()?.whole(|inside| inside.list(number))?.join(","));
    }
    while cursor.eat("[ ]") {
        name += "[]";
    }
    while let Some(option) = cursor.eat_any(&["capacity", "cache", "nocache", "index"]) {
        if option == "capacity" {
            cursor.integer()?;
        }
    }
    Ok(TypeRef { name: TypeName::Opaque(name.into()), array: false })
}

fn create(cursor: &mut Cursor<'_>) -> Result<Change> {
    let kind = one_of(cursor, &[TABLE, VIEW])?;
    let (if_not_exists, name) = (cursor.eat("if not exists"), short_name(cursor)?);
    let (mut columns, mut select) = (vec![], None);
    if kind == TABLE && cursor.is("(") {
        let column = |inside: &mut Cursor<'_>| Ok((short_name(inside)?, Some(data_type(inside)?)));
        columns = cursor.group()?.whole(|inside| inside.list(column))?;
    } else {
        cursor.expect("as")?;
        select = Some(query::translate(cursor.group()?)?);
    }
    let timestamp = cursor.eat("timestamp").then(|| cursor.group()?.whole(short_name)).transpose()?;
    if cursor.eat("partition by") {
        one_of(cursor, &["none", "year", "month", "week", "day", "hour"])?;
    }
    cursor.eat_any(&["wal", "bypass wal"]);
    let new = NewTable { kind: kind.into(), name, if_not_exists, columns, timestamp, owner: owned_by(cursor)? };
    Ok(Change::new(&format!("create {kind}"), move |cx| {
        let Some(select) = &select else { return plan::create_table(&cx.situation, &new) };
        let column =
            |name: Name| (if &*name == "?column?" { "column".into() } else { name.to_lowercase().into() }, None);
        let new = NewTable {
            columns: usage::define_view(cx, select)?.columns.into_iter().map(column).collect(),
            ..new.clone()
        };
        new.require_sound()?;
        usage::analyse(cx, &ast::parse(select)?)?.authorise(cx)?;
        plan::create_table(&cx.situation, &new)
    }))
}

fn drop(cursor: &mut Cursor<'_>) -> Result<Change> {
    let kind = one_of(cursor, &[TABLE, VIEW])?;
    let (if_exists, name, erases) = (cursor.eat("if exists"), short_name(cursor)?, cursor.eat("cascade permissions"));
    Ok(Change::new(&format!("drop {kind}"), move |cx| match cx.catalog.table(&name) {
        None if if_exists => Ok(vec![]),
        _ => plan::drop_table(&cx.situation, kind, &name, erases),
    }))
}

fn rename(cursor: &mut Cursor<'_>, table: Name) -> Result<Change> {
    cursor.expect("to")?;
    let to = short_name(cursor)?;
    Ok(Change::new("RENAME TABLE", move |cx| plan::rename_table(&cx.situation, &table, &to)))
}

fn alter(cursor: &mut Cursor<'_>) -> Result<Change> {
    const TAG: &str = "ALTER TABLE";
    let table = short_name(cursor)?;
    let Some(action) = cursor.eat_any(&["add column", "drop column", "rename column", "alter column", "rename"]) else {
        return maintenance::alter_table(cursor, &table);
    };
    if action == "rename" {
        return rename(cursor, table);
    }
    let if_not_exists = action == "add column" && cursor.eat("if not exists");
    let column = short_name(cursor)?;
    let site = Site::column(&table, &column);
    Ok(match action {
        "add column" => {
            let (data_type, owner) = (data_type(cursor)?, owned_by(cursor)?);
            Change::new(TAG, move |cx| {
                plan::add_column(&cx.situation, &table, (&column, &data_type), if_not_exists, owner.as_ref())
            })
        }
        "drop column" => {
            let erases = cursor.eat("cascade permissions");
            Change::new(TAG, move |cx| plan::drop_column(&cx.situation, &site, erases))
        }
        "rename column" => {
            cursor.expect("to")?;
            let to = short_name(cursor)?;
            Change::new(TAG, move |cx| plan::rename_column(&cx.situation, &site, &to))
        }
        _ if cursor.eat("type") => {
            let data_type = data_type(cursor)?;
            Change::new(TAG, move |cx| plan::retype_column(&cx.situation, &site, &data_type))
        }
        _ => maintenance::alter_column(cursor, site)?,
    })
}
