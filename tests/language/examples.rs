//! The theories in `examples/` give the conclusions in `tests/cases/examples/`, without a warning.

use std::fs;
use std::path::Path;

use crate::runner::{command, finish};

#[test]
fn examples_conclude_what_they_should() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    for name in ["access", "pricing", "eligibility"] {
        let run = finish(command(root, &["reason", &format!("examples/{name}.spl")]));
        let derived: Vec<_> = run.stdout.lines().filter(|line| !line.starts_with("+D")).collect();
        let expected = fs::read_to_string(root.join(format!("tests/cases/examples/{name}.out")));
        assert_eq!(derived, expected.unwrap().lines().collect::<Vec<_>>(), "{name}");
        assert_eq!((&*run.stderr, run.code), ("", Some(0)), "{name}");
    }
}
