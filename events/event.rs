//! Events. Each records an effect, never an intention, so replaying one runs no rule.

use serde::{Deserialize, Serialize};

use super::{ColumnId, FirstGrant, Name, ObjectId, PrincipalId, Profile, Site, Timestamp, Value};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Event {
    pub change: Change,
    #[serde(default, skip_serializing_if = "Cause::is_asked")]
    pub cause: Cause,
    /// Set where the transaction had switched to a role other than the one in the commit's header.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub acting_as: Option<PrincipalId>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum Change {
    Store(StoreEvent),
    Principal(PrincipalId, PrincipalEvent),
    Object(ObjectId, ObjectEvent),
}

/// Why an event happened, for the audit trail. It has no bearing on the event's effect.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    /// A statement named it.
    #[default]
    Asked,
    /// The profile starts every store, or every object of the kind, this way.
    Stock,
    DefaultPrivileges,
    /// Given to whoever created the principal.
    Creator,
    /// Copied from a template database.
    Template,
    /// It rested on an option that this principal lost.
    Cascade(PrincipalId),
    /// A revoke on a table reaches the same privilege on its columns.
    TableRevoke,
    /// It followed a change to something else: a drop, a parent table, the table that owns a sequence.
    Dependency,
    /// A grant of ALL took its place.
    Absorbed,
    /// It is what was left of ALL.
    Split,
    /// A wider grant to the same holder gives all that it did.
    Covered,
    /// A revoke beneath it broke it into pieces.
    SplitUp,
    /// It is one of those pieces.
    Piece(FirstGrant),
    /// It was waiting for a name that has now been taken.
    Waited(FirstGrant),
    /// It stays with a name whose table or column was dropped or renamed.
    Dormant(FirstGrant),
    /// Given to whoever created the object, where nothing has an owner.
    OwnerGrant,
    /// A dump showed it.
    Dump,
    /// A dump showed it, on this line.
    DumpLine(u64),
    /// It undoes a statement from the end of a log, which the next log showed to have failed.
    Retraction,
}

impl Cause {
    fn is_asked(&self) -> bool {
        *self == Self::Asked
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum StoreEvent {
    /// The first event of every journal.
    Created { id: Name, profile: Box<Profile> },
    /// The whole profile, with rows added at the ends of its tables.
    ProfileExtended { profile: Box<Profile> },
    /// The server that an import came from.
    ServerRecorded { major_version: u32, first_superuser: Name },
    /// A log holds a statement that ran and could not be followed. `place` is its file and line.
    GapNoted { place: Name, database: Option<ObjectId>, reason: Name },
    /// A dump has shown all the roles or not, and these databases, so what logs left in doubt about them is known.
    Settled { roles: bool, databases: Vec<Name> },
    /// How far logs have been read, in a form that only the import knows.
    LogRead { bookmark: serde_bytes::ByteBuf },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum PrincipalEvent {
    Created {
        name: Name,
        attributes: Vec<(Name, Value)>,
    },
    Renamed {
        to: Name,
    },
    AttributeSet {
        name: Name,
        value: Option<Value>,
    },
    /// `key` says where on the shelf the secret's hash lies; `None` removes it.
    SecretSet {
        kind: Name,
        key: Option<Name>,
    },
    /// A setting that applies at login, in one database or in all.
    SettingSet {
        database: Option<ObjectId>,
        name: Name,
        value: Option<Name>,
    },
    /// Adds a member, or replaces the options that this grantor gave it.
    MemberSet {
        member: PrincipalId,
        grantor: PrincipalId,
        options: MemberOptions,
    },
    MemberRemoved {
        member: PrincipalId,
        grantor: PrincipalId,
    },
    /// What objects made by this principal start with. `None` is the profile's own default.
    DefaultsSet {
        scope: DefaultsScope,
        grants: Option<Vec<DefaultGrant>>,
    },
    /// Privileges on every object of a kind, present and future, that appear in no ACL.
    BlanketGranted {
        kind: Name,
        privileges: Vec<Name>,
    },
    Dropped,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum ObjectEvent {
    Created {
        kind: Name,
        parent: ObjectId,
        name: Name,
        /// A routine's input types, which are part of its identity.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        signature: Option<Vec<TypeRef>>,
        owner: Option<PrincipalId>,
    },
    Renamed {
        to: Name,
    },
    Moved {
        to: ObjectId,
    },
    OwnerChanged {
        to: PrincipalId,
    },
    /// Every grant to or by `from` is now to or by `to`.
    GrantsHandedOver {
        from: PrincipalId,
        to: PrincipalId,
    },
    PropertySet {
        name: Name,
        value: Option<Value>,
    },
    /// Adds a column, or gives one another name or type.
    ColumnSet(Column),
    /// Its grants go with it.
    ColumnDropped {
        column: ColumnId,
    },
    Linked(Link),
    Unlinked(Link),
    /// Whom a policy applies to.
    SubjectsSet {
        principals: Vec<PrincipalId>,
    },
    /// Whether the ACL counts as written out. PostgreSQL shows NULL for one that nobody has touched.
    AclMarked {
        explicit: bool,
    },
    /// The privileges are now held under `key`, with exactly this option and end.
    Granted {
        key: GrantKey,
        privileges: Vec<Name>,
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        grantable: bool,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        until: Option<Timestamp>,
    },
    Revoked {
        key: GrantKey,
        privileges: Vec<Name>,
    },
    /// Of a database: the privileges now wait, with exactly this option and end, until the grantee and the site exist.
    Reserved {
        grantee: Name,
        site: Site,
        privileges: Vec<Name>,
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        grantable: bool,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        until: Option<Timestamp>,
    },
    /// They wait no longer.
    Released {
        grantee: Name,
        site: Site,
        privileges: Vec<Name>,
    },
    /// The privileges stay, without their grant option.
    OptionRevoked {
        key: GrantKey,
        privileges: Vec<Name>,
    },
    /// A principal was allowed an operation that is carried out elsewhere, such as a backup. It changes nothing here.
    Used {
        by: PrincipalId,
        /// What it is called, without its arguments, which may hold secrets.
        operation: Name,
        privileges: Vec<Name>,
    },
    /// Its grants and links go with it.
    Dropped,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GrantKey {
    pub column: Option<ColumnId>,
    pub grantee: PrincipalId,
    pub grantor: PrincipalId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MemberOptions {
    /// May grant the role to others.
    pub admin: bool,
    /// Has the role's privileges without switching to it.
    pub inherit: bool,
    /// May switch to the role.
    pub set: bool,
    pub until: Option<Timestamp>,
}

/// Which new objects a set of default privileges is for.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DefaultsScope {
    pub database: ObjectId,
    pub schema: Option<ObjectId>,
    /// The family of kinds, such as `table` for tables and views.
    pub family: Name,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DefaultGrant {
    pub grantee: PrincipalId,
    pub privilege: Name,
    pub grantable: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Column {
    pub id: ColumnId,
    pub name: Name,
    /// Unknown for the columns of a view.
    #[serde(rename = "type")]
    pub data_type: Option<TypeRef>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TypeRef {
    pub name: TypeName,
    pub array: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TypeName {
    /// A type, or a table's row type. The reference follows it through renames.
    Registered(ObjectId),
    /// A built-in or extension type, in its usual SQL spelling.
    Opaque(Name),
}

/// A dependency of an object, or of one of its columns, on another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Link {
    pub kind: LinkKind,
    pub column: Option<ColumnId>,
    pub target: ObjectId,
    pub target_column: Option<ColumnId>,
}

impl Link {
    pub fn to(kind: LinkKind, target: ObjectId) -> Self {
        Self { kind, column: None, target, target_column: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LinkKind {
    /// A view reads the relation or column.
    Reads,
    /// A view's column is the target column as it stands, so a write to one is a write to the other.
    Shows,
    /// A view calls the routine.
    Calls,
    /// A routine's body inserts into the relation.
    Inserts,
    Updates,
    Deletes,
    /// It is built on a type, language, wrapper, server or tablespace.
    Uses,
    /// A column's default draws on the sequence or routine.
    Default,
    ForeignKey,
    PartitionOf,
    Inherits,
    /// A sequence that shares a column's owner and end.
    OwnedBy,
    /// Made with the target and inseparable from it: an identity sequence, a range's multirange.
    PartOf,
    /// A database was cloned or mirrored from the target.
    CopyOf,
}
