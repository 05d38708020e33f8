//! The JSON documents of decisions.
//!
//! - `input` checks an input document, and turns it into facts.
//! - `output` writes an output document.
//! - `schema` describes both in JSON Schema.

mod input;
mod output;
mod schema;

pub(crate) use input::{read, scalar as read_scalar};
pub(crate) use output::{result, scalar as write_scalar, write};
pub(crate) use schema::{input_schema, output_schema};
