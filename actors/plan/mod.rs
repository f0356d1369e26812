//! Planners. Each turns a request that touches several entities into commands for one entity each.

mod accounts;
pub mod databases;
mod drop;
mod extend;
mod gated;
mod genesis;
mod ledger;
mod mirror;
mod owned;
mod pairs;
mod roles;
mod secrets;
mod sited;
mod tables;
pub mod tenants;

pub use accounts::{
    NewPrincipal, change_group, configure_root, create_principal, drop_principal, set_alias, set_enabled,
};
pub use drop::{Part, drop_parts};
pub(super) use extend::{extend, merged};
pub use gated::gate;
pub(super) use genesis::genesis;
pub use genesis::{furnish, genesis_catalog, register};
pub use mirror::{Coverage, copy_contents, mirror, restore, succession};
pub use owned::{change_owner, drop_owned, move_object, reassign_owned};
pub use pairs::{grant_pair, require_primary_superuser, revoke_pair};
pub use roles::{admit_creator, drop_principals, follow_inherit};
pub use secrets::{SecretChange, change_secret};
pub use sited::{change_at_sites, change_link, change_on};
pub use tables::{
    NewTable, add_column, create_table, drop_column, drop_table, permitted, rename_column, rename_table, retype_column,
};
