//! The forms that edit and delete a theory. The script `editor.js` sends them to `drafts`.

use maud::{Markup, html};
use tonic::Status;

use super::listing::grammar;
use super::{file, links, versions};
use crate::http::console::components::{self, truncated};
use crate::http::console::layout::Page;
use crate::http::console::outlines::read_theory;
use crate::http::console::request::PageRequest;
use crate::http::failure;

/// A browser's text area becomes too slow with more text than this.
const MAX_TEXT_BYTES: usize = 1 << 20;

const STARTER: &str = "(normally birds-fly (bird ?x) (flies ?x))
(normally penguins-walk (penguin ?x) (not (flies ?x)))
(prefer penguins-walk birds-fly)

(given (bird tweety))
";

fn note_field(note: &str) -> Markup {
    html! { label { "Why, for the history" input #note value=(note); } }
}

fn outcome_panel(content: Markup) -> Markup {
    html! { section #outcome .panel.padded aria-live="polite" aria-label="Preview" { (content) } }
}

/// The editor starts from the text in force, from that of a `revision`, or from the present text of
/// a watched `file`.
pub(super) async fn page(page_request: PageRequest) -> Result<Page, Status> {
    let (name, restored) = (page_request.text("name"), page_request.number::<u64>("revision")?);
    let is_of_file = !page_request.text("file").is_empty();
    let (theory, mut text) = match (name, restored) {
        ("", _) => Default::default(),
        (_, None) => page_request.theory(name).await?,
        (_, Some(_)) => versions::in_force(&page_request, name, None).await?.unwrap_or_default(),
    };
    if restored.is_some() {
        text = read_theory(&page_request.client, name, restored).await?.1;
    } else if is_of_file {
        text = file::read(&page_request, &theory).await?;
    }
    if text.len() > MAX_TEXT_BYTES {
        return Err(failure::too_large("this theory is too long to edit here; use `ceteris put`"));
    }
    let (title, note, start) = match restored {
        _ if name.is_empty() => ("New theory".into(), String::new(), String::new()),
        Some(it) => {
            (format!("Restore revision {it}"), format!("Restore revision {it}"), it.to_string())
        }
        None if is_of_file => ("Try a correction".into(), String::new(), "file".into()),
        None => (format!("Edit {}", truncated(name)), String::new(), String::new()),
    };
    let content = html! {
        div.heading {
            div {
                @if name.is_empty() { a.crumb href="/theories" { "Theories" } } @else { (links::breadcrumbs(name, !theory.name.is_empty())) }
                h1 { (title) }
            }
        }
        @if theory.from_file {
            div.notice.warning { "A watched file owns this theory. Preview a change here, and make it in the file." }
        }
        div #draft-notice .notice hidden { span { "This is your unsaved draft." } button #discard type="button" { "Discard it" } }
        div.editor {
            // A browser must not restore these fields, because it would not restore their revision.
            form #editor .panel.padded autocomplete="off" data-revision=(theory.revision) data-name=(name) data-start=(start) {
                @if name.is_empty() { label { "Name" input.code #name placeholder="birds.spl" required autofocus; } }
                div.code-editor data-grammar=(grammar(name)) {
                    textarea #text aria-label="Text" autocomplete="off" wrap="off" spellcheck="false" autocapitalize="off" placeholder=(STARTER) { "\n" (text) }
                }
                @if !theory.from_file { (note_field(&note)) }
                div.actions {
                    button #preview value="preview" title="Ctrl+Enter" { "Preview" }
                    @if !theory.from_file { button.primary #save value="save" { "Save" } }
                    span #progress .muted role="status" {}
                    span #position .muted {}
                }
                noscript { p { "Editing needs JavaScript." } }
            }
            (outcome_panel(components::empty_state("What would change?", html! { p { "A preview tries your text on the live facts and runs the scenarios. It stores nothing." } })))
        }
    };
    Ok(Page::new(title, content))
}

pub(super) async fn deletion_page(page_request: PageRequest) -> Result<Page, Status> {
    let (theory, _) = page_request.theory(page_request.text("name")).await?;
    let title = format!("Delete {}", truncated(&theory.name));
    let content = html! {
        div.heading { div { (links::breadcrumbs(&theory.name, true)) h1 { (title) } } }
        div.editor.deletion {
            form #deletion .panel.padded autocomplete="off" data-revision=(theory.revision) data-name=(theory.name) {
                p { "Its rules and facts stop being in force. You can restore its text for as long as the history keeps it." }
                (note_field(""))
                div.actions {
                    button #preview value="preview" { "Preview" }
                    button.danger #save value="save" { "Delete the theory" }
                    span #progress .muted role="status" {}
                }
                noscript { p { "Deleting needs JavaScript." } }
            }
            (outcome_panel(components::empty_state("What would change?", html! {})))
        }
    };
    Ok(Page::new(title, content))
}
