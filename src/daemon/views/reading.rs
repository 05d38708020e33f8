//! One read in progress.

use std::sync::Arc;

use super::remainders::Remainders;
use super::rulebooks::Edition;
use super::seats::Seats;
use super::standpoint::Standpoint;
use crate::daemon::error::{Error, Reason};
use crate::engine::{Allowance, Failure, Inquiry};
use crate::store::Snapshot;
use crate::theory::{Diagnostic, Severity, Signature};

/// Each is compared with every known name.
const MOST_HINTS: usize = 20;

pub(crate) struct Reading<'a> {
    pub(super) seats: &'a Seats,
    pub(super) standpoint: &'a Standpoint,
    pub(super) allowance: Allowance<'a>,
    /// On a thread that other requests need too.
    pub(super) is_in_place: bool,
}

/// Has a read that is tried in place start again, in a seat.
fn needs_seat() -> Error {
    Error::new(Reason::BudgetExceeded, "the read needs a seat")
}

impl Reading<'_> {
    pub fn remainders(&self) -> &Remainders {
        &self.seats.remainders
    }

    fn edition(&self) -> Result<Arc<Edition>, Error> {
        let Seats { rulebooks, memory, .. } = self.seats;
        match self.is_in_place {
            true => rulebooks.at_hand(self.snapshot())?.ok_or_else(needs_seat),
            false => rulebooks.load(self.snapshot(), *memory),
        }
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
        let (edition, overlay) = (self.edition()?, self.standpoint.overlay()?);
        let inquiry = Inquiry::new(edition.rules(), self.snapshot(), &overlay, self.allowance);
        let answer = question(&inquiry);
        if answer.is_ok() || !self.is_in_place {
            tracing::debug!(
                revision = self.snapshot().revision(),
                steps = inquiry.steps(),
                "inquired"
            );
        }
        Ok(answer?)
    }

    /// A strict daemon refuses a question or a context that does not fit the theories.
    pub fn check_strictly(&self, asked: impl Iterator<Item = Signature>) -> Result<(), Error> {
        if !self.seats.is_strict {
            return Ok(());
        }
        let (edition, context) = (self.edition()?, self.standpoint.context());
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
        } else if self.is_in_place {
            return Err(needs_seat());
        }
        // An answer must not fail for want of memory for a hint.
        let Ok(edition) = self.edition() else {
            return Ok(Vec::new());
        };
        let (mut known, overlay) =
            (self.snapshot().concluded_predicates()?, self.standpoint.overlay()?);
        known.extend(overlay.context.iter().chain(&overlay.started).map(Signature::of));
        Ok(unseen.iter().filter_map(|it| edition.rules().0.hint(it, &known)).collect())
    }
}
