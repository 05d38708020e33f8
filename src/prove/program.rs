//! Encodes the rules of one engine, from the input document up to a decision's outputs.

use std::rc::Rc;

use hashbrown::{HashMap, HashSet};

use super::conflicts::{Claim, Conflicts};
use super::formula::{FALSE, Formula, TRUE, truth};
use super::input::{Input, InputFact};
use super::instances::{InstanceSearch, signature};
use super::relation::{Relation, Table, Verdicts};
use super::value::{Encoding, Value};
use crate::engine::{Budget, Engine, Mode, RuleId};
use crate::theory::{
    Decision, Literal, Modality, OutputKind, Pattern, PatternTerm, Rule, RuleKind, Signature,
    Symbol, Theory, Verdict,
};

/// The longest chain of predicates that is encoded. It bounds the depth of the stack.
const MAX_NESTED_PREDICATES: usize = 200;

/// One version of the theories and tables, with one of its decisions.
#[derive(Clone, Copy)]
pub(crate) struct Version<'a> {
    pub engine: &'a Engine,
    pub budget: Budget,
    pub theory: &'a Theory,
    pub decision: &'a Decision,
}

impl<'a> Version<'a> {
    /// Every decision of an engine.
    pub fn all(engine: &'a Engine, budget: Budget) -> impl Iterator<Item = Self> {
        engine.theories().flat_map(move |theory| {
            theory.decisions.iter().map(move |decision| Self { engine, budget, theory, decision })
        })
    }
}

/// The results of one output, each with its condition.
pub(super) type Results = Table<Formula>;

/// What a decision answers, as conditions on the input document.
pub(super) struct Answer {
    /// The results of each output, in the order of the decision.
    pub outputs: Vec<Results>,
    /// An output has too few or too many results.
    pub is_miscounted: Formula,
    /// An output may depend on a tie or a dropped instance.
    pub may_have_doubt: Formula,
}

/// Encodes each predicate once, when a rule first reads it. The engine supplies the conclusions of
/// the predicates that depend on no input.
pub(super) struct Program<'a> {
    encoding: &'a Encoding,
    version: Version<'a>,
    rules: HashMap<Signature, Vec<(RuleId, &'a Theory, &'a Rule)>>,
    constraints: Vec<(&'a Theory, &'a Rule)>,
    input_facts: Vec<InputFact>,
    /// The names of the inputs that are not fields of the decision.
    other_inputs: HashSet<&'a Symbol>,
    /// The names of the predicates that depend on a field.
    on_fields: HashSet<Symbol>,
    /// The names of the predicates that depend on another input.
    on_other_inputs: HashSet<Symbol>,
    relations: HashMap<Signature, Rc<Relation>>,
    /// The predicates whose encoding has started and not ended.
    open: Vec<Signature>,
}

fn premises_of(rule: &Rule) -> Vec<Signature> {
    let mut all = Vec::new();
    rule.body.iter().for_each(|it| it.for_each_atom(&mut |atom| all.push(signature(atom))));
    all
}

fn any_literal(predicate: &Signature, negated: bool) -> Pattern {
    let arguments = vec![PatternTerm::Wildcard; predicate.arity];
    Pattern { predicate: predicate.name.clone(), arguments, negated, window: None }
}

impl<'a> Program<'a> {
    pub fn new(encoding: &'a Encoding, version: Version<'a>, input: &Input) -> Self {
        let Version { engine, decision, .. } = version;
        let theories = HashMap::<_, _>::from_iter(engine.theories().map(|it| (it.name(), it)));
        let (mut rules, mut constraints) = (HashMap::<_, Vec<_>>::new(), Vec::new());
        let mut dependents = HashMap::<_, HashSet<_>>::new();
        for (id, source, rule) in engine.rules().into_iter().filter(|it| it.2.disabled.is_none()) {
            let Some(head) = &rule.head else {
                constraints.push((theories[source], rule));
                continue;
            };
            rules.entry(signature(head)).or_default().push((id, theories[source], rule));
            for premise in premises_of(rule) {
                dependents.entry(premise.name).or_default().insert(&head.predicate);
            }
        }
        let dependents_of = |names: &HashSet<&Symbol>| {
            let (mut found, mut open) =
                (HashSet::new(), Vec::from_iter(names.iter().copied().cloned()));
            while let Some(name) = open.pop() {
                if found.insert(name.clone()) {
                    open.extend(dependents.get(&name).into_iter().flatten().copied().cloned());
                    open.extend(Modality::dual_predicate(&name));
                }
            }
            found
        };
        let fields = HashSet::from_iter(decision.predicates().iter().map(|it| &it.field.predicate));
        let inputs = engine.theories().flat_map(Theory::inputs).map(|it| it.0);
        let other_inputs = inputs.filter(|it| !fields.contains(it)).collect();
        Self {
            encoding,
            version,
            rules,
            constraints,
            input_facts: input.facts(encoding, &decision.fields),
            on_fields: dependents_of(&fields),
            on_other_inputs: dependents_of(&other_inputs),
            other_inputs,
            relations: HashMap::new(),
            open: Vec::new(),
        }
    }

    /// The condition under which the document breaks a constraint.
    pub fn is_violated(&mut self) -> Formula {
        let mut all = Vec::new();
        for (theory, rule) in self.constraints.clone() {
            if premises_of(rule).iter().any(|it| self.on_fields.contains(&it.name)) {
                all.push(self.is_met(theory, rule));
            }
        }
        self.encoding.formulas.any(all)
    }

    /// The condition under which the body of a rule is met.
    pub fn is_met(&mut self, theory: &Theory, rule: &Rule) -> Formula {
        let instances = self.search(theory, rule).instances();
        self.encoding.formulas.any(instances.iter().map(|it| it.1.applies))
    }

    pub fn answer(&mut self) -> Answer {
        let (encoding, f) = (self.encoding, &self.encoding.formulas);
        let mut answer =
            Answer { outputs: Vec::new(), is_miscounted: FALSE, may_have_doubt: FALSE };
        for output in &self.version.decision.outputs {
            let mut search = self.search(self.version.theory, &output.rule);
            let (mut results, mut seconds) = (Results::default(), Vec::new());
            let is_single = matches!(output.kind, OutputKind::One | OutputKind::Optional);
            for (values, instance) in search.instances() {
                if is_single && encoding.spend(results.rows.len()) {
                    let differs = |it: &(Vec<Value>, Formula)| {
                        f.and_not(it.1, encoding.equal_rows(&it.0, &values))
                    };
                    seconds.push(f.and(instance.applies, f.any(results.rows.iter().map(differs))));
                }
                results.push(values, instance.applies);
            }
            let is_required = truth(output.kind == OutputKind::One);
            let is_missing = f.and_not(is_required, f.any(results.rows.iter().map(|it| it.1)));
            answer.is_miscounted = f.any([answer.is_miscounted, is_missing, f.any(seconds)]);
            let doubts = search.doubts.iter().map(|it| it.1);
            answer.may_have_doubt = f.or(answer.may_have_doubt, f.any(doubts));
            answer.outputs.push(results);
        }
        answer
    }

    /// Encodes the predicates that a rule reads, and prepares the search for its instances.
    fn search<'s>(&'s mut self, theory: &Theory, rule: &'s Rule) -> InstanceSearch<'s> {
        let place = format!("the rule `{}` of {}", rule.name(), theory.name());
        for predicate in premises_of(rule) {
            self.encoding.place.replace(place.clone());
            if !self.relations.contains_key(&predicate) {
                let relation = Rc::new(self.relation(&predicate));
                self.relations.insert(predicate, relation);
            }
        }
        self.encoding.place.replace(place);
        if self.version.engine.options().mode == Mode::Scalable {
            self.encoding.note_gap(TRUE, "the scalable mode");
        }
        let (encoding, allows_drops) = (self.encoding, theory.allows(rule, "no-value"));
        InstanceSearch {
            encoding,
            relations: &self.relations,
            rule,
            allows_drops,
            doubts: Vec::new(),
        }
    }

    fn relation(&mut self, predicate: &Signature) -> Relation {
        let name = &predicate.name;
        let is_fixed = !self.on_fields.contains(name) && !self.on_other_inputs.contains(name);
        if let Some(relation) = is_fixed.then(|| self.fixed_relation(predicate)).flatten() {
            return relation;
        }
        let gap = if self.other_inputs.contains(name) {
            "which is an input but not a field of the decision"
        } else if self.open.contains(predicate) {
            "which is recursive, and depends on the input or on a doubt"
        } else if self.open.len() >= MAX_NESTED_PREDICATES {
            "which ends too long a chain of rules"
        } else if Modality::split(name).is_some() {
            "an obligation or a permission that depends on the input"
        } else {
            self.open.push(predicate.clone());
            let relation = self.derived_relation(predicate);
            self.open.pop();
            return relation;
        };
        self.encoding.note_gap(TRUE, &format!("`{}`, {gap}", name.as_str()));
        Relation::default()
    }

    fn arguments(&self, literal: Literal) -> Vec<Value> {
        if literal.window.is_some() {
            self.encoding.note_gap(TRUE, "a literal with a time window");
        }
        literal.arguments.into_iter().map(Value::Constant).collect()
    }

    /// The engine's conclusions, unless they depend on a doubt. The rules must then be encoded, to
    /// learn which literals the doubt affects.
    fn fixed_relation(&self, predicate: &Signature) -> Option<Relation> {
        let (Version { engine, budget, .. }, mut relation) = (self.version, Relation::default());
        for (literals, negated) in relation.literals.iter_mut().zip([false, true]) {
            for (literal, verdict) in
                engine.certain_conclusions(&any_literal(predicate, negated), budget)?
            {
                let definite = truth(verdict == Verdict::Definite);
                literals.push(
                    self.arguments(literal),
                    Verdicts { proved: TRUE, definite, counted: TRUE },
                );
            }
        }
        Some(relation)
    }

    fn derived_relation(&mut self, predicate: &Signature) -> Relation {
        let (encoding, engine) = (self.encoding, self.version.engine);
        let uniques = engine.theories().flat_map(|it| &it.uniques);
        let own = uniques
            .filter(|it| it.predicate == predicate.name && it.is_key.len() == predicate.arity);
        let mut keys = Vec::from_iter(own.map(|it| &*it.is_key));
        keys.sort_unstable();
        keys.dedup();
        let (claims, exempt, mut doubts) = (Default::default(), HashSet::new(), Vec::new());
        let mut conflicts = Conflicts { encoding, engine, claims, keys, exempt };

        let fact = |applies| Claim { rule: None, supports: true, applies, is_definite: TRUE };
        for given in &self.input_facts {
            if given.predicate == predicate.name && given.arguments.len() == predicate.arity {
                if let Some(sort) = given.unsupported {
                    encoding.note_gap(TRUE, &format!("a field of the sort `{sort}`"));
                }
                conflicts.claims[0].push(given.arguments.clone(), fact(given.is_given));
            }
        }
        for (claims, negated) in conflicts.claims.iter_mut().zip([false, true]) {
            let stored = engine.matches(&any_literal(predicate, negated)).into_iter();
            for (literal, _) in stored.filter(|it| it.1 == Verdict::Definite) {
                claims.push(self.arguments(literal), fact(TRUE));
            }
        }
        for (id, theory, rule) in self.rules.get(predicate).cloned().unwrap_or_default() {
            let sign = usize::from(rule.head.as_ref().is_some_and(|it| it.negated));
            let mut search = self.search(theory, rule);
            for (arguments, instance) in search.instances() {
                let claim = Claim {
                    rule: Some(id),
                    supports: rule.kind != RuleKind::Defeater,
                    applies: instance.applies,
                    is_definite: if rule.kind == RuleKind::Strict {
                        instance.is_definite
                    } else {
                        FALSE
                    },
                };
                conflicts.claims[sign].push(arguments, claim);
            }
            doubts.append(&mut search.doubts);
            conflicts.exempt.extend(theory.allows(rule, "tie").then_some(id));
        }
        conflicts.resolve(doubts)
    }
}
