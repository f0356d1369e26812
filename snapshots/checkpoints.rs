//! Snapshots on a shelf. Each is only a cache: its SHA-256, then the catalog in MessagePack.

use std::sync::Arc;

use crate::events::shelf::Shelf;
use crate::events::{Code, Error, Hash, Head, Result};
use crate::projections::{Catalog, FOLD_VERSION};

/// The least that the journal must grow between two snapshots.
const LEAST_GAP: u64 = 64 * 1024;

pub struct Checkpoints {
    shelf: Arc<dyn Shelf>,
    /// Replaces the usual spacing, so that a short test has many snapshots.
    pub fixed_gap: Option<u64>,
}

pub fn key(head: Head) -> String {
    format!("{:020}-{}-v{FOLD_VERSION}", head.seq, head.hash)
}

fn head_of(key: &str) -> Option<Head> {
    Head::parse(&key.strip_suffix(&format!("-v{FOLD_VERSION}"))?.replace('-', ":"))
}

impl Checkpoints {
    pub fn new(shelf: Arc<dyn Shelf>) -> Self {
        Self { shelf, fixed_gap: None }
    }

    /// The commits that have a snapshot of this fold's version, in order.
    pub fn heads(&self) -> Result<Vec<Head>> {
        Ok(self.shelf.keys()?.iter().filter_map(|key| head_of(key)).collect())
    }

    /// How far the journal must grow after a snapshot of this size before the next is due. Snapshots so spaced take
    /// about as much room as the journal, and replaying a tail costs about as much as loading one.
    pub fn gap_after(&self, size: u64) -> u64 {
        self.fixed_gap.unwrap_or(size.max(LEAST_GAP))
    }

    /// The catalog, and the size of its snapshot.
    pub fn load(&self, head: Head) -> Result<(Catalog, u64)> {
        let damaged = |how: &str| Error::new(Code::DAMAGED, format!("snapshot {} is damaged: {how}", key(head)));
        let bytes = self.shelf.get(&key(head))?.ok_or_else(|| damaged("it is gone"))?;
        let intact = bytes.split_first_chunk().filter(|(hash, body)| Hash::of(body) == Hash(**hash));
        let (_, body) = intact.ok_or_else(|| damaged("its bytes do not match its hash"))?;
        let catalog: Catalog = rmp_serde::from_slice(body).map_err(|cause| damaged(&cause.to_string()))?;
        if catalog.position().head != head {
            return Err(damaged("it is of another commit"));
        }
        Ok((catalog, bytes.len() as u64))
    }

    /// Returns its size.
    pub fn save(&self, catalog: &Catalog) -> Result<u64> {
        let mut bytes = vec![0; 32];
        rmp_serde::encode::write(&mut bytes, catalog)
            .map_err(|cause| Error::new(Code::INTERNAL, format!("cannot encode a snapshot: {cause}")))?;
        let hash = Hash::of(&bytes[32..]);
        bytes[..32].copy_from_slice(&hash.0);
        self.shelf.put(&key(catalog.position().head), &bytes)?;
        tracing::debug!(seq = catalog.position().head.seq, bytes = bytes.len(), "snapshot written");
        Ok(bytes.len() as u64)
    }

    pub fn discard(&self, head: Head) -> Result<()> {
        self.shelf.remove(&key(head))
    }

    /// Those of other versions too.
    pub fn discard_all(&self) -> Result<()> {
        self.shelf.keys()?.iter().try_for_each(|key| self.shelf.remove(key))
    }
}
