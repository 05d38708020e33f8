//! Compares `prove` with trying every document, on random decisions over small domains.
//! `src/prove/tests.rs` shows that these decisions expose a broken encoding of priorities.

use super::generate::{Case, MAX_ITEMS, SEEDS};
use super::results;

#[test]
#[ignore = "needs z3 or cvc5"]
fn proofs_agree_with_trying_every_document() {
    let first = std::env::var("CETERIS_TEST_SEED").map_or(0, |it| it.parse().unwrap());
    let (mut decided, mut total) = (0, 0);
    for seed in first..first + SEEDS {
        let Case { new, old, holds } = Case::new(seed);
        let flags = ["new.spl", "--against", "old.spl", "--max-items", &MAX_ITEMS.to_string()];
        let found = results(&flags, &[("new.spl", &new), ("old.spl", &old)]);
        assert_eq!(found.len(), holds.len());
        for (found, holds) in found.into_iter().zip(holds) {
            let truth = if holds { "proved" } else { "refuted" };
            // Only the search for doubts is approximate.
            let may_be_unknown = found["check"] == "conclusive" || found["check"] == "equivalent";
            let is_right = found["status"] == truth;
            assert!(
                is_right || (may_be_unknown && found["status"] == "unknown"),
                "seed {seed}: {found} is {truth}\nnew: {new}\nold: {old}"
            );
            (decided, total) = (
                decided + usize::from(may_be_unknown && is_right),
                total + usize::from(may_be_unknown),
            );
        }
    }
    assert!(decided * 2 > total, "only {decided} of {total} checks had an answer");
}
