//! Keeps something that is computed from the text of each theory in force.

use std::collections::BTreeMap;

use crate::sources;
use crate::store::{Digest, Snapshot, StoreError};

/// One value for each theory, with the digest of the text that it was computed from. The folder's
/// tables have none.
#[derive(Default)]
pub(super) struct TheoryCache<T>(BTreeMap<String, (Digest, T)>);

impl<T> TheoryCache<T> {
    /// Follows a snapshot. `compute` gets the name and the text of each theory that has changed.
    pub fn refresh(
        &mut self,
        snapshot: &Snapshot,
        compute: impl Fn(&str, &str) -> T,
    ) -> Result<(), StoreError> {
        let mut known = std::mem::take(&mut self.0);
        for source in snapshot.sources(&[])? {
            let source = source?;
            let is_table = source.from_file && sources::is_table(&source.name);
            let Some(version) = source.version.filter(|_| !is_table) else { continue };
            let value = match known.remove(&source.name) {
                Some((digest, value)) if digest == version.digest => value,
                _ => compute(&source.name, &snapshot.text(&source)?),
            };
            self.0.insert(source.name, (version.digest, value));
        }
        Ok(())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&String, &T)> {
        self.0.iter().map(|(name, (_, value))| (name, value))
    }
}
