//! The home page, which shows the size of the database and lists its predicates.

use maud::{Markup, html};
use tonic::Status;

use super::components::{self, count, truncated, url};
use super::layout::Page;
use super::request::PageRequest;
use crate::grpc::proto;
use crate::syntax::table::Schemas;
use crate::theory::Symbol;

const MAX_ROWS: usize = 200;

pub(super) async fn page(page_request: PageRequest) -> Result<Page, Status> {
    let (status, filter) =
        (page_request.status().await?, page_request.text("q").trim().to_lowercase());
    let (mut found, mut page_token) = (Vec::new(), String::new());
    loop {
        let request = proto::ListPredicatesRequest { page_token, include_on_demand: false };
        let page = page_request.client.call(request).await?;
        found.extend(
            page.predicates.into_iter().filter(|it| it.name.to_lowercase().contains(&filter)),
        );
        page_token = page.next_page_token;
        if page_token.is_empty() || found.len() > MAX_ROWS {
            break;
        }
    }
    let theories = page_request.theories().await?;
    let schemas = page_request.schemas(&theories).await;
    let tiles = [
        ("Conclusions", status.conclusions),
        ("Facts", status.facts),
        ("Rules", status.rules),
        ("Revision", status.revision),
    ];
    let content = html! {
        div.heading {
            div { h1 { "Predicates" } p.muted { "All that follows from the facts and the rules." } }
            form.search role="search" {
                input type="search" name="q" value=(page_request.text("q")) placeholder="Find a predicate" aria-label="Find a predicate";
                button { "Find" }
            }
        }
        div #overview data-live {
            @if !status.folder_problem.is_empty() { div.notice.error { (status.folder_problem) } }
            @if !status.clock_problem.is_empty() { div.notice.error { "The clock is stuck: " (status.clock_problem) } }
            @if status.files_in_error > 0 {
                div.notice.error {
                    a href="/theories" { (components::count_with_noun(status.files_in_error, "file")) " in error" }
                    ". The last good version of each stays in force."
                }
            }
            dl.tiles { @for (name, number) in tiles { div.panel { dt { (name) } dd { (count(number)) } } } }
            div.panel { (list(&found, &schemas, filter.is_empty())) }
        }
    };
    Ok(Page::new("Predicates", content).live(status.revision, ""))
}

fn list(predicates: &[proto::Predicate], schemas: &Schemas, is_everything: bool) -> Markup {
    match (predicates.is_empty(), is_everything) {
        (true, true) => components::empty_state(
            "Nothing follows yet",
            html! {
                p { "Write some rules and facts here, or assert a fact from a terminal:" }
                pre { "ceteris assert '(bird tweety)'" }
                a.button.primary href="/edit" { "Write a theory" }
            },
        ),
        (true, false) => components::empty_state(
            "No predicate has that in its name",
            html! {
                p { "Only predicates with conclusions are listed. " a href="/" { "Show them all" } "." }
            },
        ),
        (false, _) => html! {
            div.scroll {
                table {
                    thead { tr { th { "Predicate" } th.number { "Proved" } th.number { "Negated" } th.number { "Undecided" } } }
                    tbody { @for predicate in predicates.iter().take(MAX_ROWS) { (row(predicate, schemas)) } }
                }
            }
            @if predicates.len() > MAX_ROWS { p.foot.muted { "These are the first " (MAX_ROWS) ". Find the others by name." } }
        },
    }
}

fn row(predicate: &proto::Predicate, schemas: &Schemas) -> Markup {
    let proto::Predicate { name, arity, proved, proved_negated, undecided } = predicate;
    let link = |negated: bool| {
        let sign = if negated { "yes" } else { "" };
        url("/predicate", &[("name", name), ("arity", &arity.to_string()), ("negated", sign)])
    };
    let symbol = Symbol::new(name);
    let columns = match schemas.arity(&symbol) == Some(*arity as usize) {
        true => format!(" {}", schemas.header(&symbol, *arity as usize).join(", ")),
        false => format!("/{arity}"),
    };
    html! {
        tr {
            td.code { a href=(link(*proved == 0 && *proved_negated > 0)) { (truncated(name)) } span.muted { (truncated(&columns)) } }
            @for (number, negated) in [(proved, Some(false)), (proved_negated, Some(true)), (undecided, None)] {
                td.number.faint[*number == 0] { a.plain href=[negated.filter(|_| *number > 0).map(link)] { (count(*number)) } }
            }
        }
    }
}
