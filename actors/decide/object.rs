//! Creating an object, and changing its owner, name, place or details. What each takes is a row of the profile.

use std::collections::{BTreeMap, HashSet};

use super::defaults::first_grants;
use super::{Decision, denied};
use crate::actors::{Alteration, NewObject, Situation};
use crate::events::profile::{Lookup, Need, Ownership, Transfer, is_reserved};
use crate::events::property::{BUILTIN, SUPERUSER};
use crate::events::{
    Cause, Code, Error, LinkKind, Name, ObjectEvent, ObjectId, PrincipalId, Result, TypeName, TypeRef,
};
use crate::projections::{Catalog, Follow, KindInfo, Object, Rights};

type Decided = Result<Decision<ObjectEvent>>;

pub fn may_create(rights: &Rights<'_>, kind: &KindInfo, parent: ObjectId) -> Result<()> {
    let with_attribute = |attribute: &str| {
        if rights.has_attribute(attribute) {
            return Ok(());
        }
        let (who, attribute) = (&rights.principal.name, attribute.to_uppercase());
        Err(denied(format!("permission denied to create a {}: {who} lacks {attribute}", kind.name))
            .lacking(attribute, ""))
    };
    match &kind.create {
        Need::Nothing => Ok(()),
        Need::Superuser => with_attribute(SUPERUSER),
        Need::Attribute(attribute) => with_attribute(attribute),
        Need::OnParent(privilege) => rights.require(privilege, rights.catalog.object(parent)?),
        Need::OnParentAndDatabase(privilege) => {
            rights.require(privilege, rights.catalog.object(parent)?)?;
            require_on_database(rights, privilege, parent)
        }
        Need::Around(privilege) => rights.require_around(privilege, parent),
        Need::OwnParent => rights.require_owns(rights.catalog.object(parent)?),
    }
}

fn require_on_database(rights: &Rights<'_>, privilege: &str, inside: ObjectId) -> Result<()> {
    rights.catalog.database_of(inside).map_or(Ok(()), |database| rights.require(privilege, database))
}

pub fn may_drop(rights: &Rights<'_>, object: &Object) -> Result<()> {
    let catalog = rights.catalog;
    if catalog.has_tenants() {
        return super::tenancy::may_drop(rights, object);
    }
    if catalog.kind(object).parent_owner_drops && rights.owns(catalog.object(object.parent)?) {
        return Ok(());
    }
    match &catalog.kind(object).dropped_with {
        Some(privilege) if !rights.owns(object) => rights.require(privilege, object)?,
        _ => rights.require_owns(object)?,
    }
    let contents = if catalog.kind(object).guards_contents { catalog.descendants(object.id) } else { vec![] };
    let mut guarded = contents.into_iter().filter(|inner| catalog.kind(inner).dropped_with.is_some());
    guarded.try_for_each(|inner| may_drop(rights, inner))
}

/// Giving an object to a role that one cannot become would plant things in that role's name.
pub fn require_switch(rights: &Rights<'_>, role: PrincipalId) -> Result<()> {
    if role == rights.principal.id || rights.reaches(role, Follow::Set) {
        return Ok(());
    }
    let role = rights.catalog.principal_name(role);
    Err(denied(format!("{} must be able to SET ROLE \"{role}\"", rights.principal.name)).lacking("SET", role))
}

pub fn require_free(
    catalog: &Catalog,
    kind: &KindInfo,
    parent: ObjectId,
    name: &str,
    signature: Option<&[TypeRef]>,
) -> Result<()> {
    let own = catalog.child_with(parent, &kind.namespace, name, signature).map(|other| (other, kind.taken));
    let elsewhere = || kind.also_named_in.iter().find_map(|namespace| catalog.child(parent, namespace, name));
    match own.or_else(|| elsewhere().map(|other| (other, Code::DUPLICATE_OBJECT))) {
        Some((other, code)) => Err(Error::new(code, format!("{} already exists", catalog.describe(other.id)))),
        None => Ok(()),
    }
}

fn refuse_reserved(situation: &Situation<'_>, kind: &KindInfo, name: &str) -> Result<()> {
    if is_reserved(&kind.reserved_names, name) && !situation.caller.is_trusted {
        return Err(Error::new(Code::RESERVED_NAME, format!("{} name \"{name}\" is reserved", kind.name)));
    }
    Ok(())
}

fn may_build_on(rights: &Rights<'_>, base: ObjectId) -> Result<()> {
    let base = rights.catalog.acl_holder(rights.catalog.object(base)?);
    rights.catalog.kind(base).used_with.as_ref().map_or(Ok(()), |privilege| rights.require(privilege, base))
}

/// A database could not be dropped or exported on its own if another's objects were built on it.
fn refuse_links_out(catalog: &Catalog, parent: ObjectId, alterations: &[Alteration]) -> Result<()> {
    let database = |id| catalog.database_of(id).map(|database| database.id);
    for alteration in alterations.iter().filter(|_| catalog.profile().rules.lookup == Lookup::Open) {
        if let Alteration::Link(link) = alteration
            && database(link.target) != database(parent)
        {
            let message =
                format!("{} is in another database, so nothing here can be built on it", catalog.describe(link.target));
            return Err(Error::new(Code::NOT_SUPPORTED, message));
        }
    }
    Ok(())
}

/// Not even a superuser owns what belongs to the system, where that is an owner of its own.
pub(super) fn refuse_systems_own(catalog: &Catalog, id: ObjectId) -> Result<()> {
    if catalog.profile().system_owner.is_some() && catalog.object(id)?.properties.has(BUILTIN) {
        return Err(denied(format!("permission denied: {} belongs to the system", catalog.describe(id))));
    }
    Ok(())
}

/// The events of some alterations, leaving out those that change nothing. `object` is `None` for a new one.
fn details(rights: &Rights<'_>, object: Option<&Object>, alterations: Vec<Alteration>) -> Result<Vec<ObjectEvent>> {
    let mut names: BTreeMap<_, _> =
        object.iter().flat_map(|object| &object.columns).map(|old| (old.id, old.name.clone())).collect();
    let mut links: HashSet<_> = object.iter().flat_map(|object| &object.links).copied().collect();
    let mut events = vec![];
    for alteration in alterations {
        match alteration {
            Alteration::Property(name, value) => {
                let is_news = object.and_then(|object| object.properties.get(&name)) != value.as_ref();
                events.extend(is_news.then_some(ObjectEvent::PropertySet { name, value }));
            }
            Alteration::Column(column) => {
                let old = object.and_then(|object| object.column(column.id));
                if names.iter().any(|(id, name)| *id != column.id && *name == column.name) {
                    return Err(Error::new(
                        Code::DUPLICATE_COLUMN,
                        format!("column \"{}\" already exists", column.name),
                    ));
                }
                if let Some(TypeRef { name: TypeName::Registered(base), .. }) = column.data_type
                    && old.is_none_or(|old| old.data_type != column.data_type)
                {
                    may_build_on(rights, base)?;
                }
                names.insert(column.id, column.name.clone());
                events.extend((old != Some(&column)).then_some(ObjectEvent::ColumnSet(column)));
            }
            Alteration::Link(link) if links.insert(link) => {
                if link.kind == LinkKind::Uses {
                    may_build_on(rights, link.target)?;
                }
                events.push(ObjectEvent::Linked(link));
            }
            Alteration::Link(_) => {}
            Alteration::Unlink(link) => events.extend(links.remove(&link).then_some(ObjectEvent::Unlinked(link))),
            Alteration::Subjects(principals) => {
                let is_news = object.is_none_or(|object| object.subjects != principals);
                events.extend(is_news.then_some(ObjectEvent::SubjectsSet { principals }));
            }
        }
    }
    Ok(events)
}

pub fn create(situation: &Situation<'_>, new: NewObject) -> Decided {
    let (catalog, rights) = (situation.catalog, situation.rights()?);
    let NewObject { kind, parent, name, signature, owner, details: alterations } = new;
    let has_no_author = situation.caller.is_trusted && situation.caller.user == PrincipalId::ROOT;
    let creator = if has_no_author { catalog.vocabulary().fallback_owner() } else { situation.caller.user };
    let (row, owner) = (catalog.vocabulary().kind_named(&kind)?, owner.unwrap_or(creator));
    may_create(&rights, row, parent)?;
    refuse_systems_own(catalog, parent)?;
    refuse_links_out(catalog, parent, &alterations)?;
    require_switch(&rights, owner)?;
    refuse_reserved(situation, row, &name)?;
    let details = details(&rights, None, alterations)?;
    require_free(catalog, row, parent, &name, signature.as_deref())?;
    let created = ObjectEvent::Created { kind, parent, name, signature, owner: row.has_owner.then_some(owner) };
    let mut decision = Decision::asked([created].into_iter().chain(details));
    decision.events.extend(first_grants(catalog, row, parent, owner)?);
    Ok(decision)
}

pub fn alter(situation: &Situation<'_>, object: &Object, alterations: Vec<Alteration>) -> Decided {
    let rights = situation.rights()?;
    rights.require_owns(object)?;
    refuse_links_out(situation.catalog, object.id, &alterations)?;
    details(&rights, Some(object), alterations).map(Decision::asked)
}

pub fn change_owner(situation: &Situation<'_>, object: &Object, to: PrincipalId, needs: Option<Transfer>) -> Decided {
    let (catalog, rights, receiver) = (situation.catalog, situation.rights()?, situation.rights_of(to)?);
    if needs == Some(Transfer::Superusers) && !(rights.is_superuser && receiver.is_superuser) {
        return Err(denied(format!("only a superuser can own {}", catalog.describe(object.id))));
    }
    refuse_systems_own(catalog, object.id)?;
    let Some(from) = object.owner.filter(|&from| from != to) else { return Ok(Decision::nothing()) };
    if let Some(needs) = needs.filter(|_| !rights.is_superuser) {
        rights.require_owns(object)?;
        if needs != Transfer::Gift {
            require_switch(&rights, to)?;
        }
        match needs {
            Transfer::Free | Transfer::Superusers | Transfer::Gift | Transfer::ReceiverHolds => {}
            Transfer::GiverCreates => may_create(&rights, catalog.kind(object), object.parent)?,
            Transfer::ReceiverCreates => may_create(&receiver, catalog.kind(object), object.parent)?,
            Transfer::ReceiverUses => {
                object.links_of(LinkKind::Uses).try_for_each(|link| may_build_on(&receiver, link.target))?
            }
        }
    }
    if let (Some(Transfer::ReceiverHolds), Need::OnParent(privilege) | Need::OnParentAndDatabase(privilege)) =
        (needs, &catalog.kind(object).create)
    {
        receiver.require(privilege, catalog.object(object.parent)?)?;
    }
    // An absolute owner's rights are in no ACL, so what it was granted stays its own.
    let has_grants = catalog.profile().rules.ownership == Ownership::Revocable
        && object.acl.iter().any(|(key, _)| key.grantee == from || key.grantor == from);
    let handed_over = has_grants.then_some((ObjectEvent::GrantsHandedOver { from, to }, Cause::Dependency));
    Ok(Decision::of([(ObjectEvent::OwnerChanged { to }, Cause::Asked)].into_iter().chain(handed_over).collect()))
}

pub fn rename(situation: &Situation<'_>, object: &Object, to: Name) -> Decided {
    let (catalog, rights) = (situation.catalog, situation.rights()?);
    let kind = catalog.kind(object);
    match &kind.renamed_with {
        Some(privilege) => {
            may_drop(&rights, object).and_then(|()| require_on_database(&rights, privilege, object.id))?
        }
        None => rights.require_owns(object)?,
    }
    refuse_systems_own(catalog, object.id)?;
    if kind.rename_as_create {
        may_create(&rights, kind, object.parent)?;
    }
    refuse_reserved(situation, kind, &to)?;
    require_free(catalog, kind, object.parent, &to, object.signature.as_deref())?;
    if Some(object.id) == situation.caller.database && catalog.profile().rules.lookup == Lookup::Gated {
        return Err(Error::new(Code::NOT_SUPPORTED, "the current database cannot be renamed"));
    }
    Ok(Decision::asked([ObjectEvent::Renamed { to }]))
}

pub fn move_to(situation: &Situation<'_>, object: &Object, to: ObjectId) -> Decided {
    let (catalog, rights) = (situation.catalog, situation.rights()?);
    let kind = catalog.kind(object);
    may_create(&rights, kind, to)?;
    refuse_systems_own(catalog, to)?;
    if object.parent == to {
        return Ok(Decision::nothing());
    }
    rights.require_owns(object)?;
    if catalog.ancestry(to).any(|above| above.id == object.id) {
        return Err(Error::new(Code::BAD_VALUE, format!("{} cannot lie inside itself", catalog.describe(object.id))));
    }
    require_free(catalog, kind, to, &object.name, object.signature.as_deref())?;
    Ok(Decision::asked([ObjectEvent::Moved { to }]))
}
