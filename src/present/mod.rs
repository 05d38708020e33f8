//! Formats explanations and times for people. The command line and the console share this code.
//!
//! - `tree`, `dot`, `picture`: an explanation as indented text, as Graphviz source and as SVG.
//! - `headline`: the one-sentence summary of an explanation.
//! - `words`: the phrases that all the formats use.
//! - `time`: parses and prints times.

pub(crate) mod dot;
mod headline;
pub(crate) mod picture;
pub(crate) mod time;
pub(crate) mod tree;
pub(crate) mod words;

pub(crate) use headline::{deciding_rule, summary};
