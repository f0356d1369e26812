//! What tokens alone show of a query or an expression. It errs towards too much.

use std::collections::BTreeSet;

use super::ViewDefinition;
use super::builtins::Builtin;
use crate::events::{Link, LinkKind, Name, ObjectId, Result};
use crate::projections::Object;
use crate::sql::cursor::{Cursor, Path, parse_text};
use crate::sql::lexer::{Kind, tokenize};
use crate::sql::scope::{PG_CATALOG, Relation, Scope};

/// The name in a string, as `regclass` reads it.
pub fn path_in(text: &str) -> Option<Path> {
    parse_text(text, dotted_name).ok()
}

fn dotted_name(cursor: &mut Cursor<'_>) -> Result<Path> {
    let mut path = vec![cursor.label()?];
    while cursor.is(".") && cursor.tokens().get(1).is_some_and(|token| token.is_name()) {
        cursor.advance()?;
        path.push(cursor.label()?);
    }
    Ok(path)
}

/// Every dotted name, with what follows it.
fn names<'a>(mut cursor: Cursor<'a>) -> Result<Vec<(Path, Cursor<'a>)>> {
    let mut names = vec![];
    while let Some(token) = cursor.peek() {
        if token.is_name() {
            names.push((dotted_name(&mut cursor)?, cursor));
        } else {
            cursor.advance()?;
        }
    }
    Ok(names)
}

/// The routines and sequences that a name may call, given what follows it.
fn called(scope: &Scope<'_>, path: &[Name], mut after: Cursor<'_>) -> Result<Vec<ObjectId>> {
    if !after.eat("(") {
        return Ok(vec![]);
    }
    let mut called: Vec<_> = scope.routines(path)?.iter().map(|routine| routine.id).collect();
    if let (None | Some(PG_CATALOG), name) = scope.qualify(path)?
        && &**name == "nextval"
    {
        while after.eat("(") {}
        let sequence = after.text().ok().and_then(|text| path_in(&text)).map(|path| scope.relation(&path));
        match sequence {
            Some(Ok(Relation::Stored(sequence))) => called.push(sequence.id),
            Some(Err(error)) if !scope.state.is_trusted => return Err(error),
            _ => {}
        }
    }
    Ok(called)
}

/// The sequences and routines that a column's default uses. The links have no column yet.
pub fn expression_links(scope: &Scope<'_>, _table: Option<&Object>, text: &str) -> Result<Vec<Link>> {
    let (tokens, mut targets) = (tokenize(text)?, BTreeSet::new());
    for (path, after) in names(Cursor::new(text, &tokens))? {
        match called(scope, &path, after) {
            Err(_) if scope.state.is_trusted => {}
            called => targets.extend(called?),
        }
    }
    Ok(targets.into_iter().map(|target| Link::to(LinkKind::Default, target)).collect())
}

/// For a query as PostgreSQL prints one, where each column is a bare name or has an alias.
pub fn view(scope: &Scope<'_>, query: &str) -> Result<ViewDefinition> {
    let tokens = tokenize(query)?;
    let cursor = Cursor::new(query, &tokens);
    let mut links = BTreeSet::new();
    for (path, after) in names(cursor)? {
        let mut called = called(scope, &path, after).unwrap_or_default();
        if after.is("(")
            && called.is_empty()
            && path.last().and_then(|name| Builtin::function(name)).is_some_and(Builtin::is_closed)
        {
            called.push(scope.schema(PG_CATALOG)?.id);
        }
        links.extend(called.into_iter().map(|target| Link::to(LinkKind::Calls, target)));
        let read = match scope.find_relation(&path) {
            Ok(Some(Relation::Stored(object) | Relation::System(_, Some(object)))) => Some(object),
            Ok(Some(Relation::System(system, None))) if !system.is_open => Some(scope.schema(system.schema)?),
            _ => None,
        };
        links.extend(read.map(|object| Link::to(LinkKind::Reads, object.id)));
    }
    Ok(ViewDefinition {
        columns: columns(cursor)?,
        links: links.into_iter().collect(),
        is_estimated: true,
        is_temporary: false,
    })
}

fn columns(mut cursor: Cursor<'_>) -> Result<Vec<Name>> {
    // Down to the first branch, past any WITH queries.
    while !cursor.is_any("select values") {
        if cursor.eat("with") {
            let mut follows_group = false;
            cursor.until(|next| {
                let is_body = next.is_any("select values") || (follows_group && next.is("("));
                follows_group = next.is("(");
                is_body
            });
        } else {
            cursor.expect("(")?;
        }
    }
    if cursor.eat("values") {
        return Ok((1..=cursor.group()?.parts()?.len()).map(|number| format!("column{number}").into()).collect());
    }
    cursor.expect("select")?;
    if cursor.eat_any(&["distinct on", "distinct", "all"]) == Some("distinct on") {
        cursor.group()?;
    }
    let mut is_part_of_item = false;
    let list = cursor.until(|next| {
        let ends = next.is_any("from where group having window order limit offset fetch for union intersect except )");
        let ends = ends && !is_part_of_item && !next.is("for (");
        is_part_of_item = next.is_any("distinct within as .");
        ends
    });
    let name = |item: Cursor<'_>| match item.tokens().last() {
        Some(last) if matches!(last.kind, Kind::Word | Kind::Quoted) => last.name(),
        Some(last) if last.is("*") => Err(super::unsupported("* in a query that is not understood")),
        _ => Ok("?column?".into()),
    };
    list.parts()?.into_iter().map(name).collect()
}
