//! Reads the rows and the value of an aggregate.

use super::bindings::Bindings;
use super::judgement::{Flow, Subject};
use super::query::{Query, SETTING_UP};
use crate::engine::model::{AtomId, Level, Relation, Terms, Value};
use crate::engine::program::{Aggregator, Form};
use crate::theory::{Accumulator, Aggregate, Premise, Undefined};

impl<'a> Query<'a> {
    /// What keeps an aggregate, with the relations of its rows and of its results.
    pub fn aggregator(
        &self,
        subject: Subject<'_>,
        aggregate: &Aggregate,
    ) -> Option<(&'a Aggregator, Relation, Relation)> {
        let mut written = Vec::new();
        for premise in &subject.rule.body {
            premise.walk(&mut |it| {
                if let Premise::Aggregate(it) = it {
                    written.push(&**it)
                }
            });
        }
        let (ordinal, program) =
            (written.iter().position(|it| std::ptr::eq(*it, aggregate))?, self.view.program());
        program.clauses_of(subject.id).iter().map(|&id| program.clause(id)).find_map(|clause| {
            match clause.form() {
                Form::Aggregator(it) if it.ordinal == ordinal => {
                    Some((&**it, clause.links()[0].relation, clause.head()))
                }
                _ => None,
            }
        })
    }

    /// The rows of an aggregate's group that are at least undecided.
    pub fn rows(
        &mut self,
        subject: Subject<'_>,
        aggregate: &Aggregate,
        bindings: &Bindings,
    ) -> Vec<AtomId> {
        let Some((aggregator, rows, _)) = self.aggregator(subject, aggregate) else {
            return Vec::new();
        };
        let mut known: Vec<_> = aggregate.group.iter().map(|&it| bindings.get(it)).collect();
        known.resize(aggregator.columns.len(), None);
        let model = self.view.model();
        model.matching(rows, &known).filter(|&row| model.level(row) >= Level::Undecided).collect()
    }

    /// The value of an aggregate for a group, and how far that holds.
    pub(super) fn total(
        &mut self,
        subject: Subject<'_>,
        aggregate: &Aggregate,
        bindings: &Bindings,
    ) -> Flow<Result<(Value, Level), Undefined>> {
        self.meter.spend(SETTING_UP)?;
        let (model, mut accumulator) = (self.view.model(), Accumulator::new(aggregate));
        let Some((aggregator, _, results)) = self.aggregator(subject, aggregate) else {
            return Ok(Err(Undefined::NoRows));
        };
        let known: Vec<_> =
            aggregate.group.iter().map(|&it| bindings.get(it)).chain([None]).collect();
        if let Some(result) =
            model.matching(results, &known).find(|&it| model.level(it) >= Level::Undecided)
        {
            return Ok(Ok((model.values(result)[aggregate.group.len()], model.level(result))));
        }
        // There is no result, so the rows are none, or they are at fault.
        for row in self
            .rows(subject, aggregate, bindings)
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
