//! A permission model as data: tables, and a few named rules. It is stored in the journal's first commit.

mod builder;
mod cockroach;
mod editions;
mod nodedb;
mod postgres;
mod questdb;
mod rules;
mod xtdb;

use serde::{Deserialize, Serialize};

pub use builder::ProfileBuilder;
pub use editions::Edition;
pub use rules::{
    All, Data, Defaults, DropPrincipal, ExcessGrant, Grantors, Lookup, Memberships, ObjectBinding, Owned, Ownership,
    Past, Principals, RevokeBelow, RoleManagers, RoleNames, Rules, Superusers, Tenants, UnknownPrincipal, Users,
};

use super::{Code, Name, Value};

/// The permission model of a store: its kinds of object, privileges, built-in roles and rules.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Profile {
    pub(crate) name: Name,
    /// Raised when the same tables come to mean something else.
    pub(crate) semantics: u32,
    /// The SQL that its sessions speak.
    pub(crate) dialect: Name,
    pub(crate) root_user: Name,
    /// What the catalogs call the owner of the system's own objects, if that is no principal.
    pub(crate) system_owner: Option<Name>,
    /// The database that a session starts in.
    pub(crate) database: Name,
    /// In bytes.
    pub(crate) longest_name: usize,
    /// Whether opening a store with a later profile of this name adds that one's rows.
    pub(crate) grows: bool,
    pub(crate) rules: Rules,
    pub(crate) privileges: Vec<PrivilegeRow>,
    /// The first is the kind of the object that contains all others.
    pub(crate) kinds: Vec<Kind>,
    /// Attributes that only a principal who has them may give, take or even name.
    pub(crate) guarded_attributes: Vec<Name>,
    /// Names that no new principal may take. A trailing `*` stands for any ending.
    pub(crate) reserved_names: Vec<Name>,
    /// The root user first.
    pub(crate) roles: Vec<StockRole>,
    /// Each after its parent.
    pub(crate) objects: Vec<StockObject>,
    /// For stores that import from earlier servers. The latest first.
    pub(crate) editions: Vec<Edition>,
}

/// A privilege, as a row of a [`Profile`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PrivilegeRow {
    pub(crate) name: Name,
    pub(crate) aliases: Vec<Name>,
    /// Its letter in a printed ACL.
    pub(crate) letter: Option<char>,
    /// Holding it gives these too, without their grant option.
    pub(crate) implies: Vec<Name>,
    /// Whether ALL includes it.
    pub(crate) in_all: bool,
    /// Holding it on an object is the grant option for all that one holds there without an end.
    pub(crate) delegates: bool,
    /// A principal that has this attribute itself holds it on the system object.
    pub(crate) attribute: Option<Name>,
    /// Its holder cannot log in. Since it takes away, no superuser or owner holds it unasked.
    pub(crate) bars_login: bool,
    /// Privileges that the profile lacks. A statement that would need one of them needs this.
    pub(crate) stands_for: Vec<Name>,
    /// Whoever has its grant option on a database has a superuser's authority.
    pub(crate) option_makes_superuser: bool,
    pub(crate) granted: Granted,
}

/// Whom a privilege may be granted to, where there are tenants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Granted {
    ToAnyone,
    /// It is a role on its object. Revoking it from someone who lacks it is an error.
    ToUsers,
    /// It comes only with a built-in role, or with another privilege.
    Never,
    /// As `Never`. It is the right to run an operation of the gating matrix.
    Operation {
        /// Whether anyone may run it on a session that acts as them.
        on_own_sessions: bool,
    },
}

impl PrivilegeRow {
    /// One that implies no other.
    pub fn new(name: &str) -> Self {
        Self {
            name: name.into(),
            aliases: vec![],
            letter: None,
            implies: vec![],
            in_all: true,
            delegates: false,
            attribute: None,
            bars_login: false,
            stands_for: vec![],
            option_makes_superuser: false,
            granted: Granted::ToAnyone,
        }
    }
}

/// A kind of object, as a row of a [`Profile`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Kind {
    pub(crate) name: Name,
    /// What GRANT, default privileges and answers call it: a view is a `table`.
    pub(crate) family: Name,
    /// Objects with the same parent and namespace cannot share a name.
    pub(crate) namespace: Name,
    /// Other namespaces in which its name must be free: a table's name is also a type's.
    pub(crate) also_named_in: Vec<Name>,
    /// The error for a name that is taken.
    pub(crate) taken: Code,
    /// As [`Profile::reserved_names`].
    pub(crate) reserved_names: Vec<Name>,
    /// The family that contains it.
    pub(crate) parent: Option<Name>,
    /// Other families that may contain it, its own among them if it nests.
    pub(crate) also_inside: Vec<Name>,
    /// Whether what is held on it, by grant or as an absolute owner, is held on everything inside it too.
    pub(crate) passes_down: bool,
    pub(crate) privileges: Vec<Name>,
    pub(crate) column_privileges: Vec<Name>,
    /// Those that a grant on any column gives on the designated timestamp too, without the option.
    pub(crate) implied_on_timestamp: Vec<Name>,
    /// What everyone holds on a new one.
    pub(crate) public: Vec<Name>,
    pub(crate) has_owner: bool,
    pub(crate) create: Need,
    pub(crate) transfer: Transfer,
    /// What a change of owner needs when all that a principal owns is reassigned. `None` is nothing at all.
    pub(crate) reassign: Option<Transfer>,
    /// Whether renaming needs what creating does, besides ownership.
    pub(crate) rename_as_create: bool,
    /// The privilege on its database with which whoever may drop it may rename it. Ownership alone is then not enough.
    pub(crate) renamed_with: Option<Name>,
    /// The privilege that lets someone other than its owner drop it.
    pub(crate) dropped_with: Option<Name>,
    /// Whether the owner of its parent may drop it.
    pub(crate) parent_owner_drops: bool,
    /// Whether its contents go with it without CASCADE.
    pub(crate) drops_contents: bool,
    /// Whether dropping it also takes `dropped_with` on everything inside that has one.
    pub(crate) guards_contents: bool,
    /// The privilege that shows it and all that is in it in the catalogs, which otherwise leave them out.
    pub(crate) shown_with: Option<Name>,
    /// Where there are tenants, what it takes to grant on it or change its owner: this privilege, on it or on the
    /// nearest object around it that has one. Without this it takes a superuser.
    pub(crate) managed_with: Option<Name>,
    /// Whether a grant on it to another tenant's user or role counts.
    pub(crate) crosses_walls: bool,
    /// The privilege needed on it to reach anything inside.
    pub(crate) gate: Option<Name>,
    /// The privilege needed on it to build something else on it.
    pub(crate) used_with: Option<Name>,
    /// Whether it is what a session connects to.
    pub(crate) is_database: bool,
    /// Whether it has a number for a name, which SQL writes without quotes.
    pub(crate) is_numbered: bool,
    /// Whether its input types are part of its name.
    pub(crate) has_signature: bool,
    /// Whether it has columns that nobody declared, which a revoke on the whole object also visits.
    pub(crate) has_system_columns: bool,
    /// Whether it is registered only while its ACL differs from a new one's.
    pub(crate) is_implicit: bool,
}

impl Kind {
    /// A kind whose objects lie inside those of the kind `parent`, or else at the top, and have these privileges.
    pub fn new(name: &str, parent: Option<&str>, privileges: &[&str]) -> Self {
        Self {
            name: name.into(),
            family: name.into(),
            namespace: name.into(),
            also_named_in: vec![],
            taken: Code::DUPLICATE_OBJECT,
            reserved_names: vec![],
            parent: parent.map(Name::from),
            also_inside: vec![],
            passes_down: false,
            privileges: names(privileges),
            column_privileges: vec![],
            implied_on_timestamp: vec![],
            public: vec![],
            has_owner: true,
            create: Need::Superuser,
            transfer: Transfer::Free,
            reassign: Some(Transfer::Free),
            rename_as_create: false,
            renamed_with: None,
            dropped_with: None,
            parent_owner_drops: false,
            drops_contents: true,
            guards_contents: false,
            shown_with: None,
            managed_with: None,
            crosses_walls: false,
            gate: None,
            used_with: None,
            is_database: false,
            is_numbered: false,
            has_signature: false,
            has_system_columns: false,
            is_implicit: false,
        }
    }

    /// The families that may contain it.
    pub(crate) fn parents(&self) -> impl Iterator<Item = &Name> {
        self.parent.iter().chain(&self.also_inside)
    }

    /// Another kind of the same family.
    pub(crate) fn variant(&self, name: &str) -> Self {
        Self { name: name.into(), ..self.clone() }
    }
}

/// What it takes to create an object. A superuser always may.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Need {
    Nothing,
    Superuser,
    Attribute(Name),
    OnParent(Name),
    OnParentAndDatabase(Name),
    /// On the nearest object around it that has the privilege.
    Around(Name),
    OwnParent,
}

/// What a change of owner needs, besides owning the object and being able to switch to the new owner.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Transfer {
    Free,
    /// The caller could create it.
    GiverCreates,
    /// The new owner could create it.
    ReceiverCreates,
    /// The new owner holds on its parent what creating it takes there, even if a superuser asks.
    ReceiverHolds,
    /// The new owner could build on what it is built on.
    ReceiverUses,
    /// Both are superusers.
    Superusers,
    /// The owner may give it to anyone, without being able to switch to them.
    Gift,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StockRole {
    pub name: Name,
    pub attributes: Vec<(Name, Value)>,
    pub member_of: Vec<Name>,
    /// For each kind named, what the role holds on every object of it.
    pub blankets: Vec<(Name, Vec<Name>)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StockObject {
    pub kind: Name,
    /// The names of its ancestors, then its own.
    pub path: Vec<Name>,
    pub owner: Name,
    /// What everyone holds on it, where that is not the kind's default.
    pub public: Option<Vec<Name>>,
    pub properties: Vec<(Name, Value)>,
}

fn flags(on: &[&str]) -> Vec<(Name, Value)> {
    on.iter().map(|&name| (name.into(), Value::On)).collect()
}

pub fn names(words: &[&str]) -> Vec<Name> {
    words.iter().copied().map(Name::from).collect()
}

/// Whether `name` is one of the `patterns`, in which a trailing `*` stands for any ending.
pub fn is_reserved(patterns: &[Name], name: &str) -> bool {
    patterns.iter().any(|pattern| pattern.strip_suffix('*').map_or(**pattern == *name, |start| name.starts_with(start)))
}
