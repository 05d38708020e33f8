//! The API's generated messages, their descriptors, and their encoding.

use std::sync::LazyLock;

use bytes::{Buf, BufMut, Bytes};
use prost::{Message, Name};
use prost_reflect::{DescriptorPool, MessageDescriptor, MethodDescriptor};
use tonic::Status;
use tonic::codec::{BufferSettings, Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};

#[allow(clippy::all, dead_code)]
pub(crate) mod proto {
    include!(concat!(env!("OUT_DIR"), "/messages/ceteris.v1.rs"));
}

/// The request message of an RPC. `build.rs` implements this trait for every RPC of the service.
pub(crate) trait RpcRequest: Message + Default + 'static {
    /// The name of the RPC, such as `Check`.
    const METHOD: &'static str;
    type Response: Message + Default + 'static;
}

include!(concat!(env!("OUT_DIR"), "/messages/requests.rs"));

pub(super) const SERVICE_NAME: &str = "ceteris.v1.Reasoner";

/// The encoded descriptors of the `.proto` file, with its comments.
pub(super) const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

static POOL: LazyLock<DescriptorPool> =
    LazyLock::new(|| DescriptorPool::decode(DESCRIPTORS).expect("build.rs wrote the descriptors"));

/// The service's RPCs, in the order of the `.proto` file.
pub(crate) fn methods() -> Vec<MethodDescriptor> {
    POOL.services().flat_map(|service| Vec::from_iter(service.methods())).collect()
}

pub(crate) fn descriptor_of<M: Name>() -> MessageDescriptor {
    POOL.get_message_by_name(&M::full_name()).expect("the message was generated from the pool")
}

/// The HTTP/2 path on which gRPC serves an RPC.
pub(super) fn path_of(method: &str) -> String {
    ["/", SERVICE_NAME, "/", method].concat()
}

/// The inverse of [`path_of`]. Returns `None` for a path of another service.
pub(super) fn method_at(path: &str) -> Option<&str> {
    path.strip_prefix('/')?.strip_prefix(SERVICE_NAME)?.strip_prefix('/')
}

/// Decodes a message, and reports a malformed one with the status that gRPC prescribes.
pub(crate) fn decode<M: Message + Default>(bytes: Bytes) -> Result<M, Status> {
    M::decode(bytes).map_err(|error| Status::internal(error.to_string()))
}

/// Passes messages through tonic as bytes. The compiler therefore instantiates tonic's large generic
/// functions once, instead of once for every RPC.
#[derive(Clone, Copy)]
pub(super) struct BytesCodec;

/// Most messages are small, and tonic's default would allocate 8 KiB twice for each call. A buffer
/// grows when it must.
fn buffer_settings() -> BufferSettings {
    BufferSettings::new(512, 32 << 10)
}

impl Codec for BytesCodec {
    type Encode = Bytes;
    type Decode = Bytes;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for BytesCodec {
    type Item = Bytes;
    type Error = Status;

    fn encode(&mut self, message: Bytes, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        buffer.put_slice(&message);
        Ok(())
    }

    fn buffer_settings(&self) -> BufferSettings {
        buffer_settings()
    }
}

impl Decoder for BytesCodec {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(buffer.copy_to_bytes(buffer.remaining())))
    }

    fn buffer_settings(&self) -> BufferSettings {
        buffer_settings()
    }
}
