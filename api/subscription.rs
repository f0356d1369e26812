//! Following the journal, for a host's own projections.

use std::sync::Arc;
use std::time::SystemTime;

use super::{ObjectPath, Token, View};
use crate::actors::{Store, block_on};
use crate::events::{self, GrantKey, Name, ObjectEvent, ObjectId, PrincipalEvent, PrincipalId, Result};
use crate::projections::{Catalog, Target};
use crate::snapshots::Moment;

/// The commits of a store, in order, each once. From [`Store::subscribe`].
///
/// It reads from the journal at its own pace, so a slow subscriber holds nobody up and misses nothing.
/// It keeps the store open.
#[derive(Debug)]
pub struct Subscription {
    store: Store,
    /// After the last commit that was handed out.
    catalog: Arc<Catalog>,
}

/// One transaction, as a subscriber sees it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Commit {
    /// Keep it with your projection, to [resume](Store::subscribe) after it.
    pub token: Token,
    /// When it took effect.
    pub at: SystemTime,
    /// Who it was made as. `None` where that is unknown, as with a dump.
    pub author: Option<String>,
    /// The one given to [`Writer::request_id`](crate::Writer::request_id).
    pub request_id: Option<String>,
    /// Its effects, in order. A cascade is spelled out.
    pub changes: Vec<Change>,
    /// The permissions just after it.
    pub view: View,
}

/// One effect of a commit. Everything is called what it was called just before.
///
/// An expiry is no commit: it is announced by `until`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields say what they hold")]
pub enum Change {
    #[non_exhaustive]
    PrincipalCreated { name: String },
    #[non_exhaustive]
    PrincipalRenamed { name: String, to: String },
    #[non_exhaustive]
    PrincipalDropped { name: String },
    /// Also a change to the options or the end of a membership.
    #[non_exhaustive]
    MemberAdded { role: String, member: String, until: Option<SystemTime> },
    #[non_exhaustive]
    MemberRemoved { role: String, member: String },
    #[non_exhaustive]
    ObjectCreated { object: ObjectPath, owner: Option<String> },
    /// Renamed, or moved into another parent. Its contents go along.
    #[non_exhaustive]
    ObjectMoved { object: ObjectPath, to: ObjectPath },
    #[non_exhaustive]
    OwnerChanged { object: ObjectPath, to: String },
    /// Its grants go with it.
    #[non_exhaustive]
    ObjectDropped { object: ObjectPath },
    /// A `grantee` of `None` is everyone.
    #[non_exhaustive]
    Granted { privileges: Vec<String>, object: ObjectPath, grantee: Option<String>, until: Option<SystemTime> },
    /// A `grantee` of `None` is everyone.
    #[non_exhaustive]
    Revoked { privileges: Vec<String>, object: ObjectPath, grantee: Option<String> },
    /// Something else, such as an attribute or a grant option. It may bear on access: ask the commit's view.
    /// A later version may give it a variant of its own.
    #[non_exhaustive]
    Other {},
}

impl Store {
    /// Follows the commits after the token's or, with `None`, all from the first. For those still to come, give it
    /// `store.view()?.token()`. Finding the place reads from disk.
    ///
    /// ```
    /// use grantlog::command::create_user;
    /// use grantlog::{Change, Profile, Store};
    ///
    /// let store = Store::in_memory(Profile::postgres())?;
    /// let mut commits = store.subscribe(Some(&store.view()?.token()))?;
    /// store.commit_blocking([create_user("ann")])?;
    ///
    /// let commit = commits.next_blocking()?;
    /// assert!(matches!(&commit.changes[0], Change::PrincipalCreated { name, .. } if name == "ann"));
    /// assert!(commits.try_next()?.is_none());
    /// # Ok::<(), grantlog::Error>(())
    /// ```
    pub fn subscribe(&self, after: Option<&Token>) -> Result<Subscription> {
        let (now, archive) = (self.now()?, self.archive());
        let catalog = match after {
            None => Arc::new(archive.history.origin()?),
            Some(token) => {
                token.require_within(archive, &now.catalog)?;
                archive.history.at_seq(&now, token.seq())?.catalog
            }
        };
        Ok(Subscription { store: self.clone(), catalog })
    }
}

impl Subscription {
    /// The next commit, waiting for one if need be. Dropping the future loses none.
    pub async fn next(&mut self) -> Result<Commit> {
        let mut news = self.store.archive().watch();
        loop {
            if let Some(commit) = self.try_next()? {
                return Ok(commit);
            }
            // The sender is the store's, which this holds.
            let _ = news.changed().await;
        }
    }

    /// As [`Subscription::next`], for code that is not async.
    pub fn next_blocking(&mut self) -> Result<Commit> {
        block_on(self.next())
    }

    /// The next commit, if there is one already.
    pub fn try_next(&mut self) -> Result<Option<Commit>> {
        let (latest, after) = (self.store.now()?.catalog, self.catalog.position().head);
        let last = latest.position().head.seq.min(after.seq + 1);
        let Some((commit, record)) = self.store.archive().history.commits(after, last).next().transpose()? else {
            return Ok(None);
        };
        let (mut catalog, mut changes) = (Catalog::clone(&self.catalog), vec![]);
        catalog.apply_with(&commit, &record, |before, event| changes.push(Change::of(before, &event.change)))?;
        self.catalog = Arc::new(catalog);
        let header = commit.header;
        Ok(Some(Commit {
            token: Token::new(&self.catalog, record.head()),
            at: header.at.into(),
            author: header.acting_as.map(|id| self.catalog.principal_name(id).into()),
            request_id: header.request.map(|request| request.id.to_string()),
            changes: changes.into_iter().flatten().collect(),
            view: View::of(Moment { catalog: self.catalog.clone(), at: header.at }, Some(latest)),
        }))
    }
}

impl Change {
    /// `None` for bookkeeping.
    fn of(before: &Catalog, change: &events::Change) -> Option<Self> {
        match change {
            events::Change::Store(_) => Some(Self::Other {}),
            events::Change::Principal(PrincipalId::PUBLIC, PrincipalEvent::Created { .. }) => None,
            events::Change::Principal(id, event) => Some(Self::of_principal(before, *id, event)),
            events::Change::Object(_, ObjectEvent::AclMarked { .. }) => None,
            events::Change::Object(id, event) => Some(Self::of_object(before, *id, event).unwrap_or(Self::Other {})),
        }
    }

    fn of_principal(before: &Catalog, id: PrincipalId, event: &PrincipalEvent) -> Self {
        let name = |id| before.principal_name(id).to_owned();
        match event {
            PrincipalEvent::Created { name, .. } => Self::PrincipalCreated { name: name.to_string() },
            PrincipalEvent::Renamed { to } => Self::PrincipalRenamed { name: name(id), to: to.to_string() },
            PrincipalEvent::Dropped => Self::PrincipalDropped { name: name(id) },
            PrincipalEvent::MemberSet { member, options, .. } => {
                Self::MemberAdded { role: name(id), member: name(*member), until: options.until.map(Into::into) }
            }
            PrincipalEvent::MemberRemoved { member, .. } => {
                Self::MemberRemoved { role: name(id), member: name(*member) }
            }
            _ => Self::Other {},
        }
    }

    fn of_object(before: &Catalog, id: ObjectId, event: &ObjectEvent) -> Option<Self> {
        let name = |id| before.principal_name(id).to_owned();
        let path = |catalog: &Catalog, column| {
            Some(ObjectPath::of(catalog, Target { object: catalog.object(id).ok()?, column }))
        };
        let path_after = || {
            let mut after = before.clone();
            let stamp = before.object(ObjectId::SYSTEM).ok()?.owned;
            after.evolve(&events::Change::Object(id, event.clone()), stamp).ok()?;
            path(&after, None)
        };
        let grant = |key: &GrantKey, privileges: &[Name]| {
            let grantee = (key.grantee != PrincipalId::PUBLIC).then(|| name(key.grantee));
            Some((privileges.iter().map(ToString::to_string).collect(), path(before, key.column)?, grantee))
        };
        Some(match event {
            ObjectEvent::Created { owner, .. } => Self::ObjectCreated { object: path_after()?, owner: owner.map(name) },
            ObjectEvent::Renamed { .. } | ObjectEvent::Moved { .. } => {
                Self::ObjectMoved { object: path(before, None)?, to: path_after()? }
            }
            ObjectEvent::OwnerChanged { to } => Self::OwnerChanged { object: path(before, None)?, to: name(*to) },
            ObjectEvent::Dropped => Self::ObjectDropped { object: path(before, None)? },
            ObjectEvent::Granted { key, privileges, until, .. } => {
                let (privileges, object, grantee) = grant(key, privileges)?;
                Self::Granted { privileges, object, grantee, until: until.map(Into::into) }
            }
            ObjectEvent::Revoked { key, privileges } => {
                let (privileges, object, grantee) = grant(key, privileges)?;
                Self::Revoked { privileges, object, grantee }
            }
            _ => return None,
        })
    }
}
