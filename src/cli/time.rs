//! Parses the times and durations in flags.
//!
//! Durations are parsed by `humantime`, because `jiff` gives `1d`, `1M` and `1y` no fixed length.

use crate::daemon::system_time;
pub(super) use crate::present::time::{parse, text};

/// A number this large is passed on, and the daemon explains that it looks like a time in seconds.
const LEAST_TIME_IN_SECONDS: u32 = 1_000_000_000;

/// Parses a time, or a duration from now.
pub(super) fn parse_future(text: &str) -> Result<i64, String> {
    if text.parse::<u32>().is_ok_and(|it| it < LEAST_TIME_IN_SECONDS) {
        let cause =
            parse(text).err().unwrap_or_else(|| format!("a duration needs a unit, as in {text}s"));
        return Err(cause);
    }
    parse(text).or_else(|cause| {
        let duration = humantime::parse_duration(text).ok();
        let time =
            duration.and_then(|it| system_time().checked_add(it.as_millis().try_into().ok()?));
        time.ok_or(format!("{cause}, or a duration such as 8h"))
    })
}
