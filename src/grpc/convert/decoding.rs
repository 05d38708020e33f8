//! Bounds the memory of decoded requests. An empty literal takes two bytes in a request and more
//! than a hundred once it is decoded, so the size limit of a request is no bound on its memory.

use bytesize::ByteSize;
use prost::encoding::{self, DecodeContext, WireType};
use prost_reflect::MessageDescriptor;
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::daemon::{Error, Reason};
use crate::grpc::schema::{self, proto};

/// A shorter request cannot take enough memory to matter.
const MIN_COUNTED_BYTES: usize = 64 << 10;

/// The large requests of the process share half of the memory limit, in this many parts.
const PARTS: u32 = 64;
static ROOM: Semaphore = Semaphore::const_new(PARTS as usize);

/// Waits until there is memory to decode a request of this RPC, or refuses a request that could
/// never fit. Keep the result for as long as the decoded request.
pub(in crate::grpc) async fn reserve_memory(
    method: &str,
    request: &[u8],
    max_memory: u64,
) -> Result<Option<SemaphorePermit<'static>>, Error> {
    if request.len() < MIN_COUNTED_BYTES {
        return Ok(None);
    }
    let rpc = schema::methods().into_iter().find(|rpc| rpc.name() == method);
    // A malformed request counts up to its fault, where decoding will stop too.
    let mut bytes = request.len() as u64;
    rpc.and_then(|rpc| add_decoded_size(&rpc.input(), request, &mut bytes));
    let parts = bytes / (max_memory / 2 / u64::from(PARTS)).max(1);
    match u32::try_from(parts) {
        Ok(parts @ ..=PARTS) => Ok(ROOM.acquire_many(parts).await.ok()),
        _ => Err(Error::new(
            Reason::TooLarge,
            format_args!(
                "the request would take about {} of memory, which is more than half of \
                 --max-memory; send it in parts",
                ByteSize(bytes)
            ),
        )),
    }
}

/// Adds the memory of a message's lists and nested messages, without decoding them. No request type
/// contains itself, so the depth of the recursion is bounded.
fn add_decoded_size(message: &MessageDescriptor, mut bytes: &[u8], total: &mut u64) -> Option<()> {
    while !bytes.is_empty() {
        let (number, wire_type) = encoding::decode_key(&mut bytes).ok()?;
        if wire_type != WireType::LengthDelimited {
            encoding::skip_field(wire_type, number, &mut bytes, DecodeContext::default()).ok()?;
            continue;
        }
        let length = prost::decode_length_delimiter(&mut bytes).ok()?;
        let content = bytes.split_off(..length)?;
        let Some(field) = message.get_field(number) else { continue };
        let kind = field.kind();
        *total += match kind.as_message().map(MessageDescriptor::name) {
            // A list that doubles as it grows is on average a third empty.
            Some("Term") => size_of::<proto::Term>() * 3 / 2,
            Some(_) => size_of::<proto::Literal>() * 3 / 2,
            None => size_of::<String>(),
        } as u64;
        if let Some(inner) = kind.as_message() {
            add_decoded_size(inner, content, total)?;
        }
    }
    Some(())
}
