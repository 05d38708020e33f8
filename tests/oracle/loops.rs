//! Random histories of recursions through aggregates.
//!
//! The rules come from a fixed list, since most random loops would be trivial. The data is a small
//! weighted graph, in which ties, cycles and cycles of weight zero are all common. Every value stays
//! in a finite range, so the rounds either settle or repeat.

use super::generate::{Flavour, Generator};
use super::history::{Ending, Step};
use super::syntax::{
    Aggregate, Aggregation, Atom, Comparison, Kind, Literal, Operator, Premise, Rule, Spelling,
    Statement, Term, Value,
};

const NODES: [&str; 5] = ["a", "b", "c", "d", "e"];

/// Reads `name x y _`, where a letter is a variable.
fn atom(text: &str) -> Atom {
    let mut words = text.split(' ');
    let predicate = words.next().unwrap().to_owned();
    Atom { predicate, negated: false, arguments: words.map(term).collect(), window: None }
}

fn term(word: &str) -> Term {
    match (word, word.parse()) {
        ("_", _) => Term::Wildcard,
        (_, Ok(number)) => Term::Value(Value::Number(number)),
        _ => Term::Variable(variable(word)),
    }
}

fn variable(letter: &str) -> u8 {
    letter.as_bytes()[0] - b'a' + 10
}

fn holds(text: &str) -> Premise {
    Premise::Holds(atom(text))
}

fn compare(left: &str, comparison: Comparison, right: &str) -> Premise {
    Premise::Compare(comparison, term(left), term(right))
}

fn apply(left: &str, operator: Operator, right: &str) -> Term {
    Term::Apply(operator, Box::new([term(left), term(right)]))
}

fn bind(target: &str, value: Term) -> Premise {
    Premise::Bind(variable(target), value)
}

/// An aggregate whose result is `t`.
fn total(operation: Aggregation, value: Term, body: Vec<Premise>) -> Premise {
    let result = variable("t");
    Premise::Aggregate(Aggregate { result, operation, value, body, spelling: Spelling::Agg }.into())
}

fn rule(body: Vec<Premise>, head: &str) -> Statement {
    Statement::Rule(Rule { label: None, kind: Kind::Defeasible, body, heads: vec![atom(head)] })
}

/// The theories that settle on all data of [`Flavour::SettlingLoops`] come first.
fn theories() -> Vec<Vec<Statement>> {
    use Aggregation::{Count, Maximum, Minimum, Sum};
    use Comparison::{AtLeast, Less, Unequal};
    use Operator::{Add, Multiply, Rem, Subtract};
    let paths = |operation, step, guard| {
        vec![
            rule(vec![holds("base x w")], "offer x w"),
            rule(vec![total(operation, term("o"), vec![holds("offer x o")])], "value x t"),
            rule(
                vec![
                    holds("value x d"),
                    holds("edge x y w"),
                    guard,
                    bind("s", apply("d", step, "w")),
                ],
                "offer y s",
            ),
        ]
    };
    let control = vec![
        rule(vec![holds("base x _")], "controls x x"),
        rule(
            vec![
                total(Sum, term("w"), vec![holds("controls x v"), holds("edge v y w")]),
                compare("t", AtLeast, "2"),
            ],
            "controls x y",
        ),
    ];
    let neighbours = |comparison| {
        let count = total(Count, term("1"), vec![holds("edge y x _"), holds("on y")]);
        vec![rule(vec![holds("base x w"), count, compare("t", comparison, "w")], "on x")]
    };
    let earlier = total(Sum, term("p"), vec![holds("value m p"), compare("m", Less, "x")]);
    let cap = vec![rule(
        vec![
            holds("base x _"),
            earlier,
            bind("r", apply("t", Rem, "3")),
            bind("s", apply("2", Subtract, "r")),
        ],
        "value x s",
    )];
    let costs = |is_ordered: bool| {
        let mut rows = vec![holds("edge x y w"), holds("value y c")];
        rows.extend(is_ordered.then(|| compare("x", Less, "y")));
        vec![
            rule(vec![holds("base x w")], "value x w"),
            rule(
                vec![total(Sum, apply("w", Multiply, "c"), rows), bind("r", apply("t", Rem, "3"))],
                "value x r",
            ),
        ]
    };
    vec![
        paths(Minimum, Add, compare("d", Less, "6")),
        paths(Maximum, Subtract, compare("d", AtLeast, "0")),
        control,
        neighbours(AtLeast),
        cap,
        costs(true),
        costs(false),
        neighbours(Unequal),
        neighbours(Less),
    ]
}

const SETTLING_THEORIES: usize = 6;

impl Generator {
    /// A fact about the graph. [`Flavour::Loops`] also has facts that make the data irregular.
    pub fn loop_fact(&mut self) -> Literal {
        let is_wild = self.flavour == Flavour::Loops && self.chance(12);
        let [from, to] =
            [(); 2].map(|()| Value::Symbol(NODES[self.rng.usize(..NODES.len())].into()));
        let weight = Value::Number(self.rng.i64(0..3));
        let (predicate, arguments, negated) = match (self.rng.u8(..10), is_wild) {
            (0..=2, true) => ("value", vec![from, weight], true),
            (3 | 4, true) => ("on", vec![from], self.chance(50)),
            (5 | 6, true) => ("edge", vec![from, to.clone(), to], false),
            (_, true) => ("controls", vec![from, to], true),
            (0..=2, false) => ("base", vec![from, weight], false),
            (_, false) => ("edge", vec![from, to, weight], false),
        };
        Literal { predicate: predicate.to_owned(), negated, arguments, window: None }
    }

    pub fn loop_history(&mut self, length: usize) -> Vec<Step> {
        let mut theories = theories();
        if self.flavour == Flavour::SettlingLoops {
            theories.truncate(SETTLING_THEORIES);
        }
        let mut asserted = Vec::new();
        let step = |index| {
            let mut step = Step::default();
            if index == 0 || self.chance(4) {
                step.put.insert("loop.spl".to_owned(), self.pick(&theories).unwrap());
            }
            for _ in 0..if index == 0 { 9 } else { self.rng.usize(1..=2) } {
                match index > 0 && self.rng.usize(..22) < asserted.len() {
                    true => {
                        step.retract.push(asserted.swap_remove(self.rng.usize(..asserted.len())))
                    }
                    false => step.assert.push(self.loop_fact()),
                }
            }
            asserted.extend(step.assert.iter().cloned());
            if index > 0 && self.chance(15) {
                asserted.extend(step.retract.iter().cloned());
                step.ending = Ending::Drop;
            }
            step
        };
        (0..=length).map(step).collect()
    }
}
