//! Finds where the history is to be cut.

use super::{Error, Reason};
use crate::store::Snapshot;

/// The revisions before this are forgotten.
#[derive(Clone, Copy)]
pub(crate) enum Horizon {
    Revision(u64),
    Time(i64),
}

impl Horizon {
    /// The last revision to forget.
    pub fn last_before(self, snapshot: &Snapshot) -> Result<u64, Error> {
        let (state, latest) = (snapshot.state, snapshot.revision());
        let cause = match self {
            Self::Revision(first) if first <= latest + 1 => return Ok(first.saturating_sub(1)),
            Self::Revision(first) => {
                format!("revision {first} is ahead of {latest}; to forget all, give {}", latest + 1)
            }
            Self::Time(time) => match snapshot.revision_at(time.saturating_sub(1))? {
                Some(last) => return Ok(last),
                None if state.oldest_readable() == state.oldest_resumable => {
                    return Ok(state.oldest_resumable);
                }
                None => format!(
                    "the revisions up to {} have no times; give a revision",
                    state.oldest_readable()
                ),
            },
        };
        Err(Error::new(Reason::InvalidInput, cause))
    }
}
