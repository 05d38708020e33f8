//! Shows the progress of a long command, if standard error is a terminal.

use std::cell::RefCell;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::sources::LoadProgress;

const REDRAW: Duration = Duration::from_millis(120);

/// Draws a line from an `indicatif` template. The line is cleared when the bar is dropped.
pub(super) fn show(template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(&format!("{{spinner}} {template} ({{elapsed}})"));
    let bar = ProgressBar::new_spinner()
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()))
        .with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(REDRAW);
    }
    bar
}

/// Shows `label` for as long as `work` takes.
pub(super) fn during<T>(label: &str, work: impl FnOnce() -> T) -> T {
    let _line = show(label);
    work()
}

/// Shows how much of a table of this many bytes has been read.
pub(super) fn of_table(bytes: usize) -> ProgressBar {
    let bar = show("reading rows {bar:30} {percent}%");
    bar.set_length(bytes as u64);
    bar
}

/// Shows the current step of a load, until the returned function is dropped.
pub(super) fn of_load() -> impl Fn(LoadProgress) {
    let current = RefCell::new(ProgressBar::hidden());
    move |progress| {
        let mut bar = current.borrow_mut();
        if !matches!(progress, LoadProgress::TableRead(_)) {
            bar.finish_and_clear();
        }
        match progress {
            LoadProgress::Parsing => *bar = show("reading"),
            LoadProgress::TableStarted(bytes) => *bar = of_table(bytes),
            LoadProgress::TableRead(bytes) => bar.set_position(bytes as u64),
            LoadProgress::Reasoning => *bar = show("reasoning"),
        }
    }
}
