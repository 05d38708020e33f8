//! The Explain RPC.

use prost::Message;

use super::Service;
use crate::daemon::{Error, Reason};
use crate::engine::Engine;
use crate::engine::explain::Options;
use crate::grpc::explanation::Wire;
use crate::grpc::{literals, proto};

/// What clients take by default.
const LARGEST_REPLY_BYTES: usize = 4 << 20;

impl Service {
    pub(super) async fn explanation(
        &self,
        request: proto::ExplainRequest,
    ) -> Result<proto::ExplainResponse, Error> {
        let asked = request.literal.unwrap_or_default();
        let literal = literals::one("literal", &asked, literals::ground)?;
        let mut options = Options { all_supports: request.all_supports, ..Options::default() };
        if request.max_literals > 0 {
            options.max_literals = request.max_literals as usize;
        }
        let echo = proto::Literal::from(&literal).encoded_len();
        options.max_bytes = options.max_bytes.checked_sub(echo).ok_or_else(too_large)?;
        let look =
            move |engine: &Engine, revision| Ok((revision, engine.explain(&literal, options)));
        let (revision, explanation) = self.daemon.inspect(look).await?;
        let explanation = Some(self.aside(|_| Ok(explanation.encode())).await?);
        let reply = proto::ExplainResponse { revision, explanation };
        Some(reply).filter(|reply| reply.encoded_len() < LARGEST_REPLY_BYTES).ok_or_else(too_large)
    }
}

fn too_large() -> Error {
    Error::new(Reason::TooLarge, "the literal is too large for a reply")
}
