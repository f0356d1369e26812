//! Edits one level of an ACL, an object's or a column's, and keeps its chains of grantors whole.

use std::collections::HashMap;

use crate::actors::{Behaviour, Situation};
use crate::events::profile::Grantors;
use crate::events::{Cause, Code, ColumnId, Error, GrantKey, ObjectEvent, PrincipalId, Result, Timestamp};
use crate::projections::{Acl, AclItem, Hold, Privileges, Stamp};

#[derive(Clone)]
pub struct Editor<'a> {
    situation: Situation<'a>,
    owner: PrincipalId,
    /// As it will be once `events` are folded, but for the stamps.
    pub acl: Acl,
    pub events: Vec<(ObjectEvent, Cause)>,
}

impl<'a> Editor<'a> {
    pub fn new(situation: &Situation<'a>, owner: PrincipalId, acl: &Acl) -> Self {
        Self { situation: *situation, owner, acl: acl.clone(), events: vec![] }
    }

    /// Granting again never removes an option, and the latest grant sets the end.
    pub fn grant(
        &mut self,
        key: GrantKey,
        privileges: Privileges,
        grantable: bool,
        until: Option<Timestamp>,
    ) -> Result<()> {
        let catalog = self.situation.catalog;
        let delegating = privileges & catalog.vocabulary().delegating;
        if until.is_some() && !delegating.is_empty() {
            let message =
                format!("{} lets its holder grant, so it cannot expire", catalog.vocabulary().list(delegating));
            return Err(Error::new(Code::INVALID_GRANT, message));
        }
        if grantable && key.grantee == PrincipalId::PUBLIC {
            return Err(Error::new(Code::INVALID_GRANT, "grant options can be given only to roles, not to PUBLIC"));
        }
        let item = self.acl.get(&key);
        let with_option = item.map_or(Privileges::NONE, AclItem::grantable) & privileges;
        // What was granted on the strength of the option would outlive it.
        if until.is_some() && (grantable || !with_option.is_empty()) {
            return Err(Error::new(Code::INVALID_GRANT, "a grant that expires cannot have the grant option"));
        }
        let is_delegated = catalog.profile().rules.grantors == Grantors::Chained && key.grantor != self.owner;
        if grantable && !privileges.is_empty() && is_delegated && !self.situation.caller.is_trusted {
            self.require_option_outlasts(key, privileges)?;
        }
        let is_so = |hold: &Hold| hold.grantable == grantable && hold.until == until;
        let is_news = |&privilege: &_| !item.and_then(|item| item.hold(privilege)).is_some_and(is_so);
        let news: Privileges = (privileges - with_option).iter().filter(is_news).collect();
        if !news.is_empty() {
            let stamp = Stamp { seq: 0, by: None, cause: Cause::Asked };
            self.acl.grant(key, news.iter().map(|privilege| Hold { privilege, grantable, until, stamp }));
            let privileges = self.situation.catalog.vocabulary().names(news);
            self.events.push((ObjectEvent::Granted { key, privileges, grantable, until }, Cause::Asked));
        }
        Ok(())
    }

    /// An option must not go back to where the grantor got it, or the two grants would keep each other alive.
    fn require_option_outlasts(&self, key: GrantKey, privileges: Privileges) -> Result<()> {
        let mut trial = Self::new(&self.situation, self.owner, &self.acl);
        let next = |acl: &Acl| {
            let mut items = acl.listed(key.column).into_iter();
            let found = items.find(|(held, item)| held.grantee == key.grantee && !item.grantable().is_empty());
            found.map(|(held, item)| (*held, item.recorded()))
        };
        while let Some((held, all)) = next(&trial.acl) {
            trial.revoke(held, all, false, Behaviour::Cascade, Cause::Asked)?;
        }
        if trial.without_option(key.grantor, key.column, privileges)?.is_empty() {
            return Ok(());
        }
        Err(Error::new(Code::INVALID_GRANT, "a grant option cannot be granted back to its own source"))
    }

    /// Those of `privileges` for which neither this level of the ACL nor ownership gives `holder` the option.
    fn without_option(
        &self,
        holder: PrincipalId,
        level: Option<ColumnId>,
        privileges: Privileges,
    ) -> Result<Privileges> {
        let Situation { catalog, at, caller } = self.situation;
        let rights = catalog.rights(holder, at, caller.database)?;
        Ok(if rights.inherits(self.owner) {
            Privileges::NONE
        } else {
            privileges - rights.options_in(&self.acl, level)
        })
    }

    pub fn revoke(
        &mut self,
        key: GrantKey,
        privileges: Privileges,
        only_option: bool,
        behaviour: Behaviour,
        cause: Cause,
    ) -> Result<()> {
        let Some(first) = self.take(key, privileges, only_option, cause)? else { return Ok(()) };
        let mut by_grantor = HashMap::<_, Vec<_>>::new();
        for (&held, _) in self.acl.listed(key.column) {
            by_grantor.entry(held.grantor).or_default().push(held);
        }
        // Each entry is a principal, the options that it has lost, and those of its grants that are yet to be looked at.
        // Depth first, as PostgreSQL goes: what one branch takes away decides whether another still has a source.
        let with_grants = |(loser, lost)| (loser, lost, by_grantor.get(&loser).into_iter().flatten());
        let mut losers = vec![with_grants(first)];
        while let Some(&mut (loser, lost, ref mut grants)) = losers.last_mut() {
            let mut items = grants.filter_map(|&held| Some((held, self.acl.get(&held)?)));
            let Some((passed_on, item)) = items.find(|(_, item)| !(item.recorded() & lost).is_empty()) else {
                losers.pop();
                continue;
            };
            if behaviour == Behaviour::Restrict && !(item.held(self.situation.at) & lost).is_empty() {
                let catalog = self.situation.catalog;
                let what = catalog.vocabulary().list(item.recorded() & lost);
                let [grantor, grantee] = [loser, passed_on.grantee].map(|id| catalog.principal_name(id));
                return Err(Error::new(Code::DEPENDENTS, format!("\"{grantor}\" passed {what} on to \"{grantee}\""))
                    .with_hint("add CASCADE to revoke that too"));
            }
            losers.extend(self.take(passed_on, lost, false, Cause::Cascade(loser))?.map(with_grants));
        }
        Ok(())
    }

    /// Changes one item, and returns its grantee with the options that now have no source.
    fn take(
        &mut self,
        key: GrantKey,
        privileges: Privileges,
        only_option: bool,
        cause: Cause,
    ) -> Result<Option<(PrincipalId, Privileges)>> {
        let Some(item) = self.acl.get(&key) else { return Ok(None) };
        let options = item.grantable() & privileges;
        let taken = if only_option { options } else { item.recorded() & privileges };
        if taken.is_empty() {
            return Ok(None);
        }
        let privileges = self.situation.catalog.vocabulary().names(taken);
        if only_option {
            self.acl.revoke_option(&key, taken);
            self.events.push((ObjectEvent::OptionRevoked { key, privileges }, cause));
        } else {
            self.acl.revoke(&key, taken);
            self.events.push((ObjectEvent::Revoked { key, privileges }, cause));
        }
        if options.is_empty() || self.situation.catalog.profile().rules.grantors == Grantors::Pooled {
            return Ok(None);
        }
        let lost = self.without_option(key.grantee, key.column, options)?;
        Ok((!lost.is_empty()).then_some((key.grantee, lost)))
    }
}
