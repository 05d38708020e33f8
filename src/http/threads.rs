//! Keeps long work off the threads that serve requests.

use tonic::Status;

use super::failure;

/// Up to this many bytes are converted where they arrive; a hop to another thread would cost more.
const MOST_BYTES_IN_PLACE: usize = 32 << 10;

/// Runs work that may take long on a thread where it holds up no other request.
pub(super) async fn aside<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Status> + Send + 'static,
) -> Result<T, Status> {
    tokio::task::spawn_blocking(work).await.map_err(failure::internal)?
}

/// Runs work that takes as long as its input of so many bytes.
pub(super) async fn convert<T: Send + 'static>(
    bytes: usize,
    work: impl FnOnce() -> Result<T, Status> + Send + 'static,
) -> Result<T, Status> {
    if bytes <= MOST_BYTES_IN_PLACE { work() } else { aside(work).await }
}
