//! Indexes the statements of a set of theories for top-down search, from a rule's head to its
//! premises.

mod dependents;
mod names;
mod request_analysis;
mod requests;

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use hashbrown::{HashMap, HashSet};

pub use self::dependents::StatementId;
use self::dependents::{Dependents, DependentsCache};
use self::requests::RequestIndex;
use crate::engine::interface::Options;
use crate::engine::statements::{OnDemand, resolve_label};
use crate::theory::{
    Atom, Expression, Fact, LabelReference, Literal, Mentions, Premise, Restriction,
    RestrictionKind, Rule, Signature, Symbol, Term, Theory, Unique, Usage,
};

/// A theory with an index of its facts. The rule indexes of several revisions can share it.
pub(crate) struct IndexedTheory {
    theory: Arc<Theory>,
    /// The indexes of the facts, in the order of their literals.
    facts: Vec<u32>,
    mentions: Mentions,
    usage: Usage,
}

impl IndexedTheory {
    pub fn new(mut theory: Arc<Theory>) -> Self {
        let (mentions, usage) = (Mentions::of(&theory), Usage::of(&theory));
        // The outputs of decisions become on-demand rules, so that they are goals like any other.
        let outputs = Vec::from_iter(theory.decisions.iter().flat_map(|it| &it.outputs).cloned());
        for output in outputs {
            let theory = Arc::make_mut(&mut theory);
            let (predicate, position) = (output.pattern().predicate, output.rule.origin.position);
            theory.restrictions.push(Restriction {
                predicate,
                kind: RestrictionKind::OnDemand,
                position,
            });
            theory.rules.push(output.rule);
        }
        let mut facts: Vec<_> = (0..theory.facts.len() as u32).collect();
        facts.sort_by_key(|&index| &theory.facts[index as usize].literal);
        Self { theory, facts, mentions, usage }
    }

    #[cfg(feature = "daemon")]
    pub fn rule_count(&self) -> u64 {
        self.theory.rules.len() as u64
    }

    fn literal(&self, index: u32) -> &Literal {
        &self.theory.facts[index as usize].literal
    }
}

/// The rules for one sign of a predicate.
#[derive(Default)]
struct RulesByHead {
    open: Vec<StatementId>,
    /// The rules whose head arguments are all constants, by those arguments.
    ground: HashMap<Vec<Term>, Vec<StatementId>>,
    /// Whether a rule with variables has such a head. The array is indexed by whether the head has
    /// a window.
    has_template: [bool; 2],
}

impl RulesByHead {
    fn is_empty(&self) -> bool {
        self.open.is_empty() && self.ground.is_empty()
    }
}

#[derive(Default)]
struct PredicateEntry {
    heads: [RulesByHead; 2],
    uniques: Vec<StatementId>,
    /// The theories that state facts of this predicate.
    fact_theories: Vec<u32>,
    /// The heads of the rules that have this predicate in a premise.
    dependants: HashSet<Signature>,
    constraints: Vec<StatementId>,
}

/// For each predicate that depends on an input with constraints, the constraints of each such input.
type InputConstraints = HashMap<Signature, Vec<Arc<[StatementId]>>>;

/// Lets a question check its names and its facts without reading every theory.
struct NameIndex {
    mentions: Mentions,
    /// For each name, the theories that can cause or prevent a warning about a fact without a window.
    expecting: HashMap<Symbol, Vec<u32>>,
}

pub(crate) struct RuleIndex {
    options: Options,
    theories: Vec<Arc<IndexedTheory>>,
    predicates: HashMap<Signature, PredicateEntry>,
    /// For each rule, the rules that are preferred to it, each with the priority that says so.
    superiors: HashMap<StatementId, Vec<(StatementId, StatementId)>>,
    /// The heads of the rules that invent nulls.
    existential_heads: HashSet<Signature>,
    /// The heads of the rules that read the clock.
    timed: HashSet<Signature>,
    on_demand: OnDemand,
    decisions: HashMap<Symbol, StatementId>,
    dependents: DependentsCache,
    requests: OnceLock<RequestIndex>,
    names: OnceLock<NameIndex>,
    input_constraints: OnceLock<InputConstraints>,
}

pub fn signature(atom: &Atom) -> Signature {
    Signature { name: atom.predicate.clone(), arity: atom.arity() }
}

pub fn is_existential(rule: &Rule) -> bool {
    rule.head.iter().flat_map(|it| &it.columns).any(|it| matches!(it, Expression::Skolem(_)))
}

impl RuleIndex {
    /// Builds the index. An engine must accept these theories together.
    pub fn new(options: Options, mut theories: Vec<Arc<IndexedTheory>>) -> Self {
        theories.sort_by(|one, other| one.theory.name.cmp(&other.theory.name));
        let mut rule_index = Self {
            options,
            theories: theories.clone(),
            predicates: HashMap::new(),
            superiors: HashMap::new(),
            existential_heads: HashSet::new(),
            timed: HashSet::new(),
            decisions: HashMap::new(),
            names: OnceLock::new(),
            dependents: DependentsCache::default(),
            requests: OnceLock::new(),
            input_constraints: OnceLock::new(),
            on_demand: OnDemand::of(theories.iter().map(|it| &*it.theory)),
        };
        for (at, indexed) in (0..).zip(&theories) {
            (0..)
                .zip(&indexed.theory.rules)
                .for_each(|(it, rule)| rule_index.add_rule((at, it), rule));
            for (index, unique) in (0..).zip(&indexed.theory.uniques) {
                let name = unique.predicate.clone();
                rule_index
                    .entry(Signature { name, arity: unique.is_key.len() })
                    .uniques
                    .push((at, index));
            }
            let decisions = indexed.theory.decisions.iter().zip(0..);
            rule_index
                .decisions
                .extend(decisions.map(|(it, index)| (it.name.clone(), (at, index))));
            let signature = |index: &u32| Signature::of(indexed.literal(*index));
            for run in indexed.facts.chunk_by(|one, other| signature(one) == signature(other)) {
                rule_index.entry(signature(&run[0])).fact_theories.push(at);
            }
        }
        rule_index.superiors = rule_index.resolve_priorities();
        rule_index
    }

    fn entry(&mut self, signature: Signature) -> &mut PredicateEntry {
        self.predicates.entry(signature).or_default()
    }

    fn add_rule(&mut self, id: StatementId, rule: &Rule) {
        for premise in &rule.body {
            premise.for_each_atom(&mut |atom| {
                let predicate = self.entry(signature(atom));
                match &rule.head {
                    Some(head) => _ = predicate.dependants.insert(signature(head)),
                    None => predicate.constraints.push(id),
                }
            });
        }
        let Some(head) = &rule.head else { return };
        for premise in &rule.body {
            premise.walk(&mut |it| match it {
                Premise::Clock(_) => _ = self.timed.insert(signature(head)),
                Premise::Holds(_)
                | Premise::Unless(_)
                | Premise::UnlessOrDenied(_)
                | Premise::Bind(..)
                | Premise::Compare(..)
                | Premise::Test(_)
                | Premise::Or(_)
                | Premise::UnlessAll(_)
                | Premise::Aggregate(_) => {}
            });
        }
        self.existential_heads.extend(is_existential(rule).then(|| signature(head)));
        let heads = &mut self.entry(signature(head)).heads[usize::from(head.negated)];
        heads.has_template[usize::from(head.windowed)] |= !rule.variables.is_empty();
        let constant = |column: &Expression| match column {
            Expression::Constant(term) => Some(term.clone()),
            _ => None,
        };
        match head.columns[..head.arity()].iter().map(constant).collect() {
            Some(arguments) => heads.ground.entry(arguments).or_default().push(id),
            None => heads.open.push(id),
        }
    }

    fn resolve_priorities(&self) -> HashMap<StatementId, Vec<(StatementId, StatementId)>> {
        let (mut labelled, mut superiors) =
            (HashMap::<_, Vec<_>>::new(), HashMap::<_, Vec<_>>::new());
        for (id, rule) in self.rules() {
            rule.label.iter().for_each(|label| labelled.entry(label).or_default().push(id));
        }
        let sources: BTreeMap<_, _> = self.theories().map(Theory::name).zip(0..).collect();
        for (at, theory) in (0..).zip(self.theories()) {
            let resolve = |reference: &LabelReference| {
                let rules: &[StatementId] = labelled.get(&reference.label)?;
                let rule_in = |source: u32, _: &Symbol| {
                    Some(rules[rules.binary_search_by_key(&source, |it| it.0).ok()?])
                };
                // An engine has accepted the theories, so no reference to another source is ambiguous.
                resolve_label(reference, at, &sources, |_| vec![rules[0].0], rule_in).rule()
            };
            for (index, priority) in (0..).zip(&theory.priorities) {
                if let Some((winner, loser)) =
                    resolve(&priority.winner).zip(resolve(&priority.loser))
                {
                    for loser in self.with_same_label(loser) {
                        let winners = self.with_same_label(winner).map(|it| (it, (at, index)));
                        superiors.entry(loser).or_default().extend(winners);
                    }
                }
            }
        }
        superiors
    }

    /// Returns both a rule and its implied copy, given either of the two.
    fn with_same_label(&self, (at, index): StatementId) -> impl Iterator<Item = StatementId> {
        let rules = &self.theory(at).rules;
        let is_alike = move |it: &u32| {
            rules.get(*it as usize).is_some_and(|it| it.label == rules[index as usize].label)
        };
        (index.saturating_sub(1)..=index + 1).filter(is_alike).map(move |it| (at, it))
    }

    pub(super) fn options(&self) -> Options {
        self.options
    }

    pub(super) fn on_demand(&self) -> &OnDemand {
        &self.on_demand
    }

    pub fn is_on_demand(&self, signature: &Signature) -> bool {
        self.on_demand.contains(signature)
    }

    /// The on-demand predicates that rules conclude, in order, each with whether it depends on an
    /// input. The outputs of decisions are left out.
    #[cfg(feature = "daemon")]
    pub fn on_demand_predicates(&self) -> Vec<(Signature, bool)> {
        let outputs = self.theories().flat_map(|it| &it.decisions).flat_map(|it| &it.outputs);
        let outputs: HashSet<_> = outputs.map(|it| it.pattern().predicate).collect();
        let on_demand = self.signatures().filter(|it| self.is_on_demand(it) && self.is_derived(it));
        let written = on_demand.filter(|it| !outputs.contains(&it.name));
        let mut found =
            Vec::from_iter(written.map(|it| (it.clone(), self.on_demand.depends_on_input(it))));
        found.sort();
        found
    }

    pub(super) fn theories(&self) -> impl Iterator<Item = &Theory> {
        self.theories.iter().map(|it| &*it.theory)
    }

    pub(super) fn has_theory(&self, name: &str) -> bool {
        self.theories.binary_search_by(|it| it.theory.name().cmp(name)).is_ok()
    }

    pub(super) fn theory(&self, at: u32) -> &Theory {
        &self.theories[at as usize].theory
    }

    pub(super) fn rules(&self) -> impl Iterator<Item = (StatementId, &Rule)> {
        let theories = (0..).zip(self.theories());
        theories.flat_map(|(at, it)| (0..).zip(&it.rules).map(move |it| ((at, it.0), it.1)))
    }

    pub(super) fn rule(&self, (at, index): StatementId) -> &Rule {
        &self.theory(at).rules[index as usize]
    }

    pub(super) fn fact(&self, (at, index): StatementId) -> &Fact {
        &self.theory(at).facts[index as usize]
    }

    pub(super) fn unique(&self, (at, index): StatementId) -> &Unique {
        &self.theory(at).uniques[index as usize]
    }

    /// Every predicate that a statement mentions.
    pub(super) fn signatures(&self) -> impl Iterator<Item = &Signature> {
        self.predicates.keys()
    }

    pub(super) fn has_rules(&self, signature: &Signature, negated: bool) -> bool {
        self.predicates.get(signature).is_some_and(|it| !it.heads[usize::from(negated)].is_empty())
    }

    pub(super) fn is_derived(&self, signature: &Signature) -> bool {
        // The fact of a duty derives a permission without any rule.
        self.predicates.get(signature).is_some_and(|it| !it.heads.iter().all(RulesByHead::is_empty))
            || signature.dual().is_some()
    }

    /// Whether a theory or a table gives facts of the predicate.
    pub(super) fn has_facts(&self, signature: &Signature) -> bool {
        self.predicates.get(signature).is_some_and(|it| !it.fact_theories.is_empty())
    }

    /// Whether a rule with variables has a head like this atom.
    pub(super) fn has_template(&self, atom: &Atom) -> bool {
        let heads = self.predicates.get(&signature(atom)).map(|it| &it.heads);
        heads.is_some_and(|it| {
            it[usize::from(atom.negated)].has_template[usize::from(atom.windowed)]
        })
    }

    /// Whether [`RuleIndex::rules_for`] depends on the arguments.
    pub(super) fn has_ground_heads(&self, signature: &Signature, negated: bool) -> bool {
        let heads = self.predicates.get(signature).map(|it| &it.heads[usize::from(negated)]);
        heads.is_some_and(|it| !it.ground.is_empty())
    }

    /// Returns a sorted superset of the rules whose heads can match these arguments.
    pub(super) fn rules_for(
        &self,
        signature: &Signature,
        negated: bool,
        arguments: &[Option<Term>],
    ) -> Vec<StatementId> {
        let Some(predicate) = self.predicates.get(signature) else { return Vec::new() };
        let RulesByHead { open, ground, .. } = &predicate.heads[usize::from(negated)];
        let mut rules = open.clone();
        if ground.is_empty() {
            return rules;
        }
        match arguments.iter().cloned().collect::<Option<Vec<_>>>() {
            Some(arguments) => rules.extend(ground.get(&arguments).into_iter().flatten()),
            None => rules.extend(ground.values().flatten()),
        }
        rules.sort_unstable();
        rules
    }

    pub(super) fn uniques(&self, signature: &Signature) -> &[StatementId] {
        self.predicates.get(signature).map_or(&[], |it| &it.uniques)
    }

    pub(super) fn constraints_on(&self, signature: &Signature) -> &[StatementId] {
        self.predicates.get(signature).map_or(&[], |it| &it.constraints)
    }

    pub(super) fn input_constraints(&self) -> &InputConstraints {
        self.input_constraints.get_or_init(|| {
            let mut all = InputConstraints::new();
            for input in self.signatures().filter(|it| self.on_demand.is_input(&it.name)) {
                let dependents = self.dependents_of([input.clone()]);
                let constraints = dependents.iter().flat_map(|it| self.constraints_on(it)).copied();
                let constraints = Arc::<[_]>::from_iter(constraints);
                for dependent in dependents.into_iter().filter(|_| !constraints.is_empty()) {
                    all.entry(dependent).or_default().push(Arc::clone(&constraints));
                }
            }
            all
        })
    }

    pub(super) fn superiors(&self, rule: StatementId) -> &[(StatementId, StatementId)] {
        self.superiors.get(&rule).map_or(&[], |it| it)
    }

    pub(super) fn existential_heads(&self) -> &HashSet<Signature> {
        &self.existential_heads
    }

    pub(super) fn timed(&self) -> &HashSet<Signature> {
        &self.timed
    }

    /// Where theories give a literal as a fact.
    pub(super) fn statements_of(&self, literal: &Literal) -> Vec<StatementId> {
        let fact_theories =
            self.predicates.get(&Signature::of(literal)).map_or(&[][..], |it| &it.fact_theories);
        let in_theory = |&at: &u32| {
            let theory = &self.theories[at as usize];
            let from = theory.facts.partition_point(|&it| theory.literal(it) < literal);
            let run =
                theory.facts[from..].iter().take_while(move |&&it| theory.literal(it) == literal);
            run.map(move |&index| (at, index))
        };
        fact_theories.iter().flat_map(in_theory).collect()
    }

    /// The predicates whose verdicts a tick can change, if it starts or expires facts of `due`.
    pub fn affected_by_tick(&self, due: impl Iterator<Item = Signature>) -> HashSet<Signature> {
        self.dependents_of(due.chain(self.timed.iter().cloned()))
    }

    /// As [`RuleIndex::dependents_of`], for the predicates of a context, and with their constraints.
    /// The result may lack the predicates that no statement mentions.
    pub(super) fn dependents(&self, seeds: impl Iterator<Item = Signature>) -> Dependents {
        let is_known = |it: &Signature| self.predicates.contains_key(it);
        let seeds = seeds.filter(|it| is_known(it) || it.dual().as_ref().is_some_and(is_known));
        self.dependents.get_or_find(seeds.collect(), |seeds| {
            let predicates = self.dependents_of(seeds.iter().cloned());
            let constraints = predicates.iter().flat_map(|it| self.constraints_on(it)).copied();
            Dependents {
                constraints: Arc::new(constraints.collect()),
                predicates: Arc::new(predicates),
            }
        })
    }

    /// These predicates, and all that depend on them.
    pub(super) fn dependents_of(
        &self,
        seeds: impl IntoIterator<Item = Signature>,
    ) -> HashSet<Signature> {
        let mut reached: HashSet<_> = seeds.into_iter().collect();
        // A fact for a duty is also a fact for a permission, which belongs to the dual predicate.
        reached.extend(Vec::from_iter(reached.iter().filter_map(Signature::dual)));
        let mut open: Vec<_> = reached.iter().filter_map(|it| self.predicates.get(it)).collect();
        while let Some(predicate) = open.pop() {
            let new = predicate.dependants.iter().filter(|&it| reached.insert(it.clone()));
            open.extend(new.map(|it| &self.predicates[it]));
        }
        reached
    }
}
