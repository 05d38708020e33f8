//! Answers a question from stored conclusions, with other facts laid over them.
//!
//! The [`walk`] goes from the question down through the rules, and gathers the *slice*: the rules and
//! literals that can have a say in it. It decides nothing. A small engine is then given the slice,
//! so that there is one semantics. A predicate that the overlay cannot reach is not descended: its
//! literals come with their stored verdicts.

mod bindings;
mod evaluator;
mod facts;
mod goal;
mod inputs;
mod partition;
mod reader;
mod rule_index;
mod search;
mod subprogram;
mod walk;

pub(crate) use evaluator::EnginePool;
pub(crate) use evaluator::{DropWarnings, GoalEvaluator};
pub(crate) use inputs::{FactOverlay, ReadLimits, SliceError, StoredConclusions};
pub(crate) use partition::{InstancePartition, PartitionPremise};
pub use reader::{Reader, Select, Table};
pub(crate) use rule_index::{IndexedTheory, RuleIndex};

// Temporary aliases.
pub(crate) use {
    DropWarnings as Drops, EnginePool as Pool, FactOverlay as Overlay, GoalEvaluator as Inquiry,
    InstancePartition as Portion, PartitionPremise as Leader, ReadLimits as Allowance,
    RuleIndex as Rulebook, SliceError as Failure, StoredConclusions as Stored,
};
