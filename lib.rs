//! A permission engine that remembers: who could do what, when, and who let them.
//!
//! A [`Store`] turns [commands](command) into immutable events in an append-only journal, and a [`View`] answers checks
//! from memory, for now or for any past moment. It decides; it holds none of your data and runs no login flow.
//!
//! ```
//! use grantlog::command::{create, create_user, grant, revoke};
//! use grantlog::{Kind, ObjectPath, Privilege, Profile, Store};
//!
//! let profile = Profile::builder("wiki")
//!     .privilege(Privilege::new("read"))
//!     .kind(Kind::new("page", None, &["read"]))
//!     .build()?;
//! let store = Store::in_memory(profile)?;
//! let page = ObjectPath::new("page", ["Salaries"]);
//!
//! let granted = store.commit_blocking([create_user("ann"), create(&page), grant("read", &page).to("ann")])?;
//! store.commit_blocking([revoke("read", &page).from("ann")])?;
//!
//! assert!(!store.view()?.check("ann", "read", &page)?);
//! assert!(store.as_of_commit(granted.seq())?.check("ann", "read", &page)?);
//! # Ok::<(), grantlog::Error>(())
//! ```
//!
//! | To | Start at |
//! |---|---|
//! | define your own objects and privileges | [`Profile::builder`] |
//! | let users share, within their authority | [`Store::acting_as`] |
//! | check, explain and list | [`View`] |
//! | build a projection of your own | [`Store::subscribe`] |
//! | pin permissions with snapshot tests | [`testing`] |
//!
//! With `default-features = false` it has no SQL, server or C code. The feature `tower` adds a layer that guards a
//! route, and `sql` adds sessions.

#![warn(missing_docs)]
#![cfg_attr(
    not(feature = "cli"),
    allow(dead_code, unused_imports, reason = "parts of the engine are reached only by SQL or by the binary")
)]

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
    Paging, PrincipalHandle, PrivilegeHandle, Step, Subscription, Token, View, Writer, command, credentials, testing,
};
pub use events::profile::{Kind, PrivilegeRow as Privilege, ProfileBuilder};
pub use events::{Error, Notice, Profile};
pub use projections::{MembershipRow, RoleRow};
#[cfg(feature = "sql")]
pub use sql::Session;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use app::command_line;

#[cfg(doctest)]
#[doc = include_str!("README.md")]
struct Readme;

#[cfg(all(test, feature = "cli"))]
#[path = "tests/internal/mod.rs"]
mod tests;
