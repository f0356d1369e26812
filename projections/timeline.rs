//! The audit timeline: each event in words, with everything called what it was called at the time.

use super::{Catalog, Stamp, Target, quote};
use crate::events::profile::Grantors;
use crate::events::property::ACL_UNKNOWN;
use crate::events::{
    Cause, Change, ColumnId, Commit, DefaultGrant, DefaultsScope, Event, FirstGrant, GrantKey, Header, Link, LinkKind,
    MemberOptions, Name, ObjectEvent, ObjectId, PrincipalEvent, PrincipalId, Record, Result, Seq, Site, Source,
    StoreEvent, Timestamp, Value,
};

/// The event for a statement in a log that could not be followed. It may be about anyone and anything.
pub const GAP: &str = "gap";

/// One event, ready to print.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub seq: Seq,
    pub at: Timestamp,
    pub recorded_at: Timestamp,
    pub login: Option<String>,
    pub acting_as: Option<String>,
    /// What happened, such as `granted` or `member removed`.
    pub event: &'static str,
    /// Whom it happened to: a grantee, a member, an owner.
    pub principal: Option<String>,
    pub kind: Option<String>,
    pub database: Option<String>,
    /// For a membership, the role.
    pub object: Option<String>,
    pub privileges: Vec<Name>,
    pub detail: String,
    pub cause: String,
    /// Every principal that it is about, so that a filter can follow one through renames.
    pub principals: Vec<PrincipalId>,
    pub target: Option<ObjectId>,
    pub source: Option<Source>,
    /// The line of a dump that shows it.
    pub line: Option<u64>,
    /// For a grant that waits, whose grantee and object may have no identity yet: the name of its table, if it has one.
    pub waits_at: Option<Option<Name>>,
}

/// Folds a commit into `catalog` and returns its entries. Events that are mere bookkeeping have none.
pub fn entries_of(catalog: &mut Catalog, commit: &Commit, record: &Record) -> Result<Vec<Entry>> {
    let mut entries = vec![];
    catalog.apply_with(commit, record, |before, event| {
        let mut writer = Writer::new(before, &commit.header, event);
        match &event.change {
            Change::Store(event) => writer.store(event),
            Change::Principal(id, event) => writer.principal(*id, event),
            // The grant that it becomes has an entry.
            Change::Object(_, ObjectEvent::Released { .. }) if matches!(event.cause, Cause::Waited(_)) => {}
            Change::Object(id, event) => writer.object(*id, event),
        }
        entries.extend(Some(writer.entry).filter(|entry| !entry.event.is_empty()));
    })?;
    Ok(entries)
}

impl Catalog {
    pub fn describe_cause(&self, cause: Cause, header: &Header) -> String {
        let made = |FirstGrant { seq, by }| {
            format!("granted{} at @{seq}", by.map(|by| format!(" by {}", self.principal_name(by))).unwrap_or_default())
        };
        match (cause, &header.source) {
            (Cause::Dump, Some(source)) => format!("dump {}", source.file),
            (Cause::DumpLine(line), Some(source)) => format!("dump {}:{line}", source.file),
            (Cause::Dump | Cause::DumpLine(_), None) => "dump".into(),
            (Cause::Retraction, _) => "the statement failed after all".into(),
            (Cause::Asked, _) => "asked".into(),
            (Cause::Stock, _) => "built in".into(),
            (Cause::DefaultPrivileges, _) => "default privileges".into(),
            (Cause::Creator, _) => "created the role".into(),
            (Cause::Template, _) => "template database".into(),
            (Cause::Cascade(from), _) => format!("cascade from {}", self.principal_name(from)),
            (Cause::TableRevoke, _) => "revoke on the table".into(),
            (Cause::Absorbed, _) => "absorbed by ALL".into(),
            (Cause::Split, _) => "rest of ALL".into(),
            (Cause::Covered, _) => "absorbed by a wider grant".into(),
            (Cause::SplitUp, _) => "split by a revoke beneath it".into(),
            (Cause::Piece(first), _) => format!("piece of a split of what was {}", made(first)),
            (Cause::Waited(first), _) => format!("waited for its name, {}", made(first)),
            (Cause::Dormant(first), _) => format!("stays with its name, {}", made(first)),
            (Cause::OwnerGrant, _) => "owner grant".into(),
            (Cause::Dependency, _) => "dependency".into(),
        }
    }
}

struct Writer<'a> {
    catalog: &'a Catalog,
    entry: Entry,
}

impl<'a> Writer<'a> {
    fn new(catalog: &'a Catalog, header: &Header, event: &Event) -> Self {
        let name = |id| catalog.principal_name(id).to_owned();
        let entry = Entry {
            seq: header.seq,
            at: header.at,
            recorded_at: header.recorded_at,
            login: header.login.map(name),
            acting_as: Stamp::of(header, event).by.map(name),
            event: "",
            principal: None,
            kind: None,
            database: None,
            object: None,
            privileges: vec![],
            detail: String::new(),
            cause: catalog.describe_cause(event.cause, header),
            principals: vec![],
            target: None,
            source: header.source.clone(),
            line: if let Cause::DumpLine(line) = event.cause { Some(line) } else { None },
            waits_at: None,
        };
        Self { catalog, entry }
    }

    fn say(&mut self, event: &'static str, detail: impl Into<String>) {
        (self.entry.event, self.entry.detail) = (event, detail.into().trim_end_matches(", ").into());
    }

    /// Notes that the entry is about this principal, and returns its name.
    fn mention(&mut self, id: PrincipalId) -> &'a str {
        self.entry.principals.push(id);
        self.catalog.principal_name(id)
    }

    fn to(&mut self, id: PrincipalId) {
        self.entry.principal = Some(self.mention(id).into());
    }

    fn on(&mut self, id: ObjectId, column: Option<ColumnId>) {
        self.entry.target = Some(id);
        if let Some(object) = self.catalog.object_ever(id) {
            let kind = if column.is_some() { "column" } else { &self.catalog.kind(object).name };
            self.entry.kind = Some(kind.into());
            self.entry.database = self.catalog.database_of(id).map(|database| database.name.to_string());
            self.entry.object = Some(self.catalog.spell_target(Target { object, column }));
        }
    }

    fn store(&mut self, event: &StoreEvent) {
        match event {
            StoreEvent::Created { id: _, profile } => self.say("store created", format!("profile {}", profile.name)),
            StoreEvent::ProfileExtended { profile } => {
                let old = self.catalog.profile();
                let privileges = profile.privileges.iter().filter(|row| !old.privileges.contains(row));
                let kinds = profile.kinds.iter().filter(|kind| {
                    !old.kinds.iter().any(|old| {
                        (&old.name, &old.privileges, &old.also_inside)
                            == (&kind.name, &kind.privileges, &kind.also_inside)
                    })
                });
                let privileges = privileges.map(|row| format!("privilege {}", row.name));
                let rows: Vec<_> = privileges.chain(kinds.map(|kind| format!("kind {}", kind.name))).collect();
                self.say("profile extended", rows.join(", "));
            }
            StoreEvent::ServerRecorded { major_version, first_superuser } => {
                self.say("server recorded", format!("version {major_version}, first superuser {first_superuser}"));
            }
            StoreEvent::GapNoted { place, database, reason } => {
                database.iter().for_each(|&database| self.on(database, None));
                self.say(GAP, format!("the statement at {place} could not be followed: {reason}"));
            }
            StoreEvent::Settled { .. } => self.say("doubts settled", "a dump shows what logs could not prove"),
            StoreEvent::LogRead { .. } => {}
        }
    }

    fn principal(&mut self, id: PrincipalId, event: &PrincipalEvent) {
        self.to(id);
        match event {
            PrincipalEvent::Created { name, attributes } => {
                self.entry.principal = Some(name.to_string());
                let attributes: Vec<_> = attributes.iter().map(|(name, value)| setting(name, Some(value))).collect();
                self.say("role created", attributes.join(", "));
            }
            PrincipalEvent::Renamed { to } => self.say("role renamed", format!("to {to}")),
            PrincipalEvent::AttributeSet { name, value } => self.say("role altered", setting(name, value.as_ref())),
            PrincipalEvent::SecretSet { kind, key: Some(_) } => self.say("role altered", format!("{kind} set")),
            PrincipalEvent::SecretSet { kind, key: None } => self.say("role altered", format!("{kind} removed")),
            PrincipalEvent::SettingSet { database, name, value } => {
                database.iter().for_each(|&database| self.on(database, None));
                let detail =
                    value.as_ref().map_or_else(|| format!("{name} reset"), |value| format!("{name} = {value}"));
                self.say("setting changed", detail);
            }
            PrincipalEvent::MemberSet { member, grantor, options } => {
                let is_new = self.catalog.membership(id, *member, *grantor).is_none();
                // Nobody switches to a group, so that is nothing to remark on.
                let options = &MemberOptions { set: options.set || self.catalog.has_accounts(), ..*options };
                let detail = format!(
                    "{}{}",
                    describe_options(options, !self.catalog.has_tenants()),
                    self.membership(*member, *grantor)
                );
                self.say(if is_new { "member added" } else { "member changed" }, detail);
            }
            PrincipalEvent::MemberRemoved { member, grantor } => {
                let detail = self.membership(*member, *grantor);
                self.say("member removed", detail);
            }
            PrincipalEvent::DefaultsSet { scope, grants } => self.defaults(scope, grants.as_deref()),
            PrincipalEvent::BlanketGranted { kind, privileges } => {
                (self.entry.kind, self.entry.privileges) = (Some(kind.to_string()), privileges.clone());
                self.say("granted", format!("on every {kind}"));
            }
            PrincipalEvent::Dropped => self.say("role dropped", ""),
        }
    }

    fn membership(&mut self, member: PrincipalId, grantor: PrincipalId) -> String {
        (self.entry.kind, self.entry.object) = (Some("role".into()), self.entry.principal.take());
        self.to(member);
        self.grantor(grantor)
    }

    fn defaults(&mut self, scope: &DefaultsScope, grants: Option<&[DefaultGrant]>) {
        self.on(scope.schema.unwrap_or(scope.database), None);
        let given = match grants {
            None => "the usual".into(),
            Some([]) => "nothing".into(),
            Some(grants) => {
                let each = grants.chunk_by(|one, other| one.grantee == other.grantee).map(|grants| {
                    let starred =
                        |grant: &DefaultGrant| format!("{}{}", grant.privilege, if grant.grantable { "*" } else { "" });
                    let privileges: Vec<_> = grants.iter().map(starred).collect();
                    format!("{} to {}", privileges.join(", "), self.mention(grants[0].grantee))
                });
                each.collect::<Vec<_>>().join("; ")
            }
        };
        let whose = if self.entry.principals.first() == Some(&PrincipalId::PUBLIC) { " of any role" } else { "" };
        self.say("defaults changed", format!("a new {}{whose} gives {given}", scope.family));
    }

    fn object(&mut self, id: ObjectId, event: &ObjectEvent) {
        let catalog = self.catalog;
        self.on(id, None);
        match event {
            ObjectEvent::Created { kind, parent, name, signature, owner } => {
                let database = catalog.database_of(*parent).map(|database| &database.name);
                let is_database = catalog.vocabulary().kind_named(kind).is_ok_and(|kind| kind.is_database);
                self.entry.kind = Some(kind.to_string());
                self.entry.database = if is_database { Some(name) } else { database }.map(Name::to_string);
                let is_numbered = catalog.vocabulary().kind_named(kind).is_ok_and(|kind| kind.is_numbered);
                let spelled = || catalog.spell_name(*parent, name, signature.as_deref());
                self.entry.object = Some(if is_numbered { name.to_string() } else { spelled() });
                owner.iter().for_each(|&owner| self.to(owner));
                self.say("created", "");
            }
            ObjectEvent::Renamed { to } => self.say("renamed", format!("to {}", quote(to))),
            ObjectEvent::Moved { to } => self.say("moved", format!("to {}", catalog.describe(*to))),
            ObjectEvent::OwnerChanged { to } => {
                let from = catalog.object(id).ok().and_then(|object| object.owner);
                let detail = from.map(|from| format!("was {}", self.mention(from)));
                self.to(*to);
                self.say("owner changed", detail.unwrap_or_default());
            }
            ObjectEvent::GrantsHandedOver { from, to } => {
                let detail = format!("those to and by {}", self.mention(*from));
                self.to(*to);
                self.say("grants handed over", detail);
            }
            ObjectEvent::PropertySet { name, value } if **name == *ACL_UNKNOWN => {
                let state = if value.is_some() { "were not shown" } else { "are now known" };
                self.say("altered", format!("its first owner and grants {state}"));
            }
            ObjectEvent::PropertySet { name, value } => self.say("altered", setting(name, value.as_ref())),
            ObjectEvent::ColumnSet(column) => match catalog.object(id).ok().and_then(|object| object.column(column.id))
            {
                Some(old) if old.name != column.name => {
                    self.on(id, Some(column.id));
                    self.say("renamed", format!("to {}", quote(&column.name)));
                }
                Some(_) => {}
                // The columns that an object is created with are part of its creation.
                None if catalog.object(id).is_ok_and(|object| object.owned.seq == self.entry.seq) => {}
                None => self.say("column added", quote(&column.name)),
            },
            ObjectEvent::ColumnDropped { column } => {
                self.on(id, Some(*column));
                self.say("dropped", "");
            }
            ObjectEvent::Linked(link) => self.link("linked", link),
            ObjectEvent::Unlinked(link) => self.link("unlinked", link),
            ObjectEvent::SubjectsSet { principals } => {
                let names: Vec<_> = principals.iter().map(|&subject| self.mention(subject)).collect();
                self.say("altered", format!("applies to {}", names.join(", ")));
            }
            ObjectEvent::AclMarked { explicit: _ } => {}
            ObjectEvent::Used { by, operation, privileges } => {
                self.to(*by);
                self.entry.privileges = privileges.clone();
                self.say("used", &**operation);
            }
            ObjectEvent::Granted { key, privileges, grantable, until } => {
                let option = if *grantable { "with grant option, " } else { "" };
                let implied = self.implied(id, key, privileges).unwrap_or_default();
                let detail = format!("{option}{}{implied}{}", describe_end(*until), self.grant(id, key, privileges));
                self.say("granted", detail);
            }
            ObjectEvent::Reserved { grantee, site, privileges, grantable, until } => {
                let option = if *grantable { "with grant option, " } else { "" };
                self.waiting(grantee, site, privileges);
                self.say("grant waits", format!("{option}{}", describe_end(*until)));
            }
            ObjectEvent::Released { grantee, site, privileges } => {
                self.waiting(grantee, site, privileges);
                self.say("waiting grant removed", "");
            }
            ObjectEvent::Revoked { key, privileges } => {
                let detail = self.grant(id, key, privileges);
                self.say("revoked", detail);
            }
            ObjectEvent::OptionRevoked { key, privileges } => {
                let detail = self.grant(id, key, privileges);
                self.say("grant option revoked", detail);
            }
            ObjectEvent::Dropped => {
                // Whoever held anything on it has just lost that.
                if let Ok(object) = catalog.object(id) {
                    self.entry.principals.extend(object.acl.iter().map(|(key, _)| key.grantee));
                }
                self.say("dropped", "");
            }
        }
    }

    fn grant(&mut self, id: ObjectId, key: &GrantKey, privileges: &[Name]) -> String {
        self.on(id, key.column);
        self.to(key.grantee);
        self.entry.privileges = privileges.to_vec();
        self.grantor(key.grantor)
    }

    /// What a grant on a column also gives on the designated timestamp.
    fn implied(&self, id: ObjectId, key: &GrantKey, privileges: &[Name]) -> Option<String> {
        let (object, vocabulary) = (self.catalog.object(id).ok()?, self.catalog.vocabulary());
        let timestamp = object.timestamp().filter(|timestamp| key.column.is_some_and(|on| on != timestamp.id))?;
        let implied = vocabulary.bits(privileges).ok()? & self.catalog.kind(object).on_timestamp;
        (!implied.is_empty()).then(|| format!("implicit {} on {}, ", vocabulary.list(implied), quote(&timestamp.name)))
    }

    fn waiting(&mut self, grantee: &Name, site: &Site, privileges: &[Name]) {
        let (catalog, entry) = (self.catalog, &mut self.entry);
        entry.principals.extend(catalog.principal_named(grantee).map(|found| found.id));
        (entry.principal, entry.privileges) = (Some(grantee.to_string()), privileges.to_vec());
        (entry.object, entry.waits_at) = (Some(catalog.spell_site(site)), Some(site.table.clone()));
        if site.table.is_some() {
            entry.kind = Some(if site.column.is_some() { "column" } else { "table" }.into());
        }
    }

    fn grantor(&self, id: PrincipalId) -> String {
        match self.catalog.profile().rules.grantors {
            Grantors::Chained => format!("grantor {}", self.catalog.principal_name(id)),
            Grantors::Pooled => String::new(),
        }
    }

    /// Only the links through which one object gives a way into another are worth an auditor's time.
    fn link(&mut self, event: &'static str, link: &Link) {
        let how = match link.kind {
            LinkKind::Reads if link.target_column.is_none() => "reads",
            LinkKind::PartitionOf => "partition of",
            LinkKind::Inherits => "inherits from",
            LinkKind::CopyOf => "copy of",
            _ => return,
        };
        self.say(event, format!("{how} {}", self.catalog.describe(link.target)));
    }
}

fn setting(name: &str, value: Option<&Value>) -> String {
    match value {
        Some(Value::On) => name.into(),
        Some(value) => format!("{name} = {value}"),
        None => format!("no {name}"),
    }
}

fn describe_end(until: Option<Timestamp>) -> String {
    until.map(|until| format!("until {until}, ")).unwrap_or_default()
}

/// What differs from a plain membership, each followed by a comma.
fn describe_options(options: &MemberOptions, has_set_role: bool) -> String {
    let unusual = [
        (options.admin, "with ADMIN, "),
        (!options.inherit, "without INHERIT, "),
        (!options.set && has_set_role, "without SET, "),
    ];
    unusual.iter().filter(|(is, _)| *is).map(|(_, words)| *words).collect::<String>() + &describe_end(options.until)
}
