//! `shell`: statements one at a time, from a terminal or a pipe. It holds the store only while one runs.

mod completion;
mod desk;
mod history;
mod link;
mod meta;

use std::io::{self, IsTerminal};
use std::path::Path;
use std::rc::Rc;

use clap::Args;
use rustyline::error::ReadlineError;
use rustyline::{CompletionType, Config, Editor};

use self::completion::Completion;
pub use self::desk::Desk;
use self::desk::Work;
use self::link::Link;
use self::meta::Meta;
use super::Status;
use super::arguments::Global;
use super::console::{Console, STDIN, harmless};
use crate::events::{Code, Error, Result};
use crate::sql::script::{Gatherer, Piece, Script};
use crate::sql::usage::{CopyStream, copy_stream};

const HISTORY_ENTRIES: usize = 1000;

/// Run SQL interactively, with history and completion
#[derive(Debug, Args)]
#[command(after_help = "\
Example:
  grantlog shell --as ann --database shop

\\? lists the backslash commands. Other processes can use the store while a shell is open.
History is kept in $GRANTLOG_HISTORY, or else ~/.grantlog_history, without anything that may hold a password.")]
pub struct Shell {}

impl Shell {
    pub fn run(&self, global: &Global, console: &mut Console<'_>) -> Result<Status> {
        std::thread::scope(|threads| {
            let link = Rc::new(Link::start(threads, global, console.is_terminal));
            let mut dialogue =
                Dialogue { link, console, prompt: String::new(), is_in_transaction: false, worst: Status::Yes };
            if !dialogue.ask(Work::Greet)? {
                return Ok(Status::Trouble);
            }
            let is_interactive = io::stdin().is_terminal();
            if is_interactive { dialogue.with_terminal() } else { dialogue.with_pipe() }?;
            if dialogue.is_in_transaction {
                dialogue.console.remark("warning", "the open transaction has no COMMIT, so it was rolled back");
                dialogue.worst = dialogue.worst.max(Status::No);
            }
            Ok(if is_interactive { Status::Yes } else { dialogue.worst })
        })
    }
}

struct Dialogue<'c, 'a> {
    link: Rc<Link>,
    console: &'c mut Console<'a>,
    prompt: String,
    is_in_transaction: bool,
    worst: Status,
}

/// What became of a piece of input.
#[derive(PartialEq)]
enum Done {
    Well,
    Badly,
    Quit,
}

fn takes_rows(piece: &Piece) -> bool {
    matches!(piece, Piece::Statement(sql) if copy_stream(sql) == Some(CopyStream::In))
}

fn terminal_failed(cause: ReadlineError) -> Error {
    Error::new(Code::IO, format!("cannot use the terminal: {cause}"))
}

impl Dialogue<'_, '_> {
    /// Whether it succeeded.
    fn ask(&mut self, work: Work) -> Result<bool> {
        let answer = self.link.ask(work)?;
        self.console.write_to_stderr(&answer.stderr);
        self.console.write(&answer.stdout).and_then(|()| self.console.flush())?;
        if let Some(prompt) = answer.prompt {
            (self.prompt, self.is_in_transaction) = (harmless(&prompt.text).into(), prompt.is_in_transaction);
        }
        self.worst = self.worst.max(answer.status);
        Ok(answer.status == Status::Yes)
    }

    /// `place` is what messages about it begin with.
    fn take(&mut self, piece: Result<Piece>, place: Option<String>) -> Result<Done> {
        let work = match piece {
            Ok(Piece::Comment(_)) => return Ok(Done::Well),
            Ok(Piece::Statement(sql)) => Ok(Work::Run { sql, place: place.clone() }),
            Ok(Piece::Command(line)) => match meta::parse(&line) {
                Ok(Meta::Quit) => return Ok(Done::Quit),
                Ok(Meta::Nothing) => return Ok(Done::Well),
                Ok(Meta::Help) => {
                    return self
                        .console
                        .write(meta::HELP.as_bytes())
                        .and_then(|()| self.console.flush())
                        .map(|()| Done::Well);
                }
                Ok(Meta::Connect(database)) => Ok(Work::Connect(database)),
                Ok(Meta::Query(sql)) => Ok(Work::Run { sql, place: place.clone() }),
                Err(error) => Err(error),
            },
            Err(error) => Err(error),
        };
        match work {
            Ok(work) => Ok(if self.ask(work)? { Done::Well } else { Done::Badly }),
            Err(error) => {
                self.console.error(&place.into_iter().fold(error, Error::at));
                self.worst = Status::Trouble;
                Ok(Done::Badly)
            }
        }
    }

    fn with_pipe(&mut self) -> Result<()> {
        let (name, input) = self.console.open(Path::new(STDIN))?;
        let mut script = Script::new(input)?;
        while let Some((line, piece)) = script.next() {
            // Even after a refusal, rows must not be taken for statements.
            let has_rows = piece.as_ref().is_ok_and(takes_rows);
            let connects = matches!(&piece, Ok(Piece::Command(line)) if line.starts_with('c'));
            match self.take(piece, Some(format!("{name}:{line}")))? {
                Done::Quit => break,
                // What follows is meant for another database.
                Done::Badly if connects => break,
                _ => {}
            }
            if has_rows {
                script.skip_rows().map_err(|error| error.at(format_args!("{name}:{line}")))?;
            }
        }
        Ok(())
    }

    fn with_terminal(&mut self) -> Result<()> {
        let config = Config::builder().completion_type(CompletionType::List).max_history_size(HISTORY_ENTRIES);
        let mut editor = Editor::with_config(config.map_err(terminal_failed)?.build()).map_err(terminal_failed)?;
        editor.set_helper(Some(Completion::new(self.link.clone())));
        let mut file = history::file();
        // There is none the first time.
        file.iter().for_each(|file| drop(editor.load_history(file)));
        self.console.write_to_stderr(b"End a statement with a semicolon. \\? shows help, and \\q quits.\n");

        let (mut gatherer, mut is_in_rows) = (Gatherer::default(), false);
        loop {
            let prompt = match (is_in_rows, gatherer.is_idle()) {
                (true, _) => ">> ".into(),
                (false, true) => format!("{}> ", self.prompt),
                (false, false) => format!("{}> ", "-".repeat(self.prompt.chars().count())),
            };
            let typed = match editor.readline(&prompt) {
                Ok(typed) => typed,
                Err(ReadlineError::Interrupted) => {
                    (gatherer, is_in_rows) = (Gatherer::default(), false);
                    continue;
                }
                Err(ReadlineError::Eof) => return Ok(()),
                Err(cause) => return Err(terminal_failed(cause)),
            };
            // A paste or an entry of the history comes whole.
            for line in typed.split('\n') {
                if is_in_rows {
                    is_in_rows = line.trim_end() != "\\.";
                    continue;
                }
                if line.trim() == "\\q" {
                    return Ok(());
                }
                gatherer.push(&format!("{line}\n"));
                while let Some((_, piece)) = gatherer.take() {
                    is_in_rows |= takes_rows(&piece);
                    let done = self.take(Ok(piece.clone()), None)?;
                    if done == Done::Quit {
                        return Ok(());
                    }
                    let Some(entry) = history::entry(&piece, done == Done::Well) else { continue };
                    editor.add_history_entry(entry).map_err(terminal_failed)?;
                    if let Some(Err(cause)) = file.as_ref().map(|file| editor.append_history(file)) {
                        self.console.remark("warning", format_args!("the history cannot be saved: {cause}"));
                        file = None;
                    }
                }
            }
        }
    }
}
