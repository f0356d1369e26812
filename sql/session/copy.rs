//! `COPY (query) TO STDOUT`, which is how psql's `\copy` saves a report.

use super::Reply;
use crate::events::{Code, Error, Result};
use crate::sql::ast;
use crate::sql::cursor::Cursor;
use crate::sql::lexer::tokenize;
use crate::sql::rows::{Datum, Rows};
use crate::sql::session::settings::boolean;

/// The query and the options, if the statement is such a COPY.
pub(super) fn of_query(mut cursor: Cursor<'_>) -> Option<(Cursor<'_>, Cursor<'_>)> {
    let query = cursor.eat("copy").then(|| cursor.group().ok())??;
    (ast::starts_statement(&query) && cursor.eat("to stdout")).then(|| (query, cursor.until(|next| next.is(";"))))
}

#[derive(Default)]
struct Format {
    is_csv: bool,
    has_header: bool,
    delimiter: Option<char>,
    null: Option<String>,
}

impl Format {
    /// Reads `(FORMAT csv, HEADER)`, or the older `CSV HEADER`.
    fn parse(mut cursor: Cursor<'_>) -> Result<Self> {
        let mut format = Self::default();
        cursor.eat("with");
        let parts = if cursor.is("(") { cursor.whole(|all| all.group()?.parts())? } else { vec![cursor] };
        for mut part in parts {
            while !part.is_done() {
                format.option(&mut part)?;
            }
        }
        Ok(format)
    }

    fn option(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let value = |cursor: &mut Cursor<'_>| {
            cursor.eat("as");
            cursor.advance()?.value()
        };
        let refused =
            |what: &str| Error::new(Code::NOT_SUPPORTED, format!("COPY of a query with {what} is not supported"));
        match &*cursor.label()? {
            "csv" => self.is_csv = true,
            "format" => match &*value(cursor)?.to_ascii_lowercase() {
                name @ ("csv" | "text") => self.is_csv = name == "csv",
                _ => return Err(refused("a format other than text or csv")),
            },
            "header" if cursor.is_done() || cursor.is_any("csv delimiter null") => self.has_header = true,
            "header" => self.has_header = boolean(&value(cursor)?).ok_or_else(|| refused("this HEADER"))?,
            "null" => self.null = Some(value(cursor)?),
            "delimiter" => match value(cursor)?.as_bytes() {
                &[one] if one == b'\t' || (one.is_ascii_punctuation() && !b"\"\\.".contains(&one)) => {
                    self.delimiter = Some(one.into())
                }
                _ => return Err(refused("this delimiter")),
            },
            other => return Err(refused(&format!("the option {other}"))),
        }
        Ok(())
    }

    fn line(&self, values: impl Iterator<Item = Option<String>>) -> String {
        let delimiter = self.delimiter.unwrap_or(if self.is_csv { ',' } else { '\t' });
        let null = self.null.as_deref().unwrap_or(if self.is_csv { "" } else { "\\N" });
        let escape = |letter: char| match "\x08\x0c\n\r\t\x0b".find(letter) {
            Some(at) => format!("\\{}", &"bfnrtv"[at..=at]),
            None if letter == '\\' || letter == delimiter => format!("\\{letter}"),
            None => letter.into(),
        };
        let field = |value: Option<String>| match value {
            None => null.into(),
            Some(text) if !self.is_csv => text.chars().map(escape).collect(),
            Some(text) if text == null || text == "\\." || text.contains([delimiter, '"', '\n', '\r']) => {
                format!("\"{}\"", text.replace('"', "\"\""))
            }
            Some(text) => text,
        };
        values.map(field).collect::<Vec<String>>().join(&delimiter.to_string()) + "\n"
    }
}

/// The query's reply as the COPY's. Its rows stay as they are, for whoever is not on the wire.
pub(super) fn reply(of_query: Reply, options: Cursor<'_>) -> Result<Reply> {
    let rows =
        of_query.rows.ok_or_else(|| Error::new(Code::NOT_SUPPORTED, "COPY query must have a RETURNING clause"))?;
    let tag = format!("COPY {}", rows.rows.len());
    match Format::parse(options) {
        Ok(format) if format.has_header || !rows.rows.is_empty() => Ok(Reply { tag, rows: Some(rows) }),
        Err(error) if !rows.rows.is_empty() => Err(error),
        // A query on a user's table has no rows, in any format.
        _ => Ok(Reply { tag, rows: None }),
    }
}

/// The rows of such a statement's reply, in the format that it asks for.
pub(crate) fn lines(statement: &str, rows: &Rows) -> Result<Vec<String>> {
    let tokens = tokenize(statement)?;
    let cursor = Cursor::new(statement, &tokens);
    let format = Format::parse(of_query(cursor).ok_or_else(|| cursor.unexpected())?.1)?;
    let header = format.has_header.then(|| format.line(rows.fields.iter().map(|field| Some(field.name.to_string()))));
    Ok(header.into_iter().chain(rows.rows.iter().map(|row| format.line(row.iter().map(Datum::to_text)))).collect())
}
