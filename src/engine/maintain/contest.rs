//! Conflict resolution in three-valued logic: between a literal and its opposite, and between
//! rivals, which are literals with the same key under a `unique`.

use smallvec::SmallVec;

use crate::engine::model::{AtomId, Level, Model, RuleId};
use crate::engine::program::Program;

/// Returns the supporting rules that apply or may apply, ordered by id.
pub fn supporters(literal: AtomId, model: &Model) -> SmallVec<[(RuleId, Level); 4]> {
    let parties =
        model.parties(literal).filter(|(it, level)| it.supports() && *level >= Level::Undecided);
    parties.map(|(party, level)| (party.rule(), level.min(Level::Proved))).collect()
}

fn threats(opposite: AtomId, model: &Model) -> impl Iterator<Item = (RuleId, Level)> {
    let parties =
        model.parties(opposite).filter(|(it, level)| it.attacks() && *level >= Level::Undecided);
    parties.map(|(party, level)| (party.rule(), level.min(Level::Proved)))
}

/// Returns the highest level of any supporting rule that is preferred to the attacker.
fn beaten(attacker: RuleId, supporters: &[(RuleId, Level)], program: &Program) -> Level {
    let precedence = program.precedence();
    let superiors = precedence.superiors(attacker);
    let best = if superiors.len() <= supporters.len() {
        let found = |rule| supporters.binary_search_by_key(rule, |it| it.0).ok();
        superiors.iter().filter_map(found).map(|at| supporters[at].1).max()
    } else {
        supporters.iter().filter(|it| precedence.prefers(it.0, attacker)).map(|it| it.1).max()
    };
    best.unwrap_or(Level::Refuted)
}

/// Returns an atom's level after resolving the conflict with its opposite. Rivals may lower it.
#[inline]
pub fn candidacy(atom: AtomId, program: &Program, model: &Model) -> Level {
    let (support, literal) = (model.support(atom), model.literal_of(atom));
    let is_open = matches!(support, Level::Undecided | Level::Proved);
    let Some(opposite) = is_open.then(|| model.opposite(literal)).flatten() else { return support };
    if model.support(opposite) == Level::Definite {
        return Level::Refuted;
    }
    let supporters = supporters(literal, model);
    let repelled =
        |(rule, threat): (_, Level)| threat.negated().max(beaten(rule, &supporters, program));
    threats(opposite, model).map(repelled).fold(support, Level::min)
}

/// Whether a literal loses its conflict however the recursion around it is decided. Nothing needs
/// to be derived from such a literal, even provisionally.
pub fn is_lost(literal: AtomId, program: &Program, model: &Model) -> bool {
    let Some(opposite) = model.opposite(literal) else { return false };
    let supporters = supporters(literal, model);
    let prevails = |(rule, threat)| {
        threat == Level::Proved
            && !program.is_looping(rule)
            && !program.precedence().superiors(rule).iter().any(|&it| program.is_looping(it))
            && beaten(rule, &supporters, program) == Level::Refuted
    };
    model.support(opposite) == Level::Definite || threats(opposite, model).any(prevails)
}
