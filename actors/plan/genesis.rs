//! What a profile starts a store with. It is written out as events, so that a later build cannot change the past.

use std::sync::Arc;

use crate::actors::Alteration;
use crate::actors::decide::{first_grantor, stock_grants};
use crate::actors::{Caller, Draft, NewObject, Operation, Situation, Step};
use crate::events::profile::{StockObject, StockRole};
use crate::events::{
    Cause, Code, DefaultGrant, Error, GrantKey, MemberOptions, Name, ObjectEvent, ObjectId, PrincipalEvent,
    PrincipalId, Profile, Result, StoreEvent, Timestamp,
};
use crate::projections::Catalog;

/// The step that makes the first commit.
pub fn genesis(store: Name, profile: &Profile) -> Step {
    let profile = Arc::new(profile.clone());
    let created =
        |name: &Name, attributes: &[_]| PrincipalEvent::Created { name: name.clone(), attributes: attributes.into() };
    let mut operations = vec![
        Operation::Store(StoreEvent::Created { id: store, profile: Box::new(Profile::clone(&profile)) }),
        Operation::record_principal(PrincipalId::PUBLIC, Cause::Stock, [created(&"PUBLIC".into(), &[])]),
    ];
    for (id, role) in (PrincipalId::ROOT.0..).map(PrincipalId).zip(&profile.roles) {
        let blankets =
            role.blankets.iter().cloned().map(|(kind, privileges)| PrincipalEvent::BlanketGranted { kind, privileges });
        operations.push(Operation::record_principal(
            id,
            Cause::Stock,
            [created(&role.name, &role.attributes)].into_iter().chain(blankets),
        ));
    }
    operations.extend(
        profile.roles.iter().cloned().map(|role| Operation::later(move |situation| memberships(situation, &role))),
    );
    operations.extend(profile.kinds.first().map(|kind| {
        let (kind, parent) = (kind.name.clone(), ObjectId::SYSTEM);
        let created =
            ObjectEvent::Created { name: kind.clone(), kind, parent, signature: None, owner: Some(PrincipalId::ROOT) };
        Operation::record_object(ObjectId::SYSTEM, Cause::Stock, [created])
    }));
    operations.extend(
        profile
            .objects
            .iter()
            .cloned()
            .map(|object| Operation::later(move |situation| stock_object(situation, &object))),
    );
    Step { caller: Caller::TRUSTED, operation: Operation::later(move |_| Ok(operations.clone())) }
}

/// A catalog as a new store has it, which belongs to no journal.
pub fn genesis_catalog(profile: &Profile) -> Result<Catalog> {
    let mut draft = Draft::new(Catalog::empty("".into(), profile.clone())?, Timestamp::START, None);
    draft.rehearse(&genesis("".into(), profile))?;
    Ok(draft.catalog)
}

fn memberships(situation: &Situation<'_>, member: &StockRole) -> Result<Vec<Operation>> {
    let has_options = !situation.catalog.has_tenants();
    let admin = has_options && situation.catalog.vocabulary().admin_role.is_some();
    let options = MemberOptions { admin, inherit: true, set: has_options, until: None };
    let id = |name| situation.catalog.require_principal(name).map(|principal| principal.id);
    let added = PrincipalEvent::MemberSet { member: id(&member.name)?, grantor: PrincipalId::ROOT, options };
    member
        .member_of
        .iter()
        .map(|role| Ok(Operation::record_principal(id(role)?, Cause::Stock, [added.clone()])))
        .collect()
}

/// Gives a new database what the profile's own started with. What the root user owned there is its owner's.
pub fn furnish(situation: &Situation<'_>, database: ObjectId) -> Result<Vec<Operation>> {
    let (profile, database) = (situation.catalog.profile(), situation.catalog.object(database)?);
    let owner = database.owner.map(|owner| Name::from(situation.catalog.principal_name(owner)));
    let inside = profile.objects.iter().filter(|stock| stock.path.len() == 2 && stock.path[0] == profile.database);
    let copies = inside.cloned().map(|mut stock| {
        let parent = database.id;
        stock.owner = owner.clone().filter(|_| stock.owner == profile.root_user).unwrap_or(stock.owner);
        Operation::later(move |situation| register_stock(situation, &stock, parent, &stock.path[1]))
    });
    Ok(copies.collect())
}

fn stock_object(situation: &Situation<'_>, stock: &StockObject) -> Result<Vec<Operation>> {
    let catalog = situation.catalog;
    let misplaced =
        || Error::new(Code::BAD_DEFINITION, format!("the profile's {} {:?} has no parent", stock.kind, stock.path));
    let (name, above) = stock.path.split_last().ok_or_else(misplaced)?;
    let inside = |parent, name: &Name| {
        let holds_others =
            |family: &Name| catalog.vocabulary().kinds().iter().any(|kind| kind.parent.as_ref() == Some(family));
        let mut named = catalog.children_ever_named(parent, name).into_iter();
        named.find(|object| holds_others(&catalog.kind(object).family)).map(|object| object.id)
    };
    let parent = above.iter().try_fold(ObjectId::SYSTEM, inside).ok_or_else(misplaced)?;
    register_stock(situation, stock, parent, name)
}

fn register_stock(
    situation: &Situation<'_>,
    stock: &StockObject,
    parent: ObjectId,
    name: &Name,
) -> Result<Vec<Operation>> {
    let new = NewObject {
        owner: Some(situation.catalog.require_principal(&stock.owner)?.id),
        details: stock
            .properties
            .iter()
            .cloned()
            .map(|(name, value)| Alteration::Property(name, Some(value)))
            .collect(),
        ..NewObject::new(&stock.kind, parent, name.clone())
    };
    Ok(vec![register(situation, new, stock.public.as_deref())?])
}

/// Records an object that was there all along: no authority is tested, and no default privileges apply.
/// `public` is what everyone holds on it, where that is not the kind's default. It takes the catalog's next id.
pub fn register(situation: &Situation<'_>, new: NewObject, public: Option<&[Name]>) -> Result<Operation> {
    let catalog = situation.catalog;
    let NewObject { kind, parent, name, signature, owner, details } = new;
    let (row, owner) =
        (catalog.vocabulary().kind_named(&kind)?, owner.unwrap_or(catalog.vocabulary().fallback_owner()));
    let mut events =
        vec![ObjectEvent::Created { kind, parent, name, signature, owner: row.has_owner.then_some(owner) }];
    events.extend(details.into_iter().map(|detail| match detail {
        Alteration::Property(name, value) => ObjectEvent::PropertySet { name, value },
        Alteration::Column(column) => ObjectEvent::ColumnSet(column),
        Alteration::Link(link) => ObjectEvent::Linked(link),
        Alteration::Unlink(link) => ObjectEvent::Unlinked(link),
        Alteration::Subjects(principals) => ObjectEvent::SubjectsSet { principals },
    }));

    let mut grants = stock_grants(catalog, row, owner);
    if let Some(public) = public {
        let to_public = |privilege: &Name| DefaultGrant {
            grantee: PrincipalId::PUBLIC,
            privilege: privilege.clone(),
            grantable: false,
        };
        grants.retain(|grant| grant.grantee != PrincipalId::PUBLIC);
        // PostgreSQL's own set-up revokes from PUBLIC's first item, or grants a new last one.
        let at = if row.for_public.is_empty() { grants.len() } else { 0 };
        grants.splice(at..at, public.iter().map(to_public));
        events.push(ObjectEvent::AclMarked { explicit: true });
    }
    events.extend(grants.chunk_by(|one, other| one.grantee == other.grantee).map(|grants| ObjectEvent::Granted {
        key: GrantKey { column: None, grantee: grants[0].grantee, grantor: first_grantor(catalog, owner) },
        privileges: grants.iter().map(|grant| grant.privilege.clone()).collect(),
        grantable: false,
        until: None,
    }));
    Ok(Operation::record_object(catalog.next_object(), Cause::Stock, events))
}
