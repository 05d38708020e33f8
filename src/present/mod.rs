//! Formats explanations and times for people. The command line and the console share this code.
//!
//! - `tree`, `dot`, `picture`: an explanation as indented text, as Graphviz source and as SVG.
//! - `plain`: the reasons of an explanation as a list of sentences.
//! - `priorities`: the priorities of a theory, for a list or for pictures.
//! - `scenarios`: runs a scenario, and explains its failure as a tree.
//! - `headline`: the one-sentence summary of an explanation.
//! - `words`: the phrases that all the formats use.
//! - `time`: parses and prints times.

pub(crate) mod dot;
mod headline;
pub(crate) mod picture;
pub(crate) mod plain;
pub(crate) mod priorities;
pub(crate) mod scenarios;
pub(crate) mod time;
pub(crate) mod tree;
pub(crate) mod words;

use std::io::{self, Write};

pub(crate) use headline::{deciding_rule, summary};

use crate::theory::Printable;

/// Writes a text with its control characters escaped. The margins precede its first line and its
/// later lines.
fn write_wrapped(
    out: &mut impl Write,
    text: &str,
    [first, later]: [&str; 2],
    width: Option<usize>,
) -> io::Result<()> {
    let Some(width) = width else { return writeln!(out, "{first}{}", Printable(text)) };
    // A hyphen is part of a name, and no place to break a line.
    let options = textwrap::Options::new(width)
        .word_splitter(textwrap::WordSplitter::NoHyphenation)
        .initial_indent(first)
        .subsequent_indent(later);
    writeln!(out, "{}", textwrap::fill(&Printable(text).to_string(), options))
}
