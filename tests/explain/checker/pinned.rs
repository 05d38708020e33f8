//! A rule of the model whose variables are pinned to the values that a step gives them.

use std::collections::{BTreeMap, BTreeSet};

use ceteris::explain::Step;

use super::Checker;
use crate::model::harness::to_value;
use crate::oracle::ground::{Instance, instances_of};
use crate::oracle::syntax::{
    Atom, Comparison, During, EXISTENTIAL, Kind, Literal, Premise, Rule, Term, Value, Variable,
};

/// No generated rule has this variable.
const SPARE: Variable = 98;

pub struct Pinned {
    /// An index into the world's rules.
    pub index: usize,
    /// With its negations settled and its known windows put in.
    pub rule: Rule,
    /// Datalog readers may reorder a body.
    pub is_datalog: bool,
    values: BTreeMap<Variable, Value>,
    /// By the name that the model prints: the value as the engine spells it.
    spellings: BTreeMap<String, String>,
}

impl Checker<'_> {
    pub fn pin(&self, step: &Step) -> Pinned {
        let index = self.rules[step.rule];
        let (source, rule) = self.definitions.rules[index];
        let body = rule.settled_body(self.definitions.semantics.strong_negation);
        let mut pinned = Pinned::free(index, Rule { body, ..rule.clone() });
        pinned.is_datalog = source.ends_with(".vada");
        let mut bounds = BTreeMap::<Variable, Vec<i64>>::new();
        for (name, term) in &step.bindings {
            let variable = name.trim_matches(|it: char| !it.is_ascii_digit()).parse().unwrap();
            if name.starts_with("?x") || name.starts_with('X') {
                pinned.values.insert(variable, to_value(term, self.snapshot));
                pinned.spellings.insert(format!("?x{variable}"), term.to_string());
            } else {
                bounds.entry(variable).or_default().push(term.to_string().parse().unwrap());
            }
        }
        let Rule { body, heads, .. } = &mut pinned.rule;
        let atoms = body.iter_mut().filter_map(|premise| match premise {
            Premise::Holds(atom) | Premise::Unless(atom) | Premise::Not(atom) => Some(atom),
            _ => None,
        });
        for atom in atoms.chain(heads) {
            if let Some(During::Variable(variable)) = atom.window
                && let Some(&[start, end]) = bounds.get(&variable).map(Vec::as_slice)
            {
                atom.window = Some(During::Fixed((start, end)));
            }
        }
        pinned
    }
}

impl Pinned {
    pub fn free(index: usize, rule: Rule) -> Self {
        let (values, spellings) = Default::default();
        Self { index, rule, is_datalog: false, values, spellings }
    }

    fn run(&self, body: &[Premise], heads: &[Atom], among: &BTreeSet<Literal>) -> Vec<Instance> {
        let pin = |(&name, value): (_, &Value)| Premise::Bind(name, Term::Value(value.clone()));
        let body = self.values.iter().map(pin).chain(body.iter().cloned()).collect();
        let rule = Rule { label: None, kind: self.rule.kind, body, heads: heads.to_vec() };
        instances_of(self.index, &rule, false, among)
    }

    /// The rule's instances that have these values.
    pub fn instances(&self, among: &BTreeSet<Literal>) -> Vec<Instance> {
        self.run(&self.rule.body, &self.rule.heads, among)
    }

    /// The instances of a rule that has only this premise.
    pub fn ways(&self, premise: &Premise, among: &BTreeSet<Literal>) -> Vec<Instance> {
        self.run(std::slice::from_ref(premise), &[holder(Vec::new())], among)
    }

    pub fn matches(&self, atom: &Atom, literal: &Literal) -> bool {
        !self.ways(&Premise::Holds(atom.clone()), &BTreeSet::from([literal.clone()])).is_empty()
    }

    pub fn knows(&self, variables: &[Variable]) -> bool {
        variables.iter().all(|variable| self.values.contains_key(variable))
    }

    fn value(&self, term: &Term) -> Option<Value> {
        let (body, head) =
            (Premise::Bind(SPARE, term.clone()), holder(vec![Term::Variable(SPARE)]));
        self.run(&[body], &[head], &BTreeSet::new()).pop()?.head?.arguments.pop()
    }

    /// Whether one of the terms is arithmetic that has its operands, and yet no value.
    pub fn cannot_compute(&self, terms: &[Term]) -> bool {
        terms.iter().any(|term| {
            matches!(term, Term::Apply(..))
                && self.knows(&term.variables())
                && self.value(term).is_none()
        })
    }

    /// Whether a premise compares the size of something that is not a number.
    pub fn orders_a_non_number(&self, premise: &Premise) -> bool {
        let is_number = |term: &Term| matches!(self.value(term), Some(Value::Number(_)));
        matches!(premise, Premise::Compare(comparison, left, right)
            if !(matches!(comparison, Comparison::Equal | Comparison::Unequal) || is_number(left) && is_number(right)))
    }

    /// Whether a head could be the literal. Its arithmetic could give anything, except that with
    /// `folding` what has no variables is worked out.
    pub fn fits(&self, literal: &Literal, folding: bool) -> bool {
        let loosen = |term: &Term| match term {
            Term::Apply(..) if folding && term.variables().is_empty() => {
                self.value(term).map_or(Term::Wildcard, Term::Value)
            }
            Term::Apply(..) | Term::Variable(EXISTENTIAL) => Term::Wildcard,
            other => other.clone(),
        };
        self.rule.heads.iter().any(|head| {
            let loose =
                Atom { arguments: head.arguments.iter().map(loosen).collect(), ..head.clone() };
            // A rule for a duty is also one for the permission that it implies.
            let duty = literal.opposite().implied().map(|it| it.opposite());
            head.window.is_some() == literal.window.is_some()
                && [literal].into_iter().chain(&duty).any(|it| self.matches(&loose, it))
        })
    }

    /// The premise as a finding words it.
    pub fn text(&self, premise: &Premise) -> String {
        let spell = |text: String| {
            let word = |word: &str| {
                let name = word.trim_end_matches(')');
                match self.spellings.get(name) {
                    Some(value) => word.replace(name, value),
                    None if name.starts_with("?w") => {
                        word.replace(name, &format!("{name}.start {name}.end"))
                    }
                    None => word.to_owned(),
                }
            };
            text.split(' ').map(word).collect::<Vec<_>>().join(" ")
        };
        match premise {
            Premise::Bind(target, term) => format!("(bind ?x{target} {})", spell(term.to_string())),
            Premise::Not(atom)
                if self.rule.kind != Kind::Strict || atom.arguments.contains(&Term::Wildcard) =>
            {
                spell(format!("(unless {atom})"))
            }
            other => spell(other.to_string()),
        }
    }

    pub fn is_worded(&self, premise: &Premise, text: &str) -> bool {
        if !self.is_datalog {
            return self.text(premise) == text;
        }
        // Datalog writes a `bind` and an equality alike.
        let mut readings = vec![premise.clone()];
        if let Premise::Compare(Comparison::Equal, left, right) = premise {
            for (target, value) in [(left, right), (right, left)] {
                if let Term::Variable(target) = target {
                    readings.push(Premise::Bind(*target, value.clone()));
                }
            }
        }
        readings.iter().any(|reading| self.text(reading) == text.replace("?X", "?x"))
    }
}

fn holder(arguments: Vec<Term>) -> Atom {
    Atom { predicate: "holder".into(), negated: false, arguments, window: None }
}

pub fn terms(premise: &Premise) -> Vec<Term> {
    match premise {
        Premise::Holds(atom) | Premise::Unless(atom) | Premise::Not(atom) => atom.arguments.clone(),
        Premise::Bind(_, term) => vec![term.clone()],
        Premise::Compare(_, left, right) => vec![left.clone(), right.clone()],
        Premise::Test { operands, .. } => operands.clone(),
        Premise::Or(_) | Premise::UnlessAll(_) | Premise::Aggregate(_) => Vec::new(),
    }
}

pub fn variables(premise: &Premise) -> Vec<Variable> {
    match premise {
        Premise::Unless(atom) | Premise::Not(atom) => atom.variables(),
        other => [other.provides(), other.operands()].concat(),
    }
}
