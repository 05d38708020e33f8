//! Describes the documents of a decision in JSON Schema.

use serde_json::{Map, Value, json};

use super::output::scalar;
use crate::theory::{ArgumentSort, Decision, Field, Output, OutputKind, Presence, Shape, Term};

fn any_scalar() -> Value {
    json!({ "type": ["string", "number", "boolean"] })
}

fn constant(term: &Term) -> Value {
    serde_json::from_str(&scalar(term)).unwrap_or_default()
}

fn object(properties: Map<String, Value>, required: Vec<&str>) -> Value {
    json!({ "type": "object", "properties": properties, "required": required, "additionalProperties": false })
}

fn or_null(schema: Value) -> Value {
    json!({ "anyOf": [schema, { "type": "null" }] })
}

fn of_shape(shape: &Shape) -> Value {
    match shape {
        Shape::Object(fields) => of_fields(fields),
        Shape::List(element) => json!({ "type": "array", "items": of_shape(element) }),
        Shape::Scalar(ArgumentSort::Integer) => json!({ "type": "integer", "format": "int64" }),
        Shape::Scalar(ArgumentSort::Decimal | ArgumentSort::Float | ArgumentSort::Number) => {
            json!({ "type": "number" })
        }
        Shape::Scalar(ArgumentSort::Symbol) => json!({ "type": "string" }),
        Shape::Scalar(ArgumentSort::Date) => json!({ "type": "string", "format": "date" }),
        Shape::Scalar(ArgumentSort::Boolean) => json!({ "type": "boolean" }),
        Shape::Scalar(ArgumentSort::OneOf(members)) => {
            json!({ "enum": members.iter().map(constant).collect::<Value>() })
        }
        Shape::Scalar(_) => any_scalar(),
    }
}

fn of_fields(fields: &[Field]) -> Value {
    let property = |field: &Field| {
        let mut schema = of_shape(&field.shape);
        match &field.presence {
            Presence::Required => {}
            Presence::Optional => schema = or_null(schema),
            Presence::Default(value) => {
                schema = or_null(schema);
                schema["default"] = constant(value);
            }
        }
        (field.name.as_str().to_owned(), schema)
    };
    let required = fields.iter().filter(|it| it.presence == Presence::Required);
    object(fields.iter().map(property).collect(), required.map(|it| it.name.as_str()).collect())
}

pub(crate) fn input_schema(decision: &Decision) -> Value {
    of_fields(&decision.fields)
}

pub(crate) fn output_schema(decision: &Decision) -> Value {
    let property = |output: &Output| {
        let result = output.keys.as_ref().map_or_else(any_scalar, |keys| {
            let names = keys.iter().map(|it| it.as_str());
            object(names.clone().map(|it| (it.to_owned(), any_scalar())).collect(), names.collect())
        });
        let schema = match output.kind {
            OutputKind::Flag => json!({ "type": "boolean" }),
            OutputKind::One => result,
            OutputKind::Optional => or_null(result),
            OutputKind::All => json!({ "type": "array", "items": result }),
        };
        (output.name.as_str().to_owned(), schema)
    };
    let names = decision.outputs.iter().map(|it| it.name.as_str());
    object(decision.outputs.iter().map(property).collect(), names.collect())
}
