//! Explains a proved or undecided literal by the facts and instances that support it.

use super::attacks::{add_attacks, deciding_first};
use super::builder::Builder;
use super::data::Origin;
use super::findings;
use super::preferred::add_preferred;
use crate::engine::model::{AtomId, Level, RuleId};
use crate::engine::read::{
    RuleContext, SearchResult, SearchStop, SupportingInstance, find_support, for_each_support,
};

/// Explains a literal that is proved or undecided.
pub(super) fn explain(builder: &mut Builder<'_>, atom: AtomId, all_supports: bool) -> SearchResult {
    let (view, level) = (builder.view(), builder.view().model().level(atom));
    let asserted =
        view.giving_facts(atom).any(|it| view.statements().is_asserted(it)).then_some(None);
    // A fact is the shortest proof, so facts come before rules.
    for given in asserted.into_iter().chain(view.given_at(atom).map(Some)).take(if all_supports {
        usize::MAX
    } else {
        1
    }) {
        let origin = match given {
            Some((theory, origin)) => builder.origin(theory, origin)?,
            None => builder.reserve(0).map(|()| Origin::default())?,
        };
        builder.node().facts.push(origin);
    }
    let mut winner = None;
    if !view.model().is_fact(atom) {
        let mut rules = view.supporting_rules(atom);
        if level == Level::Proved {
            deciding_first(builder, atom, &mut rules)?;
        }
        winner = Some(add_support(builder, atom, rules, (false, level))?);
    }
    if level < Level::Definite {
        add_attacks(builder, atom)?;
    }
    if let Some(winner) = winner.filter(|_| level == Level::Proved) {
        add_preferred(builder, atom, winner)?;
    }
    if all_supports { add_other_supports(builder, atom, level.min(Level::Proved)) } else { Ok(()) }
}

/// Explains why a literal would be proved, or might be, if no rule were overruled.
pub(super) fn explain_potential(builder: &mut Builder<'_>, atom: AtomId) -> SearchResult {
    let (view, model) = (builder.view(), builder.view().model());
    let potential =
        view.layer(model.relation(atom), true).and_then(|it| model.find(it, model.values(atom)));
    let Some(potential) = potential else { return Ok(()) };
    let level = model.level(potential).min(Level::Proved);
    add_support(builder, potential, view.supporting_rules(potential), (true, level)).map(drop)
}

/// Adds an instance that gives an atom its level, and returns its rule. The first of `rules` that
/// has a well-founded instance is preferred.
fn add_support(
    builder: &mut Builder<'_>,
    atom: AtomId,
    rules: Vec<RuleId>,
    (is_potential, level): (bool, Level),
) -> SearchResult<RuleId> {
    let mut best = None;
    for id in rules {
        let context = builder.evaluator().context(id, is_potential, level);
        let found =
            find_support(builder.evaluator(), context, Some(atom))?.filter(|it| it.level >= level);
        if let Some(support) = found.filter(|it| it.is_well_founded || best.is_none())
            && best.insert((context, support)).1.is_well_founded
        {
            break;
        }
    }
    let (context, support) = best.ok_or(SearchStop::LimitReached)?;
    let step = findings::step(builder, context, &support)?;
    builder.node().steps.push(step);
    Ok(context.id)
}

fn add_other_supports(builder: &mut Builder<'_>, atom: AtomId, least: Level) -> SearchResult {
    // Every step is larger than this, which bounds how many supports are worth finding.
    const LEAST_BYTES: usize = 64;
    let shown = builder.node().steps.clone();
    for id in builder.view().supporting_rules(atom) {
        let (context, most): (RuleContext<'_>, _) =
            (builder.evaluator().context(id, false, least), builder.bytes_left() / LEAST_BYTES);
        let mut supports: Vec<SupportingInstance> = Vec::new();
        let outcome =
            for_each_support(builder.evaluator(), context, Some(atom), &mut |_, support| {
                supports.extend((support.level >= least).then_some(support));
                if supports.len() > most { Err(SearchStop::LimitReached) } else { Ok(()) }
            });
        for support in supports {
            let step = findings::step(builder, context, &support)?;
            let is_shown =
                shown.iter().any(|it| (it.rule, &it.bindings) == (step.rule, &step.bindings));
            builder.node().steps.extend((!is_shown).then_some(step));
        }
        outcome?;
    }
    Ok(())
}
