//! Checks on plain rules need no engine. Their verdicts and doubts are those that an engine finds.

use std::fmt::Write;

use ceteris::{Budget, Change, Engine, Literal, Verdict};
use fastrand::Rng;

use crate::oracle::seeds;

const VALUES: [&str; 4] = ["a", "b", "c", "d"];
const DERIVED: [&str; 3] = ["p", "q", "r"];

/// Bodies for a head `(H ?x ?y)`. `L` stands for a predicate below the head, and `A` for any.
const BODIES: [&str; 12] = [
    "(L ?x ?y)",
    "(L ?y ?x)",
    "(and (H ?x ?z) (L ?z ?y))",
    "(and (L ?x ?z) (H ?z ?y))",
    "(and (H ?x ?z) (H ?z ?y))",
    "(and (L ?x ?z) (L ?z ?y))",
    "(and (L ?x ?y) (unless (L ?y ?x)))",
    "(and (L ?x ?y) (unless (L ?x a)))",
    "(and (L ?x ?y) (unless (L ?y _)))",
    "(and (L ?x a) (L ?y _) (!= ?x ?y))",
    "(and (L ?x ?y) (~L ?x _))",
    "(and (L ?x ?y) (A ?y ?x))",
];

fn fact(random: &mut Rng) -> String {
    let name = random.choice(["e", "e", "e", "e", "f", "f", "f", "p", "q", "~q", "~e"]).unwrap();
    format!("({name} {} {})", random.choice(VALUES).unwrap(), random.choice(VALUES).unwrap())
}

/// Three layers of recursive rules with attackers, of which most are ranked.
fn rules(random: &mut Rng) -> String {
    let mut text = String::new();
    for (layer, head) in DERIVED.into_iter().enumerate() {
        let mut labels = [Vec::new(), Vec::new()];
        for number in 0..random.usize(2..6) {
            let (is_attacker, mut body) = (number > 0 && random.u8(..3) == 0, String::new());
            let lower = [&["e", "f"], &DERIVED[..layer]].concat();
            for letter in BODIES[random.usize(..if number == 0 { 2 } else { 12 })].chars() {
                match letter {
                    'H' => body += head,
                    'L' => body += lower[random.usize(..lower.len())],
                    'A' => body += random.choice(DERIVED).unwrap(),
                    other => body.push(other),
                }
            }
            let kind = random.choice(["normally", "normally", "always", "except"]).unwrap();
            let sign = if is_attacker { "~" } else { "" };
            writeln!(text, "({kind} {head}{number} {body} ({sign}{head} ?x ?y))").unwrap();
            labels[usize::from(is_attacker)].push(format!("{head}{number}"));
        }
        let rank = Vec::from_iter((0..6).map(|_| random.u8(..)));
        let rank = |label: &String| (rank[label[1..].parse::<usize>().unwrap()], label.clone());
        for one in &labels[0] {
            for other in labels[1].iter().filter(|_| random.u8(..5) > 0) {
                let (winner, loser) =
                    if rank(one) < rank(other) { (one, other) } else { (other, one) };
                writeln!(text, "(prefer {winner} {loser})").unwrap();
            }
        }
    }
    text
}

fn engine(text: &str, facts: &[Literal]) -> Engine {
    let (mut engine, mut change) = (Engine::new(Default::default()), Change::default());
    change.put.push(ceteris::parse("t", text, Default::default()).unwrap());
    change.assert = facts.to_vec();
    engine.apply(change, Budget::UNLIMITED).unwrap().commit();
    engine
}

#[test]
fn layers_of_plain_rules_give_the_verdicts_and_doubts_of_an_engine() {
    let (mut verdicts, mut doubtful) = (Vec::new(), 0);
    for seed in seeds(44) {
        let mut random = Rng::with_seed(seed);
        let text = rules(&mut random);
        let facts = Vec::from_iter((0..14).map(|_| fact(&mut random).parse::<Literal>().unwrap()));
        let (stored, context) = facts.split_at(12);
        let expected = engine(&text, &facts);
        let declared = if seed % 2 == 0 { "(on-demand p q r)" } else { "" };
        // Only an engine checks a constraint, and this one reads the context without ever failing.
        let constrained = engine(&format!("{text} (never (and marked (unless marked)))"), stored);
        let marked = [context, &["marked".parse().unwrap()]].concat();
        let plain = engine(&format!("{declared} {text}"), stored);
        let readers = [&plain, &constrained].map(|it| it.reader(Budget::UNLIMITED));
        for number in 0..24 {
            let (sign, name) = (if number % 4 == 0 { "~" } else { "" }, DERIVED[number % 3]);
            let [x, y] = [0; 2].map(|_| random.choice(VALUES).unwrap());
            let literal: Literal = format!("({sign}{name} {x} {y})").parse().unwrap();
            let place = format!("{literal} with seed {seed}:\n{text}");
            let verdict = readers[0].verdict(&literal, context).unwrap();
            assert_eq!(verdict, expected.verdict(&literal), "{place}");
            verdicts.push(verdict);
            // A recursion makes the engine's analysis report some doubts that a proof does not need.
            if !verdict.is_proved() {
                let found = readers[0].doubts(&literal, context).unwrap();
                let all = readers[1].doubts(&literal, &marked).unwrap();
                assert_eq!(found.is_empty(), all.is_empty(), "{place}{all:?}");
                doubtful += usize::from(!found.is_empty());
            }
        }
    }
    for verdict in [Verdict::Unproved, Verdict::Defeasible, Verdict::Definite] {
        assert!(verdicts.contains(&verdict), "no literal was {verdict:?}");
    }
    assert!(doubtful > 0);
}

#[test]
fn a_chain_that_is_too_deep_for_the_stack_is_answered() {
    let links = (0..3000).map(|at| format!("(next n{at} n{})", at + 1).parse().unwrap());
    let text = "(on-demand ends) (given (ends n3000))
        (normally (and (next ?x ?y) (ends ?y)) (ends ?x))";
    let engine = engine(text, &Vec::from_iter(links));
    assert_eq!(engine.verdict(&"(ends n0)".parse().unwrap()), Verdict::Defeasible);
}

#[test]
fn a_literal_that_could_only_win_by_resting_on_itself_is_undecided() {
    let text = "(on-demand p) (given e) (normally weak e p) (normally again p p)
        (except against e ~p) (prefer again against) (normally (unless p) q)";
    let engine = engine(text, &[]);
    let reader = engine.reader(Budget::UNLIMITED);
    for literal in ["p", "q"] {
        assert_eq!(reader.verdict(&literal.parse().unwrap(), &[]).unwrap(), Verdict::Undecided);
    }
}
