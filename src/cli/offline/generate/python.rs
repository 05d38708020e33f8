//! Writes a Python module with a function for each predicate and a typed value for each decision.

use super::{Case, Identifiers, Schema, quoted, quoted_members};
use crate::theory::{
    ArgumentSort, Decision, Declaration, Field, Output, OutputKind, Presence, Shape,
};

const HEADER: &str = r#""""Typed helpers for the Ceteris client. Written by `ceteris generate`; do not edit."""
# ruff: noqa

import datetime as _datetime
import decimal as _decimal
import typing as _typing

import ceteris as _ceteris

_Scalar: _typing.TypeAlias = str | bool | int | _decimal.Decimal
"#;

/// The keywords, and the built-in names that the module's annotations use.
const RESERVED: &str = "False None True and as assert async await break class continue def del elif \
    else except finally for from global if import in is lambda nonlocal not or pass raise return try \
    while with yield bool float int list str";

pub(super) fn module(schema: &Schema<'_>) -> String {
    let mut module = Module { code: HEADER.into(), names: Identifiers::new(RESERVED) };
    schema.declarations.iter().for_each(|declaration| module.add_predicate(declaration));
    schema.decisions.iter().for_each(|decision| module.add_decision(decision));
    module.code
}

fn sort_type(sort: &ArgumentSort) -> String {
    match sort {
        ArgumentSort::Symbol | ArgumentSort::Test => "str".into(),
        ArgumentSort::Integer => "int".into(),
        ArgumentSort::Decimal => "_decimal.Decimal | int".into(),
        ArgumentSort::Float => "float".into(),
        ArgumentSort::Number => "_decimal.Decimal | float".into(),
        ArgumentSort::Date => "_datetime.date | str".into(),
        ArgumentSort::Boolean => "bool".into(),
        ArgumentSort::OneOf(members) => quoted_members(members)
            .map_or("_Scalar".into(), |all| format!("_typing.Literal[{}]", all.join(", "))),
        ArgumentSort::Any => "_ceteris.Value".into(),
    }
}

struct Module {
    code: String,
    names: Identifiers,
}

impl Module {
    fn add_predicate(&mut self, Declaration { predicate, arguments, .. }: &Declaration) {
        let (mut names, mut parameters) = (Identifiers::new(RESERVED), Vec::new());
        let mut values = vec![quoted(predicate)];
        for argument in arguments {
            let name = names.add(&argument.name, Case::Snake);
            parameters.push(format!("{name}: {} | _ceteris.Variable", sort_type(&argument.sort)));
            values.push(name);
        }
        self.code += &format!(
            "\n\ndef {}({}) -> _ceteris.Literal:\n    return _ceteris.literal({})\n",
            self.names.add(predicate, Case::Snake),
            parameters.join(", "),
            values.join(", "),
        );
    }

    fn add_decision(&mut self, Decision { name, fields, outputs, .. }: &Decision) {
        let name = name.as_str();
        let input = self.object_type(&format!("{name} input"), fields);
        let outputs = outputs.iter().map(|it| (it.name.as_str(), self.output_type(name, it)));
        let outputs = Vec::from_iter(outputs);
        let output = self.add_typed_dict(&format!("{name} output"), outputs);
        let identifier = self.names.add(name, Case::Snake);
        let name = quoted(name);
        self.code += &format!("\n{identifier} = _ceteris.Decision[{input}, {output}]({name})\n");
    }

    fn object_type(&mut self, name: &str, fields: &[Field]) -> String {
        let mut members = Vec::new();
        for field in fields {
            let given = self.shape_type(&field.predicate, &field.shape);
            members.push(match field.presence {
                Presence::Required => (field.name.as_str(), given),
                Presence::Optional | Presence::Default(_) => {
                    (field.name.as_str(), format!("_typing.NotRequired[{given} | None]"))
                }
            });
        }
        self.add_typed_dict(name, members)
    }

    fn shape_type(&mut self, name: &str, shape: &Shape) -> String {
        match shape {
            Shape::Scalar(sort) => sort_type(sort),
            Shape::Object(fields) => self.object_type(name, fields),
            Shape::List(element) => format!("_typing.Sequence[{}]", self.shape_type(name, element)),
        }
    }

    fn output_type(&mut self, decision: &str, output: &Output) -> String {
        let value = output.keys.as_ref().map_or("_Scalar".into(), |keys| {
            let members = keys.iter().map(|key| (key.as_str(), "_Scalar".into())).collect();
            self.add_typed_dict(&format!("{decision} {}", output.name.as_str()), members)
        });
        match output.kind {
            OutputKind::Flag => "bool".into(),
            OutputKind::One => value,
            OutputKind::Optional => format!("{value} | None"),
            OutputKind::All => format!("list[{value}]"),
        }
    }

    /// Uses the functional syntax, because a key such as `ship-to` is not an identifier.
    fn add_typed_dict(&mut self, name: &str, members: Vec<(&str, String)>) -> String {
        let name = self.names.add(name, Case::Pascal);
        let lines = members.iter().map(|(key, value)| format!("    {}: {value},\n", quoted(key)));
        let members = String::from_iter(lines);
        self.code += &format!("\n\n{name} = _typing.TypedDict(\"{name}\", {{\n{members}}})\n");
        name
    }
}
