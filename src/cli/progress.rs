//! Shows how a long command is getting on, if standard error is a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const REDRAW: Duration = Duration::from_millis(120);

/// A line drawn after `template`, which is cleared when it is dropped.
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
