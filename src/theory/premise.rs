//! The premises of a rule, and the traversals that all other code uses on them.
//!
//! # Adding a premise
//!
//! 1. Add a variant to [`Premise`], and arms to [`Premise::dataflow`] and
//!    [`Premise::rename_variables`]. The other traversals and the checks of variables then work
//!    unchanged.
//! 2. Parse it in `syntax/spl/parser/premise.rs`.
//! 3. Fix the remaining compile errors, which mark each place that prints, evaluates or explains a
//!    premise.
//!
//! Code that interprets a premise must not use a `_ =>` arm. A rule would otherwise fire without
//! its new condition.

use std::slice;

use super::{
    Comparison, Condition, Expression, Operator, Order, Symbol, Term, TermKind, Undefined,
    Variable, Window,
};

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

/// One condition in a rule's body.
#[derive(Clone, Debug, PartialEq, Hash)]
pub(crate) enum Premise {
    /// The literal is proved.
    Holds(Atom),
    /// The literal is not provable, for any value of its wildcards and of the variables that get no
    /// value elsewhere.
    Unless(Atom),
    /// `(not L)` without wildcards in a strict rule. It is met whenever `Unless` is. It is also
    /// met, definitely, when the opposite of `L` is definitely proved.
    UnlessOrDenied(Atom),
    /// Binds the variable to the value, or tests for equality if the variable is already bound.
    Bind(Variable, Expression),
    Compare(Comparison, Order, Box<[Expression; 2]>),
    Test(Box<Condition>),
    Clock(Box<ClockComparison>),
    /// At least one of these conjunctions is met. A case may use variables that are bound outside,
    /// and may bind a variable that other cases leave unbound.
    Or(Box<[Box<[Premise]>]>),
    /// No values of the local variables meet these premises. A local variable appears nowhere else
    /// in the rule, and every other variable is bound outside.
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

/// A premise that computes one value over the matches of a nested body, for each group.
#[derive(Clone, Debug, PartialEq, Hash)]
pub(crate) struct Aggregate {
    /// The variable that is bound to the result, or tested against it. It does not appear in
    /// `body`.
    pub result: Variable,
    pub operation: Aggregation,
    /// The value that each row contributes. For a count without an expression, this is the constant
    /// 1.
    pub value: Expression,
    pub body: Box<[Premise]>,
    /// The variables of `body`, `value` and `tuple` that also appear outside the aggregate, in
    /// ascending order. The body need not bind those that earlier premises bind. All other
    /// variables are local, and appear nowhere else in the rule.
    pub group: Box<[Variable]>,
    /// Whether earlier premises bind the whole group, in which case a group without rows has a
    /// result too.
    pub group_is_given: bool,
    /// If present, the rows are the distinct values of this tuple and `value`, as in gringo.
    /// Otherwise each combination of literals that meets the body is a row.
    pub tuple: Option<Box<[Expression]>>,
    /// A value that every group starts with, and that does not count as a row.
    pub initial: Option<Term>,
    /// Whether even the sum of an empty group has no value.
    pub needs_rows: bool,
    /// The order that a minimum or a maximum uses.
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

    /// Ranks the premise for the search for doubts, which takes the lowest rank next. Proofs take
    /// the same order, so that they meet every doubt that the engine can meet. A variable may be
    /// bound although a doubt hides its value.
    pub fn search_rank(
        &self,
        is_bound: &impl Fn(Variable) -> bool,
        has_value: &impl Fn(Variable) -> bool,
    ) -> (u8, bool, usize) {
        let all_are = |expression: &Expression, test: &dyn Fn(Variable) -> bool| {
            let mut all = true;
            expression.for_each_variable(&mut |it| all &= test(it));
            all
        };
        let expressions = self.expressions();
        let class = match self.dataflow() {
            Dataflow::Assignment(..) | Dataflow::Filter(_) => {
                if expressions.iter().all(|it| all_are(it, is_bound)) { 0 } else { 6 }
            }
            Dataflow::Match(_) => {
                let waits = |it| matches!(it, &Expression::Apply(..)) && !all_are(it, is_bound);
                if !expressions.iter().any(waits) {
                    let is_open = |it: &&Expression| {
                        matches!(it, Expression::Wildcard | Expression::Skolem(_))
                            || !all_are(it, has_value)
                    };
                    let open = expressions.iter().filter(is_open).count();
                    return (1, open > 0 && open == expressions.len(), open);
                }
                4
            }
            Dataflow::Or(_) => 2,
            Dataflow::Aggregate(_) => 3,
            Dataflow::Absence(_) | Dataflow::UnlessAll(_) => 5,
        };
        (class, false, 0)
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

/// The premise `(COMPARISON (now) VALUE)`, where the comparison is `<`, `<=`, `>` or `>=`.
#[derive(Clone, Debug, PartialEq, Hash)]
pub(crate) struct ClockComparison {
    pub comparison: Comparison,
    pub value: Expression,
    /// Whether the source has `(now)` on the right-hand side.
    pub is_mirrored: bool,
}

impl ClockComparison {
    /// The first millisecond at which the result of the comparison with `value` changes.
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
