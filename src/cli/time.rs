//! Times in flags.

use crate::daemon::system_time;
pub(super) use crate::present::time::{parse, text};

/// From here on, the daemon says that a number is in seconds.
const LEAST_TIME_IN_SECONDS: u32 = 1_000_000_000;

/// A time, or a duration from now.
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
