//! Pure folds over events, and the questions that they answer. Nothing here does I/O or reads a clock.

mod access;
mod accounts;
mod acl;
mod catalog;
mod closure;
mod difference;
mod entity;
mod explain;
mod fold;
mod listings;
mod naming;
mod provenance;
mod reasons;
mod requests;
mod roles;
mod sites;
mod timeline;
mod vocabulary;

pub use access::{Rights, Target};
pub use accounts::{Endpoint, Sort};
pub use acl::{Acl, AclItem, Hold};
pub use catalog::{Catalog, Membership, Position};
pub use closure::Follow;
pub use difference::{Detail, Difference, Side, differences};
pub use entity::{Object, Principal, Properties, Stamp};
pub use explain::{Ground, Obstacle, Path};
pub use fold::FOLD_VERSION;
pub use listings::Holding;
pub use naming::{closest, quote};
pub use provenance::{Provenance, note_doubt};
pub use requests::Requests;
pub use roles::{MembershipRow, RoleRow};
pub use sites::SitedGrants;
pub use timeline::{Entry, GAP, entries_of};
pub use vocabulary::{KindInfo, Privilege, Privileges, Vocabulary};
