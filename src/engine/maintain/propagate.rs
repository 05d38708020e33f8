//! Changes the level of an atom, or installs a clause, and updates the counts that depend on it.

use super::counter::Counter;
use super::finder::{Finder, Instance, Scene, Seeds, Stop, Visitor};
use super::groups::Groups;
use super::pipeline::{self, Loan};
use super::rivals::{Ceilings, add_rivals};
use super::timers::Timers;
use crate::engine::collections::Id;
use crate::engine::join::{Meter, Test};
use crate::engine::model::{AtomId, Level, Model, Offer, Relation, Tag, Values};
use crate::engine::program::{ClauseId, Form, Program, Recursion, Scope, Stratum};
use crate::engine::tuning::{BATCH, LONGEST_RUN, WORTH_BATCHING, WORTH_WARMING};

pub struct Propagator<'a, 'b> {
    scene: &'a mut Scene<'b>,
    finder: &'a mut Finder,
    counter: &'a mut Counter,
    groups: &'a mut Groups,
    timers: &'a mut Timers,
    stratum: Stratum,
}

impl<'a, 'b> Propagator<'a, 'b> {
    pub fn new(
        scene: &'a mut Scene<'b>,
        finder: &'a mut Finder,
        counter: &'a mut Counter,
        groups: &'a mut Groups,
        timers: &'a mut Timers,
    ) -> Self {
        Self { scene, finder, counter, groups, timers, stratum: Stratum::default() }
    }

    pub fn program(&self) -> &'b Program {
        self.scene.program
    }

    pub fn model(&self) -> &Model {
        self.scene.model
    }

    pub fn meter(&mut self) -> &mut Meter {
        self.scene.meter
    }

    pub fn stratum(&self) -> Stratum {
        self.stratum
    }

    pub fn set_founded(&mut self, atom: AtomId, rank: i64, supports: usize) {
        self.scene.model.set_founded(atom, rank, supports);
    }

    pub fn uses(&mut self, atom: AtomId, visit: impl Visitor) -> Result<(), Stop> {
        self.finder.uses(self.scene, atom, visit)
    }

    pub fn supports(&mut self, atom: AtomId, visit: impl Visitor) -> Result<(), Stop> {
        self.finder.supports(self.scene, atom, visit)
    }

    /// Installs a clause by adding its instances to the support counts, or uninstalls an installed
    /// one.
    pub fn flip(&mut self, id: ClauseId) -> Result<(), Stop> {
        let is_coming = !self.finder.is_installed(id);
        self.finder.flip(id);
        let (clause, model) = (self.program().clause(id), self.model());
        let mut premises = clause.links().iter().zip(clause.ground_premises());
        if premises
            .any(|(link, atom)| link.test == Test::Holds && model.level(atom) == Level::Unsupported)
        {
            return Ok(());
        }
        let loan = Loan::for_all(clause, model);
        pipeline::run(loan, self.scene, self.counter, |scene, counter| {
            let count = |scene: &mut Scene<'_>, instance: &Instance<'_>| {
                let mut states = [instance.offer(scene.model), (Offer::NONE, false)];
                states.rotate_left(usize::from(is_coming));
                counter.note(scene, instance, states)
            };
            self.finder.all(scene, id, is_coming, count)
        })
    }

    /// Moves to the lowest stratum that has work, and evaluates the clauses queued for that
    /// stratum.
    pub fn next_stratum(&mut self) -> Result<Option<Recursion>, Stop> {
        self.counter.flush(self.scene)?;
        let Some(stratum) = self.counter.agenda().lowest() else { return Ok(None) };
        self.stratum = stratum;
        self.scene.meter.begin_round();
        for id in self.counter.agenda().take_clauses(stratum) {
            match self.scene.program.clause(id).form() {
                Form::Aggregator(_) => self.groups.conclude(self.scene, id, self.counter)?,
                Form::Template(_) => self.flip(id)?,
                Form::Ground(..) | Form::Timer(_) | Form::Vacant => {
                    unreachable!("only templates and aggregators are queued")
                }
            }
        }
        Ok(Some(stratum.recursion()))
    }

    /// Returns the stratum's atoms that were queued since the last call, together with their
    /// rivals.
    pub fn next_wave(&mut self) -> Result<Vec<AtomId>, Stop> {
        self.counter.flush(self.scene)?;
        self.scene.meter.begin_round();
        let mut wave = self.counter.agenda().take_atoms(self.stratum, self.scene.model);
        add_rivals(&mut wave, self.scene.program, self.scene.model);
        let relation = |&atom: &AtomId| self.scene.model.relation(atom).index() as u32;
        if wave.len() >= BATCH && !wave.is_sorted_by_key(relation) {
            radsort::sort_by_cached_key(&mut wave, relation);
        }
        self.scene.meter.count(wave.len());
        Ok(wave)
    }

    /// Prefetches for the atoms whose level may drop, because those are joined one at a time.
    pub fn warm_up_falls(&mut self, atoms: &[AtomId]) {
        let model = &*self.scene.model;
        let may_fall = |&it: &AtomId| model.support(it) < model.level(it);
        let falling = Vec::from_iter(atoms.iter().copied().filter(may_fall));
        for alike in falling.chunk_by(|&one, &other| model.relation(one) == model.relation(other)) {
            if alike.len() >= WORTH_WARMING {
                self.finder.warm_up_uses(self.scene, alike);
            }
        }
    }

    pub fn end_wave(&mut self, wave: Vec<AtomId>) {
        self.counter.agenda().give_back(wave);
    }

    #[inline]
    pub fn ceilings(&self, wave: &[AtomId]) -> Ceilings {
        Ceilings::of(wave, self.scene.program, self.scene.model)
    }

    /// Returns the level that an atom should have, given the current counts and conflicts.
    #[inline]
    pub fn due(&self, atom: AtomId, ceilings: &Ceilings) -> Level {
        match ceilings.level(atom, self.scene.program, self.scene.model) {
            Level::Refuted if self.stratum.recursion() != Recursion::ThroughNegation => {
                Level::Unsupported
            }
            level => level,
        }
    }

    /// Raises each atom to its computed level, if that is higher than its current level.
    pub fn raise(&mut self, mut wave: &[AtomId], ceilings: &Ceilings) -> Result<(), Stop> {
        while let Some(&first) = wave.first() {
            let (model, relation) = (self.model(), self.model().relation(first));
            let count =
                wave.iter().take(LONGEST_RUN).take_while(|&&it| model.relation(it) == relation);
            let (mut alike, others);
            (alike, wave) = wave.split_at(count.count());
            if alike.len() >= WORTH_BATCHING
                && self.finder.is_plainly_used(relation, self.program())
            {
                others = self.introduce(relation, alike, ceilings)?;
                alike = &others;
            }
            for &atom in alike {
                let due = self.due(atom, ceilings);
                if due > self.model().level(atom) {
                    self.publish(atom, due)?;
                }
            }
        }
        Ok(())
    }

    /// Raises as one batch the atoms that were invisible to joins, whose instances are therefore
    /// all new. Returns the remaining atoms, which must be raised one at a time.
    fn introduce(
        &mut self,
        relation: Relation,
        atoms: &[AtomId],
        ceilings: &Ceilings,
    ) -> Result<Vec<AtomId>, Stop> {
        let (mut seeds, mut others) = (Seeds::of(relation, self.model()), Vec::new());
        let triggers = self.finder.plain_uses(relation, self.program());
        let is_ranked = self.stratum.recursion() == Recursion::Positive;
        for (at, &atom) in atoms.iter().enumerate() {
            if at % BATCH == 0 {
                self.model().warm_up_opposites(relation, &atoms[at..atoms.len().min(at + BATCH)]);
            }
            let (model, due) = (self.model(), self.due(atom, ceilings));
            if due <= model.level(atom) {
                continue;
            } else if model.level(atom) == Level::Unsupported
                && !model.is_split(atom)
                && model.literal_of(atom) == atom
                && self.program().uses().ground_uses(atom).is_empty()
            {
                self.scene.model.set_level(atom, due, is_ranked);
                if !triggers.is_empty() {
                    seeds.push(atom, self.model());
                }
            } else {
                others.push(atom);
            }
        }
        let top = self.model().highest_rank();
        for trigger in triggers {
            let (clause, link) = (self.program().clause(trigger.clause), trigger.link as usize);
            let rests_on_it = clause.links()[link].scope == Scope::Recursive;
            let loan = Loan::of(clause, Some(link), seeds.count(), self.model());
            pipeline::run(loan, self.scene, self.counter, |scene, counter| {
                let count = |scene: &mut Scene<'_>, instance: &Instance<'_>| {
                    // When the new atom is a recursive premise, the highest rank is a safe bound
                    // for every premise at its level or above. Using that bound saves reading their
                    // ranks.
                    let new = instance.atoms[link].filter(|_| rests_on_it);
                    let rank = |tag: Tag| match new {
                        Some(new) if tag.level >= new.level => top,
                        _ => scene.model.rank(tag.atom),
                    };
                    let offer = instance.offer_with(|tag| tag.level, rank);
                    counter.note(scene, instance, [(Offer::NONE, false), offer])
                };
                self.finder.uses_of_all(scene, trigger, &seeds, count)
            })?;
        }
        Ok(others)
    }

    /// Sets an atom's level, and updates the counts of every instance that has the atom as a
    /// premise.
    pub fn publish(&mut self, atom: AtomId, level: Level) -> Result<(), Stop> {
        let Scene { program, model, .. } = self.scene;
        let (before, relation) = ((model.level(atom), model.rank(atom)), model.relation(atom));
        let operator = program.uses().operator_of(relation).map(|id| (id, row(atom, model)));
        let is_ranked = self.stratum.recursion() == Recursion::Positive && level > before.0;
        model.set_level(atom, level, is_ranked);
        if let Some((id, old)) = operator {
            self.move_row(
                id,
                self.scene.model.literal_of(atom),
                [old, row(atom, self.scene.model)],
            )?;
        }
        self.finder.uses(self.scene, atom, |scene: &mut Scene<'_>, instance: &Instance<'_>| {
            let (is_it, rank) =
                (|tag: Tag| tag.atom == atom, |tag: Tag| scene.model.rank(tag.atom));
            let earlier = instance.offer_with(
                |tag| if is_it(tag) { before.0 } else { tag.level },
                |tag| if is_it(tag) { before.1 } else { rank(tag) },
            );
            // When the atom is a recursive premise, it has the highest rank of all premises at its
            // level or above, so the ranks of those others need not be read.
            let rests_on_it = instance.premises(Scope::Recursive).any(|it| it == atom);
            let is_better = |tag: Tag| rests_on_it && !is_it(tag) && tag.level >= level;
            let later = instance
                .offer_with(|tag| tag.level, |tag| if is_better(tag) { 0 } else { rank(tag) });
            let states = [earlier, later];
            self.counter.note(scene, instance, states)
        })
    }

    fn move_row(
        &mut self,
        id: ClauseId,
        literal: AtomId,
        rows: [Option<(Values, Level)>; 2],
    ) -> Result<(), Stop> {
        let (program, is_moved) = (self.scene.program, rows[0] != rows[1]);
        for (row, is_added) in rows.into_iter().zip([false, true]).filter(|_| is_moved) {
            let Some((row, level)) = row else { continue };
            match program.clause(id).form() {
                Form::Timer(_) => {
                    self.timers.shift(self.scene, self.counter, (id, literal), &row, is_added)?
                }
                Form::Aggregator(_) => {
                    if self.groups.shift(self.scene, id, row, level, is_added) {
                        let stratum = program.stratum(program.clause(id).head());
                        self.counter.agenda().add_clause(stratum, id);
                    }
                }
                Form::Ground(..) | Form::Template(_) | Form::Vacant => {
                    unreachable!("only aggregators and timers have input rows")
                }
            }
        }
        Ok(())
    }
}

/// Returns the input row that an aggregator or timer sees for an atom. All spellings of a literal
/// count as one row.
fn row(atom: AtomId, model: &Model) -> Option<(Values, Level)> {
    let atom = model.foremost(model.literal_of(atom));
    let level = model.level(atom).min(Level::Proved);
    (level >= Level::Undecided).then(|| (model.values(atom).into(), level))
}
