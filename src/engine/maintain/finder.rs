//! Finds the instances of a clause: all of them, those with a given premise, or those with a given
//! head.

use std::iter::once;
use std::mem;

use hashbrown::HashSet;
use smallvec::SmallVec;

use super::additions::{DeltaPremise, NewInstances};
use super::context::{Instance, LimitExceeded, MaintenanceContext, Seeds, premise_tag};
use super::counter::SupportCounter;
use super::delta::DeltaRows;
use super::plans::{JoinStart, Plans};
use crate::engine::collections::{Id, entry, push};
use crate::engine::join::{Join, prefetch};
use crate::engine::model::{AtomId, AtomTag, Catalog, Level, Relation, Value, Values};
use crate::engine::program::{ClauseId, ClauseKind, Program, Recursion, Trigger};

/// A callback for each instance that is found.
pub trait Visitor:
    FnMut(&mut MaintenanceContext<'_>, &Instance<'_>) -> Result<(), LimitExceeded>
{
}

impl<F: FnMut(&mut MaintenanceContext<'_>, &Instance<'_>) -> Result<(), LimitExceeded>> Visitor
    for F
{
}

/// Runs joins for the maintainer, and owns their plans and buffers.
pub struct InstanceFinder {
    join: Join,
    plans: Plans,
    head: Vec<Value>,
    /// For each clause, whether its instances are included in the support counts. A search from an
    /// atom finds only such clauses.
    installed: Vec<bool>,
    /// The undo log: the clauses that this change has installed or uninstalled.
    toggled: Vec<ClauseId>,
    atoms: Vec<Option<AtomTag>>,
    triggers: Vec<Trigger>,
}

impl InstanceFinder {
    pub fn new(chase_depth: u32) -> Self {
        Self {
            join: Join::new(Level::Refuted, chase_depth),
            plans: Plans::default(),
            head: Vec::new(),
            installed: Vec::new(),
            toggled: Vec::new(),
            atoms: Vec::new(),
            triggers: Vec::new(),
        }
    }

    #[inline]
    pub fn is_installed(&self, id: ClauseId) -> bool {
        self.installed.get(id.index()) == Some(&true)
    }

    pub fn toggle_installed(&mut self, id: ClauseId) {
        *entry(&mut self.installed, id) ^= true;
        push(&mut self.toggled, id);
    }

    /// Visits every instance of a clause, except those with an evaluation error.
    pub fn all(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        id: ClauseId,
        mut visit: impl Visitor,
    ) -> Result<(), LimitExceeded> {
        if matches!(context.program.clause(id).kind(), ClauseKind::Ground(..)) {
            return self.read(context, id, &mut visit);
        }
        let outcome =
            self.run(context, (id, JoinStart::Nothing), once((&[][..], None)), false, &mut visit);
        self.plans.remove(id, JoinStart::Nothing);
        outcome
    }

    /// Visits once each instance that has the atom as a premise, even if the atom has just become
    /// unsupported.
    #[inline]
    pub fn uses(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        atom: AtomId,
        mut visit: impl Visitor,
    ) -> Result<(), LimitExceeded> {
        let (program, model) = (context.program, &*context.model);
        let (tag, is_variant) = (model.tag(atom), model.literal_of(atom) != atom);
        let is_split = tag.is_split;
        if let Some(triggers) = program.clause_index().triggers(model.relation(atom)) {
            let (values, mut found) =
                (Values::from_slice(model.values(atom)), mem::take(&mut self.triggers));
            triggers.collect_for(&values, &mut found);
            for &Trigger { clause: id, literal } in &found {
                // A positive premise matches a literal's variants; a negative one tests the
                // literal.
                let is_positive =
                    program.clause(id).body_literals()[literal as usize].test.is_positive();
                if self.is_installed(id) && !(if is_positive { is_split } else { is_variant }) {
                    let mut visit_once =
                        |context: &mut MaintenanceContext<'_>, instance: &Instance<'_>| {
                            let is_repeat = instance.atoms[..literal as usize]
                                .iter()
                                .flatten()
                                .any(|it| it.atom == atom);
                            if is_repeat { Ok(()) } else { visit(context, instance) }
                        };
                    let seed = once((&values[..], (!is_split).then_some(tag)));
                    self.run(
                        context,
                        (id, JoinStart::Literal(literal)),
                        seed,
                        true,
                        &mut visit_once,
                    )?;
                }
            }
            found.clear();
            self.triggers = found;
        }
        self.read_installed(context, program.clause_index().ground_uses(atom), &mut visit)
    }

    /// Prefetches what [`InstanceFinder::uses`] reads first for these atoms of one relation.
    pub fn prefetch_uses(
        &mut self,
        MaintenanceContext { program, model, .. }: &MaintenanceContext<'_>,
        atoms: &[AtomId],
    ) {
        for Trigger { clause: id, literal } in
            self.general_triggers(model.relation(atoms[0]), program)
        {
            let clause = program.clause(id);
            let Some(template) = clause.template() else { continue };
            let plan = self.plans.get(id, clause, template, JoinStart::Literal(literal));
            let rows = atoms.iter().map(|&atom| model.values(atom));
            prefetch((&template.body, plan.node(0)), plan.pattern(), rows, model.catalog());
        }
    }

    /// Returns the body literals of installed templates that read the relation and have no
    /// constant.
    fn general_triggers(&self, relation: Relation, program: &Program) -> SmallVec<[Trigger; 4]> {
        let triggers =
            program.clause_index().triggers(relation).into_iter().flat_map(|it| it.general());
        triggers.filter(|it| self.is_installed(it.clause)).collect()
    }

    /// Counts every instance of a template as new.
    pub fn add_all(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        id: ClauseId,
        counter: &mut SupportCounter,
    ) -> Result<(), LimitExceeded> {
        let outcome = self.add(context, id, None, once((&[][..], None)), counter);
        self.plans.remove(id, JoinStart::Nothing);
        outcome
    }

    /// Counts as new each instance that matches a delta row at this body literal and at no earlier
    /// one.
    pub fn add_uses(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        (id, premise): (ClauseId, DeltaPremise),
        rows: &DeltaRows,
        counter: &mut SupportCounter,
    ) -> Result<(), LimitExceeded> {
        rows.batches().try_for_each(|batch| self.add(context, id, Some(premise), batch, counter))
    }

    fn add<'a>(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        id: ClauseId,
        delta: Option<DeltaPremise>,
        seeds: impl Seeds<'a>,
        counter: &mut SupportCounter,
    ) -> Result<(), LimitExceeded> {
        let clause = context.program.clause(id);
        let Some(template) = clause.template() else { return Ok(()) };
        let start = delta.map_or(JoinStart::Nothing, |it| JoinStart::Literal(it.literal as u32));
        let plan = self.plans.get(id, clause, template, start);
        let mut instances = NewInstances::new(id, (clause, template), delta);
        context.search(
            (clause, &template.body),
            (&mut self.join, plan),
            seeds,
            true,
            |context, join, plan| {
                instances.record_batch((join, plan), context.model, context.meter, counter)?;
                counter.flush_if_due(context)
            },
        )
    }

    /// Visits the instances that support an atom.
    pub fn supports(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        atom: AtomId,
        mut visit: impl Visitor,
    ) -> Result<(), LimitExceeded> {
        let (program, literal) = (context.program, context.model.literal_of(atom));
        let values = Values::from_slice(context.model.values(atom));
        let mut visit = |context: &mut MaintenanceContext<'_>, instance: &Instance<'_>| {
            let supports =
                instance.clause.role().supports && (literal == atom || *instance.head == *values);
            if supports { visit(context, instance) } else { Ok(()) }
        };
        for &id in program.clause_index().templates_for(context.model.relation(atom)) {
            if self.is_installed(id) {
                self.run(
                    context,
                    (id, JoinStart::Head),
                    once((&values[..], None)),
                    false,
                    &mut visit,
                )?;
            }
        }
        self.read_installed(context, program.clause_index().ground_supports(literal), &mut visit)
    }

    #[inline]
    fn read_installed(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        ids: &[ClauseId],
        visit: &mut impl Visitor,
    ) -> Result<(), LimitExceeded> {
        ids.iter().try_for_each(|&id| {
            if self.is_installed(id) { self.read(context, id, visit) } else { Ok(()) }
        })
    }

    fn read(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        id: ClauseId,
        visit: &mut impl Visitor,
    ) -> Result<(), LimitExceeded> {
        let clause = context.program.clause(id);
        let ClauseKind::Ground(_, head) = clause.kind() else { return Ok(()) };
        let head = head.as_deref().map_or(&[][..], |values| values);
        context.meter.spend(1).map_err(LimitExceeded::at(clause))?;
        self.atoms.clear();
        clause.ground_premises().for_each(|atom| self.atoms.push(Some(context.model.tag(atom))));
        visit(context, &Instance { id, clause, atoms: &self.atoms, head, error: None })
    }

    /// Visits the instances that a template has for each seed.
    #[inline]
    fn run<'a>(
        &mut self,
        context: &mut MaintenanceContext<'_>,
        (id, start): (ClauseId, JoinStart),
        seeds: impl Seeds<'a>,
        with_errors: bool,
        visit: &mut impl Visitor,
    ) -> Result<(), LimitExceeded> {
        let clause = context.program.clause(id);
        let Some(template) = clause.template() else { return Ok(()) };
        let plan = self.plans.get(id, clause, template, start);
        self.atoms.resize(clause.body_literals().len(), None);
        self.head.resize(template.head.len(), Value::NONE);
        let (atoms, head) = (&mut self.atoms[..], &mut self.head[..]);
        context.search(
            (clause, &template.body),
            (&mut self.join, plan),
            seeds,
            with_errors,
            |context, join, _| {
                for (atom, &literal) in atoms.iter_mut().zip(clause.body_literals()) {
                    *atom = premise_tag(join, template, literal, context.model);
                }
                for (value, &register) in head.iter_mut().zip(&template.head) {
                    *value = join.value(register);
                }
                visit(context, &Instance { id, clause, atoms, head, error: join.error() })
            },
        )
    }

    /// Plans every join that an update could trigger, and builds the indexes for those plans.
    pub fn prepare(&mut self, program: &Program, catalog: &Catalog) {
        for id in program.clause_index().all_templates() {
            let clause = program.clause(id);
            let Some(template) = clause.template().filter(|_| self.is_installed(id)) else {
                continue;
            };
            let is_recursive = program.stratum(clause.head()).recursion() == Recursion::Positive;
            let literals = (0..clause.body_literals().len() as u32).map(JoinStart::Literal);
            for start in literals.chain(is_recursive.then_some(JoinStart::Head)) {
                let plan = self.plans.get(id, clause, template, start);
                plan.prepare(&template.body, catalog);
            }
        }
    }

    pub fn forget_data(&mut self) {
        self.plans.forget_data();
    }

    /// Ends a change, and drops the plans and indexes that only the `gone` clauses needed.
    pub fn end(
        &mut self,
        is_kept: bool,
        gone: &[ClauseId],
        program: &Program,
        catalog: &mut Catalog,
    ) {
        for id in mem::take(&mut self.toggled).into_iter().filter(|_| !is_kept) {
            self.installed[id.index()] ^= true;
        }
        self.triggers.clear();
        gone.iter().for_each(|&id| *entry(&mut self.installed, id) = false);
        let templates: HashSet<_> =
            gone.iter().copied().filter(|&id| program.clause(id).template().is_some()).collect();
        if templates.is_empty() {
            return;
        }
        templates.iter().for_each(|&id| self.plans.remove_all(id));
        let wanted: HashSet<_> = self.plans.probes().collect();
        let relations: HashSet<Relation> =
            templates.iter().flat_map(|&id| program.clause(id).relations()).collect();
        for relation in relations {
            if program.keys(relation, catalog).next().is_none() {
                catalog.retain_indexes(relation, |columns| wanted.contains(&(relation, columns)));
            }
        }
    }
}
