//! ALTER: a new owner, name or schema for any object, and the way to each kind's own forms.

use super::containers::DatabaseOptions;
use super::lookup::{is_missing, skipping};
use super::names::{self, ObjectName, RoleName};
use super::roles::StoredSetting;
use super::{alter_table, grants, policies, roles, routines, unsupported, untracked};
use crate::actors::decide::require_free;
use crate::actors::{Alteration, ObjectCommand, Operation, plan};
use crate::events::property::BUILTIN;
use crate::events::{Code, Error, Link, LinkKind, Name, PrincipalId, Result};
use crate::projections::Object;
use crate::sql::cursor::Cursor;
use crate::sql::planning::{Planning, Temporary};
use crate::sql::session::settings::{known_parameter, require_on_parameter};
use crate::sql::statement::Change;

/// A change to one object, once it is found.
pub type Action = std::sync::Arc<dyn Fn(&Planning<'_>, &Object) -> Result<Vec<Operation>> + Send + Sync>;

pub fn action(plan: impl Fn(&Planning<'_>, &Object) -> Result<Vec<Operation>> + Send + Sync + 'static) -> Action {
    std::sync::Arc::new(plan)
}

/// For what only the owner may do, and that is not kept here if there are no alterations.
pub fn altering(alterations: impl IntoIterator<Item = Alteration>) -> Action {
    let alterations: Vec<_> = alterations.into_iter().collect();
    action(move |_, object| Ok(vec![Operation::alter(object.id, alterations.clone())]))
}

pub fn parse(cursor: &mut Cursor<'_>) -> Result<Change> {
    if let Some(change) = untracked::alter_or_drop(cursor, "ALTER")? {
        return Ok(change);
    }
    match cursor.eat_any(&["role", "user", "group", "default privileges", "system"]) {
        Some("default privileges") => return grants::alter_defaults(cursor),
        Some("system") => return alter_system(cursor),
        Some(kind) => return roles::alter(cursor, kind == "group"),
        None => {}
    }
    let unknown = cursor.unexpected();
    let kind = names::kind(cursor).filter(|kind| *kind != "parameter").ok_or(unknown)?;
    if cursor.is("all in tablespace") {
        return Err(unsupported("ALL IN TABLESPACE"));
    }
    let (if_exists, is_only) = (cursor.eat("if exists"), cursor.eat("only"));
    let name = ObjectName::parse(cursor, kind)?;
    cursor.eat("*");

    let (mut passed_over, mut new_name, mut new_owner) = (None, None, None);
    let actions = if cursor.eat("rename to") {
        vec![rename(new_name.insert(cursor.name()?).clone())]
    } else if cursor.eat("set schema") {
        vec![set_schema(cursor.name()?)]
    } else if matches!(name, ObjectName::Relation(..)) {
        alter_table::actions(cursor, kind, is_only, &mut passed_over)?
    } else if cursor.eat("owner to") {
        vec![owner_to(new_owner.insert(RoleName::parse(cursor)?).clone())]
    } else if kind == "policy" {
        return policies::alter(cursor, name);
    } else {
        vec![own_form(cursor, kind, &mut passed_over)?]
    };
    let vacates =
        if let (ObjectName::Plain("database", name), Some(_)) = (&name, &new_name) { Some(name.clone()) } else { None };
    let change = Change::new(&format!("ALTER {}", kind.replace("foreign server", "server")), move |cx| {
        new_owner.iter().try_for_each(|owner| cx.role(owner).map(drop))?;
        let found = match &name {
            ObjectName::Relation(_, path) if if_exists => cx.stored_relation(path),
            ObjectName::Relation(_, path) => cx.base_relation(path),
            name => cx.find(name),
        };
        let object = match (found, &name, &new_name) {
            (Ok(Some(object)), ..) => object,
            (Ok(None), ObjectName::Relation(_, path), Some(to)) => {
                cx.note_temporary(Temporary::Dropped(cx.qualify(path)?.1.clone()));
                cx.note_temporary(Temporary::Created { name: to.clone(), until_commit: false });
                return Ok(vec![]);
            }
            (Ok(None), ..) => return Ok(vec![]),
            (Err(error), ..) if if_exists && is_missing(&error) => return Ok(vec![skipping(&error)]),
            (Err(error), ..) => return Err(error),
        };
        if let ObjectName::Relation(..) = name {
            cx.rights.require_owns(object)?;
            // ALTER TABLE takes any relation.
            cx.catalog.require_kind(object, &[if kind == "table" { cx.kind_of(object) } else { kind }])?;
        }
        let id = object.id;
        Ok(actions.iter().cloned().map(|action| cx.then(move |cx| action(cx, cx.catalog.object(id)?))).collect())
    });
    Ok(Change { passed_over, vacates, ..change })
}

pub fn owner_to(owner: RoleName) -> Action {
    action(move |cx, object| match (cx.role(&owner)?, cx.kind_of(object)) {
        (_, "multirange") if !cx.is_trusted() => Err(cx.catalog.wrong_kind(object, "type of its own")),
        (_, "extension" | "policy") => Err(cx.catalog.wrong_kind(object, "thing that can be given away")),
        (to, _) => plan::change_owner(&cx.situation, object, to),
    })
}

fn rename(to: Name) -> Action {
    action(move |cx, object| {
        if cx.kind_of(object) == "schema" {
            require_free(cx.catalog, cx.catalog.kind(object), object.parent, &to, None)?;
        }
        if object.properties.has(BUILTIN) {
            cx.rights.require_owns(object)?;
            return Err(unsupported(&format!("renaming the built-in {}", cx.catalog.describe(object.id))));
        }
        Ok(vec![Operation::Object(object.id, ObjectCommand::Rename(to.clone()))])
    })
}

fn set_schema(to: Name) -> Action {
    action(move |cx, object| {
        let kind = cx.catalog.kind(object);
        if &*kind.name == "extension" {
            let link = Link::to(LinkKind::Uses, cx.schema(&to)?.id);
            let stale = object.links.iter().copied().filter(|&old| old != link).map(Alteration::Unlink);
            return Ok(vec![Operation::alter(object.id, stale.chain([Alteration::Link(link)]))]);
        }
        if kind.parent.as_deref() != Some("schema") {
            return Err(Error::new(Code::SYNTAX, format!("a {} is in no schema", kind.name)));
        }
        plan::move_object(&cx.situation, object, || {
            let schema = cx.schema(&to)?;
            if &*kind.family == "type" {
                cx.rights.require_owns(object)?;
            }
            Ok(schema.id)
        })
    })
}

/// The forms that only one kind has.
fn own_form(cursor: &mut Cursor<'_>, kind: &str, passed_over: &mut Option<&'static str>) -> Result<Action> {
    let untracked = match kind {
        "database" if cursor.eat("set tablespace") => return cursor.name().map(alter_table::set_tablespace),
        "database" if cursor.is_any("set reset") => {
            let setting = StoredSetting::parse(cursor)?;
            return Ok(action(move |cx, database| setting.plan(cx, PrincipalId::PUBLIC, Some(database.id))));
        }
        "database" if !cursor.is("refresh") => {
            return DatabaseOptions::parse(cursor).map(|options| altering(options.properties));
        }
        "function" | "procedure" | "routine" if !cursor.is_any("depends no") => {
            let options = routines::Options::parse(cursor)?;
            return Ok(action(move |cx, old| Ok(vec![Operation::alter(old.id, options.alterations(cx, Some(old))?)])));
        }
        "database" | "function" | "procedure" | "routine" => "refresh depends no",
        "type" => "add drop alter rename set",
        "domain" => "add drop set rename validate",
        "extension" => "update add drop",
        "tablespace" => "set reset",
        "foreign data wrapper" | "foreign server" => "options version handler validator no",
        _ => "",
    };
    if !cursor.is_any(untracked) {
        return Err(cursor.unexpected());
    }
    cursor.rest();
    *passed_over = Some(if kind == "domain" { "constraints" } else { "storage and other options" });
    Ok(altering([]))
}

fn alter_system(cursor: &mut Cursor<'_>) -> Result<Change> {
    let setting = StoredSetting::parse(cursor)?;
    let change = Change::new("ALTER SYSTEM", move |cx| {
        match &setting {
            StoredSetting::Set(name, _) | StoredSetting::FromCurrent(name) => {
                require_on_parameter(&cx.rights, "ALTER SYSTEM", name)?;
                known_parameter(name)?;
            }
            StoredSetting::ResetAll => cx.require_superuser("reset every parameter")?,
        }
        Ok(vec![])
    });
    Ok(change.standing_alone().passed_over_as("server settings"))
}
