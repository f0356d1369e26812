//! A session as others see it: its entry among the open ones, how it is ended, and the journal of its data statements.

use std::future::pending;
use std::time::Duration;

use futures_lite::future::or;
use tokio::time::{Instant, timeout_at};

use super::{Reply, Session};
use crate::actors::{Operation, Presence, Submission, Whereabouts, permit_kill};
use crate::events::property::IDLE_TIMEOUT;
use crate::events::{Code, Error, Result};
use crate::sql::planning::Occasion;
use crate::sql::state::SessionState;
use crate::sql::statement::Change;
use crate::sql::usage::Use;

pub(super) fn whereabouts(state: &SessionState) -> Whereabouts {
    let application = state.setting("application_name").unwrap_or_default().into();
    Whereabouts { user: state.current_user(), database: state.database, tenant: state.tenant, application }
}

impl Session {
    pub(super) fn report(&self) {
        self.presence.iter().for_each(|presence| presence.report(whereabouts(&self.state)));
    }

    pub(crate) fn require_alive(&self) -> Result<()> {
        self.presence.as_ref().map_or(Ok(()), Presence::require_alive)
    }

    /// For a session that is idle from now on: waits until it is killed, or has been idle for as long as its database
    /// allows. That limit may change meanwhile.
    pub(crate) fn interruption(&self) -> impl Future<Output = Error> + use<> {
        let (archive, database, since) = (self.store.archive().clone(), self.state.database, Instant::now());
        let ended = self.presence.as_ref().map(Presence::ended);
        let idle = async move {
            let mut news = archive.watch();
            loop {
                let limit = || archive.now().ok()?.catalog.object(database).ok()?.properties.number(IDLE_TIMEOUT);
                let deadline = limit().and_then(|limit| since.checked_add(Duration::from_secs(limit.try_into().ok()?)));
                match deadline {
                    Some(deadline) if timeout_at(deadline, news.changed()).await.is_err() => {
                        return Error::new(Code::new(b"57P05"), "the session was idle for its database's IDLE_TIMEOUT");
                    }
                    Some(_) => {}
                    None => drop(news.changed().await),
                }
            }
        };
        async move {
            match ended {
                Some(ended) => or(ended, idle).await,
                None => pending().await,
            }
        }
    }

    /// Commits on its own, whatever becomes of the session's transaction.
    async fn record_apart(&self, change: Change) -> Result<()> {
        let step = Occasion::new(&self.state).step(change.plan);
        self.store.record(Submission::of(step, Some(self.state.login))).await.map(drop)
    }

    pub(super) async fn kill(&mut self, name: &str) -> Result<Reply> {
        let sessions = &self.store.archive().sessions;
        let (id, Whereabouts { user, .. }) = sessions.find(name)?;
        self.record_apart(Change::new("KILL SESSION", move |cx| permit_kill(&cx.situation, user))).await?;
        sessions.end(&id);
        Ok(Reply::done("KILL SESSION"))
    }

    /// A write is journalled with its transaction. A read has happened even if that is rolled back, so it is journalled
    /// at once, unless it may be about something that only the transaction has.
    pub(super) async fn journal(&mut self, uses: Vec<Use>) -> Result<()> {
        let committed = self.store.now()?.catalog;
        let is_known = |used: &Use| used.object < committed.next_object() && used.by < committed.next_principal();
        let user = self.state.current_user();
        let is_apart = uses.iter().all(|used| !used.writes() && is_known(used)) && committed.principal(user).is_ok();
        let change = Change::new("a data statement", move |cx| {
            uses.iter().map(|used| used.record(cx.catalog)).collect::<Result<Vec<Operation>>>()
        });
        match self.block.as_mut().filter(|block| !is_apart || block.transaction.is_back_filled()) {
            Some(block) => block.transaction.rehearse(Occasion::new(&self.state).step(change.plan)).map(drop),
            None => self.record_apart(change).await,
        }
    }
}
