//! A commit's name, to hand from a writer to a reader.

use std::fmt;
use std::str::FromStr;

use crate::actors::Archive;
use crate::events::{Code, Error, Hash, Head, Name, Result};
use crate::projections::Catalog;

const VERSION: &str = "gl1";

/// Names one commit of one store. Its text is safe in a URL, a header or a cookie, and holds no secret.
///
/// Give it to [`Store::view_at_least`](crate::Store::view_at_least) to read your own writes, or to
/// [`Store::subscribe`](crate::Store::subscribe) to carry on after it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token {
    store: Name,
    pub(crate) head: Head,
}

/// Not the store's id itself: that salts the made-up login challenges which hide whether a name exists.
fn tag_of(catalog: &Catalog) -> Name {
    Hash::of(format!("token of {}", catalog.store_id()).as_bytes()).to_string()[..32].into()
}

impl Token {
    pub(crate) fn new(catalog: &Catalog, head: Head) -> Self {
        Self { store: tag_of(catalog), head }
    }

    /// The commit's number, counted from 1. The command line calls it `@SEQ`.
    pub fn seq(&self) -> u64 {
        self.head.seq
    }

    /// Tests that the commit is part of the history that ends in `catalog`.
    pub(crate) fn require_within(&self, archive: &Archive, catalog: &Catalog) -> Result<()> {
        let (last, seq) = (catalog.position().head, self.head.seq);
        let fault = if self.store != tag_of(catalog) {
            "is of another store".into()
        } else if seq > last.seq {
            format!("names commit {seq}, but the journal ends at {}", last.seq)
        } else if self.head == last || (seq > 0 && archive.history.journal().get(seq)?.head() == self.head) {
            return Ok(());
        } else {
            format!("names another commit {seq} than the journal holds")
        };
        Err(Error::new(Code::BAD_VALUE, format!("the token {fault}")))
    }
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{VERSION}.{}.{}.{}", self.store, self.head.seq, self.head.hash)
    }
}

impl FromStr for Token {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let read = || {
            let [VERSION, store, seq, hash] = text.split('.').collect::<Vec<_>>()[..] else { return None };
            Some(Self { store: store.into(), head: Head { seq: seq.parse().ok()?, hash: Hash::from_hex(hash)? } })
        };
        read().ok_or_else(|| Error::new(Code::BAD_VALUE, "that is not a token of a grantlog store"))
    }
}
