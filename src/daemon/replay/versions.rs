//! Asks a question with and without a proposed change.

use std::sync::Arc;

use super::answer::{Answer, Comparison, differing};
use super::blame::responsible_rule;
use super::question::Question;
use crate::daemon::error::{Error, clip};
use crate::daemon::read::{Proposal, ReadExecutor, ReadSession, ResolvedView};
use crate::engine::explain::Rule;
use crate::theory::Literal;

/// Each text of a sample is cut to about this length.
const MAX_TEXT_BYTES: usize = 500;

/// One revision at one time, as it is and as a change would make it. The methods block, and their
/// caller must hold a read permit.
pub(crate) struct Versions {
    reads: Arc<ReadExecutor>,
    /// The current version, and then the proposed one.
    views: [ResolvedView; 2],
    proposal: Arc<Proposal>,
}

/// A changed answer, described for people.
pub(crate) struct Sample {
    pub question: String,
    pub before: String,
    pub after: String,
    /// The rule that is responsible, and whether it belongs to the proposed theories.
    pub rule: Option<(Rule, bool)>,
}

impl Versions {
    pub(in crate::daemon) fn new(
        reads: Arc<ReadExecutor>,
        current: ResolvedView,
        proposal: Arc<Proposal>,
    ) -> Self {
        let proposed = current.with_proposal(Arc::clone(&proposal));
        Self { reads, views: [current, proposed], proposal }
    }

    pub fn revision(&self) -> u64 {
        self.views[0].snapshot().revision()
    }

    /// Runs `work` in each version, with the whole budget of a read each time.
    fn in_each<T>(
        &self,
        work: impl Fn(&ReadSession<'_>) -> Result<T, Error>,
    ) -> [Result<T, Error>; 2] {
        self.views.each_ref().map(|view| self.reads.run_with_permit(view, &work))
    }

    fn answers(&self, question: &Question) -> Result<[Answer; 2], Error> {
        let [before, after] = self.in_each(|session| question.ask(session));
        Ok([before?, after?])
    }

    pub fn compare(&self, question: &Question) -> Result<Comparison, Error> {
        Ok(Answer::compare(self.answers(question)?.each_ref()))
    }

    /// Describes how the answer to a question changes. This costs much more than a comparison.
    pub fn sample(&self, question: &Question) -> Result<Sample, Error> {
        let [before, after] = self.answers(question)?;
        let describe = |own: &Answer, other| {
            own.describe(other, |it, standing| question.describe(it, standing))
        };
        let mut sample = Sample {
            question: question.to_string(),
            before: describe(&before, &after),
            after: describe(&after, &before),
            rule: self.responsible_rule(question, [&before, &after]),
        };
        let Sample { question, before, after, rule } = &mut sample;
        let of_rule = rule.iter_mut().flat_map(|(Rule { label, text, description, .. }, _)| {
            [label, text].into_iter().chain(description)
        });
        of_rule.chain([question, before, after]).for_each(|text| clip(text, MAX_TEXT_BYTES));
        Ok(sample)
    }

    /// The counts do not depend on the result, so a failure only leaves the sample without a rule.
    fn responsible_rule(&self, question: &Question, answers: [&Answer; 2]) -> Option<(Rule, bool)> {
        let rows = answers.map(Answer::literals);
        let row = differing(rows.each_ref()).next();
        let [before, after] = self.in_each(|session| question.grounds(session, row));
        let grounds = [before.ok()?, after.ok()?];
        // A flag has no arguments, and matters more than the values that change with it. Of two
        // values, the new one leads to a rule of the proposed theories.
        let rank = |it: &&Literal| (!it.arguments.is_empty(), !grounds[1].contains_key(*it));
        let literal = differing(grounds.each_ref()).min_by_key(rank)?;
        let explanations = self.in_each(|session| question.explain(session, literal));
        responsible_rule(&explanations.map(|it| it.ok().flatten()), &self.proposal)
    }
}
