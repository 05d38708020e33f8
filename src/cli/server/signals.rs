//! Signal handlers. Once a function here has been called, its signals no longer kill the process.

use std::io;

use tokio::signal::unix::{SignalKind, signal};

/// Returns a future that completes on SIGTERM or SIGINT.
pub(super) fn stop() -> io::Result<impl Future<Output = ()>> {
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

/// Returns a channel that receives a message for each SIGHUP.
pub(super) fn hang_ups() -> io::Result<std::sync::mpsc::Receiver<()>> {
    let (mut hang_up, (sender, receiver)) =
        (signal(SignalKind::hangup())?, std::sync::mpsc::channel());
    tokio::spawn(async move { while hang_up.recv().await.is_some() && sender.send(()).is_ok() {} });
    Ok(receiver)
}
