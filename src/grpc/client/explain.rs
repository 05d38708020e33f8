//! The Explain call, and its reply as the engine's own data.

use super::questions::{View, Warn, pass_on};
use super::replies::required;
use super::{Client, ClientError, Reply, literal, literals, proto};
use crate::engine::explain::{Asked, Explanation, Node, Options, Step};
use crate::grpc::explanation::Wire;

impl Client {
    /// The revision, and an explanation that has a first node and no index out of bounds.
    pub fn explain(
        &self,
        asked: &Asked,
        options: Options,
        view: &View,
        warn: Warn,
    ) -> Reply<(u64, Explanation)> {
        self.check_view(view)?;
        let request = proto::ExplainRequest {
            literal: Some(match asked {
                Asked::Literal(literal) => literal.into(),
                Asked::Pattern(pattern) => literal(pattern.to_string()),
            }),
            context: literals(&view.context),
            at_revision: view.at_revision,
            at_time: view.at_time,
            allow_stale: view.allow_stale,
            check_names: true,
            all_supports: options.all_supports,
            max_literals: options.max_literals.try_into().unwrap_or(u32::MAX),
        };
        let reply = self.call(async |stub| stub.explain(request).await)?;
        pass_on(reply.warnings, warn);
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
