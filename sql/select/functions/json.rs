//! Building JSON, spaced as PostgreSQL spaces it.

use super::strings::joined;
use super::{Call, Library, bad_value, jsonb, ok};
use crate::events::{Code, Error, Result};
use crate::sql::rows::{Datum, Type};
use crate::sql::select::plan::Shape;

pub fn add(library: &mut Library) {
    library.strict("to_jsonb(any) jsonb", |call| jsonb(&encode(call.get(0), &call.callee.arguments[0])));
    library.strict("to_json row_to_json array_to_json(any) json", |call| {
        ok(encode(call.get(0), &call.callee.arguments[0]))
    });
    ["json", "jsonb"].into_iter().for_each(|of| builders(library, of));
}

fn builders(library: &mut Library, of: &str) {
    library.lenient(&format!("{of}_build_array(any?...) {of}"), |call| {
        let items = call.arguments.iter().zip(&call.callee.arguments).map(|(value, shape)| encode(value, shape));
        wrapped(call, "[", items, ", ", "]")
    });
    library.lenient(&format!("{of}_build_object(any?...) {of}"), |call| {
        let (pairs, []) = call.arguments.as_chunks() else {
            return Err(bad_value("argument list must have even number of elements"));
        };
        let members = pairs.iter().zip(call.callee.arguments.iter().skip(1).step_by(2));
        let members = members.map(|([key, value], shape)| member(key, value, shape)).collect::<Result<Vec<_>>>()?;
        wrapped(call, "{", members.into_iter(), ", ", "}")
    });
    library.aggregate(&format!("{of}_agg(any) {of}"), |call| {
        let shape = &call.callee.arguments[0];
        let gap = if shape.of == Type::RECORD || shape.of.element().is_some() { ", \n " } else { ", " };
        let items = call.items(0).iter().map(|item| encode(item, shape));
        if call.items(0).is_empty() { Ok(Datum::Null) } else { wrapped(call, "[", items, gap, "]") }
    });
    library.aggregate(&format!("{of}_object_agg(any, any) {of}"), |call| {
        let members =
            call.items(0).iter().zip(call.items(1)).map(|(key, value)| member(key, value, &call.callee.arguments[1]));
        let members = members.collect::<Result<Vec<_>>>()?;
        if members.is_empty() { Ok(Datum::Null) } else { wrapped(call, "{ ", members.into_iter(), ", ", " }") }
    });
}

fn wrapped(call: &Call<'_>, open: &str, parts: impl Iterator<Item = String>, gap: &str, close: &str) -> Result<Datum> {
    let text = [open, joined(parts, gap)?.as_str().unwrap_or_default(), close].concat();
    if call.callee.returns == Type::JSONB { jsonb(&text) } else { ok(text) }
}

fn string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn member(key: &Datum, value: &Datum, shape: &Shape) -> Result<String> {
    let key = key.to_text().ok_or_else(|| Error::new(Code::new(b"22004"), "null value not allowed for object key"))?;
    Ok(format!("{} : {}", string(&key), encode(value, shape)))
}

fn encode(value: &Datum, shape: &Shape) -> String {
    let text = || value.to_text().unwrap_or_else(|| "null".into());
    match value {
        Datum::Bool(truth) => truth.to_string(),
        Datum::Null | Datum::Numeric(_) => text(),
        Datum::Int(_) if shape.of != Type::OID => text(),
        Datum::Float(float) if float.is_finite() => text(),
        Datum::Text(_) if matches!(shape.of, Type::JSON | Type::JSONB) => text(),
        Datum::Time(_) | Datum::LocalTime(_) => string(&text().replacen(' ', "T", 1).replace("+00", "+00:00")),
        Datum::Array(items) | Datum::Vector(items) => {
            let element = Shape { of: shape.of.element().unwrap_or(Type::TEXT), fields: shape.fields.clone() };
            format!("[{}]", items.iter().map(|item| encode(item, &element)).collect::<Vec<_>>().join(","))
        }
        Datum::Record(values) => {
            let member = |(at, value)| match shape.fields.as_ref().and_then(|fields| fields.get::<usize>(at)) {
                Some(field) => format!("{}:{}", string(&field.name), encode(value, &field.data_type.into())),
                None => format!("\"f{}\":{}", at + 1, encode(value, &Type::UNKNOWN.into())),
            };
            format!("{{{}}}", values.iter().enumerate().map(member).collect::<Vec<_>>().join(","))
        }
        _ => string(&text()),
    }
}
