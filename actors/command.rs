//! What can be asked for. A command is addressed to one principal or one object, and names others by id.

use std::sync::Arc;

use super::{Situation, Step};
use crate::events::profile::Transfer;
use crate::events::{
    Cause, Column, ColumnId, DefaultsScope, Link, Name, Notice, ObjectEvent, ObjectId, PrincipalEvent, PrincipalId,
    Result, StoreEvent, Timestamp, TypeRef, Value,
};
use crate::projections::Privileges;

type Planner = dyn Fn(&Situation<'_>) -> Result<Vec<Operation>> + Send + Sync;

/// A piece of a transaction's work.
#[derive(Clone)]
pub enum Operation {
    /// A pure function that is run when its turn comes, so it sees what the operations before it did.
    /// It may be run again on a later head.
    Plan(Arc<Planner>),
    Principal(PrincipalId, PrincipalCommand),
    Object(ObjectId, ObjectCommand),
    /// Work for another caller, whom the planner has found the present one able to become.
    Nested(Box<Step>),
    Store(StoreEvent),
    /// Shelved before the commit, if the commit names its key.
    Shelve(Secret),
    Notify(Notice),
}

impl Operation {
    pub fn later(plan: impl Fn(&Situation<'_>) -> Result<Vec<Self>> + Send + Sync + 'static) -> Self {
        Self::Plan(Arc::new(plan))
    }

    pub fn alter(id: ObjectId, alterations: impl IntoIterator<Item = Alteration>) -> Self {
        Self::Object(id, ObjectCommand::Alter(alterations.into_iter().collect()))
    }

    pub fn record_object(id: ObjectId, cause: Cause, events: impl IntoIterator<Item = ObjectEvent>) -> Self {
        Self::Object(id, ObjectCommand::Record(events.into_iter().map(|event| (event, cause)).collect()))
    }

    pub fn record_principal(id: PrincipalId, cause: Cause, events: impl IntoIterator<Item = PrincipalEvent>) -> Self {
        Self::Principal(id, PrincipalCommand::Record(events.into_iter().map(|event| (event, cause)).collect()))
    }
}

/// A password's hash. It has no `Debug`, so it cannot slip into a log.
#[derive(Clone)]
pub struct Secret {
    pub key: Name,
    pub bytes: Arc<[u8]>,
}

/// What to do about things that depend on what is being removed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Behaviour {
    #[default]
    Restrict,
    Cascade,
}

#[derive(Clone, Debug)]
pub enum PrincipalCommand {
    Create {
        name: Name,
        attributes: Vec<(Name, Value)>,
        secrets: Vec<(Name, Name)>,
    },
    /// Naming an attribute takes the right to change it, even if it stays as it is.
    Alter {
        attributes: Vec<(Name, Option<Value>)>,
        secrets: Vec<(Name, Option<Name>)>,
    },
    Rename(Name),
    /// Addressed to PUBLIC, it sets what applies to everyone.
    Configure {
        database: Option<ObjectId>,
        settings: Vec<(Name, Option<Name>)>,
    },
    AddMembers(MemberChange),
    /// Removes the option that is `Some`, or else the membership.
    RemoveMembers(MemberChange, Behaviour),
    ChangeDefaults(DefaultsChange),
    /// Its memberships must be gone already.
    Drop,
    /// What follows from something already authorised, or what a dump shows to be so.
    Record(Vec<(PrincipalEvent, Cause)>),
}

#[derive(Clone, Debug, Default)]
pub struct MemberChange {
    pub members: Vec<PrincipalId>,
    /// `None` leaves the choice to the rules.
    pub grantor: Option<PrincipalId>,
    /// An option that is `None` stays as it is, or gets its default.
    pub admin: Option<bool>,
    pub inherit: Option<bool>,
    pub set: Option<bool>,
    pub until: Option<Timestamp>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Grant { grantable: bool, until: Option<Timestamp> },
    Revoke { only_option: bool, behaviour: Behaviour },
}

#[derive(Clone, Debug)]
pub struct PrivilegeChange {
    pub action: Action,
    pub grantees: Vec<PrincipalId>,
    pub privileges: Privileges,
    /// ALL was asked for, so it is no surprise if only some of it can be done.
    pub is_all: bool,
    pub on_columns: Vec<(ColumnId, Privileges)>,
}

#[derive(Clone, Debug)]
pub struct DefaultsChange {
    pub scope: DefaultsScope,
    pub action: Action,
    pub grantees: Vec<PrincipalId>,
    pub privileges: Privileges,
}

#[derive(Clone, Debug)]
pub enum ObjectCommand {
    Create(Box<NewObject>),
    ChangePrivileges(PrivilegeChange),
    /// `needs` is `None` where the change follows from one already authorised.
    ChangeOwner {
        to: PrincipalId,
        needs: Option<Transfer>,
    },
    Rename(Name),
    Move(ObjectId),
    Alter(Vec<Alteration>),
    /// What follows from something already authorised, or what a dump shows to be so.
    Record(Vec<(ObjectEvent, Cause)>),
}

#[derive(Clone, Debug)]
pub struct NewObject {
    pub kind: Name,
    pub parent: ObjectId,
    pub name: Name,
    pub signature: Option<Vec<TypeRef>>,
    /// `None` is the caller.
    pub owner: Option<PrincipalId>,
    /// Its columns, links and properties.
    pub details: Vec<Alteration>,
}

impl NewObject {
    pub fn new(kind: &str, parent: ObjectId, name: Name) -> Self {
        Self { kind: kind.into(), parent, name, signature: None, owner: None, details: vec![] }
    }

    /// Creates it under the catalog's next id, so it must come before any other creation in its plan.
    pub fn create(self, situation: &Situation<'_>) -> Operation {
        Operation::Object(situation.catalog.next_object(), ObjectCommand::Create(Box::new(self)))
    }
}

/// A change that is the owner's to make.
#[derive(Clone, Debug)]
pub enum Alteration {
    Property(Name, Option<Value>),
    /// Adds the column, or gives the one with that id another name or type.
    Column(Column),
    Link(Link),
    Unlink(Link),
    Subjects(Vec<PrincipalId>),
}

impl Alteration {
    pub fn flag(name: &str, on: bool) -> Self {
        Self::Property(name.into(), Value::flag(on))
    }

    pub fn text(name: &str, text: Option<&str>) -> Self {
        Self::Property(name.into(), text.map(|text| Value::Text(text.into())))
    }
}
