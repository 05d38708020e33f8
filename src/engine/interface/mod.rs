//! The plain data that goes into the engine and comes out of it.

mod change;
mod options;

pub use change::{Change, Refusal, RefusalKind, Statistics, Work};
pub(crate) use options::MemoryLimit;
pub use options::{Budget, Mode, Options};
