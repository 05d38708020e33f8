//! The contest between the values of one key.

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::contest::{candidacy, supporters};
use crate::engine::model::{AtomId, Level, Model, RuleId};
use crate::engine::program::Program;

/// Returns the literals with the same key and window as this literal, including the literal itself.
fn group(literal: AtomId, key: &[bool], model: &Model) -> Vec<AtomId> {
    let is_key = key.iter().copied().chain([true; 2]);
    let known: SmallVec<[_; 4]> = model
        .values(literal)
        .iter()
        .zip(is_key)
        .map(|(&it, is_key)| is_key.then_some(it))
        .collect();
    model.matching(model.relation(literal), &known).collect()
}

/// Returns the rivals of a literal under all of its keys.
pub fn rivals(literal: AtomId, program: &Program, model: &Model) -> Vec<AtomId> {
    let keys = program.keys(model.relation(literal), model.catalog());
    let mut rivals: Vec<_> =
        keys.flat_map(|key| group(literal, key, model)).filter(|&it| it != literal).collect();
    rivals.sort_unstable();
    rivals.dedup();
    rivals
}

/// Visits once each group of rivals that contains one of these atoms.
#[inline]
fn for_each_group(
    atoms: &[AtomId],
    program: &Program,
    model: &Model,
    mut visit: impl FnMut(&[AtomId]),
) {
    if !program.has_keys() {
        return;
    }
    let mut seen = HashSet::new();
    for literal in atoms.iter().map(|&it| model.literal_of(it)) {
        for (nth, key) in program.keys(model.relation(literal), model.catalog()).enumerate() {
            let members = if seen.contains(&(literal, nth)) {
                Vec::new()
            } else {
                group(literal, key, model)
            };
            if members.len() > 1 {
                seen.extend(members.iter().map(|&member| (member, nth)));
                visit(&members);
            }
        }
    }
}

/// Appends the rivals of these atoms, because a change to one rival can change the level of all.
#[inline]
pub fn add_rivals(atoms: &mut Vec<AtomId>, program: &Program, model: &Model) {
    let mut rivals = Vec::new();
    for_each_group(atoms, program, model, |members| {
        rivals
            .extend(members.iter().flat_map(|&it| model.variants(it).iter().copied().chain([it])));
    });
    atoms.append(&mut rivals);
}

/// For each literal that has rivals, the highest level that those rivals allow it.
pub struct Ceilings(Option<HashMap<AtomId, Level>>);

impl Ceilings {
    pub fn of(atoms: &[AtomId], program: &Program, model: &Model) -> Self {
        let mut ceilings = None::<HashMap<_, _>>;
        for_each_group(atoms, program, model, |members| {
            for (member, level) in weigh(members, program, model) {
                let ceiling = ceilings.get_or_insert_default().entry(member).or_insert(level);
                *ceiling = level.min(*ceiling);
            }
        });
        Self(ceilings)
    }

    /// Returns an atom's level after resolving its conflicts with its opposite and with its rivals.
    #[inline]
    pub fn level(&self, atom: AtomId, program: &Program, model: &Model) -> Level {
        let level = candidacy(atom, program, model);
        let ceilings = self.0.as_ref().filter(|_| level != Level::Definite);
        let ceiling = ceilings.and_then(|it| it.get(&model.literal_of(atom)));
        ceiling.map_or(level, |&ceiling| level.min(ceiling))
    }
}

/// Computes the bound of each member of a group of rivals. The rules are sorted by priority, so a
/// losing member finds the rule that beats it at once, and the cost stays close to linear.
fn weigh(members: &[AtomId], program: &Program, model: &Model) -> Vec<(AtomId, Level)> {
    let precedence = program.precedence();
    let mut candidates = Vec::new();
    let mut claims: Vec<(AtomId, RuleId, Level)> = Vec::new();
    for &member in members {
        let (level, mut rules) = (candidacy(member, program, model), supporters(member, model));
        if level >= Level::Undecided {
            rules.sort_by_key(|&(rule, _)| precedence.seniority(rule));
            claims.extend(rules.iter().map(|&(rule, applies)| (member, rule, applies.min(level))));
            candidates.push((member, level, rules));
        }
    }
    claims.sort_by_key(|&(_, rule, _)| precedence.seniority(rule));
    let sure: Vec<_> = claims.iter().copied().filter(|claim| claim.2 == Level::Proved).collect();
    let definite = candidates.iter().filter(|candidate| candidate.1 == Level::Definite).count();
    let ceiling = |(member, level, rules): &(AtomId, Level, SmallVec<[(RuleId, Level); 4]>)| {
        let stands = |&(rival, rule, _): &(AtomId, RuleId, Level), least| {
            rival != *member
                && !rules.iter().any(|own| own.1 >= least && precedence.outranks(own.0, rule))
        };
        if definite > usize::from(*level == Level::Definite)
            || sure.iter().any(|it| stands(it, Level::Undecided))
        {
            Level::Refuted
        } else if claims.iter().any(|it| stands(it, Level::Proved)) {
            Level::Undecided
        } else {
            Level::Proved
        }
    };
    candidates.iter().map(|candidate| (candidate.0, ceiling(candidate))).collect()
}
