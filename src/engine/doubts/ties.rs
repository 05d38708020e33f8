//! Finds the literals that are unproved only because no priority ranks their rules.

use std::collections::BTreeSet;

use hashbrown::HashSet;

use crate::engine::maintain::{level_against_opposite, rivals, supporters};
use crate::engine::model::{AtomId, Level, RuleId};
use crate::engine::read::EngineView;

/// The applicable rules that nothing overrules, each with its head. There are at least two heads.
pub(super) type Tie = Vec<(RuleId, AtomId)>;

fn applicable(view: EngineView<'_>, atom: AtomId) -> impl Iterator<Item = (RuleId, AtomId)> {
    let all = supporters(atom, view.model()).into_iter();
    all.filter(|it| it.1 == Level::Proved).map(move |it| (it.0, atom))
}

fn between_opposites(view: EngineView<'_>, atoms: [AtomId; 2]) -> Tie {
    if atoms.iter().any(|&it| view.model().level(it) >= Level::Undecided) {
        return Tie::new();
    }
    let all: Tie = atoms.into_iter().flat_map(|it| applicable(view, it)).collect();
    let precedence = view.program().precedence();
    let is_beaten = |&(rule, head): &(RuleId, AtomId)| {
        !precedence.superiors(rule).is_empty()
            && all.iter().any(|it| it.1 != head && precedence.prefers(it.0, rule))
    };
    all.iter().copied().filter(|it| !is_beaten(it)).collect()
}

fn between_rivals(view: EngineView<'_>, group: &[AtomId]) -> Tie {
    let (model, program) = (view.model(), view.program());
    if group.len() < 2 || group.iter().any(|&it| model.level(it) >= Level::Undecided) {
        return Tie::new();
    }
    let candidates =
        group.iter().filter(|&&it| level_against_opposite(it, program, model) == Level::Proved);
    let mut all: Tie = candidates.flat_map(|&it| applicable(view, it)).collect();
    let rules = BTreeSet::from_iter(all.iter().map(|it| it.0));
    let precedence = program.precedence();
    let is_outranked = |rule| {
        !precedence.superiors(rule).is_empty()
            && rules.iter().any(|&it| it != rule && precedence.outranks(it, rule))
    };
    all.retain(|it| !is_outranked(it.0));
    all
}

/// Visits the ties that these atoms take part in, leaving out the rules that are exempt.
pub(super) fn for_each_tie(
    view: EngineView<'_>,
    atoms: impl Iterator<Item = AtomId>,
    is_exempt: impl Fn(RuleId) -> bool,
    mut visit: impl FnMut(Tie),
) {
    let (model, program, mut grouped) = (view.model(), view.program(), HashSet::new());
    let mut consider = |mut tie: Tie| {
        tie.retain(|it| !is_exempt(it.0));
        if tie.iter().any(|it| it.1 != tie[0].1) {
            visit(tie);
        }
    };
    for atom in atoms.take_while(|_| view.may_have_conflicts()) {
        let opposite = model.opposite(atom);
        if let Some(opposite) = opposite {
            consider(between_opposites(view, [atom, opposite]));
        }
        for member in [atom].into_iter().chain(opposite).filter(|_| program.has_keys()) {
            let keys = program.keys(model.relation(member), model.catalog()).count();
            if keys == 0 || grouped.contains(&member) {
                continue;
            }
            let mut group = rivals(member, program, model);
            group.push(member);
            consider(between_rivals(view, &group));
            // Under several keys, a rival has further rivals of its own.
            if keys == 1 && group.len() > 1 {
                grouped.extend(group);
            }
        }
    }
}
