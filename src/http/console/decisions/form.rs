//! Builds a form from the JSON Schema of a decision's input, and the document from the form's fields.
//!
//! Each field is named by its path, such as `$.lines[0].price`, as the daemon's errors name it. The
//! field with the path of a list holds the list's length. An optional object is treated as a list of
//! at most one element. The buttons `add` and `remove` submit the form, so lists need no script.

use maud::{Markup, html};
use serde_json::Value;
use serde_json::value::RawValue;
use tonic::Status;

use crate::http::console::components::truncated;
use crate::http::console::request::PageRequest;
use crate::http::failure;

/// The most elements in all lists of a form together.
const MAX_ELEMENTS: usize = 200;

#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    pub name: &'a str,
    /// The schema of the member's value, if that is not `null`.
    pub schema: &'a Value,
    is_required: bool,
    default: &'a Value,
}

/// The members of an object's schema: the required ones in their declared order, and then the others.
pub(super) fn members(schema: &Value) -> Vec<Member<'_>> {
    let required = schema["required"].as_array().map_or(&[][..], Vec::as_slice);
    let place = |name: &str| required.iter().position(|it| *it == name);
    let mut members = Vec::new();
    for (name, schema) in schema["properties"].as_object().into_iter().flatten() {
        let (default, schema) = (&schema["default"], schema["anyOf"].get(0).unwrap_or(schema));
        members.push(Member { name, schema, is_required: place(name).is_some(), default });
    }
    members.sort_by_key(|it| place(it.name).unwrap_or(usize::MAX));
    members
}

/// Returns the form's fields with the values that the request has, and the document that they make.
pub(super) fn build(
    page_request: &PageRequest,
    schema: &Value,
) -> Result<(Markup, String), Status> {
    let mut builder = FormBuilder { page_request, elements: 0, focuses_next: false };
    builder.object(schema, &Path { submitted: "$".into(), shown: "$".into() })
}

/// A field's name in the request and in the new form. They differ after a removed element.
struct Path {
    submitted: String,
    shown: String,
}

impl Path {
    fn join(&self, submitted: &str, shown: &str) -> Self {
        Self { submitted: self.submitted.clone() + submitted, shown: self.shown.clone() + shown }
    }
}

/// The fields of one value, and its JSON unless it is absent.
type Part = (Markup, Option<String>);

struct FormBuilder<'a> {
    page_request: &'a PageRequest,
    elements: usize,
    /// Set from the start of a newly added element until its first field.
    focuses_next: bool,
}

impl FormBuilder<'_> {
    fn object(&mut self, schema: &Value, path: &Path) -> Result<(Markup, String), Status> {
        let (mut fields, mut pairs) = (Vec::new(), Vec::new());
        for member in members(schema) {
            let step = format!(".{}", member.name);
            let (markup, json) = self.value(member, &path.join(&step, &step))?;
            fields.push(markup);
            pairs.extend(json.map(|json| format!("{}: {json}", Value::from(member.name))));
        }
        Ok((
            html! { div.members { @for it in fields { (it) } } },
            format!("{{{}}}", pairs.join(", ")),
        ))
    }

    fn value(&mut self, member: Member<'_>, path: &Path) -> Result<Part, Status> {
        match member.schema["type"].as_str() {
            Some("array") => {
                let (markup, elements) = self.elements(member, &member.schema["items"], path)?;
                Ok((markup, Some(format!("[{}]", elements.join(", ")))))
            }
            Some("object") if member.is_required => {
                let (fields, json) = self.object(member.schema, path)?;
                Ok((
                    html! { fieldset { @if !member.name.is_empty() { legend { (truncated(member.name)) } } (fields) } },
                    Some(json),
                ))
            }
            Some("object") => self
                .elements(member, member.schema, path)
                .map(|(markup, mut json)| (markup, json.pop())),
            _ => Ok(self.scalar(member, path)),
        }
    }

    fn elements(
        &mut self,
        member: Member<'_>,
        schema: &Value,
        path: &Path,
    ) -> Result<(Markup, Vec<String>), Status> {
        let most = if member.schema["type"] == "array" { usize::MAX } else { 1 };
        let submitted = self
            .page_request
            .number::<usize>(&path.submitted)?
            .unwrap_or(member.is_required.into());
        let length = submitted
            .saturating_add((self.page_request.text("add") == path.submitted).into())
            .min(most);
        self.elements = self.elements.saturating_add(length);
        if self.elements > MAX_ELEMENTS {
            return Err(failure::too_large(format!(
                "a form has at most {MAX_ELEMENTS} elements; use `ceteris decide`"
            )));
        }
        let (mut fields, mut values) = (Vec::new(), Vec::new());
        for index in 0..length {
            let element = path.join(&format!("[{index}]"), &format!("[{}]", values.len()));
            if self.page_request.text("remove") == element.submitted {
                continue;
            }
            self.focuses_next |= index == submitted;
            let (markup, json) = self.value(
                Member { name: "", schema, is_required: true, default: &Value::Null },
                &element,
            )?;
            values.push(json.unwrap_or_else(|| "null".into()));
            fields.push(html! { div.element { (markup) button.small name="remove" value=(element.shown) formaction="/decision" formnovalidate { "Remove" } } });
        }
        let markup = html! {
            fieldset {
                legend { (truncated(member.name)) }
                input type="hidden" name=(path.shown) value=(values.len());
                @for it in fields { (it) }
                @if values.len() < most { button.small name="add" value=(path.shown) formaction="/decision" formnovalidate { "Add" } }
            }
        };
        Ok((markup, values))
    }

    fn scalar(
        &mut self,
        Member { name, schema, is_required, default }: Member<'_>,
        path: &Path,
    ) -> Part {
        let (text, has_focus) = (
            self.page_request.text(&path.submitted).trim(),
            std::mem::take(&mut self.focuses_next),
        );
        let (kind, truths) =
            (schema["type"].as_str().unwrap_or_default(), [true, false].map(Value::from));
        let choices = if kind == "boolean" {
            Some(&truths[..])
        } else {
            schema["enum"].as_array().map(Vec::as_slice)
        };
        let label = |value: &Value| {
            truncated(&value.as_str().map_or_else(|| value.to_string(), String::from))
        };
        let blank =
            if default.is_null() { String::new() } else { format!("{} (default)", label(default)) };
        let markup = html! {
            label {
                (truncated(name))
                @if !is_required { span.sort { "optional" } }
                @if let Some(choices) = choices {
                    select name=(path.shown) required[is_required] autofocus[has_focus] aria-label=[name.is_empty().then_some(&path.shown)] {
                        option value="" { (blank) }
                        @for it in choices { @let json = it.to_string(); option value=(json) selected[json == text] { (label(it)) } }
                    }
                } @else {
                    input name=(path.shown) value=(text) placeholder=(blank) required[is_required] autofocus[has_focus]
                        aria-label=[name.is_empty().then_some(&path.shown)] type=[(schema["format"] == "date").then_some("date")]
                        autocapitalize="off" spellcheck="false";
                }
            }
        };
        // Any other text is sent as a string, so that the daemon's error says what the field needs.
        let is_scalar =
            serde_json::from_str::<&RawValue>(text).is_ok() && !text.starts_with(['[', '{', 'n']);
        let json = if is_scalar && kind != "string" {
            text.to_owned()
        } else {
            Value::from(text).to_string()
        };
        (markup, (!text.is_empty()).then_some(json))
    }
}
