//! What is in force: theories and asserted facts. Only the statements in which a change differs from
//! them reach the program and the model.

mod asserted;
mod editor;
mod in_force;
mod priorities;
mod source;
mod sources;

pub use asserted::Assertions;
pub use editor::Editor;
pub use in_force::Statements;
pub use source::Source;
pub use sources::{SourceId, Sources};
