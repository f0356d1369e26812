//! Making, moving and dropping tenants, and the OIDC providers that their users come through.

use std::collections::BTreeSet;

use super::databases::{amend, establish, permit};
use crate::actors::decide::tenancy::{refuse_other_tenant, require_reach, require_sort, require_superuser};
use crate::actors::{Operation, Situation};
use crate::events::profile::is_reserved;
use crate::events::property::{BUILTIN, FIRST_TENANT, FOR_USERS, RULE, SUPERUSER, TENANT};
use crate::events::{Cause, Code, Error, Name, ObjectEvent, ObjectId, PrincipalId, Result, Value};
use crate::projections::{Catalog, ClaimRule, Object, PROVIDER_KIND, Principal, TENANT_KIND};

/// Its home is the caller's database.
pub fn create_tenant(situation: &Situation<'_>, name: &Name, number: Option<i64>) -> Result<Vec<Operation>> {
    let catalog = situation.catalog;
    require_superuser(&situation.rights()?, "create a tenant")?;
    let home = situation.caller.database.and_then(|id| catalog.object(id).ok());
    let home = home.ok_or_else(|| Error::new(Code::NO_DATABASE, "the session's database no longer exists"))?.id;
    let used: BTreeSet<_> = catalog.tenants_ever().filter_map(|tenant| tenant.properties.number(TENANT)).collect();
    let number = number.or_else(|| used.last()?.checked_add(1)).filter(|number| *number >= FIRST_TENANT);
    let number =
        number.ok_or_else(|| Error::new(Code::BAD_VALUE, format!("a tenant's id is from 1 to {}", i64::MAX)))?;
    if used.contains(&number) {
        return Err(Error::new(Code::DUPLICATE_OBJECT, format!("the tenant id {number} has been used")));
    }
    if is_reserved(&catalog.vocabulary().kind_named(TENANT_KIND)?.reserved_names, name) {
        return Err(Error::new(Code::RESERVED_NAME, format!("tenant name \"{name}\" is reserved")));
    }
    let (name, mark) = (name.clone(), [(Name::from(TENANT), Value::Number(number))]);
    let created = establish(catalog, TENANT_KIND, ObjectId::SYSTEM, &name, &mark)?;
    catalog.refuse_mirror(home)?;
    Ok(vec![created, Operation::later(move |now| Ok(vec![establish(now.catalog, "schema", home, &name, &mark)?]))])
}

/// The schema of a tenant that exists in one database only.
fn only_schema<'a>(catalog: &'a Catalog, tenant: &Object) -> Option<&'a Object> {
    let number = tenant.properties.number(TENANT)?;
    catalog.schema_of(number, catalog.home_of(number)?.id)
}

pub fn configure_tenant(situation: &Situation<'_>, tenant: &Object, quota: &[(Name, Value)]) -> Result<Vec<Operation>> {
    require_superuser(&situation.rights()?, "alter a tenant")?;
    Ok(vec![amend(tenant, quota.iter().cloned().map(|(name, value)| (name, Some(value))))])
}

pub fn drop_tenant(situation: &Situation<'_>, tenant: &Object) -> Result<Vec<Operation>> {
    let (catalog, number) = (situation.catalog, tenant.properties.number(TENANT));
    require_superuser(&situation.rights()?, "drop a tenant")?;
    let refusal = |why: String| Error::new(Code::DEPENDENTS, format!("cannot drop tenant \"{}\": {why}", tenant.name));
    let schema = only_schema(catalog, tenant).filter(|_| !tenant.properties.has(BUILTIN));
    let schema = schema.ok_or_else(|| refusal("it is built in".into()))?;
    if let Some(principal) = catalog.principals().find(|principal| principal.attributes.number(TENANT) == number) {
        return Err(refusal(format!("\"{}\" belongs to it", principal.name)));
    }
    let providers = catalog.children_of_kind(ObjectId::SYSTEM, PROVIDER_KIND);
    if let Some(object) = catalog.children(schema.id).chain(providers).find(|it| catalog.tenant_of(it.id) == number) {
        return Err(refusal(format!("{} belongs to it", catalog.describe(object.id))));
    }
    let dropped = [(schema.id, Cause::Dependency), (tenant.id, Cause::Asked)];
    Ok(dropped.map(|(id, cause)| Operation::record_object(id, cause, [ObjectEvent::Dropped])).into())
}

/// Its objects take their owners and grants along. Roles on a database stay with the database.
pub fn move_tenant(situation: &Situation<'_>, tenant: &Object, from: &Object, to: &Object) -> Result<Vec<Operation>> {
    let permitted = permit(situation, "MOVE TENANT", tenant)?;
    let refusal = |why: String| Error::new(Code::WRONG_STATE, format!("cannot move tenant \"{}\": {why}", tenant.name));
    let schema = only_schema(situation.catalog, tenant).ok_or_else(|| refusal("it exists in every database".into()))?;
    if schema.parent != from.id {
        return Err(refusal(format!("database \"{}\" is not its home", from.name)));
    }
    situation.catalog.refuse_mirror(to.id)?;
    let moved = (from.id != to.id).then_some(ObjectEvent::Moved { to: to.id });
    Ok(vec![permitted, Operation::record_object(schema.id, Cause::Asked, moved)])
}

fn mapped_roles<'a>(catalog: &'a Catalog, rules: &[ClaimRule]) -> Result<Vec<&'a Principal>> {
    let role = |name: &Name| catalog.require_principal(name).and_then(|role| require_sort(role, false).map(|()| role));
    rules.iter().flat_map(|rule| &rule.roles).map(role).collect()
}

/// Mapping a role gives it away, so it is no way round the wall, nor to a role that only a superuser grants.
fn authorise_mapping(situation: &Situation<'_>, tenant: i64, roles: &[&Principal]) -> Result<Vec<PrincipalId>> {
    let rights = situation.rights()?;
    for role in roles {
        if role.attributes.has(SUPERUSER) {
            return Err(Error::new(Code::INVALID_GRANT, format!("no claim can give \"{}\"", role.name)));
        }
        if role.attributes.has(FOR_USERS) {
            require_superuser(&rights, &format!("map \"{}\"", role.name))?;
        }
        if !rights.is_within(Some(tenant)) {
            require_superuser(&rights, "map roles for another tenant")?;
        }
        require_reach(&rights, role, "map")?;
        refuse_other_tenant(Some(tenant), "the provider", role)?;
    }
    Ok(roles.iter().map(|role| role.id).collect::<BTreeSet<_>>().into_iter().collect())
}

/// Replaces every rule. The roles are noted as the provider's subjects, which keeps them from being dropped.
fn set_rules(provider: &Object, rules: &[ClaimRule], principals: Vec<PrincipalId>) -> Vec<Operation> {
    let new: Vec<_> = rules.iter().zip(1..).flat_map(|(rule, number)| rule.properties(number)).collect();
    let old = provider.properties.iter().map(|(name, _)| name).filter(|name| name.starts_with(RULE));
    let gone: Vec<_> =
        old.filter(|name| new.iter().all(|kept| kept.0 != **name)).map(|name| (name.clone(), None)).collect();
    let subjects = (provider.subjects != principals).then_some(ObjectEvent::SubjectsSet { principals });
    vec![
        amend(provider, gone.into_iter().chain(new.into_iter().map(|(name, value)| (name, Some(value))))),
        Operation::record_object(provider.id, Cause::Asked, subjects),
    ]
}

/// Without a tenant it is the first tenant's.
pub fn create_provider(
    situation: &Situation<'_>,
    name: &Name,
    tenant: Option<i64>,
    properties: &[(Name, Value)],
    rules: &[ClaimRule],
) -> Result<Vec<Operation>> {
    let (catalog, roles) = (situation.catalog, mapped_roles(situation.catalog, rules)?);
    let permitted = permit(situation, "CREATE OIDC PROVIDER", catalog.object(ObjectId::SYSTEM)?)?;
    if tenant.is_some() {
        require_superuser(&situation.rights()?, "give a TENANT clause")?;
    }
    let (id, tenant, rules) = (catalog.next_object(), tenant.unwrap_or(FIRST_TENANT), rules.to_vec());
    let mapped = authorise_mapping(situation, tenant, &roles)?;
    let properties = [properties, &[(TENANT.into(), Value::Number(tenant))]].concat();
    let created = establish(catalog, PROVIDER_KIND, ObjectId::SYSTEM, name, &properties)?;
    let ruled = Operation::later(move |now| Ok(set_rules(now.catalog.object(id)?, &rules, mapped.clone())));
    Ok(vec![permitted, created, ruled])
}

pub fn map_claims(situation: &Situation<'_>, provider: &Object, rules: &[ClaimRule]) -> Result<Vec<Operation>> {
    let (catalog, roles) = (situation.catalog, mapped_roles(situation.catalog, rules)?);
    let permitted = permit(situation, "ALTER OIDC PROVIDER", catalog.object(ObjectId::SYSTEM)?)?;
    let mapped = authorise_mapping(situation, catalog.tenant_of(provider.id).unwrap_or(FIRST_TENANT), &roles)?;
    Ok([vec![permitted], set_rules(provider, rules, mapped)].concat())
}

/// `None` is one that does not exist, which takes the same authority.
pub fn drop_provider(situation: &Situation<'_>, provider: Option<&Object>) -> Result<Vec<Operation>> {
    let permitted = permit(situation, "DROP OIDC PROVIDER", situation.catalog.object(ObjectId::SYSTEM)?)?;
    let dropped = provider.map(|provider| Operation::record_object(provider.id, Cause::Asked, [ObjectEvent::Dropped]));
    Ok(dropped.map_or_else(Vec::new, |dropped| vec![permitted, dropped]))
}
