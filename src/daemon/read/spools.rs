//! Limits the disk space of spools. A spool is a temporary copy of a backup, or of a watch's
//! initial state, that is being sent to a client.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;

use crate::daemon::error::{Error, Reason};
use crate::store::{SpoolSpace, StoreError};

/// A client that has read nothing for this long loses its spool when another is refused for space.
const LONGEST_STALL: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub(crate) struct SpoolQuota {
    space: SpoolSpace,
    refusals: Arc<Notify>,
}

impl SpoolQuota {
    pub fn new(most_bytes: u64) -> Self {
        Self { space: SpoolSpace::new(most_bytes), refusals: Arc::default() }
    }

    pub fn bytes(&self) -> u64 {
        self.space.used()
    }

    pub fn make<T>(
        &self,
        copy: impl FnOnce(&SpoolSpace) -> Result<T, StoreError>,
    ) -> Result<T, Error> {
        let copy = copy(&self.space);
        if matches!(copy, Err(StoreError::SpoolsFull(_))) {
            self.refusals.notify_waiters();
        }
        Ok(copy?)
    }

    /// Waits for `sending` to deliver a piece of a spool. Fails if the client stalls while another
    /// client needs the space.
    pub async fn deliver(
        &self,
        sending: impl Future<Output = Result<(), Error>>,
    ) -> Result<(), Error> {
        let displaced = async {
            tokio::time::sleep(LONGEST_STALL).await;
            self.refusals.notified().await;
        };
        tokio::select! {
            biased;
            outcome = sending => outcome,
            () = displaced => Err(Error::new(
                Reason::TooManyCopies,
                "this copy was not being read, and gave its room to another; try again",
            )),
        }
    }
}
