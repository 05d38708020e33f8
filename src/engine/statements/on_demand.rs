//! Decides which predicates are on demand, and so which rules the engine leaves unevaluated.
//!
//! The rules of an on-demand predicate are compiled like all others, so that they are checked and
//! linted. The maintainer never installs their clauses, and the model therefore holds only the
//! predicate's facts.

use std::mem;

use hashbrown::{HashMap, HashSet};

use super::editor::StatementEditor;
use super::sources::Sources;
use crate::engine::interface::Materialize;
use crate::engine::model::RuleId;
use crate::engine::name_filter::NameFilter;
use crate::theory::{Atom, Diagnostic, Rule, Signature, Symbol, Theory};

/// Why a predicate is on demand. If both causes apply, the greater one counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum OnDemandCause {
    /// The predicate is named by `on-demand`, or depends on one that is.
    Declared,
    /// The predicate is an input, or depends on one.
    Input,
}

/// The on-demand predicates of a set of theories.
#[derive(Default)]
pub struct OnDemand {
    /// The names in `on-demand` and `input` statements, which cover every arity.
    declared: HashMap<Symbol, OnDemandCause>,
    /// The heads of the rules that depend on those names.
    dependent: HashMap<Signature, OnDemandCause>,
    names: NameFilter,
}

fn declarations(theory: &Theory) -> impl Iterator<Item = (&Symbol, OnDemandCause)> {
    let inputs = theory.inputs().map(|it| (it.0, OnDemandCause::Input));
    inputs.chain(theory.on_demand().map(|it| (it, OnDemandCause::Declared)))
}

impl OnDemand {
    pub fn of<'a>(theories: impl Iterator<Item = &'a Theory> + Clone) -> Self {
        let mut on_demand = Self::default();
        for (name, cause) in theories.clone().flat_map(declarations) {
            let known = on_demand.declared.entry(name.clone()).or_insert(cause);
            *known = cause.max(*known);
        }
        if on_demand.is_empty() {
            return on_demand;
        }
        let (mut heads_by_premise, mut open) = (HashMap::<_, Vec<&Atom>>::new(), Vec::new());
        for rule in theories.flat_map(|theory| &theory.rules) {
            let Some(head) = &rule.head else { continue };
            for premise in &rule.body {
                premise.for_each_atom(&mut |atom| {
                    heads_by_premise.entry((&atom.predicate, atom.arity())).or_default().push(head);
                    open.extend(on_demand.declared.get(&atom.predicate).map(|&it| (head, it)));
                });
            }
        }
        while let Some((head, cause)) = open.pop() {
            if on_demand.cause_of_atom(head) < Some(cause) {
                let signature = Signature { name: head.predicate.clone(), arity: head.arity() };
                on_demand.dependent.insert(signature, cause);
                let above = heads_by_premise.get(&(&head.predicate, head.arity()));
                open.extend(above.into_iter().flatten().map(|&it| (it, cause)));
            }
        }
        let names = on_demand.declared.keys().chain(on_demand.dependent.keys().map(|it| &it.name));
        on_demand.names = NameFilter::of(names.map(Symbol::as_str));
        on_demand
    }

    pub fn is_empty(&self) -> bool {
        self.declared.is_empty()
    }

    pub fn has_inputs(&self) -> bool {
        self.declared.values().any(|&it| it == OnDemandCause::Input)
    }

    /// The names of the on-demand predicates.
    pub fn names(&self) -> NameFilter {
        self.names
    }

    pub fn contains(&self, signature: &Signature) -> bool {
        self.cause(signature).is_some()
    }

    pub fn is_input(&self, name: &Symbol) -> bool {
        self.declared.get(name) == Some(&OnDemandCause::Input)
    }

    #[cfg(feature = "daemon")]
    pub fn depends_on_input(&self, signature: &Signature) -> bool {
        self.cause(signature) == Some(OnDemandCause::Input)
    }

    pub fn cause(&self, signature: &Signature) -> Option<OnDemandCause> {
        self.declared.get(&signature.name).max(self.dependent.get(signature)).copied()
    }

    fn cause_of_atom(&self, atom: &Atom) -> Option<OnDemandCause> {
        self.cause(&Signature { name: atom.predicate.clone(), arity: atom.arity() })
    }

    /// Why a rule or a constraint is on demand, if it is.
    pub fn cause_of_rule(&self, rule: &Rule) -> Option<OnDemandCause> {
        if self.is_empty() {
            return None;
        }
        let mut cause = rule.head.as_ref().and_then(|head| self.cause_of_atom(head));
        for premise in &rule.body {
            premise.for_each_atom(&mut |atom| cause = cause.max(self.cause_of_atom(atom)));
        }
        cause
    }
}

#[derive(Default)]
struct State {
    predicates: OnDemand,
    materialize: Materialize,
    /// The rules whose clauses are not installed.
    unevaluated: HashSet<RuleId>,
}

/// Keeps the on-demand predicates and rules in step with the sources.
#[derive(Default)]
pub struct OnDemandRules {
    current: State,
    /// The undo log: the state before this change, if the change has replaced it.
    previous: Option<State>,
}

impl Materialize {
    fn covers(self, cause: OnDemandCause) -> bool {
        match self {
            Self::Nothing => false,
            Self::WithoutInputs => cause == OnDemandCause::Declared,
            Self::Everything => true,
        }
    }
}

impl OnDemandRules {
    pub fn predicates(&self) -> &OnDemand {
        &self.current.predicates
    }

    /// Whether the model lacks the conclusions of this predicate's rules.
    pub fn omits_predicate(&self, signature: &Signature) -> bool {
        let State { predicates, materialize, .. } = &self.current;
        predicates.cause(signature).is_some_and(|cause| !materialize.covers(cause))
    }

    /// Whether the engine follows the `on-demand` statements, as the engine of a database does.
    pub fn are_followed(&self) -> bool {
        self.current.materialize == Materialize::Nothing
    }

    pub fn omits_rule(&self, rule: RuleId) -> bool {
        self.current.unevaluated.contains(&rule)
    }

    /// Finds the on-demand rules again, if the change can have affected them. This takes one pass
    /// over all rules.
    pub(super) fn update(
        &mut self,
        sources: &Sources,
        materialize: Option<Materialize>,
        editor: &mut StatementEditor<'_>,
    ) {
        let materialize = materialize.unwrap_or(self.current.materialize);
        if materialize == self.current.materialize && !self.is_affected(sources) {
            return;
        }
        let predicates = OnDemand::of(sources.iter().map(|it| it.1.theory()));
        let added: HashSet<_> = editor.program().added_rules().iter().copied().collect();
        let mut unevaluated = HashSet::new();
        for (_, source) in sources.iter() {
            let name = source.theory().name();
            for (id, rule) in source.rules() {
                let cause = predicates.cause_of_rule(rule);
                if rule.head.is_none() && cause == Some(OnDemandCause::Declared) {
                    let error = uncheckable(rule, &predicates).at(name, rule.origin.position);
                    editor.errors().push(error);
                }
                let is_omitted = cause.is_some_and(|cause| !materialize.covers(cause));
                unevaluated.extend(is_omitted.then_some(id));
                // Compiling a rule again withdraws its old clauses and offers new ones to install.
                if is_omitted != self.omits_rule(id) && !added.contains(&id) {
                    editor.recompile(name, id, rule);
                }
            }
        }
        let state = State { predicates, materialize, unevaluated };
        self.previous = Some(mem::replace(&mut self.current, state));
    }

    fn is_affected(&self, sources: &Sources) -> bool {
        sources.changed_versions().map(|source| source.theory()).any(|theory| {
            declarations(theory).next().is_some()
                || theory.rules.iter().any(|it| self.predicates().cause_of_rule(it).is_some())
        })
    }

    pub(super) fn end(&mut self, is_kept: bool) {
        if let Some(previous) = self.previous.take().filter(|_| !is_kept) {
            self.current = previous;
        }
    }
}

/// The error for a constraint that reads an on-demand predicate and no input.
fn uncheckable(constraint: &Rule, predicates: &OnDemand) -> Diagnostic {
    let mut first = None;
    for premise in &constraint.body {
        premise.for_each_atom(&mut |atom| {
            first = first.or(predicates.cause_of_atom(atom).map(|_| atom.predicate.as_str()));
        });
    }
    let message = format!(
        "the constraint {} reads `{}`, which is on demand, so no write could check the constraint",
        constraint.name(),
        first.unwrap_or_default()
    );
    Diagnostic::error("on-demand-constraint", message)
        .with_hint("state the constraint on stored predicates, or remove the `on-demand` statement")
}
