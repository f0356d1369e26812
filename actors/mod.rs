//! The write side: commands, planners and pure deciders, the actors that run them, and the [`Store`] that hides those.
//! Nothing here knows SQL text or a profile's name.

mod archive;
mod command;
pub mod credentials;
pub mod decide;
mod denials;
mod draft;
mod entities;
mod fork;
mod journal;
pub mod plan;
mod runtime;
mod sequencer;
mod sessions;
mod store;
mod transaction;
mod visits;

pub use archive::{Archive, Storage};
pub use command::{
    Action, Alteration, Behaviour, DefaultsChange, MemberChange, NewObject, ObjectCommand, Operation, PrincipalCommand,
    PrivilegeChange, Secret,
};
pub use denials::{Denial, DenialLog};
pub use draft::{Caller, Draft, Situation, Step};
pub use fork::Fork;
pub use sequencer::{Receipt, Submission};
pub use sessions::{KILL_SESSION, Presence, Sessions, Whereabouts, permit_kill};
pub use store::{Store, block_on};
pub use transaction::{Savepoint, Transaction};
pub use visits::Seat;
