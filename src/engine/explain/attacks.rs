//! Explains conflict resolution: which rules attack a literal through its opposite or its rivals,
//! and how each attack ends.

use std::cmp::Reverse;
use std::collections::VecDeque;

use hashbrown::HashMap;

use super::builder::Builder;
use super::data::{Attack, Outcome, Priority};
use super::findings;
use super::printer::shortened;
use crate::engine::maintain::{level_against_opposite, rivals, supporters};
use crate::engine::model::{AtomId, Level, RuleId};
use crate::engine::program::PriorityEdge;
use crate::engine::read::{EngineView, SearchResult, SearchStop, find_support};
use crate::syntax::Label;
use crate::theory::Origin;

/// A longer chain of priorities is abbreviated to its first and last rule.
const LONGEST_CHAIN: usize = 8;

/// A rule that attacks the literal by concluding `atom`, which is the literal's opposite or rival.
#[derive(Clone, Copy)]
struct Attacker {
    rule: RuleId,
    threat: Level,
    atom: AtomId,
    is_rival: bool,
}

impl Attacker {
    /// Whether `winner` beats `loser` in the conflict with this attacker. Between rivals, priorities
    /// are transitive.
    fn ranks_above(self, view: EngineView<'_>, winner: RuleId, loser: RuleId) -> bool {
        match self.is_rival {
            true => view.program().precedence().outranks(winner, loser),
            false => view.program().precedence().prefers(winner, loser),
        }
    }
}

/// Returns the rules that attack a literal or may attack it, in written order.
fn attackers(builder: &mut Builder<'_>, atom: AtomId) -> SearchResult<Vec<Attacker>> {
    let (view, program, model) = (builder.view(), builder.view().program(), builder.view().model());
    let mut attackers = Vec::new();
    if let Some(opposite) = model.opposite(atom) {
        let parties = model
            .rule_roles(opposite)
            .filter(|(party, level)| party.attacks() && *level >= Level::Undecided);
        attackers.extend(parties.map(|(party, threat)| Attacker {
            rule: party.rule(),
            threat,
            atom: opposite,
            is_rival: false,
        }));
    }
    let is_candidate = level_against_opposite(atom, program, model) >= Level::Undecided;
    for rival in rivals(atom, program, model).into_iter().filter(|_| is_candidate) {
        let standing = level_against_opposite(rival, program, model);
        let rules = supporters(rival, model).into_iter().filter(|_| standing >= Level::Undecided);
        attackers.extend(rules.map(|(rule, level)| Attacker {
            rule,
            threat: level.min(standing),
            atom: rival,
            is_rival: true,
        }));
    }
    builder.spend(attackers.len())?;
    attackers.sort_by_cached_key(|it| (it.is_rival, view.location(it.rule)));
    Ok(attackers)
}

/// Sorts the rules for a proved literal so that those which decide come first. A deciding rule loses
/// to no attacker, and beats one if there are any.
pub(super) fn deciding_first(
    builder: &mut Builder<'_>,
    atom: AtomId,
    rules: &mut [RuleId],
) -> SearchResult {
    let (view, model) = (builder.view(), builder.view().model());
    let own = supporters(atom, model);
    if own.len() < 2 {
        return Ok(());
    }
    let attackers = attackers(builder, atom)?;
    let has_key = view.program().keys(model.relation(atom), model.catalog()).next().is_some();
    // If a default and a preferred rule give the same value, the preferred rule decides.
    let applying: Vec<_> = own.iter().filter(|it| has_key && it.1 == Level::Proved).collect();
    builder.spend(own.len() * (2 * attackers.len() + applying.len()))?;
    rules.sort_by_cached_key(|&rule| {
        own.binary_search_by_key(&rule, |it| it.0).map(|_| {
            (
                attackers.iter().any(|it| it.ranks_above(view, it.rule, rule)),
                !attackers.iter().any(|it| it.ranks_above(view, rule, it.rule)),
                applying.iter().any(|it| view.program().precedence().outranks(it.0, rule)),
            )
        })
    });
    Ok(())
}

/// Adds the attacks on a literal. For an unproved literal, only the attacks that win or tie are
/// added.
pub(super) fn add_attacks(builder: &mut Builder<'_>, atom: AtomId) -> SearchResult {
    let model = builder.view().model();
    let own = supporters(atom, model);
    for attacker in attackers(builder, atom)? {
        builder.spend(2 * own.len())?;
        let (outcome, defenders) = resolve_attack(builder, attacker, &own);
        if matches!(outcome, Outcome::Wins | Outcome::Tie) || model.level(atom) >= Level::Undecided
        {
            let defender = add_defender(builder, atom, defenders)?;
            add_attack(builder, attacker, outcome, defender)?;
        }
    }
    Ok(())
}

/// Returns the outcome of an attack, and the supporting rules that decide that outcome. All the
/// returned rules apply at the same level.
fn resolve_attack(
    builder: &Builder<'_>,
    attacker: Attacker,
    own: &[(RuleId, Level)],
) -> (Outcome, Vec<(RuleId, Level)>) {
    let is_above = |winner, loser| attacker.ranks_above(builder.view(), winner, loser);
    let best = |is_wanted: &dyn Fn(RuleId) -> bool| {
        let wanted = || own.iter().copied().filter(|it| is_wanted(it.0));
        let level = wanted().map(|it| it.1).max();
        wanted().filter(|it| Some(it.1) == level).collect::<Vec<_>>()
    };
    let (superiors, unbeaten) =
        (best(&|it| is_above(it, attacker.rule)), best(&|it| !is_above(attacker.rule, it)));
    match superiors.first() {
        Some((_, Level::Proved)) => (Outcome::Beaten, superiors),
        Some(_) => (Outcome::Undecided, superiors),
        None if attacker.threat < Level::Proved => (Outcome::Undecided, superiors),
        None if unbeaten.is_empty() => (Outcome::Wins, best(&|_| true)),
        None => (Outcome::Tie, unbeaten),
    }
}

/// Picks one of `rules` to show against an attacker, and returns it with the index of its step. A
/// well-founded instance is preferred.
fn add_defender(
    builder: &mut Builder<'_>,
    atom: AtomId,
    mut rules: Vec<(RuleId, Level)>,
) -> SearchResult<Option<(RuleId, usize)>> {
    let view = builder.view();
    rules.sort_by_cached_key(|&(rule, _)| {
        (Reverse(builder.step_of(rule).map(Reverse)), view.location(rule))
    });
    let mut best = None;
    for (rule, level) in rules {
        // The first step of an undecided literal need not be its rule's best instance.
        if let Some(step) = builder.step_of(rule).filter(|&at| {
            at > 0 || view.model().level(atom) != Level::Undecided || level < Level::Proved
        }) {
            return Ok(Some((rule, step)));
        }
        let context = builder.evaluator().context(rule, false, level);
        let found = find_support(builder.evaluator(), context, Some(atom))?;
        if let Some(support) = found.filter(|it| it.is_well_founded || best.is_none())
            && best.insert((context, support)).1.is_well_founded
        {
            break;
        }
    }
    let Some((context, support)) = best else { return Ok(None) };
    let step = findings::step(builder, context, &support)?;
    let steps = &mut builder.node().steps;
    let at = steps
        .iter()
        .position(|it| (it.rule, &it.bindings) == (step.rule, &step.bindings))
        .unwrap_or(steps.len());
    steps.splice(at..steps.len().min(at + 1), [step]);
    Ok(Some((context.id, at)))
}

fn add_attack(
    builder: &mut Builder<'_>,
    attacker: Attacker,
    outcome: Outcome,
    defender: Option<(RuleId, usize)>,
) -> SearchResult {
    let [priority, alternative] = match (outcome, defender.map(|it| it.0)) {
        (_, None) => [None, None],
        (Outcome::Tie, Some(defender)) => suggest(builder, defender, attacker.rule)?,
        (Outcome::Wins, Some(loser)) => [stated(builder, attacker.rule, loser)?, None],
        (_, Some(winner)) => [stated(builder, winner, attacker.rule)?, None],
    };
    // In the scalable mode, an instance that applies is more informative than a potential one.
    let (view, threat, mut found) = (builder.view(), attacker.threat.min(Level::Proved), None);
    for is_potential in [false].into_iter().chain(view.is_scalable().then_some(true)) {
        let context = builder.evaluator().context(attacker.rule, is_potential, threat);
        let support = find_support(builder.evaluator(), context, Some(attacker.atom))?;
        found = support.filter(|it| it.level >= threat).map(|it| (context, it));
        if found.is_some() {
            break;
        }
    }
    let (context, support) = found.ok_or(SearchStop::LimitReached)?;
    let (step, value) = (
        findings::step(builder, context, &support)?,
        attacker.is_rival.then(|| shortened(view.literal(attacker.atom).to_string())),
    );
    builder.reserve(value.as_ref().map_or(0, String::len))?;
    let rival = defender.map(|(_, step)| step);
    builder.node().attacks.push(Attack { step, outcome, rival, priority, alternative, value });
    Ok(())
}

/// Finds the shortest chain of priorities from `winner` to `loser`, with the location of its first
/// link.
fn stated(
    builder: &mut Builder<'_>,
    winner: RuleId,
    loser: RuleId,
) -> SearchResult<Option<Priority>> {
    let (view, mut open, mut below) = (builder.view(), VecDeque::from([loser]), HashMap::new());
    while let Some(rule) = open.pop_front().filter(|_| !below.contains_key(&winner)) {
        let superiors = view.program().precedence().superiors(rule);
        builder.spend(superiors.len())?;
        open.extend(superiors.iter().filter(|&&superior| below.try_insert(superior, rule).is_ok()));
    }
    let chain: Vec<_> =
        std::iter::successors(Some(winner), |rule| below.get(rule).copied()).collect();
    let first =
        chain.get(1).map(|&loser| view.sources().written_priority(PriorityEdge { winner, loser }));
    let place = view.sources().iter().find_map(|(id, source)| {
        let index =
            view.statements().edges(id).iter().position(|edge| edge.is_some() && *edge == first)?;
        Some((source.theory(), source.theory().priorities[index].position))
    });
    let Some((theory, position)) = place else { return Ok(None) };
    let origin = Some(builder.origin(theory, Origin { position, claimant: None })?);
    Ok(statement(builder, &chain)?.map(|text| Priority { text, origin }))
}

/// Suggests the priorities that would settle a tie without closing a cycle. The one that favours
/// the supporter comes first.
fn suggest(
    builder: &mut Builder<'_>,
    supporter: RuleId,
    attacker: RuleId,
) -> SearchResult<[Option<Priority>; 2]> {
    let (precedence, mut found) = (builder.view().program().precedence(), Vec::new());
    for [winner, loser] in [[supporter, attacker], [attacker, supporter]] {
        if winner != loser && !precedence.outranks(loser, winner) {
            found.extend(
                statement(builder, &[winner, loser])?.map(|text| Priority { text, origin: None }),
            );
        }
    }
    let mut found = found.into_iter();
    Ok([found.next(), found.next()])
}

/// Prints a `prefer` statement, with qualified labels if the rules are in different sources.
/// Returns `None` if a rule has no label.
fn statement(builder: &mut Builder<'_>, chain: &[RuleId]) -> SearchResult<Option<String>> {
    let sources = builder.view().sources();
    let is_local = chain.iter().all(|&id| sources.rule(id).0.name == sources.rule(chain[0]).0.name);
    let name = |&id: &RuleId| {
        let (theory, rule) = sources.rule(id);
        let label = rule.label.as_deref()?;
        Some(
            Label(&if is_local { label.to_owned() } else { format!("{}#{label}", theory.name) })
                .to_string(),
        )
    };
    let names: Option<Vec<_>> = match chain {
        [first, .., last] if chain.len() > LONGEST_CHAIN => {
            [name(first), Some("…".into()), name(last)].into_iter().collect()
        }
        _ => chain.iter().map(name).collect(),
    };
    let text = names.map(|names| format!("(prefer {})", names.join(" ")));
    builder.reserve(text.as_ref().map_or(0, String::len))?;
    Ok(text)
}
