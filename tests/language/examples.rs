//! The theories in `examples/` give the conclusions in `tests/cases/examples/`, without a warning.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use crate::support::runner::{command, finish};

#[test]
fn examples_conclude_what_they_should() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    for name in ["access", "pricing", "eligibility", "shipping"] {
        let run = finish(command(root, &["reason", &format!("examples/{name}.spl")]));
        let derived: Vec<_> = run.stdout.lines().filter(|line| !line.starts_with("+D")).collect();
        let expected = fs::read_to_string(root.join(format!("tests/cases/examples/{name}.out")));
        assert_eq!(derived, expected.unwrap().lines().collect::<Vec<_>>(), "{name}");
        assert_eq!((&*run.stderr, run.code), ("", Some(0)), "{name}");
    }
}

#[test]
fn the_invoice_takes_no_second_price_and_no_second_customer() {
    let (root, folder) = (Path::new(env!("CARGO_MANIFEST_DIR")), tempfile::tempdir().unwrap());
    let more = folder.path().join("more.spl");
    for (fact, constraint) in
        [("(price lamp 20)", "two-prices"), ("(order o1 globex)", "two-customers")]
    {
        fs::write(&more, format!("(given {fact})")).unwrap();
        let run =
            finish(command(root, &["reason", "examples/pricing.spl", more.to_str().unwrap()]));
        assert!(run.code == Some(1) && run.stderr.contains(constraint), "{}", run.stderr);
    }
}

/// A daemon that watches the folder has them all in force at once.
#[test]
fn examples_load_together_without_changing_each_other() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let names = ["access", "pricing", "eligibility", "shipping"];
    let files = names.map(|name| format!("examples/{name}.spl"));
    let conclusions = |files: &[String]| -> BTreeSet<String> {
        let arguments: Vec<_> =
            ["reason"].into_iter().chain(files.iter().map(String::as_str)).collect();
        finish(command(root, &arguments)).stdout.lines().map(str::to_owned).collect()
    };
    assert_eq!(conclusions(&files), files.chunks(1).flat_map(conclusions).collect());
    let lint = finish(command(root, &["lint", "--strict", "examples"]));
    assert_eq!((&*lint.stderr, lint.code), ("", Some(0)));
}

#[test]
fn every_example_has_scenarios_that_pass() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    for name in ["access.spl", "pricing.spl", "eligibility.spl", "shipping.spl", "contract.spl", ""]
    {
        let run = finish(command(root, &["test", &format!("examples/{name}")]));
        assert_eq!((&*run.stderr, run.code), ("", Some(0)), "{}", run.stdout);
    }
}
