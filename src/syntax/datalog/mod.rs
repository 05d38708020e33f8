//! The two Datalog dialects: Vadalog, and gringo's normal programs.
//!
//! 1. The [`lexer`] splits the text into tokens.
//! 2. The [`parser`] builds the syntax tree ([`ast`]) of one statement at a time.
//! 3. [`lowering`] translates the tree into facts and strict rules, and runs the [`checks`].
//! 4. The [`printer`] writes conclusions as Datalog atoms.
//!
//! [`mod@outline`] lists the predicates of a text for an editor.
//!
//! An error discards only its own statement. No function recurses deeper than expressions may nest.

mod ast;
mod checks;
mod lexer;
mod lowering;
mod outline;
mod parser;
mod printer;

pub(super) use lowering::parse;
pub(super) use outline::{outline, token_length};
pub(crate) use parser::built_in_meant;
pub(crate) use printer::AtomPrinter;
