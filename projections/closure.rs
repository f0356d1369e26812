//! The membership graph, and the effective-ACL cache: for each principal, the roles whose privileges it has.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use arc_swap::ArcSwapOption;

use super::{Catalog, Membership, Principal};
use crate::events::profile::Memberships;
use crate::events::property::INHERIT;
use crate::events::{ObjectId, PrincipalId, Timestamp};

/// Which memberships a walk may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Follow {
    Any,
    Inherit,
    Set,
}

impl Follow {
    pub fn allows(self, membership: &Membership) -> bool {
        match self {
            Self::Any => true,
            Self::Inherit => membership.options.inherit,
            Self::Set => membership.options.set,
        }
    }
}

/// Stands for one state of the memberships; every change to them makes a new one. It is compared by address, since
/// a counter would give two drafts that branch from one catalog the same number for different graphs.
#[derive(Clone, Debug, Default)]
pub(super) struct GraphVersion(Arc<()>);

/// A principal, the roles that it inherits, and PUBLIC.
#[derive(Debug)]
pub(super) struct Closure {
    /// Keeps the address from being reused.
    graph: GraphVersion,
    /// No membership that was met on the way expires within this span.
    span: Range<Timestamp>,
    /// In order.
    pub roles: Vec<PrincipalId>,
}

/// A principal's last closure. Catalogs share it, which is safe because a closure says what it is good for.
#[derive(Debug, Default)]
pub(super) struct ClosureSlot(ArcSwapOption<Closure>);

/// What is cached is no part of a catalog's value.
impl PartialEq for ClosureSlot {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// Breadth first, so the nearest come first.
pub(super) fn walk<I: IntoIterator<Item = PrincipalId>>(
    starts: impl IntoIterator<Item = PrincipalId>,
    mut neighbours: impl FnMut(PrincipalId) -> I,
) -> Vec<PrincipalId> {
    let mut seen = HashSet::new();
    let mut found: Vec<_> = starts.into_iter().filter(|&start| seen.insert(start)).collect();
    let mut next = 0;
    while let Some(&principal) = found.get(next) {
        found.extend(neighbours(principal).into_iter().filter(|&neighbour| seen.insert(neighbour)));
        next += 1;
    }
    found
}

impl Catalog {
    pub(super) fn closure(&self, principal: &Principal, at: Timestamp) -> Arc<Closure> {
        let is_good = |cached: &Arc<Closure>| Arc::ptr_eq(&cached.graph.0, &self.graph.0) && cached.span.contains(&at);
        if let Some(cached) = principal.closure.0.load_full().filter(is_good) {
            return cached;
        }
        let mut span = Timestamp::START..Timestamp::END;
        let mut roles = walk([PrincipalId::PUBLIC, principal.id], |member| {
            let inherited = || self.memberships_of(member).filter(|membership| membership.options.inherit);
            for until in inherited().filter_map(|membership| membership.options.until) {
                if at < until { span.end = span.end.min(until) } else { span.start = span.start.max(until) }
            }
            inherited().filter(|membership| membership.in_force(at)).map(|membership| membership.role)
        });
        roles.sort_unstable();
        let closure = Arc::new(Closure { graph: self.graph.clone(), span, roles });
        principal.closure.0.store(Some(closure.clone()));
        closure
    }

    /// Whether a check for this principal would find its closure ready.
    #[cfg(test)]
    pub fn has_cached_closure(&self, principal: &Principal, at: Timestamp) -> bool {
        principal.closure.0.load_full().is_some_and(|cached| Arc::ptr_eq(&cached, &self.closure(principal, at)))
    }

    /// The database's owner and the role that it is thereby a member of.
    pub(super) fn implicit_membership(
        &self,
        database: Option<ObjectId>,
        follow: Follow,
    ) -> Option<(PrincipalId, PrincipalId)> {
        let owner = self.facts.objects.get(&database?)?.owner?;
        let needs_attribute = follow == Follow::Inherit && self.vocabulary.has_plain_memberships;
        let is_usable = !needs_attribute || self.facts.principals.get(&owner)?.attributes.has(INHERIT);
        is_usable.then_some((owner, self.database_owner_role()?))
    }

    /// `from` and the roles that it belongs to, the nearest first, and among equals the first created.
    /// Being a superuser plays no part.
    pub fn reach(
        &self,
        from: PrincipalId,
        follow: Follow,
        at: Timestamp,
        database: Option<ObjectId>,
    ) -> Vec<PrincipalId> {
        let implicit = self.implicit_membership(database, follow);
        let nests = self.profile().rules.memberships == Memberships::Nested;
        walk([from], |member| {
            let held = self.memberships_of(member).filter(move |_| nests || member == from);
            let usable = held.filter(|membership| follow.allows(membership) && membership.in_force(at));
            usable.map(|membership| membership.role).chain(implicit.filter(|pair| pair.0 == member).map(|pair| pair.1))
        })
    }

    /// The membership of one name in another, where memberships are pairs.
    pub fn pair(&self, role: &str, member: &str) -> Option<&Membership> {
        self.membership(self.principal_named(role)?.id, self.principal_named(member)?.id, PrincipalId::ROOT)
    }

    /// The nearest role in the reach of `from` that holds ADMIN on `role`. No role has that on itself.
    pub fn admin_of(&self, role: PrincipalId, from: PrincipalId, follow: Follow, at: Timestamp) -> Option<PrincipalId> {
        let is_admin =
            |&holder: &PrincipalId| self.memberships_of(holder).any(|held| held.role == role && held.options.admin);
        (from != role).then(|| self.reach(from, follow, at, None).into_iter().find(is_admin))?
    }
}
