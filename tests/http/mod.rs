//! The real daemon over HTTP: JSON, events, AuthZEN, the guards against web pages, and the console.

mod access;
mod authzen;
mod browsers;
mod calls;
mod chromium;
pub mod client;
mod cluster;
mod console;
mod editing;
mod events;
mod openapi;
mod refusals;
mod theories;
mod webdriver;
