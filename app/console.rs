//! What a command has of the process that asked for it: three streams and a directory. A server that runs a command
//! for another process makes one of its own.

use std::borrow::Cow;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use super::Status;
use crate::events::{Code, Error, Result, io_error};

pub const STDIN: &str = "-";

type OpenFile<'a> = dyn Fn(&Path) -> Box<dyn Read + 'a> + 'a;

pub struct Console<'a> {
    stdin: Box<dyn Read + 'a>,
    stdout: BufWriter<Box<dyn Write + 'a>>,
    stderr: Box<dyn Write + 'a>,
    /// What relative paths start from.
    dir: PathBuf,
    /// Set where the inputs are another process's, which has checked them. Only it can open its `/dev/fd/63`.
    files: Option<Box<OpenFile<'a>>>,
    /// Whether standard output is a terminal.
    pub is_terminal: bool,
    /// Whether standard error is this process's own. indicatif tests whether that is a terminal.
    pub shows_progress: bool,
    is_closed: bool,
}

impl<'a> Console<'a> {
    pub fn new(stdin: impl Read + 'a, stdout: impl Write + 'a, stderr: impl Write + 'a, dir: PathBuf) -> Self {
        let (stdin, stderr) = (Box::new(stdin), Box::new(stderr));
        Self {
            stdin,
            stdout: BufWriter::new(Box::new(stdout)),
            stderr,
            dir,
            files: None,
            is_terminal: false,
            shows_progress: false,
            is_closed: false,
        }
    }

    pub fn with_files(self, open: impl Fn(&Path) -> Box<dyn Read + 'a> + 'a) -> Self {
        Self { files: Some(Box::new(open)), ..self }
    }

    pub fn of_process() -> Self {
        let console = Self::new(io::stdin(), io::stdout(), io::stderr(), PathBuf::new());
        Self { is_terminal: io::stdout().is_terminal(), shows_progress: true, ..console }
    }

    /// Where a path from the arguments leads.
    pub fn path(&self, path: &Path) -> PathBuf {
        self.dir.join(path)
    }

    /// A file or standard input, with what messages call it.
    pub fn open(&mut self, path: &Path) -> Result<(String, Box<dyn Read + 'a>)> {
        if path == Path::new(STDIN) {
            return Ok(("<stdin>".into(), std::mem::replace(&mut self.stdin, Box::new(io::empty()))));
        }
        if let Some(open) = &self.files {
            return Ok((path.display().to_string(), open(path)));
        }
        self.require_file(path)?;
        let file = File::open(self.path(path)).map_err(io_error("read", path))?;
        Ok((path.display().to_string(), Box::new(file)))
    }

    /// Does not open it, since that would use up a named pipe.
    pub fn require_file(&self, path: &Path) -> Result<()> {
        let is_dir = self.path(path).metadata().map_err(io_error("read", path))?.is_dir();
        if is_dir { Err(io_error("read", path)(ErrorKind::IsADirectory.into())) } else { Ok(()) }
    }

    /// Waits for this many bytes of standard input, or its end. They are still there to be read afterwards.
    pub fn read_ahead(&mut self, bytes: u64) -> Result<()> {
        let (name, mut rest) = self.open(Path::new(STDIN))?;
        let mut ahead = vec![];
        let count = rest.by_ref().take(bytes).read_to_end(&mut ahead).map_err(io_error("read", Path::new(&name)))?;
        let ahead = io::Cursor::new(ahead);
        // A terminal would wait for a second end.
        self.stdin = if (count as u64) < bytes { Box::new(ahead) } else { Box::new(ahead.chain(rest)) };
        Ok(())
    }

    /// Whether nobody reads standard output any more. That is no error: the command goes on, and keeps its status.
    pub fn read_text(&mut self, path: &Path) -> Result<String> {
        let ((name, mut file), mut bytes) = (self.open(path)?, vec![]);
        file.read_to_end(&mut bytes).map_err(io_error("read", path))?;
        super::text::decode(&bytes).map_err(|error| error.at(name))
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    fn settle(&mut self, written: io::Result<()>) -> Result<()> {
        match written {
            Err(cause) if cause.kind() == ErrorKind::BrokenPipe => self.is_closed = true,
            Err(cause) => return Err(Error::new(Code::IO, format!("cannot write to standard output: {cause}"))),
            Ok(()) => {}
        }
        Ok(())
    }

    /// Writes to standard output as it stands.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let written = if self.is_closed { Ok(()) } else { self.stdout.write_all(bytes) };
        self.settle(written)
    }

    pub fn flush(&mut self) -> Result<()> {
        let written = if self.is_closed { Ok(()) } else { self.stdout.flush() };
        self.settle(written)
    }

    /// One line for people on standard output.
    pub fn say(&mut self, line: impl Display) -> Result<()> {
        self.write(format!("{}\n", harmless(&line.to_string())).as_bytes())
    }

    /// One line on standard error, as `label: message`.
    pub fn remark(&mut self, label: &str, message: impl Display) {
        self.write_to_stderr(format!("{label}: {}\n", harmless(&message.to_string())).as_bytes());
    }

    pub fn write_to_stderr(&mut self, bytes: &[u8]) {
        // Results come first where both streams go to one place. The last flush reports what fails here.
        let _ = self.flush();
        // There is nowhere left to report that standard error is broken.
        let _ = self.stderr.write_all(bytes);
    }

    pub fn note(&mut self, message: impl Display) {
        self.remark("note", message);
    }

    pub fn error(&mut self, error: &Error) {
        self.remark("error", error);
        error.hint().into_iter().for_each(|hint| self.remark("hint", hint));
    }

    /// Ends a command: flushes its results and prints its error.
    pub fn conclude(&mut self, outcome: Result<Status>) -> Status {
        let flushed = self.flush();
        outcome.and_then(|status| flushed.map(|()| status)).unwrap_or_else(|error| {
            self.error(&error);
            Status::of_error(&error)
        })
    }
}

/// Spells out the characters with which a name could move the cursor, forge a line or reorder one.
pub fn harmless(text: &str) -> Cow<'_, str> {
    let is_unsafe = |character: char| {
        character.is_control()
            || matches!(character, '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{feff}')
            || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    if !text.contains(is_unsafe) {
        return text.into();
    }
    let spell = |character: char| {
        if is_unsafe(character) { character.escape_default().collect() } else { character.to_string() }
    };
    text.chars().map(spell).collect()
}
