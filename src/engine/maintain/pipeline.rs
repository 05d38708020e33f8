//! Runs a large join on a second thread while the first thread counts its results.
//!
//! Counting writes only to the head's predicate. If a join reads neither that predicate nor any
//! rank, the tables of its premises can be moved to another thread. Results are counted in the same
//! order as on one thread, so the number of cores never changes the outcome.

use std::sync::{LazyLock, mpsc};
use std::{panic, thread};

use smallvec::SmallVec;

use super::context::{LimitExceeded, MaintenanceContext};
use super::counter::SupportCounter;
use crate::engine::model::{Model, PredicateId};
use crate::engine::program::{Clause, DependencyKind};
use crate::engine::tuning::{MAX_PENDING_MESSAGES, MIN_PARALLEL_ITEMS};

/// Enough stack for the most deeply nested expression. Only the pages in use cost memory.
const STACK_BYTES: usize = 64 << 20;

static HAS_SECOND_CORE: LazyLock<bool> =
    LazyLock::new(|| thread::available_parallelism().is_ok_and(|cores| cores.get() > 1));

/// The predicates that a join reads. Counting the join's results writes to none of them.
pub struct ReadSet(SmallVec<[PredicateId; 4]>);

impl ReadSet {
    /// Returns the read set for finding all instances of a template, if a second thread is
    /// worthwhile.
    pub fn for_all(clause: &Clause, model: &Model) -> Option<Self> {
        let template = clause.template()?;
        let positive = clause.body_literals().iter().filter(|literal| literal.test.is_positive());
        let sizes = positive.map(|&literal| match template.first_constant(literal) {
            Some(_) => 0,
            None => model.catalog().table(literal.relation).map_or(0, |table| table.end()),
        });
        let is_selective = sizes.clone().min()? < MIN_PARALLEL_ITEMS / 16;
        Self::of(clause, None, sizes.max().filter(|_| !is_selective)?, model)
    }

    /// Returns the read set for joining `rows` rows, if a second thread is safe and worthwhile. The
    /// rows of the body literal `seed` are passed to the join, so their table is not read.
    pub fn of(clause: &Clause, seed: Option<usize>, rows: usize, model: &Model) -> Option<Self> {
        // Moving the tables takes time in proportion to the number of predicates.
        if rows < MIN_PARALLEL_ITEMS.max(model.catalog().end()) || model.has_variants() {
            return None;
        }
        let own = seed.map(|literal| clause.body_literals()[literal].relation.predicate());
        let mut predicates = SmallVec::new();
        for (_, literal) in
            clause.body_literals().iter().enumerate().filter(|it| Some(it.0) != seed)
        {
            let predicate = literal.relation.predicate();
            let is_apart = predicate != clause.head().predicate() && Some(predicate) != own;
            model
                .catalog()
                .table(literal.relation)
                .filter(|_| is_apart && literal.dependency == DependencyKind::Lower)?;
            predicates.extend((!predicates.contains(&predicate)).then_some(predicate));
        }
        HAS_SECOND_CORE.then_some(Self(predicates))
    }
}

/// Runs a join that reports to a counter. Given a read set, the join runs on a second thread.
pub fn run(
    read_set: Option<ReadSet>,
    context: &mut MaintenanceContext<'_>,
    counter: &mut SupportCounter,
    mut join: impl FnMut(&mut MaintenanceContext<'_>, &mut SupportCounter) -> Result<(), LimitExceeded>
    + Send,
) -> Result<(), LimitExceeded> {
    let Some(ReadSet(predicates)) = read_set else { return join(context, counter) };
    counter.flush(context)?;
    let (mut detached, mut fork) = (Model::default(), context.meter.fork());
    context.model.catalog_mut().swap_tables(detached.catalog_mut(), &predicates);
    let MaintenanceContext { program, model, terms, meter } = context;
    let outcome = thread::scope(|scope| {
        let (sender, messages) = mpsc::sync_channel(MAX_PENDING_MESSAGES);
        let find = || {
            let mut context =
                MaintenanceContext { program, model: &mut detached, terms, meter: &mut fork };
            let mut remote = SupportCounter::sending_to(sender);
            let found = join(&mut context, &mut remote).and_then(|()| remote.flush(&mut context));
            (found, remote.into_totals())
        };
        let finder = thread::Builder::new().name("join".into()).stack_size(STACK_BYTES);
        let finder = finder.spawn_scoped(scope, find).ok()?;
        let counted =
            messages.into_iter().try_for_each(|it| counter.take(&it, program, model, meter));
        let (found, totals) = finder.join().unwrap_or_else(|cause| panic::resume_unwind(cause));
        counter.add_totals(totals);
        Some(counted.and(found))
    });
    model.catalog_mut().swap_tables(detached.catalog_mut(), &predicates);
    meter.merge(fork);
    // If no thread could be started, the current thread runs the join itself.
    outcome.unwrap_or_else(|| join(context, counter))
}
