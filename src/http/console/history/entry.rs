//! Shows one revision: who wrote it and why, what was written, and which verdicts changed.

use std::collections::HashSet;

use maud::{Markup, html};

use crate::grpc::proto;
use crate::http::console::components::{self, count, text_of, truncated, url};
use crate::http::console::request::PageRequest;
use crate::http::console::times;
use crate::theory::Printable;

/// How many theories, facts and changes the list of revisions shows of each.
const MAX_ITEMS: usize = 8;
const MAX_EXPLAINED_CHANGES: usize = 2;

/// The literals, in SPL, that the explanations of a revision's changes mention.
pub(super) type Causes = HashSet<String>;

/// The facts that a revision wrote, each with its verb.
pub(super) fn facts(revision: &proto::Revision) -> Vec<(&'static str, &proto::Literal)> {
    let lists = [
        ("retract", &revision.retracted),
        ("assert", &revision.asserted),
        ("schedule", &revision.rescheduled),
    ];
    let all =
        lists.into_iter().flat_map(|(verb, facts)| facts.iter().map(move |fact| (verb, fact)));
    // A fact that is asserted with an expiry is also among the rescheduled.
    let mut seen = HashSet::new();
    all.filter(|&(verb, fact)| seen.insert(&fact.text) || verb != "schedule").collect()
}

/// The changes of verdict, without those that only repeat what was asserted or retracted.
fn consequences(revision: &proto::Revision) -> Vec<&proto::Change> {
    let written: HashSet<_> = facts(revision).into_iter().map(|it| &*it.1.text).collect();
    revision.changes.iter().filter(|it| !written.contains(text_of(&it.literal))).collect()
}

pub(super) fn has_hidden_facts(revision: &proto::Revision) -> bool {
    facts(revision).len() > MAX_ITEMS
}

/// Explains the first consequences just before and just after the revision. A fact that was
/// retracted may appear only in the former.
pub(super) async fn causes(page_request: &PageRequest, revision: &proto::Revision) -> Causes {
    let (mut causes, mut changes) = (Causes::new(), consequences(revision));
    changes.truncate(MAX_EXPLAINED_CHANGES);
    for change in changes {
        for at in [revision.revision, revision.revision - 1] {
            let request = proto::ExplainRequest {
                literal: change.literal.clone(),
                at_revision: Some(at),
                ..Default::default()
            };
            // The entry is still right if an explanation exceeds its budget or is no longer kept.
            let reply = page_request.client.call(request).await.unwrap_or_default();
            let nodes = reply.explanation.unwrap_or_default().nodes;
            causes.extend(nodes.into_iter().filter_map(|it| Some(it.literal?.text)));
        }
    }
    causes
}

/// An item of the timeline. The facts that bear on its changes come first, so that none is cut off.
pub(super) fn abridged(revision: &proto::Revision, pattern: &str, causes: &Causes) -> Markup {
    let (mut facts, mut changes) = (facts(revision), consequences(revision));
    if !pattern.is_empty() {
        changes = revision.changes.iter().collect();
    }
    let changed: HashSet<_> = revision.changes.iter().map(|it| text_of(&it.literal)).collect();
    facts.sort_by_key(|(_, fact)| (!causes.contains(&fact.text), !changed.contains(&*fact.text)));
    let lengths = [revision.theories.len(), facts.len(), changes.len()];
    let hidden: usize = lengths.iter().map(|it| it.saturating_sub(MAX_ITEMS)).sum();
    let items = html! {
        @for name in revision.theories.iter().take(MAX_ITEMS) { (theory(revision, name)) }
        @for &(verb, literal) in facts.iter().take(MAX_ITEMS) { (fact(revision, verb, literal, causes.contains(&literal.text))) }
        @for it in changes.iter().take(MAX_ITEMS) { (change(revision, it)) }
        @if hidden > 0 || revision.partial {
            li.change {
                a.more href=(components::revision_url(revision.revision, pattern)) {
                    @if revision.partial { "Show the rest" } @else { "Show " (count(hidden as u64)) " more" }
                }
            }
        }
    };
    with_items(revision, items)
}

pub(super) fn with_items(revision: &proto::Revision, items: Markup) -> Markup {
    html! {
        li {
            div.stamp {
                strong { "Revision " (revision.revision) }
                @if !revision.changes_only { span.muted { (times::local(revision.time)) } }
                span { (truncated(&revision.author)) }
            }
            div {
                @for line in revision.note.lines() { p.note { (Printable(line)) } }
                ul.changes { (items) }
            }
        }
    }
}

pub(super) fn theory(revision: &proto::Revision, name: &str) -> Markup {
    let link = url("/theory/compare", &[("name", name), ("to", &revision.revision.to_string())]);
    html! { li.change { span.flip.muted { "theory" } a.code href=(link) { (truncated(name)) } } }
}

pub(super) fn fact(
    revision: &proto::Revision,
    verb: &str,
    fact: &proto::Literal,
    is_cause: bool,
) -> Markup {
    html! {
        li.change.cause[is_cause] {
            span.flip.muted { (verb) }
            span {
                (components::dated_literal(fact, None))
                @if verb != "retract" { (times::lifetime(revision.starts_at, revision.expires_at)) }
                @if is_cause { " " span.badge.scheduled { "bears on the change" } }
            }
        }
    }
}

pub(super) fn change(revision: &proto::Revision, change: &proto::Change) -> Markup {
    let link =
        components::literal_url("/ask", text_of(&change.literal), &revision.revision.to_string());
    components::change(change, link)
}
