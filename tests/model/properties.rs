//! What holds of every theory and every sequence of changes.

use std::collections::BTreeSet;

use ceteris::{Budget, Engine, Mode, Options};

use crate::model::harness::{Snapshot, Tally, change, check, load};
use crate::oracle::generate::{Flavour, Generator};
use crate::oracle::history::World;
use crate::oracle::reference::{Model, Semantics, Verdict, evaluate};
use crate::oracle::seeds;
use crate::oracle::syntax::{Premise, Statement};

const STANDARD: Semantics = Semantics { scalable: false, strong_negation: false };
const SCALABLE: Semantics = Semantics { scalable: true, ..STANDARD };

/// Fails if the generator has stopped producing what a test is about.
pub fn assert_common(tally: &Tally, outcomes: &[&str]) {
    if seeds(2).count() > 1 {
        for outcome in outcomes {
            assert!(tally.get(outcome) >= Some(&20), "too few {outcome} in {tally:?}");
        }
    }
}

fn check_theories(flavour: Flavour, count: u64) -> Tally {
    let mut tally = Tally::new();
    for seed in seeds(count) {
        let step = Generator::new(seed, flavour).world().as_step();
        for scalable in [false, true] {
            let semantics = Semantics { scalable, ..Semantics::for_seed(seed) };
            check(seed, semantics, vec![step.clone()], &mut tally);
        }
    }
    assert_common(&tally, &["defeasible", "undecided"]);
    tally
}

fn check_histories(flavour: Flavour, count: u64) -> Tally {
    let mut tally = Tally::new();
    for seed in seeds(count) {
        let semantics = Semantics::for_seed(seed);
        check(seed, semantics, Generator::new(seed, flavour).history(40, semantics), &mut tally);
    }
    assert_common(&tally, &["commit", "drop", "violation", "undecided"]);
    tally
}

#[test]
fn propositional_theories_match_the_reference() {
    check_theories(Flavour::Propositional, 600);
}

#[test]
fn first_order_theories_match_the_reference() {
    check_theories(Flavour::FirstOrder, 2000);
}

#[test]
fn propositional_histories_match_the_reference() {
    assert_common(&check_histories(Flavour::Propositional, 100), &["invalid"]);
}

#[test]
fn first_order_histories_match_the_reference() {
    assert_common(&check_histories(Flavour::FirstOrder, 100), &["exhausted"]);
}

#[test]
fn histories_with_existential_rules_match_the_reference() {
    assert_common(&check_histories(Flavour::Existential, 60), &["nulls"]);
}

#[test]
fn theories_with_rivals_match_the_reference() {
    assert_common(&check_theories(Flavour::Rivals, 600), &["winner"]);
}

#[test]
fn theories_with_nested_premises_match_the_reference() {
    assert_common(&check_theories(Flavour::Nested, 400), &["or", "test", "counterexample"]);
}

#[test]
fn theories_with_aggregates_match_the_reference() {
    assert_common(&check_theories(Flavour::Aggregates, 300), &["aggregate", "undecided row"]);
}

#[test]
fn histories_with_rivals_match_the_reference() {
    assert_common(&check_histories(Flavour::Rivals, 60), &["winner"]);
}

#[test]
fn histories_with_nested_premises_match_the_reference() {
    assert_common(&check_histories(Flavour::Nested, 60), &["or", "test", "counterexample"]);
}

#[test]
fn histories_with_aggregates_match_the_reference() {
    assert_common(&check_histories(Flavour::Aggregates, 70), &["aggregate", "winner"]);
}

#[test]
fn histories_with_norms_match_the_reference() {
    assert_common(&check_histories(Flavour::Norms, 80), &["permission"]);
}

#[test]
fn histories_with_recursive_aggregates_match_the_reference() {
    let mut tally = Tally::new();
    for seed in seeds(200) {
        let (semantics, flavour) = (
            Semantics::for_seed(seed / 3),
            if seed % 3 == 0 { Flavour::SettlingLoops } else { Flavour::Loops },
        );
        check(seed, semantics, Generator::new(seed, flavour).history(30, semantics), &mut tally);
    }
    assert_common(&tally, &["commit", "drop", "aggregate", "unsettled"]);
}

fn generator(seed: u64) -> Generator {
    Generator::new(seed, if seed % 4 < 2 { Flavour::Propositional } else { Flavour::FirstOrder })
}

fn proved(snapshot: &Snapshot) -> BTreeSet<&ceteris::Literal> {
    let proved = snapshot.conclusions.iter().filter(|(_, verdict)| verdict.is_proved());
    proved.map(|(literal, _)| literal).collect()
}

fn both_modes(world: &World) -> [Snapshot; 2] {
    [STANDARD, SCALABLE].map(|semantics| load(world, semantics).unwrap())
}

fn an_attacker_rests_on_mere_potential(model: &Model) -> bool {
    let heads: BTreeSet<_> = model.instances.iter().filter_map(|rule| rule.head.clone()).collect();
    (model.instances.iter())
        .filter(|rule| rule.head.as_ref().is_some_and(|head| heads.contains(&head.opposite())))
        .flat_map(|attacker| &attacker.premises)
        .filter(|premise| model.potential.contains(premise))
        .any(|premise| model.conclusions.get(premise) < Some(&Verdict::Defeasible))
}

#[test]
fn the_modes_agree_unless_an_attacker_rests_on_what_is_only_potential() {
    let mut tally = Tally::new();
    for seed in seeds(300) {
        let world = generator(seed).world();
        if !an_attacker_rests_on_mere_potential(&evaluate(&world, SCALABLE).unwrap()) {
            let [standard, scalable] = both_modes(&world);
            assert_eq!(standard.conclusions, scalable.conclusions, "{seed}\n{}", world.as_step());
            *tally.entry("compared").or_default() += 1;
        }
    }
    assert_common(&tally, &["compared"]);
}

#[test]
fn without_absence_the_scalable_mode_proves_a_subset() {
    let mut tally = Tally::new();
    for seed in seeds(600) {
        let mut generator = generator(seed);
        (generator.mix.absence, generator.mix.negation) = (0, 50);
        let world = generator.world();
        let [standard, scalable] = both_modes(&world);
        let (standard, scalable) = (proved(&standard), proved(&scalable));
        assert!(scalable.is_subset(&standard), "{seed}\n{}", world.as_step());
        *tally.entry("smaller").or_default() += u64::from(scalable != standard);
    }
    assert_common(&tally, &["smaller"]);
}

#[test]
fn shuffling_and_repeating_premises_and_statements_changes_nothing() {
    for seed in seeds(300) {
        let mut generator = generator(seed);
        let world = generator.world();
        let mut shuffled = world.clone();
        for statements in shuffled.theories.values_mut() {
            generator.rng.shuffle(statements);
            for statement in statements {
                let Statement::Rule(rule) = statement else { continue };
                rule.body.extend(generator.pick::<Premise>(&rule.body));
                // Arithmetic reads left to right, so not every order will do.
                let mut attempt = rule.clone();
                generator.rng.shuffle(&mut attempt.body);
                if attempt.is_safe() {
                    *rule = attempt;
                }
            }
        }
        let [original, reordered] = [&world, &shuffled]
            .map(|world| load(world, Semantics::for_seed(seed)).unwrap().conclusions);
        assert_eq!(original, reordered, "{seed}\n{}{}", world.as_step(), shuffled.as_step());
    }
}

/// The other tests compare an engine that expects updates with the reference.
#[test]
fn an_engine_that_expects_no_updates_concludes_the_same() {
    use Flavour::{Aggregates, Existential, FirstOrder, Loops, Nested, Norms, Rivals};
    let (mut tally, mut budget) = (Tally::new(), Budget::UNLIMITED);
    (budget.instances, budget.rounds) = (20_000, 2000);
    for flavour in [FirstOrder, Existential, Rivals, Nested, Aggregates, Norms, Loops] {
        for seed in seeds(100) {
            let semantics = Semantics::for_seed(seed);
            let step = Generator::new(seed, flavour).world().as_step();
            let [usual, other] = [true, false].map(|expects_updates| {
                let mut options = Options::default();
                options.mode = if semantics.scalable { Mode::Scalable } else { Mode::Standard };
                options.expects_updates = expects_updates;
                let mut engine = Engine::new(options);
                let applied = engine.apply(change(&step, semantics).unwrap(), budget);
                let work = applied.as_ref().map(|it| it.work().instances_visited).ok();
                let conclusions = applied.map(|it| Snapshot::of(it.engine()).conclusions);
                // `Debug` also shows how numbers are spelled.
                (format!("{:?}", conclusions.map_err(|refusal| refusal.kind)), work)
            });
            assert_eq!(usual.0, other.0, "CETERIS_TEST_SEED={seed}, {semantics:?}\n{step}");
            *tally
                .entry(if usual.1 == other.1 { "same work" } else { "other work" })
                .or_default() += 1;
        }
    }
    assert_common(&tally, &["other work"]);
}
