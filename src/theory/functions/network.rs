//! IP addresses and networks.

use std::net::IpAddr;

use ipnet::IpNet;

use super::memo::Memo;
use super::operands::symbol;
use crate::theory::{Term, Undefined};

thread_local! {
    static NETWORKS: Memo<Option<IpNet>> = Memo::new(4 << 20);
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

/// A dual-stack server reports an IPv4 caller as `::ffff:10.1.2.3`, which counts in both forms.
pub(super) fn in_network(operands: &[Term]) -> Result<bool, Undefined> {
    let (address, network) = (address(&operands[0])?, network(&operands[1])?);
    Ok(network.contains(&address) || network.contains(&address.to_canonical()))
}
