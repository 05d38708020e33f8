//! Protobuf to the JSON that the command line prints.

use prost::Message as _;
use prost_types::field_descriptor_proto::Type;
use serde_json::{Map, Value};
use tonic::Status;

use super::schema::{Field, Message, Rpc, Style};
use super::wire::{self, Encoded, unzigzag};
use crate::grpc::{json, literals, proto};
use crate::http::failure;
use crate::theory::PatternTerm;

/// A reply, in which each answer names the literal that the request asked about.
pub(super) fn reply(rpc: &Rpc, request: &[u8], reply: &[u8]) -> Result<Value, Status> {
    let mut reply = to_json(rpc.reply(), reply)?;
    if let Some(Value::Array(answers)) = reply.get_mut("answers") {
        let field =
            rpc.request().fields.iter().find(|it| matches!(&*it.name, "literals" | "checks"));
        let asked = wire::fields(request).into_iter().flatten();
        let asked = asked.filter(|it| field.is_some_and(|field| field.number == it.0));
        for (answer, (_, literal)) in answers.iter_mut().zip(asked) {
            answer["literal"] = asked_text(literal).into();
        }
    }
    Ok(reply)
}

fn asked_text(literal: Encoded<'_>) -> Option<String> {
    let Encoded::Bytes(bytes) = literal else { return None };
    let message = proto::Literal::decode(bytes).ok()?;
    match message.text.is_empty() {
        true => Some(literals::ground(&message).ok()?.to_string()),
        false => Some(message.text),
    }
}

pub(super) fn to_json(message: &Message, bytes: &[u8]) -> Result<Value, Status> {
    let unreadable = || failure::internal(format_args!("cannot put a {} in JSON", message.name));
    message_json(message, bytes).ok_or_else(unreadable)
}

fn message_json(message: &Message, bytes: &[u8]) -> Option<Value> {
    match &*message.name {
        "Literal" => Some(json::literal(&literals::replied(proto::Literal::decode(bytes).ok()?)?)),
        "Term" => match literals::argument(&proto::Term::decode(bytes).ok()?) {
            Ok(PatternTerm::Given(term)) => Some(json::term(&term)),
            _ => None,
        },
        "Row" => object(message, bytes)?.remove("values"),
        "Explanation" => {
            let mut fields = object(message, bytes)?;
            let is_cut = fields.get("nodes")?.as_array()?.iter().any(|node| node["cut"] == true);
            fields.insert("cut".into(), is_cut.into());
            Some(fields.into())
        }
        "Revision" => {
            let mut fields = Value::from(object(message, bytes)?);
            if fields["changes_only"] == true {
                fields["time"] = Value::Null;
            }
            Some(fields)
        }
        _ => object(message, bytes).map(Value::from),
    }
}

fn object(message: &Message, bytes: &[u8]) -> Option<Map<String, Value>> {
    let (found, mut object) = (wire::fields(bytes)?, Map::new());
    for field in &message.fields {
        let own = found.iter().filter(|it| it.0 == field.number).map(|it| it.1);
        let value = match (field.style, own.clone().next()) {
            (Style::LeftOutIfEmpty, None) => continue,
            (Style::NullIfEmpty, None) => Value::Null,
            _ => field_json(field, own)?,
        };
        match value {
            Value::Object(fields) if field.style == Style::Inlined => object.extend(fields),
            value => drop(object.insert(field.name.clone(), value)),
        }
    }
    Some(object)
}

fn field_json<'a>(field: &Field, found: impl Iterator<Item = Encoded<'a>>) -> Option<Value> {
    let mut values = Vec::new();
    for encoded in found {
        match (encoded, field.kind) {
            (Encoded::Bytes(bytes), kind) if !matches!(kind, Type::String | Type::Message) => {
                for number in wire::packed(bytes) {
                    values.push(value_json(field, number)?);
                }
            }
            _ => values.push(value_json(field, encoded)?),
        }
    }
    if let Some(second) = field.map_values() {
        let first = &field.message().fields[0];
        let pair =
            |mut it: Value| Some((it[&first.name].as_str()?.to_owned(), it[&second.name].take()));
        return values.into_iter().map(pair).collect::<Option<Map<_, _>>>().map(Value::from);
    }
    match (values.len(), field.kind) {
        _ if field.is_repeated => Some(values.into()),
        (1, _) => values.pop(),
        (0, _) if field.has_presence => Some(Value::Null),
        // The pieces of a stream join their texts.
        (_, Type::String) => {
            Some(String::from_iter(values.iter().filter_map(Value::as_str)).into())
        }
        (_, Type::Double) => Some(0.0.into()),
        _ => value_json(field, Encoded::Varint(0)),
    }
}

fn value_json(field: &Field, encoded: Encoded<'_>) -> Option<Value> {
    Some(match (field.kind, encoded) {
        (Type::Message, Encoded::Bytes(bytes)) => message_json(field.message(), bytes)?,
        (Type::String, Encoded::Bytes(bytes)) => str::from_utf8(bytes).ok()?.into(),
        (Type::Bool, Encoded::Varint(value)) => (value != 0).into(),
        (Type::Uint32 | Type::Uint64, Encoded::Varint(value)) => value.into(),
        (Type::Int64, Encoded::Varint(value)) => (value as i64).into(),
        (Type::Sint64, Encoded::Varint(value)) => unzigzag(value).into(),
        (Type::Double, Encoded::Double(value)) => value.into(),
        (Type::Enum, Encoded::Varint(value)) => {
            field.variants().iter().find(|it| it.0 == value).map(|it| it.1.as_str()).into()
        }
        _ => return None,
    })
}
