//! Adding kinds and privileges to a store's profile. Nothing is ever taken away, and no old answer changes.

use crate::actors::{Operation, Situation};
use crate::events::profile::{Kind, PrivilegeRow};
use crate::events::{Code, Error, Name, Profile, Result, StoreEvent};
use crate::projections::{Privileges, Vocabulary};

fn union(stored: &[Name], given: &[Name]) -> Vec<Name> {
    stored.iter().chain(given.iter().filter(|name| !stored.contains(name))).cloned().collect()
}

fn differs(what: String) -> Error {
    Error::new(Code::BAD_DEFINITION, format!("the store's profile has another meaning for {what}"))
        .with_hint("a store can gain kinds and privileges, but those it has stay as they are")
}

/// The stored profile with what `given` has besides. Rows keep their places, since their numbers are in use.
pub fn merged(stored: &Vocabulary, given: &Profile) -> Result<Profile> {
    let mut profile = stored.profile.clone();
    for row in &given.privileges {
        match profile.privileges.iter_mut().find(|old| old.name == row.name) {
            None => profile.privileges.push(row.clone()),
            Some(old) => {
                old.implies = union(&old.implies, &row.implies);
                if *old != (PrivilegeRow { implies: old.implies.clone(), ..row.clone() }) {
                    return Err(differs(format!("the privilege \"{}\"", row.name)));
                }
            }
        }
    }
    for kind in &given.kinds {
        match profile.kinds.iter_mut().find(|old| old.name == kind.name) {
            None => profile.kinds.push(kind.clone()),
            Some(old) => {
                let both = Kind {
                    privileges: union(&old.privileges, &kind.privileges),
                    also_inside: union(&old.also_inside, &kind.also_inside),
                    also_named_in: union(&old.also_named_in, &kind.also_named_in),
                    ..kind.clone()
                };
                let Kind { privileges, also_inside, also_named_in, .. } = both.clone();
                *old = Kind { privileges, also_inside, also_named_in, ..old.clone() };
                if *old != both {
                    return Err(differs(format!("the kind \"{}\"", kind.name)));
                }
            }
        }
    }
    let both = Vocabulary::new(profile, None)?;
    [stored, &Vocabulary::new(given.clone(), None)?]
        .into_iter()
        .try_for_each(|part| require_same_reach(part, &both))?;
    Ok(both.profile)
}

/// Among the privileges of `part`, each must give the same in `whole`, even by way of new ones.
fn require_same_reach(part: &Vocabulary, whole: &Vocabulary) -> Result<()> {
    let own: Vec<_> = part.profile.privileges.iter().map(|row| row.name.clone()).collect();
    let known: Privileges = whole.bits(&own)?;
    for name in &own {
        let (here, there) = (part.require_privilege(name)?, whole.require_privilege(name)?);
        let gives = whole.bits(&part.names(part.with_implied(here.into())))?;
        if gives != whole.with_implied(there.into()) & known
            || part.delegating.contains(here) != whole.delegating.contains(there)
        {
            return Err(differs(format!("what \"{name}\" implies")));
        }
    }
    Ok(())
}

pub fn extend(situation: &Situation<'_>, given: &Profile) -> Result<Vec<Operation>> {
    let profile = merged(situation.catalog.vocabulary(), given)?;
    let is_news = profile != *situation.catalog.profile();
    Ok(Vec::from_iter(is_news.then(|| Operation::Store(StoreEvent::ProfileExtended { profile: Box::new(profile) }))))
}
