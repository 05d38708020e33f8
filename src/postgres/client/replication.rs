//! The stream of a logical replication slot, in version 1 of the `pgoutput` format. That version
//! sends only committed transactions, each whole, in the order of their commits.

use std::fmt;
use std::str::FromStr;
use std::time::{Duration, Instant};

use bytes::{Buf, BufMut, Bytes};
use postgres_protocol::message::backend::Message;
use postgres_protocol::message::frontend;

use super::connection::Connection;
use crate::postgres::error::{Error, Result};

/// The start of the year 2000, from which PostgreSQL counts, in milliseconds since the Unix epoch.
const POSTGRES_EPOCH: i64 = 946_684_800_000;
const WAIT: Duration = Duration::from_millis(200);
/// Each acknowledgement asks for a reply, so a server that is silent for this long is gone.
const MAX_SILENCE: Duration = Duration::from_secs(60);

/// A position in PostgreSQL's write-ahead log, written as `16/B374D848`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Lsn(pub u64);

impl FromStr for Lsn {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let half = |digits| u32::from_str_radix(digits, 16).ok().map(u64::from);
        let value =
            text.split_once('/').and_then(|(high, low)| Some(half(high)? << 32 | half(low)?));
        value.map(Self).ok_or_else(|| Error::refused("a position is written as 16/B374D848"))
    }
}

impl fmt::Display for Lsn {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:X}/{:X}", self.0 >> 32, self.0 as u32)
    }
}

pub(in crate::postgres) enum Cell {
    Null,
    /// A large value that an update did not change, and that the stream therefore omits.
    Unchanged,
    Text(String),
}

/// The columns of a table, which the stream sends before the first change and after each `ALTER`.
pub(in crate::postgres) struct Relation {
    pub oid: u32,
    pub columns: Vec<RelationColumn>,
}

pub(in crate::postgres) struct RelationColumn {
    pub name: String,
    pub type_oid: u32,
    /// Whether the old row of an update or a delete has this column.
    pub is_in_identity: bool,
}

/// Times are in milliseconds since the Unix epoch.
pub(in crate::postgres) enum Event {
    Begin,
    Commit {
        end: Lsn,
        time: i64,
    },
    Relation(Relation),
    Insert {
        table: u32,
        new: Vec<Cell>,
    },
    /// `old` is present if the update changes the replica identity, or if that is the full row.
    Update {
        table: u32,
        old: Option<Vec<Cell>>,
        new: Vec<Cell>,
    },
    Delete {
        table: u32,
        old: Vec<Cell>,
    },
    Truncate(Vec<u32>),
    /// A call of `pg_logical_emit_message`.
    Message {
        prefix: String,
    },
    /// The server has sent every transaction that committed before `end`.
    Keepalive {
        end: Lsn,
        time: i64,
    },
}

pub(in crate::postgres) struct ReplicationStream {
    connection: Connection,
    heard: Instant,
}

impl ReplicationStream {
    /// Starts with the first transaction that commits at or after `start`. The slot and the
    /// publication are both called `name`, which must need no quotes.
    pub fn start(mut connection: Connection, name: &str, start: Lsn) -> Result<Self> {
        let command = format!(
            "START_REPLICATION SLOT {name} LOGICAL {start} \
             (proto_version '1', publication_names '{name}', messages 'true')"
        );
        connection.send(|out| frontend::query(&command, out))?;
        connection.set_timeout(Some(WAIT))?;
        Ok(Self { connection, heard: Instant::now() })
    }

    /// The next event, or `None` if none has arrived. With `waits`, it waits briefly for one.
    pub fn next(&mut self, waits: bool) -> Result<Option<Event>> {
        loop {
            match self.connection.try_receive(waits)? {
                Some(Message::CopyData(body)) => {
                    self.heard = Instant::now();
                    if let Some(event) = parse(body.into_bytes())? {
                        return Ok(Some(event));
                    }
                }
                Some(_) => return Err(Error::unavailable("PostgreSQL ended the replication")),
                None if waits && self.heard.elapsed() > MAX_SILENCE => {
                    return Err(Error::unavailable("PostgreSQL has stopped answering"));
                }
                None => return Ok(None),
            }
        }
    }

    /// Lets the server discard its log before `position`, and asks it for a keepalive.
    pub fn acknowledge(&mut self, position: Lsn) -> Result<()> {
        let mut update = vec![b'r'];
        // The positions that are written, flushed and applied, and an optional time.
        [position.0, position.0, position.0, 0].into_iter().for_each(|it| update.put_u64(it));
        update.put_u8(1);
        self.connection.send(|out| frontend::CopyData::new(&update[..]).map(|it| it.write(out)))
    }
}

/// Returns `None` for a message that changes no row. An unknown message is an error.
fn parse(mut data: Bytes) -> Result<Option<Event>> {
    let data = &mut data;
    match data.try_get_u8()? {
        b'k' => return Ok(Some(Event::Keepalive { end: lsn(data)?, time: time(data)? })),
        // Two positions and the time of sending precede the `pgoutput` message.
        b'w' => take(data, 24)?,
        _ => return Err(Error::unexpected_reply()),
    };
    Ok(Some(match data.try_get_u8()? {
        b'B' => Event::Begin,
        b'C' => {
            let (_flags, _start) = (data.try_get_u8()?, lsn(data)?);
            Event::Commit { end: lsn(data)?, time: time(data)? }
        }
        b'R' => Event::Relation(relation(data)?),
        b'I' => Event::Insert { table: data.try_get_u32()?, new: row(data)? },
        b'U' => {
            let table = data.try_get_u32()?;
            let old = (!data.starts_with(b"N")).then(|| row(data)).transpose()?;
            Event::Update { table, old, new: row(data)? }
        }
        b'D' => Event::Delete { table: data.try_get_u32()?, old: row(data)? },
        b'T' => {
            let (count, _options) = (data.try_get_u32()?, data.try_get_u8()?);
            Event::Truncate((0..count).map(|_| data.try_get_u32()).collect::<Result<_, _>>()?)
        }
        b'M' => {
            let (_flags, _position) = (data.try_get_u8()?, lsn(data)?);
            Event::Message { prefix: name(data)? }
        }
        // The origin of a transaction, and the name of a type.
        b'O' | b'Y' => return Ok(None),
        _ => return Err(Error::unexpected_reply()),
    }))
}

fn relation(data: &mut Bytes) -> Result<Relation> {
    let oid = data.try_get_u32()?;
    let (_schema, _table, _identity) = (name(data)?, name(data)?, data.try_get_u8()?);
    let columns = (0..data.try_get_u16()?).map(|_| {
        let (flags, name) = (data.try_get_u8()?, name(data)?);
        let (type_oid, _modifier) = (data.try_get_u32()?, data.try_get_i32()?);
        Ok(RelationColumn { name, type_oid, is_in_identity: flags & 1 != 0 })
    });
    Ok(Relation { oid, columns: columns.collect::<Result<_>>()? })
}

fn row(data: &mut Bytes) -> Result<Vec<Cell>> {
    let (_old_or_new, count) = (data.try_get_u8()?, data.try_get_u16()?);
    let cell = |_| match data.try_get_u8()? {
        b'n' => Ok(Cell::Null),
        b'u' => Ok(Cell::Unchanged),
        b't' => {
            let length = data.try_get_u32()? as usize;
            let text = String::from_utf8(take(data, length)?.to_vec());
            text.map(Cell::Text).map_err(|_| Error::unexpected_reply())
        }
        _ => Err(Error::unexpected_reply()),
    };
    (0..count).map(cell).collect()
}

fn take(data: &mut Bytes, length: usize) -> Result<Bytes> {
    (length <= data.len()).then(|| data.split_to(length)).ok_or_else(Error::unexpected_reply)
}

fn name(data: &mut Bytes) -> Result<String> {
    let length = memchr::memchr(0, data).ok_or_else(Error::unexpected_reply)?;
    Ok(String::from_utf8_lossy(&take(data, length + 1)?[..length]).into_owned())
}

fn lsn(data: &mut Bytes) -> Result<Lsn> {
    Ok(Lsn(data.try_get_u64()?))
}

fn time(data: &mut Bytes) -> Result<i64> {
    Ok(data.try_get_i64()? / 1000 + POSTGRES_EPOCH)
}
