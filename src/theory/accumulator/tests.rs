use fastrand::Rng;

use super::Accumulator;
use crate::theory::{Aggregate, Aggregation, Expression, Order, Term, Undefined, Variable};

use Aggregation::{Average, Count, CountDistinct, Maximum, Minimum, Sum};

fn empty(operation: Aggregation) -> Accumulator {
    Accumulator::new(&Aggregate {
        result: Variable(0),
        operation,
        value: Expression::Variable(Variable(1)),
        body: Box::default(),
        group: Box::default(),
        group_is_given: true,
        tuple: None,
        initial: None,
        needs_rows: false,
        order: Order::Natural,
    })
}

fn row(word: &str) -> Result<Term, Undefined> {
    if word == "!" { Err(Undefined::DivisionByZero) } else { Ok(word.parse().unwrap()) }
}

/// Shows the type and the scale of a number too.
fn spelled(accumulator: &Accumulator) -> String {
    match accumulator.value() {
        Ok(Term::Number(crate::theory::Number::Float(value))) => format!("{value:e}"),
        Ok(term) => term.to_string(),
        Err(cause) => cause.to_string(),
    }
}

fn of<'a>(operation: Aggregation, words: impl IntoIterator<Item = &'a str>) -> Accumulator {
    let mut accumulator = empty(operation);
    words.into_iter().for_each(|word| accumulator.insert(&row(word)));
    accumulator
}

#[test]
fn values_are_exact_or_rounded_once() {
    let third = "3.3333333333333333333333333333";
    for (operation, rows, expected) in [
        (Sum, "", "0"),
        (Sum, "1.50 2.5 -4", "0.00"),
        (Sum, "9223372036854775807 5 -10", "9223372036854775802"),
        (Sum, "9223372036854775807 1", "overflow"),
        (Sum, "9223372036854775807 1.0", "9223372036854775808.0"),
        (Sum, "79228162514264337593543950335. 1", "overflow"),
        (Sum, "79228162514264337593543950335. 0.6 -0.6 -1", "79228162514264337593543950334."),
        (Sum, &[third; 4].join(" "), "13.333333333333333333333333333"),
        (Sum, "1e20 1e0 -1e20", "1e0"),
        (Sum, "1e308 1e308 -1e308 5e-324 -1e308", "5e-324"),
        (Sum, "1e-1 0.2", "3e-1"),
        (Sum, "9007199254740992e0 1 1e-300", "9.007199254740994e15"),
        (Sum, "1e308 1e308", "the result is not finite"),
        (Sum, "1 !", "division by zero"),
        (Average, "", "the group has no rows"),
        (Average, "4 5", "4.5"),
        (Average, "-1 -2 -2", "-1.6666666666666666666666666667"),
        (Average, "1.00 3", "2.00"),
        (Average, "9223372036854775807 9223372036854775807", "9223372036854775807"),
        (Average, "1e308 1e308", "1e308"),
        (Average, "-1e0 0 0", "-3.333333333333333e-1"),
        (Count, "a a 1", "3"),
        (CountDistinct, "2 2.0 2e0 a", "2"),
        (Minimum, "2e0 2 2.00 2.0 3", "2.00"),
        (Maximum, "2e0 2 1.5", "2"),
        (Maximum, "2025-12-31 2026-03-01", "2026-03-01"),
        (
            Minimum,
            "1 a",
            "a number and a symbol have no order; `number` converts a symbol to a number",
        ),
    ] {
        assert_eq!(
            spelled(&of(operation, rows.split_whitespace())),
            expected,
            "{operation:?} {rows}"
        );
    }
}

#[test]
fn the_value_depends_only_on_the_rows_that_are_left() {
    let words: Vec<_> = "0 2 2.0 2.00 2e0 0.1 0.10 1e-1 -7 3.125 1e300 -1e300 1e-300 5 6 7 8 \
        9223372036854775807 0.0000000000000000000000000001 a b !"
        .split_whitespace()
        .collect();
    for seed in 0..120 {
        let mut rng = Rng::with_seed(seed);
        let operation = [Sum, Count, CountDistinct, Average, Minimum, Maximum][seed as usize % 6];
        let choices = &words[..rng.usize(5..=words.len())];
        let (mut accumulator, mut rows) = (empty(operation), Vec::new());
        for step in 0..80 {
            if rows.is_empty() || rng.usize(..80) > step {
                rows.push(choices[rng.usize(..choices.len())]);
                accumulator.insert(&row(rows[rows.len() - 1]));
            } else {
                accumulator.remove(&row(rows.swap_remove(rng.usize(..rows.len()))));
            }
            rng.shuffle(&mut rows);
            let fresh = of(operation, rows.iter().copied());
            assert_eq!(spelled(&accumulator), spelled(&fresh), "{operation:?} {rows:?}");
            assert_eq!(accumulator.rows(), rows.len() as u64);
        }
    }
}
