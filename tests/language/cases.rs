//! Small theories with their results, through the real binary.

use crate::support::runner::{cases, check_cases, run};

#[test]
fn logic() {
    check_cases(include_str!("../cases/logic.txt"));
}

#[test]
fn numbers() {
    check_cases(include_str!("../cases/numbers.txt"));
}

#[test]
fn values() {
    check_cases(include_str!("../cases/values.txt"));
}

#[test]
fn aggregates() {
    check_cases(include_str!("../cases/aggregates.txt"));
}

#[test]
fn recursive_aggregates() {
    check_cases(include_str!("../cases/recursive-aggregates.txt"));
}

#[test]
fn functions() {
    check_cases(include_str!("../cases/functions.txt"));
}

#[test]
fn expressions() {
    check_cases(include_str!("../cases/expressions.txt"));
}

#[test]
fn norms() {
    check_cases(include_str!("../cases/norms.txt"));
}

#[test]
fn clock() {
    check_cases(include_str!("../cases/clock.txt"));
}

#[test]
fn refusals() {
    check_cases(include_str!("../cases/refusals.txt"));
}

#[test]
fn reading() {
    check_cases(include_str!("../cases/reading.txt"));
}

#[test]
fn windows() {
    check_cases(include_str!("../cases/windows.txt"));
}

#[test]
fn sorts() {
    check_cases(include_str!("../cases/sorts.txt"));
}

#[test]
fn errors() {
    check_cases(include_str!("../cases/errors.txt"));
}

#[test]
fn warnings() {
    check_cases(include_str!("../cases/warnings.txt"));
}

/// Each pair of windows stands in exactly one relation, the one that Allen defined.
#[test]
fn allens_relations() {
    let against_ten_to_twenty = [
        ("before", "-inf 5"),
        ("meets", "5 10"),
        ("overlaps", "5 15"),
        ("finished-by", "5 20"),
        ("contains", "-inf inf"),
        ("starts", "10 15"),
        ("equals", "10 20"),
        ("started-by", "10 inf"),
        ("within", "12 18"),
        ("finishes", "15 20"),
        ("overlapped-by", "15 25"),
        ("met-by", "20 25"),
        ("after", "25 inf"),
    ];
    let (mut theory, mut output) = (String::new(), String::new());
    for (name, bounds) in against_ten_to_twenty {
        theory += &format!(
            "(given (during (a {name}) {bounds}))
             (normally (and (during (a ?k) ?v) (during b ?w) ({name} ?v ?w)) (is ?k {name}))\n"
        );
        output += &format!("+D (during (a {name}) {bounds})\n+d (is {name} {name})\n");
    }
    let b = "(during b 10 20)";
    check_cases(&format!("=== allen.spl\n(given {b})\n{theory}--- output\n+D {b}\n{output}"));
}

/// `ground` prints rules as explanations do, so this checks that printed rules mean the same.
#[test]
fn rules_with_windows_and_odd_names_read_back() {
    let files = [
        include_str!("../cases/reading.txt"),
        include_str!("../cases/windows.txt"),
        include_str!("../cases/expressions.txt"),
        include_str!("../cases/norms.txt"),
    ];
    let mut compared = 0;
    for case in files.into_iter().flat_map(cases).filter(|case| case.flags.is_empty()) {
        let original = run(&["reason"], &case.files);
        if original.code == Some(0) {
            let ground = run(&["ground"], &case.files).stdout;
            let again = run(&["reason"], &[("ground.spl", &ground)]);
            assert_eq!(
                again.stdout, original.stdout,
                "{}\n{ground}{}",
                case.files[0].0, again.stderr
            );
            compared += 1;
        }
    }
    assert!(compared > 15, "only {compared} cases load");
}
