//! The error that a request to the database returns.

use std::fmt::Display;

use crate::engine::{Refusal, RefusalKind};
use crate::store::StoreError;
use crate::theory::Diagnostic;

/// A list that is stored or sent has at most this many diagnostics, plus one that counts the rest.
const MAX_DIAGNOSTICS: usize = 100;
const LONGEST_MESSAGE_BYTES: usize = 1000;

/// The kinds of failure that a program may want to tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    InvalidInput,
    NotFound,
    /// The caller's token does not allow the request.
    NotAllowed,
    UnknownTenant,
    TenantExists,
    /// The base cannot be put in force in a new tenant.
    BaseRefused,
    MissingInput,
    Inconclusive,
    ConstraintViolated,
    ConditionUnmet,
    OwnedByFile,
    BudgetExceeded,
    TooLarge,
    QueueFull,
    TooManyWatchers,
    TooManyCopies,
    CopyFailed,
    HistoryUnavailable,
    PageExpired,
    RequestIdReused,
    ClockBehind,
    LogUnavailable,
    Stopping,
    /// The caller's deadline passed. A write may still have taken effect.
    DeadlinePassed,
    /// A write may or may not have taken effect.
    OutcomeUnknown,
    Internal,
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Error {
    pub reason: Reason,
    /// The cause. If there are diagnostics, the message has one line for each.
    pub message: String,
    pub diagnostics: Vec<Diagnostic>,
}

impl Error {
    pub fn new(reason: Reason, message: impl Display) -> Self {
        Self { reason, message: message.to_string(), diagnostics: Vec::new() }
    }

    pub fn refusal(reason: Reason, diagnostics: impl IntoIterator<Item = Diagnostic>) -> Self {
        let diagnostics = abridged(diagnostics);
        let lines: Vec<_> = diagnostics.iter().map(ToString::to_string).collect();
        Self { reason, message: lines.join("\n"), diagnostics }
    }

    pub fn stopping() -> Self {
        Self::new(Reason::Stopping, "the daemon is stopping")
    }

    /// The error for a read that has panicked.
    pub(super) fn request_failed() -> Self {
        Self::new(Reason::Internal, "the request met a fault in the daemon")
    }

    pub(super) fn clock_behind() -> Self {
        Self::new(
            Reason::ClockBehind,
            "facts have started or expired, and the daemon has not yet worked out what follows; try again",
        )
    }

    pub(crate) fn log_unavailable(cause: impl Display) -> Self {
        let message = format!("this node cannot use the cluster's log: {cause}; try another node");
        Self::new(Reason::LogUnavailable, message)
    }

    pub(super) fn outcome_unknown(cause: impl Display) -> Self {
        let message = format!("the outcome of the write is unknown, and the daemon stops: {cause}");
        Self::new(Reason::OutcomeUnknown, message)
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        let reason = match refusal.kind {
            RefusalKind::Invalid => Reason::InvalidInput,
            RefusalKind::Violation => Reason::ConstraintViolated,
            RefusalKind::Exhausted => Reason::BudgetExceeded,
            RefusalKind::MissingInput => Reason::MissingInput,
            RefusalKind::Inconclusive => Reason::Inconclusive,
            RefusalKind::NotFound => Reason::NotFound,
        };
        Self::refusal(reason, refusal.diagnostics)
    }
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        let error = match error {
            StoreError::SpoolsFull(_) => return Self::new(Reason::TooManyCopies, error),
            StoreError::Spool(..) => Self::new(Reason::CopyFailed, error),
            _ => Self::new(Reason::Internal, format_args!("cannot read the database: {error}")),
        };
        tracing::error!("{error}");
        error
    }
}

/// Cuts a text to about `limit` bytes, and marks the cut.
pub(crate) fn clip(text: &mut String, limit: usize) {
    if text.len() > limit {
        text.truncate(text.floor_char_boundary(limit));
        text.push('…');
    }
}

/// Shortens a list of diagnostics, so that no input can make a record or a reply large.
pub(super) fn abridged(diagnostics: impl IntoIterator<Item = Diagnostic>) -> Vec<Diagnostic> {
    let mut diagnostics = diagnostics.into_iter();
    let mut kept: Vec<_> = diagnostics.by_ref().take(MAX_DIAGNOSTICS).collect();
    if let Some(next) = diagnostics.next() {
        let message = format!("and {} more from here on", diagnostics.count() + 1);
        kept.push(Diagnostic { code: "omitted".into(), message, hint: None, ..next });
    }
    for Diagnostic { message, hint, .. } in &mut kept {
        hint.iter_mut().chain([message]).for_each(|text| clip(text, LONGEST_MESSAGE_BYTES));
    }
    kept
}
