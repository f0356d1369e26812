//! Tests that drive the real binary, each command in a process of its own.

mod audit;
mod batch;
mod history;
mod running;
mod sandbox;
mod verify;
