//! A read-only borrow of all the parts of an engine.

use std::convert::Infallible;

use crate::engine::collections::Id;
use crate::engine::interface::{Mode, Options};
use crate::engine::model::{AtomId, Dictionary, Level, Model, Relation, RuleId, decode, find};
use crate::engine::program::Program;
use crate::engine::statements::{Sources, Statements};
use crate::theory::{
    Diagnostic, LabelReference, Literal, Origin, Pattern, PatternTerm, Position, Rule, Symbol,
    Theory, Verdict,
};

#[derive(Clone, Copy)]
pub struct EngineView<'a> {
    options: Options,
    now: Option<i64>,
    statements: &'a Statements,
    program: &'a Program,
    model: &'a Model,
    terms: &'a Dictionary,
}

impl<'a> EngineView<'a> {
    pub fn new(
        (options, now): (Options, Option<i64>),
        statements: &'a Statements,
        program: &'a Program,
        model: &'a Model,
        terms: &'a Dictionary,
    ) -> Self {
        Self { options, now, statements, program, model, terms }
    }

    pub fn options(self) -> Options {
        self.options
    }

    pub fn now(self) -> Option<i64> {
        self.now
    }

    pub fn is_scalable(self) -> bool {
        self.options.mode == Mode::Scalable
    }

    pub fn statements(self) -> &'a Statements {
        self.statements
    }

    pub fn sources(self) -> &'a Sources {
        self.statements.sources()
    }

    pub fn program(self) -> &'a Program {
        self.program
    }

    /// Whether any literal may have an opposite or a rival. If none can, callers skip looking for
    /// them.
    pub fn may_have_conflicts(self) -> bool {
        self.model.has_had_opposites() || self.program.has_keys()
    }

    pub fn model(self) -> &'a Model {
        self.model
    }

    pub fn terms(self) -> &'a Dictionary {
        self.terms
    }

    pub fn rule(self, id: RuleId) -> &'a Rule {
        self.sources().rule(id).1
    }

    /// Returns a rule's source and position, which also sort rules in written order.
    pub fn location(self, id: RuleId) -> (&'a str, Position) {
        let (theory, rule) = self.sources().rule(id);
        (theory.name(), rule.origin.position)
    }

    pub fn find(self, literal: &Literal) -> Option<AtomId> {
        find(literal, self.model, self.terms)
    }

    pub fn level(self, literal: &Literal) -> Level {
        self.find(literal).map_or(Level::Unsupported, |atom| self.model.level(atom))
    }

    pub fn literal(self, atom: AtomId) -> Literal {
        decode(
            (self.model.relation(atom), self.model.values(atom)),
            self.model.catalog(),
            self.terms,
        )
    }

    /// Returns the relation itself, or its potential counterpart if `is_potential`.
    pub fn layer(self, relation: Relation, is_potential: bool) -> Option<Relation> {
        if is_potential { self.model.catalog().potential(relation) } else { Some(relation) }
    }

    /// Returns the places where theories state an atom as a fact.
    pub fn given_at(self, atom: AtomId) -> impl Iterator<Item = (&'a Theory, Origin)> {
        self.giving_facts(atom).flat_map(move |fact| {
            self.sources().iter().flat_map(move |(_, source)| {
                source.facts_for(fact).map(|fact| (source.theory(), fact.origin))
            })
        })
    }

    /// Returns the atom if it is a fact and, for a permission, also the duty that implies it.
    pub fn giving_facts(self, atom: AtomId) -> impl Iterator<Item = AtomId> {
        let is_fact = self.model.is_fact(atom);
        let duty = (is_fact && self.model.relation(atom).is_negated())
            .then(|| self.find(&self.literal(atom).implying_duty()?));
        is_fact.then_some(atom).into_iter().chain(duty.flatten())
    }

    /// Returns the rules that have a clause which could support an atom, in written order.
    pub fn supporting_rules(self, atom: AtomId) -> Vec<RuleId> {
        let templates = self.program.clause_index().templates_for(self.model.relation(atom));
        let ids = templates.iter().chain(self.program.clause_index().ground_supports(atom));
        let clauses = ids.map(|&id| (id, self.program.clause(id)));
        let in_force = clauses.filter(|(id, it)| {
            it.role().supports && self.program.clauses_of(it.rule()).contains(id)
        });
        let mut rules: Vec<_> = in_force.map(|(_, clause)| clause.rule()).collect();
        rules.sort_by_cached_key(|&rule| (self.location(rule), rule));
        rules.dedup();
        rules
    }

    /// Every rule in force with its source, ordered by source and position.
    pub fn rules(self) -> impl Iterator<Item = (RuleId, &'a str, &'a Rule)> {
        let sources = self.sources().iter().map(|(_, source)| source);
        sources
            .flat_map(|source| source.rules().map(|(id, rule)| (id, source.theory().name(), rule)))
    }

    /// The rule that `label` or `source#label` names; `@line:column` names an unlabelled one.
    pub fn find_rule(self, reference: &str) -> Result<RuleId, Diagnostic> {
        let qualified = reference
            .match_indices('#')
            .map(|(at, _)| (Some(&reference[..at]), &reference[at + 1..]));
        for (source, label) in [(None, reference)].into_iter().chain(qualified) {
            let mut found = self.sources().candidates(&LabelReference {
                source: source.map(|name| Box::new(Symbol::new(name))),
                label: Symbol::new(label),
            });
            if found.is_empty() && label.starts_with('@') {
                let named = self.rules().filter(|(_, name, rule)| {
                    source.is_none_or(|it| it == *name) && rule.name() == label
                });
                found.extend(
                    named.map(|(id, ..)| id).filter(|&id| self.sources().as_written(id) == id),
                );
            }
            match found[..] {
                [] => {}
                [only] => return Ok(only),
                [first, second, ..] => return Err(self.sources().ambiguity(label, first, second)),
            }
        }
        Err(Diagnostic::error("unknown-rule", format!("no rule is named `{reference}`")))
    }

    /// Returns the rule that a marker atom refers to. A marker is an atom of
    /// [`Relation::VIOLATIONS`] or [`Relation::CHASE_CUTS`], whose only argument is a rule's id.
    pub fn marked_rule(self, atom: AtomId) -> RuleId {
        RuleId::from_index(self.model.values(atom)[0].small_whole().unwrap_or_default() as usize)
    }
}

/// Returns the conclusions that match a pattern, sorted.
pub fn matches(view: EngineView<'_>, pattern: &Pattern) -> Vec<(Literal, Verdict)> {
    let mut found = Vec::new();
    let Ok(()) = visit_matches::<Infallible>(view, pattern, &mut |literal, verdict| {
        found.push((literal, verdict));
        Ok(())
    });
    found.sort();
    found
}

/// Visits the conclusions that match a pattern, in the model's order, until `visit` fails.
pub fn visit_matches<E>(
    view: EngineView<'_>,
    pattern: &Pattern,
    visit: &mut dyn FnMut(Literal, Verdict) -> Result<(), E>,
) -> Result<(), E> {
    let known = pattern.arguments.iter().map(|argument| match argument {
        PatternTerm::Given(term) => view.terms().find(term).map(Some),
        _ => Some(None),
    });
    let Some(mut known) = known.collect::<Option<Vec<_>>>() else { return Ok(()) };
    let model = view.model();
    for predicate in model.catalog().named(&pattern.predicate, pattern.arguments.len()) {
        let relation = Relation::new(predicate, pattern.negated);
        known.resize(model.catalog().predicate(relation).width(), None);
        let atoms = model.matching(relation, &known).map(|it| (it, model.level(it).verdict()));
        let concluded = atoms.filter(|it| it.1 != Verdict::Unproved);
        let mut found =
            concluded.map(|it| (view.literal(it.0), it.1)).filter(|it| pattern.matches(&it.0));
        found.try_for_each(|(literal, verdict)| visit(literal, verdict))?;
    }
    Ok(())
}
