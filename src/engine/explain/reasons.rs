//! Turns the rules that decided a verdict into sentences, using the templates in their `meta`.

use std::collections::VecDeque;

use super::data::{Explanation, Finding, Node, Outcome, Reason, Step};
use super::premise_order::mentions;
use super::printer::shortened;
use crate::engine::model::RuleId;
use crate::engine::read::EngineView;
use crate::theory::{Dataflow, Premise, Rule, Template, Term, Verdict};

const MAX_REASONS: usize = 20;

/// Lists the reasons, the nearest to the question first. `rule_ids` has the id of each rule of the
/// explanation.
pub(super) fn list(
    view: EngineView<'_>,
    explanation: &Explanation,
    rule_ids: &[RuleId],
) -> Vec<Reason> {
    let mut list = ReasonList {
        view,
        explanation,
        rule_ids,
        reasons: Vec::new(),
        waiting: VecDeque::from([0]),
    };
    let mut is_seen = vec![false; explanation.nodes.len()];
    while let Some(at) = list.waiting.pop_front().filter(|_| list.reasons.len() < MAX_REASONS) {
        if !std::mem::replace(&mut is_seen[at], true) {
            list.add_node(&explanation.nodes[at]);
        }
    }
    list.reasons.truncate(MAX_REASONS);
    list.reasons
}

/// How a rule mattered.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Applies,
    Fails,
    Undecided,
}

struct ReasonList<'a> {
    view: EngineView<'a>,
    explanation: &'a Explanation,
    rule_ids: &'a [RuleId],
    reasons: Vec<Reason>,
    /// The nodes that the deciding rules depend on.
    waiting: VecDeque<usize>,
}

impl ReasonList<'_> {
    fn add_node(&mut self, node: &Node) {
        if !node.facts.is_empty() || node.potential.is_some() {
            return;
        }
        match (node.verdict, node.deciding_attack()) {
            (Verdict::Undecided, _) => {
                let step = self.explanation.undecided_step(node);
                step.into_iter().for_each(|it| self.add_reason(it, Role::Undecided));
            }
            (Verdict::Unproved, None) => self.add_failed(node.steps.iter()),
            (Verdict::Unproved, Some(attack)) => {
                self.add_applying(&attack.step);
                // A failed rule matters only if it would have beaten the attacker.
                let (precedence, ids) = (self.view.program().precedence(), self.rule_ids);
                let would_win =
                    |it: &&Step| precedence.outranks(ids[it.rule], ids[attack.step.rule]);
                self.add_failed(node.steps.iter().filter(would_win));
            }
            (Verdict::Definite | Verdict::Defeasible, _) => {
                let beaten = node.attacks.iter().filter(|it| it.outcome == Outcome::Beaten);
                let needed = [0].into_iter().chain(beaten.filter_map(|it| it.rival));
                needed.filter_map(|at| node.steps.get(at)).for_each(|it| self.add_applying(it));
                self.add_failed(node.preferred.iter());
            }
        }
    }

    fn add_applying(&mut self, step: &Step) {
        self.add_reason(step, Role::Applies);
        self.waiting
            .extend(step.findings.iter().flat_map(|it| it.nodes.iter().chain(&it.unproved)));
    }

    /// Adds the rule that came closest, and then each other rule whose `otherwise` fits.
    fn add_failed<'s>(&mut self, steps: impl Iterator<Item = &'s Step>) {
        let (closest, others): (Vec<_>, Vec<_>) =
            steps.filter(|it| it.is_stopped()).partition(|it| it.deciding_findings().count() > 0);
        for step in closest {
            if step.findings.iter().any(|it| it.premise.is_some()) {
                self.add_reason(step, Role::Fails);
            }
            let findings = step.deciding_findings();
            self.waiting
                .extend(findings.flat_map(|it| it.nodes.iter().take(1).chain(&it.unproved)));
        }
        for step in others {
            if self.sentence(step, Role::Fails).is_some() {
                self.add_reason(step, Role::Fails);
            }
        }
    }

    /// A rule without a label has no `meta` and no name, so it gives no reason.
    fn add_reason(&mut self, step: &Step, role: Role) {
        let (theory, rule) = self.view.sources().rule(self.rule_ids[step.rule]);
        let (Some(label), notes) = (&rule.label, theory.notes_of(rule)) else { return };
        let text = self.sentence(step, role).unwrap_or_else(|| {
            let name = notes.and_then(|it| it.description.as_deref()).unwrap_or(label.as_str());
            // A description states the rule, so alone it would suggest that the rule applies.
            match role {
                Role::Applies => name.to_owned(),
                Role::Fails => format!("Not met: {name}"),
                Role::Undecided => format!("Undecided: {name}"),
            }
        });
        let reason = Reason {
            output: String::new(),
            text: shortened(text),
            source: notes.and_then(|it| it.source.clone()).map(shortened),
            applies: role == Role::Applies,
            rule: label.as_str().to_owned(),
            theory: theory.name().to_owned(),
            position: rule.origin.position,
        };
        if !self.reasons.contains(&reason) {
            self.reasons.push(reason);
        }
    }

    /// Fills the rule's template for this role. Returns `None` if the template does not fit the step.
    fn sentence(&self, step: &Step, role: Role) -> Option<String> {
        let (theory, rule) = self.view.sources().rule(self.rule_ids[step.rule]);
        let notes = theory.notes_of(rule)?;
        let template = match role {
            Role::Applies => notes.says.as_ref()?,
            Role::Fails => {
                notes.otherwise.as_ref().filter(|it| describes_failure(it, rule, step))?
            }
            Role::Undecided => return None,
        };
        template.fill(rule, |name| {
            step.bindings.iter().find(|it| it.0.as_str() == name).map(|(_, value)| match value {
                Term::Symbol(symbol) => symbol.as_str().to_owned(),
                other => other.to_string(),
            })
        })
    }
}

/// Whether an `otherwise` is about the premises that failed. A sentence that shows a tested value
/// reports that test, and would be false if the test holds and another premise stops the rule.
fn describes_failure(template: &Template, rule: &Rule, step: &Step) -> bool {
    let tests = |premise: &Premise, name: &str| {
        let mut found = false;
        premise.walk(&mut |inner| {
            found |= matches!(inner.dataflow(), Dataflow::Filter(_))
                && mentions(inner, |it| rule.variables[it.index()].as_str() == name);
        });
        found
    };
    let failed = || step.findings.iter().filter_map(|it: &Finding| rule.body.get(it.premise?));
    let mut tested =
        template.placeholders().filter(|name| rule.body.iter().any(|it| tests(it, name)));
    failed().next().is_some() && tested.all(|name| failed().any(|it| tests(it, name)))
}
