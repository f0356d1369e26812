//! The extended protocol: prepared statements, portals and parameters.

use std::collections::HashMap;
use std::rc::Rc;

use pgwire::messages::PgWireBackendMessage as Outgoing;
use pgwire::messages::data::{NoData, ParameterDescription};
use pgwire::messages::extendedquery::{
    Bind, BindComplete, Close, CloseComplete, Describe, Execute, Parse, ParseComplete, PortalSuspended,
};
use pgwire::messages::response::EmptyQueryResponse;

use super::connection::Connection;
use super::wire::violation;
use crate::events::{Code, Error, Result};
use crate::sql::cursor::parse_text;
use crate::sql::rows::{Datum, Field, Type};
use crate::sql::session::{Description, Status};
use crate::sql::split::split;

/// What one connection may have the server keep.
const MOST_STATEMENTS: usize = 10_000;
const MOST_STATEMENT_BYTES: usize = 64 << 20;
const MOST_PORTALS: usize = 100;

#[derive(Default)]
struct Statement {
    /// Empty for a query with nothing in it.
    text: String,
    parameters: Vec<Type>,
    fields: Option<Vec<Field>>,
    reads_values: bool,
}

struct Portal {
    statement: Rc<Statement>,
    parameters: Vec<(Type, Datum)>,
    formats: Vec<bool>,
    /// Once it has run: its tag, and the rows not yet sent.
    result: Option<(String, std::vec::IntoIter<Vec<Datum>>)>,
}

/// The unnamed statement and portal have the empty name.
#[derive(Default)]
pub struct Prepared {
    statements: HashMap<String, Rc<Statement>>,
    portals: HashMap<String, Portal>,
}

fn no_portal(name: &str) -> Error {
    Error::new(Code::new(b"34000"), format!("portal \"{name}\" does not exist"))
}

impl Prepared {
    fn statement(&self, name: &str) -> Result<Rc<Statement>> {
        let missing = || Error::new(Code::new(b"26000"), format!("prepared statement \"{name}\" does not exist"));
        self.statements.get(name).cloned().ok_or_else(missing)
    }

    pub fn close_portals(&mut self) {
        self.portals.clear();
    }

    /// Follows a DEALLOCATE or DISCARD ALL.
    pub fn deallocate(&mut self, sql: &str) {
        let name = parse_text(sql, |cursor| {
            cursor.eat_any(&["deallocate prepare", "deallocate"]);
            cursor.name()
        });
        self.statements.retain(|kept, _| kept.is_empty() || name.as_ref().is_ok_and(|name| **name != **kept));
    }
}

/// Whether each of `count` values is binary. One code stands for all.
fn formats(codes: &[i16], count: usize) -> Result<Vec<bool>> {
    match codes {
        _ if codes.iter().any(|code| !matches!(code, 0 | 1)) => {
            Err(Error::new(Code::BAD_VALUE, "unsupported format code"))
        }
        [] | [_] => Ok(vec![codes == [1]; count]),
        _ if codes.len() == count => Ok(codes.iter().map(|code| *code == 1).collect()),
        _ => Err(violation(format!("bind message has {} formats for {count} values", codes.len()))),
    }
}

fn decode(data_type: Type, bytes: Option<&[u8]>, is_binary: bool) -> Result<Datum> {
    match bytes {
        None => Ok(Datum::Null),
        Some(bytes) if is_binary => Datum::from_binary(data_type, bytes),
        Some(bytes) => match str::from_utf8(bytes) {
            Ok(text) if !text.contains('\0') => Datum::from_text(data_type, text),
            _ => Err(Error::new(Code::BAD_ENCODING, "it is not valid UTF-8")),
        },
    }
}

impl Connection<'_> {
    pub fn parse(&mut self, parse: Parse) -> Result<()> {
        let (name, kept) = (parse.name.unwrap_or_default(), &mut self.prepared.statements);
        if name.is_empty() {
            kept.remove("");
        } else if kept.contains_key(&name) {
            return Err(Error::new(Code::new(b"42P05"), format!("prepared statement \"{name}\" already exists")));
        } else if kept.len() >= MOST_STATEMENTS
            || kept.iter().map(|(name, it)| name.len() + it.text.len()).sum::<usize>() >= MOST_STATEMENT_BYTES
        {
            return Err(Error::new(Code::LIMIT, "this connection has too many prepared statements"));
        }
        let statement = match split(&parse.query)?[..] {
            [] => Statement::default(),
            [text] => {
                let Description { parameters, fields, reads_values } = self.session.describe(text, &parse.type_oids)?;
                Statement { text: text.into(), parameters, fields, reads_values }
            }
            _ => return Err(Error::new(Code::SYNTAX, "a prepared statement cannot hold several commands")),
        };
        self.prepared.statements.insert(name, Rc::new(statement));
        self.wire.send(Outgoing::ParseComplete(ParseComplete::new()))
    }

    pub fn bind(&mut self, bind: Bind) -> Result<()> {
        let statement = self.prepared.statement(&bind.statement_name.unwrap_or_default())?;
        let (name, given, wanted) =
            (bind.portal_name.unwrap_or_default(), bind.parameters.len(), statement.parameters.len());
        if given != wanted {
            return Err(violation(format!(
                "bind message supplies {given} parameters, but the statement needs {wanted}"
            )));
        }
        if !name.is_empty() && self.prepared.portals.contains_key(&name) {
            return Err(Error::new(Code::new(b"42P03"), format!("portal \"{name}\" already exists")));
        }
        if !name.is_empty() && self.prepared.portals.len() >= MOST_PORTALS {
            return Err(Error::new(Code::LIMIT, "this connection has too many open portals"));
        }
        let sent = bind.parameters.iter().zip(formats(&bind.parameter_format_codes, given)?);
        let parameters =
            statement.parameters.iter().zip(sent).zip(1..).map(|((data_type, (bytes, is_binary)), number)| {
                let value = decode(*data_type, bytes.as_deref().filter(|_| statement.reads_values), is_binary);
                Ok((*data_type, value.map_err(|error| error.at(format_args!("parameter ${number}")))?))
            });
        let parameters = parameters.collect::<Result<_>>()?;
        let columns = statement.fields.as_ref().map(|fields| formats(&bind.result_column_format_codes, fields.len()));
        let formats = columns.transpose()?.unwrap_or_default();
        self.prepared.portals.insert(name, Portal { statement, parameters, formats, result: None });
        self.wire.send(Outgoing::BindComplete(BindComplete::new()))
    }

    pub fn describe(&mut self, describe: Describe) -> Result<()> {
        let name = describe.name.unwrap_or_default();
        let (statement, formats) = match describe.target_type {
            b'S' => {
                let statement = self.prepared.statement(&name)?;
                let types = statement.parameters.iter().map(|parameter| parameter.oid()).collect();
                self.wire.send(Outgoing::ParameterDescription(ParameterDescription::new(types)))?;
                (statement, vec![])
            }
            b'P' => {
                let portal = self.prepared.portals.get(&name).ok_or_else(|| no_portal(&name))?;
                (portal.statement.clone(), portal.formats.clone())
            }
            _ => return Err(violation("only a statement or a portal can be described")),
        };
        match &statement.fields {
            Some(fields) => self.send_fields(fields, &formats),
            None => self.wire.send(Outgoing::NoData(NoData::new())),
        }
    }

    pub async fn execute(&mut self, execute: Execute) -> Result<()> {
        let name = execute.name.unwrap_or_default();
        let mut portal = self.prepared.portals.remove(&name).ok_or_else(|| no_portal(&name))?;
        let (tag, mut rows) = match portal.result.take() {
            Some(_) if self.session.status() == Status::Failed => {
                return Err(Error::new(Code::FAILED_TRANSACTION, "the transaction has failed"));
            }
            Some(result) => result,
            None if portal.statement.text.is_empty() => {
                return self.wire.send(Outgoing::EmptyQueryResponse(EmptyQueryResponse::new()));
            }
            None => self.start(&portal).await?,
        };
        let most = usize::try_from(execute.max_rows).ok().filter(|most| *most > 0).unwrap_or(usize::MAX);
        let (count, fields) = (rows.len().min(most), portal.statement.fields.as_deref().unwrap_or_default());
        self.send_rows(fields, &portal.formats, rows.by_ref().take(count)).await?;
        if count == most {
            self.wire.send(Outgoing::PortalSuspended(PortalSuspended::new()))?;
        } else {
            self.complete(if tag.starts_with("SELECT ") { format!("SELECT {count}") } else { tag.clone() })?;
        }
        self.prepared.portals.insert(name, Portal { result: Some((tag, rows)), ..portal });
        Ok(())
    }

    async fn start(&mut self, portal: &Portal) -> Result<(String, std::vec::IntoIter<Vec<Datum>>)> {
        // A statement that is alone before its Sync is decided on the head, where it cannot conflict with another.
        if self.is_batching || !self.wire.sync_is_next() {
            self.join_batch(false)?;
        }
        let reply = self.run(&portal.statement.text, &portal.parameters).await?;
        let types = |fields: &[Field]| fields.iter().map(|field| field.data_type).collect::<Vec<_>>();
        if reply.rows.as_ref().map(|rows| types(&rows.fields)) != portal.statement.fields.as_deref().map(types) {
            return Err(Error::new(Code::NOT_SUPPORTED, "cached plan must not change result type"));
        }
        Ok((reply.tag, reply.rows.unwrap_or_default().rows.into_iter()))
    }

    pub fn close(&mut self, close: Close) -> Result<()> {
        let name = close.name.unwrap_or_default();
        match close.target_type {
            b'S' => drop(self.prepared.statements.remove(&name)),
            b'P' => drop(self.prepared.portals.remove(&name)),
            _ => return Err(violation("only a statement or a portal can be closed")),
        }
        self.wire.send(Outgoing::CloseComplete(CloseComplete::new()))
    }
}
