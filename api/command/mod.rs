//! Typed commands, for [`Store::commit`](crate::Store::commit).
//!
//! Names are looked up when a command's turn comes, so it may use what an earlier one in the same transaction made.
//! Each needs the authority that the profile asks of the same statement in SQL.
//!
//! ```
//! use grantlog::command::{create, create_role, create_user, grant, grant_role, revoke};
//! use grantlog::{ObjectPath, Profile, Store};
//!
//! let store = Store::in_memory(Profile::postgres())?;
//! let orders = ObjectPath::new("table", ["public", "orders"]);
//! store.commit_blocking([
//!     create_user("ann"),
//!     create_role("staff"),
//!     grant_role("staff").to("ann"),
//!     create(&orders),
//!     grant("SELECT", &orders).and("UPDATE").to("staff"),
//!     revoke("UPDATE", &orders).from("staff"),
//! ])?;
//! assert!(store.view()?.check("ann", "SELECT", &orders)?);
//! assert!(!store.view()?.check("ann", "UPDATE", &orders)?);
//! # Ok::<(), grantlog::Error>(())
//! ```

mod accounts;
mod plan;
mod secrets;

use std::fmt;
use std::time::SystemTime;

use self::secrets::Secretive;
pub use self::secrets::{create_key, create_token, drop_tokens, set_password};
use super::ObjectPath;
use crate::actors::{Action, Behaviour};
use crate::events::{Name, Timestamp};
use crate::projections::quote;

/// One change. It does nothing until it is committed.
#[derive(Clone, Debug)]
#[must_use = "a command does nothing until it is committed"]
pub struct Command(Request);

#[derive(Clone, Debug)]
enum Request {
    CreatePrincipal {
        name: Name,
        is_user: bool,
    },
    RenamePrincipal {
        name: Name,
        to: Name,
    },
    DropPrincipal(Name),
    Secret(Name, Secretive),
    /// `grantable` is the ADMIN option.
    Membership {
        role: Name,
        member: Name,
        action: Action,
    },
    /// `None` is everyone.
    Privileges {
        privileges: Vec<Name>,
        object: ObjectPath,
        grantee: Option<Name>,
        action: Action,
    },
    Create(ObjectPath),
    Rename(ObjectPath, Name),
    Move(ObjectPath, ObjectPath),
    SetOwner(ObjectPath, Name),
    Drop(ObjectPath),
}

/// Creates a principal that may log in.
pub fn create_user(name: &str) -> Command {
    Command(Request::CreatePrincipal { name: name.into(), is_user: true })
}

/// Creates a principal that may not log in: a group.
pub fn create_role(name: &str) -> Command {
    Command(Request::CreatePrincipal { name: name.into(), is_user: false })
}

/// Renames a user or role. Its grants, memberships and history stay its own.
pub fn rename_principal(name: &str, to: &str) -> Command {
    Command(Request::RenamePrincipal { name: name.into(), to: to.into() })
}

/// Drops a user or role. It is refused while that owns anything.
pub fn drop_principal(name: &str) -> Command {
    Command(Request::DropPrincipal(name.into()))
}

/// Creates an object, owned by whoever commits this. Databases, routines and columns are created with SQL.
pub fn create(object: &ObjectPath) -> Command {
    Command(Request::Create(object.clone()))
}

/// Gives an object another name in the same place.
pub fn rename(object: &ObjectPath, to: &str) -> Command {
    Command(Request::Rename(object.clone(), to.into()))
}

/// Moves an object, with its contents and grants, into another parent. It then has what that passes down.
pub fn move_into(object: &ObjectPath, parent: &ObjectPath) -> Command {
    Command(Request::Move(object.clone(), parent.clone()))
}

/// Gives an object to another owner.
pub fn set_owner(object: &ObjectPath, owner: &str) -> Command {
    Command(Request::SetOwner(object.clone(), owner.into()))
}

/// Drops an object with its grants. In a host's own profile, its contents go too.
pub fn drop_object(object: &ObjectPath) -> Command {
    Command(Request::Drop(object.clone()))
}

/// Starts a grant of a privilege, or of `ALL`.
pub fn grant(privilege: &str, object: &ObjectPath) -> Grant {
    Grant { privileges: vec![privilege.into()], object: object.clone(), grantable: false, until: None }
}

/// Starts a revoke of a privilege, or of `ALL`. It removes grants on that object and denies nothing: what a role, an
/// enclosing object or another privilege gives stays.
pub fn revoke(privilege: &str, object: &ObjectPath) -> Revoke {
    Revoke { privileges: vec![privilege.into()], object: object.clone(), behaviour: Behaviour::Restrict }
}

/// Starts making someone a member of a role.
pub fn grant_role(role: &str) -> GrantRole {
    GrantRole { role: role.into(), grantable: false, until: None }
}

/// Starts ending a membership.
pub fn revoke_role(role: &str) -> RevokeRole {
    RevokeRole { role: role.into(), behaviour: Behaviour::Restrict }
}

/// A grant that lacks its grantee. From [`grant`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Grant {
    privileges: Vec<Name>,
    object: ObjectPath,
    grantable: bool,
    until: Option<Timestamp>,
}

impl Grant {
    /// Adds a privilege.
    pub fn and(mut self, privilege: &str) -> Self {
        self.privileges.push(privilege.into());
        self
    }

    /// The grantee may pass it on.
    pub fn with_grant_option(self) -> Self {
        Self { grantable: true, ..self }
    }

    /// It ends at that time, with no further commit. Such a grant cannot have the grant option.
    pub fn until(self, end: SystemTime) -> Self {
        Self { until: Some(end.into()), ..self }
    }

    /// To a user or role.
    pub fn to(self, grantee: &str) -> Command {
        self.finish(Some(grantee))
    }

    /// To every principal, present and future.
    pub fn to_everyone(self) -> Command {
        self.finish(None)
    }

    fn finish(self, grantee: Option<&str>) -> Command {
        let Self { privileges, object, grantable, until } = self;
        let action = Action::Grant { grantable, until };
        Command(Request::Privileges { privileges, object, grantee: grantee.map(Name::from), action })
    }
}

/// A revoke that lacks its grantee. From [`revoke`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Revoke {
    privileges: Vec<Name>,
    object: ObjectPath,
    behaviour: Behaviour,
}

impl Revoke {
    /// Adds a privilege.
    pub fn and(mut self, privilege: &str) -> Self {
        self.privileges.push(privilege.into());
        self
    }

    /// Where grants rest on their grantor's option, as in `postgres`, also revokes what the grantee passed on.
    pub fn cascade(self) -> Self {
        Self { behaviour: Behaviour::Cascade, ..self }
    }

    /// From a user or role.
    pub fn from(self, grantee: &str) -> Command {
        self.finish(Some(grantee))
    }

    /// Undoes [`Grant::to_everyone`]. Grants to named principals stay.
    pub fn from_everyone(self) -> Command {
        self.finish(None)
    }

    fn finish(self, grantee: Option<&str>) -> Command {
        let Self { privileges, object, behaviour } = self;
        let action = Action::Revoke { only_option: false, behaviour };
        Command(Request::Privileges { privileges, object, grantee: grantee.map(Name::from), action })
    }
}

/// A membership that lacks its member. From [`grant_role`].
#[derive(Clone, Debug)]
#[must_use]
pub struct GrantRole {
    role: Name,
    grantable: bool,
    until: Option<Timestamp>,
}

impl GrantRole {
    /// The member may add and remove members.
    pub fn with_admin_option(self) -> Self {
        Self { grantable: true, ..self }
    }

    /// It ends at that time, with no further commit. Such a membership cannot have the admin option.
    pub fn until(self, end: SystemTime) -> Self {
        Self { until: Some(end.into()), ..self }
    }

    /// To a user, or to another role.
    pub fn to(self, member: &str) -> Command {
        let Self { role, grantable, until } = self;
        Command(Request::Membership { role, member: member.into(), action: Action::Grant { grantable, until } })
    }
}

/// The end of a membership that lacks its member. From [`revoke_role`].
#[derive(Clone, Debug)]
#[must_use]
pub struct RevokeRole {
    role: Name,
    behaviour: Behaviour,
}

impl RevokeRole {
    /// Where memberships rest on their grantor's option, as in `postgres`, also ends those that the member granted.
    pub fn cascade(self) -> Self {
        Self { behaviour: Behaviour::Cascade, ..self }
    }

    /// From a user or role.
    pub fn from(self, member: &str) -> Command {
        let action = Action::Revoke { only_option: false, behaviour: self.behaviour };
        Command(Request::Membership { role: self.role, member: member.into(), action })
    }
}

/// In words. A request id is bound to this text, so two commands that differ must print differently.
impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut change = |what: String, whom: &str, option: &str, action: &Action| match *action {
            Action::Grant { grantable, until } => {
                let option = if grantable { format!(" with {option} option") } else { String::new() };
                write!(f, "grant {what} to {whom}{option}")?;
                until.iter().try_for_each(|until| write!(f, " until {until}"))
            }
            Action::Revoke { behaviour, .. } => {
                write!(f, "revoke {what} from {whom}{}", if behaviour == Behaviour::Cascade { " cascade" } else { "" })
            }
        };
        match &self.0 {
            Request::Membership { role, member, action } => change(quote(role).into(), &quote(member), "admin", action),
            Request::Privileges { privileges, object, grantee, action } => {
                let whom = grantee.as_ref().map_or("PUBLIC".into(), |name| quote(name));
                change(format!("{} on {object}", privileges.join(", ")), &whom, "grant", action)
            }
            Request::CreatePrincipal { name, is_user: true } => write!(f, "create user {}", quote(name)),
            Request::CreatePrincipal { name, is_user: false } => write!(f, "create role {}", quote(name)),
            Request::RenamePrincipal { name, to } => write!(f, "rename role {} to {}", quote(name), quote(to)),
            Request::DropPrincipal(name) => write!(f, "drop role {}", quote(name)),
            Request::Secret(name, secretive) => f.write_str(&secretive.describe(name)),
            Request::Create(object) => write!(f, "create {object}"),
            Request::Rename(object, to) => write!(f, "rename {object} to {}", quote(to)),
            Request::Move(object, parent) => write!(f, "move {object} into {parent}"),
            Request::SetOwner(object, owner) => write!(f, "give {object} to {}", quote(owner)),
            Request::Drop(object) => write!(f, "drop {object}"),
        }
    }
}
