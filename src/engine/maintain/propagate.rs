//! Changes the level of one atom, or installs one clause, and tells all that this bears on.

use super::clustering::cluster;
use super::counter::Counter;
use super::finder::{Finder, Instance, Scene, Stop, Visitor};
use super::groups::Groups;
use super::rivals::{Ceilings, add_rivals};
use super::timers::Timers;
use crate::engine::join::Meter;
use crate::engine::model::{AtomId, Level, Model, Offer, Tag, Values};
use crate::engine::program::{ClauseId, Form, Program, Recursion, Scope, Stratum};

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

    /// Counts all of a clause's instances in, or out if they are in.
    pub fn flip(&mut self, id: ClauseId) -> Result<(), Stop> {
        let is_coming = !self.finder.is_installed(id);
        self.finder.flip(id);
        self.finder.all(
            self.scene,
            id,
            is_coming,
            |scene: &mut Scene<'_>, instance: &Instance<'_>| {
                let mut states = [instance.offer(scene.model), (Offer::NONE, false)];
                states.rotate_left(usize::from(is_coming));
                self.counter.note(scene, instance, states)
            },
        )
    }

    /// Goes on to the lowest stratum with work, and gives it its new instances.
    pub fn next_stratum(&mut self) -> Result<Option<Recursion>, Stop> {
        self.counter.flush(self.scene)?;
        let Some(stratum) = self.counter.agenda().lowest() else { return Ok(None) };
        self.stratum = stratum;
        self.scene.meter.begin_round();
        for id in self.counter.agenda().take_clauses(stratum) {
            match self.scene.program.clause(id).form() {
                Form::Aggregator(_) => self.groups.conclude(self.scene, id, self.counter)?,
                _ => self.flip(id)?,
            }
        }
        Ok(Some(stratum.recursion()))
    }

    /// The atoms of the stratum that have been touched since the last wave, with their rivals.
    pub fn next_wave(&mut self) -> Result<Vec<AtomId>, Stop> {
        self.counter.flush(self.scene)?;
        self.scene.meter.begin_round();
        let mut wave = self.counter.agenda().take_atoms(self.stratum, self.scene.model);
        add_rivals(&mut wave, self.scene.program, self.scene.model);
        cluster(&mut wave, self.scene.program, self.scene.model);
        self.scene.meter.count(wave.len());
        Ok(wave)
    }

    pub fn ceilings(&self, wave: &[AtomId]) -> Ceilings {
        Ceilings::of(wave, self.scene.program, self.scene.model)
    }

    /// The level that an atom's counts give it.
    #[inline]
    pub fn due(&self, atom: AtomId, ceilings: &Ceilings) -> Level {
        match ceilings.level(atom, self.scene.program, self.scene.model) {
            Level::Refuted if self.stratum.recursion() != Recursion::ThroughNegation => {
                Level::Unsupported
            }
            level => level,
        }
    }

    /// Gives an atom another level.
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
            // If the instance rests on it, nothing at its level or above stands worse, so those ranks
            // need no reading.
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
            if matches!(program.clause(id).form(), Form::Timer(_)) {
                self.timers.shift(self.scene, self.counter, (id, literal), &row, is_added)?;
            } else if self.groups.shift(self.scene, id, row, level, is_added) {
                self.counter.agenda().add_clause(program.stratum(program.clause(id).head()), id);
            }
        }
        Ok(())
    }
}

/// The row that an atom's literal is to an aggregate or a timer: one, however many spellings it has.
fn row(atom: AtomId, model: &Model) -> Option<(Values, Level)> {
    let atom = model.foremost(model.literal_of(atom));
    let level = model.level(atom).min(Level::Proved);
    (level >= Level::Undecided).then(|| (model.values(atom).into(), level))
}
