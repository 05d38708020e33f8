//! Shows that the property test of `tests/prove/random.rs` fails if priorities are encoded wrongly.

#[path = "../../tests/prove/generate.rs"]
mod generate;

use std::time::Duration;

use super::faults::{FAULT, PriorityFault};
use super::{Check, Solver, Status, Version, add_witnesses};
use crate::engine::Budget;
use generate::{Case, MAX_ITEMS, SEEDS, engine};

/// Whether some check of a case is proved although it does not hold.
fn has_false_proof(case: &Case, solver: &Solver) -> bool {
    let (mut engines, budget) = ([engine(&case.new), engine(&case.old)], Budget::default());
    add_witnesses(&mut engines[0], budget).unwrap();
    let [new, old] = engines.each_ref().map(|it| Version::all(it, budget).next().unwrap());
    let impossible = new.decision.impossible.iter().map(Check::Impossible);
    let checks = [Check::Conclusive].into_iter().chain(impossible).chain([Check::Equivalent(old)]);
    let mut false_checks = checks.zip(&case.holds).filter(|it| !it.1);
    false_checks
        .any(|(check, _)| matches!(check.run(new, solver, MAX_ITEMS), Ok(Status::Proved(_))))
}

#[test]
#[ignore = "needs z3 or cvc5"]
fn the_random_decisions_expose_a_broken_encoding_of_priorities() {
    let solver = Solver::find(None, Duration::from_secs(60)).unwrap();
    for fault in [PriorityFault::Ignored, PriorityFault::Reversed] {
        FAULT.set(Some(fault));
        let exposing = (0..SEEDS).map(Case::new).find(|case| has_false_proof(case, &solver));
        let case = exposing.unwrap_or_else(|| panic!("no case exposes {fault:?}"));
        FAULT.set(None);
        assert!(!has_false_proof(&case, &solver), "{}", case.new);
    }
}
