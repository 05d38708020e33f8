//! A database for rules that have exceptions.
//!
//! The library is the reasoner: [`parse`] reads a theory, and an [`Engine`] keeps its conclusions
//! current while facts and rules change. The default feature `daemon` adds the store, the servers
//! and the `ceteris` command.

#![cfg_attr(
    not(feature = "daemon"),
    allow(dead_code, unused_imports, reason = "the daemon uses more than the public interface")
)]

mod engine;
mod present;
mod syntax;
mod theory;

#[cfg(feature = "daemon")]
mod cli;
#[cfg(feature = "daemon")]
mod daemon;
#[cfg(feature = "daemon")]
mod grpc;
#[cfg(feature = "daemon")]
mod http;
#[cfg(feature = "daemon")]
mod lsp;
#[cfg(feature = "daemon")]
mod postgres;
#[cfg(feature = "daemon")]
mod prove;
#[cfg(feature = "daemon")]
mod sources;
#[cfg(feature = "daemon")]
mod store;

// A unit test shares a file with the integration tests, which call the library by this name.
#[cfg(all(test, feature = "daemon"))]
extern crate self as ceteris;

#[cfg(feature = "daemon")]
#[doc(hidden)]
pub use cli::run as run_command_line;
pub use engine::{
    Budget, Change, Decided, Engine, Mode, Options, Reader, Refusal, RefusalKind, Select,
    Statistics, Suggestion, Suggestions, Table, Transaction, Work, explain,
};
pub use syntax::{Negation, ParseOptions, parse};
pub use theory::{
    Diagnostic, Literal, Null, Number, Position, Severity, Symbol, Term, Theory, Verdict, Window,
};
