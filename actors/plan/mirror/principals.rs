//! The events that make principals, their memberships, defaults and settings the same as the source's.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::pairing::Pairing;
use crate::actors::{Operation, Situation};
use crate::events::property::{BUILTIN, INHERIT, PASSWORD, PLACEHOLDER};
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

/// Pairs every principal of the source. Its root user has the name of the target's.
pub fn create_missing(pairing: &mut Pairing<'_>) -> Vec<Operation> {
    let (source, target) = (pairing.source, pairing.target);
    let (mut operations, mut next) = (vec![], target.next_principal());
    for principal in source.principals() {
        let id = target.principal_named(&principal.name).map_or(next, |old| old.id);
        pairing.principals.insert(principal.id, id);
        if id == next {
            let attributes = principal.attributes.iter().map(|(name, value)| (name.clone(), value.clone())).collect();
            let created = PrincipalEvent::Created { name: principal.name.clone(), attributes };
            // A later version of the server has brought it.
            let stock = source.profile().roles.iter().filter(|role| role.name == principal.name);
            let blankets = stock.flat_map(|role| role.blankets.iter().cloned());
            let blankets = blankets.map(|(kind, privileges)| PrincipalEvent::BlanketGranted { kind, privileges });
            operations.push(Operation::record_principal(
                id,
                cause_of(pairing, principal),
                [created].into_iter().chain(blankets),
            ));
            next.0 += 1;
        }
    }
    operations
}

/// A dump states all of a role's attributes on one line.
fn cause_of(pairing: &Pairing<'_>, role: &Principal) -> Cause {
    let stamps = role.attributes.iter().filter_map(|(name, _)| role.attributes.stamp(name));
    stamps.max_by_key(|stamp| stamp.seq).map_or(pairing.cause, |stamp| pairing.cause_of(stamp))
}

/// Default privileges and settings.
pub fn scoped_facts(pairing: &Pairing<'_>) -> Vec<Operation> {
    let (source, target, coverage) = (pairing.source, pairing.target, pairing.coverage);
    let paired =
        |ids: &BTreeSet<ObjectId>| ids.iter().filter_map(|&id| pairing.object(id).ok()).collect::<HashSet<_>>();
    let (contents, databases) = (paired(&coverage.contents), paired(&coverage.shared));

    let partial = paired(&coverage.partial);
    let is_shown = |scope: &DefaultsScope| {
        let is_there = |schema| !pairing.gone.contains(&schema) && !coverage.spared.contains(&schema);
        !coverage.omits_grants
            && contents.contains(&scope.database)
            && scope.schema.map_or(!partial.contains(&scope.database), is_there)
    };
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
    let new: BTreeMap<_, _> = new.collect();
    let old = target.defaults().map(|(creator, scope, grants)| ((creator, scope.clone()), grants.to_vec()));
    let old = old.filter(|(key, _)| is_shown(&key.1) || new.contains_key(key)).collect();
    let defaults = changes(&old, &new)
        .into_iter()
        .map(|((id, scope), grants)| (id, PrincipalEvent::DefaultsSet { scope, grants }));

    let is_covered = |id, database: Option<ObjectId>| {
        let is_listed = coverage.roles && (id != PrincipalId::PUBLIC || coverage.has_unlisted);
        database.map_or(is_listed, |database| databases.contains(&database))
    };
    let new = source.settings().filter_map(|(id, database, name, value)| {
        let database = database.map(|database| pairing.object(database)).transpose().ok()?;
        Some(((pairing.principal(id), database, name.clone()), value.clone()))
    });
    // A copy's source is the target itself, whose settings stay with the template.
    let new: BTreeMap<_, _> = new.filter(|_| pairing.cause != Cause::Template).collect();
    let old = target.settings().map(|(id, database, name, value)| ((id, database, name.clone()), value.clone()));
    let old = old.filter(|(key, _)| is_covered(key.0, key.1) || new.contains_key(key)).collect();
    let settings = changes(&old, &new).into_iter();
    let settings =
        settings.map(|((id, database, name), value)| (id, PrincipalEvent::SettingSet { database, name, value }));
    defaults.chain(settings).map(|(id, event)| Operation::record_principal(id, pairing.cause, [event])).collect()
}

/// Attributes, passwords and memberships, and the roles that are gone.
pub fn role_facts(pairing: &Pairing<'_>) -> Vec<Operation> {
    let (source, target, coverage) = (pairing.source, pairing.target, pairing.coverage);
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
                    // A server knows nothing of the tokens and keys that were made here.
                    .filter(|(kind, _)| **kind == *PASSWORD)
                    .map(|(kind, _)| PrincipalEvent::SecretSet { key: principal.secrets.text(&kind).cloned(), kind }),
            );
        }
        let cause = cause_of(pairing, principal);
        operations.extend((!events.is_empty()).then(|| Operation::record_principal(id, cause, events)));
    }

    // Every source shows which roles are built in, by its version.
    let kept: HashSet<_> = pairing.principals.values().copied().collect();
    let is_gone = |old: &&Principal| (coverage.roles || old.attributes.has(BUILTIN)) && !kept.contains(&old.id);
    let gone: BTreeSet<_> = target.principals().filter(is_gone).map(|old| old.id).collect();
    operations.extend(memberships(pairing, &gone));
    let cause = pairing.cause;
    let retired =
        |id| Operation::later(move |situation| Ok(retire(situation, situation.catalog.principal(id)?, cause)));
    operations.extend(gone.into_iter().map(retired));
    operations
}

fn memberships(pairing: &Pairing<'_>, gone: &BTreeSet<PrincipalId>) -> Vec<Operation> {
    let (source, target, coverage) = (pairing.source, pairing.target, pairing.coverage);
    let (mut new, mut causes) = (BTreeMap::new(), BTreeMap::new());
    for held in source.memberships() {
        let [role, member, grantor] = [held.role, held.member, held.grantor].map(|id| pairing.principal(id));
        // A later `pg_dumpall` leaves out the grantors of plain memberships.
        let is_unsaid = grantor == PrincipalId::ROOT && source.vocabulary().has_plain_memberships;
        let known =
            target.memberships_of(member).find(|old| is_unsaid && old.role == role && !gone.contains(&old.grantor));
        let key = (role, member, known.map_or(grantor, |old| old.grantor));
        new.insert(key, held.options);
        causes.insert(key, pairing.cause_of(held.stamp));
    }
    let old = target.memberships().map(|held| ((held.role, held.member, held.grantor), held.options)).collect();
    let is_builtin = |id| target.principal(id).is_ok_and(|role| role.attributes.has(BUILTIN));
    let changed = changes(&old, &new).into_iter().filter(|&((role, member, _), options)| {
        let is_listed = coverage.has_unlisted || !(is_builtin(role) && is_builtin(member));
        gone.contains(&role) || gone.contains(&member) || (is_listed && (coverage.roles || options.is_some()))
    });
    let event = |(key @ (role, member, grantor), options): (_, Option<_>)| {
        let removed = PrincipalEvent::MemberRemoved { member, grantor };
        let event = options.map_or(removed, |options| PrincipalEvent::MemberSet { member, grantor, options });
        Operation::record_principal(role, causes.get(&key).copied().unwrap_or(pairing.cause), [event])
    };
    changed.map(event).collect()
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
