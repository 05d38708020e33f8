//! Resolves the revision and the time at which a question is answered.

use std::sync::Arc;

use super::proposal::Proposal;
use crate::daemon::error::{Error, Reason};
use crate::engine::FactOverlay;
use crate::present::time::text;
use crate::store::{Snapshot, StoreError};
use crate::theory::{Literal, Pattern};

/// The state that a read asks to see. The default is the present, with no context.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct View {
    pub context: Vec<Literal>,
    /// The stored facts that match are treated as absent.
    pub without: Vec<Pattern>,
    pub at_revision: Option<u64>,
    pub at_time: Option<i64>,
}

impl View {
    /// Whether the view adds or removes facts.
    pub fn changes_facts(&self) -> bool {
        !(self.context.is_empty() && self.without.is_empty())
    }

    pub fn is_of_now(&self) -> bool {
        self.at_revision.is_none() && self.at_time.is_none()
    }
}

/// A [`View`] whose revision and time have been determined.
pub(crate) struct ResolvedView {
    snapshot: Arc<Snapshot>,
    time: i64,
    context: Vec<Literal>,
    /// The stored facts that match are treated as absent.
    without: Vec<Pattern>,
    /// Whether the view is of the present, and a tick is due that the snapshot lacks.
    is_tick_late: bool,
    proposal: Option<Arc<Proposal>>,
}

fn unavailable(latest: &Snapshot, what: String) -> Error {
    let (oldest, newest) = (latest.state.oldest_readable(), latest.revision());
    let message =
        format!("{what} is not in the history, which has the revisions {oldest} to {newest}");
    Error::new(Reason::HistoryUnavailable, message)
}

impl ResolvedView {
    /// A view of the present gets the time `now`, even if `latest` lacks a tick that is due by then.
    /// No read can therefore take the stored verdicts for the present ones by mistake.
    pub fn of(view: View, latest: Arc<Snapshot>, now: i64) -> Result<Self, Error> {
        let revision = match (view.at_revision, view.at_time) {
            (None, Some(time)) => latest
                .revision_at(time)?
                .ok_or_else(|| unavailable(&latest, format!("the time {}", text(time))))?,
            (revision, _) => revision.unwrap_or(latest.revision()),
        };
        let snapshot = match revision == latest.revision() {
            true => latest,
            false => Arc::new(
                latest
                    .at(revision)?
                    .ok_or_else(|| unavailable(&latest, format!("revision {revision}")))?,
            ),
        };
        let head = snapshot.state.head;
        let time = match (view.at_time, head.time) {
            (Some(time), Some(made)) if time < made => {
                let message = format!(
                    "at_time is before revision {revision}, which was made at {}",
                    text(made)
                );
                return Err(Error::new(Reason::InvalidInput, message));
            }
            (Some(time), _) => time,
            (None, Some(made)) if view.at_revision.is_some() => made,
            (None, _) => now,
        };
        let is_tick_late = view.is_of_now() && head.next_tick.is_some_and(|due| due <= now);
        Ok(Self {
            snapshot,
            time,
            context: view.context,
            without: view.without,
            is_tick_late,
            proposal: None,
        })
    }

    /// The same revision and time, with another context and without some stored facts.
    pub fn with_facts(&self, context: Vec<Literal>, without: Vec<Pattern>) -> Self {
        let (snapshot, proposal) = (Arc::clone(&self.snapshot), self.proposal.clone());
        Self { snapshot, context, without, proposal, ..*self }
    }

    /// The same view with a change in force, which must have been tried on its revision at its time.
    /// The snapshot lacks the change, so every question in this view has to be evaluated.
    pub fn with_proposal(&self, proposal: Arc<Proposal>) -> Self {
        Self {
            proposal: Some(proposal),
            ..self.with_facts(self.context.clone(), self.without.clone())
        }
    }

    pub fn proposal(&self) -> Option<&Proposal> {
        self.proposal.as_deref()
    }

    pub fn snapshot(&self) -> &Arc<Snapshot> {
        &self.snapshot
    }

    pub fn is_tick_late(&self) -> bool {
        self.is_tick_late
    }

    pub fn time(&self) -> i64 {
        self.time
    }

    pub fn context(&self) -> &[Literal] {
        &self.context
    }

    pub fn without(&self) -> &[Pattern] {
        &self.without
    }

    pub fn has_context(&self) -> bool {
        !(self.context.is_empty() && self.without.is_empty())
    }

    /// Whether a tick falls between the revision and the time of the view.
    pub fn is_past_a_tick(&self) -> bool {
        self.snapshot.state.head.next_tick.is_some_and(|due| due <= self.time)
    }

    pub fn overlay(&self) -> Result<FactOverlay, StoreError> {
        let mut overlay = FactOverlay {
            context: self.context.clone(),
            without: self.without.clone(),
            time: Some(self.time),
            is_past_a_tick: self.is_past_a_tick(),
            ..FactOverlay::default()
        };
        if self.is_past_a_tick() {
            self.snapshot.visit_lifetimes(|fact, lifetime| {
                if lifetime.is_over(self.time) {
                    overlay.expired.insert(fact);
                } else if lifetime.starts_at.is_some() && lifetime.covers(self.time) {
                    overlay.started.push(fact);
                }
            })?;
        }
        Ok(overlay)
    }
}
