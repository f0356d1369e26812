//! The named rules, each with its settings.

use serde::{Deserialize, Serialize};

/// The questions on which permission models disagree. The engine reads these, and never a profile's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rules {
    pub grantors: Grantors,
    pub ownership: Ownership,
    pub excess_grant: ExcessGrant,
    pub drop_principal: DropPrincipal,
    pub memberships: Memberships,
    pub users: Users,
    pub past: Past,
    pub all: All,
    pub superusers: Superusers,
    pub role_managers: RoleManagers,
    pub role_names: RoleNames,
    pub defaults: Defaults,
    pub lookup: Lookup,
    pub data: Data,
    pub owned: Owned,
    pub principals: Principals,
    pub unknown_principal: UnknownPrincipal,
    pub object_binding: ObjectBinding,
    pub revoke_below: RevokeBelow,
    pub tenants: Tenants,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Principals {
    /// All are of one sort, and attributes say who manages them.
    Roles,
    /// Users, groups of users, and service accounts that a user may assume. Managing them, seeing them and logging in
    /// take privileges on the database. The root user is fixed. Grants are made at sites, where wide absorbs narrow.
    Accounts,
}

/// What becomes of a grant at a site to a name that nobody has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum UnknownPrincipal {
    Refuse,
    /// It waits for whoever takes the name.
    Hold,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ObjectBinding {
    /// A grant needs its object, and goes with it.
    Identity,
    /// A grant waits at the name of a table or column whenever there is none.
    Name,
}

/// What a revoke does to a grant on something that passes its privileges down to the revoke's site.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RevokeBelow {
    Nothing,
    /// It becomes grants on everything else that exists there.
    Split,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Tenants {
    None,
    /// Every user, custom role, table and routine belongs to one tenant, and only a superuser reaches another's.
    /// Authority over them comes from [`Kind::managed_with`]: there are no options, and no PUBLIC.
    Walled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum All {
    /// It is short for the privileges that it covers.
    Expanded,
    /// It is the row `ALL` of the privileges, which implies those that it covers and is valid on no kind. It absorbs
    /// them, and falls apart when one is revoked.
    Stored,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Superusers {
    /// Whoever has the attribute. It is never inherited.
    Flagged,
    /// The one stock role that has the attribute, and its members. Granting it takes its ADMIN option even from them.
    /// Nothing can be taken from it or from the root user, who is a member with that option.
    Members,
}

/// Whom CREATEROLE lets its holder alter and drop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RoleManagers {
    /// The roles on which it has ADMIN, as it has on those it made. Anyone may set their own password.
    RoleAdmins,
    /// Everyone but superusers. Whatever has to do with logging in also takes CREATELOGIN.
    Global,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RoleNames {
    Exact,
    /// A name means the same in any letter case, and is kept in lower case.
    Folded,
}

/// How default privileges make a new object's ACL.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Defaults {
    /// The creator's set takes the place of the usual ACL.
    Replace,
    /// The creator's sets and PUBLIC's, which are for all roles, add to ownership. The creator's own rows only show.
    AddToOwner,
}

/// What it takes to name an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Lookup {
    /// It must be in the session's database, behind gates that the user may pass.
    Gated,
    /// Nothing, in whichever database it is. Only data statements test gates. No object is built on another database's.
    Open,
}

/// What data statements need.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Data {
    /// SELECT only for the columns that they read. A view is tested as its owner, and a routine's body not at all.
    AsRead,
    /// UPDATE and DELETE always need SELECT. A view is tested once, as it is made, and a routine's body at each call.
    Whole,
    /// Only their own privilege, on tables that have no fixed columns. The bodies of the routines and triggers that
    /// they set off are tested too, as the caller or the definer.
    Own,
}

/// What REASSIGN OWNED and DROP OWNED reach besides the contents of the current database.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Owned {
    /// All that is in no database. Their revokes are the caller's own.
    Shared,
    /// Only that database. Every grant there goes, and a system privilege blocks DROP OWNED.
    Local,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Memberships {
    /// A member of a role belongs to all that the role does, and a loop is refused.
    Nested,
    /// A membership says nothing beyond its two names, so any two will do.
    Pairs,
}

/// Where those who can log in come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Users {
    Journalled,
    /// The server's configuration lists them, and no statement creates one.
    Configured,
}

/// Who may give a query a time clause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Past {
    Auditors,
    Anyone,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Grantors {
    /// A grant is keyed by who made it. Only they can revoke it, and it falls with their option.
    Chained,
    /// Anyone with the option can revoke any grant, and nothing cascades. The audit trail still says who acted.
    Pooled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ownership {
    /// The owner starts with every privilege and can lose them, though never the grant options.
    Revocable,
    /// The owner holds every privilege, whatever the ACL says.
    Absolute,
    /// Nothing has an owner. The creator is granted every privilege, with the option.
    Granted,
}

/// What happens to a GRANT or REVOKE of more than the caller has the option for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ExcessGrant {
    Warn,
    Refuse,
}

/// What the grants that a principal still holds do to dropping it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DropPrincipal {
    GrantsBlock,
    GrantsVanish,
}
