//! Which folder may import which.

use std::fs;
use std::path::{Path, PathBuf};

/// Each may use only those before it.
const LAYERS: [&str; 7] = ["events", "projections", "snapshots", "actors", "api", "sql", "app"];

fn sources(dir: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(dir).into_iter().flatten().map(|entry| entry.unwrap().path());
    let all = paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}

/// The lines of code in a folder, each with its place.
fn code_of(layer: &str) -> Vec<(String, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut lines = vec![];
    for path in sources(&root.join(layer)) {
        let text = fs::read_to_string(&path).unwrap();
        let code = text.lines().zip(1..).filter(|(line, _)| !line.trim_start().starts_with("//"));
        lines.extend(code.map(|(line, number)| (format!("{}:{number}", path.display()), line.to_owned())));
    }
    lines
}

/// Every path from the crate's root must start with a permitted layer, so a re-export or a group is no way round.
fn breaks_layering(line: &str, layer: usize) -> bool {
    let is_permitted = |rest: &str| LAYERS[..=layer].iter().any(|name| rest.starts_with(name));
    line.split("crate::").skip(1).any(|rest| !is_permitted(rest))
        || LAYERS[layer + 1..].iter().any(|later| line.contains(&format!("super::{later}::")))
}

#[test]
fn a_folder_imports_only_from_those_above_it() {
    assert!(breaks_layering("use crate::actors::Store;", 1) && breaks_layering("use crate::{Store};", 1));
    for (layer, name) in LAYERS.iter().enumerate() {
        for (place, line) in code_of(name) {
            assert!(!breaks_layering(&line, layer), "{place} reaches past its layer: {line}");
        }
    }
}

#[test]
fn a_folder_keeps_to_its_own_libraries() {
    let never: [(&str, &[&str]); 6] = [
        ("events", &["actix", "sqlparser"]),
        ("projections", &["actix", "sqlparser", "fjall", "std::fs", "std::io", "SystemTime", "Mutex", "RwLock"]),
        ("snapshots", &["actix", "sqlparser", "fjall"]),
        ("actors", &["sqlparser", "fjall"]),
        ("api", &["actix", "sqlparser", "fjall"]),
        ("sql", &["actix", "fjall", "pgwire", "std::net", "tokio::net"]),
    ];
    for (layer, words) in never {
        for (place, line) in code_of(layer) {
            assert!(!words.iter().any(|word| line.contains(word)), "{place} uses what {layer} must not know: {line}");
        }
    }
}

/// PostgreSQL is not among them: its protocol, catalogs and parsers serve every profile.
const PROFILES: [&str; 4] = ["cockroach", "questdb", "nodedb", "xtdb"];
/// The lists of profiles and of dialects.
const LISTS: [&str; 2] = ["app/open.rs:", "sql/dialect.rs:"];

/// A profile's name belongs in the files that bear it, their `mod` lines, and the lists.
fn names_a_profile(place: &str, line: &str) -> bool {
    let line = line.to_lowercase();
    let is_stray =
        |name: &&str| line.contains(*name) && !place.contains(*name) && !line.ends_with(&format!("mod {name};"));
    let compares = ["==", "!=", "match "].iter().any(|test| line.contains(test))
        && ["profile().name", "profile.name", "profile().dialect", "dialect.name "].iter().any(|it| line.contains(it));
    !LISTS.iter().any(|list| place.starts_with(list)) && (compares || PROFILES.iter().any(is_stray))
}

#[test]
fn only_a_profile_s_own_files_know_its_name() {
    assert!(names_a_profile("sql/audit/why.rs:1", "use crate::sql::questdb::name;"));
    assert!(names_a_profile("sql/xtdb/mod.rs:1", "Profile::cockroach()"));
    assert!(names_a_profile("actors/store.rs:1", r#"if &*catalog.profile().name == "postgres" {"#));
    for (place, line) in LAYERS.into_iter().flat_map(code_of) {
        let place = place.strip_prefix(concat!(env!("CARGO_MANIFEST_DIR"), "/")).unwrap();
        assert!(!names_a_profile(place, &line), "{place} names a profile, where a rule should decide: {line}");
    }
}
