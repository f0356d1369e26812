//! `run`.

use std::io::{BufRead, BufReader, Read};
use std::path::PathBuf;

use clap::Args;

use super::Context;
use crate::app::Status;
use crate::app::console::{Console, STDIN};
use crate::app::print::Format;
use crate::events::{Error, Notice, Result};
use crate::sql::{Session, Told, run_script};

/// Run SQL statements, and stop at the first error
#[derive(Debug, Args)]
#[command(after_help = "\
Example:
  grantlog run roles.sql -c 'GRANT SELECT ON sales.orders TO analysts'
  grantlog run --as ann --database shop -c 'CHECK SELECT ON sales.orders FOR bob'")]
pub struct Run {
    /// Scripts, run in order in one session [default: standard input, unless -c is given]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Statements to run after the files; may be repeated
    #[arg(short = 'c', long = "command", value_name = "SQL", allow_hyphen_values = true)]
    commands: Vec<String>,
}

impl Run {
    pub fn inputs(&self) -> Vec<PathBuf> {
        if self.files.is_empty() && self.commands.is_empty() { vec![STDIN.into()] } else { self.files.clone() }
    }

    pub fn execute(&self, context: Context<'_>, console: &mut Console<'_>) -> Result<Status> {
        let mut session = Session::start(context.store, context.login()?, context.database()?)?;
        let format = context.global.format();
        let mut run = |name: &str, input: &mut dyn Read, console: &mut Console<'_>| {
            run_script(&mut session, name, input, &mut |line, told| console.tell(format, name, line, &told))
        };
        let ran = self.inputs().iter().try_for_each(|path| {
            let (name, input) = console.open(path)?;
            let mut input = BufReader::new(input);
            let is_dump = input.fill_buf().is_ok_and(|start| start.starts_with(b"--\n-- PostgreSQL database "));
            run(&name, &mut input, console).map_err(|error| match is_dump {
                true => error.with_hint("a dump is for `grantlog import`; what ran before this line is committed"),
                false => error,
            })
        });
        let ran = ran.and_then(|()| self.commands.iter().try_for_each(|sql| run("-c", &mut sql.as_bytes(), console)));
        Ok(ran.map_or_else(|error| console.script_failed(&context.with_other_databases(error)), |()| Status::Yes))
    }
}

impl Console<'_> {
    /// Shows what a statement of a script had to say.
    pub fn tell(&mut self, format: Format, script: &str, line: u64, told: &Told) -> Result<()> {
        match told {
            Told::Rows(rows) => self.print(format, rows),
            Told::Notice(notice) => {
                self.notice(script, line, notice);
                Ok(())
            }
        }
    }

    pub fn notice(&mut self, script: &str, line: u64, notice: &Notice) {
        self.remark(if notice.is_warning() { "warning" } else { "note" }, format_args!("{script}:{line}: {notice}"));
    }

    pub fn script_failed(&mut self, error: &Error) -> Status {
        self.error(error);
        Status::of_statement(error)
    }
}
