//! Queries and data statements, rewritten as PostgreSQL's that read the same columns.
//!
//! SAMPLE BY and ASOF JOIN read a designated timestamp. Naming a table at all takes SELECT on some column of it, and
//! that implies SELECT on its timestamp, so those clauses need nothing more.

use super::{one_of, require_short};
use crate::events::{Code, Error, Result};
use crate::sql::cursor::Cursor;
use crate::sql::lexer::{Kind, Token};
use crate::sql::rows::Type;
use crate::sql::statement::{Listing, Statement};

const SYSTEM_FUNCTIONS: &str =
    "reload_tls dump_memory_usage dump_thread_stacks flush_query_cache hydrate_table_metadata";
const RUNNING_QUERIES: &str = "query_activity";
/// Those that PostgreSQL lacks. Each reads nothing but its arguments.
const FUNCTIONS: &str = "approx_count_distinct approx_median approx_percentile base64 count_distinct dateadd datediff \
    day day_of_week day_of_week_sunday_first days_in_month first first_not_null haversine_dist_deg hour interval_end \
    interval_start is_leap_year ksum l2price last last_not_null long_sequence make_geohash micros mid millis minute \
    month nanos nsum nullif regexp_replace round_down round_half_even round_up second size_pretty spread_bps \
    string_distinct_agg sysdate systimestamp timestamp_ceil timestamp_floor timestamp_sequence timestamp_shuffle \
    to_lowercase to_str to_timezone to_uppercase to_utc today tomorrow vwap week_of_year wmid year yesterday";
const TYPES: &str = "binary byte double geohash ipv4 long long128 long256 short string symbol timestamp_ns";
/// What ends the item after a JOIN.
const AFTER_ITEM: &str = "on using tolerance join inner left right full cross asof lt splice where latest sample group \
    order limit union except intersect , )";

pub fn is_function(name: &str) -> bool {
    name.starts_with("rnd_") || FUNCTIONS.split(' ').any(|known| known == name)
}

pub fn parse(cursor: &mut Cursor<'_>) -> Result<Option<Statement>> {
    if !cursor.is_any("select with values ( insert update delete explain copy all_permissions") {
        return Ok(None);
    }
    let statement = cursor.rest();
    if let Some(call) = system_call(statement)? {
        return Ok(Some(Statement::Listing(call)));
    }
    let lead = if statement.is("all_permissions") { "SELECT * FROM " } else { "" };
    Ok(Some(Statement::Translated(format!("{lead}{}", translate(statement)?))))
}

/// A call of a function that needs a permission. It gives no rows.
fn system_call(mut cursor: Cursor<'_>) -> Result<Option<Listing>> {
    let is_guarded =
        |pair: &&[Token<'_>]| (pair[0].is_any(SYSTEM_FUNCTIONS) || pair[0].is(RUNNING_QUERIES)) && pair[1].is("(");
    let Some(function) = cursor.tokens().windows(2).find(is_guarded).map(|pair| pair[0]) else { return Ok(None) };
    let permission = if function.is(RUNNING_QUERIES) { "SQL ENGINE ADMIN" } else { "SYSTEM ADMIN" };
    let is_alone =
        cursor.eat_any(&["select * from", "select"]).is_some() && cursor.eat(function.raw) && cursor.eat("( )");
    let has_alias = cursor.eat("as");
    let name = if cursor.is_done() && !has_alias { function.name().ok() } else { cursor.label().ok() };
    let name = name.filter(|_| is_alone && cursor.is_done()).ok_or_else(|| {
        Error::new(Code::NOT_SUPPORTED, format!("{}() can only be selected on its own", function.raw))
    })?;
    Ok(Some(Listing::new("SELECT", &[(&name, Type::BOOL)], move |scope, _| {
        scope.rights.require_on_database(permission).map(|()| vec![])
    })))
}

/// What a pair of parentheses holds.
#[derive(Clone, Copy, PartialEq)]
enum Within {
    Query,
    Cast,
    Other,
}

struct Translator<'a> {
    cursor: Cursor<'a>,
    text: String,
    last: Option<Token<'a>>,
    /// Whether the token before the last made FROM part of an expression or a time clause.
    follows_plain_from: bool,
    levels: Vec<Within>,
    /// A tool's query on the catalogs, whose labels keep their letter case, and whose rows count.
    is_about_system: bool,
    has_tables: bool,
}

pub fn translate(cursor: Cursor<'_>) -> Result<String> {
    let is_system = |token: &Token<'_>| {
        let has_prefix = token.raw.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("pg_"));
        has_prefix || token.is_any("information_schema grantlog all_permissions")
    };
    let mut translator = Translator {
        cursor,
        text: String::new(),
        last: None,
        follows_plain_from: false,
        levels: vec![Within::Query],
        is_about_system: cursor.tokens().iter().any(is_system),
        has_tables: cursor.tokens().iter().any(|token| token.is_any("from update")),
    };
    while !translator.cursor.is_done() {
        if let Some(clause) = translator.clause()? {
            translator.text += &format!(" {clause} ");
            translator.last = None;
        } else {
            translator.token()?;
        }
    }
    Ok(translator.text)
}

fn quoted(name: &str) -> Result<String> {
    let name = name.to_lowercase();
    require_short(&name).map(|()| format!("\"{}\"", name.replace('"', "\"\"")))
}

fn column(cursor: &mut Cursor<'_>) -> Result<String> {
    let part = |cursor: &mut Cursor<'_>| quoted(&super::name(cursor)?);
    let mut parts = vec![part(cursor)?];
    while cursor.eat(".") {
        parts.push(part(cursor)?);
    }
    Ok(parts.join("."))
}

/// `15m`, `15 m`, or a unit alone.
fn interval(cursor: &mut Cursor<'_>) -> Result<()> {
    const UNITS: &str = "n u t s m h d w y";
    let has_number = cursor.next_is(Kind::Number) && cursor.advance().is_ok();
    if cursor.is_any(UNITS) { cursor.skip() } else { has_number.then_some(()).ok_or_else(|| cursor.unexpected()) }
}

/// Passes over a value that reads nothing: a constant, or a call on such values.
fn constant(cursor: &mut Cursor<'_>) -> Result<()> {
    let start = *cursor;
    cursor.eat("-");
    if cursor.next_is(Kind::Word) && !cursor.is_any("null none prev linear true false") {
        cursor.advance()?;
        let arguments = cursor.group()?.tokens();
        let is_call = |at: usize| arguments.get(at + 1).is_some_and(|next| next.is("(")) && !arguments[at].is("select");
        let reads = (0..arguments.len()).any(|at| arguments[at].is_name() && !is_call(at));
        return if reads { Err(start.unexpected()) } else { Ok(()) };
    }
    if cursor.next_is(Kind::Symbol) || cursor.next_is(Kind::Quoted) { Err(cursor.unexpected()) } else { cursor.skip() }
}

fn sample_by(cursor: &mut Cursor<'_>) -> Result<()> {
    interval(cursor)?;
    for bound in ["from", "to"] {
        cursor.eat(bound).then(|| constant(cursor)).transpose()?;
    }
    cursor.eat("fill").then(|| cursor.group()?.whole(|values| values.list(constant))).transpose()?;
    if cursor.eat("align to") && one_of(cursor, &["calendar", "first observation"])? == "calendar" {
        for option in ["time zone", "with offset"] {
            cursor.eat(option).then(|| constant(cursor)).transpose()?;
        }
    }
    Ok(())
}

impl Translator<'_> {
    fn follows(&self, words: &str) -> bool {
        self.last.is_some_and(|last| last.is_any(words))
    }

    /// Takes a clause that PostgreSQL lacks, if one comes next, and gives what stands in for it.
    fn clause(&mut self) -> Result<Option<String>> {
        let (follows_distinct, follows_dot) = (self.follows("distinct"), self.follows("."));
        let follows_item = self.last.is_some_and(|last| last.is_name() || last.is(")") || last.kind == Kind::Text);
        let cursor = &mut self.cursor;
        let mut ahead = *cursor;
        Ok(Some(if cursor.is("delete from") || (cursor.is("delete") && self.text.is_empty()) {
            return Err(Error::new(Code::NOT_SUPPORTED, "there is no DELETE in this dialect")
                .with_hint("drop partitions, or truncate the table"));
        } else if !follows_dot && cursor.eat("all_permissions ( )") {
            "pg_catalog.all_permissions".into()
        } else if cursor.eat("sample by") {
            sample_by(cursor).map(|()| String::new())?
        } else if cursor.eat("latest on") {
            let timestamp = column(cursor)?;
            cursor.expect("partition by")?;
            format!("GROUP BY {timestamp}, {}", cursor.list(column)?.join(", "))
        } else if cursor.eat_any(&["asof", "lt", "splice"]).filter(|_| cursor.is("join")).is_some() {
            ahead = *cursor;
            ahead.advance()?;
            ahead.until(|next| next.is_any(AFTER_ITEM));
            (if ahead.is_any("on using") { "INNER" } else { "CROSS" }).into()
        } else {
            *cursor = ahead;
            if ahead.eat("tolerance") && ahead.next_is(Kind::Number) {
                interval(&mut ahead)?;
                *cursor = ahead;
                return Ok(Some(String::new()));
            }
            ahead = *cursor;
            if follows_item
                && ahead.eat("timestamp")
                && ahead.group().is_ok_and(|inside| inside.peek().is_some_and(Token::is_name))
            {
                return Err(Error::new(Code::NOT_SUPPORTED, "TIMESTAMP(column) within a query is not supported"));
            }
            return if follows_distinct { Ok(None) } else { self.shorthand() };
        }))
    }

    /// As [`Translator::clause`], for other spellings of what PostgreSQL has.
    fn shorthand(&mut self) -> Result<Option<String>> {
        let mut ahead = self.cursor;
        let rewritten = match ahead.eat_any(&["on", "in", "limit", "insert atomic", "insert batch"]) {
            Some("on") if !self.is_about_system => {
                let keys = if ahead.is("(") { ahead.group()? } else { ahead.until(|next| next.is_any(AFTER_ITEM)) };
                let is_key = |(at, token): (usize, &Token<'_>)| match at % 2 {
                    0 => token.is_name() && !token.is_any("true false null"),
                    _ => token.is(","),
                };
                let are_keys =
                    keys.tokens().iter().enumerate().all(is_key) && (ahead.is_done() || ahead.is_any(AFTER_ITEM));
                are_keys
                    .then(|| keys.whole(|keys| keys.list(column)))
                    .transpose()?
                    .map(|keys| format!("USING ({})", keys.join(", ")))
            }
            // Not the IN of `position('a' IN 'b')`.
            Some("in") if ahead.next_is(Kind::Text) && !self.last.is_some_and(|last| last.kind == Kind::Text) => {
                Some(format!("IN ({})", ahead.advance()?.raw))
            }
            Some("limit") if !self.is_about_system => {
                (ahead.integer().is_ok() && ahead.eat(",")).then(|| "LIMIT".into())
            }
            Some("insert atomic") => Some("INSERT".into()),
            Some("insert batch") => ahead.integer().map(|_| Some("INSERT".into()))?,
            _ => None,
        };
        if rewritten.is_some() {
            self.cursor = ahead;
        }
        Ok(rewritten)
    }

    fn token(&mut self) -> Result<()> {
        let token = *self.cursor.advance()?;
        let within = self.levels.last().copied().unwrap_or(Within::Other);
        let names_table = within == Within::Query && self.follows("from join into update") && !self.follows_plain_from;
        let names_type = self.follows("::") || (self.follows("as") && within == Within::Cast);
        let text = match token.kind {
            Kind::Text if names_table => quoted(&token.value()?)?,
            Kind::Quoted if !self.is_about_system => quoted(&token.value()?)?,
            Kind::Word if names_type && token.is_any(TYPES) => {
                self.cursor.is("(").then(|| self.cursor.skip()).transpose()?;
                "text".into()
            }
            // PostgreSQL would take it for the current user, and read no column.
            Kind::Word if token.is("user") && self.has_tables => quoted(token.raw)?,
            Kind::Word => require_short(token.raw).map(|()| token.raw.to_lowercase())?,
            _ => token.raw.into(),
        };
        if token.is("(") {
            let inside = if self.cursor.is_any("select with") { Within::Query } else { Within::Other };
            self.levels.push(if self.follows("cast") { Within::Cast } else { inside });
        } else if token.is(")") {
            self.levels.pop();
        }
        // The blanks are kept as they were: `1` and `e5` must not join, nor `<` and `=` part.
        let is_apart = self.last.is_none_or(|last| last.end() < token.at);
        self.text.extend([if is_apart { " " } else { "" }, &text]);
        self.follows_plain_from = self.follows("distinct system_time");
        self.last = Some(token);
        Ok(())
    }
}
