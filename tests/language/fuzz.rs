//! Seeded random input: printing reads back, and no text makes reading or reasoning panic.

use ceteris::{Budget, Change, Engine, Literal, Null, Number, Symbol, Term, Window};
use fastrand::Rng;
use rust_decimal::Decimal;

use crate::support::runner::{cases, run};

#[rustfmt::skip]
const PIECES: &[&str] = &[
    "(", ")", "(", ")", " ", " ", "\n", "\r", "\t", "\"", "\\", ";", "~", "?", "_", "#", ",", ":", ".",
    "-", "+", "0", "7", "e", "1e308", "9223372036854775807", "0.5", "inf", "?x", "?w", "a", "é",
    "\u{301}", "\u{a0}", "\u{feff}", "“", "\0", "\u{1b}", "\u{202e}", "\\u{", "}", "🦀", "not", "AND",
    "unless", "during", "bind", "moment", "before", "**", "/", "<", "count", "or", "must", "given",
    "normally", "never", "claims", "meta", "prefer", "#lang", "_:0123456789abcdef0123456789abcdef",
    "agg", "sum", "fold", ":from", "test", "unique", "matches", "round", "concat", "date-add",
];

/// `CETERIS_TEST_SCALE` multiplies the number of seeds, for a longer search.
fn seeds(count: u64) -> impl Iterator<Item = (u64, Rng)> {
    let scale = std::env::var("CETERIS_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap());
    (0..count * scale).map(|seed| (seed, Rng::with_seed(seed)))
}

fn piece(rng: &mut Rng) -> &'static str {
    PIECES[rng.usize(..PIECES.len())]
}

fn symbol(rng: &mut Rng, shortest: usize) -> Symbol {
    Symbol::new(&(0..rng.usize(shortest..4)).map(|_| piece(rng)).collect::<String>())
}

fn term(rng: &mut Rng) -> Term {
    let digits = rng.i128(1 - (1 << 96)..1 << 96) >> rng.u32(..96);
    let float = Some(f64::from_bits(rng.u64(..))).filter(|float| float.is_finite());
    Term::Number(match rng.u8(..8) {
        0 => Number::Integer(rng.i64(..) >> rng.u32(..64)),
        1 => Number::Decimal(Decimal::from_i128_with_scale(digits, rng.u32(..=28))),
        2 => Number::Float(float.unwrap_or(0.0)),
        3 => Number::Float(rng.f64() * 10_f64.powi(rng.i32(-8..20))),
        4 => return Term::Null(Null::from_id(&format!("{:032x}", rng.u128(..))).unwrap()),
        _ => return Term::Symbol(symbol(rng, 0)),
    })
}

#[test]
fn every_literal_reads_back_as_itself() {
    for (seed, mut rng) in seeds(20_000) {
        let mut literal = Literal::default();
        literal.predicate = symbol(&mut rng, 1);
        literal.arguments = (0..rng.usize(..4)).map(|_| term(&mut rng)).collect();
        literal.negated = rng.bool();
        let bounds = [i64::MIN, -1, 0, 1_767_603_600_000, i64::MAX];
        let start = rng.usize(..bounds.len());
        let end = bounds[rng.usize(start..bounds.len())];
        literal.window = rng.bool().then_some(Window { start: bounds[start], end });

        let text = literal.to_string();
        assert_eq!(text.parse().as_ref(), Ok(&literal), "seed {seed}: {text}");
        assert!(!text.contains(char::is_control), "seed {seed}: {text:?}");
    }
}

#[test]
fn a_literal_is_exactly_one_form() {
    for text in ["", "; a", "a b", "(a) (b)", "(a", "a)", "(a ?x)", "(a b,c)", "(count 1)", "\"a"] {
        assert!(text.parse::<Literal>().is_err(), "{text}");
    }
    assert_eq!(" (p) ; note".parse::<Literal>().unwrap().to_string(), "p");
}

#[test]
fn arithmetic_on_any_numbers_gives_a_number_or_nothing() {
    let operators = ["+", "-", "*", "/", "div", "rem", "**", "min", "max"];
    let edges = ["0", "-1", "2", "0.0", "1.0", "-0.5", "0e0", "-9223372036854775808", "1e-320"];
    let mut rng = Rng::with_seed(0);
    let random = std::iter::repeat_with(|| term(&mut rng));
    let random = random.filter(|term| matches!(term, Term::Number(_))).take(30);
    let numbers = random.map(|term| term.to_string()).chain(edges.map(String::from));
    let facts = numbers.map(|number| format!("(given (n {number}))"));
    let rules = operators.map(|name| format!("(always (and (n ?x) (n ?y)) (v ({name} ?x ?y)))"));
    let run = run(&["reason"], &[("a.spl", facts.chain(rules).collect::<String>())]);
    assert!(run.code == Some(0) && run.stdout.lines().count() > 1000, "{}", run.stderr);
    for line in run.stdout.lines() {
        let literal: Literal = line[3..].parse().unwrap();
        assert!(matches!(literal.arguments[..], [Term::Number(_)]), "{line}");
    }
}

/// Inserts, removes, replaces or repeats a few tokens.
fn mutated(text: &str, rng: &mut Rng) -> String {
    let spaced = text.replace('(', "(\0").replace(')', "\0)\0").replace(' ', "\0 \0");
    let mut tokens: Vec<&str> = spaced.split('\0').filter(|token| !token.is_empty()).collect();
    for _ in 0..rng.usize(1..4) {
        let (here, there) = (rng.usize(..tokens.len()), rng.usize(..tokens.len()));
        match rng.u8(..5) {
            0 => tokens.insert(here, piece(rng)),
            1 => tokens[here] = "",
            2 => tokens[here] = piece(rng),
            3 => tokens.swap(here, there),
            _ => tokens[here] = tokens[there],
        }
    }
    tokens.concat()
}

#[test]
fn damaged_theories_load_or_are_refused_at_a_real_place() {
    damage(&[
        include_str!("../cases/logic.txt"),
        include_str!("../cases/numbers.txt"),
        include_str!("../cases/windows.txt"),
        include_str!("../cases/reading.txt"),
        include_str!("../cases/errors.txt"),
        include_str!("../cases/warnings.txt"),
    ]);
}

#[test]
fn damaged_aggregates_keys_and_functions_load_or_are_refused_at_a_real_place() {
    damage(&[
        include_str!("../cases/values.txt"),
        include_str!("../cases/aggregates.txt"),
        include_str!("../cases/functions.txt"),
    ]);
}

fn damage(files: &[&str]) {
    let samples: Vec<_> =
        files.iter().copied().flat_map(cases).flat_map(|case| case.files).collect();
    let mut budget = Budget::UNLIMITED;
    budget.instances = 500;
    let (mut loaded, mut refused) = (0, 0);
    for (seed, mut rng) in seeds(10_000) {
        let text = mutated(&samples[rng.usize(..samples.len())].1, &mut rng);
        match ceteris::parse("a.spl", &text, Default::default()) {
            Ok(theory) => {
                let mut change = Change::default();
                change.put.push(theory);
                loaded += u32::from(Engine::new(Default::default()).apply(change, budget).is_ok());
            }
            Err(errors) => {
                refused += 1;
                let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
                for error in errors {
                    let line = text.split(['\n', '\r']).nth(error.position.line as usize - 1);
                    let there =
                        line.and_then(|it| it.chars().nth(error.position.column as usize - 1));
                    assert!(there.is_some_and(|it| it != ' '), "seed {seed}: {error}\n{text}");
                    assert!(error.hint.is_some(), "seed {seed}: {error}");
                }
            }
        }
    }
    assert!(loaded > 300 && refused > 300, "{loaded} loaded, {refused} refused");
}

/// Any of these would overflow the stack, or run for hours, in a recursive or quadratic reader.
#[test]
fn huge_repetitions_are_read_in_one_pass() {
    let repetitions = [
        ("", "(", false),
        ("", ")", false),
        ("", "(given (a\n", false),
        ("", "(claims a\n", false),
        ("", "(given \"\n", false),
        ("", "\"", false),
        ("", "~", false),
        ("", "(given é)", true),
        ("(given (n 0.", "1", false),
        ("(given (s \"", "\\u{", false),
        ("(normally (p", " ?x", false),
    ];
    for (start, piece, is_valid) in repetitions {
        let text = format!("{start}{}", piece.repeat(100_000));
        assert_eq!(ceteris::parse("a.spl", &text, Default::default()).is_ok(), is_valid, "{piece}");
    }
    let variables: String = (0..50_000).map(|n| format!(" ?v{n}")).collect();
    let text = format!("(normally (p{variables}) (q{variables}))");
    assert!(ceteris::parse("a.spl", &text, Default::default()).is_ok());
}
