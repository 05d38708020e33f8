//! Completes each `@bind` with what the rest of its file says.

use hashbrown::{HashMap, HashSet};

use crate::syntax::report::{Excerpt, Report};
use crate::theory::{Argument, Position, Symbol, Theory};

/// The `@mapping`s of each predicate.
#[derive(Default)]
pub(super) struct Mappings(HashMap<Symbol, Vec<(usize, Argument)>>);

/// A bind gets a copy of its predicate's mappings, so their number is bounded.
const MOST_MAPPINGS: usize = 1024;

impl Mappings {
    pub fn add(
        &mut self,
        predicate: Symbol,
        mapping: (usize, Argument),
        position: Position,
        report: &mut Report,
    ) {
        let all = self.0.entry(predicate).or_default();
        let message = match all.iter().find(|(index, _)| *index == mapping.0) {
            Some(same) if *same == mapping => return,
            Some((index, _)) => format!("position {index} has another `@mapping` already"),
            None if mapping.0 >= MOST_MAPPINGS => format!("a position is below {MOST_MAPPINGS}"),
            None => return all.push(mapping),
        };
        report.refuse(position, "syntax", message, "map each position once, counting from 0");
    }

    /// Leaves the theory with the binds that are read, each with its mappings and its arity.
    pub fn complete(self, theory: &mut Theory, report: &mut Report) {
        if theory.bindings.is_empty() {
            return;
        }
        let mut arities = HashMap::new();
        for premise in theory.rules.iter().flat_map(|rule| &rule.body) {
            premise.for_each_atom(&mut |atom| {
                let agreed = arities.entry(&atom.predicate).or_insert(Some(atom.arity()));
                *agreed = agreed.filter(|&arity| arity == atom.arity());
            });
        }
        let heads = theory.rules.iter().filter_map(|rule| Some(&rule.head.as_ref()?.predicate));
        let facts = theory.facts.iter().map(|fact| &fact.literal.predicate);
        let given: HashSet<_> = heads.chain(facts).collect();
        let inputs: HashSet<_> = theory.declared.iter().cloned().collect();
        let outputs: HashSet<_> = theory.shown.iter().flatten().map(|(name, _)| name).collect();
        theory.bindings.retain_mut(|binding| {
            let name = &binding.predicate;
            if outputs.contains(name) && given.contains(name) && !inputs.contains(name) {
                let message = format!("the output {} is printed, not written", Excerpt(name));
                let hint = "save it with `ceteris reason --format csv --only NAME`";
                report.warn(binding.position, "output-not-written", message, hint);
                return false;
            }
            binding.mappings = self.0.get(name).cloned().unwrap_or_default();
            binding.arity = arities.get(name).copied().flatten();
            true
        });
        theory.declared.extend(theory.bindings.iter().map(|binding| binding.predicate.clone()));
    }
}
