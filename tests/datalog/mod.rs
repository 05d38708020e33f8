//! Vadalog and gringo programs, and `ceteris ground`, through the real binary.

mod annotations;
mod cases;
mod daemon;
mod ground;
mod hostile;
mod nulls;

use crate::support::runner;

/// What a command prints for these files. It must succeed.
fn output(arguments: &[&str], files: &[(&str, impl AsRef<[u8]>)]) -> String {
    let run = runner::run(arguments, files);
    assert_eq!(run.code, Some(0), "{}", run.stderr);
    run.stdout
}
