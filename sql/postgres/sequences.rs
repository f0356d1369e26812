//! Sequences, and their ties to columns.

use super::Prefixes;
use super::tables::Placement;
use crate::actors::{Alteration, NewObject, Operation};
use crate::events::{Code, ColumnId, Error, Link, LinkKind, Name, ObjectId, Result};
use crate::projections::Object;
use crate::sql::cursor::{Cursor, Path};
use crate::sql::lexer::{NAME_LIMIT, clip};
use crate::sql::planning::Planning;
use crate::sql::statement::Change;
use crate::sql::types::TypeSyntax;

/// `table_column_label`, with the longer of the two names cut until it fits.
pub fn derived_name(table: &str, column: &str, label: &str) -> Name {
    let (mut first, mut second) = (table.len(), column.len());
    while first + second + label.len() + 2 > NAME_LIMIT {
        if first > second { first -= 1 } else { second -= 1 }
    }
    format!("{}_{}_{label}", clip(table, first), clip(column, second)).into()
}

/// The sequence of a serial column, which is its default, or of an identity column, which is part of the table.
pub fn for_column(
    cx: &Planning<'_>,
    table: &Object,
    column: ColumnId,
    name: Option<&[Name]>,
    tie: LinkKind,
) -> Result<Vec<Operation>> {
    let column_name = table.column(column).map_or("", |column| &column.name);
    let labels = (0..).map(|attempt| if attempt == 0 { "seq".into() } else { format!("seq{attempt}") });
    let mut derived = labels.map(|label: String| derived_name(&table.name, column_name, &label));
    let name = name
        .and_then(<[Name]>::last)
        .cloned()
        .or_else(|| derived.find(|name| cx.catalog.child(table.parent, "relation", name).is_none()));
    let new = NewObject {
        owner: table.owner,
        details: vec![Alteration::Link(Link {
            kind: tie,
            column: None,
            target: table.id,
            target_column: Some(column),
        })],
        ..NewObject::new("sequence", table.parent, name.unwrap_or_default())
    };
    let default = Link { column: Some(column), ..Link::to(LinkKind::Default, cx.catalog.next_object()) };
    let defaulted = (tie == LinkKind::OwnedBy).then(|| Operation::alter(table.id, [Alteration::Link(default)]));
    Ok([new.create(&cx.situation)].into_iter().chain(defaulted).collect())
}

/// Reads a sequence's options, and gives the path after OWNED BY, which is the only one that is kept.
pub fn options(cursor: &mut Cursor<'_>) -> Result<Option<Path>> {
    let mut owned_by = None;
    let flags = ["no minvalue", "no maxvalue", "no cycle", "cycle", "logged", "unlogged"];
    let numbered =
        ["increment by", "increment", "minvalue", "maxvalue", "start with", "start", "restart with", "cache"];
    while !cursor.is_done() {
        if cursor.eat("owned by") {
            owned_by = Some(cursor.path()?);
        } else if cursor.eat("as") {
            TypeSyntax::parse(cursor)?;
        } else if cursor.eat_any(&numbered).is_some() {
            // The least bigint has no positive counterpart, so the number is not read as one.
            cursor.eat_any(&["-", "+"]);
            cursor.skip()?;
        } else if cursor.eat("restart") {
            *cursor = Some(*cursor).and_then(|mut ahead| ahead.integer().ok().map(|_| ahead)).unwrap_or(*cursor);
        } else if cursor.eat_any(&flags).is_none() {
            return Err(cursor.unexpected());
        }
    }
    Ok(owned_by)
}

pub fn own_by(cx: &Planning<'_>, sequence: ObjectId, path: &[Name]) -> Result<Vec<Operation>> {
    let sequence = cx.catalog.object(sequence)?;
    let link = match path {
        [none] if &**none == "none" => None,
        [table @ .., column] if !table.is_empty() => {
            let table = cx.stored_relation(table)?.filter(|table| table.parent == sequence.parent);
            // A dump of a table and its sequence may leave their owners for later.
            let table = table.filter(|table| table.owner == sequence.owner || cx.is_trusted());
            let table = table.ok_or_else(|| {
                Error::new(Code::WRONG_STATE, "a sequence must have the owner and schema of its table")
            })?;
            Some(Link {
                kind: LinkKind::OwnedBy,
                column: None,
                target: table.id,
                target_column: Some(cx.column(table, column)?),
            })
        }
        _ => return Err(Error::new(Code::SYNTAX, "OWNED BY takes table.column or NONE")),
    };
    if sequence.links_of(LinkKind::PartOf).next().is_some() {
        return Err(Error::new(Code::NOT_SUPPORTED, "the sequence of an identity column stays with that column"));
    }
    let stale = sequence.links_of(LinkKind::OwnedBy).copied().filter(|&old| Some(old) != link).map(Alteration::Unlink);
    Ok(vec![Operation::alter(sequence.id, stale.chain(link.map(Alteration::Link)))])
}

pub fn create(cursor: &mut Cursor<'_>, prefixes: Prefixes) -> Result<Change> {
    let (placement, owned_by) = (Placement::parse(cursor, prefixes)?, options(cursor)?);
    Ok(Change::new("CREATE SEQUENCE", move |cx| {
        let new = match placement.place(cx, "sequence")? {
            Ok(new) => new,
            Err(instead) => return Ok(instead),
        };
        let id = cx.catalog.next_object();
        Ok([new.create(&cx.situation)]
            .into_iter()
            .chain(owned_by.clone().map(|path| cx.then(move |cx| own_by(cx, id, &path))))
            .collect())
    }))
}
