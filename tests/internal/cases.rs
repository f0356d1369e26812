//! Runs every sqllogictest file under `tests/cases` in a store of its own, without a server.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::{Path, PathBuf};

use crate::actors::{Store, block_on};
use crate::events::{Error, PrincipalId};
use crate::sql::Session;
use crate::sql::split::split;

/// The rows of the last statement that gave any, as a client would be sent them.
pub fn query(session: &mut Session, sql: &str) -> Result<Vec<Vec<String>>, Error> {
    let (statements, mut rows) = (split(sql).inspect_err(|_| session.fail())?, vec![]);
    for statement in &statements {
        if statements.len() > 1 {
            session.begin_implicit(true)?;
        }
        if let Some(answer) = block_on(session.run(statement, &[]))?.rows {
            let cell = |value: &crate::sql::rows::Datum| match value.to_text() {
                None => "NULL".into(),
                Some(text) if text.is_empty() => "(empty)".into(),
                Some(text) => text,
            };
            rows = answer.rows.iter().map(|row| row.iter().map(cell).collect()).collect();
        }
    }
    block_on(session.end_implicit()).map(|()| rows)
}

fn squeezed(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// What is wrong with the outcome of one record, if anything.
fn fault(header: &[&str], expected: &[&str], outcome: Result<Vec<Vec<String>>, Error>) -> Option<String> {
    match (header, outcome) {
        ([_, "error"], Err(_)) | (["statement", "ok" | "count", ..], Ok(_)) => None,
        ([_, "error", code], Err(error)) if *code == format!("({})", error.sqlstate()) => None,
        (_, Err(error)) => Some(format!("got error ({}) {error}", error.sqlstate())),
        ([_, "error", ..], Ok(_)) => Some("got no error".into()),
        (_, Ok(mut rows)) => {
            if header.contains(&"valuesort") {
                rows = rows.into_iter().flatten().map(|value| vec![value]).collect();
            }
            if header.iter().any(|word| ["rowsort", "valuesort"].contains(word)) {
                rows.sort();
            }
            let rows: Vec<_> = rows.iter().map(|row| squeezed(&row.join(" "))).collect();
            (rows != expected.iter().map(|row| squeezed(row)).collect::<Vec<_>>())
                .then(|| format!("got\n{}", rows.join("\n")))
        }
    }
}

fn faults_in(path: &Path) -> Vec<String> {
    let text = fs::read_to_string(path).unwrap();
    let name =
        text.lines().next().and_then(|line| line.strip_prefix("# profile:")).expect("the first line names the profile");
    let profile = crate::app::PROFILES.iter().find(|profile| profile.0 == name.trim()).expect("a known profile").1();
    let store = Store::in_memory(profile).unwrap();
    let catalog = store.now().unwrap().catalog;
    let database = catalog.require_database(&catalog.profile().database).unwrap().id;
    let (mut sessions, mut faults, mut records) = (HashMap::new(), vec![], 0);
    let (mut connection, mut warnings) = ("default", BTreeSet::new());
    let mut lines = text.lines().zip(1..);
    while let Some((line, number)) = lines.next() {
        let header: Vec<_> = line.split_whitespace().collect();
        match header[..] {
            ["#", "warning:", ..] => warnings.extend(header[2..].iter().map(|code| code.to_string())),
            ["connection", name] => connection = name,
            ["statement" | "query", ..] => {
                let body: Vec<_> = lines.by_ref().map(|(line, _)| line).take_while(|line| !line.is_empty()).collect();
                let mut parts = body.split(|line| *line == "----");
                let (sql, expected) = (parts.next().unwrap().join("\n"), parts.next().unwrap_or_default());
                let start = || Session::start(&store, PrincipalId::ROOT, database).unwrap();
                let session = sessions.entry(std::mem::replace(&mut connection, "default")).or_insert_with(start);
                let outcome = query(session, &sql);
                let raised = session.take_notices().into_iter().filter(|notice| notice.is_warning() && outcome.is_ok());
                let (raised, wanted): (BTreeSet<_>, _) =
                    (raised.map(|notice| notice.sqlstate().to_owned()).collect(), std::mem::take(&mut warnings));
                let differ = raised != wanted && (!wanted.is_empty() || text.contains("\n# check-warnings\n"));
                let found =
                    fault(&header, expected, outcome).or_else(|| differ.then(|| format!("got warnings {raised:?}")));
                faults.extend(found.map(|found| format!("{}:{number}: {line}\n{sql}\n{found}\n", path.display())));
                records += 1;
            }
            _ => assert!(header.is_empty() || line.starts_with('#'), "{}:{number}: not understood", path.display()),
        }
    }
    assert!(records > 0, "{} holds no records", path.display());
    faults
}

fn entries(dir: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

/// `CASES=membership cargo test cases` runs only the files with that in their path.
#[test]
fn every_case_file_gets_its_expected_answers() {
    let wanted = std::env::var("CASES").unwrap_or_default();
    let mut files: Vec<_> = entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases"))
        .iter()
        .filter(|dir| dir.is_dir())
        .flat_map(|dir| entries(dir))
        .collect();
    files.retain(|path| {
        path.extension().is_some_and(|extension| extension == "slt") && path.to_string_lossy().contains(&wanted)
    });
    assert!(!files.is_empty());
    let faults: Vec<_> = files.iter().flat_map(|path| faults_in(path)).collect();
    assert!(faults.is_empty(), "{} records failed:\n\n{}", faults.len(), faults.join("\n"));
}
