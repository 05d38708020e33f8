//! Regular expressions. This uses the `regex` crate's engine directly, since that tells its size.

use std::error::Error;

use regex_automata::meta::{BuildError, Regex};

use super::memo::Memo;
use super::operands::symbol;
use crate::theory::{Term, Undefined};

const LARGEST_AUTOMATON: usize = 4 << 20;
/// What a search may keep of the states that it has met.
const SEARCH_CACHE: usize = 64 << 10;

thread_local! {
    static COMPILED: Memo<Option<Regex>> = Memo::new(128 << 20);
}

fn compile(pattern: &str) -> Result<Regex, Box<BuildError>> {
    let limits =
        Regex::config().nfa_size_limit(Some(LARGEST_AUTOMATON)).hybrid_cache_capacity(SEARCH_CACHE);
    Ok(Regex::builder().configure(limits).build(pattern)?)
}

fn with_regex<R>(pattern: &Term, read: impl FnOnce(&Regex) -> R) -> Result<R, Undefined> {
    let pattern = symbol(pattern)?;
    let make = || {
        let regex = compile(pattern).ok();
        let bytes = regex.as_ref().map_or(0, |regex| regex.memory_usage() + SEARCH_CACHE);
        (regex, bytes)
    };
    COMPILED
        .with(|memo| memo.read(pattern, make, |regex| regex.as_ref().map(read)))
        .ok_or(Undefined::Malformed("a regular expression"))
}

pub(super) fn check(pattern: &Term) -> Result<(), Undefined> {
    with_regex(pattern, |_| ())
}

/// What is wrong with a pattern, in one line.
pub(super) fn fault(pattern: &Term) -> Option<String> {
    let cause = compile(symbol(pattern).ok()?).err()?.source()?.to_string();
    Some(cause.lines().last()?.trim_start_matches("error: ").to_owned())
}

pub(super) fn matches(operands: &[Term]) -> Result<bool, Undefined> {
    let text = symbol(&operands[0])?;
    with_regex(&operands[1], |regex| regex.is_match(text.as_str()))
}
