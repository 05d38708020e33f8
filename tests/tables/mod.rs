//! Tables in and out, through the real binary.

mod daemon;
mod reading;
mod refusals;
pub mod workbooks;
mod writing;

use crate::support::runner::{Run, command, finish, folder_with};

const ORDER: &str = "(predicate order ((id symbol) (unit-price decimal) (day date)))\n";

/// Runs `reason` on a theory and a table of `order`.
fn reason(theory: &str, name: &str, table: impl AsRef<[u8]>, flags: &[&str]) -> Run {
    let folder = folder_with(&[("a.spl", theory.as_bytes()), (name, table.as_ref())]);
    let table = format!("order={name}");
    finish(command(folder.path(), &[&["reason", "a.spl", "--table", &table], flags].concat()))
}

/// The arguments of each fact that a successful run printed.
#[track_caller]
fn facts(run: &Run) -> Vec<&str> {
    assert_eq!(run.code, Some(0), "{}", run.stderr);
    run.stdout.lines().map(|line| &line["+D (order ".len()..line.len() - 1]).collect()
}
