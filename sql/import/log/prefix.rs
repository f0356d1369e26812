//! `log_line_prefix`: reading lines by one, and guessing it from them.

use std::cmp::Reverse;

use regex_lite::{Captures, Regex};

use super::time::length_of_time;
use crate::events::{Code, Error, Result};
use crate::projections::Catalog;

/// Debian's, PostgreSQL's own, RDS's, Cloud SQL's, Azure's, and those that pgBadger recommends.
const USUAL: [&str; 8] = [
    "%m [%p] %q%u@%d ",
    "%m [%p] ",
    "%t:%r:%u@%d:[%p]:",
    "%m [%p]: [%l-1] db=%d,user=%u ",
    "%t-%c-",
    "%t [%p]: [%l-1] user=%u,db=%d,app=%a,client=%h ",
    "%t [%p]: user=%u,db=%d,app=%a,client=%h ",
    "%t [%p]: db=%d,user=%u,app=%a,client=%h ",
];

/// An escape of our own, for text of which nothing is known.
const ANYTHING: char = '*';
/// It bounds the search for where a field ends.
const LONGEST_FIELD: usize = 256;

enum Piece {
    Literal(String),
    /// The letter of its escape, and whether it is padded with blanks.
    Field(char, bool),
}

pub struct Prefix {
    pub text: String,
    pieces: Vec<Piece>,
}

/// A line's values, each with the letter of its escape.
#[derive(Default)]
pub struct Fields<'a>(Vec<(char, &'a str)>);

impl<'a> Fields<'a> {
    /// The first of these escapes that the prefix has.
    pub fn get(&self, letters: &str) -> Option<&'a str> {
        letters.chars().find_map(|letter| self.0.iter().find(|field| field.0 == letter)).map(|field| field.1)
    }
}

/// Whether a field may be this text. One that has a shape is read by [`shaped`].
fn may_be(letter: char, text: &str) -> bool {
    match letter {
        'u' => !text.starts_with([':', ' ']),
        'd' => !text.contains('@') && !text.starts_with(' '),
        'h' | 'L' => !text.contains(' '),
        'r' => !text.contains(' ') && (text.is_empty() || text.ends_with([')', ']'])),
        _ => true,
    }
}

/// For a field that has a shape, its length, if it is there.
fn shaped(letter: char, text: &str) -> Option<Option<usize>> {
    let run = |test: fn(u8) -> bool| text.bytes().take_while(|&byte| test(byte)).count();
    Some(match letter {
        'm' | 't' | 's' => length_of_time(text),
        'p' | 'l' => Some(run(|byte| byte.is_ascii_digit())).filter(|length| *length > 0 && !text.starts_with('0')),
        'n' | 'c' => Some(run(|byte| byte.is_ascii_hexdigit() || byte == b'.')).filter(|length| *length > 9),
        'x' | 'P' | 'v' => Some(run(|byte| byte.is_ascii_digit() || byte == b'/')),
        'e' => text.get(..5).filter(|code| code.bytes().all(|byte| byte.is_ascii_alphanumeric())).map(str::len),
        _ => return None,
    })
}

fn matches<'a>(pieces: &[Piece], text: &'a str, fields: &mut Fields<'a>) -> bool {
    let Some((first, rest)) = pieces.split_first() else { return text.is_empty() };
    let (letter, is_padded) = match first {
        Piece::Literal(literal) => return text.strip_prefix(literal).is_some_and(|text| matches(rest, text, fields)),
        Piece::Field('q', _) => return text.is_empty() || matches(rest, text, fields),
        Piece::Field(letter, is_padded) => (*letter, *is_padded),
    };
    let blanks = |text: &str| if is_padded { text.len() - text.trim_start_matches(' ').len() } else { 0 };
    let start = blanks(text);
    let shape = shaped(letter, &text[start..]);
    let ends = match shape {
        Some(None) => return false,
        Some(Some(length)) => start + length..=start + length + blanks(&text[start + length..]),
        None => 0..=text.len().min(LONGEST_FIELD),
    };
    ends.filter_map(|end| text.split_at_checked(end)).any(|(value, after)| {
        if matches!(rest.first(), Some(Piece::Literal(next)) if !after.starts_with(next)) {
            return false;
        }
        let value = if is_padded { value.trim_matches(' ') } else { value };
        fields.0.push((letter, value));
        let is_match = may_be(letter, value) && matches(rest, after, fields);
        fields.0.truncate(fields.0.len() - usize::from(!is_match));
        is_match
    })
}

impl Prefix {
    fn of(text: &str) -> Self {
        let (mut pieces, mut characters) = (vec![], text.chars().peekable());
        while let Some(character) = characters.next() {
            if character == '%' && characters.next_if_eq(&'%').is_none() {
                let padding = std::iter::from_fn(|| characters.next_if(|next| *next == '-' || next.is_ascii_digit()));
                let is_padded = padding.count() > 0;
                pieces.extend(characters.next().map(|letter| Piece::Field(letter, is_padded)));
            } else if let Some(Piece::Literal(literal)) = pieces.last_mut() {
                literal.push(character);
            } else {
                pieces.push(Piece::Literal(character.into()));
            }
        }
        Self { text: text.into(), pieces }
    }

    /// One that the user gave. A shell or a settings page easily loses its last blank.
    pub fn given(text: &str) -> Result<Self> {
        let mut prefix = Self::of(text.trim_end_matches(' '));
        if !prefix.is_enough() {
            return Err(Error::new(
                Code::BAD_VALUE,
                "--log-line-prefix needs a time (%m, %t or %n) and a process (%p or %c) to follow sessions by",
            ));
        }
        prefix.text = text.into();
        Ok(prefix)
    }

    fn position(&self, letters: &str) -> Option<usize> {
        self.pieces.iter().position(|piece| matches!(piece, Piece::Field(letter, _) if letters.contains(*letter)))
    }

    fn is_enough(&self) -> bool {
        self.position("mtn").and(self.position("pc")).is_some()
    }

    /// `head` is all that comes before a line's severity.
    pub fn read<'a>(&self, head: &'a str) -> Option<Fields<'a>> {
        let mut fields = Fields::default();
        let trimmed = head.trim_end_matches(' ');
        let ends_with_blank = matches!(self.pieces.last(), Some(Piece::Literal(last)) if last.ends_with(' '));
        let heads = if ends_with_blank { [head, trimmed] } else { [trimmed, head] };
        heads.into_iter().any(|head| matches(&self.pieces, head, &mut fields)).then_some(fields)
    }

    /// Reads only as far as the time and the process. The server's own processes leave out the rest, or leave it empty.
    pub fn read_start<'a>(&self, head: &'a str) -> Option<Fields<'a>> {
        let pieces = self.pieces.get(..=self.position("mtn")?.max(self.position("pc")?))?;
        let mut fields = Fields::default();
        let ends = (1..=head.len().min(LONGEST_FIELD)).rev();
        ends.filter_map(|end| head.get(..end)).any(|start| matches(pieces, start, &mut fields)).then_some(fields)
    }

    /// The prefix under which most of these heads name a user and a database that exist.
    pub fn guess(heads: &[&str], catalog: &Catalog) -> Option<Self> {
        let mut texts: Vec<String> = USUAL.map(String::from).into();
        let rules = Rules::new().ok()?;
        for text in heads.iter().map(|head| rules.generalise(head, catalog)) {
            if !texts.contains(&text) {
                texts.push(text);
            }
        }
        let score = |prefix: &Self| {
            let read: Vec<_> = heads.iter().filter_map(|head| prefix.read(head)).collect();
            let count = |letter, test: &dyn Fn(&str) -> bool| {
                read.iter().filter(|fields| fields.get(letter).is_some_and(test)).count()
            };
            let users = count("u", &|name| !catalog.principals_ever_named(name).is_empty());
            let databases = count("d", &|name| catalog.databases_ever().any(|database| *database.name == *name));
            (!read.is_empty()).then_some((users + databases, read.len()))
        };
        let candidates = texts.iter().map(|text| Self::of(text)).filter(Self::is_enough);
        let scored = candidates.filter_map(|prefix| Some((score(&prefix)?, prefix)));
        scored.min_by_key(|(score, _)| Reverse(*score)).map(|(_, prefix)| prefix)
    }
}

/// Turns the head of one line into a prefix that could have written it.
struct Rules {
    time: Regex,
    key: Regex,
    shapes: Vec<(Regex, &'static str)>,
    word: Regex,
    /// A field with blanks after it, and one with blanks before it.
    padded: [Regex; 2],
}

impl Rules {
    fn new() -> Result<Self, regex_lite::Error> {
        let shapes = [
            (r"\b\d{10}\.\d{3}\b", "%n"),
            (r"\b[0-9a-f]{8}\.[0-9a-f]{1,8}\b", "%c"),
            (r"\[\d+-\d+\]", "[%l-%x]"),
            (r"\[\d+\]", "[%p]"),
            (r"(::1|[\w.-]+)\(\d+\)", "%r"),
            (r"\b\d+\.\d+\.\d+\.\d+\b|\[local\]|::1|\blocalhost\b", "%h"),
            (r"\b\d+/\d+\b", "%v"),
            (r"\b00000\b", "%e"),
            (r"\[unknown\]", "%a"),
        ];
        Ok(Self {
            time: Regex::new(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)? ([A-Z][A-Za-z]*|[+-]\d+)")?,
            key: Regex::new(r"(^|[\]\[,; |]+)([A-Za-z_]+)=")?,
            shapes: shapes.into_iter().map(|(shape, to)| Ok((Regex::new(shape)?, to))).collect::<Result<_, _>>()?,
            padded: [Regex::new(r"%([a-z]) {2,}")?, Regex::new(r" {2,}%([a-z])")?],
            word: Regex::new(r"%.|\w[\w.-]*\w|\w")?,
        })
    }

    fn generalise(&self, head: &str, catalog: &Catalog) -> String {
        let head = head.replace('%', "%%");
        let head = self.time.replace(&head, "%m");
        let head = self.time.replace(&head, "%s");
        let keys: Vec<_> = self.key.captures_iter(&head).filter_map(|key| key.get(0).zip(key.get(2))).collect();
        let mut text = self.bare(&head[..keys.first().map_or(head.len(), |key| key.0.start())], "", catalog);
        for (at, (whole, key)) in keys.iter().enumerate() {
            let value = &head[whole.end()..keys.get(at + 1).map_or(head.len(), |next| next.0.start())];
            let escape = match key.as_str().to_ascii_lowercase().as_str() {
                "user" | "usr" | "username" | "user_name" | "u" => "%u",
                "db" | "database" | "dbname" | "datname" | "d" => "%d",
                "app" | "application" | "application_name" | "appname" | "a" => "%a",
                "client" | "host" | "remote" | "ip" | "h" | "r" => "%h",
                "pid" | "p" => "%p",
                "session" | "session_id" | "sess" | "sid" => "%c",
                "vxid" | "vtid" => "%v",
                _ if value.starts_with("%m") => "%m",
                _ => "%*",
            };
            // Only an application's name is likely to hold blanks. After any other value more may follow.
            let value_end = match escape {
                "%a" | "%*" => value.trim_end_matches([' ', ',', ':', '|', '>']).len(),
                _ => value.find([' ', ',', '|']).unwrap_or(value.len()),
            };
            let is_bracketed = value[..value_end].ends_with(']') && !value.starts_with('[');
            let rest = &value[value_end - usize::from(is_bracketed)..];
            text = format!("{text}{}{escape}", whole.as_str());
            text += &self.bare(rest, &text, catalog);
        }
        text
    }

    /// For text without keys, where only a value's shape or the catalog can tell what it is.
    fn bare(&self, text: &str, before: &str, catalog: &Catalog) -> String {
        let is_several_words = |name: &&str| name.contains(['@', ' ']) && text.contains(name);
        let user = catalog.principals().map(|role| &*role.name).filter(is_several_words).max_by_key(|name| name.len());
        let mut text = user.map_or_else(|| text.to_owned(), |user| text.replacen(user, "%u", 1));
        for (shape, escape) in &self.shapes {
            text = shape.replace(&text, *escape).into_owned();
        }
        if !before.contains("%p") && !text.contains("%p") {
            text = text.replace("[%l-%x]", "[%p-%l]");
        }
        let mut used = format!("{before}{text}");
        let generalised = self.word.replace_all(&text, |found: &Captures<'_>| {
            let word = &found[0];
            let is_user = catalog.principal_named(word).is_some() || text.contains(&format!("{word}@"));
            let escape = match word {
                _ if word.starts_with('%') => word,
                _ if word.bytes().all(|byte| byte.is_ascii_digit()) => {
                    if used.contains("%p") {
                        "%x"
                    } else {
                        "%p"
                    }
                }
                _ if is_user && !used.contains("%u") => "%u",
                _ if catalog.require_database(word).is_ok() && !used.contains("%d") => "%d",
                _ => &format!("%{ANYTHING}"),
            };
            used += escape;
            escape.to_owned()
        });
        let mut text = generalised.into_owned();
        while text.contains("%* %*") {
            text = text.replace("%* %*", "%*");
        }
        let text = self.padded[0].replace_all(&text, "%-1$1 ");
        self.padded[1].replace_all(&text, " %1$1").into_owned()
    }
}
