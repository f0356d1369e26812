//! `numeric`, to 38 digits. What needs more is an error, never a rounded answer.

use std::cmp::Ordering;
use std::fmt;

/// `digits` divided by ten to the power of `scale`.
#[derive(Clone, Copy, Debug)]
pub struct Decimal {
    pub digits: i128,
    pub scale: u32,
}

const MOST_SCALE: u32 = 37;

fn ten_to(power: u32) -> Option<i128> {
    10i128.checked_pow(power)
}

/// Halves round away from zero.
fn divide_rounding(dividend: i128, divisor: i128) -> Option<i128> {
    let (quotient, rest) = (dividend.checked_div(divisor)?, (dividend % divisor).unsigned_abs());
    let goes_up = rest >= divisor.unsigned_abs() - rest;
    quotient.checked_add(if goes_up { dividend.signum() * divisor.signum() } else { 0 })
}

impl From<i64> for Decimal {
    fn from(number: i64) -> Self {
        Self { digits: number.into(), scale: 0 }
    }
}

impl Decimal {
    pub fn new(digits: i128, scale: i64) -> Option<Self> {
        match u32::try_from(scale) {
            Ok(scale) => (scale <= MOST_SCALE).then_some(Self { digits, scale }),
            Err(_) => {
                Some(Self { digits: digits.checked_mul(ten_to(scale.unsigned_abs().try_into().ok()?)?)?, scale: 0 })
            }
        }
    }

    pub fn parse(text: &str) -> Option<Self> {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits = format!("{whole}{fraction}").parse().ok().filter(|_| !fraction.starts_with(['+', '-']))?;
        Self::new(digits, i64::try_from(fraction.len()).ok()? - i64::from(exponent.parse::<i32>().ok()?))
    }

    /// Rounded or padded to a number of decimal places, which may be negative.
    pub fn rounded(self, scale: i64) -> Option<Self> {
        let more = scale.checked_sub(self.scale.into())?;
        let factor = ten_to(more.unsigned_abs().try_into().ok()?)?;
        Self::new(
            if more < 0 { divide_rounding(self.digits, factor)? } else { self.digits.checked_mul(factor)? },
            scale,
        )
    }

    /// Without zeros at the end of its fraction.
    pub fn trimmed(mut self) -> Self {
        while self.scale > 0 && self.digits % 10 == 0 {
            self = Self { digits: self.digits / 10, scale: self.scale - 1 };
        }
        self
    }

    /// The greatest integer not above it, and the digits that are left.
    pub fn floor(self) -> (i128, i128) {
        let one = ten_to(self.scale).unwrap_or(i128::MAX);
        (self.digits.div_euclid(one), self.digits.rem_euclid(one))
    }

    pub fn compare(self, other: Self) -> Ordering {
        let scale = self.scale.max(other.scale);
        let parts = |number: Self| (number.floor().0, number.floor().1 * ten_to(scale - number.scale).unwrap_or(1));
        parts(self).cmp(&parts(other))
    }

    /// Applies an operation that needs both at one scale.
    pub fn aligned(self, other: Self, apply: fn(i128, i128) -> Option<i128>) -> Option<Self> {
        let scale = self.scale.max(other.scale).into();
        Self::new(apply(self.rounded(scale)?.digits, other.rounded(scale)?.digits)?, scale)
    }

    pub fn times(self, other: Self) -> Option<Self> {
        Self::new(self.digits.checked_mul(other.digits)?, (self.scale + other.scale).into())
    }

    /// PostgreSQL gives a quotient at least 16 significant digits, judged by the leading groups of four.
    pub fn divided(self, other: Self) -> Option<Self> {
        let lead = |number: Self| {
            let (weight, groups) = number.groups();
            (weight, groups.first().copied().unwrap_or(0))
        };
        let ((weight, first), (other_weight, other_first)) = (lead(self), lead(other));
        let weight = weight - other_weight - i64::from(first <= other_first);
        let scale = (16 - 4 * weight).max(self.scale.max(other.scale).into());
        // Long division, since scaling the dividend first would overflow.
        let (mut digits, mut rest) = (self.digits.checked_div(other.digits)?, self.digits % other.digits);
        for _ in 0..scale + i64::from(other.scale) - i64::from(self.scale) {
            rest = rest.checked_mul(10)?;
            (digits, rest) = (digits.checked_mul(10)?.checked_add(rest / other.digits)?, rest % other.digits);
        }
        Self::new(digits.checked_add(divide_rounding(rest, other.digits)?)?, scale)
    }

    /// Its digits in base 10,000, and the power of the first.
    pub fn groups(self) -> (i64, Vec<u16>) {
        let text = self.digits.unsigned_abs().to_string() + &"0".repeat((self.scale.wrapping_neg() % 4) as usize);
        let group = |digits: &[u8]| digits.iter().fold(0, |sum, digit| sum * 10 + u16::from(digit - b'0'));
        let groups: Vec<_> = text.as_bytes().rchunks(4).rev().map(group).collect();
        if self.digits == 0 {
            (0, vec![])
        } else {
            (groups.len() as i64 - 1 - i64::from(self.scale.div_ceil(4)), groups)
        }
    }

    pub fn to_float(self) -> f64 {
        self.to_string().parse().unwrap_or(f64::NAN)
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scale = self.scale as usize;
        let digits = format!("{:01$}", self.digits.unsigned_abs(), scale + 1);
        let (whole, fraction) = digits.split_at(digits.len() - scale);
        write!(f, "{}{whole}{}{fraction}", if self.digits < 0 { "-" } else { "" }, if scale > 0 { "." } else { "" })
    }
}
