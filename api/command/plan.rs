//! From a typed command to the engine's operations.

use super::{Command, Request};
use crate::actors::plan::{self, Part};
use crate::actors::{
    Action, Behaviour, Caller, MemberChange, NewObject, ObjectCommand, Operation, PrincipalCommand, PrivilegeChange,
    Situation, Step, decide,
};
use crate::api::ObjectPath;
use crate::api::refs::privilege_named;
use crate::events::profile::Lookup;
use crate::events::property::{INHERIT, LOGIN};
use crate::events::{Code, Error, Name, ObjectId, PrincipalId, Result, Value};
use crate::projections::{Catalog, Object, Privileges, Sort, Target};

/// No suggestion: the caller may not be meant to know who else there is.
fn principal(catalog: &Catalog, name: &str) -> Result<PrincipalId> {
    let found = catalog.principal_named(name).map(|principal| principal.id);
    found.ok_or_else(|| Error::new(Code::NO_OBJECT, format!("role \"{name}\" does not exist")))
}

pub(super) fn new_name(catalog: &Catalog, name: &str) -> Result<Name> {
    let longest = catalog.profile().longest_name;
    if name.is_empty() || name.len() > longest || name.contains('\0') {
        return Err(Error::new(Code::BAD_VALUE, format!("a name has from 1 to {longest} bytes, and none is NUL")));
    }
    Ok(name.into())
}

/// Naming something takes the right to look into what it lies in, as it does in SQL.
fn require_way_to(situation: &Situation<'_>, parent: ObjectId) -> Result<()> {
    if situation.catalog.profile().rules.lookup == Lookup::Open {
        return Ok(());
    }
    situation.rights()?.require_gates(parent)
}

/// What lies in another tenant's schema is simply not found.
fn is_in_sight(situation: &Situation<'_>, parent: ObjectId) -> bool {
    situation.rights().is_ok_and(|rights| rights.is_within(situation.catalog.tenant_of(parent)))
}

fn target<'a>(situation: &Situation<'a>, path: &ObjectPath) -> Result<Target<'a>> {
    let target = path.find(situation.catalog)?.filter(|found| is_in_sight(situation, found.object.parent));
    let target = target.ok_or_else(|| path.missing())?;
    require_way_to(situation, target.object.parent).map(|()| target)
}

fn whole<'a>(situation: &Situation<'a>, path: &ObjectPath) -> Result<&'a Object> {
    match target(situation, path)? {
        Target { object, column: None }
            if object.id != ObjectId::SYSTEM && !situation.catalog.kind(object).is_database =>
        {
            Ok(object)
        }
        _ => Err(Error::new(Code::NOT_SUPPORTED, format!("a typed command can only grant and revoke on {path}"))),
    }
}

/// The privileges of those names, with ALL standing for `all`.
pub(super) fn asked(catalog: &Catalog, names: &[Name], all: Privileges) -> Result<Privileges> {
    names
        .iter()
        .map(|name| if is_all(name) { Ok(all) } else { privilege_named(catalog, name).map(Into::into) })
        .collect()
}

fn is_all(name: &Name) -> bool {
    name.eq_ignore_ascii_case("all")
}

impl Command {
    /// It runs as if connected to the database that its object is in.
    pub(crate) fn into_operation(self) -> Operation {
        Operation::later(move |situation| {
            let (catalog, request) = (situation.catalog, self.0.clone());
            let named = match &request {
                Request::Privileges { object, .. }
                | Request::Create(object)
                | Request::Rename(object, _)
                | Request::Move(object, _)
                | Request::SetOwner(object, _)
                | Request::Drop(object) => object.database(),
                _ => None,
            };
            let database = named
                .map_or_else(|| catalog.main_database(), |name| catalog.require_database(name))
                .ok()
                .map(|database| database.id);
            let operation = Operation::later(move |situation| request.plan(situation));
            Ok(vec![Operation::Nested(Box::new(Step { caller: Caller { database, ..situation.caller }, operation }))])
        })
    }
}

impl Request {
    fn plan(&self, situation: &Situation<'_>) -> Result<Vec<Operation>> {
        let catalog = situation.catalog;
        if catalog.has_accounts() {
            return self.plan_for_accounts(situation);
        }
        Ok(match self {
            Self::Secret(name, secretive) => {
                plan::change_secret(situation, Sort::ANY, name, &secretive.change.clone()?)?
            }
            Self::CreatePrincipal { name, is_user } => {
                let flags = [INHERIT].into_iter().chain(is_user.then_some(LOGIN));
                let (id, attributes) = (catalog.next_principal(), flags.map(|flag| (flag.into(), Value::On)).collect());
                let create = PrincipalCommand::Create { name: new_name(catalog, name)?, attributes, secrets: vec![] };
                [vec![Operation::Principal(id, create)], plan::admit_creator(situation, id)?].concat()
            }
            Self::RenamePrincipal { name, to } => {
                vec![Operation::Principal(principal(catalog, name)?, PrincipalCommand::Rename(new_name(catalog, to)?))]
            }
            Self::DropPrincipal(name) => plan::drop_principals(vec![principal(catalog, name)?]),
            Self::Membership { role, member, action } => {
                let change = MemberChange { members: vec![principal(catalog, member)?], ..MemberChange::default() };
                let command = match *action {
                    Action::Grant { grantable, until } => {
                        PrincipalCommand::AddMembers(MemberChange { admin: grantable.then_some(true), until, ..change })
                    }
                    Action::Revoke { behaviour, .. } => PrincipalCommand::RemoveMembers(change, behaviour),
                };
                vec![Operation::Principal(principal(catalog, role)?, command)]
            }
            Self::Privileges { privileges, object, grantee, action } => {
                let Target { object, column } = target(situation, object)?;
                let kind = catalog.kind(object);
                let all = if column.is_some() { kind.on_columns } else { kind.all };
                let asked = asked(catalog, privileges, all)?;
                let grantee = grantee.as_ref().map_or(Ok(PrincipalId::PUBLIC), |name| principal(catalog, name))?;
                let change = PrivilegeChange {
                    action: *action,
                    grantees: vec![grantee],
                    privileges: if column.is_some() { Privileges::NONE } else { asked },
                    is_all: privileges.iter().any(is_all),
                    on_columns: Vec::from_iter(column.map(|column| (column, asked))),
                };
                vec![Operation::Object(object.id, ObjectCommand::ChangePrivileges(change))]
            }
            Self::Create(path) => {
                let kind = path.kind_in(catalog)?;
                if kind.is_database || kind.has_signature || !path.is_plain() {
                    return Err(Error::new(Code::NOT_SUPPORTED, format!("a typed command cannot create {path}")));
                }
                let homeless = || Error::new(Code::NO_OBJECT, format!("what {path} would lie in does not exist"));
                let (parent, name) = path
                    .parent_in(catalog, kind)
                    .filter(|parent| is_in_sight(situation, parent.id))
                    .zip(path.names().last())
                    .ok_or_else(homeless)?;
                require_way_to(situation, parent.parent)?;
                vec![NewObject::new(&kind.name, parent.id, new_name(catalog, name)?).create(situation)]
            }
            Self::Rename(path, to) => {
                vec![Operation::Object(whole(situation, path)?.id, ObjectCommand::Rename(new_name(catalog, to)?))]
            }
            Self::Move(path, into) => {
                let (object, parent) = (whole(situation, path)?, target(situation, into)?.object);
                let database = |id| catalog.database_of(id).map(|database| database.id);
                let fits = catalog.kind(object).parents().any(|family| *family == catalog.kind(parent).family);
                if !fits || database(object.id) != database(parent.id) {
                    return Err(Error::new(Code::WRONG_KIND, format!("{path} cannot lie in {into}")));
                }
                plan::move_object(situation, object, || Ok(parent.id))?
            }
            Self::SetOwner(path, owner) => {
                let object = whole(situation, path)?;
                if object.owner.is_none() {
                    return Err(Error::new(Code::WRONG_KIND, format!("{path} has no owner")));
                }
                plan::change_owner(situation, object, principal(catalog, owner)?)?
            }
            Self::Drop(path) => {
                let object = whole(situation, path)?;
                decide::may_drop(&situation.rights()?, object)?;
                plan::drop_parts(situation, &[Part::Object(object.id)], Behaviour::Restrict)?
            }
        })
    }
}
