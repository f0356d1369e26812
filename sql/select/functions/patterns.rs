//! LIKE, SIMILAR TO and regular expressions.

use std::rc::Rc;

use regex_lite::{Captures, Regex, RegexBuilder};

use super::{Call, Library, bad_value, ok, set};
use crate::events::{Code, Error, Name, Result};
use crate::sql::rows::Datum;
use crate::sql::select::budget::allow_value;
use crate::sql::select::unsupported;

const BAD_ESCAPE: Code = Code::new(b"22025");
const MOST_CACHED: usize = 64;

pub fn add(library: &mut Library) {
    library.strict("~~(text, text) bool", |call| ok(like(call, false)?));
    library.strict("!~~(text, text) bool", |call| ok(!like(call, false)?));
    library.strict("~~*(text, text) bool", |call| ok(like(call, true)?));
    library.strict("!~~*(text, text) bool", |call| ok(!like(call, true)?));
    library
        .strict("~ regexp_like(text, text, text?) bool", |call| ok(regex(call, call.text(2))?.is_match(call.text(0))));
    library.strict("!~(text, text) bool", |call| ok(!regex(call, "")?.is_match(call.text(0))));
    library.strict("~*(text, text) bool", |call| ok(regex(call, "i")?.is_match(call.text(0))));
    library.strict("!~*(text, text) bool", |call| ok(!regex(call, "i")?.is_match(call.text(0))));
    library.strict("like_escape(text, text) text", |call| {
        escaped(call, |letter| if letter == '\\' { "\\\\".into() } else { letter.into() }).map(Datum::from)
    });
    library.strict("similar_to_escape(text, text?) text", |call| {
        let mut in_brackets = false;
        let translated = escaped(call, |letter| {
            in_brackets = letter == '[' || (in_brackets && letter != ']');
            match letter {
                '%' if !in_brackets => ".*".into(),
                '_' if !in_brackets => ".".into(),
                '.' | '^' | '$' | '\\' if !in_brackets => format!("\\{letter}"),
                _ => letter.into(),
            }
        })?;
        ok(format!("^(?:{translated})$"))
    });
    library.strict("substring(text, text) text", |call| {
        ok(regex(call, "")?.captures(call.text(0)).and_then(|found| groups(&found).items().first().cloned()))
    });
    library.strict("regexp_match(text, text, text?) text[]", |call| {
        ok(regex(call, call.text(2))?.captures(call.text(0)).map(|found| groups(&found)))
    });
    library.rows("regexp_matches(text, text, text?) text[]", |call| {
        let regex = regex(call, call.text(2))?;
        set(counted(call, regex.captures_iter(call.text(0)).take(most(call.text(2))).map(|found| groups(&found)))?)
    });
    library.strict("regexp_replace(text, text, text, text?) text", replace);
    library.strict("regexp_split_to_array(text, text, text?) text[]", |call| split(call).map(Datum::array));
    library.rows("regexp_split_to_table(text, text, text?) text", |call| set(split(call)?));
}

/// Rewrites a pattern so that its escape character is the backslash.
fn escaped(call: &Call<'_>, mut plain: impl FnMut(char) -> String) -> Result<String> {
    let mut given = call.get(1).as_str().unwrap_or("\\").chars();
    let (escape, None) = (given.next(), given.next()) else {
        return Err(Error::new(BAD_ESCAPE, "invalid escape string"));
    };
    let (mut pattern, mut letters) = (String::new(), call.text(0).chars());
    while let Some(letter) = letters.next() {
        if Some(letter) == escape {
            pattern.extend(['\\'].into_iter().chain(letters.next()))
        } else {
            pattern += &plain(letter)
        }
    }
    Ok(pattern)
}

fn like(call: &Call<'_>, ignores_case: bool) -> Result<bool> {
    let (mut text, mut pattern) = (call.text(0).chars(), call.text(1).chars());
    // Where to take up again if what follows the last % fails to match.
    let mut resume = None;
    loop {
        let before = text.clone();
        let is_match = match (pattern.next(), text.next()) {
            (Some('%'), _) => {
                text = before.clone();
                resume = Some((before, pattern.clone()));
                true
            }
            (None, None) => return Ok(true),
            (Some(_), None) => return Ok(false),
            (None, Some(_)) => false,
            (Some('_'), Some(_)) => true,
            (Some(wanted), Some(letter)) => {
                let wanted = if wanted == '\\' { pattern.next() } else { Some(wanted) };
                let wanted =
                    wanted.ok_or_else(|| Error::new(BAD_ESCAPE, "LIKE pattern must not end with escape character"))?;
                wanted == letter || (ignores_case && wanted.eq_ignore_ascii_case(&letter))
            }
        };
        if !is_match {
            let Some((start, rest)) = &mut resume else { return Ok(false) };
            call.env.budget.spend(1)?;
            start.next();
            (text, pattern) = (start.clone(), rest.clone());
        }
    }
}

/// PostgreSQL's escapes, where the library spells them otherwise.
fn translate(pattern: &str) -> String {
    let (mut translated, mut letters) = (String::new(), pattern.chars());
    while let Some(letter) = letters.next() {
        match (letter, if letter == '\\' { letters.next() } else { None }) {
            (_, Some('m')) => translated += r"\b{start}",
            (_, Some('M')) => translated += r"\b{end}",
            (_, Some('y')) => translated += r"\b",
            (_, Some('Y')) => translated += r"\B",
            (_, Some('Z')) => translated += r"\z",
            (_, Some('b')) => translated += r"\x08",
            (_, Some('B')) => translated += r"\\",
            (_, Some(plain @ ('<' | '>'))) => translated.push(plain),
            (_, next) => translated.extend([letter].into_iter().chain(next)),
        }
    }
    translated
}

/// The second argument, compiled.
fn regex(call: &Call<'_>, flags: &str) -> Result<Rc<Regex>> {
    match flags.chars().find(|flag| !"gic".contains(*flag)) {
        Some(flag) if "bemnpqstwx".contains(flag) => {
            return Err(unsupported(format_args!("the regular expression option {flag}")));
        }
        Some(flag) => return Err(bad_value(format!("invalid regular expression option: \"{flag}\""))),
        None => {}
    }
    // A search cannot be interrupted, so its worst case is bounded.
    let work = call.text(0).len().saturating_mul(call.text(1).len());
    allow_value(work)?;
    call.env.budget.spend(work / 64)?;
    let key = (Name::from(call.text(1)), flags.rfind('i') > flags.rfind('c'));
    let mut cache = call.env.regexes.borrow_mut();
    if let Some(known) = cache.get(&key) {
        return Ok(known.clone());
    }
    let built = RegexBuilder::new(&translate(&key.0))
        .case_insensitive(key.1)
        .dot_matches_new_line(true)
        .size_limit(1 << 18)
        .build();
    let regex = Rc::new(
        built.map_err(|cause| Error::new(Code::new(b"2201B"), format!("invalid regular expression: {cause}")))?,
    );
    if cache.len() >= MOST_CACHED {
        cache.clear();
    }
    cache.insert(key, regex.clone());
    Ok(regex)
}

fn most(flags: &str) -> usize {
    if flags.contains('g') { usize::MAX } else { 1 }
}

fn counted(call: &Call<'_>, values: impl Iterator<Item = Datum>) -> Result<Vec<Datum>> {
    let count =
        |(at, value)| allow_value(at * size_of::<Datum>()).and_then(|()| call.env.budget.spend(1)).map(|()| value);
    values.enumerate().map(count).collect()
}

/// The groups, or the whole match if the pattern has none.
fn groups(found: &Captures<'_>) -> Datum {
    Datum::array(found.iter().skip((found.len() > 1).into()).map(|group| group.map(|group| group.as_str())))
}

fn replace(call: &Call<'_>) -> Result<Datum> {
    let (source, mut text, mut done) = (call.text(0), String::new(), 0);
    for found in regex(call, call.text(3))?.captures_iter(source).take(most(call.text(3))) {
        let group = |number| found.get(number).map_or("", |group| group.as_str());
        let whole = found.get(0).map_or(done..done, |whole| whole.range());
        text += source.get(done..whole.start).unwrap_or_default();
        done = whole.end;
        let mut letters = call.text(2).chars().peekable();
        while let Some(letter) = letters.next() {
            match letters.next_if(|next| letter == '\\' && matches!(next, '1'..='9' | '&' | '\\')) {
                Some('\\') | None => text.push(letter),
                Some(number) => text += group(number.to_digit(10).unwrap_or(0) as usize),
            }
            allow_value(text.len())?;
        }
        call.env.budget.spend(1)?;
    }
    ok(text + source.get(done..).unwrap_or_default())
}

/// A match of no length splits nothing off at either end, or just after another match.
fn split(call: &Call<'_>) -> Result<Vec<Datum>> {
    let (text, regex, mut done) = (call.text(0), regex(call, call.text(2))?, 0);
    let parts = regex.find_iter(text).filter_map(|gap| {
        let splits = !gap.is_empty() || (done < gap.start() && gap.end() < text.len());
        splits.then(|| text.get(std::mem::replace(&mut done, gap.end())..gap.start()).into())
    });
    let mut parts = counted(call, parts)?;
    parts.push(text.get(done..).into());
    Ok(parts)
}
