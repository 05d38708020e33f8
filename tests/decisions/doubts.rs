//! Which ties, undecided literals and dropped instances an answer depends on.

use ceteris::{Budget, Literal, Mode, Options, RefusalKind};

use super::{FEES, decide, engine_with};

fn doubts_with(options: Options, text: &str, asked: &str, context: &[&str]) -> Vec<String> {
    let context: Vec<Literal> = context.iter().map(|it| it.parse().unwrap()).collect();
    let engine = engine_with(options, text);
    let found = engine.reader(Budget::default()).doubts(&asked.parse().unwrap(), &context);
    found.unwrap().iter().map(|it| it.code.to_string()).collect()
}

/// The codes of the doubts, which must be the same whether the facts are stored, are a context, or
/// feed on-demand rules.
#[track_caller]
fn doubts(rules: &str, facts: &[&str], asked: &str) -> Vec<String> {
    let given = String::from_iter(facts.iter().map(|it| format!("(given {it})")));
    let stored = doubts_with(Options::default(), &format!("{rules} {given}"), asked, &[]);
    assert_eq!(doubts_with(Options::default(), rules, asked, facts), stored, "as a context");
    let names = facts.iter().map(|it| it.parse::<Literal>().unwrap().predicate.as_str().to_owned());
    let on_demand = format!("{rules} {given} (on-demand {})", Vec::from_iter(names).join(" "));
    assert_eq!(doubts_with(Options::default(), &on_demand, asked, &[]), stored, "on demand");
    stored
}

const NONE: [&str; 0] = [];

#[test]
fn a_tie_counts_only_for_the_answers_that_need_it() {
    assert_eq!(doubts(FEES, &["(age bob 18)"], "(approved smith)"), ["tie"]);
    assert_eq!(doubts(FEES, &["(age bob 18)"], "(fee bob 70)"), ["tie"]);
    assert_eq!(doubts(FEES, &["(age bob 18)"], "(approved jones)"), NONE);
    assert_eq!(doubts(FEES, &["(age bob 18)"], "(fee bob 80)"), NONE);
    assert_eq!(doubts(FEES, &["(age bob 17)"], "(approved smith)"), NONE);
    for settled in ["(prefer child adult)", "(meta child (allow tie))"] {
        assert_eq!(
            doubts(&format!("{FEES} {settled}"), &["(age bob 18)"], "(approved smith)"),
            NONE
        );
    }
    let third =
        format!("{FEES} (normally odd (age ?who 18) (fee ?who 1)) (meta child (allow tie))");
    assert_eq!(doubts(&third, &["(age bob 18)"], "(approved smith)"), ["tie"]);

    let mut scalable = Options::default();
    scalable.mode = Mode::Scalable;
    assert_eq!(doubts_with(scalable, FEES, "(approved smith)", &["(age bob 18)"]), ["tie"]);
    assert_eq!(doubts_with(scalable, FEES, "(approved jones)", &["(age bob 18)"]), NONE);
}

#[test]
fn a_tie_does_not_count_where_the_answer_holds_either_way() {
    let rules = "(normally a x risky) (normally b y (not risky))
        (normally (unless risky) ok) (normally vip ok)
        (normally (and risky never-given) alarm) (except d z (not calm)) (normally c x calm)";
    assert_eq!(doubts(rules, &["x", "y"], "ok"), ["tie"]);
    assert_eq!(doubts(rules, &["x", "y", "vip"], "ok"), NONE);
    assert_eq!(doubts(rules, &["x", "y"], "alarm"), NONE);
    assert_eq!(doubts(rules, &["x", "z"], "calm"), NONE, "a defeater blocks on purpose");
}

const BANS: &str = "(normally grant (user ?u) (may-enter ?u))
    (normally ban (and (banned-until ?u ?t) (< (now) ?t)) (not (may-enter ?u)))
    (normally boss (boss ?u) (may-enter ?u))
    (prefer ban grant) (prefer boss ban) (given (user ann)) (given (user bob))";

#[test]
fn a_dropped_instance_counts_where_it_could_have_mattered() {
    let ban = "(banned-until ann infinity)";
    assert_eq!(doubts(BANS, &[ban], "(may-enter ann)"), ["no-value"]);
    assert_eq!(doubts(BANS, &[ban], "(may-enter bob)"), NONE);
    assert_eq!(doubts(BANS, &[ban, "(boss ann)"], "(may-enter ann)"), NONE);
    assert_eq!(doubts(BANS, &[ban, "(banned-until ann 2000)"], "(may-enter ann)"), NONE);
    assert_eq!(doubts(BANS, &["(banned-until cy infinity)"], "(may-enter cy)"), NONE);
    let allowed = format!("{BANS} (meta ban (allow no-value))");
    assert_eq!(doubts(&allowed, &[ban], "(may-enter ann)"), NONE);
}

#[test]
fn a_value_can_be_missing_in_every_part_of_a_rule() {
    let denials = [
        "(normally (and (n ?x) (> (/ 1 ?x) 5)) deny)",
        "(normally (and (n ?x) (bind ?y (/ 1 ?x)) (> ?y 5)) deny)",
        "(normally (n ?x) (share (/ 1 ?x))) (normally (and (share ?s) (> ?s 5)) deny)",
        "(normally (n ?x) (share (/ 1 ?x))) (normally (share 7) deny)",
        "(given (limit 7)) (normally (and (n ?x) (limit (/ 1 ?x))) deny)",
        "(normally (and (n ?x) (unless (limit (/ 1 ?x)))) deny)",
        "(normally (and (n ?x) (or unset (> (/ 1 ?x) 5))) deny)",
        "(normally (and (n ?x) (test (starts-with ?x \"a\"))) deny)",
        "(normally (unless (and (n ?x) (> (/ 1 ?x) 5))) fine) (normally (unless fine) deny)",
        "(normally (and (agg ?t sum (/ 1 ?x) (n ?x)) (> ?t 5)) deny)",
        "(normally (and (agg ?t count (and (n ?x) (> (/ 1 ?x) 5))) (> ?t 0)) deny)",
        "(given (n text)) (normally (and (agg ?t sum ?x (n ?x)) (> ?t 5)) deny)",
        "(normally (n ?x) (part (/ 1 ?x) 9)) (normally (and (agg ?t sum ?v (part ?k ?v)) (> ?t 5)) (big ?k))
         (normally (big _) deny)",
    ];
    for denial in denials {
        let rules = format!("{denial} (normally (unless deny) ok)");
        assert_eq!(doubts(&rules, &["(n 0)"], "ok"), ["no-value"], "{denial}");
    }
    let guarded =
        "(normally (and (n ?x) (!= ?x 0) (> (/ 1 ?x) 5)) deny) (normally (unless deny) ok)";
    assert_eq!(doubts(guarded, &["(n 0)"], "ok"), NONE);
    let no_rows = "(normally (and (n _) (agg ?m max-of ?x (other ?x)) (> ?m 5)) deny) (normally (unless deny) ok)";
    assert_eq!(doubts(no_rows, &["(n 0)"], "ok"), NONE);
    let without_facts = "(normally () (m 0)) (normally (and (m ?x) (> (/ 1 ?x) 5)) deny)
        (normally (and go (unless deny)) ok)";
    assert_eq!(doubts(without_facts, &["go"], "ok"), ["no-value"]);
}

#[test]
fn an_overruled_value_need_not_be_known() {
    let rules =
        "(unique (rate _)) (normally usual (n ?x) (rate (/ 1 ?x))) (normally flat vip (rate 5))
        (normally (and (rate ?r) (> ?r 9)) dear)";
    let ranked = |priority: &str| format!("{rules} (prefer {priority})");
    assert_eq!(doubts(&ranked("flat usual"), &["(n 0)", "vip"], "dear"), NONE);
    assert_eq!(doubts(&ranked("flat usual"), &["(n 0)", "vip"], "(rate 5)"), NONE);
    assert_eq!(doubts(&ranked("usual flat"), &["(n 0)", "vip"], "(rate 5)"), ["no-value"]);
}

#[test]
fn a_doubt_passes_through_a_recursion() {
    let rules = "(normally a (claim ?x ?y) (edge ?x ?y)) (normally b (dispute ?x ?y) (not (edge ?x ?y)))
        (normally (edge ?x ?y) (path ?x ?y)) (normally (and (path ?x ?y) (edge ?y ?z)) (path ?x ?z))";
    let facts = ["(claim a b)", "(claim b c)", "(dispute b c)", "(claim c d)", "(claim d c)"];
    assert_eq!(doubts(rules, &facts, "(path a d)"), ["tie"]);
    assert_eq!(doubts(rules, &facts, "(path a b)"), NONE);
    assert_eq!(doubts(rules, &facts, "(path c a)"), NONE);
}

#[test]
fn an_undecided_row_of_an_aggregate_is_a_doubt() {
    let rules = "(normally loop (and (item ?x) (unless (counted ?x))) (counted ?x))
        (normally (and (agg ?n count (counted _)) (> ?n 0)) deny) (normally (unless deny) ok)";
    assert_eq!(doubts(rules, &["(item a)"], "ok"), ["undecided"]);
    assert_eq!(doubts(rules, &["(item a)"], "(counted a)"), NONE, "the verdict itself says so");
}

#[test]
fn a_decision_names_the_rules_and_the_literal_of_its_doubt() {
    let text = format!(
        "{FEES} {BANS} (given (age bob 18)) (given (banned-until ann infinity))
         (given (odd cy)) (normally liar (and (odd ?x) (unless (true-of ?x))) (true-of ?x))
         (decision bill (input (family symbol)) (output (ok flag (and (bill.family ?f) (approved ?f)))))
         (decision door (input (user symbol)) (output (ok flag (and (door.user ?u) (may-enter ?u)))))
         (decision truth (input (of symbol)) (output (ok flag (and (truth.of ?x) (true-of ?x)))))"
    );
    let cases = [
        ("bill", "family", ["smith", "jones"], ["`child` and `adult` tie", "(fee bob 70)"]),
        ("door", "user", ["ann", "bob"], ["the rule ban", "(may-enter ann)"]),
        ("truth", "of", ["cy", "dan"], ["`liar`", "(true-of cy)"]),
    ];
    for (name, field, [doubtful, clear], words) in cases {
        let refusal = decide(&text, name, &format!(r#"{{"{field}": "{doubtful}"}}"#)).unwrap_err();
        assert_eq!(refusal.kind, RefusalKind::Inconclusive);
        assert!(words.iter().all(|it| refusal.to_string().contains(it)), "{refusal}");
        decide(&text, name, &format!(r#"{{"{field}": "{clear}"}}"#)).unwrap();
    }
}

/// A stratified theory over the propositions `p0` to `p4`. A premise `(> ?v 0)` reads the value that
/// the test varies.
fn random_theory(next: &mut impl FnMut(u64) -> u64) -> String {
    let (mut text, mut rules) = (String::new(), Vec::new());
    for index in 0..4 + next(8) {
        let head = next(5);
        let premises = (0..next(3)).map(|slot| match (next(5), next(head.max(1))) {
            (kind, _) if kind == 0 || head == 0 => {
                format!("(v{} ?v{slot}) (> ?v{slot} 0)", next(2))
            }
            (1, below) => format!("(unless p{below})"),
            (2, below) => format!("~p{below}"),
            (_, below) => format!("p{below}"),
        });
        let premises = Vec::from_iter(premises).join(" ");
        let body = if premises.is_empty() { "()".to_owned() } else { format!("(and {premises})") };
        let (kind, sign) = (["normally", "except"][usize::from(next(8) == 0)], next(3) == 0);
        text += &format!("({kind} r{index} {body} {}p{head})\n", if sign { "~" } else { "" });
        for (other, _, _) in
            rules.iter().filter(|it: &&(u64, u64, bool)| it.1 == head && it.2 != sign)
        {
            if next(4) > 0 {
                text += &format!("(prefer r{index} r{other})\n");
            }
        }
        rules.push((index, head, sign));
    }
    text
}

#[test]
fn an_answer_without_doubts_holds_whatever_the_missing_values_are() {
    let mut state = 0x9e37_79b9_7f4a_7c15_u64;
    let mut next = |bound: u64| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) % bound
    };
    let (mut certain, mut doubtful) = (0, 0);
    for _ in 0..300 {
        let rules = random_theory(&mut next);
        let with = |one: &str, other: &str| {
            engine_with(
                Options::default(),
                &format!("{rules} (given (v0 {one})) (given (v1 {other}))"),
            )
        };
        let engine = with("text", "text");
        let repaired = [with("0", "0"), with("0", "1"), with("1", "0"), with("1", "1")];
        for asked in (0..5).map(|it| format!("p{it}").parse::<Literal>().unwrap()) {
            if engine.reader(Budget::default()).doubts(&asked, &[]).unwrap().is_empty() {
                certain += 1;
                let verdict = engine.verdict(&asked);
                assert!(
                    repaired.iter().all(|it| it.verdict(&asked) == verdict),
                    "{asked}\n{rules}"
                );
            } else {
                doubtful += 1;
            }
        }
    }
    assert!(certain > 500 && doubtful > 200, "{certain} certain, {doubtful} doubtful");
}
