//! The file that `serve --config` reads.

use std::num::{NonZeroU32, NonZeroUsize};
use std::time::Duration;

use serde::Deserialize;

use super::admin::Acl;
use super::users::UserConfig;
use crate::events::{Code, Error, Result};

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Config {
    pub limits: Limits,
    pub users: Option<UserConfig>,
    pub acl: Option<Acl>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Limits {
    /// Of those who have logged in. As many again may be on their way.
    pub max_connections: NonZeroUsize,
    pub max_message_bytes: NonZeroUsize,
    login_timeout_seconds: NonZeroU32,
    idle_timeout_seconds: Option<NonZeroU32>,
    drain_seconds: u32,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            max_connections: const { NonZeroUsize::new(100).unwrap() },
            max_message_bytes: const { NonZeroUsize::new(16 << 20).unwrap() },
            login_timeout_seconds: const { NonZeroU32::new(30).unwrap() },
            idle_timeout_seconds: None,
            drain_seconds: 3,
        }
    }
}

impl Limits {
    pub fn login_timeout(&self) -> Duration {
        Duration::from_secs(self.login_timeout_seconds.get().into())
    }

    pub fn idle_timeout(&self) -> Option<Duration> {
        self.idle_timeout_seconds.map(|seconds| Duration::from_secs(seconds.get().into()))
    }

    /// How long running statements and open transactions have to finish, once the server is told to stop.
    pub fn drain(&self) -> Duration {
        Duration::from_secs(self.drain_seconds.into())
    }
}

impl Config {
    /// An error gives the line but does not quote it, since the file may hold secrets.
    pub fn parse(text: &str, file: &str) -> Result<Self> {
        let config: Self = toml::from_str(text).map_err(|cause| {
            let before = cause.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            // A value of the wrong type or spelling is quoted in the message.
            let message = match cause.message().split_once(", expected ") {
                Some((found, expected)) if !found.starts_with("unknown field") => format!("expected {expected}"),
                _ => cause.message().into(),
            };
            Error::new(Code::BAD_VALUE, message).at(format_args!("{file}:{}", before.matches('\n').count() + 1))
        })?;
        config.users.iter().try_for_each(UserConfig::require_consistent).map_err(|error| error.at(file))?;
        Ok(config)
    }
}
