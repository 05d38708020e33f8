//! Checks the premises of a rule, as it is written, against the current model.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::bindings::Bindings;
use super::premise::{Evidence, PremiseCheck, RuleContext, SearchResult, SearchStop};
use super::view::EngineView;
use crate::engine::interface::Budget;
use crate::engine::join::WorkMeter;
use crate::engine::model::{
    AtomId, Level, Relation, RuleId, ScratchDictionary, Terms, Value, Values,
};
use crate::engine::program::{Aggregator, ClauseKind, Recursion};
use crate::theory::{Accumulator, Aggregate, Atom, Expression, Premise, Term, Undefined, compare};

/// The fixed number of steps charged for setting up a join. Each premise adds to it.
pub(super) const SETUP_STEPS: u64 = 16;

/// Evaluates written rules against an engine that it does not change.
///
/// Finding an instance takes three steps:
///
/// 1. The caller builds a [`RuleContext`] for the rule, and initial [`Bindings`], usually from the head.
/// 2. [`RuleEvaluator::solve`] enumerates the bindings that satisfy the positive premises and guards.
/// 3. [`RuleEvaluator::check_all`] checks every premise under those bindings, absence tests included.
///    The lowest level among the checks is the level of the instance.
///
/// Computed terms go into a scratch dictionary, and all work is charged to one meter.
pub struct RuleEvaluator<'a> {
    pub(super) view: EngineView<'a>,
    pub(super) terms: ScratchDictionary<'a>,
    pub(super) meter: WorkMeter,
}

impl<'a> RuleEvaluator<'a> {
    pub fn new(view: EngineView<'a>) -> Self {
        Self {
            view,
            terms: ScratchDictionary::over(view.terms()),
            meter: WorkMeter::start(Budget::UNLIMITED),
        }
    }

    pub fn view(&self) -> EngineView<'a> {
        self.view
    }

    pub fn terms(&mut self) -> &mut ScratchDictionary<'a> {
        &mut self.terms
    }

    pub fn meter(&mut self) -> &mut WorkMeter {
        &mut self.meter
    }

    pub fn context(
        &self,
        id: RuleId,
        is_potential: bool,
        sufficient_level: Level,
    ) -> RuleContext<'a> {
        RuleContext { id, rule: self.view.rule(id), is_potential, sufficient_level }
    }

    pub fn evaluate(
        &mut self,
        expression: &Expression,
        bindings: &Bindings,
    ) -> Result<Option<Value>, Undefined> {
        bindings.evaluate(expression, &mut self.terms, self.view.options().chase_depth)
    }

    /// Evaluates the columns of an atom, if all of them are known.
    pub fn columns(
        &mut self,
        atom: &Atom,
        bindings: &Bindings,
    ) -> Result<Option<Values>, Undefined> {
        bindings.columns(atom, &mut self.terms, self.view.options().chase_depth)
    }

    /// Returns the relations that can match an atom. An atom without a window also matches literals
    /// that have one.
    pub(super) fn relations(
        &self,
        atom: &Atom,
        negated: bool,
        is_potential: bool,
    ) -> SmallVec<[Relation; 2]> {
        let catalog = self.view.model().catalog();
        let named =
            catalog.named(&atom.predicate, atom.arity()).map(|it| Relation::new(it, negated));
        let fitting = named.filter(|&it| !atom.windowed || catalog.predicate(it).is_windowed());
        fitting.filter_map(|relation| self.view.layer(relation, is_potential)).collect()
    }

    pub fn term(&self, value: Value) -> Term {
        self.terms.term(value).into_owned()
    }

    /// Visits the literals of one sign that match an atom, whatever their level.
    pub fn for_each_match(
        &mut self,
        atom: &Atom,
        negated: bool,
        is_potential: bool,
        bindings: &Bindings,
        visit: &mut dyn FnMut(&mut Self, AtomId) -> ControlFlow<()>,
    ) -> SearchResult<Result<(), Undefined>> {
        let (model, chase_depth) = (self.view.model(), self.view.options().chase_depth);
        let mut key = match bindings.key(atom, &mut self.terms, chase_depth) {
            Ok(key) => key,
            Err(cause) => return Ok(Err(cause)),
        };
        let open: Vec<_> = (0..key.len())
            .filter(|&it| key[it].is_none() && atom.columns[it] != Expression::Wildcard)
            .collect();
        for relation in self.relations(atom, negated, is_potential) {
            key.resize(model.catalog().predicate(relation).width(), None);
            for found in model.matching(relation, &key) {
                self.meter.spend(1)?;
                let fits = open.is_empty()
                    || self.fits(atom, &open, model.values(found), bindings.clone());
                if fits && visit(self, found).is_break() {
                    return Ok(Ok(()));
                }
            }
        }
        Ok(Ok(()))
    }

    /// Whether a row matches the `open` columns, after the row has bound their variables.
    fn fits(&mut self, atom: &Atom, open: &[usize], row: &[Value], mut bindings: Bindings) -> bool {
        let columns = || open.iter().map(|&column| (&atom.columns[column], row[column]));
        columns().all(|(column, value)| !matches!(column, Expression::Variable(it) if !bindings.bind_from_premise(*it, value)))
            && columns().all(|(column, value)| self.evaluate(column, &bindings).is_ok_and(|it| it.is_none_or(|it| it.same_as(value))))
    }

    pub fn check_all(
        &mut self,
        context: RuleContext<'_>,
        premises: &[Premise],
        bindings: &Bindings,
    ) -> SearchResult<Vec<PremiseCheck>> {
        premises.iter().map(|premise| self.check_premise(context, premise, bindings)).collect()
    }

    pub fn check_premise(
        &mut self,
        context: RuleContext<'_>,
        premise: &Premise,
        bindings: &Bindings,
    ) -> SearchResult<PremiseCheck> {
        self.meter.spend(1 + premise.expressions().len() as u64)?;
        let negated = |it: PremiseCheck| match it.evidence {
            Evidence::Undefined(_) => it,
            _ => PremiseCheck { level: it.level.negated(), ..it },
        };
        match premise {
            Premise::Holds(atom) => self.check_literal(context, atom, atom.negated, bindings),
            Premise::Unless(atom) => {
                self.check_literal(context.over_proved(), atom, atom.negated, bindings).map(negated)
            }
            Premise::UnlessOrDenied(atom) => {
                let definite =
                    RuleContext { sufficient_level: Level::Definite, ..context.over_proved() };
                if let PremiseCheck {
                    level: Level::Definite,
                    evidence: Evidence::Literal(Some(denial)),
                } = self.check_literal(definite, atom, !atom.negated, bindings)?
                {
                    return Ok(PremiseCheck {
                        level: Level::Definite,
                        evidence: Evidence::Denied(denial),
                    });
                }
                self.check_literal(context.over_proved(), atom, atom.negated, bindings).map(negated)
            }
            Premise::Or(cases) => {
                self.check_cases(context, cases.iter().map(|case| &**case), bindings)
            }
            Premise::UnlessAll(body) => {
                self.check_cases(context.over_proved(), [&**body], bindings).map(negated)
            }
            Premise::Aggregate(aggregate) => {
                Ok(match self.aggregate_value(context, aggregate, bindings)? {
                    Err(cause) => PremiseCheck::failed(Evidence::Undefined(cause)),
                    Ok((value, level)) => {
                        match (self.term(value), bindings.get(aggregate.result)) {
                            (aggregate_value, Some(held)) if !held.same_as(value) => {
                                PremiseCheck::failed(Evidence::False(Some([
                                    aggregate_value,
                                    self.term(held),
                                ])))
                            }
                            (aggregate_value, _) => {
                                PremiseCheck { level, evidence: Evidence::Total(aggregate_value) }
                            }
                        }
                    }
                })
            }
            Premise::Bind(target, value) => {
                Ok(self.check_guard([value], bindings, |this, [value]| {
                    let held = bindings.get(*target).map(|it| this.term(it));
                    let held = held.unwrap_or_else(|| value.clone());
                    PremiseCheck::of_guard(Ok(value == held), Some([value, held]))
                }))
            }
            Premise::Compare(comparison, order, sides) => {
                Ok(self.check_guard(sides.each_ref(), bindings, |_, sides| {
                    PremiseCheck::of_guard(
                        compare(*comparison, *order, &sides[0], &sides[1]),
                        Some(sides),
                    )
                }))
            }
            Premise::Clock(deadline) => {
                Ok(self.check_guard([&deadline.value], bindings, |this, [value]| {
                    let holds = |at| this.view.now().is_some_and(|now| deadline.holds(at, now));
                    PremiseCheck::of_guard(deadline.flips_at(&value).map(holds), None)
                }))
            }
            Premise::Test(condition) => {
                let defined = condition
                    .operands
                    .iter()
                    .try_for_each(|it| self.operand(it, bindings).map(drop));
                let value = |it| self.term(bindings.get(it).unwrap_or_default());
                Ok(PremiseCheck::of_guard(defined.and_then(|()| condition.holds(&value)), None))
            }
        }
    }

    fn operand(&mut self, operand: &Expression, bindings: &Bindings) -> Result<Value, Undefined> {
        self.evaluate(operand, bindings)?.ok_or(Undefined::NotAValue)
    }

    /// Passes the values of a guard's operands to `decide`. The guard fails if an operand has no value.
    fn check_guard<const N: usize>(
        &mut self,
        operands: [&Expression; N],
        bindings: &Bindings,
        decide: impl FnOnce(&Self, [Term; N]) -> PremiseCheck,
    ) -> PremiseCheck {
        let mut values = [Value::default(); N];
        for (value, operand) in values.iter_mut().zip(operands) {
            match self.operand(operand, bindings) {
                Ok(found) => *value = found,
                Err(cause) => return PremiseCheck::failed(Evidence::Undefined(cause)),
            }
        }
        decide(self, values.map(|it| self.term(it)))
    }

    /// Whether the search for a matching literal can stop at this atom. In a recursion the search
    /// must continue, because only the best-ranked literal is certain not to depend on the rule's
    /// head.
    fn is_sufficient(&self, context: RuleContext<'_>, atom: AtomId) -> bool {
        let model = self.view.model();
        let is_recursive =
            || self.view.program().stratum(model.relation(atom)).recursion() != Recursion::None;
        model.level(atom) >= context.sufficient_level
            && (context.sufficient_level == Level::Undecided || !is_recursive())
    }

    pub(super) fn check_literal(
        &mut self,
        context: RuleContext<'_>,
        atom: &Atom,
        negated: bool,
        bindings: &Bindings,
    ) -> SearchResult<PremiseCheck> {
        let (model, mut best) = (self.view.model(), None);
        let outcome = self.for_each_match(
            atom,
            negated,
            context.is_potential,
            bindings,
            &mut |evaluator, found| {
                if model.level(found) >= Level::Undecided
                    && best.is_none_or(|it| model.ranked_level(found) > model.ranked_level(it))
                {
                    best = Some(found);
                }
                if evaluator.is_sufficient(context, found) {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            },
        )?;
        Ok(match outcome {
            Ok(()) => PremiseCheck {
                level: best.map_or(Level::Unsupported, |it| model.level(it)),
                evidence: Evidence::Literal(best),
            },
            Err(cause) => PremiseCheck::failed(Evidence::Undefined(cause)),
        })
    }

    fn check_cases<'p>(
        &mut self,
        context: RuleContext<'_>,
        cases: impl IntoIterator<Item = &'p [Premise]>,
        bindings: &Bindings,
    ) -> SearchResult<PremiseCheck> {
        let (model, mut best) = (self.view.model(), None);
        for (index, case) in cases.into_iter().enumerate() {
            let outcome = self.solve(context, case, bindings, &mut |evaluator, found| {
                let parts = evaluator.check_all(context, case, found)?;
                let (level, mut witnesses) = (PremiseCheck::lowest_level(&parts), Vec::new());
                case.iter().zip(&parts).for_each(|(it, part)| {
                    part.for_each_witness(it, &mut |atom| witnesses.push(atom))
                });
                let is_recursive = |it: &&AtomId| {
                    !evaluator.is_sufficient(
                        RuleContext { sufficient_level: Level::Refuted, ..context },
                        **it,
                    )
                };
                let worst =
                    witnesses.iter().filter(is_recursive).map(|&it| model.ranked_level(it)).min();
                let score = (level.min(context.sufficient_level), worst.is_none(), worst);
                if level >= Level::Undecided && best.as_ref().is_none_or(|(held, _)| score > *held)
                {
                    best = Some((
                        score,
                        PremiseCheck {
                            level,
                            evidence: Evidence::Nested(Some((index, found.clone(), parts))),
                        },
                    ));
                }
                let is_sufficient = level >= context.sufficient_level
                    && (worst.is_none() || context.sufficient_level == Level::Undecided);
                if is_sufficient { Err(SearchStop::Done) } else { Ok(()) }
            });
            match outcome {
                Ok(()) => {}
                Err(SearchStop::Done) => break,
                Err(SearchStop::LimitReached) => return Err(SearchStop::LimitReached),
            }
        }
        Ok(best.map_or(PremiseCheck::failed(Evidence::Nested(None)), |(_, check)| check))
    }

    /// Returns the compiled form of an aggregate, with the relations of its rows and of its
    /// results.
    pub fn aggregator(
        &self,
        context: RuleContext<'_>,
        aggregate: &Aggregate,
    ) -> Option<(&'a Aggregator, Relation, Relation)> {
        let mut written = Vec::new();
        for premise in &context.rule.body {
            premise.walk(&mut |it| match it {
                Premise::Aggregate(it) => written.push(&**it),
                Premise::Holds(_)
                | Premise::Unless(_)
                | Premise::UnlessOrDenied(_)
                | Premise::Bind(..)
                | Premise::Compare(..)
                | Premise::Test(_)
                | Premise::Clock(_)
                | Premise::Or(_)
                | Premise::UnlessAll(_) => {}
            });
        }
        let (ordinal, program) =
            (written.iter().position(|it| std::ptr::eq(*it, aggregate))?, self.view.program());
        program.clauses_of(context.id).iter().map(|&id| program.clause(id)).find_map(|clause| {
            match clause.kind() {
                ClauseKind::Aggregator(it) if it.ordinal == ordinal => {
                    Some((&**it, clause.body_literals()[0].relation, clause.head()))
                }
                _ => None,
            }
        })
    }

    /// The rows of an aggregate's group that are at least undecided.
    pub fn rows(
        &mut self,
        context: RuleContext<'_>,
        aggregate: &Aggregate,
        bindings: &Bindings,
    ) -> Vec<AtomId> {
        let Some((aggregator, rows, _)) = self.aggregator(context, aggregate) else {
            return Vec::new();
        };
        let mut known: Vec<_> = aggregate.group.iter().map(|&it| bindings.get(it)).collect();
        known.resize(aggregator.columns.len(), None);
        let model = self.view.model();
        model.matching(rows, &known).filter(|&row| model.level(row) >= Level::Undecided).collect()
    }

    /// Returns the value of an aggregate for one group, and the level of that value.
    pub fn aggregate_value(
        &mut self,
        context: RuleContext<'_>,
        aggregate: &Aggregate,
        bindings: &Bindings,
    ) -> SearchResult<Result<(Value, Level), Undefined>> {
        self.meter.spend(SETUP_STEPS)?;
        let (model, mut accumulator) = (self.view.model(), Accumulator::new(aggregate));
        let Some((aggregator, _, results)) = self.aggregator(context, aggregate) else {
            return Ok(Err(Undefined::NoRows));
        };
        let known: Vec<_> =
            aggregate.group.iter().map(|&it| bindings.get(it)).chain([None]).collect();
        if let Some(result) =
            model.matching(results, &known).find(|&it| model.level(it) >= Level::Undecided)
        {
            return Ok(Ok((model.values(result)[aggregate.group.len()], model.level(result))));
        }
        // No result is stored, so the group is empty or one of its rows has an invalid value.
        for row in self
            .rows(context, aggregate, bindings)
            .into_iter()
            .filter(|&row| model.level(row) >= Level::Proved)
        {
            accumulator.insert(&aggregator.value_of(model.values(row), &self.terms));
        }
        let value = accumulator
            .value()
            .and_then(|it| aggregate.group_is_given.then_some(it).ok_or(Undefined::NoRows));
        Ok(value.map(|value| (self.terms.intern(&value), Level::Proved)))
    }
}
