//! XTDB's relations. A name is in them while it is in a pair, or while the configuration lists it.
//!
//! Names are `text`, since a literal that is compared with a `name` would be cut short.

use super::roles::memberships;
use super::{Relation, View};
use crate::events::{Name, PrincipalId};
use crate::sql::rows::{Datum, Type};

pub static RELATIONS: &[&[Relation]] = &[ALL, xt::ALL];

mod xt {
    use super::{Datum, Type, memberships};

    relations! { "xt":
        role_membership(view) for held in memberships(view) => {
            user: TEXT = view.role_name(held.member),
            role: TEXT = view.role_name(held.role),
        }
    }
}

relations! { "pg_catalog":
    pg_roles(view) for role in roles(view) => {
        oid: OID = role.oid,
        rolname: TEXT = &role.name,
        rolsuper: BOOL = role.is_superuser,
        rolinherit: BOOL = true,
        rolcreaterole: BOOL = false,
        rolcreatedb: BOOL = false,
        rolcanlogin: BOOL = role.is_user,
        rolreplication: BOOL = false,
        rolconnlimit: INT4 = -1,
        rolpassword: TEXT = Datum::Null,
        rolvaliduntil: TIMESTAMPTZ = Datum::Null,
        rolbypassrls: BOOL = false,
        rolconfig: [TEXT] = Datum::Null,
    }
    pg_auth_members(view) for held in memberships(view) => {
        oid: OID = crate::sql::select::oids::derived([held.role.0, held.member.0, 0]),
        roleid: OID = view.role(held.role),
        member: OID = view.role(held.member),
        grantor: OID = Datum::Null,
        admin_option: BOOL = false,
        inherit_option: BOOL = false,
        set_option: BOOL = false,
    }
    pg_user(view) for role in roles(view).filter(|role| role.is_configured) => {
        usename: TEXT = &role.name,
        usesysid: OID = role.oid,
        usecreatedb: BOOL = false,
        usesuper: BOOL = role.is_superuser,
        userepl: BOOL = false,
        usebypassrls: BOOL = false,
        passwd: TEXT = Datum::Null,
        valuntil: TIMESTAMPTZ = Datum::Null,
        useconfig: [TEXT] = Datum::Null,
    }
}

struct Role {
    oid: u32,
    name: Name,
    is_configured: bool,
    is_user: bool,
    is_superuser: bool,
}

fn roles(view: &View<'_>) -> impl Iterator<Item = Role> {
    let catalog = view.catalog;
    // The configuration is not journalled, so the past knows only the root user.
    let configured = match view.is_past {
        true => [catalog.profile().root_user.clone()].into(),
        false => view.env.scope.state.configured_users(catalog),
    };
    let journalled = view.principals().into_iter().filter_map(|principal| {
        let is_configured = configured.contains(&principal.name);
        let is_user = is_configured || catalog.memberships_of(principal.id).next().is_some();
        let is_superuser = is_configured && principal.id == PrincipalId::ROOT;
        let role =
            Role { oid: view.role(principal.id), name: principal.name.clone(), is_configured, is_user, is_superuser };
        (is_user || catalog.members_of(principal.id).next().is_some()).then_some(role)
    });
    // Those whom no pair has ever named have no id to make an oid from.
    let guests = configured.iter().zip((0..u32::MAX).rev()).filter(|(name, _)| catalog.principal_named(name).is_none());
    let guests = guests.map(|(name, oid)| Role {
        oid,
        name: name.clone(),
        is_configured: true,
        is_user: true,
        is_superuser: false,
    });
    journalled.chain(guests).collect::<Vec<_>>().into_iter()
}
