//! The engine against a naive model of the logic, through the library's public interface.
//!
//! `CETERIS_TEST_SCALE=50` tries fifty times as many seeds, and `CETERIS_TEST_SEED=7` only that one.

mod cliffs;
mod clock;
mod direct;
pub mod harness;
mod large;
mod loops;
pub mod on_demand;
pub mod properties;
mod reported_faults;
mod scenario;
mod spellings;
pub mod views;
mod work;
