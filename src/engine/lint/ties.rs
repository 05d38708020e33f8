//! Finds rules that block each other for lack of a priority: both the pairs that could tie, and the
//! pairs that tie on the current facts.

use hashbrown::HashMap;

use super::conflicts::can_conflict;
use crate::engine::maintain::{level_against_opposite, supporters};
use crate::engine::model::{AtomId, Level, Relation, RuleId};
use crate::engine::read::{EngineView, positive_atom};
use crate::engine::statements::Source;
use crate::syntax::Label;
use crate::theory::{
    Diagnostic, Expression, Literal, MAX_HANDWRITTEN_RULES, Premise, Rule, RuleKind, Warnings,
};

/// Bounds the pairs of rules that one source's lint looks at.
const MAX_PAIRS: usize = 200_000;
/// How many literals of a predicate are searched for ground rules.
const MAX_HEADS: usize = 1_000;

/// Two applicable rules with their heads, neither of which is proved. The rules are in written order.
pub(super) type Tie = [(RuleId, AtomId); 2];

fn applicable(view: EngineView<'_>, atom: AtomId) -> Vec<RuleId> {
    let all = supporters(atom, view.model()).into_iter();
    all.filter(|it| it.1 == Level::Proved).map(|it| it.0).collect()
}

fn is_allowed(view: EngineView<'_>, id: RuleId) -> bool {
    let (theory, rule) = view.sources().rule(id);
    theory.allows(rule, "tie")
}

fn tie(view: EngineView<'_>, mut sides: Tie) -> Option<Tie> {
    sides.sort_by_key(|it| view.location(it.0));
    (!sides.iter().any(|it| is_allowed(view, it.0))).then_some(sides)
}

pub(super) fn between_opposites(view: EngineView<'_>, atoms: [AtomId; 2]) -> Option<Tie> {
    if atoms.iter().any(|&it| view.model().level(it) >= Level::Undecided) {
        return None;
    }
    let (rules, precedence) = (atoms.map(|it| applicable(view, it)), view.program().precedence());
    let unbeaten = |signed_predicate: usize| {
        let is_unbeaten = |&&rule: &&RuleId| {
            precedence
                .superiors(rule)
                .iter()
                .all(|it| rules[1 - signed_predicate].binary_search(it).is_err())
        };
        Some((
            *rules[signed_predicate]
                .iter()
                .filter(is_unbeaten)
                .min_by_key(|&&it| view.location(it))?,
            atoms[signed_predicate],
        ))
    };
    tie(view, [unbeaten(0)?, unbeaten(1)?])
}

pub(super) fn between_rivals(view: EngineView<'_>, group: &[AtomId]) -> Option<Tie> {
    let (model, program) = (view.model(), view.program());
    if group.iter().any(|&it| model.level(it) >= Level::Undecided) {
        return None;
    }
    let candidates =
        group.iter().filter(|&&it| level_against_opposite(it, program, model) == Level::Proved);
    let mut candidate_rules: Vec<_> = candidates
        .flat_map(|&atom| applicable(view, atom).into_iter().map(move |it| (it, atom)))
        .collect();
    candidate_rules
        .sort_by_cached_key(|it| (program.precedence().priority_order(it.0), view.literal(it.1)));
    let first = *candidate_rules.first()?;
    let stands =
        |it: &&(RuleId, AtomId)| it.1 != first.1 && !program.precedence().outranks(first.0, it.0);
    tie(view, [first, *candidate_rules.iter().find(stands)?])
}

/// Returns the names of two rules for a warning at the second rule, and a hint on how to rank them.
fn names_and_hint(view: EngineView<'_>, rules: [RuleId; 2]) -> ([String; 2], String) {
    let is_local = view.location(rules[0]).0 == view.location(rules[1]).0;
    let first =
        if is_local { view.rule(rules[0]).name() } else { view.sources().qualified_name(rules[0]) };
    let names = [first, view.rule(rules[1]).name()];
    let hint = match rules.iter().all(|&it| view.rule(it).label.is_some()) {
        _ if rules[0] == rules[1] => {
            "narrow the rule's body, so that it gives one value".to_owned()
        }
        true => {
            let [loser, winner] = names.each_ref().map(|it| Label(it));
            format!(
                "add `(prefer {winner} {loser})` or the reverse; if a tie is meant, `(meta {winner} (allow tie))`"
            )
        }
        false => "label both rules, and rank them with `prefer`".to_owned(),
    };
    (names, hint)
}

pub fn warning(view: EngineView<'_>, rules: [RuleId; 2], heads: [&Literal; 2]) -> Diagnostic {
    let (([one, other], hint), [this, that]) =
        (names_and_hint(view, rules), heads.map(ToString::to_string));
    let message =
        format!("`{one}` and `{other}` tie, so neither {this:.200} nor {that:.200} is proved");
    let (source, position) = view.location(rules[1]);
    Diagnostic::warning("tie", message).at(source, position).with_hint(hint)
}

/// For each relation that has been looked up, the rules that conclude it.
pub(super) type Opponents = HashMap<Relation, Vec<RuleId>>;

/// Warns about defeasible rules that have opposite heads and no priority, whatever the facts are.
pub(super) fn lint_unranked(
    view: EngineView<'_>,
    source: &Source,
    opponents: &mut Opponents,
    warnings: &mut Warnings,
) {
    let (catalog, precedence) = (view.model().catalog(), view.program().precedence());
    let mut pairs = 0;
    let is_open = |id: RuleId, rule: &Rule| {
        rule.kind == RuleKind::Defeasible && rule.disabled.is_none() && !is_allowed(view, id)
    };
    for (id, rule) in source.rules().take(MAX_HANDWRITTEN_RULES) {
        let Some(head) = rule.head.as_ref().filter(|_| pairs < MAX_PAIRS) else { continue };
        let Some(predicate) = catalog.find(&head.predicate, head.arity(), head.windowed) else {
            continue;
        };
        let opposite = Relation::new(predicate, !head.negated);
        if !view.program().is_derived(opposite) || !is_open(id, rule) {
            continue;
        }
        let others = opponents.entry(opposite).or_insert_with(|| concluding(view, opposite));
        pairs += others.len();
        let is_unranked = |&&other_id: &&RuleId| {
            let (other, place) = (view.rule(other_id), view.location(other_id));
            (place.0 != source.theory().name() || place.1 < rule.origin.position)
                && !precedence.prefers(id, other_id)
                && !precedence.prefers(other_id, id)
                && other.head.as_ref().is_some_and(|it| can_conflict((head, it)))
                && is_open(other_id, other)
                && !look_exclusive(rule, other)
        };
        if let Some(&other) = others.iter().find(is_unranked) {
            let ([one, other], hint) = names_and_hint(view, [other, id]);
            let message = format!(
                "`{one}` and `{other}` conclude opposites without a priority; where both apply, neither wins"
            );
            let warning = Diagnostic::warning("no-priority", message).with_hint(hint);
            warnings.push(warning.at("", rule.origin.position));
        }
    }
}

fn concluding(view: EngineView<'_>, relation: Relation) -> Vec<RuleId> {
    let program = view.program();
    let ground = view
        .model()
        .atoms_of(relation)
        .take(MAX_HEADS)
        .flat_map(|it| program.clause_index().ground_supports(it));
    let clauses = program
        .clause_index()
        .templates_for(relation)
        .iter()
        .chain(ground)
        .take(MAX_HANDWRITTEN_RULES);
    let rules = clauses.map(|it| (it, program.clause(*it).rule()));
    let mut rules: Vec<_> = rules
        .filter(|(clause, rule)| program.clauses_of(*rule).contains(clause))
        .map(|it| it.1)
        .collect();
    rules.sort_by_cached_key(|&it| view.location(it));
    rules.dedup();
    rules
}

/// Whether two bodies probably never hold together: one needs a literal that the other excludes, or
/// they compare differently with the same constant.
fn look_exclusive(one: &Rule, other: &Rule) -> bool {
    const MAX_PREMISES: usize = 32;
    let clash = |this: &Premise, that: &Premise| match (this, that) {
        (Premise::Compare(left, _, these), Premise::Compare(right, _, those)) => {
            left != right && matches!(&these[1], Expression::Constant(_)) && these[1] == those[1]
        }
        _ => this.atom().zip(that.atom()).is_some_and(|(left, right)| {
            let needs = [this, that].map(|it| positive_atom(it).is_some());
            let constants_agree = left.columns.iter().zip(&right.columns).all(|pair| match pair {
                (Expression::Constant(left), Expression::Constant(right)) => left == right,
                _ => true,
            });
            (&left.predicate, left.arity()) == (&right.predicate, right.arity())
                && constants_agree
                && if left.negated == right.negated {
                    needs[0] != needs[1]
                } else {
                    needs == [true; 2]
                }
        }),
    };
    let mut premises = one.body.iter().take(MAX_PREMISES);
    premises.any(|this| other.body.iter().take(MAX_PREMISES).any(|that| clash(this, that)))
}
