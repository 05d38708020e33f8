//! Goal-directed evaluation: answers a question from stored conclusions and some additional facts.
//!
//! A *slice* is the set of rules and literals that can affect the answer. The search that finds the
//! slice decides no verdicts. An ordinary small engine evaluates the slice, so a question with a
//! context has the same semantics as a write.
//!
//! - `evaluator`: [`GoalEvaluator`], the entry point, and its pool of engines.
//! - `inputs`: the stored conclusions, the overlay and the limits that a caller provides.
//! - `walk`: top-down search with tabling. `goal`, `search`, `bindings` and `facts` hold its state.
//! - `subprogram`: the slice, and its translation to a change for an engine.
//! - `partition`: splits the instances of a large rule into pages.
//! - `decide`: evaluates a decision for an input document.
//! - `reader`: the library's public interface, over an engine in memory.

mod bindings;
mod decide;
mod evaluator;
mod facts;
mod goal;
mod inputs;
mod partition;
mod reader;
mod search;
mod subprogram;
mod walk;

pub use decide::{Decided, Reason};
pub(crate) use evaluator::{DoubtSearch, DropWarnings, EnginePool, GoalEvaluator};
pub(crate) use inputs::{FactOverlay, SliceError, SliceLimits, StoredConclusions};
pub(crate) use partition::{InstancePartition, PartitionPremise};
pub use reader::{Reader, Select, Table};
