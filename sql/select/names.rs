//! From names to oids and back, as `regclass` and its kin do it.

use super::env::Env;
use super::oids::{self, Facet};
use super::unsupported;
use crate::events::{Code, Error, Name, ObjectId, PrincipalId, Result, TypeName, TypeRef};
use crate::projections::{Object, quote};
use crate::sql::cursor::parse_text;
use crate::sql::rows::{BAD_TEXT, Datum, Type};
use crate::sql::scope::{PG_CATALOG, Relation, spell_path};
use crate::sql::signature::RoutineName;
use crate::sql::state::identifier_list;
use crate::sql::system::{SystemRelation, system_relation};
use crate::sql::types::{TypeSyntax, builtin_type};

fn bad_name() -> Error {
    Error::new(Code::new(b"42602"), "invalid name syntax")
}

/// Reads `sales."Order Lines"`. Unlike in SQL, a bare part may be a keyword or hold a dash.
pub fn dotted(text: &str) -> Result<Vec<Name>> {
    let mut is_quoted = false;
    let ends_part = |character| {
        is_quoted ^= character == '"';
        character == '.' && !is_quoted
    };
    let part = |part| identifier_list(part).and_then(|mut names| names.pop().filter(|_| names.is_empty()));
    text.split(ends_part).map(part).collect::<Option<_>>().ok_or_else(bad_name)
}

fn single(text: &str) -> Result<Name> {
    <[Name; 1]>::try_from(dotted(text)?).map(|[name]| name).map_err(|_| bad_name())
}

impl<'a> Env<'a> {
    fn is_live(&self, object: &Object) -> bool {
        self.catalog.object(object.id).is_ok()
    }

    /// An object that exists, by the namespace that it is named in.
    pub fn object(&self, oid: u32, namespace: &str) -> Option<&'a Object> {
        self.named_object(oid, namespace).filter(|object| self.is_live(object))
    }

    /// As [`Env::object`]. A query about the past also gets one that was dropped, under its last name.
    fn named_object(&self, oid: u32, namespace: &str) -> Option<&'a Object> {
        let (object, facet) = oids::object(self.catalog, self.scope.state.database, oid)?;
        let own = &*self.catalog.kind(object).namespace;
        let is_it = match facet {
            Facet::Object => own == namespace,
            Facet::Twin => matches!((own, namespace), ("relation", "type") | ("type", "relation")),
            Facet::Array => namespace == "type" && matches!(own, "relation" | "type"),
            Facet::Role | Facet::Rule => false,
        };
        (is_it && (self.reads_the_past || self.is_live(object))).then_some(object)
    }

    pub fn role_name(&self, oid: u32) -> Option<&'a str> {
        let of_system = self.catalog.profile().system_owner.as_deref();
        if oid == oids::of_role(self.catalog, PrincipalId::SYSTEM) {
            return of_system;
        }
        let id = oids::role(self.catalog, oid)
            .filter(|&id| id != PrincipalId::PUBLIC && id < self.catalog.next_principal())?;
        let (name, rights) = (self.catalog.principal_name(id), &self.scope.rights);
        let is_shown =
            || id == PrincipalId::ROOT || rights.require_may_list().or_else(|_| rights.require_may_see(name)).is_ok();
        (self.reads_the_past || (self.catalog.principal(id).is_ok() && is_shown())).then_some(name)
    }

    pub fn system_object(&self, system: SystemRelation) -> Option<&'a Object> {
        let schema = self.catalog.child(self.scope.state.database, "schema", system.schema)?;
        self.catalog.child(schema.id, "relation", system.name)
    }

    pub fn relation(&self, oid: u32) -> Option<Relation<'a>> {
        let system = oids::system(oid).map(|system| Relation::System(system, self.system_object(system)));
        system.or_else(|| self.object(oid, "relation").map(Relation::Stored))
    }

    /// Whether the bare name would find what has it in `home`.
    fn finds(&self, home: ObjectId, has_name: impl Fn(&Object) -> bool) -> bool {
        self.searched
            .iter()
            .find(|schema| schema.id == home || has_name(schema))
            .is_some_and(|schema| schema.id == home)
    }

    fn has_relation(&self, schema: &Object, name: &str) -> bool {
        let may_be_system = name.starts_with("pg_") || &*schema.name != PG_CATALOG;
        self.catalog.child(schema.id, "relation", name).is_some()
            || (may_be_system && system_relation(&schema.name, name).is_some())
    }

    pub fn is_visible(&self, object: &Object, namespace: &str) -> bool {
        let name = &*object.name;
        let has_name = |schema: &Object| match namespace {
            "function" => self.catalog.child_with(schema.id, namespace, name, object.signature.as_deref()).is_some(),
            "relation" => self.has_relation(schema, name),
            _ => {
                self.has_relation(schema, name)
                    || self.catalog.child(schema.id, "type", name).is_some()
                    || (&*schema.name == PG_CATALOG && builtin_type(name).is_some())
            }
        };
        (namespace == "function" || !self.scope.state.temporary.contains(name)) && self.finds(object.parent, has_name)
    }

    pub fn is_system_visible(&self, system: SystemRelation) -> bool {
        let home = self.searched.iter().find(|schema| *schema.name == *system.schema);
        home.is_some_and(|home| self.finds(home.id, |schema| self.has_relation(schema, system.name)))
    }

    fn qualified(&self, object: &Object, is_visible: bool) -> String {
        match self.catalog.object_ever(object.parent).filter(|_| !is_visible) {
            Some(schema) => spell_path(&[schema.name.clone(), object.name.clone()]),
            None => quote(&object.name).into(),
        }
    }

    /// As `format_type` gives it: qualified only where the search path would miss it.
    pub fn spell_type(&self, data_type: &TypeRef) -> String {
        let is_searched = |schema: &str| self.searched.iter().any(|searched| quote(&searched.name) == schema);
        let name = match &data_type.name {
            TypeName::Registered(id) => (self.catalog.object_ever(*id))
                .map_or_else(|| "???".into(), |object| self.qualified(object, self.is_visible(object, "type"))),
            TypeName::Opaque(name) => {
                name.split_once('.').filter(|(schema, _)| is_searched(schema)).map_or(&**name, |(_, bare)| bare).into()
            }
        };
        if data_type.array { name + "[]" } else { name }
    }

    pub fn type_name(&self, oid: u32) -> Option<String> {
        if Type(oid).builtin().is_some() || Type(oid).element().is_some() {
            return Some(Type(oid).spelling());
        }
        if let Some(object) = self.named_object(oid, "type") {
            let array = oid == oids::facet(object.id.0, Facet::Array);
            return Some(self.spell_type(&TypeRef { name: TypeName::Registered(object.id), array }));
        }
        let used = |object: &'a Object| {
            object.columns.iter().flat_map(|column| &column.data_type).chain(object.signature.iter().flatten())
        };
        let mut opaque = self.catalog.objects().take_while(|_| oid > i32::MAX.cast_unsigned()).flat_map(used);
        opaque
            .find(|data_type| oids::of_type(self.catalog, data_type) == oid)
            .map(|data_type| self.spell_type(data_type))
    }

    fn name_of(&self, of: Type, oid: u32) -> Option<String> {
        Some(match of {
            Type::REGROLE => quote(self.role_name(oid)?).into(),
            Type::REGNAMESPACE => quote(&self.named_object(oid, "schema")?.name).into(),
            Type::REGTYPE => self.type_name(oid)?,
            Type::REGCLASS => match oids::system(oid) {
                Some(system) if self.is_system_visible(system) => system.name.into(),
                Some(system) => format!("{}.{}", system.schema, system.name),
                None => self
                    .named_object(oid, "relation")
                    .map(|object| self.qualified(object, self.is_visible(object, "relation")))?,
            },
            Type::REGPROC => {
                let routine = self.named_object(oid, "function")?;
                let found = self.scope.routines(std::slice::from_ref(&routine.name)).unwrap_or_default();
                self.qualified(routine, matches!(found[..], [only] if only.id == routine.id))
            }
            _ => {
                let routine = self.named_object(oid, "function")?;
                let inputs: Vec<_> = routine.signature.iter().flatten().map(|input| self.spell_type(input)).collect();
                format!("{}({})", self.qualified(routine, self.is_visible(routine, "function")), inputs.join(","))
            }
        })
    }
}

pub fn label(env: &Env<'_>, of: Type, oid: u32) -> Datum {
    Datum::Reg(oid, if oid == 0 { "-".into() } else { env.name_of(of, oid).unwrap_or_else(|| oid.to_string()).into() })
}

pub fn routine<'a>(env: &Env<'a>, text: &str, needs_arguments: bool) -> Result<&'a Object> {
    let name = if needs_arguments {
        parse_text(text, RoutineName::parse)?
    } else {
        RoutineName { path: dotted(text)?, arguments: None }
    };
    if needs_arguments && name.arguments.is_none() {
        return Err(Error::new(BAD_TEXT, "expected a left parenthesis").with_hint("give the function's argument types"));
    }
    env.scope.routine(&name)
}

pub fn resolve(env: &Env<'_>, of: Type, text: &str) -> Result<u32> {
    let (scope, catalog) = (env.scope, env.catalog);
    if let Some(oid) = text.parse().ok().or((text == "-").then_some(0)) {
        return Ok(oid);
    }
    Ok(match of {
        Type::REGROLE => {
            let name = single(text)?;
            scope.rights.require_may_see(&name).or_else(|_| scope.rights.require_may_list())?;
            oids::of_role(catalog, catalog.require_principal(&name)?.id)
        }
        Type::REGNAMESPACE => oids::of_object(catalog, scope.schema(&single(text)?)?),
        Type::REGTYPE => oids::of_type(catalog, &scope.data_type(&parse_text(text, TypeSyntax::parse)?)?),
        Type::REGCLASS => match scope.relation(&dotted(text)?)? {
            Relation::Stored(object) => oids::of_object(catalog, object),
            Relation::System(system, _) => oids::of_system(system.schema, system.name),
            Relation::Temporary => return Err(unsupported("the oid of a temporary relation")),
        },
        _ => oids::of_object(catalog, routine(env, text, of == Type::REGPROCEDURE)?),
    })
}
