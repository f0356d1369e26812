//! Arithmetic. Overflow is an error.

use super::{Call, Library, bad_value, ok, set};
use crate::events::{Code, Error, Result};
use crate::sql::rows::{Datum, Decimal, Type};
use crate::sql::select::cast::out_of_range;

pub fn add(library: &mut Library) {
    for of in ["int2", "int4", "int8", "numeric", "float8"] {
        library.strict(&format!("+({of}, {of}) {of}"), |call| plus(call.get(0), call.get(1), call.callee.returns));
        library.strict(&format!("-({of}, {of}) {of}"), |call| {
            binary(call, i128::checked_sub, |a, b| a.aligned(b, i128::checked_sub), |a, b| a - b)
        });
        library.strict(&format!("*({of}, {of}) {of}"), |call| {
            binary(call, i128::checked_mul, Decimal::times, |a, b| a * b)
        });
        library.strict(&format!("/({of}, {of}) {of}"), |call| {
            check_divisor(call).and_then(|()| binary(call, i128::checked_div, Decimal::divided, |a, b| a / b))
        });
        library.strict(&format!("+({of}) {of}"), |call| ok(call.get(0).clone()));
        library.strict(&format!("-({of}) {of}"), |call| unary(call, i128::checked_neg, |float| -float));
        library.strict(&format!("abs({of}) {of}"), |call| unary(call, i128::checked_abs, f64::abs));
    }
    for of in ["int2", "int4", "int8", "numeric"] {
        library.strict(&format!("% mod({of}, {of}) {of}"), |call| {
            check_divisor(call)?;
            binary(call, i128::checked_rem, |a, b| a.aligned(b, i128::checked_rem), |a, b| a % b)
        });
    }
    for of in ["int2", "int4", "int8"] {
        library.strict(&format!("&({of}, {of}) {of}"), |call| ok(call.int(0) & call.int(1)));
        library.strict(&format!("|({of}, {of}) {of}"), |call| ok(call.int(0) | call.int(1)));
    }
    library.strict("<<(int4, int4) int4", |call| ok((call.int(0) as i32).wrapping_shl(call.oid(1))));
    library.strict(">>(int4, int4) int4", |call| ok((call.int(0) as i32).wrapping_shr(call.oid(1))));
    for of in ["float8", "numeric"] {
        library.strict(&format!("floor({of}) {of}"), |call| whole(call, f64::floor, |_, _| false));
        library.strict(&format!("ceil ceiling({of}) {of}"), |call| whole(call, f64::ceil, |_, rest| rest > 0));
        library
            .strict(&format!("trunc({of}) {of}"), |call| whole(call, f64::trunc, |floor, rest| floor < 0 && rest > 0));
    }
    library.strict("round(float8) float8", |call| Ok(Datum::Float(float(call.get(0)).round_ties_even())));
    library.strict("round(numeric, int4?) numeric", |call| numeric(decimal(call.get(0)).rounded(call.int(1))));
    library.strict("^ power pow(float8, float8) float8", |call| finite(float(call.get(0)).powf(float(call.get(1)))));
    library.strict("sqrt(float8) float8", |call| finite(float(call.get(0)).sqrt()));
    for of in ["int4", "int8"] {
        library.rows(&format!("generate_series({of}, {of}, {of}?) {of}"), |call| {
            let (last, step) = (call.int(1), call.get(2).as_int().unwrap_or(1));
            if step == 0 {
                return Err(bad_value("step size cannot equal zero"));
            }
            let all = std::iter::successors(Some(call.int(0)), move |number| number.checked_add(step));
            set(all.take_while(move |&number| if step > 0 { number <= last } else { number >= last }).map(Datum::Int))
        });
    }
}

pub fn decimal(value: &Datum) -> Decimal {
    if let Datum::Numeric(decimal) = value { *decimal } else { value.as_int().unwrap_or(0).into() }
}

pub fn float(value: &Datum) -> f64 {
    if let Datum::Float(float) = value { *float } else { decimal(value).to_float() }
}

pub fn numeric(decimal: Option<Decimal>) -> Result<Datum> {
    decimal.map(Datum::Numeric).ok_or_else(|| out_of_range(Type::NUMERIC).with_hint("grantlog keeps at most 38 digits"))
}

fn finite(float: f64) -> Result<Datum> {
    if float.is_finite() { Ok(Datum::Float(float)) } else { Err(out_of_range(Type::FLOAT8)) }
}

fn check_divisor(call: &Call<'_>) -> Result<()> {
    if float(call.get(1)) == 0.0 { Err(Error::new(Code::new(b"22012"), "division by zero")) } else { Ok(()) }
}

type OnIntegers = fn(i128, i128) -> Option<i128>;
type OnDecimals = fn(Decimal, Decimal) -> Option<Decimal>;

fn compute(
    [a, b]: [&Datum; 2],
    of: Type,
    integers: OnIntegers,
    decimals: OnDecimals,
    floats: fn(f64, f64) -> f64,
) -> Result<Datum> {
    match of {
        Type::NUMERIC => numeric(decimals(decimal(a), decimal(b))),
        Type::FLOAT8 if float(a).is_finite() && float(b).is_finite() => finite(floats(float(a), float(b))),
        Type::FLOAT8 => Ok(Datum::Float(floats(float(a), float(b)))),
        _ => of.integer(integers(decimal(a).digits, decimal(b).digits).ok_or_else(|| out_of_range(of))?),
    }
}

fn binary(call: &Call<'_>, integers: OnIntegers, decimals: OnDecimals, floats: fn(f64, f64) -> f64) -> Result<Datum> {
    compute([call.get(0), call.get(1)], call.callee.returns, integers, decimals, floats)
}

pub fn plus(a: &Datum, b: &Datum, of: Type) -> Result<Datum> {
    compute([a, b], of, i128::checked_add, |a, b| a.aligned(b, i128::checked_add), |a, b| a + b)
}

fn unary(call: &Call<'_>, digits: fn(i128) -> Option<i128>, floats: fn(f64) -> f64) -> Result<Datum> {
    match *call.get(0) {
        Datum::Float(float) => Ok(Datum::Float(floats(float))),
        Datum::Numeric(decimal) => numeric(digits(decimal.digits).map(|digits| Decimal { digits, ..decimal })),
        _ => call.callee.returns.integer(digits(call.int(0).into()).unwrap_or(i128::MAX)),
    }
}

/// `goes_up` gets the floor and what is left above it.
fn whole(call: &Call<'_>, floats: fn(f64) -> f64, goes_up: fn(i128, i128) -> bool) -> Result<Datum> {
    let Datum::Numeric(decimal) = call.get(0) else { return Ok(Datum::Float(floats(float(call.get(0))))) };
    let (floor, rest) = decimal.floor();
    numeric(Decimal::new(floor + i128::from(goes_up(floor, rest)), 0))
}
