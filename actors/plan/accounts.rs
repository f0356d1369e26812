//! Managing users, groups and service accounts. Each change takes a permission of its own on the database, which is
//! tested before any name is looked up, so that a refusal does not tell who exists.

use super::ledger::Ledger;
use super::roles::cut_ties;
use super::sited::{receiver, refuse_root, require_may_hold_link};
use crate::actors::{Action, Operation, Secret, Situation};
use crate::events::property::{ASSUME, EXTERNAL_ALIAS, INHERIT, LOGIN, PASSWORD, SERVICE_ACCOUNT};
use crate::events::{
    Cause, Code, Error, GrantKey, MemberOptions, Name, ObjectEvent, PrincipalEvent, PrincipalId, Result, Site, Value,
};
use crate::projections::{Catalog, Principal, Sort};

#[derive(Clone)]
pub struct NewPrincipal {
    pub sort: Sort,
    pub name: Name,
    pub if_not_exists: bool,
    /// The inner `None` says outright that it has none.
    pub password: Option<Option<Secret>>,
    pub alias: Option<Name>,
    /// Who may assume a service account, if not its creator.
    pub owner: Option<Name>,
}

impl NewPrincipal {
    pub fn new(sort: Sort, name: Name) -> Self {
        Self { sort, name, if_not_exists: false, password: None, alias: None, owner: None }
    }
}

fn require_to(situation: &Situation<'_>, verb: &str, sort: Sort) -> Result<()> {
    situation.rights()?.require_on_database(&format!("{verb} {}", sort.word().to_uppercase()))
}

/// Only the configuration changes the root user.
pub(super) fn alterable<'a>(catalog: &'a Catalog, name: &str, sorts: &[Sort]) -> Result<&'a Principal> {
    let found = catalog.require_sort(name, sorts)?;
    if found.id == PrincipalId::ROOT && catalog.has_accounts() {
        return Err(Error::new(Code::DENIED, format!("the built-in {name} cannot be altered or dropped"))
            .with_hint("the server's configuration sets its name and password, and turns it off"));
    }
    Ok(found)
}

fn alias_attribute(alias: &str) -> Result<Name> {
    if alias.is_empty() {
        return Err(Error::new(Code::BAD_VALUE, "an external alias cannot be empty"));
    }
    Ok(format!("{EXTERNAL_ALIAS}{alias}").into())
}

pub fn create_principal(situation: &Situation<'_>, new: &NewPrincipal) -> Result<Vec<Operation>> {
    let (catalog, rights) = (situation.catalog, situation.rights()?);
    let NewPrincipal { sort, name, if_not_exists, password, alias, owner } = new.clone();
    require_to(situation, "CREATE", sort)?;
    let for_password = password.as_ref().map(|given| if given.is_some() { "ADD PASSWORD" } else { "REMOVE PASSWORD" });
    let mut for_clauses = for_password.into_iter().chain(alias.as_ref().map(|_| "ADD EXTERNAL ALIAS"));
    for_clauses.try_for_each(|permission| rights.require_on_database(permission))?;
    match catalog.principal_named(&name) {
        Some(_) if if_not_exists => return Ok(vec![]),
        Some(other) => {
            let message = format!("{} \"{name}\" already exists", other.sort().word());
            return Err(Error::new(Code::DUPLICATE_OBJECT, message));
        }
        None => {}
    }
    let flags: &[&str] = match sort {
        Sort::User => &[INHERIT, LOGIN],
        Sort::Group => &[sort.word()],
        Sort::ServiceAccount => &[sort.word(), LOGIN],
    };
    let flags = flags.iter().copied().map(Name::from).chain(alias.as_deref().map(alias_attribute).transpose()?);
    let created = PrincipalEvent::Created { name: name.clone(), attributes: flags.map(|it| (it, Value::On)).collect() };
    let password = password.flatten();
    let set =
        password.as_ref().map(|it| PrincipalEvent::SecretSet { kind: PASSWORD.into(), key: Some(it.key.clone()) });
    let events = [created].into_iter().chain(set);
    let mut operations = vec![Operation::record_principal(catalog.next_principal(), Cause::Asked, events)];
    operations.extend(password.map(Operation::Shelve));
    if sort == Sort::ServiceAccount {
        operations.extend(create_account_object(situation, &name, owner.as_ref())?);
    }
    operations.push(Operation::later(move |situation| {
        let mut ledger = Ledger::of(situation, &name)?;
        ledger.read(&Site::DATABASE);
        ledger.write()
    }));
    Ok(operations)
}

fn create_account_object(situation: &Situation<'_>, name: &Name, owner: Option<&Name>) -> Result<Vec<Operation>> {
    let (catalog, id) = (situation.catalog, situation.catalog.next_object());
    let receiver = receiver(situation, owner)?.and_then(|name| catalog.principal_named(&name));
    receiver.filter(|_| owner.is_some()).map_or(Ok(()), |named| require_may_hold_link(named.sort()))?;
    let link = receiver.filter(|found| found.sort() != Sort::ServiceAccount).map(|found| ObjectEvent::Granted {
        key: GrantKey { column: None, grantee: found.id, grantor: PrincipalId::ROOT },
        privileges: vec![ASSUME.into()],
        grantable: true,
        until: None,
    });
    let (kind, parent) = (SERVICE_ACCOUNT.into(), catalog.main_database()?.id);
    let created = ObjectEvent::Created { kind, parent, name: name.clone(), signature: None, owner: None };
    Ok(vec![
        Operation::record_object(id, Cause::Asked, [created]),
        Operation::record_object(id, Cause::OwnerGrant, link),
    ])
}

pub fn drop_principal(situation: &Situation<'_>, sort: Sort, name: &Name, if_exists: bool) -> Result<Vec<Operation>> {
    let catalog = situation.catalog;
    require_to(situation, "DROP", sort)?;
    if if_exists && catalog.require_sort(name, &[sort]).is_err() {
        return Ok(vec![]);
    }
    let id = alterable(catalog, name, &[sort])?.id;
    let mut ledger = Ledger::of(situation, name)?;
    ledger.erase(&Site::DATABASE, catalog.valid_at(&Site::DATABASE)?, Cause::Dependency);
    let mut operations = ledger.write()?;
    operations.push(Operation::later(move |situation| cut_ties(situation, id)));
    let account = catalog.account(name).map(|account| account.id);
    operations.extend(account.map(|id| Operation::record_object(id, Cause::Asked, [ObjectEvent::Dropped])));
    operations.push(Operation::record_principal(id, Cause::Asked, [PrincipalEvent::Dropped]));
    Ok(operations)
}

fn set_flag(principal: &Principal, name: Name, is_on: bool) -> Vec<Operation> {
    let is_news = principal.attributes.has(&name) != is_on;
    let set = is_news.then(|| PrincipalEvent::AttributeSet { name, value: Value::flag(is_on) });
    vec![Operation::record_principal(principal.id, Cause::Asked, set)]
}

pub fn set_enabled(situation: &Situation<'_>, sort: Sort, name: &str, is_on: bool) -> Result<Vec<Operation>> {
    require_to(situation, if is_on { "ENABLE" } else { "DISABLE" }, Sort::User)?;
    Ok(set_flag(alterable(situation.catalog, name, &[sort])?, LOGIN.into(), is_on))
}

pub fn set_alias(situation: &Situation<'_>, group: &str, alias: &str, is_on: bool) -> Result<Vec<Operation>> {
    situation.rights()?.require_on_database(if is_on { "ADD EXTERNAL ALIAS" } else { "REMOVE EXTERNAL ALIAS" })?;
    Ok(set_flag(situation.catalog.require_sort(group, &[Sort::Group])?, alias_attribute(alias)?, is_on))
}

/// Adds a user to a group, or removes it.
pub fn change_group(situation: &Situation<'_>, user: &str, group: &str, action: Action) -> Result<Vec<Operation>> {
    let (catalog, grantor) = (situation.catalog, PrincipalId::ROOT);
    require_to(situation, if matches!(action, Action::Grant { .. }) { "ADD" } else { "REMOVE" }, Sort::User)?;
    let member = catalog.require_sort(user, &[Sort::User])?.id;
    let group = catalog.require_sort(group, &[Sort::Group])?.id;
    let old = catalog.membership(group, member, grantor).map(|old| old.options);
    let event = match action {
        Action::Grant { grantable: true, .. } => {
            return Err(Error::new(Code::INVALID_GRANT, "a membership of a group has no admin option"));
        }
        Action::Grant { grantable: false, until } => {
            refuse_root(catalog, user)?;
            let options = MemberOptions { admin: false, inherit: true, set: false, until };
            (old != Some(options)).then_some(PrincipalEvent::MemberSet { member, grantor, options })
        }
        Action::Revoke { .. } => old.map(|_| PrincipalEvent::MemberRemoved { member, grantor }),
    };
    Ok(vec![Operation::record_principal(group, Cause::Asked, event)])
}

/// Records what a server's configuration says of the root user, if that is news.
pub fn configure_root(situation: &Situation<'_>, name: &Name, is_enabled: bool) -> Result<Vec<Operation>> {
    let (catalog, root) = (situation.catalog, situation.catalog.principal(PrincipalId::ROOT)?);
    if let Some(other) = catalog.principal_named(name).filter(|other| other.id != root.id) {
        let message = format!("the built-in admin cannot be called \"{name}\": a {} is", other.sort().word());
        return Err(Error::new(Code::DUPLICATE_OBJECT, message));
    }
    let renamed = (root.name != *name).then(|| PrincipalEvent::Renamed { to: name.clone() });
    let mut operations = set_flag(root, LOGIN.into(), is_enabled);
    operations.push(Operation::record_principal(root.id, Cause::Asked, renamed));
    Ok(operations)
}
