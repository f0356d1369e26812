//! `has_*_privilege`, `pg_has_role`, and the functions on ACLs.

use super::{Call, Library, Scalar, bad_value, ok, set};
use crate::events::property::{BYPASSRLS, FORCE_ROW_SECURITY, ROW_SECURITY};
use crate::events::{Code, Error, ObjectId, PrincipalId, Result, TypeName};
use crate::projections::{Follow, Object, Privileges, Rights, Target};
use crate::sql::cursor::parse_text;
use crate::sql::rows::{Datum, Type};
use crate::sql::scope::{PG_CATALOG, Relation};
use crate::sql::select::{acl, names, oids, relations};
use crate::sql::signature::RoutineName;
use crate::sql::system::SYSTEM_COLUMNS;
use crate::sql::types::TypeSyntax;
use crate::sql::usage::Builtin;

pub fn add(library: &mut Library) {
    let tests: [(&str, &[&str], Scalar); 14] = [
        ("has_table_privilege", NAMED, |call| on_relation(call, "table")),
        ("has_sequence_privilege", NAMED, |call| on_relation(call, "sequence")),
        ("has_any_column_privilege", NAMED, on_any_column),
        ("has_column_privilege", &["text, text", "text, int2", "oid, text", "oid, int2"], on_column),
        ("has_function_privilege", NAMED, |call| on_object(call, "function")),
        ("has_schema_privilege", NAMED, |call| on_object(call, "schema")),
        ("has_database_privilege", NAMED, |call| on_object(call, "database")),
        ("has_tablespace_privilege", NAMED, |call| on_object(call, "tablespace")),
        ("has_language_privilege", NAMED, |call| on_object(call, "language")),
        ("has_server_privilege", NAMED, |call| on_object(call, "foreign server")),
        ("has_foreign_data_wrapper_privilege", NAMED, |call| on_object(call, "foreign data wrapper")),
        ("has_type_privilege", NAMED, on_type),
        ("has_largeobject_privilege", &["oid"], on_large_object),
        ("has_parameter_privilege", &["text"], on_parameter),
    ];
    for (name, objects, body) in tests.into_iter().chain([("pg_has_role", &["name", "oid"][..], has_role as Scalar)]) {
        for (who, what) in ["", "name, ", "oid, "].iter().flat_map(|who| objects.iter().map(move |what| (who, what))) {
            library.strict(&format!("{name}({who}{what}, text) bool"), body);
        }
    }
    for table in NAMED {
        library.strict(&format!("row_security_active({table}) bool"), |call| {
            let Some(Relation::Stored(table)) = relation(call, call.get(0))? else { return ok(false) };
            let rights = &call.env.scope.rights;
            if rights.catalog.has_tenants() {
                return ok(!rights.binding_policies(table).is_empty());
            }
            let is_exempt =
                rights.has_attribute(BYPASSRLS) || (rights.owns(table) && !table.properties.has(FORCE_ROW_SECURITY));
            ok(table.properties.has(ROW_SECURITY) && !is_exempt)
        });
    }
    library.rows("aclexplode(aclitem[]) grantor oid, grantee oid, privilege_type text, is_grantable bool", |call| {
        let mut rows = vec![];
        for item in call.items(0) {
            let Datum::Acl(entry) = item else {
                return Err(Error::new(Code::new(b"22004"), "ACL arrays must not contain null values"));
            };
            let row = |(name, grantable): &(_, bool)| {
                [entry.grantor.into(), entry.grantee.into(), Datum::from(name), (*grantable).into()]
            };
            rows.extend(entry.privileges.iter().map(|privilege| Datum::Record(row(privilege).into())));
        }
        set(rows)
    });
    library.strict("acldefault(char, oid) aclitem[]", |call| {
        let (catalog, code) = (call.env.catalog, call.text(0));
        let kind =
            KIND_CODES.iter().find(|(known, _)| *known == code).map(|(_, kind)| catalog.vocabulary().kind_named(kind));
        match kind {
            Some(kind) => Ok(acl::default(catalog, kind?, known_role(call, 1)?)),
            None if code == "c" => Ok(Datum::array::<Datum>([])),
            None => Err(Error::new(Code::INTERNAL, format!("unrecognized object type abbreviation: {code}"))),
        }
    });
    library.strict("makeaclitem(oid, oid, text, bool) aclitem", |call| {
        let vocabulary = call.env.catalog.vocabulary();
        let named = |name: &str| vocabulary.privilege(name.trim()).ok_or_else(|| unrecognized(name));
        let held = call.text(2).split(',').map(named).collect::<Result<Privileges>>()?;
        let grantable = if call.get(3).is_true() { held } else { Privileges::NONE };
        Ok(acl::item(call.env.catalog, known_role(call, 0)?, known_role(call, 1)?, held, grantable))
    });
    library.strict("@> aclcontains(aclitem[], aclitem) bool", |call| {
        let covers = |item: &Datum| match (item, call.get(1)) {
            (Datum::Acl(item), Datum::Acl(wanted)) => {
                let has = |(name, option): &(_, bool)| {
                    item.privileges.iter().any(|held| held.0 == *name && held.1 >= *option)
                };
                (item.grantee, item.grantor) == (wanted.grantee, wanted.grantor) && wanted.privileges.iter().all(has)
            }
            _ => false,
        };
        ok(call.items(0).iter().any(covers))
    });
}

const NAMED: &[&str] = &["text", "oid"];

const KIND_CODES: [(&str, &str); 12] = [
    ("r", "table"),
    ("s", "sequence"),
    ("f", "function"),
    ("T", "type"),
    ("n", "schema"),
    ("d", "database"),
    ("t", "tablespace"),
    ("l", "language"),
    ("F", "foreign data wrapper"),
    ("S", "foreign server"),
    ("L", "large object"),
    ("p", "parameter"),
];

fn unrecognized(name: &str) -> Error {
    bad_value(format!("unrecognized privilege type: \"{}\"", name.trim()))
}

fn known_role(call: &Call<'_>, at: usize) -> Result<PrincipalId> {
    let role = oids::role(call.env.catalog, call.oid(at)).filter(|&id| id < call.env.catalog.next_principal());
    role.ok_or_else(|| Error::new(Code::NO_OBJECT, format!("role with OID {} does not exist", call.oid(at))))
}

/// The text without that ending, in any letter case.
fn without<'t>(text: &'t str, ending: &str) -> Option<&'t str> {
    let (start, end) = text.split_at_checked(text.len().checked_sub(ending.len())?)?;
    end.eq_ignore_ascii_case(ending).then_some(start)
}

/// Who asks for what. Any one of the privileges or grant options will do.
struct Question<'a> {
    rights: Rights<'a>,
    /// The arguments that name the object.
    about: &'a [Datum],
    privileges: Privileges,
    options: Privileges,
}

/// The role is optional, so `parts` says how many arguments name the object.
fn asker<'a>(call: &Call<'a>, parts: usize) -> Result<(Rights<'a>, &'a [Datum], &'a str)> {
    let (scope, catalog) = (call.env.scope, call.env.catalog);
    let (who, rest) = call.arguments.split_at(call.arguments.len() - parts - 1);
    match who.first() {
        None => {}
        Some(Datum::Text(name)) => scope.rights.require_may_see(name)?,
        Some(_) => scope
            .rights
            .require_may_see(oids::role(catalog, call.oid(0)).map_or("", |id| catalog.principal_name(id)))?,
    }
    let role = match who.first() {
        None => scope.rights.principal.id,
        Some(Datum::Text(name)) if &**name == "public" && !catalog.has_accounts() => PrincipalId::PUBLIC,
        Some(Datum::Text(name)) => catalog.require_principal(name)?.id,
        // An oid that is no role's has what everyone has.
        Some(_) => {
            oids::role(catalog, call.oid(0)).filter(|&id| catalog.principal(id).is_ok()).unwrap_or(PrincipalId::PUBLIC)
        }
    };
    Ok((
        catalog.rights(role, scope.rights.at, scope.rights.database)?,
        &rest[..parts],
        call.text(call.arguments.len() - 1),
    ))
}

impl<'a> Question<'a> {
    fn new(call: &Call<'a>, kind: &str, parts: usize) -> Result<Self> {
        let (rights, about, list) = asker(call, parts)?;
        let vocabulary = call.env.catalog.vocabulary();
        let valid = vocabulary.kind_named(if kind == "column" { "table" } else { kind })?.valid_for(kind == "column");
        let (mut privileges, mut options) = (Privileges::NONE, Privileges::NONE);
        for written in list.split(',').map(str::trim) {
            let (name, into) =
                without(written, " WITH GRANT OPTION").map_or((written, &mut privileges), |name| (name, &mut options));
            *into |= vocabulary
                .privilege(name)
                .filter(|&known| valid.contains(known))
                .ok_or_else(|| unrecognized(written))?
                .into();
        }
        Ok(Self { rights, about, privileges, options })
    }

    fn on<'t>(&self, target: impl Into<Target<'t>>) -> bool {
        let (rights, target) = (&self.rights, target.into());
        let has_option = || rights.owns(target.object) || !(rights.grantable(target) & self.options).is_empty();
        rights.is_superuser
            || (!self.privileges.is_empty() && !(rights.held(target) & self.privileges).is_empty())
            || (!self.options.is_empty() && !rights.catalog.has_tenants() && has_option())
    }

    fn asks(&self, test: impl Fn(&str) -> bool) -> bool {
        self.privileges.iter().any(|privilege| test(self.rights.catalog.vocabulary().name(privilege)))
    }

    /// For what has no ACL here: the first superuser owns it, and everyone holds `open`.
    fn on_builtin(&self, open: &str) -> bool {
        self.rights.inherits(PrincipalId::ROOT) || self.asks(|name| name == open)
    }

    fn on_relation(&self, relation: Relation<'_>) -> bool {
        match relation {
            // A sequence may be asked about as a table, and then the roles that hold all data count as for one.
            Relation::Stored(object) if &*self.rights.catalog.kind(object).name == "sequence" => {
                self.on(object) || self.asks(|name| self.rights.holds_on_every(name, "table"))
            }
            Relation::Stored(object) | Relation::System(_, Some(object)) => self.on(object),
            Relation::System(system, None) => {
                (self.on_builtin("") || system.for_public().iter().any(|name| self.on_builtin(name)))
                    || self.asks(|name| self.rights.holds_on_every(name, "system table"))
            }
            Relation::Temporary => self.rights.is_superuser,
        }
    }
}

/// An unknown name is an error, and an unknown oid `None`.
fn relation<'a>(call: &Call<'a>, given: &Datum) -> Result<Option<Relation<'a>>> {
    match given {
        Datum::Text(name) => match call.env.scope.relation(&names::dotted(name)?)? {
            Relation::Temporary => Err(crate::sql::select::unsupported("asking about a temporary relation")),
            found => Ok(Some(found)),
        },
        _ => Ok(given.as_int().and_then(|oid| call.env.relation(oid as u32))),
    }
}

fn on_relation(call: &Call<'_>, kind: &str) -> Result<Datum> {
    let question = Question::new(call, kind, 1)?;
    let found = relation(call, &question.about[0])?;
    let is_sequence =
        |found| matches!(found, Relation::Stored(object) if &*call.env.catalog.kind(object).name == "sequence");
    if kind == "sequence" && found.is_some_and(|found| !is_sequence(found)) {
        let name = match &question.about[0] {
            Datum::Int(oid) => names::label(call.env, Type::REGCLASS, *oid as u32),
            name => name.clone(),
        };
        return Err(Error::new(
            Code::WRONG_KIND,
            format!("\"{}\" is not a sequence", name.to_text().unwrap_or_default()),
        ));
    }
    ok(found.map(|found| question.on_relation(found)))
}

fn on_any_column(call: &Call<'_>) -> Result<Datum> {
    let question = Question::new(call, "column", 1)?;
    ok(relation(call, &question.about[0])?.map(|found| match found {
        _ if question.on_relation(found) => true,
        Relation::Stored(object) | Relation::System(_, Some(object)) => {
            object.columns.iter().any(|column| question.on(Target { object, column: Some(column.id) }))
        }
        _ => false,
    }))
}

fn on_column(call: &Call<'_>) -> Result<Datum> {
    let question = Question::new(call, "column", 2)?;
    let (Some(found), given) = (relation(call, &question.about[0])?, &question.about[1]) else {
        return Ok(Datum::Null);
    };
    let is_it = |name: &str, number: i64| given.as_str() == Some(name) || given.as_int() == Some(number);
    let (table, stored): (&str, Option<&Object>) = match found {
        Relation::Stored(object) => (&object.name, Some(object)),
        Relation::System(system, object) => (system.name, object),
        Relation::Temporary => ("", None),
    };
    let column = stored.and_then(|object| {
        Some((object, object.columns.iter().find(|column| is_it(&column.name, column.id.0.into()))?.id))
    });
    let is_inbuilt = match found {
        Relation::System(system, _) => relations::find(call.env.scope, system)?
            .columns
            .iter()
            .zip(1..)
            .any(|(column, number)| is_it(column.name, number)),
        _ => {
            stored.is_some_and(|object| &*call.env.catalog.kind(object).name != "view")
                && SYSTEM_COLUMNS.iter().zip(1..).any(|(name, number)| is_it(name, -number))
        }
    };
    match (column, given.as_str()) {
        (Some((object, id)), _) => ok(question.on(Target { object, column: Some(id) })),
        _ if is_inbuilt => ok(question.on_relation(found)),
        (None, Some(name)) => {
            Err(Error::new(Code::NO_COLUMN, format!("column \"{name}\" of relation \"{table}\" does not exist")))
        }
        (None, None) => Ok(Datum::Null),
    }
}

fn on_object(call: &Call<'_>, kind: &str) -> Result<Datum> {
    let (question, env) = (Question::new(call, kind, 1)?, call.env);
    let object = match &question.about[0] {
        Datum::Text(name) if kind == "function" => match names::routine(env, name, true) {
            Err(error) if error.code == Code::NO_FUNCTION => return on_builtin_function(&question, name, error),
            found => Some(found?),
        },
        Datum::Text(name) => Some(env.scope.unqualified(kind, name)?),
        oid => oid.as_int().and_then(|oid| env.object(oid as u32, kind)),
    };
    // PostgreSQL answers for a superuser before it looks for the object.
    ok(object.map(|object| question.on(object)).or(question.rights.is_superuser.then_some(true)))
}

/// One that nobody has granted on. It is known by its name alone.
fn on_builtin_function(question: &Question<'_>, text: &str, missing: Error) -> Result<Datum> {
    let builtin = match &parse_text(text, RoutineName::parse)?.path[..] {
        [name] => Builtin::function(name),
        [schema, name] if &**schema == PG_CATALOG => Builtin::function(name),
        _ => None,
    };
    let (is_closed, rights) = (builtin.ok_or(missing)?.is_closed(), &question.rights);
    let allowed = question.on_builtin(if is_closed { "" } else { "EXECUTE" });
    let monitors = |name| rights.catalog.principal_named(name).is_some_and(|role| rights.inherits(role.id));
    if is_closed && !allowed && ["pg_monitor", "pg_read_all_stats"].into_iter().any(monitors) {
        let message = "grantlog does not record which system functions the monitoring roles may call";
        return Err(Error::new(Code::NOT_SUPPORTED, message));
    }
    ok(allowed)
}

fn on_type(call: &Call<'_>) -> Result<Datum> {
    let (question, env) = (Question::new(call, "type", 1)?, call.env);
    let object = match &question.about[0] {
        Datum::Text(name) => match env.scope.data_type(&parse_text(name, TypeSyntax::parse)?)?.name {
            TypeName::Registered(id) => Some(env.catalog.object(id)?),
            TypeName::Opaque(_) => None,
        },
        oid => {
            let oid = oid.as_int().unwrap_or(0) as u32;
            match env.object(oid, "type") {
                None if env.type_name(oid).is_none() => return ok(question.rights.is_superuser.then_some(true)),
                found => found,
            }
        }
    };
    ok(match object {
        Some(object) if &*env.catalog.kind(object).family == "type" => question.on(env.catalog.acl_holder(object)),
        Some(table) => question.rights.owns(table) || question.on_builtin("USAGE"),
        None => question.on_builtin("USAGE"),
    })
}

fn on_large_object(call: &Call<'_>) -> Result<Datum> {
    let question = Question::new(call, "large object", 1)?;
    let name = question.about[0].to_text().unwrap_or_default();
    ok(call.env.catalog.child(call.env.scope.state.database, "large object", &name).map(|object| question.on(object)))
}

fn on_parameter(call: &Call<'_>) -> Result<Datum> {
    let question = Question::new(call, "parameter", 1)?;
    let name = question.about[0].as_str().unwrap_or_default().to_ascii_lowercase();
    ok(call
        .env
        .catalog
        .child(ObjectId::SYSTEM, "parameter", &name)
        .map_or(question.rights.is_superuser, |object| question.on(object)))
}

fn has_role(call: &Call<'_>) -> Result<Datum> {
    let catalog = call.env.catalog;
    let (rights, about, list) = asker(call, 1)?;
    if call.arguments.len() == 3 && call.text(0) == "public" {
        catalog.require_principal("public")?;
    }
    let role = match &about[0] {
        Datum::Text(name) => Some(catalog.require_principal(name)?.id),
        oid => oid.as_int().and_then(|oid| oids::role(catalog, oid as u32)).filter(|&id| id != PrincipalId::PUBLIC),
    };
    let mut answer = false;
    for written in list.split(',').map(str::trim) {
        let mode = without(written, " WITH ADMIN OPTION").or_else(|| without(written, " WITH GRANT OPTION"));
        let follow = [("MEMBER", Follow::Any), ("USAGE", Follow::Inherit), ("SET", Follow::Set)];
        let follow = follow
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(mode.unwrap_or(written)))
            .ok_or_else(|| unrecognized(written))?
            .1;
        answer |= role.map_or(rights.is_superuser, |role| match follow {
            _ if mode.is_some() => rights.administers(role),
            Follow::Inherit => rights.inherits(role),
            _ => rights.reaches(role, follow),
        });
    }
    ok(answer)
}
