//! Reads a running cluster's catalogs. The server itself spells them as the statements of a dump, so that a dump and a
//! live import of one cluster say the same. The queries need no privilege but CONNECT.

use std::collections::{HashMap, HashSet};

use sha2::{Digest, Sha256};

use super::Survey;
use super::dump::require_understood;
use super::survey::{Item, mend_names};
use crate::events::{Code, Error, Hash, Result};
use crate::sql::script::encoding_named;

const SESSION: &str = include_str!("session.sql");
const GLOBALS: &str = include_str!("globals.sql");
const PARAMETERS: &str = include_str!("parameters.sql");
const DATABASE: &str = include_str!("database.sql");
/// Ends a query that defines `statements` and `acls`.
const GRANTS: &str = include_str!("grants.sql");
const DATABASES: &str = "SELECT datname, datallowconn, pg_encoding_to_char(encoding) FROM pg_database WHERE datconnlimit <> -2 ORDER BY oid";
const FIRST_WITH_PARAMETER_ACLS: u32 = 15;

/// A way to a server.
pub trait Cluster {
    /// Runs statements in a database, or in the one that the user named, and gives the rows of all of them as text.
    /// The inner error says why the server refuses connections to that database.
    fn ask(&mut self, database: Option<&str>, sql: &str) -> Result<Result<Vec<Vec<String>>, String>>;
}

/// One snapshot of the catalogs, in a transaction that cannot write.
fn ask<const N: usize>(
    cluster: &mut dyn Cluster,
    database: Option<&str>,
    queries: &str,
) -> Result<Result<Vec<[String; N]>, String>> {
    let odd = |_| Error::new(Code::BAD_VALUE, "the server's answer is not PostgreSQL's");
    match cluster.ask(database, &format!("{SESSION}{queries};\nROLLBACK"))? {
        Ok(rows) => rows.into_iter().map(|row| row.try_into().map_err(odd)).collect::<Result<_>>().map(Ok),
        Err(refusal) => Ok(Err(refusal)),
    }
}

fn ask_first<const N: usize>(cluster: &mut dyn Cluster, queries: &str) -> Result<Vec<[String; N]>> {
    ask(cluster, None, queries)?.map_err(|refusal| Error::new(Code::IO, refusal))
}

impl Survey {
    /// `progress` is told how many databases are done, of how many.
    pub fn of_cluster(name: &str, cluster: &mut dyn Cluster, progress: &dyn Fn(u64, u64)) -> Result<Self> {
        let mut survey = Self { name: name.into(), is_live: true, ..Self::default() };
        let root = "SELECT current_setting('server_version_num')::int / 10000, pg_get_userbyid(10)";
        let about = ask_first(cluster, root).map_err(|error| error.at(name))?;
        let banner = &mut survey.banner;
        (banner.is_of_cluster, banner.has_databases) = (true, true);
        for [version, root] in about {
            (banner.major_version, banner.system_owner) = (version.parse().ok(), Some(root.into()));
        }
        require_understood(&survey)?;
        survey.read_cluster(cluster, progress).map_err(|error| error.at(name))?;
        let mut hash = Sha256::new();
        survey.statements().for_each(|sql| hash.update(sql));
        Ok(Self { sha256: Hash(hash.finalize().into()), ..survey })
    }

    fn read_cluster(&mut self, cluster: &mut dyn Cluster, progress: &dyn Fn(u64, u64)) -> Result<()> {
        let has_parameters = self.banner.major_version >= Some(FIRST_WITH_PARAMETER_ACLS);
        let parameters = if has_parameters { format!("{PARAMETERS}{GRANTS};\n") } else { String::new() };
        // The databases come in the same snapshot as the statements that create them.
        let mut rows: Vec<[String; 4]> =
            ask_first(cluster, &format!("{GLOBALS}{GRANTS};\n{parameters}SELECT 'database', * FROM ({DATABASES}) d"))?;
        let databases: Vec<_> = rows.extract_if(.., |[sort, ..]| sort == "database").collect();
        self.take_in(in_order(&rows).as_bytes())?;
        for (done, [_, name, is_open, encoding]) in (0..).zip(&databases) {
            progress(done, databases.len() as u64);
            self.items.push((0, Item::Describes(name.as_str().into())));
            let answer = match &**is_open {
                "t" => ask(cluster, Some(name), &format!("{DATABASE}{GRANTS}"))
                    .map_err(|error| error.at(format_args!("database {name}")))?,
                _ if name == "template0" => continue,
                _ => Err("it takes no connections".into()),
            };
            match answer {
                Ok(rows) => {
                    self.items.push((0, Item::Connect(name.as_str().into())));
                    let script = in_order(&rows);
                    let script = match encoding_named(encoding) {
                        Ok(encoding) => mend_names(script, encoding),
                        Err(_) => script,
                    };
                    self.take_in(format!("SET search_path = '';\n{script}").as_bytes())?;
                }
                Err(why) => {
                    self.notes.push(format!("what is in database {name} was not read, and is left as it was: {why}"))
                }
            }
        }
        Ok(())
    }
}

/// A row is `statement`, a key, nothing and SQL; or `needs`, a key, another key and nothing. The statements keep their
/// order, except that each comes after all that its key needs.
fn in_order(rows: &[[String; 4]]) -> String {
    let (mut needs, mut statements) = (HashMap::<_, Vec<_>>::new(), HashMap::new());
    for [sort, key, needed, sql] in rows {
        match &**sort {
            "needs" => needs.entry(key).or_default().push(needed),
            _ => drop(statements.insert(key, sql)),
        }
    }
    let (mut script, mut seen) = (String::new(), HashSet::new());
    let mut write = |sql: &str| script.extend([sql, ";\n"]);
    for [_, key, _, sql] in rows.iter().filter(|[sort, ..]| sort == "statement") {
        if key.is_empty() {
            write(sql);
            continue;
        }
        let mut path = Vec::from_iter(seen.insert(key).then_some(key));
        while let Some(&last) = path.last() {
            match needs.get_mut(last).and_then(Vec::pop) {
                Some(needed) => path.extend(seen.insert(needed).then_some(needed)),
                None => path.pop().and_then(|done| statements.get(done)).into_iter().for_each(|sql| write(sql)),
            }
        }
    }
    script
}
