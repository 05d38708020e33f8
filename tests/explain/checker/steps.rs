//! Checks a step that is said to be an instance whose premises are met.

use std::collections::BTreeSet;

use ceteris::explain::{Finding, FindingKind, Step};

use super::pinned::{Pinned, variables};
use super::truth::{Role, Truth};
use super::{Check, Checker};
use crate::oracle::syntax::{Literal, Premise};

impl Checker<'_> {
    /// Returns how surely the step's findings put it in that role.
    pub fn applying(&self, step: &Step, head: &Literal, role: Role) -> Check<Truth> {
        let pinned = self.pin(step);
        let (rule, mut findings) = (&pinned.rule, Vec::from_iter(&step.findings));
        require!(findings.len() == rule.body.len(), "{rule} needs a finding for each premise");
        let mut truth = Truth::Yes;
        for premise in &rule.body {
            require!(pinned.knows(&variables(premise)), "{premise} lacks a value in {step:?}");
            let at = findings.iter().position(|it| pinned.is_worded(premise, &it.text));
            let at = at.filter(|&at| at == 0 || pinned.is_datalog);
            let at =
                at.ok_or_else(|| format!("{} is not next in {step:?}", pinned.text(premise)))?;
            let finding = findings.remove(at);
            let met = self.met(&pinned, premise, finding, role);
            truth = truth.min(met.ok_or_else(|| format!("{finding:?} does not meet {premise}"))?);
        }
        require!(truth > Truth::No, "a premise of {rule} fails");
        let used = step.findings.iter().flat_map(|finding| &finding.nodes);
        let instances = pinned.instances(&used.map(|&at| self.literals[at].clone()).collect());
        require!(
            instances.iter().any(|instance| instance.head.as_ref() == Some(head)),
            "{rule} does not conclude {head} in {step:?}"
        );
        Ok(truth)
    }

    /// How surely a finding meets a premise, or `None` if it is wrong.
    fn met(
        &self,
        pinned: &Pinned,
        premise: &Premise,
        found: &Finding,
        role: Role,
    ) -> Option<Truth> {
        use FindingKind::{Absent, Denied, Holds, True};
        match (premise, found.kind, &found.nodes[..]) {
            (Premise::Holds(atom), Holds, &[at]) => {
                let may_use = role == Role::Threat || self.nodes[at].potential.is_none();
                (may_use && pinned.matches(atom, &self.literals[at])).then(|| self.standing(at))
            }
            (Premise::Bind(..) | Premise::Compare(..), True, []) => {
                pinned.ways(premise, &BTreeSet::new()).first().map(|_| Truth::Yes)
            }
            (Premise::Unless(_) | Premise::Not(_), kind, nodes) => {
                let way = pinned.ways(premise, &self.definitions.conceivable).pop()?;
                let (absence, truth) =
                    (&way.absences[0], self.definitions.absence(&way.absences[0]));
                let is_right = match (kind, nodes) {
                    (Absent, []) => truth == Truth::Yes,
                    (Absent, &[at]) => {
                        [truth, self.nodes[at].verdict.into()] == [Truth::Maybe; 2]
                            && self.nodes[at].potential.is_none()
                            && absence.of.contains(&self.literals[at])
                    }
                    (Denied, &[at]) => {
                        let denial = &self.literals[at];
                        absence.denials.contains(denial) && self.definitions.is_definite(denial)
                    }
                    _ => false,
                };
                is_right.then_some(truth)
            }
            _ => None,
        }
    }

    pub fn has_definite_premises(&self, step: &Step) -> bool {
        step.findings.iter().all(|finding| {
            finding.kind != FindingKind::Absent
                && finding.nodes.iter().all(|&at| self.definitions.is_definite(&self.literals[at]))
        })
    }
}
