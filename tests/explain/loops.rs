//! Explanations inside random recursions through aggregates agree with the reference evaluator.

use ceteris::explain::{Explanation, FindingKind, Options, Step};
use ceteris::{Budget, Verdict};

use crate::explain::checker::Definitions;
use crate::model::harness::{Snapshot, change, new_engine, to_model};
use crate::oracle::generate::{Flavour, Generator};
use crate::oracle::history::{Ending, World};
use crate::oracle::reference::Semantics;
use crate::oracle::seeds;
use crate::oracle::syntax::Statement;

/// Checks every node's verdict, and that each proved literal has a fact or a rule that the reference
/// also applies to it, with premises and rows that are proved. Returns the number of totals.
fn check(definitions: &Definitions<'_>, snapshot: &Snapshot, explanation: &Explanation) -> usize {
    let mut totals = 0;
    for node in explanation.nodes.iter().filter(|it| it.pattern.is_none()) {
        let literal = to_model(&node.literal, snapshot);
        assert_eq!(node.verdict, definitions.verdict(&literal), "{literal}");
        assert_eq!(
            !node.facts.is_empty(),
            definitions.world.facts().contains(&literal),
            "{literal}"
        );
        if !node.verdict.is_proved() || !node.facts.is_empty() {
            continue;
        }
        let Step { rule, findings, .. } = node.steps.first().expect("a proved literal has a step");
        let written =
            definitions.statement(&explanation.rules[*rule].origin).and_then(Statement::as_rule);
        let mut instances = definitions.instances_for(&literal);
        let is_cited = |it: usize| std::ptr::eq(definitions.rules[it].1, written.unwrap());
        assert!(instances.any(|it| is_cited(it.rule)), "the cited rule does not give {literal}");
        for finding in findings {
            assert!(!finding.kind.stops(), "{literal}: {finding:?}");
            let mut used = finding.nodes.iter().map(|&at| explanation.nodes[at].standing());
            assert!(used.all(Verdict::is_proved), "{literal}: {finding:?}");
            totals += usize::from(finding.kind == FindingKind::Total);
        }
    }
    totals
}

#[test]
fn explanations_in_recursions_through_aggregates_agree_with_the_reference() {
    let (mut totals, mut options) = (0, Options::default());
    options.max_literals = usize::MAX;
    for seed in seeds(18) {
        println!("CETERIS_TEST_SEED={seed}");
        let semantics = Semantics { scalable: false, ..Semantics::for_seed(seed) };
        let mut generator = Generator::new(seed, Flavour::SettlingLoops);
        let (mut engine, mut world) = (new_engine(semantics), World::default());
        for step in generator.history(5, semantics) {
            let transaction =
                engine.apply(change(&step, semantics).unwrap(), Budget::UNLIMITED).unwrap();
            if step.ending != Ending::Commit {
                continue;
            }
            transaction.commit();
            world = world.after(&step);
            let (definitions, snapshot) =
                (Definitions::of(&world, semantics), Snapshot::of(&engine));
            for (literal, _) in generator.rng.choose_multiple(&snapshot.conclusions, 4) {
                let sliced =
                    engine.reader(Budget::UNLIMITED).explain(literal, options, &[]).unwrap();
                for explanation in [engine.explain(literal, options), sliced] {
                    assert!(!explanation.is_cut(), "{literal}");
                    totals += check(&definitions, &snapshot, &explanation);
                }
            }
        }
    }
    assert!(totals >= 20 || seeds(2).count() == 1, "only {totals} totals were explained");
}
