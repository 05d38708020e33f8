//! The call that sends a decision log to be replayed.

use std::io::{self, Read};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use futures_util::stream::{self, StreamExt};

use super::error::{ClientError, Reply};
use super::{Client, Edit, decode, encode};
use crate::grpc::schema::{RpcRequest, proto};

const PIECE_BYTES: u64 = 256 << 10;

/// A log, which is read only as fast as the daemon takes it.
pub(crate) type Log = Box<dyn Read + Send>;

impl Client {
    /// Replays a log under an edit. `open` is called again if the call moves to another node.
    pub fn replay(
        &self,
        edit: Edit,
        open: impl Fn() -> io::Result<Log>,
    ) -> Reply<proto::ReplayResponse> {
        self.require_without("for --replay", "upgrade it")?;
        let (change, unreadable) = (proto::ApplyRequest::from(edit), Arc::new(Mutex::new(None)));
        let messages = || {
            let unreadable = Arc::clone(&unreadable);
            let keep_error = move |error| {
                *unreadable.lock().unwrap_or_else(PoisonError::into_inner) = Some(error);
            };
            let first = proto::ReplayRequest { change: Some(change.clone()), ..Default::default() };
            // After an error no message has `last`, so the daemon gives no counts for a part.
            let rest = pieces(open()).map_while(move |it| it.map_err(&keep_error).ok());
            stream::iter([encode(&first)].into_iter().chain(rest)).boxed()
        };
        let reply = self.0.call(proto::ReplayRequest::METHOD, &messages);
        match unreadable.lock().unwrap_or_else(PoisonError::into_inner).take() {
            Some(error) => Err(ClientError::setup(format!("cannot read the log: {error}"))),
            None => decode(reply?),
        }
    }
}

fn pieces(log: io::Result<Log>) -> impl Iterator<Item = io::Result<Bytes>> {
    let mut rest = Some(log);
    std::iter::from_fn(move || {
        Some(rest.take()?.and_then(|mut reader| {
            let mut log = Vec::new();
            let last = reader.by_ref().take(PIECE_BYTES).read_to_end(&mut log)? == 0;
            rest = (!last).then_some(Ok(reader));
            Ok(encode(&proto::ReplayRequest { change: None, log, last }))
        }))
    })
}
