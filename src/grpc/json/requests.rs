//! Converts JSON requests to protobuf.
//!
//! An unknown field is an error, because a misspelt `context` or `if_revision` would otherwise
//! change the answer silently. Each field is encoded as soon as it is read: a `DynamicMessage` of a
//! large request would take more than a hundred times the request's size in memory.

use std::str::FromStr;

use bytes::Bytes;
use prost::{Message as _, encoding};
use prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};

use super::reader::{JsonError, JsonNode, Members, RawJson};
use super::replies::{enum_name, object_values};
use crate::grpc::schema::proto;

/// The fields that a reply merges with a literal's own. A request ignores them, so that a caller can
/// send a literal back exactly as it arrived.
pub(crate) const IGNORED_IN_LITERAL: [&str; 3] = ["verdict", "before", "after"];

type Encoded = Result<Vec<u8>, JsonError>;

/// Encodes a JSON object as a message of the given type.
pub(crate) fn encode_request(
    message: &MessageDescriptor,
    value: RawJson<'_>,
) -> Result<Bytes, JsonError> {
    Ok(object(message, value.members()?)?.into())
}

/// Looks up a field. The error lists the fields that exist.
pub(crate) fn find_field(
    message: &MessageDescriptor,
    name: &str,
) -> Result<FieldDescriptor, JsonError> {
    message.get_field_by_name(name).ok_or_else(|| {
        let names = Vec::from_iter(message.descriptor_proto().field.iter().map(|it| it.name()));
        let names = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
        JsonError::new(format_args!("there is no such field; {} has {names}", message.name()))
            .under(name)
    })
}

fn object(message: &MessageDescriptor, members: Members<'_>) -> Encoded {
    let (mut out, mut chosen) = (Vec::new(), Vec::<FieldDescriptor>::new());
    for (name, value) in members {
        let field = find_field(message, &name)?;
        if value.is_null() {
            continue;
        }
        if let oneof @ Some(_) = field.containing_oneof() {
            if let Some(other) = chosen.iter().find(|other| other.containing_oneof() == oneof) {
                let cause = format!("set `{}` or `{name}`, but not both", other.name());
                return Err(JsonError::new(cause));
            }
            chosen.push(field.clone());
        }
        write_field(&field, value, &mut out).map_err(|error| error.under(&name))?;
    }
    Ok(out)
}

fn write_field(
    field: &FieldDescriptor,
    value: RawJson<'_>,
    out: &mut Vec<u8>,
) -> Result<(), JsonError> {
    if let Some(values) = object_values(field) {
        for (name, value) in value.members()? {
            let mut entry = Vec::new();
            encoding::string::encode(1, &name.to_string(), &mut entry);
            write_value(&values, value, &mut entry).map_err(|error| error.under(&name))?;
            encoding::bytes::encode(field.number(), &entry, out);
        }
        Ok(())
    } else if field.is_list() {
        value.for_each_element(|element| write_value(field, element, out))
    } else {
        write_value(field, value, out)
    }
}

fn write_value(
    field: &FieldDescriptor,
    value: RawJson<'_>,
    out: &mut Vec<u8>,
) -> Result<(), JsonError> {
    const INTEGER: &str = "an integer of 64 bits";
    let tag = field.number();
    match field.kind() {
        Kind::String => encoding::string::encode(tag, &value.text()?.into_owned(), out),
        Kind::Bool => encoding::bool::encode(tag, &value.flag()?, out),
        Kind::Uint32 => encoding::uint32::encode(tag, &number(value, "a count below 2^32")?, out),
        Kind::Uint64 => encoding::uint64::encode(tag, &number(value, "a count below 2^64")?, out),
        Kind::Int64 => encoding::int64::encode(tag, &number(value, INTEGER)?, out),
        Kind::Sint64 => encoding::sint64::encode(tag, &number(value, INTEGER)?, out),
        Kind::Double => encoding::double::encode(tag, &number(value, "a number")?, out),
        Kind::Enum(values) => {
            let name = value.text()?;
            let found = values.values().find(|it| enum_name(it).is_some_and(|it| it == name));
            let found = found.ok_or_else(|| JsonError::new("there is no such value"))?;
            encoding::int32::encode(tag, &found.number(), out);
        }
        Kind::Message(message) => {
            let bytes = match message.name() {
                "Literal" => literal(&message, value)?,
                "Term" => term(&message, value)?,
                _ => object(&message, value.members()?)?,
            };
            encoding::bytes::encode(tag, &bytes, out);
        }
        _ => return Err(JsonError::new("this field cannot be set in JSON")),
    }
    Ok(())
}

/// Accepts a number in a string too, because some clients would round a bare one.
fn number<T: FromStr>(value: RawJson<'_>, expected: &str) -> Result<T, JsonError> {
    let number = match value.node()? {
        JsonNode::Number(text) => text.parse().ok(),
        JsonNode::Text(text) => text.parse().ok(),
        _ => None,
    };
    number.ok_or_else(|| value.unexpected(expected))
}

/// A term is a bare value, or an object with one field of the `Term` message.
fn term(message: &MessageDescriptor, value: RawJson<'_>) -> Encoded {
    match value.node()? {
        JsonNode::Object(members) => object(message, members),
        node => Ok(node.term()?.ok_or_else(|| value.unexpected("a term"))?.encode_to_vec()),
    }
}

/// A literal is a string of SPL, or an object in the form of either a request or a reply.
fn literal(message: &MessageDescriptor, value: RawJson<'_>) -> Encoded {
    let mut members = match value.node()? {
        JsonNode::Text(text) => return Ok(proto::Literal::from_text(text).encode_to_vec()),
        JsonNode::Object(members) => members,
        _ => return Err(value.unexpected("a literal, as a string or an object")),
    };
    members.retain(|(name, _)| !IGNORED_IN_LITERAL.contains(&&**name));
    let has_text = members.iter().any(|(name, _)| name == "text");
    for (name, _) in members.iter_mut().filter(|(name, _)| name == "literal" && !has_text) {
        *name = "text".into();
    }
    object(message, members)
}
