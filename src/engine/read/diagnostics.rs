//! Builds the diagnostics of a change: exceeded limits, violated constraints and contradictions.

use hashbrown::HashSet;

use super::evaluator::RuleEvaluator;
use super::instances::find_support;
use super::view::EngineView;
use crate::engine::interface::{Budget, Refusal, RefusalKind};
use crate::engine::join::WorkLimit;
use crate::engine::maintain::{DroppedInstances, LimitExceeded, rivals};
use crate::engine::model::{AtomId, Level, PredicateKind, Relation, RuleId, Terms};
use crate::engine::program;
use crate::syntax::{Language, premise_text};
use crate::theory::{Diagnostic, MAX_TEXT_BYTES, Modality, Position, Warnings};

/// How many premises of a violating instance are shown.
const PREMISES_SHOWN: usize = 16;
/// How many contradictions get a source location. Finding one takes a search.
const CONTRADICTIONS_PLACED: usize = 10;

fn at_rule(view: EngineView<'_>, id: RuleId, diagnostic: Diagnostic) -> Diagnostic {
    let (source, position) = view.location(id);
    diagnostic.at(source, position)
}

/// Returns the first rule, in written order, that these marker atoms refer to.
fn first_marked_rule(
    view: EngineView<'_>,
    atoms: impl IntoIterator<Item = AtomId>,
) -> Option<RuleId> {
    atoms.into_iter().map(|atom| view.marked_rule(atom)).min_by_key(|&rule| view.location(rule))
}

/// Returns the refusal for a constraint that gained instances in this change. Violations that
/// already existed are ignored, so that a change can repair a stored state that has them.
pub fn violation(view: EngineView<'_>) -> Option<Refusal> {
    let id = first_marked_rule(view, view.model().better_supported(Relation::VIOLATIONS))?;
    let (rule, mut evaluator) = (view.rule(id), RuleEvaluator::new(view));
    let context = evaluator.context(id, false, Level::Proved);
    let support = find_support(&mut evaluator, context, None).ok().flatten();
    let mut values = support.map_or(Vec::new(), |it| it.bindings.terms(evaluator.terms()));
    values.resize(rule.variables.len(), None);
    let texts: Vec<_> =
        values.iter().map(|it| it.as_ref().map_or("_".into(), ToString::to_string)).collect();
    let mut premises: Vec<_> =
        rule.body.iter().take(PREMISES_SHOWN).map(|it| premise_text(it, &texts)).collect();
    premises.extend((rule.body.len() > PREMISES_SHOWN).then(|| "…".to_owned()));
    let instance = if premises.is_empty() { "()".to_owned() } else { premises.join(" ") };
    let message = format!("the constraint {} is violated by {instance}", rule.name());
    let error = at_rule(view, id, Diagnostic::error("constraint-violated", message));
    Some(Refusal { kind: RefusalKind::Violation, diagnostics: vec![error] })
}

/// Warns about the constraints that are currently violated. No instance is named, because the first
/// one found depends on the order of past writes.
pub fn standing_violations(view: EngineView<'_>) -> Vec<Diagnostic> {
    let (model, mut warnings) = (view.model(), Warnings::default());
    let violated =
        model.atoms_of(Relation::VIOLATIONS).filter(|&it| model.level(it) >= Level::Proved);
    let mut rules: Vec<_> = violated.map(|atom| view.marked_rule(atom)).collect();
    rules.sort_by_key(|&id| view.location(id));
    for id in rules {
        let message = format!("the constraint {} is violated", view.rule(id).name());
        let hint = "`ceteris instances` shows by what; repair it by a write";
        warnings.push(at_rule(view, id, Diagnostic::warning("violated", message).with_hint(hint)));
    }
    warnings.into_vec()
}

/// Names the derived predicate with the most literals, and suggests not to store it.
pub fn size_advice(view: EngineView<'_>) -> Option<String> {
    let catalog = view.model().catalog();
    let named = catalog.predicates().filter(|it| it.1.kind() == PredicateKind::Named);
    let relations =
        named.flat_map(|(id, _)| [false, true].map(|negated| Relation::new(id, negated)));
    let derived = relations.filter(|&it| view.program().is_derived(it));
    let sizes =
        derived.filter_map(|it| Some((catalog.table(it)?.end(), catalog.predicate(it).name())));
    let (_, name) =
        sizes.max().filter(|it| it.0 > 0 && view.statements().on_demand().are_followed())?;
    let name = Modality::split(name).map_or(name.as_str(), |it| it.1);
    Some(format!(
        "the largest predicate is `{name}`: `(on-demand {name})` computes it for each question instead of storing it"
    ))
}

const TIME_HINT: &str = "join its premises on shared variables, or raise --max-time";
const COMPILATION_HINT: &str = "put fewer theories in one write, or raise --max-time";

/// Whether an error says that a change ran out of time, which a second attempt might not.
pub fn is_out_of_time(error: &Diagnostic) -> bool {
    error.hint.as_ref().is_some_and(|hint| hint.ends_with(TIME_HINT) || hint == COMPILATION_HINT)
}

pub fn slow_compilation(budget: Budget) -> Refusal {
    let message = format!("the theories are still being compiled after {:?}", budget.time);
    let error = Diagnostic::error("budget-exceeded", message).with_hint(COMPILATION_HINT);
    Refusal { kind: RefusalKind::Exhausted, diagnostics: vec![error] }
}

pub fn exhaustion(
    view: EngineView<'_>,
    LimitExceeded { limit, rule }: LimitExceeded,
    budget: Budget,
) -> Refusal {
    let is_of_size = !matches!(limit, WorkLimit::Text | WorkLimit::Rounds);
    let (cause, hint) = match limit {
        WorkLimit::Literals => (
            format!("takes the change beyond {} new literals", budget.instances),
            "bound the rule with a guard, or raise --max-instances",
        ),
        WorkLimit::Bytes(most) => (
            format!(
                "takes the change beyond {most} bytes of new arguments, text and partial results"
            ),
            "bound the rule with a guard, or raise --max-instances",
        ),
        WorkLimit::Text => (
            format!("builds a text of more than {MAX_TEXT_BYTES} bytes"),
            "bound the rule with a guard",
        ),
        WorkLimit::Rounds => (
            format!("still computes new values after {} rounds of recursion", budget.rounds),
            "bound the rule with a guard, or raise --max-rounds",
        ),
        WorkLimit::Time | WorkLimit::Steps => {
            (format!("is still being grounded after {:?}", budget.time), TIME_HINT)
        }
        WorkLimit::Memory => (
            "takes the daemon beyond its memory".to_owned(),
            "bound the rule with a guard, or raise --max-memory",
        ),
        WorkLimit::Unsettled(result) => return unsettled(view, rule, result),
        WorkLimit::Capacity => {
            ("has more instances than one database holds".to_owned(), "split the data")
        }
    };
    let hint = match size_advice(view).filter(|_| is_of_size) {
        Some(advice) => format!("{advice}; or {hint}"),
        None => hint.to_owned(),
    };
    let error = Diagnostic::error(
        "budget-exceeded",
        format!("the rule {} {cause}", view.rule(rule).name()),
    );
    Refusal {
        kind: RefusalKind::Exhausted,
        diagnostics: vec![at_rule(view, rule, error.with_hint(hint))],
    }
}

/// The refusal for a recursion through an aggregate, with one of the results that kept changing.
fn unsettled(view: EngineView<'_>, id: RuleId, result: Option<AtomId>) -> Refusal {
    let (rule, program, model) = (view.rule(id), view.program(), view.model());
    let example = result.and_then(|atom| {
        let mut clauses = program.clauses_of(id).iter().map(|&it| program.clause(it));
        let aggregate =
            &clauses.find(|it| it.head() == model.relation(atom))?.aggregator()?.aggregate;
        let values = aggregate.group.iter().chain([&aggregate.result]).zip(model.values(atom));
        let texts = values.map(|(variable, &value)| {
            let (name, term) =
                (rule.variables[variable.index()].as_str(), view.terms().term(value));
            format!("{name} = {:.60}", term.to_string())
        });
        Some(format!(", and last gave {}", Vec::from_iter(texts).join(", ")))
    });
    let message = format!(
        "the rule {} does not settle: its aggregate depends on itself and keeps changing{}",
        rule.name(),
        example.unwrap_or_default()
    );
    let hint = "look for a cycle in the data; if the value only converges slowly, round it or raise --max-rounds";
    let error = at_rule(view, id, Diagnostic::error("never-settles", message).with_hint(hint));
    Refusal { kind: RefusalKind::Exhausted, diagnostics: vec![error] }
}

/// Refuses a recursive aggregate in gringo's language, where it has a meaning other than ours.
pub fn aggregate_loop(view: EngineView<'_>) -> Option<Diagnostic> {
    let catalog = view.model().catalog();
    let is_gringo = |rule| Language::of(view.location(rule).0) == Some(Language::Gringo);
    let (id, path) = program::aggregate_loop(view.program(), catalog, is_gringo)?;
    let mut names: Vec<_> = path
        .iter()
        .map(|&it| catalog.predicate(Relation::new(it, false)).name().as_str())
        .collect();
    names.retain(|name| !name.is_empty());
    names.dedup();
    names.extend(names.first().copied());
    let message = format!(
        "the rule {} aggregates what depends on itself: {}",
        view.rule(id).name(),
        names.join(" → ")
    );
    let hint = "give the aggregate's result a predicate that its rows do not depend on";
    Some(at_rule(view, id, Diagnostic::error("aggregate-loop", message).with_hint(hint)))
}

/// Returns an error for each restricted predicate of which a fact is asserted.
pub fn restricted_assertions(view: EngineView<'_>) -> Vec<Diagnostic> {
    let (model, restrictions) = (view.model(), view.statements().restrictions());
    let predicates = model.catalog().predicates().filter(|it| restrictions.restricts(it.1.name()));
    let errors = predicates.filter_map(|(id, _)| {
        let atoms = [false, true].into_iter().flat_map(|it| model.atoms_of(Relation::new(id, it)));
        let asserted = atoms.filter(|&it| view.statements().is_asserted(it));
        restrictions.check_earlier_assertion(&asserted.map(|it| view.literal(it)).min()?)
    });
    errors.collect()
}

pub fn missing_time(view: EngineView<'_>) -> Option<Diagnostic> {
    let id = view.program().new_timer()?;
    let message =
        format!("the rule {} reads the clock, but no time was given", view.rule(id).name());
    Some(at_rule(
        view,
        id,
        Diagnostic::error("no-time", message).with_hint("set the time of the change"),
    ))
}

pub fn chase_cut(view: EngineView<'_>) -> Option<Diagnostic> {
    let model = view.model();
    let id = first_marked_rule(
        view,
        model.atoms_of(Relation::CHASE_CUTS).filter(|&it| model.level(it) >= Level::Undecided),
    )?;
    let message = format!(
        "the chase is cut at depth {}, where the rule {} would go on inventing nulls, so answers may be missing",
        view.options().chase_depth,
        view.rule(id).name(),
    );
    let warning =
        Diagnostic::warning("chase-cut", message).with_hint("--chase-depth sets the depth");
    Some(at_rule(view, id, warning))
}

/// Warns about the instances that this change dropped because an expression had no value.
pub fn drops(view: EngineView<'_>, dropped: &DroppedInstances) -> Vec<Diagnostic> {
    let (mut rules, mut warnings) = (Vec::from_iter(dropped), Warnings::default());
    rules.retain(|&(&id, _)| {
        let (theory, rule) = view.sources().rule(id);
        !theory.allows(rule, "no-value")
    });
    rules.sort_by_key(|&(&id, _)| view.location(id));
    for (&id, &(count, cause)) in rules {
        let (name, instances) =
            (view.rule(id).name(), if count == 1 { "instance" } else { "instances" });
        let message = format!(
            "the rule {name} drops {count} {instances} because an expression has no value: {cause}"
        );
        let hint = "`explain` shows such an instance; if they are expected, guard the rule";
        warnings.push(at_rule(view, id, Diagnostic::warning("no-value", message).with_hint(hint)));
    }
    warnings.into_vec()
}

/// Warns about opposites or rivals that have both become definite in this change.
pub fn contradictions(view: EngineView<'_>) -> Vec<Diagnostic> {
    let (model, program) = (view.model(), view.program());
    let is_definite = |atom: &AtomId| model.level(*atom) == Level::Definite;
    let is_new = |&(atom, before): &(AtomId, Level)| {
        is_definite(&atom)
            && (program.has_keys() || model.opposite(atom).is_some())
            && (before != Level::Definite
                || program.has_changed_keys() && !rivals(atom, program, model).is_empty())
    };
    let (mut warnings, mut reported) = (Warnings::default(), HashSet::new());
    let mut count = 0;
    for (atom, _) in model.touched().take_while(|_| view.may_have_conflicts()).filter(is_new) {
        if reported.contains(&atom) {
            continue;
        }
        let rivals = rivals(atom, program, model);
        let others: Vec<_> =
            model.opposite(atom).into_iter().chain(rivals).filter(is_definite).collect();
        let Some(&other) = others.first() else { continue };
        let mut pair = [atom, other].map(|it| (view.literal(it), it));
        pair.sort_unstable();
        let warning = Diagnostic::warning(
            "contradiction",
            format!("{} and {} are both definite", pair[0].0, pair[1].0),
        );
        count += 1;
        let written = pair
            .iter()
            .rev()
            .take_while(|_| count <= CONTRADICTIONS_PLACED)
            .find_map(|it| location_of(view, it.1));
        warnings.push(
            written.into_iter().fold(warning, |it, (source, position)| it.at(source, position)),
        );
        reported.extend(others);
    }
    warnings.into_vec()
}

/// Returns the location of a fact or a rule that makes an atom definite.
fn location_of(view: EngineView<'_>, atom: AtomId) -> Option<(&str, Position)> {
    let given = view.given_at(atom).next().map(|(theory, origin)| (theory.name(), origin.position));
    given.or_else(|| {
        let mut evaluator = RuleEvaluator::new(view);
        let proves = |&id: &RuleId| {
            let context = evaluator.context(id, false, Level::Definite);
            matches!(find_support(&mut evaluator, context, Some(atom)), Ok(Some(it)) if it.level == Level::Definite)
        };
        view.supporting_rules(atom).into_iter().find(proves).map(|id| view.location(id))
    })
}

/// Warns that these retracted atoms still hold, and names the theories that state them.
pub fn still_given(view: EngineView<'_>, atoms: &[AtomId]) -> Vec<Diagnostic> {
    let mut warnings = Warnings::default();
    for (atom, (theory, origin)) in
        atoms.iter().filter_map(|&atom| Some((atom, view.given_at(atom).next()?)))
    {
        let message = format!("{} stays, because {} gives it", view.literal(atom), theory.name());
        warnings
            .push(Diagnostic::warning("still-given", message).at(theory.name(), origin.position));
    }
    warnings.into_vec()
}
