//! The incremental reasoning engine. Its one write operation, applying a change, keeps every
//! verdict current.
//!
//! `statements` reduces a change to what differs, and edits the `program`. `maintain` then updates
//! the `model`, using the `join`. Each part keeps an undo log until the change is committed or
//! rolled back. A module imports only from those declared before it here.

mod tuning;

mod collections;

mod interface;
mod name_filter;

mod model;

mod join;

mod program;

mod maintain;

mod statements;

mod read;

pub mod explain;
mod lint;

mod doubts;

mod rule_index;

mod facade;
mod impact;
mod review;

mod slice;
#[cfg(test)]
mod tests;

pub(crate) use doubts::DoubtfulPredicates;
pub use facade::{Engine, Transaction};
pub(crate) use impact::ChangedRules;
pub use interface::{Budget, Change, Mode, Options, Refusal, RefusalKind, Statistics, Work};
pub(crate) use interface::{Materialize, MemoryLimit};
pub(crate) use lint::LiveWarnings;
pub(crate) use model::RuleId;
pub(crate) use name_filter::NameFilter;
pub(crate) use read::{Coverage, Instance, LineFormat, is_out_of_time};
pub(crate) use rule_index::{IndexedTheory, RuleIndex};
pub use slice::{Decided, Reader, Select, Suggestion, Suggestions, Table};
pub(crate) use slice::{
    DirectCache, DoubtSearch, DropWarnings, EnginePool, FactOverlay, GoalEvaluator, IndexKey,
    InstancePartition, NextValue, PartitionPremise, ProposedConclusions, RowIndex, SliceError,
    SliceLimits, StoredConclusions,
};
pub(crate) use statements::Restrictions;
