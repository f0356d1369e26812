//! The actors' threads. actix needs a runtime of its own, and must not meet the host's.

use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;

use actix::{Actor, Addr, Arbiter, System};

use super::Archive;
use super::journal::{JournalActor, Tidy};
use super::sequencer::Sequencer;
use crate::events::{Code, Error, Result};

pub(super) struct Runtime {
    pub sequencer: Addr<Sequencer>,
    journal: Addr<JournalActor>,
    system: System,
    thread: JoinHandle<()>,
}

impl Runtime {
    pub fn start(archive: Arc<Archive>) -> Result<Self> {
        let (started, addresses) = mpsc::channel();
        let run = move || {
            let runner = System::new();
            let journal_thread = runner.block_on(async {
                let (journal_thread, for_journal) = (Arbiter::new(), archive.clone());
                let journal =
                    JournalActor::start_in_arbiter(&journal_thread.handle(), |_| JournalActor::new(for_journal));
                let sequencer = Sequencer::new(archive, journal.clone()).start();
                // The receiver waits for this.
                let _ = started.send((sequencer, journal, System::current()));
                journal_thread
            });
            if runner.run().is_err() | journal_thread.join().is_err() {
                tracing::error!("the actors did not stop cleanly");
            }
        };
        let failed = |cause: String| Error::new(Code::IO, format!("cannot start the store's threads: {cause}"));
        let thread = std::thread::Builder::new().name("grantlog-actors".into()).stack_size(8 << 20).spawn(run);
        let thread = thread.map_err(|cause| failed(cause.to_string()))?;
        let (sequencer, journal, system) = addresses.recv().map_err(|cause| failed(cause.to_string()))?;
        Ok(Self { sequencer, journal, system, thread })
    }

    /// Returns when the threads have ended and hold no file.
    pub fn stop(self) {
        // Its mailbox is in order, so after this it has erased what it was told to. If it has died, it holds nothing.
        let _ = super::block_on(self.journal.send(Tidy::default()));
        self.system.stop();
        if self.thread.join().is_err() {
            tracing::error!("the actors' thread panicked");
        }
    }
}
