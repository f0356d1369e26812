//! PostgreSQL's own functions and the columns of its system relations, as `builtins.sql` lists them.

use std::collections::HashMap;
use std::sync::LazyLock;

use crate::events::Name;

#[derive(Clone, Copy)]
pub struct Builtin {
    letters: &'static str,
    columns: &'static str,
}

static BUILTINS: LazyLock<HashMap<&str, Builtin>> = LazyLock::new(|| {
    let entry = |line: &'static str| {
        let (name, rest) = line.split_once(' ')?;
        let (letters, columns) = rest.split_once(' ').unwrap_or((rest, ""));
        Some((name, Builtin { letters, columns }))
    };
    include_str!("builtins.txt").lines().filter_map(entry).collect()
});

/// Written like calls, but part of the grammar.
const SYNTAX: &str = "array coalesce current_catalog current_date current_role current_time current_timestamp \
    current_user greatest grouping json json_array json_exists json_query json_scalar json_serialize json_value least \
    localtime localtimestamp merge_action nullif row session_user user xmlconcat xmlforest";
const AGGREGATE_SYNTAX: &str = "json_arrayagg json_objectagg";

impl Builtin {
    pub fn function(name: &str) -> Option<Self> {
        let among =
            |list: &str, letters| list.split(' ').any(|word| word == name).then_some(Self { letters, columns: "" });
        let listed = BUILTINS.get(name).copied().filter(|builtin| builtin.letters.contains('f'));
        listed.or_else(|| among(SYNTAX, "f")).or_else(|| among(AGGREGATE_SYNTAX, "fa"))
    }

    pub fn relation(schema: &str, name: &str) -> Option<Self> {
        BUILTINS.get(&*format!("{schema}.{name}")).copied()
    }

    /// Whether it gives other than one value for each row: an aggregate, or a window or set-returning function.
    pub fn changes_rows(self) -> bool {
        self.letters.contains(['a', 's'])
    }

    pub fn is_closed(self) -> bool {
        self.letters.contains('c')
    }

    pub fn columns(self) -> Vec<Name> {
        self.columns.split_whitespace().map(Name::from).collect()
    }
}
