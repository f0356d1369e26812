//! Grants where ALL is stored: it absorbs single privileges, and falls apart when one of them is revoked.

use std::collections::BTreeMap;

use super::Decision;
use crate::actors::{Action, PrivilegeChange, Situation};
use crate::events::{Cause, Code, Error, GrantKey, ObjectEvent, ObjectId, PrincipalId, Result, Timestamp};
use crate::projections::{KindInfo, Object, Privilege, Privileges, Vocabulary};

/// On what terms a privilege is held.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Terms {
    pub grantable: bool,
    /// [`Timestamp::END`] for none.
    pub end: Timestamp,
}

/// What one grantee holds.
pub type Held = BTreeMap<Privilege, Terms>;

/// Applies a GRANT or REVOKE of `asked`, in which `all` may be, to what a grantee holds on an object of the kind.
pub fn apply(held: &mut Held, all: Privilege, kind: &KindInfo, action: Action, asked: Privileges) {
    let (is_all, parts) = (asked.contains(all), !(asked & kind.all).is_empty());
    let named = if is_all { asked | kind.all } else { asked };
    let spell_out = |held: &mut Held| {
        let Some(whole) = held.get(&all).copied().filter(|_| parts && !is_all) else { return };
        for privilege in kind.all.iter() {
            let terms = held.entry(privilege).or_insert(whole);
            *terms = Terms { grantable: terms.grantable || whole.grantable, end: terms.end.max(whole.end) };
        }
    };
    match action {
        Action::Grant { grantable, until } => {
            // The latest grant sets the end, so ALL cannot go on covering what is now to end sooner.
            let end = until.unwrap_or(Timestamp::END);
            if parts && !is_all && held.get(&all).is_some_and(|whole| end < whole.end) {
                spell_out(held);
                held.remove(&all);
            }
            for privilege in named.iter() {
                let had_option = held.get(&privilege).is_some_and(|terms| terms.grantable);
                held.insert(privilege, Terms { grantable: grantable || had_option, end });
            }
        }
        Action::Revoke { only_option, .. } => {
            spell_out(held);
            for privilege in named.iter().chain(parts.then_some(all)) {
                if only_option {
                    held.entry(privilege).and_modify(|terms| terms.grantable = false);
                } else {
                    held.remove(&privilege);
                }
            }
        }
    }
    if let Some(whole) = held.get(&all).copied() {
        held.retain(|&one, terms| {
            !kind.all.contains(one) || (terms.grantable && !whole.grantable) || terms.end > whole.end
        });
    }
}

/// The privileges have been found to fit the object.
pub fn change(
    situation: &Situation<'_>,
    object: &Object,
    all: Privilege,
    change: &PrivilegeChange,
) -> Result<Decision<ObjectEvent>> {
    let (catalog, rights) = (situation.catalog, situation.rights()?);
    let (vocabulary, kind) = (catalog.vocabulary(), catalog.kind(object));
    let singles = if change.is_all { change.privileges - kind.all } else { change.privileges };
    let asked = if change.is_all { singles | all.into() } else { singles };
    let lacks_all = (change.is_all && !rights.may_grant_all(object)).then_some(all);
    if let Some(lacking) = lacks_all.or((singles - rights.grantable(object)).iter().next()) {
        return Err(rights.denial(&format!("{} WITH GRANT OPTION", vocabulary.name(lacking)), object));
    }
    super::object::refuse_systems_own(catalog, object.id)?;
    let invalid = |message: String| Err(Error::new(Code::INVALID_GRANT, message));
    let mut decision = Decision::nothing();
    for (at, &grantee) in change.grantees.iter().enumerate() {
        let key = GrantKey { column: None, grantee, grantor: PrincipalId::ROOT };
        let holds = || object.acl.get(&key).into_iter().flat_map(|item| &item.holds);
        let terms = |grantable, until: Option<Timestamp>| Terms { grantable, end: until.unwrap_or(Timestamp::END) };
        let old: Held = holds().map(|hold| (hold.privilege, terms(hold.grantable, hold.until))).collect();
        // Only on the system object do they have grants of their own, and only those can go.
        let is_fixed = vocabulary.is_listed_everywhere(grantee);
        let is_own = |privilege| old.contains_key(&privilege) || vocabulary.barring.contains(privilege);
        match change.action {
            _ if change.grantees[..at].contains(&grantee) => continue,
            Action::Grant { grantable: true, .. } if grantee == PrincipalId::PUBLIC => {
                return invalid("grant options can be given only to roles, not to PUBLIC".into());
            }
            Action::Grant { .. } if is_fixed && object.id != ObjectId::SYSTEM => continue,
            Action::Revoke { .. } if is_fixed && !asked.iter().all(is_own) => {
                let (who, what) = (catalog.principal_name(grantee), catalog.describe(object.id));
                return invalid(format!("{who} must keep ALL on {what}"));
            }
            _ => {}
        }
        let mut new = old.clone();
        new.retain(|_, terms| situation.at < terms.end);
        apply(&mut new, all, kind, change.action, asked);
        if new.values().any(|terms| terms.grantable && terms.end != Timestamp::END) {
            return invalid("a grant that expires cannot have the grant option".into());
        }
        // What has expired has ended already, and needs no revoke unless one is asked for.
        for (&privilege, &terms) in
            old.iter().filter(|(one, terms)| terms.end <= situation.at && !asked.contains(**one))
        {
            new.entry(privilege).or_insert(terms);
        }
        decision.events.extend(events(vocabulary, key, change.action, asked, [&old, &new]));
    }
    Ok(decision)
}

fn events(
    vocabulary: &Vocabulary,
    key: GrantKey,
    action: Action,
    asked: Privileges,
    [old, new]: [&Held; 2],
) -> Vec<(ObjectEvent, Cause)> {
    let is_grant = matches!(action, Action::Grant { .. });
    let is_whole = |privilege| Some(privilege) == vocabulary.stored_all;
    let [mut revoked, mut absorbed, mut stripped] = [Privileges::NONE; 3];
    let mut granted = BTreeMap::<_, Privileges>::new();
    for (&privilege, was) in old {
        let group: &mut Privileges = match new.get(&privilege) {
            None if is_grant && !is_whole(privilege) => &mut absorbed,
            None if matches!(action, Action::Revoke { only_option: true, .. }) => &mut stripped,
            None => &mut revoked,
            Some(now) if was.grantable && !now.grantable => &mut stripped,
            Some(_) => continue,
        };
        *group |= privilege.into();
    }
    // One that stood beside ALL for the sake of its option has no row of its own any more.
    absorbed |= stripped.iter().filter(|privilege| !new.contains_key(privilege)).collect();
    for (&privilege, &terms) in new {
        if old.get(&privilege) != Some(&terms) && !stripped.contains(privilege) {
            *granted.entry((!(is_grant && asked.contains(privilege)), terms)).or_default() |= privilege.into();
        }
    }
    let names = |privileges: Privileges| (!privileges.is_empty()).then(|| vocabulary.names(privileges));
    let granted = granted.into_iter().map(|((is_rest, Terms { grantable, end }), privileges)| {
        let (privileges, until) = (vocabulary.names(privileges), (end != Timestamp::END).then_some(end));
        (ObjectEvent::Granted { key, privileges, grantable, until }, if is_rest { Cause::Split } else { Cause::Asked })
    });
    (names(revoked).map(|privileges| (ObjectEvent::Revoked { key, privileges }, Cause::Asked)).into_iter())
        .chain(names(stripped).map(|privileges| (ObjectEvent::OptionRevoked { key, privileges }, Cause::Asked)))
        .chain(granted)
        .chain(names(absorbed).map(|privileges| (ObjectEvent::Revoked { key, privileges }, Cause::Absorbed)))
        .collect()
}
