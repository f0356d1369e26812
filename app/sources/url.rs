//! A `postgres://` URL, completed from the environment as libpq would. No message repeats any of it but the user, the
//! host, the port and the database.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::Host;

use crate::events::{Code, Error, Result};

const USUAL_PORT: u16 = 5432;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);
/// The options that tokio-postgres leaves to its caller, each with its variable.
const OF_TLS: [(&str, &str); 4] =
    [("sslmode", "PGSSLMODE"), ("sslrootcert", "PGSSLROOTCERT"), ("sslcert", "PGSSLCERT"), ("sslkey", "PGSSLKEY")];

/// Anything that looks like an address counts, so that a mistyped one is not printed as a missing file's name.
pub fn is_url(source: &Path) -> bool {
    let text = source.to_string_lossy();
    text.contains("://")
        || text.starts_with("postgres:")
        || text.starts_with("postgresql:")
        || text.contains("password=")
        || (text.contains(' ') && ["host=", "dbname="].iter().any(|key| text.contains(key)))
}

/// It has no `Debug`, so its password cannot slip into a log.
pub struct Url {
    config: Config,
    pub tls: BTreeMap<&'static str, String>,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn malformed(why: &str) -> Error {
    Error::new(Code::BAD_VALUE, format!("the URL {why}"))
        .with_hint("write it as postgres://USER@HOST:PORT/DATABASE?sslmode=verify-full, with any @, / or ? in a name or password as %40, %2F or %3F")
}

impl Url {
    pub fn parse(text: &str) -> Result<Self> {
        let rest = ["postgres://", "postgresql://"].iter().find_map(|scheme| text.strip_prefix(scheme));
        let rest = rest.ok_or_else(|| malformed("does not begin with postgres://"))?;
        // Otherwise part of a password could be taken for the host or the database.
        if rest.rsplit_once('@').is_some_and(|(login, _)| login.contains(['@', '/', '?'])) {
            return Err(malformed("has an @ that does not end the user and password"));
        }
        let (address, query) = text.split_once('?').unwrap_or((text, ""));
        let mut tls: BTreeMap<_, _> = OF_TLS.iter().filter_map(|&(key, name)| Some((key, variable(name)?))).collect();
        let mut others = vec![];
        for option in query.split('&').filter(|option| !option.is_empty()) {
            let (key, value) = option.split_once('=').unwrap_or((option, ""));
            match OF_TLS.iter().find(|known| known.0 == key) {
                Some((key, _)) => drop(tls.insert(key, percent_decode_str(value).decode_utf8_lossy().into())),
                None => others.push(option),
            }
        }
        let mut config: Config = (format!("{address}?{}", others.join("&")).parse())
            .map_err(|_| malformed("has a port or an option that is not understood"))?;
        if config.get_hosts().is_empty() {
            config.host(variable("PGHOST").ok_or_else(|| malformed("names no host"))?);
            variable("PGPORT").and_then(|port| port.parse().ok()).into_iter().for_each(|port| _ = config.port(port));
        }
        if config.get_user().is_none() {
            config.user(variable("PGUSER").or_else(|| variable("USER")).ok_or_else(|| malformed("names no user"))?);
        }
        if config.get_dbname().is_none() {
            config.dbname(variable("PGDATABASE").unwrap_or("postgres".into()));
        }
        if config.get_application_name().is_none() {
            config.application_name("grantlog import");
        }
        if config.get_connect_timeout().is_none() {
            config.connect_timeout(CONNECT_TIMEOUT);
        }
        Ok(Self { config, tls })
    }

    fn host_and_port(&self) -> (String, u16) {
        let host = self.config.get_hosts().first().map(|host| match host {
            Host::Tcp(name) => name.clone(),
            Host::Unix(directory) => directory.display().to_string(),
        });
        (host.unwrap_or_default(), self.config.get_ports().first().copied().unwrap_or(USUAL_PORT))
    }

    /// What messages and commits call it.
    pub fn name(&self) -> String {
        let (host, port) = self.host_and_port();
        let host = if host.contains(':') { format!("[{host}]") } else { host };
        let [user, database] = [self.config.get_user(), self.config.get_dbname()].map(Option::unwrap_or_default);
        format!("postgres://{user}@{host}:{port}/{database}")
    }

    pub fn config(&self, database: Option<&str>) -> Config {
        let mut config = self.config.clone();
        database.into_iter().for_each(|name| _ = config.dbname(name));
        if config.get_password().is_none() {
            let password = variable("PGPASSWORD").or_else(|| self.filed_password(config.get_dbname()?));
            password.into_iter().for_each(|password| _ = config.password(password));
        }
        config
    }

    /// From the first line of the password file that fits, unless others can read that file.
    fn filed_password(&self, database: &str) -> Option<String> {
        let usual = || Some(Path::new(&variable("HOME")?).join(".pgpass"));
        let file = variable("PGPASSFILE").map(PathBuf::from).or_else(usual)?;
        file.metadata().ok().filter(|about| about.permissions().mode() & 0o077 == 0)?;
        let (host, port) = self.host_and_port();
        let wanted = [
            if host.starts_with('/') { "localhost" } else { &host },
            &port.to_string(),
            database,
            self.config.get_user()?,
        ];
        std::fs::read_to_string(file).ok()?.lines().map(fields).find_map(|fields| {
            let fits = fields.iter().zip(wanted).all(|(field, wanted)| field == "*" || field == wanted);
            fields.into_iter().nth(wanted.len()).filter(|_| fits)
        })
    }
}

/// Splits at colons. A backslash protects the next character.
fn fields(line: &str) -> Vec<String> {
    let (mut fields, mut field, mut characters) = (vec![], String::new(), line.chars());
    while let Some(character) = characters.next() {
        match character {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.extend(characters.next()),
            other => field.push(other),
        }
    }
    fields.push(field);
    fields
}
