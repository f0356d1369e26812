//! Named facts about a principal (its attributes) or an object (its properties).
//!
//! A profile adds a fact by choosing a name, without a new kind of event. A flag that is off is absent.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Name, Timestamp};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Value {
    On,
    Number(i64),
    Text(Name),
    Time(Timestamp),
}

impl Value {
    pub fn flag(on: bool) -> Option<Self> {
        on.then_some(Self::On)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::On => f.write_str("on"),
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
            Self::Time(time) => time.fmt(f),
        }
    }
}

/// The word that switches a flag off: `nologin` for `login`, and `sqllogin` for `nosqllogin`.
pub fn opposite(flag: &str) -> String {
    flag.strip_prefix("no").map_or_else(|| format!("no{flag}"), str::to_owned)
}

// Of principals.
pub const SUPERUSER: &str = "superuser";
pub const INHERIT: &str = "inherit";
pub const CREATEROLE: &str = "createrole";
pub const CREATEDB: &str = "createdb";
pub const CREATELOGIN: &str = "createlogin";
pub const LOGIN: &str = "login";
pub const REPLICATION: &str = "replication";
pub const BYPASSRLS: &str = "bypassrls";
/// When the password stops working.
pub const VALID_UNTIL: &str = "valid_until";
/// A dump named the principal without defining it.
pub const PLACEHOLDER: &str = "placeholder";
/// Whoever has its privileges can use the server's files or programs, and so make themselves a superuser.
pub const REACHES_SERVER: &str = "reaches_server";
/// Its one member is whoever owns the database in question.
pub const DATABASE_OWNER: &str = "database_owner";
pub const GROUP: &str = "group";
/// Also the kind of the object that stands for one.
pub const SERVICE_ACCOUNT: &str = "service account";
/// Followed by what an identity provider calls the group.
pub const EXTERNAL_ALIAS: &str = "external alias ";

/// A built-in role that only a superuser grants, and only to users.
pub const FOR_USERS: &str = "for_users";
/// A user's setting, in the one database that its connections go to unless they name another.
pub const DEFAULT_DATABASE: &str = "default_database";

// Of principals and objects.
/// The number of the tenant that it belongs to, or is.
pub const TENANT: &str = "tenant";
/// The tenant that a store starts with.
pub const FIRST_TENANT: i64 = 1;
/// Comes with the profile. A principal so marked cannot be altered, and neither can be dropped.
pub const BUILTIN: &str = "builtin";
pub const CONNECTION_LIMIT: &str = "connection_limit";

// Of objects.
/// A dump used the object without creating it, so grants from before the dump are missing.
pub const ACL_UNKNOWN: &str = "acl_unknown";
/// A dump created the object without its owner or its grants. The value is the option that leaves those out.
pub const DUMPED_WITH: &str = "dumped_with";
/// The schema that holds every table in a model without schemas. Names leave it out.
pub const UNSPOKEN: &str = "unspoken";
/// The name of a table's designated timestamp column.
pub const TIMESTAMP: &str = "timestamp";
pub const COMMENT: &str = "comment";
pub const TEMPLATE: &str = "template";
pub const NO_CONNECTIONS: &str = "no_connections";
/// A language that only superusers may use. It takes no grants.
pub const UNTRUSTED: &str = "untrusted";
pub const PARTITIONED: &str = "partitioned";
pub const ROW_SECURITY: &str = "row_security";
pub const FORCE_ROW_SECURITY: &str = "force_row_security";
pub const SECURITY_INVOKER: &str = "security_invoker";
/// A view whose query was not fully understood: its links name whole relations, and may name too many.
pub const READS_ESTIMATED: &str = "reads_estimated";
pub const SECURITY_DEFINER: &str = "security_definer";
/// A routine whose body may change access, so that a call of it in a log cannot be followed.
pub const RUNS_DDL: &str = "runs_ddl";
/// A routine's argument list with names, modes and defaults, as `\df` shows it.
pub const ARGUMENTS: &str = "arguments";
/// How many of a routine's inputs have a default.
pub const OPTIONAL_INPUTS: &str = "optional_inputs";
pub const VARIADIC: &str = "variadic";
pub const RETURNS: &str = "returns";
/// Followed by a parameter's name, it holds the value with which a routine runs.
pub const SETTING: &str = "setting.";
/// Followed by a foreign key's name, it holds the name of the key's first column.
pub const FOREIGN_KEY: &str = "foreign_key.";
/// Which sort of type: `enum`, `composite`, `range`, `base`, or `shell` until it is defined.
pub const FORM: &str = "form";
/// What a domain is built on, where that is a built-in or extension type.
pub const BASE_TYPE: &str = "base_type";
/// The statement that a policy is for: `ALL`, `SELECT`, `INSERT`, `UPDATE` or `DELETE`.
pub const COMMAND: &str = "command";
pub const RESTRICTIVE: &str = "restrictive";
pub const USING: &str = "using";
pub const WITH_CHECK: &str = "with_check";
/// The privileges that a routine's or trigger's body needs, each with a name to look up when it runs.
pub const BODY: &str = "body_needs";
/// A trigger's `BEFORE` or `AFTER`.
pub const TIMING: &str = "timing";
pub const CLONE: &str = "clone";
/// A database that takes no writes.
pub const MIRROR: &str = "mirror";
/// Followed by a key, it holds a limit that the host enforces.
pub const QUOTA: &str = "quota.";
/// In seconds.
pub const IDLE_TIMEOUT: &str = "idle_timeout";
/// Which allowed data statements are journalled: `writes` or `all`.
pub const AUDIT_DML: &str = "audit_dml";
pub const ISSUER: &str = "issuer";
pub const JWKS_URI: &str = "jwks_uri";
pub const AUDIENCE: &str = "audience";
/// Followed by a number and a part, it holds that part of one of an OIDC provider's rules.
pub const RULE: &str = "rule.";

/// The kind of secret that a password is.
pub const PASSWORD: &str = "password";
pub const JWK: &str = "jwk";
/// Followed by the token's number.
pub const REST_TOKEN: &str = "rest token";

/// The privilege on a service account that lets a user act as it.
pub const ASSUME: &str = "ASSUME SERVICE ACCOUNT";
