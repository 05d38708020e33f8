//! Times in flags.

use crate::daemon::system_time;
pub(super) use crate::present::time::{parse, text};

/// A time, or a duration from now.
pub(super) fn parse_future(text: &str) -> Result<i64, String> {
    parse(text).or_else(|cause| {
        let duration = humantime::parse_duration(text).ok();
        let time =
            duration.and_then(|it| system_time().checked_add(it.as_millis().try_into().ok()?));
        time.ok_or(format!("{cause}, or a duration such as 8h"))
    })
}
