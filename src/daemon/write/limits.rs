//! The checks that can refuse a write, apart from the write's own conditions: budgets, memory,
//! constraints and strict mode.

use std::collections::BTreeSet;

use super::plan::WritePlan;
use super::records::SourceRecords;
use super::request::Write;
use super::schedule::Rescheduled;
use super::staging::delta_of;
use crate::daemon::memory::{self, Memory};
use crate::daemon::{Config, Error, Reason};
use crate::engine::{Budget, Change, Engine, Refusal, RefusalKind, Transaction};
use crate::sources::strict_errors;
use crate::store::{Delta, Lifetime};
use crate::theory::{Diagnostic, Signature, Verdict};

#[derive(Clone, Copy)]
pub(super) struct WriteLimits {
    pub budget: Budget,
    pub memory: Memory,
    pub is_strict: bool,
    pub checks_constraints: bool,
    pub checks_lifetimes: bool,
}

impl WriteLimits {
    pub fn of(&Config { budget, memory, is_strict, .. }: &Config) -> Self {
        Self { budget, memory, is_strict, checks_constraints: true, checks_lifetimes: true }
    }

    /// Returns no limits at all, for work that has already been accepted.
    pub fn none() -> Self {
        let memory = Memory::at_most(u64::MAX);
        Self {
            budget: Budget::UNLIMITED,
            memory,
            is_strict: false,
            checks_constraints: false,
            checks_lifetimes: false,
        }
    }

    /// Refuses a change that clearly cannot fit in memory. Otherwise returns the limits that apply
    /// to it.
    pub fn admit(
        self,
        change: &Change,
        plan: &WritePlan,
        records: &SourceRecords,
    ) -> Result<Self, Error> {
        let scheduled = plan.rescheduled.values().filter(|it| !it.is_unbounded()).count();
        if scheduled > 0 {
            self.memory.admit_facts(scheduled)?;
        }
        if change.assert.is_empty() && change.put.is_empty() {
            return Ok(Self { memory: self.memory.for_removal(), ..self });
        }
        // A new version of an existing theory costs memory only for what differs, so it is not
        // counted.
        let new = change.put.iter().filter(|it| records.version(it.name()).is_none());
        self.memory
            .admit_facts(change.assert.len() + new.map(|it| it.facts.len()).sum::<usize>())?;
        Ok(self)
    }

    pub fn apply(self, engine: &mut Engine, change: Change) -> Result<Transaction<'_>, Refusal> {
        let budget = Budget { memory: Some(self.memory.for_engine()), ..self.budget };
        match self.checks_constraints {
            true => engine.apply(change, budget),
            false => engine.apply_unchecked(change, budget),
        }
    }

    /// Refuses a write whose facts would exceed a limit if they started or expired now, because the
    /// tick would then fail. `future` has the times of the facts that are still to come.
    pub fn check_lifetime(
        self,
        engine: &mut Engine,
        change: &Change,
        plan: &WritePlan,
        future: Lifetime,
    ) -> Result<(), Error> {
        if !self.checks_lifetimes || future.is_unbounded() {
            return Ok(());
        }
        // The plan has turned the facts that start later into retractions.
        let postponed = &change.retract[plan.written_retractions..];
        if !postponed.is_empty() {
            let started = Change { assert: postponed.to_vec(), ..change.clone() };
            return self.try_tick(engine, started, "start");
        }
        // If the write only adds new facts, their expiry merely restores the present state.
        let only_adds = change.retract.is_empty()
            && !plan.changes_theories()
            && change.assert.iter().all(|fact| engine.verdict(fact) != Verdict::Definite);
        if only_adds {
            return Ok(());
        }
        let mut expired = change.clone();
        expired.retract.append(&mut expired.assert);
        self.try_tick(engine, expired, "expire")
    }

    /// Applies a change as a tick would, and rolls it back. `event` is what the facts do then.
    fn try_tick(self, engine: &mut Engine, change: Change, event: &str) -> Result<(), Error> {
        let Error { reason, mut diagnostics, .. } =
            match (Self { checks_constraints: false, ..self }).apply(engine, change) {
                Ok(transaction) => match delta_of(&transaction, &Rescheduled::new()) {
                    Ok(_) => return Ok(()),
                    Err(error) => error,
                },
                Err(refusal) if refusal.kind == RefusalKind::Exhausted => refusal.into(),
                // The write itself fails for the same cause, and reports it.
                Err(_) => return Ok(()),
            };
        for diagnostic in &mut diagnostics {
            diagnostic.message = format!("when the facts {event}, {}", diagnostic.message);
        }
        Err(Error::refusal(reason, diagnostics))
    }

    /// Applies a write's change, and adds its warnings to the plan.
    pub fn attempt<'e>(
        self,
        engine: &'e mut Engine,
        change: Change,
        plan: &mut WritePlan,
    ) -> Result<(Transaction<'e>, Delta), Error> {
        let size_before = memory::estimate(engine.statistics(), plan.scheduled[0]);
        let transaction = self.apply(engine, change)?;
        let size = memory::estimate(transaction.engine().statistics(), plan.scheduled[1]);
        self.memory.admit_growth(size_before, size)?;
        if let Some(facts) = plan.unchecked.take() {
            refuse_any(strict_errors(transaction.engine(), &facts, &plan.loaded_names()))?;
        }
        let delta = delta_of(&transaction, &plan.rescheduled)?;
        self.memory.admit_commit(delta.verdicts_changed()).map_err(|error| {
            // Mere facts are no smaller on demand.
            let is_derived = delta.verdicts_changed() > 2 * transaction.work().statements_changed;
            let Some(advice) = is_derived.then(|| transaction.engine().size_advice()).flatten()
            else {
                return error;
            };
            let advise = |it: Diagnostic| Diagnostic {
                hint: it.hint.map(|hint| format!("{advice}; or {hint}")),
                ..it
            };
            Error::refusal(error.reason, error.diagnostics.into_iter().map(advise))
        })?;
        plan.warnings.extend(transaction.warnings());
        plan.warnings.extend(plan.retractions.warnings(&transaction));
        plan.warnings.extend(super::warnings::withdrawn(plan.written_retractions, &transaction));
        Ok((transaction, delta))
    }
}

pub(super) fn refuse_any(errors: Vec<Diagnostic>) -> Result<(), Error> {
    if errors.is_empty() { Ok(()) } else { Err(Error::refusal(Reason::InvalidInput, errors)) }
}

/// At most this many unknown predicates get a hint, because each is compared with every known name.
const MAX_COMPARED: usize = 20;

/// Returns warnings for the predicates in `asked` that no fact or theory mentions.
pub(super) fn unknown_predicates(
    engine: &Engine,
    asked: &[Signature],
) -> impl Iterator<Item = Diagnostic> {
    let unseen = asked.iter().filter(|it| !engine.has_predicate(it));
    unseen.take(MAX_COMPARED).filter_map(|it| engine.hint(it))
}

/// Finds misspelt predicates in a write's patterns and conditions. A misspelt pattern revokes
/// nothing, and a misspelt condition guards nothing. A write that puts theories is not checked.
pub(super) fn check_predicates(
    write: &mut Write,
    engine: &Engine,
    is_strict: bool,
) -> Result<(), Error> {
    let conditions = write.conditions.proved.iter().chain(&write.conditions.not_proved);
    let patterns = write.retract_matching.iter().map(Signature::of_pattern);
    let asked = patterns.chain(conditions.map(Signature::of));
    let mut unseen: BTreeSet<_> = asked.filter(|it| !engine.has_predicate(it)).collect();
    if unseen.is_empty() || !write.put.is_empty() {
        return Ok(());
    } else if is_strict {
        return refuse_any(Vec::from_iter(
            unseen.iter().find_map(|it| engine.unknown_signature(it)),
        ));
    }
    // A write may replace a value that does not exist yet, so a predicate that it asserts is known.
    write.assert.iter().for_each(|fact| _ = unseen.remove(&Signature::of(fact)));
    write
        .warnings
        .extend(unseen.iter().take(MAX_COMPARED).filter_map(|it| engine.misspelling_hint(it)));
    Ok(())
}
