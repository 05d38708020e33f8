//! The little language of the model.

use std::collections::{BTreeMap, BTreeSet};

pub type Window = (i64, i64);
pub type Variable = u8;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Value {
    Number(i64),
    Symbol(String),
    /// The rule's witness predicate, and the values that the null was invented for.
    Null(String, Vec<Value>),
    /// A number in just this spelling. The reference cannot compute with it.
    Numeral(&'static str),
}

impl Value {
    pub fn as_number(&self) -> Option<i64> {
        match self {
            Self::Number(number) => Some(*number),
            _ => None,
        }
    }

    /// Equality, but for the spelling of a numeral.
    pub fn has_value_of(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Numeral(this), Self::Numeral(that)) => this.parse::<f64>() == that.parse(),
            _ => self == other,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Literal {
    pub predicate: String,
    pub negated: bool,
    pub arguments: Vec<Value>,
    pub window: Option<Window>,
}

impl Literal {
    /// Equality, but for the spelling of numerals.
    pub fn has_value_of(&self, other: &Self) -> bool {
        let outline = |it: &Self| (it.negated, it.window, it.arguments.len());
        (&self.predicate, outline(self)) == (&other.predicate, outline(other))
            && self
                .arguments
                .iter()
                .zip(&other.arguments)
                .all(|(this, that)| this.has_value_of(that))
    }

    pub fn opposite(&self) -> Self {
        Self { negated: !self.negated, ..self.clone() }
    }

    /// The permission that an obligation or a prohibition implies.
    pub fn implied(&self) -> Option<Self> {
        let predicate = dual(&self.predicate).filter(|_| !self.negated)?;
        Some(Self { predicate, ..self.opposite() })
    }
}

/// Turns the predicate `(must p)` into `(forbidden p)`, and back.
pub fn dual(predicate: &str) -> Option<String> {
    let (modality, rest) = predicate.strip_prefix('(')?.split_once(' ')?;
    Some(format!("({} {rest}", if modality == "must" { "forbidden" } else { "must" }))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Div,
    Rem,
    Multiply,
    /// Only for numerals.
    Divide,
    /// `(round (/ A B))`
    RoundedQuotient,
    /// `(length (concat A B))`
    JoinedLength,
    /// `(substring abc A B)`
    Letters,
    /// `(if (or (= A 0) (< A B 2)) A B)`
    Choice,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Term {
    Value(Value),
    Variable(Variable),
    Wildcard,
    Apply(Operator, Box<[Term; 2]>),
}

impl Term {
    pub fn variables(&self) -> Vec<Variable> {
        match self {
            Self::Value(_) | Self::Wildcard => Vec::new(),
            Self::Variable(variable) => vec![*variable],
            Self::Apply(_, operands) => operands.iter().flat_map(Self::variables).collect(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum During {
    Fixed(Window),
    /// Stands for a whole window. Even ones print as one variable, odd ones as two.
    Variable(Variable),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Atom {
    pub predicate: String,
    pub negated: bool,
    pub arguments: Vec<Term>,
    pub window: Option<During>,
}

impl Atom {
    pub fn opposite(&self) -> Self {
        Self { negated: !self.negated, ..self.clone() }
    }

    pub fn variables(&self) -> Vec<Variable> {
        let mut variables: Vec<_> = self.arguments.iter().flat_map(Term::variables).collect();
        if let Some(During::Variable(window)) = self.window {
            variables.push(window);
        }
        variables
    }

    /// The variables that stand in expressions, and so need a value beforehand.
    pub fn operands(&self) -> Vec<Variable> {
        let expressions = self.arguments.iter().filter(|term| matches!(term, Term::Apply(..)));
        expressions.flat_map(Term::variables).collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Less,
    AtLeast,
    Equal,
    Unequal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    IsNumber,
    OneOf,
    StartsWith,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aggregation {
    Sum,
    Count,
    CountDistinct,
    /// `avg`, times ten and rounded down, which keeps it whole.
    AverageInTenths,
    Minimum,
    Maximum,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    Agg,
    FoldFrom(i64),
    FoldNonEmpty,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Aggregate {
    pub result: Variable,
    pub operation: Aggregation,
    pub value: Term,
    pub body: Vec<Premise>,
    pub spelling: Spelling,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Premise {
    Holds(Atom),
    Unless(Atom),
    /// `(not L)`, around a positive atom.
    Not(Atom),
    Bind(Variable, Term),
    Compare(Comparison, Term, Term),
    Test {
        condition: Condition,
        operands: Vec<Term>,
        negated: bool,
    },
    Or(Vec<Vec<Premise>>),
    UnlessAll(Vec<Premise>),
    Aggregate(Box<Aggregate>),
}

/// The variables that a body needs from the left.
fn operands_of(body: &[Premise]) -> Vec<Variable> {
    let (mut needed, mut bound) = (Vec::new(), Vec::new());
    for premise in body {
        needed.extend(premise.operands().into_iter().filter(|it| !bound.contains(it)));
        bound.extend(premise.provides());
    }
    needed
}

/// One body for each choice of cases in this one's own `or`s.
pub fn cases_of(body: &[Premise]) -> Vec<Vec<Premise>> {
    let Some((last, others)) = body.split_last() else { return vec![Vec::new()] };
    let endings = match last {
        Premise::Or(cases) => cases.iter().flat_map(|case| cases_of(case)).collect(),
        _ => vec![vec![last.clone()]],
    };
    let starts = cases_of(others);
    starts
        .iter()
        .flat_map(|start| endings.iter().map(move |end| [&start[..], end].concat()))
        .collect()
}

/// A body in which each `(not L)` of its own that means a proved negation is written as one.
pub fn settled(body: &[Premise], provided: &[Variable], strong_negation: bool) -> Vec<Premise> {
    let binds = |atom: &Atom| atom.variables().iter().any(|used| !provided.contains(used));
    let settle = |premise: &Premise| match premise {
        Premise::Not(atom) if strong_negation || binds(atom) => Premise::Holds(atom.opposite()),
        other => other.clone(),
    };
    body.iter().map(settle).collect()
}

impl Premise {
    /// The variables that must have a value further left.
    pub fn operands(&self) -> Vec<Variable> {
        match self {
            Self::Holds(atom) | Self::Unless(atom) | Self::Not(atom) => atom.operands(),
            Self::Bind(_, term) => term.variables(),
            Self::Compare(_, left, right) => [left.variables(), right.variables()].concat(),
            Self::Test { operands, .. } => operands.iter().flat_map(Term::variables).collect(),
            Self::Or(_) | Self::UnlessAll(_) => {
                self.parts().into_iter().flat_map(operands_of).collect()
            }
            Self::Aggregate(aggregate) => {
                let value = Self::Bind(aggregate.result, aggregate.value.clone());
                operands_of(&[&aggregate.body[..], &[value]].concat())
            }
        }
    }

    /// The bodies inside it.
    pub fn parts(&self) -> Vec<&[Self]> {
        match self {
            Self::Or(cases) => cases.iter().map(Vec::as_slice).collect(),
            Self::UnlessAll(body) => vec![body],
            Self::Aggregate(aggregate) => vec![&aggregate.body],
            _ => Vec::new(),
        }
    }

    /// This premise and all inside it.
    pub fn descendants(&self) -> Vec<&Self> {
        let inner = self.parts().into_iter().flatten().flat_map(Self::descendants);
        [self].into_iter().chain(inner).collect()
    }

    /// Its literals, at any depth.
    pub fn atoms(&self) -> Vec<&Atom> {
        let atoms = self.descendants().into_iter().filter_map(|premise| match premise {
            Self::Holds(atom) | Self::Unless(atom) | Self::Not(atom) => Some(atom),
            _ => None,
        });
        atoms.collect()
    }

    /// Its variables, at any depth.
    pub fn variables(&self) -> Vec<Variable> {
        let own = |premise: &Self| match premise {
            Self::Holds(atom) | Self::Unless(atom) | Self::Not(atom) => atom.variables(),
            Self::Aggregate(it) => [vec![it.result], it.value.variables()].concat(),
            Self::Or(_) | Self::UnlessAll(_) => Vec::new(),
            _ => [premise.provides(), premise.operands()].concat(),
        };
        self.descendants().into_iter().flat_map(own).collect()
    }

    /// The variables that have a value once this premise holds.
    pub fn provides(&self) -> Vec<Variable> {
        match self {
            Self::Holds(atom) => atom.variables(),
            Self::Bind(variable, _) => vec![*variable],
            Self::Or(cases) => {
                let gives = |case: &Vec<Self>, it: &Variable| {
                    case.iter().any(|one| one.provides().contains(it))
                };
                let of_first = cases[0].iter().flat_map(Self::provides);
                of_first.filter(|it| cases.iter().all(|case| gives(case, it))).collect()
            }
            // Its locals are among these, and do no harm, since nothing outside has them.
            Self::Aggregate(it) => {
                it.body.iter().flat_map(Self::provides).chain([it.result]).collect()
            }
            _ => Vec::new(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Strict,
    Defeasible,
    Defeater,
    Constraint,
}

/// The variable of an existential rule that its body lacks.
pub const EXISTENTIAL: Variable = 99;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rule {
    pub label: Option<String>,
    pub kind: Kind,
    pub body: Vec<Premise>,
    /// None for a constraint. An existential rule has several, and the first is its *witness*: a
    /// predicate of its own that lists the head's other variables and then the null.
    pub heads: Vec<Atom>,
}

impl Rule {
    /// Its aggregates, at any depth.
    pub fn aggregates(&self) -> Vec<&Premise> {
        let premises = self.body.iter().flat_map(Premise::descendants);
        premises.filter(|premise| matches!(premise, Premise::Aggregate(_))).collect()
    }

    /// The body, in which each `(not L)` that means a proved negation is written as one.
    pub fn settled_body(&self, strong_negation: bool) -> Vec<Premise> {
        let provided: Vec<_> = self.body.iter().flat_map(Premise::provides).collect();
        settled(&self.body, &provided, strong_negation)
    }

    /// Whether every variable gets a value, and gets it before arithmetic needs it.
    pub fn is_safe(&self) -> bool {
        let mut bound = BTreeSet::from([EXISTENTIAL]);
        let mut needed: Vec<_> = self.heads.iter().flat_map(Atom::variables).collect();
        for premise in self.settled_body(false) {
            if !premise.operands().iter().all(|operand| bound.contains(operand)) {
                return false;
            }
            bound.extend(premise.provides());
            if let Premise::Unless(atom) = premise {
                needed.extend(atom.variables());
            }
        }
        needed.iter().all(|variable| bound.contains(variable))
    }
}

/// The verdict on a literal that is not unproved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Undecided,
    Defeasible,
    Definite,
}

pub type Conclusions = BTreeMap<Literal, Verdict>;

/// A rule as `prefer` names it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reference {
    pub source: Option<String>,
    pub label: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unique {
    pub predicate: String,
    pub is_key: Vec<bool>,
}

impl Unique {
    pub fn makes_rivals(&self, one: &Literal, other: &Literal) -> bool {
        let is_covered = |it: &Literal| {
            !it.negated && it.predicate == self.predicate && it.arguments.len() == self.is_key.len()
        };
        let mut keys = (0..self.is_key.len()).filter(|&place| self.is_key[place]);
        is_covered(one)
            && is_covered(other)
            && one != other
            && one.window == other.window
            && keys.all(|place| one.arguments[place] == other.arguments[place])
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Statement {
    Unique(Unique),
    Fact(Literal),
    Rule(Rule),
    Prefer(Reference, Reference),
}

impl Statement {
    pub fn as_rule(&self) -> Option<&Rule> {
        match self {
            Self::Rule(rule) => Some(rule),
            _ => None,
        }
    }
}
