//! Matches text against regular expressions, and IP addresses against networks.

use std::net::IpAddr;

use ipnet::IpNet;

use super::operands::{SymbolCache, symbol};
use super::regex;
use crate::theory::{Term, Undefined};

pub(super) fn check_pattern(pattern: &Term) -> Result<(), Undefined> {
    regex::check(symbol(pattern)?)
}

/// A one-line description of the syntax error in a pattern, if it has one.
pub(super) fn pattern_error(pattern: &Term) -> Option<String> {
    regex::describe_error(symbol(pattern).ok()?)
}

pub(super) fn matches(operands: &[Term]) -> Result<bool, Undefined> {
    let text = symbol(&operands[0])?;
    regex::is_match(symbol(&operands[1])?, text)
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
