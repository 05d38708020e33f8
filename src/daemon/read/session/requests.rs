//! Answers the questions on which a caller may act: Check, Query, Select and Decide. These check
//! their inputs, and find the doubts that their answers depend on.

use super::{ReadSession, ReadTier, needs_permit};
use crate::daemon::error::{Error, Reason};
use crate::engine::{Decided, DoubtSearch, GoalEvaluator, NameFilter, SliceError, SliceLimits};
use crate::theory::{Decision, Diagnostic, Severity, Signature};

/// A question whose answer is stored spends at most this many steps on looking for doubts.
const MAX_VERIFICATION_STEPS: u64 = 100_000;

fn inconclusive(doubts: Vec<Diagnostic>) -> Error {
    let errors = doubts.into_iter().map(|it| Diagnostic { severity: Severity::Error, ..it });
    Error::refusal(Reason::Inconclusive, errors)
}

impl ReadSession<'_> {
    /// As [`ReadSession::inquire`], but refuses a question that lacks an input, and records the
    /// doubts that the answer depends on.
    pub fn answer<T>(
        &self,
        question: impl Fn(&GoalEvaluator<'_>) -> Result<T, SliceError>,
    ) -> Result<T, Error> {
        let run = |search| self.evaluate(self.allowance, Some(search), &question);
        let answer = match run(DoubtSearch::Find) {
            // Only the recomputation of stored verdicts is worth leaving out.
            Err(error) if self.is_over_budget(&error) && self.may_have_stored_doubts() => {
                run(DoubtSearch::Skip).inspect(|_| self.drops.set(self.drops.take().unverified()))
            }
            outcome => outcome,
        }?;
        self.refuse_doubts_if_strict().map(|()| answer)
    }

    /// Records the doubts of a question whose answer was looked up in the snapshot. The question
    /// is evaluated only if a doubt is stored for a predicate that it depends on.
    pub fn verify<T>(
        &self,
        asked: impl Iterator<Item = Signature>,
        question: impl FnOnce(&GoalEvaluator<'_>) -> Result<T, SliceError>,
    ) -> Result<(), Error> {
        let mut asked = asked.peekable();
        if asked.peek().is_none() || !self.may_have_stored_doubts() {
            return Ok(());
        }
        let hiding = self.rule_index()?.index().hiding_doubts(self.stored().doubtful());
        if !asked.any(|it| hiding.contains(&it)) {
            return Ok(());
        }
        let steps = self.allowance.steps.min(MAX_VERIFICATION_STEPS);
        let limits = SliceLimits { steps, ..self.allowance };
        match self.evaluate(limits, Some(DoubtSearch::Find), question) {
            Err(error) if self.is_over_budget(&error) => {
                self.drops.set(self.drops.take().unverified());
            }
            outcome => _ = outcome?,
        }
        self.refuse_doubts_if_strict()
    }

    fn may_have_stored_doubts(&self) -> bool {
        self.stored().doubtful().is_none_or(|it| !it.is_empty())
    }

    /// Whether an error says that even the whole budget is too small.
    fn is_over_budget(&self, error: &Error) -> bool {
        error.reason == Reason::BudgetExceeded && self.tier == ReadTier::Full
    }

    /// The ties, undecided literals and dropped instances that the last answer depends on.
    pub fn doubts(&self) -> Vec<Diagnostic> {
        let drops = self.drops.take();
        let doubts = drops.doubts.clone();
        self.drops.set(drops);
        doubts
    }

    pub(super) fn refuse_doubts_if_strict(&self) -> Result<(), Error> {
        let doubts = if self.resources.is_strict { self.doubts() } else { Vec::new() };
        if doubts.is_empty() { Ok(()) } else { Err(inconclusive(doubts)) }
    }

    /// Evaluates a decision for an input document.
    pub fn decide(&self, name: &str, input: &str, with_reasons: bool) -> Result<Decided, Error> {
        if !self.tier.may_reason() {
            return Err(needs_permit());
        }
        self.check_strictly(std::iter::empty())?;
        let (rule_index, mut overlay) =
            (self.theories_to_decide(name, with_reasons)?, self.resolved.overlay()?);
        let request = rule_index.index().read_request(name, input, &mut overlay.context)?;
        let stored = self.stored();
        let evaluator = GoalEvaluator::new(rule_index.rules(), &*stored, &overlay, self.allowance);
        let decided = evaluator.for_request(DoubtSearch::Find).decide(&request, with_reasons)?;
        let values = overlay.context.iter().flat_map(|it| &it.arguments);
        let doubts =
            self.mistyped_facts(request.outputs(), values, &overlay.context, |evaluator| {
                Ok(evaluator.decide(&request, false)?.output == decided.output)
            })?;
        if doubts.is_empty() { Ok(decided) } else { Err(inconclusive(doubts)) }
    }

    /// The on-demand predicates that rules conclude, each with whether it depends on an input.
    pub fn on_demand_predicates(&self) -> Result<Vec<(Signature, bool)>, Error> {
        if self.snapshot().state.head.on_demand == NameFilter::default() {
            return Ok(Vec::new());
        }
        Ok(self.rule_index()?.index().on_demand_predicates())
    }

    /// Describes each decision in force, given the name of its theory.
    pub fn map_decisions<T>(
        &self,
        describe: impl Fn(&str, &Decision) -> T,
    ) -> Result<Vec<T>, Error> {
        let rule_index = self.rule_index()?;
        Ok(rule_index.index().decisions().map(|it| describe(it.0.name(), it.1)).collect())
    }
}
