//! The sessions that are open on a store, so that one can list or end another. None of it is journalled.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::watch;

use super::{Operation, Situation};
use crate::events::profile::Granted;
use crate::events::property::FIRST_TENANT;
use crate::events::{Cause, Code, Error, Name, ObjectEvent, ObjectId, PrincipalId, Result, random_token};

pub const KILL_SESSION: &str = "KILL SESSION";

/// What others may learn of a session, as of its last statement.
#[derive(Clone)]
pub struct Whereabouts {
    /// Whom it acts as.
    pub user: PrincipalId,
    pub database: ObjectId,
    /// The one that a superuser has chosen.
    pub tenant: Option<i64>,
    pub application: Name,
}

type Table = BTreeMap<Name, (Whereabouts, watch::Sender<()>)>;

#[derive(Clone, Default)]
pub struct Sessions(Arc<Mutex<Table>>);

/// One session's entry. Dropping it removes that.
pub struct Presence {
    sessions: Sessions,
    id: Name,
    /// It closes as the entry goes.
    alive: watch::Receiver<()>,
}

impl Sessions {
    fn table(&self) -> MutexGuard<'_, Table> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn enter(&self, whereabouts: Whereabouts) -> Result<Presence> {
        let (id, (sender, alive)) = (random_token()?, watch::channel(()));
        self.table().insert(id.clone(), (whereabouts, sender));
        Ok(Presence { sessions: self.clone(), id, alive })
    }

    /// Each with its id.
    pub fn list(&self) -> Vec<(Name, Whereabouts)> {
        self.table().iter().map(|(id, entry)| (id.clone(), entry.0.clone())).collect()
    }

    /// By its id, or by an application name that no other has.
    pub fn find(&self, name: &str) -> Result<(Name, Whereabouts)> {
        let (by_id, mut others): (Vec<_>, Vec<_>) = self.list().into_iter().partition(|(id, _)| **id == *name);
        others.retain(|(_, session)| *session.application == *name && !name.is_empty());
        let only = others.pop().filter(|_| others.is_empty());
        by_id.into_iter().next().or(only).ok_or_else(|| {
            Error::new(Code::NO_OBJECT, format!("session \"{name}\" does not exist"))
                .with_hint("give an id from SHOW SESSIONS, or the application_name of exactly one session")
        })
    }

    pub fn end(&self, id: &str) {
        self.table().remove(id);
    }
}

fn killed() -> Error {
    Error::new(Code::STORE_CLOSED, "this session was ended by KILL SESSION")
}

impl Presence {
    pub fn report(&self, whereabouts: Whereabouts) {
        self.sessions.table().entry(self.id.clone()).and_modify(|entry| entry.0 = whereabouts);
    }

    pub fn require_alive(&self) -> Result<()> {
        self.alive.has_changed().map(drop).map_err(|_| killed())
    }

    /// Waits until the session is ended.
    pub fn ended(&self) -> impl Future<Output = Error> + use<> {
        let mut alive = self.alive.clone();
        async move {
            while alive.changed().await.is_ok() {}
            killed()
        }
    }
}

impl Drop for Presence {
    fn drop(&mut self) {
        self.sessions.end(&self.id);
    }
}

/// Authorises ending a session of this user's, and journals that in the history of the user's tenant.
pub fn permit_kill(situation: &Situation<'_>, user: PrincipalId) -> Result<Vec<Operation>> {
    let (catalog, by) = (situation.catalog, situation.caller.user);
    let mut rows = catalog.profile().privileges.iter();
    let is_for_owners =
        rows.any(|row| *row.name == *KILL_SESSION && row.granted == Granted::Operation { on_own_sessions: true });
    if !(is_for_owners && user == by) {
        situation.rights()?.require(KILL_SESSION, catalog.object(ObjectId::SYSTEM)?)?;
    }
    let tenant = catalog.tenant(catalog.tenant_of_principal(user).unwrap_or(FIRST_TENANT));
    let operation = format!("{KILL_SESSION} of {}", catalog.principal_name(user)).into();
    let used = ObjectEvent::Used { by, operation, privileges: vec![KILL_SESSION.into()] };
    Ok(vec![Operation::record_object(tenant.map_or(ObjectId::SYSTEM, |tenant| tenant.id), Cause::Asked, [used])])
}
