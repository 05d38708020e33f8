//! What maintenance works on, how it runs a join, and the instances that a join finds.

use crate::engine::join::{
    Body, Join, JoinContext, LiteralTest, Plan, WorkLimit, WorkMeter, prefetch,
};
use crate::engine::model::{
    AtomId, AtomTag, Contribution, Dictionary, Level, Model, RuleId, Value,
};
use crate::engine::program::{BodyLiteral, Clause, ClauseId, DependencyKind, Program, Template};
use crate::theory::Undefined;

/// The parts of the engine that maintenance reads and writes.
pub struct MaintenanceContext<'a> {
    pub program: &'a Program,
    pub model: &'a mut Model,
    pub terms: &'a mut Dictionary,
    pub meter: &'a mut WorkMeter,
}

impl MaintenanceContext<'_> {
    /// Runs a clause's join once for each seed, and calls `at_result` whenever it reaches a result.
    #[inline]
    pub(super) fn search<'a>(
        &mut self,
        (clause, body): (&Clause, &Body),
        (join, plan): (&mut Join, &mut Plan),
        seeds: impl Seeds<'a>,
        with_errors: bool,
        mut at_result: impl FnMut(&mut Self, &mut Join, &Plan) -> Result<(), LimitExceeded>,
    ) -> Result<(), LimitExceeded> {
        let (rows, stop) = (seeds.clone().map(|(values, _)| values), LimitExceeded::at(clause));
        prefetch((body, plan.node(0)), plan.pattern(), rows, self.model.catalog());
        for (values, pinned) in seeds {
            self.meter.spend(1).map_err(&stop)?;
            join.start(body, plan, values, pinned);
            if with_errors && clause.role().reports_errors {
                join.report_errors();
            }
            while self.advance(join, plan, body).map_err(&stop)? {
                at_result(self, join, plan)?;
            }
        }
        Ok(())
    }

    /// Advances a join to its next result, and charges any text that the join creates to the
    /// budget.
    #[inline]
    fn advance(
        &mut self,
        join: &mut Join,
        plan: &mut Plan,
        body: &Body,
    ) -> Result<bool, WorkLimit> {
        let Self { model, terms, meter, .. } = self;
        let text_bytes = terms.text_bytes();
        let has_result =
            join.advance(plan, &mut JoinContext { body, model, terms: *terms, meter })?;
        meter.add_bytes(terms.text_bytes() - text_bytes).map(|()| has_result)
    }
}

/// The starting values of several joins, each with its atom if the values are a row.
pub trait Seeds<'a>: ExactSizeIterator<Item = (&'a [Value], Option<AtomTag>)> + Clone {}

impl<'a, I: ExactSizeIterator<Item = (&'a [Value], Option<AtomTag>)> + Clone> Seeds<'a> for I {}

/// The error when maintenance exceeds a limit, with the rule that was being evaluated.
#[derive(Clone, Copy, Debug)]
pub struct LimitExceeded {
    pub limit: WorkLimit,
    pub rule: RuleId,
}

impl LimitExceeded {
    pub fn at(clause: &Clause) -> impl Fn(WorkLimit) -> Self {
        |limit| Self { limit, rule: clause.rule() }
    }
}

/// An instance of a clause whose positive premises are all visible to joins.
pub struct Instance<'a> {
    pub id: ClauseId,
    pub clause: &'a Clause,
    /// The atom that matches each body literal, if there is one.
    pub atoms: &'a [Option<AtomTag>],
    pub head: &'a [Value],
    /// The evaluation error for which the instance must be dropped, if any.
    pub error: Option<Undefined>,
}

impl Instance<'_> {
    /// Computes the instance's contribution from the given levels and ranks of its atoms.
    #[inline]
    pub fn contribution_with(
        &self,
        level: impl Fn(AtomTag) -> Level,
        rank: impl Fn(AtomTag) -> i64,
    ) -> (Contribution, bool) {
        let level = |literal: usize| match self.atoms[literal] {
            Some(tag) => level(tag),
            None if self.clause.body_literals()[literal].test.is_positive() => Level::Definite,
            None => Level::Unsupported,
        };
        self.clause.contribution(level, |literal| self.atoms[literal].map_or(0, &rank))
    }

    pub fn contribution(&self, model: &Model) -> (Contribution, bool) {
        self.contribution_with(|tag| tag.level, |tag| model.rank(tag.atom))
    }

    /// Returns the atoms of the positive premises that have this kind of dependency.
    pub fn premises(&self, dependency: DependencyKind) -> impl Iterator<Item = AtomId> {
        let literals = self.clause.body_literals().iter().zip(self.atoms);
        literals
            .filter(move |(it, _)| it.test == LiteralTest::Holds && it.dependency == dependency)
            .filter_map(|it| Some(it.1.as_ref()?.atom))
    }
}

/// Returns the atom that a body literal has in the join's current result, if there is one.
#[inline(always)]
pub fn premise_tag(
    join: &Join,
    template: &Template,
    literal: BodyLiteral,
    model: &Model,
) -> Option<AtomTag> {
    match literal.test.is_positive() {
        true => join.matched(literal.place as usize),
        false => model.find_tag(literal.relation, &join.values(template.columns(literal))),
    }
}
