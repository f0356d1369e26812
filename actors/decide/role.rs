//! Creating, altering and dropping a principal.

use super::{Decision, denied};
use crate::actors::Situation;
use crate::events::profile::{RoleManagers, is_reserved};
use crate::events::property::{BUILTIN, CREATEDB, CREATELOGIN, CREATEROLE, LOGIN, PLACEHOLDER, SUPERUSER, VALID_UNTIL};
use crate::events::{Cause, Code, Error, Name, ObjectId, PrincipalEvent, PrincipalId, Result, Value};
use crate::projections::{Catalog, Follow, Principal, Rights};

type Decided = Result<Decision<PrincipalEvent>>;

fn lacks_attribute(rights: &Rights<'_>, verb: &str, role: &str, attribute: &str) -> Error {
    let attribute = attribute.to_uppercase();
    denied(format!("permission denied to {verb} role \"{role}\": {} lacks {attribute}", rights.principal.name))
        .lacking(attribute, role)
}

/// What it takes to alter, rename, comment on or drop someone else.
pub fn require_manages(rights: &Rights<'_>, role: &Principal, verb: &str) -> Result<()> {
    if rights.catalog.has_tenants() {
        return super::tenancy::require_outranks(rights, role, verb);
    }
    let needed = if rights.catalog.is_superuser(role, rights.at) { SUPERUSER } else { CREATEROLE };
    if !rights.has_attribute(needed) {
        return Err(lacks_attribute(rights, verb, &role.name, needed));
    }
    if is_global(rights) || rights.administers(role.id) {
        return Ok(());
    }
    Err(lacks_attribute(rights, verb, &role.name, "ADMIN"))
}

fn is_global(rights: &Rights<'_>) -> bool {
    rights.catalog.profile().rules.role_managers == RoleManagers::Global
}

/// What it takes to say what a role's new objects start with.
pub fn require_sets_defaults(rights: &Rights<'_>, role: PrincipalId) -> Result<()> {
    if role == PrincipalId::PUBLIC && !rights.is_superuser {
        let message = "permission denied: only a superuser changes the default privileges of all roles";
        return Err(denied(message).lacking("SUPERUSER", ""));
    }
    let is_member = rights.catalog.vocabulary().has_plain_memberships && rights.reaches(role, Follow::Any);
    if is_member { Ok(()) } else { require_inherits(rights, role) }
}

/// What it takes to act on all that a role has.
pub fn require_inherits(rights: &Rights<'_>, role: PrincipalId) -> Result<()> {
    if rights.inherits(role) {
        return Ok(());
    }
    let (who, role) = (&rights.principal.name, rights.catalog.principal_name(role));
    Err(denied(format!("permission denied: {who} lacks the privileges of \"{role}\"")).lacking("USAGE", role))
}

/// Otherwise CREATEROLE would be a way to every other attribute.
fn require_holds_guarded<'n>(
    rights: &Rights<'_>,
    verb: &str,
    role: &str,
    named: impl Iterator<Item = &'n Name> + Clone,
    has_secrets: bool,
) -> Result<()> {
    let is_of_login = has_secrets || named.clone().any(|name| [LOGIN, VALID_UNTIL].contains(&&**name));
    if is_of_login && is_global(rights) && !rights.has_attribute(CREATELOGIN) {
        return Err(lacks_attribute(rights, verb, role, CREATELOGIN));
    }
    let guarded = &rights.catalog.profile().guarded_attributes;
    let mut named = named.filter(|name| guarded.contains(name));
    let lacking = match rights.catalog.vocabulary().has_plain_memberships {
        true => named.find(|name| ***name != *CREATEDB && !rights.is_superuser).map(|_| SUPERUSER),
        false => named.find(|name| !rights.has_attribute(name)).map(|name| &**name),
    };
    match lacking {
        Some(attribute) => Err(lacks_attribute(rights, verb, role, attribute)),
        None => Ok(()),
    }
}

fn require_free(catalog: &Catalog, name: &str) -> Result<()> {
    if is_reserved(&catalog.profile().reserved_names, name) {
        return Err(Error::new(Code::RESERVED_NAME, format!("role name \"{name}\" is reserved")));
    }
    match catalog.principal_named(name) {
        Some(_) => Err(Error::new(Code::DUPLICATE_OBJECT, format!("role \"{name}\" already exists"))),
        None => Ok(()),
    }
}

fn refuse_builtin(role: &Principal) -> Result<()> {
    if role.attributes.has(BUILTIN) {
        return Err(Error::new(
            // The role of the superusers is beyond anyone's authority. The others merely have reserved names.
            if role.attributes.has(SUPERUSER) { Code::DENIED } else { Code::RESERVED_NAME },
            format!("role \"{}\" is built in and cannot be altered", role.name),
        ));
    }
    Ok(())
}

/// What it takes to create a principal that has these attributes.
pub fn may_create_role(rights: &Rights<'_>, name: &str, attributes: &[(Name, Value)], has_secrets: bool) -> Result<()> {
    if !rights.has_attribute(CREATEROLE) {
        return Err(lacks_attribute(rights, "create", name, CREATEROLE));
    }
    require_holds_guarded(rights, "create", name, attributes.iter().map(|(name, _)| name), has_secrets)
}

pub fn create(
    situation: &Situation<'_>,
    name: Name,
    attributes: Vec<(Name, Value)>,
    secrets: Vec<(Name, Name)>,
) -> Decided {
    let name = Name::from(situation.catalog.folded(&name));
    may_create_role(&situation.rights()?, &name, &attributes, !secrets.is_empty())?;
    // A dump may hold a role that a provider added to the built-in ones.
    if !situation.caller.is_trusted || situation.catalog.principal_named(&name).is_some() {
        require_free(situation.catalog, &name)?;
    }
    let secrets = secrets.into_iter().map(|(kind, key)| PrincipalEvent::SecretSet { kind, key: Some(key) });
    Ok(Decision::asked([PrincipalEvent::Created { name, attributes }].into_iter().chain(secrets)))
}

pub fn alter(
    situation: &Situation<'_>,
    role: &Principal,
    attributes: Vec<(Name, Option<Value>)>,
    secrets: Vec<(Name, Option<Name>)>,
) -> Decided {
    let rights = situation.rights()?;
    refuse_builtin(role)?;
    let is_own_business = attributes.is_empty() && (secrets.is_empty() || role.id == rights.principal.id);
    if !is_own_business || is_global(&rights) || role.attributes.has(SUPERUSER) {
        require_manages(&rights, role, "alter")?;
    }
    require_holds_guarded(&rights, "alter", &role.name, attributes.iter().map(|(name, _)| name), !secrets.is_empty())?;
    if role.id == PrincipalId::ROOT && attributes.iter().any(|(name, value)| **name == *SUPERUSER && value.is_none()) {
        return Err(Error::new(Code::NOT_SUPPORTED, format!("{} must stay a superuser", role.name)));
    }
    // Someone has now said what the role is.
    let defined = (!attributes.is_empty()).then(|| (Name::from(PLACEHOLDER), None));
    let attributes =
        attributes.into_iter().chain(defined).filter(|(name, value)| role.attributes.get(name) != value.as_ref());
    let secrets = secrets.into_iter().filter(|(kind, key)| role.secrets.text(kind) != key.as_ref());
    let attributes = attributes.map(|(name, value)| PrincipalEvent::AttributeSet { name, value });
    Ok(Decision::asked(attributes.chain(secrets.map(|(kind, key)| PrincipalEvent::SecretSet { kind, key }))))
}

pub fn rename(situation: &Situation<'_>, role: &Principal, to: Name) -> Decided {
    if [situation.caller.session_user, situation.caller.user].contains(&role.id) {
        return Err(Error::new(
            Code::NOT_SUPPORTED,
            format!("role \"{}\" cannot be renamed by its own session", role.name),
        ));
    }
    let to = Name::from(situation.catalog.folded(&to));
    refuse_builtin(role)?;
    require_free(situation.catalog, &to)?;
    require_manages(&situation.rights()?, role, "rename")?;
    Ok(Decision::asked([PrincipalEvent::Renamed { to }]))
}

pub fn configure(
    situation: &Situation<'_>,
    role: &Principal,
    database: Option<ObjectId>,
    settings: Vec<(Name, Option<Name>)>,
) -> Decided {
    let (catalog, rights) = (situation.catalog, situation.rights()?);
    refuse_builtin(role)?;
    match (role.id, database) {
        (PrincipalId::PUBLIC, Some(database)) => rights.require_owns(catalog.object(database)?)?,
        (PrincipalId::PUBLIC, None) if !rights.is_superuser => {
            return Err(lacks_attribute(&rights, "alter", "ALL", SUPERUSER));
        }
        (PrincipalId::PUBLIC, None) => {}
        (id, _) if id == rights.principal.id => {}
        _ => require_manages(&rights, role, "alter")?,
    }
    let now =
        |name: &Name| catalog.settings_of(role.id, database).find(|setting| setting.0 == name).map(|setting| setting.1);
    let changed = settings.into_iter().filter(|(name, value)| now(name) != value.as_ref());
    Ok(Decision::asked(changed.map(|(name, value)| PrincipalEvent::SettingSet { database, name, value })))
}

fn undroppable(role: &Principal, why: &str) -> Error {
    Error::new(Code::DEPENDENTS, format!("role \"{}\" cannot be dropped: {why}", role.name))
}

pub fn refuse_dropping_builtin(role: &Principal) -> Result<()> {
    if role.id == PrincipalId::ROOT || role.attributes.has(BUILTIN) {
        return Err(undroppable(role, "it is built in"));
    }
    Ok(())
}

pub fn drop(situation: &Situation<'_>, role: &Principal) -> Decided {
    let catalog = situation.catalog;
    refuse_dropping_builtin(role)?;
    let mut ties = ties(catalog, role.id);
    if let Some(first) = ties.next() {
        let more = match ties.count() {
            0 => String::new(),
            count => format!(", and {count} more depend on it"),
        };
        return Err(
            undroppable(role, &(first + &more)).with_hint("use REASSIGN OWNED and DROP OWNED in each of its databases")
        );
    }
    let settings = catalog.settings().filter(|setting| setting.0 == role.id);
    let settings =
        settings.map(|(_, database, name, _)| PrincipalEvent::SettingSet { database, name: name.clone(), value: None });
    Ok(Decision::of(
        settings.map(|event| (event, Cause::Dependency)).chain([(PrincipalEvent::Dropped, Cause::Asked)]).collect(),
    ))
}

/// What would be left pointing at nobody.
fn ties(catalog: &Catalog, role: PrincipalId) -> impl Iterator<Item = String> {
    let objects = catalog.mentions(role).map(move |object| {
        let how = if object.owner == Some(role) { "it owns" } else { "it is named by" };
        let database = catalog.database_of(object.parent).map(|database| format!(" in database {}", database.name));
        format!("{how} {}{}", catalog.describe(object.id), database.unwrap_or_default())
    });
    let defaults = catalog
        .defaults()
        .filter(move |(creator, _, grants)| *creator == role || grants.iter().any(|grant| grant.grantee == role));
    let defaults = defaults.map(|(creator, scope, _)| {
        format!("it is in the default privileges of {} for a new {}", catalog.principal_name(creator), scope.family)
    });
    let granted = catalog.memberships_granted_by(role).map(|membership| {
        format!(
            "it granted {} to {}",
            catalog.principal_name(membership.role),
            catalog.principal_name(membership.member)
        )
    });
    objects.chain(defaults).chain(granted)
}
