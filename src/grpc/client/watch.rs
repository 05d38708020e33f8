//! Keeps a watch going across lost connections.

use std::thread;
use std::time::Duration;

use super::error::Reply;
use super::{Client, ClientError};
use crate::grpc::schema::proto;

/// The pause before a watch reconnects starts at the first of these and doubles up to the second.
const FIRST_WATCH_DELAY: Duration = Duration::from_millis(50);
const MAX_WATCH_DELAY: Duration = Duration::from_secs(2);

pub(crate) enum WatchEvent<'a> {
    /// The next changes of a revision. The revision is complete once a message is not `partial`.
    Message(&'a proto::WatchResponse),
    /// The connection was lost. The daemon will send an incomplete revision again from its start.
    Interrupted(&'a ClientError),
}

impl Client {
    /// Passes each event to `handle`, and resumes after a lost connection. Returns the error of
    /// `handle`, or else the error for which the watch could not be started or resumed.
    pub fn watch<E>(
        &self,
        mut request: proto::WatchRequest,
        mut handle: impl FnMut(WatchEvent) -> Result<(), E>,
    ) -> Result<ClientError, E> {
        // `None` until the daemon has accepted the watch once.
        let mut delay = None;
        loop {
            let error = match self.stream(request.clone()) {
                Ok(stream) => {
                    let error = relay(stream, &mut request, &mut handle)?;
                    if error.is_transient() {
                        handle(WatchEvent::Interrupted(&error))?;
                    }
                    delay = Some(FIRST_WATCH_DELAY);
                    error
                }
                Err(error) => error,
            };
            let Some(pause) = delay.filter(|_| error.is_transient()) else { return Ok(error) };
            thread::sleep(pause);
            delay = Some(MAX_WATCH_DELAY.min(pause * 2));
        }
    }
}

/// Passes on the messages of one stream, keeps `request` ready to resume it, and returns the error
/// that ended it.
fn relay<E>(
    messages: impl Iterator<Item = Reply<proto::WatchResponse>>,
    request: &mut proto::WatchRequest,
    handle: &mut impl FnMut(WatchEvent) -> Result<(), E>,
) -> Result<ClientError, E> {
    for message in messages {
        let message = match message {
            Ok(message) => message,
            Err(error) => return Ok(error),
        };
        handle(WatchEvent::Message(&message))?;
        if !message.partial {
            request.after_revision = Some(message.revision);
            request.history_id = message.history_id;
            request.send_initial = false;
        }
    }
    Ok(ClientError::unreachable("the daemon ended the watch".into()))
}
