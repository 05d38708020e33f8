//! `ceteris test`.

use crate::support::runner::{command, finish, folder_with, run};

const POLICY: &str = "\
(normally allow (member ?u) (reads ?u))
(normally block (suspended ?u) (not (reads ?u)))
(normally audit (auditor ?u) (reads ?u))
(prefer audit block allow)
(never (and (auditor ?u) (member ?u)))
";

#[test]
fn a_failure_explains_what_was_expected_and_leaves_nothing_behind() {
    let scenarios = "\
(scenario wrong (given (member bob)) (given (suspended bob)) (expect (reads bob)))
(scenario alone (given (member bob)) (expect (reads bob)))
(scenario forbidden (given (member ann)) (given (auditor ann)) (expect (reads ann)))
(scenario granted (given (member eve)) (expect (unless (reads _))))
(scenario looping (expect a))
(normally (unless a) a)
";
    let run = run(&["test"], &[("policy.spl", POLICY), ("t.spl", scenarios)]);
    let verdicts: Vec<_> =
        run.stdout.lines().filter(|it| it.starts_with(['o', 'F', '1'])).collect();
    let expected = [
        "FAIL wrong (t.spl:1)",
        "ok   alone (t.spl:2)",
        "FAIL forbidden (t.spl:3)",
        "FAIL granted (t.spl:4)",
        "FAIL looping (t.spl:5)",
        "1 passed, 4 failed",
    ];
    assert_eq!((verdicts, run.code), (expected.into(), Some(1)), "{run:?}");
    for piece in [
        "rule block (policy.spl:2) attacks",
        "(suspended bob) is a fact (t.spl:1)",
        "constraint-violated",
    ] {
        assert!(run.stdout.contains(piece), "{piece}: {}", run.stdout);
    }
    assert!(!run.stdout.contains(['\u{2126}', '\0']), "{}", run.stdout);
}

#[test]
fn each_scenario_has_its_own_time() {
    let text = r#"(normally (>= (now) (moment 2030-01-01)) open)
        (scenario later (at "2031-01-01T00:00:00Z") (expect open))
        (scenario default (expect (unless open)))
        (scenario earlier (at 1999-01-01) (expect (unless open)))"#;
    let run = run(&["test", "--at", "2029-01-01"], &[("t.spl", text)]);
    assert!(run.code == Some(0) && run.stdout.ends_with("3 passed, 0 failed\n"), "{run:?}");
}

#[test]
fn a_filter_selects_and_running_nothing_fails() {
    let files = [("t.spl", "(given p) (scenario good (expect p)) (scenario bad (expect q))")];
    let good = run(&["test", "--filter", "goo"], &files);
    assert_eq!((&*good.stdout, good.code), ("ok   good (t.spl:1)\n1 passed, 0 failed\n", Some(0)));
    assert_eq!(run(&["test", "--filter", "ugly"], &files).code, Some(1));
    assert_eq!(run(&["test"], &[("t.spl", POLICY)]).code, Some(1));
}

#[test]
fn a_typo_that_would_pass_is_warned_of() {
    let text = format!("{POLICY}(scenario s (given (member a)) (expect (unless (raeds a))))");
    let run = run(&["test"], &[("t.spl", text)]);
    assert!(run.stderr.contains("t.spl:6:32: warning[near-miss]"), "{run:?}");
}

#[test]
fn coverage_lists_what_no_scenario_used() {
    let table = "(unique (rate _))
(normally top gold (rate 2)) (normally middle silver (rate 1)) (normally low () (rate 0))
(normally floor-rate broke (rate -1)) (prefer top middle low floor-rate)
(scenario s (given (member a)) (given (suspended a)) (given gold) (expect (rate 2)))";
    let run = run(&["test", "--coverage"], &[("p.spl", POLICY), ("t.spl", table)]);
    let expected = [
        "p.spl:3: the rule audit never applied",
        "t.spl:2: the rule middle never applied",
        "t.spl:3: the rule floor-rate never applied",
        "p.spl:4: the priority audit over block never decided",
        "t.spl:3: the priority low over floor-rate never decided",
        "unused rules: 3, unused priorities: 2",
    ];
    assert_eq!(run.stdout.lines().skip(2).collect::<Vec<_>>(), expected, "{run:?}");
}

#[test]
fn junit_keeps_text_as_text() {
    let text =
        r#"(given p) (scenario "<a&\"\u{1}" (expect (q "]]></x>"))) (scenario b (expect p))"#;
    let folder = folder_with(&[("t.spl", text)]);
    assert_eq!(finish(command(folder.path(), &["test", "--junit", "out.xml"])).code, Some(1));
    let xml = std::fs::read_to_string(folder.path().join("out.xml")).unwrap();
    assert!(xml.contains(r#"<testsuites tests="2" failures="1">"#), "{xml}");
    assert!(
        xml.contains(r#"name="&#60;a&#38;&#34;\u{1}""#) && xml.contains("]]&#62;&#60;/x&#62;"),
        "{xml}"
    );
    assert_eq!(xml.matches("<failure ").count(), 1);
}
