//! The second pass. It takes the sessions' steps in the order of their times, and commits as the server did.

use std::collections::BTreeMap;

use super::bookmark::{Assumed, Saved};
use super::follower::{Effect, Follower, Shortfall, state_at_login};
use super::gather::{Action, Connection, Run};
use super::parts::Part;
use super::query::Place;
use super::summary::Counts;
use super::time::SECOND;
use super::{LogOptions, too_old};
use crate::actors::{Caller, Operation, Step, Store, Submission, block_on, plan};
use crate::events::{Code, Doubt, Error, LogEntry, Name, ObjectId, Result, Source, StoreEvent, Timestamp};
use crate::sql::session::Status;
use crate::sql::statement::Control;

/// A commit this many microseconds older than the head was written out of turn, and gets the head's time.
const OUT_OF_TURN: i64 = 5000;

/// A statement in an open transaction.
struct Staged {
    /// How many steps the transaction had with it.
    steps: usize,
    /// `None` if an earlier import read it.
    place: Option<Place>,
    /// Why it could not be followed.
    gap: Option<Error>,
    is_redacted: bool,
}

pub struct Followed {
    connection: Connection,
    /// An error until it has logged in, and if it cannot.
    follower: Result<Follower>,
    staged: Vec<Staged>,
    assumed: Option<Assumed>,
    is_open: bool,
}

pub struct Replay<'a> {
    pub store: &'a Store,
    pub options: &'a LogOptions,
    pub sources: &'a [Source],
    /// For each epoch, whether the server logged every statement.
    pub logs_all: Vec<bool>,
    pub has_warnings: bool,
    /// The order of the very last record.
    pub last_order: u64,
    pub counts: BTreeMap<usize, Counts>,
    /// What could not be followed, with `--keep-going`.
    pub gaps: Vec<Error>,
    /// Whose commits are unconfirmed.
    pub doubted: Vec<(Doubt, Name)>,
}

impl Replay<'_> {
    /// Returns the sessions that have not ended.
    pub fn run(&mut self, connections: Vec<Connection>, progress: &dyn Fn(u64, u64)) -> Result<Vec<Saved>> {
        let (mut steps, mut all, mut unheard) = (vec![], vec![], vec![]);
        for mut connection in connections {
            if connection.steps.is_empty() {
                let (peer, last_heard) = (connection.peer, connection.last_heard);
                let logs_all = connection.logs_all.contains(&(self.logs_all.len() - 1));
                let heard = |saved: Saved| Saved {
                    peer,
                    logs_all,
                    last_heard: last_heard.unwrap_or(saved.last_heard),
                    ..saved
                };
                unheard.extend(connection.saved.map(heard));
                continue;
            }
            steps.extend(connection.steps.drain(..).map(|step| (all.len(), step)));
            let follower = Err(Error::new(Code::BAD_VALUE, "the session's user or database is not known"));
            all.push(Followed { connection, follower, staged: vec![], assumed: None, is_open: true });
        }
        steps.sort_by_key(|(_, step)| (!matches!(step.action, Action::Retract), step.place.at, step.place.order));
        for (done, (index, step)) in steps.iter().enumerate() {
            progress(done as u64, steps.len() as u64);
            let followed = &mut all[*index];
            if let Action::Retract = step.action {
                self.retract(followed, step.place)?;
            }
            self.resume(followed, step.place)?;
            match &step.action {
                Action::Login => self.log_in(followed, step.place.at)?,
                Action::Run(run) => self.query(followed, step.place, run)?,
                Action::Retract => {}
                Action::End => {
                    self.unstage(followed, 0);
                    followed.is_open = false;
                }
            }
        }
        Ok(all.into_iter().filter_map(|followed| self.save(followed)).chain(unheard).collect())
    }

    fn save(&mut self, followed: Followed) -> Option<Saved> {
        let Followed { connection, follower, staged, assumed, is_open } = followed;
        staged.iter().filter_map(|staged| staged.place).for_each(|place| self.count(place).waiting += 1);
        let follower = follower.ok().filter(|_| is_open)?;
        Some(Saved {
            peer: connection.peer,
            last_heard: connection.last_heard?,
            logs_all: connection.logs_all.contains(&(self.logs_all.len() - 1)),
            states: follower.session.states(),
            transaction: follower.kept_transaction(),
            assumed,
        })
    }

    fn count(&mut self, place: Place) -> &mut Counts {
        self.counts.entry(place.file).or_default()
    }

    fn spell(&self, place: Place) -> String {
        format!("{}:{}", self.sources[place.file].file, place.line)
    }

    fn log_in(&self, followed: &mut Followed, at: Timestamp) -> Result<()> {
        let (now, peer) = (self.store.now()?, &mut followed.connection.peer);
        peer.database = peer.database.take().or_else(|| self.options.database.clone());
        // A session older than the head has the settings of its own time.
        let then =
            (at < now.catalog.position().at).then(|| self.store.archive().history.at_time(&now, at)).transpose()?;
        let state = state_at_login(&now.catalog, at, peer).map(|state| {
            let earlier = then.and_then(|then| state_at_login(&then.catalog, at, peer).ok());
            earlier.filter(|it| it.login == state.login && it.database == state.database).unwrap_or(state)
        });
        followed.follower = state.and_then(|state| Follower::new(self.store, [state.clone(), state]));
        Ok(())
    }

    /// Puts a session back as an earlier import left it.
    fn resume(&mut self, followed: &mut Followed, place: Place) -> Result<()> {
        let Some(saved) = followed.connection.saved.take() else { return Ok(()) };
        followed.follower = Follower::new(self.store, saved.states);
        for part in &saved.transaction {
            self.part(followed, place, &Run::default(), part, &mut None)?;
        }
        followed.staged.iter_mut().for_each(|staged| staged.place = None);
        Ok(())
    }

    /// Undoes the last query of an earlier import. That takes a gap if others have built on it.
    fn retract(&mut self, followed: &mut Followed, place: Place) -> Result<()> {
        let Some(saved) = &mut followed.connection.saved else { return Ok(()) };
        let Some(Assumed { commit, state, .. }) = saved.assumed.take() else { return Ok(()) };
        state.into_iter().for_each(|state| saved.states[1] = state);
        let Some(seq) = commit else { return Ok(()) };
        let (now, history) = (self.store.now()?, &self.store.archive().history);
        let mut later = (seq + 1..=now.catalog.position().head.seq).map(|seq| history.header(seq));
        if later.any(|header| header.is_ok_and(|header| header.login.is_some() || header.source.is_some())) {
            let message =
                format!("this error shows that commit {seq}, from the end of an earlier log, never took effect");
            return self.lone_gap(followed, place, Error::new(Code::WRONG_STATE, message));
        }
        let before = history.at_seq(&now, seq - 1)?.catalog;
        let operation = Operation::later(move |situation| plan::restore(situation, &before));
        self.commit_fact(followed, place, now.catalog.position().at, operation)
    }

    fn query(&mut self, followed: &mut Followed, place: Place, run: &Run) -> Result<()> {
        let head = self.store.now()?.catalog.position().head.seq;
        let idle = followed.follower.as_ref().ok().filter(|follower| follower.session.status() == Status::Idle);
        let state = idle.map(|follower| follower.session.state().clone());
        // The warning would be the next record, and a server may have been told to log none.
        let can_tell = place.order != self.last_order && (self.has_warnings || !self.logs_all(followed, place));
        let mut shortfall = Some(run.fell_short).filter(|fell_short| *fell_short || can_tell);
        let last_change = run.parts.iter().rposition(|part| matches!(part, Part::Change(_)));
        let mut has_fallen_short = false;
        for (at, part) in run.parts.iter().enumerate() {
            // In a string of several, the warning may be any one's.
            let is_owed = Some(at) == last_change && !has_fallen_short;
            let mut expected = shortfall.filter(|fell_short| !fell_short || is_owed);
            self.part(followed, place, run, part, &mut expected)?;
            has_fallen_short |= expected == Some(true);
            shortfall = shortfall.filter(|_| followed.staged.last().is_none_or(|staged| staged.gap.is_none()));
        }
        let status = followed.follower.as_ref().map(|follower| follower.session.status());
        // A BEGIN may be logged only for the sake of the DDL beside it. Its COMMIT is then assumed.
        let hides_commit = !self.logs_all(followed, place) && !followed.staged.is_empty();
        let ends = status == Ok(Status::Idle) || (status == Ok(Status::InTransaction) && hides_commit);
        if ends && !run.continues {
            self.commit(followed, place, run)?;
        }
        let commit = Some(self.store.now()?.catalog.position().head.seq).filter(|seq| *seq == head + 1);
        followed.assumed = run.assumed.map(|digest| Assumed { digest, commit, state });
        Ok(())
    }

    fn logs_all(&self, Followed { connection, follower, .. }: &Followed, Place { epoch, .. }: Place) -> bool {
        let own = follower.as_ref().ok().and_then(Follower::logs_all);
        let was_seen_to = connection.logs_all.contains(&epoch) && !(connection.sets_logging && own == Some(false));
        was_seen_to || own.unwrap_or(self.logs_all[epoch])
    }

    /// `shortfall` comes in as what the log says, and goes out as what happened here.
    fn part(
        &mut self,
        followed: &mut Followed,
        place: Place,
        run: &Run,
        part: &Part,
        shortfall: &mut Shortfall,
    ) -> Result<()> {
        let expected = shortfall.take();
        let follower = match &mut followed.follower {
            Ok(follower) => follower,
            Err(error) if part.is_weighty() => {
                let error = error.clone();
                return self.lone_gap(followed, place, error);
            }
            Err(_) => return Ok(()),
        };
        let has_failed = follower.session.status() == Status::Failed;
        match part {
            Part::Commit(chains) | Part::Rollback(chains) => {
                if has_failed || matches!(part, Part::Rollback(_)) {
                    self.roll_back(followed)?;
                } else {
                    self.commit(followed, place, run)?;
                }
                return if *chains { self.part(followed, place, run, &Part::Begin, &mut None) } else { Ok(()) };
            }
            Part::Prepare if has_failed => return self.roll_back(followed),
            Part::Prepare if followed.staged.is_empty() => return self.commit(followed, place, run),
            Part::Prepare => {
                self.roll_back(followed)?;
                let error = Error::new(Code::NOT_SUPPORTED, "a two-phase transaction changes access");
                return self.lone_gap(followed, place, error);
            }
            // The transaction outlived the error, so it went back to a savepoint that is not in the log.
            Part::Failure if run.continues && follower.session.status() == Status::Idle => return Ok(()),
            Part::Failure if follower.session.status() == Status::Idle => return self.roll_back(followed),
            Part::Failure => follower.session.fail(),
            Part::Noise | Part::Savepoint(_) => {}
            // Nothing succeeds in a failed transaction, so its ROLLBACK is not in the log.
            _ if has_failed => {
                self.roll_back(followed)?;
                return self.part(followed, place, run, part, &mut expected.clone());
            }
            _ => {}
        }
        let mut judge = |fell_short: bool| match (expected, *shortfall.insert(fell_short)) {
            (Some(true), false) => Err("the server warned that it fell short, yet by the store it has full authority"),
            (Some(false), true) => Err("by the store it lacks a grant option, yet the server gave no warning"),
            _ => Ok(()),
        };
        let outcome =
            follower.follow(part, |fell_short| judge(fell_short).map_err(|why| Error::new(Code::DENIED, why)));
        follower.transaction.extend((*part != Part::Noise).then(|| part.clone()));
        let gap = match outcome {
            Ok(Effect::None) => {
                let steps = follower.session.staged();
                self.count(place).irrelevant += u64::from(part.is_weighty());
                self.unstage(followed, steps);
                return Ok(());
            }
            Ok(Effect::Changed) => None,
            Err(error) => {
                let database = Some(follower.session.state().database);
                follower.session.follow_fact(self.gap_event(place, database, &error))?;
                Some(self.explain(place, run, error))
            }
        };
        let steps = follower.session.staged();
        followed.staged.iter_mut().for_each(|staged| staged.steps = staged.steps.min(steps));
        followed.staged.push(Staged { steps, place: Some(place), gap, is_redacted: run.is_redacted });
        Ok(())
    }

    fn gap_event(&self, place: Place, database: Option<ObjectId>, error: &Error) -> Operation {
        Operation::Store(StoreEvent::GapNoted {
            place: self.spell(place).into(),
            database,
            reason: error.message.as_str().into(),
        })
    }

    fn explain(&self, place: Place, run: &Run, error: Error) -> Error {
        let advice = match error.code {
            Code::NOT_SUPPORTED | Code::SYNTAX => "",
            _ if run.assumed.is_some() && place.order == self.last_order => {
                "if the log goes on to show that it failed, import the rest with it; otherwise "
            }
            _ => "the server allowed it, so the store lacks something: a dump from before, or what the log hides; ",
        };
        let own = error.hint.as_ref().filter(|hint| hint.starts_with("put %u") || hint.starts_with("import a dump"));
        let advice = own.map_or(advice.into(), |hint| format!("{hint}; "));
        Error::new(error.code, format!("{}: a statement cannot be followed: {error}", self.spell(place)))
            .with_hint(format!("{advice}--keep-going records it as a gap, which a later dump closes"))
    }

    fn note_gap(&mut self, place: Place, error: Error) -> Result<()> {
        if !self.options.keep_going {
            return Err(error);
        }
        self.count(place).unknown += 1;
        self.gaps.push(error);
        Ok(())
    }

    /// A gap that no transaction holds.
    fn lone_gap(&mut self, followed: &Followed, place: Place, error: Error) -> Result<()> {
        let Some(at) = self.date(place, place)? else {
            self.count(place).skipped += 1;
            return Ok(());
        };
        let catalog = self.store.now()?.catalog;
        let database = followed.connection.peer.database.as_ref().and_then(|name| catalog.require_database(name).ok());
        let operation = self.gap_event(place, database.map(|database| database.id), &error);
        self.note_gap(place, self.explain(place, &Run::default(), error))?;
        self.commit_fact(followed, place, at, operation)
    }

    fn commit_fact(&mut self, followed: &Followed, place: Place, at: Timestamp, operation: Operation) -> Result<()> {
        let application = followed.connection.peer.application.clone();
        let source = Some(self.source(followed, [place, place], application, None));
        let submission = Submission::of(Step { caller: Caller::TRUSTED, operation }, None);
        self.store.record_blocking(Submission { at: Some(at), source, ..submission })?;
        self.count(place).commits += 1;
        Ok(())
    }

    fn source(
        &self,
        followed: &Followed,
        [first, last]: [Place; 2],
        application: Option<Name>,
        doubt: Option<Doubt>,
    ) -> Source {
        let (pid, client) = (followed.connection.peer.pid, followed.connection.peer.client.clone());
        let entry = LogEntry { line: first.line, last_line: last.line, pid, application, client, doubt };
        Source { entry: Some(Box::new(entry)), ..self.sources[last.file].clone() }
    }

    /// The time for a commit. `None` if it is before `--since`.
    fn date(&self, first: Place, commit: Place) -> Result<Option<Timestamp>> {
        if self.options.since.is_some_and(|since| commit.at < since) {
            return Ok(None);
        }
        let now = self.store.now()?;
        // `%t` cuts a time to its second.
        let (head, slack) = (now.catalog.position(), if commit.at.0 % SECOND == 0 { SECOND } else { OUT_OF_TURN });
        if commit.at.0.saturating_add(slack) <= head.at.0 {
            return Err(too_old(commit.at, &format!("the store's last commit, of {}", head.at)).at(self.spell(first)));
        }
        if commit.at > now.at {
            let message = format!("{}: its time, {}, is in the future", self.spell(commit), commit.at);
            return Err(Error::new(Code::BAD_TIME, message).with_hint("see whether --log-timezone is needed"));
        }
        Ok(Some(commit.at.max(head.at)))
    }

    /// Forgets what was rolled back.
    fn unstage(&mut self, followed: &mut Followed, steps: usize) {
        while let Some(staged) = followed.staged.pop_if(|staged| staged.steps > steps) {
            staged.place.into_iter().for_each(|place| self.count(place).rolled_back += 1);
        }
    }

    fn roll_back(&mut self, followed: &mut Followed) -> Result<()> {
        self.unstage(followed, 0);
        let Ok(follower) = &mut followed.follower else { return Ok(()) };
        follower.transaction.clear();
        block_on(follower.session.follow_control(Control::Rollback(false)))
    }

    fn commit(&mut self, followed: &mut Followed, place: Place, run: &Run) -> Result<()> {
        let staged = std::mem::take(&mut followed.staged);
        let first =
            staged.iter().filter_map(|staged| staged.place).find(|first| first.file == place.file).unwrap_or(place);
        let at = match self.date(first, place) {
            // What is left are the likes of comments and indexes, which are not worth refusing a log for.
            dated if staged.is_empty() => dated.ok().flatten(),
            dated => dated?,
        };
        let doubt = match () {
            () if staged.iter().any(|staged| staged.is_redacted) => Some(Doubt::Redacted),
            () => (!self.logs_all(followed, place)).then_some(Doubt::OnlyDdl),
        };
        let dating = at.map(|at| (at, self.source(followed, [first, place], run.application.clone(), doubt)));
        let Ok(follower) = &mut followed.follower else { return Ok(()) };
        follower.transaction.clear();
        let head = self.store.now()?.catalog.position().head;
        if let Err(error) = block_on(follower.session.follow_commit(dating)) {
            return if error.code == Code::CONFLICT {
                self.lone_gap(followed, Place { at: place.at, ..first }, error)
            } else {
                Err(error)
            };
        }
        for staged in staged {
            let place = staged.place.unwrap_or(place);
            match staged.gap {
                _ if at.is_none() => self.count(place).skipped += 1,
                Some(error) => self.note_gap(place, error)?,
                None => self.count(place).applied += 1,
            }
        }
        if self.store.now()?.catalog.position().head != head {
            self.count(place).commits += 1;
            self.count(place).unconfirmed_commits += u64::from(doubt.is_some());
            let doubted = doubt.zip(followed.connection.peer.user.clone());
            self.doubted.extend(doubted.filter(|doubted| !self.doubted.contains(doubted)));
        }
        Ok(())
    }
}
