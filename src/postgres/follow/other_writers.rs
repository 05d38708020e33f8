//! Notices when somebody else asserts or retracts a followed fact, which could undo a ban.

use std::collections::BTreeSet;

use crate::grpc::client::Client;
use crate::grpc::literals;
use crate::postgres::error::{Error, ErrorKind, Result};
use crate::postgres::mapping::every_literal;
use crate::theory::{Declaration, Literal};

/// Tracks which revisions are known to have left the followed facts alone.
pub(super) struct OtherWriters {
    /// No other writer has changed the facts up to this revision.
    checked: u64,
    /// The follower's own revisions after `checked`.
    own: BTreeSet<u64>,
}

impl OtherWriters {
    /// The facts must equal the rows at this revision.
    pub fn after(revision: u64) -> Self {
        Self { checked: revision, own: BTreeSet::new() }
    }

    pub fn note_own(&mut self, revision: u64) {
        match revision == self.checked + 1 {
            true => self.checked = revision,
            false => _ = self.own.insert(revision),
        }
    }

    /// Fails if another writer has changed the facts since the last call.
    pub fn check(&mut self, ceteris: &Client, followed: &[Declaration]) -> Result<()> {
        let latest = ceteris.status()?.revision;
        if latest <= self.checked {
            return Ok(());
        }
        let patterns = Vec::from_iter(followed.iter().map(every_literal));
        for page in ceteris.history(&patterns, Some(self.checked)) {
            // Without the history, starting again compares the facts with their checksum.
            let page = page.map_err(Error::from).map_err(|error| match error.kind {
                ErrorKind::Diverged => Error::unavailable(error),
                ErrorKind::Unavailable | ErrorKind::Refused => error,
            })?;
            for entry in page.items.into_iter().filter(|it| !self.own.contains(&it.revision)) {
                let facts = entry.asserted.into_iter().chain(entry.retracted);
                let mut facts = facts.filter_map(literals::replied);
                if let Some(fact) = facts.find(|fact| followed.iter().any(|it| is_row(it, fact))) {
                    return Err(Error::diverged(format!(
                        "another writer changed {:.200} in revision {}",
                        fact.to_string(),
                        entry.revision
                    )));
                }
            }
        }
        *self = Self::after(latest);
        Ok(())
    }
}

fn is_row(declaration: &Declaration, fact: &Literal) -> bool {
    (&fact.predicate, fact.arguments.len(), fact.negated)
        == (&declaration.predicate, declaration.arguments.len(), false)
}
