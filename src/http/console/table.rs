//! The table of one predicate's conclusions, a page at a time.
//!
//! The column filters become a query pattern, so filtering uses the indexes.

use std::collections::HashMap;

use maud::{Markup, html};
use tonic::Status;

use super::catalog::{self, PredicateEntry};
use super::components::{self, predicate_url, truncated};
use super::layout::Page;
use super::paging::{Paging, Total};
use super::request::{PageRequest, literal};
use super::times;
use super::view::View;
use crate::grpc::{literals, proto};
use crate::syntax::table::field;
use crate::theory::{Argument, Number, Pattern, PatternTerm, Signature, Term};

const PAGE_SIZE: usize = 100;
/// How many stored rows beyond a page are read in order to count them.
const COUNTED_ROWS: usize = 900;
/// The most combinations of the filters' readings that are tried.
const MAX_PATTERNS: usize = 8;
const MAX_SCHEDULED: u32 = 20;
/// A value of up to this length stays on one line, so that no number or date is broken.
const MAX_UNBROKEN_BYTES: usize = 32;

/// What a request asks to see.
struct Table<'a> {
    page_request: &'a PageRequest,
    signature: Signature,
    negated: bool,
    columns: Vec<(String, Argument)>,
    entry: PredicateEntry,
    view: View,
    paging: Paging,
}

/// One page of the conclusions that match a pattern.
struct Rows {
    pattern: String,
    conclusions: Vec<proto::Conclusion>,
    total: Total,
    revision: u64,
    warnings: Vec<proto::Diagnostic>,
}

pub(super) async fn page(page_request: PageRequest) -> Result<Page, Status> {
    let signature = catalog::requested_signature(&page_request)?;
    let table = Table {
        page_request: &page_request,
        negated: page_request.has("negated"),
        columns: catalog::columns(&page_request.declarations().await?, &signature),
        entry: catalog::entry(&page_request, &signature).await,
        view: View::of(&page_request),
        paging: Paging::read(&page_request, PAGE_SIZE)?,
        signature,
    };
    let rows = table.search().await;
    let (body, below) = match &rows {
        Ok(rows) => table.render(rows).await,
        Err(status) => {
            (html! {}, html! { div.padded { (components::failure(&status.clone().into())) } })
        }
    };
    let Table { signature, negated, columns, entry, view, .. } = &table;
    let (name, arity) = (truncated(&signature.name), signature.arity);
    let history = rows.ok().and_then(|it| components::literal_url("/history", &it.pattern, ""));
    let content = html! {
        div.heading {
            div {
                a.crumb href="/" { "Predicates" }
                h1.code { @if *negated { span.muted { "not " } } (name) span.muted { "/" (arity) } }
                @if entry.depends_on_input {
                    p.muted { "This predicate depends on a request. Suppose the request's facts below the table." }
                } @else if entry.is_on_demand {
                    p.muted { "This predicate is on demand, so its rows are computed for this page." }
                }
            }
            div.actions {
                nav.switch aria-label="Sign" {
                    @for (sign, word) in [("", "Positive"), ("yes", "Negated")] {
                        a href=(page_request.url_with(&[("negated", sign), ("page", "")])) aria-current=[(sign.is_empty() != *negated).then_some("page")] { (word) }
                    }
                }
                @if let Some(history) = history { a.button href=(history) { "History" } }
                @if !negated && arity > 0 { a.button href=(components::url("/upload", &[("name", &signature.name)])) { "Upload" } }
                a #add-fact .button.primary href=(predicate_url("/fact", signature, *negated)) { "Add a fact" }
            }
        }
        (view.banner(&page_request))
        form.panel action="/predicate" autocomplete="off" data-question {
            input type="hidden" name="name" value=(signature.name.as_str());
            input type="hidden" name="arity" value=(arity);
            @if *negated { input type="hidden" name="negated" value="yes"; }
            div.scroll {
                table {
                    thead {
                        tr {
                            @for (parameter, column) in columns {
                                th { label { (truncated(&column.name)) input name=(parameter) value=(page_request.text(parameter)) placeholder="any" size="8" autocapitalize="off"; } }
                            }
                            th { "Verdict" }
                            th.number { button { "Filter" } }
                        }
                    }
                    tbody #rows data-live data-answer { (body) }
                }
            }
            div #below data-live data-answer { (below) }
            div.suppositions { (view.fields(entry.depends_on_input || !view.is_plain())) button { "Show" } }
        }
    };
    Ok(Page::new(format!("{name}/{arity}"), content))
}

impl Table<'_> {
    fn filters(&self) -> impl Iterator<Item = (&str, &Argument)> {
        self.columns.iter().map(|(parameter, column)| (self.page_request.text(parameter), column))
    }

    fn is_filtered(&self) -> bool {
        self.filters().any(|(text, _)| !text.trim().is_empty())
    }

    /// The patterns that the filters can mean, the most likely first.
    fn patterns(&self) -> Vec<String> {
        let mut combinations = vec![Vec::new()];
        for (text, column) in self.filters() {
            let choices = match text.trim().is_empty() {
                true => vec![PatternTerm::Wildcard],
                false => field::readings(text, &column.sort)
                    .into_iter()
                    .map(PatternTerm::Given)
                    .collect(),
            };
            let extended = choices.iter().flat_map(|choice| {
                combinations.iter().map(move |it| [&it[..], std::slice::from_ref(choice)].concat())
            });
            combinations = extended.take(MAX_PATTERNS).collect();
        }
        let (predicate, negated) = (&self.signature.name, self.negated);
        let pattern =
            |arguments| Pattern { predicate: predicate.clone(), arguments, negated, window: None };
        combinations.into_iter().map(|it| pattern(it).to_string()).collect()
    }

    /// Reads the rows of the first pattern that has any.
    async fn search(&self) -> Result<Rows, Status> {
        let mut patterns = self.patterns();
        let likeliest = self.read(patterns.remove(0)).await?;
        if matches!(likeliest.total, Total::Exactly(0)) {
            for pattern in patterns {
                let other = self.read(pattern).await?;
                if !matches!(other.total, Total::Exactly(0)) {
                    return Ok(other);
                }
            }
        }
        Ok(likeliest)
    }

    /// The number of rows, if the catalog tells it.
    fn stored_total(&self) -> Option<usize> {
        let PredicateEntry { proved, proved_negated, undecided, is_on_demand, .. } = self.entry;
        let is_counted =
            self.view.is_plain() && !is_on_demand && !self.is_filtered() && undecided == 0;
        is_counted.then_some(if self.negated { proved_negated } else { proved } as usize)
    }

    async fn read(&self, pattern: String) -> Result<Rows, Status> {
        let view = self.view.resolve(self.page_request).await?;
        // A short first page spares the daemon from computing the whole answer.
        let is_computed = self.entry.is_on_demand || !self.view.is_plain();
        let wanted = self.paging.items_to_read(if is_computed { PAGE_SIZE } else { COUNTED_ROWS });
        let mut request = proto::QueryRequest {
            pattern: Some(literal(&pattern)),
            include_undecided: true,
            check_names: true,
            context: view.context,
            without: view.without,
            at_revision: view.at_revision,
            at_time: view.at_time,
            ..Default::default()
        };
        let (mut conclusions, mut warnings, mut seen) = (Vec::new(), Vec::new(), 0);
        loop {
            request.page_size = (wanted - seen) as u32;
            let reply = self.page_request.client.call(request.clone()).await?;
            warnings.extend(reply.warnings);
            for conclusion in reply.conclusions {
                conclusions.extend(self.paging.range().contains(&seen).then_some(conclusion));
                seen += 1;
            }
            request.page_token = reply.next_page_token;
            let total = match self.stored_total() {
                _ if request.page_token.is_empty() => Total::Exactly(seen),
                _ if seen < wanted => continue,
                Some(stored) if stored > seen => Total::Exactly(stored),
                _ => Total::MoreThan(seen),
            };
            return Ok(Rows { pattern, conclusions, total, revision: reply.revision, warnings });
        }
    }

    /// The rows that clients have asserted, and the matching facts that have yet to start.
    async fn facts(&self, rows: &Rows) -> Result<[proto::ListFactsResponse; 2], Status> {
        let mut replies = <[proto::ListFactsResponse; 2]>::default();
        if !self.view.is_plain() {
            return Ok(replies);
        }
        let client = &self.page_request.client;
        let patterns = Vec::from_iter(
            rows.conclusions.iter().map(|it| literal(components::text_of(&it.literal))),
        );
        if !patterns.is_empty() {
            replies[0] =
                client.call(proto::ListFactsRequest { patterns, ..Default::default() }).await?;
        }
        let request = proto::ListFactsRequest {
            patterns: vec![literal(&rows.pattern)],
            only_scheduled: true,
            page_size: MAX_SCHEDULED,
            ..Default::default()
        };
        replies[1] = client.call(request).await?;
        Ok(replies)
    }

    /// Renders the table's body, and what stands below it.
    async fn render(&self, rows: &Rows) -> (Markup, Markup) {
        let (facts, failure) = match self.facts(rows).await {
            Ok(facts) => (facts, None),
            Err(status) => (Default::default(), Some(components::failure(&status.into()))),
        };
        let [asserted, scheduled] = facts;
        // Literals are compared by value, because a row may spell a number differently than its fact.
        let value = |it: &Option<proto::Literal>| it.clone().and_then(literals::replied);
        let asserted: HashMap<_, _> =
            asserted.facts.iter().map(|it| (value(&it.literal), it)).collect();
        let body = html! {
            @for it in &rows.conclusions {
                @let fact = asserted.get(&value(&it.literal)).copied();
                (self.row(&it.literal, components::verdict(it.verdict), fact))
            }
            @for fact in &scheduled.facts {
                (self.row(&fact.literal, html! { span.badge.scheduled { "not yet" } }, Some(fact)))
            }
        };
        let misfits =
            self.filters().filter(|it| !it.0.trim().is_empty()).filter_map(|(text, column)| {
                Some(format!(
                    "{}: {}.",
                    column.name.as_str(),
                    field::read(text, &column.sort).err()?
                ))
            });
        let below = html! {
            @if failure.is_some() || !rows.warnings.is_empty() {
                div.padded {
                    @if let Some(failure) = failure { (failure) }
                    (components::diagnostics(&components::read_diagnostics(&rows.warnings), |_| None))
                }
            }
            @if matches!(rows.total, Total::Exactly(0)) && scheduled.facts.is_empty() {
                (components::empty_state(if self.is_filtered() { "Nothing matches" } else { "No rows" }, html! {
                    @for misfit in misfits { p { (components::message_with_code(&misfit)) } }
                    p { @if self.is_filtered() { "A filter takes a whole value. " } "Rows appear here as soon as they follow." }
                    a.button href=[self.view.ask_url(&rows.pattern)] { "Ask why not" }
                }))
            }
            @if !scheduled.next_page_token.is_empty() {
                p.foot.muted { "More facts have yet to start. Filter the table to find them." }
            }
            (self.paging.footer(self.page_request, rows.total, "row", &format!(" at revision {}", rows.revision)))
        };
        (body, below)
    }

    fn row(
        &self,
        message: &Option<proto::Literal>,
        badge: Markup,
        fact: Option<&proto::AssertedFact>,
    ) -> Markup {
        let (text, literal) =
            (components::text_of(message), message.clone().and_then(literals::replied));
        html! {
            tr {
                @for (term, (_, column)) in literal.iter().flat_map(|it| &it.arguments).zip(&self.columns) { (cell(term, column)) }
                td {
                    (badge) (times::window(message.as_ref().and_then(|it| it.window)))
                    @if let Some(fact) = fact { (times::lifetime(fact.starts_at, fact.expires_at)) }
                }
                td.number.links {
                    @if fact.is_some() { a href=[components::literal_url("/fact", text, "")] { "Change" } }
                    a href=[self.view.ask_url(text)] { "Why?" }
                    a.optional href=[components::literal_url("/history", text, "")] { "History" }
                }
            }
        }
    }
}

fn cell(term: &Term, column: &Argument) -> Markup {
    let text = field::text(term, &column.sort);
    let is_unbroken = text.len() <= MAX_UNBROKEN_BYTES && !text.contains(' ');
    html! {
        td.code.unbroken[is_unbroken] {
            (truncated(&text))
            // The number stays, because it may be no time after all.
            @if let Term::Number(Number::Integer(number)) = term {
                @if times::LIKELY_TIMES.contains(number) { span.aside { "as a time, " (times::local(*number)) } }
            }
        }
    }
}
