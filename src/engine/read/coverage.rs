//! Measures test coverage: which rules have applied, and which priorities have decided a conflict,
//! over several states of the facts.

use hashbrown::HashSet;

use super::bindings::Bindings;
use super::evaluator::RuleEvaluator;
use super::premise::{PremiseCheck, SearchStop};
use super::view::EngineView;
use crate::engine::maintain::{level_against_opposite, rivals, supporters};
use crate::engine::model::{AtomId, Level, RuleId};
use crate::engine::program::PriorityEdge;
use crate::theory::Position;

/// A rule, or one pair of a `prefer`.
pub(crate) struct UnusedStatement {
    pub source: String,
    pub position: Position,
    pub name: String,
}

pub(crate) struct Coverage {
    rules: Vec<(RuleId, UnusedStatement)>,
    priorities: Vec<(Option<PriorityEdge>, UnusedStatement)>,
}

impl Coverage {
    /// Starts with every statement unused. Constraints are left out, since they must never apply.
    pub(in crate::engine) fn new(view: EngineView<'_>) -> Self {
        let unused = |source: &str, position, name| UnusedStatement {
            source: source.to_owned(),
            position,
            name,
        };
        let rules = view
            .rules()
            .filter(|it| it.2.head.is_some() && view.sources().as_written(it.0) == it.0);
        let rules =
            rules.map(|(id, source, rule)| (id, unused(source, rule.origin.position, rule.name())));
        let priorities = view.sources().iter().flat_map(|(id, source)| {
            let pairs = source.theory().priorities.iter().zip(view.statements().edges(id));
            pairs.map(|(it, edge)| {
                let name = format!("{} over {}", it.winner.label.as_str(), it.loser.label.as_str());
                (*edge, unused(source.theory().name(), it.position, name))
            })
        });
        Self { rules: rules.collect(), priorities: priorities.collect() }
    }

    pub fn rules(&self) -> impl ExactSizeIterator<Item = &UnusedStatement> {
        self.rules.iter().map(|it| &it.1)
    }

    pub fn priorities(&self) -> impl ExactSizeIterator<Item = &UnusedStatement> {
        self.priorities.iter().map(|it| &it.1)
    }

    /// Removes the statements that the engine's current state uses.
    pub(in crate::engine) fn observe(&mut self, view: EngineView<'_>) {
        self.rules.retain(|it| !applies(view, it.0));
        let (model, program) = (view.model(), view.program());
        let (mut over_opposites, mut over_rivals) = (HashSet::new(), HashSet::new());
        for atom in model.literals().filter(|&it| model.level(it) == Level::Proved) {
            let attackers = model.opposite(atom).into_iter().flat_map(|it| model.rule_roles(it));
            let attackers = attackers.filter(|it| it.0.attacks() && it.1 >= Level::Proved);
            attackers
                .for_each(|(it, _)| over_opposites.extend(winning_pairs(view, atom, it.rule())));
            for rival in rivals(atom, program, model) {
                let losers = applicable(view, rival)
                    .filter(|_| level_against_opposite(rival, program, model) >= Level::Proved);
                losers.for_each(|it| over_rivals.extend(winning_pairs(view, atom, it)));
            }
        }
        let leads = |from, to| from == to || program.precedence().outranks(from, to);
        let has_decided = |edge: PriorityEdge| {
            over_opposites.contains(&edge)
                || over_rivals.iter().any(|it: &PriorityEdge| {
                    leads(it.winner, edge.winner) && leads(edge.loser, it.loser)
                })
        };
        self.priorities.retain(|it| !it.0.is_some_and(has_decided));
    }
}

fn applicable(view: EngineView<'_>, atom: AtomId) -> impl Iterator<Item = RuleId> {
    supporters(atom, view.model()).into_iter().filter(|it| it.1 == Level::Proved).map(|it| it.0)
}

fn winning_pairs(
    view: EngineView<'_>,
    atom: AtomId,
    loser: RuleId,
) -> impl Iterator<Item = PriorityEdge> {
    applicable(view, atom)
        .map(move |winner| view.sources().written_priority(PriorityEdge { winner, loser }))
}

fn applies(view: EngineView<'_>, id: RuleId) -> bool {
    let (rule, mut evaluator) = (view.rule(id), RuleEvaluator::new(view));
    let context = evaluator.context(id, false, Level::Proved);
    rule.disabled.is_none()
        && evaluator.solve(
            context,
            &rule.body,
            &Bindings::open(rule),
            &mut |evaluator, bindings| {
                let level = PremiseCheck::lowest_level(
                    &evaluator.check_all(context, &rule.body, bindings)?,
                );
                if level >= Level::Proved { Err(SearchStop::Done) } else { Ok(()) }
            },
        ) == Err(SearchStop::Done)
}
