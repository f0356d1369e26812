//! Arrays, and the few functions that take values of any type.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use super::strings::joined;
use super::{Call, Library, ok, set};
use crate::sql::rows::{Datum, Type};

pub fn add(library: &mut Library) {
    library.rows("unnest(anyarray) anyelement", |call| set(call.items(0).to_vec()));
    library.rows("generate_subscripts(anyarray, int4) int4", |call| {
        set(bounds(call).into_iter().flatten().map(Datum::Int))
    });
    library.strict("[](anyarray, int4) anyelement", |call| {
        ok(usize::try_from(call.int(1) - first(call)).ok().and_then(|at| call.items(0).get(at)).cloned())
    });
    library.strict("[:](anyarray, int4, int4) anyarray", |call| {
        let numbered = call.items(0).iter().zip(first(call)..);
        Ok(Datum::array(
            numbered.filter(|(_, at)| (call.int(1)..=call.int(2)).contains(at)).map(|(item, _)| item.clone()),
        ))
    });
    library.strict("array_length(anyarray, int4) int4", |call| {
        // An ACL that has lost its last entry keeps its dimension, by which psql knows to print "(none)".
        let is_acl = call.int(1) == 1 && call.callee.arguments[0].of.element() == Some(Type::ACLITEM);
        ok((is_acl || bounds(call).is_some()).then(|| call.items(0).len()))
    });
    library.strict("array_lower(anyarray, int4) int4", |call| ok(bounds(call).map(|bounds| *bounds.start())));
    library.strict("array_upper(anyarray, int4) int4", |call| ok(bounds(call).map(|bounds| *bounds.end())));
    library.strict("array_ndims(anyarray) int4", |call| ok(call.items(0).first().map(|_| 1)));
    library.strict("cardinality(anyarray) int4", |call| ok(call.items(0).len()));
    library.lenient("array_to_string(anyarray, text, text?) text", |call| {
        let texts = call.items(0).iter().filter_map(|item| item.to_text().or_else(|| call.get(2).to_text()));
        if call.get(0).is_null() || call.get(1).is_null() { Ok(Datum::Null) } else { joined(texts, call.text(1)) }
    });
    library.lenient("array_append(anyarray, anyelement) anyarray", |call| {
        Ok(Datum::array(call.items(0).iter().chain([call.get(1)]).cloned()))
    });
    library.lenient("array_prepend(anyelement, anyarray) anyarray", |call| {
        Ok(Datum::array([call.get(0)].into_iter().chain(call.items(1)).cloned()))
    });
    library.lenient("array_cat(anyarray, anyarray) anyarray", |call| {
        ok((!call.arguments.iter().all(Datum::is_null)).then(|| Datum::array([call.items(0), call.items(1)].concat())))
    });
    library.lenient("array_remove(anyarray, anyelement) anyarray", |call| {
        ok(given(call).map(|items| Datum::array(items.iter().filter(|item| *item != call.get(1)).cloned())))
    });
    library.lenient("array_replace(anyarray, anyelement, anyelement) anyarray", |call| {
        let swap = |item: &Datum| if item == call.get(1) { call.get(2) } else { item }.clone();
        ok(given(call).map(|items| Datum::array(items.iter().map(swap))))
    });
    library.lenient("array_position(anyarray, anyelement) int4", |call| ok(positions(call).next()));
    library.lenient("array_positions(anyarray, anyelement) int4[]", |call| {
        ok(given(call).map(|_| Datum::array(positions(call))))
    });
    library.strict("array_reverse(anyarray) anyarray", |call| Ok(Datum::array(call.items(0).iter().rev().cloned())));
    library.strict("array_sort(anyarray) anyarray", |call| {
        let mut items = call.items(0).to_vec();
        items.sort();
        Ok(Datum::array(items))
    });
    library.strict("@>(anyarray, anyarray) bool", |call| ok(found(call.items(1), call.items(0)).all(|is| is)));
    library.strict("<@(anyarray, anyarray) bool", |call| ok(found(call.items(0), call.items(1)).all(|is| is)));
    library.strict("&&(anyarray, anyarray) bool", |call| ok(found(call.items(0), call.items(1)).any(|is| is)));

    library.lenient("greatest(anyelement...) anyelement", |call| ok(present(call.arguments).max().cloned()));
    library.lenient("least(anyelement...) anyelement", |call| ok(present(call.arguments).min().cloned()));
    library.lenient("num_nonnulls(any...) int4", |call| ok(present(call.arguments).count()));
    library.lenient("num_nulls(any...) int4", |call| ok(call.arguments.len() - present(call.arguments).count()));
}

/// Those that are not NULL.
pub fn present(values: &[Datum]) -> impl Iterator<Item = &Datum> {
    values.iter().filter(|value| !value.is_null())
}

fn given<'a>(call: &Call<'a>) -> Option<&'a [Datum]> {
    Some(call.items(0)).filter(|_| !call.get(0).is_null())
}

fn first(call: &Call<'_>) -> i64 {
    (!matches!(call.get(0), Datum::Vector(_))).into()
}

/// Of the dimension that the second argument names. An empty array has none.
fn bounds(call: &Call<'_>) -> Option<RangeInclusive<i64>> {
    let length = call.items(0).len() as i64;
    (call.int(1) == 1 && (length > 0 || first(call) == 0)).then(|| first(call)..=first(call) + length - 1)
}

fn positions(call: &Call<'_>) -> impl Iterator<Item = i64> {
    call.items(0).iter().zip(first(call)..).filter(|(item, _)| *item == call.get(1)).map(|(_, at)| at)
}

/// For each item, whether it is among the others. NULL never is.
fn found(items: &[Datum], among: &[Datum]) -> impl Iterator<Item = bool> {
    let among: HashSet<_> = present(among).collect();
    items.iter().map(move |item| among.contains(item))
}
