//! A credential that is reloaded when its files change.
//!
//! The files are polled and compared instead of watched. A mounted secret is replaced through
//! symbolic links, which file system events do not report reliably.

use std::fs;
use std::path::PathBuf;

use tokio::sync::watch;

use super::error::AccessError;
use crate::store::Digest;

type Load<T> = Box<dyn Fn() -> Result<T, AccessError> + Send>;

/// The digest of each file, or `None` for a file that cannot be read.
type Contents = Vec<Option<Digest>>;

pub(super) struct Renewable<T> {
    name: &'static str,
    files: Vec<PathBuf>,
    load: Load<T>,
    current: watch::Sender<T>,
    /// The files' contents at the latest attempt to load them, whether or not it succeeded.
    tried: Contents,
    /// The files' contents at the latest poll.
    seen: Contents,
}

impl<T> Renewable<T> {
    pub fn new(
        name: &'static str,
        files: Vec<PathBuf>,
        load: Load<T>,
    ) -> Result<Self, AccessError> {
        let seen = contents(&files);
        let current = watch::Sender::new(load()?);
        Ok(Self { name, files, load, current, tried: seen.clone(), seen })
    }

    pub fn subscribe(&self) -> watch::Receiver<T> {
        self.current.subscribe()
    }

    /// Reloads the files if `is_forced`, or if they have changed and then stayed the same for one
    /// poll. The wait avoids loading a half-written token, which would be easier to guess.
    pub fn poll(&mut self, is_forced: bool) {
        let now = contents(&self.files);
        if is_forced || (now == self.seen && now != self.tried) {
            self.tried.clone_from(&now);
            match self.load_again() {
                Ok(new) => {
                    self.current.send_replace(new);
                    tracing::info!("reloaded the {}", self.name);
                }
                Err(error) => tracing::error!("keeping the former {}: {error}", self.name),
            }
        }
        self.seen = now;
    }

    fn load_again(&self) -> Result<T, AccessError> {
        // A pipe can be read only once, and opening it again might block for ever.
        match self.files.iter().find(|path| path.exists() && !path.is_file()) {
            Some(path) => Err(AccessError::file(path, "it is not a regular file")),
            None => (self.load)(),
        }
    }
}

fn contents(files: &[PathBuf]) -> Contents {
    let digest = |path: &PathBuf| Some(Digest::of(&path.is_file().then(|| fs::read(path))?.ok()?));
    files.iter().map(digest).collect()
}
