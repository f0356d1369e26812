//! What the store's earlier dumps have shown, and when.

use std::collections::BTreeSet;

use crate::events::{Hash, Name, Result, Seq, Sighting, Timestamp};
use crate::snapshots::History;

/// Goes back from `head` until all that `sighting` speaks for has been seen, and notes when that was.
/// Gives the databases that no earlier dump has shown.
pub fn date(history: &History, head: Seq, sighting: &mut Sighting) -> Result<BTreeSet<Name>> {
    let (mut roles, mut list) = (sighting.roles, sighting.all_databases);
    let (mut unseen, mut undated): (BTreeSet<_>, BTreeSet<_>) =
        (sighting.databases.iter().cloned().collect(), sighting.databases.iter().cloned().collect());
    for seq in (2..=head).rev() {
        let header = history.header(seq)?;
        let Some(earlier) = header.sighting() else { continue };
        (roles, list) = (roles && !earlier.roles, list && !earlier.all_databases);
        unseen.retain(|name| !earlier.databases.contains(name));
        // A database that a full list lacked did not exist.
        undated.retain(|name| unseen.contains(name) && !earlier.all_databases);
        if !roles && !list && undated.is_empty() {
            sighting.since = Some(header.at);
            break;
        }
    }
    Ok(unseen)
}

/// The commit that this very file made under this very date, so that a script of imports can be run again.
pub fn imported_as(history: &History, head: Seq, sha256: Hash, at: Timestamp) -> Result<Option<Seq>> {
    for seq in (2..=history.seq_at(at, head)?).rev() {
        let header = history.header(seq)?;
        if header.at != at {
            break;
        }
        if header.source.is_some_and(|source| source.sha256 == sha256) {
            return Ok(Some(seq));
        }
    }
    Ok(None)
}
