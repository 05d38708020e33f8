//! The facts and instances that a literal rests on.

use super::builder::Builder;
use super::contest::add_attacks;
use super::data::Origin;
use super::findings;
use crate::engine::model::{AtomId, Level};
use crate::engine::read::{Flow, Halt, Subject, Support, find_support, for_each_support};

/// Explains a literal that is proved or undecided.
pub(super) fn explain(builder: &mut Builder<'_>, atom: AtomId, all_supports: bool) -> Flow {
    let (view, level) = (builder.view(), builder.view().model().level(atom));
    let asserted = view.statements().is_asserted(atom).then_some(None);
    // A fact is the shortest proof, whatever else there is.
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
    if !view.model().is_fact(atom) {
        add_support(builder, atom, false, level)?;
    }
    if level < Level::Definite {
        add_attacks(builder, atom)?;
    }
    if all_supports { add_other_supports(builder, atom, level.min(Level::Proved)) } else { Ok(()) }
}

/// Explains why a literal would be proved, or might be, if no rule were overruled.
pub(super) fn explain_potential(builder: &mut Builder<'_>, atom: AtomId) -> Flow {
    let (view, model) = (builder.view(), builder.view().model());
    let potential =
        view.layer(model.relation(atom), true).and_then(|it| model.find(it, model.values(atom)));
    potential
        .into_iter()
        .try_for_each(|it| add_support(builder, it, true, model.level(it).min(Level::Proved)))
}

/// Adds an instance that gives an atom its level, and that does not rest on it if there is such.
fn add_support(builder: &mut Builder<'_>, atom: AtomId, is_potential: bool, level: Level) -> Flow {
    let mut best = None;
    for id in builder.view().supporting_rules(atom) {
        let subject = builder.query().subject(id, is_potential, level);
        let found =
            find_support(builder.query(), subject, Some(atom))?.filter(|it| it.level >= level);
        if let Some(support) = found.filter(|it| it.is_founded || best.is_none())
            && best.insert((subject, support)).1.is_founded
        {
            break;
        }
    }
    let (subject, support) = best.ok_or(Halt::Cut)?;
    let step = findings::step(builder, subject, &support)?;
    builder.node().steps.push(step);
    Ok(())
}

fn add_other_supports(builder: &mut Builder<'_>, atom: AtomId, least: Level) -> Flow {
    // The smallest step takes more than this, so more supports than fit need not be found.
    const LEAST_BYTES: usize = 64;
    let shown = builder.node().steps.clone();
    for id in builder.view().supporting_rules(atom) {
        let (subject, most): (Subject<'_>, _) =
            (builder.query().subject(id, false, least), builder.bytes_left() / LEAST_BYTES);
        let mut supports: Vec<Support> = Vec::new();
        let outcome = for_each_support(builder.query(), subject, Some(atom), &mut |_, support| {
            supports.extend((support.level >= least).then_some(support));
            if supports.len() > most { Err(Halt::Cut) } else { Ok(()) }
        });
        for support in supports {
            let step = findings::step(builder, subject, &support)?;
            let is_shown =
                shown.iter().any(|it| (it.rule, &it.bindings) == (step.rule, &step.bindings));
            builder.node().steps.extend((!is_shown).then_some(step));
        }
        outcome?;
    }
    Ok(())
}
