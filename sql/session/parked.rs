//! A session that has let go of its store, so that another process can open that meanwhile.

use std::sync::Arc;

use arc_swap::ArcSwapOption;
use serde::{Deserialize, Serialize};

use super::block::Block;
use super::{Session, Status};
use crate::actors::{Archive, Store};
use crate::events::{Code, Error, Name, Result};
use crate::sql::state::SessionState;

/// How a transaction's steps reach the store that their session has now.
pub(super) type ArchiveSlot = Arc<ArcSwapOption<Archive>>;

/// It can be sent to another process, though its transaction cannot.
#[derive(Serialize, Deserialize)]
pub struct Parked {
    store: Name,
    state: SessionState,
    initial: SessionState,
    pub was_in_transaction: bool,
    #[serde(skip)]
    transaction: Option<(Block, SessionState, ArchiveSlot)>,
}

impl Session {
    /// The session as it would be after a rollback.
    pub(crate) fn outline(&self) -> Result<Parked> {
        Ok(Parked {
            store: self.store.now()?.catalog.store_id().into(),
            state: self.block.as_ref().map_or(&self.state, |block| &block.before).clone(),
            initial: self.initial.clone(),
            was_in_transaction: self.status() != Status::Idle,
            transaction: None,
        })
    }

    pub(crate) fn park(mut self) -> Result<Parked> {
        let outline = self.outline()?;
        self.archive.store(None);
        Ok(Parked { transaction: self.block.take().map(|block| (block, self.state, self.archive)), ..outline })
    }
}

impl Parked {
    /// Whether it has a transaction that could not come along.
    pub fn has_lost_transaction(&self) -> bool {
        self.was_in_transaction && self.transaction.is_none()
    }

    pub fn require_of(&self, store: &Store) -> Result<()> {
        if *store.now()?.catalog.store_id() == *self.store {
            return Ok(());
        }
        Err(Error::new(Code::STORE_CLOSED, "the store has been replaced by another since this session began"))
    }

    /// Outside any transaction, unless it has one with it.
    pub fn resume(self, store: &Store) -> Result<Session> {
        self.require_of(store)?;
        let mut session = Session::with_state(store, self.initial, vec![])?;
        session.state = SessionState { configured: session.initial.configured.clone(), ..self.state };
        if let Some((block, state, archive)) = self.transaction {
            archive.store(Some(store.archive().clone()));
            (session.block, session.state, session.archive) = (Some(block), state, archive);
        }
        Ok(session)
    }
}
