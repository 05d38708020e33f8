//! JSON to protobuf. A field that is not known is refused, since a slip in `context` or
//! `if_revision` would otherwise change the answer in silence.

use std::str::FromStr;

use bytes::Bytes;
use prost::Message as _;
use prost_types::field_descriptor_proto::Type;

use super::schema::{Field, Message};
use super::wire::{Encoded, zigzag};
use crate::grpc::proto;
use crate::http::json::{Fault, Json, Level, Members};

/// What stands beside a literal in a reply, which may be sent back as it is.
pub(super) const BESIDE_A_LITERAL: [&str; 3] = ["verdict", "before", "after"];

pub(super) fn encode(message: &Message, value: Json<'_>) -> Result<Bytes, Fault> {
    Ok(object(message, value.members()?)?.into())
}

fn object(message: &Message, members: Members<'_>) -> Result<Vec<u8>, Fault> {
    let (mut out, mut set) = (Vec::new(), Vec::<&Field>::new());
    for (name, value) in members {
        let field = message.fields.iter().find(|field| field.name == name);
        let field = field.ok_or_else(|| unknown_field(message).under(&name))?;
        if value.is_null() {
            continue;
        }
        if let Some(other) = set.iter().find(|it| it.oneof.is_some() && it.oneof == field.oneof) {
            return Err(Fault::new(format_args!("set `{}` or `{name}`, but not both", other.name)));
        }
        set.push(field);
        write_field(field, value, &mut out).map_err(|fault| fault.under(&name))?;
    }
    Ok(out)
}

pub(super) fn unknown_field(message: &Message) -> Fault {
    let names = Vec::from_iter(message.fields.iter().map(|field| field.name.as_str()));
    let names = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
    Fault::new(format_args!("there is no such field; {} has {names}", message.name))
}

fn write_field(field: &Field, value: Json<'_>, out: &mut Vec<u8>) -> Result<(), Fault> {
    if let Some(values) = field.map_values() {
        for (name, value) in value.members()? {
            let mut entry = Vec::new();
            Encoded::Bytes(name.as_bytes()).write(1, &mut entry);
            write_value(values, value, &mut entry).map_err(|fault| fault.under(&name))?;
            Encoded::Bytes(&entry).write(field.number, out);
        }
        Ok(())
    } else if field.is_repeated {
        let mut elements = value.elements()?.into_iter().enumerate();
        elements.try_for_each(|(at, it)| write_value(field, it, out).map_err(|fault| fault.at(at)))
    } else {
        write_value(field, value, out)
    }
}

fn write_value(field: &Field, value: Json<'_>, out: &mut Vec<u8>) -> Result<(), Fault> {
    let (text, bytes);
    let encoded = match field.kind {
        Type::String => {
            text = value.text()?;
            Encoded::Bytes(text.as_bytes())
        }
        Type::Message => {
            bytes = match field.message() {
                message if message.name == "Literal" => literal(message, value)?,
                message if message.name == "Term" => term(message, value)?,
                message => object(message, value.members()?)?,
            };
            Encoded::Bytes(&bytes)
        }
        Type::Bool => Encoded::Varint(value.flag()?.into()),
        Type::Uint32 => Encoded::Varint(number::<u32>(value, "a count below 2^32")?.into()),
        Type::Uint64 => Encoded::Varint(number(value, "a count below 2^64")?),
        Type::Int64 => Encoded::Varint(number::<i64>(value, "an integer of 64 bits")? as u64),
        Type::Sint64 => Encoded::Varint(zigzag(number(value, "an integer of 64 bits")?)),
        Type::Double => Encoded::Double(number(value, "a number")?),
        Type::Enum => {
            let name = value.text()?;
            let variant = field.variants().iter().find(|it| it.1 == name);
            Encoded::Varint(variant.ok_or_else(|| Fault::new("there is no such value"))?.0)
        }
        _ => return Err(Fault::new("this field cannot be set in JSON")),
    };
    encoded.write(field.number, out);
    Ok(())
}

/// It may be in a string, for the sake of clients that would round it.
fn number<T: FromStr>(value: Json<'_>, expected: &str) -> Result<T, Fault> {
    let number = match value.level()? {
        Level::Number(text) => text.parse().ok(),
        Level::Text(text) => text.parse().ok(),
        _ => None,
    };
    number.ok_or_else(|| value.unexpected(expected))
}

fn term(message: &Message, value: Json<'_>) -> Result<Vec<u8>, Fault> {
    match value.level()? {
        Level::Object(members) => object(message, members),
        level => Ok(level.term()?.ok_or_else(|| value.unexpected("a term"))?.encode_to_vec()),
    }
}

fn literal(message: &Message, value: Json<'_>) -> Result<Vec<u8>, Fault> {
    let of_text = |text| proto::Literal { text, ..Default::default() }.encode_to_vec();
    let mut members = match value.level()? {
        Level::Text(text) => return Ok(of_text(text.into_owned())),
        Level::Object(members) => members,
        _ => return Err(value.unexpected("a literal, as a string or an object")),
    };
    members.retain(|it| !BESIDE_A_LITERAL.contains(&&*it.0));
    let has_text = members.iter().any(|it| it.0 == "text");
    for (name, _) in members.iter_mut().filter(|it| it.0 == "literal" && !has_text) {
        *name = "text".into();
    }
    object(message, members)
}
