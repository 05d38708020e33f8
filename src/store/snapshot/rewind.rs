//! Reads a packed table at an earlier revision, by applying undo entries to its present contents.

use std::ops::RangeInclusive;

use crate::store::Result;
use crate::store::tables::{PackedTable, ReadOnlyTable, packed, undo};
use crate::store::wal::overlay::OverlayCursor;

/// Selects the undo entries that lead from the tables' contents to an earlier revision.
pub(super) struct Rewind {
    revision: u64,
    segments: RangeInclusive<u64>,
    undo: ReadOnlyTable,
    /// The tables were empty at that revision. No undo entries record this.
    was_empty: bool,
}

impl Rewind {
    pub fn new(revision: u64, latest: u64, undo: ReadOnlyTable, was_empty: bool) -> Self {
        let segments = undo::segment_of(revision + 1)..=undo::segment_of(latest);
        Self { revision, segments, undo, was_empty }
    }

    /// Returns the value that `key` had at the revision, if the key has been edited since. An empty
    /// value means that the key was absent.
    pub fn get(&self, table: PackedTable, key: &[u8]) -> Result<Option<Vec<u8>>> {
        if self.was_empty {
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

    /// Scans the revision's entries that start with `prefix`. `present` must stand at the key
    /// `from`.
    pub fn scan(
        &self,
        (table, present): (PackedTable, OverlayCursor),
        from: &[u8],
        prefix: &[u8],
    ) -> Result<Scan> {
        let mut past = PastScan {
            revision: self.revision,
            prefix: prefix.to_vec(),
            segments: Vec::new(),
            current: None,
        };
        if self.was_empty {
            return Ok(Scan { present, past: Some(past) });
        }
        for segment in self.segments.clone() {
            let head = undo::prefix(segment, table as u8);
            let cursor = packed::Scan::new(&self.undo, &[&head, from].concat())?;
            past.segments.push(SegmentScan { head, cursor });
        }
        let mut scan = Scan { present, past: Some(past) };
        scan.advance()?;
        Ok(scan)
    }
}

struct SegmentScan {
    head: Vec<u8>,
    cursor: packed::Scan,
}

impl SegmentScan {
    fn current(&self) -> Option<(&[u8], &[u8])> {
        let (key, versions) = self.cursor.current()?;
        Some((key.strip_prefix(&self.head[..])?, versions))
    }
}

struct PastScan {
    revision: u64,
    /// Without this bound, finding the next entry might skip over every entry that was added later.
    prefix: Vec<u8>,
    /// Oldest first.
    segments: Vec<SegmentScan>,
    current: Option<(Vec<u8>, Vec<u8>)>,
}

/// A cursor over the entries of a table, at any revision.
pub(super) struct Scan {
    present: OverlayCursor,
    past: Option<PastScan>,
}

impl Scan {
    pub fn of_present(present: OverlayCursor) -> Self {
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
                past.segments.iter().filter_map(SegmentScan::current).chain(self.present.current());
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
