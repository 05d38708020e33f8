//! Checks what a request must and must not give.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use hashbrown::HashSet;

use crate::engine::doubts::DoubtfulPredicates;
use crate::engine::interface::{Refusal, RefusalKind};
use crate::engine::statements::Restrictions;
use crate::theory::{Diagnostic, Literal, Position, Signature, Symbol, TypedColumn};

/// An input that is not optional.
pub(super) struct RequiredInput {
    pub place: (String, Position),
    /// Each number of arguments with which rules read the input, and the predicates that depend on it.
    pub dependents: Vec<(usize, HashSet<Signature>)>,
}

type Hiding = (Option<DoubtfulPredicates>, Arc<HashSet<Signature>>);

/// The part of a `RuleIndex` that checks requests.
pub(in crate::engine) struct RequestIndex {
    pub(super) restrictions: Restrictions,
    pub(super) required: BTreeMap<Symbol, RequiredInput>,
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
        let missing = self.required.iter().filter_map(|(name, input)| {
            let read =
                input.dependents.iter().filter(|it| asked.iter().any(|own| it.1.contains(own)));
            let direct = asked.iter().filter(|it| it.name == *name).map(|it| it.arity);
            let mut arities = read.map(|it| it.0).chain(direct).peekable();
            arities.peek()?;
            // A negated fact, or one with another number of arguments, gives the input no value.
            let given = || context.iter().filter(|it| it.predicate == *name && !it.negated);
            if arities.any(|arity| given().any(|it| it.arguments.len() == arity)) {
                return None;
            }
            let which =
                if given().next().is_some() { " with the right number of arguments" } else { "" };
            let message = format!("the request has no `{}` fact{which}", name.as_str());
            Some(Diagnostic::error("missing-input", message).at(&input.place.0, input.place.1))
        });
        Refusal::unless_empty(RefusalKind::MissingInput, missing.collect())
    }
}
