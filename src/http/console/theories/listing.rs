//! Shows a text with line numbers, one page at a time.

use maud::{Markup, html};

use crate::http::console::components::count_with_noun;
use crate::syntax::Language;
use crate::syntax::table;
use crate::theory::{Diagnostic, Printable, Severity};

const LINES_PER_PAGE: usize = 1000;
const MAX_LINE_BYTES: usize = 2000;

/// The name of the grammar with which the script `highlight.js` colours a text.
pub(super) fn grammar(name: &str) -> &'static str {
    match Language::of(name) {
        Some(Language::Vadalog | Language::Gringo) => "datalog",
        None if table::predicate_of(name).is_some() => "none",
        Some(Language::Spl) | None => "spl",
    }
}

/// A line, or a part of one, as a page shows it.
pub(super) fn printable(line: &str) -> String {
    let start = &line[..line.floor_char_boundary(MAX_LINE_BYTES)];
    let more = if start.len() < line.len() { "…" } else { "" };
    format!("{}{more}", Printable(&start.replace('\t', "    ")))
}

/// Splits a line before a column, and after the word that starts there.
fn split_at_column(line: &str, column: u32) -> [&str; 3] {
    let start = line.char_indices().nth((column as usize).saturating_sub(1));
    let (before, rest) = line.split_at(start.map_or(line.len(), |it| it.0));
    let ends_word = |it: char| it.is_whitespace() || "(),".contains(it);
    let end = rest.char_indices().skip(1).find(|it| ends_word(it.1));
    let (word, after) = rest.split_at(end.map_or(rest.len(), |it| it.0));
    [before, word, after]
}

pub(super) struct Listing<'a> {
    pub name: &'a str,
    pub text: &'a str,
    /// The number of the line to mark, which also selects the page.
    pub marked: usize,
    pub diagnostics: &'a [Diagnostic],
}

impl Listing<'_> {
    /// `link` gives the URL of a line.
    pub fn render(&self, link: impl Fn(usize) -> String) -> Markup {
        let total = self.text.lines().count();
        let skip = self.marked.min(total).saturating_sub(1) / LINES_PER_PAGE * LINES_PER_PAGE;
        html! {
            @if total == 0 { p.foot.muted { "The text is empty." } }
            div.scroll.listing data-grammar=(grammar(self.name)) tabindex="0" hidden[total == 0] {
                @for (number, line) in (1..).zip(self.text.lines()).skip(skip).take(LINES_PER_PAGE) {
                    (self.line(number, line, link(number)))
                }
            }
            @if total > LINES_PER_PAGE {
                div.foot {
                    span.muted { (count_with_noun(total as u64, "line")) }
                    @if skip > 0 { a.button href=(link(skip)) { "Earlier lines" } }
                    @if skip + LINES_PER_PAGE < total { a.button href=(link(skip + LINES_PER_PAGE + 1)) { "Later lines" } }
                }
            }
        }
    }

    fn line(&self, number: usize, line: &str, link: String) -> Markup {
        let is_here =
            |it: &&Diagnostic| it.source == self.name && it.position.line as usize == number;
        let diagnostic = self.diagnostics.iter().find(is_here);
        let is_error = diagnostic.map(|it| it.severity == Severity::Error);
        html! {
            div id={ "L" (number) } .marked[number == self.marked] .faulty[is_error == Some(true)] .warned[is_error == Some(false)] {
                a href=(link) tabindex="-1" { (number) }
                @match diagnostic {
                    None => span.source { (printable(line)) },
                    Some(it) => span.source title=(Printable(&it.message)) {
                        @let [before, word, after] = split_at_column(line, it.position.column);
                        (printable(before)) mark { (printable(word)) } (printable(after))
                    },
                }
            }
        }
    }
}
