//! The checks of `ceteris prove`. The engine confirms every counterexample before it is reported.

use super::formula::{FALSE, Formula, TRUE};
use super::input::{Documents, Input};
use super::output::Json;
use super::program::{Answer, Program, Results, Version};
use super::search::Search;
use super::solver::{Solver, Stop};
use super::value::Encoding;
use crate::engine::explain::Explanation;
use crate::engine::{Budget, Change, Engine, Refusal, RefusalKind};
use crate::syntax::document;
use crate::theory::{
    Atom, Decision, Diagnostic, Field, Literal, Origin, OutputKind, Presence, Rule, RuleKind,
    Shape, Symbol, Term, Theory,
};

/// A check is unknown after the engine has rejected this many of the solver's documents.
const MAX_REJECTED: usize = 32;

#[derive(Clone, Copy)]
pub(crate) enum Check<'a> {
    Conclusive,
    Impossible(&'a Rule),
    /// The old version gives the same answers.
    Equivalent(Version<'a>),
    /// Wherever one of these flags is true, it is true in the old version too.
    NeverGains(Version<'a>, &'a [Symbol]),
}

/// What the engine does with a counterexample.
pub(crate) enum Evidence {
    Inconclusive(Vec<Diagnostic>),
    Possible(Box<Explanation>),
    /// The output documents or errors of the old and the new version.
    Different([Result<String, Refusal>; 2]),
}

pub(crate) enum Status {
    /// The sentences say which documents the proof leaves out.
    Proved(Vec<String>),
    /// The counterexample is JSON text.
    Refuted(String, Evidence),
    Unknown(String),
}

/// The conditions under which a document is a counterexample.
struct Goals {
    /// The document breaks no constraint, as far as the encoding can tell.
    is_valid: Formula,
    /// The engine is expected to confirm every document that meets this condition.
    likely: Formula,
    /// Every other counterexample meets this condition.
    possible: Formula,
}

/// The literal that is proved if the body of an `impossible` is met.
fn witness(decision: &Decision, rule: &Rule) -> Literal {
    let name = format!("impossible {}.{}", decision.name.as_str(), rule.name());
    Literal { predicate: Symbol::private(&name), ..Literal::default() }
}

/// Adds a rule for each `impossible`, so that the engine can confirm and explain a counterexample.
pub(crate) fn add_witnesses(engine: &mut Engine, budget: Budget) -> Result<(), Refusal> {
    let mut change = Change::default();
    for theory in engine.theories() {
        let name = format!("{} (impossible)", theory.name());
        let mut witnesses = Theory { name, ..Theory::default() };
        for decision in &theory.decisions {
            witnesses.rules.extend(decision.impossible.iter().map(|rule| {
                let predicate = witness(decision, rule).predicate;
                let head =
                    Some(Atom { predicate, columns: [].into(), negated: false, windowed: false });
                let origin = Origin { claimant: None, ..rule.origin };
                Rule { label: None, kind: RuleKind::Defeasible, head, origin, ..rule.clone() }
            }));
        }
        change.put.extend((!witnesses.rules.is_empty()).then_some(witnesses));
    }
    engine.apply_unchecked(change, budget).map(|transaction| transaction.commit())
}

/// Whether two versions accept the same documents. Their defaults may differ.
fn have_same_documents(one: &[Field], other: &[Field]) -> bool {
    fn are_alike(one: &Shape, other: &Shape) -> bool {
        match (one, other) {
            (Shape::Object(one), Shape::Object(other)) => have_same_documents(one, other),
            (Shape::List(one), Shape::List(other)) => are_alike(one, other),
            _ => one == other,
        }
    }
    let is_required = |it: &Field| it.presence == Presence::Required;
    one.len() == other.len()
        && one.iter().zip(other).all(|(one, other)| {
            one.name == other.name
                && is_required(one) == is_required(other)
                && are_alike(&one.shape, &other.shape)
        })
}

/// The condition under which `one` has a result that `other` lacks.
fn has_more(encoding: &Encoding, one: &Results, other: &Results) -> Formula {
    let f = &encoding.formulas;
    f.any(
        one.rows
            .iter()
            .map(|(values, holds)| f.and_not(*holds, other.any(values, encoding, |it| *it))),
    )
}

impl Version<'_> {
    pub(super) fn decide(&self, input: &str) -> Result<Result<String, Refusal>, Stop> {
        match self.engine.reader(self.budget).decide(&self.decision.name, input, &[]) {
            Err(refusal) => Ok(Err(without_limits(refusal)?)),
            Ok(decided) => Ok(Ok(decided.output)),
        }
    }
}

/// Passes on a refusal that is an answer about the document.
fn without_limits(refusal: Refusal) -> Result<Refusal, Stop> {
    match refusal.kind {
        RefusalKind::Inconclusive | RefusalKind::Violation => Ok(refusal),
        _ => Err(Stop::Unknown(format!("the engine cannot evaluate a document: {refusal}"))),
    }
}

impl Check<'_> {
    /// Checks a decision for all valid documents whose lists have at most `max_items` elements.
    pub fn run(
        self,
        version: Version<'_>,
        solver: &Solver,
        max_items: usize,
    ) -> Result<Status, String> {
        match self.search(version, solver, max_items) {
            Ok(status) => Ok(status),
            Err(Stop::Unknown(reason)) => Ok(Status::Unknown(reason)),
            Err(Stop::Error(message)) => Err(message),
        }
    }

    fn search(
        self,
        version: Version<'_>,
        solver: &Solver,
        max_items: usize,
    ) -> Result<Status, Stop> {
        let fields = &version.decision.fields[..];
        if let Self::Equivalent(old) | Self::NeverGains(old, _) = self
            && !have_same_documents(fields, &old.decision.fields)
        {
            return Err(Stop::Unknown("the two versions have different input fields".to_owned()));
        }
        let documents = (fields, Documents::All { max_items });
        let (search, Goals { is_valid, likely, possible }) =
            Search::new(solver, documents, |encoding, input| {
                self.encode(version, encoding, input)
            })?;
        let f = &search.encoding.formulas;
        let confirmed = |chosen: &_| {
            let input = search.text(chosen);
            Ok(self.confirm(version, &input)?.map(|evidence| Status::Refuted(input, evidence)))
        };
        let (mut allowed, mut rejected) = (f.and_not(is_valid, search.encoding.any_gap()), 0);
        for goal in [likely, possible] {
            while let Some(found) = search.find(f.and(goal, allowed), &[])? {
                let chosen = if rejected == 0 {
                    search.simplify(f.and(goal, allowed), found)
                } else {
                    found
                };
                if let Some(status) = confirmed(&chosen)? {
                    return Ok(status);
                }
                (allowed, rejected) =
                    (f.and_not(allowed, search.is_exactly(&chosen)), rejected + 1);
                if rejected == MAX_REJECTED {
                    let doubt = format!(
                        "documents such as {} have a tie or a dropped instance, and the proof \
                         cannot show that it never matters",
                        search.text(&chosen)
                    );
                    return Err(Stop::Unknown(
                        search.encoding.approximation.take().unwrap_or(doubt),
                    ));
                }
            }
        }
        if let Some((reason, found)) = search.find_gap(is_valid)? {
            let chosen = search.simplify(f.and(is_valid, search.encoding.any_gap()), found);
            let status: Result<_, Stop> = confirmed(&chosen);
            return Ok(status.ok().flatten().unwrap_or(Status::Unknown(reason)));
        }
        if is_valid != TRUE && search.find(is_valid, &[])?.is_none() {
            return Err(Stop::Unknown("every document breaks a constraint".to_owned()));
        }
        Ok(Status::Proved(search.input.bounds))
    }

    fn encode(self, version: Version<'_>, encoding: &Encoding, input: &Input) -> Goals {
        let f = &encoding.formulas;
        let mut program = Program::new(encoding, version, input);
        let is_violated = program.is_violated();
        let is_valid = f.or(f.not(is_violated), encoding.any_gap());
        let old = match self {
            Self::Conclusive => {
                let Answer { is_miscounted, may_have_doubt, .. } = program.answer();
                return Goals { is_valid, likely: is_miscounted, possible: may_have_doubt };
            }
            Self::Impossible(rule) => {
                return Goals {
                    is_valid,
                    likely: program.is_met(version.theory, rule),
                    possible: FALSE,
                };
            }
            Self::Equivalent(old) | Self::NeverGains(old, _) => old,
        };
        let mut old_program = Program::new(encoding, old, input);
        let was_violated = old_program.is_violated();
        let is_valid = f.any([is_valid, f.not(was_violated), encoding.any_gap()]);
        let (after, before) = (program.answer(), old_program.answer());
        let fails = f.or(is_violated, after.is_miscounted);
        let failed = f.or(was_violated, before.is_miscounted);
        let pairs = version.decision.outputs.iter().zip(&after.outputs).map(|(output, results)| {
            let mut earlier = old.decision.outputs.iter().zip(&before.outputs);
            (output, results, earlier.find(|it| it.0.name == output.name))
        });
        if let Self::NeverGains(_, flags) = self {
            let (mut likely, mut possible) = (FALSE, FALSE);
            for (_, results, earlier) in pairs.filter(|it| flags.contains(&it.0.name)) {
                let is_set = |results: &Results| f.any(results.rows.iter().map(|it| it.1));
                let earlier = earlier.filter(|it| it.0.kind == OutputKind::Flag);
                let was_set = f.and_not(earlier.map_or(FALSE, |it| is_set(it.1)), failed);
                let is_set = f.and_not(is_set(results), fails);
                likely = f.or(likely, f.and_not(is_set, was_set));
                possible = f.or(possible, f.and(is_set, before.may_have_doubt));
            }
            let certain = f.and_not(likely, after.may_have_doubt);
            return Goals { is_valid, likely: certain, possible: f.or(likely, possible) };
        }
        let form = |kind| if kind == OutputKind::Optional { OutputKind::One } else { kind };
        let differences = pairs.map(|(output, results, earlier)| match earlier {
            Some((own, earlier))
                if (form(own.kind), &own.keys) == (form(output.kind), &output.keys) =>
            {
                f.or(has_more(encoding, results, earlier), has_more(encoding, earlier, results))
            }
            _ => TRUE,
        });
        let has_fewer = after.outputs.len() < before.outputs.len();
        let differs = if has_fewer { TRUE } else { f.any(differences) };
        let one_answers = f.not(f.and(fails, failed));
        let doubts = [after.may_have_doubt, before.may_have_doubt];
        let is_changed = f.and(one_answers, f.any([fails, failed, differs]));
        let is_doubt_changed =
            f.or(f.and_not(doubts[0], doubts[1]), f.and_not(doubts[1], doubts[0]));
        let likely = f.or(
            f.and_not(is_changed, f.any(doubts)),
            f.and_not(is_doubt_changed, f.or(fails, failed)),
        );
        Goals { is_valid, likely, possible: f.or(is_changed, f.and(one_answers, f.any(doubts))) }
    }

    /// Runs a document through the engine, and returns the evidence if it is a counterexample.
    fn confirm(self, version: Version<'_>, input: &str) -> Result<Option<Evidence>, Stop> {
        // The encoding admits some numbers with more digits than a Decimal has.
        let Ok(facts) = document::read(version.decision, input) else { return Ok(None) };
        match self {
            Self::Conclusive => {
                let refusal =
                    version.decide(input)?.err().filter(|it| it.kind == RefusalKind::Inconclusive);
                Ok(refusal.map(|it| Evidence::Inconclusive(it.diagnostics)))
            }
            Self::Impossible(rule) => {
                let (reader, witness) =
                    (version.engine.reader(version.budget), witness(version.decision, rule));
                match reader.explain(&witness, Default::default(), &facts) {
                    Err(refusal) => without_limits(refusal).map(|_| None),
                    Ok(it) => Ok(it.nodes[0]
                        .verdict
                        .is_proved()
                        .then(|| Evidence::Possible(Box::new(it)))),
                }
            }
            Self::Equivalent(old) | Self::NeverGains(old, _) => {
                let answers = [old.decide(input)?, version.decide(input)?];
                let [before, after] =
                    answers.each_ref().map(|it| it.as_deref().ok().map(Json::read));
                let is_set = |output: &Option<Json>, flag: &Symbol| {
                    output.as_ref().is_some_and(|it| it.has(flag, Some(&Term::symbol("true"))))
                };
                let differs = match self {
                    Self::NeverGains(_, flags) => {
                        flags.iter().any(|it| is_set(&after, it) && !is_set(&before, it))
                    }
                    _ => before != after,
                };
                Ok(differs.then_some(Evidence::Different(answers)))
            }
        }
    }
}
