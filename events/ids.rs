//! Identities. None is ever reused, so history survives renames and re-creation.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Code, Error, Result};

/// The name of a principal, an object, a kind or a privilege. Cheap to clone.
pub type Name = Arc<str>;

/// A commit's place in the journal. The first commit is 1.
pub type Seq = u64;

/// A user, role, group or service account.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PrincipalId(pub u32);

impl PrincipalId {
    /// Everyone. It also holds the settings that apply to every principal.
    pub const PUBLIC: Self = Self(0);
    /// The first superuser.
    pub const ROOT: Self = Self(1);
    /// No principal: the owner of the system's own objects, in a profile that has a name for that.
    pub const SYSTEM: Self = Self::MAX;
    pub const MAX: Self = Self(u32::MAX);
}

/// Anything that can be owned or granted on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ObjectId(pub u32);

impl ObjectId {
    /// The object that contains all others. System privileges are grants on it.
    pub const SYSTEM: Self = Self(0);
    pub const MAX: Self = Self(u32::MAX);
}

/// A column within its object, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ColumnId(pub u32);

/// 128 random bits in hexadecimal.
pub fn random_token() -> Result<Name> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|cause| Error::new(Code::IO, format!("cannot get random bytes: {cause}")))?;
    Ok(format!("{:032x}", u128::from_be_bytes(bytes)).into())
}
