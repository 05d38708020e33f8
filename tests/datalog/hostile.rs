//! No text may panic, hang, overflow the stack or fill the memory.

use ceteris::{Budget, Change, Engine, Options, ParseOptions, parse};

use crate::oracle::seeds;
use crate::support::runner::cases;

fn codes(name: &str, text: &str) -> Vec<String> {
    let errors = parse(name, text, ParseOptions::default()).err().unwrap_or_default();
    errors.iter().map(|error| error.code.to_string()).collect()
}

#[test]
fn deep_expressions_are_refused() {
    let shapes = [("(", ")"), ("-", ""), ("1+", ""), ("", "*X"), ("|", "|"), ("2**", "")];
    for (opening, closing) in shapes {
        let rule = |n| format!("p({}X{}) :- q(X).", opening.repeat(n), closing.repeat(n));
        assert_eq!(codes("a.lp", &rule(128)), [""; 0], "{opening}{closing}");
        assert_eq!(codes("a.lp", &rule(129)), ["too-deep"], "{opening}{closing}");
        assert_eq!(codes("a.lp", &rule(100_000)), ["too-deep"], "{opening}{closing}");
    }
}

#[test]
fn vadalog_formulas_nest_as_deep_as_the_stack_allows() {
    let mut options = ParseOptions::default();
    options.max_nesting = 256;
    let shapes = [
        ("concat(", ")"),
        ("not ", ""),
        ("if(X, X, ", ")"),
        ("(X && ", ")"),
        ("", " || X"),
        ("(X in {", "})"),
    ];
    for (opening, closing) in shapes {
        let rule =
            |n| format!("q(#T). p(Y) :- q(X), Y = {}X{}.", opening.repeat(n), closing.repeat(n));
        let read = |n| parse("a.vada", &rule(n), options);
        let mut change = Change::default();
        change.put.extend([256, 127].into_iter().find_map(|n| read(n).ok()));
        let mut engine = Engine::new(Options::default());
        engine.apply(change, Budget::default()).unwrap().commit();
        assert_eq!(engine.statistics().conclusions, 2, "{opening}{closing}");
        assert_eq!(read(100_000).unwrap_err()[0].code, "too-deep", "{opening}{closing}");
    }
}

#[test]
fn short_texts_cannot_expand_without_bound() {
    let list = |count, item: fn(usize) -> String| Vec::from_iter((0..count).map(item)).join(",");
    let long = "x".repeat(100_000);
    let programs = [
        ("a.lp", "p(-9223372036854775808..9223372036854775807).".to_owned()),
        ("a.lp", "p(1..1000,1..1000,1..1000).".to_owned()),
        ("a.lp", "p((1..10000)*(1..10000)).".to_owned()),
        ("a.lp", format!("p({}).", list(100, |_| "(a;b)".into()))),
        ("a.lp", format!("p(1..10000,{long}).")),
        ("a.lp", format!("{long}(1..10000).")),
        ("a.vada", format!("{} :- q(\"{long}\").", list(5000, |n| format!("p{n}")))),
    ];
    for (name, text) in programs {
        assert_eq!(codes(name, &text), ["too-large"], "{}", &text[..20]);
    }
}

#[test]
fn only_a_ground_rule_may_be_very_long() {
    let rule = |premise: &str, count| format!("p :- {}.", vec![premise; count].join(", "));
    for name in ["a.lp", "a.vada"] {
        assert_eq!(codes(name, &rule("q(1)", 20_000)), [""; 0]);
        assert_eq!(codes(name, &rule("q(X)", 256)), [""; 0]);
        assert_eq!(codes(name, &rule("q(X)", 257)), ["too-many-premises"]);
        assert_eq!(codes(name, &rule("q(_)", 257)), ["too-many-premises"]);
        let equations = format!("q(X{})", ",X+1".repeat(50_000));
        assert_eq!(codes(name, &rule(&equations, 1)), ["too-many-premises"]);
    }
}

#[test]
fn a_long_chain_of_constants_needs_no_stack() {
    let chain: String = (0..20_000).map(|n| format!("#const c{n} = c{} + 1.\n", n + 1)).collect();
    assert_eq!(codes("a.lp", &format!("{chain} #const c20000 = 0.")), [""; 0]);
    assert_eq!(codes("a.lp", &format!("{chain} #const c20000 = c0.")), ["constant"]);
}

#[test]
fn errors_are_capped() {
    assert_eq!(codes("a.vada", &"p(X). ".repeat(5000)).last().unwrap(), "too-many-errors");
}

/// Whatever is accepted must also load, so the readers hand the engine nothing that it cannot plan.
#[test]
fn mutated_programs_are_read_or_refused_with_a_place() {
    const PIECES: &str = "( ) , . .. ; :- <- not X Y _ a p(X) 0 -1 9223372036854775807 1.5 \" \\ % %* \
        *% | + - * / ** = < != { } #count #sum #min #const #show @output && || in ! _1 msum( <X> if( é \u{301} \0 ' \n";
    let pieces: Vec<_> = PIECES.split(' ').collect();
    let files = [
        include_str!("../cases/vadalog.txt"),
        include_str!("../cases/vadalog-built-ins.txt"),
        include_str!("../cases/vadalog-aggregates.txt"),
        include_str!("../cases/gringo.txt"),
        include_str!("../cases/gringo-aggregates.txt"),
    ]
    .concat();
    let programs: Vec<_> = cases(&files).into_iter().flat_map(|case| case.files).collect();
    let mut budget = Budget::default();
    budget.instances = 2000;
    let mut accepted = 0;
    for seed in seeds(20_000) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let lines = rng.choice(&programs).unwrap().1.lines().take(8);
        let mut text: String = lines.filter(|_| rng.bool()).flat_map(|line| [line, "\n"]).collect();
        for _ in 0..rng.usize(1..3) {
            let start = text.floor_char_boundary(rng.usize(..=text.len()));
            let end = text.floor_char_boundary(start + rng.usize(..3));
            text.replace_range(start..end, rng.choice(&pieces).unwrap());
        }
        match parse(["a.lp", "a.vada"][seed as usize % 2], &text, ParseOptions::default()) {
            Ok(theory) => {
                let mut change = Change::default();
                change.put.push(theory);
                accepted +=
                    u64::from(Engine::new(Options::default()).apply(change, budget).is_ok());
            }
            Err(errors) => {
                assert!(!errors.is_empty(), "{seed}: {text}");
                for error in errors {
                    let line = text.split('\n').nth(error.position.line as usize - 1).unwrap();
                    let is_inside = error.position.column as usize <= line.chars().count() + 1;
                    assert!(is_inside && error.hint.is_some(), "{seed}: {error} in\n{text}");
                }
            }
        }
    }
    assert!(accepted >= seeds(20_000).count() as u64 / 50, "only {accepted} were accepted");
}
