//! `interval`: months, days and microseconds, kept apart as PostgreSQL does.

use std::fmt;

pub const SECOND: i64 = 1_000_000;
pub const DAY: i64 = 86_400 * SECOND;

#[derive(Clone, Copy, Debug, Default)]
pub struct Interval {
    pub months: i32,
    pub days: i32,
    pub micros: i64,
}

impl Interval {
    const fn new(months: i32, days: i32, micros: i64) -> Self {
        Self { months, days, micros }
    }

    /// In microseconds, with months of 30 days. Intervals compare by this.
    pub fn length(self) -> i128 {
        (i128::from(self.months) * 30 + i128::from(self.days)) * i128::from(DAY) + i128::from(self.micros)
    }

    pub fn plus(self, other: Self) -> Option<Self> {
        let (months, days) = (self.months.checked_add(other.months)?, self.days.checked_add(other.days)?);
        Some(Self::new(months, days, self.micros.checked_add(other.micros)?))
    }

    /// Fractions of months and days spill into the next smaller unit.
    pub fn times(self, factor: f64) -> Option<Self> {
        let months = f64::from(self.months) * factor;
        let days = f64::from(self.days) * factor + (months.fract() * 30e6).round() / 1e6;
        let micros = (self.micros as f64 * factor + days.fract() * DAY as f64).round();
        let fits = months.abs() < 2e9 && days.abs() < 2e9 && micros.abs() < 9e18;
        fits.then_some(Self::new(months as i32, days as i32, micros as i64))
    }

    pub fn negated(self) -> Option<Self> {
        Some(Self::new(self.months.checked_neg()?, self.days.checked_neg()?, self.micros.checked_neg()?))
    }

    pub fn unit(name: &str) -> Option<Self> {
        Some(match name {
            "us" | "microsecond" | "microseconds" => Self::new(0, 0, 1),
            "ms" | "millisecond" | "milliseconds" => Self::new(0, 0, 1000),
            "s" | "sec" | "secs" | "second" | "seconds" => Self::new(0, 0, SECOND),
            "m" | "min" | "mins" | "minute" | "minutes" => Self::new(0, 0, 60 * SECOND),
            "h" | "hr" | "hrs" | "hour" | "hours" => Self::new(0, 0, 3600 * SECOND),
            "d" | "day" | "days" => Self::new(0, 1, 0),
            "w" | "week" | "weeks" => Self::new(0, 7, 0),
            "mon" | "mons" | "month" | "months" => Self::new(1, 0, 0),
            "y" | "yr" | "yrs" | "year" | "years" => Self::new(12, 0, 0),
            _ => return None,
        })
    }

    /// Reads `1 year 2 days 03:04:05`, `90d` and `3 hours ago`.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.to_ascii_lowercase();
        let (text, is_past) = text.strip_suffix(" ago").map_or((&*text, false), |text| (text, true));
        let mut words = text.trim_start_matches('@').split_whitespace().peekable();
        let mut sum = words.peek().map(|_| Self::default())?;
        while let Some(word) = words.next() {
            if word.contains(':') {
                let sign = if word.starts_with('-') { -1.0 } else { 1.0 };
                let mut units = ["h", "m", "s"].into_iter();
                for part in word.trim_start_matches(['-', '+']).split(':') {
                    sum = sum.plus(Self::unit(units.next()?)?.times(sign * part.parse::<f64>().ok()?)?)?;
                }
                continue;
            }
            let (number, unit) = word.split_at(word.find(char::is_alphabetic).unwrap_or(word.len()));
            let unit = Self::unit(if unit.is_empty() { words.next().unwrap_or("s") } else { unit })?;
            sum = sum.plus(unit.times(number.parse().ok()?)?)?;
        }
        if is_past { sum.negated() } else { Some(sum) }
    }
}

/// `04:05:06.7`, for a length that is not negative.
pub(super) fn clock(micros: u64) -> String {
    let seconds = micros / 1_000_000;
    let fraction = format!(".{:06}", micros % 1_000_000);
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    format!("{:02}:{:02}:{:02}{fraction}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut parts, mut plus) = (vec![], "");
        for (count, unit) in [(self.months / 12, "year"), (self.months % 12, "mon"), (self.days, "day")] {
            if count != 0 {
                let (sign, plural) = (if count > 0 { plus } else { "" }, if count == 1 { "" } else { "s" });
                parts.push(format!("{sign}{count} {unit}{plural}"));
                plus = if count < 0 { "+" } else { "" };
            }
        }
        if self.micros != 0 || parts.is_empty() {
            parts.push(format!("{}{}", if self.micros < 0 { "-" } else { plus }, clock(self.micros.unsigned_abs())));
        }
        f.write_str(&parts.join(" "))
    }
}
