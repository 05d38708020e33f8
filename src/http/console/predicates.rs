//! The home page, which shows the size of the database and lists its predicates.

use maud::{Markup, html};
use tonic::Status;

use super::catalog::{self, Catalog, PredicateEntry};
use super::components::{self, count, predicate_url, truncated};
use super::layout::Page;
use super::paging::{Paging, Total};
use super::request::PageRequest;
use crate::syntax::table::Schemas;
use crate::theory::Signature;

const PAGE_SIZE: usize = 200;

pub(super) async fn page(page_request: PageRequest) -> Result<Page, Status> {
    let (status, paging) = (page_request.status().await?, Paging::read(&page_request, PAGE_SIZE)?);
    // The listing fails while the clock is stuck, and the page must still report that.
    let catalog = catalog::read(&page_request).await;
    let schemas = page_request.declarations().await?;
    let tiles = [
        ("Conclusions", status.conclusions),
        ("Facts", status.facts),
        ("Rules", status.rules),
        ("Revision", status.revision),
    ];
    let content = html! {
        div.heading {
            div { h1 { "Predicates" } p.muted { "All that follows from the facts and the rules." } }
            div.actions {
                form.search role="search" autocomplete="off" data-question {
                    input type="search" name="q" value=(page_request.text("q")) placeholder="Find a predicate" aria-label="Find a predicate";
                    button { "Find" }
                }
                a.button href="/upload" { "Upload a table" }
                a.button.primary href="/fact" { "Add a fact" }
            }
        }
        div #overview data-live {
            (components::problems(&status))
            dl.tiles { @for (name, number) in tiles { div.panel { dt { (name) } dd { (count(number)) } } } }
            @match catalog {
                Ok(catalog) => div.panel data-answer { (list(&page_request, catalog, &schemas, &paging)) },
                Err(status) => (components::failure(&status.into())),
            }
        }
    };
    Ok(Page::new("Predicates", content))
}

fn list(
    page_request: &PageRequest,
    mut catalog: Catalog,
    schemas: &Schemas,
    paging: &Paging,
) -> Markup {
    catalog::add_declared(&mut catalog, schemas);
    let filter = page_request.text("q").trim().to_lowercase();
    let found =
        Vec::from_iter(catalog.iter().filter(|it| it.0.name.to_lowercase().contains(&filter)));
    match (found.is_empty(), filter.is_empty()) {
        (true, true) => components::empty_state(
            "Nothing follows yet",
            html! {
                p { "Write some rules, and then add facts or upload a table." }
                a.button.primary href="/edit" { "Write a theory" }
            },
        ),
        (true, false) => components::empty_state(
            "No predicate has that in its name",
            html! {
                p { "A predicate is listed if it has conclusions, is declared or is on demand. " a href="/" { "Show them all" } "." }
            },
        ),
        (false, _) => html! {
            div.scroll {
                table {
                    thead { tr { th { "Predicate" } th.number { "Proved" } th.number { "Negated" } th.number { "Undecided" } } }
                    tbody { @for (signature, entry) in paging.of(&found) { (row(signature, entry, schemas)) } }
                }
            }
            (paging.footer(page_request, Total::Exactly(found.len()), "predicate", ""))
        },
    }
}

fn row(signature: &Signature, entry: &PredicateEntry, schemas: &Schemas) -> Markup {
    let Signature { name, arity } = signature;
    let PredicateEntry { proved, proved_negated, undecided, is_on_demand, depends_on_input } =
        *entry;
    let link = |negated: bool| predicate_url("/predicate", signature, negated);
    let columns = match schemas.arity(name) == Some(*arity) {
        true => format!(" {}", schemas.header(name, *arity).join(", ")),
        false => format!("/{arity}"),
    };
    html! {
        tr {
            td.code { a href=(link(proved == 0 && proved_negated > 0)) { (truncated(name)) } span.muted { (truncated(&columns)) } }
            @if is_on_demand {
                td.remark.muted colspan="3" { @if depends_on_input { "depends on a request" } @else { "computed on demand" } }
            } @else {
                @for (number, negated) in [(proved, Some(false)), (proved_negated, Some(true)), (undecided, None)] {
                    td.number.faint[number == 0] { a.plain href=[negated.filter(|_| number > 0).map(link)] { (count(number)) } }
                }
            }
        }
    }
}
