//! Every explanation on random theories, fresh and after random changes, passes the checker.

use std::collections::{BTreeMap, BTreeSet};

use ceteris::explain::{Explanation, Options};
use ceteris::{Budget, Engine, Literal, Symbol, Term};

use crate::explain::checker::{Definitions, check};
use crate::model::harness::{Snapshot, change, from_model, new_engine};
use crate::oracle::generate::{Flavour, Generator};
use crate::oracle::history::{Ending, World};
use crate::oracle::reference::Semantics;
use crate::oracle::seeds;
use crate::oracle::syntax::{EXISTENTIAL, Statement, Value, Variable};

/// How many literals of one world are asked about at most.
const QUESTIONS: usize = 12;

/// Checks explanations, and counts what they held.
#[derive(Default)]
struct Trial {
    tally: BTreeMap<String, u64>,
}

impl Trial {
    fn count(&mut self, what: impl Into<String>) {
        *self.tally.entry(what.into()).or_default() += 1;
    }

    /// Loads a random world and makes so many changes. Those that are taken back must leave no trace.
    fn run(&mut self, seed: u64, flavour: Flavour, semantics: Semantics, changes: usize) {
        let mut generator = Generator::new(seed, flavour);
        let (mut engine, mut world) = (new_engine(semantics), World::default());
        for (nth, step) in generator.history(changes, semantics).iter().enumerate() {
            let applied = engine.apply(change(step, semantics).unwrap(), Budget::UNLIMITED);
            if let Some(transaction) = applied.ok().filter(|_| step.ending == Ending::Commit) {
                transaction.commit();
                world = world.after(step);
            }
            if let Err(fault) = self.examine(&engine, &world, semantics, &mut generator) {
                let world = world.as_step();
                panic!("CETERIS_TEST_SEED={seed}, {semantics:?}, step {nth}\n{world}{fault}");
            }
        }
    }

    fn examine(
        &mut self,
        engine: &Engine,
        world: &World,
        semantics: Semantics,
        generator: &mut Generator,
    ) -> Result<(), String> {
        let (definitions, mut snapshot) = (Definitions::of(world, semantics), Snapshot::of(engine));
        self.count("worlds");
        let reader = engine.reader(Budget::UNLIMITED);
        for literal in questions(&definitions, &snapshot, generator) {
            let mut whole = Options::default();
            (whole.max_literals, whole.all_supports) = (usize::MAX, generator.chance(50));
            let mut tight = whole;
            match generator.rng.u8(..3) {
                0 => tight.max_literals = generator.rng.usize(1..4),
                1 => tight.max_bytes = generator.rng.usize(..2000),
                _ => tight.max_work = generator.rng.u64(..3000),
            }
            for options in [whole].into_iter().chain(generator.chance(25).then_some(tight)) {
                let explanation = engine.explain(&literal, options);
                assert_eq!(explanation.nodes[0].literal, literal);
                assert!(options != whole || !explanation.is_cut(), "{literal} is cut needlessly");
                if options == whole {
                    name_nulls(&explanation, &definitions, &mut snapshot);
                }
                check(&definitions, &snapshot, &explanation, options.all_supports)
                    .map_err(|fault| format!("explaining {literal} with {options:?}\n{fault}"))?;
                self.count_parts(&explanation);
            }
            if !generator.chance(20) {
                continue;
            }
            // A daemon explains from a slice, which must not lack what it takes to say why not.
            let sliced = reader.explain(&literal, whole, &[]).map_err(|it| it.to_string())?;
            name_nulls(&sliced, &definitions, &mut snapshot);
            check(&definitions, &snapshot, &sliced, whole.all_supports)
                .map_err(|fault| format!("explaining {literal} from its slice\n{fault}"))?;
        }
        Ok(())
    }

    fn count_parts(&mut self, explanation: &Explanation) {
        self.count("explanations");
        for node in &explanation.nodes {
            self.count(format!("{:?} literal", node.verdict));
            let has_null = node.literal.arguments.iter().any(|it| matches!(it, Term::Null(_)));
            let marks = [
                ("potential", node.potential.is_some()),
                ("loop", node.in_loop),
                ("cut", node.cut),
                ("pattern", node.pattern.is_some()),
                ("preferred", !node.preferred.is_empty()),
                ("further", node.steps.iter().flat_map(|it| &it.findings).any(|it| it.further)),
                ("null", has_null),
                ("permission", node.literal.to_string().starts_with("(may ")),
                ("window", node.literal.window.is_some()),
            ];
            marks.into_iter().filter(|it| it.1).for_each(|(mark, _)| self.count(mark));
            node.attacks.iter().for_each(|attack| self.count(format!("{:?}", attack.outcome)));
            let findings = node.steps.iter().flat_map(|step| &step.findings);
            findings.for_each(|finding| self.count(format!("{:?}", finding.kind)));
        }
    }

    /// Fails if the generator has stopped producing what the test is about.
    fn finish(self, also: &str) {
        println!("{:?}", self.tally);
        let always = "Holds Absent Denied Missing Circular Present Defeater Contradicted \
                      Beaten Wins Tie Undecided potential loop cut window further preferred";
        let count = |what| self.tally.get(what).copied().unwrap_or(0);
        if seeds(2).count() > 1 {
            for what in always.split_whitespace().chain(also.split_whitespace()) {
                assert!(count(what) >= 5, "too few {what}");
            }
        }
    }
}

/// Some of what is concluded or conceivable, of the opposites, and of what nothing mentions.
fn questions(
    definitions: &Definitions<'_>,
    snapshot: &Snapshot,
    generator: &mut Generator,
) -> Vec<Literal> {
    let mut all: BTreeSet<_> = snapshot.conclusions.iter().map(|it| it.0.clone()).collect();
    let mut plain = Vec::from_iter(definitions.conceivable.iter().cloned());
    plain.retain(|it| !it.arguments.iter().any(|value| matches!(value, Value::Null(..))));
    plain.push(generator.fact());
    for literal in &mut plain {
        all.insert(from_model(literal));
        if let Some(first) = literal.arguments.first_mut() {
            *first = Value::Number(generator.rng.i64(0..3));
        }
        literal.negated ^= generator.chance(50);
        all.insert(from_model(literal));
    }
    generator.rng.choose_multiple(all, QUESTIONS)
}

/// The model names a null by the witness that is concluded beside it. One that is only in λ has
/// none, so it gets the witness of the step that invents it, which the checker then judges.
fn name_nulls(explanation: &Explanation, definitions: &Definitions<'_>, snapshot: &mut Snapshot) {
    for node in explanation.nodes.iter().filter(|node| node.potential.is_some()) {
        let step = &node.steps[0];
        let rule = definitions.statement(&explanation.rules[step.rule].origin);
        let witness = &rule.and_then(Statement::as_rule).unwrap().heads[0];
        let variables = witness.variables();
        let Some((&EXISTENTIAL, frontier)) = variables.split_last() else { continue };
        let value = |variable: &Variable| {
            let name = format!("X{variable}");
            step.bindings.iter().find(|it| it.0.as_str() == name).unwrap().1.clone()
        };
        let mut literal = Literal::default();
        literal.predicate = Symbol::new(&witness.predicate);
        literal.arguments = frontier.iter().map(value).collect();
        let is_new = |it: &&Term| matches!(it, Term::Null(_)) && !literal.arguments.contains(it);
        if let Some(null) = node.literal.arguments.iter().find(is_new) {
            literal.arguments.push(null.clone());
            snapshot.conclusions.push((literal, node.verdict));
        }
    }
}

fn check_flavour(flavour: Flavour, theories: u64, histories: u64, also: &str) {
    let mut trial = Trial::default();
    for seed in seeds(theories) {
        for scalable in [false, true] {
            trial.run(seed, flavour, Semantics { scalable, ..Semantics::for_seed(seed) }, 0);
        }
    }
    for seed in seeds(histories) {
        trial.run(seed, flavour, Semantics::for_seed(seed), 15);
    }
    trial.finish(also);
}

#[test]
fn propositional_explanations_follow_the_definitions() {
    check_flavour(Flavour::Propositional, 150, 20, "");
}

#[test]
fn first_order_explanations_follow_the_definitions() {
    check_flavour(Flavour::FirstOrder, 100, 14, "True False Arithmetic OtherHead pattern");
}

#[test]
fn explanations_with_nulls_follow_the_definitions() {
    check_flavour(Flavour::Existential, 60, 8, "null OtherHead");
}

#[test]
fn explanations_of_obligations_follow_the_definitions() {
    check_flavour(Flavour::Norms, 60, 12, "permission");
}
