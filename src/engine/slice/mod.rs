//! Goal-directed evaluation: answers a question from stored conclusions and some additional facts.
//!
//! A *slice* is the set of rules and literals that can affect the answer. The search that finds the
//! slice decides no verdicts. An ordinary small engine evaluates the slice, so a question with a
//! context has the same semantics as a write. Only a verdict that plain rules and priorities settle
//! is found without a slice.
//!
//! - `evaluator`: [`GoalEvaluator`], the entry point. `small_engine` evaluates its slices, `pool`
//!   keeps those engines, and `drops` has the warnings of an answer.
//! - `direct`: the evaluation without a slice.
//! - `inputs`: the stored conclusions, the overlay and the limits that a caller provides.
//! - `walk`: top-down search with tabling. `tables`, `goal`, `search`, `bindings` and `steps` hold its
//!   state.
//! - `stored_premises` and `constraints`: how the walk reads stored rows and checks a context.
//! - `premise_choice`, `early_stop`, `first_page` and `whole`: the ways in which the walk saves work.
//! - `lookups`, `row_index` and `facts`: what the walk reads from the store and the overlay.
//! - `subprogram`: the slice, and its translation to a change for an engine.
//! - `instances`: lists the instances of a rule, which `partition` splits into pages.
//! - `explanation`: explains a verdict, and enlarges the slice for what the explanation reads.
//! - `decide`: evaluates a decision for an input document.
//! - `certain`: reads the conclusions that depend on no doubt, for proofs.
//! - `proposed`: the conclusions that a change would give, laid over the stored ones.
//! - `suggest`: finds the changes of facts that flip a literal.
//! - `reader`: the library's public interface, over an engine in memory.

mod bindings;
mod certain;

mod constraints;
mod decide;
mod direct;
mod drops;
mod early_stop;
mod evaluator;
mod explanation;
mod facts;
mod first_page;
mod goal;
mod inputs;
mod instances;
mod lookups;
mod partition;
mod pool;
mod premise_choice;
mod proposed;
mod reader;
mod row_index;
mod search;
mod small_engine;
mod steps;
mod stored_premises;
mod subprogram;
mod suggest;
mod tables;
mod walk;
mod whole;

pub use decide::Decided;
pub(crate) use direct::DirectCache;
pub(crate) use drops::DropWarnings;
pub(crate) use evaluator::{DoubtSearch, GoalEvaluator};
pub(crate) use inputs::{FactOverlay, NextValue, SliceError, SliceLimits, StoredConclusions};
pub(crate) use partition::{InstancePartition, PartitionPremise};
pub(crate) use pool::EnginePool;
pub(crate) use proposed::ProposedConclusions;
pub use reader::{Reader, Select, Table};
pub(crate) use row_index::{IndexKey, RowIndex};
pub use suggest::{Suggestion, Suggestions};
