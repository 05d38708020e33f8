//! The real daemon over HTTP: JSON, events, AuthZEN, the guards against web pages, and the console.

mod access;
mod answers;
mod authzen;
mod browsers;
mod calls;
mod chromium;
pub mod client;
mod cluster;
mod console;
mod editing;
mod events;
mod forms;
mod openapi;
mod refusals;
mod theories;
mod webdriver;
