//! Reads the fields of a request from a query string.

use prost_reflect::{Kind, MessageDescriptor};
use serde_json::{Value, json};
use tonic::Status;

use crate::grpc::json;
use crate::http::failure;

/// Returns the parameters as the JSON form of `message`. A list is a repeated parameter.
pub(super) fn fields(message: &MessageDescriptor, query: &str) -> Result<Value, Status> {
    let mut request = json!({});
    for (name, text) in form_urlencoded::parse(query.as_bytes()) {
        let field = json::find_field(message, &name)?;
        let flag = text.parse().ok().filter(|_| field.kind() == Kind::Bool).map(Value::Bool);
        let value = flag.unwrap_or_else(|| text.into());
        match &mut request[field.name()] {
            Value::Array(values) => values.push(value),
            slot @ Value::Null => *slot = if field.is_list() { json!([value]) } else { value },
            _ => return Err(failure::invalid(&name, "it is given twice")),
        }
    }
    Ok(request)
}
