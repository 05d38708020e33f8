//! Why a literal is proved, unproved or undecided. See [`Engine::explain`].

// What holds is read back from the ground graph (`proof`, `contest`). What does not hold has left no
// trace there, so its rules are run again on their own (`search`).
mod builder;
mod contest;
mod data;
mod loops;
mod matching;
mod order;
mod proof;
mod search;
mod why_not;
mod wording;

pub use data::{
    Attack, Explanation, Finding, FindingKind, Node, Origin, Outcome, Priority, Rule, Step,
};

use super::Engine;
use crate::theory::Literal;

/// How much an explanation may say. Where a limit is reached, [`Node::cut`] is set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// Lists every fact and instance that supports the literal asked about, not only one.
    pub all_supports: bool,
    /// How many literals are explained. Those that they rest on in turn are only named.
    pub max_literals: usize,
    /// Roughly how large the explanation may get, beside the literal asked about.
    pub max_bytes: usize,
    /// How much it may search. Passing over a row costs 1, and trying a premise 64 or more.
    pub max_work: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self { all_supports: false, max_literals: 200, max_bytes: 3 << 20, max_work: 32_000_000 }
    }
}

impl Engine {
    /// Explains the verdict on exactly this literal, which no theory need mention.
    ///
    /// ```
    /// use ceteris::explain::{FindingKind, Options};
    /// use ceteris::{Budget, Change, Engine};
    ///
    /// let text = "(normally flight (bird ?x) (flies ?x))";
    /// let mut change = Change::default();
    /// change.put.push(ceteris::parse("birds", text, Default::default()).unwrap());
    /// let mut engine = Engine::new(Default::default());
    /// engine.apply(change, Budget::default()).unwrap().commit();
    ///
    /// let explanation = engine.explain(&"(flies rex)".parse().unwrap(), Options::default());
    /// let obstacle = &explanation.nodes[0].steps[0].findings[0];
    /// assert_eq!((obstacle.kind, &*obstacle.text), (FindingKind::Missing, "(bird rex)"));
    /// ```
    pub fn explain(&self, literal: &Literal, options: Options) -> Explanation {
        let mut explanation = builder::Builder::new(self, options).explain(literal);
        loops::mark(&mut explanation.nodes);
        explanation
    }
}
