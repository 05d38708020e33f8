//! Evaluates the premises of a rule as it is written, against the model as it stands.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::bindings::Bindings;
use super::judgement::{Flow, Subject};
use super::view::View;
use crate::engine::interface::Budget;
use crate::engine::join::Meter;
use crate::engine::model::{AtomId, Level, Relation, RuleId, Scratch, Terms, Value, Values};
use crate::theory::{Atom, Expression, Term, Undefined};

/// The steps that setting up a join counts as, beside those that grow with its premises.
pub(super) const SETTING_UP: u64 = 16;

pub struct Query<'a> {
    pub(super) view: View<'a>,
    pub(super) terms: Scratch<'a>,
    pub(super) meter: Meter,
}

impl<'a> Query<'a> {
    pub fn new(view: View<'a>) -> Self {
        Self { view, terms: Scratch::over(view.terms()), meter: Meter::start(Budget::UNLIMITED) }
    }

    pub fn view(&self) -> View<'a> {
        self.view
    }

    pub fn terms(&mut self) -> &mut Scratch<'a> {
        &mut self.terms
    }

    pub fn meter(&mut self) -> &mut Meter {
        &mut self.meter
    }

    pub fn subject(&self, id: RuleId, is_potential: bool, enough: Level) -> Subject<'a> {
        Subject { id, rule: self.view.rule(id), is_potential, enough }
    }

    pub fn evaluate(
        &mut self,
        expression: &Expression,
        bindings: &Bindings,
    ) -> Result<Option<Value>, Undefined> {
        bindings.evaluate(expression, &mut self.terms, self.view.options().chase_depth)
    }

    /// The columns of the one literal that an atom stands for, if all are known.
    pub fn columns(
        &mut self,
        atom: &Atom,
        bindings: &Bindings,
    ) -> Result<Option<Values>, Undefined> {
        bindings.columns(atom, &mut self.terms, self.view.options().chase_depth)
    }

    /// The relations whose literals can meet an atom. Without a window, it takes any.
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

    /// Visits the literals of one sign that fit an atom, at whatever level.
    pub fn for_each_match(
        &mut self,
        atom: &Atom,
        negated: bool,
        is_potential: bool,
        bindings: &Bindings,
        visit: &mut dyn FnMut(&mut Self, AtomId) -> ControlFlow<()>,
    ) -> Flow<Result<(), Undefined>> {
        let (model, chase_depth) = (self.view.model(), self.view.options().chase_depth);
        let mut key = match bindings.key(atom, &mut self.terms, chase_depth) {
            Ok(key) => key,
            Err(fault) => return Ok(Err(fault)),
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

    /// Whether the `open` columns agree with a row, given what they take from it.
    fn fits(&mut self, atom: &Atom, open: &[usize], row: &[Value], mut bindings: Bindings) -> bool {
        let columns = || open.iter().map(|&column| (&atom.columns[column], row[column]));
        columns().all(|(column, value)| !matches!(column, Expression::Variable(it) if !bindings.give(*it, value)))
            && columns().all(|(column, value)| self.evaluate(column, &bindings).is_ok_and(|it| it.is_none_or(|it| it.same_as(value))))
    }
}
