//! Enforces `input` and `sealed`, and checks what rules read from decisions.

use std::collections::BTreeMap;
use std::mem;

use hashbrown::{HashMap, HashSet};

use super::priorities::Priorities;
use super::sources::{SourceId, Sources};
use crate::theory::{Atom, Diagnostic, Literal, Position, RestrictionKind, Symbol, Theory};

/// A change reports at most this many statements that break a restriction.
const MAX_ERRORS: usize = 20;

/// Where a statement is written.
type Place = (String, Position);

/// Who may state the facts and rules of each restricted predicate.
#[derive(Default)]
pub struct Restrictions {
    inputs: HashMap<Symbol, Place>,
    /// A predicate that two sources seal has two entries, and then neither source may define it.
    sealed: HashMap<Symbol, Vec<Place>>,
    /// For each decision, the numbers of arguments of each field's predicate.
    decisions: HashMap<Symbol, BTreeMap<Symbol, Vec<usize>>>,
}

/// Who states a fact or a rule.
#[derive(Clone, Copy)]
enum Author<'a> {
    Theory(&'a Theory),
    Assertion,
    Context,
}

fn describe((source, position): &Place) -> String {
    format!("{source}:{}", position.line)
}

impl Restrictions {
    /// Collects the restrictions of these theories, and reports those that contradict each other.
    pub fn of<'a>(
        theories: impl Iterator<Item = &'a Theory>,
        errors: &mut Vec<Diagnostic>,
    ) -> Self {
        let (mut all, mut names) = (Self::default(), HashMap::<_, Place>::new());
        for theory in theories {
            for it in &theory.restrictions {
                let (name, place) = (it.predicate.clone(), (theory.name.clone(), it.position));
                match it.kind {
                    RestrictionKind::Input | RestrictionKind::OptionalInput => {
                        all.inputs.entry(name).or_insert(place);
                    }
                    RestrictionKind::Sealed => all.sealed.entry(name).or_default().push(place),
                    RestrictionKind::OnDemand => {}
                }
            }
            for decision in &theory.decisions {
                let place = (theory.name.clone(), decision.position);
                if let Some(first) = names.insert(&decision.name, place) {
                    let (name, first) = (decision.name.as_str(), describe(&first));
                    let message = format!("{first} already has a decision named `{name}`");
                    let error = Diagnostic::error("duplicate-decision", message);
                    errors.push(error.at(&theory.name, decision.position).with_hint("rename one"));
                }
                let fields = all.decisions.entry(decision.name.clone()).or_default();
                for it in decision.predicates() {
                    fields.entry(it.field.predicate.clone()).or_default().push(it.arity());
                }
            }
        }
        let both = all.sealed.iter().filter_map(|it| Some((it.0, &it.1[0], all.inputs.get(it.0)?)));
        if let Some((name, (source, position), input)) = both.min() {
            let (name, input) = (name.as_str(), describe(input));
            let message = format!("`{name}` is an input ({input}), so it cannot be sealed");
            let hint = "only a request gives an input, and no request gives a sealed predicate";
            errors.push(Diagnostic::error("sealed", message).at(source, *position).with_hint(hint));
        }
        all
    }

    pub fn is_empty(&self) -> bool {
        self.inputs.is_empty() && self.sealed.is_empty() && self.decisions.is_empty()
    }

    fn restricts_alike(&self, other: &Self) -> bool {
        let has_same_sealers = |(name, places): (&Symbol, &Vec<Place>)| {
            let others = other.sealed.get(name).into_iter().flatten();
            places.iter().map(|it| &it.0).eq(others.map(|it| &it.0))
        };
        self.inputs.keys().all(|it| other.inputs.contains_key(it))
            && self.sealed.iter().all(has_same_sealers)
    }

    fn seal_error(&self, name: &Symbol, author: Author<'_>, what: &str) -> Option<Diagnostic> {
        let is_foreign = |place: &&Place| match author {
            Author::Theory(theory) => {
                *theory.scenario_of.as_ref().unwrap_or(&theory.name) != place.0
            }
            Author::Assertion | Author::Context => true,
        };
        let place = self.sealed.get(name)?.iter().find(is_foreign)?;
        let message = format!("`{}` is sealed ({}), so {what}", name.as_str(), describe(place));
        let hint = format!("only {} may define the predicate", place.0);
        Some(Diagnostic::error("sealed", message).with_hint(hint))
    }

    fn input_error(&self, name: &Symbol, what: &str) -> Option<Diagnostic> {
        let place = describe(self.inputs.get(name)?);
        let message = format!("`{}` is an input ({place}), so {what}", name.as_str());
        Some(Diagnostic::error("input", message).with_hint("only a request may give its facts"))
    }

    fn fact_error(&self, fact: &Literal, author: Author<'_>) -> Option<Diagnostic> {
        let name = &fact.predicate;
        if !self.inputs.contains_key(name) && !self.sealed.contains_key(name) {
            return None;
        }
        let (how, is_request) = match author {
            Author::Theory(theory) => ("given here", theory.scenario_of.is_some()),
            Author::Assertion => ("asserted", false),
            Author::Context => ("given in a context", true),
        };
        let sealed = self.seal_error(name, author, "");
        if is_request && sealed.is_none() {
            return None;
        }
        let what = format!("{:.200} cannot be {how}", fact.to_string());
        self.seal_error(name, author, &what).or_else(|| self.input_error(name, &what))
    }

    /// The errors for the facts that no client may assert.
    pub fn check_assertions<'a>(
        &self,
        facts: impl Iterator<Item = &'a Literal>,
    ) -> Vec<Diagnostic> {
        let facts = facts.take_while(|_| !self.is_empty());
        facts.filter_map(|it| self.fact_error(it, Author::Assertion)).take(MAX_ERRORS).collect()
    }

    /// The errors for the facts that no request may give.
    pub fn check_context(&self, facts: &[Literal]) -> Vec<Diagnostic> {
        let facts = facts.iter().take_while(|_| !self.sealed.is_empty());
        let errors = facts.filter_map(|it| self.fact_error(it, Author::Context));
        errors.map(|it| it.at("context", Position::default())).take(MAX_ERRORS).collect()
    }

    /// The error for a predicate that looks like a field of a decision, but is none.
    fn field_error(&self, name: &Symbol, arity: usize) -> Option<Diagnostic> {
        let (decision, path) = name.split_once('.')?;
        let fields = self.decisions.get(decision)?;
        let (message, hint) = match fields.get(name) {
            Some(arities) if arities.contains(&arity) => return None,
            Some(arities) => {
                let wanted = arities[arities.len() - 1];
                let plural = if wanted == 1 { "" } else { "s" };
                let message = format!("`{}` has {wanted} argument{plural}, not {arity}", &**name);
                (
                    message,
                    "a field has one index for each list around it, and then its value".into(),
                )
            }
            None => {
                let distance = |it: &&Symbol| strsim::osa_distance(it, name);
                let short = fields.keys().filter(|it| it.len().max(name.len()) < 128);
                let hint = match short.min_by_key(distance).filter(|it| distance(it) <= 2) {
                    Some(known) => format!("did you mean `{}`?", known.as_str()),
                    None => "add the field to the decision's `input`".to_owned(),
                };
                let name = name.as_str();
                (
                    format!(
                        "`{name}` has no facts: the decision `{decision}` has no field `{path}`"
                    ),
                    hint,
                )
            }
        };
        Some(Diagnostic::error("unknown-field", message).with_hint(hint))
    }

    fn check_facts(&self, theory: &Theory, errors: &mut Vec<Diagnostic>) {
        // One error is enough for a run of facts, such as the rows of a table.
        let shape = |it: &Literal| (it.predicate.clone(), it.arguments.len());
        for run in theory.facts.chunk_by(|one, other| shape(&one.literal) == shape(&other.literal))
        {
            let fact = &run[0].literal;
            let error = self.fact_error(fact, Author::Theory(theory)).or_else(|| {
                theory.scenario_of.as_ref()?;
                self.field_error(&fact.predicate, fact.arguments.len())
            });
            errors.extend(error.map(|it| it.at(&theory.name, run[0].origin.position)));
        }
    }

    fn check_rules(&self, theory: &Theory, errors: &mut Vec<Diagnostic>) {
        let author = Author::Theory(theory);
        for rule in theory.rules.iter().chain(theory.decisions.iter().flat_map(|it| it.rules())) {
            let mut found = Vec::from_iter(rule.head.as_ref().and_then(|head| {
                let sealed =
                    self.seal_error(&head.predicate, author, "no rule here may conclude it");
                sealed.or_else(|| self.input_error(&head.predicate, "no rule may conclude it"))
            }));
            let mut check = |it: &Atom| found.extend(self.field_error(&it.predicate, it.arity()));
            rule.body.iter().for_each(|premise| premise.for_each_atom(&mut check));
            errors.extend(found.into_iter().map(|it| it.at(&theory.name, rule.origin.position)));
            if errors.len() >= MAX_ERRORS {
                return;
            }
        }
        for unique in &theory.uniques {
            let error = self.seal_error(&unique.predicate, author, "it cannot be `unique` here");
            errors.extend(error.map(|it| it.at(&theory.name, unique.origin.position)));
        }
        // An on-demand predicate cannot be watched, and no constraint can read it.
        for it in theory.restrictions.iter().filter(|it| it.kind == RestrictionKind::OnDemand) {
            let error = self.seal_error(&it.predicate, author, "it cannot be `on-demand` here");
            errors.extend(error.map(|error| error.at(&theory.name, it.position)));
        }
    }

    fn check_priorities(
        &self,
        (id, sources): (SourceId, &Sources),
        priorities: &Priorities,
        errors: &mut Vec<Diagnostic>,
    ) {
        let theory = sources.get(id).theory();
        for (edge, priority) in priorities.edges(id).iter().zip(&theory.priorities) {
            let rules = edge.iter().flat_map(|it| [it.winner, it.loser]);
            let error = rules.filter_map(|it| sources.rule(it).1.head.as_ref()).find_map(|head| {
                self.seal_error(
                    &head.predicate,
                    Author::Theory(theory),
                    "its rules cannot be ranked here",
                )
            });
            errors.extend(error.map(|it| it.at(&theory.name, priority.position)));
        }
    }

    /// The error for a restriction on a predicate of which `fact` is already asserted.
    pub fn check_earlier_assertion(&self, fact: &Literal) -> Option<Diagnostic> {
        let name = &fact.predicate;
        let (code, what, (source, position)) = match (self.inputs.get(name), self.sealed.get(name))
        {
            (Some(place), _) => ("input", "an input", place),
            (None, Some(places)) => ("sealed", "sealed", &places[0]),
            (None, None) => return None,
        };
        let (name, fact) = (name.as_str(), fact.to_string());
        let message = format!("`{name}` cannot be {what}, because {fact:.200} is asserted");
        Some(
            Diagnostic::error(code, message)
                .at(source, *position)
                .with_hint("retract its facts first"),
        )
    }

    /// The names of the predicates whose facts cannot be asserted.
    pub fn restricts(&self, name: &Symbol) -> bool {
        self.inputs.contains_key(name) || self.sealed.contains_key(name)
    }
}

/// The restrictions in force, and those before the current change if it has replaced a theory that
/// has any.
#[derive(Default)]
pub struct RestrictionState {
    current: Restrictions,
    former: Option<Restrictions>,
}

impl RestrictionState {
    pub fn current(&self) -> &Restrictions {
        &self.current
    }

    /// Whether the current change restricts a predicate further than before.
    pub fn has_grown(&self) -> bool {
        self.former.as_ref().is_some_and(|former| !self.current.restricts_alike(former))
    }

    /// Checks the theories, if the change has replaced any.
    pub fn update(
        &mut self,
        sources: &Sources,
        priorities: &Priorities,
        errors: &mut Vec<Diagnostic>,
    ) {
        if sources.replaced().next().is_none() {
            return;
        }
        let mut found = Vec::new();
        let restricts = |it: &Theory| !(it.restrictions.is_empty() && it.decisions.is_empty());
        let is_new = sources.changed_versions().any(|it| restricts(it.theory()));
        if is_new {
            let new = Restrictions::of(sources.iter().map(|it| it.1.theory()), &mut found);
            self.former = Some(mem::replace(&mut self.current, new));
        }
        let (has_grown, replaced) =
            (self.has_grown(), HashSet::<_>::from_iter(sources.replaced().map(|it| it.0)));
        for (id, source) in sources.iter().take_while(|_| !self.current.is_empty()) {
            if has_grown || replaced.contains(&id) {
                self.current.check_facts(source.theory(), &mut found);
            }
            if is_new || replaced.contains(&id) {
                self.current.check_rules(source.theory(), &mut found);
            }
            self.current.check_priorities((id, sources), priorities, &mut found);
        }
        errors.extend(found.into_iter().take(MAX_ERRORS));
    }

    pub fn end(&mut self, is_kept: bool) {
        if let Some(former) = self.former.take().filter(|_| !is_kept) {
            self.current = former;
        }
    }
}
