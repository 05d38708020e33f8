//! Matches text against regular expressions, and IP addresses against networks.
//!
//! This module uses `regex-automata` directly, because it reports the memory that a compiled
//! expression uses.

use std::error::Error;
use std::net::IpAddr;

use ipnet::IpNet;
use regex_automata::meta::{BuildError, Regex};

use super::operands::{SymbolCache, symbol};
use crate::theory::{Term, Undefined};

const MAX_AUTOMATON_BYTES: usize = 4 << 20;
/// The size of the lazy DFA's cache for each regular expression, in bytes.
const SEARCH_CACHE: usize = 64 << 10;

thread_local! {
    static COMPILED: SymbolCache<Option<Regex>> = SymbolCache::new(128 << 20);
}

fn compile(pattern: &str) -> Result<Regex, Box<BuildError>> {
    let limits = Regex::config()
        .nfa_size_limit(Some(MAX_AUTOMATON_BYTES))
        .hybrid_cache_capacity(SEARCH_CACHE);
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

pub(super) fn check_pattern(pattern: &Term) -> Result<(), Undefined> {
    with_regex(pattern, |_| ())
}

/// A one-line description of the syntax error in a pattern, if it has one.
pub(super) fn pattern_error(pattern: &Term) -> Option<String> {
    let cause = compile(symbol(pattern).ok()?).err()?.source()?.to_string();
    Some(cause.lines().last()?.trim_start_matches("error: ").to_owned())
}

pub(super) fn matches(operands: &[Term]) -> Result<bool, Undefined> {
    let text = symbol(&operands[0])?;
    with_regex(&operands[1], |regex| regex.is_match(text.as_str()))
}

thread_local! {
    static NETWORKS: SymbolCache<Option<IpNet>> = SymbolCache::new(4 << 20);
}

pub(super) fn address(term: &Term) -> Result<IpAddr, Undefined> {
    symbol(term)?.parse().map_err(|_| Undefined::Malformed("an IP address"))
}

pub(super) fn network(term: &Term) -> Result<IpNet, Undefined> {
    let text = symbol(term)?;
    // `ipnet` reads `010.0.0.0` as decimal, where other programs read octal; `std` refuses it.
    let parse = || {
        let (address, length) = text.split_once('/')?;
        IpNet::new(address.parse().ok()?, length.parse().ok()?).ok()
    };
    NETWORKS
        .with(|memo| memo.read(text, || (parse(), 0), |network| *network))
        .ok_or(Undefined::Malformed("a network such as 10.0.0.0/8"))
}

/// A dual-stack server reports an IPv4 caller as `::ffff:10.1.2.3`, so both forms of the address
/// are tried.
pub(super) fn in_network(operands: &[Term]) -> Result<bool, Undefined> {
    let (address, network) = (address(&operands[0])?, network(&operands[1])?);
    Ok(network.contains(&address) || network.contains(&address.to_canonical()))
}
