//! Turns nested premises into flat rules.
//!
//! A nested conjunction becomes the body of an auxiliary relation over the variables that it shares
//! with the rest of the rule. If the conjunction needs a value that it does not bind itself, it
//! *borrows* a copy of the outer premises that bind the value.

use std::collections::BTreeSet;

use super::clause::{Aggregator, ClauseKind, Timer};
use super::rewrite::Rewriter;
use crate::engine::join::{Binder, Formula, Goal, LiteralTest, PremiseKind, Subgoal};
use crate::engine::model::{Dictionary, Relation, Value};
use crate::engine::tuning::MAX_OR_COPIES;
use crate::theory::{
    Accumulator, Aggregate, Atom, ClockComparison, Expression, Premise, Term, Variable,
};

/// The most flat rules that one written rule may compile to.
pub const MAX_FLAT_RULES: usize = 4096;

type Variables = BTreeSet<Variable>;

/// A premise whose terms have been replaced by registers, but which may still be nested.
#[derive(Clone)]
enum NestedGoal {
    Goal(Goal),
    Any(Vec<Vec<NestedGoal>>),
    Absence(Vec<NestedGoal>),
    /// Not a condition: defines the input rows of an aggregate or a timer. The first `group`
    /// columns are shared with the rest of the rule.
    Rows {
        head: Subgoal,
        group: usize,
        body: Vec<NestedGoal>,
    },
}

impl NestedGoal {
    fn literal(test: LiteralTest, subgoal: Subgoal) -> Self {
        Self::Goal(Goal::Literal(test, subgoal))
    }

    /// Adds the variables that are visible outside this premise.
    fn mentions(&self, found: &mut Variables) {
        match self {
            Self::Goal(goal) => goal.for_each_register(&mut |it| _ = found.insert(it)),
            Self::Any(cases) => cases.iter().flatten().for_each(|part| part.mentions(found)),
            Self::Absence(parts) => parts.iter().for_each(|part| part.mentions(found)),
            Self::Rows { head, group, .. } => found.extend(&head.columns[..*group]),
        }
    }
}

/// Returns the variables that the premises bind, either in every case of an `or` or in some case.
fn gives(parts: &[NestedGoal], in_every_case: bool) -> Variables {
    let of_part = |part: &NestedGoal| match part {
        NestedGoal::Goal(goal) => goal.outputs().iter().copied().collect(),
        NestedGoal::Any(cases) => (cases.iter().map(|case| gives(case, in_every_case)))
            .reduce(|one, other| if in_every_case { &one & &other } else { &one | &other })
            .unwrap_or_default(),
        NestedGoal::Absence(_) | NestedGoal::Rows { .. } => Variables::new(),
    };
    parts.iter().flat_map(of_part).collect()
}

/// An aggregator or a timer, with the relations of its rows and of its results.
pub type Operation = (ClauseKind, Relation, Relation);

/// Flattens the premises of one rule.
pub struct Normaliser<'a> {
    rewriter: Rewriter<'a>,
    terms: &'a mut Dictionary,
    operations: Vec<Operation>,
    aggregates_seen: usize,
    is_in_aggregate: bool,
}

impl<'a> Normaliser<'a> {
    pub fn new(rewriter: Rewriter<'a>, terms: &'a mut Dictionary) -> Self {
        Self { rewriter, terms, operations: Vec::new(), aggregates_seen: 0, is_in_aggregate: false }
    }

    pub fn finish(self) -> (Rewriter<'a>, Vec<Operation>) {
        (self.rewriter, self.operations)
    }

    /// Adds the flat rules that derive `head` from `premises` and the `further` goals.
    pub fn add_rule(&mut self, head: &Subgoal, premises: &[Premise], further: Vec<Goal>) {
        let mut parts = self.lower(premises, false);
        parts.extend(further.into_iter().map(NestedGoal::Goal));
        self.define(head, parts, &[], 1);
    }

    /// Translates premises to registers. `is_row` is set in the body of an aggregate, where every
    /// matching literal is a separate row, so wildcards must not be projected away.
    #[deny(clippy::wildcard_enum_match_arm, clippy::match_wildcard_for_single_variants)]
    fn lower(&mut self, premises: &[Premise], is_row: bool) -> Vec<NestedGoal> {
        let mut parts = Vec::new();
        for premise in premises {
            let mut guards = Vec::new();
            match PremiseKind::of(premise) {
                PremiseKind::Literal(atom, tests) => {
                    let columns =
                        self.rewriter.registers_mut().columns(atom, &mut guards, self.terms);

                    parts.extend(
                        tests.iter().map(|&test| self.lower_literal(atom, &columns, test, is_row)),
                    );
                }
                PremiseKind::Or(cases) => {
                    let mut lowered: Vec<_> =
                        cases.iter().map(|case| self.lower(case, is_row)).collect();
                    if is_row {
                        self.add_case_marker(cases, &mut lowered);
                    }
                    parts.push(NestedGoal::Any(lowered));
                }
                PremiseKind::UnlessAll(body) => {
                    parts.push(NestedGoal::Absence(self.lower(body, false)))
                }
                PremiseKind::Aggregate(aggregate) => parts.extend(self.lower_aggregate(aggregate)),
                PremiseKind::Clock(deadline) => parts.extend(self.lower_deadline(deadline)),
                PremiseKind::Guard(guard) => {
                    guard.add_goals(self.rewriter.registers_mut(), &mut guards, self.terms)
                }
            }
            // A literal goes before its expressions, which may use its own variables.
            parts.extend(guards.into_iter().map(NestedGoal::Goal));
        }
        parts
    }

    /// A row of an aggregate is a combination of literals. This adds a marker column, so that cases
    /// of an `or` with different literals give different rows.
    fn add_case_marker(&mut self, cases: &[Box<[Premise]>], lowered: &mut [Vec<NestedGoal>]) {
        let literals = |case: &[Premise]| -> Vec<Premise> {
            let is_positive = |premise: &&Premise| {
                PremiseKind::of(premise)
                    .literal()
                    .is_some_and(|(_, tests)| tests == [LiteralTest::Holds])
            };
            case.iter().filter(is_positive).cloned().collect()
        };
        let kinds: Vec<_> = cases.iter().map(|case| literals(case)).collect();
        let marker = self.rewriter.registers_mut().add_variable();
        for (kind, parts) in kinds.iter().zip(lowered) {
            let number = Term::integer(kinds.iter().take_while(|it| *it != kind).count() as i64);
            parts.push(NestedGoal::Goal(Goal::Bind(
                marker,
                Formula::Expression(Expression::Constant(number)),
            )));
        }
    }

    fn lower_literal(
        &mut self,
        atom: &Atom,
        columns: &[Variable],
        test: LiteralTest,
        is_row: bool,
    ) -> NestedGoal {
        let (negated, is_row) =
            (atom.negated != (test == LiteralTest::Denied), is_row && test == LiteralTest::Holds);
        let catalog = self.rewriter.catalog();
        let relation =
            Relation::new(catalog.intern(&atom.predicate, atom.arity(), atom.windowed), negated);
        let windowed = catalog.find(&atom.predicate, atom.arity(), true).filter(|_| !atom.windowed);
        let registers = self.rewriter.registers_mut();
        columns.iter().filter(|_| is_row).for_each(|&register| registers.name(register));
        let exact = Subgoal { relation, columns: columns.into() };
        let Some(windowed) = windowed else { return NestedGoal::literal(test, exact) };

        // A premise without a window matches a literal with any window.
        let window = [registers.add_variable(), registers.add_variable()];
        let columns_with_window = [columns, &window].concat().into();
        let cases = [
            exact,
            Subgoal { relation: Relation::new(windowed, negated), columns: columns_with_window },
        ];
        if is_row {
            return NestedGoal::Any(cases.map(|case| vec![NestedGoal::literal(test, case)]).into());
        }
        let auxiliary = self.rewriter.auxiliary(columns.iter().copied());
        for case in cases {
            self.rewriter.add(auxiliary.clone(), vec![Goal::Literal(LiteralTest::Holds, case)]);
        }
        NestedGoal::literal(test, auxiliary)
    }

    fn lower_aggregate(&mut self, written: &Aggregate) -> Vec<NestedGoal> {
        let ordinal = self.aggregates_seen;
        self.aggregates_seen += 1;
        let mut aggregate = Aggregate { body: [].into(), ..written.clone() };
        let is_nested = std::mem::replace(&mut self.is_in_aggregate, true);
        let mut body = self.lower(&written.body, written.tuple.is_none());
        self.is_in_aggregate = is_nested;
        let mut columns = written.group.to_vec();
        if let Some(tuple) = &written.tuple {
            let (registers, mut guards) = (self.rewriter.registers_mut(), Vec::new());
            let parts = tuple.iter().chain([&written.value]);
            columns.extend(parts.map(|part| registers.of(part, &mut guards, self.terms)));
            aggregate.value = Expression::Variable(columns[columns.len() - 1]);
            body.extend(guards.into_iter().map(NestedGoal::Goal));
        } else {
            let is_own = |it: &Variable| {
                self.rewriter.registers().constant(*it).is_none() && !written.group.contains(it)
            };
            columns.extend(gives(&body, false).into_iter().filter(is_own));
        }
        let (group, rows) = (written.group.len(), self.rewriter.relation(columns.into()));
        let result =
            self.rewriter.relation([&written.group[..], &[written.result]].concat().into());
        let (mut parts, mut cases) =
            (Vec::new(), vec![vec![NestedGoal::literal(LiteralTest::Holds, result.clone())]]);
        let mut has_rows = None;
        if let Some(value) =
            Accumulator::new(written).value().ok().filter(|_| written.group_is_given)
        {
            // The aggregator derives this relation, so that in a recursion it lags behind the rows
            // exactly as the results do.
            let any_row = self.rewriter.relation(written.group.clone());
            has_rows = Some(any_row.relation);
            let default =
                Goal::Bind(written.result, Formula::Expression(Expression::Constant(value)));
            let mut empty =
                vec![NestedGoal::literal(LiteralTest::Absent, any_row), NestedGoal::Goal(default)];
            // A group that is computed on demand must not count as empty before it has been
            // requested.
            let own = gives(&body, true);
            if written.group.iter().any(|it| !own.contains(it)) {
                let asked = self.rewriter.relation(written.group.clone());
                empty.push(NestedGoal::literal(LiteralTest::Holds, asked.clone()));
                parts.push(NestedGoal::Rows { head: asked, group, body: Vec::new() });
            }
            cases.push(empty);
        }
        let aggregator =
            Aggregator { ordinal, aggregate, columns: rows.columns.clone(), has_rows, is_nested };
        self.operations.push((
            ClauseKind::Aggregator(Box::new(aggregator)),
            rows.relation,
            result.relation,
        ));
        parts.extend([NestedGoal::Rows { head: rows, group, body }, NestedGoal::Any(cases)]);
        parts
    }

    fn lower_deadline(&mut self, deadline: &ClockComparison) -> [NestedGoal; 2] {
        let mut variables = Vec::new();
        deadline.value.for_each_variable(&mut |variable| variables.push(variable));
        let (rows, met) =
            (self.rewriter.auxiliary(variables.clone()), self.rewriter.auxiliary(variables));
        let timer = Timer { deadline: deadline.clone(), columns: rows.columns.clone() };
        self.operations.push((ClauseKind::Timer(Box::new(timer)), rows.relation, met.relation));
        let rows = NestedGoal::Rows { group: rows.columns.len(), head: rows, body: Vec::new() };
        [rows, NestedGoal::Any(vec![vec![NestedGoal::literal(LiteralTest::Holds, met)]])]
    }

    /// Flattens a conjunction into rules for `head`. `context` holds the outer goals that may be
    /// borrowed, and `copies` is how many copies of the conjunction the enclosing `or`s have made.
    fn define(
        &mut self,
        head: &Subgoal,
        mut parts: Vec<NestedGoal>,
        context: &[Goal],
        copies: usize,
    ) {
        // Absence tests come last, because they may need a value that an `or` to their right binds.
        let next = |parts: &[NestedGoal]| {
            let giving = parts
                .iter()
                .position(|it| matches!(it, NestedGoal::Any(_) | NestedGoal::Rows { .. }));
            giving.or_else(|| parts.iter().position(|it| matches!(it, NestedGoal::Absence(_))))
        };
        while let Some(at) = next(&parts) {
            if self.rewriter.count() > MAX_FLAT_RULES {
                return;
            }
            let part = parts.remove(at);
            let shared = self.shared(&part, &parts, &head.columns, context);
            let joining = self.shared(&part, &parts, &[], context);
            let borrowable = self.borrowable_goals(context, &parts, &part);
            match part {
                NestedGoal::Any(cases)
                    if cases.len() * copies <= MAX_OR_COPIES.max(copies)
                        || !self.stands_alone(&cases, &joining, &borrowable) =>
                {
                    let copies = copies.saturating_mul(cases.len());
                    for case in cases {
                        let whole = [&parts[..at], &case, &parts[at..]].concat();
                        self.define(head, whole, context, copies);
                    }
                    return;
                }
                NestedGoal::Any(cases) => {
                    let auxiliary = self.rewriter.auxiliary(shared);
                    cases
                        .into_iter()
                        .for_each(|case| self.define(&auxiliary, case, &borrowable, copies));
                    parts.insert(at, NestedGoal::literal(LiteralTest::Holds, auxiliary));
                }
                NestedGoal::Absence(body) => {
                    let given = self.rewriter.binders(&borrowable);
                    let auxiliary = self.rewriter.auxiliary(
                        shared.into_iter().filter(|it| given[it.index()] != Binder::Nothing),
                    );
                    self.define(&auxiliary, body, &borrowable, copies);
                    parts.insert(at, NestedGoal::literal(LiteralTest::Absent, auxiliary));
                }
                NestedGoal::Rows { head, body, .. } => {
                    self.define(&head, body, &borrowable, copies)
                }
                NestedGoal::Goal(_) => {}
            }
        }
        self.add_flat_rule(head, goals(&parts).collect(), context);
    }

    /// Returns the variables of a premise that also occur outside it.
    fn shared(
        &self,
        part: &NestedGoal,
        others: &[NestedGoal],
        head: &[Variable],
        context: &[Goal],
    ) -> Variables {
        let (mut own, mut outside) = (Variables::new(), head.iter().copied().collect());
        part.mentions(&mut own);
        others.iter().for_each(|other| other.mentions(&mut outside));
        context.iter().for_each(|goal| outside.extend(goal.outputs()));
        own.retain(|it| outside.contains(it) && self.rewriter.registers().constant(*it).is_none());
        own
    }

    /// Returns the goals that `borrower` may borrow: those that bind values, and the guards on
    /// those values. Only an `or` takes their levels into account; other borrowers take just the
    /// values.
    fn borrowable_goals(
        &self,
        context: &[Goal],
        parts: &[NestedGoal],
        borrower: &NestedGoal,
    ) -> Vec<Goal> {
        let mut borrowable: Vec<_> = context.iter().cloned().chain(goals(parts)).collect();
        let binders = self.rewriter.binders(&borrowable);
        borrowable.retain(|goal| {
            !matches!(goal, Goal::Literal(test, _) if !test.is_positive())
                && goal.all_inputs(|it| binders[it.index()] != Binder::Nothing)
        });
        for goal in &mut borrowable {
            match (goal, borrower) {
                (Goal::Literal(test, _), NestedGoal::Rows { .. }) => *test = LiteralTest::Asked,
                (Goal::Literal(test @ LiteralTest::Holds, _), NestedGoal::Absence(_)) => {
                    *test = LiteralTest::Relevant
                }
                _ => {}
            }
        }
        borrowable
    }

    /// Whether every case can bind every shared variable, with the help of the borrowed goals.
    fn stands_alone(
        &self,
        cases: &[Vec<NestedGoal>],
        shared: &Variables,
        borrowable: &[Goal],
    ) -> bool {
        let binders = self.rewriter.binders(borrowable);
        cases.iter().all(|case| {
            let own = gives(case, true);
            shared.iter().all(|it| own.contains(it) || binders[it.index()] != Binder::Nothing)
        })
    }

    fn add_flat_rule(&mut self, head: &Subgoal, own: Vec<Goal>, context: &[Goal]) {
        let mut goals = self.borrowed(head, &own, context);
        goals.extend(own);
        // A column whose variable is bound only by another case of an `or` gets a placeholder.
        let (binders, mut head) = (self.rewriter.binders(&goals), head.clone());
        for column in head.columns.iter_mut().filter(|it| binders[it.index()] == Binder::Nothing) {
            *column = self.rewriter.registers_mut().add_constant(Value::NONE);
        }
        self.rewriter.rewrite(head, goals);
    }

    /// Returns the goals of `context` that bind the variables that `own` lacks. If those include
    /// several literals, the whole context is returned, because a subset could be a cross product.
    fn borrowed(&self, head: &Subgoal, own: &[Goal], context: &[Goal]) -> Vec<Goal> {
        let (inside, outside) = (self.rewriter.binders(own), self.rewriter.binders(context));
        let mut wanted = head.columns.to_vec();
        own.iter().for_each(|goal| goal.for_each_register(&mut |it| wanted.push(it)));
        wanted.retain(|it| inside[it.index()] == Binder::Nothing);
        let mut needed = BTreeSet::new();
        while let Some(register) = wanted.pop() {
            if let Binder::Goal(binder) = outside[register.index()]
                && needed.insert(binder)
            {
                context[binder].for_each_input(&mut |input| wanted.push(input));
            }
        }
        // Guards are borrowed too, so that values which the rule excludes are not computed here.
        let is_borrowed = |it: Variable| match outside[it.index()] {
            Binder::Goal(binder) => needed.contains(&binder),
            binder => binder == Binder::Constant,
        };
        let guards = (0..context.len())
            .filter(|&it| context[it].outputs().is_empty() && context[it].positive().is_none());
        let guards: Vec<_> = guards.filter(|&it| context[it].all_inputs(is_borrowed)).collect();
        needed.extend(guards);
        match needed.iter().filter(|&&binder| context[binder].positive().is_some()).count() {
            0 | 1 => needed.into_iter().map(|binder| context[binder].clone()).collect(),
            _ => context.to_vec(),
        }
    }
}

fn goals(parts: &[NestedGoal]) -> impl Iterator<Item = Goal> {
    parts.iter().filter_map(|part| match part {
        NestedGoal::Goal(goal) => Some(goal.clone()),
        NestedGoal::Any(_) | NestedGoal::Absence(_) | NestedGoal::Rows { .. } => None,
    })
}
