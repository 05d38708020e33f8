//! Reads the bounds of windows, and knows Allen's relations between them.

use jiff::civil::date;
use jiff::fmt::temporal::Pieces;

use super::form::Form;
use super::report::{Read, Refused, Report};
use super::term;
use crate::theory::{Comparison, Position, Window};

/// Whether a form is `(moment …)`.
pub(super) fn is_moment(form: Form<'_>) -> bool {
    matches!(form.call(), Some(("moment", _)))
}

/// Reads a bound that must be a constant.
pub(super) fn bound(form: Form<'_>, report: &mut Report) -> Read<i64> {
    let (bound, message) = if is_moment(form) {
        let text = form.items().exactly().and_then(|[_, text]| term::note(text));
        (text.and_then(|text| milliseconds(&text)), "holds no RFC 3339 time with an offset")
    } else {
        (Window::bound_from_term(&term::constant(form, report)?), "is not a time")
    };
    bound.ok_or_else(|| {
        let hint = r#"write epoch milliseconds, (moment "2026-01-05T09:00:00Z"), inf or -inf"#;
        report.refuse(form.position(), "window", format!("{form} {message}"), hint)
    })
}

/// Goes by the calendar, since `jiff::Timestamp` ends before the popular `9999-12-31`.
fn milliseconds(text: &str) -> Option<i64> {
    let pieces = Pieces::parse(text).ok()?;
    let local = pieces.date().to_datetime(pieces.time()?);
    let nanoseconds = local.duration_since(date(1970, 1, 1).at(0, 0, 0, 0)).as_nanos();
    let offset = i64::from(pieces.to_numeric_offset()?.seconds()) * 1000;
    Some(i64::try_from(nanoseconds.div_euclid(1_000_000)).ok()? - offset)
}

pub(super) fn refuse_backwards(position: Position, report: &mut Report) -> Refused {
    report.refuse(position, "window", "this window ends before it starts", "swap the two bounds")
}

/// Compares two of four bounds: the first window's start and end, then the second's.
pub(super) type BoundTest = (usize, Comparison, usize);

/// The tests that make up one of Allen's relations.
pub(super) fn allen_relation(name: &str) -> Option<&'static [BoundTest]> {
    use Comparison::{Equal, Less};
    const START: usize = 0;
    const END: usize = 1;
    const OTHER_START: usize = 2;
    const OTHER_END: usize = 3;
    Some(match name {
        "before" => &[(END, Less, OTHER_START)],
        "after" => &[(OTHER_END, Less, START)],
        "meets" => &[(END, Equal, OTHER_START)],
        "met-by" => &[(OTHER_END, Equal, START)],
        "overlaps" => {
            &[(START, Less, OTHER_START), (OTHER_START, Less, END), (END, Less, OTHER_END)]
        }
        "overlapped-by" => {
            &[(OTHER_START, Less, START), (START, Less, OTHER_END), (OTHER_END, Less, END)]
        }
        "starts" => &[(START, Equal, OTHER_START), (END, Less, OTHER_END)],
        "started-by" => &[(START, Equal, OTHER_START), (OTHER_END, Less, END)],
        "within" => &[(OTHER_START, Less, START), (END, Less, OTHER_END)],
        "contains" => &[(START, Less, OTHER_START), (OTHER_END, Less, END)],
        "finishes" => &[(OTHER_START, Less, START), (END, Equal, OTHER_END)],
        "finished-by" => &[(START, Less, OTHER_START), (END, Equal, OTHER_END)],
        "equals" => &[(START, Equal, OTHER_START), (END, Equal, OTHER_END)],
        _ => return None,
    })
}
