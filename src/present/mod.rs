//! Explanations and times for people, as the command line and the console both show them.

pub(crate) mod dot;
mod headline;
pub(crate) mod picture;
pub(crate) mod time;
pub(crate) mod tree;
pub(crate) mod words;

pub(crate) use headline::{deciding_rule, summary};
