//! Progress bars, for work that may be long. They are drawn only on a terminal, and leave nothing behind.

use std::io::Read;
use std::path::Path;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use super::console::{Console, STDIN, harmless};
use crate::events::Result;

impl<'a> Console<'a> {
    /// `template` is indicatif's. The bar goes when its last clone is dropped.
    pub fn progress(&self, label: &str, length: Option<u64>, template: &str) -> ProgressBar {
        let target = if self.shows_progress { ProgressDrawTarget::stderr() } else { ProgressDrawTarget::hidden() };
        ProgressBar::with_draw_target(length, target)
            .with_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()))
            .with_prefix(harmless(label).into_owned())
            .with_finish(ProgressFinish::AndClear)
    }

    /// A bar for work that tells how many steps are done, of how many.
    pub fn steps(&self, label: &str) -> impl Fn(u64, u64) + use<> {
        let bar = self.progress(label, Some(0), "{prefix} {wide_bar} {pos}/{len} {eta}");
        move |done, all| {
            bar.set_length(all);
            bar.set_position(done);
        }
    }

    /// As [`Console::open`], with a bar that shows how much has been read until the reader is dropped.
    pub fn open_with_progress(&mut self, path: &Path) -> Result<(String, Box<dyn Read + 'a>)> {
        let file = self.path(path).metadata().ok().filter(|file| file.is_file() && path != Path::new(STDIN));
        let (name, input) = self.open(path)?;
        let bar = match file {
            Some(file) => self.progress(&name, Some(file.len()), "{prefix} {wide_bar} {bytes}/{total_bytes} {eta}"),
            None => self.progress(&name, None, "{prefix} {spinner} {bytes}"),
        };
        Ok((name, Box::new(bar.wrap_read(input))))
    }
}
