//! Times and intervals. A day is that of the session's time zone, but always 24 hours long.

use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::numbers::float;
use super::{Call, Library, bad_value, ok, set};
use crate::events::{Code, Error, Result, Timestamp};
use crate::sql::rows::{DAY, Datum, Decimal, Interval, SECOND, Type};
use crate::sql::select::env::Env;
use crate::sql::select::unsupported;

pub fn add(library: &mut Library) {
    let now = "now current_timestamp transaction_timestamp statement_timestamp clock_timestamp";
    library.strict(&format!("{now}() timestamptz"), |call| ok(call.env.scope.rights.at));
    for signature in ["localtimestamp() timestamp", "current_date() date"] {
        library.strict(signature, |call| typed(call, Some(to_local(call.env, call.env.scope.rights.at)?)));
    }
    library.strict("+(date, int4) date", |call| typed(call, shifted(time(call, 0), days(call.int(1)))));
    library.strict("-(date, int4) date", |call| typed(call, shifted(time(call, 0), days(-call.int(1)))));
    library.strict("-(date, date) int4", |call| ok(between(call)?.days));
    for (given, of) in [("timestamptz", "timestamptz"), ("timestamp", "timestamp"), ("date", "timestamp")] {
        library.strict(&format!("+({given}, interval) {of}"), |call| {
            typed(call, shifted(time(call, 0), Some(interval(call, 1))))
        });
        library.strict(&format!("+(interval, {given}) {of}"), |call| {
            typed(call, shifted(time(call, 1), Some(interval(call, 0))))
        });
        library.strict(&format!("-({given}, interval) {of}"), |call| {
            typed(call, shifted(time(call, 0), interval(call, 1).negated()))
        });
    }
    for of in ["timestamptz", "timestamp"] {
        library.strict(&format!("-({of}, {of}) interval"), |call| between(call).map(Datum::Interval));
        library.strict(&format!("age({of}, {of}) interval"), |call| age(local(call, 0)?, local(call, 1)?));
        library.strict(&format!("age({of}) interval"), |call| {
            let now = to_local(call.env, call.env.scope.rights.at)?;
            age(Timestamp(now.0 - now.0.rem_euclid(DAY)), local(call, 0)?)
        });
        library.strict(&format!("date_trunc(text, {of}) {of}"), truncate);
        library.strict(&format!("to_char({of}, text) text"), to_char);
        library.rows(&format!("generate_series({of}, {of}, interval) {of}"), |call| {
            let (last, step, of) = (time(call, 1), interval(call, 2), call.callee.returns);
            let direction = Some(step.length().cmp(&0)).filter(|direction| direction.is_ne());
            let direction = direction.ok_or_else(|| bad_value("step size cannot equal zero"))?;
            let all = std::iter::successors(Some(time(call, 0)), move |&at| shifted(at, Some(step)));
            set(all.take_while(move |at| at.cmp(&last) != direction).map(move |at| as_type(at, of)))
        });
    }
    for of in ["timestamptz", "timestamp", "interval"] {
        library.strict(&format!("extract(text, {of}) numeric"), |call| {
            part(call).map(|part| part.map_or(Datum::Null, Datum::Numeric))
        });
        library.strict(&format!("date_part(text, {of}) float8"), |call| {
            ok(part(call)?.map(|part| Datum::Float(part.to_float())))
        });
    }
    library.strict("isfinite(timestamptz) bool", |call| ok(time(call, 0).instant().is_some()));
    library.strict("to_timestamp(float8) timestamptz", |call| {
        typed(call, Some(Timestamp((float(call.get(0)) * 1e6).round() as i64)))
    });
    library.strict("timezone(text, timestamptz) timestamp", |call| {
        wall_clock(time(call, 1), call.text(0)).map(Datum::LocalTime)
    });
    library
        .strict("timezone(text, timestamp) timestamptz", |call| instant(time(call, 1), call.text(0)).map(Datum::Time));
    library.strict("+(interval, interval) interval", |call| length(interval(call, 0).plus(interval(call, 1))));
    library.strict("-(interval, interval) interval", |call| {
        length(interval(call, 1).negated().and_then(|less| less.plus(interval(call, 0))))
    });
    library.strict("-(interval) interval", |call| length(interval(call, 0).negated()));
    library.strict("*(interval, float8) interval", |call| length(interval(call, 0).times(float(call.get(1)))));
    library.strict("*(float8, interval) interval", |call| length(interval(call, 1).times(float(call.get(0)))));
}

fn overflow() -> Error {
    Error::new(Code::new(b"22008"), "the time or interval is out of range")
}

fn time(call: &Call<'_>, at: usize) -> Timestamp {
    call.get(at).as_time().unwrap_or(Timestamp::START)
}

fn interval(call: &Call<'_>, at: usize) -> Interval {
    if let Datum::Interval(interval) = call.get(at) { *interval } else { Interval::default() }
}

fn days(count: i64) -> Option<Interval> {
    Some(Interval { days: count.try_into().ok()?, ..Interval::default() })
}

fn length(interval: Option<Interval>) -> Result<Datum> {
    interval.map(Datum::Interval).ok_or_else(overflow)
}

fn as_type(at: Timestamp, of: Type) -> Datum {
    match of {
        Type::DATE => Datum::date_of(at),
        Type::TIMESTAMP => Datum::LocalTime(at),
        _ => Datum::Time(at),
    }
}

fn typed(call: &Call<'_>, at: Option<Timestamp>) -> Result<Datum> {
    at.map(|at| as_type(at, call.callee.returns)).ok_or_else(overflow)
}

/// `None` for the infinities.
fn civil(at: Timestamp) -> Option<DateTime> {
    at.instant().map(|instant| TimeZone::UTC.to_datetime(instant))
}

fn in_zone(civil: DateTime, zone: &TimeZone) -> Option<Timestamp> {
    zone.to_ambiguous_timestamp(civil).later().ok().map(|instant| Timestamp(instant.as_microsecond()))
}

fn zone(name: &str) -> Result<TimeZone> {
    let unknown = || bad_value(format!("time zone \"{name}\" not recognized")).with_hint("name a place: Europe/Paris");
    TimeZone::get(name).map_err(|_| unknown())
}

fn wall_clock(at: Timestamp, name: &str) -> Result<Timestamp> {
    let zone = zone(name)?;
    at.instant().map_or(Some(at), |instant| in_zone(zone.to_datetime(instant), &TimeZone::UTC)).ok_or_else(overflow)
}

fn instant(wall_clock: Timestamp, name: &str) -> Result<Timestamp> {
    let zone = zone(name)?;
    civil(wall_clock).map_or(Some(wall_clock), |civil| in_zone(civil, &zone)).ok_or_else(overflow)
}

/// What a clock in the session's time zone shows at that moment.
pub fn to_local(env: &Env<'_>, at: Timestamp) -> Result<Timestamp> {
    env.scope.state.setting("timezone").map_or(Ok(at), |name| wall_clock(at, name))
}

pub fn from_local(env: &Env<'_>, at: Timestamp) -> Result<Timestamp> {
    env.scope.state.setting("timezone").map_or(Ok(at), |name| instant(at, name))
}

fn local(call: &Call<'_>, at: usize) -> Result<Timestamp> {
    if let Datum::Time(moment) = call.get(at) { to_local(call.env, *moment) } else { Ok(time(call, at)) }
}

/// Field by field. Days are borrowed from the month of the earlier time.
fn age(later: Timestamp, earlier: Timestamp) -> Result<Datum> {
    let (low, high) = (later.min(earlier), later.max(earlier));
    let (from, to) = civil(low).zip(civil(high)).ok_or_else(|| unsupported("an infinite interval"))?;
    let micros = high.0.rem_euclid(DAY) - low.0.rem_euclid(DAY);
    let days = i32::from(to.day() - from.day()) - i32::from(micros < 0);
    let months = (i32::from(to.year()) - i32::from(from.year())) * 12 + i32::from(to.month() - from.month());
    let span = Interval {
        months: months - i32::from(days < 0),
        days: days + if days < 0 { from.days_in_month().into() } else { 0 },
        micros: micros.rem_euclid(DAY),
    };
    length(if later < earlier { span.negated() } else { Some(span) })
}

fn shifted(at: Timestamp, by: Option<Interval>) -> Option<Timestamp> {
    let (Interval { months, days, micros }, Some(civil)) = (by?, civil(at)) else { return Some(at) };
    let moved = in_zone(civil.checked_add(jiff::Span::new().try_months(months).ok()?).ok()?, &TimeZone::UTC)?;
    Some(Timestamp(moved.0.checked_add(i64::from(days).checked_mul(DAY)?)?.checked_add(micros)?))
        .filter(|at| at.instant().is_some())
}

fn between(call: &Call<'_>) -> Result<Interval> {
    let [later, earlier] = [0, 1].map(|at| time(call, at).instant().map(|instant| instant.as_microsecond()));
    let micros = later
        .zip(earlier)
        .map(|(later, earlier)| later - earlier)
        .ok_or_else(|| unsupported("an infinite interval"))?;
    Ok(Interval { months: 0, days: (micros / DAY) as i32, micros: micros % DAY })
}

fn unit(call: &Call<'_>) -> String {
    call.text(0).to_ascii_lowercase().trim_end_matches('s').into()
}

fn no_unit(call: &Call<'_>) -> Error {
    unsupported(format_args!("the unit \"{}\" here", call.text(0)))
}

fn truncate(call: &Call<'_>) -> Result<Datum> {
    let at = local(call, 1)?;
    let Some(civil) = civil(at) else { return typed(call, Some(at)) };
    let down_to = |step: i64, from: i64| Some(Timestamp(at.0 - (at.0 - from).rem_euclid(step)));
    let month = |month| in_zone(DateTime::new(civil.year(), month, 1, 0, 0, 0, 0).ok()?, &TimeZone::UTC);
    let start = match &*unit(call) {
        "year" => month(1),
        "quarter" => month((civil.month() - 1) / 3 * 3 + 1),
        "month" => month(civil.month()),
        // 1970 began on a Thursday.
        "week" => down_to(7 * DAY, 4 * DAY),
        other => down_to(Interval::unit(other).ok_or_else(|| no_unit(call))?.length() as i64, 0),
    };
    match start {
        Some(start) if call.callee.returns == Type::TIMESTAMPTZ => from_local(call.env, start).map(Datum::Time),
        _ => typed(call, start),
    }
}

fn part(call: &Call<'_>) -> Result<Option<Decimal>> {
    let at = if unit(call) == "epoch" { time(call, 1) } else { local(call, 1)? };
    let (year, month, day, micros, epoch) = match (call.get(1), civil(at)) {
        (Datum::Interval(span), _) => {
            // A year counts as 365¼ days.
            let extra = i128::from(span.months / 12) * i128::from(DAY) * 21 / 4;
            (span.months / 12, span.months % 12, span.days, span.micros, span.length() + extra)
        }
        (_, Some(civil)) => {
            (civil.year().into(), civil.month().into(), civil.day().into(), at.0.rem_euclid(DAY), at.0.into())
        }
        (_, None) => return Err(unsupported("a part of an infinite time")),
    };
    let whole: i64 = match (&*unit(call), civil(at)) {
        ("epoch", _) => return Ok(Decimal::new(epoch, 6)),
        ("second", _) => return Ok(Decimal::new((micros % (60 * SECOND)).into(), 6)),
        ("minute", _) => micros / (60 * SECOND) % 60,
        ("hour", _) => micros / (3600 * SECOND),
        ("day", _) => day.into(),
        ("month", _) => month.into(),
        ("year", _) => year.into(),
        ("quarter", Some(_)) => ((month + 2) / 3).into(),
        ("week", Some(civil)) => civil.iso_week_date().week().into(),
        ("doy", Some(civil)) => civil.day_of_year().into(),
        ("dow", Some(_)) => (at.0.div_euclid(DAY) + 4).rem_euclid(7),
        ("isodow", Some(_)) => (at.0.div_euclid(DAY) + 3).rem_euclid(7) + 1,
        _ => return Err(no_unit(call)),
    };
    Ok(Some(whole.into()))
}

fn to_char(call: &Call<'_>) -> Result<Datum> {
    const FIELDS: [(&str, &str); 9] = [
        ("YYYY", "%Y"),
        ("MM", "%m"),
        ("DD", "%d"),
        ("HH24", "%H"),
        ("MI", "%M"),
        ("SS", "%S"),
        ("MS", "%3f"),
        ("US", "%6f"),
        ("Mon", "%b"),
    ];
    let Some(civil) = civil(local(call, 0)?) else { return Ok(Datum::Null) };
    let mut text = String::new();
    for (mut rest, is_quoted) in call.text(1).split('"').zip([false, true].into_iter().cycle()) {
        while let Some(letter) = rest.chars().next() {
            let field = FIELDS.iter().find(|(name, _)| {
                !is_quoted && rest.starts_with(name) && !rest.starts_with("DDD") && !rest.starts_with("SSSS")
            });
            match field {
                Some((_, code)) => text += &civil.strftime(code).to_string(),
                None if is_quoted || !letter.is_alphabetic() => text.push(letter),
                None => return Err(unsupported(format_args!("the pattern \"{rest}\" in to_char"))),
            }
            rest = &rest[field.map_or(letter.len_utf8(), |(name, _)| name.len())..];
        }
    }
    ok(text)
}
