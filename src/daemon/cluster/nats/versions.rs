//! The releases of NATS that a node refuses, and those that it warns of.

use std::ops::Range;

use async_nats::Client;

use super::error::{LogError, Result};

type Version = (i64, i64, i64);

const OLDEST: Version = (2, 10, 0);
const SLOW_TRIM: &str = "stops all writes for seconds or minutes whenever the log is trimmed";

const KNOWN_FAULTS: [(Range<Version>, &str); 4] = [
    (OLDEST..(2, 10, 23), "can lose acknowledged writes in a power failure"),
    (OLDEST..(2, 11, 0), "can accept both of two conditional appends that race"),
    ((2, 10, 21)..(2, 10, 28), SLOW_TRIM),
    ((2, 11, 0)..(2, 11, 2), SLOW_TRIM),
];

fn is_at_least(client: &Client, (major, minor, patch): Version) -> bool {
    client.is_server_compatible(major, minor, patch)
}

pub(super) fn refuse_if_too_old(client: &Client) -> Result<()> {
    if is_at_least(client, OLDEST) {
        return Ok(());
    }
    let version = client.server_info().version;
    Err(LogError::Fatal(format!("NATS {version} is too old; 2.10 or later is needed")))
}

/// Covers only the server that the client is connected to.
pub(super) fn warn_of_known_faults(client: &Client) {
    let version = client.server_info().version;
    for (releases, fault) in KNOWN_FAULTS {
        if is_at_least(client, releases.start) && !is_at_least(client, releases.end) {
            tracing::warn!("NATS {version} {fault}; upgrade to 2.11.2 or later");
        }
    }
}
