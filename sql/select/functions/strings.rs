//! Strings. Letter case is that of the C locale, in which only ASCII has any.

use md5::{Digest, Md5};

use super::{Body, Call, Library, bad_value, ok, set};
use crate::events::{Code, Error, Result};
use crate::projections::quote;
use crate::sql::rows::Datum;
use crate::sql::select::budget::allow_value;
use crate::sql::select::unsupported;

pub fn add(library: &mut Library) {
    library.strict("||(text, text) text", |call| ok([call.text(0), call.text(1)].concat()));
    library.strict("length char_length character_length(text) int4", |call| ok(call.text(0).chars().count()));
    library.strict("octet_length(text) int4", |call| ok(call.text(0).len()));
    library.strict("md5(text) text", |call| {
        ok(Md5::digest(call.text(0)).iter().map(|byte| format!("{byte:02x}")).collect::<String>())
    });
    library.rows("pg_options_to_table(text[]) option_name text, option_value text", |call| {
        let row = |option: &str| {
            let (name, value) = option.split_once('=').map_or((option, None), |(name, value)| (name, Some(value)));
            Datum::Record([name.into(), value.into()].into())
        };
        set(call.items(0).iter().filter_map(Datum::as_str).map(row).collect::<Vec<_>>())
    });
    library.strict("lower(text) text", |call| ok(call.text(0).to_ascii_lowercase()));
    library.strict("upper(text) text", |call| ok(call.text(0).to_ascii_uppercase()));
    library.strict("initcap(text) text", |call| {
        let mut is_inside = false;
        let cased = |letter: char| match std::mem::replace(&mut is_inside, letter.is_ascii_alphanumeric()) {
            true => letter.to_ascii_lowercase(),
            false => letter.to_ascii_uppercase(),
        };
        ok(call.text(0).chars().map(cased).collect::<String>())
    });
    library.strict("btrim(text, text?) text", |call| ok(call.text(0).trim_matches(trimmed(call))));
    library.strict("ltrim(text, text?) text", |call| ok(call.text(0).trim_start_matches(trimmed(call))));
    library.strict("rtrim(text, text?) text", |call| ok(call.text(0).trim_end_matches(trimmed(call))));
    library.strict("substr substring(text, int4, int4?) text", |call| match call.get(2).as_int() {
        Some(..0) => Err(Error::new(Code::new(b"22011"), "negative substring length not allowed")),
        count => ok(slice(call.text(0), call.int(1) - 1, count.map_or(i64::MAX, |count| call.int(1) - 1 + count))),
    });
    library.strict("left(text, int4) text", |call| {
        ok(slice(call.text(0), 0, call.int(1) + if call.int(1) < 0 { length(call.text(0)) } else { 0 }))
    });
    library.strict("right(text, int4) text", |call| {
        ok(slice(call.text(0), if call.int(1) < 0 { 0 } else { length(call.text(0)) } - call.int(1), i64::MAX))
    });
    library.strict("strpos(text, text) int4", |call| {
        ok(call.text(0).split_once(call.text(1)).map_or(0, |(before, _)| length(before) + 1))
    });
    library.strict("starts_with ^@(text, text) bool", |call| ok(call.text(0).starts_with(call.text(1))));
    library.strict("replace(text, text, text) text", |call| {
        let (text, from, to) = (call.text(0), call.text(1), call.text(2));
        allow_value(text.matches(from).count().saturating_mul(to.len()))?;
        ok(if from.is_empty() { text.into() } else { text.replace(from, to) })
    });
    library.strict("translate(text, text, text) text", |call| {
        call.env.budget.spend(call.text(0).len().saturating_mul(call.text(1).len()) / 64)?;
        allow_value(call.text(0).len().saturating_mul(call.text(1).len()) / 64)?;
        let swap = |letter| {
            call.text(1).chars().position(|from| from == letter).map_or(Some(letter), |at| call.text(2).chars().nth(at))
        };
        ok(call.text(0).chars().filter_map(swap).collect::<String>())
    });
    library.strict("reverse(text) text", |call| ok(call.text(0).chars().rev().collect::<String>()));
    library.strict("repeat(text, int4) text", |call| {
        let count = usize::try_from(call.int(1)).unwrap_or(0);
        allow_value(count.saturating_mul(call.text(0).len())).map(|()| call.text(0).repeat(count).into())
    });
    library.strict("lpad(text, int4, text?) text", |call| padded(call).map(|(text, fill)| (fill + &text).into()));
    library.strict("rpad(text, int4, text?) text", |call| padded(call).map(|(text, fill)| (text + &fill).into()));
    library.strict("split_part(text, text, int4) text", |call| {
        let (text, gap, number) = (call.text(0), call.text(1), call.int(2));
        let parts: Vec<_> = if gap.is_empty() { vec![text] } else { text.split(gap).collect() };
        let skipped = (number.unsigned_abs() as usize)
            .checked_sub(1)
            .ok_or_else(|| bad_value("field position must not be zero"))?;
        ok(*if number > 0 { parts.get(skipped) } else { parts.iter().nth_back(skipped) }.unwrap_or(&""))
    });
    library.strict("ascii(text) int4", |call| ok(call.text(0).chars().next().map_or(0, u32::from)));
    library.strict("chr(int4) text", |call| {
        let letter = char::from_u32(call.oid(0)).filter(|&letter| letter != '\0');
        ok(letter.ok_or_else(|| Error::new(Code::LIMIT, "there is no such character"))?.to_string())
    });
    library.lenient("concat(any...) text", |call| joined(call.arguments.iter().filter_map(Datum::to_text), ""));
    library.lenient("concat_ws(text, any...) text", |call| match call.get(0).as_str() {
        Some(gap) => joined(call.arguments.iter().skip(1).filter_map(Datum::to_text), gap),
        None => Ok(Datum::Null),
    });
    library.lenient(
        "format(text, any?...) text",
        |call| if call.get(0).is_null() { Ok(Datum::Null) } else { format(call) },
    );
    library.strict("quote_ident(text) text", |call| ok(&*quote(call.text(0))));
    library.strict("quote_literal(any) text", |call| ok(literal(call.get(0))));
    library.lenient("quote_nullable(any) text", |call| ok(literal(call.get(0))));
    library.lenient("string_to_array(text, text, text?) text[]", |call| ok(pieces(call)?.map(Datum::array)));
    library.add(
        "string_to_table(text, text, text?) text",
        false,
        Body::Set(|call| set(pieces(call)?.unwrap_or_default())),
    );
}

fn length(text: &str) -> i64 {
    text.chars().count() as i64
}

/// The characters from `start` up to `end`, counted from 0. Either may lie outside the text.
fn slice(text: &str, start: i64, end: i64) -> String {
    text.chars().take(end.max(0) as usize).skip(start.max(0) as usize).collect()
}

fn trimmed<'a>(call: &Call<'a>) -> impl Fn(char) -> bool + 'a {
    let characters: std::collections::HashSet<_> = call.get(1).as_str().unwrap_or(" ").chars().collect();
    move |character| characters.contains(&character)
}

/// The text, cut to the length, and what fills the rest.
fn padded(call: &Call<'_>) -> Result<(String, String)> {
    let missing = usize::try_from(call.int(1) - length(call.text(0))).unwrap_or(0);
    allow_value(missing)?;
    Ok((
        slice(call.text(0), 0, call.int(1)),
        call.get(2).as_str().unwrap_or(" ").chars().cycle().take(missing).collect(),
    ))
}

pub fn joined(parts: impl Iterator<Item = String>, gap: &str) -> Result<Datum> {
    let mut text = String::new();
    for (at, part) in parts.enumerate() {
        text.extend([if at > 0 { gap } else { "" }, &part]);
        allow_value(text.len())?;
    }
    ok(text)
}

fn pieces(call: &Call<'_>) -> Result<Option<Vec<Datum>>> {
    let Some(text) = call.get(0).as_str() else { return Ok(None) };
    let parts: Box<dyn Iterator<Item = &str>> = match call.get(1).as_str() {
        _ if text.is_empty() => Box::new(std::iter::empty()),
        None => Box::new(text.split_inclusive(|_| true)),
        Some("") => Box::new(std::iter::once(text)),
        Some(gap) => Box::new(text.split(gap)),
    };
    let piece = |(at, part)| {
        allow_value(at * size_of::<Datum>()).map(|()| Some(part).filter(|_| Some(part) != call.get(2).as_str()).into())
    };
    parts.enumerate().map(piece).collect::<Result<_>>().map(Some)
}

fn literal(value: &Datum) -> String {
    let Some(text) = value.to_text() else { return "NULL".into() };
    format!("{}'{}'", if text.contains('\\') { "E" } else { "" }, text.replace('\\', "\\\\").replace('\'', "''"))
}

fn format(call: &Call<'_>) -> Result<Datum> {
    let (mut text, mut rest, mut next) = (String::new(), call.text(0), 1);
    while let Some((before, after)) = rest.split_once('%') {
        text.push_str(before);
        let (options, after) =
            after.split_at(after.find(|next: char| !"0123456789$-".contains(next)).unwrap_or(after.len()));
        let mut letters = after.chars();
        let style = letters.next();
        rest = letters.as_str();
        if style == Some('%') && options.is_empty() {
            text.push('%');
            continue;
        }
        let (number, width) =
            options.split_once('$').map_or((Some(next), options), |(number, width)| (number.parse().ok(), width));
        let number = number.filter(|&number| (1..call.arguments.len()).contains(&number));
        let number = number.ok_or_else(|| bad_value("too few arguments for format()"))?;
        next = number + 1;
        let part = match (style, call.get(number).to_text()) {
            (Some('s'), plain) => plain.unwrap_or_default(),
            (Some('L'), _) => literal(call.get(number)),
            (Some('I'), Some(name)) => quote(&name).into(),
            (Some('I'), None) => {
                return Err(Error::new(Code::new(b"22004"), "null values cannot be formatted as an SQL identifier"));
            }
            (Some('*'), _) => return Err(unsupported("a width of * in format()")),
            _ => return Err(bad_value("unrecognized format() type specifier")),
        };
        let missing = width.trim_start_matches('-').parse::<usize>().unwrap_or(0).saturating_sub(part.chars().count());
        allow_value(missing.saturating_add(text.len()))?;
        let fill = " ".repeat(missing);
        text.extend(if width.starts_with('-') { [part, fill] } else { [fill, part] });
    }
    ok(text + rest)
}
