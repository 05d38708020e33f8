//! Checks what a request must and must not give.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use hashbrown::{HashMap, HashSet};

use crate::engine::doubts::DoubtfulPredicates;
use crate::engine::interface::{Refusal, RefusalKind};
use crate::engine::statements::Restrictions;
use crate::theory::{Diagnostic, Literal, Position, Signature, Symbol, TypedColumn};

type Hiding = (Option<DoubtfulPredicates>, Arc<HashSet<Signature>>);

/// The part of a `RuleIndex` that checks requests.
pub(in crate::engine) struct RequestIndex {
    pub(super) restrictions: Restrictions,
    /// Where each input that is not optional is declared.
    pub(super) required: HashMap<Symbol, (String, Position)>,
    /// For each predicate, the required inputs that it depends on.
    pub(super) inputs_of: HashMap<Signature, Vec<Signature>>,
    /// The outputs of decisions, and the heads of the rules that have an aggregate. Every other rule
    /// passes an undecided verdict on.
    pub(super) hiding_undecided: HashSet<Signature>,
    pub(super) typed_columns: Vec<TypedColumn>,
    /// The last result of `RuleIndex::hiding_doubts`.
    pub(super) hiding: Mutex<Option<Hiding>>,
}

impl RequestIndex {
    /// Refuses a context that gives a sealed predicate.
    pub fn check_context(&self, context: &[Literal]) -> Result<(), Refusal> {
        Refusal::unless_empty(RefusalKind::Invalid, self.restrictions.check_context(context))
    }

    /// Refuses a question that depends on required inputs which its context lacks.
    pub fn check_inputs(
        &self,
        asked: impl Iterator<Item = Signature>,
        context: &[Literal],
    ) -> Result<(), Refusal> {
        let asked = HashSet::<_>::from_iter(asked.take_while(|_| !self.required.is_empty()));
        let mut needed = BTreeMap::<_, Vec<_>>::new();
        for own in &asked {
            for input in self.inputs_of.get(own).into_iter().flatten().chain([own]) {
                needed.entry(&input.name).or_default().push(input.arity);
            }
        }
        let missing = needed.into_iter().filter_map(|(name, arities)| {
            let (source, position) = self.required.get(name)?;
            // A negated fact, or one with another number of arguments, gives the input no value.
            let given = || context.iter().filter(|it| it.predicate == *name && !it.negated);
            if given().any(|it| arities.contains(&it.arguments.len())) {
                return None;
            }
            let which =
                if given().next().is_some() { " with the right number of arguments" } else { "" };
            let message = format!("the request has no `{}` fact{which}", name.as_str());
            Some(Diagnostic::error("missing-input", message).at(source, *position))
        });
        Refusal::unless_empty(RefusalKind::MissingInput, missing.collect())
    }
}
