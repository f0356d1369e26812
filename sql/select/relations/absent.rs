//! Things that a store does not keep, but that psql's `\d` and the drivers join to. These relations have no rows.

use crate::sql::rows::{Datum, Type};

macro_rules! empty {
    ($($name:ident { $($column:ident: $of:tt),* })*) => {
        relations! { "pg_catalog": $($name(_view) for () in [] => { $($column: $of = Datum::Null,)* })* }
    };
}

empty! {
    pg_attrdef { oid: OID, adrelid: OID, adnum: INT2, adbin: NODE_TREE }
    pg_collation { oid: OID, collname: NAME, collnamespace: OID, collowner: OID }
    pg_index { indexrelid: OID, indrelid: OID, indisunique: BOOL, indisprimary: BOOL, indisvalid: BOOL }
    pg_shdescription { objoid: OID, classoid: OID, description: TEXT }
    pg_enum { oid: OID, enumtypid: OID, enumsortorder: FLOAT4, enumlabel: NAME }
    pg_range { rngtypid: OID, rngsubtype: OID, rngmultitypid: OID }
    pg_constraint {
        oid: OID, conname: NAME, connamespace: OID, contype: CHAR, convalidated: BOOL, conrelid: OID, contypid: OID,
        conparentid: OID, confrelid: OID, conislocal: BOOL, coninhcount: INT2, connoinherit: BOOL, conkey: [INT2]
    }
    pg_statistic_ext {
        oid: OID, stxrelid: OID, stxname: NAME, stxnamespace: OID, stxowner: OID, stxstattarget: INT2, stxkind: [CHAR]
    }
    pg_publication { oid: OID, pubname: NAME, pubowner: OID, puballtables: BOOL }
    pg_publication_namespace { oid: OID, pnpubid: OID, pnnspid: OID }
    pg_publication_rel { oid: OID, prpubid: OID, prrelid: OID, prqual: NODE_TREE, prattrs: [INT2] }
}
