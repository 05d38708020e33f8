//! Chooses values for the arguments of a new fact that the rules leave open.
//!
//! Two columns are *linked* if a rule has the same variable in both. A column takes the values that
//! its linked columns have in facts, in rules, in a `one-of` and in the question, and the constants
//! with which rules compare them.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::edits::spend;
use crate::engine::rule_index::signature;
use crate::engine::slice::evaluator::GoalEvaluator;
use crate::engine::slice::goal::Goal;
use crate::engine::slice::inputs::SliceError;
use crate::theory::{Expression, Literal, Premise, Signature, Term};

/// The most values of one column, and the most new facts for one goal.
const MAX_VALUES: usize = 200;

type Column = (Signature, usize);

pub struct Values<'a> {
    base: &'a GoalEvaluator<'a>,
    question: &'a Literal,
    /// Each entry has one more value than the limit if the column has too many.
    known: HashMap<Column, BTreeSet<Term>>,
}

impl<'a> Values<'a> {
    pub fn new(base: &'a GoalEvaluator<'a>, question: &'a Literal) -> Self {
        Self { base, question, known: HashMap::new() }
    }

    /// Returns the literals that fill in a goal, and whether there may be others.
    pub fn instances(
        &mut self,
        goal: &Goal,
        steps_left: &mut u64,
    ) -> Result<(Vec<Literal>, bool), SliceError> {
        let mut rows = vec![Vec::new()];
        for (at, argument) in goal.arguments.iter().enumerate() {
            let column = (goal.signature.clone(), at);
            if argument.is_none() && !self.known.contains_key(&column) {
                let values = self.find(&column, steps_left)?;
                self.known.insert(column.clone(), values);
            }
            let values = argument
                .as_ref()
                .map_or_else(|| Vec::from_iter(&self.known[&column]), |it| vec![it]);
            let longer = rows.iter().flat_map(|row: &Vec<Term>| {
                values.iter().map(move |&it| Vec::from_iter(row.iter().chain([it]).cloned()))
            });
            rows = longer.take(MAX_VALUES + 1).collect();
        }
        let is_cut = rows.is_empty() || rows.len() > MAX_VALUES;
        // No request or write can give a null.
        rows.retain(|row| !row.iter().any(|it| matches!(it, Term::Null(_))));
        let (predicate, negated) = (&goal.signature.name, goal.negated);
        let literal =
            |arguments| Literal { predicate: predicate.clone(), arguments, negated, window: None };
        Ok((rows.into_iter().map(literal).collect(), is_cut))
    }

    fn find(&self, column: &Column, steps_left: &mut u64) -> Result<BTreeSet<Term>, SliceError> {
        let (linked, mut values) = self.linked(column, steps_left)?;
        let overlay = self.base.overlay;
        for (predicate, at) in linked {
            values.extend(self.base.rule_index.declared_values(&predicate, at).cloned());
            let added = overlay.context.iter().chain(&overlay.started).chain([self.question]);
            let added = added.filter(|it| Signature::of(it) == predicate);
            values.extend(added.map(|it| it.arguments[at].clone()));
            for negated in [false, true] {
                let pattern = Goal::any(predicate.clone(), negated).pattern();
                let read = self.base.stored.visit_matches(&pattern, &mut |mut literal, _| {
                    values.insert(literal.arguments.swap_remove(at));
                    spend(steps_left)?;
                    if values.len() > MAX_VALUES { Err(SliceError::TooManySteps) } else { Ok(()) }
                });
                if values.len() > MAX_VALUES {
                    return Ok(values);
                }
                read?;
            }
        }
        Ok(values)
    }

    /// The columns that are linked to one, and the constants that the rules have for them.
    fn linked(
        &self,
        column: &Column,
        steps_left: &mut u64,
    ) -> Result<(BTreeSet<Column>, BTreeSet<Term>), SliceError> {
        let (mut linked, mut constants) = (BTreeSet::from([column.clone()]), BTreeSet::new());
        let mut open = vec![column.clone()];
        while let Some((predicate, at)) = open.pop() {
            for (_, rule) in self.base.rule_index.rules() {
                spend(steps_left)?;
                let (mut atoms, mut comparisons) = (Vec::from_iter(&rule.head), Vec::new());
                for premise in &rule.body {
                    premise.walk(&mut |it| {
                        atoms.extend(it.atom());
                        comparisons
                            .extend(matches!(it, Premise::Compare(..)).then(|| it.expressions()));
                    });
                }
                let own =
                    atoms.iter().filter(|it| signature(it) == predicate).map(|it| &it.columns[at]);
                let mut terms = Vec::from_iter(own);
                terms.retain(|it| matches!(it, Expression::Variable(_) | Expression::Constant(_)));
                let is_own =
                    |it: &Expression| matches!(it, Expression::Variable(_)) && terms.contains(&it);
                let compared = comparisons.into_iter().filter(|sides| sides.iter().any(is_own));
                let related = Vec::from_iter(compared.flatten().chain(terms.iter().copied()));
                constants.extend(related.iter().filter_map(|it| it.evaluate_constant()?.ok()));
                for atom in atoms {
                    for (at, term) in atom.columns[..atom.arity()].iter().enumerate() {
                        let is_linked =
                            matches!(term, Expression::Variable(_)) && related.contains(&term);
                        if is_linked && linked.insert((signature(atom), at)) {
                            open.push((signature(atom), at));
                        }
                    }
                }
            }
        }
        Ok((linked, constants))
    }
}
