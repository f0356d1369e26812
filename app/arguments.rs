//! The commands, and the options that all of them take. A command's own options are beside its code.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use super::commands;
use super::console::Console;
use super::print::Format;

const OVERVIEW: &str = "\
Example:
  grantlog import cluster.sql
  grantlog who SELECT sales.orders --at '3 days ago'

OBJECT is spelled as in SQL, with an optional kind in front: sales.orders, 'schema sales', 'sales.orders(amount)'.
TIME is RFC 3339, a date, '3 days ago', now, or @SEQ for just after a commit. Without a zone it is UTC.
A FILE named - is standard input.

Exit status: 0 done or allowed; 1 denied, refused or not verified; 2 wrong call, or unreadable input or store.";

/// A permission engine that remembers: who could do what, when, and who let them
#[derive(Debug, Parser)]
#[command(name = "grantlog", bin_name = "grantlog", version, after_help = OVERVIEW)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub global: Global,
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Global options")]
pub struct Global {
    /// The store's directory
    #[arg(long, global = true, env = "GRANTLOG_STORE", hide_env_values = true)]
    #[arg(value_name = "DIR", default_value = "grantlog.store")]
    pub store: PathBuf,
    /// The permission model of a new store: postgres (the default), cockroach, questdb, nodedb, xtdb, or a FILE.toml
    #[arg(long, global = true, value_name = "NAME")]
    pub profile: Option<String>,
    /// The database to work in, or to look names up in
    #[arg(long, global = true, value_name = "NAME")]
    pub database: Option<String>,
    /// How to print results; JSON is one object a line [default: table]
    #[arg(long, global = true)]
    pub format: Option<Format>,
    /// Act as this principal, and not as the root user
    #[arg(long = "as", global = true, value_name = "NAME")]
    pub acting_as: Option<String>,
}

impl Global {
    pub fn format(&self) -> Format {
        self.format.unwrap_or(Format::Table)
    }
}

#[derive(Debug, Subcommand)]
pub enum Command {
    Import(commands::Import),
    Run(commands::Run),
    Shell(super::shell::Shell),
    Check(commands::Check),
    Why(commands::Why),
    Who(commands::Who),
    What(commands::What),
    Diff(commands::Diff),
    Log(commands::Log),
    Lint(commands::Lint),
    Report(commands::Report),
    Export(commands::Export),
    Verify(commands::Verify),
    Rebuild(commands::Rebuild),
    Serve(super::serve::Serve),
}

impl Command {
    /// Whether it makes a store where there is none. A question must not: it would answer from an empty one.
    pub fn creates_store(&self) -> bool {
        matches!(self, Self::Import(_) | Self::Run(_) | Self::Shell(_) | Self::Serve(_))
    }

    /// The files that it will read, with `-` for standard input.
    pub fn inputs(&self, console: &Console<'_>) -> Vec<PathBuf> {
        match self {
            Self::Import(import) => import.inputs(console),
            Self::Run(run) => run.inputs(),
            Self::Check(check) => check.batch.iter().cloned().collect(),
            Self::Lint(lint) => lint.rules.clone(),
            Self::Report(report) => report.rules.clone(),
            Self::Diff(diff) => diff.plan.iter().cloned().collect(),
            _ => vec![],
        }
    }
}
