//! Accepts connections up to a limit, and closes those that do not finish their handshake in time.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, watch};
use tokio::time::{Sleep, sleep, timeout_at};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tokio_util::either::Either;
use tonic::transport::server::Connected;

use crate::grpc::access::Caller;

/// The pause after a failed accept. Without it, the loop would spin while no file descriptor is
/// free.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(100);
/// The time allowed for the TLS handshake and the [`Handshake`] together. Afterwards, HTTP/2 pings
/// detect a silent peer, and hyper allows 30 seconds for the head of each further HTTP/1 request.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);
/// Every HTTP/2 client starts with a fixed text and the header of a settings frame.
const PREFACE_BYTES: usize = 24 + 9;
const TOO_SLOW: &[u8] =
    b"HTTP/1.1 408 Request Timeout\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";

/// How much has arrived of the HTTP/2 preface, or of the head of the first HTTP/1 request.
#[derive(Clone, Copy, PartialEq)]
enum Handshake {
    Preface { bytes: usize },
    Head { is_line_empty: bool },
    Done,
}

impl Handshake {
    fn after(self, byte: u8) -> Self {
        match (self, byte) {
            (Self::Preface { bytes }, _) if b"PRI ".get(bytes).is_some_and(|&it| it != byte) => {
                Self::Head { is_line_empty: false }
            }
            (Self::Preface { bytes }, _) if bytes + 1 < PREFACE_BYTES => {
                Self::Preface { bytes: bytes + 1 }
            }
            (Self::Head { .. }, b'\r') => self,
            (Self::Head { is_line_empty }, _) if !is_line_empty || byte != b'\n' => {
                Self::Head { is_line_empty: byte == b'\n' }
            }
            _ => Self::Done,
        }
    }
}

/// A connection, which keeps its permit until it is dropped.
pub(super) struct Connection {
    stream: Either<TcpStream, Box<TlsStream<TcpStream>>>,
    peer: Caller,
    handshake: Handshake,
    /// The time by which the handshake must be complete.
    deadline: Pin<Box<Sleep>>,
    _permit: OwnedSemaphorePermit,
}

/// Yields up to `limit` open connections at a time, and closes any others at once. With `tls`, each
/// handshake uses the certificates that are current when it starts.
pub(super) fn incoming(
    listener: TcpListener,
    limit: usize,
    tls: Option<watch::Receiver<TlsAcceptor>>,
) -> impl Stream<Item = io::Result<Connection>> {
    // The channel holds at most `limit` connections, because each has a permit.
    let (opened, connections) = mpsc::unbounded_channel();
    tokio::spawn(async move {
        tokio::select! {
            () = accept(listener, limit, tls, &opened) => {}
            () = opened.closed() => {}
        }
    });
    UnboundedReceiverStream::new(connections).map(Ok)
}

async fn accept(
    listener: TcpListener,
    limit: usize,
    tls: Option<watch::Receiver<TlsAcceptor>>,
    opened: &mpsc::UnboundedSender<Connection>,
) {
    let (permits, mut is_full) = (Arc::new(Semaphore::new(limit)), false);
    loop {
        let stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(error) => {
                tracing::warn!("cannot accept a connection: {error}");
                sleep(PAUSE_AFTER_FAILURE).await;
                continue;
            }
        };
        let permit = Arc::clone(&permits).try_acquire_owned().ok();
        if permit.is_none() && !is_full {
            tracing::warn!("refusing connections, since {limit} are open; see --max-connections");
        }
        is_full = permit.is_none();
        let Some(permit) = permit else { continue };
        let (tls, opened) = (tls.as_ref().map(|tls| tls.borrow().clone()), opened.clone());
        tokio::spawn(async move {
            match Connection::open(stream, permit, tls).await {
                Ok(connection) => drop(opened.send(connection)),
                Err(error) => tracing::debug!("a connection did not open: {error}"),
            }
        });
    }
}

impl Connection {
    async fn open(
        stream: TcpStream,
        permit: OwnedSemaphorePermit,
        tls: Option<TlsAcceptor>,
    ) -> io::Result<Self> {
        // Nagle's algorithm would hold small replies back for tens of milliseconds.
        stream.set_nodelay(true)?;
        let deadline = Box::pin(sleep(HANDSHAKE_TIMEOUT));
        let stream: Either<_, Box<TlsStream<_>>> = match tls {
            Some(tls) => {
                Either::Right(timeout_at(deadline.deadline(), tls.accept(stream)).await??.into())
            }
            None => Either::Left(stream),
        };
        let certificate = match &stream {
            Either::Left(_) => None,
            Either::Right(tls) => tls.get_ref().1.peer_certificates().and_then(<[_]>::first),
        };
        let peer = certificate.map(Caller::of_certificate).unwrap_or_default();
        Ok(Self {
            stream,
            peer,
            handshake: Handshake::Preface { bytes: 0 },
            deadline,
            _permit: permit,
        })
    }
}

impl Connected for Connection {
    type ConnectInfo = Caller;

    fn connect_info(&self) -> Caller {
        self.peer.clone()
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let outcome = Pin::new(&mut self.stream).poll_read(context, buffer);
        if self.handshake == Handshake::Done {
            return outcome;
        }
        let bytes = buffer.filled()[before..].iter();
        self.handshake = bytes.fold(self.handshake, |handshake, &byte| handshake.after(byte));
        if outcome.is_pending() && self.deadline.as_mut().poll(context).is_ready() {
            if let Handshake::Head { .. } = self.handshake {
                // The write is not retried if the peer's buffer is full.
                let _ = Pin::new(&mut self.stream).poll_write(context, TOO_SLOW);
            }
            return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
        }
        outcome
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
