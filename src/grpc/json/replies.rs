//! Converts protobuf messages to JSON.
//!
//! A message becomes an object with the field names of the `.proto` file, and an enum value becomes
//! its name in lower case without the prefix. [`FieldStyle::of`] and [`message_json`] list the
//! exceptions.

use prost::{DecodeError, Message, Name};
use prost_reflect::{
    DynamicMessage, EnumValueDescriptor, FieldDescriptor, Kind, MessageDescriptor, ReflectMessage,
    Value as FieldValue,
};
use serde_json::{Map, Value, json};

use crate::grpc::convert::literals;
use crate::grpc::schema::{self, proto};

/// How a field of a reply appears in JSON.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum FieldStyle {
    /// The field is always present. It is `null` if it is optional and unset.
    Plain,
    /// The field holds a message, whose fields are merged into the enclosing object.
    Flattened,
    NullIfEmpty,
    OmittedIfEmpty,
}

impl FieldStyle {
    pub fn of(field: &FieldDescriptor) -> Self {
        match (field.parent_message().name(), field.name()) {
            (_, "literal" | "commit" | "explanation") | ("GetTheoryResponse", "theory") => {
                let is_one_message = field.kind().as_message().is_some() && !field.is_list();
                if is_one_message { Self::Flattened } else { Self::Plain }
            }
            (_, "hint" | "folder_problem" | "clock_problem") | ("Cluster", "problem") => {
                Self::NullIfEmpty
            }
            (_, "next_page_token" | "partial" | "in_context" | "inconclusive")
            | ("Literal", "window")
            | ("WhatIfResponse", "scenarios")
            | ("ListPredicatesResponse", "on_demand")
            | (
                "CheckResponse" | "QueryResponse" | "SelectResponse" | "ExplainResponse",
                "warnings",
            ) => Self::OmittedIfEmpty,
            _ => Self::Plain,
        }
    }
}

/// The descriptor of the values, if the field is a map or a list of bindings. JSON writes both as
/// an object.
pub(crate) fn object_values(field: &FieldDescriptor) -> Option<FieldDescriptor> {
    let Kind::Message(entry) = field.kind() else { return None };
    let is_object = field.is_map() || field.is_list() && entry.name() == "Binding";
    entry.get_field_by_name("value").filter(|_| is_object)
}

/// The JSON name of an enum value: `VERDICT_DEFINITE` is `definite`. The zero value has none.
pub(crate) fn enum_name(value: &EnumValueDescriptor) -> Option<String> {
    let zero = value.parent_enum().default_value();
    let prefix = zero.name().trim_end_matches("UNSPECIFIED");
    (value.number() != 0).then(|| value.name().trim_start_matches(prefix).to_lowercase())
}

/// Converts a generated message.
pub(crate) fn to_json<M: Message + Name>(message: &M) -> Value {
    decode_to_json(schema::descriptor_of::<M>(), &message.encode_to_vec())
        .expect("a generated message matches its descriptor")
}

/// Converts an encoded message of the given type.
pub(crate) fn decode_to_json(kind: MessageDescriptor, bytes: &[u8]) -> Result<Value, DecodeError> {
    DynamicMessage::decode(kind, bytes).map(message_json)
}

/// Adds the literal that was asked about to each of a reply's `answers`. The protobuf reply omits
/// the literals, because a program can match them by position.
pub(crate) fn label_answers(reply: &mut Value, asked: &[proto::Literal]) {
    let Some(Value::Array(answers)) = reply.get_mut("answers") else { return };
    for (answer, literal) in answers.iter_mut().zip(asked) {
        answer["literal"] = match literal.text.as_str() {
            "" => literals::ground(literal).ok().map(|literal| literal.to_string()).into(),
            text => text.into(),
        };
    }
}

fn message_json(mut message: DynamicMessage) -> Value {
    let descriptor = message.descriptor();
    if descriptor.name() == "Term" {
        return term_json(message);
    }
    let mut object = Map::new();
    for field in descriptor.fields() {
        let style = FieldStyle::of(&field);
        let value = match message.take_field(&field) {
            Some(value) => value_json(&field, value),
            None if style == FieldStyle::OmittedIfEmpty => continue,
            None if style == FieldStyle::NullIfEmpty || field.supports_presence() => Value::Null,
            None => value_json(&field, FieldValue::default_value_for_field(&field)),
        };
        let name = match (descriptor.name(), field.name()) {
            ("Literal", "text") => "literal",
            (_, name) => name,
        };
        match value {
            Value::Object(mut fields) if style == FieldStyle::Flattened => {
                object.append(&mut fields)
            }
            value => drop(object.insert(name.to_owned(), value)),
        }
    }
    let mut object = Value::Object(object);
    match descriptor.name() {
        "Row" => return object["values"].take(),
        "Explanation" => {
            let mut nodes = object["nodes"].as_array().into_iter().flatten();
            object["cut"] = nodes.any(|node| node["cut"] == true).into();
        }
        "Revision" if object["changes_only"] == true => object["time"] = Value::Null,
        _ => {}
    }
    object
}

/// Symbols, integers and floats are bare JSON values. Any other term is an object that names its kind.
fn term_json(mut term: DynamicMessage) -> Value {
    let Some((field, value)) = term.take_fields().next() else { return Value::Null };
    match (field.name(), value_json(&field, value)) {
        ("symbol" | "integer" | "float64", value) => value,
        (kind, value) => json!({ kind: value }),
    }
}

fn value_json(field: &FieldDescriptor, value: FieldValue) -> Value {
    match value {
        FieldValue::Bool(value) => value.into(),
        FieldValue::I32(value) => value.into(),
        FieldValue::I64(value) => value.into(),
        FieldValue::U32(value) => value.into(),
        FieldValue::U64(value) => value.into(),
        FieldValue::F32(value) => value.into(),
        FieldValue::F64(value) => value.into(),
        FieldValue::String(text) => text.into(),
        FieldValue::Bytes(bytes) => hex::encode(bytes).into(),
        FieldValue::EnumNumber(number) => {
            let value = field.kind().as_enum().and_then(|values| values.get_value(number));
            value.as_ref().and_then(enum_name).into()
        }
        FieldValue::Message(message) => message_json(message),
        FieldValue::List(items) => {
            let items = items.into_iter().map(|item| value_json(field, item));
            if object_values(field).is_none() {
                return items.collect();
            }
            let entry = |mut binding: Value| {
                Some((binding["variable"].as_str()?.to_owned(), binding["value"].take()))
            };
            items.filter_map(entry).collect()
        }
        FieldValue::Map(entries) => {
            let values = object_values(field);
            let entry = |(key, value): (prost_reflect::MapKey, _)| {
                Some((key.as_str()?.to_owned(), value_json(values.as_ref()?, value)))
            };
            entries.into_iter().filter_map(entry).collect()
        }
    }
}
