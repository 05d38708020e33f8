//! Finds the conclusions that match a pattern. The scan uses the table whose keys start with the
//! longest run of the pattern's bound arguments.

use super::rewind::Scan;
use crate::engine::NextValue;
use crate::store::encoding::changes::VerdictChange;
use crate::store::encoding::key::{self, KeyParts};
use crate::store::tables::{PackedTable, index};
use crate::store::{Result, StoreError};
use crate::theory::{Literal, Pattern, PatternTerm, Term, Verdict};

/// A symbol of at most this length is in its proper place among all keys of the index.
const MAX_ORDERED_BYTES: usize = index::MAX_ARGUMENT_BYTES / 4;

/// The packed tables of one revision.
pub(super) trait ScanTables: Sync {
    /// Scans the keys that start with `prefix`, from `key` on.
    fn open_scan(&self, table: PackedTable, key: &[u8], prefix: &[u8]) -> Result<Scan>;
}

/// The conclusions that match a pattern, in an order that depends only on the pattern.
pub(crate) struct Matches<'a> {
    tables: &'a dyn ScanTables,
    pattern: Option<&'a Pattern>,
    /// The argument that the scanned keys start with.
    first: usize,
    /// The length of the keys' header.
    header_length: usize,
    /// What every key that may match starts with.
    prefix: Vec<u8>,
    scan: Scan,
    bookmark: Vec<u8>,
}

/// Returns the pattern's bound arguments from `first` on, wrapping around, up to the first unbound
/// one.
pub(super) fn bound_arguments(pattern: &Pattern, first: usize) -> impl Iterator<Item = &Term> {
    let (before, after) = pattern.arguments.split_at(first);
    after.iter().chain(before).map_while(|argument| match argument {
        PatternTerm::Given(term) => Some(term),
        PatternTerm::Variable(_) | PatternTerm::Wildcard => None,
    })
}

impl<'a> Matches<'a> {
    /// Chooses the table and the key prefix for `pattern`.
    pub(super) fn new(
        tables: &'a dyn ScanTables,
        pattern: Option<&'a Pattern>,
        after: &[u8],
    ) -> Result<Self> {
        let (mut prefix, mut first, mut header_length) = (Vec::with_capacity(64), 0, 0);
        if let Some(pattern) = pattern {
            let arity = pattern.arguments.len();
            let choices = (0..index::positions(arity)).rev();
            first =
                choices.max_by_key(|&first| bound_arguments(pattern, first).count()).unwrap_or(0);
            key::put_signature(&mut prefix, &pattern.predicate, arity);
            prefix.push(pattern.negated.into());
            header_length = prefix.len();
            prefix.extend((first > 0).then_some(first as u8));
            for term in bound_arguments(pattern, first) {
                let start = prefix.len();
                key::put_term(&mut prefix, term);
                if first > 0 {
                    index::shorten_last_argument(&mut prefix, start);
                }
            }
        }
        let table = if first == 0 { PackedTable::Conclusions } else { PackedTable::ByArgument };
        let scan = if after < &prefix[..] {
            tables.open_scan(table, &prefix, &prefix)?
        } else {
            tables.open_scan(table, &[after, &[0]].concat(), &prefix)?
        };
        Ok(Self { tables, pattern, first, header_length, prefix, scan, bookmark: after.to_vec() })
    }

    /// Finds the least value above `after` that an argument has in a predicate's conclusions. The
    /// `pattern` must have no given argument.
    pub(super) fn next_value(
        tables: &'a dyn ScanTables,
        pattern: &Pattern,
        column: usize,
        after: Option<&Term>,
    ) -> Result<NextValue> {
        // The index orders long arguments by their hash.
        let is_long =
            |term: &Term| matches!(term, Term::Symbol(text) if text.len() > MAX_ORDERED_BYTES);
        if column >= index::positions(pattern.arguments.len()) || after.is_some_and(is_long) {
            return Ok(NextValue::Unknown);
        }
        let mut prefix = Vec::new();
        key::put_signature(&mut prefix, &pattern.predicate, pattern.arguments.len());
        prefix.push(pattern.negated.into());
        let header_length = prefix.len();
        prefix.extend((column > 0).then_some(column as u8));
        let mut start = prefix.clone();
        if let Some(term) = after {
            key::put_term(&mut start, term);
            // No window or further argument is a longer run of the greatest byte.
            start.extend([u8::MAX; 17]);
        }
        let table = if column == 0 { PackedTable::Conclusions } else { PackedTable::ByArgument };
        let (scan, bookmark) = (tables.open_scan(table, &start, &prefix)?, Vec::new());
        let mut all =
            Self { tables, pattern: None, first: column, header_length, prefix, scan, bookmark };
        Ok(match all.next_match()?.map(|(mut literal, _)| literal.arguments.swap_remove(column)) {
            Some(value) if is_long(&value) => NextValue::Unknown,
            Some(value) => NextValue::Found(value),
            None => NextValue::End,
        })
    }

    pub fn next_match(&mut self) -> Result<Option<(Literal, Verdict)>> {
        while let Some((key, value)) =
            self.scan.current().filter(|(key, _)| key.starts_with(&self.prefix))
        {
            let VerdictChange { literal, after, .. } = self.decode(key, value)?;
            key.clone_into(&mut self.bookmark);
            self.scan.advance()?;
            if self.pattern.is_none_or(|pattern| pattern.matches(&literal)) {
                return Ok(Some((literal, after)));
            }
        }
        Ok(None)
    }

    /// The key of the latest match, from which a later call can resume.
    pub fn bookmark(&self) -> &[u8] {
        &self.bookmark
    }

    fn decode(&self, key: &[u8], value: &[u8]) -> Result<VerdictChange> {
        if self.first == 0 {
            return VerdictChange::read(key, value);
        }
        let rotated = [&key[..self.header_length], &key[self.header_length + 1..]].concat();
        let parts = KeyParts::of(&rotated)?;
        let back =
            parts.arity().checked_sub(self.first).ok_or_else(|| StoreError::malformed("key"))?;
        let [front, rest, window] = parts.rotated_body(back);
        if !index::is_shortened(&parts) {
            return VerdictChange::read(&[parts.header, front, rest, window].concat(), value);
        }
        let key = [parts.header, &[0], front, rest, window].concat();
        let scan = self.tables.open_scan(PackedTable::ByArgument, &key, &key)?;
        let entry = scan.current().filter(|(found, _)| *found == key);
        index::read_full_value(parts.header, entry.ok_or_else(|| StoreError::malformed("index"))?.1)
    }
}
