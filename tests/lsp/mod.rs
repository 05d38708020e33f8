//! `ceteris lsp`, through the protocol on the real binary's standard input and output.

mod completion;
mod diagnostics;
mod editor;
mod navigation;
mod protocol;
mod rename;
