//! A directory to run commands in, and transcripts of what they print.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

pub struct Sandbox(TempDir);

pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

/// Splits at spaces, except within single quotes.
fn words(line: &str) -> Vec<&str> {
    let parts = line.split('\'').zip([false, true].into_iter().cycle());
    parts.flat_map(|(part, is_quoted)| if is_quoted { vec![part] } else { part.split_whitespace().collect() }).collect()
}

impl Sandbox {
    /// With no store yet.
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With the store that a script makes.
    pub fn after(script: &str) -> Self {
        let sandbox = Self::new();
        sandbox.sql(script);
        sandbox
    }

    /// With the history in `shop.sql`.
    pub fn shop() -> Self {
        Self::after(include_str!("shop.sql"))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    /// Whether any file of the store holds this text.
    pub fn store_holds(&self, text: &str) -> bool {
        let mut paths = vec![self.path("grantlog.store")];
        while let Some(path) = paths.pop() {
            if path.is_dir() {
                paths.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
            } else if String::from_utf8_lossy(&fs::read(path).unwrap()).contains(text) {
                return true;
            }
        }
        false
    }

    /// Not yet started, and with all three streams piped.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_grantlog"));
        command.args(words(line)).current_dir(self.0.path()).env_remove("GRANTLOG_STORE").env_remove("RUST_LOG");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, line: &str) -> Outcome {
        self.feed(line, "")
    }

    pub fn feed(&self, line: &str, input: impl AsRef<[u8]>) -> Outcome {
        let mut child = self.command(line).spawn().unwrap();
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
        let output = std::thread::scope(|scope| {
            // A command that fails early reads none of it.
            scope.spawn(move || stdin.write_all(input));
            child.wait_with_output().unwrap()
        });
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Outcome { status: output.status.code().unwrap(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    /// The standard output of a command that must succeed.
    pub fn ok(&self, line: &str) -> String {
        let outcome = self.run(line);
        assert_eq!(outcome.status, 0, "{line}: {}", outcome.stderr);
        outcome.stdout
    }

    pub fn sql(&self, script: &str) {
        let outcome = self.feed("run -", script);
        assert_eq!(outcome.status, 0, "{}", outcome.stderr);
    }

    /// Runs each line, and shows it with all that it printed. Lines of standard error start with `!`.
    pub fn transcript(&self, lines: &str) -> String {
        let show = |line: &str| {
            let Outcome { status, stdout, stderr } = self.run(line);
            let stderr: String = stderr.lines().map(|line| format!("! {line}\n")).collect();
            let status = if status == 0 { String::new() } else { format!("[exit {status}]\n") };
            format!("$ grantlog {line}\n{stdout}{stderr}{status}")
        };
        lines.lines().map(str::trim).filter(|line| !line.is_empty()).map(show).collect::<Vec<_>>().join("\n")
    }
}

/// Pins a transcript, without hashes and the clock's times. Tests date their own commits in 2025.
macro_rules! assert_transcript {
    ($sandbox:expr, $lines:expr) => {
        insta::with_settings!({
            filters => vec![(r"20(2[6-9]|[3-8]\d)-\d\d-\d\dT[\d:.]+Z", "[the time of the test run.]"), ("[0-9a-f]{64}", "[hash]")],
            omit_expression => true,
        }, { insta::assert_snapshot!($sandbox.transcript($lines)) })
    };
}

pub(crate) use assert_transcript;
