//! A first reading of a dump, which drops its data and keeps its statements. How those are to be understood depends on
//! things that the dump says late or never: its version, its first superuser, the options that it was made with.

use std::collections::BTreeMap;
use std::io::Read;

use encoding_rs::Encoding;

use super::Input;
use crate::events::{Code, Error, Hash, Name, Result};
use crate::projections::quote;
use crate::sql::lexer::{Kind, Lexer};
use crate::sql::runner::{Command, new_encoding, psql_command};
use crate::sql::script::{Piece, Script};
use crate::sql::usage::{CopyStream, copy_stream};

pub(super) const ROWS: &str = "rows of data";
/// From this version on, `pg_dump` takes schema `public` to have started as it does in that version's servers.
pub(super) const CLOSED_PUBLIC: u32 = 15;

pub(super) enum Item {
    Statement(String),
    Connect(Name),
    /// The source shows this database's owner and grants, even if they are the usual ones.
    Describes(Name),
}

/// What a dump's comments say about the dump itself.
#[derive(Default)]
pub(super) struct Banner {
    /// `pg_dumpall` wrote it.
    pub is_of_cluster: bool,
    /// It goes on to list every database.
    pub has_databases: bool,
    pub has_data: bool,
    pub major_version: Option<u32>,
    /// That of `pg_dump`, which may be later than the server's.
    pub dumper_version: Option<u32>,
    /// Whether the headings of its objects name their owners. `None` if it has no such heading.
    pub has_owners: Option<bool>,
    /// Who owns the system's own objects.
    pub system_owner: Option<Name>,
    /// How many of the dumps in it have begun and not yet said that they are complete.
    unfinished: i64,
}

#[derive(Default)]
pub struct Survey {
    pub(super) name: String,
    pub(super) sha256: Hash,
    /// Each with its line.
    pub(super) items: Vec<(u64, Item)>,
    /// Whether those lines are the source's own.
    pub(super) has_lines: bool,
    pub(super) is_live: bool,
    pub(super) banner: Banner,
    pub(super) passed_over: BTreeMap<&'static str, u64>,
    pub(super) notes: Vec<String>,
}

fn major(version: &str) -> Option<u32> {
    version.split(|digit: char| !digit.is_ascii_digit()).next()?.parse().ok()
}

impl Survey {
    /// Reads a dump to its end.
    pub fn read(mut input: Input<'_>) -> Result<Self> {
        let mut survey = Self { name: input.name.clone(), has_lines: true, ..Self::default() };
        survey.take_in(&mut input)?;
        // Grants come last, and so do the revokes that close what is open by default.
        if survey.banner.unfinished > 0 {
            let message = format!("{} is cut short: it lacks the closing \"dump complete\" comment", survey.name);
            return Err(Error::new(Code::SYNTAX, message));
        }
        Ok(Self { sha256: input.sha256(), ..survey })
    }

    /// For what `pg_restore` made of an archive: the evidence is the archive.
    pub fn of_archive(self, sha256: Hash) -> Self {
        Self { sha256, has_lines: false, ..self }
    }

    pub(super) fn place(&self, line: u64) -> String {
        if self.has_lines { format!("{}:{line}", self.name) } else { self.name.clone() }
    }

    /// Whether `pg_dump` or `pg_dumpall` wrote it, so that an option may have left things out. Any other text is taken
    /// at its word.
    pub(super) fn is_generated(&self) -> bool {
        let Banner { has_owners, is_of_cluster, dumper_version, .. } = self.banner;
        let has_nothing_to_head =
            (is_of_cluster && !self.connects()) || (dumper_version.is_some() && !self.creates_anything());
        !self.is_live && (has_owners.is_some() || has_nothing_to_head)
    }

    pub(super) fn connects(&self) -> bool {
        self.items.iter().any(|(_, item)| matches!(item, Item::Connect(_)))
    }

    /// A database does not count, since even a dump of data alone may create that.
    pub(super) fn creates_anything(&self) -> bool {
        self.statements().any(|sql| starts_with(sql, "create") && !starts_with(sql, "create database"))
    }

    pub(super) fn has_membership_options(&self) -> bool {
        let has_option = |sql: &str| sql.contains(" INHERIT TRUE") || sql.contains(" INHERIT FALSE");
        self.statements().any(|sql| starts_with(sql, "grant") && has_option(sql))
    }

    pub(super) fn statements(&self) -> impl Iterator<Item = &str> {
        self.items.iter().filter_map(|(_, item)| if let Item::Statement(sql) = item { Some(&**sql) } else { None })
    }

    pub(super) fn take_in(&mut self, input: impl Read) -> Result<()> {
        let mut script = Script::new(input).map_err(|error| error.at(&self.name))?;
        let mut outer_encoding = None;
        while let Some((line, piece)) = script.next() {
            let taken = piece.and_then(|piece| self.piece(&mut script, &mut outer_encoding, line, piece));
            taken.map_err(|error| error.at(self.place(line)))?;
        }
        Ok(())
    }

    /// `outer` is the encoding of what `pg_dumpall` writes between the databases' dumps.
    fn piece(&mut self, script: &mut Script<'_>, outer: &mut Option<Name>, line: u64, piece: Piece) -> Result<()> {
        match piece {
            Piece::Comment(comment) => {
                if let ("PostgreSQL database dump complete", Some(encoding)) = (&*comment, outer) {
                    script.set_encoding(encoding)?;
                }
                self.comment(line, &comment);
            }
            Piece::Command(command) => match psql_command(&command)? {
                Command::Connect(name) => {
                    let name = original(&name, script.encoding()).map_or(name, Name::from);
                    self.items.push((line, Item::Connect(name)));
                }
                Command::Encoding(encoding) => script.set_encoding(&encoding)?,
                Command::Nothing => {}
            },
            Piece::Statement(sql) if is_insert(&sql) => self.pass_over(ROWS, 1),
            Piece::Statement(sql) if starts_with(&sql, "select pg_catalog . lowrite (") => {
                self.pass_over("pieces of large objects", 1);
            }
            Piece::Statement(sql) => match new_encoding(&sql) {
                Some(encoding) => {
                    script.set_encoding(&encoding)?;
                    outer.get_or_insert(encoding);
                }
                None if copy_stream(&sql) == Some(CopyStream::In) => self.pass_over(ROWS, script.skip_rows()?),
                None => self.items.push((line, Item::Statement(mend_names(sql, script.encoding())))),
            },
        }
        Ok(())
    }

    fn pass_over(&mut self, kind: &'static str, count: u64) {
        self.banner.has_data = true;
        *self.passed_over.entry(kind).or_default() += count;
    }

    fn comment(&mut self, line: u64, comment: &str) {
        let banner = &mut self.banner;
        match comment {
            "PostgreSQL database cluster dump" => {
                (banner.is_of_cluster, banner.unfinished) = (true, banner.unfinished + 1)
            }
            "PostgreSQL database dump" => banner.unfinished += 1,
            "PostgreSQL database cluster dump complete" | "PostgreSQL database dump complete" => banner.unfinished -= 1,
            "Databases" => banner.has_databases = banner.is_of_cluster,
            _ => banner.has_data |= comment.starts_with("Data for Name: "),
        }
        let version_after = |start| comment.strip_prefix(start).and_then(major);
        banner.major_version = version_after("Dumped from database version ").or(banner.major_version);
        banner.dumper_version = version_after("Dumped by pg_dump version ").or(banner.dumper_version);

        let Some((heading, owner)) = comment.strip_prefix("Name: ").and_then(|rest| rest.rsplit_once("; Owner:"))
        else {
            return;
        };
        if ["; Type: EXTENSION;", "; Type: COMMENT;"].iter().any(|ownerless| heading.contains(ownerless)) {
            return;
        }
        let owner = owner.split("; Tablespace: ").next().map(str::trim).filter(|owner| !["", "-"].contains(owner));
        banner.has_owners = Some(owner.is_some() || banner.has_owners == Some(true));
        let Some(owner) = owner else { return };
        if heading.ends_with("; Type: ACL; Schema: pg_catalog") || heading == "template1; Type: DATABASE; Schema: -" {
            banner.system_owner.get_or_insert(owner.into());
        }
        // An early `pg_dump` says nowhere else who owns this schema.
        if heading == "SCHEMA public; Type: ACL; Schema: -"
            && banner.dumper_version.is_some_and(|it| it < CLOSED_PUBLIC)
        {
            self.items.push((line, Item::Statement(format!("ALTER SCHEMA public OWNER TO {}", quote(owner)))));
        }
    }
}

/// Only the first tokens are read.
pub(super) fn starts_with(sql: &str, words: &str) -> bool {
    let mut tokens = Lexer::new(sql, 0).map_while(Result::ok);
    words.split(' ').all(|word| tokens.next().is_some_and(|token| token.is(word)))
}

/// A write to a system catalog is no mere data.
fn is_insert(sql: &str) -> bool {
    let table = || Lexer::new(sql, 0).map_while(Result::ok).nth(2)?.value().ok();
    starts_with(sql, "insert into") && table().is_some_and(|name| !name.starts_with("pg_"))
}

/// The names of roles and databases are shared by all databases, and the server converts them for none. So in a database
/// with a one-byte encoding, a name that was given in UTF-8 shows as nonsense. This undoes that.
fn original(name: &str, encoding: &'static Encoding) -> Option<String> {
    let (bytes, _, is_lossy) = (encoding.is_single_byte() && !name.is_ascii()).then(|| encoding.encode(name))?;
    String::from_utf8(bytes.into()).ok().filter(|_| !is_lossy)
}

pub(super) fn mend_names(sql: String, encoding: &'static Encoding) -> String {
    if !encoding.is_single_byte() || sql.is_ascii() {
        return sql;
    }
    let (mut mended, mut done) = (String::new(), 0);
    for token in
        Lexer::new(&sql, 0).map_while(Result::ok).filter(|token| matches!(token.kind, Kind::Quoted | Kind::Text))
    {
        mended.extend([&sql[done..token.at], original(token.raw, encoding).as_deref().unwrap_or(token.raw)]);
        done = token.end();
    }
    mended + &sql[done..]
}
