//! Reads a packed table as it was, by laying undo entries over what it holds now.

use std::ops::RangeInclusive;

use super::overlay::Cursor;
use super::tables::{Packed, ReadOnlyTable};
use super::{Result, packed, undo};

/// The way back from what the tables hold to an earlier revision.
pub(super) struct Rewind {
    revision: u64,
    segments: RangeInclusive<u64>,
    undo: ReadOnlyTable,
    /// The tables were empty then, which no undo entries say.
    is_blank: bool,
}

impl Rewind {
    pub fn new(revision: u64, latest: u64, undo: ReadOnlyTable, is_blank: bool) -> Self {
        let segments = undo::segment_of(revision + 1)..=undo::segment_of(latest);
        Self { revision, segments, undo, is_blank }
    }

    /// The value that `key` had then, empty for none, if it has been edited since.
    pub fn get(&self, table: Packed, key: &[u8]) -> Result<Option<Vec<u8>>> {
        if self.is_blank {
            return Ok(Some(Vec::new()));
        }
        for segment in self.segments.clone() {
            let key = [&undo::prefix(segment, table as u8), key].concat();
            let found = packed::get(&self.undo, &key, |versions| {
                Ok(undo::value_at(versions.unwrap_or_default(), self.revision)?.map(<[u8]>::to_vec))
            })?;
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    /// The entries of then that start with `prefix`, from the key `from`, at which `present` stands.
    pub fn scan(
        &self,
        (table, present): (Packed, Cursor),
        from: &[u8],
        prefix: &[u8],
    ) -> Result<Scan> {
        let mut past = Past {
            revision: self.revision,
            prefix: prefix.to_vec(),
            segments: Vec::new(),
            current: None,
        };
        if self.is_blank {
            return Ok(Scan { present, past: Some(past) });
        }
        for segment in self.segments.clone() {
            let head = undo::prefix(segment, table as u8);
            let cursor = packed::Scan::new(&self.undo, &[&head, from].concat())?;
            past.segments.push(Segment { head, cursor });
        }
        let mut scan = Scan { present, past: Some(past) };
        scan.advance()?;
        Ok(scan)
    }
}

struct Segment {
    head: Vec<u8>,
    cursor: packed::Scan,
}

impl Segment {
    fn current(&self) -> Option<(&[u8], &[u8])> {
        let (key, versions) = self.cursor.current()?;
        Some((key.strip_prefix(&self.head[..])?, versions))
    }
}

struct Past {
    revision: u64,
    /// Without this bound, finding the next entry might pass over all that was added since.
    prefix: Vec<u8>,
    /// Oldest first.
    segments: Vec<Segment>,
    current: Option<(Vec<u8>, Vec<u8>)>,
}

/// A place among the entries of a table, at any revision.
pub(super) struct Scan {
    present: Cursor,
    past: Option<Past>,
}

impl Scan {
    pub fn of_present(present: Cursor) -> Self {
        Self { present, past: None }
    }

    pub fn current(&self) -> Option<(&[u8], &[u8])> {
        match &self.past {
            None => self.present.current(),
            Some(past) => past.current.as_ref().map(|(key, value)| (&key[..], &value[..])),
        }
    }

    pub fn advance(&mut self) -> Result<()> {
        let Some(past) = &mut self.past else { return self.present.advance() };
        past.current = None;
        while past.current.is_none() {
            past.segments
                .retain(|it| it.current().is_some_and(|(key, _)| key.starts_with(&past.prefix)));
            let entries =
                past.segments.iter().filter_map(Segment::current).chain(self.present.current());
            let least = entries.map(|(key, _)| key).min();
            let Some(key) = least.filter(|key| key.starts_with(&past.prefix)).map(<[u8]>::to_vec)
            else {
                return Ok(());
            };
            let mut value = None;
            for segment in &mut past.segments {
                if let Some((_, versions)) = segment.current().filter(|(found, _)| *found == key) {
                    if value.is_none() {
                        value = undo::value_at(versions, past.revision)?.map(<[u8]>::to_vec);
                    }
                    segment.cursor.advance()?;
                }
            }
            if let Some((_, now)) = self.present.current().filter(|(found, _)| *found == key) {
                value.get_or_insert_with(|| now.to_vec());
                self.present.advance()?;
            }
            past.current = value.filter(|value| !value.is_empty()).map(|value| (key, value));
        }
        Ok(())
    }
}
