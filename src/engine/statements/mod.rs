//! The statements in force: theories and asserted facts. This folder compares a change with them,
//! and passes only the difference to the program and the model.
//!
//! - [`asserted`] holds the facts that clients assert.
//! - [`sources`] holds the theories by name, and [`source`] compares two versions of one theory.
//! - [`priorities`] keeps the priorities up to date, and [`labels`] resolves their labels.
//! - [`editor`] applies one added or removed statement.

mod asserted;
mod editor;
mod in_force;
mod labels;
mod priorities;
mod source;
mod sources;

pub use asserted::Assertions;
pub use editor::Editor;
pub use in_force::Statements;
#[allow(unused_imports)]
pub use labels::resolve_label;
pub use source::Source;
pub use sources::{SourceId, Sources};
