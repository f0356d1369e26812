//! The built-in functions and operators. Each file lists its own, with their signatures as text.

mod addresses;
mod aggregates;
mod arrays;
mod catalog;
mod json;
mod jsonb;
mod numbers;
mod patterns;
mod privileges;
mod strings;
mod times;

use std::collections::HashMap;
use std::sync::LazyLock;

pub use self::aggregates::Place;
pub use self::jsonb::canonical as jsonb;
pub use self::times::{from_local, to_local};
use super::env::Env;
use super::plan::Callee;
use crate::events::{Code, Error, Result};
use crate::sql::rows::{Datum, Field, Type};
use crate::sql::types::builtin_type;

pub const ANY: Type = Type(2276);
pub const ANY_ARRAY: Type = Type(2277);
pub const ANY_ELEMENT: Type = Type(2283);

type Scalar = fn(&Call<'_>) -> Result<Datum>;
/// A row of several columns is a record.
type Values = Box<dyn Iterator<Item = Datum>>;

#[derive(Clone, Copy)]
pub enum Body {
    Scalar(Scalar),
    Set(fn(&Call<'_>) -> Result<Values>),
    /// Each argument is an array, with an element for each row.
    Aggregate(Scalar),
    Window(fn(&Place<'_>) -> Result<Datum>),
    /// Its answer is not kept, so it gives NULL.
    Unrecorded,
}

pub struct Function {
    parameters: Vec<Type>,
    /// How many of them a call must give.
    required: usize,
    /// The last may be repeated.
    is_variadic: bool,
    pub returns: Vec<Field>,
    /// NULL for any argument makes the result NULL.
    is_strict: bool,
    pub body: Body,
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Function {
    pub fn parameters_for(&self, count: usize) -> Option<impl Iterator<Item = Type>> {
        let fits = count >= self.required && (self.is_variadic || count <= self.parameters.len());
        fits.then(|| self.parameters.iter().chain(self.parameters.last().into_iter().cycle()).copied().take(count))
    }

    pub fn skips(&self, arguments: &[Datum]) -> bool {
        self.is_strict && arguments.iter().any(Datum::is_null)
    }
}

/// One call. The binder has given each argument its parameter's type, so the readers need not fail.
pub struct Call<'a> {
    pub env: &'a Env<'a>,
    pub callee: &'a Callee,
    pub arguments: &'a [Datum],
}

impl<'a> Call<'a> {
    /// NULL if it was left out.
    fn get(&self, at: usize) -> &'a Datum {
        self.arguments.get(at).unwrap_or(&Datum::Null)
    }

    fn text(&self, at: usize) -> &'a str {
        self.get(at).as_str().unwrap_or_default()
    }

    fn int(&self, at: usize) -> i64 {
        self.get(at).as_int().unwrap_or_default()
    }

    fn oid(&self, at: usize) -> u32 {
        self.int(at) as u32
    }

    fn items(&self, at: usize) -> &'a [Datum] {
        self.get(at).items()
    }
}

fn ok(value: impl Into<Datum>) -> Result<Datum> {
    Ok(value.into())
}

fn set(values: impl IntoIterator<Item = Datum, IntoIter: 'static>) -> Result<Values> {
    Ok(Box::new(values.into_iter()))
}

fn bad_value(message: impl Into<String>) -> Error {
    Error::new(Code::BAD_VALUE, message)
}

#[derive(Default)]
struct Library(HashMap<String, Vec<Function>>);

fn type_named(name: &str) -> Type {
    let builtin = builtin_type(name.trim_end_matches("[]"));
    debug_assert!(builtin.is_some(), "a signature names the type {name}");
    Type(builtin.map_or(0, |builtin| if name.ends_with("[]") { builtin.array_oid } else { builtin.oid }))
}

impl Library {
    /// Reads `name alias(text, int4?, any...) text`. A result of several columns is `name type, name type`.
    fn add(&mut self, signature: &str, is_strict: bool, body: Body) {
        let (names, rest) = signature.split_once('(').unwrap_or_default();
        let (parameters, returns) = rest.split_once(") ").unwrap_or_default();
        let written = || parameters.split(", ").filter(|parameter| !parameter.is_empty());
        let column = |column: &str| {
            let (name, of) = column.split_once(' ').unwrap_or(("", column));
            Field::new(name, type_named(of))
        };
        for name in names.split(' ') {
            self.0.entry(name.into()).or_default().push(Function {
                parameters: written().map(|parameter| type_named(parameter.trim_end_matches(['?', '.']))).collect(),
                required: written().filter(|parameter| !parameter.contains('?')).count(),
                is_variadic: parameters.ends_with("..."),
                returns: returns.split(", ").map(column).collect(),
                is_strict,
                body,
            });
        }
    }

    fn strict(&mut self, signature: &str, body: Scalar) {
        self.add(signature, true, Body::Scalar(body));
    }

    /// One that is called on NULL too.
    fn lenient(&mut self, signature: &str, body: Scalar) {
        self.add(signature, false, Body::Scalar(body));
    }

    fn rows(&mut self, signature: &str, body: fn(&Call<'_>) -> Result<Values>) {
        self.add(signature, true, Body::Set(body));
    }

    fn aggregate(&mut self, signature: &str, body: Scalar) {
        self.add(signature, false, Body::Aggregate(body));
    }
}

/// Among those that suit a call equally well, the first is taken.
pub fn overloads(name: &str) -> &'static [Function] {
    static LIBRARY: LazyLock<Library> = LazyLock::new(|| {
        let mut library = Library::default();
        let data = [numbers::add, strings::add, patterns::add, arrays::add, times::add, json::add, aggregates::add];
        data.into_iter()
            .chain([jsonb::add, catalog::add, addresses::add, privileges::add])
            .for_each(|add: fn(&mut Library)| add(&mut library));
        library
    });
    LIBRARY.0.get(name).map_or(&[], Vec::as_slice)
}
