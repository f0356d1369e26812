//! DROP.

use super::lookup::{is_missing, skipping};
use super::names::{self, ObjectName, behaviour};
use super::{roles, untracked};
use crate::actors::decide::may_drop;
use crate::actors::plan::{Part, drop_parts};
use crate::events::property::{BUILTIN, TEMPLATE};
use crate::events::{Code, Error, Result};
use crate::projections::Object;
use crate::sql::cursor::Cursor;
use crate::sql::planning::{Planning, Temporary};
use crate::sql::statement::Change;

pub fn parse(cursor: &mut Cursor<'_>) -> Result<Change> {
    if let Some(change) = untracked::alter_or_drop(cursor, "DROP")? {
        return Ok(change);
    }
    match cursor.eat_any(&["role", "user", "group", "owned by"]) {
        Some("owned by") => return roles::drop_owned(cursor),
        Some(_) => return roles::drop_roles(cursor),
        None => {}
    }
    let unknown = cursor.unexpected();
    let kind = names::kind(cursor).filter(|kind| !["large object", "parameter"].contains(kind)).ok_or(unknown)?;
    let (if_exists, names) = (cursor.eat("if exists"), cursor.list(|cursor| ObjectName::parse(cursor, kind))?);
    let (behaviour, stands_alone) = (behaviour(cursor), ["database", "tablespace"].contains(&kind));
    // FORCE would end other sessions. Without that, the drop is refused while there are any.
    if kind == "database" && (cursor.eat("with") || cursor.is("(")) {
        cursor.group()?;
    }
    let vacates = if let [ObjectName::Plain("database", name)] = &names[..] { Some(name.clone()) } else { None };
    let change = Change::new(&format!("DROP {}", kind.replace("foreign server", "server")), move |cx| {
        let (mut parts, mut operations) = (vec![], vec![]);
        for name in &names {
            match (cx.find(name), name) {
                (Ok(Some(object)), _) => parts.push(droppable(cx, kind, object)?),
                (Ok(None), ObjectName::Relation(_, path)) => {
                    cx.note_temporary(Temporary::Dropped(cx.qualify(path)?.1.clone()))
                }
                (Ok(None), _) => {}
                (Err(error), _) if if_exists && is_missing(&error) => operations.push(skipping(&error)),
                (Err(error), _) => return Err(error),
            }
        }
        operations.extend(drop_parts(&cx.situation, &parts, behaviour)?);
        Ok(operations)
    });
    Ok(Change { stands_alone, vacates, ..change })
}

fn droppable(cx: &Planning<'_>, kind: &str, object: &Object) -> Result<Part> {
    if *cx.catalog.kind(object).namespace == *"relation" || kind == "function" {
        cx.catalog.require_kind(object, &[kind])?;
    }
    may_drop(&cx.rights, object)?;
    let refusal =
        |code, why: &str| Err(Error::new(code, format!("cannot drop {}: {why}", cx.catalog.describe(object.id))));
    match kind {
        "database" if cx.is_trusted() => Ok(Part::Object(object.id)),
        "database" if object.properties.has(TEMPLATE) => refusal(Code::WRONG_KIND, "it is a template"),
        "database" if object.id == cx.state.database => refusal(Code::IN_USE, "this session is connected to it"),
        "tablespace" if object.properties.has(BUILTIN) => refusal(Code::DENIED, "it is built in"),
        "tablespace" if cx.catalog.dependents(object.id).next().is_some() => {
            refusal(Code::WRONG_STATE, "it is not empty")
        }
        _ => Ok(Part::Object(object.id)),
    }
}
