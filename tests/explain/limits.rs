//! Explanations that are too deep, too wide or too costly to give whole.

use ceteris::explain::{FindingKind, Options};
use ceteris::{Budget, Change, Engine};

use crate::explain::command::{File, below_headline};

/// Proves `(n 0)` to `(n last)`, each from the one before.
pub fn chain(last: usize) -> String {
    format!("(given (n 0))\n(normally next (and (n ?x) (< ?x {last})) (n (+ ?x 1)))")
}

fn load(text: &str) -> Engine {
    let (mut engine, mut change) = (Engine::new(Default::default()), Change::default());
    change.put.push(ceteris::parse("t.spl", text, Default::default()).unwrap());
    engine.apply(change, Budget::UNLIMITED).unwrap().commit();
    engine
}

#[test]
fn a_cut_is_marked_where_it_is_made() {
    let expected = "
(n 9) is defeasibly proved
└─ rule next (t.spl:2) applies
   │  with ?x = 8
   ├─ (n 8) is defeasibly proved … cut here: explain this literal, or raise --max-literals
   └─ (< 8 9) holds";
    File::spl(&chain(9)).assert_tree("(n 9)", &["--max-literals", "1"], expected);
}

#[test]
fn a_deep_proof_is_cut_by_default_and_whole_on_request() {
    const DEPTH: usize = 5_000;
    let (file, last) = (File::spl(&chain(DEPTH)), format!("(n {DEPTH})"));
    let cut = file.json(&last, &[]);
    let nodes = cut["nodes"].as_array().unwrap();
    assert_eq!((nodes.len(), nodes.iter().position(|it| it["cut"] == true)), (201, Some(200)));
    assert_eq!(cut["cut"], true);

    let tree = file.explain(&last, &["--max-literals", "1000000"]);
    assert_eq!(below_headline(&tree).matches("rule next").count(), DEPTH);
    assert!(tree.contains("(n 0) is a fact") && !tree.contains("cut here"));
    assert!(tree.lines().all(|line| line.chars().count() < 100), "the margin grows");
}

#[test]
fn depth_takes_no_stack() {
    const DEPTH: usize = 3_000;
    let ring = format!(
        "{} (normally (and (n ?x) (unless (u (rem (+ ?x 1) {DEPTH})))) (u ?x))
         (normally (and (n ?x) (lacks (- ?x 1))) (lacks ?x))",
        chain(DEPTH)
    );
    let engine = load(&ring);
    let mut options = Options::default();
    (options.max_literals, options.max_bytes, options.max_work) =
        (usize::MAX, usize::MAX, u64::MAX);
    let explain = |text: &str| {
        let literal = text.parse().unwrap();
        std::thread::scope(|scope| {
            let small = std::thread::Builder::new().stack_size(64 << 10);
            small.spawn_scoped(scope, || engine.explain(&literal, options)).unwrap().join().unwrap()
        })
    };
    assert_eq!(explain(&format!("(n {DEPTH})")).nodes.len(), DEPTH + 1);
    assert_eq!(explain(&format!("(lacks {DEPTH})")).nodes.len(), DEPTH + 3);
    assert_eq!(explain("(u 0)").nodes.iter().filter(|node| node.in_loop).count(), DEPTH);
}

#[test]
fn a_search_that_runs_out_of_work_says_so() {
    let rule = "(normally r (and (m ?a) (m ?b) (< (+ ?a ?b) 0) (m ?c)) p)";
    let facts: String = (0..30).map(|number| format!("(given (m {number}))")).collect();
    let (engine, literal) = (load(&format!("{rule} {facts}")), "p".parse().unwrap());
    let mut options = Options::default();
    assert!(!engine.explain(&literal, options).is_cut());
    options.max_work = 20_000;
    let root = &engine.explain(&literal, options).nodes[0];
    assert!(root.cut);
    assert_eq!(root.steps[0].findings[0].kind, FindingKind::False);
}
