//! Builds an explanation breadth first, and keeps it within its limits.

use hashbrown::HashMap;

use super::data::{
    Explanation, Finding, FindingKind, Node, Options, Origin, Outcome, Rule, Step, placeholder,
};
use super::deciding::{self, Failure};
use super::heads::RulesByHead;
use super::printer::{names, shortened};
use super::reasons;
use super::scope::{ExtraSearch, SliceScope};
use crate::engine::collections::Components;
use crate::engine::model::{AtomId, PredicateKind, RuleId};
use crate::engine::read::{Bindings, EngineView, RuleEvaluator, SearchResult, SearchStop};
use crate::syntax::rule_text;
use crate::theory::{self, Literal, Pattern, PatternTerm, Premise, Symbol, Term, Theory, Verdict};

/// The fixed size charged for each part of an explanation, in addition to its texts. It exceeds the
/// part's overhead in the API's encoding.
const PART_BYTES: usize = 64;
/// What one step of a join counts as in [`Options::max_work`].
const WORK_PER_STEP: u64 = 4;

pub(super) struct Builder<'a> {
    evaluator: RuleEvaluator<'a>,
    heads: RulesByHead<'a>,
    scope: Option<SliceScope<'a>>,
    max_literals: usize,
    bytes_left: usize,
    explanation: Explanation,
    /// The number of nodes explained so far, including the current one.
    visited: usize,
    /// The index of each node, by its literal and by whether it explains the potential verdict.
    nodes: HashMap<(Literal, bool), usize>,
    /// The index of each pattern's node, by [`pattern_key`], and the pattern of each such node.
    pattern_nodes: HashMap<String, usize>,
    patterns: HashMap<usize, Pattern>,
    /// The index of each rule in the explanation, and the id of the rule at each index.
    rules: HashMap<RuleId, usize>,
    rule_ids: Vec<RuleId>,
    /// By the indexes of a node and of a rule that fails there.
    failures: HashMap<(usize, usize), Failure>,
}

impl<'a> Builder<'a> {
    pub fn new(view: EngineView<'a>, options: Options, scope: Option<SliceScope<'a>>) -> Self {
        let mut builder = Self {
            evaluator: RuleEvaluator::new(view),
            heads: RulesByHead::new(view, scope),
            scope,
            max_literals: options.max_literals,
            bytes_left: options.max_bytes,
            explanation: Explanation::default(),
            visited: 0,
            nodes: HashMap::new(),
            pattern_nodes: HashMap::new(),
            patterns: HashMap::new(),
            rules: HashMap::new(),
            rule_ids: Vec::new(),
            failures: HashMap::new(),
        };
        builder.evaluator.meter().allow(options.max_work / WORK_PER_STEP);
        builder
    }

    pub fn view(&self) -> EngineView<'a> {
        self.evaluator.view()
    }

    pub fn evaluator(&mut self) -> &mut RuleEvaluator<'a> {
        &mut self.evaluator
    }

    pub fn heads(&self) -> &RulesByHead<'a> {
        &self.heads
    }

    /// Fails if the engine may lack literals that an [`ExtraSearch`] would read.
    pub fn allow_search(&mut self, premises: &[&Premise], start: &Bindings) -> SearchResult {
        self.spend(premises.len())?;
        let Some(scope) = self.scope else { return Ok(()) };
        let premises = premises.iter().map(|&it| it.clone()).collect();
        let search = ExtraSearch { premises, values: start.terms(self.evaluator.terms()) };
        (scope.allows)(search).then_some(()).ok_or(SearchStop::LimitReached)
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
        let failure = |node, rule| self.failures.get(&(node, rule)).copied().unwrap_or_default();
        deciding::mark(&mut self.explanation.nodes, failure);
        self.explanation.reasons = reasons::list(self.view(), &self.explanation, &self.rule_ids);
        self.explanation
    }

    /// The node that is being explained.
    pub fn node(&mut self) -> &mut Node {
        &mut self.explanation.nodes[self.visited - 1]
    }

    /// The pattern of the node that is being explained, if it has one.
    pub fn pattern(&self) -> Option<Pattern> {
        self.patterns.get(&(self.visited - 1)).cloned()
    }

    /// Records how a step of the current node failed.
    pub fn record_failure(&mut self, step: &Step, failure: Failure) {
        self.failures.insert((self.visited - 1, step.rule), failure);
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

    /// Queues a node without charging the size limit, and returns its index.
    pub fn add_node(&mut self, literal: Literal, potential: Option<Verdict>) -> usize {
        self.nodes.insert((literal.clone(), potential.is_some()), self.explanation.nodes.len());
        self.push_node(literal, potential)
    }

    /// As [`Builder::add_node`], for a pattern that nothing matches.
    pub fn add_pattern(&mut self, pattern: Pattern) -> usize {
        let index = self.push_node(placeholder(&pattern), None);
        let node = &mut self.explanation.nodes[index];
        (node.pattern, node.verdict) = (Some(pattern.to_string()), Verdict::Unproved);
        self.pattern_nodes.insert(pattern_key(&pattern), index);
        self.patterns.insert(index, pattern);
        index
    }

    fn push_node(&mut self, literal: Literal, potential: Option<Verdict>) -> usize {
        let index = self.explanation.nodes.len();
        self.explanation.nodes.push(Node {
            verdict: self.view().level(&literal).verdict(),
            literal,
            pattern: None,
            potential,
            facts: Vec::new(),
            steps: Vec::new(),
            attacks: Vec::new(),
            preferred: Vec::new(),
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

    /// As [`Builder::link_literal`], for a pattern that nothing matches.
    pub fn link_pattern(&mut self, pattern: Pattern) -> SearchResult<usize> {
        let key = pattern_key(&pattern);
        if let Some(&index) = self.pattern_nodes.get(&key) {
            return Ok(index);
        }
        self.reserve(pattern.to_string().len())?;
        self.reserve_literal(&placeholder(&pattern))?;
        Ok(self.add_pattern(pattern))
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
        let (unproved, premise, further, deciding) = Default::default();
        Ok(Finding { kind, text, detail, nodes, unproved, premise, further, deciding })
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
        let description = theory.notes_of(rule).and_then(|it| it.description.as_ref());
        let (label, description) = (rule.name(), description.cloned().map(shortened));
        self.reserve(label.len() + text.len() + description.as_ref().map_or(0, String::len))?;
        let origin = self.origin(theory, rule.origin)?;
        self.rules.insert(id, self.explanation.rules.len());
        self.rule_ids.push(id);
        self.explanation.rules.push(Rule { label, text, description, origin });
        Ok(self.explanation.rules.len() - 1)
    }

    /// The node's step for a rule, if it has one.
    pub fn step_of(&mut self, id: RuleId) -> Option<usize> {
        let rule = *self.rules.get(&id)?;
        self.node().steps.iter().position(|step| step.rule == rule)
    }

    /// Whether a rule is among the node's attacks.
    pub fn is_attacker(&mut self, id: RuleId) -> bool {
        let rule = self.rules.get(&id).copied();
        self.node().attacks.iter().any(|attack| Some(attack.step.rule) == rule)
    }

    pub fn has_otherwise(&self, id: RuleId) -> bool {
        let (theory, rule) = self.view().sources().rule(id);
        theory.notes_of(rule).is_some_and(|it| it.otherwise.is_some())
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

/// A text that is equal for patterns that differ only in the names of their variables.
fn pattern_key(pattern: &Pattern) -> String {
    let (mut renamed, mut first_columns) = (pattern.clone(), HashMap::new());
    let columns = renamed.arguments.iter_mut().chain(renamed.window.iter_mut().flatten());
    for (at, column) in columns.enumerate() {
        let first = match column {
            PatternTerm::Given(_) => continue,
            PatternTerm::Variable(name) => *first_columns.entry(name.clone()).or_insert(at),
            PatternTerm::Wildcard => at,
        };
        *column = PatternTerm::Variable(Symbol::new(&first.to_string()));
    }
    renamed.to_string()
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
