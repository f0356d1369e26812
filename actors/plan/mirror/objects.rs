//! The events that make one object the same as its counterpart.

use std::collections::{BTreeMap, BTreeSet};

use super::pairing::Pairing;
use crate::actors::{ObjectCommand, Operation};
use crate::events::{Cause, Column, GrantKey, Link, ObjectEvent, ObjectId, Result};
use crate::projections::{Acl, Hold, Object, Privileges};

pub fn creation(pairing: &Pairing<'_>, source: &Object, id: ObjectId) -> Result<Option<Operation>> {
    let created = ObjectEvent::Created {
        kind: pairing.source.kind(source).name.clone(),
        parent: pairing.object(source.parent)?,
        name: source.name.clone(),
        signature: pairing.signature(source),
        owner: source.owner.map(|owner| pairing.principal(owner)),
    };
    let cause = pairing.cause_of(source.owned);
    Ok((id >= pairing.target.next_object()).then(|| Operation::record_object(id, cause, [created])))
}

pub fn differences(pairing: &Pairing<'_>, source: &Object, id: ObjectId) -> Result<Option<Operation>> {
    let old = (id < pairing.target.next_object()).then(|| pairing.target.object(id)).transpose()?;
    let mut events = vec![];

    let names: BTreeSet<_> =
        old.into_iter().chain([source]).flat_map(|object| object.properties.iter().map(|(name, _)| name)).collect();
    for name in
        names.into_iter().filter(|name| old.and_then(|old| old.properties.get(name)) != source.properties.get(name))
    {
        events.push(ObjectEvent::PropertySet { name: name.clone(), value: source.properties.get(name).cloned() });
    }

    let links = source.links.iter().map(|link| {
        let (column, target_column) =
            (pairing.column(source.id, link.column), pairing.column(link.target, link.target_column));
        Ok(Link { kind: link.kind, column, target: pairing.object(link.target)?, target_column })
    });
    let links = links.collect::<Result<BTreeSet<_>>>()?;
    let old_links: BTreeSet<_> = old.iter().flat_map(|old| &old.links).copied().collect();
    events.extend(old_links.difference(&links).copied().map(ObjectEvent::Unlinked));

    // A system column is known only by its grants.
    let hides_columns = pairing.coverage.omits_grants && pairing.source.kind(source).has_system_columns;
    let is_gone = |column: &&Column| {
        source.column_named(&column.name).is_none() && !(hides_columns && column.data_type.is_none())
    };
    let dropped: Vec<_> = old.iter().flat_map(|old| &old.columns).filter(is_gone).collect();
    events.extend(dropped.iter().map(|column| ObjectEvent::ColumnDropped { column: column.id }));
    for column in &source.columns {
        let id = pairing.column(source.id, Some(column.id)).unwrap_or(column.id);
        let column = Column {
            id,
            name: column.name.clone(),
            data_type: column.data_type.as_ref().map(|of| pairing.data_type(of)),
        };
        events.extend((old.and_then(|old| old.column(id)) != Some(&column)).then_some(ObjectEvent::ColumnSet(column)));
    }
    events.extend(links.difference(&old_links).copied().map(ObjectEvent::Linked));

    let principals: Vec<_> = source.subjects.iter().map(|&subject| pairing.principal(subject)).collect();
    let old_subjects: BTreeSet<_> = old.iter().flat_map(|old| &old.subjects).collect();
    if old_subjects != principals.iter().collect() {
        events.push(ObjectEvent::SubjectsSet { principals });
    }

    let owners = old.and_then(|old| old.owner).zip(source.owner.map(|owner| pairing.principal(owner)));
    let owners = owners.filter(|(from, to)| from != to);
    let transfer = owners.map(|(_, to)| (ObjectEvent::OwnerChanged { to }, pairing.cause_of(source.owned)));
    let mut events: Vec<_> =
        transfer.into_iter().chain(events.into_iter().map(|event| (event, pairing.cause))).collect();
    let has_grants = |old: &Object| old.acl_is_explicit || old.acl.iter().any(|(key, _)| key.column.is_some());
    if pairing.coverage.omits_grants && old.is_some_and(has_grants) {
        events.extend(owners.map(|(from, to)| (ObjectEvent::GrantsHandedOver { from, to }, pairing.cause)));
        return Ok((!events.is_empty()).then_some(Operation::Object(id, ObjectCommand::Record(events))));
    }
    let no_grants = Acl::default();
    let is_dropped = |key: &GrantKey| dropped.iter().any(|column| Some(column.id) == key.column);
    let grants = grant_differences(pairing, source, old.map_or(&no_grants, |old| &old.acl), old.is_none(), is_dropped);
    // A dump does not say whether an ACL with nothing special in it was ever touched.
    if source.acl_is_explicit && !old.is_some_and(|old| old.acl_is_explicit)
        || (!grants.is_empty() && old.is_some_and(|old| old.acl_is_explicit != source.acl_is_explicit))
    {
        events.push((ObjectEvent::AclMarked { explicit: source.acl_is_explicit }, pairing.cause));
    }
    events.extend(grants);
    Ok((!events.is_empty()).then_some(Operation::Object(id, ObjectCommand::Record(events))))
}

fn grant_differences(
    pairing: &Pairing<'_>,
    source: &Object,
    old: &Acl,
    is_new: bool,
    is_dropped: impl Fn(&GrantKey) -> bool,
) -> Vec<(ObjectEvent, Cause)> {
    let vocabulary = pairing.target.vocabulary();
    let levels = [None].into_iter().chain(source.columns.iter().map(|column| Some(column.id)));
    let wanted = levels.flat_map(|level| source.acl.listed(level)).map(|(key, item)| {
        let (grantee, grantor) = (pairing.principal(key.grantee), pairing.principal(key.grantor));
        (GrantKey { column: pairing.column(source.id, key.column), grantee, grantor }, item)
    });
    let wanted: Vec<_> = wanted.collect();
    let by_key: BTreeMap<_, _> = wanted.iter().copied().collect();

    let mut events = vec![];
    for (&key, item) in old.iter().filter(|(key, _)| !is_dropped(key)) {
        let (held, grantable) = by_key.get(&key).map(|item| (item.recorded(), item.grantable())).unwrap_or_default();
        let (revoked, optionless) =
            (vocabulary.names(item.recorded() - held), vocabulary.names((item.grantable() & held) - grantable));
        events.extend(
            (!revoked.is_empty()).then_some((ObjectEvent::Revoked { key, privileges: revoked }, pairing.cause)),
        );
        events.extend(
            (!optionless.is_empty())
                .then_some((ObjectEvent::OptionRevoked { key, privileges: optionless }, pairing.cause)),
        );
    }
    for (key, item) in wanted {
        let is_there = |hold: &Hold| {
            let old = old.get(&key).and_then(|item| item.hold(hold.privilege));
            old.is_some_and(|old| old.until == hold.until && (old.grantable || !hold.grantable))
        };
        let mut groups = BTreeMap::<_, (Privileges, Cause)>::new();
        for hold in item.holds.iter().filter(|hold| !is_there(hold)) {
            let is_stock = is_new && hold.stamp.cause == Cause::Stock;
            let cause = if is_stock { Cause::Stock } else { pairing.cause_of(hold.stamp) };
            let line = if let Cause::DumpLine(line) = cause { Some(line) } else { None };
            let group = groups.entry((hold.grantable, hold.until, is_stock, line));
            group.or_insert((Privileges::NONE, cause)).0 |= hold.privilege.into();
        }
        events.extend(groups.into_iter().map(|((grantable, until, ..), (privileges, cause))| {
            (ObjectEvent::Granted { key, privileges: vocabulary.names(privileges), grantable, until }, cause)
        }));
    }
    events
}
