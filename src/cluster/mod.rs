//! Former names, until the callers use the new ones.

pub(crate) use crate::daemon::{Heartbeat, NatsOptions as Options, Node};
