//! Sends and receives messages, and runs SQL with the simple query protocol.

use std::io::{self, Read, Write};
use std::ops::Range;
use std::time::Duration;

use bytes::{Buf, BytesMut};
use fallible_iterator::FallibleIterator;
use postgres_protocol::message::backend::{ErrorResponseBody, Header, Message};
use postgres_protocol::message::frontend;
use socket2::Socket;

use crate::postgres::error::{Error, Result};

const READ_BYTES: usize = 64 << 10;
/// The message that confirms `START_REPLICATION`. It has nothing of interest, and
/// `postgres-protocol` does not parse it.
const COPY_BOTH_RESPONSE_TAG: u8 = b'W';

trait Stream: Read + Write {}
impl<T: Read + Write> Stream for T {}

/// Dropping a connection rolls back its transaction and releases its locks.
pub(in crate::postgres) struct Connection {
    /// The socket under `stream`, for setting timeouts.
    socket: Socket,
    stream: Box<dyn Stream>,
    received: BytesMut,
    scratch: Vec<u8>,
}

impl Connection {
    pub(super) fn new(socket: Socket, stream: impl Read + Write + 'static) -> Self {
        let (received, scratch) = (BytesMut::new(), vec![0; READ_BYTES]);
        Self { socket, stream: Box::new(stream), received, scratch }
    }

    /// Runs statements, and returns how many rows each of them affected.
    pub fn execute(&mut self, sql: &str) -> Result<Vec<u64>> {
        self.for_each_row(sql, |_| Ok(()))
    }

    /// The rows of a query, as text. A null is the empty text.
    pub fn rows<const N: usize>(&mut self, sql: &str) -> Result<Vec<[String; N]>> {
        let mut rows = Vec::new();
        self.for_each_row(sql, |cells| {
            let cells = Vec::from_iter(cells.iter().map(|it| it.unwrap_or_default().to_owned()));
            rows.push(cells.try_into().map_err(|_| Error::unexpected_reply())?);
            Ok(())
        })?;
        Ok(rows)
    }

    pub fn row<const N: usize>(&mut self, sql: &str) -> Result<[String; N]> {
        self.rows(sql)?.pop().ok_or_else(Error::unexpected_reply)
    }

    /// Like [`Connection::execute`], but passes on each row as it arrives.
    pub fn for_each_row(
        &mut self,
        sql: &str,
        visit: impl FnMut(&[Option<&str>]) -> Result<()>,
    ) -> Result<Vec<u64>> {
        self.send(|out| frontend::query(sql, out))?;
        // The rest of a failed reply is skipped, so that the connection stays usable.
        self.read_reply(visit).inspect_err(|_| {
            while self.receive().is_ok_and(|it| !matches!(it, Message::ReadyForQuery(_))) {}
        })
    }

    fn read_reply(
        &mut self,
        mut visit: impl FnMut(&[Option<&str>]) -> Result<()>,
    ) -> Result<Vec<u64>> {
        let mut counts = Vec::new();
        loop {
            match self.receive()? {
                Message::DataRow(row) => {
                    let text = |range: Range<usize>| {
                        str::from_utf8(&row.buffer()[range]).map_err(io::Error::other)
                    };
                    let cells = row.ranges().map(|range| range.map(text).transpose());
                    visit(&cells.collect::<Vec<_>>()?)?;
                }
                Message::CommandComplete(body) => {
                    let count = body.tag()?.rsplit(' ').next().and_then(|it| it.parse().ok());
                    counts.push(count.unwrap_or(0));
                }
                Message::ReadyForQuery(_) => return Ok(counts),
                _ => {}
            }
        }
    }

    pub(super) fn send(
        &mut self,
        write: impl FnOnce(&mut BytesMut) -> io::Result<()>,
    ) -> Result<()> {
        let mut out = BytesMut::new();
        write(&mut out).map_err(|it| Error::refused(format!("cannot send to PostgreSQL: {it}")))?;
        self.stream.write_all(&out)?;
        Ok(self.stream.flush()?)
    }

    pub(super) fn set_timeout(&self, timeout: Option<Duration>) -> io::Result<()> {
        self.socket.set_read_timeout(timeout)
    }

    pub(super) fn receive(&mut self) -> Result<Message> {
        loop {
            match self.buffered()? {
                Some(message) => return Ok(message),
                None if self.fill()? => {}
                None => return Err(io::Error::from(io::ErrorKind::TimedOut).into()),
            }
        }
    }

    /// The next message, or `None` if it is incomplete after one read. The read waits for the
    /// timeout only if `waits` is set.
    pub(super) fn try_receive(&mut self, waits: bool) -> Result<Option<Message>> {
        if let Some(message) = self.buffered()? {
            return Ok(Some(message));
        }
        self.socket.set_nonblocking(!waits)?;
        let filled = self.fill();
        self.socket.set_nonblocking(false)?;
        filled?;
        self.buffered()
    }

    fn buffered(&mut self) -> Result<Option<Message>> {
        while let Some(header) = Header::parse(&self.received)? {
            let length = header.len() as usize + 1;
            if self.received.len() < length {
                break;
            } else if header.tag() == COPY_BOTH_RESPONSE_TAG {
                self.received.advance(length);
                continue;
            }
            match Message::parse(&mut self.received)? {
                Some(Message::ErrorResponse(body)) => return Err(server_error(&body)),
                Some(Message::NoticeResponse(_) | Message::ParameterStatus(_)) => {}
                message => return Ok(message),
            }
        }
        Ok(None)
    }

    /// Reads once, and returns `false` if the timeout passed.
    fn fill(&mut self) -> io::Result<bool> {
        match self.stream.read(&mut self.scratch) {
            Ok(0) => return Err(io::Error::other("the server closed the connection")),
            Ok(count) => self.received.extend_from_slice(&self.scratch[..count]),
            Err(error) => match error.kind() {
                io::ErrorKind::Interrupted => {}
                io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => return Ok(false),
                _ => return Err(error),
            },
        }
        Ok(true)
    }
}

fn server_error(body: &ErrorResponseBody) -> Error {
    let field = |tag: u8| {
        let found = body.fields().find(|it| Ok(it.type_() == tag)).ok().flatten()?;
        Some(String::from_utf8_lossy(found.value_bytes()).into_owned())
    };
    // The message, its detail and its hint.
    let text = Vec::from_iter([b'M', b'D', b'H'].into_iter().filter_map(field)).join(". ");
    Error::of_server(&field(b'C').unwrap_or_default(), &text)
}
