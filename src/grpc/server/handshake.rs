//! The stream of one connection, which is closed if it does not finish its handshake in time.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Sleep, sleep, timeout_at};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::either::Either;

use crate::grpc::access::Caller;

/// The time allowed for the TLS handshake and the [`Handshake`] together. Afterwards, HTTP/2 pings
/// detect a silent peer, and the idle timeout applies to the head of each further HTTP/1 request.
pub(super) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);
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

pub(super) struct Connection {
    stream: Either<TcpStream, Box<TlsStream<TcpStream>>>,
    peer: Caller,
    handshake: Handshake,
    /// The time by which the handshake must be complete.
    deadline: Pin<Box<Sleep>>,
}

impl Connection {
    pub async fn open(stream: TcpStream, tls: Option<TlsAcceptor>) -> io::Result<Self> {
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
        Ok(Self { stream, peer, handshake: Handshake::Preface { bytes: 0 }, deadline })
    }

    /// The caller that the client's certificate names.
    pub fn peer(&self) -> Caller {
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
