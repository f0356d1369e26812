//! GRANT and REVOKE on one object: as whom the caller acts, and how much of the request that allows.

use std::collections::BTreeMap;

use super::Decision;
use super::acl::Editor;
use super::defaults::stock_grants;
use crate::actors::{Action, PrivilegeChange, Situation};
use crate::events::profile::{ExcessGrant, Grantors};
use crate::events::property::UNTRUSTED;
use crate::events::{Cause, Code, ColumnId, DefaultGrant, Error, GrantKey, Notice, ObjectEvent, PrincipalId, Result};
use crate::projections::{Acl, Follow, Object, Privileges, Rights, Target};

/// Where in an object a part of the request applies.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Object,
    /// Stands for the undeclared columns. They hold no grants, but the caller's authority is tested on them.
    SystemColumns,
    Column(ColumnId),
}

impl Level {
    fn column(self) -> Option<ColumnId> {
        if let Self::Column(column) = self { Some(column) } else { None }
    }
}

pub fn change(situation: &Situation<'_>, object: &Object, change: &PrivilegeChange) -> Result<Decision<ObjectEvent>> {
    let catalog = situation.catalog;
    let kind = catalog.kind(object);
    if object.properties.has(UNTRUSTED) {
        return Err(Error::new(
            Code::WRONG_KIND,
            format!("{} is not trusted and takes no grants", catalog.describe(object.id)),
        ));
    }
    let foreign = change.on_columns.iter().map(|(_, asked)| *asked - kind.on_columns).collect::<Privileges>()
        | (change.privileges - kind.valid);
    if !foreign.is_empty() || kind.valid.is_empty() {
        let message =
            format!("{} has no privilege {}", catalog.describe(object.id), catalog.vocabulary().list(foreign));
        return Err(Error::new(Code::INVALID_GRANT, message.trim_end()));
    }
    if let Some(all) = catalog.vocabulary().stored_all {
        return super::stored_all::change(situation, object, all, change);
    }
    let siblings = catalog.vocabulary().kinds().iter().filter(|other| other.namespace == kind.namespace);
    let request = Request {
        situation,
        rights: situation.rights()?,
        object,
        owner: object.owner.unwrap_or(PrincipalId::ROOT),
        change,
        of_columns: siblings.map(|other| other.on_columns).collect(),
    };

    let (mut editor, mut notices) = (Editor::new(situation, request.owner, &object.acl), vec![]);
    for (level, asked) in request.levels() {
        let (grantor, allowed) = request.authority(level, asked)?;
        // One warning says it, where PostgreSQL repeats it for each column.
        if let Some(warning) = request.shortfall(level, asked, allowed)?.filter(|_| notices.is_empty()) {
            notices.push(warning);
        }
        for &grantee in change.grantees.iter().filter(|_| level != Level::SystemColumns) {
            let key = GrantKey { column: level.column(), grantee, grantor };
            match change.action {
                Action::Grant { grantable, until } => editor.grant(key, allowed, grantable, until)?,
                Action::Revoke { only_option, behaviour } => {
                    let is_named =
                        key.column.is_none_or(|column| change.on_columns.iter().any(|named| named.0 == column));
                    let cause = if is_named { Cause::Asked } else { Cause::TableRevoke };
                    editor.revoke(key, allowed, only_option, behaviour, cause)?;
                }
            }
        }
    }

    let mut events = editor.events;
    if !object.acl_is_explicit && !change.privileges.is_empty() {
        events.push((ObjectEvent::AclMarked { explicit: true }, Cause::Asked));
    }
    if kind.is_implicit && flatten(situation, &editor.acl) == stock_grants(catalog, kind, request.owner) {
        events.push((ObjectEvent::Dropped, Cause::Dependency));
    }
    Ok(Decision { events, notices })
}

fn flatten(situation: &Situation<'_>, acl: &Acl) -> Vec<DefaultGrant> {
    let name = |privilege| situation.catalog.vocabulary().name(privilege).clone();
    let holds = acl.iter().flat_map(|(key, item)| item.holds.iter().map(move |hold| (key.grantee, hold)));
    holds
        .map(|(grantee, hold)| DefaultGrant { grantee, privilege: name(hold.privilege), grantable: hold.grantable })
        .collect()
}

/// Authority is judged on the ACL as it was before the statement.
struct Request<'a> {
    situation: &'a Situation<'a>,
    rights: Rights<'a>,
    object: &'a Object,
    owner: PrincipalId,
    change: &'a PrivilegeChange,
    /// The privileges that a column of this or a kindred object can have.
    of_columns: Privileges,
}

impl Request<'_> {
    /// A revoke on the object reaches the same privileges on all its columns.
    fn levels(&self) -> BTreeMap<Level, Privileges> {
        let mut levels = BTreeMap::from([(Level::Object, self.change.privileges)]);
        if matches!(self.change.action, Action::Revoke { .. }) {
            let system = self.situation.catalog.kind(self.object).has_system_columns.then_some(Level::SystemColumns);
            let columns = self.object.columns.iter().map(|column| Level::Column(column.id));
            levels.extend(columns.chain(system).map(|level| (level, self.change.privileges & self.of_columns)));
        }
        for &(column, asked) in &self.change.on_columns {
            *levels.entry(Level::Column(column)).or_default() |= asked;
        }
        levels.retain(|_, asked| !asked.is_empty());
        levels
    }

    fn target(&self, level: Level) -> Target<'_> {
        Target { object: self.object, column: level.column() }
    }

    /// The grantor, and as much of `asked` as it has the option for.
    fn authority(&self, level: Level, asked: Privileges) -> Result<(PrincipalId, Privileges)> {
        let Situation { catalog, at, caller } = *self.situation;
        // Pooled grants all stand in the root user's name, so that each grantee has one item.
        if catalog.profile().rules.grantors == Grantors::Pooled {
            return Ok((PrincipalId::ROOT, self.rights.grantable(self.target(level)) & asked));
        }
        // A dump switches to the grantor wherever that is not the owner.
        if caller.is_trusted && caller.user != PrincipalId::ROOT {
            return Ok((caller.user, asked));
        }
        if self.rights.is_superuser || caller.user == self.owner {
            return Ok((self.owner, asked));
        }
        let target = self.target(level);
        let own_options = |role| {
            let items = target.levels().flat_map(|level| self.object.acl.to(level, role));
            if role == self.owner {
                asked
            } else {
                items.map(|(_, item)| item.grantable()).collect::<Privileges>() & asked
            }
        };
        // One role makes the whole grant: the one that covers most of it, and of those the nearest.
        let mut best = (caller.user, Privileges::NONE);
        for role in catalog.reach(caller.user, Follow::Inherit, at, caller.database) {
            let options = own_options(role);
            if options.len() > best.1.len() {
                best = (role, options);
            }
        }
        let standing = self.rights.held(target) | self.rights.grantable(target);
        let standing = if level == Level::Object { standing } else { standing & self.of_columns };
        if best.1.is_empty() && standing.is_empty() {
            return Err(self.lacks_option(level, asked));
        }
        Ok(best)
    }

    fn lacks_option(&self, level: Level, missing: Privileges) -> Error {
        let missing = self.situation.catalog.vocabulary().list(missing);
        self.rights.denial(&format!("{missing} WITH GRANT OPTION"), self.target(level))
    }

    fn shortfall(&self, level: Level, asked: Privileges, allowed: Privileges) -> Result<Option<Notice>> {
        let catalog = self.situation.catalog;
        if allowed == asked {
            return Ok(None);
        }
        if catalog.profile().rules.excess_grant == ExcessGrant::Refuse {
            return Err(self.lacks_option(level, asked - allowed));
        }
        let is_all = if level == Level::Object { self.change.is_all } else { asked == self.of_columns };
        let (code, verb) = match self.change.action {
            Action::Grant { .. } => (Code::NOT_GRANTED, "granted"),
            Action::Revoke { .. } => (Code::NOT_REVOKED, "revoked"),
        };
        let (missing, target) =
            (catalog.vocabulary().list(asked - allowed), catalog.describe_target(self.target(level)));
        let message =
            format!("{missing} on {target} not {verb}: {} lacks the grant option", self.rights.principal.name);
        Ok((allowed.is_empty() || !is_all).then(|| Notice::warning(code, message)))
    }
}
