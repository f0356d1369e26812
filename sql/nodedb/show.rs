//! The SHOW listings.

use serde_json::Value as Json;

use super::names::{Target, contents, name};
use crate::actors::KILL_SESSION;
use crate::actors::decide::tenancy::{require_administers, require_reach, require_superuser};
use crate::events::property::{
    AUDIENCE, AUDIT_DML, BUILTIN, COMMAND, FIRST_TENANT, IDLE_TIMEOUT, ISSUER, JWKS_URI, LOGIN, QUOTA, RESTRICTIVE,
    TENANT,
};
use crate::events::{Code, Error, Name, ObjectId, PrincipalId, Result};
use crate::projections::{ClaimRule, Object, PROVIDER_KIND, Principal};
use crate::sql::cursor::Cursor;
use crate::sql::rows::{BAD_TEXT, Datum, Type};
use crate::sql::scope::Scope;
use crate::sql::statement::Listing;

type Rows = Result<Vec<Vec<Datum>>>;

const TEXT: Type = Type::TEXT;
const NUMBER: Type = Type::INT8;
const GRANTS: &[(&str, Type)] = &[("grantee", TEXT), ("permission", TEXT), ("target", TEXT), ("type", TEXT)];
const MANAGE: &str = "MANAGE";

/// `None` for any other statement, and for SHOW of a parameter.
pub fn parse(mut cursor: Cursor<'_>) -> Result<Option<Listing>> {
    let subjects = [
        "permissions",
        "grants",
        "users",
        "databases",
        "tenants",
        "sessions",
        "rls policies",
        "oidc providers",
        "oidc roles",
    ];
    let Some(subject) = cursor.eat("show").then(|| cursor.eat_any(&subjects)).flatten() else { return Ok(None) };
    let plain = |columns: &[(&str, Type)], list: fn(&Scope<'_>) -> Rows| {
        Listing::new("SHOW", columns, move |scope, _| list(scope))
    };
    let listing = cursor.whole(|cursor| {
        Ok(match subject {
            "permissions" => {
                let on = cursor.eat("on").then(|| Target::parse(cursor)).transpose()?;
                let grantee = cursor.eat("for").then(|| name(cursor)).transpose()?;
                Listing::new("SHOW", GRANTS, move |scope, _| permissions(scope, on.as_ref(), grantee.as_deref()))
            }
            "grants" => {
                let grantee = cursor.eat("for").then(|| name(cursor)).transpose()?;
                Listing::new("SHOW", GRANTS, move |scope, _| grants(scope, grantee.as_deref()))
            }
            "users" => plain(
                &[
                    ("username", TEXT),
                    ("tenant_id", NUMBER),
                    ("roles", TEXT),
                    ("is_superuser", Type::BOOL),
                    ("default_database", TEXT),
                ],
                users,
            ),
            "databases" => plain(
                &[
                    ("name", TEXT),
                    ("database_id", NUMBER),
                    ("status", TEXT),
                    ("parent", TEXT),
                    ("quota", TEXT),
                    ("idle_timeout", NUMBER),
                    ("audit_dml", TEXT),
                ],
                databases,
            ),
            "tenants" => plain(&[("tenant_id", NUMBER), ("name", TEXT), ("database", TEXT)], tenants),
            "sessions" => sessions(),
            "rls policies" => plain(&[("name", TEXT), ("collection", TEXT), ("type", TEXT), ("mode", TEXT)], policies),
            "oidc providers" => plain(
                &[
                    ("name", TEXT),
                    ("issuer", TEXT),
                    ("jwks_uri", TEXT),
                    ("tenant_id", NUMBER),
                    ("audience", TEXT),
                    ("claim_mapping_rules", NUMBER),
                ],
                providers,
            ),
            _ => {
                let provider = cursor.expect("for provider").and_then(|()| name(cursor))?;
                let claims = cursor.expect("claims").and_then(|()| cursor.text())?;
                Listing::new("SHOW", &[("role", TEXT)], move |scope, _| mapped_roles(scope, &provider, &claims))
            }
        })
    });
    listing.map(Some)
}

/// Whether the current user manages its tenant's objects in this database.
fn is_manager(scope: &Scope<'_>) -> bool {
    scope.rights.is_superuser || scope.database().is_ok_and(|database| scope.rights.holds_in(MANAGE, database))
}

fn require_manager(scope: &Scope<'_>) -> Result<()> {
    if is_manager(scope) { Ok(()) } else { Err(scope.rights.denial(MANAGE, scope.database()?)) }
}

/// The direct grants on an object that are in force, to one grantee or to all.
fn granted<'a>(scope: &Scope<'a>, object: &'a Object, to: Option<PrincipalId>) -> Vec<(&'a str, &'a Name)> {
    let catalog = scope.catalog;
    let items = object.acl.listed(None).into_iter().filter(|(key, _)| to.is_none_or(|to| to == key.grantee));
    let each = items.flat_map(|(key, item)| {
        item.held(scope.rights.at)
            .iter()
            .map(|held| (catalog.principal_name(key.grantee), catalog.vocabulary().name(held)))
    });
    each.collect()
}

fn grant_rows<'a>(
    scope: &Scope<'a>,
    objects: impl IntoIterator<Item = &'a Object>,
    to: Option<PrincipalId>,
) -> Vec<Vec<Datum>> {
    let rows = objects.into_iter().flat_map(|object| {
        let row = |(grantee, privilege): (&str, &Name)| {
            vec![grantee.into(), privilege.into(), (&object.name).into(), "grant".into()]
        };
        granted(scope, object, to).into_iter().map(row)
    });
    rows.collect()
}

fn permissions(scope: &Scope<'_>, on: Option<&Target>, grantee: Option<&str>) -> Rows {
    let (catalog, own) = (scope.catalog, scope.rights.principal.id);
    let on = on.map(|target| target.find(scope)).transpose()?;
    let grantee = grantee.map(|name| catalog.require_principal(name)).transpose()?;
    if let Some(other) = grantee.filter(|grantee| grantee.id != own) {
        require_manager(scope).and_then(|()| require_reach(&scope.rights, other, "list the grants of"))?;
    }
    let only = grantee.map(|grantee| grantee.id).or((!is_manager(scope)).then_some(own));
    let mut objects: Vec<_> = catalog.tenant(scope.tenant()).into_iter().chain(contents(scope)).collect();
    objects.retain(|object| on.is_none_or(|on| on.id == object.id));
    let mut rows = grant_rows(scope, objects.iter().copied(), only);
    for object in objects.iter().filter(|_| on.is_some() && grantee.is_none()) {
        let owner =
            object.owner.filter(|&owner| only.is_none_or(|only| only == owner)).map(|id| catalog.principal_name(id));
        rows.extend(
            owner.map(|owner| vec![owner.into(), "ALL (owner)".into(), (&object.name).into(), "ownership".into()]),
        );
    }
    Ok(rows)
}

/// Those in force, in order of name. What a built-in role inherits was never granted.
fn direct_roles<'a>(scope: &Scope<'a>, member: &Principal) -> Vec<&'a str> {
    let held = scope.catalog.memberships_of(member.id).filter(|held| held.in_force(scope.rights.at));
    let mut roles: Vec<_> =
        held.filter(|_| !member.attributes.has(BUILTIN)).map(|held| scope.catalog.principal_name(held.role)).collect();
    roles.sort_unstable();
    roles
}

fn grants(scope: &Scope<'_>, grantee: Option<&str>) -> Rows {
    let (catalog, rights) = (scope.catalog, &scope.rights);
    let grantee = grantee.map_or(Ok(rights.principal), |name| catalog.require_principal(name))?;
    if grantee.id != rights.principal.id {
        require_administers(rights, grantee, "list the grants of")?;
    }
    let role =
        |role: &str, database: Option<&Name>| vec![(&grantee.name).into(), role.into(), database.into(), "role".into()];
    let mut rows: Vec<_> = direct_roles(scope, grantee).into_iter().map(|name| role(name, None)).collect();
    for database in catalog.databases() {
        let held = granted(scope, database, Some(grantee.id));
        rows.extend(held.into_iter().map(|(_, name)| role(&name.to_lowercase(), Some(&database.name))));
    }
    // Every tenant makes its own grants to a built-in role.
    let own = grantee.attributes.number(TENANT);
    let on_tenants = catalog.tenants().filter(|tenant| own.is_some() || rights.is_within(catalog.tenant_of(tenant.id)));
    let schema = catalog.schema_of(own.unwrap_or(scope.tenant()), scope.state.database);
    let objects = on_tenants.chain(schema.into_iter().flat_map(|schema| catalog.children(schema.id)));
    rows.extend(grant_rows(scope, objects, Some(grantee.id)));
    Ok(rows)
}

fn users(scope: &Scope<'_>) -> Rows {
    let catalog = scope.catalog;
    let is_shown =
        |user: &&Principal| user.attributes.has(LOGIN) && scope.rights.is_within(user.attributes.number(TENANT));
    let row = |user: &Principal| {
        vec![
            (&user.name).into(),
            user.attributes.number(TENANT).into(),
            direct_roles(scope, user).join(", ").into(),
            catalog.is_superuser(user, scope.rights.at).into(),
            catalog.default_database(user.id).map(|database| &database.name).into(),
        ]
    };
    Ok(catalog.principals().filter(is_shown).map(row).collect())
}

/// Each key with its value, in order.
pub fn quota_of(object: &Object) -> Vec<(&str, String)> {
    object.properties.iter().filter_map(|(name, value)| Some((name.strip_prefix(QUOTA)?, value.to_string()))).collect()
}

fn databases(scope: &Scope<'_>) -> Rows {
    let catalog = scope.catalog;
    let live = catalog.numbered_databases().into_iter().filter(|(_, database)| catalog.object(database.id).is_ok());
    let row = |(number, database): (usize, &Object)| {
        let quota: Vec<_> = quota_of(database).into_iter().map(|(key, value)| format!("{key}={value}")).collect();
        vec![
            (&database.name).into(),
            number.into(),
            catalog.status_of(database).into(),
            catalog.origin_of(database).map(|origin| &origin.name).into(),
            (!quota.is_empty()).then(|| quota.join(",")).into(),
            database.properties.number(IDLE_TIMEOUT).unwrap_or(0).into(),
            database.properties.text(AUDIT_DML).map_or("none", |mode| mode).into(),
        ]
    };
    Ok(live.map(row).collect())
}

fn tenants(scope: &Scope<'_>) -> Rows {
    require_superuser(&scope.rights, "list the tenants")?;
    let row = |tenant: &Object| {
        let number = tenant.properties.number(TENANT);
        let home = number.and_then(|number| scope.catalog.home_of(number));
        vec![number.into(), (&tenant.name).into(), home.map(|home| &home.name).into()]
    };
    let mut rows: Vec<Vec<Datum>> = scope.catalog.tenants().map(row).collect();
    rows.sort();
    Ok(rows)
}

fn sessions() -> Listing {
    let columns = ["session_id", "user", "database", "tenant", "application_name"].map(|name| (name, TEXT));
    Listing::new("SHOW", &columns, |scope, archive| {
        let catalog = scope.catalog;
        let sees_all = scope.rights.holds(KILL_SESSION, catalog.object(ObjectId::SYSTEM)?);
        let shown =
            archive.sessions.list().into_iter().filter(|(_, it)| sees_all || it.user == scope.rights.principal.id);
        let rows = shown.map(|(id, session)| {
            let is_superuser =
                catalog.principal(session.user).is_ok_and(|user| catalog.is_superuser(user, scope.rights.at));
            let tenant = session.tenant.filter(|_| is_superuser).or(catalog.tenant_of_principal(session.user));
            vec![
                id.into(),
                catalog.principal_name(session.user).into(),
                catalog.object_ever(session.database).map(|database| &database.name).into(),
                catalog.tenant(tenant.unwrap_or(FIRST_TENANT)).ok().map(|tenant| &tenant.name).into(),
                session.application.into(),
            ]
        });
        Ok(rows.collect())
    })
}

fn policies(scope: &Scope<'_>) -> Rows {
    require_manager(scope)?;
    let rows = contents(scope).into_iter().flat_map(|table| {
        scope.catalog.policies_of(table).map(|policy| {
            let mode = if policy.properties.has(RESTRICTIVE) { "RESTRICTIVE" } else { "PERMISSIVE" };
            vec![(&policy.name).into(), (&table.name).into(), policy.properties.text(COMMAND).into(), mode.into()]
        })
    });
    Ok(rows.collect())
}

/// Providers are shown to those who may change them.
fn require_provider_admin(scope: &Scope<'_>) -> Result<()> {
    scope.rights.require("ALTER OIDC PROVIDER", scope.catalog.object(ObjectId::SYSTEM)?)
}

fn providers(scope: &Scope<'_>) -> Rows {
    require_provider_admin(scope)?;
    let row = |provider: &Object| {
        let text = |key| Datum::from(provider.properties.text(key));
        let (tenant, rules) = (provider.properties.number(TENANT), ClaimRule::all_of(provider).len());
        vec![(&provider.name).into(), text(ISSUER), text(JWKS_URI), tenant.into(), text(AUDIENCE), rules.into()]
    };
    Ok(scope.catalog.children_of_kind(ObjectId::SYSTEM, PROVIDER_KIND).map(row).collect())
}

fn mapped_roles(scope: &Scope<'_>, provider: &str, claims: &str) -> Rows {
    let provider = scope.catalog.provider(provider)?;
    require_provider_admin(scope)?;
    let parsed =
        serde_json::from_str(claims).map_err(|cause| Error::new(BAD_TEXT, format!("the claims are not JSON: {cause}")));
    let Json::Object(claims) = parsed? else {
        return Err(Error::new(Code::BAD_VALUE, "the claims must be a JSON object"));
    };
    let mut pairs = vec![];
    for (claim, value) in claims {
        let values = if let Json::Array(elements) = value { elements } else { vec![value] };
        let present = values.into_iter().filter(|value| !value.is_null());
        pairs.extend(
            present.map(|value| (claim.clone(), value.as_str().map_or_else(|| value.to_string(), str::to_owned))),
        );
    }
    Ok(ClaimRule::roles_for(provider, &pairs).into_iter().map(|role| vec![role.into()]).collect())
}
