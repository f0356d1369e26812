//! The binary: it parses arguments, opens the store, and prints what the layers above answer.

mod arguments;
mod commands;
mod console;
mod open;
mod print;
mod profile;
mod progress;
mod relay;
mod report;
mod serve;
mod shell;
mod sources;
mod status;
mod text;

use std::process::ExitCode;

use clap::Parser;

use arguments::{Cli, Command};
use console::Console;
#[cfg(test)]
pub use open::PROFILES;
use open::Reached;
use status::Status;

use crate::events::{Code, Error, Result};

/// Runs the command in this process's arguments.
pub fn command_line() -> ExitCode {
    let cli = Cli::parse();
    let mut console = Console::of_process();
    let outcome = start(&cli, &mut console);
    ExitCode::from(console.conclude(outcome) as u8)
}

/// Gets hold of the store in the way that the command needs.
fn start(cli: &Cli, console: &mut Console<'_>) -> Result<Status> {
    let Cli { global, command } = cli;
    // As a path, its password would be in every message, and in the names of directories.
    if global.store.to_string_lossy().contains("://") {
        return Err(Error::new(Code::NOT_SUPPORTED, "--store takes a directory, not a URL"));
    }
    match command {
        Command::Log(log) if log.follow => log.follow(global, console),
        Command::Verify(verify) if global.acting_as.is_none() => verify.on_disk(global, console),
        Command::Shell(shell) => shell.run(global, console),
        Command::Serve(serve) => serve.run(cli, console),
        _ => match open::store(cli, console)? {
            Reached::Here(store) => commands::execute(cli, &store, console),
            Reached::Served(server) => server.run(&command.inputs(console), console),
        },
    }
}
