//! The role views: what PostgreSQL shows in `pg_roles` and `pg_auth_members`.

use super::{Catalog, Object, Privilege};
use crate::events::property::{BYPASSRLS, CREATEDB, CREATEROLE, INHERIT, LOGIN, REPLICATION};
use crate::events::{ObjectId, PrincipalId, Timestamp};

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
    pub fn role_rows(&self, at: Timestamp) -> impl Iterator<Item = RoleRow> {
        self.principals().map(move |role| RoleRow {
            name: role.name.to_string(),
            superuser: self.is_superuser(role, at),
            inherit: role.attributes.has(INHERIT),
            create_role: role.attributes.has(CREATEROLE),
            create_database: role.attributes.has(CREATEDB),
            login: role.attributes.has(LOGIN),
            replication: role.attributes.has(REPLICATION),
            bypass_row_security: role.attributes.has(BYPASSRLS),
        })
    }

    /// Grantee, privilege and option, for each grant in force. Where superusers are listed on every object, they and
    /// the owner have one row each, whatever is stored for them.
    pub fn grant_rows(&self, object: &Object, at: Timestamp) -> Vec<(PrincipalId, Privilege, bool)> {
        let vocabulary = self.vocabulary();
        let mut rows = vec![];
        if let Some((admin, all)) = vocabulary.admin_role.zip(vocabulary.stored_all)
            && object.id != ObjectId::SYSTEM
        {
            let owner = object.owner.filter(|&owner| !vocabulary.is_listed_everywhere(owner));
            rows.extend([admin, PrincipalId::ROOT].into_iter().chain(owner).map(|grantee| (grantee, all, true)));
        }
        let implicit = rows.len();
        for (key, item) in object.acl.listed(None) {
            if rows[..implicit].iter().all(|row| row.0 != key.grantee) {
                let holds = item.holds.iter().filter(|hold| hold.in_force(at));
                rows.extend(holds.map(|hold| (key.grantee, hold.privilege, hold.grantable)));
            }
        }
        rows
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
