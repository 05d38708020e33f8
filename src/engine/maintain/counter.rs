//! Updates the support counts of the heads of instances, and puts those heads on the worklist.

use std::collections::BTreeMap;
use std::mem;
use std::sync::mpsc::SyncSender;

use super::agenda::Agenda;
use super::finder::{Instance, Scene, Stop};
use crate::engine::collections::Id;
use crate::engine::join::{Limit, Meter};
use crate::engine::model::{AtomId, Class, Level, Model, Offer, Party, Relation, RuleId, Value};
use crate::engine::program::{ClauseId, Form, Program, Recursion, Role, Scope};
use crate::engine::tuning::{BATCH, PARCEL};
use crate::theory::Undefined;

/// For each rule, the number of instances dropped for an evaluation error, and the first error.
pub type Dropped = BTreeMap<RuleId, (u64, Undefined)>;

/// A change in the contribution of one instance.
struct Shift {
    clause: ClauseId,
    /// The number of values in the instance's head.
    width: u32,
    offers: [Offer; 2],
}

/// The updates that have not been applied yet, and their heads in the same order.
#[derive(Default)]
pub struct Batch {
    shifts: Vec<Shift>,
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
pub struct Figures {
    /// How many instances this change has made possible, and how many it has made impossible.
    instances: [u64; 2],
    dropped: Dropped,
}

#[derive(Default)]
pub struct Counter {
    agenda: Agenda,
    batch: Batch,
    hashes: Vec<u32>,
    figures: Figures,
    /// The channel that receives the batches, if another thread applies them.
    outlet: Option<SyncSender<Batch>>,
}

impl Counter {
    pub fn sending_to(outlet: SyncSender<Batch>) -> Self {
        Self { outlet: Some(outlet), ..Self::default() }
    }

    pub fn into_figures(self) -> Figures {
        self.figures
    }

    pub fn add_figures(&mut self, Figures { instances, dropped }: Figures) {
        self.figures.instances.iter_mut().zip(instances).for_each(|(sum, more)| *sum += more);
        for (rule, (count, fault)) in dropped {
            self.figures.dropped.entry(rule).or_insert((0, fault)).0 += count;
        }
    }

    pub fn agenda(&mut self) -> &mut Agenda {
        &mut self.agenda
    }

    pub fn instances(&self) -> [u64; 2] {
        self.figures.instances
    }

    pub fn dropped(&self) -> &Dropped {
        &self.figures.dropped
    }

    /// Discards the state of the current change, whether or not the change finished.
    pub fn reset(&mut self) {
        self.batch.clear();
        (self.agenda, self.figures) = Default::default();
    }

    /// Records an instance's old and new state. A state is the instance's contribution, and whether
    /// all its positive premises could hold.
    #[inline]
    pub fn note(
        &mut self,
        scene: &mut Scene<'_>,
        instance: &Instance<'_>,
        states: [(Offer, bool); 2],
    ) -> Result<(), Stop> {
        let ([(before, was_possible), (after, is_possible)], clause) = (states, instance.clause);
        if let Some(fault) = instance.fault {
            let is_news = before.level < Level::Undecided && after.level >= Level::Undecided;
            return if is_news { self.note_drop(clause.rule(), fault) } else { Ok(()) };
        }
        let is_cut = instance.head.contains(&Value::TOO_DEEP);
        if clause.role().is_counted && was_possible != is_possible {
            self.figures.instances[usize::from(was_possible)] += 1;
        }
        // In a recursion through negation, an unchanged contribution may now be circular, so the
        // head must be re-evaluated anyway.
        let is_looping = || clause.links().iter().any(|link| link.scope == Scope::Looping);
        if before == after && (after == Offer::NONE || !is_looping()) {
            return Ok(());
        } else if is_cut {
            let rule = [Value::whole(clause.rule().index() as u32)];
            let offers = [before, after].map(|offer| Offer::outright(offer.level));
            return self.shift(scene, instance.id, Relation::CHASE_CUTS, &rule, offers);
        }
        self.shift(scene, instance.id, clause.head(), instance.head, [before, after])
    }

    pub fn note_drop(&mut self, rule: RuleId, fault: Undefined) -> Result<(), Stop> {
        self.figures.dropped.entry(rule).or_insert((0, fault)).0 += 1;
        if fault == Undefined::TooLong { Err(Stop { limit: Limit::Text, rule }) } else { Ok(()) }
    }

    #[inline]
    pub fn shift(
        &mut self,
        scene: &mut Scene<'_>,
        clause: ClauseId,
        relation: Relation,
        head: &[Value],
        offers: [Offer; 2],
    ) -> Result<(), Stop> {
        let shift = Shift { clause, width: head.len() as u32, offers };
        let Batch { shifts, relations, values } = &mut self.batch;
        // A head without columns needs no lookup, so batching it would gain nothing.
        if head.is_empty() && shifts.is_empty() && self.outlet.is_none() {
            let Scene { program, model, meter, .. } = scene;
            let stop = |limit| Stop::at(program.clause(clause))(limit);
            return self.apply((program, model, meter), &shift, (relation, head, 0)).map_err(stop);
        }
        shifts.push(shift);
        relations.push(relation);
        head.iter().for_each(|&value| values.push(value));
        let full = if self.outlet.is_some() { PARCEL } else { BATCH };
        if shifts.len() < full { Ok(()) } else { self.flush(scene) }
    }

    /// Applies the pending updates, or sends them to the thread that applies them.
    #[inline]
    pub fn flush(&mut self, scene: &mut Scene<'_>) -> Result<(), Stop> {
        match self.batch.shifts.first() {
            Some(first) => self.pass_on(scene, first.clause),
            None => Ok(()),
        }
    }

    fn pass_on(&mut self, scene: &mut Scene<'_>, clause: ClauseId) -> Result<(), Stop> {
        let mut batch = mem::take(&mut self.batch);
        if let Some(outlet) = &self.outlet {
            self.batch.shifts.reserve(batch.shifts.len());
            self.batch.relations.reserve(batch.relations.len());
            self.batch.values.reserve(batch.values.len());
            // The receiver hangs up only when it exceeds a limit, and its error takes precedence.
            let stop = |_| Stop::at(scene.program.clause(clause))(Limit::Capacity);
            return outlet.send(batch).map_err(stop);
        }
        self.take(&batch, scene.program, scene.model, scene.meter)?;
        batch.clear();
        self.batch = batch;
        Ok(())
    }

    pub fn take(
        &mut self,
        batch: &Batch,
        program: &Program,
        model: &mut Model,
        meter: &mut Meter,
    ) -> Result<(), Stop> {
        let (mut hashes, mut values) = (mem::take(&mut self.hashes), &batch.values[..]);
        for (shifts, relations) in batch.shifts.chunks(BATCH).zip(batch.relations.chunks(BATCH)) {
            let heads = shifts.iter().scan(values, |rest, it| rest.split_off(..it.width as usize));
            hashes.clear();
            hashes.extend(heads.zip(relations).map(|(head, &relation)| model.hash(relation, head)));
            model.warm_up(relations, &hashes, values);
            for (shift, (&relation, &hash)) in shifts.iter().zip(relations.iter().zip(&hashes)) {
                let head = values.split_off(..shift.width as usize).unwrap_or_default();
                self.apply((program, model, meter), shift, (relation, head, hash))
                    .map_err(|limit| Stop::at(program.clause(shift.clause))(limit))?;
            }
        }
        self.hashes = hashes;
        Ok(())
    }

    #[inline]
    fn apply(
        &mut self,
        (program, model, meter): (&Program, &mut Model, &mut Meter),
        shift: &Shift,
        (relation, head, hash): (Relation, &[Value], u32),
    ) -> Result<(), Limit> {
        let clause = program.clause(shift.clause);
        let (atom, is_new) = match *clause.form() {
            Form::Ground(atom, _) => (atom, false),
            _ => model.intern_hashed(relation, head, hash),
        };
        if is_new {
            meter.add_bytes(8 * head.len() as u64)?;
            match model.catalog().predicate(relation).class() {
                Class::Named => meter.add_literal()?,
                _ => meter.add_bytes(BYTES_OF_AN_ATOM)?,
            }
            let is_recursive = || clause.links().iter().any(|link| link.scope != Scope::Lower);
            if clause.template().is_some_and(|it| it.body.computes()) && is_recursive() {
                meter.note_computation()?;
            }
        }
        let (role, party) = match relation {
            Relation::CHASE_CUTS => (Role::HELPER, None),
            _ => (clause.role(), clause.party()),
        };
        self.count(program, model, (atom, head), (role, party), shift.offers).ok_or(Limit::Capacity)
    }

    /// Updates one atom's counts and queues the affected atoms. Returns `None` if the model is
    /// full.
    #[inline]
    pub fn count(
        &mut self,
        program: &Program,
        model: &mut Model,
        (atom, spelling): (AtomId, &[Value]),
        (role, party): (Role, Option<Party>),
        offers: [Offer; 2],
    ) -> Option<()> {
        model.recount(atom, spelling, party, offers)?;
        if role.supports && (party.is_some() || !is_settled(atom, program, model)) {
            self.agenda.add_literal(atom, program, model);
        }
        if role.opposes()
            && let Some(opposite) = model.opposite(atom)
        {
            self.reconsider(opposite, program, model);
        }
        (model.end() < MOST_ATOMS).then_some(())
    }

    /// Queues a literal for re-evaluation, unless no conflict could change its level.
    pub fn reconsider(&mut self, atom: AtomId, program: &Program, model: &mut Model) {
        match model.support(atom) {
            Level::Unsupported => {}
            Level::Definite if !model.is_split(atom) => {}
            _ => self.agenda.add_literal(atom, program, model),
        }
    }
}

/// The approximate size of an atom without its arguments. Users never see auxiliary atoms, so the
/// budget counts them as bytes and not as literals.
const BYTES_OF_AN_ATOM: u64 = 48;

/// Indexes keep a row's number in 31 bits.
const MOST_ATOMS: usize = 1 << 31;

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
