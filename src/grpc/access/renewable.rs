//! A credential that follows its files.
//!
//! The files are read and compared, not watched: a mounted secret is replaced behind links, of which
//! events tell little.

use std::fs;
use std::path::PathBuf;

use tokio::sync::watch;

use super::error::AccessError;
use crate::store::Digest;

type Load<T> = Box<dyn Fn() -> Result<T, AccessError> + Send>;

/// For each file; `None` for one that cannot be read.
type Contents = Vec<Option<Digest>>;

pub(super) struct Renewable<T> {
    name: &'static str,
    files: Vec<PathBuf>,
    load: Load<T>,
    current: watch::Sender<T>,
    /// What the files held at the latest load, good or bad.
    tried: Contents,
    /// What they held at the latest look.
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

    /// Loads the files again if told to, or if they have changed and then stood still for one look:
    /// half of a token is a weaker token.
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
        // A pipe has given what it had, and opening it again might never return.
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
