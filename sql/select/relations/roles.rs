//! Roles, memberships, settings and default privileges.

use std::collections::BTreeMap;

use super::View;
use crate::events::property::{
    BYPASSRLS, CONNECTION_LIMIT, CREATEDB, CREATEROLE, INHERIT, LOGIN, PASSWORD, REPLICATION, VALID_UNTIL,
};
use crate::events::{DefaultGrant, Name, ObjectId, PrincipalId, Result, Value};
use crate::projections::{Membership, Principal, Privileges};
use crate::sql::parameters::{DEFAULTS, show};
use crate::sql::rows::{Datum, Type};
use crate::sql::select::{acl, oids};
use crate::sql::system::{Settable, parameter};

const MASK: &str = "********";

relations! { "pg_catalog":
    pg_roles(view) for role in view.principals() => {
        rolname: NAME = &role.name,
        rolsuper: BOOL = view.catalog.is_superuser(role, view.at),
        rolinherit: BOOL = role.attributes.has(INHERIT),
        rolcreaterole: BOOL = role.attributes.has(CREATEROLE),
        rolcreatedb: BOOL = role.attributes.has(CREATEDB),
        rolcanlogin: BOOL = role.attributes.has(LOGIN),
        rolreplication: BOOL = role.attributes.has(REPLICATION),
        rolconnlimit: INT4 = role.attributes.number(CONNECTION_LIMIT).unwrap_or(-1),
        rolpassword: TEXT = MASK,
        rolvaliduntil: TIMESTAMPTZ = valid_until(role),
        rolbypassrls: BOOL = role.attributes.has(BYPASSRLS),
        rolconfig: [TEXT] = config(view, role.id, None),
        oid: OID = view.role(role.id),
    }
    pg_authid(view) for role in view.principals() => {
        oid: OID = view.role(role.id),
        rolname: NAME = &role.name,
        rolsuper: BOOL = view.catalog.is_superuser(role, view.at),
        rolinherit: BOOL = role.attributes.has(INHERIT),
        rolcreaterole: BOOL = role.attributes.has(CREATEROLE),
        rolcreatedb: BOOL = role.attributes.has(CREATEDB),
        rolcanlogin: BOOL = role.attributes.has(LOGIN),
        rolreplication: BOOL = role.attributes.has(REPLICATION),
        rolbypassrls: BOOL = role.attributes.has(BYPASSRLS),
        rolconnlimit: INT4 = role.attributes.number(CONNECTION_LIMIT).unwrap_or(-1),
        rolpassword: TEXT = password(view, role)?,
        rolvaliduntil: TIMESTAMPTZ = valid_until(role),
    }
    pg_user(view) for role in logins(view) => {
        usename: NAME = &role.name,
        usesysid: OID = view.role(role.id),
        usecreatedb: BOOL = role.attributes.has(CREATEDB),
        usesuper: BOOL = view.catalog.is_superuser(role, view.at),
        userepl: BOOL = role.attributes.has(REPLICATION),
        usebypassrls: BOOL = role.attributes.has(BYPASSRLS),
        passwd: TEXT = MASK,
        valuntil: TIMESTAMPTZ = valid_until(role),
        useconfig: [TEXT] = config(view, role.id, None),
    }
    pg_shadow(view) for role in logins(view) => {
        usename: NAME = &role.name,
        usesysid: OID = view.role(role.id),
        usecreatedb: BOOL = role.attributes.has(CREATEDB),
        usesuper: BOOL = view.catalog.is_superuser(role, view.at),
        userepl: BOOL = role.attributes.has(REPLICATION),
        usebypassrls: BOOL = role.attributes.has(BYPASSRLS),
        passwd: TEXT = password(view, role)?,
        valuntil: TIMESTAMPTZ = valid_until(role),
        useconfig: [TEXT] = config(view, role.id, None),
    }
    pg_group(view) for role in view.principals().into_iter().filter(|role| !role.attributes.has(LOGIN)) => {
        groname: NAME = &role.name,
        grosysid: OID = view.role(role.id),
        grolist: [OID] = Datum::array(
            view.catalog.members_of(role.id).filter(|held| held.in_force(view.at)).map(|held| view.role(held.member))
        ),
    }
    pg_auth_members(view) for held in memberships(view) => {
        oid: OID = oids::of_membership(held),
        roleid: OID = view.role(held.role),
        member: OID = view.role(held.member),
        grantor: OID = view.role(held.grantor),
        admin_option: BOOL = held.options.admin,
        inherit_option: BOOL = held.options.inherit,
        set_option: BOOL = held.options.set,
    }
    pg_db_role_setting(view) for (role, database) in configured(view) => {
        setdatabase: OID = database.map_or(0, |database| view.oid_of(database)),
        setrole: OID = view.role(role),
        setconfig: [TEXT] = config(view, role, database),
    }
    pg_default_acl(view)
    for (creator, scope, grants) in view.catalog.defaults().filter(|(_, scope, _)| scope.database == view.database && view.is_open) => {
        oid: OID = default_oid(creator, scope),
        defaclrole: OID = view.role(creator),
        defaclnamespace: OID = scope.schema.map_or(0, |schema| view.oid_of(schema)),
        defaclobjtype: CHAR = family_code(&scope.family),
        defaclacl: [ACLITEM] = default_acl(view, creator, &scope.family, grants)?,
    }
    pg_settings(view) for (name, default) in DEFAULTS => {
        name: TEXT = *name,
        setting: TEXT = show(view.env.scope, name)?,
        unit: TEXT,
        category: TEXT,
        short_desc: TEXT,
        extra_desc: TEXT,
        context: TEXT = match parameter(&name.to_ascii_lowercase()) {
            Some(Settable::ByAnyone) => "user",
            Some(Settable::BySuperuser) => "superuser",
            _ => "internal",
        },
        vartype: TEXT = setting_type(name, default),
        source: TEXT = view.env.scope.state.setting(&name.to_ascii_lowercase()).map_or("default", |_| "session"),
        min_val: TEXT,
        max_val: TEXT,
        enumvals: [TEXT],
        boot_val: TEXT = *default,
        reset_val: TEXT,
        sourcefile: TEXT,
        sourceline: INT4,
        pending_restart: BOOL = false,
    }
}

fn setting_type(name: &str, default: &str) -> &'static str {
    const ENUMS: &str = "backslash_quote bytea_output client_min_messages default_transaction_isolation IntervalStyle \
        log_statement password_encryption session_replication_role synchronous_commit transaction_isolation xmloption";
    match default {
        _ if ENUMS.split(' ').any(|known| known == name) => "enum",
        "on" | "off" => "bool",
        _ if default.trim_end_matches("MB").parse::<i64>().is_ok() => "integer",
        _ => "string",
    }
}

fn logins<'a>(view: &View<'a>) -> impl Iterator<Item = &'a Principal> {
    view.principals().into_iter().filter(|role| role.attributes.has(LOGIN))
}

/// Those in force.
pub(super) fn memberships<'a>(view: &View<'a>) -> impl Iterator<Item = &'a Membership> {
    let all = view.principals().into_iter().flat_map(|member| view.catalog.memberships_of(member.id));
    all.filter(|held| held.in_force(view.at))
}

fn valid_until(role: &Principal) -> Datum {
    if let Some(Value::Time(until)) = role.attributes.get(VALID_UNTIL) { Datum::Time(*until) } else { Datum::Null }
}

/// Only a superuser reads a hash, whoever else may read the table, and only the present one.
fn password(view: &View<'_>, role: &Principal) -> Result<Datum> {
    Ok(match role.secrets.text(PASSWORD) {
        None => Datum::Null,
        Some(_) if view.is_past || !view.env.scope.rights.is_superuser => MASK.into(),
        Some(key) => {
            view.env.archive.secret(key)?.map_or(MASK.into(), |hash| Datum::from(&*String::from_utf8_lossy(&hash)))
        }
    })
}

fn config(view: &View<'_>, role: PrincipalId, database: Option<ObjectId>) -> Datum {
    let spelled = |name: &Name| DEFAULTS.iter().map(|(known, _)| *known).find(|known| known.eq_ignore_ascii_case(name));
    let settings = view
        .catalog
        .settings_of(role, database)
        .map(|(name, value)| format!("{}={value}", spelled(name).unwrap_or(name)));
    Some(Datum::array(settings)).filter(|settings| !settings.items().is_empty()).into()
}

fn configured(view: &View<'_>) -> Vec<(PrincipalId, Option<ObjectId>)> {
    let mut pairs: Vec<_> = view.catalog.settings().map(|(role, database, ..)| (role, database)).collect();
    pairs.dedup();
    pairs
}

fn family_code(family: &str) -> &'static str {
    match family {
        "table" => "r",
        "sequence" => "S",
        "function" => "f",
        "type" => "T",
        "schema" => "n",
        "large object" => "L",
        _ => "",
    }
}

pub fn default_oid(creator: PrincipalId, scope: &crate::events::DefaultsScope) -> u32 {
    oids::derived([
        creator.0,
        scope.schema.unwrap_or(scope.database).0,
        family_code(&scope.family).bytes().map(u32::from).sum(),
    ])
}

/// In order of grantee, as PostgreSQL keeps these.
fn default_acl(view: &View<'_>, creator: PrincipalId, family: &str, grants: &[DefaultGrant]) -> Result<Datum> {
    let vocabulary = view.catalog.vocabulary();
    let kind = vocabulary.kind_named(family)?;
    let mut items = BTreeMap::<_, (Privileges, Privileges)>::new();
    for grant in grants {
        let privilege = vocabulary.spelled_out(vocabulary.require_privilege(&grant.privilege)?.into(), kind);
        let (held, grantable) = items.entry(grant.grantee).or_default();
        *held |= privilege;
        *grantable |= if grant.grantable { privilege } else { Privileges::NONE };
    }
    Ok(Datum::array(
        items
            .into_iter()
            .map(|(grantee, (held, grantable))| acl::item(view.catalog, grantee, creator, held, grantable)),
    ))
}
