//! What is stored: ids, events, commits, profiles as data, and the journal that keeps them.
//!
//! Nothing here knows a rule or an actor. Types that derive `Serialize` are the stored format:
//! renaming a field or a variant changes it.

mod commit;
mod error;
mod event;
mod files;
mod ids;
pub mod journal;
pub mod profile;
pub mod property;
pub mod shelf;
mod site;
mod time;

pub use commit::{Commit, Doubt, Hash, Head, Header, LogEntry, Record, Request, Sighting, Source};
pub use error::{Code, Error, Notice, Result};
pub use event::{
    Cause, Change, Column, DefaultGrant, DefaultsScope, Event, GrantKey, Link, LinkKind, MemberOptions, ObjectEvent,
    PrincipalEvent, StoreEvent, TypeName, TypeRef,
};
pub use files::{create_private_dir, io_error, private_file};
pub use ids::{ColumnId, Name, ObjectId, PrincipalId, Seq, random_token};
pub use profile::Profile;
pub use property::Value;
pub use site::{FirstGrant, Site};
pub use time::{Clock, Timestamp, system_clock};
