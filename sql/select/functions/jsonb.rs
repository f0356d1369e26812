//! `jsonb`, which is kept as the text that PostgreSQL would print, and taking either kind of JSON apart.

use serde_json::Value;

use super::{Call, Library, Values, bad_value, ok, set};
use crate::events::{Error, Result};
use crate::sql::rows::{BAD_TEXT, Datum, Type};
use crate::sql::select::budget::allow_value;

pub fn add(library: &mut Library) {
    for of in ["jsonb", "json"] {
        for key in ["text", "int4"] {
            library.strict(&format!("->({of}, {key}) {of}"), pick);
            library.strict(&format!("->>({of}, {key}) text"), pick);
        }
        for (ending, gives) in [("", of), ("_text", "text")] {
            library.rows(&format!("{of}_array_elements{ending}({of}) value {gives}"), |call| {
                set(elements(call)?.iter().map(|item| datum(item, call.callee.returns)).collect::<Vec<_>>())
            });
            library.rows(&format!("{of}_each{ending}({of}) key text, value {gives}"), each);
        }
        library.rows(&format!("{of}_object_keys({of}) text"), |call| {
            set(members(call)?.into_iter().map(|(key, _)| key.into()))
        });
        library.strict(&format!("{of}_array_length({of}) int4"), |call| ok(elements(call)?.len()));
    }
    library.strict("?(jsonb, text) bool", |call| {
        ok(match read(call.text(0))? {
            Value::Object(members) => members.contains_key(call.text(1)),
            Value::Array(items) => items.iter().any(|item| item == call.text(1)),
            scalar => scalar == call.text(1),
        })
    });
    library.strict("-(jsonb, text) jsonb", |call| {
        let mut value = read(call.text(0))?;
        match &mut value {
            Value::Object(members) => drop(members.remove(call.text(1))),
            Value::Array(items) => items.retain(|item| item != call.text(1)),
            _ => return Err(bad_value("cannot delete from scalar")),
        }
        Ok(datum(&value, Type::JSONB))
    });
    library.strict("||(jsonb, jsonb) jsonb", |call| {
        let items = |value| if let Value::Array(items) = value { items } else { vec![value] };
        let joined = match (read(call.text(0))?, read(call.text(1))?) {
            (Value::Object(left), Value::Object(right)) => left.into_iter().chain(right).collect(),
            (left, right) => [items(left), items(right)].concat().into(),
        };
        Ok(datum(&joined, Type::JSONB))
    });
    library.strict("jsonb_pretty(jsonb) text", |call| {
        let value = read(call.text(0))?;
        allow_value(call.text(0).len().saturating_mul(depth(&value) * 2)).map(|()| written(&value, Some(0)).into())
    });
}

fn read(text: &str) -> Result<Value> {
    // A tree takes many times the room of its text.
    allow_value(text.len().saturating_mul(4))?;
    serde_json::from_str(text).map_err(|_| Error::new(BAD_TEXT, "invalid input syntax for type json"))
}

pub fn canonical(text: &str) -> Result<Datum> {
    read(text).map(|value| datum(&value, Type::JSONB))
}

fn datum(value: &Value, of: Type) -> Datum {
    match (value, of) {
        (Value::Null, Type::TEXT) => Datum::Null,
        (Value::String(text), Type::TEXT) => text.as_str().into(),
        (_, Type::JSON) => value.to_string().into(),
        _ => written(value, None).into(),
    }
}

fn depth(value: &Value) -> usize {
    let inner = value.as_array().into_iter().flatten().chain(value.as_object().into_iter().flat_map(|it| it.values()));
    inner.map(depth).max().unwrap_or(0) + 1
}

/// Shorter keys come first. With an indent, each part has a line of its own.
fn written(value: &Value, indent: Option<usize>) -> String {
    let inner = indent.map(|indent| indent + 4);
    let (open, parts, close): (_, Vec<_>, _) = match value {
        Value::Array(items) => ('[', items.iter().map(|item| written(item, inner)).collect(), ']'),
        Value::Object(members) => {
            let mut members: Vec<_> = members.iter().collect();
            members.sort_by_key(|(key, _)| (key.len(), *key));
            let member =
                |(key, value): (&String, _)| format!("{}: {}", Value::from(key.as_str()), written(value, inner));
            ('{', members.into_iter().map(member).collect(), '}')
        }
        scalar => return scalar.to_string(),
    };
    let line = |indent: Option<usize>| indent.map(|indent| format!("\n{:indent$}", "")).unwrap_or_default();
    let parts: Vec<_> = parts.iter().map(|part| line(inner) + part).collect();
    format!("{open}{}{}{close}", parts.join(if indent.is_some() { "," } else { ", " }), line(indent))
}

fn pick(call: &Call<'_>) -> Result<Datum> {
    let value = read(call.text(0))?;
    let found = match (&value, call.get(1).as_int()) {
        (Value::Array(items), Some(at @ ..0)) => items.iter().nth_back(at.unsigned_abs() as usize - 1),
        (_, Some(at)) => value.get(at as usize),
        (_, None) => value.get(call.text(1)),
    };
    ok(found.map(|found| datum(found, call.callee.returns)))
}

fn elements(call: &Call<'_>) -> Result<Vec<Value>> {
    if let Value::Array(items) = read(call.text(0))? { Ok(items) } else { Err(bad_value("the JSON is not an array")) }
}

fn members(call: &Call<'_>) -> Result<serde_json::Map<String, Value>> {
    if let Value::Object(all) = read(call.text(0))? { Ok(all) } else { Err(bad_value("the JSON is not an object")) }
}

fn each(call: &Call<'_>) -> Result<Values> {
    let of = call.callee.function.returns.last().map_or(Type::TEXT, |value| value.data_type);
    set(members(call)?.into_iter().map(move |(key, value)| Datum::Record([key.into(), datum(&value, of)].into())))
}
