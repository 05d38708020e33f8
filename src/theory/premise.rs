//! The premises of a rule, some of which hold further premises.

use super::{Comparison, Condition, Deadline, Expression, Order, Symbol, Term, Variable};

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
    Test(Box<Condition>),
    Clock(Box<Deadline>),
    /// One of these conjunctions is met. A case may use values from outside, and may give a value
    /// to a variable that other cases leave open.
    Or(Box<[Box<[Premise]>]>),
    /// No values of its local variables meet these premises. A local variable stands nowhere else
    /// in the rule, and every other gets its value outside.
    UnlessAll(Box<[Premise]>),
    Aggregate(Box<Aggregate>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Aggregation {
    Sum,
    Count,
    CountDistinct,
    Average,
    Minimum,
    Maximum,
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub(crate) struct Aggregate {
    /// Gets the value, or is tested against it. It does not stand in the body.
    pub result: Variable,
    pub operation: Aggregation,
    /// What a row contributes; the constant 1 for a bare count.
    pub value: Expression,
    pub body: Box<[Premise]>,
    /// The variables of `body`, `value` and `tuple` that also stand outside, in ascending order. The
    /// body need not give a value to one that premises to the left do. The other variables are
    /// local, and stand nowhere else in the rule.
    pub group: Box<[Variable]>,
    /// Whether premises to the left give the whole group its values, so that an empty group counts.
    pub group_is_given: bool,
    /// With one, the rows are the distinct values of it and of `value`, as in gringo. Without, they
    /// are the combinations of literals that meet the body.
    pub tuple: Option<Box<[Expression]>>,
    /// A value that every group starts with, and that is no row.
    pub initial: Option<Term>,
    /// Whether even the sum of an empty group has no value.
    pub needs_rows: bool,
    /// What the minimum and the maximum go by.
    pub order: Order,
}

impl Premise {
    /// The literal that this premise itself is about.
    pub fn atom(&self) -> Option<&Atom> {
        match self {
            Self::Holds(atom) | Self::Unless(atom) | Self::UnlessOrDenied(atom) => Some(atom),
            _ => None,
        }
    }

    /// Whether it holds further premises.
    pub fn is_nested(&self) -> bool {
        matches!(self, Self::Or(_) | Self::UnlessAll(_) | Self::Aggregate(_))
    }

    /// Visits this premise and all inside it, left to right.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        match self {
            Self::Or(cases) => cases.iter().flatten().for_each(|inner| inner.walk(visit)),
            Self::UnlessAll(body) => body.iter().for_each(|inner| inner.walk(visit)),
            Self::Aggregate(aggregate) => aggregate.body.iter().for_each(|inner| inner.walk(visit)),
            _ => {}
        }
    }

    /// Visits every literal, those of nested premises too.
    pub fn for_each_atom<'a>(&'a self, visit: &mut impl FnMut(&'a Atom)) {
        self.walk(&mut |premise| premise.atom().into_iter().for_each(&mut *visit));
    }

    /// Visits every use of a variable, local ones of nested premises too.
    pub fn for_each_variable(&self, visit: &mut impl FnMut(Variable)) {
        self.walk(&mut |premise| {
            match premise {
                Self::Bind(target, _) => visit(*target),
                Self::Aggregate(aggregate) => {
                    visit(aggregate.result);
                    let tuple = aggregate.tuple.iter().flatten();
                    tuple.for_each(|part| part.for_each_variable(visit));
                }
                _ => {}
            }
            premise.expressions().iter().for_each(|it| it.for_each_variable(visit));
        });
    }

    /// Its arguments, its operands, or the value that it binds or aggregates.
    pub fn expressions(&self) -> &[Expression] {
        match self {
            Self::Holds(atom) | Self::Unless(atom) | Self::UnlessOrDenied(atom) => &atom.columns,
            Self::Bind(_, value) => std::slice::from_ref(value),
            Self::Compare(.., sides) => &sides[..],
            Self::Test(condition) => &condition.operands,
            Self::Clock(deadline) => std::slice::from_ref(&deadline.value),
            Self::Aggregate(aggregate) => std::slice::from_ref(&aggregate.value),
            Self::Or(_) | Self::UnlessAll(_) => &[],
        }
    }
}
