//! From a name to the object that had it at some moment, or to all that ever had it.

use std::sync::Arc;

use super::ObjectName;
use crate::actors::{Caller, Draft, NewObject, Operation, Step, plan};
use crate::events::profile::Lookup;
use crate::events::property::{FIRST_TENANT, TEMPLATE};
use crate::events::{Code, ColumnId, Error, Name, ObjectId, Result, TypeName, TypeRef};
use crate::projections::{Catalog, KindInfo, Object, Privilege, Privileges, Target, closest, quote};
use crate::snapshots::Moment;
use crate::sql::dialect::habits_of;
use crate::sql::scope::{DEFAULT_SCHEMA, PG_CATALOG, spell_path};
use crate::sql::system::{parameter, system_relation};
use crate::sql::types::TypeSyntax;

pub(super) const SCHEMA: &str = "schema";
const TYPE: &str = "type";
const SYSTEM_TABLE: &str = "system table";

/// Where a name is looked for, as far as it does not say.
#[derive(Clone, Debug)]
pub struct Place {
    /// `None` is every database but the templates.
    pub database: Option<Name>,
    /// In order.
    pub schemas: Vec<Name>,
}

impl Place {
    pub fn new(database: Option<&str>) -> Self {
        Self { database: database.map(Name::from), schemas: vec!["public".into(), PG_CATALOG.into()] }
    }

    /// Where a bare name means one of this tenant's objects.
    pub(super) fn in_tenant(self, catalog: &Catalog, tenant: i64) -> Result<Self> {
        let schema = if tenant == FIRST_TENANT { DEFAULT_SCHEMA.into() } else { catalog.tenant(tenant)?.name.clone() };
        Ok(Self { schemas: vec![schema], ..self })
    }

    /// Every database that has or had the name that is asked for.
    pub(super) fn databases_ever<'a>(&self, catalog: &'a Catalog) -> Vec<&'a Object> {
        let named = self.database.iter().flat_map(|name| catalog.children_ever_named(ObjectId::SYSTEM, name));
        named.filter(|object| catalog.kind(object).is_database).collect()
    }

    pub(super) fn require_known(&self, catalog: &Catalog) -> Result<()> {
        match &self.database {
            Some(name) if self.databases_ever(catalog).is_empty() => catalog.require_database(name).map(drop),
            _ => Ok(()),
        }
    }
}

/// An object or column at a moment.
#[derive(Clone, Debug)]
pub struct Located {
    /// Its catalog may have gained the object, if that is one that exists without being registered.
    pub moment: Moment,
    pub object: ObjectId,
    pub column: Option<ColumnId>,
}

impl Located {
    pub fn target(&self) -> Result<Target<'_>> {
        Ok(Target { object: self.moment.catalog.object(self.object)?, column: self.column })
    }

    /// Whether it exists without being registered. Then its name is all the identity that it has.
    pub(super) fn is_implicit(&self) -> Result<bool> {
        let kind = self.moment.catalog.kind(self.target()?.object);
        Ok(kind.is_implicit || *kind.name == *SYSTEM_TABLE)
    }
}

/// What `name` means at a moment, among the objects that have `privilege`.
pub(super) fn locate(
    moment: &Moment,
    place: &Place,
    name: &ObjectName,
    privilege: Privilege,
) -> Result<Option<Located>> {
    // The profile may have gained them since.
    let vocabulary = moment.catalog.vocabulary();
    if !vocabulary.knows(privilege) || name.kind.as_ref().is_some_and(|kind| vocabulary.kind_named(kind).is_err()) {
        return Ok(None);
    }
    let search = Search { catalog: &moment.catalog, place, name, is_ever: false };
    let mut found = search.fitting(search.objects(), privilege)?;
    found.retain(|object| search.column_of(object).is_none_or(|column| object.column_named(column).is_some()));
    let unregistered = search.unregistered(privilege, &found);
    match (&found[..], &unregistered[..]) {
        ([], []) => Ok(None),
        ([object], []) => {
            let column =
                search.column_of(object).and_then(|column| object.column_named(column)).map(|column| column.id);
            Ok(Some(Located { moment: moment.clone(), object: moment.catalog.acl_holder(object).id, column }))
        }
        ([], [(new, public)]) => {
            let (new, public) = (new.clone(), public.clone());
            let operation = Operation::later(move |now| Ok(vec![plan::register(now, new.clone(), public.as_deref())?]));
            let mut draft = Draft::new(Catalog::clone(&moment.catalog), moment.at, None);
            draft.rehearse(&Step { caller: Caller::TRUSTED, operation })?;
            let object = moment.catalog.next_object();
            Ok(Some(Located {
                moment: Moment { catalog: Arc::new(draft.catalog), at: moment.at },
                object,
                column: None,
            }))
        }
        _ => {
            let registered = found.iter().map(|object| (moment.catalog.describe(object.id), object.parent));
            let others = unregistered.iter().map(|(new, _)| (format!("{} {name}", new.kind), new.parent));
            Err(search.ambiguous(registered.chain(others).collect()))
        }
    }
}

/// Every object that has or had the name, dropped ones too. It is an error if there is none and could be none.
pub(super) fn ever_named<'a>(
    catalog: &'a Catalog,
    place: &Place,
    name: &ObjectName,
    privilege: Option<Privilege>,
) -> Result<Vec<&'a Object>> {
    let search = Search { catalog, place, name, is_ever: true };
    place.require_known(catalog)?;
    let mut found = search.objects();
    if let Some(privilege) = privilege {
        found = search.fitting(found, privilege)?;
    }
    let first = found.first().copied();
    found.retain(|object| search.column_of(object).is_none_or(|column| catalog.ever_had_column(object, column)));
    if !found.is_empty() || privilege.is_some_and(|privilege| !search.unregistered(privilege, &[]).is_empty()) {
        return Ok(found);
    }
    let (error, nearest) = match first.zip(name.column.as_ref()) {
        Some((object, column)) => {
            let message = format!("{} has never had a column {}", catalog.describe(object.id), quote(column));
            let nearest = closest(column, object.columns.iter().map(|column| &*column.name));
            let nearest = nearest.map(|column| format!("{}({})", catalog.spell(object), quote(column)));
            (Error::new(Code::NO_COLUMN, message), nearest)
        }
        None => {
            let inside = place.database.as_ref().map(|database| format!(" in database {database}"));
            let message = format!("{name} has never existed{}", inside.unwrap_or_default());
            (Error::new(Code::NO_OBJECT, message), search.dotted_column().or_else(|| search.nearest(privilege)))
        }
    };
    let is_routine = privilege.is_some_and(|privilege| **catalog.vocabulary().name(privilege) == *"EXECUTE");
    let is_extension = |object: &Object| *catalog.kind(object).name == *"extension";
    Err(match nearest {
        Some(nearest) => error.with_hint(format!("did you mean {nearest}?")),
        None if first.is_none() && (is_routine || catalog.objects().any(is_extension)) => error.with_hint(
            "the store does not know a built-in function or an extension's object until something is granted on it",
        ),
        None => error,
    })
}

struct Search<'a, 'n> {
    catalog: &'a Catalog,
    place: &'n Place,
    name: &'n ObjectName,
    /// Whether names that were given up count.
    is_ever: bool,
}

impl<'a> Search<'a, '_> {
    fn kinds(&self) -> impl Iterator<Item = &'a KindInfo> + use<'a> {
        self.catalog.vocabulary().kinds().iter()
    }

    /// A kind in front picks a namespace, since `table` also names views and sequences.
    fn is_asked(&self, kind: &KindInfo) -> bool {
        let asked = self.name.kind.as_ref().and_then(|asked| self.catalog.vocabulary().kind_named(asked).ok());
        asked.map_or(!kind.valid.is_empty(), |asked| asked.namespace == kind.namespace)
    }

    fn children(&self, parent: &Object, name: &str, namespace: &str) -> Vec<&'a Object> {
        if !self.is_ever {
            return self.catalog.overloads(parent.id, namespace, name);
        }
        let mut all = self.catalog.children_ever_named(parent.id, name);
        all.retain(|child| *self.catalog.kind(child).namespace == *namespace);
        all
    }

    /// The objects around one of this kind that `path` can mean. The place fills in what the path leaves out.
    fn containers(&self, inner: &KindInfo, path: &[Name]) -> Vec<&'a Object> {
        let kinds = inner.parents().filter_map(|family| self.kinds().find(|kind| kind.family == *family));
        // With no name left to go by, a kind that nests would be searched for ever.
        kinds.take(if path.is_empty() { 1 } else { usize::MAX }).flat_map(|kind| self.named(kind, path)).collect()
    }

    fn named(&self, kind: &KindInfo, path: &[Name]) -> Vec<&'a Object> {
        if kind.parent.is_none() {
            return self.catalog.object(ObjectId::SYSTEM).into_iter().filter(|_| path.is_empty()).collect();
        }
        let (names, above) = match path.split_last() {
            Some((name, above)) => (std::slice::from_ref(name), above),
            None if kind.is_database => (self.place.database.as_slice(), path),
            None if *kind.family == *SCHEMA => (&self.place.schemas[..], path),
            None => (path, path),
        };
        let parents = self.containers(kind, above);
        if !names.is_empty() {
            let named = |parent| names.iter().flat_map(move |name| self.children(parent, name, &kind.namespace));
            let found: Vec<_> = parents.into_iter().flat_map(named).collect();
            return match path {
                // In `a.b`, what is no schema is a database.
                [database]
                    if found.is_empty()
                        && *kind.family == *SCHEMA
                        && self.catalog.profile().rules.lookup == Lookup::Open =>
                {
                    self.named(kind, &[database.clone(), DEFAULT_SCHEMA.into()])
                }
                _ => found,
            };
        }
        let mut all: Vec<_> = if kind.is_database && self.is_ever {
            self.catalog.databases_ever().collect()
        } else {
            parents.iter().flat_map(|parent| self.catalog.children(parent.id)).collect()
        };
        all.retain(|object| self.catalog.kind(object).family == kind.family && !object.properties.has(TEMPLATE));
        all
    }

    fn objects(&self) -> Vec<&'a Object> {
        let system = self.catalog.object(ObjectId::SYSTEM).ok();
        let Some((last, above)) = self.name.path.split_last() else { return system.into_iter().collect() };
        let is_named = |system: &&Object| {
            self.name.kind.as_ref().is_none_or(|kind| *kind == system.name) && above.is_empty() && system.name == *last
        };
        let mut found = Vec::from_iter(system.filter(is_named));
        let mut searched = vec![];
        for kind in self.kinds().filter(|kind| self.is_asked(kind)) {
            if !searched.contains(&(&kind.namespace, &kind.parent)) {
                searched.push((&kind.namespace, &kind.parent));
                found.extend(self.in_namespace(kind, last, above));
            }
        }
        found.sort_by_key(|object| object.id);
        found.dedup_by_key(|object| object.id);
        found
    }

    fn in_namespace(&self, kind: &KindInfo, last: &Name, above: &[Name]) -> Vec<&'a Object> {
        let is_type = *kind.namespace == *TYPE;
        let (last, above) = if kind.is_implicit { (self.dotted(), &[][..]) } else { (last.clone(), above) };
        let mut found: Vec<&Object> = vec![];
        for parent in self.containers(kind, above).into_iter().filter(|_| is_type || !self.name.is_array) {
            let mut named = self.children(parent, &last, &kind.namespace);
            // PostgreSQL calls an array type after its element.
            if let Some(element) = last.strip_prefix('_').filter(|_| is_type && named.is_empty()) {
                named = self.children(parent, element, TYPE);
            }
            // One that is earlier on the search path hides it.
            let hides = |earlier: &Object, object: &Object| {
                kind.parent.as_deref() == Some(SCHEMA)
                    && earlier.signature == object.signature
                    && self.catalog.object(earlier.parent).is_ok_and(|schema| schema.parent == parent.parent)
            };
            named.retain(|object| {
                self.fits_parentheses(object) && (self.is_ever || !found.iter().any(|earlier| hides(earlier, object)))
            });
            found.append(&mut named);
        }
        found
    }

    /// The dots in a parameter's name do not qualify it.
    fn dotted(&self) -> Name {
        self.name.path.join(".").to_ascii_lowercase().into()
    }

    fn column_of(&self, object: &Object) -> Option<&Name> {
        self.name.column.as_ref().filter(|_| object.signature.is_none())
    }

    fn fits_parentheses(&self, object: &Object) -> bool {
        match (&object.signature, &self.name.inputs) {
            _ if !self.name.has_parentheses() => true,
            (Some(stored), Some(asked)) => {
                stored.len() == asked.len()
                    && stored.iter().zip(asked).all(|(stored, asked)| self.is_type(stored, asked))
            }
            (Some(_), None) => false,
            (None, _) => self.name.column.is_some() && !self.catalog.kind(object).on_columns.is_empty(),
        }
    }

    /// A type without a schema may be in any. If that leaves two routines, the name is ambiguous.
    fn is_type(&self, stored: &TypeRef, asked: &TypeSyntax) -> bool {
        let Some((last, above)) = asked.path.split_last() else { return false };
        let is_in = |schema: &str| above.last().is_none_or(|asked| **asked == *schema);
        let is_called =
            |name: &str| match (&stored.name, habits_of(self.catalog).builtin_type(name).filter(|_| is_in(PG_CATALOG)))
            {
                (stored, Some(builtin)) => *stored == builtin.reference(false).name,
                (TypeName::Opaque(spelled), None) => {
                    **spelled == *spell_path(&[above, &[name.into()]].concat())
                        || (above.is_empty() && spelled.ends_with(&format!(".{}", quote(name))))
                }
                (TypeName::Registered(id), None) if self.is_ever => {
                    self.catalog.object_ever(*id).is_some_and(|object| {
                        self.catalog.children_ever_named(object.parent, name).iter().any(|named| named.id == *id)
                    })
                }
                (TypeName::Registered(id), None) => self.catalog.object(*id).is_ok_and(|object| {
                    *object.name == *name && self.catalog.object(object.parent).is_ok_and(|schema| is_in(&schema.name))
                }),
            };
        (stored.array == asked.array && is_called(last))
            || (stored.array && last.strip_prefix('_').is_some_and(is_called))
    }

    /// The privileges that can be asked about on it. A multirange has none of its own, but its family has.
    fn askable(&self, object: &Object) -> Privileges {
        let family = self.kinds().filter(|kind| kind.family == self.catalog.kind(object).family);
        family.map(|kind| kind.valid_for(self.column_of(object).is_some())).collect()
    }

    /// The privilege tells a schema from a table of the same name. It is an error if it fits none that were found.
    fn fitting(&self, mut found: Vec<&'a Object>, privilege: Privilege) -> Result<Vec<&'a Object>> {
        let first = found.first().copied();
        found.retain(|object| self.askable(object).contains(privilege));
        let Some(object) = first.filter(|_| found.is_empty()) else { return Ok(found) };
        let vocabulary = self.catalog.vocabulary();
        let of = if self.column_of(object).is_some() { "a column of " } else { "" };
        let message =
            format!("{of}{} has no privilege {}", self.catalog.describe(object.id), vocabulary.name(privilege));
        let error = Error::new(habits_of(self.catalog).wrong_level, message);
        let others = vocabulary.list(self.askable(object));
        Err(if others.is_empty() { error } else { error.with_hint(format!("it has {others}")) })
    }

    /// Parameters and system tables are registered only once someone grants on them. These are the ones that the
    /// name can mean besides those `found`, each with what PUBLIC holds on it.
    fn unregistered(&self, privilege: Privilege, found: &[&Object]) -> Vec<(NewObject, Option<Vec<Name>>)> {
        let Some((last, above)) = self.name.path.split_last().filter(|_| !self.name.has_parentheses()) else {
            return vec![];
        };
        let mut all = vec![];
        for kind in self.kinds().filter(|kind| self.is_asked(kind) && kind.valid.contains(privilege)) {
            if kind.is_implicit && found.is_empty() && parameter(&self.dotted()).is_some() {
                all.push((NewObject::new(&kind.name, ObjectId::SYSTEM, self.dotted()), None));
            } else if *kind.name == *SYSTEM_TABLE {
                let is_taken = |schema: &Object| {
                    found.iter().any(|object| self.catalog.ancestry(object.id).any(|above| above.id == schema.parent))
                };
                all.extend(self.containers(kind, above).into_iter().filter_map(|schema| {
                    let system = system_relation(&schema.name, last).filter(|_| !is_taken(schema))?;
                    let public = system.is_open.then(|| system.for_public().iter().copied().map(Name::from).collect());
                    Some((NewObject::new(&kind.name, schema.id, last.clone()), public))
                }));
            }
        }
        all
    }

    /// Each candidate is its description and its parent.
    fn ambiguous(&self, candidates: Vec<(String, ObjectId)>) -> Error {
        let database = |parent| self.catalog.database_of(parent).map(|database| &*database.name);
        let mut databases: Vec<_> = candidates.iter().filter_map(|(_, parent)| database(*parent)).collect();
        databases.sort_unstable();
        databases.dedup();
        if databases.len() > 1 {
            let message = format!("{} is in more than one database: {}", self.name, databases.join(", "));
            return Error::new(Code::AMBIGUOUS, message).with_hint("choose one with --database");
        }
        let described: Vec<_> = candidates.into_iter().map(|(described, _)| described).collect();
        Error::new(Code::AMBIGUOUS, format!("{} could be {}", self.name, described.join(" or ")))
            .with_hint("write it as it is listed here")
    }

    /// `table(column)`, if the name is `table.column`.
    fn dotted_column(&self) -> Option<String> {
        let (column, above) = self.name.path.split_last()?;
        let (table, above) = above.split_last()?;
        let kinds = self.kinds().filter(|kind| !kind.on_columns.is_empty());
        let mut tables = kinds.flat_map(|kind| self.in_namespace(kind, table, above));
        let table = tables.find(|table| table.column_named(column).is_some())?;
        Some(format!("{}({})", self.catalog.spell(table), quote(column)))
    }

    /// What was most likely meant: the same name elsewhere, or else a slip of the finger.
    fn nearest(&self, privilege: Option<Privilege>) -> Option<String> {
        let catalog = self.catalog;
        let database = |object: &Object| catalog.database_of(object.parent);
        let is_candidate = |object: &&Object| {
            privilege.is_none_or(|privilege| catalog.kind(object).valid.contains(privilege))
                && database(object).is_none_or(|database| !database.properties.has(TEMPLATE))
        };
        let candidates = || catalog.objects().filter(is_candidate);
        let name = closest(self.name.path.last()?, candidates().map(|object| &*object.name))?;
        let is_elsewhere = |object: &Object| {
            database(object).zip(self.place.database.as_ref()).is_some_and(|(found, asked)| found.name != *asked)
        };
        let asked = spell_path(&self.name.path);
        let object = (candidates().filter(|object| *object.name == *name))
            .min_by_key(|object| (is_elsewhere(object), strsim::osa_distance(&asked, &catalog.spell(object))))?;
        let inside =
            database(object).filter(|_| is_elsewhere(object)).map(|found| format!(" in database {}", found.name));
        Some(catalog.describe(object.id) + &inside.unwrap_or_default())
    }
}
