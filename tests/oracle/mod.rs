//! Random theories and changes, and what they should conclude.
//!
//! Nothing here uses the crate, so that it can judge the crate.

mod aggregate;
pub mod fractions;
mod functions;
pub mod generate;
pub mod ground;
pub mod history;
mod loops;
mod nested;
pub mod print;
pub mod reference;
pub mod shrink;
pub mod syntax;

/// The seeds of a property test: `count` times `CETERIS_TEST_SCALE`, or just `CETERIS_TEST_SEED`.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    let number = |name| Some(std::env::var(name).ok()?.parse::<u64>().expect(name));
    match number("CETERIS_TEST_SEED") {
        Some(seed) => seed..seed + 1,
        None => 0..count * number("CETERIS_TEST_SCALE").unwrap_or(1),
    }
}
