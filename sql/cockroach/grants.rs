//! GRANT, REVOKE and ALTER DEFAULT PRIVILEGES.

use super::names::{self, Target};
use crate::actors::{
    Action, Behaviour, DefaultsChange, MemberChange, ObjectCommand, Operation, PrincipalCommand, PrivilegeChange,
};
use crate::events::{Code, DefaultsScope, Error, Name, ObjectId, PrincipalId, Result};
use crate::projections::{KindInfo, Privileges, Vocabulary};
use crate::sql::cursor::{Cursor, Path};
use crate::sql::expiry::Expiry;
use crate::sql::planning::Planning;
use crate::sql::postgres::grants::opening;
use crate::sql::postgres::names::RoleName;
use crate::sql::scope::Scope;
use crate::sql::statement::Change;

/// The words for each family that has default privileges: in ALTER, in the profile, and in SHOW.
pub const FAMILIES: [(&str, &str, &str); 5] = [
    ("functions", "function", "routines"),
    ("schemas", "schema", "schemas"),
    ("sequences", "sequence", "sequences"),
    ("tables", "table", "tables"),
    ("types", "type", "types"),
];

/// The privileges that a statement names. None at all stands for ALL.
struct Asked(Vec<Name>);

fn refuse_columns(cursor: &Cursor<'_>) -> Result<()> {
    if cursor.is("(") { Err(Error::new(Code::NOT_SUPPORTED, "there are no privileges on columns")) } else { Ok(()) }
}

impl Asked {
    fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        if cursor.eat_any(&["all privileges", "all"]).is_some() {
            return refuse_columns(cursor).map(|()| Self(vec![]));
        }
        let one = |cursor: &mut Cursor<'_>| match cursor.label()? {
            name if name.eq_ignore_ascii_case("all") => Err(Error::new(Code::SYNTAX, "ALL cannot be part of a list")),
            name => refuse_columns(cursor).map(|()| name),
        };
        cursor.list(one).map(Self)
    }

    fn is_all(&self) -> bool {
        self.0.is_empty()
    }

    /// ALL is spelled out.
    fn on(&self, vocabulary: &Vocabulary, kind: &KindInfo) -> Result<Privileges> {
        let privileges = if self.is_all() { kind.all } else { vocabulary.bits(&self.0)? };
        if (privileges - kind.valid).is_empty() {
            return Ok(privileges);
        }
        let (level, foreign) = (&kind.name, vocabulary.list(privileges - kind.valid));
        Err(Error::new(Code::INVALID_GRANT, format!("{foreign} is no privilege at the {level} level"))
            .with_hint(format!("that level has {}", vocabulary.list(kind.all))))
    }
}

/// All that follows what is granted or revoked.
struct Tail {
    is_grant: bool,
    grantees: Vec<RoleName>,
    has_option: bool,
    until: Expiry,
}

impl Tail {
    /// `option` is `grant` or `admin`. `has_option` says whether a REVOKE has named it.
    fn parse(cursor: &mut Cursor<'_>, is_grant: bool, option: &str, has_option: bool) -> Result<Self> {
        cursor.expect(if is_grant { "to" } else { "from" })?;
        let mut tail = Self { is_grant, grantees: cursor.list(names::role)?, has_option, until: Expiry::default() };
        while is_grant && !cursor.is_done() {
            if !tail.has_option && cursor.eat(&format!("with {option} option")) {
                tail.has_option = true;
            } else if !tail.until.read(cursor)? {
                break;
            }
        }
        Ok(tail)
    }

    fn tag(&self) -> &'static str {
        if self.is_grant { "GRANT" } else { "REVOKE" }
    }

    fn resolve(&self, cx: &Planning<'_>) -> Result<(Action, Vec<PrincipalId>)> {
        let action = self.until.action(cx.state, self.is_grant, self.has_option)?;
        Ok((action, self.grantees.iter().map(|name| cx.grantee(name)).collect::<Result<_>>()?))
    }
}

pub fn parse(cursor: &mut Cursor<'_>, is_grant: bool) -> Result<Change> {
    let Some((has_option, is_system)) = opening(cursor, is_grant) else { return of_roles(cursor, is_grant) };
    let asked = Asked::parse(cursor)?;
    let target = (!is_system).then(|| cursor.expect("on").and_then(|()| Target::parse(cursor))).transpose()?;
    refuse_columns(cursor)?;
    let tail = Tail::parse(cursor, is_grant, "grant", has_option)?;
    Ok(Change::new(tail.tag(), move |cx| {
        let (catalog, vocabulary) = (cx.catalog, cx.catalog.vocabulary());
        vocabulary.bits(&asked.0)?;
        let mut each = vec![];
        match &target {
            None => {
                each.push((ObjectId::SYSTEM, asked.on(vocabulary, catalog.kind(catalog.object(ObjectId::SYSTEM)?))?))
            }
            Some(Target { level, patterns }) => {
                for pattern in patterns {
                    // A wildcard passes over what an object lacks, as long as its level has it.
                    let of_level = pattern.is_wildcard().then(|| asked.on(vocabulary, vocabulary.kind_named(level)?));
                    let of_level = of_level.transpose()?.filter(|_| !asked.is_all());
                    for object in pattern.find(cx)? {
                        let kind = catalog.kind(object);
                        each.push((
                            object.id,
                            of_level.map_or_else(|| asked.on(vocabulary, kind), |all| Ok(all & kind.valid))?,
                        ));
                    }
                }
            }
        }
        let ((action, grantees), mut seen) = (tail.resolve(cx)?, std::collections::HashSet::new());
        each.retain(|(id, privileges)| !privileges.is_empty() && seen.insert(*id));
        let changes = each.into_iter().map(|(id, privileges)| {
            let (grantees, is_all) = (grantees.clone(), asked.is_all());
            let change = PrivilegeChange { action, grantees, privileges, is_all, on_columns: vec![] };
            Operation::Object(id, ObjectCommand::ChangePrivileges(change))
        });
        Ok(changes.collect())
    }))
}

fn of_roles(cursor: &mut Cursor<'_>, is_grant: bool) -> Result<Change> {
    let has_option = !is_grant && cursor.eat("admin option for");
    let roles = cursor.list(names::role)?;
    let tail = Tail::parse(cursor, is_grant, "admin", has_option)?;
    Ok(Change::new(tail.tag(), move |cx| {
        let (roles, members) = (cx.roles(&roles)?, cx.roles(&tail.grantees)?);
        let admin = tail.has_option.then_some(is_grant);
        let change = MemberChange { members, admin, until: tail.until.time(cx.state)?, ..MemberChange::default() };
        let command = match is_grant {
            true => PrincipalCommand::AddMembers(change),
            false => PrincipalCommand::RemoveMembers(change, Behaviour::Restrict),
        };
        Ok(roles.into_iter().map(|role| Operation::Principal(role, command.clone())).collect())
    }))
}

/// Whose default privileges a statement is about, and in which schemas.
#[derive(Default)]
pub struct Sets {
    /// None is the current user.
    creators: Vec<RoleName>,
    is_for_all: bool,
    schemas: Vec<Path>,
}

impl Sets {
    pub fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        let mut sets = Self::default();
        while let Some(clause) = cursor.eat_any(&["for role", "for user", "for all roles", "in schema"]) {
            match clause {
                "in schema" if sets.schemas.is_empty() => sets.schemas = cursor.list(Cursor::path)?,
                "for all roles" if !sets.names_creators() => sets.is_for_all = true,
                "for role" | "for user" if !sets.names_creators() => sets.creators = cursor.list(names::role)?,
                _ => return Err(Error::new(Code::SYNTAX, "FOR and IN SCHEMA can each be given once")),
            }
        }
        Ok(sets)
    }

    pub fn names_creators(&self) -> bool {
        self.is_for_all || !self.creators.is_empty()
    }

    /// PUBLIC keeps the sets that are for all roles.
    pub fn creators(&self, scope: &Scope<'_>) -> Result<Vec<PrincipalId>> {
        let named = |name: &RoleName| match names::principal(scope, name)? {
            PrincipalId::PUBLIC => scope.catalog.require_principal("public").map(|principal| principal.id),
            id => Ok(id),
        };
        match &self.creators[..] {
            [] => Ok(vec![if self.is_for_all { PrincipalId::PUBLIC } else { scope.state.current_user() }]),
            creators => creators.iter().map(named).collect(),
        }
    }

    pub fn scopes(&self, scope: &Scope<'_>, family: &str) -> Result<Vec<DefaultsScope>> {
        let within = |database, schema| DefaultsScope { database, schema, family: family.into() };
        let of_schema = |path: &Path| names::schema(scope, path).map(|schema| within(schema.parent, Some(schema.id)));
        match &self.schemas[..] {
            [] => Ok(vec![within(scope.database()?.id, None)]),
            schemas => schemas.iter().map(of_schema).collect(),
        }
    }
}

pub fn alter_defaults(cursor: &mut Cursor<'_>) -> Result<Change> {
    let sets = Sets::parse(cursor)?;
    let is_grant = cursor.eat_any(&["grant", "revoke"]).ok_or_else(|| cursor.unexpected())? == "grant";
    let has_option = !is_grant && cursor.eat("grant option for");
    let asked = Asked::parse(cursor)?;
    cursor.expect("on")?;
    let found = FAMILIES.into_iter().find(|(word, _, shown)| cursor.eat(word) || cursor.eat(shown));
    let (_, family, _) = found.ok_or_else(|| cursor.unexpected())?;
    let tail = Tail::parse(cursor, is_grant, "grant", has_option)?;
    Ok(Change::new("ALTER DEFAULT PRIVILEGES", move |cx| {
        let vocabulary = cx.catalog.vocabulary();
        let named = asked.on(vocabulary, vocabulary.kind_named(family)?)?;
        let privileges = vocabulary.stored_all.filter(|_| asked.is_all()).map_or(named, Privileges::from);
        let ((action, grantees), mut operations) = (tail.resolve(cx)?, vec![]);
        for creator in sets.creators(cx)? {
            operations.extend(sets.scopes(cx, family)?.into_iter().map(|scope| {
                let change = DefaultsChange { scope, action, grantees: grantees.clone(), privileges };
                Operation::Principal(creator, PrincipalCommand::ChangeDefaults(change))
            }));
        }
        Ok(operations)
    }))
}
