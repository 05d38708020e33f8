//! What is in force: theories and asserted facts. Only the statements in which a change differs from
//! them reach the program and the model.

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
