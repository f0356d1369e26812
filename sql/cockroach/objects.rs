//! CREATE, ALTER and DROP of objects.

use super::names::{self, Pattern};
use super::{as_postgres, gated};
use crate::actors::decide::may_drop;
use crate::actors::plan::{self, Part};
use crate::actors::{Behaviour, NewObject, ObjectCommand, Operation};
use crate::events::{Code, Error, Name, ObjectId, Result};
use crate::projections::Object;
use crate::sql::cursor::Cursor;
use crate::sql::lexer::Kind;
use crate::sql::planning::Planning;
use crate::sql::postgres::lookup::{is_missing, skipping};
use crate::sql::postgres::unsupported;
use crate::sql::statement::Change;

const KINDS: [&str; 7] = ["database", "schema", "table", "view", "sequence", "type", "function"];

fn no_such_kind(cursor: &Cursor<'_>, verb: &str) -> Error {
    match cursor.peek().filter(|token| token.is_name()) {
        Some(kind) => unsupported(&format!("{verb} {}", kind.raw).to_uppercase())
            .with_hint("the cockroach profile keeps databases, schemas, tables, views, sequences, types and functions"),
        None => cursor.unexpected(),
    }
}

pub fn create(cursor: &mut Cursor<'_>) -> Result<Change> {
    let whole = format!("CREATE {}", cursor.source());
    if cursor.eat_any(&["index", "unique index", "inverted index"]).is_some() {
        return create_index(cursor);
    }
    let replaces = cursor.eat("or replace");
    match cursor.eat_any(&KINDS).ok_or_else(|| no_such_kind(cursor, "CREATE"))? {
        "database" if !replaces => create_database(cursor),
        "schema" if !replaces => create_schema(cursor),
        "table" if !replaces => create_table(cursor),
        "type" if !cursor.contains("as enum") && !cursor.contains("as (") => {
            Err(unsupported("a type that is neither an enum nor a composite"))
        }
        "type" if !replaces && cursor.eat("if not exists") => create_type_unless_there(cursor),
        _ => {
            cursor.rest();
            as_postgres(&whole)
        }
    }
}

fn create_type_unless_there(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (path, create) = ({ *cursor }.path()?, as_postgres(&format!("CREATE TYPE {}", cursor.rest().source()))?);
    Ok(Change::new("CREATE TYPE", move |cx| {
        let new = NewObject::new("type", cx.creation_schema(&path)?.id, cx.qualify(&path)?.1.clone());
        cx.prepare(&new, true)?.map_or_else(|| (create.plan)(cx), Ok)
    }))
}

fn create_database(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (if_not_exists, name) = (cursor.eat("if not exists"), cursor.name()?);
    cursor.eat("with");
    if cursor.eat_any(&["encoding =", "encoding"]).is_some() {
        cursor.text()?;
    }
    let owner = cursor.eat_any(&["owner =", "owner"]).map(|_| names::role(cursor)).transpose()?;
    Ok(Change::new("CREATE DATABASE", move |cx| {
        let owner = owner.as_ref().map(|owner| cx.role(owner)).transpose()?;
        let (new, id) = (
            NewObject { owner, ..NewObject::new("database", ObjectId::SYSTEM, name.clone()) },
            cx.catalog.next_object(),
        );
        let furnished = Operation::later(move |situation| plan::furnish(situation, id));
        Ok(cx.prepare(&new, if_not_exists)?.unwrap_or_else(|| vec![new.create(&cx.situation), furnished]))
    }))
}

fn create_schema(cursor: &mut Cursor<'_>) -> Result<Change> {
    let if_not_exists = cursor.eat("if not exists");
    let path = (!cursor.is("authorization")).then(|| cursor.path()).transpose()?;
    let owner = cursor.eat("authorization").then(|| names::role(cursor)).transpose()?;
    Ok(Change::new("CREATE SCHEMA", move |cx| {
        let owner = owner.as_ref().map_or(Ok(cx.state.current_user()), |owner| cx.role(owner))?;
        let path = path.clone().unwrap_or_else(|| vec![cx.catalog.principal_name(owner).into()]);
        let (database, name) = names::schema_place(cx, &path)?;
        let new = NewObject { owner: Some(owner), ..NewObject::new("schema", database, name.clone()) };
        Ok(cx.prepare(&new, if_not_exists)?.unwrap_or_else(|| vec![new.create(&cx.situation)]))
    }))
}

/// A column's definition as PostgreSQL would mean it. A SERIAL column has no sequence here.
fn column(mut cursor: Cursor<'_>) -> Result<String> {
    let whole = cursor.source();
    let name = cursor.advance()?.raw;
    let serial = cursor.eat_any(&["serial", "serial2", "serial4", "serial8", "smallserial", "bigserial"]);
    Ok(serial.map_or_else(|| whole.into(), |_| format!("{name} int8 {}", cursor.source())))
}

/// Whether an element of CREATE TABLE is an index or a column family. A column may be called `index` or `family`.
fn is_storage(mut part: Cursor<'_>) -> bool {
    if part.eat_any(&["index", "inverted index", "family"]).is_none() {
        return false;
    }
    if !part.is("(") {
        part.label().ok();
    }
    part.group().is_ok_and(|inside| !inside.next_is(Kind::Number))
}

fn create_table(cursor: &mut Cursor<'_>) -> Result<Change> {
    if cursor.contains("as") {
        return as_postgres(&format!("CREATE TABLE {}", cursor.rest().source()));
    }
    let name = cursor.until(|next| next.is("("));
    if name.contains("of") || cursor.contains("inherits") {
        return Err(unsupported("a table that takes its columns from a parent"));
    }
    let parts = cursor.group()?.parts()?.into_iter().filter(|part| !is_storage(*part));
    let columns = parts.map(column).collect::<Result<Vec<_>>>()?.join(", ");
    as_postgres(&format!("CREATE TABLE {} ({columns}) {}", name.source(), cursor.rest().source()))
}

/// An index has no privileges of its own, and is not registered.
fn create_index(cursor: &mut Cursor<'_>) -> Result<Change> {
    cursor.until(|next| next.is("on"));
    let path = cursor.expect("on").and_then(|()| cursor.path())?;
    cursor.eat("using").then(|| cursor.label()).transpose()?;
    cursor.group()?;
    cursor.rest();
    Ok(Change::new("CREATE INDEX", move |cx| {
        let table = names::relation(cx, &path)?;
        cx.rights.require("CREATE", table).and_then(|()| cx.catalog.require_kind(table, &["table"])).map(|()| vec![])
    }))
}

type Action = Box<dyn Fn(&Planning<'_>, &Object) -> Result<Vec<Operation>> + Send + Sync>;

pub fn alter(cursor: &mut Cursor<'_>) -> Result<Change> {
    let start = *cursor;
    let kind = cursor.eat_any(&KINDS).ok_or_else(|| no_such_kind(cursor, "ALTER"))?;
    let if_exists = cursor.eat("if exists");
    cursor.eat("only");
    let pattern = Pattern::one(cursor, kind)?;
    let action: Action = if cursor.eat("owner to") {
        let owner = names::role(cursor)?;
        Box::new(move |cx, object| {
            let owner = cx.role(&owner)?;
            cx.rights.require_owns(object).and_then(|()| plan::change_owner(&cx.situation, object, owner))
        })
    } else if cursor.eat("rename to") {
        let to = cursor.path()?;
        Box::new(move |cx, object| rename(cx, object, &to))
    } else if ["database", "table", "sequence"].contains(&kind) && cursor.eat("configure zone") {
        if !cursor.eat("discard") {
            cursor.expect("using").and_then(|()| cursor.advance())?;
            cursor.rest();
        }
        Box::new(|cx, object| Ok(vec![gated::configure_zone(cx, object)?]))
    } else {
        let head = &start.source()[..start.source().len() - cursor.source().len()];
        return alter_definition(head, kind, cursor.rest());
    };
    Ok(Change::new(&format!("ALTER {kind}"), move |cx| match pattern.find(cx) {
        Ok(found) => found.first().map_or(Ok(vec![]), |object| action(cx, object)),
        Err(error) if if_exists && is_missing(&error) => Ok(vec![skipping(&error)]),
        Err(error) => Err(error),
    }))
}

fn rename(cx: &Planning<'_>, object: &Object, to: &[Name]) -> Result<Vec<Operation>> {
    if to.len() > 1 && cx.creation_schema(to)?.id != object.parent {
        return Err(unsupported("a new name in another schema").with_hint("use SET SCHEMA"));
    }
    Ok(Vec::from_iter(to.last().map(|name| Operation::Object(object.id, ObjectCommand::Rename(name.clone())))))
}

/// What the owner may do to columns, constraints and the like, as in PostgreSQL. `head` names the object.
fn alter_definition(head: &str, kind: &str, actions: Cursor<'_>) -> Result<Change> {
    let mut each = vec![];
    for mut part in actions.parts()? {
        let is_known = part.is("set schema")
            || match kind {
                "table" => part.is_any("add drop alter rename validate"),
                "sequence" => !part.is("set"),
                _ => kind == "type" && part.is_any("add drop rename"),
            };
        if !is_known {
            return Err(unsupported(&format!("this form of ALTER {}", kind.to_uppercase())));
        }
        each.push(match part.eat_any(&["add column if not exists", "add column", "add if not exists", "add"]) {
            Some(verb) => format!("{verb} {}", column(part)?),
            None => part.source().into(),
        });
    }
    as_postgres(&format!("ALTER {head} {}", each.join(", ")))
}

pub fn drop_objects(cursor: &mut Cursor<'_>) -> Result<Change> {
    let kind = cursor.eat_any(&KINDS).ok_or_else(|| no_such_kind(cursor, "DROP"))?;
    let (if_exists, patterns) = (cursor.eat("if exists"), cursor.list(|cursor| Pattern::one(cursor, kind))?);
    // A database goes with its contents unless the statement says otherwise.
    let cascades = cursor.eat_any(&["cascade", "restrict"]).map_or(kind == "database", |word| word == "cascade");
    Ok(Change::new(&format!("DROP {kind}"), move |cx| {
        let (mut parts, mut operations) = (vec![], vec![]);
        for pattern in &patterns {
            match pattern.find(cx) {
                Err(error) if if_exists && is_missing(&error) => operations.push(skipping(&error)),
                found => {
                    for object in found? {
                        cx.catalog.require_kind(object, &[kind]).and_then(|()| may_drop(&cx.rights, object))?;
                        if kind == "database" && !cascades {
                            require_empty(cx, object)?;
                        }
                        parts.push(Part::Object(object.id));
                    }
                }
            }
        }
        let behaviour = if cascades || kind == "database" { Behaviour::Cascade } else { Behaviour::Restrict };
        let dropped = plan::drop_parts(&cx.situation, &parts, behaviour)?;
        // That a database's own schemas go with it is no news.
        operations.extend(dropped.into_iter().filter(|it| kind != "database" || !matches!(it, Operation::Notify(_))));
        Ok(operations)
    }))
}

fn require_empty(cx: &Planning<'_>, database: &Object) -> Result<()> {
    match cx.catalog.descendants(database.id).into_iter().find(|inner| inner.parent != database.id) {
        None => Ok(()),
        Some(inner) => {
            let message = format!("cannot drop database {}: it holds {}", database.name, cx.catalog.describe(inner.id));
            Err(Error::new(Code::DEPENDENTS, message).with_hint("leave out RESTRICT to drop that too"))
        }
    }
}
