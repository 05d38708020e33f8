//! The premises of a rule, some of which hold further premises.

use std::slice;

use super::comparison::Comparison;
use super::expression::Expression;
use super::functions::Operator;
use super::literal::Window;
use super::term::Term;
use super::undefined::{TermKind, Undefined};
use super::{Comparison, Condition, Expression, Order, Symbol, Term, Variable};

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
    Clock(Box<ClockComparison>),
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

/// How a premise uses and binds variables, without the details of what it tests.
///
/// Checks of safety and of premise order match on this type, so a new premise that behaves like an
/// existing one needs no change in them. Code that evaluates a premise must match on [`Premise`].
#[derive(Clone, Copy)]
pub(crate) enum Dataflow<'a> {
    /// Binds each variable that is a whole argument of the atom.
    Match(&'a Atom),
    /// Tests that nothing matches the atom, and binds no variable.
    Absence(&'a Atom),
    /// Binds the variable to the value of the expression.
    Assignment(Variable, &'a Expression),
    /// Needs the values of the expressions, and binds no variable.
    Filter(&'a [Expression]),
    /// Binds the variables that all of its cases bind.
    Or(&'a [Box<[Premise]>]),
    /// Tests that the nested body has no match, and binds no variable.
    UnlessAll(&'a [Premise]),
    /// Binds the result, and the variables of the group that have no value yet.
    Aggregate(&'a Aggregate),
}

impl Premise {
    #[inline]
    pub fn dataflow(&self) -> Dataflow<'_> {
        match self {
            Self::Holds(atom) => Dataflow::Match(atom),
            Self::Unless(atom) | Self::UnlessOrDenied(atom) => Dataflow::Absence(atom),
            Self::Bind(target, value) => Dataflow::Assignment(*target, value),
            Self::Compare(.., sides) => Dataflow::Filter(&sides[..]),
            Self::Test(condition) => Dataflow::Filter(&condition.operands),
            Self::Clock(clock) => Dataflow::Filter(slice::from_ref(&clock.value)),
            Self::Or(cases) => Dataflow::Or(cases),
            Self::UnlessAll(body) => Dataflow::UnlessAll(body),
            Self::Aggregate(aggregate) => Dataflow::Aggregate(aggregate),
        }
    }

    /// The atom that this premise matches or tests for absence. Nested premises are not searched.
    pub fn atom(&self) -> Option<&Atom> {
        match self.dataflow() {
            Dataflow::Match(atom) | Dataflow::Absence(atom) => Some(atom),
            Dataflow::Assignment(..)
            | Dataflow::Filter(_)
            | Dataflow::Or(_)
            | Dataflow::UnlessAll(_)
            | Dataflow::Aggregate(_) => None,
        }
    }

    /// Whether this kind of premise contains other premises.
    pub fn is_nested(&self) -> bool {
        match self.dataflow() {
            Dataflow::Or(_) | Dataflow::UnlessAll(_) | Dataflow::Aggregate(_) => true,
            Dataflow::Match(_)
            | Dataflow::Absence(_)
            | Dataflow::Assignment(..)
            | Dataflow::Filter(_) => false,
        }
    }

    /// The premise's own arguments or operands, or the value that it binds or aggregates.
    pub fn expressions(&self) -> &[Expression] {
        match self.dataflow() {
            Dataflow::Match(atom) | Dataflow::Absence(atom) => &atom.columns,
            Dataflow::Assignment(_, value) => slice::from_ref(value),
            Dataflow::Filter(operands) => operands,
            Dataflow::Aggregate(aggregate) => slice::from_ref(&aggregate.value),
            Dataflow::Or(_) | Dataflow::UnlessAll(_) => &[],
        }
    }

    /// Visits this premise and all premises nested in it, from left to right.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        match self.dataflow() {
            Dataflow::Or(cases) => cases.iter().flatten().for_each(|inner| inner.walk(visit)),
            Dataflow::UnlessAll(body) => body.iter().for_each(|inner| inner.walk(visit)),
            Dataflow::Aggregate(aggregate) => {
                aggregate.body.iter().for_each(|inner| inner.walk(visit))
            }
            Dataflow::Match(_)
            | Dataflow::Absence(_)
            | Dataflow::Assignment(..)
            | Dataflow::Filter(_) => {}
        }
    }

    /// Visits every atom, including those of nested premises.
    pub fn for_each_atom<'a>(&'a self, visit: &mut impl FnMut(&'a Atom)) {
        self.walk(&mut |premise| premise.atom().into_iter().for_each(&mut *visit));
    }

    /// Visits every occurrence of a variable, including the local variables of nested premises.
    pub fn for_each_variable(&self, visit: &mut impl FnMut(Variable)) {
        self.walk(&mut |premise| {
            match premise.dataflow() {
                Dataflow::Assignment(target, _) => visit(target),
                Dataflow::Aggregate(aggregate) => {
                    visit(aggregate.result);
                    let tuple = aggregate.tuple.iter().flatten();
                    tuple.for_each(|part| part.for_each_variable(visit));
                }
                Dataflow::Match(_)
                | Dataflow::Absence(_)
                | Dataflow::Filter(_)
                | Dataflow::Or(_)
                | Dataflow::UnlessAll(_) => {}
            }
            premise.expressions().iter().for_each(|it| it.for_each_variable(visit));
        });
    }

    /// Lets `rename` replace every occurrence of a variable, including those in nested premises.
    pub fn rename_variables(&mut self, rename: &mut impl FnMut(&mut Variable)) {
        let expressions = match self {
            Self::Holds(atom) | Self::Unless(atom) | Self::UnlessOrDenied(atom) => {
                &mut atom.columns[..]
            }
            Self::Bind(target, value) => {
                rename(target);
                slice::from_mut(value)
            }
            Self::Compare(.., sides) => &mut sides[..],
            Self::Test(condition) => &mut condition.operands[..],
            Self::Clock(clock) => slice::from_mut(&mut clock.value),
            Self::Or(cases) => {
                return cases.iter_mut().flatten().for_each(|it| it.rename_variables(rename));
            }
            Self::UnlessAll(body) => {
                return body.iter_mut().for_each(|it| it.rename_variables(rename));
            }
            Self::Aggregate(aggregate) => {
                rename(&mut aggregate.result);
                aggregate.group.iter_mut().for_each(&mut *rename);
                aggregate.group.sort_unstable();
                aggregate.tuple.iter_mut().flatten().for_each(|it| it.rename_variables(rename));
                aggregate.body.iter_mut().for_each(|it| it.rename_variables(rename));
                slice::from_mut(&mut aggregate.value)
            }
        };
        expressions.iter_mut().for_each(|it| it.rename_variables(rename));
    }
}

/// `(COMPARISON (now) VALUE)`, where the comparison is one of the four orderings.
#[derive(Clone, Debug, PartialEq, Hash)]
pub(crate) struct ClockComparison {
    pub comparison: Comparison,
    pub value: Expression,
    /// Whether it is written with `(now)` on the right.
    pub is_mirrored: bool,
}

impl ClockComparison {
    /// The first millisecond in which the comparison with this value comes out the other way.
    pub fn flips_at(&self, value: &Term) -> Result<i128, Undefined> {
        let is_inclusive = matches!(self.comparison, Comparison::LessOrEqual | Comparison::Greater);
        let endless = |is_past| if is_past { i128::MIN } else { i128::MAX };
        if !matches!(value, Term::Number(_)) {
            let bound = Window::bound_from_term(value)
                .ok_or_else(|| Undefined::Unordered(TermKind::Number, TermKind::of(value)))?;
            return Ok(endless(bound < 0));
        }
        let rounding = if is_inclusive { Operator::Floor } else { Operator::Ceiling };
        let whole =
            rounding.apply([value.clone()]).ok().and_then(|it| Window::bound_from_term(&it));
        Ok(whole.map_or_else(
            || endless(*value < Term::integer(0)),
            |it| i128::from(it) + i128::from(is_inclusive),
        ))
    }

    pub fn holds(&self, flips_at: i128, now: i64) -> bool {
        (i128::from(now) >= flips_at)
            == matches!(self.comparison, Comparison::Greater | Comparison::GreaterOrEqual)
    }
}
