//! SPL, and the commands `reason` and `lint`.

mod cases;
mod runner;
