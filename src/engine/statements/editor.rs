//! Passes added and removed statements to the program and the maintainer, and collects the errors.

use std::time::{Duration, Instant};

use crate::engine::interface::Options;
use crate::engine::maintain::Maintainer;
use crate::engine::model::{
    AtomId, Dictionary, Encoded, Model, PredicateId, Relation, RuleId, Value, Values, encode_all,
    find,
};
use crate::engine::program::{Compiler, Program};
use crate::theory::{Diagnostic, Literal, Modality, Rule};

pub struct StatementEditor<'a> {
    options: Options,
    program: &'a mut Program,
    model: &'a mut Model,
    terms: &'a mut Dictionary,
    maintainer: &'a mut Maintainer,
    changed: u64,
    errors: Vec<Diagnostic>,
    deadline: Option<Instant>,
    is_cut: bool,
}

impl<'a> StatementEditor<'a> {
    pub fn new(
        options: Options,
        program: &'a mut Program,
        model: &'a mut Model,
        terms: &'a mut Dictionary,
        maintainer: &'a mut Maintainer,
        time: Duration,
    ) -> Self {
        let (deadline, errors) = (Instant::now().checked_add(time), Vec::new());
        Self {
            options,
            program,
            model,
            terms,
            maintainer,
            changed: 0,
            errors,
            deadline,
            is_cut: false,
        }
    }

    /// Whether there is time for another theory. If not, the change must be refused.
    pub fn has_time_left(&mut self) -> bool {
        self.is_cut |= self.deadline.is_some_and(|deadline| Instant::now() > deadline);
        !self.is_cut
    }

    /// Whether some theories were left out for lack of time.
    pub fn is_cut(&self) -> bool {
        self.is_cut
    }

    /// Returns the number of statements that were added or removed, and the errors found in them.
    pub fn finish(self) -> (u64, Vec<Diagnostic>) {
        (self.changed, self.errors)
    }

    pub fn program(&mut self) -> &mut Program {
        self.program
    }

    pub fn model(&self) -> &Model {
        self.model
    }

    /// Reserves memory for this many more facts and rules.
    pub fn reserve_bulk(&mut self, facts: usize, rules: usize) {
        let atoms = (facts + rules) / 8 * 9;
        self.model.reserve_bulk(atoms);
        self.model.catalog_mut().reserve_names(rules);
        self.program.reserve_bulk(rules / 8 * 9, atoms);
    }

    pub fn note_changes(&mut self, count: usize) {
        self.changed += count as u64;
    }

    pub fn errors(&mut self) -> &mut Vec<Diagnostic> {
        &mut self.errors
    }

    pub fn find(&self, literal: &Literal) -> Option<AtomId> {
        find(literal, self.model, self.terms)
    }

    pub fn encode(&mut self, literals: &[&Literal]) -> Vec<Encoded> {
        encode_all(literals, self.model, self.terms)
    }

    /// Counts a fact. An obligation or a prohibition also counts as the permission that it implies.
    pub fn count_fact(
        &mut self,
        fact @ (relation, values): (Relation, &[Value]),
        is_added: bool,
    ) -> AtomId {
        self.changed += 1;
        let predicate = self.model.catalog().predicate(relation);
        if let Some(dual) =
            Modality::dual_predicate(predicate.name()).filter(|_| !relation.is_negated())
        {
            let (arity, is_windowed) = (predicate.arity(), predicate.is_windowed());
            let permission =
                Relation::new(self.model.catalog_mut().intern(&dual, arity, is_windowed), true);
            self.maintainer.count_fact(self.program, self.model, (permission, values), is_added);
        }
        self.maintainer.count_fact(self.program, self.model, fact, is_added)
    }

    /// Removes a fact whose numbers were stated in these spellings.
    pub fn remove_fact(&mut self, atom: AtomId, spellings: &[u8]) {
        let values = self.model.values(atom).iter().zip(spellings);
        let values: Values =
            values.map(|(value, &spelling)| value.with_spelling(spelling)).collect();
        self.count_fact((self.model.relation(atom), &values), false);
    }

    pub fn add_rule(&mut self, source: &str, rule: &Rule) -> RuleId {
        self.changed += 1;
        let (id, outcome) =
            self.program.add_rule(rule, &mut Compiler::new(self.options, self.model, self.terms));
        self.errors.extend(outcome.err().map(|error| error.at(source, rule.origin.position)));
        id
    }

    pub fn remove_rule(&mut self, id: RuleId) {
        self.changed += 1;
        self.program.remove_rule(id);
    }

    pub fn recompile(&mut self, source: &str, id: RuleId, rule: &Rule) {
        let outcome = self.program.recompile(
            id,
            rule,
            &mut Compiler::new(self.options, self.model, self.terms),
        );
        self.errors.extend(outcome.err().map(|error| error.at(source, rule.origin.position)));
    }

    pub fn take_newly_windowed(&mut self) -> Vec<PredicateId> {
        self.model.catalog_mut().take_newly_windowed()
    }
}
