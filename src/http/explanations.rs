//! Reads the explanation in a reply.

use tonic::Status;

use super::failure;
use crate::engine::explain::Explanation;
use crate::grpc::{Wire, proto};

pub(super) fn read_explanation(message: Option<proto::Explanation>) -> Result<Explanation, Status> {
    message.and_then(Wire::decode).ok_or_else(|| failure::internal("the explanation is unreadable"))
}
