//! Says, for each rule that could conclude an unproved literal, what stops it.

use hashbrown::HashMap;

use super::builder::{Allowance, Builder, Within};
use super::matching::{Assignment, Key, Reach, literal_of, rows};
use super::order::order;
use super::search::{Obstacle, Search, Stop, breadth, first_match};
use super::wording::Wording;
use super::{Finding, FindingKind};
use crate::engine::Engine;
use crate::engine::ground::RuleId;
use crate::engine::solve::{ClauseKind, Level, NodeId};
use crate::theory::Undefined;
use crate::theory::{Atom, Expression, Literal, Position, Premise, Rule, RuleKind, Symbol, Term};

/// How many unproved matches of a missing premise are explained.
const NEAR_MISSES: usize = 3;
/// The work of seeing whether a rule's head fits.
const FITTING: usize = 16;

/// By a head's name, arity, sign and whether it has a window: the rules that need a join or are
/// inert. Every other rule is a clause for its head, so it needs no index.
pub(super) type Heads<'a> = HashMap<(&'a Symbol, usize, bool, bool), Vec<RuleId>>;

fn heads(engine: &Engine) -> Heads<'_> {
    let mut heads = Heads::new();
    for (_, source) in engine.sources.all.iter() {
        for (&id, rule) in source.rules.iter().zip(&source.theory.rules) {
            if engine.grounder.rules[id].ground_clause().is_none()
                && let Some(head) = &rule.head
            {
                let key = (&head.predicate, head.arity(), head.negated, head.windowed);
                heads.entry(key).or_default().push(id);
            }
        }
    }
    heads
}

impl<'a> Builder<'a> {
    /// Orders rules as they are written.
    pub(super) fn place(&self, id: RuleId) -> (&'a str, Position) {
        let (theory, rule) = self.engine.sources.rule(id);
        (&theory.name, rule.origin.position)
    }

    pub(super) fn explain_why_not(&mut self, literal: &Literal, atom: Option<NodeId>) -> Within {
        let mut applying = Vec::new();
        if let Some(atom) = atom {
            applying = self.explain_defeat(literal, atom)?;
            applying.sort_unstable();
        }
        let mut rules = Vec::new();
        if self.share_work(4, |this| this.collect_rules(literal, atom, &mut rules)).is_err() {
            self.node().cut = true;
        }
        rules.retain(|rule| applying.binary_search(rule).is_err());
        rules.sort_by_cached_key(|&rule| self.place(rule));
        rules.into_iter().try_for_each(|rule| self.add_stopped(rule, literal))
    }

    /// Lets a search have one of so many `parts` of the work that is left, so that none starves
    /// the others.
    fn share_work<T>(&mut self, parts: u64, search: impl FnOnce(&mut Self) -> T) -> T {
        let kept = self.work.0 - self.work.0 / parts;
        self.work = Allowance(self.work.0 - kept);
        let outcome = search(self);
        self.work.0 += kept;
        outcome
    }

    /// Adds the rules that apply, with what overrules them, and returns them.
    fn explain_defeat(&mut self, literal: &Literal, atom: NodeId) -> Within<Vec<RuleId>> {
        let opposite = self.grounder.catalog.opposite(atom, self.graph);
        let definite = opposite.filter(|&opposite| self.level(opposite) == Level::Definite);
        let mut supporters = self.supporters(atom)?;
        supporters.sort_by_key(|camp| self.place(camp.rule));
        for camp in &supporters {
            let Some(clause) = self.grounder.support(camp.node) else { continue };
            if definite.is_none() {
                self.add_clause(clause)?;
                continue;
            }
            let (_, rule) = self.engine.sources.rule(camp.rule);
            let values = self.grounder.bindings(clause, rule.variables.len());
            let mut step = self.step(camp.rule, &values)?;
            let kind = FindingKind::Contradicted;
            step.findings.push(self.finding(kind, literal.to_string(), None, definite)?);
            self.node().steps.push(step);
        }
        if definite.is_none() && !supporters.is_empty() {
            self.add_attacks(atom, &mut Vec::new())?;
        }
        Ok(supporters.iter().map(|camp| camp.rule).collect())
    }

    /// Collects the rules whose head fits the literal.
    fn collect_rules(
        &mut self,
        literal: &Literal,
        atom: Option<NodeId>,
        rules: &mut Vec<RuleId>,
    ) -> Within {
        let Literal { predicate, arguments, negated, window } = literal;
        let heads = self.heads.get_or_init(|| heads(self.engine));
        let key = (predicate, arguments.len(), *negated, window.is_some());
        for &id in rules_with(heads, key) {
            let (_, rule) = self.engine.sources.rule(id);
            self.work.spend(FITTING + arguments.len() + rule.variables.len())?;
            rules.extend(Assignment::of_head(rule, literal).map(|_| id));
        }
        let contests = &self.grounder.contests;
        for clause in atom.into_iter().flat_map(|atom| contests.clauses_for(atom, self.graph)) {
            self.work.spend(FITTING)?;
            let is_ground = self.graph.clauses[clause].kind == ClauseKind::Ground;
            rules.extend(is_ground.then(|| self.grounder.rule_of(clause)));
        }
        Ok(())
    }

    /// Adds the step for a rule that does not apply.
    fn add_stopped(&mut self, id: RuleId, literal: &Literal) -> Within {
        let (_, rule) = self.engine.sources.rule(id);
        let Some(start) = Assignment::of_head(rule, literal) else { return Ok(()) };
        let mut values = start.values();
        let wording = Wording::new(rule, &values);
        let finding = if rule.kind == RuleKind::Defeater {
            self.finding(FindingKind::Defeater, wording.head(), None, None)?
        } else if let Some(inert) = rule.inert {
            self.finding(FindingKind::Inert, wording.head(), Some(wording.inertia(inert)), None)?
        } else {
            let (stop, outcome) = self.share_work(4, |this| this.search(rule, literal, start));
            self.node().cut |= outcome.is_err();
            let Some(stop) = stop else { return Ok(()) };
            values = stop.assignment.values();
            self.describe(rule, stop, &Wording::new(rule, &values))?
        };
        let mut step = self.step(id, &values)?;
        step.findings.push(finding);
        self.node().steps.push(step);
        Ok(())
    }

    fn search<'s>(
        &mut self,
        rule: &'s Rule,
        literal: &'s Literal,
        start: Assignment<'s>,
    ) -> (Option<Stop<'s>>, Within)
    where
        'a: 's,
    {
        let rounds = if rule.variables.is_empty() { 1 } else { rule.body.len() };
        if let Err(cut) = self.work.spend(rounds * rule.body.iter().map(breadth).sum::<usize>()) {
            return (None, Err(cut));
        }
        let heads = self.heads.get_or_init(|| heads(self.engine));
        let is_derived = |atom: &Atom| {
            !rules_with(heads, (&atom.predicate, atom.arity(), atom.negated, atom.windowed))
                .is_empty()
        };
        let premises = &order(rule, is_derived);
        Search { grounder: self.grounder, rule, literal, premises, work: &mut self.work }.run(start)
    }

    fn describe(&mut self, rule: &Rule, stop: Stop<'_>, wording: &Wording<'_>) -> Within<Finding> {
        let Some((premise, obstacle)) = stop.at else {
            return self.describe_head(rule, &stop.assignment, wording);
        };
        let text = wording.premise(premise);
        match obstacle {
            Obstacle::Missing(atom, key) => {
                self.describe_missing(atom, &key, &stop.assignment, text)
            }
            Obstacle::Present(atom) => self.finding(FindingKind::Present, text, None, [atom]),
            Obstacle::False(sides) => {
                self.finding(FindingKind::False, text, falsity(premise, sides), None)
            }
            Obstacle::Arithmetic(error) => {
                self.finding(FindingKind::Arithmetic, text, Some(error.to_string()), None)
            }
        }
    }

    /// Describes a head that does not come out as wanted, though the premises are met.
    fn describe_head(
        &mut self,
        rule: &Rule,
        assignment: &Assignment<'_>,
        wording: &Wording<'_>,
    ) -> Within<Finding> {
        let computed = rule.head.as_ref().map(|head| match assignment.key(head)? {
            key if key.contains(&None) => Ok(None),
            key => literal_of(head, &key).map(Some).ok_or(Undefined::NotAWindow),
        });
        let (kind, detail) = match computed.transpose().map(Option::flatten) {
            Ok(Some(other)) => (FindingKind::OtherHead, format!("it concludes {other}")),
            Ok(None) => (FindingKind::OtherHead, "it does not invent this value".to_owned()),
            Err(error) => (FindingKind::Arithmetic, error.to_string()),
        };
        self.finding(kind, wording.head(), Some(detail), None)
    }

    fn describe_missing(
        &mut self,
        atom: &Atom,
        key: &Key<'_>,
        assignment: &Assignment<'_>,
        text: String,
    ) -> Within<Finding> {
        let (grounder, exact) = (self.grounder, literal_of(atom, key));
        let own = exact.as_ref().and_then(|literal| grounder.find(literal));
        let was_tried = |row| {
            Some(row) != own && grounder.contests.clauses_for(row, &grounder.graph).next().is_some()
        };
        let mut rows = rows(grounder, atom, atom.negated, key, Reach::Mentioned);
        // These only add to the answer, so the node is not cut if the search for them is.
        let near: Vec<_> = self.share_work(256, |this| {
            let mut next =
                || first_match(grounder, atom, assignment, &mut rows, &mut this.work, was_tried);
            std::iter::from_fn(|| next().ok()?).map(|(row, _)| row).take(NEAR_MISSES).collect()
        });
        let exact = exact.map(|literal| self.link_literal(literal, None)).transpose()?;
        let mut finding = self.finding(FindingKind::Missing, text, None, near)?;
        finding.nodes.splice(..0, exact);
        Ok(finding)
    }
}

fn rules_with<'h>(heads: &'h Heads<'h>, key: (&'h Symbol, usize, bool, bool)) -> &'h [RuleId] {
    heads.get(&key).map_or(&[], Vec::as_slice)
}

/// What the text of a guard that fails does not show.
fn falsity(premise: &Premise, [left, right]: [Term; 2]) -> Option<String> {
    match premise {
        Premise::Compare(.., sides) => (sides.iter().any(|it| matches!(it, Expression::Apply(..))))
            .then(|| format!("it compares {left} with {right}")),
        _ => Some(format!("it gives {left}, not {right}")),
    }
}
