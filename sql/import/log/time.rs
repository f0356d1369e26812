//! The times in a log, which carry the abbreviation of the server's `log_timezone` and not its name.

use std::collections::BTreeSet;

use jiff::civil::DateTime;
use jiff::tz::{Offset, TimeZone};

use crate::events::{Code, Error, Result, Timestamp};

pub const SECOND: i64 = 1_000_000;

/// Minutes east of UTC. CST and IST are left out: each is the name of three zones.
const ABBREVIATIONS: &[(i32, &str)] = &[
    (-660, "SST"),
    (-600, "HST"),
    (-540, "AKST HDT"),
    (-480, "PST AKDT"),
    (-420, "MST PDT"),
    (-360, "MDT"),
    (-300, "EST CDT"),
    (-240, "AST EDT"),
    (-210, "NST"),
    (-180, "ADT"),
    (-150, "NDT"),
    (0, "UTC UCT GMT WET Z"),
    (60, "CET MET BST WEST WAT"),
    (120, "EET CEST MEST SAST CAT"),
    (180, "MSK EEST EAT IDT"),
    (300, "PKT"),
    (420, "WIB"),
    (480, "HKT AWST WITA"),
    (540, "JST KST WIT"),
    (570, "ACST"),
    (600, "AEST ChST"),
    (630, "ACDT"),
    (660, "AEDT"),
    (720, "NZST"),
    (780, "NZDT"),
];

/// Abbreviations that one other place uses too.
const ALSO_USED_IN: [(&str, &str); 2] = [("PST", "Asia/Manila"), ("CDT", "America/Havana")];

#[derive(Clone, Default)]
pub struct Zones {
    given: Option<TimeZone>,
    /// What was assumed, for the summary.
    pub notes: BTreeSet<String>,
}

/// `+03`, `-0330` or `+05:45`
fn numeric(text: &str) -> Option<Offset> {
    let sign = [("+", 1), ("-", -1)].into_iter().find(|(mark, _)| text.starts_with(mark))?.1;
    let digits = text[1..].replace(':', "");
    let (hours, minutes) = digits.split_at_checked(digits.len().min(2))?;
    let minutes: u8 = if minutes.is_empty() { 0 } else { minutes.parse().ok()? };
    Offset::from_seconds(sign * (i32::from(hours.parse::<u8>().ok()?) * 3600 + i32::from(minutes) * 60)).ok()
}

fn abbreviated(text: &str) -> Option<Offset> {
    let (minutes, _) = ABBREVIATIONS.iter().find(|(_, names)| names.split(' ').any(|name| name == text))?;
    Offset::from_seconds(minutes * 60).ok()
}

/// The length of the time that `text` begins with, zone included.
pub fn length_of_time(text: &str) -> Option<usize> {
    const SHAPE: &[u8] = b"0000-00-00 00:00:00";
    let bytes = text.as_bytes();
    let fits = |(byte, shape): (&u8, &u8)| if *shape == b'0' { byte.is_ascii_digit() } else { byte == shape };
    bytes.get(..SHAPE.len())?.iter().zip(SHAPE).all(fits).then_some(())?;
    let run = |from: usize, test: fn(&u8) -> bool| from + bytes[from..].iter().take_while(|byte| test(byte)).count();
    let end =
        if bytes.get(SHAPE.len()) == Some(&b'.') { run(SHAPE.len() + 1, u8::is_ascii_digit) } else { SHAPE.len() };
    match bytes.get(end..end + 2)? {
        [b' ', b'+' | b'-'] => {
            let hours = run(end + 2, u8::is_ascii_digit);
            // A server that was given a bare offset writes its minutes after a colon.
            let has_minutes = [":00", ":30", ":45"].iter().any(|minutes| text[hours..].starts_with(minutes));
            Some(if has_minutes && run(hours + 1, u8::is_ascii_digit) == hours + 3 { hours + 3 } else { hours })
        }
        [b' ', b'A'..=b'Z'] => Some(run(end + 1, u8::is_ascii_alphabetic)),
        _ => None,
    }
}

impl Zones {
    pub fn new(name: Option<&str>) -> Result<Self> {
        let zone = |name: &str| {
            let found = numeric(name).map(TimeZone::fixed).or_else(|| TimeZone::get(name).ok());
            found.or_else(|| abbreviated(name).map(TimeZone::fixed)).ok_or_else(|| {
                Error::new(Code::BAD_TIME, format!("--log-timezone: \"{name}\" is not a time zone"))
                    .with_hint("give the server's log_timezone, such as America/Chicago, or an offset, such as +05:30")
            })
        };
        Ok(Self { given: name.map(zone).transpose()?, notes: BTreeSet::new() })
    }

    /// Reads `2026-03-01 14:30:00.123 CET`, or seconds since 1970.
    pub fn read(&mut self, text: &str) -> Result<Timestamp> {
        let unreadable = || Error::new(Code::BAD_TIME, "the record's time cannot be read");
        let Some((local, zone)) = text.rsplit_once(' ') else {
            let millis = text.replace('.', "").parse::<i64>().ok().filter(|_| text.contains('.'));
            return millis.and_then(|millis| millis.checked_mul(1000)).map(Timestamp).ok_or_else(unreadable);
        };
        let local: DateTime = local.parse().map_err(|_| unreadable())?;
        let instant = self.offset(local, zone)?.to_timestamp(local).map_err(|_| unreadable())?;
        Ok(Timestamp(instant.as_microsecond()))
    }

    fn offset(&mut self, local: DateTime, name: &str) -> Result<Offset> {
        if let Some(offset) = numeric(name) {
            return Ok(offset);
        }
        if let Some(zone) = &self.given {
            // In the hour that autumn repeats, only the abbreviation tells which one is meant.
            let either = zone.to_ambiguous_timestamp(local);
            let mut readings =
                [either.earlier(), either.later()].into_iter().flatten().map(|at| zone.to_offset_info(at));
            if let Some(reading) = readings.find(|reading| reading.abbreviation() == name) {
                return Ok(reading.offset());
            }
            if let Ok(fixed) = zone.to_fixed_offset()
                && abbreviated(name) != Some(Offset::UTC)
                && fixed != Offset::UTC
            {
                return Ok(fixed);
            }
        }
        let offset = abbreviated(name).ok_or_else(|| {
            let why = if self.given.is_some() { "is not that of --log-timezone" } else { "is ambiguous or unknown" };
            Error::new(Code::BAD_TIME, format!("the time zone {name} {why}")).with_hint(
                "give the server's log_timezone with --log-timezone, such as America/Chicago or Asia/Kolkata",
            )
        })?;
        if let Some((_, place)) = ALSO_USED_IN.iter().find(|(shared, _)| *shared == name) {
            self.notes
                .insert(format!("{name} was read as UTC{offset}; if it is {place}'s, say so with --log-timezone"));
        }
        Ok(offset)
    }
}
