//! Grows an explanation breadth first, and keeps it within its limits.

use std::cell::OnceCell;

use hashbrown::HashMap;

use super::contest::PriorityPlaces;
use super::why_not::Heads;
use super::wording::{names, shortened};
use super::{Explanation, Finding, FindingKind, Node, Options, Origin, Rule, Step};
use crate::engine::Engine;
use crate::engine::ground::{Grounder, RuleId};
use crate::engine::solve::{Flags, Graph, NodeId};
use crate::syntax::rule_text;
use crate::theory::{self, Literal, Term, Theory, Verdict};

/// Counted for each part of an explanation beside its texts. It is more than the API takes.
const PART_BYTES: usize = 64;

/// A limit was reached.
pub(super) struct Cut;

pub(super) type Within<T = ()> = Result<T, Cut>;

/// The work that is left.
pub(super) struct Allowance(pub u64);

impl Allowance {
    pub fn spend(&mut self, work: usize) -> Within {
        let left = self.0.checked_sub(work as u64);
        self.0 = left.unwrap_or(0);
        left.map(drop).ok_or(Cut)
    }
}

pub(super) struct Builder<'a> {
    pub engine: &'a Engine,
    pub grounder: &'a Grounder,
    pub graph: &'a Graph,
    pub options: Options,
    pub work: Allowance,
    pub heads: OnceCell<Heads<'a>>,
    pub priority_places: OnceCell<PriorityPlaces>,
    bytes: Allowance,
    explanation: Explanation,
    /// The node that is being explained.
    current: usize,
    /// By literal, and whether the node is about its potential.
    nodes: HashMap<(Literal, bool), usize>,
    rules: HashMap<RuleId, usize>,
}

impl<'a> Builder<'a> {
    pub fn new(engine: &'a Engine, options: Options) -> Self {
        Self {
            engine,
            grounder: &engine.grounder,
            graph: &engine.grounder.graph,
            options,
            work: Allowance(options.max_work),
            heads: OnceCell::new(),
            priority_places: OnceCell::new(),
            bytes: Allowance(options.max_bytes as u64),
            explanation: Explanation::default(),
            current: 0,
            nodes: HashMap::new(),
            rules: HashMap::new(),
        }
    }

    pub fn explain(mut self, literal: &Literal) -> Explanation {
        self.add_node(literal.clone(), None);
        while let Some(node) = self.explanation.nodes.get(self.current) {
            if self.current >= self.options.max_literals || self.expand(node.clone()).is_err() {
                self.node().cut = true;
            }
            self.current += 1;
        }
        self.explanation
    }

    fn expand(&mut self, node: Node) -> Within {
        let atom = self.grounder.find(&node.literal);
        match atom.filter(|_| node.standing() != Verdict::Unproved) {
            Some(atom) if node.potential.is_some() => self.add_support(self.graph.twin(atom)),
            Some(atom) => self.explain_why(atom, self.options.all_supports && self.current == 0),
            None => self.explain_why_not(&node.literal, atom),
        }
    }

    /// The node that is being explained.
    pub fn node(&mut self) -> &mut Node {
        &mut self.explanation.nodes[self.current]
    }

    /// Makes room for one part with texts of this length.
    pub fn reserve(&mut self, length: usize) -> Within {
        self.bytes.spend(PART_BYTES + length)
    }

    fn add_node(&mut self, literal: Literal, potential: Option<Verdict>) -> usize {
        let index = self.explanation.nodes.len();
        self.nodes.insert((literal.clone(), potential.is_some()), index);
        self.explanation.nodes.push(Node {
            verdict: self.engine.verdict(&literal),
            literal,
            potential,
            facts: Vec::new(),
            steps: Vec::new(),
            attacks: Vec::new(),
            in_loop: false,
            cut: false,
        });
        index
    }

    /// The index of a literal's node. A new one is explained in its turn.
    pub fn link_literal(&mut self, literal: Literal, potential: Option<Verdict>) -> Within<usize> {
        let key = (literal, potential.is_some());
        if let Some(&index) = self.nodes.get(&key) {
            return Ok(index);
        }
        // A literal is sent both as text and in parts.
        let (literal, _) = key;
        let parts = literal.predicate.len() + literal.arguments.iter().map(size).sum::<usize>();
        self.reserve(literal.to_string().len() + parts)?;
        Ok(self.add_node(literal, potential))
    }

    /// As [`Builder::link_literal`], for a visible atom or its shadow.
    pub fn link(&mut self, atom: NodeId) -> Within<usize> {
        let verdict = |node| self.engine.verdict_of(node);
        let is_shadow = self.graph.nodes[atom].is(Flags::SHADOW);
        let potential = Some(verdict(atom).min(Verdict::Defeasible))
            .filter(|&potential| is_shadow && potential > verdict(self.graph.twin(atom)));
        self.link_literal(self.grounder.literal(atom), potential)
    }

    pub fn finding(
        &mut self,
        kind: FindingKind,
        text: String,
        detail: Option<String>,
        atoms: impl IntoIterator<Item = NodeId>,
    ) -> Within<Finding> {
        let (text, detail) = (shortened(text), detail.map(shortened));
        self.reserve(text.len() + detail.as_ref().map_or(0, String::len))?;
        let nodes = atoms.into_iter().map(|atom| self.link(atom)).collect::<Within<_>>()?;
        Ok(Finding { kind, text, detail, nodes })
    }

    /// A step that has no findings yet.
    pub fn step(&mut self, id: RuleId, values: &[Option<Term>]) -> Within<Step> {
        let (_, rule) = self.engine.sources.rule(id);
        let pairs = rule.variables.iter().zip(values);
        let bound = pairs.filter_map(|(name, value)| Some((name, value.as_ref()?)));
        self.reserve(bound.clone().map(|(name, value)| name.len() + size(value)).sum())?;
        let bindings = bound.map(|(name, value)| (name.clone(), value.clone())).collect();
        Ok(Step { rule: self.cite(id)?, bindings, findings: Vec::new() })
    }

    fn cite(&mut self, id: RuleId) -> Within<usize> {
        if let Some(&index) = self.rules.get(&id) {
            return Ok(index);
        }
        let (theory, rule) = self.engine.sources.rule(id);
        self.work.spend(64 * rule.body.len())?;
        let text = shortened(rule_text(rule, rule.label.as_deref().unwrap_or(""), &names(rule)));
        let description = rule.label.as_ref().and_then(|label| theory.descriptions.get(label));
        let (label, description) = (rule.name(), description.cloned().map(shortened));
        self.reserve(label.len() + text.len() + description.as_ref().map_or(0, String::len))?;
        let origin = self.origin(theory, rule.origin)?;
        self.rules.insert(id, self.explanation.rules.len());
        self.explanation.rules.push(Rule { label, text, description, origin });
        Ok(self.explanation.rules.len() - 1)
    }

    /// The node's step for a rule, if it has one.
    pub fn step_of(&self, id: RuleId) -> Option<usize> {
        let rule = self.rules.get(&id)?;
        self.explanation.nodes[self.current].steps.iter().position(|step| step.rule == *rule)
    }

    pub fn origin(&mut self, theory: &Theory, origin: theory::Origin) -> Within<Origin> {
        let claimant = origin.claimant.map(|index| theory.claimants[index as usize].as_str());
        self.reserve(theory.name.len() + claimant.map_or(0, str::len))?;
        Ok(Origin {
            source: Some(theory.name.clone()),
            position: origin.position,
            claimant: claimant.map(str::to_owned),
        })
    }
}

/// At least the bytes that the API takes for a term.
pub(super) fn size(term: &Term) -> usize {
    match term {
        Term::Symbol(symbol) => 24 + symbol.len(),
        Term::Number(_) | Term::Null(_) => 56,
    }
}
