//! For a host's tests: a store in memory, a clock that the test moves, and projections as stable text.
//!
//! The text leaves out what every store of the profile starts with, and holds no random ids or hashes, so it suits
//! `insta::assert_snapshot!`.
//!
//! ```
//! use std::time::Duration;
//!
//! use grantlog::command::{create, create_user, grant};
//! use grantlog::testing::{self, Clock};
//! use grantlog::{ObjectPath, Profile};
//!
//! let clock = Clock::new();
//! let store = testing::store(Profile::postgres(), &clock)?;
//! let orders = ObjectPath::new("table", ["public", "orders"]);
//! let hour = Duration::from_secs(3600);
//! store.commit_blocking([create_user("ann"), create(&orders), grant("SELECT", &orders).until(clock.now() + hour).to("ann")])?;
//! assert_eq!(testing::access(&store.view()?)?, "ann\n  table public.orders: SELECT\n");
//!
//! clock.advance(hour);
//! assert_eq!(testing::access(&store.view()?)?, "");
//! # Ok::<(), grantlog::Error>(())
//! ```

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{Duration, SystemTime};

use super::{Access, ObjectPath, Paging, View};
use crate::actors::{Storage, Store};
use crate::events::property::BUILTIN;
use crate::events::{PrincipalId, Profile, Result, Timestamp};
use crate::projections::{Catalog, Principal, Target, entries_of};

/// 2026-01-01T00:00:00Z
const START: i64 = 1_767_225_600_000_000;

/// A clock that stands still until it is moved. Clones tell the same time.
#[derive(Clone, Debug)]
pub struct Clock(Arc<AtomicI64>);

impl Clock {
    /// At midnight UTC on 1 January 2026.
    pub fn new() -> Self {
        Self(Arc::new(AtomicI64::new(START)))
    }

    /// Where it stands.
    pub fn now(&self) -> SystemTime {
        self.read().into()
    }

    /// Moves it on.
    pub fn advance(&self, by: Duration) {
        let by = i64::try_from(by.as_micros()).unwrap_or(i64::MAX);
        self.0.store(self.read().0.saturating_add(by), Ordering::SeqCst);
    }

    /// Puts it at a time, even an earlier one. A store's own time never falls behind its last commit.
    pub fn set(&self, time: SystemTime) {
        self.0.store(Timestamp::from(time).0, Ordering::SeqCst);
    }

    fn read(&self) -> Timestamp {
        Timestamp(self.0.load(Ordering::SeqCst))
    }
}

impl Default for Clock {
    fn default() -> Self {
        Self::new()
    }
}

/// A new store in memory that tells the time by `clock`. Commits made while that stands still are a microsecond apart.
pub fn store(profile: Profile, clock: &Clock) -> Result<Store> {
    let clock = clock.clone();
    Store::on(Storage { clock: Arc::new(move || clock.read()), ..Storage::in_memory() }, Some(&profile))
}

/// In order of name.
fn made(catalog: &Catalog) -> Vec<&Principal> {
    let mut all: Vec<_> =
        catalog.principals().filter(|role| role.id != PrincipalId::ROOT && !role.attributes.has(BUILTIN)).collect();
    all.sort_by_key(|role| &role.name);
    all
}

/// A heading with its lines indented, in order.
fn section(heading: impl std::fmt::Display, mut lines: Vec<String>) -> String {
    lines.sort();
    format!("{heading}\n") + &lines.iter().map(|line| format!("  {line}\n")).collect::<String>()
}

/// Each principal with its attributes, and the roles that it is a direct member of.
pub fn roles(view: &View) -> String {
    let (catalog, at) = (&*view.moment.catalog, view.moment.at);
    let each = made(catalog).into_iter().map(|role| {
        let attributes: Vec<_> = role.attributes.iter().map(|(name, _)| &**name).collect();
        let memberships = catalog.memberships_of(role.id).filter(|held| held.in_force(at)).map(|held| {
            let admin = if held.options.admin { ", with admin option" } else { "" };
            let inherit = if held.options.inherit { "" } else { ", not inherited" };
            let until = held.options.until.map(|until| format!(", until {until}")).unwrap_or_default();
            format!("member of {}{admin}{inherit}{until}", catalog.principal_name(held.role))
        });
        section(format_args!("{} ({})", role.name, attributes.join(", ")), memberships.collect())
    });
    each.collect()
}

/// Each object with its owner and the grants on it, as they were made.
pub fn grants(view: &View) -> String {
    let (catalog, at, mut sections) = (&*view.moment.catalog, view.moment.at, vec![]);
    for object in catalog.objects() {
        let holds = object.acl.iter().flat_map(|(key, item)| item.holds.iter().map(move |hold| (key, hold)));
        let holds =
            holds.filter(|(key, hold)| hold.in_force(at) && hold.stamp.seq > 1 && Some(key.grantee) != object.owner);
        let lines: Vec<_> = holds
            .map(|(key, hold)| {
                let column = ObjectPath::of(catalog, Target { object, column: key.column });
                let column = column.column().map(|name| format!(" ({name})")).unwrap_or_default();
                let option = if hold.grantable { ", with grant option" } else { "" };
                let until = hold.until.map(|until| format!(", until {until}")).unwrap_or_default();
                let (grantee, privilege) =
                    (catalog.principal_name(key.grantee), catalog.vocabulary().name(hold.privilege));
                format!("{grantee}: {privilege}{column}{option}{until}")
            })
            .collect();
        if object.owned.seq > 1 || !lines.is_empty() {
            let owner = object.owner.map(|id| format!(", owned by {}", catalog.principal_name(id))).unwrap_or_default();
            let path = ObjectPath::of(catalog, object.into());
            sections.push((
                path.names().map(String::from).collect::<Vec<_>>(),
                section(format_args!("{path}{owner}"), lines),
            ));
        }
    }
    sections.sort();
    sections.into_iter().map(|(_, text)| text).collect()
}

/// What each principal can do, by whatever way: the effective ACL.
pub fn access(view: &View) -> Result<String> {
    let (catalog, mut text) = (&*view.moment.catalog, String::new());
    let is_stock = |object: &ObjectPath| {
        let stock = object.find(catalog).ok().flatten().filter(|target| target.object.owned.seq == 1);
        stock.is_some_and(|target| {
            target.object.acl.iter().flat_map(|(_, item)| &item.holds).all(|hold| hold.stamp.seq == 1)
        })
    };
    for role in made(catalog) {
        let held =
            view.what(&*role.name, None, Paging::all())?.items.into_iter().filter(|held| !is_stock(&held.object));
        let lines = held.map(|Access { object, privileges, columns }| {
            let columns = columns.into_iter().map(|(column, more)| format!("{} ({column})", more.join(", ")));
            format!("{object}: {}", privileges.into_iter().chain(columns).collect::<Vec<_>>().join(", "))
        });
        text.extend(
            Some(lines.collect::<Vec<_>>()).filter(|lines| !lines.is_empty()).map(|lines| section(&role.name, lines)),
        );
    }
    Ok(text)
}

/// Every commit after the first, with its time, its author and its events.
pub fn timeline(store: &Store) -> Result<String> {
    let (history, last) = (&store.archive().history, store.now()?.catalog.position().head.seq);
    let (mut catalog, mut text) = (history.restore(1)?, String::new());
    for next in history.commits(catalog.position().head, last) {
        let (commit, record) = next?;
        let author = commit.header.acting_as.map_or("unknown", |id| catalog.principal_name(id));
        text += &format!("@{} {} by {author}\n", record.seq, commit.header.at);
        for entry in entries_of(&mut catalog, &commit, &record)? {
            let object = entry.kind.zip(entry.object).map(|(kind, object)| format!("{kind} {object}"));
            let cause = (entry.cause != "asked").then(|| format!("({})", entry.cause));
            let parts = [Some(entry.privileges.join(", ")), object, entry.principal, Some(entry.detail), cause];
            let parts: Vec<_> = parts.into_iter().flatten().filter(|part| !part.is_empty()).collect();
            text += &format!("  {}: {}\n", entry.event, parts.join(" | "));
        }
    }
    Ok(text)
}
