//! The little language of the model.

use std::collections::BTreeSet;

pub type Window = (i64, i64);
pub type Variable = u8;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Value {
    Number(i64),
    Symbol(String),
    /// The rule's witness predicate, and the values that the null was invented for.
    Null(String, Vec<Value>),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Literal {
    pub predicate: String,
    pub negated: bool,
    pub arguments: Vec<Value>,
    pub window: Option<Window>,
}

impl Literal {
    pub fn opposite(&self) -> Self {
        Self { negated: !self.negated, ..self.clone() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Div,
    Rem,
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

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Premise {
    Holds(Atom),
    Unless(Atom),
    /// `(not L)`, around a positive atom.
    Not(Atom),
    Bind(Variable, Term),
    Compare(Comparison, Term, Term),
}

impl Premise {
    /// The variables that must have a value further left.
    pub fn operands(&self) -> Vec<Variable> {
        match self {
            Self::Holds(atom) | Self::Unless(atom) | Self::Not(atom) => atom.operands(),
            Self::Bind(_, term) => term.variables(),
            Self::Compare(_, left, right) => [left.variables(), right.variables()].concat(),
        }
    }

    /// The variables that have a value once this premise holds.
    pub fn provides(&self) -> Vec<Variable> {
        match self {
            Self::Holds(atom) => atom.variables(),
            Self::Bind(variable, _) => vec![*variable],
            Self::Unless(_) | Self::Not(_) | Self::Compare(..) => Vec::new(),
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
    /// The body, in which each `(not L)` that means a proved negation is written as one.
    pub fn settled_body(&self, strong_negation: bool) -> Vec<Premise> {
        let provided: Vec<_> = self.body.iter().flat_map(Premise::provides).collect();
        let binds = |atom: &Atom| atom.variables().iter().any(|used| !provided.contains(used));
        let settle = |premise: &Premise| match premise {
            Premise::Not(atom) if strong_negation || binds(atom) => Premise::Holds(atom.opposite()),
            other => other.clone(),
        };
        self.body.iter().map(settle).collect()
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

/// A rule as `prefer` names it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reference {
    pub source: Option<String>,
    pub label: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Statement {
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
