//! Finds the conclusions that match a pattern. The scan uses the table whose keys start with the
//! longest run of the pattern's bound arguments.

use super::rewind::Scan;
use crate::store::encoding::changes::VerdictChange;
use crate::store::encoding::key::{self, KeyParts};
use crate::store::tables::{PackedTable, index};
use crate::store::{Result, StoreError};
use crate::theory::{Literal, Pattern, PatternTerm, Term, Verdict};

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
        let (mut prefix, mut first, mut header_length) = (Vec::new(), 0, 0);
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
