//! The `Reasoner` service. Each RPC checks its request, asks the daemon, and builds its reply.

mod decisions;
mod explain;
mod flips;
mod history;
mod listings;
mod reads;
mod rpcs;
mod select;
mod streams;
mod times;
mod views;
mod writes;

use std::sync::Arc;

use tokio::sync::Semaphore;

use crate::daemon::{Daemon, Error, Reason, View};
use decisions::Decision;
pub(crate) use decisions::DecisionLog;

/// A request of up to this many literals is read where it arrives; a hop to another thread would
/// cost more.
const MOST_LITERALS_IN_PLACE: usize = 256;

/// Each backup and each long text on its way to a client is a copy, on disk or in memory.
const MOST_COPIES: usize = 8;

#[derive(Clone)]
pub(super) struct Service {
    daemon: Daemon,
    /// The most bytes of one theory's text, and of one import.
    max_input_bytes: u64,
    copy_seats: Arc<Semaphore>,
    decisions: Option<DecisionLog>,
}

impl Service {
    pub fn new(daemon: Daemon, max_input_bytes: u64, decisions: Option<DecisionLog>) -> Self {
        Self {
            daemon,
            max_input_bytes,
            copy_seats: Arc::new(Semaphore::new(MOST_COPIES)),
            decisions,
        }
    }

    fn decision(
        &self,
        rpc: &str,
        caller: String,
        view: &View,
        question: impl FnOnce() -> serde_json::Value,
    ) -> Decision {
        self.decisions
            .as_ref()
            .map(|log| log.begin(rpc, caller, view, question()))
            .unwrap_or_default()
    }

    /// Runs work that may take long on a thread where it holds up no other request.
    async fn aside<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let service = self.clone();
        let outcome = tokio::task::spawn_blocking(move || work(&service)).await;
        outcome.map_err(|error| Error::new(Reason::Internal, error))?
    }
}

/// Refuses a repeated field that is longer than `limit`.
fn check_count<T>(field: &str, items: &[T], limit: usize) -> Result<(), Error> {
    if items.len() > limit {
        let message = format!("{field} has {} elements, and the limit is {limit}", items.len());
        return Err(Error::new(Reason::TooLarge, message));
    }
    Ok(())
}
