//! Values in the binary format of the wire protocol, both ways.

use super::text::many_dimensions;
use super::{DAY, Datum, Decimal, Interval, Type};
use crate::events::{Code, Error, Result, Timestamp};

/// PostgreSQL counts time from 2000.
const EPOCH: i64 = 10_957 * DAY;
const NEGATIVE: u16 = 0x4000;

const JSONB_VERSION: u8 = 1;

fn no_binary_form(data_type: Type) -> Error {
    Error::new(Code::NO_FUNCTION, format!("type {} has no binary form", data_type.spelling()))
        .with_hint("cast it to text")
}

fn is_plain_text(data_type: Type) -> bool {
    data_type.is_string() || matches!(data_type, Type::CHAR | Type::JSON | Type::NODE_TREE | Type::UNKNOWN | Type::VOID)
}

fn count(length: usize) -> [u8; 4] {
    i32::try_from(length).unwrap_or(i32::MAX).to_be_bytes()
}

impl Datum {
    /// `None` for NULL.
    pub fn to_binary(&self, data_type: Type) -> Result<Option<Vec<u8>>> {
        let low_bytes = |number: i64| {
            let size = usize::try_from(data_type.size()).unwrap_or(8).min(8);
            number.to_be_bytes()[8 - size..].to_vec()
        };
        Ok(Some(match self {
            Self::Null => return Ok(None),
            Self::Bool(truth) => vec![u8::from(*truth)],
            Self::Int(number) => low_bytes(*number),
            Self::Reg(oid, _) => oid.to_be_bytes().into(),
            Self::Float(float) if data_type == Type::FLOAT4 => (*float as f32).to_be_bytes().into(),
            Self::Float(float) => float.to_be_bytes().into(),
            Self::Numeric(decimal) => {
                let (weight, groups) = decimal.groups();
                let sign = if decimal.digits < 0 { NEGATIVE } else { 0 };
                let head = [groups.len() as u16, weight as u16, sign, decimal.scale as u16];
                head.into_iter().chain(groups).flat_map(u16::to_be_bytes).collect()
            }
            Self::Text(text) if data_type == Type::CHAR => vec![text.bytes().next().unwrap_or(0)],
            Self::Text(text) if data_type == Type::JSONB => [&[JSONB_VERSION], text.as_bytes()].concat(),
            Self::Text(text) if is_plain_text(data_type) => text.as_bytes().into(),
            Self::Time(at) | Self::LocalTime(at) => low_bytes(if at.instant().is_some() { at.0 - EPOCH } else { at.0 }),
            Self::Date(at) if at.instant().is_none() => low_bytes(at.0.clamp(i32::MIN.into(), i32::MAX.into())),
            Self::Date(at) => low_bytes((at.0 - EPOCH) / DAY),
            Self::Interval(Interval { months, days, micros }) => {
                [&micros.to_be_bytes()[..], &days.to_be_bytes(), &months.to_be_bytes()].concat()
            }
            Self::Array(items) | Self::Vector(items) => {
                let element = data_type.element().ok_or_else(|| no_binary_form(data_type))?;
                let has_null = items.iter().any(Self::is_null);
                let mut bytes =
                    [count((!items.is_empty()).into()), count(has_null.into()), element.0.to_be_bytes()].concat();
                if !items.is_empty() {
                    bytes.extend([count(items.len()), count(matches!(self, Self::Array(_)).into())].concat());
                }
                for item in items.iter() {
                    match item.to_binary(element)? {
                        Some(item) => bytes.extend(count(item.len()).into_iter().chain(item)),
                        None => bytes.extend((-1i32).to_be_bytes()),
                    }
                }
                bytes
            }
            Self::Text(_) | Self::Acl(_) | Self::Record(_) => return Err(no_binary_form(data_type)),
        }))
    }

    pub fn from_binary(data_type: Type, bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader { rest: bytes, data_type };
        let datum = reader.datum()?;
        if reader.rest.is_empty() { Ok(datum) } else { Err(reader.bad()) }
    }
}

struct Reader<'a> {
    rest: &'a [u8],
    data_type: Type,
}

impl Reader<'_> {
    fn bad(&self) -> Error {
        Error::new(Code::new(b"22P03"), format!("incorrect binary data for type {}", self.data_type.spelling()))
    }

    fn take<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (taken, rest) = self.rest.split_first_chunk().ok_or_else(|| self.bad())?;
        self.rest = rest;
        Ok(*taken)
    }

    fn short(&mut self) -> Result<i16> {
        self.take().map(i16::from_be_bytes)
    }

    fn int(&mut self) -> Result<i32> {
        self.take().map(i32::from_be_bytes)
    }

    fn long(&mut self) -> Result<i64> {
        self.take().map(i64::from_be_bytes)
    }

    fn time(&mut self) -> Result<Timestamp> {
        self.long().map(|micros| Timestamp(if micros == i64::MIN { micros } else { micros.saturating_add(EPOCH) }))
    }

    fn datum(&mut self) -> Result<Datum> {
        let data_type = self.data_type;
        Ok(match data_type {
            Type::BOOL => Datum::Bool(self.take()? != [0]),
            Type::INT2 => Datum::Int(self.short()?.into()),
            Type::INT4 => self.int()?.into(),
            Type::INT8 => self.long()?.into(),
            Type::FLOAT4 => Datum::Float(f32::from_be_bytes(self.take()?).into()),
            Type::FLOAT8 => Datum::Float(f64::from_be_bytes(self.take()?)),
            Type::NUMERIC => Datum::Numeric(self.decimal()?),
            Type::TIMESTAMPTZ => Datum::Time(self.time()?),
            Type::TIMESTAMP => Datum::LocalTime(self.time()?),
            Type::DATE => Datum::Date(Timestamp((i64::from(self.int()?) + EPOCH / DAY).saturating_mul(DAY))),
            Type::INTERVAL => {
                Datum::Interval(Interval { micros: self.long()?, days: self.int()?, months: self.int()? })
            }
            _ if data_type == Type::OID || data_type.is_reg() => self.int()?.cast_unsigned().into(),
            Type::JSONB if self.take()? != [JSONB_VERSION] => return Err(self.bad()),
            _ if is_plain_text(data_type) || data_type == Type::JSONB => {
                let text = std::str::from_utf8(std::mem::take(&mut self.rest)).ok().filter(|text| !text.contains('\0'));
                let text =
                    text.ok_or_else(|| Error::new(Code::BAD_ENCODING, "invalid byte sequence for encoding UTF8"))?;
                Datum::from_text(data_type, text)?
            }
            _ => self.array(data_type.element().ok_or_else(|| no_binary_form(data_type))?)?,
        })
    }

    fn decimal(&mut self) -> Result<Decimal> {
        let (groups, weight, sign, scale) = (self.short()?, self.short()?, self.short()?, self.short()?);
        let mut digits = Some(0i128).filter(|_| [0, NEGATIVE].contains(&sign.cast_unsigned()));
        for _ in 0..groups {
            let group = i128::from(if sign == 0 { self.short()? } else { self.short()?.saturating_neg() });
            digits = digits.and_then(|digits| digits.checked_mul(10_000)?.checked_add(group));
        }
        let exact = digits.and_then(|digits| Decimal::new(digits, 4 * (i64::from(groups) - 1 - i64::from(weight))));
        exact.and_then(|exact| exact.rounded(scale.into())).ok_or_else(|| self.bad())
    }

    fn array(&mut self, element: Type) -> Result<Datum> {
        let (dimensions, _has_null, stated) = (self.int()?, self.int()?, self.int()?);
        let (length, start) = if dimensions == 0 { (0, 1) } else { (self.int()?, self.int()?) };
        if stated.cast_unsigned() != element.0 {
            return Err(self.bad());
        }
        if dimensions > 1 || start != 1 {
            return Err(many_dimensions());
        }
        let mut items = vec![];
        for _ in 0..length {
            items.push(match usize::try_from(self.int()?) {
                Ok(size) => Datum::from_binary(element, self.rest.split_off(..size).ok_or_else(|| self.bad())?)?,
                Err(_) => Datum::Null,
            });
        }
        Ok(Datum::Array(items.into()))
    }
}
