//! Propagates doubts through the rules of an engine, and reports those that reach a question.

use std::collections::{BTreeMap, BTreeSet};

use super::conflicts::{Claim, Conflicts, Truth};
use super::predicates::signature_of;
use super::search::{Doubt, DoubtfulLiterals, InstanceSearch, Row, Solution, may_agree, row_of};
use super::ties::{Tie, for_each_tie};
use crate::engine::join::WorkMeter;
use crate::engine::lint::tie_warning;
use crate::engine::model::{AtomId, Level, Relation, RuleId};
use crate::engine::program::Recursion;
use crate::engine::read::{EngineView, RuleEvaluator, SearchResult};
use crate::syntax::head_text;
use crate::theory::{
    Atom, Diagnostic, Literal, Pattern, PatternTerm, RuleKind, Signature, Undefined, Variable,
    Window,
};

/// A reply names at most this many doubts.
const MAX_REPORTED: usize = 10;
/// Comparing this many claims counts as one step.
const CLAIMS_PER_STEP: usize = 16;

/// What was asked. The caller sees an undecided verdict itself, so only `Rows` reports that.
#[derive(Clone, Copy)]
pub(in crate::engine) enum Question<'a> {
    Verdicts(&'a [Literal]),
    Conclusions(&'a [Pattern]),
    /// The proved conclusions of rules that belong to the question.
    Rows(&'a [Pattern]),
}

impl Question<'_> {
    fn own_predicates(self) -> Vec<Signature> {
        match self {
            Self::Rows(patterns) => patterns.iter().map(Signature::of_pattern).collect(),
            Self::Verdicts(_) | Self::Conclusions(_) => Vec::new(),
        }
    }
}

enum Cause {
    Tie(Tie),
    Undecided(AtomId),
    Dropped(RuleId, Solution, Undefined),
}

/// The state of the search for a fixed point.
///
/// 1. The tied and the undecided literals are doubtful from the start.
/// 2. A predicate is `pending` if one of its rules has dropped an instance or reads a predicate that
///    has gained a doubtful literal.
/// 3. For a pending predicate, the analysis finds the instances of all its rules and resolves their
///    conflicts. Each literal whose verdict is then unknown becomes doubtful.
struct Analysis<'a> {
    view: EngineView<'a>,
    evaluator: RuleEvaluator<'a>,
    doubtful: DoubtfulLiterals,
    causes: Vec<Cause>,
    rules: BTreeMap<Signature, Vec<(RuleId, &'a Atom)>>,
    /// For each predicate, the heads of the rules that read it.
    dependents: BTreeMap<Signature, BTreeSet<Signature>>,
    pending: BTreeSet<Signature>,
}

fn signature(atom: &Atom) -> Signature {
    Signature { name: atom.predicate.clone(), arity: atom.arity() }
}

/// Returns a warning for each doubt that the answer to a question depends on. `dropped` has the
/// heads of the rules that have dropped an instance in this engine.
pub(in crate::engine) fn find_doubts(
    view: EngineView<'_>,
    dropped: BTreeSet<Signature>,
    question: Question<'_>,
    meter: WorkMeter,
) -> SearchResult<Vec<Diagnostic>> {
    let (model, mut causes) = (view.model(), Vec::new());
    let allows_ties = |id| {
        let (theory, rule) = view.sources().rule(id);
        theory.allows(rule, "tie")
    };
    for_each_tie(view, model.literals(), allows_ties, |tie| causes.push(Cause::Tie(tie)));
    let undecided =
        Vec::from_iter(model.literals().filter(|&it| model.level(it) == Level::Undecided));
    if causes.is_empty() && dropped.is_empty() && !can_hide(view, &undecided, question) {
        return Ok(Vec::new());
    }
    let own = question.own_predicates();
    let undecided = undecided.into_iter().filter(|&it| !own.contains(&signature_of(view, it)));
    causes.extend(undecided.map(Cause::Undecided));

    let mut analysis = Analysis::new(view, dropped, meter);
    for (index, cause) in causes.iter().enumerate() {
        let atoms = match cause {
            Cause::Tie(tie) => tie.iter().map(|it| it.1).collect(),
            Cause::Undecided(atom) => vec![*atom],
            Cause::Dropped(..) => Vec::new(),
        };
        for literal in atoms.into_iter().map(|it| view.literal(it)) {
            analysis.add((Signature::of(&literal), literal.negated), row_of(literal), index);
        }
    }
    analysis.causes = causes;
    while let Some(signature) = analysis.pending.pop_first() {
        analysis.evaluate(&signature)?;
    }
    let mut warnings = Vec::new();
    for cause in analysis.causes_of(question)? {
        let warning = analysis.warning(&analysis.causes[cause], &own);
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
        if warnings.len() == MAX_REPORTED {
            break;
        }
    }
    Ok(warnings)
}

/// Whether undecided literals can affect an answer without showing in it. Every premise except an
/// aggregate passes an undecided verdict on.
fn can_hide(view: EngineView<'_>, undecided: &[AtomId], question: Question<'_>) -> bool {
    if undecided.is_empty() {
        return false;
    }
    let own = question.own_predicates();
    view.rules().any(|it| it.2.has_aggregate())
        || undecided.iter().any(|&it| own.contains(&signature_of(view, it)))
}

impl<'a> Analysis<'a> {
    fn new(view: EngineView<'a>, pending: BTreeSet<Signature>, meter: WorkMeter) -> Self {
        let (mut rules, mut dependents) =
            (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, BTreeSet<_>>::new());
        for (id, _, rule) in view.rules().filter(|it| it.2.disabled.is_none()) {
            let Some(head) = &rule.head else { continue };
            rules.entry(signature(head)).or_default().push((id, head));
            for premise in &rule.body {
                premise.for_each_atom(&mut |atom| {
                    dependents.entry(signature(atom)).or_default().insert(signature(head));
                });
            }
        }
        let mut evaluator = RuleEvaluator::new(view);
        *evaluator.meter() = meter;
        let (doubtful, causes) = Default::default();
        Self { view, evaluator, doubtful, causes, rules, dependents, pending }
    }

    fn add(&mut self, predicate: (Signature, bool), row: Row, cause: usize) {
        self.pending.extend(self.dependents.get(&predicate.0).into_iter().flatten().cloned());
        self.doubtful.entry(predicate).or_default().insert(row, cause);
    }

    fn relations(&self, signature: &Signature) -> Vec<Relation> {
        let predicates = self.view.model().catalog().named(&signature.name, signature.arity);
        predicates.flat_map(|it| [false, true].map(|negated| Relation::new(it, negated))).collect()
    }

    /// The level that the engine gives a row. An open row has none.
    fn level(&self, (signature, negated): (&Signature, bool), row: &Row) -> Level {
        let Some(mut arguments) = row.iter().cloned().collect::<Option<Vec<_>>>() else {
            return Level::Unsupported;
        };
        let window = match &arguments.split_off(signature.arity)[..] {
            [start, end] => Window::between(start, end),
            _ => None,
        };
        self.view.level(&Literal { predicate: signature.name.clone(), arguments, negated, window })
    }

    fn claims(&mut self, signature: &Signature) -> SearchResult<Vec<Claim>> {
        let (view, mut claims) = (self.view, Vec::new());
        for (id, head) in self.rules.get(signature).cloned().unwrap_or_default() {
            let (evaluator, doubtful) = (&mut self.evaluator, &self.doubtful);
            let (kind, negated) = (view.rule(id).kind, head.negated);
            for (row, solution) in
                (InstanceSearch { evaluator, doubtful, rule: id }).instances(head)?
            {
                let cause = solution.doubt.map(|doubt| match doubt {
                    Doubt::Inherited(cause) => cause,
                    Doubt::NoValue(undefined) => {
                        self.causes.push(Cause::Dropped(id, solution, undefined));
                        self.causes.len() - 1
                    }
                });
                let is_definite = match cause {
                    _ if kind != RuleKind::Strict => Truth::False,
                    Some(_) => Truth::Unknown,
                    None => Truth::of(self.level((signature, negated), &row) == Level::Definite),
                };
                claims.push(Claim { negated, row, rule: Some((id, kind)), cause, is_definite });
            }
        }
        let atoms = self.relations(signature).into_iter().flat_map(|it| view.model().atoms_of(it));
        for fact in atoms.filter(|&it| view.model().is_fact(it)).map(|it| view.literal(it)) {
            let (negated, row) = (fact.negated, row_of(fact));
            claims.push(Claim { negated, row, rule: None, cause: None, is_definite: Truth::True });
        }
        Ok(claims)
    }

    /// Adds the literals of a predicate whose verdicts a doubtful instance could change.
    fn evaluate(&mut self, signature: &Signature) -> SearchResult {
        let (view, claims) = (self.view, self.claims(signature)?);
        let uniques = view.sources().iter().flat_map(|it| &it.1.theory().uniques);
        let keys = uniques
            .filter(|it| it.predicate == signature.name && it.is_key.len() == signature.arity);
        let conflicts =
            Conflicts { view, claims: &claims, keys: keys.map(|it| &*it.is_key).collect() };
        let uncertain: Vec<_> = claims.iter().filter(|it| it.cause.is_some()).collect();
        // In a recursion, an instance that looks certain may rest on the very literal that it proves.
        let is_recursive = (self.relations(signature).into_iter())
            .any(|it| view.program().stratum(it).recursion() != Recursion::None);
        // A fact holds whatever the rules do.
        let facts = claims.iter().filter(|it| it.rule.is_none());
        let mut seen = BTreeSet::from_iter(facts.map(|it| (it.negated, &it.row)));
        for claim in claims.iter().filter(|it| it.supports() && !uncertain.is_empty()) {
            let predicate = (signature.clone(), claim.negated);
            let is_known = self.doubtful.get(&predicate).is_some_and(|it| it.contains(&claim.row));
            if is_known || !seen.insert((claim.negated, &claim.row)) {
                continue;
            }
            self.evaluator.meter().spend(1 + (uncertain.len() / CLAIMS_PER_STEP) as u64)?;
            let others = || uncertain.iter().find(|it| conflicts.may_affect(it, claim))?.cause;
            let Some(cause) = claim.cause.or_else(others) else { continue };
            let (truth, read) = conflicts.is_proved(claim);
            self.evaluator.meter().spend((read / CLAIMS_PER_STEP) as u64)?;
            let is_proved = self.level((signature, claim.negated), &claim.row) >= Level::Proved;
            if truth != Truth::of(is_proved) || (is_proved && is_recursive) || view.is_scalable() {
                self.add(predicate, claim.row.clone(), cause);
            }
        }
        Ok(())
    }

    /// The causes of the doubtful literals that a question asks about.
    fn causes_of(&mut self, question: Question<'_>) -> SearchResult<BTreeSet<usize>> {
        let of_literal = |it: &Literal| ((Signature::of(it), it.negated), row_of(it.clone()));
        let of_pattern = |pattern: &Pattern| {
            let columns = pattern.arguments.iter().chain(pattern.window.iter().flatten());
            let key = columns.map(|it| match it {
                PatternTerm::Given(term) => Some(term.clone()),
                PatternTerm::Variable(_) | PatternTerm::Wildcard => None,
            });
            ((Signature::of_pattern(pattern), pattern.negated), key.collect())
        };
        let goals: Vec<(_, Row)> = match question {
            Question::Verdicts(literals) => literals.iter().map(of_literal).collect(),
            Question::Conclusions(all) | Question::Rows(all) => {
                all.iter().map(of_pattern).collect()
            }
        };
        let mut causes = BTreeSet::new();
        for (predicate, key) in goals {
            let Some(rows) = self.doubtful.get(&predicate) else { continue };
            let level = |row| self.level((&predicate.0, predicate.1), row);
            let mut tried = 0;
            for (row, &cause) in rows.candidates(&key[..predicate.0.arity]) {
                tried += 1;
                let counts = match question {
                    Question::Verdicts(_) => {
                        let is_settled = row.contains(&None) && level(&key) >= Level::Proved;
                        row.len() == key.len() && !is_settled && level(&key) != Level::Undecided
                    }
                    Question::Conclusions(_) => level(row) != Level::Undecided,
                    Question::Rows(_) => true,
                };
                causes.extend(
                    (counts && row.len() >= key.len() && may_agree(row, &key)).then_some(cause),
                );
            }
            self.evaluator.meter().spend(tried)?;
        }
        Ok(causes)
    }

    fn warning(&self, cause: &Cause, own: &[Signature]) -> Diagnostic {
        let view = self.view;
        let at_rule = |warning: Diagnostic, id| {
            let (source, position) = view.location(id);
            warning.at(source, position)
        };
        match cause {
            Cause::Tie(tie) => {
                let mut sides: Vec<_> = tie.iter().map(|it| (it.0, view.literal(it.1))).collect();
                sides.sort_by_cached_key(|it| (view.location(it.0), it.1.clone()));
                let first = &sides[0];
                let second = sides.iter().find(|it| it.1 != first.1).unwrap_or(first);
                tie_warning(view, [first.0, second.0], [&first.1, &second.1])
            }
            Cause::Undecided(atom) => {
                let (mut rules, literal) = (view.supporting_rules(*atom), view.literal(*atom));
                // A rule without a position only reproduces a stored verdict.
                rules.retain(|&it| view.location(it).1.line > 0);
                let names: Vec<_> =
                    rules.iter().map(|&it| format!(" `{}`", view.rule(it).name())).collect();
                let message = format!(
                    "{:.200} is undecided, because its rules{:.200} rest on a cycle through a \
                     conflict or an absence",
                    literal.to_string(),
                    names.join(",")
                );
                let warning = Diagnostic::warning("undecided", message)
                    .with_hint("`explain` shows the cycle");
                rules.first().into_iter().fold(warning, |warning, &id| at_rule(warning, id))
            }
            Cause::Dropped(id, solution, undefined) => {
                let rule = view.rule(*id);
                let values =
                    (0..rule.variables.len() as u32).map(|it| solution.value(Variable(it)));
                let pairs: Vec<_> = rule.variables.iter().zip(values).collect();
                let texts: Vec<_> = (pairs.iter())
                    .map(|(name, value)| value.map_or(name.as_str().into(), ToString::to_string))
                    .collect();
                let instance = match rule.head.as_ref().filter(|it| !own.contains(&signature(it))) {
                    Some(head) => format!("its instance for {:.200}", head_text(head, &texts)),
                    None => "an instance".to_owned(),
                };
                let known =
                    pairs.iter().filter_map(|it| Some(format!("{} = {}", it.0.as_str(), it.1?)));
                let known = known.collect::<Vec<_>>().join(", ");
                let known = if known.is_empty() { known } else { format!(", where {known:.200},") };
                let message = format!(
                    "the rule {} drops {instance}{known} because an expression has no value: {undefined}",
                    rule.name()
                );
                let hint = "correct the value, or guard the rule; if this is meant, add `(allow no-value)` to its `meta`";
                at_rule(Diagnostic::warning("no-value", message).with_hint(hint), *id)
            }
        }
    }
}
