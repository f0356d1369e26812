//! Moments, to the microsecond, and how people write them.

use std::fmt;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::{Code, Error, Result};

/// Microseconds since 1970, in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Timestamp(pub i64);

/// Where a store gets the time. It may jump in either direction.
pub type Clock = Arc<dyn Fn() -> Timestamp + Send + Sync>;

pub fn system_clock() -> Clock {
    Arc::new(|| SystemTime::now().into())
}

impl Timestamp {
    /// The start of time, where the first commit lies.
    pub const START: Self = Self(i64::MIN);
    pub const END: Self = Self(i64::MAX);

    pub fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }

    /// Reads RFC 3339, a date, or PostgreSQL's spelling, with `infinity`. Without a zone it is UTC.
    pub fn parse(text: &str) -> Result<Self> {
        let text = text.trim();
        let parsed = match text.to_ascii_lowercase().as_str() {
            "infinity" | "+infinity" => Some(Self::END),
            "-infinity" => Some(Self::START),
            _ => {
                parse_instant(text).map(|instant| Self(instant.as_microsecond())).or_else(|| beyond_the_calendar(text))
            }
        };
        parsed.ok_or_else(|| {
            Error::new(Code::BAD_TIME, format!("\"{text}\" is not a time"))
                .with_hint("write it as 2026-03-01, 2026-03-01 14:30 or 2026-03-01T14:30:00+01:00")
        })
    }

    /// As [`Timestamp::parse`], and also `now` and spans such as `3 days ago`.
    pub fn parse_relative(text: &str, now: Self) -> Result<Self> {
        let lower = text.trim().to_ascii_lowercase();
        if lower == "now" {
            return Ok(now);
        }
        let earlier = || {
            let span: jiff::Span = lower.ends_with(" ago").then(|| lower.parse().ok())??;
            let then = now.instant()?.to_zoned_datetime(TimeZone::UTC).checked_add(span).ok()?;
            Some(Self(then.timestamp().as_microsecond()))
        };
        earlier().map_or_else(|| Self::parse(text), Ok)
    }

    /// `None` for the two infinities.
    pub fn instant(self) -> Option<jiff::Timestamp> {
        jiff::Timestamp::from_microsecond(self.0).ok()
    }
}

/// People write `9999-12-31` for never, which is just past the last day that can be reckoned with. That and all later
/// days are the end of time, and those before the common era its start.
fn beyond_the_calendar(text: &str) -> Option<Timestamp> {
    let (date, is_early) = text.strip_suffix(" BC").map_or((text, false), |date| (date, true));
    let (year, rest) = date.split_once('-')?;
    let is_late = year.parse::<u32>().ok()? >= 9999;
    parse_instant(&format!("2000-{rest}"))?;
    if is_early { Some(Timestamp::START) } else { is_late.then_some(Timestamp::END) }
}

fn parse_instant(text: &str) -> Option<jiff::Timestamp> {
    // The civil parser drops an offset that it meets, so it gets only text that has none.
    let civil = |text: &str| {
        let has_zone = text.get(10..).is_some_and(|time| time.contains(['+', '-', '[', 'z', 'Z']));
        if has_zone { None } else { text.parse::<DateTime>().ok() }
    };
    if let Ok(instant) = text.parse() {
        return Some(instant);
    }
    if let Some(local) = civil(text) {
        return TimeZone::UTC.to_timestamp(local).ok();
    }
    let (local, zone) = text.rsplit_once(' ')?;
    if zone.starts_with(['+', '-']) {
        return format!("{local}{zone}").parse().ok();
    }
    // Abbreviations such as CST and IST name several zones, so only UTC and place names are taken.
    let zone = match zone.to_ascii_uppercase().as_str() {
        "UTC" | "GMT" | "Z" => TimeZone::UTC,
        _ if zone.contains('/') => TimeZone::get(zone).ok()?,
        _ => return None,
    };
    zone.to_timestamp(civil(local)?).ok()
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        match time.duration_since(UNIX_EPOCH) {
            Ok(after) => i64::try_from(after.as_micros()).map_or(Self::END, Self),
            Err(before) => i64::try_from(before.duration().as_micros()).map_or(Self::START, |micros| Self(-micros)),
        }
    }
}

/// A time beyond what the platform can hold, such as the start of time, becomes 1970.
impl From<Timestamp> for SystemTime {
    fn from(time: Timestamp) -> Self {
        let distance = std::time::Duration::from_micros(time.0.unsigned_abs());
        let moved = if time.0 < 0 { UNIX_EPOCH.checked_sub(distance) } else { UNIX_EPOCH.checked_add(distance) };
        moved.filter(|_| time != Timestamp::START).unwrap_or(UNIX_EPOCH)
    }
}

/// RFC 3339, which [`Timestamp::parse`] reads back to the same microsecond.
impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.instant() {
            Some(instant) if self.0 % 1_000_000 == 0 => write!(f, "{instant:.0}"),
            Some(instant) => write!(f, "{instant:.6}"),
            None if self.0 < 0 => f.write_str("-infinity"),
            None => f.write_str("infinity"),
        }
    }
}
