//! `export`.

use clap::Args;

use super::Context;
use super::options::At;
use crate::app::Status;
use crate::app::console::Console;
use crate::events::{Code, Error, Result};
use crate::sql::export::export;

/// Write SQL that gives an empty server the roles, stand-in objects and grants of a moment, without passwords
#[derive(Debug, Args)]
#[command(after_help = "\
Example:
  grantlog export --at 2026-03-31 > march.sql
  psql -h scratch -U postgres -f march.sql")]
pub struct Export {
    #[command(flatten)]
    at: At,
    /// Also write what only grantlog reads: the ends of expiring grants, and AUDIT
    #[arg(long)]
    for_grantlog: bool,
}

impl Export {
    pub fn execute(&self, context: Context<'_>, console: &mut Console<'_>) -> Result<Status> {
        if context.global.database.is_some() {
            return Err(Error::new(Code::BAD_VALUE, "an export covers every database, so it takes no --database"));
        }
        let inquiry = context.inquiry()?;
        inquiry.require_whole_store("export")?;
        let moment = inquiry.moment(self.at.when(&inquiry)?)?;
        let mut script = export(&moment, self.for_grantlog)?;
        script.notes.extend(inquiry.blind_spots(&moment)?);
        if console.is_terminal {
            script.value.lines().try_for_each(|line| console.say(line))?;
        } else {
            console.write(script.value.as_bytes())?;
        }
        script.notes.iter().for_each(|note| console.remark("warning", note));
        Ok(Status::Yes)
    }
}
