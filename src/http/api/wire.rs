//! Protobuf's encoding of fields, for messages that are known only by their descriptors.

use prost::encoding::{WireType, decode_key, decode_varint, encode_key, encode_varint};

#[derive(Clone, Copy)]
pub(super) enum Encoded<'a> {
    Varint(u64),
    Double(f64),
    /// A string, a message, or packed numbers.
    Bytes(&'a [u8]),
}

impl Encoded<'_> {
    pub fn write(self, number: u32, out: &mut Vec<u8>) {
        match self {
            Self::Varint(value) => {
                encode_key(number, WireType::Varint, out);
                encode_varint(value, out);
            }
            Self::Double(value) => {
                encode_key(number, WireType::SixtyFourBit, out);
                out.extend(value.to_le_bytes());
            }
            Self::Bytes(bytes) => {
                encode_key(number, WireType::LengthDelimited, out);
                encode_varint(bytes.len() as u64, out);
                out.extend_from_slice(bytes);
            }
        }
    }
}

/// The fields of a message, each with its number. `None` if it is malformed.
pub(super) fn fields(mut message: &[u8]) -> Option<Vec<(u32, Encoded<'_>)>> {
    let mut fields = Vec::new();
    while !message.is_empty() {
        let (number, wire_type) = decode_key(&mut message).ok()?;
        let value = match wire_type {
            WireType::Varint => Encoded::Varint(decode_varint(&mut message).ok()?),
            WireType::SixtyFourBit => {
                Encoded::Double(f64::from_le_bytes(message.split_off(..8)?.try_into().ok()?))
            }
            WireType::LengthDelimited => {
                let length = decode_varint(&mut message).ok()? as usize;
                Encoded::Bytes(message.split_off(..length)?)
            }
            _ => return None,
        };
        fields.push((number, value));
    }
    Some(fields)
}

pub(super) fn packed(mut bytes: &[u8]) -> impl Iterator<Item = Encoded<'static>> {
    std::iter::from_fn(move || {
        (!bytes.is_empty()).then(|| decode_varint(&mut bytes).ok().map(Encoded::Varint))?
    })
}

pub(super) fn zigzag(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

pub(super) fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}
