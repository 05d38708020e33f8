//! SPL, and the commands `reason` and `lint`.

mod bytes;
mod cases;
mod commands;
mod examples;
mod fmt;
mod fuzz;
mod long_texts;
mod nesting;
mod printing;
mod scenarios;
