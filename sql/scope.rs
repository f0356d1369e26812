//! Looks names up as a session would: along its search path, and only in schemas that it may use.

use super::dialect::{dialect_of, habits_of};
use super::signature::{Argument, Mode, RoutineName};
use super::state::SessionState;
use super::system::{SystemRelation, system_relation};
use super::types::{TypeSyntax, builtin_type};
use crate::events::profile::Lookup;
use crate::events::property::ACL_UNKNOWN;
use crate::events::{Code, Error, LinkKind, Name, ObjectId, Result, Timestamp, TypeName, TypeRef};
use crate::projections::{Catalog, Object, Rights, closest, quote};

pub const PG_CATALOG: &str = "pg_catalog";
pub const DEFAULT_SCHEMA: &str = "public";
pub const PG_TEMP: &str = "pg_temp";

#[derive(Clone, Copy, Debug)]
pub enum Relation<'a> {
    /// A table, view or sequence that a statement created.
    Stored(&'a Object),
    /// With its object, if someone has granted or revoked on it.
    System(SystemRelation, Option<&'a Object>),
    Temporary,
}

#[derive(Clone)]
pub struct Scope<'a> {
    pub catalog: &'a Catalog,
    /// The current user's.
    pub rights: Rights<'a>,
    pub state: &'a SessionState,
}

pub fn spell_path(path: &[Name]) -> String {
    path.iter().map(|part| quote(part)).collect::<Vec<_>>().join(".")
}

fn suggest<'o>(error: Error, catalog: &Catalog, name: &str, among: impl Iterator<Item = &'o Object>) -> Error {
    let among: Vec<_> = among.collect();
    let nearest = closest(name, among.iter().map(|object| &*object.name));
    match among.iter().find(|object| Some(&*object.name) == nearest) {
        Some(object) => error.with_hint(format!("did you mean {}?", catalog.spell(object))),
        None => error,
    }
}

impl<'a> Scope<'a> {
    pub fn new(catalog: &'a Catalog, at: Timestamp, state: &'a SessionState) -> Result<Self> {
        Ok(Self { catalog, rights: state.rights(catalog, at)?, state })
    }

    pub fn database(&self) -> Result<&'a Object> {
        self.catalog.object(self.state.database)
    }

    /// The tenant that the session is in, where there are tenants.
    pub fn tenant(&self) -> i64 {
        self.state.tenant.filter(|_| self.rights.is_superuser).unwrap_or_else(|| self.rights.own_tenant())
    }

    /// A schema of the current database. No privilege is needed to name the schema itself.
    pub fn schema(&self, name: &str) -> Result<&'a Object> {
        self.schema_in(self.state.database, name)
    }

    pub fn schema_in(&self, database: ObjectId, name: &str) -> Result<&'a Object> {
        let is_in_sight = |schema: &&Object| self.rights.is_within(self.catalog.tenant_of(schema.id));
        self.catalog.child(database, "schema", name).filter(is_in_sight).ok_or_else(|| {
            let error = Error::new(Code::NO_SCHEMA, format!("schema \"{name}\" does not exist"));
            let schemas = self.catalog.children(database).filter(|child| *self.catalog.kind(child).name == *"schema");
            suggest(error, self.catalog, name, schemas.filter(is_in_sight))
        })
    }

    fn is_open(&self) -> bool {
        self.catalog.profile().rules.lookup == Lookup::Open
    }

    fn may_use(&self, schema: &Object) -> bool {
        self.state.is_trusted
            || self.is_open()
            || self.catalog.kind(schema).gate.as_ref().is_none_or(|gate| self.rights.holds(gate, schema))
    }

    /// A schema to look inside.
    pub fn usable_schema(&self, name: &str) -> Result<&'a Object> {
        let schema = self.schema(name)?;
        if self.may_use(schema) { Ok(schema) } else { Err(self.rights.denial("USAGE", schema)) }
    }

    /// The schemas of `search_path` that exist and may be used. Where there are tenants, the session's tenant's alone.
    pub fn listed_schemas(&self) -> Vec<&'a Object> {
        if self.catalog.has_tenants() {
            return Vec::from_iter(self.catalog.schema_of(self.tenant(), self.state.database));
        }
        let mut found: Vec<&Object> = vec![];
        for name in self.state.search_path() {
            let name = if &*name == "$user" { &self.rights.principal.name } else { &name };
            let schema = self.catalog.child(self.state.database, "schema", name).filter(|schema| self.may_use(schema));
            found.extend(schema.filter(|schema| found.iter().all(|earlier| earlier.id != schema.id)));
        }
        found
    }

    /// As [`Scope::listed_schemas`], with `pg_catalog` first unless it is listed.
    pub fn searched_schemas(&self) -> Vec<&'a Object> {
        let mut schemas = self.listed_schemas();
        if schemas.iter().all(|schema| &*schema.name != PG_CATALOG) {
            schemas.splice(..0, self.catalog.child(self.state.database, "schema", PG_CATALOG));
        }
        schemas
    }

    /// The schema, if it is given, and the name.
    pub fn qualify<'p>(&self, path: &'p [Name]) -> Result<(Option<&'p str>, &'p Name)> {
        match path {
            [name] => Ok((None, name)),
            [_, name] if self.other_database(path)?.is_some() => Ok((Some(DEFAULT_SCHEMA), name)),
            [_, schema, name] if self.is_open() => Ok((Some(schema), name)),
            [schema, name] => Ok((Some(schema), name)),
            [database, schema, name] if *database == self.database()?.name => Ok((Some(schema), name)),
            [_, _, _] => Err(Error::new(Code::NOT_SUPPORTED, format!("{} is in another database", spell_path(path)))),
            _ => Err(Error::new(Code::SYNTAX, format!("{} has too many dotted names", spell_path(path)))),
        }
    }

    /// The database that a name gives, where it may give any. In `a.b`, what is no schema is a database.
    fn other_database(&self, path: &[Name]) -> Result<Option<&'a Object>> {
        let is_schema = |name: &str| [PG_TEMP, "grantlog"].contains(&name) || self.schema(name).is_ok();
        match path {
            _ if !self.is_open() => Ok(None),
            [schema, _] if is_schema(schema) => Ok(None),
            [database, _] | [database, _, _] => self.catalog.require_database(database).map(Some),
            _ => Ok(None),
        }
    }

    /// The database in which a name is looked for.
    pub fn database_for(&self, path: &[Name]) -> Result<ObjectId> {
        Ok(self.other_database(path)?.map_or(self.state.database, |database| database.id))
    }

    /// The schemas in which a name is looked for.
    pub fn schemas_along(&self, path: &[Name]) -> Result<Vec<&'a Object>> {
        match (self.other_database(path)?, self.qualify(path)?.0) {
            (Some(database), Some(schema)) => Ok(vec![self.schema_in(database.id, schema)?]),
            (_, schema) => self.schemas_for(schema),
        }
    }

    /// Where a name of the current database is looked for.
    pub fn schemas_for(&self, schema: Option<&str>) -> Result<Vec<&'a Object>> {
        // What is not in the session's database and tenant is simply not found.
        if let Some(name) = schema.filter(|_| self.catalog.has_tenants()) {
            return Ok(Vec::from_iter(self.schema(name)));
        }
        schema.map_or_else(|| Ok(self.searched_schemas()), |name| Ok(vec![self.usable_schema(name)?]))
    }

    /// The schema in which an object of this name would be created.
    pub fn creation_schema(&self, path: &[Name]) -> Result<&'a Object> {
        match self.qualify(path)?.0 {
            Some(schema) => self.schema_in(self.database_for(path)?, schema),
            None => (self.listed_schemas().first().copied())
                .ok_or_else(|| Error::new(Code::NO_SCHEMA, "no schema has been selected to create in")),
        }
    }

    /// `None` if there is no such relation. A missing schema is an error.
    pub fn find_relation(&self, path: &[Name]) -> Result<Option<Relation<'a>>> {
        let (schema, name) = self.qualify(path)?;
        let is_temporary = self.state.temporary.contains(name);
        // Temporary relations come first, unless the path gives them a place.
        let comes_first = || !self.state.search_path().iter().any(|listed| &**listed == PG_TEMP);
        if schema == Some(PG_TEMP) || (is_temporary && schema.is_none() && comes_first()) {
            return Ok(is_temporary.then_some(Relation::Temporary));
        }
        let dialect = dialect_of(self.catalog.profile())?;
        // A schema of ours, such as `grantlog`, is no object. Nor is `pg_catalog` in a profile without schemas.
        let is_virtual = |schema: &&str| self.catalog.child(self.state.database, "schema", schema).is_none();
        if let Some(system) =
            schema.or(Some(PG_CATALOG)).filter(is_virtual).and_then(|schema| dialect.system_relation(schema, name))
        {
            return Ok(Some(Relation::System(system, None)));
        }
        let found = self.schemas_along(path)?.into_iter().find_map(|schema| {
            let object = self.catalog.child(schema.id, "relation", name);
            let system = dialect.system_relation(&schema.name, name).map(|system| Relation::System(system, object));
            system.or(object.map(Relation::Stored))
        });
        Ok(found.or((is_temporary && schema.is_none()).then_some(Relation::Temporary)))
    }

    pub fn relation(&self, path: &[Name]) -> Result<Relation<'a>> {
        self.find_relation(path)?.ok_or_else(|| {
            self.not_found(
                Error::new(Code::NO_TABLE, format!("relation {} does not exist", spell_path(path))),
                path,
                "relation",
            )
        })
    }

    /// A query or data statement reports a missing schema as a missing relation.
    pub fn relation_in_statement(&self, path: &[Name]) -> Result<Relation<'a>> {
        self.relation(path).map_err(|error| match error.code {
            Code::NO_SCHEMA => {
                Error { code: Code::NO_TABLE, ..error }.at(format_args!("relation {} does not exist", spell_path(path)))
            }
            _ => error,
        })
    }

    fn not_found(&self, error: Error, path: &[Name], namespace: &str) -> Error {
        let Ok((_, name)) = self.qualify(path) else { return error };
        let schemas = self.schemas_along(path).unwrap_or_default();
        let objects = schemas.iter().flat_map(|schema| self.catalog.children(schema.id));
        suggest(error, self.catalog, name, objects.filter(|object| *self.catalog.kind(object).namespace == *namespace))
    }

    /// Whether the current user may SELECT from a system relation.
    pub fn may_read(&self, system: SystemRelation, object: Option<&Object>) -> bool {
        let is_auditor = || self.catalog.object(ObjectId::SYSTEM).is_ok_and(|all| self.rights.holds("AUDIT", all));
        match object {
            _ if system.lists_roles() && self.rights.require_may_list().is_err() => is_auditor(),
            Some(object) => self.rights.holds("SELECT", object),
            None => system.is_open || self.rights.holds_on_every("SELECT", "system table"),
        }
    }

    /// Whether an extension may have put objects of which nothing is known into the schema.
    pub fn holds_extension(&self, schema: &Object) -> bool {
        let is_extension = |object: &Object| *self.catalog.kind(object).name == *"extension";
        schema.properties.has(ACL_UNKNOWN)
            || self
                .catalog
                .dependents(schema.id)
                .any(|(object, link)| link.kind == LinkKind::Uses && is_extension(object))
    }

    /// A type, a table's row type, or an array of either. One that may be an extension's is opaque.
    pub fn data_type(&self, syntax: &TypeSyntax) -> Result<TypeRef> {
        let (schema, name) = self.qualify(&syntax.path)?;
        if let Some(builtin) =
            habits_of(self.catalog).builtin_type(name).filter(|_| schema.is_none_or(|schema| schema == PG_CATALOG))
        {
            return Ok(builtin.reference(syntax.array));
        }
        let schemas = match self.schemas_along(&syntax.path) {
            // A dump does not create an extension's own schema, or one that it was told to leave out.
            Err(_) if self.state.is_trusted => {
                let name = spell_path(&syntax.path[syntax.path.len().saturating_sub(2)..]);
                return Ok(TypeRef { name: TypeName::Opaque(name.into()), array: syntax.array });
            }
            schemas => schemas?,
        };
        let named = |name: &str, array: bool| {
            schemas.iter().find_map(|schema| {
                let builtin = builtin_type(name).filter(|_| &*schema.name == PG_CATALOG);
                let row_type = system_relation(&schema.name, name).map(|_| opaque(schema, name, array));
                let object =
                    ["type", "relation"].iter().find_map(|namespace| self.catalog.child(schema.id, namespace, name));
                let object = object.filter(|object| *self.catalog.kind(object).name != *"sequence");
                // An extension's type was opaque before anyone granted on it, and routines are known by that.
                let registered = object.map(|object| match object.properties.has(ACL_UNKNOWN) {
                    true => opaque(schema, name, array),
                    false => TypeRef { name: TypeName::Registered(object.id), array },
                });
                builtin.map(|builtin| builtin.reference(array)).or(row_type).or(registered)
            })
        };
        let unknown = || {
            let home = schemas.iter().find(|schema| self.state.is_trusted || self.holds_extension(schema));
            // `information_schema` has domains of its own.
            let home = home.or(schemas.first().filter(|schema| &*schema.name == "information_schema"));
            home.map(|schema| opaque(schema, name, syntax.array))
        };
        let found = named(name, syntax.array).or_else(|| named(name.strip_prefix('_')?, true)).or_else(unknown);
        found.ok_or_else(|| {
            let error = Error::new(Code::NO_OBJECT, format!("type {} does not exist", spell_path(&syntax.path)));
            self.not_found(error, &syntax.path, "type")
        })
    }

    /// The types of the arguments that identify a routine.
    pub fn inputs(&self, arguments: &[Argument]) -> Result<Vec<TypeRef>> {
        let inputs = arguments.iter().filter(|argument| argument.mode != Mode::Out);
        inputs.map(|argument| self.data_type(&argument.data_type)).collect()
    }

    /// The routines that a name can mean. One hides those with its signature that come later on the path.
    pub fn routines(&self, path: &[Name]) -> Result<Vec<&'a Object>> {
        let (_, name) = self.qualify(path)?;
        let mut found: Vec<&Object> = vec![];
        for routine in
            self.schemas_along(path)?.iter().flat_map(|schema| self.catalog.overloads(schema.id, "function", name))
        {
            if found.iter().all(|earlier| earlier.signature != routine.signature) {
                found.push(routine);
            }
        }
        Ok(found)
    }

    pub fn routine(&self, name: &RoutineName) -> Result<&'a Object> {
        self.routine_among(name, |_| true)
    }

    /// As [`Scope::routine`]. A bare name is looked for only among those that `fits`.
    pub fn routine_among(&self, name: &RoutineName, fits: impl Fn(&Object) -> bool) -> Result<&'a Object> {
        let inputs = name.arguments.as_deref().map(|arguments| self.inputs(arguments)).transpose()?;
        let mut found = self.routines(&name.path)?;
        found.retain(|routine| if inputs.is_some() { routine.signature == inputs } else { fits(routine) });
        let spelled = || {
            let inputs = inputs.as_ref().map(|inputs| inputs.iter().map(|input| self.catalog.spell_type(input)));
            spell_path(&name.path)
                + &inputs.map(|inputs| format!("({})", inputs.collect::<Vec<_>>().join(", "))).unwrap_or_default()
        };
        match found[..] {
            [routine] => Ok(routine),
            [] => {
                let error = Error::new(Code::NO_FUNCTION, format!("function {} does not exist", spelled()));
                Err(self.not_found(error, &name.path, "function"))
            }
            _ => Err(Error::new(Code::AMBIGUOUS, format!("the function name {} is not unique", spelled()))
                .with_hint("give its argument types")),
        }
    }

    /// An object that is in no schema, such as a tablespace or a language.
    pub fn unqualified(&self, kind: &str, name: &str) -> Result<&'a Object> {
        let kind = self.catalog.vocabulary().kind_named(kind)?;
        match &*kind.name {
            "database" => self.catalog.require_database(name),
            "schema" => self.schema(name),
            _ => (self.catalog.child(self.home_of(&kind.name)?, &kind.namespace, name))
                .ok_or_else(|| Error::new(Code::NO_OBJECT, format!("{} \"{name}\" does not exist", kind.name))),
        }
    }

    /// The parent of objects of a kind that is in no schema: the current database, or the system.
    pub fn home_of(&self, kind: &str) -> Result<ObjectId> {
        let is_local = self.catalog.vocabulary().kind_named(kind)?.parent.as_deref() == Some("database");
        Ok(if is_local { self.state.database } else { ObjectId::SYSTEM })
    }
}

fn opaque(schema: &Object, name: &str, array: bool) -> TypeRef {
    let name =
        if &*schema.name == PG_CATALOG { quote(name).into() } else { spell_path(&[schema.name.clone(), name.into()]) };
    TypeRef { name: TypeName::Opaque(name.into()), array }
}
