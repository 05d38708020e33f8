//! Naive grounding: try every rule on every conceivable literal, over and over, until none is new.
//!
//! A literal is *conceivable* if it would follow were every rule strict and every absence test met.
//! An instance with any other premise can be neither applicable nor a threat. No verdict is used,
//! but by aggregates, which are worked out from given conclusions. An `or` is multiplied out.

use std::collections::{BTreeMap, BTreeSet};

use super::syntax::{
    Aggregate, Atom, Conclusions, During, EXISTENTIAL, Kind, Literal, Premise, Rule, Term, Value,
    Variable, Verdict, Window, cases_of, settled,
};
use super::{aggregate, functions};

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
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
    /// The ways to meet the bodies of its `(unless (and …))`s. None of them may be applicable.
    pub counterexamples: Vec<Instance>,
    /// Whether one of its aggregates has an undecided row.
    pub is_in_doubt: bool,
    /// Not with an aggregate or an `(unless (and …))`.
    pub may_be_definite: bool,
    pub head: Option<Literal>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Truth {
    False,
    Undecided,
    True,
}

impl Instance {
    /// Whether the body is met, by these conclusions.
    fn truth(&self, conclusions: &Conclusions) -> Truth {
        let of = |literal: &Literal| match conclusions.get(literal) {
            None => Truth::False,
            Some(Verdict::Undecided) => Truth::Undecided,
            Some(_) => Truth::True,
        };
        let not = |truth: Truth| [Truth::True, Truth::Undecided, Truth::False][truth as usize];
        let is_denied = |absence: &&Absence| {
            absence.denials.iter().any(|it| conclusions.get(it) == Some(&Verdict::Definite))
        };
        let absent = self.absences.iter().filter(|it| !is_denied(it)).flat_map(|it| &it.of).map(of);
        let unmet = absent.chain(self.counterexamples.iter().map(|it| it.truth(conclusions)));
        let most = if self.is_in_doubt { Truth::Undecided } else { Truth::True };
        self.premises.iter().map(of).chain(unmet.map(not)).fold(most, Truth::min)
    }
}

/// Aggregates see only the facts.
pub fn ground(facts: &BTreeSet<Literal>, rules: &[&Rule], strong_negation: bool) -> Vec<Instance> {
    ground_given(facts, rules, strong_negation, &all_definite(facts))
}

/// Aggregates see the `conclusions`.
pub fn ground_given(
    facts: &BTreeSet<Literal>,
    rules: &[&Rule],
    strong_negation: bool,
    conclusions: &Conclusions,
) -> Vec<Instance> {
    let mut conceivable = facts.clone();
    loop {
        let instances: Vec<_> = (rules.iter().enumerate())
            .flat_map(|(index, rule)| {
                instances_given(index, rule, strong_negation, &conceivable, conclusions)
            })
            .collect();
        let known = conceivable.len();
        conceivable.extend(instances.iter().filter_map(|instance| instance.head.clone()));
        if conceivable.len() == known {
            return instances;
        }
    }
}

/// Aggregates see all the `literals`.
pub fn instances_of(
    index: usize,
    rule: &Rule,
    strong_negation: bool,
    literals: &BTreeSet<Literal>,
) -> Vec<Instance> {
    let seen =
        if rule.aggregates().is_empty() { Conclusions::new() } else { all_definite(literals) };
    instances_given(index, rule, strong_negation, literals, &seen)
}

fn all_definite(literals: &BTreeSet<Literal>) -> Conclusions {
    literals.iter().map(|literal| (literal.clone(), Verdict::Definite)).collect()
}

fn instances_given(
    index: usize,
    rule: &Rule,
    strong_negation: bool,
    literals: &BTreeSet<Literal>,
    conclusions: &Conclusions,
) -> Vec<Instance> {
    let outside = rule.heads.iter().flat_map(Atom::variables).collect();
    let (kind, provided) = (rule.kind, Vec::new());
    let context =
        Context { index, kind, strong_negation, literals, conclusions, outside, provided };
    let mut instances = Vec::new();
    for (mut assignment, body) in context.ways(&rule.body, &Assignment::default()) {
        assignment.invent(rule);
        let heads = match rule.kind {
            Kind::Constraint => vec![None],
            _ => rule.heads.iter().filter_map(|head| assignment.literal(head)).map(Some).collect(),
        };
        let implied: Vec<_> =
            heads.iter().flatten().filter_map(Literal::implied).map(Some).collect();
        instances
            .extend(heads.into_iter().chain(implied).map(|head| Instance { head, ..body.clone() }));
    }
    instances
}

/// What surrounds a body.
#[derive(Clone)]
struct Context<'a> {
    index: usize,
    kind: Kind,
    strong_negation: bool,
    literals: &'a BTreeSet<Literal>,
    conclusions: &'a Conclusions,
    /// The variables that stand outside, and so are not local to it.
    outside: Vec<Variable>,
    /// Those of them that get a value there.
    provided: Vec<Variable>,
}

/// A way to meet the premises so far, the literals that it takes, and whether it is in doubt.
type Partial<'a> = (Assignment, Vec<&'a Literal>, bool);

impl<'a> Context<'a> {
    /// Every way to meet a body, as an instance without a head.
    fn ways(&self, body: &[Premise], start: &Assignment) -> Vec<(Assignment, Instance)> {
        let mut ways = Vec::new();
        for case in cases_of(body) {
            let mut inside = self.clone();
            inside.outside.extend(case.iter().flat_map(|premise| match premise {
                Premise::Aggregate(aggregate) => vec![aggregate.result],
                Premise::UnlessAll(_) => Vec::new(),
                _ => premise.variables(),
            }));
            inside.provided.extend(case.iter().flat_map(Premise::provides));
            inside.provided.retain(|variable| inside.outside.contains(variable));
            let case = settled(&case, &inside.provided, self.strong_negation);
            for (assignment, premises, is_in_doubt) in inside.join(&case, start) {
                let Some(absences) = absences(&case, self.kind, &assignment, self.literals) else {
                    continue;
                };
                let counterexamples = case.iter().flat_map(|premise| match premise {
                    Premise::UnlessAll(body) => inside.ways(body, &assignment),
                    _ => Vec::new(),
                });
                let instance = Instance {
                    rule: self.index,
                    kind: self.kind,
                    premises: premises.into_iter().cloned().collect(),
                    absences,
                    counterexamples: counterexamples.map(|way| way.1).collect(),
                    is_in_doubt,
                    may_be_definite: case.iter().all(|premise| premise.parts().is_empty()),
                    head: None,
                };
                ways.push((assignment, instance));
            }
        }
        ways
    }

    /// Every way to meet the premises other than absence tests.
    fn join(&self, body: &[Premise], start: &Assignment) -> Vec<Partial<'a>> {
        let mut ways = vec![(start.clone(), Vec::new(), false)];
        for premise in body {
            match premise {
                Premise::Holds(atom) => {
                    let (candidates, mut longer) = (namesakes(atom, self.literals), Vec::new());
                    for (assignment, taken, doubt) in &ways {
                        longer.extend(candidates.iter().filter_map(|&literal| {
                            let extended = assignment.matching(atom, literal)?;
                            Some((extended, [taken.as_slice(), &[literal]].concat(), *doubt))
                        }));
                    }
                    ways = longer;
                }
                Premise::Bind(variable, term) => ways.retain_mut(|(assignment, ..)| {
                    assignment.value(term).is_some_and(|value| assignment.bind(*variable, &value))
                }),
                Premise::Compare(comparison, left, right) => ways.retain(|(assignment, ..)| {
                    let operands = assignment.value(left).zip(assignment.value(right));
                    operands
                        .is_some_and(|(left, right)| functions::compare(*comparison, &left, &right))
                }),
                Premise::Test { condition, operands, negated } => {
                    ways.retain(|(assignment, ..)| {
                        let values: Option<Vec<_>> =
                            operands.iter().map(|it| assignment.value(it)).collect();
                        values.and_then(|values| functions::holds(*condition, &values))
                            == Some(!negated)
                    })
                }
                Premise::Aggregate(aggregate) => {
                    let extend = |(assignment, taken, doubt): Partial<'a>| {
                        let groups = self.groups(aggregate, &assignment).into_iter();
                        groups.map(move |(group, undecided)| {
                            (group, taken.clone(), doubt || undecided)
                        })
                    };
                    ways = ways.into_iter().flat_map(extend).collect();
                }
                Premise::Unless(_) | Premise::Not(_) | Premise::UnlessAll(_) => {}
                Premise::Or(_) => unreachable!("the cases are multiplied out"),
            }
        }
        ways
    }

    /// `left` extended by each group and its result, and whether that group has an undecided row.
    fn groups(&self, aggregate: &Aggregate, left: &Assignment) -> Vec<(Assignment, bool)> {
        let mut group: Vec<_> = aggregate.body.iter().flat_map(Premise::variables).collect();
        group.extend(aggregate.value.variables());
        group.retain(|variable| self.outside.contains(variable));
        let mut groups = BTreeMap::<Assignment, (Vec<Option<Value>>, bool)>::new();
        if group.iter().all(|variable| left.has(variable)) {
            groups.insert(left.clone(), Default::default());
        }
        let literals = &self.conclusions.keys().cloned().collect();
        let outside = [self.outside.clone(), aggregate.value.variables()].concat();
        // Cases that take the same literals and give the same values make one row.
        let mut rows = BTreeMap::new();
        let inside = Context { literals, outside, ..self.clone() };
        for (assignment, way) in inside.ways(&aggregate.body, left) {
            let truth = way.truth(self.conclusions);
            let best = rows.entry((assignment, way.premises)).or_insert(truth);
            *best = truth.max(*best);
        }
        for ((mut assignment, _), truth) in rows {
            let value = assignment.value(&aggregate.value);
            assignment.values.retain(|it, _| left.has(it) || group.contains(it));
            assignment.windows.retain(|it, _| left.has(it) || group.contains(it));
            match truth {
                Truth::True => groups.entry(assignment).or_default().0.push(value),
                Truth::Undecided => groups.entry(assignment).or_default().1 = true,
                Truth::False => {}
            }
        }
        let results = groups.into_iter().filter_map(|(mut assignment, (rows, undecided))| {
            let value = aggregate::value(aggregate, rows)?;
            assignment.bind(aggregate.result, &value).then_some((assignment, undecided))
        });
        results.collect()
    }
}

/// The literals with the atom's predicate and sign, which sort next to each other.
fn namesakes<'a>(atom: &Atom, literals: &'a BTreeSet<Literal>) -> Vec<&'a Literal> {
    let (predicate, negated) = (atom.predicate.clone(), atom.negated);
    let from_first =
        literals.range(Literal { predicate, negated, arguments: vec![], window: None }..);
    from_first.take_while(|it| it.negated == negated && it.predicate == atom.predicate).collect()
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

impl Assignment {
    fn has(&self, variable: &Variable) -> bool {
        self.values.contains_key(variable) || self.windows.contains_key(variable)
    }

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
        functions::apply(*operator, &self.value(&operands[0])?, &self.value(&operands[1])?)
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
