//! What ALTER can do to a relation. The caller has tested its ownership.

use super::alter::{Action, action, altering, owner_to};
use super::columns::{self, ColumnDefinition, Source, forget_default, typed_column, uses_type};
use super::lookup::{is_missing, skipping};
use super::names::{RoleName, behaviour};
use super::{sequences, tables, views};
use crate::actors::plan::{Part, drop_parts};
use crate::actors::{Alteration, Behaviour, Operation};
use crate::events::property::{FORCE_ROW_SECURITY, FOREIGN_KEY, ROW_SECURITY, SECURITY_INVOKER};
use crate::events::{Code, Column, ColumnId, Error, Link, LinkKind, Name, Result, Value};
use crate::projections::{Object, quote};
use crate::sql::cursor::Cursor;
use crate::sql::planning::Planning;
use crate::sql::types::TypeSyntax;

const STORAGE: &str = "storage and other options";

/// What an action is counted as by an import, if it has no bearing on access.
type PassedOver = Option<&'static str>;

pub fn actions(
    cursor: &mut Cursor<'_>,
    kind: &str,
    is_only: bool,
    passed_over: &mut PassedOver,
) -> Result<Vec<Action>> {
    if kind == "sequence" && !cursor.is_any("owner set") {
        let owned_by = sequences::options(cursor)?;
        return Ok(Vec::from_iter(
            owned_by.map(|path| action(move |cx, sequence| sequences::own_by(cx, sequence.id, &path))),
        ));
    }
    let parts = cursor.rest().parts()?.into_iter().map(|part| part.whole(|part| one(part, is_only)));
    let (actions, counted): (Vec<_>, Vec<_>) = parts.collect::<Result<Vec<_>>>()?.into_iter().unzip();
    *passed_over = counted.into_iter().reduce(|all, next| all.and(next)).ok_or_else(|| cursor.unexpected())?;
    Ok(actions)
}

fn one(cursor: &mut Cursor<'_>, is_only: bool) -> Result<(Action, PassedOver)> {
    let flags = [
        ("enable row level security", ROW_SECURITY, true),
        ("disable row level security", ROW_SECURITY, false),
        ("force row level security", FORCE_ROW_SECURITY, true),
        ("no force row level security", FORCE_ROW_SECURITY, false),
    ];
    if let Some((_, flag, on)) = flags.into_iter().find(|flag| cursor.eat(flag.0)) {
        let set = altering([Alteration::flag(flag, on)]);
        return Ok((
            action(move |cx, table| cx.catalog.require_kind(table, &["table"]).and_then(|()| set(cx, table))),
            None,
        ));
    }
    let untracked = [
        "alter constraint",
        "validate constraint",
        "enable",
        "disable",
        "cluster on",
        "set without",
        "set logged",
        "set unlogged",
        "set access method",
        "replica identity",
        "of",
        "not of",
        "options",
        "depends on",
        "no depends on",
    ];
    if cursor.eat_any(&untracked).is_some() {
        cursor.rest();
        return Ok((altering([]), Some(STORAGE)));
    }
    let verbs = [
        "owner to",
        "add",
        "drop constraint",
        "drop",
        "alter",
        "rename constraint",
        "rename",
        "set tablespace",
        "set",
        "reset",
        "inherit",
        "no inherit",
        "attach partition",
        "detach partition",
    ];
    Ok(match cursor.eat_any(&verbs).ok_or_else(|| cursor.unexpected())? {
        "owner to" => (owner_to(RoleName::parse(cursor)?), None),
        "add" if columns::is_constraint(cursor) => {
            let key = columns::constraint(cursor)?;
            (action(move |cx, table| key.as_ref().map_or(Ok(vec![]), |key| key.plan(cx, table))), Some("constraints"))
        }
        "add" => (add_column(cursor)?, None),
        "drop constraint" => {
            cursor.eat("if exists");
            let (name, _) = (cursor.name()?, behaviour(cursor));
            (rename_key(name, None), Some("constraints"))
        }
        "rename constraint" => {
            (rename_key(cursor.name()?, Some(cursor.expect("to").and_then(|()| cursor.name())?)), Some("constraints"))
        }
        "drop" => (drop_column(cursor, is_only)?, None),
        "rename" => (rename_column(cursor)?, None),
        "alter" => alter_column(cursor)?,
        "set tablespace" => (set_tablespace(cursor.name()?), None),
        verb @ ("set" | "reset") => match views::security_invoker(cursor)? {
            Some(on) => (altering([Alteration::flag(SECURITY_INVOKER, on && verb == "set")]), None),
            None => (altering([]), Some(STORAGE)),
        },
        verb => (parentage(cursor, verb)?, None),
    })
}

/// The table, and all that inherit from it or are its partitions.
fn family<'a>(cx: &Planning<'a>, table: &'a Object) -> Vec<&'a Object> {
    let (mut found, mut next) = (vec![table], 0);
    while let Some(parent) = found.get(next) {
        for (child, link) in cx.catalog.dependents(parent.id) {
            if matches!(link.kind, LinkKind::Inherits | LinkKind::PartitionOf)
                && found.iter().all(|known| known.id != child.id)
            {
                found.push(child);
            }
        }
        next += 1;
    }
    found
}

/// The column of that name throughout the table's family.
fn kindred<'a>(cx: &Planning<'a>, table: &Object, name: &Name) -> Result<Vec<(&'a Object, &'a Column)>> {
    cx.column(table, name)?;
    Ok(family(cx, cx.catalog.object(table.id)?)
        .into_iter()
        .filter_map(|member| Some((member, member.column_named(name)?)))
        .collect())
}

fn add_column(cursor: &mut Cursor<'_>) -> Result<Action> {
    cursor.eat("column");
    let (if_not_exists, column) = (cursor.eat("if not exists"), ColumnDefinition::parse(cursor, true)?);
    Ok(action(move |cx, table| {
        cx.catalog.require_kind(table, &["table", "foreign table"])?;
        if table.column_named(&column.name).is_some() {
            let taken = Error::new(Code::DUPLICATE_COLUMN, format!("column {} already exists", quote(&column.name)));
            return if if_not_exists { Ok(vec![skipping(&taken)]) } else { Err(taken) };
        }
        let data_type = column.data_type.as_ref().map(|syntax| cx.data_type(syntax)).transpose()?;
        let lacking = family(cx, cx.catalog.object(table.id)?)
            .into_iter()
            .filter(|member| member.column_named(&column.name).is_none());
        let added = lacking.map(|member| {
            Operation::alter(member.id, typed_column(member.next_column, column.name.clone(), data_type.clone()))
        });
        Ok(added.chain(column.plan_source(cx, table.id)).chain(column.plan_key(cx, table.id)).collect())
    }))
}

fn drop_column(cursor: &mut Cursor<'_>, is_only: bool) -> Result<Action> {
    cursor.eat("column");
    let (if_exists, name, behaviour) = (cursor.eat("if exists"), cursor.name()?, behaviour(cursor));
    Ok(action(move |cx, table| {
        cx.catalog.require_kind(table, &["table", "foreign table"])?;
        let columns = match kindred(cx, table, &name) {
            Err(error) if if_exists && is_missing(&error) => return Ok(vec![skipping(&error)]),
            found => found?,
        };
        refuse_inherited(cx, table, &name)?;
        let parts = columns
            .into_iter()
            .take(if is_only { 1 } else { usize::MAX })
            .map(|(member, column)| Part::Column(member.id, column.id));
        drop_parts(&cx.situation, &parts.collect::<Vec<_>>(), behaviour)
    }))
}

fn refuse_inherited(cx: &Planning<'_>, table: &Object, column: &str) -> Result<()> {
    let links = table.links_of(LinkKind::Inherits).chain(table.links_of(LinkKind::PartitionOf));
    match links
        .filter_map(|link| cx.catalog.object(link.target).ok())
        .find(|parent| parent.column_named(column).is_some())
    {
        Some(parent) => Err(Error::new(
            Code::BAD_DEFINITION,
            format!("column {} comes from {}", quote(column), cx.catalog.describe(parent.id)),
        )),
        None => Ok(()),
    }
}

fn rename_column(cursor: &mut Cursor<'_>) -> Result<Action> {
    cursor.eat("column");
    let (name, to) = (cursor.name()?, cursor.expect("to").and_then(|()| cursor.name())?);
    Ok(action(move |cx, table| {
        let columns = kindred(cx, table, &name)?;
        refuse_inherited(cx, table, &name)?;
        if name == to {
            return Err(Error::new(Code::DUPLICATE_COLUMN, format!("column {} already exists", quote(&to))));
        }
        let renamed = columns.into_iter().map(|(member, column)| {
            let keys = member
                .properties
                .iter()
                .filter(|(key, value)| key.starts_with(FOREIGN_KEY) && **value == Value::Text(name.clone()));
            let keys = keys.map(|(key, _)| Alteration::text(key, Some(&to)));
            Operation::alter(member.id, keys.chain([Alteration::Column(Column { name: to.clone(), ..column.clone() })]))
        });
        Ok(renamed.collect())
    }))
}

/// Renames or drops a constraint, if it is a foreign key. No other kind is kept.
fn rename_key(name: Name, to: Option<Name>) -> Action {
    action(move |_, table| {
        let key = format!("{FOREIGN_KEY}{name}");
        let Some(first) = table.properties.text(&key) else { return Ok(vec![]) };
        let column = table.column_named(first).map(|column| column.id);
        let links = table
            .links_of(LinkKind::ForeignKey)
            .filter(|link| to.is_none() && link.column == column)
            .copied()
            .map(Alteration::Unlink);
        let renamed = to.as_ref().map(|to| Alteration::text(&format!("{FOREIGN_KEY}{to}"), Some(first)));
        Ok(vec![Operation::alter(table.id, links.chain([Alteration::text(&key, None)]).chain(renamed))])
    })
}

fn on_column(
    name: &Name,
    plan: impl Fn(&Planning<'_>, &Object, ColumnId) -> Result<Vec<Operation>> + Send + Sync + 'static,
) -> Action {
    let name = name.clone();
    action(move |cx, table| plan(cx, table, cx.column(table, &name)?))
}

fn alter_column(cursor: &mut Cursor<'_>) -> Result<(Action, PassedOver)> {
    cursor.eat("column");
    let name = cursor.name()?;
    let with_source = |source: Source| on_column(&name, move |cx, table, column| source.plan(cx, table, column));
    let verbs = [
        "set data type",
        "type",
        "set default",
        "drop default",
        "add generated",
        "drop identity",
        "set",
        "drop",
        "reset",
        "restart",
        "options",
    ];
    let planned = match cursor.eat_any(&verbs).ok_or_else(|| cursor.unexpected())? {
        "set data type" | "type" => (retype(name.clone(), TypeSyntax::parse(cursor)?), None),
        "set default" => (with_source(Source::Default(cursor.source().into())), Some("column defaults")),
        "drop default" => (
            on_column(&name, |_, table, column| Ok(vec![Operation::alter(table.id, forget_default(table, column))])),
            Some("column defaults"),
        ),
        "add generated" => (with_source(columns::generated(cursor)?.ok_or_else(|| cursor.unexpected())?), None),
        "drop identity" => (on_column(&name, drop_identity), None),
        _ => (on_column(&name, |_, _, _| Ok(vec![])), Some(STORAGE)),
    };
    cursor.rest();
    Ok(planned)
}

fn drop_identity(cx: &Planning<'_>, table: &Object, column: ColumnId) -> Result<Vec<Operation>> {
    let mut ties = cx
        .catalog
        .dependents(table.id)
        .filter(|(_, link)| link.kind == LinkKind::PartOf && link.target_column == Some(column));
    let Some((id, link)) = ties.next().map(|(sequence, link)| (sequence.id, *link)) else { return Ok(vec![]) };
    let dropped = Operation::later(move |situation| drop_parts(situation, &[Part::Object(id)], Behaviour::Restrict));
    Ok(vec![Operation::alter(id, [Alteration::Unlink(link)]), dropped])
}

fn retype(name: Name, syntax: TypeSyntax) -> Action {
    action(move |cx, table| {
        let (columns, data_type) = (kindred(cx, table, &name)?, cx.data_type(&syntax)?);
        let retyped = columns.into_iter().map(|(member, column)| {
            let old = column
                .data_type
                .as_ref()
                .filter(|old| **old != data_type)
                .and_then(|old| uses_type(old, Some(column.id)));
            Operation::alter(
                member.id,
                old.map(Alteration::Unlink).into_iter().chain(typed_column(
                    column.id,
                    name.clone(),
                    Some(data_type.clone()),
                )),
            )
        });
        Ok(retyped.collect())
    })
}

pub fn set_tablespace(name: Name) -> Action {
    action(move |cx, object| {
        let link = cx.in_tablespace(Some(&name))?;
        let is_tablespace =
            |old: &&Link| cx.catalog.object(old.target).is_ok_and(|target| cx.kind_of(target) == "tablespace");
        let stale =
            object.links.iter().filter(is_tablespace).copied().filter(|&old| Some(old) != link).map(Alteration::Unlink);
        Ok(vec![Operation::alter(object.id, stale.chain(link.map(Alteration::Link)))])
    })
}

/// INHERIT and NO INHERIT name the parent; ATTACH and DETACH name the child.
fn parentage(cursor: &mut Cursor<'_>, verb: &'static str) -> Result<Action> {
    let other = cursor.path()?;
    cursor.rest();
    Ok(action(move |cx, table| {
        let table = cx.catalog.object(table.id)?;
        let temporary =
            || Error::new(Code::WRONG_KIND, "a permanent table and a temporary one cannot be parent and child");
        let (parent, child, kind) = match verb {
            "inherit" => (tables::parent(cx, &other, false)?, table, LinkKind::Inherits),
            "no inherit" => (cx.stored_relation(&other)?.ok_or_else(temporary)?, table, LinkKind::Inherits),
            _ => (table, cx.base_relation(&other)?.ok_or_else(temporary)?, LinkKind::PartitionOf),
        };
        let link = Link::to(kind, parent.id);
        let [parent_name, child_name] = [parent, child].map(|object| cx.catalog.describe(object.id));
        match verb {
            "inherit" | "attach partition" if family(cx, child).iter().any(|member| member.id == parent.id) => {
                Err(Error::new(Code::DUPLICATE_TABLE, format!("{parent_name} already descends from {child_name}")))
            }
            "inherit" | "attach partition" => Ok(vec![Operation::alter(child.id, [Alteration::Link(link)])]),
            _ if !child.links.contains(&link) => {
                Err(Error::new(Code::NO_TABLE, format!("{child_name} is no child of {parent_name}")))
            }
            // The parent's owner may let a partition go, whoever owns that.
            _ => Ok(vec![Operation::record_object(
                child.id,
                crate::events::Cause::Asked,
                [crate::events::ObjectEvent::Unlinked(link)],
            )]),
        }
    }))
}
