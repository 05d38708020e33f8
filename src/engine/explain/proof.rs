//! Reads the facts and instances that a literal rests on back from the ground graph.

use super::builder::{Builder, Within};
use super::wording::Wording;
use super::{FindingKind, Origin, Step};
use crate::engine::solve::{ClauseId, ClauseKind, Flags, Level, Need, NodeId, Test};
use crate::theory::RuleKind;

/// The work of reading one premise back, or of weighing one clause.
const READING: usize = 16;

impl Builder<'_> {
    pub(super) fn level(&self, node: NodeId) -> Level {
        self.graph.nodes[node].level
    }

    /// Explains a literal that is proved or undecided.
    pub(super) fn explain_why(&mut self, atom: NodeId, all_supports: bool) -> Within {
        let mut shown = Vec::new();
        // A fact is the shortest proof, whatever the solver happens to rely on.
        let first = self.fact_of(atom).or_else(|| self.grounder.support(atom));
        first.into_iter().try_for_each(|clause| self.add_clause(clause))?;
        shown.extend(first);
        if self.level(atom) < Level::Definite {
            self.add_attacks(atom, &mut shown)?;
        }
        shown.sort_unstable();
        let least = self.level(atom).min(Level::Proved);
        let clauses = self.grounder.contests.clauses_for(atom, self.graph);
        for clause in clauses.take_while(|_| all_supports) {
            self.work.spend(READING)?;
            let supports = self.is_fact(clause)
                || self.grounder.rules[self.grounder.rule_of(clause)].kind != RuleKind::Defeater;
            if supports
                && self.graph.level_of(clause) >= least
                && shown.binary_search(&clause).is_err()
            {
                self.add_clause(clause)?;
            }
        }
        Ok(())
    }

    fn is_fact(&self, clause: ClauseId) -> bool {
        matches!(self.graph.clauses[clause].kind, ClauseKind::Asserted | ClauseKind::Given)
    }

    fn fact_of(&mut self, atom: NodeId) -> Option<ClauseId> {
        let is_stated = self.graph.nodes[atom].is(Flags::FACT);
        let clauses = self.graph.clauses_of(atom).take_while(|_| is_stated);
        clauses.take(1024).find(|&clause| self.is_fact(clause))
    }

    /// Adds the step that a node of the graph rests on.
    pub(super) fn add_support(&mut self, node: NodeId) -> Within {
        self.grounder.support(node).into_iter().try_for_each(|clause| self.add_clause(clause))
    }

    pub(super) fn add_clause(&mut self, clause: ClauseId) -> Within {
        if self.is_fact(clause) {
            let origin = match self.engine.origin(clause) {
                Some((theory, origin)) => self.origin(theory, origin)?,
                None => self.reserve(0).map(|()| Origin::default())?,
            };
            self.node().facts.push(origin);
        } else {
            let step = self.instance(clause)?;
            self.node().steps.push(step);
        }
        Ok(())
    }

    /// The step for an instance, or its shadow, that is undecided or better. It may be cut short.
    pub(super) fn instance(&mut self, clause: ClauseId) -> Within<Step> {
        let id = self.grounder.rule_of(clause);
        let (_, rule) = self.engine.sources.rule(id);
        let values = self.grounder.bindings(clause, rule.variables.len());
        let mut step = self.step(id, &values)?;
        self.work.spend(READING * rule.body.len())?;
        let wording = Wording::new(rule, &values);
        let mut needs = self.grounder.premises_with_denials(clause).into_iter();
        for premise in &rule.body {
            let (kind, atom) = match premise.atom() {
                Some(_) => self.how_met(&mut needs),
                None => (FindingKind::True, None),
            };
            let Ok(finding) = self.finding(kind, wording.premise(premise), None, atom) else {
                self.node().cut = true;
                break;
            };
            step.findings.push(finding);
        }
        Ok(step)
    }

    /// Takes the tests of one premise.
    fn how_met(&self, needs: &mut impl Iterator<Item = Need>) -> (FindingKind, Option<NodeId>) {
        let mut need = needs.next();
        if let Some(denial) = need.filter(|need| need.test == Test::OrDenied) {
            need = needs.next();
            if self.level(denial.node) == Level::Definite {
                return (FindingKind::Denied, self.witness(denial.node));
            }
        }
        let is_positive = need.is_some_and(|need| need.test == Test::Holds);
        let node = need.map(|need| need.node).filter(|&node| self.level(node) >= Level::Undecided);
        let kind = if is_positive { FindingKind::Holds } else { FindingKind::Absent };
        (kind, node.and_then(|node| self.witness(node)))
    }

    /// The visible atom, or its shadow, on which a premise's node rests.
    fn witness(&self, node: NodeId) -> Option<NodeId> {
        match self.graph.nodes[self.graph.twin(node)].is(Flags::VISIBLE) {
            true => Some(node),
            false => self.grounder.witnesses(node).next(),
        }
    }
}
