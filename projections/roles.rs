//! The role views: what PostgreSQL shows in `pg_roles` and `pg_auth_members`.

use super::Catalog;
use crate::events::Timestamp;
use crate::events::property::{BYPASSRLS, CREATEDB, CREATEROLE, INHERIT, LOGIN, REPLICATION, SUPERUSER};

/// A role and its attributes, as in `pg_roles`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RoleRow {
    /// `rolname`
    pub name: String,
    /// `rolsuper`
    pub superuser: bool,
    /// `rolinherit`
    pub inherit: bool,
    /// `rolcreaterole`
    pub create_role: bool,
    /// `rolcreatedb`
    pub create_database: bool,
    /// `rolcanlogin`
    pub login: bool,
    /// `rolreplication`
    pub replication: bool,
    /// `rolbypassrls`
    pub bypass_row_security: bool,
}

/// One grantor's grant of a role to a member, as in `pg_auth_members`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MembershipRow {
    /// The role that was granted.
    pub role: String,
    /// Who it was granted to.
    pub member: String,
    /// Whose ADMIN option it rests on.
    pub grantor: String,
    /// The member may grant the role to others.
    pub admin: bool,
    /// The member has the role's privileges without switching to it.
    pub inherit: bool,
    /// The member may switch to the role.
    pub set: bool,
}

impl Catalog {
    /// In order of creation.
    pub fn role_rows(&self) -> impl Iterator<Item = RoleRow> {
        self.principals().map(|role| RoleRow {
            name: role.name.to_string(),
            superuser: role.attributes.has(SUPERUSER),
            inherit: role.attributes.has(INHERIT),
            create_role: role.attributes.has(CREATEROLE),
            create_database: role.attributes.has(CREATEDB),
            login: role.attributes.has(LOGIN),
            replication: role.attributes.has(REPLICATION),
            bypass_row_security: role.attributes.has(BYPASSRLS),
        })
    }

    /// Those in force.
    pub fn membership_rows(&self, at: Timestamp) -> impl Iterator<Item = MembershipRow> {
        self.memberships().filter(move |membership| membership.in_force(at)).map(|membership| MembershipRow {
            role: self.principal_name(membership.role).into(),
            member: self.principal_name(membership.member).into(),
            grantor: self.principal_name(membership.grantor).into(),
            admin: membership.options.admin,
            inherit: membership.options.inherit,
            set: membership.options.set,
        })
    }
}
