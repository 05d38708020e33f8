//! Accepts connections, up to a limit.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_stream::wrappers::TcpListenerStream;
use tokio_stream::{Stream, StreamExt};
use tonic::transport::server::{Connected, TcpConnectInfo};

/// How long to wait when accepting fails, as it does at once for as long as no descriptor is free.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(100);

/// A connection, which keeps its seat until it is dropped.
pub(super) struct Connection {
    stream: TcpStream,
    _seat: OwnedSemaphorePermit,
}

/// The connections that find a seat. The others are closed at once.
pub(super) fn incoming(
    listener: TcpListener,
    limit: usize,
) -> impl Stream<Item = io::Result<Connection>> {
    let (seats, mut is_full) = (Arc::new(Semaphore::new(limit)), false);
    let accepted = TcpListenerStream::new(listener).then(async |outcome| {
        if let Err(error) = &outcome {
            tracing::warn!("cannot accept a connection: {error}");
            tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
        }
        outcome.ok()
    });
    accepted.filter_map(move |stream| {
        let (stream, seat) = (stream?, Arc::clone(&seats).try_acquire_owned().ok());
        if seat.is_none() && !is_full {
            tracing::warn!("refusing connections, since {limit} are open; see --max-connections");
        }
        is_full = seat.is_none();
        // Nagle's algorithm would hold small replies back for tens of milliseconds.
        stream.set_nodelay(true).ok()?;
        Some(Ok(Connection { stream, _seat: seat? }))
    })
}

impl Connected for Connection {
    type ConnectInfo = TcpConnectInfo;

    fn connect_info(&self) -> TcpConnectInfo {
        self.stream.connect_info()
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
