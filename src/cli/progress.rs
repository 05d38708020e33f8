//! Shows the progress of a long command, if standard error is a terminal.

use std::cell::RefCell;
use std::fmt::Write;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressState, ProgressStyle};

use crate::sources::LoadProgress;

const REDRAW: Duration = Duration::from_millis(120);

/// The template for the time in which rules are evaluated.
pub(super) const REASONING: &str = "reasoning{derived}";

/// About how many literals the rules have derived in the current change.
pub(super) static DERIVED: AtomicU64 = AtomicU64::new(0);

fn write_derived(_: &ProgressState, out: &mut dyn Write) {
    if let count @ 1.. = DERIVED.load(Ordering::Relaxed) {
        let _ = write!(out, ": {} literals derived", HumanCount(count));
    }
}

/// Draws a line from an `indicatif` template. The line is cleared when the bar is dropped.
pub(super) fn show(template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(&format!("{{spinner}} {template} ({{elapsed}})"));
    let bar = ProgressBar::new_spinner()
        .with_style(
            style
                .unwrap_or_else(|_| ProgressStyle::default_spinner())
                .with_key("derived", write_derived),
        )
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
            LoadProgress::Reasoning => *bar = show(REASONING),
        }
    }
}
