//! Default privileges: what a principal's new objects start with.

use std::collections::BTreeMap;

use super::stored_all::{self, Held, Terms};
use super::{Decision, require_sets_defaults};
use crate::actors::{Action, DefaultsChange, Situation};
use crate::events::profile::{Defaults, Grantors, Ownership};
use crate::events::{
    Cause, Code, DefaultGrant, DefaultsScope, Error, GrantKey, ObjectEvent, ObjectId, PrincipalEvent, PrincipalId,
    Result, Timestamp,
};
use crate::projections::{Catalog, KindInfo, Principal, Privilege, Privileges};

/// For each grantee and privilege, whether it has the option.
type Table = BTreeMap<(PrincipalId, Privilege), bool>;

fn table(catalog: &Catalog, grants: &[DefaultGrant]) -> Result<Table> {
    let row = |grant: &DefaultGrant| {
        Ok(((grant.grantee, catalog.vocabulary().require_privilege(&grant.privilege)?), grant.grantable))
    };
    grants.iter().map(row).collect()
}

fn listed(catalog: &Catalog, table: &Table) -> Vec<DefaultGrant> {
    let name = |privilege| catalog.vocabulary().name(privilege).clone();
    table
        .iter()
        .map(|(&(grantee, privilege), &grantable)| DefaultGrant { grantee, privilege: name(privilege), grantable })
        .collect()
}

fn stock(catalog: &Catalog, kind: &KindInfo, owner: PrincipalId) -> Table {
    let for_owner = if catalog.profile().rules.ownership == Ownership::Revocable { kind.all } else { Privileges::NONE };
    let to = |grantee, privileges: Privileges| privileges.iter().map(move |privilege| ((grantee, privilege), false));
    to(PrincipalId::PUBLIC, kind.for_public).chain(to(owner, for_owner)).collect()
}

/// In whose name an object's first grants stand.
pub fn first_grantor(catalog: &Catalog, owner: PrincipalId) -> PrincipalId {
    if catalog.profile().rules.grantors == Grantors::Pooled { PrincipalId::ROOT } else { owner }
}

/// What a new object of the kind starts with when nobody has said otherwise: PostgreSQL's `acldefault`.
pub fn stock_grants(catalog: &Catalog, kind: &KindInfo, owner: PrincipalId) -> Vec<DefaultGrant> {
    listed(catalog, &stock(catalog, kind, owner))
}

/// What a set of default privileges holds until someone changes it. One for a schema, or for all roles, only adds to
/// the creator's set for the whole database.
fn usual(catalog: &Catalog, creator: PrincipalId, scope: &DefaultsScope) -> Result<Table> {
    if scope.schema.is_some() || creator == PrincipalId::PUBLIC {
        return Ok(Table::new());
    }
    let mut table = stock(catalog, catalog.vocabulary().kind_named(&scope.family)?, creator);
    let own = catalog.vocabulary().stored_all.filter(|_| catalog.profile().rules.defaults == Defaults::AddToOwner);
    table.extend(own.map(|all| ((creator, all), true)));
    Ok(table)
}

pub fn usual_defaults(catalog: &Catalog, creator: PrincipalId, scope: &DefaultsScope) -> Result<Vec<DefaultGrant>> {
    usual(catalog, creator, scope).map(|table| listed(catalog, &table))
}

/// Changes one grantee's rows.
fn edit(
    catalog: &Catalog,
    kind: &KindInfo,
    table: &mut Table,
    grantee: PrincipalId,
    action: Action,
    asked: Privileges,
) {
    if let Some(all) = catalog.vocabulary().stored_all {
        let own = table.extract_if(.., |key, _| key.0 == grantee);
        let mut held: Held = own.map(|(key, grantable)| (key.1, Terms { grantable, end: Timestamp::END })).collect();
        stored_all::apply(&mut held, all, kind, action, asked);
        return table.extend(held.into_iter().map(|(privilege, terms)| ((grantee, privilege), terms.grantable)));
    }
    for key in asked.iter().map(|privilege| (grantee, privilege)) {
        match action {
            Action::Grant { grantable, .. } => *table.entry(key).or_default() |= grantable,
            Action::Revoke { only_option: true, .. } => {
                table.entry(key).and_modify(|grantable| *grantable = false);
            }
            Action::Revoke { only_option: false, .. } => drop(table.remove(&key)),
        }
    }
}

pub fn change(
    situation: &Situation<'_>,
    creator: &Principal,
    change: DefaultsChange,
) -> Result<Decision<PrincipalEvent>> {
    let (catalog, rights) = (situation.catalog, situation.rights()?);
    let DefaultsChange { scope, action, grantees, privileges } = change;
    require_sets_defaults(&rights, creator.id)?;
    let kind = catalog.vocabulary().kind_named(&scope.family)?;
    if let Some(schema) = scope.schema
        && kind.parent.as_ref() != Some(&catalog.kind(catalog.object(schema)?).family)
    {
        return Err(Error::new(
            Code::INVALID_GRANT,
            format!("a {} is in no schema, so IN SCHEMA does not apply", kind.name),
        ));
    }
    let usual = usual(catalog, creator.id, &scope)?;
    let old =
        catalog.defaults_of(creator.id, &scope).map_or_else(|| Ok(usual.clone()), |grants| table(catalog, grants))?;
    let mut new = old.clone();
    for grantee in grantees {
        match action {
            Action::Grant { until: Some(_), .. } => {
                return Err(Error::new(Code::NOT_SUPPORTED, "default privileges cannot expire"));
            }
            Action::Grant { grantable: true, .. } if grantee == PrincipalId::PUBLIC => {
                return Err(Error::new(Code::INVALID_GRANT, "grant options can be given only to roles, not to PUBLIC"));
            }
            _ => edit(catalog, kind, &mut new, grantee, action, privileges),
        }
    }
    let grants = (new != usual).then(|| listed(catalog, &new));
    Ok(Decision::asked((new != old).then_some(PrincipalEvent::DefaultsSet { scope, grants })))
}

/// The events that give a new object its first ACL.
pub(super) fn first_grants(
    catalog: &Catalog,
    kind: &KindInfo,
    parent: ObjectId,
    owner: PrincipalId,
) -> Result<Vec<(ObjectEvent, Cause)>> {
    let usual = stock(catalog, kind, owner);
    let mut first = usual.clone();
    if let Some(database) = catalog.database_of(parent).filter(|_| !kind.valid.is_empty()) {
        let set = |creator, schema| {
            let scope = DefaultsScope { database: database.id, schema, family: kind.family.clone() };
            catalog.defaults_of(creator, &scope).map(|grants| table(catalog, grants)).transpose()
        };
        let add = |first: &mut Table, more: Option<Table>| {
            for ((grantee, privilege), grantable) in more.unwrap_or_default() {
                edit(catalog, kind, first, grantee, Action::Grant { grantable, until: None }, privilege.into());
            }
        };
        first = set(owner, None)?.unwrap_or(first);
        add(&mut first, set(owner, Some(parent))?);
        match catalog.profile().rules.defaults {
            // PostgreSQL takes defaults that leave nothing at all for no defaults.
            Defaults::Replace if first.is_empty() => first = usual.clone(),
            Defaults::Replace => {}
            Defaults::AddToOwner => {
                first.retain(|key, _| key.0 != owner);
                add(&mut first, set(PrincipalId::PUBLIC, None)?);
                add(&mut first, set(PrincipalId::PUBLIC, Some(parent))?);
                first.retain(|key, _| !catalog.vocabulary().is_listed_everywhere(key.0));
            }
        }
    }
    let mut groups = BTreeMap::<_, Privileges>::new();
    for (&(grantee, privilege), &grantable) in &first {
        let is_stock = usual.get(&(grantee, privilege)) == Some(&grantable);
        *groups.entry((grantee, grantable, is_stock)).or_default() |= privilege.into();
    }
    let grants = groups.into_iter().map(|((grantee, grantable, is_stock), privileges)| {
        let (key, privileges) = (
            GrantKey { column: None, grantee, grantor: first_grantor(catalog, owner) },
            catalog.vocabulary().names(privileges),
        );
        let cause = if is_stock { Cause::Stock } else { Cause::DefaultPrivileges };
        (ObjectEvent::Granted { key, privileges, grantable, until: None }, cause)
    });
    let marked = (first != usual).then_some((ObjectEvent::AclMarked { explicit: true }, Cause::DefaultPrivileges));
    Ok(grants.chain(marked).collect())
}
