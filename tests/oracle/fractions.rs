//! Random histories whose numbers come in every spelling.
//!
//! The reference knows only whole numbers, so these are for comparing engines with each other.

use fastrand::Rng;

use super::history::{Ending, Step, World};
use super::syntax::{
    Aggregate, Aggregation, Atom, Comparison, Kind, Literal, Operator, Premise, Rule, Spelling,
    Statement, Term, Unique, Value,
};

/// As Floats, 0.1 and 0.2 do not add up to 0.3. As an Integer, the last overflows when doubled.
const SPELLINGS: [&[&str]; 6] = [
    &["0.1", "0.10", "1e-1"],
    &["0.2", "0.200", "2e-1"],
    &["0.3", "0.30", "3e-1"],
    &["2", "2.0", "2.00", "2e0"],
    &["3", "3.0", "3e0"],
    &["5000000000000000000", "5000000000000000000.0", "5e18"],
];

/// The arities of the predicates, in layers of two. Only rules on lower layers compute new numbers.
const ARITIES: [usize; 6] = [1, 2, 1, 2, 1, 1];
const SOURCES: [&str; 2] = ["one.spl", "two.spl"];

pub fn history(seed: u64, length: usize) -> Vec<Step> {
    let mut generator = Fractions(Rng::with_seed(seed));
    let mut world = World::default();
    for source in SOURCES {
        world.theories.insert(source.into(), (0..5).map(|_| generator.statement()).collect());
    }
    world.asserted.extend((0..6).map(|_| generator.fact()));
    let mut steps = vec![world.as_step()];
    for _ in 0..length {
        let step = generator.step(&world);
        if step.ending == Ending::Commit {
            world = world.after(&step);
        }
        steps.push(step);
    }
    steps
}

struct Fractions(Rng);

impl Fractions {
    fn step(&mut self, world: &World) -> Step {
        let ending = if self.0.u8(..8) == 0 { Ending::Drop } else { Ending::Commit };
        let mut step = Step { ending, ..Step::default() };
        for _ in 0..self.0.usize(1..=3) {
            let respelled = self.0.choice(&world.asserted).map(|fact| self.respelled(fact));
            match self.0.u8(..10) {
                0..=2 => step.assert.push(self.fact()),
                3 | 4 => step.assert.extend(respelled),
                5..=7 => step.retract.extend(respelled),
                _ => {
                    let source = SOURCES[self.0.usize(..SOURCES.len())];
                    let mut statements = world.theories[source].clone();
                    statements.remove(self.0.usize(..statements.len()));
                    statements.push(self.statement());
                    step.put.insert(source.into(), statements);
                }
            }
        }
        step
    }

    fn number(&mut self) -> Value {
        let spellings = SPELLINGS[[0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 5][self.0.usize(..11)]];
        Value::Numeral(spellings[self.0.usize(..spellings.len())])
    }

    fn respelled(&mut self, fact: &Literal) -> Literal {
        let mut fact = fact.clone();
        for argument in &mut fact.arguments {
            let same = SPELLINGS.iter().find(|all| Value::Numeral(all[0]).has_value_of(argument));
            *argument = Value::Numeral(self.0.choice(*same.expect("a known number")).unwrap());
        }
        fact
    }

    fn fact(&mut self) -> Literal {
        let predicate = [0, 0, 0, 1, 1, 1, 2, 3][self.0.usize(..8)];
        let arguments = (0..ARITIES[predicate]).map(|_| self.number()).collect();
        Literal { predicate: format!("p{predicate}"), negated: false, arguments, window: None }
    }

    fn statement(&mut self) -> Statement {
        match self.0.u8(..30) {
            0..=5 => Statement::Fact(self.fact()),
            6 => Statement::Unique(Unique { predicate: "p3".into(), is_key: vec![true, false] }),
            _ => Statement::Rule(self.rule()),
        }
    }

    fn rule(&mut self) -> Rule {
        let (head, computes) = (self.0.usize(2..ARITIES.len()), self.0.bool());
        let sources = head / 2 * 2 + if computes { 0 } else { 2 };
        let first = self.atom(sources, |_, place| Term::Variable(place));
        let mut bound = first.arguments.len() as u8;
        let mut body = vec![Premise::Holds(first)];
        if self.0.bool() {
            body.push(Premise::Holds(self.atom(sources, |it, _| it.operand(bound))));
        }
        if computes && self.0.u8(..4) == 0 {
            use Aggregation::{Count, Maximum, Minimum, Sum};
            let row = self.atom(sources, |_, place| Term::Variable(10 + place));
            body.push(Premise::Aggregate(Box::new(Aggregate {
                result: bound,
                operation: [Sum, Sum, Count, Minimum, Maximum][self.0.usize(..5)],
                value: Term::Variable(10),
                body: vec![Premise::Holds(row)],
                spelling: Spelling::Agg,
            })));
            bound += 1;
        }
        if self.0.bool() {
            use Comparison::{AtLeast, Equal, Less, Unequal};
            let comparison = [Equal, Equal, Unequal, Less, AtLeast][self.0.usize(..5)];
            body.push(Premise::Compare(comparison, self.expression(bound), self.operand(bound)));
        }
        if self.0.u8(..4) == 0 {
            body.push(Premise::Unless(self.atom(sources, |it, _| it.operand(bound))));
        }
        let arguments = (0..ARITIES[head]).map(|_| match computes && self.0.bool() {
            true => self.expression(bound),
            false => self.operand(bound),
        });
        let (arguments, negated) = (arguments.collect(), self.0.u8(..6) == 0);
        let heads = vec![Atom { predicate: format!("p{head}"), negated, arguments, window: None }];
        let kind = if self.0.bool() { Kind::Strict } else { Kind::Defeasible };
        Rule { label: None, kind, body, heads }
    }

    /// An atom on one of the first `sources` predicates.
    fn atom(&mut self, sources: usize, mut argument: impl FnMut(&mut Self, u8) -> Term) -> Atom {
        let predicate = self.0.usize(..sources);
        let arguments = (0..ARITIES[predicate] as u8).map(|place| argument(self, place)).collect();
        Atom { predicate: format!("p{predicate}"), negated: false, arguments, window: None }
    }

    fn expression(&mut self, bound: u8) -> Term {
        use Operator::{Add, Divide, Multiply, Subtract};
        let operator = [Add, Add, Subtract, Multiply, Divide][self.0.usize(..5)];
        Term::Apply(operator, Box::new([Term::Variable(self.0.u8(..bound)), self.operand(bound)]))
    }

    /// A number, or one of the first `bound` variables.
    fn operand(&mut self, bound: u8) -> Term {
        match self.0.u8(..3) {
            0 => Term::Value(self.number()),
            _ => Term::Variable(self.0.u8(..bound)),
        }
    }
}
