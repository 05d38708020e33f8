//! Conflict resolution in three-valued logic: between a literal and its opposite, and between
//! rivals, which are literals with the same key under a `unique`.

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use crate::engine::model::{AtomId, Level, Model, RuleId};
use crate::engine::program::Program;

/// Returns the supporting rules that apply or may apply, ordered by id.
pub fn supporters(literal: AtomId, model: &Model) -> SmallVec<[(RuleId, Level); 4]> {
    let rule_roles =
        model.rule_roles(literal).filter(|(it, level)| it.supports() && *level >= Level::Undecided);
    rule_roles.map(|(rule_role, level)| (rule_role.rule(), level.min(Level::Proved))).collect()
}

fn attackers(opposite: AtomId, model: &Model) -> impl Iterator<Item = (RuleId, Level)> {
    let rule_roles =
        model.rule_roles(opposite).filter(|(it, level)| it.attacks() && *level >= Level::Undecided);
    rule_roles.map(|(rule_role, level)| (rule_role.rule(), level.min(Level::Proved)))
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
pub fn level_against_opposite(atom: AtomId, program: &Program, model: &Model) -> Level {
    let (support, literal) = (model.support(atom), model.literal_of(atom));
    let is_open = matches!(support, Level::Undecided | Level::Proved);
    let Some(opposite) = is_open.then(|| model.opposite(literal)).flatten() else { return support };
    if model.support(opposite) == Level::Definite {
        return Level::Refuted;
    }
    let supporters = supporters(literal, model);
    let survives =
        |(rule, attack): (_, Level)| attack.negated().max(beaten(rule, &supporters, program));
    attackers(opposite, model).map(survives).fold(support, Level::min)
}

/// Whether a literal loses its conflict however the recursion around it is decided. Nothing needs
/// to be derived from such a literal, even provisionally.
pub fn is_surely_defeated(literal: AtomId, program: &Program, model: &Model) -> bool {
    let Some(opposite) = model.opposite(literal) else { return false };
    let supporters = supporters(literal, model);
    let wins_outright = |(rule, attack)| {
        attack == Level::Proved
            && !program.is_in_negative_cycle(rule)
            && !program
                .precedence()
                .superiors(rule)
                .iter()
                .any(|&it| program.is_in_negative_cycle(it))
            && beaten(rule, &supporters, program) == Level::Refuted
    };
    model.support(opposite) == Level::Definite || attackers(opposite, model).any(wins_outright)
}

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
pub struct RivalBounds(Option<HashMap<AtomId, Level>>);

impl RivalBounds {
    pub fn of(atoms: &[AtomId], program: &Program, model: &Model) -> Self {
        let mut bounds = None::<HashMap<_, _>>;
        for_each_group(atoms, program, model, |members| {
            for (member, level) in resolve_rivals(members, program, model) {
                let bound = bounds.get_or_insert_default().entry(member).or_insert(level);
                *bound = level.min(*bound);
            }
        });
        Self(bounds)
    }

    /// Returns an atom's level after resolving its conflicts with its opposite and with its rivals.
    #[inline]
    pub fn level(&self, atom: AtomId, program: &Program, model: &Model) -> Level {
        let level = level_against_opposite(atom, program, model);
        let bounds = self.0.as_ref().filter(|_| level != Level::Definite);
        let bound = bounds.and_then(|it| it.get(&model.literal_of(atom)));
        bound.map_or(level, |&bound| level.min(bound))
    }
}

/// Computes the bound of each member of a group of rivals. The rules are sorted by priority, so a
/// losing member finds the rule that beats it at once, and the cost stays close to linear.
fn resolve_rivals(members: &[AtomId], program: &Program, model: &Model) -> Vec<(AtomId, Level)> {
    let precedence = program.precedence();
    let mut candidates = Vec::new();
    let mut claims: Vec<(AtomId, RuleId, Level)> = Vec::new();
    for &member in members {
        let (level, mut rules) =
            (level_against_opposite(member, program, model), supporters(member, model));
        if level >= Level::Undecided {
            rules.sort_by_key(|&(rule, _)| precedence.priority_order(rule));
            claims.extend(rules.iter().map(|&(rule, applies)| (member, rule, applies.min(level))));
            candidates.push((member, level, rules));
        }
    }
    claims.sort_by_key(|&(_, rule, _)| precedence.priority_order(rule));
    let sure: Vec<_> = claims.iter().copied().filter(|claim| claim.2 == Level::Proved).collect();
    let definite = candidates.iter().filter(|candidate| candidate.1 == Level::Definite).count();
    let bound = |(member, level, rules): &(AtomId, Level, SmallVec<[(RuleId, Level); 4]>)| {
        let is_unbeaten = |&(rival, rule, _): &(AtomId, RuleId, Level), least| {
            rival != *member
                && !rules.iter().any(|own| own.1 >= least && precedence.outranks(own.0, rule))
        };
        if definite > usize::from(*level == Level::Definite)
            || sure.iter().any(|it| is_unbeaten(it, Level::Undecided))
        {
            Level::Refuted
        } else if claims.iter().any(|it| is_unbeaten(it, Level::Proved)) {
            Level::Undecided
        } else {
            Level::Proved
        }
    };
    candidates.iter().map(|candidate| (candidate.0, bound(candidate))).collect()
}
