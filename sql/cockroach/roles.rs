//! CREATE, ALTER and DROP ROLE, and the statements on all that a role has.

use super::names;
use crate::actors::decide::may_create_role;
use crate::actors::{Operation, PrincipalCommand, Secret, plan};
use crate::events::property::{CREATEDB, CREATELOGIN, CREATEROLE, INHERIT, LOGIN, PASSWORD, VALID_UNTIL, opposite};
use crate::events::{Code, Error, Name, Notice, PrincipalId, Result, Value};
use crate::sql::cursor::Cursor;
use crate::sql::planning::Planning;
use crate::sql::postgres::lookup::skipping;
use crate::sql::postgres::names::{RoleName, behaviour};
use crate::sql::postgres::roles::password;
use crate::sql::postgres::unsupported;
use crate::sql::session::settings::time_in;
use crate::sql::statement::Change;

pub const CONTROLCHANGEFEED: &str = "controlchangefeed";

/// The role options that are on or off, as the attributes that they are kept in.
pub const FLAGS: [&str; 12] = [
    "cancelquery",
    CONTROLCHANGEFEED,
    "controljob",
    CREATEDB,
    CREATELOGIN,
    CREATEROLE,
    LOGIN,
    "modifyclustersetting",
    "nosqllogin",
    "viewactivity",
    "viewactivityredacted",
    "viewclustersetting",
];

/// An inner `None` is NULL.
#[derive(Default)]
struct Options {
    flags: Vec<(Name, Option<Value>)>,
    valid_until: Option<Option<String>>,
    password: Option<Option<Secret>>,
    notices: Vec<Notice>,
}

impl Options {
    fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        let (mut options, mut seen) = (Self::default(), vec![]);
        cursor.eat("with");
        while !cursor.is_done() {
            let option = options.read(cursor)?;
            if seen.contains(&option) {
                let message = format!("conflicting or redundant option {}", option.to_uppercase());
                return Err(Error::new(Code::SYNTAX, message));
            }
            seen.push(option);
        }
        Ok(options)
    }

    /// Reads one option, and names it.
    fn read(&mut self, cursor: &mut Cursor<'_>) -> Result<&'static str> {
        for flag in FLAGS {
            let is_on = cursor.eat(flag);
            if is_on || cursor.eat(&opposite(flag)) {
                self.flags.push((flag.into(), Value::flag(is_on)));
                return Ok(flag);
            }
        }
        if cursor.eat("valid until") {
            self.valid_until = Some((!cursor.eat("null")).then(|| cursor.text()).transpose()?);
            return Ok("valid until");
        }
        cursor.eat("encrypted");
        cursor.expect(PASSWORD)?;
        self.password = Some(password(cursor, &mut self.notices)?);
        Ok(PASSWORD)
    }

    fn attributes(&self, cx: &Planning<'_>) -> Result<Vec<(Name, Option<Value>)>> {
        let mut attributes = self.flags.clone();
        if let Some(until) = &self.valid_until {
            let until = until.as_ref().map(|text| time_in(cx.state, text)).transpose()?;
            attributes.push((VALID_UNTIL.into(), until.map(Value::Time)));
        }
        Ok(attributes)
    }

    fn alter(&self, role: PrincipalId, attributes: Vec<(Name, Option<Value>)>) -> impl Iterator<Item = Operation> {
        let key = |secret: &Option<Secret>| (PASSWORD.into(), secret.as_ref().map(|secret| secret.key.clone()));
        let altered = PrincipalCommand::Alter { attributes, secrets: self.password.iter().map(key).collect() };
        let shelved = self.password.clone().flatten().map(Operation::Shelve);
        let notices = self.notices.iter().cloned().map(Operation::Notify);
        [Operation::Principal(role, altered)].into_iter().chain(shelved).chain(notices)
    }
}

/// Where only a principal's own name will do.
fn plain(cursor: &mut Cursor<'_>) -> Result<Name> {
    let written = cursor.peek().map_or("", |token| token.raw);
    match names::role(cursor)? {
        RoleName::Named(name) => Ok(name),
        _ => Err(Error::new(Code::RESERVED_NAME, format!("role name {written} is reserved"))),
    }
}

pub fn create(cursor: &mut Cursor<'_>, is_user: bool) -> Result<Change> {
    let (if_not_exists, name, options) = (cursor.eat("if not exists"), plain(cursor)?, Options::parse(cursor)?);
    Ok(Change::new("CREATE ROLE", move |cx| {
        let mut named = options.attributes(cx)?;
        let login = named.extract_if(.., |(name, _)| **name == *LOGIN).next();
        let can_log_in = login.map_or(is_user, |(_, value)| value.is_some());
        let usual = [INHERIT].into_iter().chain(can_log_in.then_some(LOGIN)).map(|flag| (flag.into(), Value::On));
        let given = named.iter().filter_map(|(name, value)| Some((name.clone(), value.clone()?)));
        let attributes: Vec<_> = usual.chain(given).collect();
        if if_not_exists && cx.catalog.principal_named(&name).is_some() {
            may_create_role(&cx.rights, &name, &attributes, options.password.is_some())?;
            return Ok(vec![skipping(&Error::new(Code::DUPLICATE_OBJECT, format!("role \"{name}\" already exists")))]);
        }
        let id = cx.catalog.next_principal();
        let created = PrincipalCommand::Create { name: name.clone(), attributes, secrets: vec![] };
        // An option that is named only to be off takes the same authority as in ALTER.
        Ok([Operation::Principal(id, created)].into_iter().chain(options.alter(id, named)).collect())
    }))
}

fn require_createrole(cx: &Planning<'_>, verb: &str) -> Result<()> {
    if cx.rights.has_attribute(CREATEROLE) {
        return Ok(());
    }
    let message = format!("permission denied to {verb} a role: {} lacks CREATEROLE", cx.rights.principal.name);
    Err(Error::new(Code::DENIED, message).lacking("CREATEROLE", ""))
}

pub fn alter(cursor: &mut Cursor<'_>) -> Result<Change> {
    let if_exists = cursor.eat("if exists");
    let name = if cursor.eat("all") { None } else { Some(names::role(cursor)?) };
    let Some(name) = name.filter(|_| !cursor.is_any("set reset in rename")) else {
        return Err(unsupported("ALTER ROLE with anything but role options"));
    };
    let options = Options::parse(cursor)?;
    if options.flags.is_empty() && options.valid_until.is_none() && options.password.is_none() {
        return Err(cursor.unexpected());
    }
    Ok(Change::new("ALTER ROLE", move |cx| {
        require_createrole(cx, "alter")?;
        match cx.role(&name) {
            Ok(role) => Ok(options.alter(role, options.attributes(cx)?).collect()),
            Err(error) if if_exists => Ok(vec![skipping(&error)]),
            Err(error) => Err(error),
        }
    }))
}

pub fn drop_roles(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (if_exists, names) = (cursor.eat("if exists"), cursor.list(plain)?);
    Ok(Change::new("DROP ROLE", move |cx| {
        require_createrole(cx, "drop")?;
        let (mut roles, mut skipped) = (vec![], vec![]);
        for name in &names {
            match cx.catalog.require_principal(name) {
                Ok(role) => roles.push(role.id),
                Err(error) if if_exists => skipped.push(skipping(&error)),
                Err(error) => return Err(error),
            }
        }
        Ok([skipped, plan::drop_principals(roles)].concat())
    }))
}

pub fn drop_owned(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (roles, behaviour) = (cursor.list(names::role)?, behaviour(cursor));
    Ok(Change::new("DROP OWNED BY", move |cx| plan::drop_owned(&cx.situation, &cx.roles(&roles)?, behaviour)))
}

pub fn reassign_owned(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (from, to) = (cursor.list(names::role)?, cursor.expect("to").and_then(|()| names::role(cursor))?);
    Ok(Change::new("REASSIGN OWNED BY", move |cx| {
        plan::reassign_owned(&cx.situation, &cx.roles(&from)?, || cx.role(&to))
    }))
}
