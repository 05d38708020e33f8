//! What the definitions say of a world, worked out from the naive reference alone.

use std::collections::{BTreeMap, BTreeSet};

use crate::oracle::ground::{Absence, Instance};
use crate::oracle::history::World;
use crate::oracle::reference::{Model, Semantics, Verdict, evaluate, priorities};
use crate::oracle::syntax::{Kind, Literal, Rule, Statement};

/// The three values of a well-founded model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Truth {
    No,
    Maybe,
    Yes,
}

/// What is asked of a rule's instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Applicable,
    Threat,
}

pub struct Definitions<'a> {
    pub world: &'a World,
    pub semantics: Semantics,
    pub model: Model,
    /// With their sources, in the order that instances and priorities count them.
    pub rules: Vec<(&'a str, &'a Rule)>,
    pub priorities: BTreeSet<(usize, usize)>,
    /// Every fact and every head of an instance.
    pub conceivable: BTreeSet<Literal>,
    /// The part of λ that is not in doubt.
    surely_potential: BTreeSet<Literal>,
}

impl<'a> Definitions<'a> {
    pub fn of(world: &'a World, semantics: Semantics) -> Self {
        let model = evaluate(world, semantics).expect("the engine accepted this world");
        let mut conceivable = world.facts();
        conceivable.extend(model.instances.iter().filter_map(|instance| instance.head.clone()));
        let (rules, priorities) = (world.rules().collect(), priorities(world).unwrap());
        let surely_potential = world.facts();
        let mut this =
            Self { world, semantics, model, rules, priorities, conceivable, surely_potential };
        while let Some(literal) = this.next_surely_potential() {
            this.surely_potential.insert(literal);
        }
        this
    }

    fn next_surely_potential(&self) -> Option<Literal> {
        let found = self.model.instances.iter().find(|instance| {
            instance.head.as_ref().is_some_and(|head| {
                !self.surely_potential.contains(head)
                    && instance.kind != Kind::Defeater
                    && (self.is_definite(head) || !self.is_definite(&head.opposite()))
                    && self.body(instance, Role::Threat) == Truth::Yes
            })
        });
        found?.head.clone()
    }

    pub fn verdict(&self, literal: &Literal) -> ceteris::Verdict {
        match self.model.conclusions.get(literal) {
            Some(Verdict::Definite) => ceteris::Verdict::Definite,
            Some(Verdict::Defeasible) => ceteris::Verdict::Defeasible,
            Some(Verdict::Undecided) => ceteris::Verdict::Undecided,
            None => ceteris::Verdict::Unproved,
        }
    }

    pub fn is_definite(&self, literal: &Literal) -> bool {
        self.verdict(literal) == ceteris::Verdict::Definite
    }

    /// Whether the literal meets a premise of an instance in that role.
    pub fn premise(&self, literal: &Literal, role: Role) -> Truth {
        if role == Role::Applicable || !self.semantics.scalable {
            self.verdict(literal).into()
        } else if self.surely_potential.contains(literal) {
            Truth::Yes
        } else if self.model.potential.contains(literal) {
            Truth::Maybe
        } else {
            Truth::No
        }
    }

    pub fn absence(&self, absence: &Absence) -> Truth {
        let present = absence.of.iter().map(|literal| self.premise(literal, Role::Applicable));
        match present.max() {
            _ if absence.denials.iter().any(|denial| self.is_definite(denial)) => Truth::Yes,
            None | Some(Truth::No) => Truth::Yes,
            Some(Truth::Maybe) => Truth::Maybe,
            Some(Truth::Yes) => Truth::No,
        }
    }

    pub fn body(&self, instance: &Instance, role: Role) -> Truth {
        let premises = instance.premises.iter().map(|premise| self.premise(premise, role));
        let absences = instance.absences.iter().map(|absence| self.absence(absence));
        premises.chain(absences).min().unwrap_or(Truth::Yes)
    }

    pub fn instances_for(&self, head: &Literal) -> impl Iterator<Item = &Instance> {
        self.model.instances.iter().filter(move |instance| instance.head.as_ref() == Some(head))
    }

    /// The rules for a head that are or may be in that role, each with its best instance's truth.
    /// Defeaters count only as threats.
    pub fn rules_for(&self, head: &Literal, role: Role) -> BTreeMap<usize, Truth> {
        let mut rules = BTreeMap::new();
        for instance in self.instances_for(head) {
            let truth = self.body(instance, role);
            if truth > Truth::No && (role == Role::Threat || instance.kind != Kind::Defeater) {
                let best = rules.entry(instance.rule).or_insert(truth);
                *best = truth.max(*best);
            }
        }
        rules
    }

    /// The statement at a place. Sources are printed one statement a line.
    pub fn statement(&self, origin: &ceteris::explain::Origin) -> Option<&'a Statement> {
        let line = (origin.position.line as usize).checked_sub(1)?;
        self.world.theories.get(origin.source.as_ref()?)?.get(line)
    }
}

impl From<ceteris::Verdict> for Truth {
    fn from(verdict: ceteris::Verdict) -> Self {
        match verdict {
            ceteris::Verdict::Unproved => Self::No,
            ceteris::Verdict::Undecided => Self::Maybe,
            _ => Self::Yes,
        }
    }
}
