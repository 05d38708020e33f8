//! The Explain call, and its reply as the engine's own data.

use super::proto::{self, explanation as wire};
use super::replies::{self, each, required};
use super::{Client, ClientError, Reply};
use crate::engine::explain::{
    Attack, Explanation, Finding, Node, Options, Origin, Priority, Rule, Step,
};
use crate::theory::{Literal, Position, Symbol};

impl Client {
    /// The revision, and an explanation that has a first node and no index out of bounds.
    pub fn explain(&self, literal: &Literal, options: Options) -> Reply<(u64, Explanation)> {
        let request = proto::ExplainRequest {
            literal: Some(literal.into()),
            all_supports: options.all_supports,
            max_literals: options.max_literals.try_into().unwrap_or(u32::MAX),
        };
        let reply = self.call(async |stub| stub.explain(request).await)?;
        let proto::Explanation { nodes, rules } = required(reply.explanation)?;
        let counts = Counts { nodes: nodes.len(), rules: rules.len() };
        index(0, counts.nodes)?;
        let (nodes, rules) = (each(nodes, |it| counts.node(it))?, each(rules, rule)?);
        Ok((reply.revision, Explanation { nodes, rules }))
    }
}

fn index(index: u32, count: usize) -> Reply<usize> {
    let index = Some(index as usize).filter(|&index| index < count);
    index.ok_or_else(|| ClientError::malformed_reply("an index is out of bounds"))
}

fn origin(wire::Origin { source, line, column, claimant }: wire::Origin) -> Origin {
    Origin { source, position: Position { line, column }, claimant }
}

fn rule(rule: wire::Rule) -> Reply<Rule> {
    let origin = origin(required(rule.origin)?);
    Ok(Rule { label: rule.label, text: rule.text, description: rule.description, origin })
}

struct Counts {
    nodes: usize,
    rules: usize,
}

impl Counts {
    fn node(&self, node: wire::Node) -> Reply<Node> {
        Ok(Node {
            verdict: replies::verdict(node.verdict())?,
            potential: replies::verdict(node.potential()).ok(),
            literal: replies::literal(node.literal)?,
            facts: node.facts.into_iter().map(origin).collect(),
            attacks: each(node.attacks, |attack| self.attack(attack, node.steps.len()))?,
            steps: each(node.steps, |step| self.step(step))?,
            in_loop: node.in_loop,
            cut: node.cut,
        })
    }

    fn step(&self, step: wire::Step) -> Reply<Step> {
        let binding =
            |it: proto::Binding| Ok((Symbol::new(&it.variable), replies::term(it.value)?));
        Ok(Step {
            rule: index(step.rule, self.rules)?,
            bindings: each(step.bindings, binding)?,
            findings: each(step.findings, |finding| self.finding(finding))?,
        })
    }

    fn finding(&self, finding: wire::Finding) -> Reply<Finding> {
        Ok(Finding {
            kind: required(finding.kind().known())?,
            text: finding.text,
            detail: finding.detail,
            nodes: each(finding.nodes, |node| index(node, self.nodes))?,
        })
    }

    fn attack(&self, attack: wire::Attack, steps: usize) -> Reply<Attack> {
        let priority =
            |it: wire::Priority| Priority { text: it.text, origin: it.origin.map(origin) };
        Ok(Attack {
            outcome: required(attack.outcome().known())?,
            step: self.step(required(attack.step)?)?,
            rival: attack.rival.map(|rival| index(rival, steps)).transpose()?,
            priority: attack.priority.map(priority),
        })
    }
}
