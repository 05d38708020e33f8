//! Runs a large join on a second thread while the first thread counts its results.
//!
//! Counting writes only to the head's predicate. If a join reads neither that predicate nor any
//! rank, the tables of its premises can be moved to another thread. Results are counted in the same
//! order as on one thread, so the number of cores never changes the outcome.

use std::sync::{LazyLock, mpsc};
use std::{panic, thread};

use smallvec::SmallVec;

use super::counter::Counter;
use super::finder::{Scene, Stop};
use crate::engine::model::{Model, PredicateId};
use crate::engine::program::{Clause, Scope};
use crate::engine::tuning::{PARCELS_IN_FLIGHT, WORTH_A_THREAD};

/// Enough stack for the most deeply nested expression. Only the pages in use cost memory.
const STACK_BYTES: usize = 64 << 20;

static HAS_SECOND_CORE: LazyLock<bool> =
    LazyLock::new(|| thread::available_parallelism().is_ok_and(|cores| cores.get() > 1));

/// The predicates that a join reads. Counting the join's results writes to none of them.
pub struct Loan(SmallVec<[PredicateId; 4]>);

impl Loan {
    /// Returns the read set for finding all instances of a template, if a second thread is
    /// worthwhile.
    pub fn for_all(clause: &Clause, model: &Model) -> Option<Self> {
        let template = clause.template()?;
        let positive = clause.links().iter().filter(|link| link.test.is_positive());
        let sizes = positive.map(|&link| match template.first_constant(link) {
            Some(_) => 0,
            None => model.catalog().table(link.relation).map_or(0, |table| table.end()),
        });
        let is_selective = sizes.clone().min()? < WORTH_A_THREAD / 16;
        Self::of(clause, None, sizes.max().filter(|_| !is_selective)?, model)
    }

    /// Returns the read set for joining `rows` rows, if a second thread is safe and worthwhile. The
    /// rows of the body literal `seed` are passed to the join, so their table is not read.
    pub fn of(clause: &Clause, seed: Option<usize>, rows: usize, model: &Model) -> Option<Self> {
        // Moving the tables takes time in proportion to the number of predicates.
        if rows < WORTH_A_THREAD.max(model.catalog().end()) || model.has_variants() {
            return None;
        }
        let own = seed.map(|link| clause.links()[link].relation.predicate());
        let mut predicates = SmallVec::new();
        for (_, link) in clause.links().iter().enumerate().filter(|it| Some(it.0) != seed) {
            let predicate = link.relation.predicate();
            let is_apart = predicate != clause.head().predicate() && Some(predicate) != own;
            model
                .catalog()
                .table(link.relation)
                .filter(|_| is_apart && link.scope == Scope::Lower)?;
            predicates.extend((!predicates.contains(&predicate)).then_some(predicate));
        }
        HAS_SECOND_CORE.then_some(Self(predicates))
    }
}

/// Runs a join that reports to a counter. Given a read set, the join runs on a second thread.
pub fn run(
    loan: Option<Loan>,
    scene: &mut Scene<'_>,
    counter: &mut Counter,
    mut join: impl FnMut(&mut Scene<'_>, &mut Counter) -> Result<(), Stop> + Send,
) -> Result<(), Stop> {
    let Some(Loan(predicates)) = loan else { return join(scene, counter) };
    counter.flush(scene)?;
    let (mut lent, mut fork) = (Model::default(), scene.meter.fork());
    scene.model.catalog_mut().swap_tables(lent.catalog_mut(), &predicates);
    let Scene { program, model, terms, meter } = scene;
    let outcome = thread::scope(|scope| {
        let (outlet, parcels) = mpsc::sync_channel(PARCELS_IN_FLIGHT);
        let find = || {
            let mut scene = Scene { program, model: &mut lent, terms, meter: &mut fork };
            let mut sender = Counter::sending_to(outlet);
            let found = join(&mut scene, &mut sender).and_then(|()| sender.flush(&mut scene));
            (found, sender.into_figures())
        };
        let finder = thread::Builder::new().name("join".into()).stack_size(STACK_BYTES);
        let finder = finder.spawn_scoped(scope, find).ok()?;
        let counted =
            parcels.into_iter().try_for_each(|it| counter.take(&it, program, model, meter));
        let (found, figures) = finder.join().unwrap_or_else(|cause| panic::resume_unwind(cause));
        counter.add_figures(figures);
        Some(counted.and(found))
    });
    model.catalog_mut().swap_tables(lent.catalog_mut(), &predicates);
    meter.merge(fork);
    // If no thread could be started, the current thread runs the join itself.
    outcome.unwrap_or_else(|| join(scene, counter))
}
