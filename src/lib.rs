//! A database for rules that have exceptions.

mod cli;
mod cluster;
mod daemon;
mod engine;
mod grpc;
mod http;
mod present;
mod store;
mod syntax;
mod theory;

#[doc(hidden)]
pub use cli::run as run_command_line;
pub use engine::{
    Budget, Change, Engine, Mode, Options, Reader, Refusal, RefusalKind, Select, Statistics, Table,
    Transaction, Work, explain,
};
pub use syntax::{Negation, ParseOptions, parse};
pub use theory::{
    Diagnostic, Literal, Null, Number, Position, Severity, Symbol, Term, Theory, Verdict, Window,
};
