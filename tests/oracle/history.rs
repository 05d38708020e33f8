//! What is in force, the steps that change it, and random sequences of those steps.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use super::generate::{Flavour, Generator};
use super::ground::{ground, instances_of};
use super::print::source_text;
use super::reference::{Semantics, evaluate, priorities};
use super::syntax::{Kind, Literal, Reference, Rule, Statement, Unique, dual};

const SPL_SOURCES: [&str; 3] = ["one.spl", "two.spl", "three.spl"];
const VADALOG_SOURCE: &str = "chase.vada";

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct World {
    pub theories: BTreeMap<String, Vec<Statement>>,
    pub asserted: BTreeSet<Literal>,
}

impl World {
    pub fn statements(&self) -> impl Iterator<Item = (&str, &Statement)> {
        self.theories.iter().flat_map(|(name, all)| all.iter().map(|one| (name.as_str(), one)))
    }

    pub fn rules(&self) -> impl Iterator<Item = (&str, &Rule)> {
        self.statements().filter_map(|(source, statement)| Some((source, statement.as_rule()?)))
    }

    pub fn facts(&self) -> BTreeSet<Literal> {
        let given = self.statements().filter_map(|(_, statement)| match statement {
            Statement::Fact(literal) => Some(literal),
            _ => None,
        });
        let stated = given.chain(&self.asserted);
        stated.flat_map(|fact| fact.implied().into_iter().chain([fact.clone()])).collect()
    }

    /// The world with the step in force, however the step ends.
    pub fn after(&self, step: &Step) -> Self {
        let mut world = self.clone();
        world.asserted.retain(|fact| !step.retract.iter().any(|gone| gone.has_value_of(fact)));
        world.theories.retain(|name, _| !step.delete.contains(name));
        world.asserted.extend(step.assert.iter().cloned());
        world.theories.extend(step.put.clone());
        world
    }

    /// The step that makes this world from nothing.
    pub fn as_step(&self) -> Step {
        let assert = self.asserted.iter().cloned().collect();
        Step { assert, put: self.theories.clone(), ..Step::default() }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ending {
    #[default]
    Commit,
    /// Applied and taken back, as a what-if is.
    Drop,
    /// Given a budget of this many instances, and taken back even if that is enough.
    Starve(u64),
}

/// One change. Removals take effect before additions.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Step {
    pub assert: Vec<Literal>,
    pub retract: Vec<Literal>,
    pub put: BTreeMap<String, Vec<Statement>>,
    pub delete: Vec<String>,
    pub ending: Ending,
}

impl fmt::Display for Step {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.retract.iter().try_for_each(|fact| writeln!(out, "retract {fact}"))?;
        self.delete.iter().try_for_each(|name| writeln!(out, "delete {name}"))?;
        self.assert.iter().try_for_each(|fact| writeln!(out, "assert {fact}"))?;
        for (name, statements) in &self.put {
            writeln!(out, "put {name}")?;
            source_text(name, statements).lines().try_for_each(|line| writeln!(out, "  {line}"))?;
        }
        writeln!(out, "{:?}", self.ending)
    }
}

impl Generator {
    /// One or two theories and some asserted facts. There is no constraint, and nothing to refuse.
    pub fn world(&mut self) -> World {
        let mut world = World::default();
        let sources = &SPL_SOURCES[..self.rng.usize(1..=2)];
        for _ in 0..self.rng.usize(2..=if self.flavour == Flavour::Propositional { 4 } else { 12 })
        {
            match self.chance(50) {
                true => drop(world.asserted.insert(self.fact())),
                false => self.insert(&mut world, sources[0], |g| Statement::Fact(g.fact())),
            }
        }
        if self.flavour == Flavour::Aggregates && self.chance(40) {
            self.insert(&mut world, sources[0], |g| Statement::Rule(g.paradox()));
        }
        for _ in 0..self.rule_count() {
            let source = sources[self.rng.usize(..sources.len())];
            self.add_rule(&mut world, source);
        }
        if self.flavour == Flavour::Existential {
            (0..self.rng.usize(1..=3)).for_each(|_| self.add_rule(&mut world, VADALOG_SOURCE));
        }
        if self.flavour.has_rivals() {
            (0..self.rng.usize(1..=3)).for_each(|_| self.add_unique(&mut world, sources[0]));
        }
        for _ in 0..self.rng.usize(..=2 * world.rules().count()) {
            let mut bolder = world.clone();
            let source = sources[self.rng.usize(..sources.len())];
            self.add_priority(&mut bolder, source);
            if priorities(&bolder).is_ok() {
                world = bolder;
            }
        }
        world
    }

    /// A first step that loads a [`Generator::world`], and `length` more. Some must be refused.
    pub fn history(&mut self, length: usize, semantics: Semantics) -> Vec<Step> {
        if self.flavour.has_loops() {
            return self.loop_history(length);
        }
        let mut world = self.world();
        let mut steps = vec![world.as_step()];
        for _ in 0..length {
            let step = self.step(&world);
            let next = world.after(&step);
            let accepted = match next.rules().any(|(_, rule)| rule.kind == Kind::Constraint) {
                true => evaluate(&next, semantics).is_ok(),
                false => priorities(&next).is_ok(),
            };
            if accepted && step.ending == Ending::Commit {
                world = next;
            }
            steps.push(step);
        }
        steps
    }

    pub fn step(&mut self, world: &World) -> Step {
        let mut step = Step::default();
        let mut edited = world.clone();
        for _ in 0..[1, 1, 1, 1, 2, 3, 6][self.rng.usize(..7)] {
            let asserted: Vec<_> = world.asserted.iter().cloned().collect();
            match self.rng.u8(..20) {
                0..=4 => step.assert.push(self.fact()),
                5..=8 => step.retract.extend(self.pick(&asserted)),
                9 => step.retract.push(self.fact()),
                _ => self.edit(&mut edited),
            }
        }
        for (name, statements) in &edited.theories {
            if world.theories.get(name) != Some(statements) || self.chance(3) {
                step.put.insert(name.clone(), statements.clone());
            }
        }
        let gone = world.theories.keys().filter(|name| !edited.theories.contains_key(*name));
        step.delete = gone.cloned().collect();
        step.ending = match self.rng.u8(..20) {
            0 | 1 => Ending::Drop,
            2 | 3 => Ending::Starve(self.rng.u64(..4)),
            _ => Ending::Commit,
        };
        step
    }

    fn edit(&mut self, world: &mut World) {
        let chase = self.flavour == Flavour::Existential && self.chance(40);
        let spl = SPL_SOURCES[[0, 0, 0, 1, 1, 2][self.rng.usize(..6)]];
        let source = if chase { VADALOG_SOURCE } else { spl };
        let crowded = world.rules().count() > self.rule_count() + 3;
        if self.flavour.has_rivals() && self.chance(6) {
            return self.add_unique(world, spl);
        }
        match self.rng.u8(..40) {
            0 => drop(world.theories.remove(source)),
            1 => {
                world.theories.insert(source.to_owned(), Vec::new());
                (0..self.rng.usize(..5)).for_each(|_| self.add_rule(world, source));
            }
            2 => self.rng.shuffle(world.theories.entry(source.to_owned()).or_default()),
            3..=6 => self.insert(world, spl, |g| Statement::Fact(g.fact())),
            7..=13 => self.add_priority(world, spl),
            14 | 15 => {
                let label = self.label(world, spl, "c");
                self.insert(world, spl, |g| Statement::Rule(g.constraint(label)));
            }
            16..=20 => self.edit_rule(world, spl),
            21 => {
                let copy = self.pick(world.theories.get(source).map_or(&[], Vec::as_slice));
                let repeatable =
                    |s: &Statement| s.as_rule().is_none_or(|rule| rule.label.is_none());
                copy.filter(repeatable).into_iter().for_each(|s| self.insert(world, source, |_| s));
            }
            22..=31 if !crowded => self.add_rule(world, source),
            _ => {
                if let Some(all) = world.theories.get_mut(source).filter(|all| !all.is_empty()) {
                    all.remove(self.rng.usize(..all.len()));
                }
            }
        }
    }

    /// Of several, the one that makes the most rivals among what only rules give.
    fn add_unique(&mut self, world: &mut World, source: &str) {
        let facts = world.facts();
        let rules: Vec<_> = world.rules().map(|(_, rule)| rule).collect();
        let heads = ground(&facts, &rules, false).into_iter().filter_map(|rule| rule.head);
        let heads: BTreeSet<_> = heads.filter(|head| !facts.contains(head)).collect();
        let rivalry = |unique: &Unique| {
            heads
                .iter()
                .filter(|one| heads.iter().any(|other| unique.makes_rivals(one, other)))
                .count()
        };
        if let Some(unique) = (0..4).filter_map(|_| self.unique()).max_by_key(rivalry) {
            self.insert(world, source, |_| Statement::Unique(unique));
        }
    }

    /// Gives a rule another kind, head sign or whole content, under the same label.
    fn edit_rule(&mut self, world: &mut World, source: &str) {
        let statements = world.theories.get_mut(source).into_iter().flatten();
        let rules = statements.filter_map(|statement| match statement {
            Statement::Rule(rule) if rule.kind != Kind::Constraint => Some(rule),
            _ => None,
        });
        let Some(rule) = self.rng.choice(rules.collect::<Vec<_>>()) else { return };
        let other = self.rule(rule.label.clone());
        match self.rng.u8(..4) {
            0 => rule.kind = other.kind,
            1 => rule.heads[0].negated ^= true,
            _ => *rule = other,
        }
    }

    /// Most random rules never fire and few conflict, so this takes the liveliest of several.
    fn add_rule(&mut self, world: &mut World, source: &str) {
        let facts = world.facts();
        let rules: Vec<_> = world.rules().map(|(_, rule)| rule).collect();
        let mut literals = facts.clone();
        literals.extend(ground(&facts, &rules, false).into_iter().filter_map(|rule| rule.head));
        let seek_conflict = self.chance(self.mix.negation);
        let liveliness = |rule: &Rule| {
            let instances = instances_of(0, rule, false, &literals);
            let heads: Vec<_> = instances.into_iter().filter_map(|rule| rule.head).collect();
            let contested = |head: &Literal| {
                !facts.contains(&head.opposite()) && literals.contains(&head.opposite())
            };
            (seek_conflict && heads.iter().any(contested), heads.iter().any(|h| !facts.contains(h)))
        };
        let label = self.label(world, source, "r");
        let candidates = (0..self.rng.usize(1..=10)).map(|_| match source {
            VADALOG_SOURCE => self.vadalog_rule(),
            _ => self.rule(label.clone()),
        });
        let rule = candidates.max_by_key(liveliness).expect("there is a candidate");
        self.insert(world, source, |_| Statement::Rule(rule));
    }

    /// Mostly between rules that conflict. It may close a cycle, be ambiguous, or name no rule yet.
    fn add_priority(&mut self, world: &mut World, home: &str) {
        let labelled: Vec<_> = (world.rules())
            .filter_map(|(source, rule)| Some((source, rule.label.as_ref()?, rule.heads.first()?)))
            .collect();
        let Some(winner) = self.pick(&labelled) else { return };
        let mut losers = labelled;
        losers.retain(|loser| loser.1 != winner.1 || loser.0 != winner.0);
        let is_for_rivals = self.flavour.has_rivals() && self.chance(70);
        if self.chance(90) {
            losers.retain(|(_, _, head)| {
                head.predicate == winner.2.predicate
                    && (is_for_rivals || head.negated != winner.2.negated)
                    || dual(&head.predicate).as_ref() == Some(&winner.2.predicate)
            });
        }
        let Some(loser) = self.pick(&losers) else { return };
        let [winner, loser] = [winner, loser].map(|(source, label, _)| Reference {
            source: self.chance(if source == home { 10 } else { 60 }).then(|| source.to_owned()),
            label: if self.chance(4) { format!("r{}", self.rng.u8(..20)) } else { label.clone() },
        });
        if winner.label != loser.label || winner.source.is_some() != loser.source.is_some() {
            self.insert(world, home, |_| Statement::Prefer(winner, loser));
        }
    }

    /// Usually a label. It is new to this source, though perhaps not to others.
    fn label(&mut self, world: &World, source: &str, prefix: &str) -> Option<String> {
        let taken = |label: &String| {
            world.rules().any(|(home, rule)| home == source && rule.label.as_ref() == Some(label))
        };
        let mut labels = (self.rng.usize(..16)..).map(|number| format!("{prefix}{number}"));
        labels.find(|label| !taken(label)).filter(|_| self.chance(90))
    }

    fn insert(&mut self, world: &mut World, name: &str, make: impl FnOnce(&mut Self) -> Statement) {
        let statements = world.theories.entry(name.to_owned()).or_default();
        statements.insert(self.rng.usize(..=statements.len()), make(self));
    }
}
