//! An object as a question names it: as in SQL, with an optional kind in front.

use std::fmt;

use crate::events::{Code, Error, Name, Result};
use crate::projections::{Vocabulary, closest};
use crate::sql::cursor::{Cursor, Path, parse_text_in};
use crate::sql::lexer::Kind;
use crate::sql::signature::{Mode, arguments};
use crate::sql::types::TypeSyntax;

const COLUMN: &str = "column";
/// Other words for kinds, as GRANT takes them.
const ALIASES: [(&str, &str); 4] =
    [("collection", "table"), ("routine", "function"), ("server", "foreign server"), (COLUMN, COLUMN)];

#[derive(Clone, Debug, Default)]
pub struct ObjectName {
    /// As it was written.
    text: String,
    pub(super) kind: Option<Name>,
    /// Empty for the system itself.
    pub(super) path: Path,
    /// What is in parentheses, if that can be a column. Only the object found tells a column from a type.
    pub(super) column: Option<Name>,
    /// What is in parentheses, if that can be a routine's inputs.
    pub(super) inputs: Option<Vec<TypeSyntax>>,
    pub(super) is_array: bool,
}

impl fmt::Display for ObjectName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.path.is_empty() { "the system" } else { &self.text })
    }
}

/// Each word for a kind, with the kind.
fn kind_words(vocabulary: &Vocabulary) -> impl Iterator<Item = (&str, &str)> {
    let known = |(_, kind): &(&str, &str)| *kind == COLUMN || vocabulary.kind_named(kind).is_ok();
    vocabulary.kinds().iter().map(|kind| (&*kind.name, &*kind.name)).chain(ALIASES.into_iter().filter(known))
}

impl ObjectName {
    /// What system privileges are held on.
    pub fn system() -> Self {
        Self::default()
    }

    pub fn parse(vocabulary: &Vocabulary, text: &str) -> Result<Self> {
        Self::parse_as(vocabulary, "", text)
    }

    /// With the kind given apart, as in a CSV file. It may be empty.
    pub fn parse_as(vocabulary: &Vocabulary, kind: &str, text: &str) -> Result<Self> {
        let words = kind.trim().to_lowercase().replace('_', " ");
        let known = kind_words(vocabulary).find(|(known, _)| *known == words).map(|(_, kind)| kind);
        if known.is_none() && !words.is_empty() {
            let error = Error::new(Code::BAD_VALUE, format!("there is no kind of object called \"{kind}\""));
            return Err(match closest(&words, kind_words(vocabulary).map(|(words, _)| words)) {
                Some(other) => error.with_hint(format!("did you mean \"{other}\"?")),
                None => error,
            });
        }
        if known.is_some_and(|kind| vocabulary.kind_named(kind).is_ok_and(|kind| kind.parent.is_none())) {
            return Ok(Self::system());
        }
        parse_text_in(&vocabulary.profile, text, |cursor| Self::read(vocabulary, known, cursor)).map_err(|cause| {
            Error::new(Code::SYNTAX, format!("\"{text}\" does not name an object: {cause}"))
                .with_hint("spell it as in SQL: sales.orders, 'sales.\"Order Lines\"', 'schema sales'")
        })
    }

    /// Takes all that is left.
    pub(super) fn read(vocabulary: &Vocabulary, kind: Option<&str>, cursor: &mut Cursor<'_>) -> Result<Self> {
        let mut name = Self { text: cursor.source().into(), ..Self::default() };
        // A word for a kind is a name unless a name follows it: `schema` and `table.x` are names.
        let leads = |(words, _): &(&str, &str)| {
            let mut ahead = *cursor;
            ahead.eat(words) && ahead.peek().is_some_and(|next| next.is_name() || next.kind == Kind::Number)
        };
        let written = kind_words(vocabulary).filter(leads).max_by_key(|(words, _)| words.len());
        let kind = written.inspect(|(words, _)| _ = cursor.eat(words)).map(|(_, kind)| kind).or(kind);

        name.path.push(if cursor.next_is(Kind::Number) { cursor.advance()?.raw.into() } else { cursor.label()? });
        while cursor.eat(".") {
            name.path.push(cursor.label()?);
        }
        if cursor.is("(") {
            let inputs = arguments(&mut cursor.clone()).map(|all| {
                all.into_iter().filter(|argument| argument.mode != Mode::Out).map(|input| input.data_type).collect()
            });
            name.column = cursor.group()?.whole(Cursor::label).ok();
            name.inputs = if name.column.is_some() { inputs.ok() } else { Some(inputs?) };
        }
        while cursor.eat("[ ]") {
            name.is_array = true;
        }
        if kind == Some(COLUMN) {
            name.inputs = None;
            if name.column.is_none() && name.path.len() > 1 {
                name.column = name.path.pop();
            }
            if name.column.is_none() {
                return Err(Error::new(Code::SYNTAX, "a column is written as table(column)"));
            }
        }
        name.kind = kind.filter(|kind| *kind != COLUMN).map(Name::from);
        cursor.end().map(|()| name)
    }

    pub(super) fn has_parentheses(&self) -> bool {
        self.column.is_some() || self.inputs.is_some()
    }
}
