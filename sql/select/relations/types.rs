//! Types and routines.

use super::View;
use crate::events::property::{FORM, OPTIONAL_INPUTS, SECURITY_DEFINER, SETTING};
use crate::projections::Object;
use crate::sql::rows::{Datum, Type};
use crate::sql::scope::PG_CATALOG;
use crate::sql::select::oids::{self, Facet};
use crate::sql::select::routines::{self, Parameter};
use crate::sql::signature::Mode;
use crate::sql::system::{BUILTIN_TYPES, BuiltinType};

relations! { "pg_catalog":
    pg_type(view) for row in types(view) => {
        oid: OID = row.oids[usize::from(row.is_array)],
        typname: NAME = format!("{}{}", if row.is_array { "_" } else { "" }, row.name),
        typnamespace: OID = row.schema,
        typowner: OID = row.object.map_or(oids::ROOT, |object| view.owner(object)),
        typlen: INT2 = row.size().map(i32::from),
        typbyval: BOOL,
        typtype: CHAR = if row.is_array { "b" } else { row.code },
        typcategory: CHAR = row.category(),
        typispreferred: BOOL,
        typisdefined: BOOL = true,
        typdelim: CHAR = if row.name == "box" { ";" } else { "," },
        typrelid: OID = match row.object.filter(|_| row.code == "c" && !row.is_array) {
            Some(object) => oids::facet(object.id.0, if view.kind(object) == "type" { Facet::Twin } else { Facet::Object }),
            None => 0,
        },
        typsubscript: REGPROC,
        typelem: OID = if row.is_array { row.oids[0] } else { 0 },
        typarray: OID = if row.is_array { 0 } else { row.oids[1] },
        typinput: REGPROC,
        typoutput: REGPROC,
        typreceive: REGPROC,
        typsend: REGPROC,
        typmodin: REGPROC,
        typmodout: REGPROC,
        typanalyze: REGPROC,
        typalign: CHAR,
        typstorage: CHAR,
        typnotnull: BOOL,
        typbasetype: OID = (row.code != "d" || row.is_array).then_some(0),
        typtypmod: INT4 = -1,
        typndims: INT4,
        typcollation: OID = 0,
        typdefaultbin: NODE_TREE,
        typdefault: TEXT,
        typacl: [ACLITEM] = row.object.filter(|object| !row.is_array && &*view.catalog.kind(object).family == "type")
            .map(|object| view.acl(object, None)),
    }
    pg_proc(view) for routine in view.objects(&["function"]) => {
        oid: OID = view.oid(routine),
        proname: NAME = &routine.name,
        pronamespace: OID = view.oid_of(routine.parent),
        proowner: OID = view.owner(routine),
        prolang: OID = view.used_oid(routine, "language"),
        procost: FLOAT4,
        prorows: FLOAT4,
        provariadic: OID,
        prosupport: REGPROC,
        prokind: CHAR = view.kind(routine).get(..1),
        prosecdef: BOOL = routine.properties.has(SECURITY_DEFINER),
        proleakproof: BOOL,
        proisstrict: BOOL,
        proretset: BOOL = routines::returns_rows(routine),
        provolatile: CHAR,
        proparallel: CHAR,
        pronargs: INT2 = routine.signature.as_ref().map_or(0, Vec::len),
        pronargdefaults: INT2 = routine.properties.number(OPTIONAL_INPUTS).unwrap_or(0),
        prorettype: OID = routines::return_type(view.env, routine).map(|known| oids::of_type(view.catalog, &known)),
        proargtypes: OIDVECTOR = Datum::Vector(
            routine.signature.iter().flatten().map(|input| oids::of_type(view.catalog, input).into()).collect()
        ),
        proallargtypes: [OID] = each_parameter(view, routine, is_output, |each, _| {
            each.data_type.as_ref().map(|known| oids::of_type(view.catalog, known)).into()
        }),
        proargmodes: [CHAR] = each_parameter(view, routine, is_output, |each, is_column| Datum::from(match each.declared.mode {
            _ if is_column => "t",
            Mode::In => "i",
            Mode::Out => "o",
            Mode::InOut => "b",
            Mode::Variadic => "v",
        })),
        proargnames: [TEXT] = each_parameter(view, routine, |each| each.declared.name.is_some(), |each, _| {
            each.declared.name.as_deref().unwrap_or_default().into()
        }),
        proargdefaults: NODE_TREE,
        protrftypes: [OID],
        prosrc: TEXT,
        probin: TEXT,
        prosqlbody: NODE_TREE,
        proconfig: [TEXT] = Some(Datum::array(
            routine.properties.iter().filter_map(|(name, value)| Some(format!("{}={value}", name.strip_prefix(SETTING)?)))
        )).filter(|settings| !settings.items().is_empty()),
        proacl: [ACLITEM] = view.acl(routine, None),
    }
}

fn is_output(parameter: &Parameter) -> bool {
    parameter.declared.mode != Mode::In
}

/// NULL unless some parameter is `remarkable`. The columns of RETURNS TABLE count as such, and `value` is told of them.
fn each_parameter(
    view: &View<'_>,
    routine: &Object,
    remarkable: fn(&Parameter) -> bool,
    value: impl Fn(&Parameter, bool) -> Datum,
) -> Option<Datum> {
    let parameters = routines::parameters(view.env, routine);
    let columns = routines::table_columns(view.env, routine).unwrap_or_default();
    let all = parameters.iter().map(|each| value(each, false)).chain(columns.iter().map(|each| value(each, true)));
    (!columns.is_empty() || parameters.iter().any(remarkable)).then(|| Datum::array(all))
}

#[derive(Clone, Copy)]
struct TypeRow<'a> {
    /// Its own and its array's.
    oids: [u32; 2],
    is_array: bool,
    name: &'a str,
    schema: u32,
    /// `typtype`
    code: &'static str,
    object: Option<&'a Object>,
}

impl TypeRow<'_> {
    fn size(&self) -> Option<i16> {
        let known = Type(self.oids[0]).size();
        match self.code {
            _ if self.is_array => Some(-1),
            "e" => Some(4),
            "c" | "r" | "m" => Some(-1),
            _ => (known > 0 || Type(self.oids[0]).is_string()).then_some(known),
        }
    }

    fn category(&self) -> Option<&'static str> {
        let of = Type(self.oids[0]);
        Some(match (self.code, self.name) {
            _ if self.is_array => "A",
            ("e", _) => "E",
            ("c", _) => "C",
            ("r" | "m", _) => "R",
            ("p", _) => "P",
            _ if self.object.is_some() => return None,
            _ if of.is_string() => "S",
            (_, name) if of.is_number() || name.starts_with("reg") || matches!(name, "oid" | "money") => "N",
            (_, "bool") => "B",
            (_, "date" | "time" | "timetz" | "timestamp" | "timestamptz") => "D",
            (_, "interval") => "T",
            (_, "inet" | "cidr") => "I",
            (_, "bit" | "varbit") => "V",
            (_, "point" | "lseg" | "path" | "box" | "polygon" | "line" | "circle") => "G",
            (_, "int2vector" | "oidvector") => "A",
            (_, name) if name == "char" || (name.starts_with("pg_") && self.oids[1] == 0) => "Z",
            _ => "U",
        })
    }
}

fn builtin_code(builtin: &BuiltinType) -> &'static str {
    match builtin.name {
        name if name.starts_with("any") || name.ends_with("handler") || name.ends_with("trigger") => "p",
        "record" | "cstring" | "void" | "internal" | "unknown" | "pg_ddl_command" => "p",
        name if name.ends_with("multirange") => "m",
        name if name.ends_with("range") => "r",
        _ => "b",
    }
}

fn types<'a>(view: &View<'a>) -> Vec<TypeRow<'a>> {
    let stored = view.objects(&["type", "table"]).into_iter().filter_map(|object| {
        let (facet, code) = match (view.kind(object), object.properties.text(FORM).map(|form| &**form)) {
            ("system table", _) => return None,
            ("domain", _) => (Facet::Object, "d"),
            ("multirange", _) => (Facet::Object, "m"),
            ("type", Some("enum")) => (Facet::Object, "e"),
            ("type", Some("composite")) => (Facet::Object, "c"),
            ("type", Some("range")) => (Facet::Object, "r"),
            ("type", _) => (Facet::Object, "b"),
            _ => (Facet::Twin, "c"),
        };
        let oids = [facet, Facet::Array].map(|facet| oids::facet(object.id.0, facet));
        Some(TypeRow {
            oids,
            is_array: false,
            name: &object.name,
            schema: view.oid_of(object.parent),
            code,
            object: Some(object),
        })
    });
    let home = view
        .catalog
        .child(view.database, "schema", PG_CATALOG)
        .filter(|_| view.focus.is_none_or(|focus| focus.has_system));
    let builtin = home.map(|home| view.oid(home)).into_iter().flat_map(|schema| {
        BUILTIN_TYPES.iter().map(move |builtin| {
            let (oids, code) = ([builtin.oid, builtin.array_oid], builtin_code(builtin));
            TypeRow { oids, is_array: false, name: builtin.name, schema, code, object: None }
        })
    });
    let with_array =
        |row: TypeRow<'a>| [row].into_iter().chain((row.oids[1] != 0).then_some(TypeRow { is_array: true, ..row }));
    stored.chain(builtin).flat_map(with_array).collect()
}
