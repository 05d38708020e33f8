//! Divides a list into numbered pages.

use std::ops::Range;

use maud::{Markup, html};
use tonic::Status;

use super::components::{count, count_with_noun};
use super::request::PageRequest;
use crate::http::failure;

/// A page is found by reading all the items before it, so their number needs a limit.
pub(super) const MAX_ITEMS: usize = 1_000_000;

#[derive(Clone, Copy)]
pub(super) enum Total {
    Exactly(usize),
    /// Counting stopped here.
    MoreThan(usize),
}

/// The page that a request asks for with the parameter `page`.
pub(super) struct Paging {
    /// Counted from 1.
    number: usize,
    size: usize,
    wants_count: bool,
}

impl Paging {
    pub fn read(page_request: &PageRequest, size: usize) -> Result<Self, Status> {
        let (number, last) = (page_request.number("page")?.unwrap_or(1), MAX_ITEMS / size);
        if !(1..=last).contains(&number) {
            return Err(failure::invalid("page", format!("expected a number from 1 to {last}")));
        }
        Ok(Self { number, size, wants_count: page_request.has("count") })
    }

    /// The positions of this page's items in the whole list.
    pub fn range(&self) -> Range<usize> {
        (self.number - 1) * self.size..self.number * self.size
    }

    /// How many items to read: `extra` beyond this page, unless the user has asked for the total.
    pub fn items_to_read(&self, extra: usize) -> usize {
        if self.wants_count { MAX_ITEMS } else { self.range().end + extra }
    }

    pub fn of<'a, T>(&self, all: &'a [T]) -> &'a [T] {
        let Range { start, end } = self.range();
        &all[start.min(all.len())..end.min(all.len())]
    }

    /// Says which items the page has, followed by `remark`, and links to its neighbours.
    pub fn footer(
        &self,
        page_request: &PageRequest,
        total: Total,
        noun: &str,
        remark: &str,
    ) -> Markup {
        let (Total::Exactly(known) | Total::MoreThan(known)) = total;
        let (Range { start, end }, is_open) = (self.range(), matches!(total, Total::MoreThan(_)));
        let link = |number: usize| {
            let number = if number > 1 { number.to_string() } else { String::new() };
            page_request.url_with(&[("page", &number)])
        };
        // A live list may have shrunk, so that this page is beyond its end.
        let previous = (self.number - 1).min(known.div_ceil(self.size));
        let (has_previous, has_next) = (self.number > 1, is_open || end < known);
        html! {
            div.foot {
                span.muted {
                    @if start < known && (has_previous || has_next) {
                        (count(start as u64 + 1)) " to " (count(end.min(known) as u64)) " of "
                    }
                    @if is_open { "more than " }
                    (count_with_noun(known as u64, noun)) (remark)
                    @if is_open && !self.wants_count { " · " a href=(page_request.url_with(&[("count", "yes")])) { "Count them all" } }
                }
                @if has_previous { a.button rel="prev" href=(link(previous)) { "Previous" } }
                @if has_next { a.button rel="next" href=(link(self.number + 1)) { "Next" } }
            }
        }
    }
}
