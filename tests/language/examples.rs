//! The theories in `examples/` give the right conclusions and decisions, without a warning.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::runner::{Run, command, finish};

#[test]
fn examples_conclude_what_they_should() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    for name in ["access", "eligibility"] {
        let run = finish(command(root, &["reason", &format!("examples/{name}.spl")]));
        let derived: Vec<_> = run.stdout.lines().filter(|line| !line.starts_with("+D")).collect();
        let expected = fs::read_to_string(root.join(format!("tests/cases/examples/{name}.out")));
        assert_eq!(derived, expected.unwrap().lines().collect::<Vec<_>>(), "{name}");
        assert_eq!((&*run.stderr, run.code), ("", Some(0)), "{name}");
    }
}

/// Runs a decision with all examples in force.
fn decide(name: &str, input: Value) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("input.json");
    fs::write(&file, input.to_string()).unwrap();
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    finish(command(root, &["decide", name, file.to_str().unwrap(), "examples"]))
}

#[track_caller]
fn assert_output(run: Run, members: String) {
    assert!(run.stdout.contains(&format!(r#""output":{{{members}}}"#)), "{members}: {run:?}");
}

fn quote(customer: &str, lines: &[(&str, i32)]) -> Run {
    let line = |(product, quantity): &(_, _)| json!({ "product": product, "quantity": quantity });
    decide(
        "quote",
        json!({ "customer": customer, "lines": Vec::from_iter(lines.iter().map(line)) }),
    )
}

#[test]
fn a_quote_has_one_discount_and_is_rounded_to_the_cent() {
    for (customer, lines, [subtotal, rate, tax, total]) in [
        ("acme", &[("lamp", 2), ("screw", 25)][..], ["40.13", "0", "3.31", "43.44"]),
        ("acme", &[("desk", 1), ("desk", 1), ("lamp", 1)], ["518.48", "0.05", "40.64", "533.20"]),
        ("globex", &[("desk", 4), ("chair", 1)], ["1119.96", "0.10", "0.00", "1007.96"]),
        ("globex", &[("chair", 1)], ["120.00", "0.08", "0.00", "110.40"]),
        ("initech", &[("desk", 5)], ["1249.95", "0", "103.12", "1353.07"]),
    ] {
        let members =
            format!(r#""subtotal":{subtotal},"discount-rate":{rate},"tax":{tax},"total":{total}"#);
        assert_output(quote(customer, lines), members);
    }
}

#[test]
fn a_quote_needs_one_price_and_a_quantity_for_each_line() {
    for (line, constraint) in [(("sofa", 1), "unpriced"), (("lamp", -1), "no-quantity")] {
        let run = quote("acme", &[("desk", 1), line]);
        assert!(run.code != Some(0) && run.stderr.contains(constraint), "{run:?}");
    }
    let (root, folder) = (Path::new(env!("CARGO_MANIFEST_DIR")), tempfile::tempdir().unwrap());
    let more = folder.path().join("more.spl");
    fs::write(&more, "(given (price lamp 20))").unwrap();
    let run = finish(command(root, &["reason", "examples/pricing.spl", more.to_str().unwrap()]));
    assert!(run.code == Some(1) && run.stderr.contains("two-prices"), "{}", run.stderr);
}

#[test]
fn the_first_row_that_applies_ships_a_parcel() {
    for (country, postcode, kilos, value, hazardous, service, fee) in [
        ("GB", "LS1 4AP", 2.0, 35, None, "standard", "4.90"),
        ("GB", "LS1 4AP", 2.0, 100, None, "standard", "0.00"),
        ("GB", "ZE1 0AA", 5.0, 250, None, "ferry", "12.00"),
        ("GB", "ZE1 0AA", 31.2, 250, None, "freight", "48.00"),
        ("FR", "75001", 1.0, 400, Some(false), "international", "19.00"),
        ("GB", "M1 1AE", 40.0, 500, Some(true), "special", "45.00"),
    ] {
        let mut parcel = json!({ "country": country, "postcode": postcode, "kilos": kilos });
        (parcel["value"], parcel["hazardous"]) = (json!(value), json!(hazardous));
        assert_output(decide("parcel", parcel), format!(r#""service":"{service}","fee":{fee}"#));
    }
}

#[test]
fn a_user_gets_the_folders_that_they_read() {
    let members = r#""readable":["company","expenses","handbook"]"#;
    assert_output(decide("folders", json!({ "user": "bob" })), members.into());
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
