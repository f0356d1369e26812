//! Tests that drive the real binary, each command in a process of its own.

mod audit;
mod batch;
mod cockroach;
mod dumps;
mod history;
mod host;
mod logs;
mod mistakes;
mod nodedb;
mod questdb;
mod real_logs;
mod review;
mod running;
mod sandbox;
mod server;
mod shell;
mod verify;
