//! Authority where there are tenants. It comes from privileges on what lies around a thing, never from options or
//! ownership, and stops at the caller's own tenant. A command that passes here goes to its decider as a fact.

use super::denied;
use super::object::may_create;
use crate::actors::{Action, Caller, MemberChange, ObjectCommand, PrincipalCommand, PrivilegeChange, Situation};
use crate::events::profile::{Granted, is_reserved};
use crate::events::property::{BUILTIN, DEFAULT_DATABASE, FOR_USERS, LOGIN, TENANT};
use crate::events::{Code, Error, Name, ObjectId, PrincipalId, Result, Value};
use crate::projections::{Catalog, Object, Principal, Privileges, Rights, TENANT_KIND};

fn invalid(message: String) -> Error {
    Error::new(Code::INVALID_GRANT, message)
}

fn unsupported(what: &str) -> Error {
    Error::new(Code::NOT_SUPPORTED, format!("this profile has no {what}"))
}

/// It does not say whose the principal is, since that may be another tenant's business.
fn refusal(rights: &Rights<'_>, to: &str, principal: &str, lacks: &str) -> Error {
    let who = &rights.principal.name;
    denied(format!("permission denied to {to} \"{principal}\": {who} lacks {lacks}")).lacking(lacks, principal)
}

pub fn require_superuser(rights: &Rights<'_>, to: &str) -> Result<()> {
    if rights.is_superuser {
        return Ok(());
    }
    Err(denied(format!("permission denied: only a superuser can {to}")).lacking("SUPERUSER", ""))
}

/// Users and roles share their names, but neither will do for the other.
pub fn require_sort(principal: &Principal, is_user: bool) -> Result<()> {
    if principal.attributes.has(LOGIN) == is_user {
        return Ok(());
    }
    let [wanted, found] = if is_user { ["user", "role"] } else { ["role", "user"] };
    Err(Error::new(Code::NO_OBJECT, format!("{wanted} \"{}\" does not exist", principal.name))
        .with_hint(format!("that is the name of a {found}")))
}

/// Another tenant's principal is found, but is beyond reach.
pub fn require_reach(rights: &Rights<'_>, principal: &Principal, to: &str) -> Result<()> {
    let is_within = rights.is_within(principal.attributes.number(TENANT));
    if is_within { Ok(()) } else { Err(refusal(rights, to, &principal.name, "SUPERUSER")) }
}

/// What it takes to manage the users and roles of one's own tenant.
pub fn require_tenant_admin(rights: &Rights<'_>, to: &str, principal: &str) -> Result<()> {
    let privilege = rights.catalog.vocabulary().kind_named(TENANT_KIND)?.managed_with.as_deref().unwrap_or("SUPERUSER");
    if rights.is_superuser || rights.holds(privilege, rights.catalog.tenant(rights.own_tenant())?) {
        return Ok(());
    }
    Err(refusal(rights, to, principal, privilege).with_hint("it takes the administrator of the tenant"))
}

pub fn require_administers(rights: &Rights<'_>, principal: &Principal, to: &str) -> Result<()> {
    require_tenant_admin(rights, to, &principal.name).and_then(|()| require_reach(rights, principal, to))
}

/// As [`require_administers`], for what would let the caller take a user's place or take it away. That must be no way
/// to what a tenant's administrator cannot grant.
pub(super) fn require_outranks(rights: &Rights<'_>, principal: &Principal, to: &str) -> Result<()> {
    require_administers(rights, principal, to)?;
    let (catalog, at) = (rights.catalog, rights.at);
    let mut roles = catalog.memberships_of(principal.id).filter(|held| held.in_force(at));
    let is_high = roles.any(|held| catalog.principal(held.role).is_ok_and(|role| role.attributes.has(FOR_USERS)));
    let mut on_databases = catalog.databases().flat_map(|database| database.acl.to(None, principal.id));
    let is_guarded = is_high || on_databases.any(|(_, item)| !item.held(at).is_empty());
    if is_guarded && !rights.is_superuser && principal.id != rights.principal.id {
        return Err(refusal(rights, to, &principal.name, "SUPERUSER"));
    }
    Ok(())
}

/// Whoever manages the session's database may create users too, though not give them a role.
pub fn may_enrol(rights: &Rights<'_>, name: &str, is_user: bool) -> Result<()> {
    let database = rights.database.and_then(|id| rights.catalog.object(id).ok());
    if is_user && database.is_some_and(|database| require_manager(rights, database).is_ok()) {
        return Ok(());
    }
    require_tenant_admin(rights, "create", name)
}

pub fn may_grant_role(rights: &Rights<'_>, role: &Principal, to: &str) -> Result<()> {
    require_sort(role, false)?;
    if role.attributes.has(FOR_USERS) && !rights.is_superuser {
        return Err(refusal(rights, to, &role.name, "SUPERUSER"));
    }
    require_administers(rights, role, to)
}

/// What it takes to grant and revoke on an object, and to change its owner.
fn require_manager(rights: &Rights<'_>, object: &Object) -> Result<()> {
    let catalog = rights.catalog;
    match &catalog.kind(object).managed_with {
        Some(privilege) if !rights.is_within(catalog.tenant_of(object.id)) => Err(rights.denial(privilege, object)),
        Some(privilege) => rights.require_around(privilege, object.id),
        None => require_superuser(rights, &format!("grant and revoke on {}", catalog.describe(object.id))),
    }
}

/// Only what lies in a tenant's schema takes the commands that every profile has.
fn require_content(catalog: &Catalog, parent: ObjectId, kind: &str) -> Result<()> {
    if catalog.tenant_of(parent).is_some() {
        return Ok(());
    }
    Err(Error::new(Code::NOT_SUPPORTED, format!("a {kind} is made, changed and dropped only by its own statements")))
}

pub(super) fn may_drop(rights: &Rights<'_>, object: &Object) -> Result<()> {
    let kind = rights.catalog.kind(object);
    require_content(rights.catalog, object.parent, &kind.name)?;
    match &kind.dropped_with {
        Some(privilege) => rights.require(privilege, object)?,
        None if object.owner.is_some() && rights.owns(object) => {}
        None => may_create(rights, kind, object.parent)?,
    }
    rights.catalog.refuse_mirror(object.id)
}

pub fn refuse_other_tenant(tenant: Option<i64>, what: &str, to: &Principal) -> Result<()> {
    if tenant.zip(to.attributes.number(TENANT)).is_some_and(|(one, other)| one != other) {
        return Err(invalid(format!("{what} and \"{}\" belong to different tenants", to.name)));
    }
    Ok(())
}

/// The situation in which the decider runs.
fn as_fact<'a>(situation: &Situation<'a>) -> Situation<'a> {
    Situation { caller: Caller { is_trusted: true, ..situation.caller }, ..*situation }
}

fn applies(situation: &Situation<'_>) -> bool {
    situation.catalog.has_tenants() && !situation.caller.is_trusted
}

pub(super) fn admit_for_principal<'a>(
    situation: &Situation<'a>,
    id: PrincipalId,
    mut command: PrincipalCommand,
) -> Result<(Situation<'a>, PrincipalCommand)> {
    if !applies(situation) || matches!(command, PrincipalCommand::Record(_)) {
        return Ok((*situation, command));
    }
    let (catalog, rights) = (situation.catalog, situation.rights()?);
    let is_oneself = id == rights.principal.id;
    match &mut command {
        PrincipalCommand::Create { name, attributes, .. } => enrol(&rights, name, attributes)?,
        PrincipalCommand::Alter { attributes, .. } if attributes.is_empty() => {
            let user = catalog.principal(id)?;
            require_sort(user, true)?;
            if !is_oneself {
                require_outranks(&rights, user, "set the password of")?;
            }
        }
        PrincipalCommand::Configure { settings, .. } if settings.iter().all(|it| *it.0 == *DEFAULT_DATABASE) => {
            let user = catalog.principal(id)?;
            require_sort(user, true)?;
            if !is_oneself {
                require_administers(&rights, user, "alter")?;
            }
        }
        PrincipalCommand::AddMembers(change) => {
            change_members(&rights, catalog.principal(id)?, change, true)?;
            // Switching to a built-in role would leave one's tenant behind.
            (change.inherit, change.set) = (Some(true), Some(false));
        }
        PrincipalCommand::RemoveMembers(change, _) => change_members(&rights, catalog.principal(id)?, change, false)?,
        PrincipalCommand::Drop => refuse_ties(&rights, catalog.principal(id)?)?,
        _ => return Err(unsupported("such change to a user or role")),
    }
    Ok((as_fact(situation), command))
}

/// A principal that is given no tenant gets the caller's.
fn enrol(rights: &Rights<'_>, name: &str, attributes: &mut Vec<(Name, Value)>) -> Result<()> {
    let given = |wanted: &str| attributes.iter().find(|attribute| *attribute.0 == *wanted).map(|found| &found.1);
    may_enrol(rights, name, given(LOGIN).is_some())?;
    match given(TENANT) {
        Some(&Value::Number(tenant)) if rights.is_within(Some(tenant)) => rights.catalog.tenant(tenant).map(drop)?,
        Some(_) => return Err(refusal(rights, "create", name, "SUPERUSER")),
        None => attributes.push((TENANT.into(), Value::Number(rights.own_tenant()))),
    }
    if is_reserved(&rights.catalog.profile().reserved_names, name) {
        return Err(Error::new(Code::RESERVED_NAME, format!("the name \"{name}\" is reserved")));
    }
    Ok(())
}

fn change_members(rights: &Rights<'_>, role: &Principal, change: &MemberChange, is_grant: bool) -> Result<()> {
    let catalog = rights.catalog;
    if change.admin.is_some() {
        return Err(unsupported("ADMIN option"));
    }
    may_grant_role(rights, role, if is_grant { "grant" } else { "revoke" })?;
    // An end takes a role away as surely as a revoke does.
    let ends_superuser = catalog.vocabulary().admin_role == Some(role.id) && (!is_grant || change.until.is_some());
    for &member in &change.members {
        let member = catalog.principal(member)?;
        require_reach(rights, member, "change the roles of")?;
        if ends_superuser && member.id == rights.principal.id {
            return Err(denied(format!("permission denied: nobody ends their own \"{}\"", role.name))
                .lacking("SUPERUSER", &*role.name));
        }
        if ends_superuser && member.id == PrincipalId::ROOT {
            return Err(invalid(format!("\"{}\" must keep \"{}\"", member.name, role.name)));
        }
        let is_held = catalog.memberships_of(member.id).any(|held| held.role == role.id);
        if !is_grant && !is_held {
            return Err(not_held(member, &role.name));
        }
        if member.attributes.has(BUILTIN) {
            return Err(invalid(format!("the roles of the built-in role \"{}\" are fixed", member.name)));
        }
        if role.attributes.has(FOR_USERS) {
            refuse_role(member, &role.name)?;
        }
        refuse_other_tenant(role.attributes.number(TENANT), &format!("\"{}\"", role.name), member)?;
    }
    Ok(())
}

fn not_held(member: &Principal, role: &str) -> Error {
    Error::new(Code::NO_OBJECT, format!("\"{}\" does not hold {role} directly", member.name))
}

/// A tenant's administrator could pass on whatever a role has.
fn refuse_role(grantee: &Principal, what: &str) -> Result<()> {
    if grantee.attributes.has(LOGIN) {
        return Ok(());
    }
    Err(invalid(format!("{what} is only for users, and \"{}\" is a role", grantee.name)))
}

/// Its grants and memberships are gone by now.
fn refuse_ties(rights: &Rights<'_>, principal: &Principal) -> Result<()> {
    let catalog = rights.catalog;
    let Some(object) = catalog.mentions(principal.id).next() else { return Ok(()) };
    let how = if object.owner == Some(principal.id) { "owns" } else { "is mapped by" };
    let what = match catalog.database_of(object.id) {
        _ if !rights.is_within(catalog.tenant_of(object.id)) => "something in another tenant".into(),
        Some(database) => format!("{} in database {}", catalog.describe(object.id), database.name),
        None => catalog.describe(object.id),
    };
    Err(Error::new(Code::DEPENDENTS, format!("\"{}\" cannot be dropped: it {how} {what}", principal.name)))
}

pub(super) fn admit_for_object<'a>(
    situation: &Situation<'a>,
    id: ObjectId,
    mut command: ObjectCommand,
) -> Result<(Situation<'a>, ObjectCommand)> {
    if !applies(situation) || matches!(command, ObjectCommand::Record(_)) {
        return Ok((*situation, command));
    }
    let (catalog, rights) = (situation.catalog, situation.rights()?);
    match &mut command {
        ObjectCommand::Create(new) => {
            let kind = catalog.vocabulary().kind_named(&new.kind)?;
            require_content(catalog, new.parent, &kind.name)?;
            may_create(&rights, kind, new.parent)?;
            catalog.refuse_mirror(new.parent)?;
            if is_reserved(&kind.reserved_names, &new.name) {
                return Err(Error::new(
                    Code::RESERVED_NAME,
                    format!("{} name \"{}\" is reserved", kind.name, new.name),
                ));
            }
            new.owner = Some(rights.principal.id);
        }
        ObjectCommand::ChangePrivileges(change) => change_privileges(&rights, catalog.object(id)?, change)?,
        ObjectCommand::ChangeOwner { to, .. } => {
            let (object, to) = (catalog.object(id)?, catalog.principal(*to)?);
            require_sort(to, true)?;
            require_manager(&rights, object)?;
            require_reach(&rights, to, "give an object to")?;
            // A superuser can create one in any tenant, and so can be given one.
            if !catalog.is_superuser(to, rights.at) {
                refuse_other_tenant(catalog.tenant_of(id), &catalog.describe(id), to)?;
            }
            catalog.refuse_mirror(id)?;
        }
        _ => return Err(unsupported("such change to an object")),
    }
    Ok((as_fact(situation), command))
}

fn change_privileges(rights: &Rights<'_>, object: &Object, change: &PrivilegeChange) -> Result<()> {
    let (catalog, vocabulary) = (rights.catalog, rights.catalog.vocabulary());
    let (kind, what) = (catalog.kind(object), catalog.describe(object.id));
    if matches!(change.action, Action::Grant { grantable: true, .. } | Action::Revoke { only_option: true, .. }) {
        return Err(unsupported("grant option"));
    }
    if change.grantees.contains(&PrincipalId::PUBLIC) {
        return Err(Error::new(Code::NO_OBJECT, "role \"public\" does not exist"));
    }
    let given = |wanted: Granted| -> Privileges {
        let rows = vocabulary.profile.privileges.iter().filter(|row| row.granted == wanted);
        rows.filter_map(|row| vocabulary.privilege(&row.name)).collect()
    };
    let roles = change.privileges & given(Granted::ToUsers);
    let unfit = change.privileges - (kind.valid & (roles | given(Granted::ToAnyone)));
    if !unfit.is_empty() || change.privileges.is_empty() {
        let asked = if unfit.is_empty() { "ALL".into() } else { vocabulary.list(unfit) };
        return Err(invalid(format!("{asked} is not granted on {what}")));
    }
    require_manager(rights, object)?;
    for &grantee in &change.grantees {
        let grantee = catalog.principal(grantee)?;
        require_reach(rights, grantee, "change the grants of")?;
        if let Action::Revoke { .. } = change.action {
            let held: Privileges = object.acl.to(None, grantee.id).map(|(_, item)| item.recorded()).collect();
            if !(roles - held).is_empty() {
                return Err(not_held(grantee, &format!("{} on {what}", vocabulary.list(roles - held))));
            }
        } else if !roles.is_empty() {
            refuse_role(grantee, &vocabulary.list(roles))?;
        } else if !kind.crosses_walls {
            refuse_other_tenant(catalog.tenant_of(object.id), &what, grantee)?;
        }
    }
    Ok(())
}
