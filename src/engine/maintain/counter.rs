//! Updates the support counts of the heads of instances, and puts those heads on the worklist.

use std::collections::BTreeMap;
use std::mem;
use std::sync::mpsc::SyncSender;

use hashbrown::HashMap;

use super::finder::{Instance, LimitExceeded, MaintenanceContext};
use super::worklist::Worklist;
use crate::engine::collections::Id;
use crate::engine::join::{WorkLimit, WorkMeter};
use crate::engine::model::{
    AtomId, Contribution, Level, Model, PredicateKind, Relation, RuleId, RuleRole, Value,
};
use crate::engine::program::{
    ClauseId, ClauseKind, ClauseRole, DependencyKind, Program, Recursion,
};
use crate::engine::tuning::{BATCH, MESSAGE_SIZE};
use crate::theory::Undefined;

/// For each rule, the number of instances dropped for an evaluation error, and the first error.
pub type DroppedInstances = BTreeMap<RuleId, (u64, Undefined)>;

/// A change in the contribution of one instance.
struct CountUpdate {
    clause: ClauseId,
    /// The number of values in the instance's head.
    width: u32,
    contributions: [Contribution; 2],
}

/// The updates that have not been applied yet, and their heads in the same order.
#[derive(Default)]
pub struct Batch {
    shifts: Vec<CountUpdate>,
    relations: Vec<Relation>,
    values: Vec<Value>,
}

impl Batch {
    fn clear(&mut self) {
        self.shifts.clear();
        self.relations.clear();
        self.values.clear();
    }
}

#[derive(Default)]
pub struct InstanceTotals {
    /// How many instances this change has made possible, and how many it has made impossible.
    instances: [u64; 2],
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
    hashes: Vec<u32>,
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

    pub fn add_totals(&mut self, InstanceTotals { instances, dropped }: InstanceTotals) {
        self.totals.instances.iter_mut().zip(instances).for_each(|(sum, more)| *sum += more);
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

    pub fn instances(&self) -> [u64; 2] {
        self.totals.instances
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
        let ([(before, was_possible), (after, is_possible)], clause) = (states, instance.clause);
        if let Some(error) = instance.error {
            let is_new = before.level < Level::Undecided && after.level >= Level::Undecided;
            return if is_new { self.note_drop(clause.rule(), error) } else { Ok(()) };
        }
        let is_cut = instance.head.contains(&Value::TOO_DEEP);
        if clause.role().is_counted && was_possible != is_possible {
            self.totals.instances[usize::from(was_possible)] += 1;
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
            return self.shift(context, instance.id, Relation::CHASE_CUTS, &rule, contributions);
        }
        self.shift(context, instance.id, clause.head(), instance.head, [before, after])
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
        let shift = CountUpdate { clause, width: head.len() as u32, contributions };
        let Batch { shifts, relations, values } = &mut self.batch;
        // A head without columns needs no lookup, so batching it would gain nothing.
        if head.is_empty() && shifts.is_empty() && self.sender.is_none() {
            let MaintenanceContext { program, model, meter, .. } = context;
            let stop = |limit| LimitExceeded::at(program.clause(clause))(limit);
            return self.apply((program, model, meter), &shift, (relation, head, 0)).map_err(stop);
        }
        shifts.push(shift);
        relations.push(relation);
        head.iter().for_each(|&value| values.push(value));
        let full = if self.sender.is_some() { MESSAGE_SIZE } else { BATCH };
        if shifts.len() < full { Ok(()) } else { self.flush(context) }
    }

    /// Applies the pending updates, or sends them to the thread that applies them.
    #[inline]
    pub fn flush(&mut self, context: &mut MaintenanceContext<'_>) -> Result<(), LimitExceeded> {
        match self.batch.shifts.first() {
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
            self.batch.shifts.reserve(batch.shifts.len());
            self.batch.relations.reserve(batch.relations.len());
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
        let (mut hashes, mut values) = (mem::take(&mut self.hashes), &batch.values[..]);
        for (shifts, relations) in batch.shifts.chunks(BATCH).zip(batch.relations.chunks(BATCH)) {
            let heads = shifts.iter().scan(values, |rest, it| rest.split_off(..it.width as usize));
            hashes.clear();
            hashes.extend(heads.zip(relations).map(|(head, &relation)| model.hash(relation, head)));
            model.prefetch(relations, &hashes, values);
            for (shift, (&relation, &hash)) in shifts.iter().zip(relations.iter().zip(&hashes)) {
                let head = values.split_off(..shift.width as usize).unwrap_or_default();
                self.apply((program, model, meter), shift, (relation, head, hash))
                    .map_err(|limit| LimitExceeded::at(program.clause(shift.clause))(limit))?;
            }
        }
        self.hashes = hashes;
        Ok(())
    }

    #[inline]
    fn apply(
        &mut self,
        (program, model, meter): (&Program, &mut Model, &mut WorkMeter),
        shift: &CountUpdate,
        (relation, head, hash): (Relation, &[Value], u32),
    ) -> Result<(), WorkLimit> {
        let clause = program.clause(shift.clause);
        let (atom, is_new) = match *clause.kind() {
            ClauseKind::Ground(atom, _) => (atom, false),
            _ => model.intern_hashed(relation, head, hash),
        };
        if is_new {
            meter.add_bytes(8 * head.len() as u64)?;
            match model.catalog().predicate(relation).kind() {
                PredicateKind::Named => meter.add_literal()?,
                _ => meter.add_bytes(BYTES_OF_AN_ATOM)?,
            }
            let is_recursive = || {
                clause
                    .body_literals()
                    .iter()
                    .any(|literal| literal.dependency != DependencyKind::Lower)
            };
            if clause.template().is_some_and(|it| it.body.computes()) && is_recursive() {
                meter.note_computation()?;
            }
        }
        let (role, rule_role) = match relation {
            Relation::CHASE_CUTS => (ClauseRole::AUXILIARY, None),
            _ => (clause.role(), clause.rule_role()),
        };
        self.count(program, model, (atom, head), (role, rule_role), shift.contributions)
            .ok_or(WorkLimit::Capacity)
    }

    /// Updates one atom's counts and queues the affected atoms. Returns `None` if the model is
    /// full.
    #[inline]
    pub fn count(
        &mut self,
        program: &Program,
        model: &mut Model,
        (atom, spelling): (AtomId, &[Value]),
        (role, rule_role): (ClauseRole, Option<RuleRole>),
        contributions: [Contribution; 2],
    ) -> Option<()> {
        model.recount(atom, spelling, rule_role, contributions)?;
        if !program.loops().is_empty() {
            let is_lost = contributions[1].level < contributions[0].level;
            self.loop_trace.record(program, model.relation(atom), (atom, is_lost));
        }
        if role.supports && (rule_role.is_some() || !is_settled(atom, program, model)) {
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

/// The approximate size of an atom without its arguments. Users never see auxiliary atoms, so the
/// budget counts them as bytes and not as literals.
const BYTES_OF_AN_ATOM: u64 = 48;

/// Indexes keep a row's number in 31 bits.
const MAX_ATOMS: usize = 1 << 31;

/// Whether a literal without conflicts already has the level that its counts imply. Most
/// derivations change no level, so this test keeps most heads off the worklist.
#[inline]
fn is_settled(atom: AtomId, program: &Program, model: &Model) -> bool {
    model.level(atom) == model.support(atom)
        && !model.is_split(atom)
        && match program.stratum(model.relation(atom)).recursion() {
            Recursion::None => true,
            Recursion::Positive => model.is_founded(atom),
            Recursion::ThroughNegation => false,
        }
}
