//! Relations that a query defines: views, materialized views and CREATE TABLE AS.

use super::Prefixes;
use super::names::{boolean, column_list, options};
use super::tables::Placement;
use crate::actors::{Alteration, Operation};
use crate::events::profile::Data;
use crate::events::property::{READS_ESTIMATED, SECURITY_INVOKER};
use crate::events::{Code, Column, ColumnId, Error, Link, LinkKind, Name, Result};
use crate::projections::{Object, quote};
use crate::sql::ast;
use crate::sql::cursor::Cursor;
use crate::sql::planning::Planning;
use crate::sql::statement::Change;
use crate::sql::usage::{self, ViewDefinition, define_view};

/// Takes the query, and says which of these phrases ends the statement.
fn query(cursor: &mut Cursor<'_>, endings: &[&'static str]) -> Result<(String, Option<&'static str>)> {
    let query = cursor
        .until(|next| endings.iter().any(|words| next.is(words) && next.tokens().len() == words.split(' ').count()));
    if query.is_done() { Err(cursor.unexpected()) } else { Ok((query.source().into(), cursor.eat_any(endings))) }
}

/// `None` if the options do not mention it.
pub fn security_invoker(cursor: &mut Cursor<'_>) -> Result<Option<bool>> {
    options(cursor)?
        .into_iter()
        .rfind(|(name, _)| &**name == SECURITY_INVOKER)
        .map(|(_, value)| boolean(value))
        .transpose()
}

pub fn create(cursor: &mut Cursor<'_>, kind: &'static str, prefixes: Prefixes) -> Result<Change> {
    let (mut placement, names) = (Placement::parse(cursor, prefixes)?, column_list(cursor)?);
    cursor.eat("using").then(|| cursor.name()).transpose()?;
    let is_invoker = cursor.eat("with").then(|| security_invoker(cursor)).transpose()?.flatten().unwrap_or(false);
    let tablespace = cursor.eat("tablespace").then(|| cursor.name()).transpose()?;
    cursor.expect("as")?;
    if kind == "materialized view" {
        return create_filled(cursor, kind, placement, names, tablespace);
    }
    let (mut text, _) = query(cursor, &["with check option", "with cascaded check option", "with local check option"])?;
    if let Some(name) = placement.path.last().filter(|_| kind == "recursive view") {
        let (name, list) = (quote(name), names.iter().map(|name| quote(name)).collect::<Vec<_>>().join(", "));
        text = format!("WITH RECURSIVE {name} ({list}) AS ({text}\n) SELECT {list} FROM {name}");
    }
    placement.if_not_exists = prefixes.or_replace;
    Ok(Change::new("CREATE VIEW", move |cx| {
        let definition = define_view(cx, &text)?;
        if cx.catalog.profile().rules.data == Data::Whole {
            if is_invoker {
                return Err(super::unsupported(SECURITY_INVOKER));
            }
            usage::analyse(cx, &ast::parse(&text)?)?.authorise(cx)?;
        }
        let mut details = details(cx, &definition, &names)?;
        details.extend([
            Alteration::flag(SECURITY_INVOKER, is_invoker),
            Alteration::flag(READS_ESTIMATED, definition.is_estimated),
        ]);
        details.extend(definition.links.iter().copied().map(Alteration::Link));
        let placement =
            Placement { is_temporary: placement.is_temporary || definition.is_temporary, ..placement.clone() };
        match placement.place(cx, "view")? {
            Ok(new) => Ok(vec![crate::actors::NewObject { details, ..new }.create(&cx.situation)]),
            Err(_) if placement.is_temporary => Ok(vec![]),
            Err(instead) => {
                match cx.catalog.child(cx.home(&placement.path)?.id, "relation", cx.qualify(&placement.path)?.1) {
                    Some(old) => replace(cx, old, details, &definition.links),
                    None => Ok(instead),
                }
            }
        }
    }))
}

/// The view keeps its identity and its grants, so its columns must keep their names.
fn replace(cx: &Planning<'_>, old: &Object, mut details: Vec<Alteration>, links: &[Link]) -> Result<Vec<Operation>> {
    cx.rights.require_owns(old)?;
    cx.catalog.require_kind(old, &["view"])?;
    let is_kept = |old: &Column| {
        details.iter().any(|new| matches!(new, Alteration::Column(new) if new.id == old.id && new.name == old.name))
    };
    if let Some(lost) = old.columns.iter().find(|old| !is_kept(old)) {
        return Err(Error::new(
            Code::BAD_DEFINITION,
            format!("the view's column {} cannot be dropped or renamed", quote(&lost.name)),
        ));
    }
    details.extend(
        old.links
            .iter()
            .filter(|link| link.kind != LinkKind::Default && !links.contains(link))
            .copied()
            .map(Alteration::Unlink),
    );
    Ok(vec![Operation::alter(old.id, details)])
}

/// The columns. Only one that shows another as it stands has a known type.
fn details(cx: &Planning<'_>, definition: &ViewDefinition, names: &[Name]) -> Result<Vec<Alteration>> {
    if names.len() > definition.columns.len() {
        return Err(Error::new(Code::SYNTAX, "more column names are given than the query has columns"));
    }
    let names = names.iter().chain(&definition.columns[names.len()..]);
    let column = |(id, name): (ColumnId, &Name)| {
        let shown = definition.links.iter().find(|link| link.kind == LinkKind::Shows && link.column == Some(id));
        let data_type =
            shown.and_then(|link| cx.catalog.object(link.target).ok()?.column(link.target_column?)?.data_type.clone());
        Alteration::Column(Column { id, name: name.clone(), data_type })
    };
    Ok((1..).map(ColumnId).zip(names).map(column).collect())
}

/// A materialized view or a table, which its creator fills by running the query.
pub fn create_filled(
    cursor: &mut Cursor<'_>,
    kind: &'static str,
    placement: Placement,
    names: Vec<Name>,
    tablespace: Option<Name>,
) -> Result<Change> {
    let (text, ending) = query(cursor, &["with data", "with no data"])?;
    let is_filled = ending != Some("with no data");
    let tag = if is_filled { "SELECT 0".into() } else { format!("CREATE {}", kind.replace("table", "table as")) };
    Ok(Change::new(&tag, move |cx| {
        let definition = define_view(cx, &text)?;
        if is_filled && !cx.is_trusted() {
            usage::analyse(cx, &ast::parse(&text)?)?.authorise(cx)?;
        }
        let mut new = match placement.place(cx, kind)? {
            Ok(new) => new,
            Err(instead) => return Ok(instead),
        };
        new.details = details(cx, &definition, &names)?;
        if kind == "materialized view" {
            new.details.push(Alteration::flag(READS_ESTIMATED, definition.is_estimated));
            new.details
                .extend(definition.links.into_iter().filter(|link| link.kind != LinkKind::Shows).map(Alteration::Link));
        }
        new.details.extend(
            cx.in_tablespace(tablespace.as_ref().or(cx.state.settings.get("default_tablespace")))?
                .map(Alteration::Link),
        );
        Ok(vec![new.create(&cx.situation)])
    }))
}
