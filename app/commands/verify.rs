//! `verify` and `rebuild`.

use clap::Args;

use super::{Context, count};
use crate::app::arguments::Global;
use crate::app::console::Console;
use crate::app::open::Reached;
use crate::app::print::{Format, Printer};
use crate::app::{Status, open};
use crate::events::{Code, Error, Head, Result, Seq};
use crate::snapshots::{History, Verified};

/// Check the hash chain and the snapshots, and print the journal's head
#[derive(Debug, Args)]
#[command(after_help = "\
Example:
  grantlog verify | tail -n 1 > head.txt      # keep this where the store's owner cannot change it
  grantlog verify --anchor \"$(cat head.txt)\"")]
pub struct Verify {
    /// A head printed earlier, which the journal must still contain
    #[arg(long, value_name = "SEQ:HASH", value_parser = parse_anchor)]
    anchor: Option<Head>,
}

fn parse_anchor(text: &str) -> Result<Head, &'static str> {
    Head::parse(text).filter(|head| head.seq > 0).ok_or("an anchor is the last line that `grantlog verify` prints")
}

impl Verify {
    pub fn execute(&self, context: Context<'_>, console: &mut Console<'_>) -> Result<Status> {
        let last = context.store.now()?.catalog.position().head.seq;
        self.report(self.verify(&context.store.archive().history, last), context.global, console)
    }

    /// Opening a store would replace a damaged snapshot before it could be reported.
    pub fn on_disk(&self, global: &Global, console: &mut Console<'_>) -> Result<Status> {
        open::require_exists(&global.store)?;
        let verified = match open::wait_for(&global.store, console) {
            Ok(Reached::Here(storage)) => {
                storage.history.journal().head().and_then(|head| self.verify(&storage.history, head.seq))
            }
            Ok(Reached::Served(server)) => return server.run(&[], console),
            Err(error) => Err(error),
        };
        self.report(verified, global, console)
    }

    fn verify(&self, history: &History, last: Seq) -> Result<Verified> {
        let verified = history.verify(last)?;
        self.anchor.map_or(Ok(()), |anchor| history.require_anchor(anchor, last))?;
        Ok(verified)
    }

    fn report(&self, verified: Result<Verified>, global: &Global, console: &mut Console<'_>) -> Result<Status> {
        let Verified { head, events, snapshots } = match verified {
            Err(error) if error.code == Code::DAMAGED => {
                console.error(&error.at("not verified"));
                return Ok(Status::No);
            }
            verified => verified?,
        };
        if global.format() == Format::Table {
            let counts = [count(head.seq, "commit"), count(events, "event"), count(snapshots as u64, "snapshot")];
            let anchored = self.anchor.map(|anchor| format!("; commit {} is the anchor's", anchor.seq));
            console.say(format_args!("verified {}{}", counts.join(", "), anchored.unwrap_or_default()))?;
            console.say(head)?;
        } else {
            let mut printer = Printer::new(global.format(), ["commits", "events", "snapshots", "head"]);
            printer.row(console, &[head.seq.into(), events.into(), snapshots.into(), head.to_string().into()])?;
            printer.flush(console)?;
        }
        Ok(Status::Yes)
    }
}

/// Discard the snapshots and replay the journal
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  grantlog rebuild && grantlog verify")]
pub struct Rebuild {}

impl Rebuild {
    pub fn execute(&self, context: Context<'_>, console: &mut Console<'_>) -> Result<Status> {
        let (now, history) = (context.store.now()?, &context.store.archive().history);
        if !now.catalog.rights(context.login()?, now.at, None)?.is_superuser {
            return Err(Error::new(Code::DENIED, "permission denied: only a superuser may rebuild"));
        }
        let head = history.rebuild(now.catalog.position().head.seq)?.position().head;
        let snapshots = history.snapshots()?.len();
        if context.global.format() == Format::Table {
            let (commits, snapshots) = (count(head.seq, "commit"), count(snapshots as u64, "snapshot"));
            console.say(format_args!("replayed {commits} and wrote {snapshots}"))?;
        } else {
            let mut printer = Printer::new(context.global.format(), ["commits", "snapshots"]);
            printer.row(console, &[head.seq.into(), snapshots.into()])?;
            printer.flush(console)?;
        }
        Ok(Status::Yes)
    }
}
