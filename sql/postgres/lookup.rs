//! Looks up the roles and objects that a statement names. A dump uses some that it never creates, and a superuser may
//! grant on a function of the system or an extension; those are registered as they are met.

use super::names::{ObjectName, RoleName};
use crate::actors::plan::register;
use crate::actors::{Alteration, NewObject, Operation};
use crate::events::property::{ACL_UNKNOWN, INHERIT, PLACEHOLDER, UNTRUSTED};
use crate::events::{
    Cause, Code, Column, ColumnId, Error, Name, Notice, ObjectEvent, ObjectId, PrincipalEvent, PrincipalId, Result,
    TypeName, TypeRef, Value,
};
use crate::projections::{Catalog, Object, quote};
use crate::sql::planning::Planning;
use crate::sql::scope::{PG_CATALOG, Relation, spell_path};
use crate::sql::signature::RoutineName;
use crate::sql::usage::Builtin;

pub fn is_missing(error: &Error) -> bool {
    [Code::NO_OBJECT, Code::NO_TABLE, Code::NO_SCHEMA, Code::NO_FUNCTION, Code::NO_DATABASE, Code::NO_COLUMN]
        .contains(&error.code)
}

/// For IF EXISTS and IF NOT EXISTS.
pub fn skipping(error: &Error) -> Operation {
    Operation::Notify(Notice::remark(format!("{error}, skipping")))
}

/// A role that a dump names and does not define. It takes the catalog's next id.
pub fn placeholder(catalog: &Catalog, name: &Name) -> Operation {
    let attributes = [INHERIT, PLACEHOLDER].map(|flag| (flag.into(), Value::On)).into();
    Operation::record_principal(
        catalog.next_principal(),
        Cause::Dump,
        [PrincipalEvent::Created { name: name.clone(), attributes }],
    )
}

impl<'a> Planning<'a> {
    pub(in crate::sql) fn grantee(&self, name: &RoleName) -> Result<PrincipalId> {
        match name {
            RoleName::Public => Ok(PrincipalId::PUBLIC),
            RoleName::CurrentUser => Ok(self.state.current_user()),
            RoleName::SessionUser => Ok(self.state.session_user),
            RoleName::Named(name) => match self.catalog.principal_named(name) {
                Some(principal) => Ok(principal.id),
                None if self.is_trusted() => {
                    Err(self.retry_after(vec![placeholder(self.catalog, name)], no_role(name)))
                }
                None => self.catalog.require_principal(name).map(|principal| principal.id),
            },
        }
    }

    /// As [`Planning::grantee`], where PUBLIC will not do.
    pub(in crate::sql) fn role(&self, name: &RoleName) -> Result<PrincipalId> {
        if *name == RoleName::Public { Err(no_role("public")) } else { self.grantee(name) }
    }

    pub(in crate::sql) fn roles(&self, names: &[RoleName]) -> Result<Vec<PrincipalId>> {
        names.iter().map(|name| self.role(name)).collect()
    }

    pub(super) fn kind_of(&self, object: &Object) -> &'a str {
        &self.catalog.kind(object).name
    }

    pub(in crate::sql) fn require_superuser(&self, to: &str) -> Result<()> {
        if self.rights.is_superuser {
            return Ok(());
        }
        Err(Error::new(Code::DENIED, format!("permission denied to {to}: it takes a superuser"))
            .lacking("SUPERUSER", ""))
    }

    /// `None` for a temporary relation. The kind of a relation is left for the caller to test.
    pub(in crate::sql) fn find(&self, name: &ObjectName) -> Result<Option<&'a Object>> {
        match name {
            ObjectName::Relation(_, path) => self.stored_relation(path),
            ObjectName::Routine(kind, name) => self.routine_of_kind(kind, name).map(Some),
            ObjectName::Type(kind, syntax) => {
                let object = self.named_type(self.data_type(syntax)?)?;
                if *kind == "domain" {
                    self.catalog.require_kind(object, &[kind]).map(|()| Some(object))
                } else {
                    Ok(Some(object))
                }
            }
            ObjectName::Policy(name, table) => {
                let policy = |table: &Object| {
                    self.catalog.child(table.id, "policy", name).ok_or_else(|| {
                        Error::new(
                            Code::NO_OBJECT,
                            format!("policy {} does not exist on {}", quote(name), self.catalog.describe(table.id)),
                        )
                    })
                };
                self.stored_relation(table)?.map(policy).transpose()
            }
            ObjectName::Plain(kind, name) => self.unqualified(kind, name).map(Some),
        }
    }

    pub(super) fn stored_relation(&self, path: &[Name]) -> Result<Option<&'a Object>> {
        match self.relation(path)? {
            Relation::Stored(object) => Ok(Some(object)),
            Relation::Temporary => Ok(None),
            Relation::System(..) => {
                Err(Error::new(Code::DENIED, format!("permission denied: {} is a system catalog", spell_path(path))))
            }
        }
    }

    /// A relation that another is built on, which a dump of part of a database may lack.
    pub(super) fn base_relation(&self, path: &[Name]) -> Result<Option<&'a Object>> {
        self.stored_relation(path).map_err(|error| self.assume_in_schema(error, "table", path, None))
    }

    /// A relation that the current user owns.
    pub(super) fn own_relation(&self, path: &[Name]) -> Result<Option<&'a Object>> {
        let found = self.base_relation(path)?;
        found.iter().try_for_each(|object| self.rights.require_owns(object)).map(|()| found)
    }

    fn routine_of_kind(&self, kind: &str, name: &RoutineName) -> Result<&'a Object> {
        let fits = |routine: &Object| {
            kind == "routine"
                || kind == self.kind_of(routine)
                || (kind, self.kind_of(routine)) == ("function", "aggregate")
        };
        let routine = self.routine_among(name, fits)?;
        if fits(routine) { Ok(routine) } else { Err(self.catalog.wrong_kind(routine, kind)) }
    }

    fn named_type(&self, data_type: TypeRef) -> Result<&'a Object> {
        let spelled = || self.catalog.spell_type(&data_type);
        match data_type.name {
            _ if data_type.array => {
                Err(Error::new(Code::WRONG_KIND, format!("{} is an array type; name its element", spelled())))
            }
            TypeName::Registered(id) => match self.catalog.object(id)? {
                object if *self.catalog.kind(object).family == *"type" => Ok(object),
                table => Err(self.catalog.wrong_kind(table, "type")),
            },
            TypeName::Opaque(_) => {
                Err(super::unsupported(&format!("changing the system or extension type {}", spelled())))
            }
        }
    }

    /// As [`Planning::find`], for GRANT and REVOKE.
    pub(super) fn find_grantable(&self, name: &ObjectName) -> Result<Option<&'a Object>> {
        match name {
            ObjectName::Relation(kind, path) => {
                match self.relation(path).map_err(|error| self.assume_in_schema(error, kind, path, None))? {
                    Relation::Stored(object) | Relation::System(_, Some(object)) => Ok(Some(object)),
                    Relation::Temporary => Ok(None),
                    Relation::System(system, None) => {
                        let new = NewObject::new("system table", self.schema(system.schema)?.id, system.name.into());
                        let public = Vec::from_iter(system.for_public().iter().copied().map(Name::from));
                        Err(self.retry_after(vec![register(&self.situation, new, Some(&public))?], unregistered()))
                    }
                }
            }
            ObjectName::Routine(kind, routine) => {
                self.find(name).map_err(|error| self.assume_routine(error, kind, routine))
            }
            ObjectName::Type(kind, syntax) => {
                let data_type =
                    self.data_type(syntax).map_err(|error| self.assume_in_schema(error, kind, &syntax.path, None))?;
                if data_type.array {
                    return Err(Error::new(Code::INVALID_GRANT, "an array type has the privileges of its element"));
                }
                if let TypeName::Opaque(_) = data_type.name {
                    let (schema, name) = self.qualify(&syntax.path)?;
                    let schemas = self.schemas_for(schema).unwrap_or_default();
                    let found = schemas.iter().find_map(|schema| self.catalog.child(schema.id, "type", name));
                    if let Some(found) = found.filter(|found| found.properties.has(ACL_UNKNOWN)) {
                        return Ok(Some(found));
                    }
                    if self.is_trusted() {
                        let schema = self.base("schema", &schema.unwrap_or(PG_CATALOG).into())?;
                        return Err(self.assume(unregistered(), NewObject::new(kind, schema.id, name.clone())));
                    }
                }
                self.find(name)
            }
            ObjectName::Plain("parameter", name) => match self.unqualified("parameter", name) {
                Err(error) => {
                    if !self.is_trusted() {
                        crate::sql::session::settings::known_parameter(name)?;
                    }
                    let new = NewObject::new("parameter", ObjectId::SYSTEM, name.clone());
                    Err(self.retry_after(vec![register(&self.situation, new, None)?], error))
                }
                found => found.map(Some),
            },
            ObjectName::Plain(kind, name) => self.base(kind, name).map(Some),
            ObjectName::Policy(..) => self.find(name),
        }
    }

    /// An object outside schemas that a statement builds on. An extension may have brought a language or a wrapper.
    pub(super) fn base(&self, kind: &str, name: &Name) -> Result<&'a Object> {
        self.unqualified(kind, name).or_else(|error| {
            let extensions = [name.to_string(), name.trim_end_matches("_fdw").into()];
            let is_brought = ["language", "foreign data wrapper"].contains(&kind)
                && extensions.iter().any(|name| self.catalog.child(self.state.database, "extension", name).is_some());
            let mut new = NewObject::new(kind, self.home_of(kind)?, name.clone());
            new.details.push(Alteration::flag(UNTRUSTED, kind == "language" && name.ends_with('u')));
            if is_brought {
                return Err(self.retry_after(vec![register(&self.situation, new, None)?], error));
            }
            Err(if self.is_trusted() && kind != "database" { self.assume(error, new) } else { error })
        })
    }

    /// The schema in which to create something.
    pub(super) fn home(&self, path: &[Name]) -> Result<&'a Object> {
        match self.qualify(path)?.0 {
            Some(schema) if self.database_for(path)? == self.state.database => self.base("schema", &schema.into()),
            _ => self.creation_schema(path),
        }
    }

    /// Registers an object whose earlier grants are unknown, so that only those from here on count.
    fn assume(&self, error: Error, mut new: NewObject) -> Error {
        let name = self.catalog.spell_name(new.parent, &new.name, new.signature.as_deref());
        let notice = Notice::remark(format!("{} {name} is taken to exist, with its earlier grants unknown", new.kind));
        new.details.push(Alteration::flag(ACL_UNKNOWN, true));
        match register(&self.situation, new, Some(&[])) {
            Ok(registered) => self.retry_after(vec![registered, Operation::Notify(notice)], error),
            Err(error) => error,
        }
    }

    fn assume_in_schema(&self, error: Error, kind: &str, path: &[Name], signature: Option<Vec<TypeRef>>) -> Error {
        let (Some(name), true) = (path.last(), self.is_trusted() && is_missing(&error)) else { return error };
        match self.home(path) {
            Ok(schema) => self.assume(error, NewObject { signature, ..NewObject::new(kind, schema.id, name.clone()) }),
            Err(error) => error,
        }
    }

    fn assume_routine(&self, error: Error, kind: &str, routine: &RoutineName) -> Error {
        let kind = if kind == "routine" { "function" } else { kind };
        let inputs = routine.arguments.as_deref().and_then(|arguments| self.inputs(arguments).ok());
        let (Some(inputs), Ok((schema, name))) = (inputs, self.qualify(&routine.path)) else { return error };
        if error.code != Code::NO_FUNCTION || !self.rights.is_superuser || (self.is_trusted() && schema.is_some()) {
            return self.assume_in_schema(error, kind, &routine.path, Some(inputs));
        }
        let may_hold = |schema: &&Object| {
            (&*schema.name == PG_CATALOG && Builtin::function(name).is_some()) || self.holds_extension(schema)
        };
        let mut schemas = self.schemas_for(schema).unwrap_or_default();
        // An extension in pg_catalog must not claim a name that one further along the path is as likely to have.
        schemas.sort_by_key(|schema| &*schema.name == PG_CATALOG && Builtin::function(name).is_none());
        match schemas.into_iter().find(may_hold) {
            Some(schema) => self
                .assume(error, NewObject { signature: Some(inputs), ..NewObject::new(kind, schema.id, name.clone()) }),
            None => error,
        }
    }

    /// The columns of a system or extension table are learnt as they are granted on.
    pub(super) fn column(&self, table: &Object, name: &Name) -> Result<ColumnId> {
        table.column_named(name).map(|column| column.id).ok_or_else(|| {
            let error = Error::new(
                Code::NO_COLUMN,
                format!("{} has no column {}", self.catalog.describe(table.id), quote(name)),
            );
            let is_unlisted = table.properties.has(ACL_UNKNOWN) || self.kind_of(table) == "system table";
            if !(self.is_trusted() || (is_unlisted && self.rights.is_superuser)) {
                return error;
            }
            let column = Column { id: table.next_column, name: name.clone(), data_type: None };
            self.retry_after(
                vec![Operation::record_object(table.id, Cause::Stock, [ObjectEvent::ColumnSet(column)])],
                error,
            )
        })
    }
}

fn no_role(name: &str) -> Error {
    Error::new(Code::NO_OBJECT, format!("role \"{name}\" does not exist"))
}

/// Nobody sees it: the plan starts again once the object is registered.
fn unregistered() -> Error {
    Error::new(Code::NO_OBJECT, "the object is not registered")
}
