//! Shows times as dates, and reads them from forms.
//!
//! The daemon does not know the browser's time zone. It therefore writes times in UTC, and
//! `assets/times.js` converts them and turns the fields into pickers.

use std::ops::Range;

use maud::{Markup, html};
use tonic::Status;

use crate::grpc::proto;
use crate::http::failure;
use crate::present::time;

/// The milliseconds of the years from 2001 to 2103. Few other numbers lie in this range.
pub(super) const LIKELY_TIMES: Range<i64> = 1_000_000_000_000..4_200_000_000_000;

pub(super) fn local(milliseconds: i64) -> Markup {
    let text = time::text(milliseconds);
    let readable = text.replace(".000Z", "Z").replace('T', " ").replace('Z', " UTC");
    html! { time datetime=(text) { (readable) } }
}

pub(super) fn picker(label: &str, name: &str, value: &str) -> Markup {
    // The script reads only one of the forms that a URL may have.
    let moment = time::parse(value).ok().map(time::text);
    html! {
        label {
            (label) span.zone {}
            input name=(name) value=(value) data-time=(moment.unwrap_or_default()) placeholder="2027-03-01T09:00:00Z";
        }
    }
}

/// Reads the value of a [`picker`]. An error names the `place`.
pub(super) fn read(place: &str, text: &str) -> Result<Option<i64>, Status> {
    let text = Some(text.trim()).filter(|text| !text.is_empty());
    text.map(time::parse).transpose().map_err(|cause| failure::invalid(place, cause))
}

fn bounds(bounds: [(&str, Option<i64>); 2]) -> Markup {
    html! {
        @for (word, bound) in bounds {
            @if let Some(bound) = bound { " " span.bound.muted { (word) " " (local(bound)) } }
        }
    }
}

pub(super) fn lifetime(starts_at: Option<i64>, expires_at: Option<i64>) -> Markup {
    bounds([("starts", starts_at), ("expires", expires_at)])
}

pub(super) fn window(window: Option<proto::Window>) -> Markup {
    let proto::Window { start, end } = window.unwrap_or_default();
    bounds([("from", start), ("until", end)])
}
