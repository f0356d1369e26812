//! GRANT, REVOKE and ALTER DEFAULT PRIVILEGES.

use super::names::{self, ObjectName, RoleName, behaviour, column_list};
use super::unsupported;
use crate::actors::{
    Action, Behaviour, DefaultsChange, MemberChange, ObjectCommand, Operation, PrincipalCommand, PrivilegeChange,
};
use crate::events::property::BUILTIN;
use crate::events::{Code, DefaultsScope, Error, Name, Notice, ObjectId, PrincipalId, Result};
use crate::projections::{Object, Privileges};
use crate::sql::cursor::Cursor;
use crate::sql::expiry::Expiry;
use crate::sql::planning::Planning;
use crate::sql::statement::Change;

/// One item of a list of privileges. No name stands for ALL.
#[derive(Clone)]
struct Asked {
    name: Option<Name>,
    columns: Vec<Name>,
}

fn privileges(cursor: &mut Cursor<'_>) -> Result<Vec<Asked>> {
    if cursor.eat_any(&["all privileges", "all"]).is_some() {
        return Ok(vec![Asked { name: None, columns: column_list(cursor)? }]);
    }
    cursor.list(|cursor| {
        let name = match cursor.eat_any(&["alter system", "select", "references", "create"]) {
            Some(words) => words.into(),
            None => cursor.name()?,
        };
        Ok(Asked { name: Some(name), columns: column_list(cursor)? })
    })
}

/// All that follows the privileges and the objects.
#[derive(Clone)]
pub struct Tail {
    is_grant: bool,
    grantees: Vec<RoleName>,
    /// WITH GRANT OPTION, or GRANT OPTION FOR.
    has_option: bool,
    member_options: Vec<(Name, bool)>,
    until: Expiry,
    grantor: Option<RoleName>,
    behaviour: Behaviour,
}

impl Tail {
    pub fn parse(cursor: &mut Cursor<'_>, is_grant: bool, has_option: bool, is_of_role: bool) -> Result<Self> {
        cursor.expect(if is_grant { "to" } else { "from" })?;
        let grantees = cursor.list(|cursor| {
            cursor.eat("group");
            RoleName::parse(cursor)
        })?;
        let mut tail = Self {
            is_grant,
            grantees,
            has_option,
            member_options: vec![],
            until: Expiry::default(),
            grantor: None,
            behaviour: Behaviour::Restrict,
        };
        loop {
            if is_grant && !is_of_role && cursor.eat("with grant option") {
                tail.has_option = true;
            } else if is_grant && is_of_role && cursor.eat("with") {
                let value = |cursor: &mut Cursor<'_>| {
                    cursor.eat_any(&["option", "true", "false"]).ok_or_else(|| cursor.unexpected())
                };
                tail.member_options = cursor.list(|cursor| Ok((cursor.label()?, value(cursor)? != "false")))?;
            } else if is_grant && tail.until.read(cursor)? {
                continue;
            } else if tail.grantor.is_none() && cursor.eat("granted by") {
                tail.grantor = Some(RoleName::parse(cursor)?);
            } else {
                tail.behaviour = if is_grant { Behaviour::Restrict } else { behaviour(cursor) };
                return Ok(tail);
            }
        }
    }

    /// For a dialect in which grants have no grantor.
    pub fn without_grantor(self) -> Result<Self> {
        if self.grantor.is_some() { Err(unsupported("GRANTED BY")) } else { Ok(self) }
    }

    pub fn tag(&self) -> &'static str {
        if self.is_grant { "GRANT" } else { "REVOKE" }
    }

    pub fn action(&self, cx: &Planning<'_>) -> Result<Action> {
        Ok(match self.is_grant {
            true => Action::Grant { grantable: self.has_option, until: self.until.time(cx.state)? },
            false => Action::Revoke { only_option: self.has_option, behaviour: self.behaviour },
        })
    }

    pub fn grantees(&self, cx: &Planning<'_>) -> Result<Vec<PrincipalId>> {
        self.grantees.iter().map(|name| cx.grantee(name)).collect()
    }
}

enum Objects {
    System,
    Named(Vec<ObjectName>),
    /// Every one that is of these kinds, in these schemas.
    All(&'static [&'static str], Vec<Name>),
}

/// Also gives the kind whose privileges may be named.
fn objects(cursor: &mut Cursor<'_>) -> Result<(&'static str, Objects)> {
    let sets: [(&str, &str, &[&str]); 5] = [
        ("all tables in schema", "table", &["table", "view", "materialized view", "foreign table"]),
        ("all sequences in schema", "sequence", &["sequence"]),
        ("all functions in schema", "function", &["function", "aggregate"]),
        ("all procedures in schema", "function", &["procedure"]),
        ("all routines in schema", "function", &["function", "aggregate", "procedure"]),
    ];
    if let Some((_, kind, kinds)) = sets.into_iter().find(|set| cursor.eat(set.0)) {
        return Ok((kind, Objects::All(kinds, cursor.list(Cursor::name)?)));
    }
    // A table may be called `type` or `schema`.
    let mut ahead = *cursor;
    let named = names::kind(&mut ahead).filter(|_| !ahead.is_any("to from , ."));
    if named.is_some_and(|kind| {
        ["view", "materialized view", "foreign table", "aggregate", "policy", "extension"].contains(&kind)
    }) {
        return Err(ahead.unexpected());
    }
    if named.is_some() {
        *cursor = ahead;
    }
    let kind = named.unwrap_or("table");
    Ok((
        if kind == "routine" { "function" } else { kind },
        Objects::Named(cursor.list(|cursor| ObjectName::parse(cursor, kind))?),
    ))
}

/// Reads what comes before the privileges: whether there is GRANT OPTION FOR, and whether SYSTEM. `None` if the
/// statement is about roles.
pub fn opening(cursor: &mut Cursor<'_>, is_grant: bool) -> Option<(bool, bool)> {
    let has_option = !is_grant && cursor.eat("grant option for");
    let mut ahead = *cursor;
    let is_system = ahead.eat("system") && !ahead.is_any("to from , on");
    if is_system {
        *cursor = ahead;
    }
    let has_target = { *cursor }.until(|next| next.is_any("to from")).contains("on");
    (is_system || has_option || has_target).then_some((has_option, is_system))
}

pub fn parse(cursor: &mut Cursor<'_>, is_grant: bool) -> Result<Change> {
    let Some((has_option, is_system)) = opening(cursor, is_grant) else { return of_roles(cursor, is_grant) };
    let asked = privileges(cursor)?;
    let (kind, objects) =
        if is_system { ("system", Objects::System) } else { cursor.expect("on").and_then(|()| objects(cursor))? };
    let tail = Tail::parse(cursor, is_grant, has_option, false)?;
    Ok(Change::new(tail.tag(), move |cx| {
        if tail
            .grantor
            .as_ref()
            .map(|name| cx.role(name))
            .transpose()?
            .is_some_and(|grantor| grantor != cx.state.current_user())
        {
            return Err(Error::new(Code::NOT_SUPPORTED, "GRANTED BY can only name the current user"));
        }
        let objects = find_all(cx, &objects)?;
        let (grantees, action) = (tail.grantees(cx)?, tail.action(cx)?);
        let privileges = whole_object_privileges(cx, kind, &asked, true)?;
        let change = PrivilegeChange {
            action,
            grantees,
            privileges: privileges.unwrap_or_default(),
            is_all: privileges.is_none(),
            on_columns: vec![],
        };
        let mut operations = vec![];
        for object in objects {
            on_object(cx, kind, object, &asked, change.clone(), &mut operations)?;
        }
        Ok(operations)
    }))
}

fn find_all<'a>(cx: &Planning<'a>, objects: &Objects) -> Result<Vec<&'a Object>> {
    let mut found = vec![];
    match objects {
        Objects::System => found.push(cx.catalog.object(ObjectId::SYSTEM)?),
        Objects::Named(names) => {
            for name in names {
                found.extend(cx.find_grantable(name)?);
            }
        }
        Objects::All(kinds, schemas) => {
            for schema in schemas {
                let schema = cx.usable_schema(schema)?;
                // Its contents are not listed here, and a revoke must not miss any.
                if schema.properties.has(BUILTIN) {
                    return Err(
                        unsupported(&format!("ALL ... IN SCHEMA {}", schema.name)).with_hint("name the objects")
                    );
                }
                found.extend(cx.catalog.children(schema.id).filter(|object| kinds.contains(&cx.kind_of(object))));
            }
            let is_own = |object: &Object| object.owned.seq > cx.catalog.position().head.seq;
            found.retain(|object| cx.state.horizon.is_none_or(|horizon| object.id < horizon || is_own(object)));
            found.sort_by_key(|object| object.id);
        }
    }
    // A parameter that is back to its default is gone by the time that it is named again.
    let mut seen = std::collections::HashSet::new();
    found.retain(|object| seen.insert(object.id));
    Ok(found)
}

fn invalid(message: String) -> Error {
    Error::new(Code::INVALID_GRANT, message)
}

/// `None` for ALL. GRANT ... ON TABLE also takes sequences, and column lists.
fn whole_object_privileges(
    cx: &Planning<'_>,
    kind: &str,
    asked: &[Asked],
    is_on_objects: bool,
) -> Result<Option<Privileges>> {
    let vocabulary = cx.catalog.vocabulary();
    let is_wide = kind == "table" && is_on_objects;
    let valid = vocabulary.kind_named(kind)?.valid
        | if is_wide { vocabulary.kind_named("sequence")?.valid } else { Privileges::NONE };
    let mut privileges = Privileges::NONE;
    for item in asked {
        match &item.name {
            _ if !item.columns.is_empty() && is_wide => {}
            _ if !item.columns.is_empty() => {
                return Err(invalid("column privileges apply only to a table that exists".into()));
            }
            None => return Ok(None),
            Some(name) => match vocabulary.require_privilege(name)? {
                privilege if valid.contains(privilege) => privileges |= privilege.into(),
                privilege => return Err(invalid(format!("a {kind} has no privilege {}", vocabulary.name(privilege)))),
            },
        }
    }
    Ok(Some(privileges))
}

fn on_object(
    cx: &Planning<'_>,
    kind: &str,
    object: &Object,
    asked: &[Asked],
    mut change: PrivilegeChange,
    operations: &mut Vec<Operation>,
) -> Result<()> {
    let (vocabulary, row) = (cx.catalog.vocabulary(), cx.catalog.kind(object));
    if kind == "sequence" {
        cx.catalog.require_kind(object, &[kind])?;
    }
    if change.is_all {
        change.privileges = row.all;
    }
    if &*row.name == "sequence" && !(change.privileges - row.valid).is_empty() {
        let message = format!(
            "{} has no privilege {}",
            cx.catalog.describe(object.id),
            vocabulary.list(change.privileges - row.valid)
        );
        operations.push(Operation::Notify(Notice::warning(Code::INVALID_GRANT, message)));
        change.privileges = change.privileges & row.valid;
    }
    let of_columns = vocabulary.kind_named("table")?.on_columns;
    let on_columns =
        asked.iter().flat_map(|item| item.columns.iter().map(move |column| (item, column))).map(|(item, column)| {
            let privileges = item
                .name
                .as_ref()
                .map_or(Ok(of_columns), |name| vocabulary.require_privilege(name).map(Privileges::from))?;
            if !(privileges - of_columns).is_empty() {
                return Err(invalid(format!("a column has no privilege {}", vocabulary.list(privileges))));
            }
            Ok((cx.column(object, column)?, privileges))
        });
    // A fault in the columns comes to light only after the table's own part is decided.
    let fault = match on_columns.collect() {
        Ok(on_columns) => {
            change.on_columns = on_columns;
            None
        }
        Err(error) if cx.has_remedy() => return Err(error),
        Err(error) => Some(Operation::later(move |_| Err(Error::clone(&error)))),
    };
    operations.push(Operation::Object(object.id, ObjectCommand::ChangePrivileges(change)));
    operations.extend(fault);
    Ok(())
}

fn of_roles(cursor: &mut Cursor<'_>, is_grant: bool) -> Result<Change> {
    let mut ahead = *cursor;
    let revoked_option = ahead.label().ok().filter(|_| !is_grant && ahead.eat("option for"));
    if revoked_option.is_some() {
        *cursor = ahead;
    }
    let roles = cursor.list(Cursor::name)?;
    let mut tail = Tail::parse(cursor, is_grant, false, true)?;
    tail.member_options.extend(revoked_option.map(|name| (name, false)));
    Ok(Change::new(&format!("{} ROLE", tail.tag()), move |cx| {
        let mut change = MemberChange { until: tail.until.time(cx.state)?, ..MemberChange::default() };
        for (name, value) in &tail.member_options {
            match &**name {
                "admin" => change.admin = Some(*value),
                "inherit" => change.inherit = Some(*value),
                "set" => change.set = Some(*value),
                _ => return Err(Error::new(Code::SYNTAX, format!("unrecognized role option \"{name}\""))),
            }
        }
        change.grantor = tail.grantor.as_ref().map(|name| cx.role(name)).transpose()?;
        change.members = cx.roles(&tail.grantees)?;
        let command = if is_grant {
            PrincipalCommand::AddMembers(change)
        } else {
            PrincipalCommand::RemoveMembers(change, tail.behaviour)
        };
        let of_role = |name: &Name| {
            let (name, command) = (RoleName::Named(name.clone()), command.clone());
            cx.then(move |cx| Ok(vec![Operation::Principal(cx.role(&name)?, command.clone())]))
        };
        Ok(roles.iter().map(of_role).collect())
    }))
}

pub fn alter_defaults(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (mut creators, mut schemas) = (vec![], vec![]);
    while let Some(clause) = cursor.eat_any(&["for role", "for user", "in schema"]) {
        match clause {
            "in schema" if schemas.is_empty() => schemas = cursor.list(Cursor::name)?,
            "for role" | "for user" if creators.is_empty() => creators = cursor.list(RoleName::parse)?,
            _ => return Err(Error::new(Code::SYNTAX, format!("{} is given twice", clause.to_uppercase()))),
        }
    }
    creators.extend(creators.is_empty().then_some(RoleName::CurrentUser));
    let is_grant = cursor.eat_any(&["grant", "revoke"]).ok_or_else(|| cursor.unexpected())? == "grant";
    let has_option = !is_grant && cursor.eat("grant option for");
    let asked = privileges(cursor)?;
    cursor.expect("on")?;
    let plural = cursor.eat_any(&["tables", "sequences", "functions", "routines", "types", "schemas", "large objects"]);
    let family = plural.ok_or_else(|| cursor.unexpected())?.trim_end_matches('s').replace("routine", "function");
    let tail = Tail::parse(cursor, is_grant, has_option, false)?;
    if tail.grantor.is_some() {
        return Err(Error::new(Code::SYNTAX, "default privileges take no GRANTED BY"));
    }
    Ok(Change::new("ALTER DEFAULT PRIVILEGES", move |cx| {
        let (grantees, action) = (tail.grantees(cx)?, tail.action(cx)?);
        let privileges = whole_object_privileges(cx, &family, &asked, false)?
            .unwrap_or(cx.catalog.vocabulary().kind_named(&family)?.all);
        let mut operations = vec![];
        for creator in &creators {
            let creator = cx.role(creator)?;
            crate::actors::decide::require_sets_defaults(&cx.rights, creator)?;
            let within = schemas.iter().map(|name| cx.base("schema", name).map(|schema| Some(schema.id)));
            for schema in within.chain(schemas.is_empty().then_some(Ok(None))) {
                let scope =
                    DefaultsScope { database: cx.state.database, schema: schema?, family: family.as_str().into() };
                let change = DefaultsChange { scope, action, grantees: grantees.clone(), privileges };
                operations.push(Operation::Principal(creator, PrincipalCommand::ChangeDefaults(change)));
            }
        }
        Ok(operations)
    }))
}
