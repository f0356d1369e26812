//! One actor for each principal and each object, started on demand and stopped when idle.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::hash::Hash;
use std::rc::Rc;
use std::time::Duration;

use actix::{Actor, Addr, Context, Handler, MailboxError, Message, MessageResult};

use super::draft::Addressed;
use super::visits::{Seat, Visits};
use super::{Draft, ObjectCommand, PrincipalCommand};
use crate::events::{Name, ObjectId, PrincipalId, Result};

/// A bulk load touches every entity once, so above this many the idle ones stop at once.
const MOST_ACTORS: usize = 4096;

/// A principal or an object, by its id.
pub(super) trait Entity: Copy + Eq + Hash + Unpin + 'static {
    type Command: Send;
    fn decide(self, draft: &mut Draft, command: Self::Command) -> Result<()>;
}

impl Entity for PrincipalId {
    type Command = PrincipalCommand;
    fn decide(self, draft: &mut Draft, command: PrincipalCommand) -> Result<()> {
        draft.decide_principal(self, command)
    }
}

impl Entity for ObjectId {
    type Command = ObjectCommand;
    fn decide(self, draft: &mut Draft, command: ObjectCommand) -> Result<()> {
        draft.decide_object(self, command)
    }
}

pub(super) struct EntityActor<E> {
    id: E,
    visits: Rc<RefCell<Visits>>,
}

impl<E: Entity> Actor for EntityActor<E> {
    type Context = Context<Self>;
}

/// The command brings the draft and takes it back, so no actor keeps a copy that could be behind.
struct Decide<E: Entity>(Box<Draft>, E::Command);

impl<E: Entity> Message for Decide<E> {
    type Result = Result<Box<Draft>>;
}

impl<E: Entity> Handler<Decide<E>> for EntityActor<E> {
    type Result = Result<Box<Draft>>;
    fn handle(&mut self, Decide(mut draft, command): Decide<E>, _: &mut Context<Self>) -> Self::Result {
        self.id.decide(&mut draft, command).map(|()| draft)
    }
}

/// Answers whether there was room. Without a seat it only asks.
#[derive(Clone)]
pub(super) struct TakeSeat {
    pub seat: Option<Seat>,
    pub limit: Option<usize>,
}

impl Message for TakeSeat {
    type Result = bool;
}

impl<E: Entity> Handler<TakeSeat> for EntityActor<E> {
    type Result = bool;
    fn handle(&mut self, TakeSeat { seat, limit }: TakeSeat, _: &mut Context<Self>) -> bool {
        self.visits.borrow_mut().seat(seat.as_ref(), limit)
    }
}

pub(super) struct NoteLogin {
    pub name: Name,
    pub succeeded: bool,
}

impl Message for NoteLogin {
    type Result = Duration;
}

impl Handler<NoteLogin> for EntityActor<PrincipalId> {
    type Result = MessageResult<NoteLogin>;
    fn handle(&mut self, NoteLogin { name, succeeded }: NoteLogin, _: &mut Context<Self>) -> Self::Result {
        MessageResult(self.visits.borrow_mut().note_login(name, succeeded))
    }
}

/// A running actor. It stops when this is dropped.
struct Home<E: Entity> {
    address: Addr<EntityActor<E>>,
    /// Only to see whether the actor holds anything. Asking by message would race with the next visitor.
    visits: Rc<RefCell<Visits>>,
    was_used: Cell<bool>,
}

pub(super) struct Homes<E: Entity> {
    homes: RefCell<HashMap<E, Rc<Home<E>>>>,
    /// How many there were after the last sweep.
    kept: Cell<usize>,
}

impl<E: Entity> Default for Homes<E> {
    fn default() -> Self {
        Self { homes: RefCell::default(), kept: Cell::new(0) }
    }
}

impl<E: Entity> Homes<E> {
    pub async fn ask<M>(&self, id: E, message: M) -> Result<M::Result, MailboxError>
    where
        M: Message<Result: Send> + Send + 'static,
        EntityActor<E>: Handler<M> + Actor<Context = Context<EntityActor<E>>>,
    {
        if self.running() >= self.kept.get() + MOST_ACTORS {
            self.sweep(|_| false);
        }
        let start = || {
            let visits = Rc::<RefCell<Visits>>::default();
            Rc::new(Home {
                address: EntityActor { id, visits: visits.clone() }.start(),
                visits,
                was_used: Cell::new(true),
            })
        };
        let home = self.homes.borrow_mut().entry(id).or_insert_with(start).clone();
        home.was_used.set(true);
        home.address.send(message).await
    }

    fn running(&self) -> usize {
        self.homes.borrow().len()
    }

    /// Stops those that are not being asked, hold nothing, and are not spared.
    fn sweep(&self, is_spared: impl Fn(&Home<E>) -> bool) {
        let stays =
            |home: &Rc<Home<E>>| is_spared(home) || Rc::strong_count(home) > 1 || !home.visits.borrow_mut().is_empty();
        self.homes.borrow_mut().retain(|_, home| stays(home));
        self.kept.set(self.running());
    }
}

#[derive(Default)]
pub(super) struct Entities {
    pub principals: Homes<PrincipalId>,
    pub objects: Homes<ObjectId>,
}

impl Entities {
    /// The outer error means that the actor has died.
    pub async fn decide(&self, draft: Box<Draft>, next: Addressed) -> Result<Result<Box<Draft>>, MailboxError> {
        match next {
            Addressed::Principal(id, command) => self.principals.ask(id, Decide::<PrincipalId>(draft, command)).await,
            Addressed::Object(id, command) => self.objects.ask(id, Decide::<ObjectId>(draft, command)).await,
        }
    }

    /// Stops the actors that nobody has asked since the last call. Returns how many still run.
    pub fn stop_idle(&self) -> usize {
        self.principals.sweep(|home| home.was_used.take());
        self.objects.sweep(|home| home.was_used.take());
        self.principals.running() + self.objects.running()
    }
}
