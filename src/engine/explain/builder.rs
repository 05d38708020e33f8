//! Builds an explanation breadth first, and keeps it within its limits.

use hashbrown::HashMap;

use super::data::{Explanation, Finding, FindingKind, Node, Options, Origin, Outcome, Rule, Step};
use super::printer::{names, shortened};
use crate::engine::collections::Components;
use crate::engine::model::{AtomId, PredicateKind, RuleId};
use crate::engine::read::{EngineView, RuleEvaluator, SearchResult, SearchStop};
use crate::syntax::rule_text;
use crate::theory::{self, Literal, Term, Theory, Verdict};

/// The fixed size charged for each part of an explanation, in addition to its texts. It exceeds the
/// part's overhead in the API's encoding.
const PART_BYTES: usize = 64;
/// What one step of a join counts as in [`Options::max_work`].
const WORK_PER_STEP: u64 = 4;

pub(super) struct Builder<'a> {
    evaluator: RuleEvaluator<'a>,
    max_literals: usize,
    bytes_left: usize,
    explanation: Explanation,
    /// The number of nodes explained so far, including the current one.
    visited: usize,
    /// The index of each node, by its literal and by whether it explains the potential verdict.
    nodes: HashMap<(Literal, bool), usize>,
    rules: HashMap<RuleId, usize>,
}

impl<'a> Builder<'a> {
    pub fn new(view: EngineView<'a>, literal: &Literal, options: Options) -> Self {
        let mut builder = Self {
            evaluator: RuleEvaluator::new(view),
            max_literals: options.max_literals,
            bytes_left: options.max_bytes,
            explanation: Explanation::default(),
            visited: 0,
            nodes: HashMap::new(),
            rules: HashMap::new(),
        };
        builder.evaluator.meter().allow(options.max_work / WORK_PER_STEP);
        builder.add_node(literal.clone(), None);
        builder
    }

    pub fn view(&self) -> EngineView<'a> {
        self.evaluator.view()
    }

    pub fn evaluator(&mut self) -> &mut RuleEvaluator<'a> {
        &mut self.evaluator
    }

    /// Advances to the next node. The flag tells whether that node is the root.
    pub fn next_node(&mut self) -> Option<(Node, bool)> {
        let node = self
            .explanation
            .nodes
            .get(self.visited)
            .filter(|_| self.visited < self.max_literals)?;
        self.visited += 1;
        Some((node.clone(), self.visited == 1))
    }

    pub fn finish(mut self) -> Explanation {
        self.explanation.nodes[self.visited..].iter_mut().for_each(|node| node.cut = true);
        mark_loops(&mut self.explanation.nodes);
        self.explanation
    }

    /// The node that is being explained.
    pub fn node(&mut self) -> &mut Node {
        &mut self.explanation.nodes[self.visited - 1]
    }

    pub fn spend(&mut self, steps: usize) -> SearchResult {
        Ok(self.evaluator.meter().spend(steps as u64)?)
    }

    /// Runs a search with `1 / parts` of the remaining work, so that one search cannot starve the
    /// others.
    pub fn share_work<T>(&mut self, parts: u64, search: impl FnOnce(&mut Self) -> T) -> T {
        let left = self.evaluator.meter().steps_left();
        self.evaluator.meter().allow(left / parts);
        let outcome = search(self);
        let unspent = self.evaluator.meter().steps_left();
        self.evaluator.meter().allow(left - left / parts + unspent);
        outcome
    }

    pub fn bytes_left(&self) -> usize {
        self.bytes_left
    }

    /// Charges the size limit for one part whose texts have this length.
    pub fn reserve(&mut self, length: usize) -> SearchResult {
        let left = self.bytes_left.checked_sub(PART_BYTES + length);
        self.bytes_left = left.unwrap_or(0);
        left.map(drop).ok_or(SearchStop::LimitReached)
    }

    /// A literal is sent both as text and in parts.
    fn reserve_literal(&mut self, literal: &Literal) -> SearchResult {
        let parts = literal.predicate.len() + literal.arguments.iter().map(size).sum::<usize>();
        self.reserve(literal.to_string().len() + parts)
    }

    fn add_node(&mut self, literal: Literal, potential: Option<Verdict>) -> usize {
        let index = self.explanation.nodes.len();
        self.nodes.insert((literal.clone(), potential.is_some()), index);
        self.explanation.nodes.push(Node {
            verdict: self.view().level(&literal).verdict(),
            literal,
            pattern: None,
            potential,
            facts: Vec::new(),
            steps: Vec::new(),
            attacks: Vec::new(),
            in_loop: false,
            cut: false,
        });
        index
    }

    /// Returns the index of a literal's node. A new node is queued to be explained later.
    pub fn link_literal(
        &mut self,
        literal: Literal,
        potential: Option<Verdict>,
    ) -> SearchResult<usize> {
        let key = (literal, potential.is_some());
        if let Some(&index) = self.nodes.get(&key) {
            return Ok(index);
        }
        self.reserve_literal(&key.0)?;
        Ok(self.add_node(key.0, potential))
    }

    /// As [`Builder::link_literal`], for the atom of a literal or of its potential.
    pub fn link(&mut self, atom: AtomId) -> SearchResult<usize> {
        let (view, model) = (self.view(), self.view().model());
        let (literal, class) =
            (view.literal(atom), model.catalog().predicate(model.relation(atom)).kind());
        let potential =
            Some(model.level(atom).verdict().min(Verdict::Defeasible)).filter(|&potential| {
                class == PredicateKind::Potential && potential > view.level(&literal).verdict()
            });
        self.link_literal(literal, potential)
    }

    pub fn finding(
        &mut self,
        kind: FindingKind,
        text: String,
        detail: Option<String>,
        atoms: impl IntoIterator<Item = AtomId>,
    ) -> SearchResult<Finding> {
        let (text, detail) = (shortened(text), detail.map(shortened));
        self.reserve(text.len() + detail.as_ref().map_or(0, String::len))?;
        let nodes = atoms.into_iter().map(|atom| self.link(atom)).collect::<SearchResult<_>>()?;
        Ok(Finding { kind, text, detail, nodes })
    }

    /// Creates a step without findings.
    pub fn step(&mut self, id: RuleId, values: &[Option<Term>]) -> SearchResult<Step> {
        let pairs = self.view().rule(id).variables.iter().zip(values);
        let bound = pairs.filter_map(|(name, value)| Some((name, value.as_ref()?)));
        self.reserve(bound.clone().map(|(name, value)| name.len() + size(value)).sum())?;
        let bindings = bound.map(|(name, value)| (name.clone(), value.clone())).collect();
        Ok(Step { rule: self.cite(id)?, bindings, findings: Vec::new() })
    }

    fn cite(&mut self, id: RuleId) -> SearchResult<usize> {
        if let Some(&index) = self.rules.get(&id) {
            return Ok(index);
        }
        let (theory, rule) = self.view().sources().rule(id);
        self.spend(16 * rule.body.len())?;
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
    pub fn step_of(&mut self, id: RuleId) -> Option<usize> {
        let rule = *self.rules.get(&id)?;
        self.node().steps.iter().position(|step| step.rule == rule)
    }

    pub fn origin(&mut self, theory: &Theory, origin: theory::Origin) -> SearchResult<Origin> {
        let claimant = origin.claimant.map(|index| theory.claimants[index as usize].as_str());
        self.reserve(theory.name.len() + claimant.map_or(0, str::len))?;
        Ok(Origin {
            source: Some(theory.name.clone()),
            position: origin.position,
            claimant: claimant.map(str::to_owned),
            in_context: false,
        })
    }
}

/// An upper bound on the encoded size of a term in the API.
fn size(term: &Term) -> usize {
    match term {
        Term::Symbol(symbol) => 24 + symbol.len(),
        Term::Number(_) | Term::Null(_) => 56,
    }
}

/// Marks the undecided literals that depend on each other, and the missing premises that are
/// circular.
fn mark_loops(nodes: &mut [Node]) {
    let is_undecided = |node: &Node| node.standing() == Verdict::Undecided;
    let mut edges = Vec::new();
    for (from, node) in (0..).zip(&*nodes) {
        let attacks = node.attacks.iter().filter(|it| it.outcome != Outcome::Beaten);
        let steps = node.steps.iter().chain(attacks.map(|attack| &attack.step));
        for finding in steps.flat_map(|step| &step.findings) {
            let depends_on = |to: &&usize| {
                finding.kind == FindingKind::Missing
                    || is_undecided(node) && is_undecided(&nodes[**to])
            };
            edges.extend(finding.nodes.iter().filter(depends_on).map(|&to| (from, to as u32)));
        }
    }
    let components = Components::of(nodes.len(), edges.iter().copied());
    let are_mutual =
        |one: usize, other: usize| components.number(one as u32) == components.number(other as u32);
    for (from, to) in edges {
        let (from, to) = (from as usize, to as usize);
        nodes[from].in_loop |= are_mutual(from, to) && is_undecided(&nodes[from]);
    }
    for (from, node) in nodes.iter_mut().enumerate() {
        for finding in node.steps.iter_mut().flat_map(|step| &mut step.findings) {
            let returns = finding.nodes.iter().any(|&to| are_mutual(from, to));
            if finding.kind == FindingKind::Missing && returns {
                finding.kind = FindingKind::Circular;
            }
        }
    }
}
