//! The two tables that follow from the conclusions: their index by argument, and their counts.

use std::{panic, thread};

use super::index;
use crate::store::Result;
use crate::store::encoding::block::{self, Block};
use crate::store::encoding::bytes::{Reader, put_varint};
use crate::store::encoding::changes::VerdictEntry;
use crate::store::encoding::key::KeyParts;
use crate::store::encoding::sorter::Sorter;
use crate::theory::Verdict;

/// Changes smaller than this are not worth starting a thread.
const MIN_BYTES_FOR_THREAD: usize = 64 << 10;

/// How many conclusions a predicate has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ConclusionCounts {
    pub proved: u64,
    pub proved_negated: u64,
    pub undecided: u64,
}

impl ConclusionCounts {
    pub(in crate::store) fn read(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(bytes, "counts");
        let (proved, proved_negated) = (reader.varint()?, reader.varint()?);
        Ok(Self { proved, proved_negated, undecided: reader.varint()? })
    }

    fn put(self, out: &mut Vec<u8>) {
        for count in [self.proved, self.proved_negated, self.undecided] {
            put_varint(out, count);
        }
    }

    /// Adds modulo 2⁶⁴, so that the counts can also represent a difference.
    fn add(&mut self, verdict: Verdict, negated: bool, amount: u64) {
        let count = match verdict {
            Verdict::Unproved => return,
            Verdict::Undecided => &mut self.undecided,
            _ if negated => &mut self.proved_negated,
            _ => &mut self.proved,
        };
        *count = count.wrapping_add(amount);
    }

    /// Applies an edit of [`DerivedEdits::counts`].
    pub(in crate::store) fn combine(
        old: Option<&[u8]>,
        edit: &[u8],
        new: &mut Vec<u8>,
    ) -> Result<bool> {
        let mut counts = old.map(Self::read).transpose()?.unwrap_or_default();
        let difference = Self::read(edit)?;
        counts.add(Verdict::Definite, false, difference.proved);
        counts.add(Verdict::Definite, true, difference.proved_negated);
        counts.add(Verdict::Undecided, false, difference.undecided);
        counts.put(new);
        Ok(counts != Self::default())
    }
}

/// The edits of the index and of the counts that follow from some changes of verdict.
#[derive(Default)]
pub(crate) struct DerivedEdits {
    /// Each key is a header, the position of the argument that comes first, and the rotated body.
    pub by_argument: Block,
    /// The difference in the counts of each predicate.
    pub counts: Block,
}

impl DerivedEdits {
    pub fn of(changes: &Block) -> Result<Self> {
        let mut group = DerivedBuilder::default();
        block::for_each(changes.bytes(), |key, value| group.add(&KeyParts::of(key)?, value))?;
        group.move_to(&[]);
        Ok(group.edits)
    }

    /// Computes the edits and runs `work`. If there are many changes, the two run in parallel.
    pub fn concurrently_with(changes: &Block, work: impl FnOnce() -> Result<()>) -> Result<Self> {
        if changes.bytes().len() < MIN_BYTES_FOR_THREAD {
            return work().and_then(|()| Self::of(changes));
        }
        thread::scope(|scope| {
            let deriving = scope.spawn(|| Self::of(changes));
            work().and(deriving.join().unwrap_or_else(|cause| panic::resume_unwind(cause)))
        })
    }
}

/// Collects the changes for one predicate and sign at a time.
#[derive(Default)]
struct DerivedBuilder {
    header: Vec<u8>,
    /// The index entries for each position.
    rotations: Vec<Sorter>,
    /// The difference in the predicate's counts, for both signs.
    difference: ConclusionCounts,
    buffer: Vec<u8>,
    edits: DerivedEdits,
}

fn signature(header: &[u8]) -> &[u8] {
    &header[..header.len().saturating_sub(1)]
}

impl DerivedBuilder {
    fn add(&mut self, parts: &KeyParts<'_>, value: &[u8]) -> Result<()> {
        if parts.header != self.header {
            self.move_to(parts.header);
            self.rotations.resize_with(index::positions(parts.arity()), Sorter::default);
        }
        match index::shortened_key(parts) {
            None => self.add_rotations(parts, value),
            Some(key) => {
                let short = KeyParts::of(&key)?;
                self.rotations[0].push(&[short.body], &index::full_value(parts, value));
                self.add_rotations(&short, value);
            }
        }
        let VerdictEntry { before, after, .. } = VerdictEntry::read(value)?;
        let negated = parts.header.ends_with(&[1]);
        self.difference.add(before, negated, 1_u64.wrapping_neg());
        self.difference.add(after, negated, 1);
        Ok(())
    }

    fn add_rotations(&mut self, parts: &KeyParts<'_>, value: &[u8]) {
        for (first, rotation) in self.rotations.iter_mut().enumerate().skip(1) {
            rotation.push(&parts.rotated_body(first), value);
        }
    }

    fn move_to(&mut self, header: &[u8]) {
        let Self { buffer, edits, .. } = self;
        for (first, rotation) in (0..).zip(&mut self.rotations) {
            buffer.clone_from(&self.header);
            buffer.push(first);
            rotation.drain(|body, value| {
                buffer.truncate(self.header.len() + 1);
                buffer.extend_from_slice(body);
                edits.by_argument.push(buffer, value);
            });
        }
        if signature(header) != signature(&self.header)
            && self.difference != ConclusionCounts::default()
        {
            buffer.clear();
            std::mem::take(&mut self.difference).put(buffer);
            edits.counts.push(signature(&self.header), buffer);
        }
        header.clone_into(&mut self.header);
    }
}
