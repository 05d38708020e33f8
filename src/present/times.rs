//! Gives the times in an explanation as dates.

use std::collections::BTreeSet;
use std::ops::Range;

use super::time;
use crate::engine::explain::Explanation;
use crate::theory::{Number, Term};

/// Nothing marks an Integer as a time. These are the milliseconds from 2001 to 2100.
const LIKELY_TIMES: Range<i64> = 978_307_200_000..4_102_444_800_000;
const MOST_LINES: usize = 20;

/// A line for each bound of a window, and for each Integer that looks like a time.
pub(super) fn legend(explanation: &Explanation) -> impl Iterator<Item = String> {
    let mut times = BTreeSet::new();
    for node in &explanation.nodes {
        let bounds = node.literal.window.iter().flat_map(|it| [it.start, it.end]);
        times.extend(bounds.filter(|&bound| (LIKELY_TIMES.start / 10..i64::MAX).contains(&bound)));
        let steps = node.steps.iter().chain(node.attacks.iter().map(|it| &it.step));
        for term in steps.flat_map(|it| &it.bindings).map(|it| &it.1).chain(&node.literal.arguments)
        {
            if let Term::Number(Number::Integer(value)) = term {
                times.extend(LIKELY_TIMES.contains(value).then_some(value));
            }
        }
    }
    times.into_iter().take(MOST_LINES).map(|it| format!("as a time, {it} is {}", time::text(it)))
}
