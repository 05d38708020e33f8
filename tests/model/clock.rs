//! Rules that read the clock, against the same rules reading a fact that says the time.

use ceteris::{Budget, Change, RefusalKind, Verdict};

use crate::model::scenario::{Scenario, asserting, putting};
use crate::oracle::seeds;

/// `NOW` is the time, and `TIME` a premise that may give it.
const RULES: &str = "
    (always (and (ends ?k ?t) TIME (< NOW ?t)) (valid ?k))
    (normally grant (and (starts ?k ?t) TIME (<= (+ ?t 0.5) NOW)) (open ?k))
    (normally close (and (ends ?k ?t) TIME (> NOW (* 2 ?t))) (not (open ?k)))
    (prefer close grant)
    (normally (and (open ?k) (link ?k ?j ?t) TIME (<= NOW ?t)) (open ?j))
    (normally (and (starts ?k _) (unless (and (link ?k _ ?t) TIME (>= NOW ?t)))) (fresh ?k))
    (normally (and (link ?k ?j ?t) TIME (or (< NOW ?t) (> NOW 15)) (unless (odd ?j))) (odd ?k))
    (normally (agg ?n count (and (ends _ ?t) TIME (>= NOW ?t))) (ended ?n))";

fn at(time: i64) -> Change {
    let mut change = Change::default();
    change.time = Some(time);
    change
}

#[test]
fn the_clock_acts_as_a_fact_that_says_the_time_would() {
    for seed in seeds(20) {
        let mut random = fastrand::Rng::with_seed(seed);
        let [mut timed, mut told] = [(); 2].map(|()| Scenario::new(seed % 2 == 1));
        timed.apply(at(0), Budget::UNLIMITED).unwrap();
        timed.put("t", &RULES.replace("NOW", "(now)").replace("TIME", ""));
        told.put("t", &RULES.replace("NOW", "?now").replace("TIME", "(time ?now)"));
        let mut flips = 0;
        for _ in 0..40 {
            let (now, [k, j]) = (random.i64(0..20), [(); 2].map(|()| random.u8(..4)));
            let time = format!("{}{}", random.u8(..16), ["", ".0", "e0"][random.usize(..3)]);
            let facts = [
                format!("(ends {k} {time})"),
                format!("(starts {k} {time})"),
                format!("(link {k} {j} {time})"),
            ];
            let mut change = asserting(&[&facts[random.usize(..3)]]);
            if random.u8(..4) == 0 {
                change.retract = std::mem::take(&mut change.assert);
            }
            let mut doomed = putting("never", "(never ())");
            (doomed.time, doomed.assert) = (Some(random.i64(0..20)), change.assert.clone());
            assert_eq!(
                timed.apply(doomed, Budget::UNLIMITED).unwrap_err().kind,
                RefusalKind::Violation
            );

            told.apply(change.clone(), Budget::UNLIMITED).unwrap();
            change.time = Some(now);
            timed.apply(change, Budget::UNLIMITED).unwrap();
            told.put("time", &format!("(given (time {now}))"));
            let mut expected = told.snapshot().conclusions;
            expected.retain(|(literal, _)| literal.predicate.as_str() != "time");
            assert_eq!(timed.snapshot().conclusions, expected, "seed {seed} at {now}");

            let next = timed.engine().next_flip();
            assert!(next.is_none_or(|next| next > now));
            let quiet =
                timed.apply(at(next.map_or(i64::MAX, |next| next - 1)), Budget::UNLIMITED).unwrap();
            assert_eq!(quiet.changes, [""; 0], "seed {seed} before {next:?}");
            flips += next
                .map_or(0, |next| timed.apply(at(next), Budget::UNLIMITED).unwrap().changes.len());
        }
        assert!(flips > 0, "seed {seed}");
    }
}

#[test]
fn a_tick_costs_what_it_flips() {
    let [few, many] = [10, 3000].map(|size| {
        let mut engine = Scenario::new(false);
        engine.apply(at(0), Budget::UNLIMITED).unwrap();
        engine.put("t", "(normally (and (ends ?k ?t) (< (now) ?t)) (valid ?k))");
        engine.assert(&Vec::from_iter((1..size).map(|n| format!("(ends k{n} {n})"))));
        engine.apply(at(1), Budget::UNLIMITED).unwrap()
    });
    assert_eq!(few.changes, ["(valid k1): Defeasible -> Unproved"]);
    assert_eq!(few, many);
}

#[test]
fn an_engine_that_was_told_no_time_refuses_to_guess_it() {
    let (mut engine, rule) = (Scenario::new(false), putting("t", "(normally (< (now) 5) open)"));
    let refusal = engine.apply(rule, Budget::UNLIMITED).unwrap_err();
    assert_eq!(
        (refusal.diagnostics[0].code.as_ref(), engine.verdict("open")),
        ("no-time", Verdict::Unproved)
    );
}
