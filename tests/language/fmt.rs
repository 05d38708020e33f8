//! `ceteris fmt`.

use std::fs;
use std::path::Path;

use crate::support::runner::{cases, command, finish, folder_with};

#[test]
fn a_file_is_rewritten_in_one_style_and_check_changes_nothing() {
    let text = "#lang spindle (x\r\n\r\n\r\n( given   (p 1.50 1e2 \"a ; (b\") )  (given ~\"q\");why \r\n\
        (normally r ; first\n(and (p ?a ?b _) ; second\n (> ?a 0)) (s ?b))\n(scenario t (expect (s 100)))";
    let tidy = "#lang spindle (x\n\n(given (p 1.50 1e2 \"a ; (b\"))\n(given ~\"q\") ;why\n\
        (normally r ; first\n  (and (p ?a ?b _) ; second\n       (> ?a 0))\n  (s ?b))\n\
        (scenario t\n  (expect (s 100)))\n";
    let folder = folder_with(&[("t.spl", text), ("other.lp", "a  :- b.")]);
    let fmt = |arguments: &[&str]| {
        let run = finish(command(folder.path(), arguments));
        (run.code, run.stdout, fs::read_to_string(folder.path().join("t.spl")).unwrap())
    };
    assert_eq!(fmt(&["fmt", "--check", "."]), (Some(1), "./t.spl\n".into(), text.into()));
    assert_eq!(fmt(&["fmt", "."]), (Some(0), "./t.spl\n".into(), tidy.into()));
    assert_eq!(fmt(&["fmt", "--check", "."]), (Some(0), String::new(), tidy.into()));
}

#[test]
fn what_cannot_be_kept_whole_is_left_alone() {
    for (bytes, code) in
        [(&b"(given  (p)"[..], "unclosed"), (b"(given  p) ; caf\xe9 au lait", "encoding")]
    {
        let folder = folder_with(&[("t.spl", bytes)]);
        let run = finish(command(folder.path(), &["fmt", "t.spl"]));
        assert!(run.code == Some(1) && run.stderr.contains(code), "{run:?}");
        assert_eq!(fs::read(folder.path().join("t.spl")).unwrap(), bytes);
    }
}

/// Over the examples and the cases, as they are and with comments strewn in.
#[test]
fn only_space_changes_and_a_second_run_changes_nothing() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let read = |name: &str| fs::read_to_string(root.join(name)).unwrap();
    let mut texts = Vec::from(
        ["access", "pricing", "eligibility", "shipping", "contract", "loans"]
            .map(|it| read(&format!("examples/{it}.spl"))),
    );
    let examples = texts.len();
    for name in ["reading", "logic", "aggregates", "functions", "windows", "expressions", "norms"] {
        let text = read(&format!("tests/cases/{name}.txt"));
        let files = cases(&text).into_iter().flat_map(|case| case.files);
        texts.extend(files.filter(|it| it.0.ends_with(".spl")).map(|it| it.1));
    }
    let mut random = fastrand::Rng::with_seed(17);
    for text in texts.clone() {
        let mut strew = |piece: &str| {
            [piece, ["; a\n", "\n\n;b\n\n", "", "", "", ""][random.usize(..6)]].concat()
        };
        texts.push(text.split_inclusive(['(', ')', ' ']).map(&mut strew).collect());
    }
    texts.retain(|it| ceteris::parse("", it, Default::default()).is_ok());
    let names: Vec<_> = (0..texts.len()).map(|it| format!("{it}.spl")).collect();
    let folder = folder_with(&Vec::from_iter(names.iter().map(String::as_str).zip(&texts)));
    let run = |arguments: &[&str]| finish(command(folder.path(), arguments));
    let conclusions =
        || Vec::from_iter(names[..examples].iter().map(|it| run(&["reason", it]).stdout));
    let before = conclusions();
    assert_eq!(run(&["fmt", "."]).code, Some(0));
    let again = run(&["fmt", "--check", "."]);
    assert_eq!((&*again.stdout, again.code), ("", Some(0)));
    assert_eq!(conclusions(), before);
    assert!(texts.len() > 100);
    for (name, text) in names.iter().zip(&texts) {
        let tidy = fs::read_to_string(folder.path().join(name)).unwrap();
        let ink = |text: &str| text.replace(|it: char| it.is_whitespace() || it == '\u{feff}', "");
        assert_eq!(ink(&tidy), ink(text));
        assert!(ceteris::parse("", &tidy, Default::default()).is_ok(), "{tidy}");
    }
}
