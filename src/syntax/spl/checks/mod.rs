//! Checks and resolves the variables of one rule, after its premises have been parsed.
//!
//! The parser provides a tree of [`parsed_premise`]s and the rule's [`scope`]. Three passes follow:
//!
//! 1. [`locals`] finds the variables that are local to an aggregate or an `(unless (and …))`.
//! 2. [`safety`] resolves each `(not L)`, and checks that every variable that needs a value is bound.
//! 3. [`order`] checks that an expression uses only variables that are bound to its left.
//!
//! All three use [`coverage`] to reason about the cases of an `or` without enumerating them.

mod coverage;
mod locals;
mod order;
mod parsed_premise;
mod safety;
mod scope;

pub(crate) use locals::separate_locals;
pub(crate) use order::check_order;
pub(crate) use parsed_premise::{ParsedPremise, has_wildcard};
pub(crate) use safety::SafetyChecker;
pub(crate) use scope::{RuleScope, warn_of_bare_names};
