//! One read in progress.

use super::rulebooks::Rulebooks;
use super::standpoint::Standpoint;
use crate::daemon::error::{Error, Reason};
use crate::daemon::memory::Memory;
use crate::engine::{Allowance, Failure, Inquiry};
use crate::store::Snapshot;
use crate::theory::{Diagnostic, Severity, Signature};

/// Each is compared with every known name.
const MOST_HINTS: usize = 20;

pub(crate) struct Reading<'a> {
    standpoint: &'a Standpoint,
    rulebooks: &'a Rulebooks,
    memory: Memory,
    allowance: Allowance<'a>,
    is_strict: bool,
}

impl<'a> Reading<'a> {
    pub(super) fn new(
        standpoint: &'a Standpoint,
        rulebooks: &'a Rulebooks,
        memory: Memory,
        allowance: Allowance<'a>,
        is_strict: bool,
    ) -> Self {
        Self { standpoint, rulebooks, memory, allowance, is_strict }
    }

    /// The revision that the view starts from.
    pub fn snapshot(&self) -> &Snapshot {
        self.standpoint.snapshot()
    }

    pub fn time(&self) -> i64 {
        self.standpoint.time()
    }

    /// Whether the snapshot's verdicts are those of the view.
    pub fn is_as_stored(&self) -> bool {
        !self.standpoint.has_context() && !self.standpoint.is_past_a_tick()
    }

    pub fn inquire<T>(
        &self,
        question: impl FnOnce(&Inquiry<'_>) -> Result<T, Failure>,
    ) -> Result<T, Error> {
        Ok(self.inquire_within(u64::MAX, question)??)
    }

    /// The same in at most so many steps, with the failure as it is.
    pub fn inquire_within<T>(
        &self,
        steps: u64,
        question: impl FnOnce(&Inquiry<'_>) -> Result<T, Failure>,
    ) -> Result<Result<T, Failure>, Error> {
        let edition = self.rulebooks.load(self.snapshot(), self.memory)?;
        let allowance = Allowance { steps: steps.min(self.allowance.steps), ..self.allowance };
        let overlay = self.standpoint.overlay()?;
        let inquiry = Inquiry::new(edition.rules(), self.snapshot(), &overlay, allowance);
        let answer = question(&inquiry);
        tracing::debug!(revision = self.snapshot().revision(), steps = inquiry.steps(), "inquired");
        Ok(answer)
    }

    /// A strict daemon refuses a question or a context that does not fit the theories.
    pub fn check_strictly(&self, asked: impl Iterator<Item = Signature>) -> Result<(), Error> {
        if !self.is_strict {
            return Ok(());
        }
        let (edition, context) =
            (self.rulebooks.load(self.snapshot(), self.memory)?, self.standpoint.context());
        let book = edition.rules().0;
        let mut signatures = asked.chain(context.iter().map(Signature::of));
        let fault = context.iter().find_map(|it| book.misfit(it));
        let Some(fault) = fault.or_else(|| signatures.find_map(|it| book.hint(&it, &[]))) else {
            return Ok(());
        };
        Err(Error::refusal(
            Reason::InvalidInput,
            [Diagnostic { severity: Severity::Error, ..fault }],
        ))
    }

    /// Warnings for those of these predicates that nothing mentions.
    pub fn hints(&self, mut asked: Vec<Signature>) -> Result<Vec<Diagnostic>, Error> {
        asked.sort();
        asked.dedup();
        let mut unseen = Vec::new();
        for signature in asked {
            let is_stored = self.snapshot().counts(&signature)? != Default::default();
            unseen.extend((!is_stored && unseen.len() < MOST_HINTS).then_some(signature));
        }
        if unseen.is_empty() {
            return Ok(Vec::new());
        }
        // An answer must not fail for want of memory for a hint.
        let Ok(edition) = self.rulebooks.load(self.snapshot(), self.memory) else {
            return Ok(Vec::new());
        };
        let (mut known, overlay) =
            (self.snapshot().concluded_predicates()?, self.standpoint.overlay()?);
        known.extend(overlay.context.iter().chain(&overlay.started).map(Signature::of));
        Ok(unseen.iter().filter_map(|it| edition.rules().0.hint(it, &known)).collect())
    }
}
