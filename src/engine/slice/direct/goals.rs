//! Evaluates goals: applies their rules in rounds, and resolves the conflicts of their rows.

use std::sync::Arc;

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::cache::{Answer, Answers, DirectCache, Rules};
use super::claims::Claim;
use super::dictionary::{Goal, Row};
use super::plan::RulePlan;
use super::state::{DirectEvaluation, FEW_ROWS, MAX_ROWS, MAX_STEPS, Outcome, Stop, require};
use crate::engine::slice::bindings::Row as TermRow;
use crate::engine::slice::goal::Goal as TermGoal;
use crate::engine::slice::inputs::SliceError;
use crate::theory::{Literal, RuleKind, Signature, Term, Verdict};

/// Each literal that is answered allows the declined ones of its batch this many further steps.
const STEPS_PER_ANSWER: u64 = 100;

/// The claims for the matches of a goal, in the order in which they were found.
#[derive(Default)]
struct Candidates {
    all: Vec<Candidate>,
    /// The positions in `all`. A ground goal has at most one candidate, and needs no map.
    positions: HashMap<Row, usize>,
}

struct Candidate {
    row: Row,
    claim: Claim,
    /// The claim for the opposite, once it is needed.
    opposite: Option<Claim>,
    verdict: Verdict,
}

impl Candidates {
    fn claim(&mut self, goal: Goal, row: Row) -> &mut Claim {
        let at = match goal.is_ground() {
            true => 0,
            false => *self.positions.entry(row).or_insert(self.all.len()),
        };
        if at == self.all.len() {
            let (claim, verdict) = (Claim::default(), Verdict::Unproved);
            self.all.push(Candidate { row, claim, opposite: None, verdict });
        }
        &mut self.all[at].claim
    }
}

impl DirectEvaluation<'_> {
    /// The verdicts on a literal and on its opposite, or `None` if the literal is declined.
    pub fn verdicts(&mut self, literal: &Literal) -> Result<Option<[Verdict; 2]>, SliceError> {
        let relation = self.cache.dictionary.relation(&Signature::of(literal), literal.negated);
        let Some(relation) = relation.filter(|_| self.spare_steps > 0 && literal.window.is_none())
        else {
            return Ok(None);
        };
        let goal = Goal { relation, arguments: self.cache.dictionary.row_of(literal) };
        let before = self.steps();
        self.last_step = before + self.spare_steps.min(MAX_STEPS);
        match self.verdict(goal).and_then(|own| Ok([own, self.verdict(goal.opposite())?])) {
            Ok(verdicts) => {
                self.spare_steps += STEPS_PER_ANSWER;
                Ok(Some(verdicts))
            }
            Err(Stop::Declined) => {
                self.spare_steps = self.spare_steps.saturating_sub(self.steps() - before);
                Ok(None)
            }
            Err(Stop::Failed(error)) => Err(error),
        }
    }

    /// Some proved matches of a goal, if they are cheap to find, and otherwise none.
    pub fn some_matches(&mut self, wanted: &TermGoal) -> Result<Vec<TermRow>, SliceError> {
        let Some(goal) = self.cache.dictionary.encode(wanted) else { return Ok(Vec::new()) };
        self.last_step = self.steps() + self.spare_steps.min(MAX_STEPS);
        let decode = |this: &Self, &(arguments, _): &Answer| {
            this.cache.dictionary.decode(&Goal { arguments, ..goal }).arguments
        };
        match self.rows(goal, MAX_ROWS) {
            Ok((rows, _)) => Ok(rows.iter().map(|it| decode(self, it)).collect()),
            Err(Stop::Declined) => Ok(Vec::new()),
            Err(Stop::Failed(error)) => Err(error),
        }
    }

    fn verdict(&mut self, goal: Goal) -> Outcome<Verdict> {
        Ok(self.rows(goal, FEW_ROWS)?.0.first().map_or(Verdict::Unproved, |it| it.1))
    }

    /// The proved rows of a goal, and whether those are all. `most` applies only to stored rows.
    pub(super) fn rows(&mut self, goal: Goal, most: usize) -> Outcome<(Answers, bool)> {
        match self.traits(goal).is_recomputed {
            true => Ok((self.answers(goal)?, true)),
            false => self.given(goal, most),
        }
    }

    /// The proved rows of a recomputed goal.
    pub(super) fn answers(&mut self, goal: Goal) -> Outcome<Answers> {
        if let Some(known) = self.tables.get(&goal) {
            return known.clone().ok_or(Stop::Declined);
        } else if !goal.is_ground() {
            let (known, own) =
                (self.adornments.entry(goal.relation).or_default(), goal.adornment());
            known.extend((!known.contains(&own)).then_some(own));
        } else if let Some(general) = self.answers_subsuming(goal) {
            self.spend(general.len() / FEW_ROWS)?;
            let own = general.iter().find(|it| it.0 == goal.arguments);
            return Ok(self.share(Vec::from_iter(own.copied())));
        }
        self.tables.insert(goal, None);
        let rows = self.evaluate(goal).map(|rows| self.share(rows));
        match &rows {
            Ok(rows) => self.tables.insert(goal, Some(Arc::clone(rows))),
            Err(_) => self.tables.remove(&goal),
        };
        rows
    }

    /// The answers of a goal that is more general than this ground one, if such a goal is complete.
    fn answers_subsuming(&self, goal: Goal) -> Option<Answers> {
        let mut adornments = self.adornments.get(&goal.relation)?.iter();
        adornments.find_map(|&it| self.tables.get(&goal.keeping(it))?.clone())
    }

    /// The rules that may conclude a match of a goal.
    fn rules_for(&mut self, goal: Goal) -> Outcome<Rules> {
        let rules = match self.cache.rules.get(&goal.relation).cloned() {
            Some(rules) => self.spend(rules.len()).map(|()| rules)?,
            None => self.plan_rules_for(goal)?,
        };
        // An engine applies a rule to the whole context, and warns about each value that does not fit.
        require(
            self.facts.overlay.context.is_empty() || !rules.iter().any(|it| it.can_lack_value),
        )?;
        Ok(rules)
    }

    fn plan_rules_for(&mut self, goal: Goal) -> Outcome<Rules> {
        let (index, wanted) = (self.rule_index, self.cache.dictionary.decode(&goal));
        let ids = index.rules_for(&wanted.signature, wanted.negated, &wanted.arguments);
        self.spend(ids.len())?;
        let DirectCache { dictionary, plans, .. } = &mut *self.cache;
        let plan = |id| {
            let new = || RulePlan::of(id, index.rule(id), dictionary).map(Arc::new);
            plans.entry(id).or_insert_with(new).clone()
        };
        let enabled = ids.into_iter().filter(|&it| index.rule(it).disabled.is_none());
        let rules: Rules = enabled.map(plan).collect::<Option<_>>().ok_or(Stop::Declined)?;
        if !index.has_ground_heads(&wanted.signature, wanted.negated) {
            self.cache.rules.insert(goal.relation, Arc::clone(&rules));
        }
        Ok(rules)
    }

    fn facts_of(&mut self, goal: Goal) -> Outcome<Answers> {
        let (facts, are_all) = self.given(goal, MAX_ROWS)?;
        require(are_all).map(|()| facts)
    }

    /// Applies the rules of a goal in rounds. A later round applies only the rules that read the goal
    /// itself, to the rows that the round before has proved.
    fn evaluate(&mut self, goal: Goal) -> Outcome<Vec<Answer>> {
        require(!self.traits(goal).has_rivals)?;
        let (all_rules, mut candidates) = (self.rules_for(goal)?, Candidates::default());
        let mut rules: SmallVec<[&RulePlan; 8]> =
            all_rules.iter().map(|it| &**it).filter(|it| it.kind != RuleKind::Defeater).collect();
        for &(row, _) in self.facts_of(goal)?.iter() {
            candidates.claim(goal, row).is_definite = true;
        }
        // As in the walk, only a goal of symbols ends at its first proof.
        let may_stop =
            self.cache.dictionary.arguments(&goal).all(|it| matches!(it, Some(Term::Symbol(_))));
        let best = rules.iter().map(|it| it.strongest()).max();
        let (mut newest, mut is_recursive) = (Vec::new(), false);
        self.resolve(goal, &mut candidates, &mut newest)?;
        while !rules.is_empty() {
            let (mut recursive, mut gained) = (SmallVec::new(), Vec::new());
            for &rule in &rules {
                if may_stop && candidates.all.first().is_some_and(|it| Some(it.verdict) >= best) {
                    break;
                }
                let search = self.instances(rule, goal, Some(&newest), may_stop)?;
                if search.has_read_own_goal {
                    recursive.push(rule);
                }
                if !search.found.is_empty() {
                    for (row, verdict) in search.found {
                        candidates.claim(goal, row).add(rule.id, verdict);
                    }
                    self.resolve(goal, &mut candidates, &mut gained)?;
                }
            }
            is_recursive |= !recursive.is_empty();
            rules = if gained.is_empty() { SmallVec::new() } else { recursive };
            newest = gained;
        }
        // A row that loses its conflict is undecided if it could win by a rule that rests on the row.
        require(!is_recursive || candidates.all.iter().all(|it| it.verdict.is_proved()))?;
        let is_tied = |it: &Candidate| {
            it.opposite.as_ref().is_some_and(|other| it.claim.ties_with(other, self.rule_index))
        };
        require(!candidates.all.iter().any(is_tied))?;
        let proved = candidates.all.iter().filter(|it| it.verdict.is_proved());
        Ok(proved.map(|it| (it.row, it.verdict)).collect())
    }

    /// Updates the verdicts of the candidates, and appends the rows whose verdicts have risen. No
    /// verdict can fall, because the claim for an opposite is complete from the start.
    fn resolve(
        &mut self,
        goal: Goal,
        candidates: &mut Candidates,
        risen: &mut Vec<Answer>,
    ) -> Outcome<()> {
        self.spend(candidates.all.len() / FEW_ROWS)?;
        for it in &mut candidates.all {
            if it.opposite.is_none() && !it.claim.is_definite {
                it.opposite = Some(self.claim_for(Goal { arguments: it.row, ..goal.opposite() })?);
            }
            let verdict = match &it.opposite {
                Some(opposite) => {
                    self.spend(it.claim.rules.len() * opposite.rules.len())?;
                    it.claim.verdict(opposite, self.rule_index)
                }
                None => Verdict::Definite,
            };
            if verdict > it.verdict {
                it.verdict = verdict;
                risen.push((it.row, verdict));
            }
        }
        Ok(())
    }

    /// The complete claim for a ground goal that attacks a candidate.
    fn claim_for(&mut self, goal: Goal) -> Outcome<Claim> {
        let mut claim = Claim { is_definite: !self.facts_of(goal)?.is_empty(), ..Claim::default() };
        for rule in self.rules_for(goal)?.iter() {
            let search = self.instances(rule, goal, None, false)?;
            search.found.into_iter().for_each(|(_, verdict)| claim.add(rule.id, verdict));
        }
        Ok(claim)
    }
}
