//! Uploads a table, as `ceteris import --into` does, after a preview of its rows and their effect.
//!
//! The script posts the file as the body, and the form's other fields in the query string. The daemon
//! keeps nothing between the preview and the load, so the script sends the file twice.

use axum::extract::Request;
use axum::response::Response;
use encoding_rs::Encoding;
use maud::{Markup, html};
use tonic::Status;

use super::components::{self, count_with_noun, predicate_url, truncated};
use super::layout::Page;
use super::request::PageRequest;
use super::writes;
use crate::daemon::{Error, Reason};
use crate::grpc::proto;
use crate::http::support::run_blocking;
use crate::http::{body, failure};
use crate::sources::TableFile;
use crate::syntax::table::{self, Conventions, DateOrder, DecimalMark, TableSchema, field};
use crate::theory::{ArgumentSort, Diagnostic, Signature, Symbol, Theory};

/// A larger table belongs on the command line, which reads it outside the daemon.
const MAX_FILE_BYTES: usize = 16 << 20;
const MAX_UNPACKED_BYTES: u64 = 64 << 20;
const SAMPLE_ROWS: usize = 5;
const MAX_SAMPLE_COLUMNS: usize = 30;

const DECIMAL_MARKS: [(&str, DecimalMark); 2] =
    [("1,234.5", DecimalMark::Point), ("1.234,5", DecimalMark::Comma)];
const DATE_ORDERS: [(&str, DateOrder); 2] =
    [("31/01/2026", DateOrder::DayFirst), ("01/31/2026", DateOrder::MonthFirst)];
const DELIMITERS: [(&str, u8); 4] =
    [("Comma", b','), ("Semicolon", b';'), ("Tab", b'\t'), ("Vertical bar", b'|')];
/// The flags that hints mention, with the fields that take their place here.
const FLAGS: [(&str, &str); 4] = [
    ("--decimal-mark", "Numbers"),
    ("--date-order", "Dates"),
    ("--delimiter", "Delimiter"),
    ("--encoding", "Encoding"),
];

fn choice<T>(label: &str, name: &str, choices: &[(&str, T)]) -> Markup {
    html! {
        label {
            (label)
            select name=(name) { option value="" { "As the file shows" } @for (text, _) in choices { option { (text) } } }
        }
    }
}

fn chosen<T: Copy>(page_request: &PageRequest, name: &str, choices: &[(&str, T)]) -> Option<T> {
    choices.iter().find(|it| it.0 == page_request.text(name)).map(|it| it.1)
}

pub(super) async fn page(page_request: PageRequest) -> Result<Page, Status> {
    let schemas = page_request.declarations().await?;
    let fields = html! {
        label { "File" span.sort { "CSV, TSV, JSON, .xlsx or .ods" } input name="file" type="file" required; }
        label {
            "Predicate" span.sort { "each row becomes one of its facts" }
            input.code name="name" value=(page_request.text("name")) list="declared" required autocapitalize="off" spellcheck="false";
        }
        datalist #declared { @for it in schemas.declarations() { option value=(it.predicate.as_str()) {} } }
        label {
            "Earlier uploads into this predicate"
            select name="keep" { option value="" { "Replace their rows" } option value="yes" { "Keep their rows" } }
        }
        details {
            summary { "How to read the file" }
            div.fields {
                (choice("Numbers", "decimal_mark", &DECIMAL_MARKS))
                (choice("Dates", "date_order", &DATE_ORDERS))
                (choice("Delimiter", "delimiter", &DELIMITERS))
                label { "Encoding" input name="encoding" placeholder="such as windows-1250"; }
                label { "Sheet" input name="sheet" placeholder="the first visible one"; }
            }
        }
    };
    let buttons = html! {
        button #save .primary formaction="/upload/load" data-after-preview disabled title="Preview the table first" { "Load" }
    };
    let content = html! {
        div.heading { div { a.crumb href="/" { "Predicates" } h1 { "Upload a table" } } }
        (writes::form("/upload/preview", fields, buttons))
    };
    Ok(Page::new("Upload a table", content))
}

/// A table that has been read, and the write that loads it.
struct Upload {
    signature: Signature,
    /// The first rows, the warnings, and what becomes of earlier imports.
    description: Markup,
    change: proto::ApplyRequest,
}

fn conventions(page_request: &PageRequest) -> Result<Conventions, Status> {
    let label = page_request.text("encoding").trim();
    let encoding = Encoding::for_label_no_replacement(label.as_bytes());
    if encoding.is_none() && !label.is_empty() {
        return Err(failure::invalid(
            "Encoding",
            "expected a name such as windows-1250 or shift_jis",
        ));
    }
    Ok(Conventions {
        delimiter: chosen(page_request, "delimiter", &DELIMITERS),
        decimal_mark: chosen(page_request, "decimal_mark", &DECIMAL_MARKS),
        date_order: chosen(page_request, "date_order", &DATE_ORDERS),
        encoding,
        sheet: None,
        max_unpacked_bytes: Some(MAX_UNPACKED_BYTES),
    })
}

/// Replaces a hint about a flag by one about the form.
fn for_form(diagnostic: Diagnostic) -> Diagnostic {
    let hint = diagnostic.hint.as_deref().unwrap_or_default();
    match FLAGS.iter().find(|(flag, _)| hint.contains(flag)) {
        Some((_, label)) => {
            diagnostic.with_hint(format!("set “{label}” under “How to read the file”"))
        }
        None => diagnostic,
    }
}

fn refused(errors: impl IntoIterator<Item = Diagnostic>) -> Status {
    Error::refusal(Reason::InvalidInput, errors.into_iter().map(for_form)).into()
}

impl Upload {
    async fn read(page_request: &PageRequest, request: Request) -> Result<Self, Status> {
        let limit = page_request.client.admit("Apply")?.min(MAX_FILE_BYTES);
        body::require_type(request.headers(), "application/octet-stream")?;
        let bytes = body::read(request.into_body(), limit).await?;
        let predicate = Symbol::new(page_request.text("name").trim());
        if predicate.is_empty() {
            return Err(failure::invalid("Predicate", "this field needs a value"));
        }
        let schema = page_request
            .declarations()
            .await?
            .schema_for(&predicate)
            .map_err(|it| refused([it]))?;
        let (conventions, memory) = (conventions(page_request)?, page_request.memory());
        let [file_name, sheet] =
            ["file", "sheet"].map(|it| page_request.text(it).trim().to_owned());
        let name = file_name.clone();
        let (text, arity, sample) = run_blocking(move || {
            let mut file =
                TableFile::decode(&name, bytes, conventions).map_err(|it| refused([it]))?;
            memory.admit_text(file.text().unwrap_or_default())?;
            if !sheet.is_empty() {
                file.select_sheet(sheet);
            }
            let rows = file
                .read(&name, std::slice::from_ref(&schema), conventions, &|_| ())
                .map_err(refused)?;
            let arity = rows.column_names.first().map_or(0, |it| it.names.len());
            Ok((table::to_spl(&rows), arity, sample(&rows, &schema)))
        })
        .await?;

        let mut earlier = page_request.theories().await?;
        earlier.retain(|it| !it.from_file && table::imported_into(&it.name) == Some(&*predicate));
        let keeps_earlier = page_request.has("keep");
        let mut copy = 1;
        let name = loop {
            let name = table::import_name(&predicate, &file_name, copy);
            let is_taken = keeps_earlier && earlier.iter().any(|it| it.name == name);
            if !is_taken || page_request.theory(&name).await?.1 == text {
                break name;
            }
            copy += 1;
        };
        let description = html! {
            (sample)
            @if !earlier.is_empty() {
                p #earlier {
                    @if keeps_earlier { "These rows count in addition to those of " } @else { "These rows replace those of " }
                    code { (truncated(&Vec::from_iter(earlier.iter().map(|it| &*it.name)).join(", "))) } "."
                }
            }
        };
        let change = proto::ApplyRequest {
            put_theories: vec![proto::PutTheoryRequest { name, text }],
            delete_imports: Vec::from_iter((!keeps_earlier).then(|| predicate.as_str().to_owned())),
            ..writes::empty_change(page_request)
        };
        Ok(Self { signature: Signature { name: predicate, arity }, description, change })
    }
}

/// Shows how the first rows were read.
fn sample(rows: &Theory, schema: &TableSchema) -> Markup {
    let names = rows.column_names.iter().flat_map(|it| &it.names);
    let sort = |index: usize| match schema {
        TableSchema::Declared(declaration) => &declaration.arguments[index].sort,
        _ => &ArgumentSort::Any,
    };
    let warnings = Vec::from_iter(rows.warnings().iter().cloned().map(for_form));
    html! {
        h2 { "The file has " (count_with_noun(rows.facts.len() as u64, "row")) }
        @if !matches!(schema, TableSchema::Declared(_)) {
            p.muted { "The predicate is not declared, so the columns become its arguments in their order." }
        }
        div #sample .scroll {
            table {
                thead { tr { @for name in names.take(MAX_SAMPLE_COLUMNS) { th { (truncated(name)) } } } }
                tbody {
                    @for fact in rows.facts.iter().take(SAMPLE_ROWS) {
                        tr {
                            @for (index, term) in fact.literal.arguments.iter().enumerate().take(MAX_SAMPLE_COLUMNS) {
                                td.code.unbroken { (truncated(&field::text(term, sort(index)))) }
                            }
                        }
                    }
                }
            }
        }
        (components::diagnostics(&warnings, |_| None))
    }
}

pub(super) async fn preview(page_request: PageRequest, request: Request) -> Response {
    writes::respond(async {
        let Upload { description, change, .. } = Upload::read(&page_request, request).await?;
        let effect = match page_request.client.admit("WhatIf") {
            Ok(_) => writes::trial(&writes::try_change(&page_request, change, Vec::new()).await?),
            // A token that writes only facts may load a table, and so must get through its preview.
            Err(_) => html! { div.notice.warning { "The effect is not shown, because that needs a token that may write theories." } },
        };
        Ok(html! { (description) (effect) })
    })
    .await
}

pub(super) async fn load(page_request: PageRequest, request: Request) -> Response {
    writes::respond(async {
        let Upload { signature, description, change } = Upload::read(&page_request, request).await?;
        let commit = page_request.client.call(change).await?.commit.unwrap_or_default();
        let link = html! { a.button.primary href=(predicate_url("/predicate", &signature, false)) { "Show the table" } };
        Ok(writes::saved(&commit, description, link))
    })
    .await
}
