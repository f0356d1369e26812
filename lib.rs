//! A permission engine that remembers.

#![warn(missing_docs)]

mod actors;
mod api;
#[cfg(feature = "cli")]
mod app;
mod events;
mod projections;
mod snapshots;
#[cfg(feature = "sql")]
mod sql;

pub use actors::Store;
#[cfg(feature = "tower")]
pub use api::guard;
pub use api::{
    Access, AsObject, AsPrincipal, AsPrivilege, Change, Commit, Explanation, Identity, ObjectHandle, ObjectPath, Page,
    Paging, PrincipalHandle, PrivilegeHandle, Step, Subscription, Token, View, Writer, command, testing,
};
pub use events::profile::{Kind, PrivilegeRow as Privilege, ProfileBuilder};
pub use events::{Error, Notice, Profile};
pub use projections::{MembershipRow, RoleRow};
#[cfg(feature = "sql")]
pub use sql::Session;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use app::command_line;

#[cfg(all(test, feature = "cli"))]
#[path = "tests/internal/mod.rs"]
mod tests;
