//! What a statement's plan works with. A plan looks names up in the draft, and may be run again on a later head.

use std::cell::RefCell;
use std::ops::Deref;
use std::sync::{Arc, Mutex, PoisonError};

use super::scope::Scope;
use super::state::SessionState;
use crate::actors::{Caller, Operation, Situation, Step};
use crate::events::{Error, Name, Result};

pub type Plan = Arc<dyn Fn(&Planning<'_>) -> Result<Vec<Operation>> + Send + Sync>;

/// A change to the session's temporary relations.
#[derive(Clone, Debug)]
pub enum Temporary {
    Created { name: Name, until_commit: bool },
    Dropped(Name),
}

/// The session as it was when a statement was sent.
pub struct Occasion {
    state: SessionState,
    temporary: Mutex<Vec<Temporary>>,
}

impl Occasion {
    pub fn new(state: &SessionState) -> Arc<Self> {
        Arc::new(Self { state: state.clone(), temporary: Mutex::default() })
    }

    pub fn step(self: &Arc<Self>, plan: Plan) -> Step {
        let SessionState { database, is_trusted, .. } = self.state;
        let session_user = self.state.lender();
        let caller = Caller { session_user, user: self.state.current_user(), database: Some(database), is_trusted };
        Step { caller, operation: self.operation(plan) }
    }

    fn operation(self: &Arc<Self>, plan: Plan) -> Operation {
        let occasion = self.clone();
        Operation::later(move |situation| {
            let scope = Scope { catalog: situation.catalog, rights: situation.rights()?, state: &occasion.state };
            let planning = Planning { scope, situation: *situation, occasion: &occasion, remedy: RefCell::default() };
            match (plan(&planning), planning.remedy.take()) {
                (Err(_), Some(mut remedy)) => {
                    remedy.push(occasion.operation(plan.clone()));
                    Ok(remedy)
                }
                (planned, _) => planned,
            }
        })
    }

    /// What the plan did to temporary relations.
    pub fn take_temporary(&self) -> Vec<Temporary> {
        std::mem::take(&mut self.temporary.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

/// It dereferences to the [`Scope`].
pub struct Planning<'a> {
    scope: Scope<'a>,
    pub situation: Situation<'a>,
    occasion: &'a Arc<Occasion>,
    remedy: RefCell<Option<Vec<Operation>>>,
}

impl<'a> Deref for Planning<'a> {
    type Target = Scope<'a>;
    fn deref(&self) -> &Scope<'a> {
        &self.scope
    }
}

impl Planning<'_> {
    pub fn is_trusted(&self) -> bool {
        self.state.is_trusted
    }

    /// A plan that sees what the operations before it did.
    pub fn then(&self, plan: impl Fn(&Planning<'_>) -> Result<Vec<Operation>> + Send + Sync + 'static) -> Operation {
        self.occasion.operation(Arc::new(plan))
    }

    /// A plan that runs as if the session were in another state.
    pub fn then_within(&self, state: &SessionState, plan: &Plan) -> Operation {
        Operation::Nested(Box::new(Occasion::new(state).step(plan.clone())))
    }

    /// For a name that is missing but should be taken to exist: once the plan has failed with `error`, `remedy`
    /// registers the name and the plan starts again.
    pub fn retry_after(&self, remedy: Vec<Operation>, error: Error) -> Error {
        self.remedy.replace(Some(remedy));
        error
    }

    pub fn has_remedy(&self) -> bool {
        self.remedy.borrow().is_some()
    }

    pub fn note_temporary(&self, change: Temporary) {
        self.occasion.temporary.lock().unwrap_or_else(PoisonError::into_inner).push(change);
    }
}
