use fastrand::Rng;
use rust_decimal::Decimal;

use super::Operator;
use crate::theory::{Condition, Expression, Number, Term, Undefined};

fn term(word: &str) -> Term {
    word.parse().unwrap()
}

/// A condition's answer comes as 0 or 1.
fn call(operator: Operator, operands: &[Term]) -> Result<Term, Undefined> {
    if operator.result().is_some() {
        return operator.apply(operands.iter().cloned());
    }
    let operands = operands.iter().cloned().map(Expression::Constant).collect();
    let holds = Condition { operator, operands, negated: false }.holds(&|_| unreachable!())?;
    Ok(Term::integer(holds.into()))
}

/// A Decimal without spare zeros, and the same with some.
fn two_scales(rng: &mut Rng) -> [Term; 2] {
    let digits = rng.i128(1 - (1 << 96)..1 << 96) >> rng.u32(..=96);
    let widest = if rng.bool() { 28 } else { 2 };
    let short = Decimal::from_i128_with_scale(digits, rng.u32(..=widest)).normalize();
    let mut long = short;
    long.rescale(rng.u32(short.scale()..=28));
    assert_eq!(short, long);
    [short, long].map(|value| Term::Number(Number::Decimal(value)))
}

#[test]
fn no_value_depends_on_the_scale_of_an_operand() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..3000 {
        let pairs = [two_scales(&mut rng), two_scales(&mut rng)];
        for operator in Operator::all().filter(|it| *it.arity().start() <= 2) {
            let count = pairs.len().min(*operator.arity().end());
            let [short, long] = [0, 1].map(|scale| {
                call(operator, &pairs.each_ref().map(|pair| pair[scale].clone())[..count])
            });
            assert_eq!(short, long, "{operator:?} {pairs:?}");
        }
    }
}

#[test]
fn every_function_gives_the_kind_that_it_declares_and_never_panics() {
    let terms: Vec<_> = r#"0 -1 2 28 9223372036854775807 -9223372036854775808 0.5 5e-324 -1.7e308
        79228162514264337593543950335. 0.0000000000000000000000000001 253402300799999 "" é a "(" "1"
        0000-01-01 9999-12-31 2024-02-29 -009999-01-01T00:00:00+25:59 9999-12-31T23:59:60 years days
        Pacific/Kiritimati 10.0.0.1 ::/0 _:0123456789abcdef0123456789abcdef"#
        .split_whitespace()
        .map(term)
        .collect();
    for operator in Operator::all() {
        let mut values = 0;
        for count in (1..=3).filter(|count| operator.arity().contains(count)) {
            for code in 0..terms.len().pow(count as u32) {
                let digit = |place| terms[code / terms.len().pow(place) % terms.len()].clone();
                let operands: Vec<_> = (0..count as u32).map(digit).collect();
                let Ok(value) = call(operator, &operands) else { continue };
                let fits = operator.result().map_or(Ok(()), |sort| sort.check(&value));
                assert_eq!(fits, Ok(()), "{operator:?} {operands:?}");
                // The parsers refuse an operand of the wrong sort, so such an operand must have no
                // value.
                for (index, operand) in operands.iter().enumerate() {
                    assert_eq!(
                        operator.operand(index).check(operand),
                        Ok(()),
                        "{operator:?} {operands:?}"
                    );
                }
                values += 1;
            }
        }
        assert!(values > 0, "{operator:?} never had a value");
    }
}

#[test]
fn date_diff_is_the_most_that_date_add_can_add() {
    let mut rng = Rng::with_seed(1);
    let add = |date: &Term, count, unit: &Term| {
        Operator::DateAdd.apply([date.clone(), Term::integer(count), unit.clone()]).unwrap()
    };
    for _ in 0..20_000 {
        let mut dates = [(); 2].map(|()| add(&term("2023-12-01"), rng.i64(0..500), &term("days")));
        dates.sort();
        let [first, last] = dates;
        let unit = term(["days", "weeks", "months", "months", "years"][rng.usize(..5)]);
        let diff =
            |from: &Term, to: &Term| Operator::DateDiff.apply([from, to, &unit].map(Term::clone));
        let Ok(Term::Number(Number::Integer(count))) = diff(&first, &last) else {
            panic!("no count")
        };
        assert!(
            add(&first, count, &unit) <= last && add(&first, count + 1, &unit) > last,
            "{first} {last} {unit}"
        );
        assert_eq!(diff(&last, &first), Ok(Term::integer(-count)));
    }
}

#[test]
fn text_has_a_limit() {
    let half = Term::symbol(&"a".repeat(64 << 10));
    assert!(Operator::Concat.apply([half.clone(), half.clone()]).is_ok());
    assert_eq!(Operator::Concat.apply([half.clone(), half, term("a")]), Err(Undefined::TooLong));
}
