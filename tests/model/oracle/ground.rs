//! Naive grounding: try every rule on every conceivable literal, over and over, until none is new.
//!
//! A literal is *conceivable* if it would follow were every rule strict and every absence test met.
//! An instance with any other premise can be neither applicable nor a threat. No verdict is used.

use std::collections::{BTreeMap, BTreeSet};

use super::syntax::{
    Atom, Comparison, During, EXISTENTIAL, Kind, Literal, Operator, Premise, Rule, Term, Value,
    Variable, Window,
};

#[derive(Clone, Debug, Default)]
pub struct Assignment {
    pub values: BTreeMap<Variable, Value>,
    pub windows: BTreeMap<Variable, Window>,
}

#[derive(Clone, Debug)]
pub struct Absence {
    /// None of these may be proved,
    pub of: Vec<Literal>,
    /// unless one of these is definite.
    pub denials: Vec<Literal>,
}

#[derive(Clone, Debug)]
pub struct Instance {
    /// An index into the rules that were grounded.
    pub rule: usize,
    pub kind: Kind,
    pub premises: Vec<Literal>,
    pub absences: Vec<Absence>,
    pub head: Option<Literal>,
}

pub fn ground(facts: &BTreeSet<Literal>, rules: &[&Rule], strong_negation: bool) -> Vec<Instance> {
    let mut conceivable = facts.clone();
    loop {
        let instances: Vec<_> = (rules.iter().enumerate())
            .flat_map(|(index, rule)| instances_of(index, rule, strong_negation, &conceivable))
            .collect();
        let known = conceivable.len();
        conceivable.extend(instances.iter().filter_map(|instance| instance.head.clone()));
        if conceivable.len() == known {
            return instances;
        }
    }
}

pub fn instances_of(
    index: usize,
    rule: &Rule,
    strong_negation: bool,
    literals: &BTreeSet<Literal>,
) -> Vec<Instance> {
    let body = rule.settled_body(strong_negation);
    let mut instances = Vec::new();
    for (mut assignment, premises) in join(&body, literals) {
        let Some(absences) = absences(&body, rule.kind, &assignment, literals) else { continue };
        assignment.invent(rule);
        let heads = match rule.kind {
            Kind::Constraint => vec![None],
            _ => rule.heads.iter().filter_map(|head| assignment.literal(head)).map(Some).collect(),
        };
        instances.extend(heads.into_iter().map(|head| Instance {
            rule: index,
            kind: rule.kind,
            premises: premises.iter().copied().cloned().collect(),
            absences: absences.clone(),
            head,
        }));
    }
    instances
}

/// The literals with the atom's predicate and sign, which sort next to each other.
fn namesakes<'a>(atom: &Atom, literals: &'a BTreeSet<Literal>) -> Vec<&'a Literal> {
    let (predicate, negated) = (atom.predicate.clone(), atom.negated);
    let from_first =
        literals.range(Literal { predicate, negated, arguments: vec![], window: None }..);
    from_first.take_while(|it| it.negated == negated && it.predicate == atom.predicate).collect()
}

/// Every way to meet the premises other than absence tests, with the literals that it takes.
fn join<'a>(
    body: &[Premise],
    literals: &'a BTreeSet<Literal>,
) -> Vec<(Assignment, Vec<&'a Literal>)> {
    let mut ways = vec![(Assignment::default(), Vec::new())];
    for premise in body {
        match premise {
            Premise::Holds(atom) => {
                let (candidates, mut longer) = (namesakes(atom, literals), Vec::new());
                for (assignment, taken) in &ways {
                    longer.extend(candidates.iter().filter_map(|&literal| {
                        let extended = assignment.matching(atom, literal)?;
                        Some((extended, [taken.as_slice(), &[literal]].concat()))
                    }));
                }
                ways = longer;
            }
            Premise::Bind(variable, term) => ways.retain_mut(|(assignment, _)| {
                assignment.value(term).is_some_and(|value| assignment.bind(*variable, &value))
            }),
            Premise::Compare(comparison, left, right) => ways.retain(|(assignment, _)| {
                let operands = assignment.value(left).zip(assignment.value(right));
                operands.is_some_and(|(left, right)| compare(*comparison, &left, &right))
            }),
            Premise::Unless(_) | Premise::Not(_) => {}
        }
    }
    ways
}

/// The body's absence tests, or `None` if arithmetic in one of them drops the instance.
fn absences(
    body: &[Premise],
    kind: Kind,
    assignment: &Assignment,
    literals: &BTreeSet<Literal>,
) -> Option<Vec<Absence>> {
    let matches = |atom: &Atom| {
        let fits = |literal: &&Literal| assignment.matching(atom, literal).is_some();
        namesakes(atom, literals).into_iter().filter(fits).cloned().collect()
    };
    let mut absences = Vec::new();
    for premise in body {
        let (Premise::Unless(atom) | Premise::Not(atom)) = premise else { continue };
        for term in atom.arguments.iter().filter(|term| matches!(term, Term::Apply(..))) {
            assignment.value(term)?;
        }
        let deniable = matches!(premise, Premise::Not(_))
            && kind == Kind::Strict
            && !atom.arguments.contains(&Term::Wildcard);
        let denials = if deniable { matches(&atom.opposite()) } else { Vec::new() };
        absences.push(Absence { of: matches(atom), denials });
    }
    Some(absences)
}

fn compare(comparison: Comparison, left: &Value, right: &Value) -> bool {
    let ordered = matches!(
        (left, right),
        (Value::Number(_), Value::Number(_)) | (Value::Symbol(_), Value::Symbol(_))
    );
    match comparison {
        Comparison::Equal => left == right,
        Comparison::Unequal => left != right,
        Comparison::Less => ordered && left < right,
        Comparison::AtLeast => ordered && left >= right,
    }
}

impl Assignment {
    fn bind(&mut self, variable: Variable, value: &Value) -> bool {
        self.values.entry(variable).or_insert_with(|| value.clone()) == value
    }

    fn value(&self, term: &Term) -> Option<Value> {
        let (operator, operands) = match term {
            Term::Value(value) => return Some(value.clone()),
            Term::Variable(variable) => return Some(self.values[variable].clone()),
            Term::Wildcard => unreachable!("a wildcard has no value"),
            Term::Apply(operator, operands) => (operator, operands),
        };
        let (Value::Number(left), Value::Number(right)) =
            (self.value(&operands[0])?, self.value(&operands[1])?)
        else {
            return None;
        };
        // No divisor is negative, so Euclid's division rounds down.
        Some(Value::Number(match operator {
            Operator::Add => left + right,
            Operator::Subtract => left - right,
            Operator::Div => left.checked_div_euclid(right)?,
            Operator::Rem => left.checked_rem_euclid(right)?,
        }))
    }

    /// This assignment, extended so that the atom is met by one of its namesakes.
    fn matching(&self, atom: &Atom, literal: &Literal) -> Option<Self> {
        if atom.arguments.len() != literal.arguments.len() {
            return None;
        }
        let mut extended = self.clone();
        let arguments_fit =
            atom.arguments.iter().zip(&literal.arguments).all(|(term, value)| match term {
                Term::Wildcard => true,
                Term::Variable(variable) => extended.bind(*variable, value),
                _ => self.value(term).as_ref() == Some(value),
            });
        let window_fits = match (atom.window, literal.window) {
            (None, _) => true,
            (Some(_), None) => false,
            (Some(During::Fixed(wanted)), Some(window)) => wanted == window,
            (Some(During::Variable(variable)), Some(window)) => {
                *extended.windows.entry(variable).or_insert(window) == window
            }
        };
        (arguments_fit && window_fits).then_some(extended)
    }

    /// Gives an existential rule's variable the null for the values of the head's other variables.
    fn invent(&mut self, rule: &Rule) {
        let Some(witness) = rule.heads.first() else { return };
        if let Some((&EXISTENTIAL, frontier)) = witness.variables().split_last() {
            let values = frontier.iter().map(|variable| self.values[variable].clone()).collect();
            self.values.insert(EXISTENTIAL, Value::Null(witness.predicate.clone(), values));
        }
    }

    fn literal(&self, atom: &Atom) -> Option<Literal> {
        Some(Literal {
            predicate: atom.predicate.clone(),
            negated: atom.negated,
            arguments: atom.arguments.iter().map(|term| self.value(term)).collect::<Option<_>>()?,
            window: atom.window.map(|during| match during {
                During::Fixed(window) => window,
                During::Variable(variable) => self.windows[&variable],
            }),
        })
    }
}
