//! Aggregates and window functions.

use std::ops::Range;

use super::arrays::present;
use super::numbers::{decimal, float, numeric, plus};
use super::strings::joined;
use super::{Body, Call, Library, ok};
use crate::events::{Code, Error, Result};
use crate::sql::rows::Datum;

/// Where a row stands in its partition.
pub struct Place<'a> {
    /// The arguments of each row.
    pub rows: &'a [&'a [Datum]],
    pub at: usize,
    /// The rows that sort equal to it.
    pub peers: Range<usize>,
    /// How many sets of peers come before.
    pub rank: usize,
    pub frame: Range<usize>,
}

impl Place<'_> {
    fn argument(&self, at: usize) -> Option<&Datum> {
        self.rows.get(self.at)?.get(at)
    }

    fn value(&self, row: Option<usize>) -> Option<Datum> {
        self.rows.get(row?)?.first().cloned()
    }

    fn neighbour(&self, direction: isize) -> Result<Datum> {
        let Some(offset) = self.argument(1).map_or(Some(1), Datum::as_int) else { return Ok(Datum::Null) };
        ok(self.value(self.at.checked_add_signed(direction * offset as isize)).or(self.argument(2).cloned()))
    }
}

pub fn add(library: &mut Library) {
    library.aggregate("count(any?) int8", |call| ok(values(call).count()));
    library.aggregate("min(anyelement) anyelement", |call| ok(values(call).min().cloned()));
    library.aggregate("max(anyelement) anyelement", |call| ok(values(call).max().cloned()));
    library.aggregate("any_value(anyelement) anyelement", |call| ok(values(call).next().cloned()));
    library.aggregate("bool_or(bool) bool", |call| ok(values(call).max().cloned()));
    library.aggregate("bool_and every(bool) bool", |call| ok(values(call).min().cloned()));
    for signature in ["int4) int8", "int8) numeric", "numeric) numeric", "float8) float8"] {
        library.aggregate(&format!("sum({signature}"), sum);
    }
    library.aggregate("sum(int2) int8", sum);
    for signature in ["int2) numeric", "int4) numeric", "int8) numeric", "numeric) numeric", "float8) float8"] {
        library.aggregate(&format!("avg({signature}"), |call| match (sum(call)?, values(call).count() as i64) {
            (Datum::Null, _) => Ok(Datum::Null),
            (total @ Datum::Float(_), count) => Ok(Datum::Float(float(&total) / count as f64)),
            (total, count) => numeric(decimal(&total).divided(count.into())),
        });
    }
    library.aggregate("array_agg(anyelement) anyarray", |call| ok(call.items(0).first().map(|_| call.get(0).clone())));
    library.aggregate("string_agg(text, text) text", |call| {
        let parts =
            call.items(0).iter().zip(call.items(1)).filter_map(|(text, gap)| Some((text.as_str()?, gap.as_str())));
        let parts = parts.enumerate().map(|(at, (text, gap))| [gap.filter(|_| at > 0).unwrap_or(""), text].concat());
        if values(call).next().is_some() { joined(parts, "") } else { Ok(Datum::Null) }
    });

    let mut window = |signature, body| library.add(signature, false, Body::Window(body));
    window("row_number() int8", |place| ok(place.at + 1));
    window("rank() int8", |place| ok(place.peers.start + 1));
    window("dense_rank() int8", |place| ok(place.rank + 1));
    window("ntile(int4) int4", |place| {
        let Some(count) = place.argument(0).and_then(Datum::as_int) else { return Ok(Datum::Null) };
        let count = usize::try_from(count).ok().filter(|&count| count > 0);
        let count =
            count.ok_or_else(|| Error::new(Code::new(b"22014"), "argument of ntile must be greater than zero"))?;
        // The first buckets take one more row each.
        let (size, larger) = (place.rows.len() / count, place.rows.len() % count);
        ok(1 + if place.at < larger * (size + 1) { place.at / (size + 1) } else { (place.at - larger) / size })
    });
    window("lag(anyelement, int4?, anyelement?) anyelement", |place| place.neighbour(-1));
    window("lead(anyelement, int4?, anyelement?) anyelement", |place| place.neighbour(1));
    window("first_value(anyelement) anyelement", |place| ok(place.value(place.frame.clone().next())));
    window("last_value(anyelement) anyelement", |place| ok(place.value(place.frame.clone().next_back())));
    window("nth_value(anyelement, int4) anyelement", |place| match place.argument(1).and_then(Datum::as_int) {
        Some(..=0) => Err(Error::new(Code::new(b"22016"), "argument of nth_value must be greater than zero")),
        number => ok(number.and_then(|number| place.value(place.frame.clone().nth(number as usize - 1)))),
    });
}

fn values<'a>(call: &Call<'a>) -> impl Iterator<Item = &'a Datum> + use<'a> {
    present(call.items(0))
}

fn sum(call: &Call<'_>) -> Result<Datum> {
    values(call).try_fold(Datum::Null, |total, value| plus(&total, value, call.callee.returns))
}
