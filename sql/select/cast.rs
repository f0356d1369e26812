//! Casts: which exist, and what they do.

use super::env::Env;
use super::functions::{from_local, jsonb, to_local};
use super::{acl, names};
use crate::events::{Error, Result, Timestamp};
use crate::sql::rows::{BAD_TEXT, DAY, Datum, Decimal, OUT_OF_RANGE, Type};
use crate::sql::session::settings::time_in;

const NUMBERS: [Type; 6] = [Type::INT2, Type::INT4, Type::INT8, Type::NUMERIC, Type::FLOAT4, Type::FLOAT8];
const TIMES: [Type; 3] = [Type::DATE, Type::TIMESTAMP, Type::TIMESTAMPTZ];

fn is_oid(of: Type) -> bool {
    of == Type::OID || of.is_reg()
}

fn is_json(of: Type) -> bool {
    matches!(of, Type::JSON | Type::JSONB)
}

/// How many steps up one of the ladders `to` is from `from`.
pub fn widening(from: Type, to: Type) -> Option<usize> {
    let climb = |ladder: &[Type]| {
        let rung = |of| ladder.iter().position(|&rung| rung == of);
        rung(to)?.checked_sub(rung(from)?)
    };
    climb(&NUMBERS).or_else(|| climb(&TIMES))
}

/// Whether it is applied unasked.
pub fn is_implicit(from: Type, to: Type) -> bool {
    from == to
        || from == Type::UNKNOWN
        || (from.is_string() && (to.is_string() || to == Type::REGCLASS))
        || (matches!(from, Type::CHAR | Type::NODE_TREE) && to == Type::TEXT)
        || (from.is_integer() && is_oid(to))
        || (is_oid(from) && is_oid(to) && [from, to].contains(&Type::OID))
        || matches!((from, to), (Type::REGPROC, Type::REGPROCEDURE) | (Type::REGPROCEDURE, Type::REGPROC))
        || widening(from, to).is_some()
        || from.element().zip(to.element()).is_some_and(|(from, to)| is_implicit(from, to))
}

/// Whether we have values of the type at all.
fn is_known(of: Type) -> bool {
    of.is_string()
        || of.is_number()
        || is_oid(of)
        || TIMES.contains(&of)
        || matches!(of, Type::BOOL | Type::CHAR | Type::INTERVAL | Type::ACLITEM | Type::NODE_TREE)
        || is_json(of)
        || of.element().is_some_and(is_known)
}

pub fn is_allowed(from: Type, to: Type) -> bool {
    let either = |one: fn(Type) -> bool, other: fn(Type) -> bool| (one(from) && other(to)) || (one(to) && other(from));
    to.is_string()
        || ((from.is_string() || from == Type::UNKNOWN) && is_known(to))
        || (from != Type::UNKNOWN && is_implicit(from, to))
        || either(Type::is_number, Type::is_number)
        || either(Type::is_integer, is_oid)
        || either(is_json, is_json)
        || either(|of| of == Type::INT4, |of| of == Type::BOOL)
        || either(|of| TIMES.contains(&of), |of| TIMES.contains(&of))
        || from.element().zip(to.element()).is_some_and(|(from, to)| is_allowed(from, to))
}

/// Whether the value stays as it is.
pub fn is_relabelling(from: Type, to: Type) -> bool {
    ((from.is_string() || from == Type::CHAR) && matches!(to, Type::TEXT | Type::VARCHAR))
        || (from.is_integer() && to.is_integer() && widening(from, to).is_some())
}

/// Whether a literal is read when the query runs, as its value depends on the catalog, the clock or the time zone.
pub fn is_read_late(of: Type) -> bool {
    takes_catalog(of) || TIMES.contains(&of) || of == Type::JSONB
}

fn takes_catalog(of: Type) -> bool {
    of.is_reg() || of == Type::ACLITEM || of.element().is_some_and(takes_catalog)
}

pub fn out_of_range(of: Type) -> Error {
    Error::new(OUT_OF_RANGE, format!("{} out of range", of.spelling()))
}

/// Finishes what [`Datum::from_text`] and [`Datum::from_binary`] had to leave.
pub fn complete(env: &Env<'_>, value: Datum, to: Type) -> Result<Datum> {
    match (value, to.element()) {
        (Datum::Text(text), _) if to == Type::ACLITEM => acl::parse(env, &text),
        (Datum::Text(text), _) if to == Type::JSONB => jsonb(&text),
        (Datum::Text(text), _) if to.is_reg() => Ok(names::label(env, to, names::resolve(env, to, &text)?)),
        (Datum::Int(oid), _) if to.is_reg() => Ok(names::label(env, to, oid as u32)),
        (Datum::Array(items), Some(element)) if takes_catalog(element) => {
            items.iter().map(|item| complete(env, item.clone(), element)).collect::<Result<_>>().map(Datum::Array)
        }
        (value, _) => Ok(value),
    }
}

fn parse(env: &Env<'_>, text: &str, to: Type) -> Result<Datum> {
    if to == Type::JSON && serde_json::from_str::<serde::de::IgnoredAny>(text).is_err() {
        return Err(Error::new(BAD_TEXT, "invalid input syntax for type json"));
    }
    if TIMES.contains(&to) {
        let (now, word) = (env.scope.rights.at, text.trim().to_ascii_lowercase());
        if let Some((_, days)) = ["yesterday", "today", "tomorrow"].into_iter().zip(-1..).find(|day| day.0 == word) {
            let midnight = Timestamp((to_local(env, now)?.0.div_euclid(DAY) + days).saturating_mul(DAY));
            return cast(env, Datum::Date(midnight), Type::DATE, to);
        } else if word == "now" || word.ends_with(" ago") {
            return cast(env, Datum::Time(Timestamp::parse_relative(&word, now)?), Type::TIMESTAMPTZ, to);
        } else if to == Type::TIMESTAMPTZ {
            return time_in(env.scope.state, text.trim()).map(Datum::Time);
        }
    }
    complete(env, Datum::from_text(to, text)?, to)
}

pub fn cast(env: &Env<'_>, value: Datum, from: Type, to: Type) -> Result<Datum> {
    let integer = |number: Option<i128>| to.integer(number.ok_or_else(|| out_of_range(to))?);
    Ok(match value {
        Datum::Null => Datum::Null,
        Datum::Text(text) => parse(env, &text, to)?,
        Datum::Bool(truth) if to.is_string() && to != Type::NAME => truth.to_string().into(),
        _ if to.is_string() => Datum::from_text(to, &value.to_text().unwrap_or_default())?,
        Datum::Bool(truth) => i64::from(truth).into(),
        Datum::Reg(oid, _) => cast(env, oid.into(), Type::OID, to)?,
        Datum::Int(number) => match to {
            Type::BOOL => (number != 0).into(),
            Type::NUMERIC => Datum::Numeric(number.into()),
            Type::FLOAT4 | Type::FLOAT8 => Datum::Float(number as f64),
            Type::INT4 if from == Type::OID => (number as i32).into(),
            _ => complete(env, integer(Some(number.into()))?, to)?,
        },
        Datum::Numeric(decimal) if to.is_integer() => integer(decimal.rounded(0).map(|whole| whole.digits))?,
        Datum::Numeric(decimal) => Datum::Float(decimal.to_float()),
        Datum::Float(float) if to.is_integer() => {
            integer(float.is_finite().then_some(float.round_ties_even() as i128))?
        }
        Datum::Float(float) if to == Type::NUMERIC => {
            Datum::Numeric(Decimal::parse(&format!("{float:.14e}")).ok_or_else(|| out_of_range(to))?.trimmed())
        }
        Datum::Time(_) if to == Type::TIMESTAMPTZ => value,
        Datum::Time(at) => cast(env, Datum::LocalTime(to_local(env, at)?), Type::TIMESTAMP, to)?,
        Datum::LocalTime(at) | Datum::Date(at) => match to {
            Type::DATE => Datum::date_of(at),
            Type::TIMESTAMP => Datum::LocalTime(at),
            _ => Datum::Time(from_local(env, at)?),
        },
        Datum::Array(items) | Datum::Vector(items) => {
            let (from, to) = (from.element().unwrap_or(from), to.element().unwrap_or(to));
            let each = |item: &Datum| if from == to { Ok(item.clone()) } else { cast(env, item.clone(), from, to) };
            Datum::Array(items.iter().map(each).collect::<Result<_>>()?)
        }
        Datum::Float(_) | Datum::Interval(_) | Datum::Acl(_) | Datum::Record(_) => value,
    })
}
