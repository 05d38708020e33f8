//! Updates the support counts of the heads of instances, and puts those heads on the worklist.

use std::collections::BTreeMap;
use std::mem;
use std::sync::mpsc::SyncSender;

use hashbrown::HashMap;

use super::context::{Instance, LimitExceeded, MaintenanceContext};
use super::worklist::Worklist;
use crate::engine::collections::Id;
use crate::engine::join::{WorkLimit, WorkMeter};
use crate::engine::model::{
    AtomId, Contribution, Level, Lookups, Model, PredicateKind, Relation, RuleId, RuleRole, Value,
};
use crate::engine::program::{
    Clause, ClauseId, ClauseKind, ClauseRole, DependencyKind, Program, Recursion,
};
use crate::engine::tuning::{BATCH, MESSAGE_SIZE};
use crate::theory::Undefined;

/// For each rule, the number of instances dropped for an evaluation error, and the first error.
pub type DroppedInstances = BTreeMap<RuleId, (u64, Undefined)>;

/// The same change in the contributions of consecutive instances of one clause.
struct CountUpdate {
    clause: ClauseId,
    relation: Relation,
    instances: usize,
    contributions: [Contribution; 2],
}

/// The updates that have not been applied yet, and the heads of their instances in the same order.
#[derive(Default)]
pub struct Batch {
    updates: Vec<CountUpdate>,
    values: Vec<Value>,
    instances: usize,
}

impl Batch {
    fn clear(&mut self) {
        self.updates.clear();
        self.values.clear();
        self.instances = 0;
    }

    #[inline(always)]
    fn push(
        &mut self,
        clause: ClauseId,
        relation: Relation,
        head: &[Value],
        contributions: [Contribution; 2],
    ) {
        match self.updates.last_mut() {
            Some(last)
                if last.clause == clause
                    && last.relation == relation
                    && last.contributions == contributions =>
            {
                last.instances += 1
            }
            _ => self.updates.push(CountUpdate { clause, relation, instances: 1, contributions }),
        }
        head.iter().for_each(|&value| self.values.push(value));
        self.instances += 1;
    }
}

/// How a support counts for the atoms of one relation.
#[derive(Clone, Copy)]
pub struct SupportKind {
    role: ClauseRole,
    rule_role: Option<RuleRole>,
    recursion: Recursion,
}

impl SupportKind {
    pub fn of_fact(relation: Relation, program: &Program) -> Self {
        Self {
            role: ClauseRole::FACT,
            rule_role: None,
            recursion: program.stratum(relation).recursion(),
        }
    }

    #[inline]
    fn of_instance(clause: &Clause, relation: Relation, program: &Program) -> Self {
        let (role, rule_role) = match relation {
            Relation::CHASE_CUTS => (ClauseRole::AUXILIARY, None),
            _ => (clause.role(), clause.rule_role()),
        };
        Self { role, rule_role, recursion: program.stratum(relation).recursion() }
    }
}

#[derive(Default)]
pub struct InstanceTotals {
    /// How many instances this change has made possible.
    added: u64,
    /// How many instances this change has made impossible.
    removed: u64,
    dropped: DroppedInstances,
}

/// The count changes that recursions through aggregates need to know about. A relation has an entry
/// if a loop watches it and its counts have changed. For a member of a loop, the entry lists the
/// atoms, each with whether it lost a support.
#[derive(Default)]
pub struct LoopTrace(HashMap<Relation, Vec<(AtomId, bool)>>);

impl LoopTrace {
    pub fn has(&self, relation: Relation) -> bool {
        self.0.contains_key(&relation)
    }

    pub fn take(&mut self, relation: Relation) -> Vec<(AtomId, bool)> {
        self.0.get_mut(&relation).map(mem::take).unwrap_or_default()
    }

    fn record(&mut self, program: &Program, relation: Relation, change: (AtomId, bool)) {
        if let Some(is_member) = program.loops().membership(relation) {
            self.0.entry(relation).or_default().extend(is_member.then_some(change));
        }
    }
}

/// Applies changes of support counts in batches, so that their lookups can be prefetched.
#[derive(Default)]
pub struct SupportCounter {
    worklist: Worklist,
    loop_trace: LoopTrace,
    batch: Batch,
    lookups: Lookups,
    totals: InstanceTotals,
    /// The channel that receives the batches, if another thread applies them.
    sender: Option<SyncSender<Batch>>,
}

impl SupportCounter {
    pub fn sending_to(sender: SyncSender<Batch>) -> Self {
        Self { sender: Some(sender), ..Self::default() }
    }

    pub fn into_totals(self) -> InstanceTotals {
        self.totals
    }

    pub fn add_totals(&mut self, InstanceTotals { added, removed, dropped }: InstanceTotals) {
        self.totals.added += added;
        self.totals.removed += removed;
        for (rule, (count, error)) in dropped {
            self.totals.dropped.entry(rule).or_insert((0, error)).0 += count;
        }
    }

    pub fn worklist(&mut self) -> &mut Worklist {
        &mut self.worklist
    }

    pub fn loop_trace(&mut self) -> &mut LoopTrace {
        &mut self.loop_trace
    }

    pub fn added_instances(&self) -> u64 {
        self.totals.added
    }

    pub fn removed_instances(&self) -> u64 {
        self.totals.removed
    }

    pub fn dropped(&self) -> &DroppedInstances {
        &self.totals.dropped
    }

    /// Discards the state of the current change, whether or not the change finished.
    pub fn reset(&mut self) {
        self.batch.clear();
        (self.worklist, self.loop_trace, self.totals) = Default::default();
    }

    /// Records an instance's old and new state. A state is the instance's contribution, and whether
    /// all its positive premises could hold.
    #[inline]
    pub fn note(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        instance: &Instance<'_>,
        states: [(Contribution, bool); 2],
    ) -> Result<(), LimitExceeded> {
        self.record(instance, states)?;
        self.flush_if_due(context)
    }

    /// As [`SupportCounter::note`], but the caller must call [`SupportCounter::flush_if_due`] soon.
    #[inline(always)]
    pub fn record(
        &mut self,
        instance: &Instance<'_>,
        states: [(Contribution, bool); 2],
    ) -> Result<(), LimitExceeded> {
        let ([(before, was_possible), (after, is_possible)], clause) = (states, instance.clause);
        if let Some(error) = instance.error {
            let is_new = before.level < Level::Undecided && after.level >= Level::Undecided;
            return if is_new { self.note_drop(clause.rule(), error) } else { Ok(()) };
        }
        let is_cut =
            instance.head.iter().fold(false, |is_cut, &it| is_cut | (it == Value::TOO_DEEP));
        if clause.role().is_counted && was_possible != is_possible {
            self.totals.added += u64::from(is_possible);
            self.totals.removed += u64::from(was_possible);
        }
        // In a recursion through negation, an unchanged contribution may now be circular, so the
        // head must be re-evaluated anyway.
        let is_in_negative_cycle = || {
            clause
                .body_literals()
                .iter()
                .any(|literal| literal.dependency == DependencyKind::ThroughNegation)
        };
        if before == after && (after == Contribution::NONE || !is_in_negative_cycle()) {
            return Ok(());
        } else if is_cut {
            let rule = [Value::whole(clause.rule().index() as u32)];
            let contributions =
                [before, after].map(|contribution| Contribution::non_recursive(contribution.level));
            self.batch.push(instance.id, Relation::CHASE_CUTS, &rule, contributions);
        } else {
            self.batch.push(instance.id, clause.head(), instance.head, [before, after]);
        }
        Ok(())
    }

    /// Records one more new instance like the latest one, which must still be in the batch.
    #[inline(always)]
    pub fn repeat(&mut self, head: impl Iterator<Item = Value>, is_counted: bool) {
        let Batch { updates, values, instances } = &mut self.batch;
        updates.last_mut().expect("an instance was recorded").instances += 1;
        *instances += 1;
        values.extend(head);
        self.totals.added += u64::from(is_counted);
    }

    pub fn note_drop(&mut self, rule: RuleId, error: Undefined) -> Result<(), LimitExceeded> {
        self.totals.dropped.entry(rule).or_insert((0, error)).0 += 1;
        if error == Undefined::TooLong {
            Err(LimitExceeded { limit: WorkLimit::Text, rule })
        } else {
            Ok(())
        }
    }

    #[inline]
    pub fn shift(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        clause: ClauseId,
        relation: Relation,
        head: &[Value],
        contributions: [Contribution; 2],
    ) -> Result<(), LimitExceeded> {
        self.batch.push(clause, relation, head, contributions);
        self.flush_if_due(context)
    }

    #[inline]
    pub fn flush_if_due(
        &mut self,
        context: &mut MaintenanceContext<'_>,
    ) -> Result<(), LimitExceeded> {
        let Batch { instances, values, .. } = &self.batch;
        let is_due = match self.sender {
            Some(_) => *instances >= MESSAGE_SIZE,
            // A head without columns needs no lookup, so batching it would gain nothing.
            None => *instances >= BATCH || values.is_empty(),
        };
        if is_due { self.flush(context) } else { Ok(()) }
    }

    /// Applies the pending updates, or sends them to the thread that applies them.
    #[inline]
    pub fn flush(&mut self, context: &mut MaintenanceContext<'_>) -> Result<(), LimitExceeded> {
        match self.batch.updates.first() {
            Some(first) => self.pass_on(context, first.clause),
            None => Ok(()),
        }
    }

    fn pass_on(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        clause: ClauseId,
    ) -> Result<(), LimitExceeded> {
        let mut batch = mem::take(&mut self.batch);
        if let Some(sender) = &self.sender {
            self.batch.updates.reserve(batch.updates.len());
            self.batch.values.reserve(batch.values.len());
            // The receiver hangs up only when it exceeds a limit, and its error takes precedence.
            let stop = |_| LimitExceeded::at(context.program.clause(clause))(WorkLimit::Capacity);
            return sender.send(batch).map_err(stop);
        }
        self.take(&batch, context.program, context.model, context.meter)?;
        batch.clear();
        self.batch = batch;
        Ok(())
    }

    pub fn take(
        &mut self,
        batch: &Batch,
        program: &Program,
        model: &mut Model,
        meter: &mut WorkMeter,
    ) -> Result<(), LimitExceeded> {
        let mut values = &batch.values[..];
        for alike in batch.updates.chunk_by(|one, other| one.relation == other.relation) {
            let (relation, mut left) =
                (alike[0].relation, alike.iter().map(|it| it.instances).sum::<usize>());
            let (width, mut next) = (model.catalog().predicate(relation).width(), BATCH);
            for update in alike {
                let clause = program.clause(update.clause);
                let (kind, stop) = (
                    SupportKind::of_instance(clause, relation, program),
                    LimitExceeded::at(clause),
                );
                for _ in 0..update.instances {
                    if next == BATCH {
                        model.look_up(
                            relation,
                            &values[..left.min(BATCH) * width],
                            &mut self.lookups,
                        );
                        (next, left) = (0, left.saturating_sub(BATCH));
                    }
                    let head;
                    (head, values) = values.split_at(width);
                    let (hash, row) = self.lookups.get(next);
                    next += 1;
                    let found =
                        match (clause.kind(), row.and_then(|it| model.atom_in(relation, it, head)))
                        {
                            (_, Some(atom)) => (atom, None),
                            (ClauseKind::Ground(atom, _), None) => (*atom, Some(head)),
                            _ => intern_head((model, meter), clause, (relation, head, hash))
                                .map_err(&stop)?,
                        };
                    self.count(program, model, found, kind, update.contributions)
                        .ok_or_else(|| stop(WorkLimit::Capacity))?;
                }
            }
        }
        Ok(())
    }

    /// Updates one atom's counts and queues the affected atoms. `spelling` is as in
    /// [`Model::recount`]. Returns `None` if the model is full.
    #[inline(always)]
    pub fn count(
        &mut self,
        program: &Program,
        model: &mut Model,
        (atom, spelling): (AtomId, Option<&[Value]>),
        SupportKind { role, rule_role, recursion }: SupportKind,
        contributions: [Contribution; 2],
    ) -> Option<()> {
        model.recount(atom, spelling, rule_role, contributions)?;
        if !program.loops().is_empty() {
            let is_lost = contributions[1].level < contributions[0].level;
            self.loop_trace.record(program, model.relation(atom), (atom, is_lost));
        }
        let needs_no_queueing = !model.is_split(atom)
            && (model.is_queued(atom) || rule_role.is_none() && is_settled(atom, recursion, model));
        if role.supports && !needs_no_queueing {
            self.worklist.add_literal(atom, program, model);
        }
        if role.opposes()
            && let Some(opposite) = model.opposite(atom)
        {
            self.requeue(opposite, program, model);
        }
        (model.end() < MAX_ATOMS).then_some(())
    }

    /// Queues a literal for re-evaluation, unless no conflict could change its level.
    pub fn requeue(&mut self, atom: AtomId, program: &Program, model: &mut Model) {
        match model.support(atom) {
            Level::Unsupported => {}
            Level::Definite if !model.is_split(atom) => {}
            _ => self.worklist.add_literal(atom, program, model),
        }
    }
}

/// Returns the atom of an instance's head, with the head's spelling unless the atom is new. A new
/// atom counts against the budget.
#[inline]
fn intern_head<'h>(
    (model, meter): (&mut Model, &mut WorkMeter),
    clause: &Clause,
    (relation, head, hash): (Relation, &'h [Value], u32),
) -> Result<(AtomId, Option<&'h [Value]>), WorkLimit> {
    let (atom, is_new) = model.intern_hashed(relation, head, hash);
    if !is_new {
        return Ok((atom, Some(head)));
    }
    meter.add_bytes(8 * head.len() as u64)?;
    match model.catalog().predicate(relation).kind() {
        PredicateKind::Named => meter.add_literal()?,
        _ => meter.add_bytes(BYTES_OF_AN_ATOM)?,
    }
    let is_recursive =
        || clause.body_literals().iter().any(|it| it.dependency != DependencyKind::Lower);
    if clause.template().is_some_and(|it| it.body.computes()) && is_recursive() {
        meter.note_computation()?;
    }
    Ok((atom, None))
}

/// The approximate size of an atom without its arguments. Users never see auxiliary atoms, so the
/// budget counts them as bytes and not as literals.
const BYTES_OF_AN_ATOM: u64 = 48;

/// Indexes keep a row's number in 31 bits.
const MAX_ATOMS: usize = 1 << 31;

/// Whether an unsplit literal without conflicts already has the level that its counts imply. Most
/// derivations change no level, so this test keeps most heads off the worklist.
#[inline(always)]
fn is_settled(atom: AtomId, recursion: Recursion, model: &Model) -> bool {
    model.level(atom) == model.support(atom)
        && match recursion {
            Recursion::None => true,
            Recursion::Positive => model.is_founded(atom),
            Recursion::ThroughNegation => false,
        }
}
