//! Counts the verdicts that a trial changes, for each predicate.

use prost::Message;

use crate::grpc::proto;
use crate::theory::{Literal, Verdict};

/// Of each kind, for each predicate.
const MOST_SAMPLES: u64 = 3;
/// For the predicates, and as many again for their samples.
const MOST_BYTES: usize = 256 << 10;
/// A predicate's counts and framing, at most.
const COUNTS_BYTES: usize = 48;

#[derive(Default)]
pub(super) struct Flips {
    summary: proto::FlipSummary,
    bytes: usize,
    sample_bytes: usize,
}

impl Flips {
    /// Literals come in order, so those of a predicate come together.
    pub fn add(&mut self, literal: &Literal, before: Verdict, after: Verdict) {
        let (is_gained, is_lost) =
            (after.is_proved() && !before.is_proved(), before.is_proved() && !after.is_proved());
        let proto::FlipSummary { predicates, gained, lost, truncated } = &mut self.summary;
        *gained += u64::from(is_gained);
        *lost += u64::from(is_lost);
        let (name, arity, negated) =
            (literal.predicate.as_str(), literal.arguments.len() as u32, literal.negated);
        if predicates
            .last()
            .is_none_or(|it| (&*it.name, it.arity, it.negated) != (name, arity, negated))
        {
            self.bytes += name.len() + COUNTS_BYTES;
            *truncated = self.bytes > MOST_BYTES;
            let new = || proto::PredicateFlips {
                name: name.into(),
                arity,
                negated,
                ..Default::default()
            };
            predicates.extend((!*truncated).then(new));
        }
        let Some(flips) = predicates.last_mut().filter(|_| !*truncated) else { return };
        let count = match (is_gained, is_lost) {
            (true, _) => &mut flips.gained,
            (_, true) => &mut flips.lost,
            _ => &mut flips.other,
        };
        *count += 1;
        if *count <= MOST_SAMPLES && self.sample_bytes < MOST_BYTES {
            let sample = proto::Change::new(literal, before, after);
            self.sample_bytes += sample.encoded_len();
            flips.samples.extend((self.sample_bytes < MOST_BYTES).then_some(sample));
        }
    }

    pub fn finish(self) -> proto::FlipSummary {
        self.summary
    }
}
