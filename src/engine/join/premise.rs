//! Classifies the premises of a written rule by how they are evaluated.
//!
//! [`PremiseKind::of`] is the only code in `join`, `program` and `maintain` that names the variants
//! of [`Premise`]. A new variant does not compile until it is classified here. If the variant fits
//! an existing kind, nothing else in those folders has to change.

#![deny(clippy::wildcard_enum_match_arm, clippy::match_wildcard_for_single_variants)]

use super::body::{Formula, Goal, LiteralTest, Registers};
use crate::engine::model::Terms;
use crate::theory::{
    Aggregate, Atom, ClockComparison, Comparison, Condition, Expression, Order, Premise, Variable,
};

/// How the engine evaluates a premise.
#[derive(Clone, Copy)]
pub enum PremiseKind<'a> {
    /// A lookup of a literal. Each test becomes one goal, in this order.
    Literal(&'a Atom, &'static [LiteralTest]),
    /// A computation on the values of variables, which the join performs itself.
    Guard(Guard<'a>),
    /// A disjunction of conjunctions.
    Or(&'a [Box<[Premise]>]),
    /// A negated conjunction.
    UnlessAll(&'a [Premise]),
    /// An aggregate, whose groups the maintainer keeps up to date.
    Aggregate(&'a Aggregate),
    /// A comparison with the clock, which the maintainer re-evaluates when the time changes.
    Clock(&'a ClockComparison),
}

impl<'a> PremiseKind<'a> {
    pub fn of(premise: &'a Premise) -> Self {
        match premise {
            Premise::Holds(atom) => Self::Literal(atom, &[LiteralTest::Holds]),
            Premise::Unless(atom) => Self::Literal(atom, &[LiteralTest::Absent]),
            Premise::UnlessOrDenied(atom) => {
                Self::Literal(atom, &[LiteralTest::Denied, LiteralTest::Absent])
            }
            Premise::Bind(target, value) => Self::Guard(Guard::Bind(*target, value)),
            Premise::Compare(comparison, order, sides) => {
                Self::Guard(Guard::Compare(*comparison, *order, sides))
            }
            Premise::Test(condition) => Self::Guard(Guard::Condition(condition)),
            Premise::Or(cases) => Self::Or(cases),
            Premise::UnlessAll(body) => Self::UnlessAll(body),
            Premise::Aggregate(aggregate) => Self::Aggregate(aggregate),
            Premise::Clock(deadline) => Self::Clock(deadline),
        }
    }

    /// Returns the atom and its tests, if the premise is a lookup of a literal.
    pub fn literal(self) -> Option<(&'a Atom, &'static [LiteralTest])> {
        match self {
            Self::Literal(atom, tests) => Some((atom, tests)),
            Self::Guard(_)
            | Self::Or(_)
            | Self::UnlessAll(_)
            | Self::Aggregate(_)
            | Self::Clock(_) => None,
        }
    }
}

/// A premise whose truth depends only on the values of its variables.
#[derive(Clone, Copy)]
pub enum Guard<'a> {
    Bind(Variable, &'a Expression),
    Compare(Comparison, Order, &'a [Expression; 2]),
    Condition(&'a Condition),
}

impl Guard<'_> {
    /// Appends the goals that evaluate this guard.
    pub fn add_goals(
        self,
        registers: &mut Registers,
        goals: &mut Vec<Goal>,
        terms: &mut impl Terms,
    ) {
        match self {
            Self::Bind(target, value) => {
                goals.push(Goal::Bind(target, Formula::Expression(value.clone())));
                // The equality lets the join look up either variable from the other.
                if let Expression::Variable(source) = *value {
                    goals.push(Goal::Compare(Comparison::Equal, Order::Natural, [target, source]));
                }
            }
            Self::Compare(comparison, order, sides) => {
                let sides = sides.each_ref().map(|side| registers.of(side, goals, terms));
                goals.push(Goal::Compare(comparison, order, sides));
            }
            Self::Condition(condition) => goals.push(Goal::Condition(Box::new(condition.clone()))),
        }
    }
}
