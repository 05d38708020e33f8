//! Warns about facts that probably do not match what the rules and declarations expect.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use hashbrown::HashMap;

use super::names::{arguments, is_likely_typo, is_named_given};
use super::tables;
use super::vocabulary::{Vocabulary, unknown_signature};
use crate::engine::model::Relation;
use crate::engine::read::EngineView;
use crate::engine::statements::Source;
use crate::syntax::table;
use crate::theory::{
    Assumption, Declaration, Diagnostic, Fact, IGNORED_WINDOW, Literal, Position, SORT_CLASH,
    Severity, Signature, Symbol, Term, TestedSymbol, Usage, Warnings,
};

/// Bounds the comparisons of names that one change spends on suggestions for unread predicates.
const MAX_COMPARISONS: usize = 1_000_000;
/// How many predicates of one source are compared with one unread predicate.
const MAX_COMPARED: usize = 2_000;
/// How many unknown predicates of one change get a hint. A hint compares every known name.
const MAX_HINTED: usize = 100;
/// After this many lookups in the constants of several sources, one index of them all is built.
const LOOKUPS_BEFORE_MERGE: usize = 16;

type SourceLocation<'a> = (&'a str, Position);

/// What the theories expect of the facts of one predicate.
#[derive(Default)]
pub(super) struct Expectation<'a> {
    declarations: Vec<(&'a str, &'a Declaration)>,
    constants: Vec<(&'a str, &'a HashMap<String, Vec<TestedSymbol>>)>,
    /// For each symbol in lower case, the positions in `constants` of the sources that have it.
    merged_constants: OnceCell<HashMap<&'a str, Vec<usize>>>,
    lookups: Cell<usize>,
    assumptions: Vec<(&'a str, &'a Assumption)>,
    /// A similar predicate that a theory uses, if no theory uses this one.
    meant: Option<(Signature, SourceLocation<'a>)>,
    is_expected: bool,
}

impl<'a> Expectation<'a> {
    /// Collects what the named sources expect of a predicate.
    fn of(
        signature: &Signature,
        has_windows: bool,
        sources: impl Iterator<Item = (&'a str, &'a Usage)>,
    ) -> Self {
        let mut expectation = Self::default();
        for (name, usage) in sources {
            expectation.is_expected = expectation.is_expected || usage.expects(signature);
            let declarations = usage.declarations(&signature.name).iter();
            expectation.declarations.extend(declarations.map(|it| (name, it)));
            expectation.constants.extend(usage.constants(signature).map(|it| (name, it)));
            let assumptions = usage.assumptions().about(signature, has_windows);
            expectation.assumptions.extend(assumptions.map(|it| (name, it)));
        }
        expectation
    }

    pub fn is_empty(&self) -> bool {
        self.declarations.is_empty()
            && self.constants.is_empty()
            && self.assumptions.is_empty()
            && self.meant.is_none()
    }

    /// Returns a warning about a fact. The warning points at the statement that the fact fails to
    /// match.
    pub fn check(&self, fact: &Literal) -> Option<Diagnostic> {
        self.misfit(fact)
            .or_else(|| self.unread(fact))
            .or_else(|| self.letter_case(fact))
            .or_else(|| self.assumptions.iter().find_map(|(source, it)| it.check(fact, source)))
    }

    fn misfit(&self, fact: &Literal) -> Option<Diagnostic> {
        // A declaration with another arity does not apply if some theory uses the fact's own arity.
        let applies =
            |it: &Declaration| !self.is_expected || it.arguments.len() == fact.arguments.len();
        let mut declarations = self.declarations.iter().filter(|it| applies(it.1));
        declarations.find_map(|(source, it)| Some(it.misfit(fact)?.at(source, it.position)))
    }

    fn unread(&self, fact: &Literal) -> Option<Diagnostic> {
        let (Signature { name, arity }, (source, position)) = self.meant.as_ref()?;
        let guess = match *name == fact.predicate {
            true => format!("`{}` takes {}", name.as_str(), arguments(*arity)),
            false => format!("did you mean `{}`?", name.as_str()),
        };
        let message = format!("no rule reads {:.200}; {guess}", fact.to_string());
        let hint = "correct the fact, or declare its predicate with `(predicate NAME)`";
        Some(Diagnostic::warning("unread-fact", message).at(source, *position).with_hint(hint))
    }

    /// Returns the constants of those sources that may have this symbol in lower case.
    fn constants_like(
        &self,
        lower: &str,
    ) -> impl Iterator<Item = (&'a str, &'a HashMap<String, Vec<TestedSymbol>>)> {
        self.lookups.set(self.lookups.get() + 1);
        let is_merged = self.constants.len() > 1 && self.lookups.get() > LOOKUPS_BEFORE_MERGE;
        let merge = || {
            let mut merged = HashMap::<_, Vec<_>>::new();
            for (at, &(_, all)) in self.constants.iter().enumerate() {
                all.keys().for_each(|lower| merged.entry(lower.as_str()).or_default().push(at));
            }
            merged
        };
        let found =
            is_merged.then(|| self.merged_constants.get_or_init(merge).get(lower)).flatten();
        let all = 0..if is_merged { 0 } else { self.constants.len() };
        found.into_iter().flatten().copied().chain(all).map(|at| self.constants[at])
    }

    fn letter_case(&self, fact: &Literal) -> Option<Diagnostic> {
        fact.arguments.iter().enumerate().filter(|_| !self.constants.is_empty()).find_map(
            |(column, term)| {
                let Term::Symbol(symbol) = term else { return None };
                let is_lower = symbol.bytes().all(|it| it.is_ascii() && !it.is_ascii_uppercase());
                let lower = (!is_lower).then(|| symbol.to_lowercase());
                let lower = lower.as_deref().unwrap_or(symbol);
                let mut alike = self.constants_like(lower).flat_map(|(source, all)| {
                    let alike = all.get(lower).into_iter().flatten();
                    alike.filter(move |it| it.column == column).map(move |it| (source, it))
                });
                let (source, wanted) = alike.next().filter(|it| it.1.symbol != *symbol)?;
                alike.all(|it| it.1.symbol != *symbol).then(|| {
                    let message = format!(
                        "{:.200} has `{}`, but a rule asks for `{}`",
                        fact.to_string(),
                        symbol.as_str(),
                        wanted.symbol.as_str()
                    );
                    let hint =
                        "spell both alike, or add `(meta LABEL (allow letter-case))` to the rule";
                    Diagnostic::warning("letter-case", message)
                        .at(source, wanted.position)
                        .with_hint(hint)
                })
            },
        )
    }
}

pub(super) struct Expectations<'a> {
    view: EngineView<'a>,
    known: HashMap<Signature, Rc<Expectation<'a>>>,
    sources_read: usize,
    facts_read: usize,
    comparisons: usize,
}

impl<'a> Expectations<'a> {
    pub fn new(view: EngineView<'a>) -> Self {
        Self { view, known: HashMap::new(), sources_read: 0, facts_read: 0, comparisons: 0 }
    }

    pub fn steps(&self) -> usize {
        self.sources_read + self.facts_read + self.comparisons
    }

    pub fn of(&mut self, signature: &Signature) -> Rc<Expectation<'a>> {
        if let Some(known) = self.known.get(signature) {
            return Rc::clone(known);
        }
        // Generated theories may have a predicate for each fact, so the cache is bounded.
        if self.known.len() >= MAX_COMPARED {
            self.known.clear();
        }
        let expectation = Rc::new(self.collect(signature));
        self.known.insert(signature.clone(), Rc::clone(&expectation));
        expectation
    }

    fn collect(&mut self, signature: &Signature) -> Expectation<'a> {
        let catalog = self.view.model().catalog();
        let mut named = catalog.named(&signature.name, signature.arity);
        let is_expected =
            named.any(|it| catalog.predicate(Relation::new(it, false)).is_mentioned());
        let sources = self.view.sources().using(&signature.name);
        self.sources_read += sources.len();
        let sources = sources.into_iter().map(|it| (it.theory().name(), it.usage()));
        let has_windows = catalog.find(&signature.name, signature.arity, true).is_some();
        let mut expectation = Expectation::of(signature, has_windows, sources);
        expectation.is_expected |= is_expected;
        if !expectation.is_expected && self.comparisons < MAX_COMPARISONS {
            expectation.meant = self.nearest(signature);
        }
        expectation
    }

    fn nearest(
        &mut self,
        Signature { name, arity }: &Signature,
    ) -> Option<(Signature, SourceLocation<'a>)> {
        let view = self.view;
        let known = view.sources().iter().flat_map(|(_, source)| {
            let tested = source.usage().tested().iter().map(|(it, at)| (&it.name, it.arity, *at));
            let declared = source.theory().declarations.iter();
            let declared = declared.map(|it| (&it.predicate, it.arguments.len(), it.position));
            declared.chain(tested).take(MAX_COMPARED).map(|it| (it, source.theory().name()))
        });
        let alike = known.inspect(|_| self.comparisons += 1).filter(|&((other, count, _), _)| {
            // If `employee` has facts, `employees` is probably a separate predicate and not a typo.
            let is_plural =
                || name.strip_suffix('s') == Some(other) && is_named_given(view, other, count);
            other == name || (count == *arity && is_likely_typo(name, other) && !is_plural())
        });
        let ((other, count, position), source) =
            alike.min_by_key(|&((other, count, _), _)| (other != name, count.abs_diff(*arity)))?;
        Some((Signature { name: other.clone(), arity: count }, (source, position)))
    }

    /// Visits each item with what is expected of its fact.
    fn for_each<'f, T>(
        &mut self,
        items: impl Iterator<Item = (&'f Literal, T)>,
        mut visit: impl FnMut(&Expectation<'a>, &'f Literal, T),
    ) {
        for (fact, item) in items {
            self.facts_read += 1;
            visit(&self.of(&Signature::of(fact)), fact, item);
        }
    }
}

/// Checks the facts that a source states. Each warning points at its fact.
pub(super) fn lint(expectations: &mut Expectations<'_>, source: &Source, warnings: &mut Warnings) {
    let view = expectations.view;
    let facts = source.theory().facts.iter().map(|Fact { literal, origin }| (literal, origin));
    let mut propositions = 0;
    let typed = facts.filter(|(fact, _)| {
        propositions += usize::from(fact.arguments.is_empty());
        !fact.arguments.is_empty() || propositions <= MAX_COMPARED
    });
    expectations.for_each(typed, |expectation, fact, origin| {
        let Some(warning) = expectation.check(fact) else { return };
        // The rule's own lint has reported these.
        if [IGNORED_WINDOW, SORT_CLASH].contains(&&*warning.code)
            && warning.source == source.theory().name()
        {
            return;
        }
        // If nothing gives the predicate that the rule reads, the rule gets `near-miss` instead.
        let is_reported_at_rule = warning.code == "unread-fact"
            && expectation.meant.as_ref().is_some_and(|(it, _)| {
                !is_named_given(view, &it.name, it.arity)
                    && view
                        .sources()
                        .iter()
                        .all(|(_, other)| !other.theory().declared.contains(&it.name))
            });
        if !is_reported_at_rule {
            warnings.push(warning.at("", origin.position));
        }
    });
}

/// Warns about context facts that break a declaration, or differ from a premise only in letter
/// case.
pub(in crate::engine) fn of_context<'a>(
    context: &[Literal],
    sources_for: impl Fn(&Symbol) -> Vec<(&'a str, &'a Usage)>,
) -> Vec<Diagnostic> {
    let (mut known, mut warnings) = (HashMap::new(), Warnings::default());
    for fact in context {
        let entry = known.entry(Signature::of(fact));
        let expectation = entry
            .or_insert_with_key(|it| Expectation::of(it, true, sources_for(&it.name).into_iter()));
        expectation.check(fact).into_iter().for_each(|it| warnings.push(it));
    }
    warnings.into_vec()
}

/// Returns the errors that `--strict` reports for these facts and for the facts of the named
/// sources.
pub(in crate::engine) fn strict_errors(
    view: EngineView<'_>,
    facts: &[Literal],
    sources: &[&str],
) -> Vec<Diagnostic> {
    let sources = sources.iter().filter_map(|name| view.sources().find(name));
    let theories = sources.map(|id| view.sources().get(id).theory());
    let written = theories.clone().flat_map(|theory| {
        theory.facts.iter().map(|it| (&it.literal, Some((theory.name(), it.origin.position))))
    });
    let (mut errors, mut verdicts) = (Warnings::default(), HashMap::new());
    let vocabulary = Vocabulary::in_force(view);
    let all = facts.iter().map(|fact| (fact, None)).chain(written);
    Expectations::new(view).for_each(all, |expectation, fact, place| {
        let is_in_theory = place.is_some_and(|(source, _)| table::predicate_of(source).is_none());
        let error = expectation.misfit(fact).or_else(|| {
            let is_hinted = verdicts.len() < MAX_HINTED;
            let verdict = verdicts.entry((!is_in_theory).then(|| Signature::of(fact))?);
            let judge = |it: &Signature| match is_hinted {
                true => vocabulary.unknown(it, &[]),
                false => (!vocabulary.has(it)).then(|| unknown_signature(it)),
            };
            verdict.or_insert_with_key(judge).clone()
        });
        if let Some(error) = error {
            let error =
                place.into_iter().fold(error, |it, (source, position)| it.at(source, position));
            errors.push(Diagnostic { severity: Severity::Error, ..error });
        }
    });
    for error in theories.flat_map(|it| tables::misordered(view, it)) {
        errors.push(Diagnostic { severity: Severity::Error, ..error });
    }
    errors.into_vec()
}
