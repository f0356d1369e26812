//! The columns that are in sight, and which of them a name means.

use sqlparser::ast::TableAlias;

use super::Walk;
use super::needs::UNLISTED;
use crate::events::{Code, ColumnId, Error, Name, Result, TypeRef};
use crate::projections::{closest, quote};
use crate::sql::ast::ident;
use crate::sql::scope::spell_path;
use crate::sql::system::SYSTEM_COLUMNS;

#[derive(Clone, Debug)]
pub struct Field {
    pub name: Name,
    /// The stored column that it is: the number of an access, and a column of that relation.
    pub origin: Option<(usize, ColumnId)>,
    pub data_type: Option<TypeRef>,
}

impl Field {
    pub fn named(name: impl Into<Name>) -> Self {
        Self { name: name.into(), origin: None, data_type: None }
    }
}

/// How sure it is that a row has the listed fields and no others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Extent {
    #[default]
    Exact,
    /// Good enough for `*`, but another name is no error.
    Likely,
    Unknown,
}

/// The rows of a relation or query.
#[derive(Clone, Debug, Default)]
pub struct Shape {
    pub fields: Vec<Field>,
    pub extent: Extent,
    /// The accesses that FOR UPDATE would reach.
    pub lockable: Vec<usize>,
    /// Each row is one row of its one relation, so it can be written through.
    pub is_plain: bool,
}

impl Shape {
    pub fn of(names: impl IntoIterator<Item = Name>, extent: Extent) -> Self {
        Self { fields: names.into_iter().map(Field::named).collect(), extent, ..Self::default() }
    }

    pub fn unknown() -> Self {
        Self::of([], Extent::Unknown)
    }

    pub fn names(&self) -> Vec<Name> {
        self.fields.iter().map(|field| field.name.clone()).collect()
    }

    pub fn has(&self, name: &str) -> bool {
        self.fields.iter().any(|field| *field.name == *name)
    }

    pub fn field(&self, name: &str) -> Result<Option<&Field>> {
        only(self.fields.iter().filter(|field| *field.name == *name), name)
    }

    /// Applies the column names of `AS t (a, b)`.
    pub fn renamed(mut self, alias: Option<&TableAlias>) -> Result<Self> {
        let Some(alias) = alias else { return Ok(self) };
        let (available, given) = (self.fields.len(), alias.columns.len());
        if given > available && self.extent == Extent::Exact {
            let name = ident(&alias.name);
            let message = format!("{} has {available} columns, but {given} names are given", quote(&name));
            return Err(Error::new(Code::new(b"42P10"), message));
        }
        self.fields.resize(given.max(available), Field::named(""));
        self.fields.iter_mut().zip(&alias.columns).for_each(|(field, column)| field.name = ident(&column.name));
        Ok(self)
    }
}

fn only<'f>(mut fields: impl Iterator<Item = &'f Field>, name: &str) -> Result<Option<&'f Field>> {
    match (fields.next(), fields.next()) {
        (first, None) => Ok(first),
        _ => Err(Error::new(Code::new(b"42702"), format!("column reference \"{name}\" is ambiguous"))),
    }
}

/// An item of FROM.
#[derive(Clone, Debug, Default)]
pub struct Source {
    /// `None` for a join or subquery without an alias.
    pub name: Option<Name>,
    /// Set if it may be named with its schema, as a relation without an alias may.
    pub schema: Option<Name>,
    pub shape: Shape,
    /// Set for a stored relation.
    pub access: Option<usize>,
    /// Its columns need its name in front: they are in a join, or it is `excluded`, `old` or `new`.
    pub needs_qualifier: bool,
}

impl Source {
    /// A field that it is not known to have, but may.
    fn unlisted(&self, name: &Name) -> Option<Field> {
        let is_system = self.access.is_some() && SYSTEM_COLUMNS.contains(&&**name);
        let origin = self.access.map(|access| (access, UNLISTED));
        (is_system || self.shape.extent != Extent::Exact).then(|| Field { origin, ..Field::named(name.clone()) })
    }
}

#[derive(Debug, Default)]
pub struct Level {
    pub sources: Vec<Source>,
    /// It calls an aggregate, or a window or set-returning function.
    pub changes_rows: bool,
}

pub fn no_column(path: &[Name], among: impl Iterator<Item = Name>) -> Error {
    let error = Error::new(Code::NO_COLUMN, format!("column {} does not exist", spell_path(path)));
    match path.last().and_then(|name| closest(name, among)) {
        Some(nearest) => error.with_hint(format!("did you mean {}?", quote(&nearest))),
        None => error,
    }
}

impl Walk<'_, '_> {
    /// Those of the innermost query.
    pub fn sources(&mut self) -> &mut Vec<Source> {
        &mut self.level().sources
    }

    pub fn level(&mut self) -> &mut Level {
        if self.levels.is_empty() {
            self.levels.push(Level::default());
        }
        let last = self.levels.len() - 1;
        &mut self.levels[last]
    }

    pub fn read(&mut self, field: &Field) {
        if let Some((access, column)) = field.origin {
            self.needs.accesses[access].select.get_or_insert_default().insert(column);
        }
    }

    /// Reads every column of a source.
    pub fn read_row(&mut self, source: &Source) {
        source.shape.fields.iter().for_each(|field| self.read(field));
        if let Some(access) = source.access {
            let columns = self.needs.accesses[access].select.get_or_insert_default();
            columns.extend((source.shape.extent != Extent::Exact).then_some(UNLISTED));
        }
    }

    pub fn source(&self, path: &[Name]) -> Result<&Source> {
        let (schema, name) = self.scope.qualify(path)?;
        let is_meant = |source: &&Source| {
            source.name.as_ref() == Some(name) && (schema.is_none() || source.schema.as_deref() == schema)
        };
        for level in self.levels.iter().rev() {
            let mut found = level.sources.iter().filter(is_meant);
            match (found.next(), found.next()) {
                (Some(source), None) => return Ok(source),
                (Some(_), Some(_)) => {
                    return Err(Error::new(Code::new(b"42P09"), format!("table reference \"{name}\" is ambiguous")));
                }
                (None, _) => {}
            }
        }
        Err(Error::new(Code::NO_TABLE, format!("missing FROM-clause entry for table {}", spell_path(path))))
    }

    /// Every field that a name may mean. It is one, unless a source on the way has columns that are not known.
    pub fn meanings(&self, path: &[Name]) -> Result<Vec<Field>> {
        let Some((name, qualifier)) = path.split_last() else { return Ok(vec![]) };
        if !qualifier.is_empty() {
            let source = self.source(qualifier)?;
            return Ok(source.shape.field(name)?.cloned().or_else(|| source.unlisted(name)).into_iter().collect());
        }
        let mut meanings = vec![];
        for level in self.levels.iter().rev() {
            let sources = level.sources.iter().filter(|source| !source.needs_qualifier);
            let fields = sources.clone().flat_map(|source| &source.shape.fields);
            if let Some(field) = only(fields.filter(|field| field.name == *name), name)? {
                meanings.push(field.clone());
                break;
            }
            meanings.extend(sources.filter_map(|source| source.unlisted(name)));
        }
        Ok(meanings)
    }

    /// Reads the column, or the whole row, that a name means.
    pub fn column(&mut self, path: &[Name]) -> Result<()> {
        let meanings = self.meanings(path)?;
        meanings.iter().for_each(|field| self.read(field));
        let is_listed = |source: &Source| path.last().is_some_and(|name| source.shape.has(name));
        let in_sight = || self.levels.iter().flat_map(|level| &level.sources);
        let is_column = in_sight().any(|source| !source.needs_qualifier && is_listed(source)) && !meanings.is_empty();
        match self.source(path).ok().filter(|_| !is_column).cloned() {
            Some(source) => self.read_row(&source),
            None if meanings.is_empty() => {
                return Err(no_column(path, in_sight().flat_map(|source| source.shape.names())));
            }
            None => {}
        }
        Ok(())
    }
}
