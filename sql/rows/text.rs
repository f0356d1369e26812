//! Values as text, both ways. Times are always shown in UTC.

use std::num::IntErrorKind;

use super::interval::clock;
use super::{BAD_TEXT, DAY, Datum, Decimal, Interval, OUT_OF_RANGE, Type};
use crate::events::{Code, Error, Result, Timestamp};
use crate::sql::lexer::{NAME_LIMIT, clip};

impl Datum {
    /// As PostgreSQL prints it. `None` for NULL.
    pub fn to_text(&self) -> Option<String> {
        let list = |items: &[Datum], gap, each: fn(Option<String>) -> String| {
            items.iter().map(|item| each(item.to_text())).collect::<Vec<_>>().join(gap)
        };
        Some(match self {
            Self::Null => return None,
            Self::Bool(truth) => if *truth { "t" } else { "f" }.into(),
            Self::Int(number) => number.to_string(),
            Self::Float(float) => float_text(*float),
            Self::Numeric(decimal) => decimal.to_string(),
            Self::Text(text) | Self::Reg(_, text) => text.to_string(),
            Self::Time(at) => time_text(*at, |time| format!(" {time}+00")),
            Self::LocalTime(at) => time_text(*at, |time| format!(" {time}")),
            Self::Date(at) => time_text(*at, |_| String::new()),
            Self::Interval(interval) => interval.to_string(),
            Self::Acl(entry) => entry.text.clone(),
            Self::Array(items) => format!("{{{}}}", list(items, ",", element_text)),
            Self::Vector(items) => list(items, " ", Option::unwrap_or_default),
            Self::Record(fields) => format!("({})", list(fields, ",", field_text)),
        })
    }

    /// A `regclass`, an `aclitem` or the like stays text here: reading it takes a catalog.
    pub fn from_text(data_type: Type, text: &str) -> Result<Self> {
        let bad =
            || Error::new(BAD_TEXT, format!("invalid input syntax for type {}: \"{text}\"", data_type.spelling()));
        let word = text.trim();
        Ok(match data_type {
            Type::BOOL => Self::Bool(truth(word).ok_or_else(bad)?),
            Type::INT2 | Type::INT4 | Type::INT8 | Type::OID => match word.parse::<i128>() {
                Ok(number) => data_type.integer(number)?,
                Err(cause) if *cause.kind() == IntErrorKind::PosOverflow => data_type.integer(i128::MAX)?,
                Err(_) => return Err(bad()),
            },
            Type::FLOAT4 | Type::FLOAT8 => Self::Float(word.parse().map_err(|_| bad())?),
            Type::NUMERIC => Self::Numeric(Decimal::parse(word).ok_or_else(|| match word.parse::<f64>() {
                Ok(_) => Error::new(OUT_OF_RANGE, format!("{word} is not a number of at most 38 digits")),
                Err(_) => bad(),
            })?),
            Type::NAME => clip(text, NAME_LIMIT).into(),
            Type::CHAR => text.chars().take(1).collect::<String>().into(),
            Type::TIMESTAMPTZ => Self::Time(Timestamp::parse(word)?),
            Type::TIMESTAMP => Self::LocalTime(Timestamp::parse(without_offset(word))?),
            Type::DATE => Self::date_of(Timestamp::parse(without_offset(word))?),
            Type::INTERVAL => {
                Self::Interval(Interval::parse(word).ok_or_else(|| Error { code: Code::BAD_TIME, ..bad() })?)
            }
            Type::OIDVECTOR => {
                Self::Vector(word.split_whitespace().map(|oid| Self::from_text(Type::OID, oid)).collect::<Result<_>>()?)
            }
            _ => match data_type.element() {
                Some(element) => {
                    let read =
                        |item: Option<String>| item.map_or(Ok(Self::Null), |item| Self::from_text(element, &item));
                    Self::Array(elements(word)?.into_iter().map(read).collect::<Result<_>>()?)
                }
                None => text.into(),
            },
        })
    }

    pub fn date_of(at: Timestamp) -> Self {
        Self::Date(if at.instant().is_some() { Timestamp(at.0 - at.0.rem_euclid(DAY)) } else { at })
    }
}

/// PostgreSQL ignores an offset in a value whose type has no zone.
fn without_offset(text: &str) -> &str {
    let offset = text.get(10..).and_then(|time| time.find(['+', '-']));
    offset.and_then(|at| text.get(..10 + at)).unwrap_or(text)
}

fn truth(word: &str) -> Option<bool> {
    let word = word.to_ascii_lowercase();
    let words = [("true", true), ("yes", true), ("on", true), ("1", true)];
    let words = words.into_iter().chain([("false", false), ("no", false), ("off", false), ("0", false)]);
    words.filter(|_| !matches!(&*word, "" | "o")).find(|(full, _)| full.starts_with(&word)).map(|(_, truth)| truth)
}

fn float_text(float: f64) -> String {
    if float.is_infinite() {
        return if float < 0.0 { "-Infinity" } else { "Infinity" }.into();
    }
    let scientific = format!("{float:e}");
    match scientific.split_once('e').and_then(|(digits, power)| Some((digits, power.parse::<i32>().ok()?))) {
        Some((digits, power)) if !(-4..15).contains(&power) => format!("{digits}e{power:+03}"),
        _ => float.to_string(),
    }
}

fn time_text(at: Timestamp, time: fn(String) -> String) -> String {
    match at.to_string().split_once('T') {
        Some((date, _)) => format!("{date}{}", time(clock(at.0.rem_euclid(DAY).unsigned_abs()))),
        None => at.to_string(),
    }
}

fn element_text(text: Option<String>) -> String {
    let Some(text) = text else { return "NULL".into() };
    let is_special = |character: char| character.is_ascii_whitespace() || "{},\"\\".contains(character);
    if text.is_empty() || text.eq_ignore_ascii_case("null") || text.contains(is_special) {
        format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
    } else {
        text
    }
}

fn field_text(text: Option<String>) -> String {
    let Some(text) = text else { return String::new() };
    let is_special = |character: char| character.is_ascii_whitespace() || "(),\"\\".contains(character);
    if text.is_empty() || text.contains(is_special) {
        format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\"\""))
    } else {
        text
    }
}

pub(super) fn many_dimensions() -> Error {
    Error::new(Code::NOT_SUPPORTED, "only arrays of one dimension that start at 1 are supported")
}

/// Reads `{a,"b c",NULL}`.
fn elements(text: &str) -> Result<Vec<Option<String>>> {
    let bad = || Error::new(BAD_TEXT, format!("malformed array literal: \"{text}\""));
    if text.starts_with('[') {
        return Err(many_dimensions());
    }
    let inside = text.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')).ok_or_else(bad)?;
    let (mut found, mut rest) = (vec![], inside.chars().peekable());
    let mut has_more = !inside.trim().is_empty();
    while has_more {
        while rest.next_if(char::is_ascii_whitespace).is_some() {}
        let is_quoted = rest.next_if_eq(&'"').is_some();
        let (mut item, mut escaped_up_to) = (String::new(), 0);
        while let Some(character) = rest.next_if(|&next| next != if is_quoted { '"' } else { ',' }) {
            match character {
                '\\' => {
                    item.push(rest.next().ok_or_else(bad)?);
                    escaped_up_to = item.len();
                }
                '{' if !is_quoted && item.is_empty() => return Err(many_dimensions()),
                '{' | '}' | '"' if !is_quoted => return Err(bad()),
                _ => item.push(character),
            }
        }
        if is_quoted {
            rest.next().ok_or_else(bad)?;
            while rest.next_if(char::is_ascii_whitespace).is_some() {}
        } else {
            item.truncate(item.trim_ascii_end().len().max(escaped_up_to));
        }
        has_more = rest.next_if_eq(&',').is_some();
        if (!has_more && rest.peek().is_some()) || (!is_quoted && item.is_empty()) {
            return Err(bad());
        }
        found.push(Some(item).filter(|item| is_quoted || escaped_up_to > 0 || !item.eq_ignore_ascii_case("null")));
    }
    Ok(found)
}
