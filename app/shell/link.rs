//! A thread that takes the store when there is work and lets go when there is none. So a shell that waits for its
//! user, or for whoever reads its output, shuts nobody out.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use super::desk::{Answer, Desk, Work};
use crate::app::arguments::Global;
use crate::app::console::Console;
use crate::app::open::{self, Reached};
use crate::app::relay::Server;
use crate::events::{Code, Error, Result};
use crate::sql::session::Parked;

/// Opening a store takes a while, so it is kept for a statement that follows at once.
const LINGER: Duration = Duration::from_millis(50);
/// After this long with the store, a busy shell pauses for longer than a waiting process takes between its tries.
const TURN: Duration = Duration::from_secs(3);
const PAUSE: Duration = Duration::from_millis(300);

pub struct Link {
    work: Sender<Work>,
    answers: Receiver<Answer>,
}

impl Link {
    pub fn start<'s>(threads: &'s Scope<'s, '_>, global: &'s Global, is_terminal: bool) -> Self {
        // As much as a main thread has.
        const STACK: usize = 8 << 20;
        let ((work, requests), (replies, answers)) = (channel(), channel());
        let keep = move || Keeper { global, is_terminal, held: None, parked: None }.keep(&requests, &replies);
        // If it cannot be started, the first question fails.
        drop(thread::Builder::new().stack_size(STACK).spawn_scoped(threads, keep));
        Self { work, answers }
    }

    pub fn ask(&self, work: Work) -> Result<Answer> {
        let answer = self.work.send(work).ok().and_then(|()| self.answers.recv().ok());
        answer.ok_or_else(|| Error::new(Code::STORE_CLOSED, "the shell has lost its session"))
    }
}

enum Held<'a> {
    Here(Box<Desk<'a>>, Instant),
    Served(Server),
}

struct Keeper<'a> {
    global: &'a Global,
    is_terminal: bool,
    held: Option<Held<'a>>,
    /// The session while no store is held, or the outline of the one that a server has.
    parked: Option<Parked>,
}

impl<'a> Keeper<'a> {
    /// Until the shell is done, or the session is lost because its store has closed itself.
    fn keep(mut self, requests: &Receiver<Work>, replies: &Sender<Answer>) -> Result<()> {
        loop {
            let work = match requests.recv_timeout(LINGER) {
                Err(RecvTimeoutError::Timeout) => self.let_go().map(|()| requests.recv().ok())?,
                received => received.ok(),
            };
            let Some(work) = work else { return Ok(()) };
            if matches!(&self.held, Some(Held::Here(_, since)) if since.elapsed() > TURN) {
                self.let_go()?;
                thread::sleep(PAUSE);
            }
            let answer = self.answer(work).unwrap_or_else(|error| Answer::of(self.is_terminal, |_| Err(error)));
            if replies.send(answer).is_err() {
                return Ok(());
            }
        }
    }

    /// A transaction on a server lives there, and holds nobody up.
    fn let_go(&mut self) -> Result<()> {
        let is_in_transaction = self.parked.as_ref().is_some_and(|parked| parked.was_in_transaction);
        match self.held.take() {
            Some(Held::Here(desk, _)) => self.parked = desk.park()?,
            served => self.held = served.filter(|_| is_in_transaction),
        }
        Ok(())
    }

    fn take_hold(&mut self, is_first: bool) -> Result<Held<'a>> {
        if !is_first {
            open::require_exists(&self.global.store)?;
        }
        let (asked, mut console) = (self.global.profile.as_deref().filter(|_| is_first), Console::of_process());
        let asked = asked.map(|asked| crate::app::profile::load(asked, &mut console)).transpose()?;
        Ok(match open::wait_for(&self.global.store, &mut console)? {
            Reached::Here(storage) => {
                let store = open::on(storage, asked.as_ref(), is_first)?;
                Held::Here(Desk::new(store, self.global, self.is_terminal, self.parked.take()).into(), Instant::now())
            }
            Reached::Served(server) => {
                server.open_shell(self.is_terminal, self.parked.as_ref())?;
                Held::Served(server)
            }
        })
    }

    fn answer(&mut self, work: Work) -> Result<Answer> {
        let mut held = self.held.take().map_or_else(|| self.take_hold(matches!(work, Work::Greet)), Ok)?;
        let answer = match &mut held {
            Held::Here(desk, _) => desk.answer(work),
            Held::Served(server) => {
                let (answer, outline): (Answer, Option<Parked>) = server.exchange(&work)?;
                self.parked = outline.or(self.parked.take());
                answer
            }
        };
        self.held = Some(held);
        Ok(answer)
    }
}
