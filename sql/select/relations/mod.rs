//! The system relations: their columns, and how their rows come out of a catalog.

/// Defines relations. A column's value is computed only if the query reads it; one with no value is not recorded.
macro_rules! relations {
    ($schema:literal: $(
        $name:ident($view:ident) $(by $($key:ident),+;)? for $row:pat in $rows:expr => {
            $($column:ident: $of:tt $(= $value:expr)?,)*
        }
    )*) => {
        pub(super) static ALL: &[$crate::sql::select::relations::Relation] = &[$($crate::sql::select::relations::Relation {
            schema: $schema,
            name: stringify!($name),
            keys: &[$($(stringify!($key)),+)?],
            columns: &[$($crate::sql::select::relations::Column {
                name: stringify!($column),
                of: relations!(@type $of),
                is_recorded: relations!(@has $($value)?),
            }),*],
            scan: |$view, wanted, emit| {
                for $row in $rows {
                    let (mut row, mut at) = (vec![], 0);
                    $(
                        at += 1;
                        if wanted[at - 1] {
                            row.push(relations!(@value $($value)?));
                        }
                    )*
                    if !emit(row)? {
                        return Ok(false);
                    }
                }
                Ok(true)
            },
        }),*];
    };
    (@type [$of:ident]) => { (Type::$of, true) };
    (@type $of:ident) => { (Type::$of, false) };
    (@has) => { false };
    (@has $value:expr) => { true };
    (@value) => { Datum::Null };
    (@value $value:expr) => { Datum::from($value) };
}

mod absent;
mod classes;
mod depends;
mod grantlog;
mod information;
pub mod nodedb;
mod objects;
pub mod questdb;
mod roles;
mod types;
mod view;
pub mod xtdb;

pub use self::objects::class_of;
pub use self::roles::default_oid;
pub use self::view::{Focus, View};
use crate::events::profile::Past;
use crate::events::{Code, Error, Result};
use crate::sql::dialect::dialect_of;
use crate::sql::rows::{Datum, Type};
use crate::sql::scope::Scope;
use crate::sql::system::SystemRelation;

pub struct Column {
    pub name: &'static str,
    /// With whether it is an array of that.
    of: (Type, bool),
    pub is_recorded: bool,
}

impl Column {
    pub fn data_type(&self) -> Type {
        self.of.0.array().filter(|_| self.of.1).unwrap_or(self.of.0)
    }
}

/// Takes the wanted columns of one row, and says whether it wants more rows.
type Emit<'e> = &'e mut dyn FnMut(Vec<Datum>) -> Result<bool>;

pub struct Relation {
    pub schema: &'static str,
    pub name: &'static str,
    /// The columns by which it can find rows without going through them all.
    pub keys: &'static [&'static str],
    pub columns: &'static [Column],
    pub scan: fn(&View<'_>, &[bool], Emit<'_>) -> Result<bool>,
}

impl Relation {
    /// Its rows are things that happened, rather than a state.
    pub fn is_log(&self) -> bool {
        self.schema == "grantlog" && matches!(self.name, "events" | "denials")
    }

    /// It has valid time besides system time.
    pub fn is_bitemporal(&self) -> bool {
        self.schema == "xt"
    }
}

fn modelled(system: SystemRelation) -> Option<&'static Relation> {
    let lists = [
        roles::ALL,
        classes::ALL,
        types::ALL,
        objects::ALL,
        depends::ALL,
        information::ALL,
        grantlog::ALL,
        absent::ALL,
    ];
    lists.into_iter().flatten().find(|relation| relation.name == system.name && relation.schema == system.schema)
}

pub fn find(scope: &Scope<'_>, system: SystemRelation) -> Result<&'static Relation> {
    let own = dialect_of(scope.catalog.profile())?.own_relation(system.schema, system.name);
    own.or_else(|| modelled(system)).ok_or_else(|| {
        Error::new(Code::NOT_SUPPORTED, format!("grantlog does not have {}.{}", system.schema, system.name))
            .with_hint("it keeps only roles, objects and privileges")
    })
}

pub fn require_auditor(scope: &Scope<'_>) -> Result<()> {
    if scope.rights.is_auditor() || scope.catalog.profile().rules.past == Past::Anyone {
        return Ok(());
    }
    Err(Error::new(Code::DENIED, "permission denied to read the past")
        .with_hint("it takes a superuser, or GRANT SYSTEM AUDIT")
        .lacking("AUDIT", "system"))
}

/// Whether the current user may read the relation, and its past if the query asks for that.
pub fn authorise(scope: &Scope<'_>, system: SystemRelation, has_period: bool) -> Result<()> {
    let schema = scope.catalog.child(scope.state.database, "schema", system.schema);
    if !scope.may_read(system, schema.and_then(|schema| scope.catalog.child(schema.id, "relation", system.name))) {
        let name = format!("{}.{}", system.schema, system.name);
        return Err(Error::new(Code::DENIED, format!("permission denied for table {name}")).lacking("SELECT", name));
    }
    match has_period {
        true => require_auditor(scope),
        false if system.lists_roles() => scope.rights.require_may_list(),
        false => Ok(()),
    }
}
