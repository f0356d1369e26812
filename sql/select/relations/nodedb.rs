//! NodeDB's relations.

use super::Relation;
use crate::sql::rows::{Datum, Type};

pub static RELATIONS: &[&[Relation]] = &[ALL];

relations! { "grantlog":
    gating_matrix(view) for (operation, allowed) in view.catalog.gating_matrix().into_iter().flat_map(|(operation, all)| {
        all.into_iter().map(move |allowed| (operation, allowed))
    }) => {
        operation: TEXT = operation,
        allowed: TEXT = allowed,
    }
}
