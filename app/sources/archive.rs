//! `pg_dump`'s custom, tar and directory formats. Only `pg_restore` knows them, so it is asked for the plain dump.

use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::process::{Command, Stdio};

use crate::events::{Code, Error, Result};
use crate::sql::import::{Input, Survey};

/// The file that makes a directory an archive.
pub const TABLE_OF_CONTENTS: &str = "toc.dat";

/// `directory` is given if `input` is its table of contents.
pub fn read(mut input: Input<'_>, directory: Option<&Path>) -> Result<Survey> {
    let name = input.name.clone();
    let failure = |why: String| Error::new(Code::IO, format!("{name} is an archive, and {why}"));
    let mut command = Command::new("pg_restore");
    command.args(["--create", "--file=-"]).args(directory.map(|directory| Path::new(".").join(directory)));
    let started = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child = started.map_err(|cause| {
        failure(format!("pg_restore, which reads those, cannot be run: {cause}")).with_hint(
            "put PostgreSQL's client programs on the PATH, or import what `pg_restore --create -f dump.sql ARCHIVE` writes elsewhere",
        )
    })?;
    let (Some(stdin), Some(stdout), Some(mut stderr)) = (child.stdin.take(), child.stdout.take(), child.stderr.take())
    else {
        return Err(failure("pg_restore has no pipes".into()));
    };
    let (fed, survey, complaint) = std::thread::scope(|scope| {
        let survey = scope.spawn(|| Input::new(&name, stdout).and_then(Survey::read));
        let complaint = scope.spawn(move || {
            let mut bytes = vec![];
            stderr.read_to_end(&mut bytes).map(|_| String::from_utf8_lossy(&bytes).trim().to_owned())
        });
        // It stops reading once it has what it needs, and the hash is of the whole file.
        let fed = match io::copy(&mut input, &mut { stdin }) {
            Err(cause) if cause.kind() == ErrorKind::BrokenPipe => io::copy(&mut input, &mut io::sink()),
            fed => fed,
        };
        (fed, survey.join(), complaint.join())
    });
    let status = child.wait().map_err(|cause| failure(format!("pg_restore was lost: {cause}")))?;
    fed.map_err(|cause| Error::new(Code::IO, format!("cannot read {name}: {cause}")))?;
    let survey = survey.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    // It is ended by a signal if what it wrote was refused, and then the refusal says more.
    if !status.success() && (status.code().is_some() || survey.is_ok()) {
        let complaint = complaint.ok().and_then(Result::ok).filter(|text| !text.is_empty());
        return Err(failure(format!("reading it failed: {}", complaint.unwrap_or(status.to_string())))
            .with_hint("pg_restore must be at least as new as the pg_dump that wrote it"));
    }
    survey.map(|survey| survey.of_archive(input.sha256()))
}
