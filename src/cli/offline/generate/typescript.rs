//! Writes a TypeScript module with a function for each predicate and a typed value for each decision.

use super::{Case, Identifiers, Schema, quoted, quoted_members};
use crate::theory::{
    ArgumentSort, Decision, Declaration, Field, Output, OutputKind, Presence, Shape,
};

const HEADER: &str = r#"// Typed helpers for the Ceteris client. Written by `ceteris generate`; do not edit.

import * as $ from "ceteris";
"#;

const NUMBER: &str = "number | bigint | $.Decimal";
const SCALAR: &str = "string | boolean | number | bigint | $.Decimal";

const RESERVED: &str = "arguments await break case catch class const continue debugger default delete \
    do else enum eval export extends false finally for function if implements import in instanceof \
    interface let new null package private protected public return static super switch this throw true \
    try typeof undefined var void while with yield";

pub(super) fn module(schema: &Schema<'_>) -> String {
    let (mut code, mut names) = (HEADER.to_owned(), Identifiers::new(RESERVED));
    code.extend(schema.declarations.iter().map(|it| predicate(it, &mut names)));
    code.extend(schema.decisions.iter().map(|it| decision(it, &mut names)));
    code
}

fn sort_type(sort: &ArgumentSort) -> String {
    match sort {
        ArgumentSort::Symbol | ArgumentSort::Date | ArgumentSort::Test => "string".into(),
        ArgumentSort::Integer => "number | bigint".into(),
        ArgumentSort::Decimal | ArgumentSort::Number => NUMBER.into(),
        ArgumentSort::Float => "number".into(),
        ArgumentSort::Boolean => "boolean".into(),
        ArgumentSort::OneOf(members) => {
            quoted_members(members).map_or(SCALAR.into(), |all| all.join(" | "))
        }
        ArgumentSort::Any => "$.Value".into(),
    }
}

fn predicate(declaration: &Declaration, module_names: &mut Identifiers) -> String {
    let (mut names, mut parameters) = (Identifiers::new(RESERVED), Vec::new());
    let mut values = vec![quoted(&declaration.predicate)];
    for argument in &declaration.arguments {
        let name = names.add(&argument.name, Case::Camel);
        parameters.push(format!("{name}: {} | $.Variable", sort_type(&argument.sort)));
        values.push(name);
    }
    format!(
        "\nexport function {}({}): $.Literal {{\n  return $.literal({});\n}}\n",
        module_names.add(&declaration.predicate, Case::Camel),
        parameters.join(", "),
        values.join(", "),
    )
}

fn decision(Decision { name, fields, outputs, .. }: &Decision, names: &mut Identifiers) -> String {
    let [input, output] = ["input", "output"]
        .map(|part| names.add(&format!("{} {part}", name.as_str()), Case::Pascal));
    format!(
        "\nexport type {input} = {};\nexport type {output} = {};\n\
         export const {}: $.Decision<{input}, {output}> = {{ name: {} }};\n",
        object_type(fields),
        braces(outputs.iter().map(|it| format!("{}: {}", quoted(&it.name), output_type(it)))),
        names.add(name, Case::Camel),
        quoted(name),
    )
}

fn braces(members: impl Iterator<Item = String>) -> String {
    format!("{{ {} }}", Vec::from_iter(members).join("; "))
}

fn object_type(fields: &[Field]) -> String {
    braces(fields.iter().map(|Field { name, shape, presence, .. }| match presence {
        Presence::Required => format!("{}: {}", quoted(name), shape_type(shape)),
        Presence::Optional | Presence::Default(_) => {
            format!("{}?: {} | null", quoted(name), shape_type(shape))
        }
    }))
}

fn shape_type(shape: &Shape) -> String {
    match shape {
        Shape::Scalar(sort) => sort_type(sort),
        Shape::Object(fields) => object_type(fields),
        Shape::List(element) => format!("readonly ({})[]", shape_type(element)),
    }
}

fn output_type(output: &Output) -> String {
    let value = output.keys.as_ref().map_or(SCALAR.into(), |keys| {
        braces(keys.iter().map(|key| format!("{}: {SCALAR}", quoted(key))))
    });
    match output.kind {
        OutputKind::Flag => "boolean".into(),
        OutputKind::One => value,
        OutputKind::Optional => format!("{value} | null"),
        OutputKind::All => format!("({value})[]"),
    }
}
