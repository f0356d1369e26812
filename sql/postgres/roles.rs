//! CREATE, ALTER and DROP ROLE, and the statements on all that a role has.

use super::control::{assignment, may_be_secret, parameter_name};
use super::lookup::skipping;
use super::names::{RoleName, behaviour};
use crate::actors::credentials::Verifier;
use crate::actors::{Behaviour, MemberChange, Operation, PrincipalCommand, Secret, plan};
use crate::events::property::{
    BUILTIN, BYPASSRLS, CONNECTION_LIMIT, CREATEDB, CREATEROLE, INHERIT, LOGIN, PASSWORD, REPLICATION, SUPERUSER,
    VALID_UNTIL,
};
use crate::events::{Code, Error, Name, Notice, ObjectId, PrincipalId, Result, Value, random_token};
use crate::sql::cursor::Cursor;
use crate::sql::planning::Planning;
use crate::sql::session::settings::{SELF_GRANT, checked, require_may_store, time_in};
use crate::sql::state::identifier_list;
use crate::sql::statement::Change;

/// The start of the key of an MD5 hash, which is salted with the role's name.
const MD5_KEY: &str = "md5-";
/// Applications keep signing keys in their own parameters, so the journal gets this in place of the value.
pub const WITHHELD: &str = "(withheld)";
pub const FLAGS: [&str; 7] = [SUPERUSER, INHERIT, CREATEROLE, CREATEDB, LOGIN, REPLICATION, BYPASSRLS];

#[derive(Clone, Default)]
struct Options {
    attributes: Vec<(Name, Option<Value>)>,
    valid_until: Option<String>,
    /// The inner `None` removes the password.
    password: Option<Option<Secret>>,
    notices: Vec<Notice>,
    in_roles: Vec<RoleName>,
    members: Vec<RoleName>,
    admins: Vec<RoleName>,
}

impl Options {
    fn parse(cursor: &mut Cursor<'_>, is_create: bool) -> Result<Self> {
        let (mut options, mut seen) = (Self::default(), vec![]);
        cursor.eat("with");
        while !cursor.is_done() {
            let option = options.read(cursor, is_create)?;
            if seen.contains(&option) {
                return Err(Error::new(
                    Code::SYNTAX,
                    format!("conflicting or redundant option {}", option.to_uppercase()),
                ));
            }
            seen.push(option);
        }
        Ok(options)
    }

    /// Reads one option, and names it.
    fn read(&mut self, cursor: &mut Cursor<'_>, is_create: bool) -> Result<&'static str> {
        for flag in FLAGS {
            let is_on = cursor.eat(flag);
            if is_on || cursor.eat(&format!("no{flag}")) {
                self.attributes.push((flag.into(), Value::flag(is_on)));
                return Ok(flag);
            }
        }
        let of_create =
            if is_create { cursor.eat_any(&["in role", "in group", "role", "admin", "sysid"]) } else { None };
        let option = of_create
            .or_else(|| cursor.eat_any(&["connection limit", "valid until", "password", "encrypted password", "user"]));
        match option.ok_or_else(|| cursor.unexpected())? {
            "connection limit" => self.attributes.push((CONNECTION_LIMIT.into(), connection_limit(cursor.integer()?)?)),
            "valid until" => self.valid_until = Some(cursor.text()?),
            "password" | "encrypted password" => return self.read_password(cursor).map(|()| "password"),
            "in role" | "in group" => self.in_roles = cursor.list(RoleName::parse)?,
            "admin" => self.admins = cursor.list(RoleName::parse)?,
            "sysid" => drop(cursor.integer()?),
            _ => self.members = cursor.list(RoleName::parse)?,
        }
        Ok(option.unwrap_or_default())
    }

    fn read_password(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        self.password = Some(password(cursor, &mut self.notices)?);
        Ok(())
    }

    fn attributes(&self, cx: &Planning<'_>) -> Result<Vec<(Name, Option<Value>)>> {
        let until = self.valid_until.as_ref().map(|text| time_in(cx.state, text)).transpose()?;
        Ok(self
            .attributes
            .iter()
            .cloned()
            .chain(until.map(|until| (VALID_UNTIL.into(), Some(Value::Time(until)))))
            .collect())
    }

    fn secrets(&self) -> Vec<(Name, Option<Name>)> {
        self.password.iter().map(|secret| (PASSWORD.into(), secret.as_ref().map(|secret| secret.key.clone()))).collect()
    }

    fn side_effects(&self) -> impl Iterator<Item = Operation> {
        self.password
            .clone()
            .flatten()
            .map(Operation::Shelve)
            .into_iter()
            .chain(self.notices.iter().cloned().map(Operation::Notify))
    }

    fn alter(&self, cx: &Planning<'_>, role: PrincipalId) -> Result<Vec<Operation>> {
        let altered = Operation::Principal(
            role,
            PrincipalCommand::Alter { attributes: self.attributes(cx)?, secrets: self.secrets() },
        );
        let followed = Operation::later(move |situation| plan::follow_inherit(situation, role));
        Ok([altered, followed]
            .into_iter()
            .chain(self.side_effects())
            .chain(add_members(cx, role, &self.members, None))
            .collect())
    }
}

/// What follows PASSWORD. `None` removes the password.
pub fn password(cursor: &mut Cursor<'_>, notices: &mut Vec<Notice>) -> Result<Option<Secret>> {
    // What follows may be the password with its quotes forgotten, so the error does not show it.
    let unquoted = |_| Error::new(Code::SYNTAX, "syntax error: PASSWORD takes a string in single quotes, or NULL");
    let text = if cursor.eat("null") { String::new() } else { cursor.text().map_err(unquoted)? };
    let is_md5 = text
        .strip_prefix("md5")
        .is_some_and(|hex| hex.len() == 32 && hex.bytes().all(|digit| digit.is_ascii_hexdigit()));
    let is_verifier = text.strip_prefix("SCRAM-SHA-256$").is_some_and(|rest| rest.split([':', '$']).count() == 4);
    if is_md5 {
        notices.push(Notice::warning(Code::new(b"01P01"), "an MD5 password is kept, but cannot be used to log in"));
    }
    let key = format!("{}{}", if is_md5 { MD5_KEY } else { "" }, random_token()?).into();
    if text.is_empty() {
        return Ok(None);
    }
    let hash = if is_md5 || is_verifier { text } else { Verifier::new(&text)?.to_text() };
    Ok(Some(Secret { key, bytes: hash.into_bytes().into() }))
}

/// -1 is no limit.
pub fn connection_limit(limit: i64) -> Result<Option<Value>> {
    if limit < -1 {
        return Err(Error::new(Code::BAD_VALUE, format!("invalid connection limit: {limit}")));
    }
    Ok((limit >= 0).then_some(Value::Number(limit)))
}

fn add_members(cx: &Planning<'_>, role: PrincipalId, members: &[RoleName], admin: Option<bool>) -> Option<Operation> {
    let members = Some(members.to_vec()).filter(|members| !members.is_empty())?;
    Some(cx.then(move |cx| {
        let change = MemberChange { members: cx.roles(&members)?, admin, ..MemberChange::default() };
        Ok(vec![Operation::Principal(role, PrincipalCommand::AddMembers(change))])
    }))
}

pub fn create(cursor: &mut Cursor<'_>, is_user: bool) -> Result<Change> {
    let (name, options) = (RoleName::parse_plain(cursor)?, Options::parse(cursor, true)?);
    Ok(Change::new("CREATE ROLE", move |cx| {
        // A dump creates the first superuser too, and may have named a role before it creates it.
        if let Some(known) = cx.catalog.principal_named(&name).filter(|_| cx.is_trusted()) {
            return options.alter(cx, known.id);
        }
        let (id, named) = (cx.catalog.next_principal(), options.attributes(cx)?);
        let usual = [(INHERIT, true), (LOGIN, is_user)]
            .into_iter()
            .filter(|(flag, _)| named.iter().all(|given| *given.0 != **flag));
        let attributes = usual.map(|(flag, on)| (flag.into(), Value::flag(on))).chain(named.iter().cloned());
        let attributes = attributes.filter_map(|(name, value)| Some((name, value?))).collect();
        let secrets = options.secrets().into_iter().filter_map(|(kind, key)| Some((kind, key?))).collect();
        let mut operations =
            vec![Operation::Principal(id, PrincipalCommand::Create { name: name.clone(), attributes, secrets })];
        operations.extend(options.side_effects());
        operations.extend(options.in_roles.iter().cloned().map(|role| {
            let change = MemberChange { members: vec![id], ..MemberChange::default() };
            cx.then(move |cx| {
                Ok(vec![Operation::Principal(cx.role(&role)?, PrincipalCommand::AddMembers(change.clone()))])
            })
        }));
        operations.extend(plan::admit_creator(&cx.situation, id)?);
        operations.extend(self_grant(cx, id));
        operations.extend(add_members(cx, id, &options.members, None));
        operations.extend(add_members(cx, id, &options.admins, Some(true)));
        Ok(operations)
    }))
}

fn self_grant(cx: &Planning<'_>, role: PrincipalId) -> Option<Operation> {
    let options = identifier_list(cx.state.setting(SELF_GRANT)?)
        .filter(|options| !options.is_empty() && !cx.rights.is_superuser)?;
    let [inherit, set] = ["inherit", "set"].map(|wanted| Some(options.iter().any(|option| &**option == wanted)));
    let creator = cx.state.current_user();
    let change =
        MemberChange { members: vec![creator], grantor: Some(creator), inherit, set, ..MemberChange::default() };
    Some(Operation::Principal(role, PrincipalCommand::AddMembers(change)))
}

/// A name that only built-in roles have is refused even if there is no such role.
fn alterable(cx: &Planning<'_>, name: &RoleName) -> Result<PrincipalId> {
    match name {
        RoleName::Named(name) if name.starts_with("pg_") && !cx.is_trusted() => Err(Error::new(
            Code::RESERVED_NAME,
            format!("role name \"{name}\" is reserved, and the role cannot be altered"),
        )),
        name => cx.role(name),
    }
}

pub fn alter(cursor: &mut Cursor<'_>, is_group: bool) -> Result<Change> {
    let role = if cursor.eat("all") { None } else { Some(RoleName::parse(cursor)?) };
    let database = cursor.eat("in database").then(|| cursor.name()).transpose()?;
    let Some(role) = role.clone().filter(|_| database.is_none() && !cursor.is_any("set reset")) else {
        let setting = StoredSetting::parse(cursor)?;
        return Ok(Change::new("ALTER ROLE", move |cx| {
            let role = role.as_ref().map_or(Ok(PrincipalId::PUBLIC), |role| alterable(cx, role))?;
            let database = database.as_ref().map(|name| cx.catalog.require_database(name)).transpose()?;
            setting.plan(cx, role, database.map(|database| database.id))
        }));
    };
    if cursor.eat("rename to") {
        let to = RoleName::parse_plain(cursor)?;
        return Ok(Change::new("ALTER ROLE", move |cx| rename(cx, cx.role(&role)?, &to)));
    }
    if is_group && cursor.eat("drop user") {
        let members = cursor.list(RoleName::parse)?;
        return Ok(Change::new("ALTER ROLE", move |cx| {
            let (role, change) =
                (alterable(cx, &role)?, MemberChange { members: cx.roles(&members)?, ..MemberChange::default() });
            Ok(vec![Operation::Principal(role, PrincipalCommand::RemoveMembers(change, Behaviour::Restrict))])
        }));
    }
    if is_group {
        cursor.expect("add")?;
    }
    let options = Options::parse(cursor, false)?;
    Ok(Change::new("ALTER ROLE", move |cx| options.alter(cx, alterable(cx, &role)?)))
}

fn rename(cx: &Planning<'_>, role: PrincipalId, to: &Name) -> Result<Vec<Operation>> {
    let mut operations = vec![Operation::Principal(role, PrincipalCommand::Rename(to.clone()))];
    if cx.catalog.principal(role)?.secrets.text(PASSWORD).is_some_and(|key| key.starts_with(MD5_KEY)) {
        operations.push(Operation::Principal(
            role,
            PrincipalCommand::Alter { attributes: vec![], secrets: vec![(PASSWORD.into(), None)] },
        ));
        operations
            .push(Operation::Notify(Notice::remark("the MD5 password was cleared, since it is tied to the old name")));
    }
    Ok(operations)
}

/// The SET or RESET of ALTER ROLE and ALTER DATABASE.
#[derive(Clone)]
pub enum StoredSetting {
    Set(Name, Option<Name>),
    FromCurrent(Name),
    ResetAll,
}

impl StoredSetting {
    pub fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        if cursor.eat("reset") {
            return if cursor.eat("all") {
                Ok(Self::ResetAll)
            } else {
                parameter_name(cursor).map(|name| Self::Set(name, None))
            };
        }
        cursor.expect("set")?;
        let mut ahead = *cursor;
        if let Ok(name) = parameter_name(&mut ahead)
            && ahead.eat("from current")
        {
            *cursor = ahead;
            return Ok(Self::FromCurrent(name));
        }
        assignment(cursor).map(|(name, value)| Self::Set(name, value))
    }

    pub fn plan(&self, cx: &Planning<'_>, role: PrincipalId, database: Option<ObjectId>) -> Result<Vec<Operation>> {
        let configure = move |settings| Operation::Principal(role, PrincipalCommand::Configure { database, settings });
        let (name, value) = match self {
            Self::Set(name, value) => (name.clone(), value.clone()),
            Self::FromCurrent(name) => (name.clone(), Some(crate::sql::parameters::show(cx, name)?.into())),
            // What a superuser imposed stays.
            Self::ResetAll => {
                let names = cx.catalog.settings_of(role, database).map(|(name, _)| name);
                let mine = names.filter(|name| cx.rights.is_superuser || require_may_store(&cx.rights, name).is_ok());
                return Ok(vec![configure(mine.map(|name| (name.clone(), None)).collect())]);
            }
        };
        // The first command changes nothing, and tests the authority over the role or database before all else.
        let set = cx.then(move |cx| {
            if !cx.is_trusted() {
                require_may_store(&cx.rights, &name)?;
            }
            if !cx.is_trusted() && !["client_encoding", "standard_conforming_strings"].contains(&&*name) {
                value.iter().try_for_each(|value| checked(&name, value).map(drop))?;
            }
            Ok(vec![configure(vec![(name.clone(), value.clone().map(|value| journalled(&name, value)))])])
        });
        Ok(vec![configure(vec![]), set])
    }
}

pub fn journalled(parameter: &str, value: Name) -> Name {
    if may_be_secret(parameter) { WITHHELD.into() } else { value }
}

pub fn drop_roles(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (if_exists, names) = (cursor.eat("if exists"), cursor.list(RoleName::parse)?);
    Ok(Change::new("DROP ROLE", move |cx| {
        if !cx.rights.has_attribute(CREATEROLE) {
            let message = format!("permission denied to drop a role: {} lacks CREATEROLE", cx.rights.principal.name);
            return Err(Error::new(Code::DENIED, message).lacking("CREATEROLE", ""));
        }
        let (mut roles, mut operations) = (vec![], vec![]);
        for name in &names {
            let RoleName::Named(name) = name else {
                return Err(Error::new(Code::BAD_VALUE, "DROP ROLE takes only a role's own name"));
            };
            match cx.catalog.require_principal(name) {
                // A dump that cleans up first drops every role, and then creates them again.
                Ok(role) if cx.is_trusted() && (role.id == PrincipalId::ROOT || role.attributes.has(BUILTIN)) => {}
                Ok(role) => roles.push(role.id),
                Err(error) if if_exists => operations.push(skipping(&error)),
                Err(error) => return Err(error),
            }
        }
        operations.extend(plan::drop_principals(roles));
        Ok(operations)
    }))
}

pub fn drop_owned(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (roles, behaviour) = (cursor.list(RoleName::parse)?, behaviour(cursor));
    Ok(Change::new("DROP OWNED", move |cx| plan::drop_owned(&cx.situation, &cx.roles(&roles)?, behaviour)))
}

pub fn reassign_owned(cursor: &mut Cursor<'_>) -> Result<Change> {
    let from = cursor.list(RoleName::parse)?;
    cursor.expect("to")?;
    let to = RoleName::parse(cursor)?;
    Ok(Change::new("REASSIGN OWNED", move |cx| plan::reassign_owned(&cx.situation, &cx.roles(&from)?, || cx.role(&to))))
}
