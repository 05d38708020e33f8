//! What the programs of the benchmark have in common: each prints one JSON object, made of times and
//! of digests that two systems can compare.

mod digest;
mod latencies;

pub use digest::{Digest, as_atom};
pub use latencies::Latencies;
pub use serde_json::{Value, json};
