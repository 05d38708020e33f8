//! Parses the bounds of time windows, and defines Allen's relations between windows.

use super::term;
use crate::syntax::report::{ErrorReported, Parsed, Report};
use crate::syntax::spl::lexer::Form;
use crate::theory::{Comparison, Operator, Position, TermKind, Window};

/// Whether a form is `(moment …)`.
pub(super) fn is_moment(form: Form<'_>) -> bool {
    matches!(form.call(), Some(("moment", _)))
}

/// Whether a form is a `moment` of constants, which is allowed even in a fact's window.
pub(super) fn is_constant_moment(form: Form<'_>) -> bool {
    is_moment(form) && form.items().all(|item| !item.is_list() && item.variable().is_none())
}

/// Parses a bound that must be a constant. A date stands for the start of its day in UTC.
pub(super) fn bound(form: Form<'_>, report: &mut Report) -> Parsed<i64> {
    let term = if is_moment(form) {
        let operands = form.items().skip(1).map(|operand| term::constant(operand, report));
        let operands = operands.collect::<Parsed<Vec<_>>>()?;
        match Operator::Moment.arity().contains(&operands.len()) {
            true => Operator::Moment.apply(operands).map_err(|cause| format!(": {cause}")),
            false => Err(": it takes an RFC 3339 time or a date, and perhaps a zone".to_owned()),
        }
    } else {
        match term::constant(form, report)? {
            date if TermKind::of(&date) == TermKind::Date => {
                Operator::Moment.apply([date]).map_err(|cause| format!(": {cause}"))
            }
            term => Ok(term),
        }
    };
    term.and_then(|term| Window::bound_from_term(&term).ok_or_else(String::new)).map_err(|cause| {
        let hint = "write 2026-01-05, (moment 2026-01-05T09:00:00 Europe/Berlin), epoch milliseconds, inf or -inf";
        report.refuse(form.position(), "window", format!("{form} is not a time{cause}"), hint)
    })
}

pub(super) fn refuse_backwards(position: Position, report: &mut Report) -> ErrorReported {
    report.refuse(position, "window", "this window ends before it starts", "swap the two bounds")
}

/// A comparison of two bounds. The indexes 0 and 1 are the first window's start and end, and 2 and
/// 3 are the second's.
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

/// Whether a form is `(now)`, which is the clock only where a value is expected.
pub(super) fn is_now(form: Form<'_>) -> bool {
    form.call().is_some_and(|(name, operands)| name == "now" && operands.is_empty())
}
