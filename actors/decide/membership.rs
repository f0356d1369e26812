//! Granting and revoking a role.

use std::collections::BTreeMap;

use super::{Decision, denied};
use crate::actors::{Behaviour, MemberChange, Situation};
use crate::events::profile::{Grantors, Memberships};
use crate::events::property::{DATABASE_OWNER, INHERIT, SUPERUSER};
use crate::events::{Cause, Code, Error, MemberOptions, Notice, PrincipalEvent, PrincipalId, Result};
use crate::projections::{Catalog, Follow, Membership, Principal};

type Decided = Result<Decision<PrincipalEvent>>;

/// Tests the caller's authority over the role, and says whose ADMIN option the change rests on.
fn grantor(
    situation: &Situation<'_>,
    role: &Principal,
    named: Option<PrincipalId>,
    is_grant: bool,
) -> Result<PrincipalId> {
    let (catalog, rights) = (situation.catalog, situation.rights()?);
    let refusal = |who: &str, what: &str| {
        let verb = if is_grant { "grant" } else { "revoke" };
        denied(format!("permission denied to {verb} role \"{}\": {who} lacks {what}", role.name))
            .lacking(what, &*role.name)
    };
    if role.attributes.has(SUPERUSER) && !rights.is_superuser {
        return Err(refusal(&rights.principal.name, "SUPERUSER"));
    }
    if !rights.administers(role.id) && !situation.caller.is_trusted {
        return Err(refusal(&rights.principal.name, "ADMIN"));
    }
    let admin_for = |from| catalog.admin_of(role.id, from, Follow::Inherit, situation.at);
    match named {
        _ if catalog.profile().rules.grantors == Grantors::Pooled => Ok(PrincipalId::ROOT),
        // It is only a note of who acted. Nothing rests on it.
        _ if catalog.vocabulary().has_plain_memberships => match named.filter(|_| is_grant) {
            Some(named) if named != rights.principal.id && !rights.is_superuser => {
                Err(refusal(&rights.principal.name, "SUPERUSER"))
            }
            None if situation.caller.is_trusted => Ok(PrincipalId::ROOT),
            named => Ok(named.unwrap_or(rights.principal.id)),
        },
        None if rights.is_superuser => Ok(PrincipalId::ROOT),
        None => admin_for(rights.principal.id).ok_or_else(|| {
            Error::new(
                Code::INTERNAL,
                format!("no possible grantor: {} does not inherit ADMIN on \"{}\"", rights.principal.name, role.name),
            )
            .with_hint("SET ROLE to the role that holds it")
        }),
        Some(named) if !rights.inherits(named) => {
            Err(refusal(&rights.principal.name, &format!("the privileges of {}", catalog.principal_name(named))))
        }
        Some(named) if !is_grant || named == PrincipalId::ROOT || situation.caller.is_trusted => Ok(named),
        Some(named) if admin_for(named) == Some(named) => Ok(named),
        Some(named) => Err(refusal(catalog.principal_name(named), "ADMIN")),
    }
}

fn refuse_database_owner(role: &Principal, what: &str) -> Result<()> {
    if role.attributes.has(DATABASE_OWNER) {
        return Err(Error::new(Code::NOT_SUPPORTED, format!("role \"{}\" cannot be given {what}", role.name)));
    }
    Ok(())
}

pub fn add(situation: &Situation<'_>, role: &Principal, change: &MemberChange) -> Decided {
    let catalog = situation.catalog;
    refuse_database_owner(role, "members")?;
    let grantor = grantor(situation, role, change.grantor, true)?;
    // Expired links count too, so the recorded graph never has a loop.
    let above = catalog.reach(role.id, Follow::Any, crate::events::Timestamp::START, None);
    for &member in &change.members {
        let member = catalog.principal(member)?;
        refuse_database_owner(member, "a membership")?;
        // A loop would hand every role on it the rights of all the others.
        if above.contains(&member.id) && catalog.profile().rules.memberships == Memberships::Nested {
            let message = format!("granting \"{}\" to \"{}\" would make it a member of itself", role.name, member.name);
            return Err(Error::new(Code::INVALID_GRANT, message));
        }
    }
    if require_options_exist(catalog, change)? {
        return add_plainly(situation, role, change, grantor);
    }
    if change.admin == Some(true) && grantor != PrincipalId::ROOT && !situation.caller.is_trusted {
        require_admin_outlasts(catalog, role, grantor, &change.members)?;
    }

    set_options(situation, role, change, grantor)
}

/// Whether memberships are plain, in which case they have no option but ADMIN.
fn require_options_exist(catalog: &Catalog, change: &MemberChange) -> Result<bool> {
    let are_plain = catalog.vocabulary().has_plain_memberships;
    if are_plain && change.inherit.or(change.set).is_some() {
        return Err(Error::new(Code::SYNTAX, "a membership has no INHERIT or SET option in this server's version"));
    }
    Ok(are_plain)
}

fn plain_membership(catalog: &Catalog, role: PrincipalId, member: PrincipalId) -> Option<&Membership> {
    catalog.memberships_of(member).find(|held| held.role == role)
}

/// A member has the role once. Whoever adds ADMIN to that becomes its grantor.
fn add_plainly(situation: &Situation<'_>, role: &Principal, change: &MemberChange, grantor: PrincipalId) -> Decided {
    let mut decision = Decision::nothing();
    for &member in &change.members {
        let old = plain_membership(situation.catalog, role.id, member);
        let stays = old.filter(|old| old.options.admin || change.admin != Some(true));
        let grantor = stays.map_or(grantor, |old| old.grantor);
        let replaced = old.filter(|old| old.grantor != grantor);
        let removed = replaced.map(|old| PrincipalEvent::MemberRemoved { member, grantor: old.grantor });
        let set = set_options(situation, role, &MemberChange { members: vec![member], ..change.clone() }, grantor)?;
        decision.events.extend(removed.map(|event| (event, Cause::Dependency)).into_iter().chain(set.events));
        decision.notices.extend(set.notices);
    }
    Ok(decision)
}

fn set_options(situation: &Situation<'_>, role: &Principal, change: &MemberChange, grantor: PrincipalId) -> Decided {
    let (catalog, mut decision) = (situation.catalog, Decision::nothing());
    for (at, &member) in change.members.iter().enumerate() {
        let old = catalog
            .membership(role.id, member, grantor)
            .filter(|old| old.in_force(situation.at))
            .map(|old| old.options);
        let inherit = catalog.principal(member)?.attributes.has(INHERIT);
        let base = old.unwrap_or(MemberOptions { admin: false, inherit, set: true, until: None });
        let options = MemberOptions {
            admin: change.admin.unwrap_or(base.admin),
            inherit: change.inherit.unwrap_or(base.inherit),
            set: change.set.unwrap_or(base.set),
            until: change.until,
        };
        // What was granted on the strength of the option would outlive it.
        if options.admin && options.until.is_some() {
            return Err(Error::new(Code::INVALID_GRANT, "a membership that expires cannot have the ADMIN option"));
        }
        if old == Some(options) || change.members[..at].contains(&member) {
            let (member, grantor) = (catalog.principal_name(member), catalog.principal_name(grantor));
            decision
                .notices
                .push(Notice::remark(format!("\"{member}\" already has role \"{}\" from \"{grantor}\"", role.name)));
        } else {
            decision.events.push((PrincipalEvent::MemberSet { member, grantor, options }, Cause::Asked));
        }
    }
    Ok(decision)
}

/// ADMIN must not go back to where the grantor got it, or the two grants would keep each other alive.
fn require_admin_outlasts(
    catalog: &Catalog,
    role: &Principal,
    grantor: PrincipalId,
    members: &[PrincipalId],
) -> Result<()> {
    let mut removal = Removal::new(catalog, role.id);
    for &member in members {
        for held in catalog.memberships_of(member).filter(|held| held.role == role.id) {
            removal.take(held, None, Behaviour::Cascade)?;
        }
    }
    if members.contains(&PrincipalId::ROOT) || !removal.keeps_admin(grantor) {
        return Err(Error::new(Code::INVALID_GRANT, "the ADMIN option cannot be granted back to its own source"));
    }
    Ok(())
}

pub fn remove(situation: &Situation<'_>, role: &Principal, change: &MemberChange, behaviour: Behaviour) -> Decided {
    let catalog = situation.catalog;
    let grantor = grantor(situation, role, change.grantor, false)?;
    let are_plain = require_options_exist(catalog, change)?;
    if catalog.vocabulary().admin_role == Some(role.id) && change.members.contains(&PrincipalId::ROOT) {
        let root = catalog.principal_name(PrincipalId::ROOT);
        return Err(Error::new(
            Code::INVALID_GRANT,
            format!("{root} must keep \"{}\" and its ADMIN option", role.name),
        ));
    }
    let (mut removal, mut notices) = (Removal::new(catalog, role.id), vec![]);
    for &member in &change.members {
        let any = are_plain.then(|| plain_membership(catalog, role.id, member)).flatten();
        let Some(held) = any.or_else(|| catalog.membership(role.id, member, grantor)) else {
            let (member, grantor) = (catalog.principal_name(member), catalog.principal_name(grantor));
            let message =
                format!("\"{member}\" was not granted role \"{}\" by \"{grantor}\", so nothing is revoked", role.name);
            // Where only its grantor can revoke a membership, it may well still be there.
            let is_pooled = catalog.profile().rules.grantors == Grantors::Pooled;
            notices.extend((!is_pooled).then(|| Notice::warning(Code::WARNING, message)));
            continue;
        };
        let left = change.admin.or(change.inherit).or(change.set).map(|_| MemberOptions {
            admin: held.options.admin && change.admin.is_none(),
            inherit: held.options.inherit && change.inherit.is_none(),
            set: held.options.set && change.set.is_none(),
            until: held.options.until,
        });
        if left != Some(held.options) {
            removal.take(held, left, behaviour)?;
        }
    }
    let events = removal.planned.into_iter().map(|((member, grantor), (left, cause))| match left {
        Some(options) => (PrincipalEvent::MemberSet { member, grantor, options }, cause),
        None => (PrincipalEvent::MemberRemoved { member, grantor }, cause),
    });
    let mut events: Vec<_> = events.collect();
    events.sort_by_key(|(_, cause)| *cause != Cause::Asked);
    Ok(Decision { events, notices })
}

/// A revoke with its whole cascade, worked out before any of it is done.
struct Removal<'a> {
    catalog: &'a Catalog,
    role: PrincipalId,
    /// By member and grantor: the options that are left, if the membership is.
    planned: BTreeMap<(PrincipalId, PrincipalId), (Option<MemberOptions>, Cause)>,
}

impl<'a> Removal<'a> {
    fn new(catalog: &'a Catalog, role: PrincipalId) -> Self {
        Self { catalog, role, planned: BTreeMap::new() }
    }

    fn left_of(&self, held: &Membership) -> Option<MemberOptions> {
        self.planned.get(&(held.member, held.grantor)).map_or(Some(held.options), |planned| planned.0)
    }

    fn keeps_admin(&self, member: PrincipalId) -> bool {
        let mut held = self.catalog.memberships_of(member).filter(|held| held.role == self.role);
        held.any(|held| self.left_of(held).is_some_and(|options| options.admin))
    }

    fn take(&mut self, first: &'a Membership, left: Option<MemberOptions>, behaviour: Behaviour) -> Result<()> {
        let mut queue = vec![(first, left, Cause::Asked)];
        while let Some((held, left, cause)) = queue.pop() {
            if self.left_of(held).is_none() {
                continue;
            }
            self.planned.insert((held.member, held.grantor), (left, cause));
            if !held.options.admin || self.keeps_admin(held.member) || self.catalog.vocabulary().has_plain_memberships {
                continue;
            }
            for passed_on in self.catalog.members_of(self.role).filter(|other| other.grantor == held.member) {
                if behaviour == Behaviour::Restrict && self.left_of(passed_on).is_some() {
                    let [grantor, role, member] =
                        [held.member, self.role, passed_on.member].map(|id| self.catalog.principal_name(id));
                    return Err(Error::new(
                        Code::DEPENDENTS,
                        format!("\"{grantor}\" passed role \"{role}\" on to \"{member}\""),
                    )
                    .with_hint("add CASCADE to revoke that too"));
                }
                queue.push((passed_on, None, Cause::Cascade(held.member)));
            }
        }
        Ok(())
    }
}
