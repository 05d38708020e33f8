//! `ceteris prove` and `ceteris decide --want`. The tests that need a solver are ignored.

mod checks;
mod generate;
mod nearest;
mod random;

use std::path::Path;

use serde_json::Value;

use crate::support::runner::{Run, command, finish, folder_with};

/// Runs the binary in a folder, with the `PATH` on which the solver is.
fn run_in(folder: &Path, arguments: &[&str]) -> Run {
    let mut command = command(folder, arguments);
    command.env("PATH", std::env::var_os("PATH").unwrap_or_default());
    finish(command)
}

fn run(arguments: &[&str], files: &[(&str, &str)]) -> Run {
    run_in(folder_with(files).path(), arguments)
}

/// The results of `prove --format json`, after checking that the exit status agrees with them.
fn results(arguments: &[&str], files: &[(&str, &str)]) -> Vec<Value> {
    let run = run(&[&["prove", "--format", "json"], arguments].concat(), files);
    let reply: Value =
        serde_json::from_str(&run.stdout).unwrap_or_else(|_| panic!("{files:?}\n{}", run.stderr));
    let results = reply["results"].as_array().unwrap().clone();
    let has = |status: &str| results.iter().any(|it| it["status"] == status);
    let code = [("refuted", 4), ("unknown", 5)].iter().find(|it| has(it.0)).map_or(0, |it| it.1);
    assert_eq!(run.code, Some(code), "{run:?}");
    results
}

fn prove(text: &str) -> Vec<Value> {
    results(&["p.spl"], &[("p.spl", text)])
}

fn statuses(results: &[Value]) -> Vec<&str> {
    results.iter().map(|it| it["status"].as_str().unwrap()).collect()
}
