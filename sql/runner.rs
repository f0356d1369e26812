//! Runs a script in a session, as `psql -v ON_ERROR_STOP=1 -f` would.

use std::io::Read;

use super::cursor::parse_text;
use super::postgres;
use super::rows::Rows;
use super::script::{Piece, Script};
use super::session::settings::CLIENT_ENCODING;
use super::session::{Session, Status};
use super::statement::{Setting, Statement};
use super::usage::{CopyStream, NOT_RUN, copy_stream};
use crate::actors::{Fork, block_on};
use crate::events::{Code, Error, Name, Notice, Result};
use crate::snapshots::Moment;

/// What a statement has to say.
pub enum Told {
    Notice(Notice),
    Rows(Rows),
}

/// It is given the statement's line too.
pub type Report<'a> = &'a mut dyn FnMut(u64, Told) -> Result<()>;

/// Stops at the first error, which names the script and the line. What was committed before it stays.
pub fn run_script(session: &mut Session, name: &str, input: impl Read, report: Report<'_>) -> Result<()> {
    let mut script = Script::new(input).map_err(|error| error.at(name))?;
    let mut begun = 0;
    while let Some((line, piece)) = script.next() {
        if session.status() == Status::Idle {
            begun = line;
        }
        let outcome = piece.and_then(|piece| run_piece(session, &mut script, piece));
        session.take_notices().into_iter().try_for_each(|notice| report(line, Told::Notice(notice)))?;
        let rows = outcome.map_err(|error| error.at(format_args!("{name}:{line}")))?;
        rows.into_iter().try_for_each(|rows| report(line, Told::Rows(rows)))?;
    }
    if session.status() != Status::Idle {
        session.execute_blocking("ROLLBACK")?;
        let error = Error::new(Code::SYNTAX, "this transaction has no COMMIT, so it was rolled back");
        return Err(error.at(format_args!("{name}:{begun}")));
    }
    Ok(())
}

/// Runs a script on a fork of the session's store, and gives the state that it would leave. Nothing is committed.
pub fn rehearse_script(session: &mut Session, name: &str, input: impl Read, report: Report<'_>) -> Result<Moment> {
    let fork = Fork::of(session.store())?;
    let report = &mut |line, told| match told {
        Told::Notice(notice) if notice.code == NOT_RUN => Err(Error::new(Code::NOT_SUPPORTED, notice.message)
            .with_hint("a plan that left it out could be wrong; write the statements that it would run")
            .at(format_args!("{name}:{line}"))),
        told => report(line, told),
    };
    run_script(
        &mut Session::start(&fork.store, session.state().login, session.state().database)?,
        name,
        input,
        report,
    )?;
    fork.store.now()
}

fn run_piece(session: &mut Session, script: &mut Script<'_>, piece: Piece) -> Result<Option<Rows>> {
    match piece {
        Piece::Comment(_) => {}
        Piece::Command(command) => match psql_command(&command)? {
            Command::Connect(database) => session.connect(&database)?,
            Command::Encoding(encoding) => script.set_encoding(&encoding)?,
            Command::Nothing => {}
        },
        Piece::Statement(sql) => {
            if let Some(encoding) = new_encoding(&sql) {
                return script.set_encoding(&encoding).map(|()| None);
            }
            let reply = block_on(session.run(&sql, &[]))?;
            if reply.tag.starts_with("COPY") && copy_stream(&sql) == Some(CopyStream::In) {
                script.skip_rows()?;
            }
            return Ok(reply.rows);
        }
    }
    Ok(None)
}

/// The encoding is the reader's business: a session gets its text decoded.
pub(super) fn new_encoding(sql: &str) -> Option<Name> {
    sql.get(..3).filter(|verb| verb.eq_ignore_ascii_case("set"))?;
    match parse_text(sql, |cursor| postgres::parse(cursor.rest())) {
        Ok(Statement::Set(Setting::Parameter(name, value), _)) if &*name == CLIENT_ENCODING => {
            Some(value.unwrap_or("UTF8".into()))
        }
        _ => None,
    }
}

/// A backslash command of psql's.
pub enum Command {
    Connect(Name),
    Encoding(String),
    Nothing,
}

pub fn psql_command(line: &str) -> Result<Command> {
    let (verb, rest) = line.split_once(char::is_whitespace).map_or((line, ""), |(verb, rest)| (verb, rest.trim()));
    let unsupported =
        || Error::new(Code::NOT_SUPPORTED, format!("the psql command \\{verb} is not supported in this form"));
    match verb {
        "c" | "connect" => database_in(rest).map(Command::Connect).ok_or_else(unsupported),
        "encoding" => Ok(Command::Encoding(rest.into())),
        // Two backslashes would begin another command on the same line.
        "restrict" | "unrestrict" | "echo" | "timing" if !rest.contains('\\') => Ok(Command::Nothing),
        "set" if rest.starts_with("ON_ERROR_STOP") && !rest.contains('\\') => Ok(Command::Nothing),
        _ => Err(unsupported()),
    }
}

/// `shop`, `"Shop"`, or `-reuse-previous=on "dbname='a shop'"`, which is how a dump writes an awkward name.
fn database_in(arguments: &str) -> Option<Name> {
    let unquoted = |text: &str| Some(text.strip_prefix('"')?.strip_suffix('"')?.replace("\"\"", "\""));
    let Some(rest) = arguments.strip_prefix("-reuse-previous=on") else {
        let is_one_word =
            !arguments.is_empty() && !arguments.contains(|c: char| c.is_whitespace() || "\"'=:\\".contains(c));
        return unquoted(arguments)
            .map(Name::from)
            .or_else(|| is_one_word.then(|| arguments.trim_end_matches(';').into()));
    };
    let value = unquoted(rest.trim())?;
    let value = value.strip_prefix("dbname=")?;
    let mut characters = value.strip_prefix('\'').and_then(|inner| inner.strip_suffix('\'')).unwrap_or(value).chars();
    let name: String = std::iter::from_fn(|| {
        characters.next().and_then(|next| if next == '\\' { characters.next() } else { Some(next) })
    })
    .collect();
    Some(name.into())
}
