//! A view's query, kept as links to what it uses.
//!
//! | Link | Means |
//! |---|---|
//! | `Reads` | the relation, and each column of it that is read; to a schema, a system table that is closed to PUBLIC |
//! | `Shows` | the view is updatable: its base, and the column that each of its plain columns is |
//! | `Calls` | a routine; `nextval` of a sequence; to a schema, a built-in function that is closed to PUBLIC |
//! | `Uses` | a type in a cast |
//! | `Inserts`, `Updates`, `Deletes` | in a routine's body, the relation that it changes |

use std::collections::BTreeSet;

use sqlparser::ast::Statement;

use super::authorise::{Judge, rights_within};
use super::names::{Extent, Shape, Source};
use super::needs::{ADVANCE, Needs, UNLISTED, every_column};
use super::{Walk, estimate, no_parameter, parameters, unsupported};
use crate::events::{Code, ColumnId, Error, Link, LinkKind, Name, Result};
use crate::projections::Object;
use crate::sql::ast;
use crate::sql::scope::{PG_CATALOG, Scope};
use crate::sql::split::split;

#[derive(Debug, PartialEq)]
pub struct ViewDefinition {
    /// The first is `ColumnId(1)` in the links.
    pub columns: Vec<Name>,
    pub links: Vec<Link>,
    pub is_estimated: bool,
    /// It uses a temporary relation, which makes a view temporary too.
    pub is_temporary: bool,
}

/// Resolves a query's names. No privilege is needed but USAGE on their schemas.
pub fn define_view(scope: &Scope<'_>, query: &str) -> Result<ViewDefinition> {
    match understand(scope, query) {
        Err(_) if scope.state.is_trusted => estimate::view(scope, query),
        definition => definition,
    }
}

fn understand(scope: &Scope<'_>, query: &str) -> Result<ViewDefinition> {
    let Statement::Query(query) = ast::parse(query)? else {
        return Err(Error::new(Code::SYNTAX, "syntax error: a query must follow AS"));
    };
    if parameters(&query)? > 0 {
        return Err(no_parameter("in a definition"));
    }
    let mut walk = Walk::new(scope);
    let shape = walk.query(&query)?;
    let needs = walk.needs;
    if shape.extent == Extent::Unknown && !needs.touches_temporary {
        return Err(unsupported("* for a row whose columns are not known").with_hint("name the columns"));
    }
    if needs.accesses.iter().any(|access| access.locks) || needs.sequences.iter().any(|(_, need)| *need != ADVANCE) {
        return Err(unsupported("a row lock, setval or currval in a definition"));
    }
    let links =
        uses(scope, &needs)?.into_iter().chain(shows(&shape, &needs)).collect::<BTreeSet<_>>().into_iter().collect();
    Ok(ViewDefinition { columns: shape.names(), links, is_estimated: false, is_temporary: needs.touches_temporary })
}

/// What the statements of a routine's body use, relation by relation.
pub fn body_links(scope: &Scope<'_>, body: &str) -> Result<Vec<Link>> {
    let mut links = BTreeSet::new();
    for statement in split(body)? {
        let mut walk = Walk::new(scope);
        // A name that is no column may be an argument.
        walk.sources().push(Source { shape: Shape::unknown(), ..Source::default() });
        walk.statement(&ast::parse(statement)?)?;
        let mut needs = walk.needs;
        if needs.sequences.iter().any(|(_, need)| *need != ADVANCE) {
            return Err(unsupported("setval or currval in a definition"));
        }
        for access in &needs.accesses {
            let writes = [
                (access.insert.is_some(), LinkKind::Inserts),
                (access.update.is_some() || access.locks, LinkKind::Updates),
                (access.deletes, LinkKind::Deletes),
            ];
            links.extend(writes.into_iter().filter(|write| write.0).map(|write| Link::to(write.1, access.relation)));
        }
        needs.accesses.retain(|access| access.select.is_some() || access.update.is_some() || access.deletes);
        links.extend(uses(scope, &needs)?.into_iter().filter(|link| link.target_column.is_none()));
    }
    Ok(links.into_iter().collect())
}

fn uses(scope: &Scope<'_>, needs: &Needs) -> Result<Vec<Link>> {
    let mut links = vec![];
    for access in &needs.accesses {
        let mut columns = access.select.clone().unwrap_or_default();
        if columns.contains(&UNLISTED) {
            columns = every_column(scope.catalog.object(access.relation)?);
        }
        let whole = Link::to(LinkKind::Reads, access.relation);
        let listed = columns.into_iter().filter(|column| *column != UNLISTED);
        links.extend(listed.map(|column| Link { target_column: Some(column), ..whole }).chain([whole]));
    }
    for (system, object) in needs.system_relations.iter().filter(|(system, object)| object.is_some() || !system.is_open)
    {
        links.push(Link::to(LinkKind::Reads, object.map_or_else(|| scope.schema(system.schema).map(|it| it.id), Ok)?));
    }
    if !needs.closed_functions.is_empty() {
        links.push(Link::to(LinkKind::Calls, scope.schema(PG_CATALOG)?.id));
    }
    let called = needs.routines.iter().chain(&needs.namesakes).chain(needs.sequences.iter().map(|(id, _)| id));
    links.extend(called.map(|id| Link::to(LinkKind::Calls, *id)));
    links.extend(needs.types.iter().map(|id| Link::to(LinkKind::Uses, *id)));
    Ok(links)
}

fn shows(shape: &Shape, needs: &Needs) -> Vec<Link> {
    let (true, &[base]) = (shape.is_plain, &shape.lockable[..]) else { return vec![] };
    let relation = needs.accesses[base].relation;
    // Links could not tell a subquery on the base, which a write must be allowed to read, from the base itself.
    if needs.accesses.iter().filter(|access| access.relation == relation).count() > 1 {
        return vec![];
    }
    let whole = Link::to(LinkKind::Shows, relation);
    let columns = shape.fields.iter().zip(1..).filter_map(|(field, number)| {
        let (_, column) = field.origin.filter(|(access, column)| *access == base && *column != UNLISTED)?;
        Some(Link { column: Some(ColumnId(number)), target_column: Some(column), ..whole })
    });
    columns.chain([whole]).collect()
}

/// Whether a materialized view's query may be run, which its owner does.
pub fn authorise_refresh(scope: &Scope<'_>, view: &Object) -> Result<()> {
    if scope.state.is_trusted {
        return Ok(());
    }
    let as_owner = Scope { rights: rights_within(scope, view)?, ..scope.clone() };
    Judge::new(&as_owner).sources(&as_owner.rights, view, None, false)
}
