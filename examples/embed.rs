//! Uses the reasoner as a library, with no daemon and no database file.
//!
//! ```sh
//! cargo run --no-default-features --example embed
//! ```

use std::error::Error;

use ceteris::{Budget, Change, Engine, Literal, Options, ParseOptions, Select, Verdict, explain};

const POLICY: &str = "
    (normally members (member ?user) (reads ?user))
    (normally suspension (suspended ?user) (not (reads ?user)))
    (prefer suspension members)
    (never duties (and (member ?user) (auditor ?user)))
";

fn main() -> Result<(), Box<dyn Error>> {
    let mut engine = Engine::new(Options::default());

    // Load a theory and some facts as one change.
    let policy = ceteris::parse("policy.spl", POLICY, ParseOptions::default())
        .map_err(|mut errors| errors.remove(0))?;
    let mut change = asserting(&["(member ann)", "(member bob)"])?;
    change.put.push(policy);
    engine.apply(change, Budget::default())?.commit();

    let ann_reads: Literal = "(reads ann)".parse()?;
    println!("{ann_reads} is {:?}", engine.verdict(&ann_reads));

    // Preview a change. Dropping the transaction rolls the change back.
    let preview = engine.apply(asserting(&["(suspended ann)"])?, Budget::default())?;
    preview.for_each_change(|literal, before, after| {
        println!("{literal} would go from {before:?} to {after:?}");
    });
    drop(preview);
    assert_eq!(engine.verdict(&ann_reads), Verdict::Defeasible);

    // The engine refuses a change that violates a constraint.
    if let Err(refusal) = engine.apply(asserting(&["(auditor ann)"])?, Budget::default()) {
        println!("(auditor ann) is refused: {:?}", refusal.kind);
    }

    // Ask with a context: facts that hold for one question only.
    let reader = engine.reader(Budget::default());
    let context = ["(suspended bob)".parse()?];
    for row in reader.select(&Select::new("(reads ?who)"), &context)?.rows {
        println!("while bob is suspended, {} reads", row[0]);
    }

    // Ask why. The first node of an explanation is the literal that was asked about.
    let why = reader.explain(&"(reads bob)".parse()?, explain::Options::default(), &context)?;
    for attack in &why.nodes[0].attacks {
        println!("rule {} attacks (reads bob)", why.rules[attack.step.rule].label);
    }
    Ok(())
}

/// A change that asserts facts written in SPL.
fn asserting(facts: &[&str]) -> Result<Change, Box<dyn Error>> {
    let mut change = Change::default();
    for fact in facts {
        change.assert.push(fact.parse()?);
    }
    Ok(change)
}

#[test]
fn the_example_runs() {
    main().unwrap();
}
