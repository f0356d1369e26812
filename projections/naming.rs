//! How objects are spelled in answers and messages: as in SQL, so that what is printed can be asked about.

use std::borrow::Cow;

use super::{Catalog, Object, Target};
use crate::events::property::UNSPOKEN;
use crate::events::{Code, Error, ObjectId, PrincipalId, Result, TypeName, TypeRef};

/// The words that PostgreSQL's `quote_ident` quotes: all its keywords but the unreserved ones.
const KEYWORDS: &str = "all analyse analyze and any array as asc asymmetric authorization between bigint binary bit \
    boolean both case cast char character check coalesce collate collation column concurrently constraint create cross \
    current_catalog current_date current_role current_schema current_time current_timestamp current_user dec decimal \
    default deferrable desc distinct do else end except exists extract false fetch float for foreign freeze from full \
    grant greatest group grouping having ilike in initially inner inout int integer intersect interval into is isnull \
    join json json_array json_arrayagg json_exists json_object json_objectagg json_query json_scalar json_serialize \
    json_table json_value lateral leading least left like limit localtime localtimestamp merge_action national natural \
    nchar none normalize not notnull null nullif numeric offset on only or order out outer overlaps overlay placing \
    position precision primary real references returning right row select session_user setof similar smallint some \
    substring symmetric system_user table tablesample then time timestamp to trailing treat trim true union unique user \
    using values varchar variadic verbose when where window with xmlattributes xmlconcat xmlelement xmlexists xmlforest \
    xmlnamespaces xmlparse xmlpi xmlroot xmlserialize xmltable";

/// An identifier, in double quotes if it needs them.
pub fn quote(name: &str) -> Cow<'_, str> {
    let is_plain = name.starts_with(|first: char| first.is_ascii_lowercase() || first == '_')
        && name.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_')
        && !KEYWORDS.split(' ').any(|keyword| keyword == name);
    if is_plain { name.into() } else { format!("\"{}\"", name.replace('"', "\"\"")).into() }
}

/// The candidate that `wanted` is most likely a slip for.
pub fn closest<S: AsRef<str>>(wanted: &str, candidates: impl Iterator<Item = S>) -> Option<S> {
    let wanted = wanted.to_lowercase();
    let length = wanted.chars().count();
    let most = (length / 3).clamp(1, 4);
    let near = candidates.filter(|candidate| candidate.as_ref().chars().count().abs_diff(length) <= most);
    let scored = near.map(|candidate| (strsim::osa_distance(&wanted, &candidate.as_ref().to_lowercase()), candidate));
    scored
        .filter(|(distance, _)| *distance <= most)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, candidate)| candidate)
}

impl Catalog {
    /// Its name within its database: `sales."Order Lines"`, `sales.total(integer)`.
    pub fn spell(&self, object: &Object) -> String {
        if self.kind(object).is_numbered {
            return object.name.to_string();
        }
        self.spell_name(object.parent, &object.name, object.signature.as_deref())
    }

    /// As a grantee is written: quoted where it must be, or PUBLIC.
    pub fn spell_principal(&self, id: PrincipalId) -> Cow<'_, str> {
        let name = self.principal_name(id);
        if id == PrincipalId::PUBLIC { name.into() } else { quote(name) }
    }

    pub fn wrong_kind(&self, object: &Object, wanted: &str) -> Error {
        Error::new(Code::WRONG_KIND, format!("{} is not a {wanted}", self.describe(object.id)))
    }

    pub fn require_kind(&self, object: &Object, kinds: &[&str]) -> Result<()> {
        if kinds.contains(&&*self.kind(object).name) {
            Ok(())
        } else {
            Err(self.wrong_kind(object, &kinds.join(" or ")))
        }
    }

    pub fn spell_name(&self, parent: ObjectId, name: &str, signature: Option<&[TypeRef]>) -> String {
        let inner = self.ancestry(parent).take_while(|above| !self.kind(above).is_database);
        let mut parts: Vec<_> =
            inner.filter(|above| !above.properties.has(UNSPOKEN)).map(|above| quote(&above.name)).collect();
        parts.reverse();
        parts.push(quote(name));
        match signature {
            Some(inputs) => {
                let inputs: Vec<_> = inputs.iter().map(|input| self.spell_type(input)).collect();
                format!("{}({})", parts.join("."), inputs.join(","))
            }
            None => parts.join("."),
        }
    }

    /// `sales.orders`, or `sales.orders(amount)` for a column.
    pub fn spell_target(&self, target: Target<'_>) -> String {
        match target.column.and_then(|column| target.object.column(column)) {
            Some(column) => format!("{}({})", self.spell(target.object), quote(&column.name)),
            None => self.spell(target.object),
        }
    }

    pub fn spell_type(&self, data_type: &TypeRef) -> String {
        let name = match &data_type.name {
            TypeName::Registered(id) => self.object_ever(*id).map_or_else(|| "?".into(), |object| self.spell(object)),
            TypeName::Opaque(name) => name.to_string(),
        };
        if data_type.array { name + "[]" } else { name }
    }

    /// What answers call its kind: its family, or `column`.
    pub fn kind_of_target(&self, target: Target<'_>) -> &str {
        if target.column.is_some() { "column" } else { &self.kind(target.object).family }
    }

    /// `view sales.open_orders`, for a message. It may have been dropped.
    pub fn describe(&self, id: ObjectId) -> String {
        match self.object_ever(id) {
            Some(object) => self.describe_target(object.into()),
            None => format!("object {}", id.0),
        }
    }

    pub fn describe_target(&self, target: Target<'_>) -> String {
        match (target.object.id, target.column) {
            (ObjectId::SYSTEM, _) => "the system".into(),
            (_, Some(_)) => format!("column {}", self.spell_target(target)),
            (_, None) => format!("{} {}", self.kind(target.object).name, self.spell(target.object)),
        }
    }
}
