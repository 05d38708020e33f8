//! The model: every ground literal that is stated or derived, with its level and support counts.
//!
//! The model stores no rule instances. An atom only counts the instances that derive it, so memory
//! grows with the number of literals. An undo log records every edit until the change ends.
//!
//! - [`value`] and [`dictionary`] represent terms as 64-bit values.
//! - [`catalog`] lists the predicates. Each relation is a [`table`] of rows, with [`index`]es.
//! - [`atoms`] holds the state of each atom, using the types in [`support`].
//! - [`literals`] converts to and from the user's literals.

mod atoms;
mod catalog;
mod dictionary;
mod index;
mod literals;
mod support;
mod table;
mod value;

pub use atoms::{Lookups, Model};
pub use catalog::{Catalog, PredicateId, PredicateKind, Relation};
pub use dictionary::{Dictionary, ScratchDictionary, Terms, invent};
pub use index::{Bucket, Columns, Row};
pub use literals::{Encoded, decode, decode_into, encode, encode_all, find};
pub use support::{AtomId, Contribution, Level, RankedLevel, RuleId, RuleRole};
pub use table::{AtomTag, Table};
pub use value::{Value, Values, inexactness};
