//! Small theories with their results, through the real binary.

use crate::runner::check_cases;

#[test]
fn logic() {
    check_cases(include_str!("../cases/logic.txt"));
}

#[test]
fn numbers() {
    check_cases(include_str!("../cases/numbers.txt"));
}

#[test]
fn refusals() {
    check_cases(include_str!("../cases/refusals.txt"));
}
