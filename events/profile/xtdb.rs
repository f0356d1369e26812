//! The tables and rules of XTDB 2: pairs of user and role, and no privileges on objects.

use super::{Kind, Memberships, Past, Profile, Rules, StockObject, StockRole, Users, names};
use crate::events::property::{BUILTIN, LOGIN, SUPERUSER};
use crate::events::{Code, Value};

const ROOT: &str = "xtdb";
const PRIMARY: &str = "xtdb";

impl Profile {
    /// The role membership of XTDB 2.
    pub fn xtdb() -> Self {
        let object = |kind: &str, path: &[&str]| StockObject {
            kind: kind.into(),
            path: names(path),
            owner: ROOT.into(),
            public: None,
            properties: vec![(BUILTIN.into(), Value::On)],
        };
        let schemas = ["pg_catalog", "information_schema", "public"].map(|name| object("schema", &[PRIMARY, name]));
        Self {
            name: "xtdb".into(),
            semantics: 1,
            dialect: "xtdb".into(),
            root_user: ROOT.into(),
            system_owner: None,
            database: PRIMARY.into(),
            longest_name: 255,
            grows: false,
            // The rules on grants and owners have nothing to act on.
            rules: Rules {
                memberships: Memberships::Pairs,
                users: Users::Configured,
                past: Past::Anyone,
                ..Self::postgres().rules
            },
            privileges: vec![],
            kinds: vec![
                Kind::new("system", None, &[]),
                Kind {
                    taken: Code::DUPLICATE_DATABASE,
                    is_database: true,
                    ..Kind::new("database", Some("system"), &[])
                },
                Kind::new("schema", Some("database"), &[]),
            ],
            guarded_attributes: names(&[SUPERUSER]),
            reserved_names: vec![],
            editions: vec![],
            roles: vec![StockRole {
                name: ROOT.into(),
                attributes: vec![(SUPERUSER.into(), Value::On), (LOGIN.into(), Value::On)],
                member_of: vec![],
                blankets: vec![],
            }],
            objects: [object("database", &[PRIMARY])].into_iter().chain(schemas).collect(),
        }
    }
}
