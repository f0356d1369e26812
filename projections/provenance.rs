//! What imported logs have left in doubt, until a dump shows how things stand.

use imbl::{OrdMap, Vector};
use serde::{Deserialize, Serialize};

use super::{Catalog, Follow, Position};
use crate::events::property::{BUILTIN, SUPERUSER};
use crate::events::{
    Change, Commit, Doubt, Name, ObjectEvent, ObjectId, PrincipalEvent, PrincipalId, Seq, StoreEvent, Timestamp,
};

const DOUBTED: &str = "this rests on a change that is unconfirmed";
/// An answer of many rows names only so many of the changes that it rests on.
const MOST_DOUBTS: usize = 3;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    /// The commit that says how far logs have been read.
    pub bookmark: Option<Seq>,
    gaps: Vector<Gap>,
    /// The last doubtful change to what a principal has on an object, through a role or itself, and where it stands.
    /// PUBLIC stands for everyone, and the system for the principal's attributes and memberships.
    doubts: OrdMap<(ObjectId, PrincipalId, PrincipalId), (Doubt, Name)>,
}

/// A statement that ran and could not be followed. It may have changed any role, and anything in its database.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Gap {
    at: Timestamp,
    place: Name,
    /// Each until a dump has shown it.
    affects_roles: bool,
    database: Option<ObjectId>,
}

impl Catalog {
    pub fn provenance(&self) -> &Provenance {
        &self.facts.provenance
    }

    /// Takes in what a commit says about its own reliability.
    pub(super) fn note_provenance(&mut self, commit: &Commit) {
        let source = commit.header.source.as_ref();
        let doubt = source.and_then(|source| Some((source.entry.as_ref()?.doubt?, Name::from(source.place()))));
        for event in &commit.events {
            let touched = match &event.change {
                Change::Store(event) => {
                    self.facts.provenance = self.provenance_after(event, commit.header.seq, commit.header.at);
                    continue;
                }
                Change::Principal(
                    role,
                    PrincipalEvent::MemberSet { member, .. } | PrincipalEvent::MemberRemoved { member, .. },
                ) => (ObjectId::SYSTEM, *member, *role),
                Change::Principal(id, PrincipalEvent::Created { .. } | PrincipalEvent::AttributeSet { .. }) => {
                    (ObjectId::SYSTEM, *id, *id)
                }
                Change::Object(id, ObjectEvent::Granted { key, .. } | ObjectEvent::Revoked { key, .. }) => {
                    (*id, key.grantee, key.grantee)
                }
                Change::Object(
                    id,
                    ObjectEvent::Created { .. } | ObjectEvent::OwnerChanged { .. } | ObjectEvent::Renamed { .. },
                ) => (*id, PrincipalId::PUBLIC, PrincipalId::PUBLIC),
                Change::Principal(..) | Change::Object(..) => continue,
            };
            self.facts.provenance.doubts.extend(doubt.clone().map(|doubt| (touched, doubt)));
        }
    }

    fn provenance_after(&self, event: &StoreEvent, seq: Seq, at: Timestamp) -> Provenance {
        let mut provenance = self.provenance().clone();
        match event {
            StoreEvent::Created { .. } | StoreEvent::ServerRecorded { .. } | StoreEvent::ProfileExtended { .. } => {}
            StoreEvent::LogRead { .. } => provenance.bookmark = Some(seq),
            StoreEvent::GapNoted { place, database, reason: _ } => {
                provenance.gaps.push_back(Gap { at, place: place.clone(), affects_roles: true, database: *database });
            }
            StoreEvent::Settled { roles, databases } => {
                let is_shown = |id: ObjectId| match self.database_of(id) {
                    _ if self.object(id).is_err() => true,
                    Some(database) => databases.contains(&database.name),
                    None => *roles,
                };
                for gap in provenance.gaps.iter_mut() {
                    gap.affects_roles &= !roles;
                    gap.database.take_if(|database| is_shown(*database));
                }
                provenance.gaps.retain(|gap| gap.affects_roles || gap.database.is_some());
                provenance.doubts = provenance.doubts.into_iter().filter(|(key, _)| !is_shown(key.0)).collect();
            }
        }
        provenance
    }

    /// What to record when a dump has shown all the roles or not, and the contents of these databases, if that removes
    /// any doubt.
    pub fn settlement(&self, roles: bool, databases: Vec<Name>) -> Option<StoreEvent> {
        let (event, Position { head, at, .. }) = (StoreEvent::Settled { roles, databases }, self.position());
        (self.provenance_after(&event, head.seq, at) != *self.provenance()).then_some(event)
    }

    /// What every answer about this state must mention.
    pub fn gap_caveat(&self) -> Option<String> {
        let gaps = &self.provenance().gaps;
        let Gap { at, place, .. } = gaps.front()?;
        let which = match gaps.len() {
            1 => "a gap: a statement that could not be followed ran".into(),
            count => format!("{count} gaps: statements that could not be followed ran, the first"),
        };
        Some(format!(
            "the history has {which} at {at} ({place}), so this may be wrong until a dump of the cluster is imported"
        ))
    }

    /// What an answer about an object must mention; for one principal, or for all.
    pub fn doubt_caveat(&self, principal: Option<PrincipalId>, object: ObjectId, at: Timestamp) -> Option<String> {
        let doubts = Some(&self.provenance().doubts).filter(|doubts| !doubts.is_empty())?;
        let (first, last) = (PrincipalId::PUBLIC, PrincipalId::MAX);
        let on = |object| doubts.range((object, first, first)..=(object, last, last));
        let (target, database) = (self.object(object).ok()?, self.database_of(object).map(|database| database.id));
        let roles = principal.map(|principal| Vec::from_iter(self.reach(principal, Follow::Inherit, at, database)));
        let concerns = |id| id == PrincipalId::PUBLIC || roles.as_ref().is_none_or(|roles| roles.contains(&id));
        // A role matters if it leads to one that has something on the object, or on every object.
        let leads_there = |role| {
            self.reach(role, Follow::Inherit, at, database).into_iter().filter(|id| *id != PrincipalId::PUBLIC).any(
                |id| {
                    self.principal(id).is_ok_and(|it| it.attributes.has(SUPERUSER) || it.attributes.has(BUILTIN))
                        || self.acl_holder(target).acl.iter().any(|(key, _)| key.grantee == id)
                },
            )
        };
        // Losing SUPERUSER leaves no such trace.
        let is_asked = |id, role| id == role && principal == Some(id);
        let on_role = || {
            on(ObjectId::SYSTEM)
                .find(|((_, id, role), _)| concerns(*id) && (is_asked(*id, *role) || leads_there(*role)))
        };
        let (_, (doubt, place)) = on(object).find(|((_, id, _), _)| concerns(*id)).or_else(on_role)?;
        Some(format!("{DOUBTED} ({place}): {doubt}"))
    }
}

/// Adds what [`Catalog::doubt_caveat`] gave to the notes of an answer with many rows.
pub fn note_doubt(notes: &mut Vec<String>, doubt: Option<String>) {
    let Some(doubt) = doubt.filter(|doubt| !notes.contains(doubt)) else { return };
    match notes.iter().filter(|note| note.starts_with(DOUBTED)).count() {
        0..MOST_DOUBTS => notes.push(doubt),
        MOST_DOUBTS => notes.push(format!("{DOUBTED} in more places than these; `grantlog log` marks them all")),
        _ => {}
    }
}
