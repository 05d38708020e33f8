//! The model: relations, their indexes, and a summary for each literal.
//!
//! No instance of a rule is kept here. A literal has only counts of the instances that derive it, so
//! memory follows the literals. Every edit is journalled until the change is kept or undone.

mod atoms;
mod catalog;
mod dictionary;
mod index;
mod literals;
mod nulls;
mod state;
mod table;
mod value;

pub use atoms::Model;
pub use catalog::{Catalog, Class, PredicateId, Relation};
pub use dictionary::{Dictionary, Scratch, Terms};
pub use index::{Bucket, Columns, Row};
pub use literals::{Encoded, decode, decode_into, encode, encode_all, find};
pub use nulls::invent;
pub use state::{AtomId, Level, Offer, Party, RuleId, Standing};
pub use table::{Table, Tag};
pub use value::{Value, Values, inexactness};
