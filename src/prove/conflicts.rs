//! Resolves the conflicts of one predicate, by the definitions in `docs/language.md`.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};

use super::formula::{FALSE, Formula, TRUE};
use super::relation::{Relation, Table, Verdicts};
use super::value::{Encoding, Value};
use crate::engine::{Engine, RuleId};

/// A fact, or an instance of a rule, for one literal.
pub(super) struct Claim {
    /// `None` for a fact.
    pub rule: Option<RuleId>,
    /// False for a defeater.
    pub supports: bool,
    pub applies: Formula,
    pub is_definite: Formula,
}

/// The claims for one literal, with one condition for each rule.
#[derive(Default)]
struct Side {
    supporters: BTreeMap<RuleId, Formula>,
    defeaters: BTreeMap<RuleId, Formula>,
    is_definite: Formula,
}

/// A literal with its verdict before `unique` is applied.
struct Candidate {
    supporters: BTreeMap<RuleId, Formula>,
    is_definite: Formula,
    is_candidate: Formula,
}

pub(super) struct Conflicts<'a> {
    pub encoding: &'a Encoding,
    pub engine: &'a Engine,
    /// The claims for positive literals, and those for negated ones.
    pub claims: [Table<Claim>; 2],
    /// For each `unique` statement, which arguments form the key.
    pub keys: Vec<&'a [bool]>,
    /// The rules that allow ties.
    pub exempt: HashSet<RuleId>,
}

/// The arguments, with a wildcard outside the key.
fn key_of(arguments: &[Value], is_key: impl Fn(usize) -> bool) -> Vec<Value> {
    let column = |(at, value): (usize, &Value)| if is_key(at) { value.clone() } else { Value::Any };
    arguments.iter().enumerate().map(column).collect()
}

impl Conflicts<'_> {
    /// Computes the verdicts. `doubts` has the heads of the instances that may depend on a doubt.
    pub fn resolve(&self, mut doubts: Vec<(Vec<Value>, Formula)>) -> Relation {
        let (encoding, f) = (self.encoding, &self.encoding.formulas);
        let mut relation = Relation::default();
        for (sign, literals) in relation.literals.iter_mut().enumerate() {
            let (mut candidates, mut seen) = (Table::default(), HashSet::new());
            for (arguments, claim) in &self.claims[sign].rows {
                if claim.supports && seen.insert(arguments) {
                    let (candidate, is_tied) = self.against_opposite(sign, arguments);
                    doubts.push((arguments.clone(), is_tied));
                    candidates.push(arguments.clone(), candidate);
                }
            }
            let proved = match sign == 0 && !self.keys.is_empty() {
                true => self.against_rivals(&candidates, &mut doubts),
                false => candidates.rows.iter().map(|it| it.1.is_candidate).collect(),
            };
            for ((arguments, candidate), proved) in candidates.rows.into_iter().zip(proved) {
                let counted = f.and_not(proved, literals.any(&arguments, encoding, |it| it.proved));
                let definite = candidate.is_definite;
                literals.push(arguments, Verdicts { proved, definite, counted });
            }
        }
        // A doubt about one value is a doubt about all its rivals.
        let mut positions = HashMap::new();
        for (arguments, condition) in doubts.into_iter().filter(|it| it.1 != FALSE) {
            let key = key_of(&arguments, |at| self.keys.iter().all(|it| it[at]));
            let at = *positions.entry(key).or_insert_with_key(|key| {
                relation.doubts.push(key.clone(), FALSE);
                relation.doubts.rows.len() - 1
            });
            relation.doubts.rows[at].1 = f.or(relation.doubts.rows[at].1, condition);
        }
        relation
    }

    fn side(&self, sign: usize, arguments: &[Value]) -> Side {
        let (f, claims, mut side) = (&self.encoding.formulas, &self.claims[sign], Side::default());
        for (at, is_equal) in claims.matching(arguments, self.encoding) {
            let claim = &claims.rows[at].1;
            let applies = f.and(claim.applies, is_equal);
            side.is_definite = f.or(side.is_definite, f.and(applies, claim.is_definite));
            if let Some(rule) = claim.rule.filter(|_| applies != FALSE) {
                let rules = if claim.supports { &mut side.supporters } else { &mut side.defeaters };
                let known = rules.entry(rule).or_insert(FALSE);
                *known = f.or(*known, applies);
            }
        }
        side
    }

    /// The rules that are directly preferred to `rule`.
    fn superiors(&self, rule: RuleId) -> Vec<RuleId> {
        #[cfg(test)]
        if let Some(wrong) = super::faults::superiors(self.engine, rule) {
            return wrong;
        }
        self.engine.superiors(rule)
    }

    /// Whether one of the `team` applies and is directly preferred to `rule`.
    fn is_beaten(&self, rule: RuleId, team: &Side) -> Formula {
        let superiors = self.superiors(rule);
        self.encoding.spend(superiors.len());
        self.encoding
            .formulas
            .any(superiors.iter().filter_map(|it| team.supporters.get(it).copied()))
    }

    /// Also returns the condition under which the literal ties with its opposite.
    fn against_opposite(&self, sign: usize, arguments: &[Value]) -> (Candidate, Formula) {
        let f = &self.encoding.formulas;
        let (own, other) = (self.side(sign, arguments), self.side(1 - sign, arguments));
        let unbeaten = |team: &Side, (&rule, &applies): (&RuleId, &Formula)| {
            f.and_not(applies, self.is_beaten(rule, team))
        };
        let attackers = other.supporters.iter().chain(&other.defeaters);
        let is_overruled = f.or(other.is_definite, f.any(attackers.map(|it| unbeaten(&own, it))));
        let is_supported = f.any(own.supporters.values().copied());
        let is_candidate = f.or(own.is_definite, f.and_not(is_supported, is_overruled));

        let stands = |side: &Side, against: &Side| {
            let counted = side.supporters.iter().filter(|it| !self.exempt.contains(it.0));
            f.any(counted.map(|it| unbeaten(against, it)))
        };
        let both_stand = f.and(stands(&other, &own), stands(&own, &other));
        let is_tied = f.and_not(both_stand, f.or(own.is_definite, other.is_definite));
        let Side { supporters, is_definite, .. } = own;
        (Candidate { supporters, is_definite, is_candidate }, is_tied)
    }

    /// For each rule of the candidates, the rules from which a chain of priorities leads to it.
    fn outranking(&self, candidates: &Table<Candidate>) -> HashMap<RuleId, HashSet<RuleId>> {
        let mut all = HashMap::new();
        for &rule in candidates.rows.iter().flat_map(|it| it.1.supporters.keys()) {
            all.entry(rule).or_insert_with(|| {
                let (mut found, mut open) = (HashSet::new(), vec![rule]);
                while let Some(next) = open.pop().filter(|_| self.encoding.spend(1)) {
                    let superiors = self.superiors(next).into_iter();
                    open.extend(superiors.filter(|&it| found.insert(it)));
                }
                found
            });
        }
        all
    }

    /// Returns the condition under which each candidate is proved, and records the ties.
    fn against_rivals(
        &self,
        candidates: &Table<Candidate>,
        doubts: &mut Vec<(Vec<Value>, Formula)>,
    ) -> Vec<Formula> {
        let (encoding, f) = (self.encoding, &self.encoding.formulas);
        let (outranking, mut proved) = (self.outranking(candidates), Vec::new());
        for (arguments, own) in &candidates.rows {
            let (mut attacks, mut disputes) = (Vec::new(), Vec::new());
            // The rules of the group, each with the condition that it supports a candidate there.
            let mut group = Vec::from_iter(own.supporters.iter().map(|it| (*it.0, *it.1)));
            let keys = self.keys.iter().map(|key| key_of(arguments, |at| key[at]));
            for (at, has_key) in keys.flat_map(|key| candidates.matching(&key, encoding)) {
                let (values, rival) = &candidates.rows[at];
                let is_rival = f.and_not(has_key, encoding.equal_rows(values, arguments));
                attacks.push(f.and(is_rival, rival.is_definite));
                let is_candidate = f.and(is_rival, rival.is_candidate);
                for (rule, &applies) in &rival.supporters {
                    encoding.spend(own.supporters.len());
                    let higher = own.supporters.iter().filter(|it| outranking[rule].contains(it.0));
                    let higher = Vec::from_iter(higher.map(|it| *it.1));
                    // The attack matters only while one of the literal's own rules applies.
                    let is_outranked =
                        if higher.len() == own.supporters.len() { TRUE } else { f.any(higher) };
                    let applies = f.and(is_candidate, applies);
                    attacks.push(f.and_not(applies, is_outranked));
                    disputes.push(if self.exempt.contains(rule) { FALSE } else { applies });
                    group.push((*rule, applies));
                }
            }
            let is_proved = f.or(own.is_definite, f.and_not(own.is_candidate, f.any(attacks)));
            proved.push(is_proved);

            // In a tie, this literal has a rule that nothing in its group outranks, and still loses.
            let is_top = |(rule, &applies): (&RuleId, &Formula)| {
                encoding.spend(group.len());
                let superiors = &outranking[rule];
                let higher =
                    group.iter().map(|it| if superiors.contains(&it.0) { it.1 } else { FALSE });
                f.and_not(applies, f.any(higher))
            };
            let counted = own.supporters.iter().filter(|it| !self.exempt.contains(it.0));
            let has_top_rule = match self.keys.len() {
                1 => f.any(counted.map(is_top)),
                // Under several keys, the engine judges a tie within the group of any one rival.
                _ => f.any(counted.map(|it| *it.1)),
            };
            let is_disputed = if self.keys.len() == 1 { f.any(disputes) } else { TRUE };
            let loses = f.and_not(own.is_candidate, is_proved);
            let has_fact = self.keys.iter().filter(|_| self.keys.len() == 1).map(|key| {
                candidates.any(&key_of(arguments, |at| key[at]), encoding, |it| it.is_definite)
            });
            let is_tied = f.all([loses, has_top_rule, is_disputed, f.not(f.any(has_fact))]);
            doubts.push((arguments.clone(), is_tied));
        }
        proved
    }
}
