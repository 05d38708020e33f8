//! Refuses a time in seconds, which as milliseconds lies in 1970: a grant for next year would hold
//! at once, and a suspension would be over.

use std::ops::Range;

use crate::daemon::{Error, Reason};
use crate::present::time::text;
use crate::theory::{Diagnostic, Position};

/// As seconds, the years from 2001 to 2286.
const LIKELY_SECONDS: Range<i64> = 1_000_000_000..10_000_000_000;

pub(super) fn check_unit(field: &str, time: Option<i64>) -> Result<(), Error> {
    let Some(time) = time.filter(|it| LIKELY_SECONDS.contains(it)) else { return Ok(()) };
    let message = format!("times are in milliseconds, so {time} is {}", text(time));
    let error = Diagnostic::error("time-in-seconds", message)
        .at(field, Position::default())
        .with_hint(format!("for {}, write {time}000", text(time * 1000)));
    Err(Error::refusal(Reason::InvalidInput, [error]))
}
