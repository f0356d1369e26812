//! What SHOW and `current_setting` answer.

use super::scope::Scope;
use super::state::DEFAULT_SEARCH_PATH;
use super::system::{Settable, parameter};
use crate::events::{Code, Error, Result};

pub const SERVER_VERSION: &str = "18.0";

/// The parameters that have a value before anyone sets them, spelled as PostgreSQL spells them.
/// Those that tune a server's storage or planner have none here.
pub const DEFAULTS: &[(&str, &str)] = &[
    ("application_name", ""),
    ("array_nulls", "on"),
    ("backslash_quote", "safe_encoding"),
    ("block_size", "8192"),
    ("bytea_output", "hex"),
    ("check_function_bodies", "on"),
    ("client_encoding", "UTF8"),
    ("client_min_messages", "notice"),
    ("createrole_self_grant", ""),
    ("DateStyle", "ISO, MDY"),
    ("default_table_access_method", "heap"),
    ("default_tablespace", ""),
    ("default_transaction_deferrable", "off"),
    ("default_transaction_isolation", "read committed"),
    ("default_transaction_read_only", "off"),
    ("escape_string_warning", "on"),
    ("extra_float_digits", "1"),
    ("idle_in_transaction_session_timeout", "0"),
    ("idle_session_timeout", "0"),
    ("in_hot_standby", "off"),
    ("integer_datetimes", "on"),
    ("IntervalStyle", "postgres"),
    ("jit", "off"),
    ("lc_messages", "C"),
    ("lc_monetary", "C"),
    ("lc_numeric", "C"),
    ("lc_time", "C"),
    ("lo_compat_privileges", "off"),
    ("lock_timeout", "0"),
    ("log_min_duration_statement", "-1"),
    ("log_statement", "none"),
    ("maintenance_work_mem", "64MB"),
    ("max_function_args", "100"),
    ("max_identifier_length", "63"),
    ("max_index_keys", "32"),
    ("password_encryption", "scram-sha-256"),
    ("quote_all_identifiers", "off"),
    ("row_security", "on"),
    ("scram_iterations", "4096"),
    ("search_path", DEFAULT_SEARCH_PATH),
    ("server_encoding", "UTF8"),
    ("server_version", SERVER_VERSION),
    ("server_version_num", "180000"),
    ("session_replication_role", "origin"),
    ("standard_conforming_strings", "on"),
    ("statement_timeout", "0"),
    ("synchronous_commit", "on"),
    ("temp_tablespaces", ""),
    ("TimeZone", "UTC"),
    ("transaction_deferrable", "off"),
    ("transaction_isolation", "read committed"),
    ("transaction_read_only", "off"),
    ("transaction_timeout", "0"),
    ("work_mem", "4MB"),
    ("xmloption", "content"),
];

/// A parameter's value in this session. The name may be in any letter case.
pub fn show(scope: &Scope<'_>, name: &str) -> Result<String> {
    let (name, state) = (name.to_ascii_lowercase(), scope.state);
    let default = || DEFAULTS.iter().find(|(known, _)| known.eq_ignore_ascii_case(&name)).map(|(_, value)| *value);
    let value = match &*name {
        "role" => Some(state.role.map_or("none", |role| scope.catalog.principal_name(role))),
        "session_authorization" => Some(state.name_of(scope.catalog, state.session_user)),
        "is_superuser" => Some(if scope.rights.is_superuser { "on" } else { "off" }),
        _ => state.setting(&name).or_else(default),
    };
    value.map(str::to_owned).ok_or_else(|| match parameter(&name) {
        None | Some(Settable::Custom) => {
            Error::new(Code::NO_OBJECT, format!("unrecognized configuration parameter \"{name}\""))
        }
        Some(_) => Error::new(Code::NOT_SUPPORTED, format!("parameter \"{name}\" has no value in grantlog")),
    })
}
