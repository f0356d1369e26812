//! Column definitions and foreign keys, which CREATE TABLE and ALTER TABLE share.

use super::names::column_list;
use super::sequences;
use crate::actors::{Alteration, Operation};
use crate::events::property::FOREIGN_KEY;
use crate::events::{Code, Column, ColumnId, Error, Link, LinkKind, Name, ObjectId, Result, TypeName, TypeRef};
use crate::projections::{Object, Target};
use crate::sql::cursor::{Cursor, Path};
use crate::sql::planning::Planning;
use crate::sql::types::TypeSyntax;
use crate::sql::usage::expression_links;

#[derive(Clone, Debug)]
pub enum Source {
    /// As written.
    Default(String),
    Serial,
    /// With its sequence's name, if that is given.
    Identity(Option<Path>),
}

#[derive(Clone, Debug)]
pub struct ColumnDefinition {
    pub name: Name,
    /// A partition or a typed table only adds to a column that it gets from elsewhere.
    pub data_type: Option<TypeSyntax>,
    pub source: Option<Source>,
    pub key: Option<ForeignKey>,
}

#[derive(Clone, Debug)]
pub struct ForeignKey {
    name: Option<Name>,
    columns: Vec<Name>,
    target: Path,
    target_columns: Vec<Name>,
}

/// Whether a constraint of the table comes next, rather than a column.
pub fn is_constraint(cursor: &Cursor<'_>) -> bool {
    cursor.is_any("constraint check unique primary foreign not") || cursor.is("exclude using") || cursor.is("exclude (")
}

/// Only a foreign key has to do with privileges.
pub fn constraint(cursor: &mut Cursor<'_>) -> Result<Option<ForeignKey>> {
    let name = cursor.eat("constraint").then(|| cursor.name()).transpose()?;
    let key = cursor.eat("foreign key").then(|| {
        let columns = key_columns(cursor)?;
        cursor.expect("references").and_then(|()| ForeignKey::parse(cursor, name, columns))
    });
    cursor.rest();
    key.transpose()
}

/// The last may have PERIOD before it.
fn key_columns(cursor: &mut Cursor<'_>) -> Result<Vec<Name>> {
    let last_name = |part: Cursor<'_>| {
        part.tokens().last().filter(|token| token.is_name()).ok_or_else(|| part.unexpected())?.name()
    };
    if cursor.is("(") { cursor.group()?.parts()?.into_iter().map(last_name).collect() } else { column_list(cursor) }
}

impl ForeignKey {
    fn parse(cursor: &mut Cursor<'_>, name: Option<Name>, columns: Vec<Name>) -> Result<Self> {
        Ok(Self { name, columns, target: cursor.path()?, target_columns: key_columns(cursor)? })
    }

    pub fn plan_later(self, cx: &Planning<'_>, table: ObjectId) -> Operation {
        cx.then(move |cx| self.plan(cx, cx.catalog.object(table)?))
    }

    pub fn plan(&self, cx: &Planning<'_>, table: &Object) -> Result<Vec<Operation>> {
        let target = match cx.stored_relation(&self.target) {
            Err(_) if cx.is_trusted() => return Ok(vec![]),
            found => found?
                .ok_or_else(|| Error::new(Code::BAD_DEFINITION, "a permanent table cannot refer to a temporary one"))?,
        };
        cx.catalog.require_kind(target, &["table"])?;
        let columns = self.columns.iter().map(|name| cx.column(table, name)).collect::<Result<Vec<_>>>()?;
        let referred = self.target_columns.iter().map(|name| cx.column(target, name).map(Some));
        // The primary key is not known, so without a list it takes the privilege on the whole table.
        let referred =
            referred.chain(self.target_columns.is_empty().then_some(Ok(None))).collect::<Result<Vec<_>>>()?;
        referred.iter().try_for_each(|&column| cx.rights.require("REFERENCES", Target { object: target, column }))?;
        let name =
            self.name.clone().unwrap_or_else(|| sequences::derived_name(&table.name, &self.columns.join("_"), "fkey"));
        let named = Alteration::text(&format!("{FOREIGN_KEY}{name}"), self.columns.first().map(|column| &**column));
        let link = |target_column| Link {
            kind: LinkKind::ForeignKey,
            column: columns.first().copied(),
            target: target.id,
            target_column,
        };
        Ok(vec![Operation::alter(table.id, referred.into_iter().map(link).map(Alteration::Link).chain([named]))])
    }
}

impl ColumnDefinition {
    pub fn parse(cursor: &mut Cursor<'_>, has_type: bool) -> Result<Self> {
        let mut column = Self { name: cursor.name()?, data_type: None, source: None, key: None };
        if has_type {
            let data_type = TypeSyntax::parse(cursor)?;
            let serials = [("smallserial serial2", "int2"), ("serial serial4", "int4"), ("bigserial serial8", "int8")];
            let serial =
                serials.iter().find(|(names, _)| names.split(' ').any(|name| data_type.path == [Name::from(name)]));
            column.source = serial.map(|_| Source::Serial);
            column.data_type = Some(serial.map_or(data_type, |(_, name)| TypeSyntax::builtin(name)));
        }
        let mut name = None;
        while !cursor.is_done() {
            match cursor.eat_any(&["constraint", "references", "set default", "default", "generated"]) {
                Some("constraint") => name = Some(cursor.name()?),
                Some("references") => {
                    column.key = Some(ForeignKey::parse(cursor, name.take(), vec![column.name.clone()])?)
                }
                Some("default") => {
                    let ends = |next: &Cursor<'_>| {
                        next.is_any("constraint references check unique primary generated") || next.is("not null")
                    };
                    column.source = Some(Source::Default(cursor.until(ends).source().into()));
                }
                Some("generated") => column.source = generated(cursor)?.or(column.source),
                Some(_) => {}
                None => cursor.skip()?,
            }
        }
        Ok(column)
    }

    /// What has to wait until the column exists: its sequence, and what its default draws on.
    pub fn plan_source(&self, cx: &Planning<'_>, table: ObjectId) -> Option<Operation> {
        let (name, source) = (self.name.clone(), self.source.clone()?);
        Some(cx.then(move |cx| {
            let table = cx.catalog.object(table)?;
            source.plan(cx, table, cx.column(table, &name)?)
        }))
    }

    pub fn plan_key(&self, cx: &Planning<'_>, table: ObjectId) -> Option<Operation> {
        self.key.clone().map(|key| key.plan_later(cx, table))
    }
}

/// After GENERATED. `None` for a column that is computed from others.
pub fn generated(cursor: &mut Cursor<'_>) -> Result<Option<Source>> {
    cursor.eat_any(&["always", "by default"]);
    cursor.expect("as")?;
    if !cursor.eat("identity") {
        return cursor.group().map(|_| None);
    }
    let mut options = if cursor.is("(") { cursor.group()? } else { return Ok(Some(Source::Identity(None))) };
    options.until(|next| next.is("sequence name"));
    Ok(Some(Source::Identity(options.eat("sequence name").then(|| options.path()).transpose()?)))
}

impl Source {
    pub fn plan(&self, cx: &Planning<'_>, table: &Object, column: ColumnId) -> Result<Vec<Operation>> {
        match self {
            Self::Default(text) => {
                let links = expression_links(cx, Some(table), text)?
                    .into_iter()
                    .map(|link| Link { column: Some(column), ..link });
                let links: Vec<_> = links.collect();
                let stale = forget_default(table, column)
                    .filter(|old| !matches!(old, Alteration::Unlink(link) if links.contains(link)));
                Ok(vec![Operation::alter(table.id, stale.chain(links.iter().copied().map(Alteration::Link)))])
            }
            Self::Serial => sequences::for_column(cx, table, column, None, LinkKind::OwnedBy),
            Self::Identity(name) => sequences::for_column(cx, table, column, name.as_deref(), LinkKind::PartOf),
        }
    }
}

pub fn forget_default(table: &Object, column: ColumnId) -> impl Iterator<Item = Alteration> {
    table.links_of(LinkKind::Default).filter(move |link| link.column == Some(column)).copied().map(Alteration::Unlink)
}

/// The link from an object, or one of its columns, to a type that was created here.
pub fn uses_type(data_type: &TypeRef, column: Option<ColumnId>) -> Option<Link> {
    let TypeName::Registered(target) = data_type.name else { return None };
    Some(Link { kind: LinkKind::Uses, column, target, target_column: None })
}

/// A column, with the link that makes it go when its type does.
pub fn typed_column(id: ColumnId, name: Name, data_type: Option<TypeRef>) -> impl Iterator<Item = Alteration> {
    let link = data_type.as_ref().and_then(|data_type| uses_type(data_type, Some(id)));
    [Alteration::Column(Column { id, name, data_type })].into_iter().chain(link.map(Alteration::Link))
}
