//! The OpenAPI document. `openapi.json` holds what no descriptor says, and the RPCs are added to it.

use prost_types::field_descriptor_proto::Type;
use serde_json::{Map, Value, json};

use super::requests::BESIDE_A_LITERAL;
use super::schema::{API, Field, Message, Style};

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Request,
    Reply,
}

/// The document in the making.
struct Document(Value);

pub(super) fn document() -> Value {
    let mut document =
        Document(serde_json::from_str(include_str!("openapi.json")).unwrap_or_default());
    document.0["info"]["version"] = env!("CARGO_PKG_VERSION").into();
    let content = |schema| json!({ "application/json": { "schema": schema } });
    for rpc in API.posted() {
        let request = document.reference(rpc.request(), Direction::Request);
        let reply = document.reference(rpc.reply(), Direction::Reply);
        document.0["paths"][&rpc.path]["post"] = described(
            &rpc.comment,
            json!({
                "operationId": rpc.name,
                "requestBody": { "content": content(request) },
                "responses": {
                    "200": { "description": "The reply.", "content": content(reply) },
                    "default": { "$ref": "#/components/responses/Error" },
                },
            }),
        );
    }
    document.reference(API.message("WatchResponse"), Direction::Reply);
    for field in &API.message("WatchRequest").fields {
        let schema = match field.is_repeated {
            true => json!({ "type": "array", "items": { "type": "string" } }),
            false => document.value(field, Direction::Reply),
        };
        let parameter = json!({ "name": field.name, "in": "query", "schema": schema });
        let parameters = document.0["paths"]["/v1/watch"]["get"]["parameters"].as_array_mut();
        parameters.into_iter().for_each(|it| it.push(described(&field.comment, parameter.clone())));
    }
    for name in BESIDE_A_LITERAL {
        document.schemas()["LiteralInput"]["anyOf"][1]["properties"][name] = json!({ "type": "string", "description": "Ignored, so that a reply may be sent back." });
    }
    document.0
}

fn described(comment: &str, mut schema: Value) -> Value {
    if !comment.is_empty() {
        schema["description"] = comment.into();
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
    fn reference(&mut self, message: &Message, direction: Direction) -> Value {
        let is_input = direction == Direction::Request && !message.name.ends_with("Request");
        let name = format!("{}{}", message.name, if is_input { "Input" } else { "" });
        if self.schemas().get(&name).is_none() {
            self.schemas()[&name] = described(&message.comment, self.object(message, direction));
        }
        json!({ "$ref": format!("#/components/schemas/{name}") })
    }

    fn object(&mut self, message: &Message, direction: Direction) -> Value {
        let (mut properties, mut required) = (Map::new(), Vec::<Value>::new());
        for field in &message.fields {
            if direction == Direction::Reply && field.style == Style::Inlined {
                let inner = match field.message() {
                    literal if literal.name == "Literal" => self.schemas()["Literal"].clone(),
                    other => self.object(other, direction),
                };
                properties.extend(inner["properties"].as_object().cloned().unwrap_or_default());
                required.extend(inner["required"].as_array().cloned().unwrap_or_default());
                continue;
            }
            properties.insert(
                field.name.clone(),
                described(&field.comment, self.field(field, direction)),
            );
            if direction == Direction::Reply && field.style != Style::LeftOutIfEmpty {
                required.push(field.name.as_str().into());
            }
        }
        let amended = match &*message.name {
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

    fn field(&mut self, field: &Field, direction: Direction) -> Value {
        if let Some(values) = field.map_values() {
            return json!({ "type": "object", "additionalProperties": self.value(values, direction) });
        }
        let value = self.value(field, direction);
        let may_be_null =
            field.has_presence || field.kind == Type::Enum || field.style == Style::NullIfEmpty;
        match (field.is_repeated, may_be_null && direction == Direction::Reply) {
            (true, _) => json!({ "type": "array", "items": value }),
            (false, true) => or_null(value),
            (false, false) => value,
        }
    }

    fn value(&mut self, field: &Field, direction: Direction) -> Value {
        match field.kind {
            Type::Message => self.reference(field.message(), direction),
            Type::Enum => {
                let names = Vec::from_iter(field.variants().iter().map(|it| &it.1));
                json!({ "type": "string", "enum": names })
            }
            Type::Bool => json!({ "type": "boolean" }),
            Type::Double => json!({ "type": "number" }),
            Type::Uint32 | Type::Uint64 => {
                json!({ "type": "integer", "format": "int64", "minimum": 0 })
            }
            Type::Int64 | Type::Sint64 => json!({ "type": "integer", "format": "int64" }),
            _ => json!({ "type": "string" }),
        }
    }
}
