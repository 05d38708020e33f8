//! The layout that all pages share: the document head and the navigation bar.

use maud::{DOCTYPE, Markup, html};

use super::components;
use crate::http::Failure;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum NavSection {
    Predicates,
    Ask,
    Decisions,
    Theories,
    History,
}

const SECTIONS: [(NavSection, &str, &str); 5] = [
    (NavSection::Predicates, "/", "Predicates"),
    (NavSection::Ask, "/ask", "Ask"),
    (NavSection::Decisions, "/decisions", "Decisions"),
    (NavSection::Theories, "/theories", "Theories"),
    (NavSection::History, "/history", "History"),
];

pub(super) struct Page {
    title: String,
    content: Markup,
    /// For a live page, the [version](super::live) of the database that it shows.
    version: Option<String>,
}

impl Page {
    pub fn new(title: impl Into<String>, content: Markup) -> Self {
        Self { title: title.into(), content, version: None }
    }

    pub fn live(self, version: String) -> Self {
        Self { version: Some(version), ..self }
    }

    pub fn of_failure(failure: &Failure) -> Self {
        let title = "This cannot be shown";
        Self::new(title, html! { h1 { (title) } (components::failure(failure)) })
    }

    pub fn into_document(self, current: NavSection, session: Markup) -> Markup {
        html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    title { (self.title) " · Ceteris" }
                    link rel="icon" href="/icon.svg";
                    link rel="stylesheet" href="/console.css";
                    script type="module" src="/console.js" {}
                }
                body {
                    a.skip href="#main" { "Skip to the content" }
                    header.bar {
                        a.brand href="/" { img src="/icon.svg" alt="" width="24" height="24"; "Ceteris" }
                        nav aria-label="Sections" {
                            @for (section, path, name) in SECTIONS {
                                a href=(path) aria-current=[(section == current).then_some("page")] { (name) }
                            }
                        }
                        span #liveness role="status" {}
                        (session)
                    }
                    main #main tabindex="-1" data-version=[self.version] { (self.content) }
                }
            }
        }
    }
}
