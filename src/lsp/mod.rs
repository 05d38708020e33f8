//! The language server behind `ceteris lsp`.
//!
//! - `server` reads the editor's messages, and `output` writes the server's.
//! - `workspace` keeps the open documents, and decides which files are loaded together.
//! - `diagnostics` loads those files as `ceteris lint` does, on a thread of its own.
//! - `index` has the names that the files mention, and resolves them. `navigation`, `hover`,
//!   `completion`, `rename` and `formatting` answer requests from it, without an engine.
//! - `text` converts between offsets, the parsers' positions and the protocol's positions.

mod completion;
mod diagnostics;
mod formatting;
mod hover;
mod index;
mod navigation;
mod output;
mod rename;
mod server;
mod text;
mod workspace;

pub(crate) use server::serve;
pub(crate) use workspace::Settings;
