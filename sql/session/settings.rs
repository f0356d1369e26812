//! SET, SET ROLE and SET SESSION AUTHORIZATION: who may, and what a session starts with.

use crate::events::profile::Users;
use crate::events::{Code, Error, Name, Notice, ObjectId, PrincipalId, Result, Timestamp};
use crate::projections::{Catalog, Follow, Rights, Sort};
use crate::sql::state::{SEARCH_PATH, SessionState, identifier_list};
use crate::sql::statement::Setting;
use crate::sql::system::{Settable, parameter};

pub const TRANSACTION_READ_ONLY: &str = "transaction_read_only";
pub const DEFAULT_READ_ONLY: &str = "default_transaction_read_only";
pub const SELF_GRANT: &str = "createrole_self_grant";
pub const CLIENT_ENCODING: &str = "client_encoding";

/// A [`Setting`] that has been found to be allowed.
pub enum Update {
    Parameter(Name, Option<Name>),
    /// The inner `None` is SET ROLE NONE.
    Role(Option<Option<PrincipalId>>),
    SessionUser(Option<PrincipalId>),
    Guest(Name),
    Database(ObjectId),
    /// `None` is the user's own.
    Tenant(Option<i64>),
    Parameters,
    Temporary,
    Everything,
}

impl Update {
    pub fn principal(&self) -> Option<PrincipalId> {
        match *self {
            Self::Role(role) => role.flatten(),
            Self::SessionUser(user) => user,
            _ => None,
        }
    }

    pub fn apply(&self, state: &mut SessionState, initial: &SessionState) {
        if matches!(self, Self::SessionUser(_)) {
            state.tenant = None;
        }
        // RESET ALL must not make a read-only transaction writable.
        let read_only =
            state.settings.get_key_value(TRANSACTION_READ_ONLY).map(|(name, value)| (name.clone(), value.clone()));
        state.has_lapsed &= !matches!(self, Self::Role(_) | Self::SessionUser(_));
        match self {
            Self::Parameter(name, value) => match value.as_ref().or_else(|| initial.settings.get(name)) {
                Some(value) => drop(state.settings.insert(name.clone(), value.clone())),
                None => drop(state.settings.remove(name)),
            },
            Self::Role(role) => {
                state.role = role.unwrap_or(initial.role.filter(|_| state.session_user == initial.session_user))
            }
            Self::SessionUser(Some(user)) => (state.session_user, state.role, state.guest) = (*user, None, None),
            Self::Guest(name) => {
                (state.session_user, state.role, state.guest) = (PrincipalId::PUBLIC, None, Some(name.clone()))
            }
            Self::SessionUser(None) => {
                (state.session_user, state.role, state.guest) =
                    (initial.session_user, initial.role, initial.guest.clone())
            }
            Self::Database(database) => state.database = *database,
            Self::Tenant(tenant) => state.tenant = *tenant,
            Self::Parameters => {
                state.settings = initial.settings.clone();
                state.settings.extend(read_only);
            }
            Self::Temporary => state.temporary.clear(),
            Self::Everything => state.clone_from(initial),
        }
    }
}

pub fn authorise(catalog: &Catalog, at: Timestamp, state: &SessionState, setting: &Setting) -> Result<Update> {
    let rights = |principal| {
        let rights = catalog.rights(principal, at, Some(state.database))?;
        Ok::<_, Error>(Rights::trusting(rights, state.is_trusted))
    };
    let role = |name: &Name| catalog.require_principal(name).map_err(|error| Error { code: Code::BAD_VALUE, ..error });
    let denied = |what: &str, name: &str| {
        Error::new(Code::DENIED, format!("permission denied to set {what} \"{name}\"")).lacking("SET", name)
    };
    Ok(match setting {
        Setting::Parameter(name, value) => {
            match settable(name)? {
                Settable::ByAnyone | Settable::Custom => {}
                _ => require_may_set(&state.rights(catalog, at)?.trusting(state.is_trusted), name)?,
            }
            Update::Parameter(name.clone(), value.as_ref().map(|value| checked(name, value)).transpose()?)
        }
        Setting::Role(Some(name)) if &**name == "none" => Update::Role(Some(None)),
        Setting::Role(Some(name)) if catalog.has_accounts() => {
            Update::Role(Some(Some(state.rights(catalog, at)?.require_may_assume(&catalog.folded(name))?)))
        }
        Setting::SessionAuthorization(Some(name)) if catalog.has_accounts() => {
            let is_login = catalog.principal_named(name).is_some_and(|named| named.id == state.login);
            if !is_login && !rights(state.login).is_ok_and(|login| login.is_superuser) {
                return Err(denied("session authorization", name));
            }
            Update::SessionUser(Some(catalog.require_sort(name, &[Sort::User, Sort::ServiceAccount])?.id))
        }
        // A built-in role belongs to no tenant, so acting as one would leave the user's behind.
        Setting::Role(Some(_)) if catalog.has_tenants() => {
            return Err(Error::new(Code::NOT_SUPPORTED, "SET ROLE is not supported: a user has all its roles at once"));
        }
        Setting::Role(Some(name)) => match role(name)?.id {
            id if rights(state.session_user)?.reaches(id, Follow::Set) => Update::Role(Some(Some(id))),
            _ => return Err(denied("role", name)),
        },
        Setting::SessionAuthorization(Some(name)) if catalog.profile().rules.users == Users::Configured => {
            let id = catalog.principal_named(name).map(|principal| principal.id);
            let is_member = id.is_some_and(|id| catalog.memberships_of(id).next().is_some());
            if !is_member && !state.configured_users(catalog).contains(name) {
                return Err(Error::new(Code::BAD_VALUE, format!("user \"{name}\" does not exist"))
                    .with_hint("a user is configured, or is a member of some role"));
            }
            if name.as_ref() != state.name_of(catalog, state.login) && !rights(state.login)?.is_superuser {
                return Err(denied("session authorization", name));
            }
            id.map_or_else(|| Update::Guest(name.clone()), |id| Update::SessionUser(Some(id)))
        }
        Setting::SessionAuthorization(Some(name)) => match role(name)?.id {
            id if id == state.login || rights(state.login)?.is_superuser => Update::SessionUser(Some(id)),
            _ => return Err(denied("session authorization", name)),
        },
        Setting::Role(None) => Update::Role(None),
        Setting::SessionAuthorization(None) => Update::SessionUser(None),
        Setting::ResetAll => Update::Parameters,
        Setting::DiscardTemporary => Update::Temporary,
        Setting::DiscardAll => Update::Everything,
    })
}

pub fn known_parameter(name: &str) -> Result<Settable> {
    parameter(name)
        .ok_or_else(|| Error::new(Code::NO_OBJECT, format!("unrecognized configuration parameter \"{name}\"")))
}

fn settable(name: &str) -> Result<Settable> {
    match known_parameter(name)? {
        Settable::AtStart | Settable::Never => {
            Err(Error::new(Code::new(b"55P02"), format!("parameter \"{name}\" cannot be changed in a session")))
        }
        settable => Ok(settable),
    }
}

pub fn require_on_parameter(rights: &Rights<'_>, privilege: &str, name: &str) -> Result<()> {
    let granted = rights.catalog.child(ObjectId::SYSTEM, "parameter", name);
    if rights.is_superuser || granted.is_some_and(|parameter| rights.holds(privilege, parameter)) {
        return Ok(());
    }
    let message = format!("permission denied for parameter {name}: {} lacks {privilege}", rights.principal.name);
    Err(Error::new(Code::DENIED, message).lacking(privilege, name))
}

fn require_may_set(rights: &Rights<'_>, name: &str) -> Result<()> {
    require_on_parameter(rights, "SET", name)
}

/// For ALTER ROLE and ALTER DATABASE. A parameter that nobody has defined may turn out to be a superuser's.
pub fn require_may_store(rights: &Rights<'_>, name: &str) -> Result<()> {
    if known_parameter(name)? == Settable::AtStart && rights.is_superuser {
        return Ok(());
    }
    if settable(name)? == Settable::ByAnyone { Ok(()) } else { require_may_set(rights, name) }
}

pub fn boolean(text: &str) -> Option<bool> {
    let text = text.to_ascii_lowercase();
    let abbreviates = |word: &str| !text.is_empty() && word.starts_with(&text);
    match text.as_str() {
        "on" | "1" => Some(true),
        "off" | "of" | "0" => Some(false),
        _ => (abbreviates("true") || abbreviates("yes"))
            .then_some(true)
            .or((abbreviates("false") || abbreviates("no")).then_some(false)),
    }
}

/// The value as it is kept. Only those that bear on how statements are read or run are tested.
pub fn checked(name: &str, value: &Name) -> Result<Name> {
    let invalid = || Error::new(Code::BAD_VALUE, format!("invalid value for parameter \"{name}\": \"{value}\""));
    let unsupported =
        |why: &str| Err(Error::new(Code::NOT_SUPPORTED, format!("{name} = {value} is not supported: {why}")));
    match name {
        TRANSACTION_READ_ONLY | DEFAULT_READ_ONLY => {
            Ok(if boolean(value).ok_or_else(invalid)? { "on" } else { "off" }.into())
        }
        "standard_conforming_strings" if !boolean(value).ok_or_else(invalid)? => {
            unsupported("strings would end elsewhere")
        }
        "standard_conforming_strings" => Ok("on".into()),
        CLIENT_ENCODING => match value.to_ascii_lowercase().replace(['-', '_', '\''], "").as_str() {
            "utf8" | "unicode" => Ok("UTF8".into()),
            "sqlascii" => Ok("SQL_ASCII".into()),
            _ => unsupported("use UTF8"),
        },
        SEARCH_PATH => identifier_list(value).map(|_| value.clone()).ok_or_else(invalid),
        SELF_GRANT => {
            let options = identifier_list(value).ok_or_else(invalid)?;
            options
                .iter()
                .all(|option| ["set", "inherit"].contains(&&**option))
                .then(|| value.clone())
                .ok_or_else(invalid)
        }
        _ => Ok(value.clone()),
    }
}

/// A time in a statement. Without an offset it is in the session's time zone.
pub fn time_in(state: &SessionState, text: &str) -> Result<Timestamp> {
    let plain = Timestamp::parse(text)?;
    let Some(zone) = state.setting("timezone").filter(|_| plain.instant().is_some()) else { return Ok(plain) };
    // Only a time that names no zone of its own can be read with another.
    match Timestamp::parse(&format!("{text} UTC")) {
        Ok(_) => Timestamp::parse(&format!("{text} {zone}"))
            .map_err(|error| error.with_hint("give the time an offset, such as +01")),
        Err(_) => Ok(plain),
    }
}

/// The more particular setting wins. One that cannot be applied is a warning, as it must not shut a user out.
pub fn at_login(
    catalog: &Catalog,
    at: Timestamp,
    login: PrincipalId,
    database: ObjectId,
) -> Result<(SessionState, Vec<Notice>)> {
    catalog.principal(login).and(catalog.object(database))?;
    let (mut state, mut notices) = (SessionState::new(login, database), vec![]);
    let blank = state.clone();
    let levels =
        [(PrincipalId::PUBLIC, None), (PrincipalId::PUBLIC, Some(database)), (login, None), (login, Some(database))];
    for (name, value) in levels.into_iter().flat_map(|(principal, database)| catalog.settings_of(principal, database)) {
        let update = match Setting::of(name, Some(value.clone())) {
            Setting::Parameter(name, _) => checked(&name, value).map(|value| Update::Parameter(name, Some(value))),
            switch => authorise(catalog, at, &state, &switch),
        };
        match update {
            Ok(update) => update.apply(&mut state, &blank),
            Err(error) => notices.push(Notice::warning(error.code, error.message)),
        }
    }
    Ok((state, notices))
}
