//! The table of one predicate's conclusions, a page at a time.
//!
//! The column filters become a query pattern, so filtering uses the indexes.

use maud::{Markup, html};
use tonic::Status;

use super::components::{self, truncated, url};
use super::layout::Page;
use super::request::{PageRequest, literal};
use crate::grpc::{literals, proto};
use crate::http::failure;
use crate::present::time;
use crate::theory::{Pattern, PatternTerm, Symbol, Term};

const PAGE_SIZE: u32 = 100;
const MAX_COLUMNS: usize = 1000;

/// Reads a filter as an SPL term, or as a symbol if it is not a valid term.
fn parse_filter(text: &str) -> Term {
    text.parse().unwrap_or_else(|_| Term::symbol(text))
}

/// The filter text that would match a term. It has quotes only where they are needed.
fn filter_text(term: &Term) -> String {
    match term {
        Term::Symbol(text)
            if !text.is_empty() && text.trim() == &**text && parse_filter(text) == *term =>
        {
            text.to_string()
        }
        _ => term.to_string(),
    }
}

pub(super) async fn page(page_request: PageRequest) -> Result<Page, Status> {
    let (name, negated) = (page_request.text("name"), !page_request.text("negated").is_empty());
    let arity = page_request.number("arity")?.unwrap_or(0);
    if arity > MAX_COLUMNS {
        return Err(failure::invalid(
            "arity",
            format!("a table shows at most {MAX_COLUMNS} columns"),
        ));
    }
    let filters = Vec::from_iter(
        (1..=arity).map(|nth| format!("c{nth}")).map(|it| (page_request.text(&it).trim(), it)),
    );
    let arguments = filters.iter().map(|(text, _)| match text.is_empty() {
        true => PatternTerm::Wildcard,
        false => PatternTerm::Given(parse_filter(text)),
    });
    let pattern = Pattern {
        predicate: Symbol::new(name),
        arguments: arguments.collect(),
        negated,
        window: None,
    };
    let request = proto::QueryRequest {
        pattern: Some(literal(&pattern.to_string())),
        page_size: PAGE_SIZE,
        page_token: page_request.text("page").into(),
        include_undecided: true,
        ..Default::default()
    };
    let reply = page_request.client.call(request).await?;
    let schemas = page_request.schemas(&page_request.theories().await?).await;
    let columns = schemas.header(&pattern.predicate, arity);

    let link = |negated: bool, page: &str| {
        let (arity, sign) = (arity.to_string(), if negated { "yes" } else { "" });
        let mut parameters =
            vec![("name", name), ("arity", &arity), ("negated", sign), ("page", page)];
        parameters.extend(filters.iter().map(|(text, field)| (&**field, *text)));
        url("/predicate", &parameters)
    };
    let text = pattern.to_string();
    let content = html! {
        div.heading {
            div { a.crumb href="/" { "Predicates" } h1.code { @if negated { span.muted { "not " } } (truncated(name)) span.muted { "/" (arity) } } }
            div.actions {
                nav.switch aria-label="Sign" {
                    @for (sign, word) in [(false, "Positive"), (true, "Negated")] {
                        a href=(link(sign, "")) aria-current=[(sign == negated).then_some("page")] { (word) }
                    }
                }
                a.button href=[components::literal_url("/history", &text, "")] { "History" }
            }
        }
        form.panel action="/predicate" {
            input type="hidden" name="name" value=(name);
            input type="hidden" name="arity" value=(arity);
            @if negated { input type="hidden" name="negated" value="yes"; }
            div.scroll {
                table {
                    thead {
                        tr {
                            @for (column, (text, field)) in columns.iter().zip(&filters) {
                                th { label { (truncated(column)) input name=(field) value=(text) placeholder="any" size="8" autocapitalize="off"; } }
                            }
                            th { "Verdict" }
                            th.number { @if arity > 0 { button { "Filter" } } }
                        }
                    }
                    tbody #rows data-live { @for conclusion in &reply.conclusions { (row(conclusion)) } }
                }
            }
            div #below data-live {
                @if reply.conclusions.is_empty() {
                    (components::empty_state("Nothing matches", html! {
                        p { "A filter takes a whole value. Rows appear here as soon as they follow." }
                        a.button href=[components::literal_url("/ask", &text, "")] { "Ask why not" }
                    }))
                }
                div.foot {
                    span.muted { (components::count_with_noun(reply.conclusions.len() as u64, "row")) " at revision " (reply.revision) }
                    @if !page_request.text("page").is_empty() { a.button href=(link(negated, "")) { "First page" } }
                    @if !reply.next_page_token.is_empty() { a.button rel="next" href=(link(negated, &reply.next_page_token)) { "Next page" } }
                }
            }
        }
    };
    Ok(Page::new(format!("{}/{arity}", truncated(name)), content).live(reply.revision, &text))
}

fn row(conclusion: &proto::Conclusion) -> Markup {
    let (text, literal) = (
        components::text_of(&conclusion.literal),
        conclusion.literal.clone().and_then(literals::replied),
    );
    let window = conclusion.literal.as_ref().and_then(|literal| literal.window);
    html! {
        tr {
            @for term in literal.iter().flat_map(|it| &it.arguments) { td.code { (truncated(&filter_text(term))) } }
            td {
                (components::verdict(conclusion.verdict))
                @if let Some(window) = window {
                    span.muted {
                        @if let Some(start) = window.start { " from " (time::text(start)) }
                        @if let Some(end) = window.end { " until " (time::text(end)) }
                    }
                }
            }
            td.number.links {
                a href=[components::literal_url("/ask", text, "")] { "Why?" }
                a href=[components::literal_url("/history", text, "")] { "History" }
            }
        }
    }
}
