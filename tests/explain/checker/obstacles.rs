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
                [finding, ..] if finding.kind.stops() => {
                    self.stopped(step, Some(literal))?;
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

    /// Checks the node of a pattern. The finding that leads to it has shown that nothing matches.
    pub fn unmatched(&self, node: &Node) -> Check {
        node.steps.iter().try_for_each(|step| self.stopped(step, None))
    }

    /// Checks the rules that would have overruled the rule of a proved literal.
    pub fn preferred(&self, node: &Node, literal: &Literal) -> Check {
        let (definitions, opposite) = (self.definitions, literal.opposite());
        let threats = definitions.rules_for(&opposite, Role::Threat);
        let is_default = literal.negated && node.verdict.is_proved();
        for (index, (_, rule)) in definitions.rules.iter().enumerate() {
            let is_wanted = is_default
                && definitions.priorities.contains(&(index, self.rules[node.steps[0].rule]))
                && rule.kind != Kind::Defeater
                && !threats.contains_key(&index);
            let is_listed = node.preferred.iter().any(|step| self.rules[step.rule] == index);
            let fits = Pinned::free(index, (*rule).clone()).fits(&opposite, true);
            require!(is_listed || !is_wanted || !fits, "the preferred {rule} is not listed");
            require!(!is_listed || is_wanted || rule.heads.len() > 1, "{rule} is not preferred");
        }
        node.preferred.iter().try_for_each(|step| self.stopped(step, Some(&opposite)))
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

    /// Checks a step that fails to conclude a literal, or with `None` any match of a pattern.
    fn stopped(&self, step: &Step, literal: Option<&Literal>) -> Check {
        let (pinned, definitions, finding) = (self.pin(step), self.definitions, &step.findings[0]);
        let rule = &pinned.rule;
        require!(literal.is_none_or(|it| pinned.fits(it, false)), "the head is another: {step:?}");
        let instances = || pinned.instances(&definitions.conceivable).into_iter();
        let applying =
            || instances().filter(|it| definitions.body(it, Role::Applicable) > Truth::No);
        let concludes =
            || applying().filter(|it| literal.is_some() && it.head.as_ref() == literal).count();
        let is_body_met = || rule.body.iter().all(|premise| self.may_hold(&pinned, premise));
        let is_right = match (finding.kind, &finding.nodes[..]) {
            (FindingKind::Defeater, []) => rule.kind == Kind::Defeater,
            (FindingKind::Contradicted, &[at]) => {
                let opposite = literal.unwrap().opposite();
                self.literals[at] == opposite
                    && definitions.is_definite(&opposite)
                    && concludes() > 0
            }
            (FindingKind::OtherHead, []) => {
                applying().count() > 0 && (concludes() == 0 || rule.heads.len() > 1)
            }
            (FindingKind::OtherHead, &[at]) => {
                let is_overruled = self.standing(at) == Truth::No;
                is_overruled && applying().any(|it| it.head.as_ref() == Some(&self.literals[at]))
            }
            (FindingKind::Arithmetic, [])
                if pinned.cannot_compute(&rule.heads[0].arguments) && is_body_met() =>
            {
                true
            }
            _ => return self.lists_each_obstacle(&pinned, step),
        };
        require!(is_right && step.findings.len() == 1, "that does not stop {rule}: {step:?}");
        Ok(())
    }

    /// Every finding must be a premise that fails, and every premise that has its values and fails
    /// must have a finding. A premise that may have no value can be left out.
    fn lists_each_obstacle(&self, pinned: &Pinned, step: &Step) -> Check {
        let body = &pinned.rule.body;
        for (nth, finding) in step.findings.iter().enumerate() {
            let is_right = body.iter().any(|premise| self.is_obstacle(pinned, premise, finding));
            require!(is_right, "{finding:?} does not stop {}: {step:?}", pinned.rule);
            require!(finding.further == (nth > 0), "{finding:?} is marked wrongly");
        }
        for premise in body {
            let computes = terms(premise).iter().any(|it| matches!(it, Term::Apply(..)));
            let fails = pinned.knows(&variables(premise)) && !self.may_hold(pinned, premise);
            let is_listed = step.findings.iter().any(|it| pinned.is_worded(premise, &it.text));
            let is_excused = || computes || pinned.orders_a_non_number(premise);
            require!(is_listed || !fails || is_excused(), "{premise} fails too: {step:?}");
        }
        Ok(())
    }

    fn may_hold(&self, pinned: &Pinned, premise: &Premise) -> bool {
        let ways = pinned.ways(premise, &self.definitions.conceivable);
        ways.iter().any(|way| self.definitions.body(way, Role::Applicable) > Truth::No)
    }

    /// Whether the premise fails as the finding says.
    fn is_obstacle(&self, pinned: &Pinned, premise: &Premise, finding: &Finding) -> bool {
        use FindingKind::{Arithmetic, Circular, False, Missing, Present};
        if !pinned.is_worded(premise, &finding.text) || self.may_hold(pinned, premise) {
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
                let literal = &self.literals[at];
                let is_match = match self.nodes[at].pattern {
                    Some(_) => {
                        (&literal.predicate, literal.negated) == (&atom.predicate, atom.negated)
                    }
                    None => pinned.matches(atom, literal),
                };
                self.standing(at) == Truth::No && is_match
            }),
            (Premise::Unless(atom) | Premise::Not(atom), Present, &[at]) => {
                self.nodes[at].verdict.is_proved() && pinned.matches(atom, &self.literals[at])
            }
            (Premise::Bind(..) | Premise::Compare(..), False, []) => true,
            _ => false,
        }
    }
}
