//! Finds questions in the database for a new user to start from.

use maud::{Markup, html};

use crate::grpc::proto;
use crate::http::console::catalog;
use crate::http::console::components::{self, truncated};
use crate::http::console::request::{PageRequest, literal};
use crate::theory::{Pattern, PatternTerm};

const MAX_SAMPLES: usize = 6;
/// How many predicates are asked for a conclusion.
const MAX_QUERIES: usize = 30;
const MAX_SAMPLE_BYTES: usize = 100;

/// Returns one question for each of a few predicates. Those that rules decide come first, because
/// the explanation of a fact says little.
pub(super) async fn find(page_request: &PageRequest) -> Vec<String> {
    let mut predicates = Vec::from_iter(catalog::read(page_request).await.unwrap_or_default());
    predicates.retain(|(_, entry)| !entry.depends_on_input);
    predicates.sort_by_key(|(_, entry)| (entry.proved_negated == 0, !entry.is_on_demand));
    predicates.truncate(MAX_QUERIES);
    let mut found = Vec::new();
    for (signature, entry) in predicates {
        let arguments = vec![PatternTerm::Wildcard; signature.arity];
        let negated = entry.proved == 0 && entry.proved_negated > 0;
        let pattern =
            Pattern { predicate: signature.name, arguments, negated, window: None }.to_string();
        // Finding a match of an on-demand predicate may take long, so its pattern is the question.
        if entry.is_on_demand {
            found.push((false, pattern));
            continue;
        }
        let request = proto::QueryRequest {
            pattern: Some(literal(&pattern)),
            page_size: 1,
            ..Default::default()
        };
        for it in page_request.client.call(request).await.unwrap_or_default().conclusions {
            found.push((
                it.verdict() == proto::Verdict::Definite,
                components::text_of(&it.literal).to_owned(),
            ));
        }
    }
    found.sort_by_key(|(is_definite, _)| *is_definite);
    found
        .into_iter()
        .map(|it| it.1)
        .filter(|it| it.len() <= MAX_SAMPLE_BYTES)
        .take(MAX_SAMPLES)
        .collect()
}

pub(super) fn invitation(samples: &[String]) -> Markup {
    let advice = html! {
        @if samples.is_empty() {
            p { "Nothing follows yet. " a href="/edit" { "Write a theory" } " or " a href="/fact" { "add a fact" } " first." }
        } @else {
            p { "Ask about a literal, or about a pattern with " code { "_" } " for any value. Try one of these:" }
            div #samples .chips {
                @for sample in samples { a.chip href=[components::literal_url("/ask", sample, "")] { (truncated(sample)) } }
            }
        }
    };
    html! { div.panel { (components::empty_state("Why is it so, or why not?", advice)) } }
}
