//! Draws graphs of cards as SVG. All user text passes through the template's escaping.
//!
//! `explanation` and `priorities` build a [`Picture`], `layout` positions its cards, and this file
//! renders it. `column` draws an explanation for a phone.

mod column;
mod explanation;
mod layout;
mod priorities;

use maud::{Markup, PreEscaped, html};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::theory::Printable;
pub(crate) use column::column;
use layout::{Frame, Layout};

/// The style sheet for a page that contains pictures. An SVG file embeds it.
pub(crate) const STYLE: &str = include_str!("style.css");

/// Lines wrap at `TEXT_WIDTH`, and one text takes at most `MAX_LINES`.
const TEXT_WIDTH: f64 = 280.0;
const MAX_LINES: usize = 5;
/// Texts are truncated to this length before wrapping. It is more than those lines can show.
const LONGEST_TEXT_BYTES: usize = 1000;
const LINE_HEIGHT: f64 = 18.0;
const PADDING: (f64, f64) = (14.0, 9.0);

/// The destination of a link in a picture.
#[derive(Clone)]
pub(crate) enum Target {
    Line { source: String, line: u32 },
    Literal(String),
}

#[derive(Clone, Copy)]
enum TextStyle {
    Title,
    Label,
    Prose,
    Code,
    /// A literal that has no card of its own.
    Premise,
}

impl TextStyle {
    /// Returns the CSS class, and the width of one character in that class's font.
    fn look(self) -> (&'static str, f64) {
        match self {
            Self::Title => ("title", 7.9),
            Self::Label => ("label", 7.1),
            Self::Prose => ("prose", 6.2),
            Self::Code => ("code", 7.0),
            Self::Premise => ("code listed", 7.0),
        }
    }
}

struct Text {
    style: TextStyle,
    lines: Vec<String>,
    target: Option<Target>,
}

struct Card {
    class: String,
    texts: Vec<Text>,
}

/// The marker that an edge has at the card that it points to.
#[derive(Clone, Copy)]
enum EdgeEnd {
    ArrowUp,
    BarUp,
    ArrowDown,
}

/// An edge joins a card to a later card, which is drawn lower.
struct Edge {
    upper: usize,
    lower: usize,
    class: &'static str,
    end: EdgeEnd,
}

pub(crate) struct Picture {
    title: String,
    cards: Vec<Card>,
    edges: Vec<Edge>,
}

impl Card {
    fn new(class: impl Into<String>) -> Self {
        Self { class: class.into(), texts: Vec::new() }
    }

    fn add(&mut self, style: TextStyle, text: &str, target: Option<Target>) {
        self.texts.push(Text {
            style,
            lines: wrap(text, (TEXT_WIDTH / style.look().1) as usize),
            target,
        });
    }

    fn size(&self) -> (f64, f64) {
        let widths = self.texts.iter().flat_map(|text| {
            text.lines.iter().map(|line| line.width() as f64 * text.style.look().1)
        });
        let (width, lines) =
            widths.fold((0.0, 0.0), |(most, lines), it| (it.max(most), lines + 1.0));
        ((width + 2.0 * PADDING.0).ceil(), lines * LINE_HEIGHT + 2.0 * PADDING.1)
    }

    fn draw(&self, frame: Frame, link: &dyn Fn(&Target) -> Option<String>) -> Markup {
        let mut baselines =
            (1..).map(|nth| frame.y + PADDING.1 + f64::from(nth) * LINE_HEIGHT - 5.0);
        let mut lines = |text: &Text| {
            html! {
                @for (line, y) in text.lines.iter().zip(&mut baselines) {
                    text class=(text.style.look().0) x=(frame.x + PADDING.0) y=(y) { (line) }
                }
            }
        };
        html! {
            g class={ "card " (self.class) } {
                rect x=(frame.x) y=(frame.y) width=(frame.width) height=(frame.height) rx="8" {}
                @for text in &self.texts {
                    @match text.target.as_ref().and_then(link) {
                        Some(address) => a href=(address) { (lines(text)) },
                        None => (lines(text)),
                    }
                }
            }
        }
    }
}

/// Truncates a text, and replaces the characters that XML cannot hold.
fn printable(text: &str) -> String {
    let start = &text[..text.floor_char_boundary(LONGEST_TEXT_BYTES)];
    let more = if start.len() < text.len() { "…" } else { "" };
    Printable(start).to_string().replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}") + more
}

fn wrap(text: &str, most_columns: usize) -> Vec<String> {
    let (text, mut lines) = (printable(text), Vec::new());
    let mut rest = text.as_str();
    loop {
        let mut columns = 0;
        let beyond = rest.char_indices().find(|(_, character)| {
            columns += character.width().unwrap_or(1);
            columns > most_columns
        });
        let Some((end, _)) = beyond else {
            lines.push(rest.to_owned());
            return lines;
        };
        if lines.len() + 1 == MAX_LINES {
            lines.push(format!("{}…", &rest[..end]));
            return lines;
        }
        // A line breaks between two bindings if possible, unless the line would then be very short.
        let spaces = [rest[..end].rfind(", ?").map(|at| at + 1), rest[..end].rfind(' ')];
        let space = spaces.into_iter().flatten().find(|&at| at > end / 3);
        lines.push(rest[..space.unwrap_or(end)].to_owned());
        rest = &rest[space.map_or(end, |at| at + 1)..];
    }
}

impl Edge {
    /// Draws the edge through `points`, which run downwards in vertically aligned pairs.
    fn draw(&self, points: &[(f64, f64)]) -> Markup {
        let ((top_x, top), (bottom_x, bottom)) = (points[0], points[points.len() - 1]);
        let mut path = format!("M{top_x} {top}");
        for pair in points.windows(2) {
            let (from_x, middle, (x, y)) = (pair[0].0, (pair[0].1 + pair[1].1) / 2.0, pair[1]);
            path.push_str(&format!("C{from_x} {middle} {x} {middle} {x} {y}"));
        }
        let end = match self.end {
            EdgeEnd::ArrowUp => format!("M{top_x} {}l4 7h-8z", top + 1.0),
            EdgeEnd::BarUp => format!("M{} {}h16v2h-16z", top_x - 8.0, top + 3.0),
            EdgeEnd::ArrowDown => format!("M{bottom_x} {}l4-7h-8z", bottom - 1.0),
        };
        html! { g class={ "edge " (self.class) } { path.line d=(path) {} path.end d=(end) {} } }
    }
}

impl Picture {
    /// Renders the picture for a page that includes [`STYLE`]. `link` gives the address of a
    /// target.
    pub fn inline(&self, link: &dyn Fn(&Target) -> Option<String>) -> Markup {
        self.draw(None, link)
    }

    pub fn to_file(&self) -> String {
        self.draw(Some(STYLE), &|_| None).into_string() + "\n"
    }

    pub fn width(&self) -> f64 {
        self.layout().width
    }

    fn layout(&self) -> Layout {
        let sizes = Vec::from_iter(self.cards.iter().map(Card::size));
        let joints = Vec::from_iter(self.edges.iter().map(|edge| (edge.upper, edge.lower)));
        layout::arrange(&sizes, &joints)
    }

    fn draw(&self, style: Option<&str>, link: &dyn Fn(&Target) -> Option<String>) -> Markup {
        let Layout { width, height, frames, routes } = self.layout();
        html! {
            svg.picture xmlns="http://www.w3.org/2000/svg" width=(width) height=(height)
                viewBox={ "0 0 " (width) " " (height) } role="group" aria-label=(printable(&self.title)) {
                @if let Some(style) = style {
                    style { (PreEscaped(style)) }
                    rect.ground width="100%" height="100%" {}
                }
                @for (edge, route) in self.edges.iter().zip(&routes) { (edge.draw(route)) }
                @for (card, &frame) in self.cards.iter().zip(&frames) { (card.draw(frame, link)) }
            }
        }
    }
}
