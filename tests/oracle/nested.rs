//! Random `or`s, tests, aggregates and `(unless (and …))`s.

use std::collections::BTreeSet;
use std::ops::Range;

use super::generate::Generator;
use super::syntax::{
    Aggregate, Aggregation, Atom, Comparison, Condition, Operator, Premise, Spelling, Term, Value,
    Variable,
};

/// The depth that counts for what stands inside a case of an `or`, which gives it names of its own.
const IN_CASE: u8 = 5;

#[derive(Clone, Copy)]
enum Role {
    Local,
    /// What every case of an `or` gives a value.
    Common,
    Key,
    Result,
}

/// Names for the bodies at one depth. Neighbours share them, which must not join them.
fn names(depth: u8, role: Role) -> Range<Variable> {
    let first = 100 + 8 * depth + 2 * role as u8;
    first..first + 2
}

impl Generator {
    /// Adds premises for a head on `head`, and adds to `bound` the variables that they give values.
    pub fn add_nested(
        &mut self,
        body: &mut Vec<Premise>,
        bound: &mut Vec<Variable>,
        head: usize,
        depth: u8,
    ) {
        let share = match depth {
            0 => 50,
            1 | IN_CASE => 25,
            _ => 0,
        };
        for nth in 0..2 {
            if !self.chance(share) {
                continue;
            }
            let may_branch = depth == 0 || nth == 0;
            let premise = match self.rng.u8(..if self.may_aggregate(head) { 8 } else { 4 }) {
                0 => self.test(bound),
                1 => Premise::UnlessAll(self.inner_body(head, bound, &[], depth).0),
                2 | 3 if !may_branch => self.for_all(head, bound, depth),
                2 => self.or(head, bound, names(depth, Role::Common).start + nth, depth),
                3 if self.chance(50) => {
                    self.or(head, bound, names(depth, Role::Common).start + nth, depth)
                }
                3 => self.for_all(head, bound, depth),
                _ => self.aggregate(head, bound, nth, depth),
            };
            body.push(premise);
        }
    }

    fn test(&mut self, bound: &[Variable]) -> Premise {
        let (condition, operands) = match (self.rng.u8(..3), self.variable(bound)) {
            (0, Some(variable)) => {
                let start = Term::Value(Value::Symbol("a".into()));
                (Condition::StartsWith, vec![Term::Variable(variable), start])
            }
            (1, _) => (Condition::IsNumber, vec![self.term(bound)]),
            _ => (Condition::OneOf, vec![self.term(bound), self.expression(bound), self.term(&[])]),
        };
        Premise::Test { condition, operands, negated: self.chance(40) }
    }

    /// Every case may give `common` a value. What only one case has stands nowhere else.
    fn or(
        &mut self,
        head: usize,
        bound: &mut Vec<Variable>,
        common: Variable,
        depth: u8,
    ) -> Premise {
        let gives = self.chance(50);
        let cases = (0..self.rng.usize(2..=3)).map(|_| {
            let (mut case, mut inside) = (Vec::new(), bound.clone());
            match self.rng.u8(..6) {
                0 => case.push(self.absence_test(head, bound)),
                1 => case.push(Premise::Compare(
                    Comparison::Less,
                    self.term(bound),
                    self.term(bound),
                )),
                _ => {
                    let fresh = if gives { vec![common] } else { Vec::new() };
                    let atom = self.atom_with(head, bound, &fresh);
                    inside.extend(atom.variables());
                    case.push(Premise::Holds(atom));
                }
            }
            if gives && !inside.contains(&common) {
                case.push(Premise::Bind(common, self.term(bound)));
            }
            // What this adds stands in one case only, so no neighbour may have its names.
            if depth == 0 && common == names(0, Role::Common).start {
                self.add_nested(&mut case, &mut inside, head, IN_CASE);
            }
            case
        });
        let mut cases: Vec<_> = cases.collect();
        // In an aggregate, no literal may make a row in two ways; so there is also one `or` at most.
        let mut predicates = BTreeSet::new();
        cases.retain(|case| match &case[0] {
            Premise::Holds(atom) | Premise::Not(atom) if depth > 0 => {
                predicates.insert(atom.predicate.clone())
            }
            _ => true,
        });
        bound.extend(gives.then_some(common));
        Premise::Or(cases)
    }

    fn for_all(&mut self, head: usize, bound: &[Variable], depth: u8) -> Premise {
        let (mut body, inside) = self.inner_body(head, bound, &[], depth);
        body.push(match self.chance(50) {
            true => self.absence_test(head, &inside),
            false => Premise::UnlessAll(self.inner_body(head, &inside, &[], depth + 1).0),
        });
        Premise::UnlessAll(body)
    }

    fn aggregate(&mut self, head: usize, bound: &mut Vec<Variable>, nth: u8, depth: u8) -> Premise {
        use Aggregation::{AverageInTenths, Count, CountDistinct, Maximum, Minimum, Sum};
        let below = self.predicate_below(head);
        let key: Vec<_> =
            self.chance(40).then_some(names(depth, Role::Key).start + nth).into_iter().collect();
        let (body, mut inside) = self.inner_body(below, bound, &key, depth);
        let operations = [Sum, Sum, Count, Count, CountDistinct, AverageInTenths, Minimum, Maximum];
        let operation = operations[self.rng.usize(..operations.len())];
        // Adding up a value from outside could feed a recursion with ever larger numbers.
        let copies = names(depth + 1, Role::Common);
        inside.retain(|it| !bound.contains(it) && !copies.contains(it));
        let value = match self.variable(&inside) {
            // The reader refuses a sum of what is plainly text.
            _ if self.chance(20) => match self.expression(&inside) {
                Term::Apply(Operator::Letters, operands) => Term::Apply(Operator::Div, operands),
                expression => expression,
            },
            Some(variable) if operation != Count => Term::Variable(variable),
            _ => Term::Value(Value::Number(1)),
        };
        let spelling = match (operation, self.rng.u8(..8)) {
            (Sum | Minimum | Maximum, 0) => Spelling::FoldFrom(self.rng.i64(0..3)),
            (Sum | Minimum | Maximum, 1) => Spelling::FoldNonEmpty,
            _ => Spelling::Agg,
        };
        let used: Vec<_> =
            body.iter().flat_map(Premise::variables).chain(value.variables()).collect();
        let tested =
            self.variable(bound).filter(|it| !used.contains(it) && operation != AverageInTenths);
        let result =
            tested.filter(|_| self.chance(15)).unwrap_or(names(depth, Role::Result).start + nth);
        // A key is offered to the head only: elsewhere it could stand in some cases of an `or`.
        self.keys.extend(key.into_iter().filter(|it| depth == 0 && inside.contains(it)));
        bound.push(result);
        Premise::Aggregate(Box::new(Aggregate { result, operation, value, body, spelling }))
    }

    /// A body that may give values to its own variables and to `key`, and all that have one after it.
    fn inner_body(
        &mut self,
        head: usize,
        bound: &[Variable],
        key: &[Variable],
        depth: u8,
    ) -> (Vec<Premise>, Vec<Variable>) {
        let fresh: Vec<_> = names(depth, Role::Local).chain(key.iter().copied()).collect();
        let (mut body, mut inside) = (Vec::new(), bound.to_vec());
        for _ in 0..[1, 1, 1, 2][self.rng.usize(..4)] {
            let atom = self.atom_with(head, bound, &fresh);
            inside.extend(atom.variables());
            body.push(Premise::Holds(atom));
        }
        if self.chance(self.mix.absence) {
            body.push(self.absence_test(head, &inside));
        }
        if self.chance(20) {
            body.push(Premise::Compare(
                Comparison::AtLeast,
                self.term(&inside),
                self.term(&inside),
            ));
        }
        self.add_nested(&mut body, &mut inside, head, depth + 1);
        (body, inside)
    }

    /// An atom over `bound`, `fresh` and `_`.
    fn atom_with(&mut self, head: usize, bound: &[Variable], fresh: &[Variable]) -> Atom {
        let predicate = self.premise_predicate(head);
        let mut atom = self.bound_atom(predicate, bound, self.mix.negation / 2);
        for argument in &mut atom.arguments {
            match (self.rng.u8(..10), self.pick(fresh)) {
                (0 | 1, _) => *argument = Term::Wildcard,
                (2..=6, Some(variable)) => *argument = Term::Variable(variable),
                _ => {}
            }
        }
        atom
    }
}
