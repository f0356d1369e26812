//! Checks the whole chain, and every snapshot against a fresh fold.

use super::History;
use super::checkpoints::key;
use crate::events::{Code, Error, Head, Result, Seq};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Verified {
    pub head: Head,
    pub events: u64,
    pub snapshots: usize,
}

impl History {
    /// Verifies the first `last` commits, and the snapshots taken within them.
    pub fn verify(&self, last: Seq) -> Result<Verified> {
        let heads = self.snapshots()?;
        let mut due = heads.iter().peekable();
        let (mut catalog, mut events, mut snapshots) = (self.origin()?, 0, 0);
        let hint = |error: Error| error.with_hint("snapshots are only a cache: `grantlog rebuild` makes them anew");
        for next in self.commits(Head::default(), last) {
            let (commit, record) = next?;
            catalog.apply(&commit, &record)?;
            events += commit.events.len() as u64;
            while let Some(&head) = due.next_if(|head| head.seq <= record.seq) {
                if self.load_checked(head).map_err(hint)?.0 != catalog {
                    let message = format!("snapshot {} differs from what the journal says", key(head));
                    return Err(hint(Error::new(Code::DAMAGED, message)));
                }
                snapshots += 1;
            }
        }
        Ok(Verified { head: catalog.position().head, events, snapshots })
    }

    /// A chain is as valid after its tail is cut off, or after it is rewritten whole. A head kept elsewhere shows both.
    pub fn require_anchor(&self, anchor: Head, last: Seq) -> Result<()> {
        let seq = anchor.seq;
        let message = if seq > last {
            format!("the journal ends at commit {last}, but the anchor is commit {seq}: what came after {last} is gone")
        } else if self.journal().get(seq)?.hash != anchor.hash {
            format!("commit {seq} is not the anchor's: history was rewritten at or before it, or this is another store")
        } else {
            return Ok(());
        };
        Err(Error::new(Code::DAMAGED, message))
    }
}
