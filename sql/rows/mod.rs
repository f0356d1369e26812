//! Typed values and result sets, with PostgreSQL's type oids and its text and binary forms.

mod binary;
mod decimal;
mod interval;
mod text;

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

pub use decimal::Decimal;
pub use interval::{DAY, Interval, SECOND};

use super::system::{BUILTIN_TYPES, BuiltinType};
use crate::events::{Code, Error, Name, Timestamp};

pub const BAD_TEXT: Code = Code::new(b"22P02");
pub const OUT_OF_RANGE: Code = Code::new(b"22003");

/// A built-in type, by its oid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type(pub u32);

impl Type {
    pub const BOOL: Self = Self(16);
    pub const CHAR: Self = Self(18);
    pub const NAME: Self = Self(19);
    pub const INT8: Self = Self(20);
    pub const INT2: Self = Self(21);
    pub const INT4: Self = Self(23);
    pub const REGPROC: Self = Self(24);
    pub const TEXT: Self = Self(25);
    pub const OID: Self = Self(26);
    pub const OIDVECTOR: Self = Self(30);
    pub const JSON: Self = Self(114);
    pub const NODE_TREE: Self = Self(194);
    pub const FLOAT4: Self = Self(700);
    pub const FLOAT8: Self = Self(701);
    /// Of a quoted literal or a parameter, until its use settles it.
    pub const UNKNOWN: Self = Self(705);
    pub const TEXT_ARRAY: Self = Self(1009);
    pub const ACLITEM: Self = Self(1033);
    pub const BPCHAR: Self = Self(1042);
    pub const VARCHAR: Self = Self(1043);
    pub const DATE: Self = Self(1082);
    pub const TIMESTAMP: Self = Self(1114);
    pub const TIMESTAMPTZ: Self = Self(1184);
    pub const INTERVAL: Self = Self(1186);
    pub const NUMERIC: Self = Self(1700);
    pub const REGPROCEDURE: Self = Self(2202);
    pub const REGCLASS: Self = Self(2205);
    pub const REGTYPE: Self = Self(2206);
    pub const RECORD: Self = Self(2249);
    pub const VOID: Self = Self(2278);
    pub const JSONB: Self = Self(3802);
    pub const REGNAMESPACE: Self = Self(4089);
    pub const REGROLE: Self = Self(4096);

    pub fn oid(self) -> u32 {
        self.0
    }

    pub fn builtin(self) -> Option<&'static BuiltinType> {
        BUILTIN_TYPES.iter().find(|builtin| builtin.oid == self.0)
    }

    pub fn array(self) -> Option<Self> {
        self.builtin().map(|builtin| Self(builtin.array_oid)).filter(|array| array.0 != 0)
    }

    /// `None` unless it is an array.
    pub fn element(self) -> Option<Self> {
        match self {
            Self::OIDVECTOR => Some(Self::OID),
            Self(0) | Self::BOOL | Self::NAME | Self::TEXT | Self::OID | Self::INT4 | Self::UNKNOWN => None,
            _ => BUILTIN_TYPES.iter().find(|builtin| builtin.array_oid == self.0).map(|builtin| Self(builtin.oid)),
        }
    }

    /// `integer`, `text[]`.
    pub fn spelling(self) -> String {
        match (self.builtin(), self.element()) {
            (Some(builtin), _) => builtin.spelling.into(),
            (None, Some(element)) => element.spelling() + "[]",
            (None, None) => format!("type {}", self.0),
        }
    }

    /// `pg_type.typlen`: its size in bytes, or -1 if that varies.
    pub fn size(self) -> i16 {
        match self {
            Self::BOOL | Self::CHAR => 1,
            Self::INT2 => 2,
            Self::INT4 | Self::OID | Self::FLOAT4 | Self::DATE | Self::VOID => 4,
            Self::INT8 | Self::FLOAT8 | Self::TIMESTAMP | Self::TIMESTAMPTZ => 8,
            Self::INTERVAL | Self::ACLITEM => 16,
            Self::NAME => 64,
            _ if self.is_reg() => 4,
            _ => -1,
        }
    }

    /// An oid that prints as a name.
    pub fn is_reg(self) -> bool {
        matches!(
            self,
            Self::REGPROC | Self::REGPROCEDURE | Self::REGCLASS | Self::REGTYPE | Self::REGNAMESPACE | Self::REGROLE
        )
    }

    pub fn is_integer(self) -> bool {
        matches!(self, Self::INT2 | Self::INT4 | Self::INT8)
    }

    pub fn is_number(self) -> bool {
        self.is_integer() || matches!(self, Self::NUMERIC | Self::FLOAT4 | Self::FLOAT8)
    }

    pub fn is_string(self) -> bool {
        matches!(self, Self::TEXT | Self::NAME | Self::VARCHAR | Self::BPCHAR)
    }

    /// The number as a value of this integer type or `oid`, if it fits.
    pub fn integer(self, number: i128) -> Result<Datum, Error> {
        let fitted = match self {
            Self::INT2 => i16::try_from(number).map(i64::from),
            Self::INT4 => i32::try_from(number).map(i64::from),
            Self::INT8 => i64::try_from(number),
            _ => u32::try_from(number).or_else(|_| i32::try_from(number).map(i32::cast_unsigned)).map(i64::from),
        };
        fitted.map(Datum::Int).map_err(|_| Error::new(OUT_OF_RANGE, format!("{} out of range", self.spelling())))
    }
}

/// One `aclitem`, with its roles as oids. PUBLIC is 0.
#[derive(Clone, Debug)]
pub struct AclEntry {
    pub grantee: u32,
    pub grantor: u32,
    /// Each with whether it is grantable.
    pub privileges: Vec<(Name, bool)>,
    /// `ann=r*w/postgres`
    pub text: String,
}

/// A value. It prints without its type or a catalog. Values of one type sort as under the C collation, NULL last.
#[derive(Clone, Debug)]
pub enum Datum {
    Null,
    Bool(bool),
    /// Any integer type, or `oid`.
    Int(i64),
    Float(f64),
    Numeric(Decimal),
    /// Any string type, and any type that is only passed through.
    Text(Name),
    /// `timestamptz`
    Time(Timestamp),
    /// `timestamp`, as if it were in UTC.
    LocalTime(Timestamp),
    /// Its midnight in UTC.
    Date(Timestamp),
    Interval(Interval),
    /// A `regclass` or the like, with the name that it prints as.
    Reg(u32, Name),
    Acl(Arc<AclEntry>),
    /// Of one dimension, counted from 1.
    Array(Arc<[Datum]>),
    /// `oidvector`, which is counted from 0.
    Vector(Arc<[Datum]>),
    Record(Arc<[Datum]>),
}

impl Datum {
    pub fn array<T: Into<Datum>>(items: impl IntoIterator<Item = T>) -> Self {
        Self::Array(items.into_iter().map(Into::into).collect())
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    pub fn is_true(&self) -> bool {
        matches!(self, Self::Bool(true))
    }

    pub fn as_str(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    pub fn as_int(&self) -> Option<i64> {
        match self {
            Self::Int(number) => Some(*number),
            Self::Reg(oid, _) => Some(i64::from(*oid)),
            _ => None,
        }
    }

    pub fn as_time(&self) -> Option<Timestamp> {
        if let Self::Time(at) | Self::LocalTime(at) | Self::Date(at) = self { Some(*at) } else { None }
    }

    /// The elements of an array or the fields of a record. Nothing for any other value.
    pub fn items(&self) -> &[Datum] {
        if let Self::Array(items) | Self::Vector(items) | Self::Record(items) = self { items } else { &[] }
    }

    /// Keeps the order total even between types, which a query never compares.
    fn rank(&self) -> u8 {
        match self {
            Self::Bool(_) => 0,
            Self::Int(_) | Self::Reg(..) => 1,
            Self::Float(_) => 2,
            Self::Numeric(_) => 3,
            Self::Text(_) => 4,
            Self::Time(_) | Self::LocalTime(_) | Self::Date(_) => 5,
            Self::Interval(_) => 6,
            Self::Acl(_) => 7,
            Self::Array(_) | Self::Vector(_) | Self::Record(_) => 8,
            Self::Null => 9,
        }
    }
}

/// One zero and one NaN, which is the greatest.
fn canonical(float: f64) -> f64 {
    if float.is_nan() { f64::NAN.abs() } else { float + 0.0 }
}

impl Ord for Datum {
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Int(one), Self::Int(other)) => one.cmp(other),
            (Self::Text(one), Self::Text(other)) => one.cmp(other),
            (Self::Bool(one), Self::Bool(other)) => one.cmp(other),
            (Self::Float(one), Self::Float(other)) => canonical(*one).total_cmp(&canonical(*other)),
            (Self::Numeric(one), Self::Numeric(other)) => one.compare(*other),
            (Self::Interval(one), Self::Interval(other)) => one.length().cmp(&other.length()),
            (Self::Acl(one), Self::Acl(other)) => one.text.cmp(&other.text),
            _ => (self.rank(), self.as_int(), self.as_time(), self.items()).cmp(&(
                other.rank(),
                other.as_int(),
                other.as_time(),
                other.items(),
            )),
        }
    }
}

impl PartialOrd for Datum {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// As DISTINCT sees it: NULL equals NULL.
impl PartialEq for Datum {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Datum {}

impl Hash for Datum {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Null => state.write_u8(2),
            Self::Bool(truth) => truth.hash(state),
            Self::Int(number) => number.hash(state),
            Self::Reg(oid, _) => i64::from(*oid).hash(state),
            Self::Float(float) => canonical(*float).to_bits().hash(state),
            Self::Numeric(decimal) => decimal.trimmed().digits.hash(state),
            Self::Text(text) => text.hash(state),
            Self::Time(at) | Self::LocalTime(at) | Self::Date(at) => at.hash(state),
            Self::Interval(interval) => interval.length().hash(state),
            Self::Acl(entry) => entry.text.hash(state),
            Self::Array(items) | Self::Vector(items) | Self::Record(items) => items.hash(state),
        }
    }
}

macro_rules! datum_from {
    ($($from:ty => $make:expr,)*) => {
        $(impl From<$from> for Datum {
            fn from(value: $from) -> Self {
                $make(value)
            }
        })*
    };
}

datum_from! {
    bool => Datum::Bool,
    i64 => Datum::Int,
    i32 => |number: i32| Datum::Int(number.into()),
    u32 => |number: u32| Datum::Int(number.into()),
    u64 => |number: u64| Datum::Int(number.try_into().unwrap_or(i64::MAX)),
    usize => |number: usize| Datum::Int(number.try_into().unwrap_or(i64::MAX)),
    &str => |text: &str| Datum::Text(text.into()),
    String => |text: String| Datum::Text(text.into()),
    Name => Datum::Text,
    &Name => |text: &Name| Datum::Text(text.clone()),
    Timestamp => Datum::Time,
}

impl<T: Into<Datum>> From<Option<T>> for Datum {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// A column of a result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    pub name: Name,
    pub data_type: Type,
}

impl Field {
    pub fn new(name: &str, data_type: Type) -> Self {
        Self { name: name.into(), data_type }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Rows {
    pub fields: Vec<Field>,
    pub rows: Vec<Vec<Datum>>,
}
