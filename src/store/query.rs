//! Finds the conclusions that match a pattern, by the longest run of arguments that it gives.

use std::borrow::Cow;

use super::changes::VerdictChange;
use super::derived::INDEXED_ARGUMENTS;
use super::key::{self, Parts};
use super::rewind::Scan;
use super::tables::Packed;
use super::{Lifetime, Result, Snapshot, StoreError};
use crate::theory::{Literal, Pattern, PatternTerm, Term, Verdict};

/// The conclusions that match a pattern, in an order that depends only on the pattern.
pub(crate) struct Matches<'a> {
    pattern: Option<&'a Pattern>,
    /// The argument that the scanned keys start with.
    first: usize,
    /// How long their header is.
    header_length: usize,
    /// What every key that may match starts with.
    prefix: Vec<u8>,
    scan: Scan,
    bookmark: Vec<u8>,
}

/// The arguments that a pattern gives from `first` on, going round, up to a hole.
fn given_run(pattern: &Pattern, first: usize) -> impl Iterator<Item = &Term> {
    let (before, after) = pattern.arguments.split_at(first);
    after.iter().chain(before).map_while(|argument| match argument {
        PatternTerm::Given(term) => Some(term),
        PatternTerm::Variable(_) | PatternTerm::Wildcard => None,
    })
}

impl Snapshot {
    /// The conclusions that match `pattern`, or all. `after` is an earlier [`Matches::bookmark`] for
    /// the same pattern, from any revision.
    pub fn matches<'a>(&self, pattern: Option<&'a Pattern>, after: &[u8]) -> Result<Matches<'a>> {
        let (mut prefix, mut first, mut header_length) = (Vec::new(), 0, 0);
        if let Some(pattern) = pattern {
            let arity = pattern.arguments.len();
            let choices = (0..arity.min(INDEXED_ARGUMENTS)).rev();
            first = choices.max_by_key(|&first| given_run(pattern, first).count()).unwrap_or(0);
            key::put_signature(&mut prefix, &pattern.predicate, arity);
            prefix.push(pattern.negated.into());
            header_length = prefix.len();
            prefix.extend((first > 0).then_some(first as u8));
            given_run(pattern, first).for_each(|term| key::put_term(&mut prefix, term));
        }
        let table = if first == 0 { Packed::Conclusions } else { Packed::ByArgument };
        let scan = if after < &prefix[..] {
            self.scan_within(table, &prefix, &prefix)?
        } else {
            self.scan_within(table, &[after, &[0]].concat(), &prefix)?
        };
        Ok(Matches { pattern, first, header_length, prefix, scan, bookmark: after.to_vec() })
    }

    /// The asserted facts that match, and those that are yet to start. It reads all that share the
    /// pattern's leading arguments.
    pub fn facts_matching(&self, pattern: &Pattern) -> Result<Vec<Literal>> {
        let (mut prefix, mut facts) = (Vec::new(), Vec::new());
        key::put_signature(&mut prefix, &pattern.predicate, pattern.arguments.len());
        prefix.push(pattern.negated.into());
        given_run(pattern, 0).for_each(|term| key::put_term(&mut prefix, term));
        for table in [Packed::Asserted, Packed::Lifetimes] {
            let mut scan = self.scan_within(table, &prefix, &prefix)?;
            while let Some((key, value)) =
                scan.current().filter(|(key, _)| key.starts_with(&prefix))
            {
                let fact = if table == Packed::Asserted {
                    Some(VerdictChange::read(key, value)?.literal)
                } else {
                    let (fact, lifetime) = Lifetime::read_entry(key, value)?;
                    lifetime.starts_at.map(|_| fact)
                };
                facts.extend(fact.filter(|fact| pattern.matches(fact)));
                scan.advance()?;
            }
        }
        Ok(facts)
    }
}

impl Matches<'_> {
    pub fn next_match(&mut self) -> Result<Option<(Literal, Verdict)>> {
        while let Some((key, value)) =
            self.scan.current().filter(|(key, _)| key.starts_with(&self.prefix))
        {
            let VerdictChange { literal, after, .. } =
                VerdictChange::read(&self.unrotated(key)?, value)?;
            key.clone_into(&mut self.bookmark);
            self.scan.advance()?;
            if self.pattern.is_none_or(|pattern| pattern.matches(&literal)) {
                return Ok(Some((literal, after)));
            }
        }
        Ok(None)
    }

    /// Where the latest match stands.
    pub fn bookmark(&self) -> &[u8] {
        &self.bookmark
    }

    fn unrotated<'k>(&self, key: &'k [u8]) -> Result<Cow<'k, [u8]>> {
        if self.first == 0 {
            return Ok(key.into());
        }
        let rotated = [&key[..self.header_length], &key[self.header_length + 1..]].concat();
        let parts = Parts::of(&rotated)?;
        let back =
            parts.arity().checked_sub(self.first).ok_or_else(|| StoreError::malformed("key"))?;
        let [front, rest, window] = parts.rotated_body(back);
        Ok([parts.header, front, rest, window].concat().into())
    }
}
