//! The warnings that come with an answer.

use crate::theory::Diagnostic;

/// The warnings about instances that a question dropped because an expression had no value.
#[derive(Default)]
pub(crate) struct DropWarnings {
    pub all: Vec<Diagnostic>,
    /// The warnings that asserting the question's context would cause.
    pub by_context: Vec<Diagnostic>,
    /// For a request, the ties, undecided literals and dropped instances that its answer depends on.
    pub doubts: Vec<Diagnostic>,
}

impl DropWarnings {
    /// Records that the search for doubts did not fit in the budget.
    pub fn unverified(self) -> Self {
        let message = "the answer may depend on a tie or a dropped instance, and finding out exceeds the budget";
        let hint =
            "resolve the `tie` and `no-value` warnings of the theories, or raise --max-read-steps";
        Self { doubts: vec![Diagnostic::warning("unverified", message).with_hint(hint)], ..self }
    }

    /// Some warnings about dropped instances, followed by the doubts about other rules.
    pub fn with_doubts(&self, drops: &[Diagnostic]) -> Vec<Diagnostic> {
        let is_new = |doubt: &&Diagnostic| {
            let place = (&doubt.code, &doubt.source, doubt.position);
            drops.iter().all(|it| (&it.code, &it.source, it.position) != place)
        };
        drops.iter().chain(self.doubts.iter().filter(is_new)).cloned().collect()
    }
}
