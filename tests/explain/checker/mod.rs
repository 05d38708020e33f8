//! Judges an explanation by the definitions of the logic. It trusts nothing that the engine says.

/// Ends a check with a fault unless the condition holds.
macro_rules! require {
    ($condition:expr, $($fault:tt)*) => {{
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($fault)*));
        }
    }};
}

mod attacks;
mod headline;
mod obstacles;
mod paths;
mod pinned;
mod steps;
mod truth;

use std::collections::BTreeSet;

use ceteris::Verdict;
use ceteris::explain::{Explanation, Node, Origin};

use crate::model::harness::{Snapshot, to_model};
use crate::oracle::syntax::{Kind, Literal, Statement};
pub use truth::Definitions;
use truth::{Role, Truth};

pub type Check<T = ()> = Result<T, String>;

struct Checker<'a> {
    definitions: &'a Definitions<'a>,
    /// Only to put the model's names on nulls.
    snapshot: &'a Snapshot,
    nodes: &'a [Node],
    /// By node.
    literals: Vec<Literal>,
    /// By rule of the explanation: its index in the world.
    rules: Vec<usize>,
}

pub fn check(
    definitions: &Definitions<'_>,
    snapshot: &Snapshot,
    explanation: &Explanation,
    all_supports: bool,
) -> Check {
    let nodes = &explanation.nodes[..];
    let literals: Vec<_> = nodes.iter().map(|node| to_model(&node.literal, snapshot)).collect();
    let distinct: BTreeSet<_> =
        nodes.iter().map(|it| (&it.literal, &it.pattern, it.potential)).collect();
    require!(distinct.len() == nodes.len(), "a literal is explained twice");
    let rules = explanation.rules.iter().map(|rule| identify(definitions, rule));
    let rules = rules.collect::<Check<_>>()?;
    let checker = Checker { definitions, snapshot, nodes, literals, rules };
    for (at, node) in nodes.iter().enumerate() {
        checker.node(at).map_err(|fault| format!("node {at}, {}: {fault}", node.literal))?;
    }
    if all_supports && nodes[0].verdict != Verdict::Unproved && !nodes[0].cut {
        checker.all_supports()?;
    }
    checker.headline(explanation)?;
    paths::check(explanation)
}

/// Finds a cited rule by its file and line.
fn identify(definitions: &Definitions<'_>, cited: &ceteris::explain::Rule) -> Check<usize> {
    let written = definitions.statement(&cited.origin).and_then(Statement::as_rule);
    let written = written.ok_or(format!("no rule stands where {cited:?} says"))?;
    let position = cited.origin.position;
    let unlabelled = format!("@{}:{}", position.line, position.column);
    require!(cited.label == *written.label.as_ref().unwrap_or(&unlabelled), "{cited:?}: label");
    Ok(definitions.rules.iter().position(|(_, rule)| std::ptr::eq(*rule, written)).unwrap())
}

/// A fact for a duty is also one for the permission that it implies.
fn gives(fact: &Literal, literal: &Literal) -> bool {
    fact == literal || fact.implied().as_ref() == Some(literal)
}

impl Checker<'_> {
    fn node(&self, at: usize) -> Check {
        let (node, literal) = (&self.nodes[at], &self.literals[at]);
        if node.pattern.is_some() {
            return if node.cut { Ok(()) } else { self.unmatched(node) };
        }
        let verdict = self.definitions.verdict(literal);
        require!(node.verdict == verdict, "its verdict is {verdict:?}");
        if let Some(potential) = node.potential {
            let truth = self.definitions.premise(literal, Role::Threat);
            require!(truth == potential.into() && truth > verdict.into(), "in λ it is {truth:?}");
        }
        node.facts.iter().try_for_each(|origin| self.fact(literal, origin))?;
        match node.standing() {
            _ if node.cut => Ok(()),
            Verdict::Unproved => self.why_not(node, literal),
            _ => self.why(node, literal),
        }
    }

    fn fact(&self, literal: &Literal, origin: &Origin) -> Check {
        let is_stated = match origin.source {
            None => self.definitions.world.asserted.iter().any(|it| gives(it, literal)),
            Some(_) => {
                matches!(self.definitions.statement(origin), Some(Statement::Fact(it)) if gives(it, literal))
            }
        };
        require!(is_stated, "it is not stated at {origin:?}");
        Ok(())
    }

    /// Checks a node that is proved or undecided, or would be if no rule were overruled.
    fn why(&self, node: &Node, literal: &Literal) -> Check {
        let role = if node.potential.is_some() { Role::Threat } else { Role::Applicable };
        require!(!node.facts.is_empty() || !node.steps.is_empty(), "it rests on nothing");
        for (nth, step) in node.steps.iter().enumerate() {
            let truth = self.applying(step, literal, role)?;
            let kind = self.definitions.rules[self.rules[step.rule]].1.kind;
            require!(kind != Kind::Defeater, "a defeater supports it");
            if nth == 0 && node.facts.is_empty() {
                require!(truth >= node.standing().into(), "its first step is in doubt");
                let is_definite = kind == Kind::Strict && self.has_definite_premises(step);
                require!(is_definite == (node.verdict == Verdict::Definite), "definiteness");
            }
        }
        if node.verdict == Verdict::Definite || node.potential.is_some() {
            require!(node.attacks.is_empty(), "no attack matters to it");
            return Ok(());
        }
        self.preferred(node, literal)?;
        self.attacks(node, literal)
    }

    /// Checks that the first node leaves out no fact and no instance.
    fn all_supports(&self) -> Check {
        let (node, literal, world) = (&self.nodes[0], &self.literals[0], self.definitions.world);
        let is_fact = |it: &Statement| matches!(it, Statement::Fact(fact) if gives(fact, literal));
        let sources = world.statements().filter(|(_, it)| is_fact(it)).map(|(name, _)| Some(name));
        let stated: BTreeSet<_> = sources
            .chain(world.asserted.iter().any(|it| gives(it, literal)).then_some(None))
            .collect();
        let listed: BTreeSet<_> = node.facts.iter().map(|it| it.source.as_deref()).collect();
        require!(listed == stated, "it is a fact in {stated:?}");
        let mut shown = Vec::new();
        for (nth, step) in node.steps.iter().enumerate() {
            let pinned = self.pin(step);
            require!(!node.steps[..nth].contains(step), "support {nth} is listed twice");
            shown.extend(pinned.instances(&self.definitions.conceivable));
        }
        for instance in self.definitions.instances_for(literal) {
            let truth = self.definitions.body(instance, Role::Applicable);
            let supports = instance.kind != Kind::Defeater && truth >= node.verdict.into();
            let is_shown =
                shown.iter().any(|it| it.rule == instance.rule && it.premises == instance.premises);
            require!(is_shown || !supports, "this support is left out: {instance:?}");
        }
        Ok(())
    }

    fn standing(&self, node: usize) -> Truth {
        self.nodes[node].standing().into()
    }
}
