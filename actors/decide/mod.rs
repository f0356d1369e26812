//! The rules. A decider maps a situation and a command to events or a refusal, and does nothing else.

mod acl;
mod defaults;
mod grant;
mod membership;
mod object;
mod role;
mod stored_all;
pub mod tenancy;

pub use defaults::{first_grantor, stock_grants, usual_defaults};
pub use object::{may_create, may_drop, require_free, require_switch};
pub use role::{may_create_role, refuse_dropping_builtin, require_inherits, require_manages, require_sets_defaults};

use super::{ObjectCommand, PrincipalCommand, Situation};
use crate::events::{Cause, Code, Error, Notice, ObjectEvent, ObjectId, PrincipalEvent, PrincipalId, Result};

pub struct Decision<E> {
    pub events: Vec<(E, Cause)>,
    pub notices: Vec<Notice>,
}

impl<E> Decision<E> {
    fn of(events: Vec<(E, Cause)>) -> Self {
        Self { events, notices: vec![] }
    }

    fn asked(events: impl IntoIterator<Item = E>) -> Self {
        Self::of(events.into_iter().map(|event| (event, Cause::Asked)).collect())
    }

    fn nothing() -> Self {
        Self::of(vec![])
    }
}

fn denied(message: impl Into<String>) -> Error {
    Error::new(Code::DENIED, message)
}

pub(super) fn principal(
    situation: &Situation<'_>,
    id: PrincipalId,
    command: PrincipalCommand,
) -> Result<Decision<PrincipalEvent>> {
    let (situation, command) = tenancy::admit_for_principal(situation, id, command)?;
    let situation = &situation;
    let role = || situation.catalog.principal(id);
    match command {
        PrincipalCommand::Create { name, attributes, secrets } => role::create(situation, name, attributes, secrets),
        PrincipalCommand::Alter { attributes, secrets } => role::alter(situation, role()?, attributes, secrets),
        PrincipalCommand::Rename(to) => role::rename(situation, role()?, to),
        PrincipalCommand::Configure { database, settings } => role::configure(situation, role()?, database, settings),
        PrincipalCommand::AddMembers(change) => membership::add(situation, role()?, &change),
        PrincipalCommand::RemoveMembers(change, behaviour) => {
            membership::remove(situation, role()?, &change, behaviour)
        }
        PrincipalCommand::ChangeDefaults(change) => defaults::change(situation, role()?, change),
        PrincipalCommand::Drop => role::drop(situation, role()?),
        PrincipalCommand::Record(events) => Ok(Decision::of(events)),
    }
}

pub(super) fn object(situation: &Situation<'_>, id: ObjectId, command: ObjectCommand) -> Result<Decision<ObjectEvent>> {
    let (situation, command) = tenancy::admit_for_object(situation, id, command)?;
    let situation = &situation;
    let object = || situation.catalog.object(id);
    match command {
        ObjectCommand::Create(new) => object::create(situation, *new),
        ObjectCommand::ChangePrivileges(change) => grant::change(situation, object()?, &change),
        ObjectCommand::ChangeOwner { to, needs } => object::change_owner(situation, object()?, to, needs),
        ObjectCommand::Rename(to) => object::rename(situation, object()?, to),
        ObjectCommand::Move(to) => object::move_to(situation, object()?, to),
        ObjectCommand::Alter(alterations) => object::alter(situation, object()?, alterations),
        ObjectCommand::Record(events) => Ok(Decision::of(events)),
    }
}
