//! The predicates that one theory speaks of.

use hashbrown::HashSet;

use super::{Atom, Signature, Symbol, Theory};

#[derive(Default)]
pub(crate) struct Mentions {
    /// Of rules, facts, keys, and declarations with arguments.
    pub signatures: HashSet<Signature>,
    /// The names that are declared, with or without arguments.
    pub declared: HashSet<Symbol>,
}

impl Mentions {
    pub fn of(theory: &Theory) -> Self {
        let mut signatures = HashSet::new();
        let mut add = |name: &Symbol, arity| {
            signatures.insert(Signature { name: name.clone(), arity });
        };
        let mut add_atom = |atom: &Atom| add(&atom.predicate, atom.arity());
        for rule in &theory.rules {
            rule.head.iter().for_each(&mut add_atom);
            rule.body.iter().for_each(|premise| premise.for_each_atom(&mut add_atom));
        }
        let mut last = None;
        for fact in theory.facts.iter().map(|it| &it.literal) {
            let own = (&fact.predicate, fact.arguments.len());
            if last.replace(own) != Some(own) {
                add(own.0, own.1);
            }
        }
        theory.uniques.iter().for_each(|it| add(&it.predicate, it.is_key.len()));
        theory.declarations.iter().for_each(|it| add(&it.predicate, it.arguments.len()));
        Self { signatures, declared: theory.declared.iter().cloned().collect() }
    }
}
