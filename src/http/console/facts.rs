//! The form that adds, changes or removes one asserted fact.
//!
//! The form for a new fact is selected by `name` and `arity`, and the form for an existing fact by
//! the literal `q`. Both post their fields to [`preview`] and [`save`].

use axum::extract::Request;
use axum::response::Response;
use maud::{Markup, html};
use tonic::{Code, Status};

use super::components::{self, predicate_url, truncated};
use super::layout::Page;
use super::request::{PageRequest, literal};
use super::{catalog, times, writes};
use crate::grpc::{literals, proto, refusal};
use crate::http::failure;
use crate::present::time;
use crate::syntax::table::field;
use crate::theory::{Argument, ArgumentSort, Literal, Signature, Term};

/// The fact that a form is about.
struct Subject {
    /// The fact as it was when the form was opened, unless it is new.
    original: Option<Literal>,
    signature: Signature,
    negated: bool,
    columns: Vec<(String, Argument)>,
}

impl Subject {
    async fn read(page_request: &PageRequest) -> Result<Self, Status> {
        let original = page_request.has("q").then(|| page_request.text("q").parse::<Literal>());
        let original = original.transpose().map_err(|it| failure::invalid("fact", it.message))?;
        let (signature, negated) = match &original {
            Some(fact) => (Signature::of(fact), fact.negated),
            None => (catalog::requested_signature(page_request)?, page_request.has("negated")),
        };
        let columns = catalog::columns(&page_request.declarations().await?, &signature);
        Ok(Self { original, signature, negated, columns })
    }

    fn original_text(&self, index: usize) -> Option<String> {
        let term = &self.original.as_ref()?.arguments[index];
        // A browser drops the line breaks from a field.
        Some(field::text(term, &self.columns[index].1.sort).replace(['\r', '\n'], ""))
    }

    /// The fact that the fields describe. An untouched field keeps its value, even one that is not
    /// of its column's sort.
    fn entered(&self, page_request: &PageRequest) -> Result<Literal, Status> {
        let mut arguments = Vec::new();
        for (index, (parameter, Argument { name, sort })) in self.columns.iter().enumerate() {
            let text = page_request.text(parameter);
            let term = match &self.original {
                Some(fact) if self.original_text(index).as_deref() == Some(text) => {
                    Ok(fact.arguments[index].clone())
                }
                _ if text.trim().is_empty() => Err("this field needs a value".to_owned()),
                _ => field::read(text, sort),
            };
            arguments.push(term.map_err(|cause| failure::invalid(name, cause))?);
        }
        let (predicate, window) =
            (self.signature.name.clone(), self.original.as_ref().and_then(|it| it.window));
        Ok(Literal { predicate, arguments, negated: self.negated, window })
    }

    fn table_url(&self) -> String {
        predicate_url("/predicate", &self.signature, self.negated)
    }
}

async fn find(
    page_request: &PageRequest,
    fact: &Literal,
) -> Result<Option<proto::AssertedFact>, Status> {
    let request = proto::ListFactsRequest {
        patterns: vec![literal(&fact.to_string())],
        ..Default::default()
    };
    // A pattern without a window also matches the fact's windows.
    let is_it = |it: &proto::AssertedFact| {
        it.literal.clone().and_then(literals::replied).as_ref() == Some(fact)
    };
    Ok(page_request.client.call(request).await?.facts.into_iter().find(is_it))
}

fn time_text(time: Option<i64>) -> String {
    time.map(time::text).unwrap_or_default()
}

pub(super) async fn page(page_request: PageRequest) -> Result<Page, Status> {
    if !page_request.has("q") && !page_request.has("name") {
        return choice_page(&page_request).await;
    }
    let subject = Subject::read(&page_request).await?;
    let asserted = match &subject.original {
        None => None,
        Some(fact) => match find(&page_request, fact).await? {
            None => return Ok(not_asserted_page(&subject, fact)),
            asserted => asserted,
        },
    };
    let is_removal = asserted.is_some() && page_request.has("remove");
    let (title, verb) = match (&asserted, is_removal) {
        (None, _) => ("Add a fact", "Add"),
        (Some(_), false) => ("Change a fact", "Save"),
        (Some(_), true) => ("Remove a fact", "Remove"),
    };
    let proto::AssertedFact { literal: stored, starts_at, expires_at } =
        asserted.unwrap_or_default();
    let fields = html! {
        @for name in ["q", "name", "arity", "negated", "remove"] {
            @if page_request.has(name) { input type="hidden" name=(name) value=(page_request.text(name)); }
        }
        input type="hidden" name="old_expiry" value=(time_text(expires_at));
        @if let Some(stored) = &stored { p #stored { (components::dated_literal(stored, None)) (times::lifetime(starts_at, expires_at)) } }
        @if !is_removal {
            @for (index, (parameter, column)) in subject.columns.iter().enumerate() {
                (value_field(parameter, column, &subject.original_text(index).unwrap_or_default()))
            }
            div.fields {
                (times::picker("Starts, if not at once", "starts", &time_text(starts_at)))
                (times::picker("Expires, if ever", "expires", &time_text(expires_at)))
            }
        }
    };
    let buttons = html! {
        button #save .primary.danger[is_removal] formaction="/fact/save" { (verb) }
        @if stored.is_some() && !is_removal { a #remove .button.apart href=(page_request.url_with(&[("remove", "yes")])) { "Remove…" } }
    };
    let content = html! {
        (heading(&subject, title))
        (writes::form("/fact/preview", fields, buttons))
    };
    Ok(Page::new(title, content))
}

fn heading(subject: &Subject, title: &str) -> Markup {
    let Signature { name, arity } = &subject.signature;
    html! {
        div.heading {
            div { a.crumb href=(subject.table_url()) { @if subject.negated { "not " } (truncated(name)) "/" (arity) } h1 { (title) } }
        }
    }
}

fn value_field(parameter: &str, Argument { name, sort }: &Argument, value: &str) -> Markup {
    let choices = match sort {
        ArgumentSort::OneOf(members) => members.to_vec(),
        ArgumentSort::Boolean => vec![Term::symbol("true"), Term::symbol("false")],
        _ => Vec::new(),
    };
    let choices = Vec::from_iter(choices.iter().map(|it| field::text(it, sort)));
    // A list or a date picker cannot hold a stored value that is not of the column's sort.
    let fits = value.is_empty() || field::read(value, sort).is_ok_and(|it| sort.admits(&it));
    html! {
        label {
            (truncated(name)) @if choices.is_empty() && *sort != ArgumentSort::Any { span.sort { (sort) } }
            @if fits && !choices.is_empty() {
                select name=(parameter) required {
                    option value="" {}
                    @for choice in &choices { option value=(choice) selected[choice == value] { (truncated(choice)) } }
                }
            } @else {
                input.code name=(parameter) value=(value) type=[(fits && *sort == ArgumentSort::Date).then_some("date")]
                    required autofocus[parameter == "c1"] autocapitalize="off" spellcheck="false";
            }
        }
    }
}

fn not_asserted_page(subject: &Subject, fact: &Literal) -> Page {
    let (title, text) = ("This fact is not asserted", fact.to_string());
    let content = html! {
        (heading(subject, title))
        div.panel.padded {
            p { code { (truncated(&text)) } " may have expired or been removed. If a theory, a table or a rule gives it, change it there." }
            div.actions { a.button href=[components::literal_url("/ask", &text, "")] { "Ask how it stands" } }
        }
    };
    Page::new(title, content)
}

/// Asks which predicate the new fact has.
async fn choice_page(page_request: &PageRequest) -> Result<Page, Status> {
    const MAX_CHOICES: usize = 60;
    let schemas = page_request.declarations().await?;
    let mut known = catalog::read(page_request).await?;
    known.retain(|_, it| !it.is_on_demand);
    catalog::add_declared(&mut known, &schemas);
    let content = html! {
        div.heading { div { a.crumb href="/" { "Predicates" } h1 { "Add a fact" } } }
        div.panel.padded {
            @if !known.is_empty() {
                h2 { "Choose its predicate" }
                div.chips {
                    @for it in known.keys().take(MAX_CHOICES) {
                        a.chip href=(predicate_url("/fact", it, false)) { (truncated(&it.name)) span.muted { "/" (it.arity) } }
                    }
                }
            }
            form.inline action="/fact" {
                label { @if known.is_empty() { "Predicate" } @else { "Another predicate" } input.code name="name" required autocapitalize="off"; }
                label { "Number of values" input name="arity" type="number" min="0" max="1000" value="1" required; }
                button { "Continue" }
            }
        }
    };
    Ok(Page::new("Add a fact", content))
}

/// The write that a submitted form asks for.
struct Edit {
    subject: Subject,
    change: proto::ApplyRequest,
}

impl Edit {
    async fn read(page_request: &PageRequest) -> Result<Self, Status> {
        let subject = Subject::read(page_request).await?;
        let entered =
            (!page_request.has("remove")).then(|| subject.entered(page_request)).transpose()?;
        let removed = subject.original.as_ref().filter(|&it| Some(it) != entered.as_ref());
        // After a lost reply, the user's own write would look like someone else's.
        if !writes::is_repeat(page_request) {
            check_unchanged(page_request, subject.original.as_ref(), entered.as_ref()).await?;
        }
        let messages =
            |fact: Option<&Literal>| Vec::from_iter(fact.map(|it| literal(&it.to_string())));
        let change = proto::ApplyRequest {
            assert_facts: messages(entered.as_ref()),
            retract_facts: messages(removed),
            starts_at: times::read("starts", page_request.text("starts"))?,
            expires_at: times::read("expires", page_request.text("expires"))?,
            ..writes::empty_change(page_request)
        };
        Ok(Self { subject, change })
    }
}

/// Refuses a write that would bring back a removed fact, or overwrite an expiry that the user has
/// not seen.
async fn check_unchanged(
    page_request: &PageRequest,
    original: Option<&Literal>,
    entered: Option<&Literal>,
) -> Result<(), Status> {
    let conflict = |cause: String| Err(refusal(Code::Aborted, "FACT_CHANGED", cause));
    if let Some(original) = original {
        match find(page_request, original).await? {
            None => {
                return conflict(
                    "this fact has expired or been removed since you opened it".into(),
                );
            }
            Some(it) if time_text(it.expires_at) != page_request.text("old_expiry") => {
                return conflict(
                    "this fact's expiry has changed since you opened it; reload the page".into(),
                );
            }
            Some(_) => {}
        }
    }
    if let Some(new) = entered.filter(|&it| Some(it) != original)
        && find(page_request, new).await?.is_some()
    {
        let text = truncated(&new.to_string());
        return conflict(format!("`{text}` is asserted already; change it from its table"));
    }
    Ok(())
}

/// Warns of each retracted fact that its answer shows to be proved still.
fn still_proved(retracted: &[proto::Literal], answers: &[proto::Answer]) -> Markup {
    html! {
        @for (fact, _) in retracted.iter().zip(answers).filter(|it| it.1.proved) {
            div.notice.warning {
                code { (truncated(&fact.text)) } " stays proved, because a theory, a table or a rule gives it too. "
                a href=[components::literal_url("/ask", &fact.text, "")] { "Why?" }
            }
        }
    }
}

pub(super) async fn preview(page_request: PageRequest, request: Request) -> Response {
    writes::respond(async {
        let page_request = page_request.with_fields_of("WhatIf", request).await?;
        let Edit { change, .. } = Edit::read(&page_request).await?;
        let checks = change.retract_facts.clone();
        let trial = writes::try_change(&page_request, change.clone(), checks).await?;
        Ok(html! {
            (summary(&change))
            (still_proved(&change.retract_facts, &trial.answers))
            @if change.starts_at.is_some() { p.muted { "The preview shows the present, and not what happens when the fact starts." } }
            (writes::trial(&trial))
        })
    })
    .await
}

pub(super) async fn save(page_request: PageRequest, request: Request) -> Response {
    writes::respond(async {
        let page_request = page_request.with_fields_of("Apply", request).await?;
        let Edit { subject, change } = Edit::read(&page_request).await?;
        let commit = page_request.client.call(change.clone()).await?.commit.unwrap_or_default();
        let check = proto::CheckRequest { literals: change.retract_facts.clone(), ..Default::default() };
        // The write has succeeded, so a failure here must not make it look refused.
        let answers = page_request.client.call(check).await.unwrap_or_default().answers;
        let details = html! { (summary(&change)) (still_proved(&change.retract_facts, &answers)) };
        let links = html! {
            a.button.primary href=(subject.table_url()) { "Show the table" }
            a.button href=(predicate_url("/fact", &subject.signature, subject.negated)) { "Add another fact" }
        };
        Ok(writes::saved(&commit, details, links))
    })
    .await
}

fn summary(change: &proto::ApplyRequest) -> Markup {
    html! {
        ul.changes {
            @for fact in &change.retract_facts { li.change { span.verb { "remove" } span.code { (truncated(&fact.text)) } } }
            @for fact in &change.assert_facts {
                li.change { span.verb { "add" } span { span.code { (truncated(&fact.text)) } (times::lifetime(change.starts_at, change.expires_at)) } }
            }
        }
    }
}
