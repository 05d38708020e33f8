//! Builds the OpenAPI document. `openapi.json` holds the hand-written parts, and this file adds a
//! path and schemas for each RPC.

use prost_reflect::{FieldDescriptor, FileDescriptor, Kind, MessageDescriptor, MethodDescriptor};
use serde_json::{Map, Value, json};

use crate::grpc::json::{FieldStyle, IGNORED_IN_LITERAL, enum_name, object_values};
use crate::grpc::proto;
use crate::grpc::schema::descriptor_of;

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Request,
    Reply,
}

/// The document while it is being built.
struct Document(Value);

pub(super) fn document(post_routes: Vec<(String, MethodDescriptor)>) -> Value {
    let mut document =
        Document(serde_json::from_str(include_str!("openapi.json")).unwrap_or_default());
    document.0["info"]["version"] = env!("CARGO_PKG_VERSION").into();
    let content = |schema| json!({ "application/json": { "schema": schema } });
    for (path, rpc) in post_routes {
        let request = document.reference(&rpc.input(), Direction::Request);
        let reply = document.reference(&rpc.output(), Direction::Reply);
        document.0["paths"][path]["post"] = described(
            rpc.parent_file(),
            rpc.path(),
            json!({
                "operationId": rpc.name(),
                "requestBody": { "content": content(request) },
                "responses": {
                    "200": { "description": "The reply.", "content": content(reply) },
                    "default": { "$ref": "#/components/responses/Error" },
                },
            }),
        );
    }
    document.reference(&descriptor_of::<proto::WatchResponse>(), Direction::Reply);
    for field in descriptor_of::<proto::WatchRequest>().fields() {
        let schema = match field.is_list() {
            true => json!({ "type": "array", "items": { "type": "string" } }),
            false => document.value(&field, Direction::Reply),
        };
        let parameter = json!({ "name": field.name(), "in": "query", "schema": schema });
        let parameters = document.0["paths"]["/v1/watch"]["get"]["parameters"].as_array_mut();
        parameters.into_iter().for_each(|it| {
            it.push(described(field.parent_file(), field.path(), parameter.clone()))
        });
    }
    for name in IGNORED_IN_LITERAL {
        document.schemas()["LiteralInput"]["anyOf"][1]["properties"][name] = json!({ "type": "string", "description": "Ignored, so that a reply may be sent back." });
    }
    document.0
}

/// Adds the comment that precedes an element of the `.proto` file to the element's schema.
fn described(file: FileDescriptor, path: &[i32], mut schema: Value) -> Value {
    let source = file.file_descriptor_proto().source_code_info.iter();
    let location = source.flat_map(|info| &info.location).find(|location| location.path == path);
    let comment = location.map_or("", |location| location.leading_comments());
    if !comment.trim().is_empty() {
        schema["description"] = Vec::from_iter(comment.split_whitespace()).join(" ").into();
    }
    schema
}

fn or_null(schema: Value) -> Value {
    json!({ "anyOf": [schema, { "type": "null" }] })
}

impl Document {
    fn schemas(&mut self) -> &mut Value {
        &mut self.0["components"]["schemas"]
    }

    /// Defines the message's schema, unless there is one, and refers to it.
    fn reference(&mut self, message: &MessageDescriptor, direction: Direction) -> Value {
        let is_input = direction == Direction::Request && !message.name().ends_with("Request");
        let name = format!("{}{}", message.name(), if is_input { "Input" } else { "" });
        if self.schemas().get(&name).is_none() {
            self.schemas()[&name] =
                described(message.parent_file(), message.path(), self.object(message, direction));
        }
        json!({ "$ref": format!("#/components/schemas/{name}") })
    }

    fn object(&mut self, message: &MessageDescriptor, direction: Direction) -> Value {
        let (mut properties, mut required) = (Map::new(), Vec::<Value>::new());
        for field in message.fields() {
            let style = FieldStyle::of(&field);
            if let (Direction::Reply, FieldStyle::Flattened, Kind::Message(inner)) =
                (direction, style, field.kind())
            {
                let inner = match inner.name() {
                    "Literal" => self.schemas()["Literal"].clone(),
                    _ => self.object(&inner, direction),
                };
                properties.extend(inner["properties"].as_object().cloned().unwrap_or_default());
                required.extend(inner["required"].as_array().cloned().unwrap_or_default());
                continue;
            }
            properties.insert(
                field.name().to_owned(),
                described(field.parent_file(), field.path(), self.field(&field, direction)),
            );
            if direction == Direction::Reply && style != FieldStyle::OmittedIfEmpty {
                required.push(field.name().into());
            }
        }
        let amended = match message.name() {
            "Answer" => {
                Some(("literal", json!({ "type": "string", "description": "As it was asked." })))
            }
            "Explanation" => {
                Some(("cut", json!({ "type": "boolean", "description": "A node is cut." })))
            }
            "Revision" => Some(("time", json!({ "type": ["integer", "null"], "format": "int64" }))),
            _ => None,
        };
        if let Some((name, schema)) = amended
            && properties.insert(name.into(), schema).is_none()
        {
            required.push(name.into());
        }
        json!({ "type": "object", "properties": properties, "required": required, "additionalProperties": false })
    }

    fn field(&mut self, field: &FieldDescriptor, direction: Direction) -> Value {
        if let Some(values) = object_values(field) {
            return json!({ "type": "object", "additionalProperties": self.value(&values, direction) });
        }
        let value = self.value(field, direction);
        let may_be_null = field.supports_presence()
            || field.kind().as_enum().is_some()
            || FieldStyle::of(field) == FieldStyle::NullIfEmpty;
        match (field.is_list(), may_be_null && direction == Direction::Reply) {
            (true, _) => json!({ "type": "array", "items": value }),
            (false, true) => or_null(value),
            (false, false) => value,
        }
    }

    fn value(&mut self, field: &FieldDescriptor, direction: Direction) -> Value {
        match field.kind() {
            Kind::Message(message) => self.reference(&message, direction),
            Kind::Enum(values) => {
                let names = Vec::from_iter(values.values().filter_map(|value| enum_name(&value)));
                json!({ "type": "string", "enum": names })
            }
            Kind::Bool => json!({ "type": "boolean" }),
            Kind::Double => json!({ "type": "number" }),
            Kind::Uint32 | Kind::Uint64 => {
                json!({ "type": "integer", "format": "int64", "minimum": 0 })
            }
            Kind::Int64 | Kind::Sint64 => json!({ "type": "integer", "format": "int64" }),
            _ => json!({ "type": "string" }),
        }
    }
}
