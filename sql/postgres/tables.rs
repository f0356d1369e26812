//! CREATE TABLE and CREATE FOREIGN TABLE.

use super::columns::{self, ColumnDefinition, ForeignKey, Source, typed_column};
use super::lookup::skipping;
use super::names::column_list;
use super::{Prefixes, views};
use crate::actors::{Alteration, NewObject, Operation};
use crate::events::property::{BUILTIN, PARTITIONED};
use crate::events::{Code, ColumnId, Error, Link, LinkKind, Name, Result, TypeName, TypeRef};
use crate::projections::Object;
use crate::sql::cursor::{Cursor, Path};
use crate::sql::planning::{Planning, Temporary};
use crate::sql::scope::{PG_CATALOG, PG_TEMP};
use crate::sql::statement::Change;
use crate::sql::types::TypeSyntax;

/// Where a new relation goes.
#[derive(Clone)]
pub struct Placement {
    pub path: Path,
    pub if_not_exists: bool,
    pub is_temporary: bool,
    /// ON COMMIT DROP
    pub until_commit: bool,
}

impl Placement {
    pub fn parse(cursor: &mut Cursor<'_>, prefixes: Prefixes) -> Result<Self> {
        let (if_not_exists, path) = (cursor.eat("if not exists"), cursor.path()?);
        Ok(Self { path, if_not_exists, is_temporary: prefixes.is_temporary, until_commit: false })
    }

    /// The object to create. The inner error is what to do instead, if it is temporary or is there already.
    pub fn place(&self, cx: &Planning<'_>, kind: &str) -> Result<Result<NewObject, Vec<Operation>>> {
        let (schema, name) = cx.qualify(&self.path)?;
        if self.is_temporary && schema.is_some_and(|schema| schema != PG_TEMP) {
            return Err(Error::new(
                Code::BAD_DEFINITION,
                "a temporary relation cannot be created in a permanent schema",
            ));
        }
        let is_first_on_path = || cx.state.search_path().first().is_some_and(|first| &**first == PG_TEMP);
        if self.is_temporary || schema.map_or_else(is_first_on_path, |schema| schema == PG_TEMP) {
            cx.rights.require("TEMPORARY", cx.database()?)?;
            if cx.state.temporary.contains(name) {
                let taken = Error::new(Code::DUPLICATE_TABLE, format!("relation \"{name}\" already exists"));
                return if self.if_not_exists { Ok(Err(vec![skipping(&taken)])) } else { Err(taken) };
            }
            cx.note_temporary(Temporary::Created { name: name.clone(), until_commit: self.until_commit });
            return Ok(Err(vec![]));
        }
        let schema = cx.home(&self.path)?;
        let new = NewObject::new(kind, schema.id, name.clone());
        let instead = cx.prepare(&new, self.if_not_exists)?;
        if schema.properties.has(BUILTIN) && &*schema.name == PG_CATALOG {
            return Err(Error::new(Code::DENIED, "permission denied to create a relation in pg_catalog"));
        }
        Ok(instead.map_or(Ok(new), Err))
    }
}

#[derive(Clone)]
enum Element {
    Column(ColumnDefinition),
    Key(ForeignKey),
    /// With whether it copies defaults, and identity.
    Like(Path, bool, bool),
}

#[derive(Clone, Default)]
struct Table {
    elements: Vec<Element>,
    parents: Vec<Path>,
    is_partition: bool,
    of_type: Option<Path>,
    is_partitioned: bool,
    tablespace: Option<Name>,
    server: Option<Name>,
}

pub fn create(cursor: &mut Cursor<'_>, kind: &'static str, prefixes: Prefixes) -> Result<Change> {
    let (mut placement, mut table) = (Placement::parse(cursor, prefixes)?, Table::default());
    let mut head = cursor.until(|next| next.is("as"));
    if cursor.eat("as") {
        let names = column_list(&mut head)?;
        table.clauses(head, &mut placement)?;
        return views::create_filled(cursor, kind, placement, names, table.tablespace);
    }
    table.is_partition = head.eat("partition of");
    if table.is_partition {
        table.parents.push(head.path()?);
    }
    table.of_type = head.eat("of").then(|| head.path()).transpose()?;
    let has_types = !table.is_partition && table.of_type.is_none();
    if has_types || head.is("(") {
        for part in head.group()?.parts()? {
            table.elements.extend(element(part, has_types)?);
        }
    }
    table.clauses(head, &mut placement)?;
    if (kind == "foreign table") != table.server.is_some() {
        return Err(Error::new(Code::SYNTAX, "syntax error: a foreign table, and no other, names its SERVER"));
    }
    Ok(Change::new(&format!("CREATE {kind}"), move |cx| match placement.place(cx, kind)? {
        Ok(new) => table.plan(cx, new),
        Err(instead) => Ok(instead),
    }))
}

fn element(mut part: Cursor<'_>, has_type: bool) -> Result<Option<Element>> {
    if columns::is_constraint(&part) {
        return Ok(columns::constraint(&mut part)?.map(Element::Key));
    }
    if !part.eat("like") {
        return ColumnDefinition::parse(&mut part, has_type).map(|column| Some(Element::Column(column)));
    }
    let (source, mut defaults, mut identity) = (part.path()?, false, false);
    while let Some(verb) = part.eat_any(&["including", "excluding"]) {
        let option = part.label()?;
        for (flag, name) in [(&mut defaults, "defaults"), (&mut identity, "identity")] {
            if [name, "all"].contains(&&*option) {
                *flag = verb == "including";
            }
        }
    }
    part.end().map(|()| Some(Element::Like(source, defaults, identity)))
}

/// A column of the new table, with the links of its default.
struct Planned {
    name: Name,
    data_type: Option<TypeRef>,
    default: Vec<Link>,
    is_inherited: bool,
}

fn copied(source: &Object, with_defaults: bool, is_inherited: bool) -> impl Iterator<Item = Planned> {
    source.columns.iter().map(move |column| {
        let default = source.links_of(LinkKind::Default).filter(|link| with_defaults && link.column == Some(column.id));
        Planned {
            name: column.name.clone(),
            data_type: column.data_type.clone(),
            default: default.copied().collect(),
            is_inherited,
        }
    })
}

/// A parent's owner decides what is read through it.
pub fn parent<'a>(cx: &Planning<'a>, path: &[Name], is_partition: bool) -> Result<&'a Object> {
    let parent = cx
        .own_relation(path)?
        .ok_or_else(|| Error::new(Code::WRONG_KIND, "a permanent table cannot have a temporary parent"))?;
    cx.catalog.require_kind(parent, &["table", "foreign table"])?;
    if parent.properties.has(PARTITIONED) != is_partition && !cx.is_trusted() {
        return Err(cx
            .catalog
            .wrong_kind(parent, if is_partition { "partitioned table" } else { "table to inherit from" }));
    }
    Ok(parent)
}

impl Table {
    fn clauses(&mut self, mut cursor: Cursor<'_>, placement: &mut Placement) -> Result<()> {
        let clauses = [
            "inherits",
            "partition by",
            "tablespace",
            "server",
            "on commit drop",
            "using",
            "with",
            "options",
            "for values in",
            "for values from",
            "for values with",
            "to",
            "default",
            "without oids",
            "on commit preserve rows",
            "on commit delete rows",
        ];
        while let Some(clause) = cursor.eat_any(&clauses) {
            match clause {
                "inherits" => self.parents = cursor.group()?.whole(|inside| inside.list(Cursor::path))?,
                "partition by" => self.is_partitioned = cursor.label().and_then(|_| cursor.group()).map(|_| true)?,
                "tablespace" => self.tablespace = Some(cursor.name()?),
                "server" => self.server = Some(cursor.name()?),
                "on commit drop" => placement.until_commit = true,
                "default" | "without oids" | "on commit preserve rows" | "on commit delete rows" => {}
                _ => cursor.skip()?,
            }
        }
        cursor.end()
    }

    fn plan(&self, cx: &Planning<'_>, mut new: NewObject) -> Result<Vec<Operation>> {
        let (id, mut planned, mut sources, mut keys) = (cx.catalog.next_object(), vec![], vec![], vec![]);
        for path in &self.parents {
            let parent = parent(cx, path, self.is_partition)?;
            planned.extend(copied(parent, true, true));
            new.details.push(Alteration::Link(Link::to(
                if self.is_partition { LinkKind::PartitionOf } else { LinkKind::Inherits },
                parent.id,
            )));
        }
        if let Some(path) = &self.of_type
            && let TypeName::Registered(of_type) = cx.data_type(&TypeSyntax { path: path.clone(), array: false })?.name
        {
            planned.extend(copied(cx.catalog.object(of_type)?, false, true));
            new.details.push(Alteration::Link(Link::to(LinkKind::Uses, of_type)));
        }
        for element in &self.elements {
            match element {
                Element::Column(column) => {
                    let data_type = column.data_type.as_ref().map(|syntax| cx.data_type(syntax)).transpose()?;
                    planned.push(Planned {
                        name: column.name.clone(),
                        data_type,
                        default: vec![],
                        is_inherited: false,
                    });
                    sources.extend(column.plan_source(cx, id));
                    keys.extend(column.plan_key(cx, id));
                }
                Element::Key(key) => keys.push(key.clone().plan_later(cx, id)),
                Element::Like(path, defaults, identity) => {
                    let source =
                        cx.stored_relation(path)?.ok_or_else(|| super::unsupported("LIKE a temporary table"))?;
                    cx.rights.require("SELECT", source)?;
                    planned.extend(copied(source, *defaults, false));
                    let identities =
                        cx.catalog.dependents(source.id).filter(|(_, link)| *identity && link.kind == LinkKind::PartOf);
                    for column in identities.filter_map(|(_, link)| source.column(link.target_column?)) {
                        let like = ColumnDefinition {
                            name: column.name.clone(),
                            data_type: None,
                            source: Some(Source::Identity(None)),
                            key: None,
                        };
                        sources.extend(like.plan_source(cx, id));
                    }
                }
            }
        }

        let mut merged: Vec<Planned> = vec![];
        for column in planned {
            match merged.iter_mut().find(|earlier| earlier.is_inherited && earlier.name == column.name) {
                Some(earlier) => earlier.is_inherited = column.is_inherited,
                None => merged.push(column),
            }
        }
        for (column, Planned { name, data_type, default, .. }) in (1..).map(ColumnId).zip(merged) {
            new.details.extend(typed_column(column, name, data_type));
            new.details.extend(default.into_iter().map(|link| Alteration::Link(Link { column: Some(column), ..link })));
        }
        new.details.push(Alteration::flag(PARTITIONED, self.is_partitioned));
        let base = match &self.server {
            Some(server) => Some(Link::to(LinkKind::Uses, cx.base("foreign server", server)?.id)),
            None => cx.in_tablespace(self.tablespace.as_ref().or(cx.state.settings.get("default_tablespace")))?,
        };
        new.details.extend(base.map(Alteration::Link));
        Ok([new.create(&cx.situation)].into_iter().chain(sources).chain(keys).collect())
    }
}
