//! Tests that reach behind the public API. `lib.rs` compiles them into the library's unit tests.

mod ast;
mod journal;
mod layers;
