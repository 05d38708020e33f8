//! Draws the top of an explanation as one column of cards, which fits a phone.

use maud::{Markup, html};

use super::layout::Frame;
use super::{Card, Picture, Target, printable};
use crate::engine::explain::Explanation;

const MARGIN: f64 = 4.0;
/// The space to the left of the rules, in which a line joins them to the literal.
const INDENT: f64 = 14.0;
const GAP: f64 = 12.0;
/// The classes of the cards, from those that decide the verdict to those that have no effect.
const ORDER: [&str; 5] =
    ["rule for", "rule against", "rule open", "rule against beaten", "rule idle"];

/// Draws the literal, and below it the rules for and against it, the deciding ones first. Each rule
/// lists its premises as links.
pub(crate) fn column(
    explanation: &Explanation,
    link: &dyn Fn(&Target) -> Option<String>,
) -> Markup {
    let Picture { title, mut cards, .. } = Picture::of_top_of_explanation(explanation, 0.0);
    cards.sort_by_key(|card| ORDER.iter().position(|class| *class == card.class));
    let widest = cards.iter().map(|card| card.size().0).fold(0.0, f64::max);
    let (width, mut y, mut frames) = (widest + INDENT + 2.0 * MARGIN, MARGIN, Vec::new());
    for (_, height) in cards.iter().map(Card::size) {
        let x = if frames.is_empty() { MARGIN } else { MARGIN + INDENT };
        frames.push(Frame { x, y, width: width - MARGIN - x, height });
        y += height + GAP;
    }
    let branch = |to: &Frame| {
        let top = frames[0].y + frames[0].height;
        format!("M{} {top}V{}H{}", MARGIN + INDENT / 2.0, to.y + 18.0, to.x)
    };
    html! {
        svg.picture xmlns="http://www.w3.org/2000/svg" width=(width) height=(y)
            viewBox={ "0 0 " (width) " " (y) } role="group" aria-label=(printable(&title)) {
            g.premise { path.line d=(String::from_iter(frames[1..].iter().map(branch))) {} }
            @for (card, &frame) in cards.iter().zip(&frames) { (card.draw(frame, link)) }
        }
    }
}
