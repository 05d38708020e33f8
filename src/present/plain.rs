//! Prints the reasons of an explanation as a numbered list, for a reader who has not seen the rules.

use std::io::{self, Write};

use super::{summary, write_wrapped};
use crate::engine::explain::{Explanation, Reason};

pub(crate) fn write(
    out: &mut impl Write,
    explanation: &Explanation,
    width: Option<usize>,
) -> io::Result<()> {
    if explanation.reasons.is_empty() {
        return write_wrapped(out, &summary(explanation), ["", ""], width);
    }
    write_reasons(out, &explanation.reasons, width)
}

pub(crate) fn write_reasons<'a>(
    out: &mut impl Write,
    reasons: impl IntoIterator<Item = &'a Reason>,
    width: Option<usize>,
) -> io::Result<()> {
    for (number, reason) in (1..).zip(reasons) {
        let source = reason.source.as_ref().map(|it| format!(" [{it}]")).unwrap_or_default();
        let number = format!("{number}. ");
        let margins = [&*number, &" ".repeat(number.len())];
        write_wrapped(out, &format!("{}{source}", reason.text), margins, width)?;
    }
    Ok(())
}
