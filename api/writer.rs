//! Committing typed commands, as the root user or as a principal.

use super::Token;
use super::command::Command;
use crate::actors::{Caller, Denial, Operation, Step, Store, Submission, block_on};
use crate::events::{Code, Error, Hash, Name, PrincipalId, Request, Result};

/// Commits on behalf of one principal. From [`Store::acting_as`] or [`Store::as_root`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Writer {
    store: Store,
    /// `None` is the root user, whatever it is called.
    principal: Option<Name>,
    request: Option<Name>,
}

impl Store {
    /// A writer whose commands need this principal's authority, and are recorded in its name. The caller vouches for
    /// who it is.
    ///
    /// ```
    /// use grantlog::command::{create, create_user, grant};
    /// use grantlog::{ObjectPath, Profile, Store};
    ///
    /// let store = Store::in_memory(Profile::postgres())?;
    /// let orders = ObjectPath::new("table", ["public", "orders"]);
    /// store.commit_blocking([create_user("ann"), create_user("bob"), create(&orders)])?;
    ///
    /// let share = || store.acting_as("ann").commit_blocking([grant("SELECT", &orders).to("bob")]);
    /// assert!(share().unwrap_err().is_denied());
    /// store.commit_blocking([grant("SELECT", &orders).with_grant_option().to("ann")])?;
    /// share()?;
    /// # Ok::<(), grantlog::Error>(())
    /// ```
    pub fn acting_as(&self, principal: &str) -> Writer {
        Writer { principal: Some(principal.into()), ..self.as_root() }
    }

    /// A writer that may do anything: the host itself.
    pub fn as_root(&self) -> Writer {
        Writer { store: self.clone(), principal: None, request: None }
    }

    /// [`Writer::commit`] as the root user.
    pub fn commit<C: IntoIterator<Item = Command>>(
        &self,
        commands: C,
    ) -> impl Future<Output = Result<Token>> + Send + use<C> {
        self.as_root().run(commands.into_iter().collect())
    }

    /// [`Writer::commit_blocking`] as the root user.
    pub fn commit_blocking(&self, commands: impl IntoIterator<Item = Command>) -> Result<Token> {
        block_on(self.commit(commands))
    }
}

impl Writer {
    /// Makes a retry safe. If this principal has already committed these commands under this id, they are not run
    /// again and the first commit's token is returned. Other commands under the same id are refused.
    ///
    /// An id has at most 255 bytes, and is stored in the journal. The store remembers the last 100,000.
    pub fn request_id(self, id: &str) -> Self {
        Self { request: Some(id.into()), ..self }
    }

    /// Runs the commands in order as one transaction: all take effect, or none.
    ///
    /// When it gives `Ok`, the commit is on disk and every later view holds it. A command that could do only part of
    /// what it asks fails the transaction, where SQL might only warn. If the future is dropped, or the error
    /// [leaves the outcome unknown](Error::is_outcome_unknown), the commit may or may not have been made.
    pub fn commit<C: IntoIterator<Item = Command>>(
        &self,
        commands: C,
    ) -> impl Future<Output = Result<Token>> + Send + use<C> {
        self.clone().run(commands.into_iter().collect())
    }

    /// As [`Writer::commit`], for code that is not async.
    pub fn commit_blocking(&self, commands: impl IntoIterator<Item = Command>) -> Result<Token> {
        block_on(self.commit(commands))
    }

    async fn run(self, commands: Vec<Command>) -> Result<Token> {
        let Self { store, principal, request } = self;
        let now = store.now()?;
        let unknown = |name| Error::new(Code::DENIED, format!("permission denied: role \"{name}\" does not exist"));
        let found = |name: Name| now.catalog.principal_named(&name).map(|found| found.id).ok_or_else(|| unknown(name));
        let user = principal.map_or(Ok(PrincipalId::ROOT), found)?;
        let text = || commands.iter().map(Command::to_string).collect::<Vec<_>>().join("; ");
        let request = request.map(|id| Request::new(id, Hash::of(text().as_bytes()))).transpose()?;

        let operations: Vec<_> = commands.iter().cloned().map(Command::into_operation).collect();
        let caller = Caller { session_user: user, user, database: None, is_trusted: false };
        let step = Step { caller, operation: Operation::later(move |_| Ok(operations.clone())) };
        let outcome = store.record(Submission { request, is_strict: true, ..Submission::of(step, Some(user)) }).await;
        if let Some(denial) = outcome.as_ref().err().and_then(|error| Denial::of(&now, user, text, error)) {
            store.archive().denials.record(denial);
        }
        Ok(Token::new(&now.catalog, outcome?.head))
    }
}
