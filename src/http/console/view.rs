//! The view of a question, as the parameters of a URL and as the fields of a form.

use maud::{Markup, html};
use tonic::Status;

use super::components::{self, truncated, url};
use super::request::{PageRequest, literal};
use super::times;
use crate::daemon::system_time;
use crate::grpc::proto;
use crate::http::failure;
use crate::present::time;
use crate::theory::Literal;

/// The parameters as the user wrote them, so that a form can show them again beside an error.
#[derive(Clone, Default, PartialEq)]
pub(super) struct View {
    given: Vec<String>,
    without: Vec<String>,
    at: String,
    revision: String,
    /// In a pinned link, the history id of the database whose revision is meant.
    history: String,
}

/// The fields that a view has in a request message.
#[derive(Clone)]
pub(super) struct ViewFields {
    pub context: Vec<proto::Literal>,
    pub without: Vec<proto::Literal>,
    pub at_revision: Option<u64>,
    pub at_time: Option<i64>,
}

impl View {
    pub fn of(page_request: &PageRequest) -> Self {
        let lines = |name| {
            let lines = page_request.all(name).flat_map(str::lines).map(str::trim);
            lines.filter(|line| !line.is_empty()).map(String::from).collect()
        };
        let [at, revision, history] =
            ["at", "revision", "history"].map(|name| page_request.text(name).trim().to_owned());
        Self { given: lines("given"), without: lines("without"), at, revision, history }
    }

    /// Whether this is the database as it is now.
    pub fn is_plain(&self) -> bool {
        *self == Self::default()
    }

    pub fn is_of_present(&self) -> bool {
        self.at.is_empty() && self.revision.is_empty()
    }

    pub async fn resolve(&self, page_request: &PageRequest) -> Result<ViewFields, Status> {
        if !self.history.is_empty() && self.history != page_request.status().await?.history_id {
            let cause = "it is pinned to another database, or to this one before it was restored";
            return Err(failure::invalid("link", cause));
        }
        let literals = |texts: &[String]| texts.iter().map(|it| literal(it)).collect();
        let at_revision = Some(&self.revision).filter(|it| !it.is_empty()).map(|it| it.parse());
        Ok(ViewFields {
            context: literals(&self.given),
            without: literals(&self.without),
            at_revision: at_revision
                .transpose()
                .map_err(|_| failure::invalid("revision", "expected a whole number"))?,
            at_time: times::read("time", &self.at)?,
        })
    }

    /// The view that will always give the answer that this view has just given at `revision`. It
    /// fixes the time too, because a rule may read the clock.
    pub async fn pinned(&self, page_request: &PageRequest, revision: u64) -> Result<Self, Status> {
        let at = if self.is_of_present() { time::text(system_time()) } else { self.at.clone() };
        let history = page_request.status().await?.history_id;
        Ok(Self { at, revision: revision.to_string(), history, ..self.clone() })
    }

    /// The same suppositions, about the present.
    pub fn now(&self) -> Self {
        Self { given: self.given.clone(), without: self.without.clone(), ..Self::default() }
    }

    pub fn with_fact(mut self, fact: &str) -> Self {
        self.given.push(fact.to_owned());
        self
    }

    /// Hides a fact, whether it is stored or supposed.
    pub fn without_fact(mut self, fact: &str) -> Self {
        let hidden = fact.parse::<Literal>().ok();
        self.given.retain(|it| it.parse().ok() != hidden);
        self.without.push(fact.to_owned());
        self
    }

    fn parameters(&self) -> [(&'static str, String); 5] {
        let Self { given, without, at, revision, history } = self.clone();
        let (given, without) = (given.join("\n"), without.join("\n"));
        [
            ("given", given),
            ("without", without),
            ("at", at),
            ("revision", revision),
            ("history", history),
        ]
    }

    /// The URL of a page in this view.
    pub fn url(&self, path: &str, parameters: &[(&str, &str)]) -> String {
        let own = self.parameters();
        let own = own.iter().map(|(name, value)| (*name, &**value));
        url(path, &Vec::from_iter(parameters.iter().copied().chain(own)))
    }

    /// The URL of the requested page in this view.
    pub fn url_of(&self, page_request: &PageRequest) -> String {
        let own = self.parameters();
        page_request.url_with(&own.each_ref().map(|(name, value)| (*name, &**value)))
    }

    pub fn ask_url(&self, literal: &str) -> Option<String> {
        components::fits_url(literal).then(|| self.url("/ask", &[("q", literal)]))
    }

    pub fn hidden_fields(&self) -> Markup {
        html! {
            @for (name, value) in self.parameters() {
                @if !value.is_empty() { input type="hidden" name=(name) value=(value); }
            }
        }
    }

    pub fn fields(&self, is_open: bool) -> Markup {
        let lines = |label: &str, name: &str, lines: &[String]| {
            html! {
                label { (label) textarea.code name=(name) rows=(lines.len().clamp(2, 12)) spellcheck="false" autocapitalize="off" { "\n" (lines.join("\n")) } }
            }
        };
        html! {
            details.view open[is_open] {
                summary { "Suppose other facts, or another time" }
                div.fields {
                    (lines("Facts to add, one a line", "given", &self.given))
                    (lines("Facts to leave out, one fact or pattern a line", "without", &self.without))
                    (times::picker("Time", "at", &self.at))
                    label { "Revision" input name="revision" value=(self.revision) inputmode="numeric" placeholder="latest"; }
                }
            }
        }
    }

    /// Says how the view differs from the database as it is now, so that nobody takes its answer for
    /// the real one.
    pub fn banner(&self, page_request: &PageRequest) -> Markup {
        let facts = [("Supposing ", &self.given), ("Leaving out ", &self.without)];
        html! {
            @if !self.is_plain() {
                div #view .notice.info {
                    @for (words, facts) in facts.iter().filter(|it| !it.1.is_empty()) {
                        (words) code { (truncated(&facts.join(" "))) } ". "
                    }
                    @if !self.revision.is_empty() { "As of revision " (truncated(&self.revision)) ". " }
                    @if let Ok(at) = time::parse(&self.at) { "At " (times::local(at)) ". " }
                    a href=(Self::default().url_of(page_request)) { "Show how it really is now" }
                }
            }
        }
    }
}
