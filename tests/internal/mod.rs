//! Tests that reach behind the public API. `lib.rs` compiles them into the library's unit tests.

mod actors;
mod agreement;
mod ast;
mod cases;
mod export;
mod histories;
mod journal;
mod layers;
mod nodedb;
mod periods;
mod projections;
mod questdb;
mod replay;
mod review;
