//! Naming an object without SQL.

use std::fmt;

use crate::events::property::UNSPOKEN;
use crate::events::{Code, Error, ObjectId, Result};
use crate::projections::{Catalog, KindInfo, Object, Target, closest, quote};

/// The name of an object: its kind, and the names of what it lies in followed by its own.
///
/// Names are taken exactly as they are given. Nothing is folded or unquoted, and a dot or a slash is part of a name.
///
/// ```
/// use grantlog::ObjectPath;
///
/// let plan = ObjectPath::new("document", ["acme", "drafts", "Plan B"]);
/// assert_eq!(plan.to_string(), r#"document acme.drafts."Plan B""#);
///
/// let salary = ObjectPath::new("table", ["hr", "payroll"]).in_database("people").with_column("salary");
/// assert_eq!(salary.to_string(), "table hr.payroll(salary) in database people");
/// ```
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectPath {
    kind: Box<str>,
    database: Option<Box<str>>,
    names: Vec<Box<str>>,
    arguments: Option<Vec<Box<str>>>,
    column: Option<Box<str>>,
}

fn owned(texts: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<Box<str>> {
    texts.into_iter().map(|text| text.as_ref().into()).collect()
}

impl ObjectPath {
    /// An object in the profile's first database, or one that lies in no database.
    pub fn new(kind: &str, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self { kind: kind.into(), database: None, names: owned(names), arguments: None, column: None }
    }

    /// What system privileges, such as `AUDIT`, are held on.
    pub fn system() -> Self {
        Self::new("system", [""; 0])
    }

    /// Something directly inside this object.
    #[must_use]
    pub fn child(&self, kind: &str, name: &str) -> Self {
        Self { database: self.database.clone(), ..Self::new(kind, self.names().chain([name])) }
    }

    /// The same names in another database.
    #[must_use]
    pub fn in_database(self, database: &str) -> Self {
        Self { database: Some(database.into()), ..self }
    }

    /// One of its columns.
    #[must_use]
    pub fn with_column(self, column: &str) -> Self {
        Self { column: Some(column.into()), ..self }
    }

    /// The routine with these input types, each in its standard spelling, such as `integer` or `sales.state[]`.
    #[must_use]
    pub fn with_arguments(self, types: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self { arguments: Some(owned(types)), ..self }
    }

    /// Such as `document` or `table`.
    pub fn kind(&self) -> &str {
        &self.kind
    }

    /// From the outermost to its own.
    pub fn names(&self) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator {
        self.names.iter().map(AsRef::as_ref)
    }

    /// `None` for the profile's first database, and for what lies in none.
    pub fn database(&self) -> Option<&str> {
        self.database.as_deref()
    }

    /// The column, if it names one.
    pub fn column(&self) -> Option<&str> {
        self.column.as_deref()
    }

    /// What the catalog calls something, which may have been dropped.
    pub(super) fn of(catalog: &Catalog, Target { object, column }: Target<'_>) -> Self {
        let above = catalog.ancestry(object.parent).take_while(|above| !catalog.kind(above).is_database);
        let above = above.filter(|above| !above.properties.has(UNSPOKEN));
        let mut names =
            owned([object].into_iter().filter(|own| own.id != ObjectId::SYSTEM).chain(above).map(|each| &each.name));
        names.reverse();
        let database = catalog
            .database_of(object.parent)
            .filter(|database| !catalog.main_database().is_ok_and(|first| first.id == database.id));
        Self {
            kind: (*catalog.kind(object).family).into(),
            database: database.map(|database| (*database.name).into()),
            names,
            arguments: object
                .signature
                .as_ref()
                .map(|inputs| owned(inputs.iter().map(|input| catalog.spell_type(input)))),
            column: column.and_then(|id| object.column(id)).map(|column| (*column.name).into()),
        }
    }

    /// An unknown kind is a mistake in the program, so it is an error where an unknown name is not.
    pub(super) fn kind_in<'a>(&self, catalog: &'a Catalog) -> Result<&'a KindInfo> {
        let vocabulary = catalog.vocabulary();
        vocabulary.kind_named(&self.kind).map_err(|error| {
            match closest(&self.kind, vocabulary.kinds().iter().map(|kind| &*kind.name)) {
                Some(other) => error.with_hint(format!("did you mean \"{other}\"?")),
                None => error,
            }
        })
    }

    /// The object that it lies in, or would.
    pub(super) fn parent_in<'a>(&self, catalog: &'a Catalog, kind: &KindInfo) -> Option<&'a Object> {
        let encloses = |object: &&Object| kind.enclosing.contains(&object.kind);
        let is_in_database = kind.enclosing.iter().any(|&above| catalog.vocabulary().kind(above).is_database);
        let database = self.database().or_else(|| Some(&catalog.main_database().ok()?.name)).unwrap_or_default();
        let mut parent = catalog.object(ObjectId::SYSTEM).ok()?;
        for name in
            is_in_database.then_some(database).into_iter().chain(self.names().take(self.names.len().checked_sub(1)?))
        {
            parent = catalog.children_named(parent.id, name).find(encloses)?;
        }
        let fits = |parent: &&Object| kind.parents().any(|family| *family == catalog.kind(parent).family);
        Some(parent).filter(fits).or_else(|| catalog.unspoken_schema_in(parent).filter(fits))
    }

    pub(crate) fn find<'a>(&self, catalog: &'a Catalog) -> Result<Option<Target<'a>>> {
        let kind = self.kind_in(catalog)?;
        let has_arguments = |object: &Object| match (&object.signature, &self.arguments) {
            (Some(stored), Some(asked)) => {
                stored.iter().map(|input| catalog.spell_type(input)).eq(asked.iter().map(|asked| &**asked))
            }
            (stored, asked) => stored.is_none() && asked.is_none(),
        };
        let is_it = |object: &&Object| {
            (object.kind == kind.id || catalog.kind(object).family == kind.name) && has_arguments(object)
        };
        let object = match self.names.last() {
            None => catalog.object(ObjectId::SYSTEM).ok().filter(|_| kind.parent.is_none()),
            Some(name) => {
                self.parent_in(catalog, kind).and_then(|parent| catalog.children_named(parent.id, name).find(is_it))
            }
        };
        Ok(object.and_then(|object| match &self.column {
            None => Some(catalog.acl_holder(object).into()),
            Some(name) => Some(Target { object, column: Some(object.column_named(name)?.id) }),
        }))
    }

    pub(crate) fn missing(&self) -> Error {
        Error::new(Code::NO_OBJECT, format!("{self} does not exist"))
    }

    pub(super) fn is_plain(&self) -> bool {
        self.arguments.is_none() && self.column.is_none()
    }
}

impl fmt::Display for ObjectPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.kind)?;
        for (at, name) in self.names().enumerate() {
            write!(f, "{}{}", if at == 0 { " " } else { "." }, quote(name))?;
        }
        self.arguments.iter().try_for_each(|types| write!(f, "({})", types.join(",")))?;
        self.column.iter().try_for_each(|column| write!(f, "({})", quote(column)))?;
        self.database.iter().try_for_each(|database| write!(f, " in database {}", quote(database)))
    }
}
