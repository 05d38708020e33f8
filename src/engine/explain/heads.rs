//! Finds the rules whose heads match a literal or a pattern.

use std::cell::OnceCell;

use hashbrown::HashMap;

use super::scope::SliceScope;
use crate::engine::model::{RuleId, Terms, Value};
use crate::engine::program::ClauseKind;
use crate::engine::read::{Bindings, EngineView, RuleEvaluator};
use crate::theory::{Atom, Expression, Pattern, PatternTerm, Rule, Symbol};

/// A head's name, arity, sign and whether it has a window.
type HeadKey<'a> = (&'a Symbol, usize, bool, bool);

fn key_of(atom: &Atom) -> HeadKey<'_> {
    (&atom.predicate, atom.arity(), atom.negated, atom.windowed)
}

/// Indexes the rules by their heads, on first use. Ground clauses are left out, because the program
/// already indexes them by atom.
pub(super) struct RulesByHead<'a> {
    view: EngineView<'a>,
    rules: OnceCell<HashMap<HeadKey<'a>, Vec<RuleId>>>,
    scope: Option<SliceScope<'a>>,
}

impl<'a> RulesByHead<'a> {
    pub fn new(view: EngineView<'a>, scope: Option<SliceScope<'a>>) -> Self {
        Self { view, rules: OnceCell::new(), scope }
    }

    pub fn is_derived(&self, atom: &Atom) -> bool {
        match self.scope {
            Some(scope) => (scope.is_derived)(atom),
            None => !self.rules_for_atom(atom).is_empty(),
        }
    }

    pub fn rules_for_atom(&self, atom: &Atom) -> Vec<RuleId> {
        self.rules_for(key_of(atom))
    }

    pub fn rules_for(&self, key: HeadKey<'_>) -> Vec<RuleId> {
        let program = self.view.program();
        let heads: &HashMap<HeadKey<'_>, _> = self.rules.get_or_init(|| {
            let mut heads = HashMap::<_, Vec<_>>::new();
            for (id, _, rule) in self.view.rules() {
                let last =
                    program.clauses_of(id).last().map(|&clause| program.clause(clause).kind());
                if let Some(head) =
                    rule.head.as_ref().filter(|_| !matches!(last, Some(ClauseKind::Ground(..))))
                {
                    heads.entry(key_of(head)).or_default().push(id);
                }
            }
            heads
        });
        heads.get(&key).cloned().unwrap_or_default()
    }
}

/// Unifies a rule's head with the columns that are known. Returns `None` if they cannot match.
pub(super) fn unify_head(
    rule: &Rule,
    columns: &[Option<Value>],
    terms: &mut impl Terms,
) -> Option<Bindings> {
    let mut bindings = Bindings::open(rule);
    let fits = rule.head.as_ref()?.columns.iter().zip(columns).all(|pair| match pair {
        (Expression::Constant(own), Some(value)) => terms.intern(own).same_as(*value),
        (Expression::Variable(it), Some(value)) => bindings.bind_from_goal(*it, *value),
        _ => true,
    });
    fits.then_some(bindings)
}

/// Unifies a rule's head with a pattern. Returns `None` if the rule cannot conclude a match.
pub(super) fn unify_with_pattern(
    rule: &Rule,
    pattern: &Pattern,
    terms: &mut impl Terms,
) -> Option<Bindings> {
    rule.head.as_ref().filter(|it| {
        (&it.predicate, it.arity(), it.negated)
            == (&pattern.predicate, pattern.arguments.len(), pattern.negated)
            && (it.windowed || pattern.window.is_none())
    })?;
    let value = |column: &PatternTerm| match column {
        PatternTerm::Given(term) => Some(terms.intern(term)),
        PatternTerm::Variable(_) | PatternTerm::Wildcard => None,
    };
    let columns = pattern.arguments.iter().chain(pattern.window.iter().flatten());
    let columns: Vec<_> = columns.map(value).collect();
    unify_head(rule, &columns, terms)
}

/// The pattern of the literals that match a premise. Returns `None` if an argument is computed and
/// has no value, because a pattern cannot express such an argument.
pub(super) fn premise_pattern(
    evaluator: &mut RuleEvaluator<'_>,
    rule: &Rule,
    atom: &Atom,
    bindings: &Bindings,
) -> Option<Pattern> {
    let column = |it: &Expression| match (evaluator.evaluate(it, bindings).ok()?, it) {
        (Some(value), _) => Some(PatternTerm::Given(evaluator.term(value))),
        (None, Expression::Wildcard) => Some(PatternTerm::Wildcard),
        (None, Expression::Variable(it)) => match rule.variables[it.index()].as_str() {
            "_" => Some(PatternTerm::Wildcard),
            name => Some(PatternTerm::Variable(Symbol::new(name.trim_start_matches('?')))),
        },
        (None, _) => None,
    };
    let mut arguments = atom.columns.iter().map(column).collect::<Option<Vec<_>>>()?;
    let window = arguments.split_off(atom.arity()).try_into().ok();
    Some(Pattern { predicate: atom.predicate.clone(), arguments, negated: atom.negated, window })
}
