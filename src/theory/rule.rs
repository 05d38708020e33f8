//! Rule templates, as every reader hands them to the engine.
//!
//! Readers settle whatever depends on the language or on the order of premises. What is left is
//! declarative: unless the rule is [`Inert`], some order of its premises gives each variable a value
//! before it is used.

use std::mem;

use super::{Origin, Position, Symbol, Term};

/// An index into [`Rule::variables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Variable(pub u32);

impl Variable {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    FloorDivide,
    FloorRemainder,
    Power,
    Absolute,
    Minimum,
    Maximum,
    /// gringo's `/`, which rounds toward zero.
    TruncatingDivide,
    /// gringo's `\`, which takes the sign of the dividend.
    TruncatingRemainder,
    /// gringo's `**`, which stays whole.
    WholePower,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Comparison {
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
}

/// How a comparison orders its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Order {
    /// Numbers by value and symbols as text; terms of different kinds are unequal and unordered.
    Natural,
    /// gringo's total order: numbers, then identifiers, then strings.
    Gringo,
    /// The same for a file in which every symbol is a string: numbers, then symbols as text.
    GringoStrings,
    /// Bounds of windows, with `-inf` and `inf` at the ends.
    Time,
}

/// A marked null to invent for each combination of the `frontier`'s values.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Invention {
    /// Names the rule and its existential variable. It goes into stored ids, so it must never change.
    pub seed: u64,
    pub frontier: Vec<Variable>,
}

/// An argument or an operand.
#[derive(Clone, Debug)]
pub(crate) enum Expression {
    Constant(Term),
    Variable(Variable),
    /// Only as a whole argument of a premise.
    Wildcard,
    Apply(Operator, Box<[Expression]>),
    /// Only as a whole argument of a head.
    Invent(Box<Invention>),
}

/// Constants count as equal only in the same spelling, since that shows in what a rule concludes.
impl PartialEq for Expression {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Constant(left), Self::Constant(right)) => left.is_spelled_like(right),
            (Self::Variable(left), Self::Variable(right)) => left == right,
            (Self::Wildcard, Self::Wildcard) => true,
            (Self::Apply(left, these), Self::Apply(right, those)) => {
                left == right && these == those
            }
            (Self::Invent(left), Self::Invent(right)) => left == right,
            _ => false,
        }
    }
}

impl std::hash::Hash for Expression {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        mem::discriminant(self).hash(state);
        match self {
            Self::Constant(term) => term.hash(state),
            Self::Variable(variable) => variable.hash(state),
            Self::Wildcard => {}
            Self::Apply(operator, operands) => (operator, operands).hash(state),
            Self::Invent(invention) => invention.hash(state),
        }
    }
}

impl Expression {
    /// Visits every use of a variable, left to right.
    pub fn for_each_variable(&self, visit: &mut impl FnMut(Variable)) {
        match self {
            Self::Constant(_) | Self::Wildcard => {}
            Self::Variable(variable) => visit(*variable),
            Self::Apply(_, operands) => {
                operands.iter().for_each(|operand| operand.for_each_variable(visit));
            }
            Self::Invent(invention) => invention.frontier.iter().copied().for_each(visit),
        }
    }
}

/// A literal inside a rule.
#[derive(Clone, Debug, PartialEq, Hash)]
pub(crate) struct Atom {
    pub predicate: Symbol,
    /// The arguments, followed by the window's start and end if `windowed`.
    pub columns: Box<[Expression]>,
    pub negated: bool,
    pub windowed: bool,
}

impl Atom {
    /// The number of arguments, without the window.
    pub fn arity(&self) -> usize {
        self.columns.len() - if self.windowed { 2 } else { 0 }
    }
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub(crate) enum Premise {
    /// The literal is proved.
    Holds(Atom),
    /// The literal is not provable, for any value of its wildcards and of the variables that get no
    /// value elsewhere.
    Unless(Atom),
    /// `(not L)` without wildcards in a strict rule: as `Unless`, but a definite opposite also meets
    /// it, and definitely.
    UnlessOrDenied(Atom),
    /// Gives the variable a value, or tests the one it has.
    Bind(Variable, Expression),
    Compare(Comparison, Order, Box<[Expression; 2]>),
}

impl Premise {
    pub fn atom(&self) -> Option<&Atom> {
        match self {
            Self::Holds(atom) | Self::Unless(atom) | Self::UnlessOrDenied(atom) => Some(atom),
            Self::Bind(..) | Self::Compare(..) => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum RuleKind {
    Strict,
    Defeasible,
    Defeater,
    /// A `never`, which has no head.
    Constraint,
}

/// Why a rule can never fire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Inert {
    UsedBeforeBound(Variable),
    ComputesWithTime(Variable),
}

#[derive(Clone, Debug)]
pub(crate) struct Rule {
    /// `None` for an unlabelled rule, which no priority can name.
    pub label: Option<Symbol>,
    pub kind: RuleKind,
    pub body: Box<[Premise]>,
    /// `None` exactly for a constraint.
    pub head: Option<Atom>,
    /// Each variable's name as written, such as `?x` or `X`.
    pub variables: Box<[Symbol]>,
    pub inert: Option<Inert>,
    pub origin: Origin,
}

impl Rule {
    /// Everything but where the rule stands: two versions of a source share a rule if this is equal.
    pub fn content(&self) -> impl PartialEq + std::hash::Hash {
        (&self.label, self.kind, &self.body, &self.head, &self.variables, self.inert)
    }

    /// The label, or `@line:column` for an unlabelled rule.
    pub fn name(&self) -> String {
        let Position { line, column } = self.origin.position;
        self.label.as_ref().map_or_else(|| format!("@{line}:{column}"), |label| label.to_string())
    }
}
