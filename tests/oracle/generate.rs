//! Random statements over a vocabulary so small that recursion and conflict are the rule.
//!
//! Each seed draws its own vocabulary and its own mix of features, since a fault often hides when
//! everything is present at once.

use fastrand::Rng;

use super::syntax::{
    Atom, Comparison, During, EXISTENTIAL, Kind, Literal, Operator, Premise, Rule, Term, Unique,
    Value, Variable, Window,
};

const WINDOWS: [Window; 3] = [(10, 20), (10, 30), (20, 20)];
/// Rules have three variables for literals to share, one for `bind`, one that only a `not` binds,
/// and two for windows.
const SHARED_VARIABLES: Variable = 3;
const COMPUTED: Variable = 3;
const DENIED: Variable = 4;
const WINDOW_VARIABLES: std::ops::Range<Variable> = 6..8;
/// Only facts give this predicate, so it holds no null and keeps a chase finite.
const NAMED: &str = "named";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flavour {
    Propositional,
    FirstOrder,
    /// First-order, with a Vadalog source of existential rules.
    Existential,
    /// First-order, with `unique`.
    Rivals,
    /// First-order, with `or`, `(unless (and …))`, tests and functions.
    Nested,
    /// The last two together, with aggregates.
    Aggregates,
    /// First-order, with obligations, prohibitions and permissions.
    Norms,
    /// Recursion through aggregates, on data for which the rounds always settle.
    SettlingLoops,
    /// Recursion through aggregates, on any data.
    Loops,
}

impl Flavour {
    pub fn has_rivals(self) -> bool {
        matches!(self, Self::Rivals | Self::Aggregates)
    }

    pub fn has_loops(self) -> bool {
        matches!(self, Self::SettlingLoops | Self::Loops)
    }

    fn has_nesting(self) -> bool {
        matches!(self, Self::Nested | Self::Aggregates)
    }
}

/// How often each feature turns up, in percent.
#[derive(Clone, Copy, Debug)]
pub struct Mix {
    pub negation: u8,
    pub absence: u8,
    pub strict: u8,
    pub arithmetic: u8,
    pub windows: u8,
    /// A premise on a predicate that comes after the head's. Few make many components.
    pub feedback: u8,
}

pub struct Generator {
    pub rng: Rng,
    pub flavour: Flavour,
    pub mix: Mix,
    /// Names and arities. The first `inputs` get most of the facts and head few rules.
    predicates: Vec<(String, usize)>,
    inputs: usize,
    domain: Vec<Value>,
    /// The witnesses of the existential rules so far whose nulls are invented for constants.
    witnesses: Vec<Atom>,
    existential_rules: usize,
    /// The variables by which the aggregates of the body in the making could be grouped.
    pub keys: Vec<Variable>,
}

impl Generator {
    pub fn new(seed: u64, flavour: Flavour) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut percent = |choices: &[u8]| choices[rng.usize(..choices.len())];
        let first_order = u8::from(flavour != Flavour::Propositional);
        let mix = Mix {
            negation: percent(&[0, 35, 50, 50, 50, 50]),
            absence: percent(&[0, 15, 30, 45]),
            strict: percent(&[0, 10, 10, 30, 70]),
            arithmetic: percent(&[0, 10, 25]) * first_order,
            windows: percent(&[0, 0, 0, 30]),
            feedback: percent(&[0, 30, 100, 100, 100]),
        };
        let inputs = rng.usize(1..=2);
        let count = inputs + rng.usize(if first_order == 1 { 1..5 } else { 3..9 });
        let count = count + if flavour == Flavour::Aggregates { 2 } else { 0 };
        let mut predicates: Vec<_> = (0..count)
            .map(|index| (format!("p{index}"), [0, 1, 1, 1, 2, 2, 2, 3][rng.usize(..8)]))
            .map(|(name, arity)| (name, arity * usize::from(first_order)))
            .collect();
        if flavour == Flavour::Norms {
            let (action, arity) = predicates[inputs].clone();
            predicates.truncate(inputs + 1);
            predicates.extend(["must", "forbidden"].map(|it| (format!("({it} {action})"), arity)));
        }
        let numbers = if mix.arithmetic > 0 { rng.i64(2..=3) } else { rng.i64(0..=1) };
        let symbols = if mix.arithmetic > 0 { rng.usize(0..=1) } else { rng.usize(2..=3) };
        let symbols = ["a", "b", "c"][..symbols].iter().map(|&name| Value::Symbol(name.into()));
        let domain = (0..numbers).map(Value::Number).chain(symbols).collect();
        let (witnesses, existential_rules) = (Vec::new(), 0);
        Self {
            rng,
            flavour,
            mix,
            predicates,
            inputs,
            domain,
            witnesses,
            existential_rules,
            keys: Vec::new(),
        }
    }

    pub fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> Option<T> {
        self.rng.choice(items).cloned()
    }

    /// A number of rules that makes a theory dense for this vocabulary.
    pub fn rule_count(&mut self) -> usize {
        let derived = self.predicates.len() - self.inputs;
        self.rng.usize(derived + 3..=3 * derived + 4)
    }

    pub fn fact(&mut self) -> Literal {
        if self.flavour.has_loops() {
            return self.loop_fact();
        }
        let among = if self.chance(88) { self.inputs } else { self.predicates.len() };
        let (mut predicate, mut arity) = self.predicates[self.rng.usize(..among)].clone();
        if self.flavour == Flavour::Existential && self.chance(25) {
            (predicate, arity) = (NAMED.to_owned(), 1);
        }
        Literal {
            predicate,
            negated: self.chance(self.mix.negation / 2),
            arguments: (0..arity).map(|_| self.value()).collect(),
            window: self.chance(self.mix.windows).then(|| self.window()),
        }
    }

    pub fn rule(&mut self, label: Option<String>) -> Rule {
        let kind = match (self.chance(self.mix.strict), self.chance(self.mix.negation / 3)) {
            (true, _) => Kind::Strict,
            (false, true) => Kind::Defeater,
            (false, false) => Kind::Defeasible,
        };
        let lowest = if self.chance(92) { self.inputs } else { 0 };
        let predicate = self.rng.usize(lowest..self.predicates.len());
        let length = [0, 1, 1, 1, 1, 2, 2, 2, 3][self.rng.usize(..9)];
        let (body, bound) = self.body(predicate, length);
        let head = self.bound_atom(predicate, &bound, self.mix.negation);
        Rule { label, kind, body, heads: vec![head] }
    }

    /// `None` if it hits on a predicate without arguments.
    pub fn unique(&mut self) -> Option<Unique> {
        let lowest = if self.chance(90) { self.inputs } else { 0 };
        let (predicate, arity) =
            self.predicates[self.rng.usize(lowest..self.predicates.len())].clone();
        let value = self.rng.choice(0..arity)?;
        let is_key = (0..arity).map(|place| place != value && self.chance(75)).collect();
        Some(Unique { predicate, is_key })
    }

    /// A rule that leaves an input undecided, for aggregates to meet.
    pub fn paradox(&mut self) -> Rule {
        let input = self.rng.usize(..self.inputs);
        let atom = self.bound_atom(input, &[], 0);
        let body = vec![Premise::Unless(atom.clone())];
        Rule { label: None, kind: Kind::Defeasible, body, heads: vec![atom] }
    }

    pub fn constraint(&mut self, label: Option<String>) -> Rule {
        let length = self.rng.usize(1..=3);
        let (body, _) = self.body(self.predicates.len() - 1, length);
        Rule { label, kind: Kind::Constraint, body, heads: Vec::new() }
    }

    /// A rule that Vadalog can state. More often than not it is existential.
    pub fn vadalog_rule(&mut self) -> Rule {
        let mix = self.mix;
        self.mix = Mix { negation: 0, arithmetic: 0, windows: 0, ..mix };
        let predicate = self.rng.usize(self.inputs..self.predicates.len());
        let length = self.rng.usize(1..=2);
        let (mut body, bound) = self.body(predicate, length);
        for premise in &mut body {
            if let Premise::Not(atom) = premise {
                *premise = Premise::Unless(atom.clone());
            }
        }
        let heads = match self.chance(60) {
            true => self.existential_heads(&mut body, &bound),
            false => vec![self.bound_atom(predicate, &bound, 0)],
        };
        self.mix = mix;
        Rule { label: None, kind: Kind::Strict, body, heads }
    }

    fn existential_heads(&mut self, body: &mut Vec<Premise>, bound: &[Variable]) -> Vec<Atom> {
        let atom = |predicate: &str, arguments| Atom {
            predicate: predicate.to_owned(),
            negated: false,
            arguments,
            window: None,
        };
        let mut variables: Vec<_> = self.pick(bound).into_iter().collect();
        body.extend(
            variables.iter().map(|&v| Premise::Holds(atom(NAMED, vec![Term::Variable(v)]))),
        );
        let parent = self.rng.choice(&self.witnesses).cloned().filter(|_| self.chance(30));
        if let Some(Atom { predicate, arguments, .. }) = &parent {
            let mut arguments = vec![Term::Wildcard; arguments.len() - 1];
            arguments.push(Term::Variable(COMPUTED));
            body.push(Premise::Holds(atom(predicate, arguments)));
            variables.push(COMPUTED);
        }
        variables.push(EXISTENTIAL);
        self.existential_rules += 1;
        let arguments = variables.iter().copied().map(Term::Variable).collect();
        let mut heads = vec![atom(&format!("made{}", self.existential_rules), arguments)];
        if parent.is_none() {
            self.witnesses.push(heads[0].clone());
        }
        for _ in 0..self.rng.usize(1..=2) {
            let predicate = self.rng.usize(..self.predicates.len());
            heads.push(self.bound_atom(predicate, &variables, 0));
        }
        heads
    }

    /// Premises for a head on `predicate`, and the variables that they give values.
    fn body(&mut self, predicate: usize, length: usize) -> (Vec<Premise>, Vec<Variable>) {
        let (mut body, mut bound) = (Vec::new(), Vec::new());
        for _ in 0..length {
            let atom = self.open_atom(predicate, &bound);
            bound.extend(atom.variables());
            body.push(Premise::Holds(atom));
        }
        if self.chance(self.mix.arithmetic) {
            let variable = self.variable(&bound).filter(|_| self.chance(20)).unwrap_or(COMPUTED);
            body.push(Premise::Bind(variable, self.expression(&bound)));
            bound.push(variable);
        }
        if let Some(variable) = self.variable(&bound).filter(|_| self.chance(20)) {
            use Comparison::{AtLeast, Equal, Less, Unequal};
            let comparison = [Less, AtLeast, Equal, Unequal, Unequal][self.rng.usize(..5)];
            body.push(Premise::Compare(comparison, Term::Variable(variable), self.term(&bound)));
        }
        if self.flavour.has_nesting() {
            self.add_nested(&mut body, &mut bound, predicate, 0);
        }
        for _ in 0..2 {
            if self.chance(self.mix.absence) {
                let test = self.absence_test(predicate, &bound);
                let first = if test.operands().is_empty() { 0 } else { body.len() };
                body.insert(self.rng.usize(first..=body.len()), test);
            }
        }
        if self.chance(self.mix.negation / 8) {
            let predicate = self.premise_predicate(predicate);
            let mut atom = self.bound_atom(predicate, &bound, 0);
            if let Some(argument) = atom.arguments.first_mut() {
                *argument = Term::Variable(DENIED);
                bound.push(DENIED);
                body.push(Premise::Not(atom));
            }
        }
        // Twice, so that the head is likely to take them.
        bound.extend(std::mem::take(&mut self.keys).repeat(2));
        (body, bound)
    }

    pub fn absence_test(&mut self, head: usize, bound: &[Variable]) -> Premise {
        let predicate = self.premise_predicate(head);
        let mut atom = self.bound_atom(predicate, bound, self.mix.negation / 2);
        for argument in &mut atom.arguments {
            if self.chance(20) {
                *argument = Term::Wildcard;
            }
        }
        if atom.negated || self.chance(50) { Premise::Unless(atom) } else { Premise::Not(atom) }
    }

    /// With aggregates, predicates come in layers: the inputs and one more, and then two by two.
    /// No premise looks above its head's layer, and an aggregate looks below it.
    fn layer(&self, predicate: usize) -> std::ops::Range<usize> {
        match predicate.checked_sub(self.inputs + 1) {
            _ if self.flavour != Flavour::Aggregates => 0..self.predicates.len(),
            None => 0..self.inputs + 1,
            Some(above) => {
                predicate - above % 2..self.predicates.len().min(predicate + 2 - above % 2)
            }
        }
    }

    pub fn may_aggregate(&self, head: usize) -> bool {
        self.layer(head).start > 0
    }

    pub fn predicate_below(&self, head: usize) -> usize {
        self.layer(head).start - 1
    }

    pub fn premise_predicate(&mut self, head: usize) -> usize {
        match (self.chance(20), self.chance(self.mix.feedback)) {
            (true, _) => self.rng.usize(..self.inputs),
            (false, true) => self.rng.usize(..self.layer(head).end),
            (false, false) => self.rng.usize(..=head),
        }
    }

    /// An atom that may bring new variables.
    fn open_atom(&mut self, head: usize, bound: &[Variable]) -> Atom {
        let predicate = self.premise_predicate(head);
        let mut atom = self.bound_atom(predicate, bound, self.mix.negation / 2);
        for argument in &mut atom.arguments {
            match self.rng.u8(..10) {
                0 => *argument = Term::Wildcard,
                1 | 2 => {}
                _ => *argument = Term::Variable(self.rng.u8(..SHARED_VARIABLES)),
            }
        }
        if atom.window.is_some() && self.chance(70) {
            atom.window = Some(During::Variable(self.rng.u8(WINDOW_VARIABLES)));
        }
        atom
    }

    /// An atom whose variables are all among `bound`.
    pub fn bound_atom(&mut self, predicate: usize, bound: &[Variable], negation: u8) -> Atom {
        let (predicate, arity) = self.predicates[predicate].clone();
        let windows: Vec<_> = bound.iter().filter(|v| WINDOW_VARIABLES.contains(v)).collect();
        let window = match self.pick(&windows).filter(|_| self.chance(60)) {
            Some(&variable) => Some(During::Variable(variable)),
            None => self.chance(self.mix.windows).then(|| During::Fixed(self.window())),
        };
        let arguments = (0..arity)
            .map(|_| match self.chance(self.mix.arithmetic) {
                true => self.expression(bound),
                false => self.term(bound),
            })
            .collect();
        Atom { predicate, negated: self.chance(negation), arguments, window }
    }

    /// An expression that keeps to a few values however often it is applied, or has none.
    pub fn expression(&mut self, bound: &[Variable]) -> Term {
        let apply = |operator, left, right| Term::Apply(operator, Box::new([left, right]));
        let number = |value| Term::Value(Value::Number(value));
        let [first, second] = [(); 2].map(|()| match self.variable(bound) {
            Some(variable) if self.chance(75) => Term::Variable(variable),
            _ => number(self.rng.i64(0..=2)),
        });
        match self.rng.u8(..if self.flavour.has_nesting() { 8 } else { 4 }) {
            4 => apply(Operator::RoundedQuotient, first, second),
            5 => apply(Operator::JoinedLength, first, second),
            6 => apply(Operator::Letters, first, second),
            7 => apply(Operator::Choice, first, second),
            // With a 3 about, subtracting and dividing by -1 would count for ever.
            0 if self.flavour.has_nesting() => {
                apply(Operator::Rem, apply(Operator::Subtract, first, second), number(3))
            }
            0 => apply(Operator::Subtract, number(2), first),
            1 => apply(Operator::Div, first, second),
            _ => apply(Operator::Rem, apply(Operator::Add, first, second), number(3)),
        }
    }

    pub fn term(&mut self, bound: &[Variable]) -> Term {
        match self.variable(bound) {
            Some(variable) if self.chance(88) => Term::Variable(variable),
            _ => Term::Value(self.value()),
        }
    }

    pub fn variable(&mut self, bound: &[Variable]) -> Option<Variable> {
        let values: Vec<_> = bound.iter().filter(|v| !WINDOW_VARIABLES.contains(v)).collect();
        self.pick(&values).copied()
    }

    fn value(&mut self) -> Value {
        self.domain[self.rng.usize(..self.domain.len())].clone()
    }

    fn window(&mut self) -> Window {
        WINDOWS[self.rng.usize(..WINDOWS.len())]
    }
}
