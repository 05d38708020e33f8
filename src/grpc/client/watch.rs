//! A watch that outlives its connection.

use std::thread;
use std::time::Duration;

use super::replies::{self, each};
use super::{Client, ClientError, VerdictChange, literals, proto};

const FIRST_DELAY: Duration = Duration::from_millis(50);
const LONGEST_DELAY: Duration = Duration::from_secs(2);

pub(crate) struct WatchStart {
    pub patterns: Vec<String>,
    pub after_revision: Option<u64>,
    pub history_id: Option<String>,
    pub send_initial: bool,
}

pub(crate) enum WatchEvent<'a> {
    /// Changes of a revision. Until it is complete, they may be withdrawn.
    Changes(Vec<VerdictChange>),
    /// The changes since the last event of this kind are all of this revision's.
    Complete { revision: u64, history_id: &'a str },
    /// The connection is lost. The changes of an incomplete revision are withdrawn, and come again.
    Interrupted(&'a ClientError),
}

impl Client {
    /// Hands events to `take` until that fails, or the watch cannot be started or resumed.
    pub fn watch<E>(
        &self,
        start: WatchStart,
        mut take: impl FnMut(WatchEvent) -> Result<(), E>,
    ) -> Result<ClientError, E> {
        let mut request = proto::WatchRequest {
            patterns: literals(&start.patterns),
            after_revision: start.after_revision,
            history_id: start.history_id.unwrap_or_default(),
            send_initial: start.send_initial,
        };
        // `None` until the daemon has accepted the watch once.
        let mut delay = None;
        loop {
            let error = match self.call(async |stub| stub.watch(request.clone()).await) {
                Ok(stream) => {
                    let error = relay(self.messages(stream), &mut request, &mut take)?;
                    if error.may_pass() {
                        take(WatchEvent::Interrupted(&error))?;
                    }
                    delay = Some(FIRST_DELAY);
                    error
                }
                Err(error) => error,
            };
            let Some(pause) = delay.filter(|_| error.may_pass()) else { return Ok(error) };
            thread::sleep(pause);
            delay = Some(LONGEST_DELAY.min(pause * 2));
        }
    }
}

/// Hands on one stream's events, keeps `request` ready to resume it, and returns what ended it.
fn relay<E>(
    messages: impl Iterator<Item = Result<proto::WatchResponse, ClientError>>,
    request: &mut proto::WatchRequest,
    take: &mut impl FnMut(WatchEvent) -> Result<(), E>,
) -> Result<ClientError, E> {
    for message in messages {
        let read = message.and_then(|mut message| {
            Ok((each(std::mem::take(&mut message.changes), replies::change)?, message))
        });
        let (changes, proto::WatchResponse { revision, history_id, partial, .. }) = match read {
            Ok(read) => read,
            Err(error) => return Ok(error),
        };
        take(WatchEvent::Changes(changes))?;
        if !partial {
            take(WatchEvent::Complete { revision, history_id: &history_id })?;
            request.after_revision = Some(revision);
            request.history_id = history_id;
            request.send_initial = false;
        }
    }
    Ok(ClientError::unreachable("the daemon ended the watch".into()))
}
