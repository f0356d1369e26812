//! Planners. Each turns a request that touches several entities into commands for one entity each.

mod drop;
mod extend;
mod gated;
mod genesis;
mod mirror;
mod owned;
mod pairs;
mod roles;

pub use drop::{Part, drop_parts};
pub(super) use extend::{extend, merged};
pub use gated::gate;
pub(super) use genesis::genesis;
pub use genesis::{furnish, genesis_catalog, register};
pub use mirror::{Coverage, copy_contents, mirror, restore, succession};
pub use owned::{change_owner, drop_owned, move_object, reassign_owned};
pub use pairs::{grant_pair, require_primary_superuser, revoke_pair};
pub use roles::{admit_creator, drop_principals, follow_inherit};
