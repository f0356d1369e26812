//! The library as a host sees it: typed commands, views to ask, subscriptions, and help for tests.
//! It takes names and hands out plain values, and knows no SQL.

mod cluster;
pub mod command;
pub mod credentials;
mod explain;
#[cfg(feature = "tower")]
pub mod guard;
mod listing;
mod path;
mod refs;
mod subscription;
pub mod testing;
mod token;
mod view;
mod writer;

pub use explain::{Explanation, Step};
pub use listing::{Access, Page, Paging};
pub use path::ObjectPath;
pub use refs::{AsObject, AsPrincipal, AsPrivilege, Identity, ObjectHandle, PrincipalHandle, PrivilegeHandle};
pub use subscription::{Change, Commit, Subscription};
pub use token::Token;
pub use view::View;
pub use writer::Writer;
