//! What `--profile` takes: a built-in profile's name, or a file that describes a host's own.

use std::path::Path;

use serde::Deserialize;

use super::console::Console;
use super::open::PROFILES;
use crate::events::profile::{Kind, PrivilegeRow};
use crate::events::{Code, Error, Profile, Result};
use crate::projections::closest;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    name: String,
    #[serde(default, rename = "privilege")]
    privileges: Vec<PrivilegeEntry>,
    #[serde(default, rename = "kind")]
    kinds: Vec<KindEntry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PrivilegeEntry {
    name: String,
    #[serde(default)]
    implies: Vec<String>,
    #[serde(default)]
    delegates: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct KindEntry {
    name: String,
    privileges: Vec<String>,
    /// Empty for a kind at the top.
    #[serde(default)]
    inside: Vec<String>,
    #[serde(default)]
    passes_down: bool,
    created_with: Option<String>,
    #[serde(default)]
    created_by_anyone: bool,
    dropped_with: Option<String>,
    #[serde(default)]
    without_owner: bool,
}

impl PrivilegeEntry {
    fn row(&self) -> PrivilegeRow {
        let row = self.implies.iter().fold(PrivilegeRow::new(&self.name), |row, other| row.implies(other));
        PrivilegeRow { delegates: self.delegates, ..row }
    }
}

impl KindEntry {
    fn row(&self) -> Result<Kind> {
        let privileges: Vec<_> = self.privileges.iter().map(String::as_str).collect();
        // The first that is not itself, so that their order does not matter to a kind that nests.
        let parent = self.inside.iter().find(|parent| **parent != self.name);
        let others = self.inside.iter().filter(|other| Some(*other) != parent);
        let kind = others.fold(Kind::new(&self.name, parent.map(String::as_str), &privileges), |kind, other| {
            kind.also_inside(other)
        });
        let kind = match (&self.created_with, self.created_by_anyone) {
            (None, false) => kind,
            (None, true) => kind.created_by_anyone(),
            (Some(privilege), false) => kind.created_with(privilege),
            (Some(_), true) => {
                let message = format!("the kind \"{}\" has both created_with and created_by_anyone", self.name);
                return Err(Error::new(Code::BAD_DEFINITION, message));
            }
        };
        let dropped_with = self.dropped_with.as_deref().map(Into::into);
        Ok(Kind { passes_down: self.passes_down, has_owner: !self.without_owner, dropped_with, ..kind })
    }
}

fn parse(text: &str) -> Result<Profile> {
    let file: File = toml::from_str(text).map_err(|cause| {
        let line = cause.span().and_then(|span| text.get(..span.start)).map(|before| before.matches('\n').count() + 1);
        let place = line.map(|line| format!("line {line}: ")).unwrap_or_default();
        Error::new(Code::BAD_DEFINITION, format!("{place}{}", cause.message()))
    })?;
    let builder = file.privileges.iter().fold(Profile::builder(&file.name), |all, entry| all.privilege(entry.row()));
    file.kinds.iter().try_fold(builder, |all, entry| entry.row().map(|kind| all.kind(kind)))?.build()
}

pub fn is_file(asked: &str) -> bool {
    asked.to_ascii_lowercase().ends_with(".toml")
}

pub fn load(asked: &str, console: &mut Console<'_>) -> Result<Profile> {
    if let Some((_, make)) = PROFILES.iter().find(|(name, _)| *name == asked) {
        return Ok(make());
    }
    if !is_file(asked) {
        let names = || PROFILES.iter().map(|(name, _)| *name);
        let hint = match closest(asked, names()) {
            Some(other) => format!("did you mean {other}?"),
            None => format!("give one of {}, or a FILE.toml", names().collect::<Vec<_>>().join(", ")),
        };
        return Err(Error::new(Code::BAD_VALUE, format!("there is no profile called \"{asked}\"")).with_hint(hint));
    }
    parse(&console.read_text(Path::new(asked))?).map_err(|error| error.at(asked))
}
