//! The server's connections, as far as others may act on them: to count them, cancel a statement or end them.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio_util::sync::CancellationToken;

use crate::events::{Code, Error, Result};

/// Superusers may go this far past the limit, so that they can get in to see why it was reached.
const RESERVED: usize = 3;

struct Client {
    ended: CancellationToken,
    /// Set at login: the key that a request to cancel must show, and the flag that its session polls.
    cancel: Option<(i32, Arc<AtomicBool>)>,
}

#[derive(Default)]
struct Table {
    /// In order of arrival.
    clients: BTreeMap<u64, Client>,
    arrivals: u64,
}

#[derive(Clone)]
pub struct Clients {
    table: Arc<Mutex<Table>>,
    limit: usize,
}

/// One connection's entry. Dropping it removes that.
pub struct Ticket {
    clients: Clients,
    number: u64,
    /// The connection must close now.
    pub ended: CancellationToken,
}

/// What the protocol calls a process id.
fn process_id(number: u64) -> i32 {
    (number % i32::MAX as u64) as i32
}

impl Clients {
    pub fn new(limit: usize) -> Self {
        Self { table: Arc::default(), limit }
    }

    fn table(&self) -> MutexGuard<'_, Table> {
        self.table.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// If too many have not logged in, the one that came first makes way, so that silent sockets shut nobody out.
    pub fn arrive(&self) -> Ticket {
        let mut table = self.table();
        let waiting = table.clients.values().filter(|client| client.cancel.is_none() && !client.ended.is_cancelled());
        waiting.rev().skip(self.limit + RESERVED - 1).for_each(|client| client.ended.cancel());
        table.arrivals += 1;
        let (number, ended) = (table.arrivals, CancellationToken::new());
        table.clients.insert(number, Client { ended: ended.clone(), cancel: None });
        Ticket { clients: self.clone(), number, ended }
    }

    pub fn cancel(&self, process: i32, key: i32) {
        let table = self.table();
        let meant = table.clients.iter().filter(|(number, _)| process_id(**number) == process);
        for (_, flag) in meant.filter_map(|(_, client)| client.cancel.as_ref()).filter(|cancel| cancel.0 == key) {
            flag.store(true, Ordering::Relaxed);
        }
    }

    pub fn end_all(&self) {
        for client in self.table().clients.values() {
            client.cancel.iter().for_each(|(_, flag)| flag.store(true, Ordering::Relaxed));
            client.ended.cancel();
        }
    }
}

impl Ticket {
    /// Counts it as logged in, and gives the process id and key with which its statements can be cancelled.
    pub fn admit(&self, cancel: Arc<AtomicBool>, is_superuser: bool) -> Result<(i32, i32)> {
        let key =
            getrandom::u32().map_err(|cause| Error::new(Code::IO, format!("cannot get random bytes: {cause}")))?;
        let mut table = self.clients.table();
        let admitted = table.clients.values().filter(|client| client.cancel.is_some()).count();
        if admitted >= self.clients.limit + if is_superuser { RESERVED } else { 0 } {
            return Err(Error::new(Code::new(b"53300"), "the server has too many clients already"));
        }
        table.clients.entry(self.number).and_modify(|client| client.cancel = Some((key.cast_signed(), cancel)));
        Ok((process_id(self.number), key.cast_signed()))
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.clients.table().clients.remove(&self.number);
    }
}
