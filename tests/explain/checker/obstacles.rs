//! Checks what is said to stop the rules for an unproved literal.

use std::collections::BTreeSet;

use ceteris::explain::{Finding, FindingKind, Node, Step};

use super::pinned::{Pinned, terms, variables};
use super::truth::{Role, Truth};
use super::{Check, Checker};
use crate::oracle::syntax::{Kind, Literal, Premise, Term};

impl Checker<'_> {
    pub fn why_not(&self, node: &Node, literal: &Literal) -> Check {
        self.lists_each_rule(node, literal)?;
        let applicable = self.definitions.rules_for(literal, Role::Applicable);
        let is_contradicted = self.definitions.is_definite(&literal.opposite());
        let mut applying = BTreeSet::new();
        for step in &node.steps {
            match &step.findings[..] {
                [finding] if finding.kind.stops() => {
                    let checked = self.stopped(step, finding, literal);
                    checked.map_err(|fault| format!("{fault}: {step:?}"))?;
                    if finding.kind == FindingKind::Contradicted {
                        applying.insert(self.rules[step.rule]);
                    }
                }
                _ => {
                    require!(!is_contradicted, "its definite opposite is not named");
                    self.applying(step, literal, Role::Applicable)?;
                    applying.insert(self.rules[step.rule]);
                }
            }
        }
        require!(applying.iter().eq(applicable.keys()), "these rules apply: {applicable:?}");
        let is_overruled = !applicable.is_empty() && !is_contradicted;
        require!(is_overruled != node.attacks.is_empty(), "overruled is {is_overruled}");
        if is_overruled { self.attacks(node, literal) } else { Ok(()) }
    }

    fn lists_each_rule(&self, node: &Node, literal: &Literal) -> Check {
        for (index, (_, rule)) in self.definitions.rules.iter().enumerate() {
            let count = node.steps.iter().filter(|step| self.rules[step.rule] == index).count();
            let free = Pinned::free(index, (*rule).clone());
            let least = usize::from(free.fits(literal, true));
            let most = usize::from(free.fits(literal, false)) * rule.heads.len();
            require!((least..=most).contains(&count), "{rule} is listed {count} times");
        }
        Ok(())
    }

    fn stopped(&self, step: &Step, finding: &Finding, literal: &Literal) -> Check {
        let (pinned, definitions) = (self.pin(step), self.definitions);
        let rule = &pinned.rule;
        require!(pinned.fits(literal, false), "with these values the head is another");
        let instances = || pinned.instances(&definitions.conceivable).into_iter();
        let applying =
            || instances().filter(|it| definitions.body(it, Role::Applicable) > Truth::No);
        let concludes = || applying().filter(|it| it.head.as_ref() == Some(literal)).count();
        let is_body_met = || rule.body.iter().all(|premise| self.may_hold(&pinned, premise));
        let is_right = match (finding.kind, &finding.nodes[..]) {
            (FindingKind::Defeater, []) => rule.kind == Kind::Defeater,
            (FindingKind::Contradicted, &[at]) => {
                let opposite = literal.opposite();
                self.literals[at] == opposite
                    && definitions.is_definite(&opposite)
                    && concludes() > 0
            }
            (FindingKind::OtherHead, []) => {
                applying().count() > 0 && (concludes() == 0 || rule.heads.len() > 1)
            }
            (FindingKind::Arithmetic, [])
                if pinned.cannot_compute(&rule.heads[0].arguments) && is_body_met() =>
            {
                true
            }
            _ => (0..rule.body.len()).any(|at| self.is_first_obstacle(&pinned, at, finding)),
        };
        require!(is_right, "that is not the first thing to stop {rule}");
        Ok(())
    }

    fn may_hold(&self, pinned: &Pinned, premise: &Premise) -> bool {
        let ways = pinned.ways(premise, &self.definitions.conceivable);
        ways.iter().any(|way| self.definitions.body(way, Role::Applicable) > Truth::No)
    }

    /// Whether the premise fails as the finding says, and none to its left that has its values does.
    fn is_first_obstacle(&self, pinned: &Pinned, at: usize, finding: &Finding) -> bool {
        use FindingKind::{Arithmetic, Circular, False, Missing, Present};
        let (premise, earlier) = (&pinned.rule.body[at], &pinned.rule.body[..at]);
        let fails = |it: &Premise| pinned.knows(&variables(it)) && !self.may_hold(pinned, it);
        if !pinned.is_worded(premise, &finding.text)
            || self.may_hold(pinned, premise)
            || !pinned.is_datalog && earlier.iter().any(fails)
        {
            return false;
        }
        match (premise, finding.kind, &finding.nodes[..]) {
            _ if pinned.cannot_compute(&terms(premise)) => finding.kind == Arithmetic,
            // A premise that stands for one literal must lead on to it.
            (Premise::Holds(atom), _, [])
                if pinned.knows(&atom.variables()) && !atom.arguments.contains(&Term::Wildcard) =>
            {
                false
            }
            (Premise::Holds(atom), Missing | Circular, nodes) => nodes.iter().all(|&at| {
                self.standing(at) == Truth::No && pinned.matches(atom, &self.literals[at])
            }),
            (Premise::Unless(atom) | Premise::Not(atom), Present, &[at]) => {
                self.nodes[at].verdict.is_proved() && pinned.matches(atom, &self.literals[at])
            }
            (Premise::Bind(..) | Premise::Compare(..), False, []) => true,
            _ => false,
        }
    }
}
