//! A client that has logged in: its loop, simple queries, and what they share with the extended protocol.

use std::sync::atomic::Ordering;

use bytes::{BufMut, BytesMut};
use pgwire::messages::copy::{CopyData, CopyDone, CopyInResponse, CopyOutResponse};
use pgwire::messages::data::{DataRow, FieldDescription, RowDescription};
use pgwire::messages::response::{CommandComplete, EmptyQueryResponse, ReadyForQuery, TransactionStatus};
use pgwire::messages::startup::ParameterStatus;
use pgwire::messages::{PgWireBackendMessage as Outgoing, PgWireFrontendMessage as Incoming};

use super::extended::Prepared;
use super::wire::{LOST, Wire, violation};
use super::{Door, shutting_down};
use crate::events::{Code, Error, Result};
use crate::sql::parameters::show;
use crate::sql::rows::{Datum, Field, Type};
use crate::sql::session::{Reply, Session, Status};
use crate::sql::split::split;
use crate::sql::usage::{CopyStream, copy_stream};

/// The parameters whose values a client is kept told of.
const REPORTED: [&str; 15] = [
    "application_name",
    "client_encoding",
    "DateStyle",
    "default_transaction_read_only",
    "in_hot_standby",
    "integer_datetimes",
    "IntervalStyle",
    "is_superuser",
    "scram_iterations",
    "search_path",
    "server_encoding",
    "server_version",
    "session_authorization",
    "standard_conforming_strings",
    "TimeZone",
];

/// For each column, whether it is sent in binary. Those past the end are text.
pub type Formats = [bool];

pub struct Connection<'a> {
    door: &'a Door,
    pub wire: &'a mut Wire,
    pub session: Session,
    pub prepared: Prepared,
    /// Statements are being gathered into one transaction, which the end of the query or a Sync commits.
    pub is_batching: bool,
    reported: [Option<String>; REPORTED.len()],
}

impl<'a> Connection<'a> {
    pub fn new(door: &'a Door, wire: &'a mut Wire, session: Session) -> Self {
        Self { door, wire, session, prepared: Prepared::default(), is_batching: false, reported: Default::default() }
    }

    /// Until the client leaves. An error ends the connection.
    pub async fn serve(mut self) -> Result<()> {
        self.ready().await?;
        // After an error in the extended protocol, everything up to the next Sync is passed over.
        let mut skips = false;
        loop {
            let message = self.next_message().await?;
            let ends_batch = matches!(message, Incoming::Sync(_)) || (!skips && matches!(message, Incoming::Query(_)));
            let outcome = match message {
                Incoming::Terminate(_) => return Ok(()),
                Incoming::Sync(_) => self.end_batch().await,
                _ if skips => continue,
                _ if !self.wire.was_text => Err(Error::new(Code::BAD_ENCODING, "the statement is not valid UTF-8")),
                Incoming::Query(query) => self.query(&query.query).await,
                Incoming::Parse(parse) => self.parse(parse),
                Incoming::Bind(bind) => self.bind(bind),
                Incoming::Describe(describe) => self.describe(describe),
                Incoming::Execute(execute) => self.execute(execute).await,
                Incoming::Close(close) => self.close(close),
                Incoming::Flush(_) => self.wire.flush().await,
                // The rest of a COPY that has failed.
                Incoming::CopyData(_) | Incoming::CopyDone(_) | Incoming::CopyFail(_) => Ok(()),
                _ => return Err(violation("unexpected message")),
            };
            skips = outcome.is_err() && !ends_batch;
            if let Err(error) = outcome {
                self.refuse(error).await?;
            }
            if ends_batch { self.ready().await? } else { self.wire.flush_if_full().await? }
        }
    }

    async fn next_message(&mut self) -> Result<Incoming> {
        let is_at_rest = !self.is_batching && self.session.status() == Status::Idle;
        let idle_timeout = self.door.limits.idle_timeout();
        tokio::select! {
                    biased;
                    () = self.door.draining.cancelled(), if is_at_rest => Err(shutting_down()),
                    error = self.session.interruption() => Err(error),
        message = self.wire.receive() => message,
                    () = async { tokio::time::sleep(idle_timeout.unwrap_or_default()).await }, if idle_timeout.is_some() => {
                        Err(Error::new(Code::new(b"57P05"), "the connection was idle for too long"))
                    }
                }
    }

    /// Reports an error, which also fails whatever transaction is open.
    async fn refuse(&mut self, error: Error) -> Result<()> {
        if error.code == LOST {
            return Err(error);
        }
        self.session.fail();
        self.end_batch().await?;
        self.wire.send_error("ERROR", &error)?;
        self.wire.flush().await
    }

    async fn ready(&mut self) -> Result<()> {
        let values =
            self.session.with_scope(|scope| Ok(REPORTED.map(|name| show(scope, name).ok()))).unwrap_or_default();
        for ((name, reported), value) in REPORTED.iter().zip(&mut self.reported).zip(values) {
            if let Some(value) = value.filter(|value| reported.as_ref() != Some(value)) {
                self.wire.send(Outgoing::ParameterStatus(ParameterStatus::new((*name).into(), value.clone())))?;
                *reported = Some(value);
            }
        }
        let status = match self.session.status() {
            Status::Idle => TransactionStatus::Idle,
            Status::InTransaction => TransactionStatus::Transaction,
            Status::Failed => TransactionStatus::Error,
        };
        if status == TransactionStatus::Idle {
            self.prepared.close_portals();
        }
        self.wire.send(Outgoing::ReadyForQuery(ReadyForQuery::new(status)))?;
        self.wire.flush().await
    }

    /// Comes before each statement of a batch, since a COMMIT among them ends its transaction.
    pub fn join_batch(&mut self, is_query_string: bool) -> Result<()> {
        self.is_batching = true;
        self.session.begin_implicit(is_query_string)
    }

    async fn end_batch(&mut self) -> Result<()> {
        let outcome = if std::mem::take(&mut self.is_batching) { self.session.end_implicit().await } else { Ok(()) };
        self.send_notices()?;
        outcome
    }

    fn send_notices(&mut self) -> Result<()> {
        self.session.take_notices().iter().try_for_each(|notice| self.wire.send_notice(notice))
    }

    async fn query(&mut self, text: &str) -> Result<()> {
        let statements = split(text)?;
        if statements.is_empty() {
            self.end_batch().await?;
            return self.wire.send(Outgoing::EmptyQueryResponse(EmptyQueryResponse::new()));
        }
        for (statement, number) in statements.iter().zip(1..) {
            if statements.len() > 1 {
                self.join_batch(true)?;
            }
            let reply = self.run(statement, &[]).await?;
            if let Some(rows) = reply.rows {
                self.send_fields(&rows.fields, &[])?;
                self.send_rows(&rows.fields, &[], rows.rows.into_iter()).await?;
            }
            // The last statement is not reported as done before all are durable.
            if number == statements.len() {
                self.end_batch().await?;
            }
            self.complete(reply.tag)?;
        }
        Ok(())
    }

    pub async fn run(&mut self, statement: &str, parameters: &[(Type, Datum)]) -> Result<Reply> {
        // A request to cancel that came between statements is for none.
        self.session.cancel_flag().store(false, Ordering::Relaxed);
        let reply = self.session.run(statement, parameters).await;
        self.send_notices()?;
        let mut reply = reply?;
        match &*reply.tag {
            tag if tag.starts_with("COPY ") => {
                let lines =
                    reply.rows.take().map(|rows| crate::sql::session::copy::lines(statement, &rows)).transpose()?;
                self.copy(copy_stream(statement), lines.unwrap_or_default()).await?
            }
            "DEALLOCATE" | "DEALLOCATE ALL" | "DISCARD ALL" => self.prepared.deallocate(statement),
            _ => {}
        }
        Ok(reply)
    }

    /// Rows that come in are not kept, but they must be taken: psql would send them on as statements.
    async fn copy(&mut self, stream: Option<CopyStream>, lines: Vec<String>) -> Result<()> {
        match stream {
            None => return Ok(()),
            Some(CopyStream::Out) => {
                self.wire.send(Outgoing::CopyOutResponse(CopyOutResponse::new(0, 0, vec![])))?;
                for line in lines {
                    self.wire.send(Outgoing::CopyData(CopyData::new(line.into())))?;
                }
                return self.wire.send(Outgoing::CopyDone(CopyDone::new()));
            }
            Some(CopyStream::In) => self.wire.send(Outgoing::CopyInResponse(CopyInResponse::new(0, 0, vec![])))?,
        }
        self.wire.flush().await?;
        loop {
            match self.next_message().await? {
                Incoming::CopyData(_) | Incoming::Flush(_) | Incoming::Sync(_) => {}
                Incoming::CopyDone(_) => return Ok(()),
                Incoming::CopyFail(_) => return Err(Error::new(Code::new(b"57014"), "the client gave up the COPY")),
                _ => return Err(violation("unexpected message during COPY")),
            }
        }
    }

    pub fn complete(&mut self, tag: String) -> Result<()> {
        self.wire.send(Outgoing::CommandComplete(CommandComplete::new(tag)))
    }

    pub fn send_fields(&mut self, fields: &[Field], formats: &Formats) -> Result<()> {
        let describe = |(at, Field { name, data_type }): (usize, &Field)| {
            let format = i16::from(formats.get(at) == Some(&true));
            FieldDescription::new(name.to_string(), 0, 0, data_type.oid(), data_type.size(), -1, format)
        };
        self.wire.send(Outgoing::RowDescription(RowDescription::new(fields.iter().enumerate().map(describe).collect())))
    }

    pub async fn send_rows(
        &mut self,
        fields: &[Field],
        formats: &Formats,
        rows: impl Iterator<Item = Vec<Datum>>,
    ) -> Result<()> {
        let too_large = |_| Error::new(Code::LIMIT, "a row is too large to send");
        for row in rows {
            let mut data = BytesMut::new();
            for (at, (value, field)) in row.iter().zip(fields).enumerate() {
                let is_binary = formats.get(at) == Some(&true);
                let bytes =
                    if is_binary { value.to_binary(field.data_type)? } else { value.to_text().map(String::into_bytes) };
                data.put_i32(bytes.as_ref().map_or(Ok(-1), |bytes| bytes.len().try_into()).map_err(too_large)?);
                data.put_slice(&bytes.unwrap_or_default());
            }
            self.wire.send(Outgoing::DataRow(DataRow::new(data, fields.len().try_into().map_err(too_large)?)))?;
            self.wire.flush_if_full().await?;
        }
        Ok(())
    }
}
