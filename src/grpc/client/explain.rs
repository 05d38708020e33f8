//! The Explain call, and its reply as the engine's own data.

use super::replies::required;
use super::{Client, ClientError, Reply, proto};
use crate::engine::explain::{Explanation, Node, Options, Step};
use crate::grpc::explanation::Wire;
use crate::theory::Literal;

impl Client {
    /// The revision, and an explanation that has a first node and no index out of bounds.
    pub fn explain(&self, literal: &Literal, options: Options) -> Reply<(u64, Explanation)> {
        let request = proto::ExplainRequest {
            literal: Some(literal.into()),
            all_supports: options.all_supports,
            max_literals: options.max_literals.try_into().unwrap_or(u32::MAX),
        };
        let reply = self.call(async |stub| stub.explain(request).await)?;
        let explanation = required(reply.explanation.and_then(Explanation::decode))?;
        if !is_connected(&explanation) {
            return Err(ClientError::malformed_reply("an index is out of bounds"));
        }
        Ok((reply.revision, explanation))
    }
}

fn is_connected(Explanation { nodes, rules }: &Explanation) -> bool {
    let step_fits = |step: &Step| {
        let mut mentioned = step.findings.iter().flat_map(|finding| &finding.nodes);
        step.rule < rules.len() && mentioned.all(|&node| node < nodes.len())
    };
    let node_fits = |Node { steps, attacks, .. }: &Node| {
        steps.iter().chain(attacks.iter().map(|attack| &attack.step)).all(step_fits)
            && attacks.iter().filter_map(|attack| attack.rival).all(|rival| rival < steps.len())
    };
    !nodes.is_empty() && nodes.iter().all(node_fits)
}
