//! The events that make principals, their memberships, defaults and settings the same as the source's.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::Coverage;
use super::pairing::Pairing;
use crate::actors::{Operation, Situation};
use crate::events::property::{BUILTIN, INHERIT, PLACEHOLDER};
use crate::events::{
    Cause, DefaultGrant, DefaultsScope, Name, ObjectEvent, ObjectId, PrincipalEvent, PrincipalId, Value,
};
use crate::projections::{Principal, Properties};

/// Each key whose value must change, with its new value.
fn changes<K: Ord + Clone, V: PartialEq + Clone>(old: &BTreeMap<K, V>, new: &BTreeMap<K, V>) -> Vec<(K, Option<V>)> {
    let removed = old.keys().filter(|key| !new.contains_key(key)).map(|key| (key.clone(), None));
    let set = new
        .iter()
        .filter(|(key, value)| old.get(key) != Some(value))
        .map(|(key, value)| (key.clone(), Some(value.clone())));
    removed.chain(set).collect()
}

fn by_name(properties: &Properties) -> BTreeMap<Name, Value> {
    properties.iter().map(|(name, value)| (name.clone(), value.clone())).collect()
}

/// Pairs every principal of the source.
pub fn create_missing(pairing: &mut Pairing<'_>, coverage: &Coverage) -> Vec<Operation> {
    let (source, target) = (pairing.source, pairing.target);
    let (mut operations, mut next) = (vec![], target.next_principal());
    let root = source.principal_name(PrincipalId::ROOT);
    let renames_root = coverage.roles && target.principal_named(root).is_none();
    if renames_root {
        operations.push(Operation::record_principal(
            PrincipalId::ROOT,
            pairing.cause,
            [PrincipalEvent::Renamed { to: root.into() }],
        ));
    }
    for principal in source.principals() {
        let by_name = target
            .principal_named(&principal.name)
            .map(|old| old.id)
            .filter(|&id| !(renames_root && id == PrincipalId::ROOT));
        let id = by_name.or((principal.id == PrincipalId::ROOT).then_some(PrincipalId::ROOT)).unwrap_or(next);
        pairing.principals.insert(principal.id, id);
        if id == next {
            let attributes = principal.attributes.iter().map(|(name, value)| (name.clone(), value.clone())).collect();
            let created = PrincipalEvent::Created { name: principal.name.clone(), attributes };
            operations.push(Operation::record_principal(id, pairing.cause, [created]));
            next.0 += 1;
        }
    }
    operations
}

/// Default privileges and settings.
pub fn scoped_facts(pairing: &Pairing<'_>, coverage: &Coverage) -> Vec<Operation> {
    let (source, target) = (pairing.source, pairing.target);
    let paired =
        |ids: &BTreeSet<ObjectId>| ids.iter().filter_map(|&id| pairing.object(id).ok()).collect::<HashSet<_>>();
    let (contents, databases) = (paired(&coverage.contents), paired(&coverage.shared));

    let stays = |scope: &DefaultsScope| {
        contents.contains(&scope.database) && scope.schema.is_none_or(|schema| !pairing.gone.contains(&schema))
    };
    let old = target.defaults().filter(|(_, scope, _)| stays(scope));
    let old = old.map(|(creator, scope, grants)| ((creator, scope.clone()), grants.to_vec())).collect();
    let new = source.defaults().filter(|(_, scope, _)| coverage.contents.contains(&scope.database)).filter_map(
        |(creator, scope, grants)| {
            let schema = scope.schema.map(|schema| pairing.object(schema)).transpose().ok()?;
            let scope =
                DefaultsScope { database: pairing.object(scope.database).ok()?, schema, family: scope.family.clone() };
            let mut grants: Vec<_> = grants
                .iter()
                .map(|grant| DefaultGrant { grantee: pairing.principal(grant.grantee), ..grant.clone() })
                .collect();
            grants.sort_by_key(|grant| grant.grantee);
            Some(((pairing.principal(creator), scope), grants))
        },
    );
    let defaults = changes(&old, &new.collect())
        .into_iter()
        .map(|((id, scope), grants)| (id, PrincipalEvent::DefaultsSet { scope, grants }));

    // No dump holds what ALTER ROLE ALL sets for every database.
    let is_covered = |id, database: Option<ObjectId>| {
        database.map_or(coverage.roles && id != PrincipalId::PUBLIC, |database| databases.contains(&database))
    };
    let new = source.settings().filter_map(|(id, database, name, value)| {
        let database = database.map(|database| pairing.object(database)).transpose().ok()?;
        Some(((pairing.principal(id), database, name.clone()), value.clone()))
    });
    // A copy's source is the target itself, whose settings stay with the template.
    let new: BTreeMap<_, _> = new.filter(|_| pairing.cause == Cause::Dump).collect();
    let old = target.settings().map(|(id, database, name, value)| ((id, database, name.clone()), value.clone()));
    let old = old.filter(|(key, _)| is_covered(key.0, key.1) || new.contains_key(key)).collect();
    let settings = changes(&old, &new).into_iter();
    let settings =
        settings.map(|((id, database, name), value)| (id, PrincipalEvent::SettingSet { database, name, value }));
    defaults.chain(settings).map(|(id, event)| Operation::record_principal(id, pairing.cause, [event])).collect()
}

/// Attributes, passwords and memberships, and the roles that are gone.
pub fn role_facts(pairing: &Pairing<'_>, coverage: &Coverage) -> Vec<Operation> {
    let (source, target, cause) = (pairing.source, pairing.target, pairing.cause);
    let mut operations = vec![];
    let is_defined = |role: &Principal| {
        !role.attributes.has(PLACEHOLDER) && !role.attributes.has(BUILTIN) && role.id != PrincipalId::ROOT
    };
    for principal in source.principals().filter(|role| coverage.roles || is_defined(role)) {
        let id = pairing.principal(principal.id);
        let old = (id < target.next_principal()).then(|| target.principal(id).ok()).flatten();
        let attributes =
            old.map(|old| changes(&by_name(&old.attributes), &by_name(&principal.attributes))).unwrap_or_default();
        let mut events: Vec<_> =
            attributes.into_iter().map(|(name, value)| PrincipalEvent::AttributeSet { name, value }).collect();
        if coverage.secrets {
            let secrets =
                changes(&old.map(|old| by_name(&old.secrets)).unwrap_or_default(), &by_name(&principal.secrets));
            events.extend(
                secrets
                    .into_iter()
                    .map(|(kind, _)| PrincipalEvent::SecretSet { key: principal.secrets.text(&kind).cloned(), kind }),
            );
        }
        operations.extend((!events.is_empty()).then(|| Operation::record_principal(id, cause, events)));
    }

    let old = target.memberships().map(|held| ((held.role, held.member, held.grantor), held.options)).collect();
    let new = source
        .memberships()
        .map(|held| ([held.role, held.member, held.grantor].map(|id| pairing.principal(id)).into(), held.options));
    let changed = changes(&old, &new.collect()).into_iter().filter(|(_, options)| coverage.roles || options.is_some());
    operations.extend(changed.map(|((role, member, grantor), options)| {
        let removed = PrincipalEvent::MemberRemoved { member, grantor };
        Operation::record_principal(
            role,
            cause,
            [options.map_or(removed, |options| PrincipalEvent::MemberSet { member, grantor, options })],
        )
    }));

    if !coverage.roles {
        return operations;
    }
    let kept: HashSet<_> = pairing.principals.values().collect();
    let gone = target
        .principals()
        .filter(|old| old.id != PrincipalId::ROOT && !old.attributes.has(BUILTIN) && !kept.contains(&old.id));
    operations.extend(
        gone.map(|old| old.id).map(|id| {
            Operation::later(move |situation| Ok(retire(situation, situation.catalog.principal(id)?, cause)))
        }),
    );
    operations
}

/// A role that is gone may still own things in a database that the source does not show. Who owns them now is not
/// known, so it stays as a placeholder that has no attribute and no password.
fn retire(situation: &Situation<'_>, role: &Principal, cause: Cause) -> Vec<Operation> {
    let catalog = situation.catalog;
    let system = catalog.object(ObjectId::SYSTEM).into_iter().flat_map(|system| system.acl.iter());
    let revokes = system.filter(|(key, _)| key.grantee == role.id || key.grantor == role.id);
    let revokes = revokes
        .map(|(&key, item)| ObjectEvent::Revoked { key, privileges: catalog.vocabulary().names(item.recorded()) });
    let is_named = catalog.mentions(role.id).any(|object| object.id != ObjectId::SYSTEM)
        || catalog
            .defaults()
            .any(|(creator, _, grants)| creator == role.id || grants.iter().any(|grant| grant.grantee == role.id));
    let events: Vec<_> = if is_named {
        let bare = BTreeMap::from([(INHERIT.into(), Value::On), (PLACEHOLDER.into(), Value::On)]);
        let attributes = changes(&by_name(&role.attributes), &bare)
            .into_iter()
            .map(|(name, value)| PrincipalEvent::AttributeSet { name, value });
        attributes
            .chain(role.secrets.iter().map(|(kind, _)| PrincipalEvent::SecretSet { kind: kind.clone(), key: None }))
            .collect()
    } else {
        let settings = catalog.settings().filter(|setting| setting.0 == role.id);
        let settings = settings.map(|(_, database, name, _)| PrincipalEvent::SettingSet {
            database,
            name: name.clone(),
            value: None,
        });
        settings.chain([PrincipalEvent::Dropped]).collect()
    };
    vec![
        Operation::record_object(ObjectId::SYSTEM, cause, revokes),
        Operation::record_principal(role.id, cause, events),
    ]
}
