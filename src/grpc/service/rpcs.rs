//! The table of RPCs: the right that each needs, its size limit and its handler.

use std::sync::LazyLock;

use bytes::Bytes;
use futures_util::future::{BoxFuture, ready};
use futures_util::stream::{self, BoxStream, StreamExt};
use prost::Message;
use tonic::{Status, Streaming};

use super::Call;
use super::streams::Replies;
use crate::daemon::Error;
use crate::grpc::access::Right::{
    self, Admin, Backup, Decide, ManageTenants, Read, Write, WriteFacts, WriteTheories,
};
use crate::grpc::convert::decoding::reserve_memory;
use crate::grpc::schema::{self, RpcRequest, proto};

static RPCS: LazyLock<Vec<Rpc>> = LazyLock::new(|| {
    vec![
        Rpc::unary(WriteFacts, Call::assert).bulk(),
        Rpc::unary(WriteFacts, Call::retract).bulk(),
        Rpc::unary(WriteTheories, Call::put_theory).bulk(),
        Rpc::unary(WriteTheories, Call::delete_theory),
        Rpc::unary(Write, Call::apply).bulk(),
        Rpc::uploading::<proto::ImportRequest, _>(Write, Call::import).bulk(),
        Rpc::unary(Admin, Call::forget),
        // WhatIf stores nothing, but it can occupy the writer for as long as any write.
        Rpc::unary(WriteTheories, Call::what_if).bulk(),
        Rpc::uploading::<proto::ReplayRequest, _>(WriteTheories, Call::replay).bulk(),
        Rpc::unary(Decide, Call::check),
        Rpc::unary(Decide, Call::decide),
        Rpc::unary(Decide, Call::list_decisions),
        Rpc::unary(Read, Call::query),
        Rpc::unary(Read, Call::select),
        Rpc::streaming(Read, Call::watch),
        Rpc::unary(Read, Call::explain),
        Rpc::unary(Read, Call::suggest),
        Rpc::unary(Read, Call::history),
        Rpc::unary(Read, Call::list_theories),
        Rpc::streaming(Read, Call::get_theory),
        Rpc::unary(Read, Call::list_predicates),
        Rpc::unary(Read, Call::list_facts),
        Rpc::unary(Read, Call::list_instances),
        Rpc::unary(Read, Call::get_status),
        Rpc::streaming(Backup, Call::backup),
        Rpc::unary(ManageTenants, Call::create_tenant),
        Rpc::unary(ManageTenants, Call::delete_tenant),
        Rpc::unary(ManageTenants, Call::list_tenants),
        Rpc::uploading::<proto::RestoreTenantRequest, _>(ManageTenants, Call::restore_tenant),
    ]
});

/// The size limit of a request that carries no facts or theories. A decoded message can take fifty
/// times its encoded size, so a higher limit would let a read-only client exhaust the daemon's memory.
const SMALL_REQUEST_BYTES: usize = 8 << 20;

pub(in crate::grpc) type EncodedReplies = BoxStream<'static, Result<Bytes, Status>>;
pub(in crate::grpc) type Handle<In> =
    Box<dyn Fn(Call, In) -> BoxFuture<'static, Result<EncodedReplies, Status>> + Send + Sync>;

/// A handler that takes and returns encoded messages.
pub(in crate::grpc) enum Handler {
    OneRequest(Handle<Bytes>),
    RequestStream(Handle<Streaming<Bytes>>),
}

pub(in crate::grpc) struct Rpc {
    pub name: &'static str,
    /// The right that a caller's token must grant.
    pub right: Right,
    pub handler: Handler,
    /// Whether a request carries facts or theories, and may therefore be large.
    is_bulk: bool,
}

impl Rpc {
    pub fn named(name: &str) -> Option<&'static Self> {
        RPCS.iter().find(|rpc| rpc.name == name)
    }

    /// The RPC that gRPC serves on a path such as `/ceteris.v1.Reasoner/Check`.
    pub fn at_path(path: &str) -> Option<&'static Self> {
        Self::named(schema::method_at(path)?)
    }

    /// The size limit of one request message, given the value of `--max-message-bytes`.
    pub fn request_limit(&self, max_message_bytes: usize) -> usize {
        if self.is_bulk { max_message_bytes } else { max_message_bytes.min(SMALL_REQUEST_BYTES) }
    }

    fn unary<R: RpcRequest, F>(right: Right, handle: fn(Call, R) -> F) -> Self
    where
        F: Future<Output = Result<R::Response, Error>> + Send + 'static,
    {
        let handler = Handler::OneRequest(Box::new(move |call, request| {
            Box::pin(async move {
                let _memory = reserve_memory(R::METHOD, &request, call.max_memory()).await?;
                let reply = handle(call, schema::decode(request)?);
                Ok(single(encode(reply.await?)))
            })
        }));
        Self { name: R::METHOD, right, handler, is_bulk: false }
    }

    /// An RPC whose reply is a stream.
    fn streaming<R: RpcRequest, F>(right: Right, handle: fn(Call, R) -> F) -> Self
    where
        F: Future<Output = Result<Replies<R::Response>, Error>> + Send + 'static,
    {
        let handler = Handler::OneRequest(Box::new(move |call, request| {
            Box::pin(async move {
                let _memory = reserve_memory(R::METHOD, &request, call.max_memory()).await?;
                let replies = handle(call, schema::decode(request)?);
                Ok(replies.await?.map(|reply| reply.map(encode)).boxed())
            })
        }));
        Self { name: R::METHOD, right, handler, is_bulk: false }
    }

    /// An RPC whose request is a stream.
    fn uploading<R: RpcRequest, F>(right: Right, handle: fn(Call, Streaming<Bytes>) -> F) -> Self
    where
        F: Future<Output = Result<R::Response, Status>> + Send + 'static,
    {
        let handler = Handler::RequestStream(Box::new(move |call, messages| {
            Box::pin(async move { Ok(single(encode(handle(call, messages).await?))) })
        }));
        Self { name: R::METHOD, right, handler, is_bulk: false }
    }

    fn bulk(self) -> Self {
        Self { is_bulk: true, ..self }
    }
}

impl Call {
    fn max_memory(&self) -> u64 {
        self.database.config().memory.most()
    }
}

fn encode(message: impl Message) -> Bytes {
    message.encode_to_vec().into()
}

fn single(reply: Bytes) -> EncodedReplies {
    stream::once(ready(Ok(reply))).boxed()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_lists_every_rpc_of_the_proto_file_once() {
        let methods = schema::methods();
        for method in &methods {
            let rpc = Rpc::named(method.name()).unwrap_or_else(|| panic!("{}", method.name()));
            let takes_stream = matches!(rpc.handler, Handler::RequestStream(_));
            assert_eq!(takes_stream, method.is_client_streaming(), "{}", rpc.name);
        }
        assert_eq!(RPCS.len(), methods.len());
    }
}
