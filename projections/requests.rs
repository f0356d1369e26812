//! The latest request ids, so that a retry finds its first try.

use imbl::{OrdMap, Vector};
use serde::{Deserialize, Serialize};

use crate::events::{Hash, Head, Name, PrincipalId, Request};

const MOST_REMEMBERED: usize = 100_000;

/// An id belongs to its login, so that nobody can use up, or probe for, another's.
type Key = (Option<PrincipalId>, Name);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Requests {
    done: OrdMap<Key, (Head, Hash)>,
    /// The oldest first.
    order: Vector<Key>,
}

impl Requests {
    /// The commit that a request made, and the digest of what it asked for.
    pub fn find(&self, login: Option<PrincipalId>, id: &Name) -> Option<(Head, Hash)> {
        self.done.get(&(login, id.clone())).copied()
    }

    pub(super) fn note(&mut self, login: Option<PrincipalId>, request: &Request, commit: Head) {
        self.done.insert((login, request.id.clone()), (commit, request.digest));
        self.order.push_back((login, request.id.clone()));
        if self.order.len() > MOST_REMEMBERED {
            self.order.pop_front().map(|oldest| self.done.remove(&oldest));
        }
    }
}
