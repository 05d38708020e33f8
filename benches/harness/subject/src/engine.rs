//! Times the engine through the library's public interface.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, anyhow};
use ceteris::{Budget, Change, Engine, Literal, Options, ParseOptions};
use clap::Parser;
use report::{Digest, Latencies, Value, as_atom, json};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
struct Arguments {
    /// A theory that lacks the facts of UPDATES
    theory: PathBuf,
    /// Facts, one a line, which are asserted with the theory
    updates: PathBuf,
    /// Also retract each of those facts and assert it again
    #[arg(long)]
    update: bool,
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let facts = read_facts(&arguments.updates)?;
    let resident_before = resident_bytes()?;
    let change = first_change(&arguments.theory, &facts)?;

    let start = Instant::now();
    let mut engine = Engine::new(Options::default());
    engine.apply(change, Budget::UNLIMITED)?.commit();
    let load = start.elapsed();
    engine.prepare_for_updates();
    let mut report = json!({
        "load": load.as_secs_f64(),
        "prepare": (start.elapsed() - load).as_secs_f64(),
        "resident": resident_bytes()? - resident_before,
    });

    if arguments.update {
        (report["updates"], report["changes"]) = update(&mut engine, &facts)?;
    }
    let mut conclusions = Digest::default();
    engine.for_each_conclusion(|literal, verdict| {
        if verdict.is_proved() {
            conclusions.add(&as_atom(&literal.to_string()));
        }
    });
    report["conclusions"] = conclusions.summary();
    println!("{report}");
    Ok(())
}

fn read_facts(path: &Path) -> Result<Vec<Literal>> {
    let parse = |line: &str| line.parse().map_err(|error| anyhow!("{line}: {error:?}"));
    fs::read_to_string(path)?.lines().map(parse).collect()
}

fn first_change(theory: &Path, facts: &[Literal]) -> Result<Change> {
    let text = fs::read_to_string(theory)?;
    let theory = ceteris::parse("workload.spl", &text, ParseOptions::default());
    let mut change = Change::default();
    change.put.push(theory.map_err(|errors| anyhow!("{errors:?}"))?);
    change.assert = facts.to_vec();
    Ok(change)
}

/// Takes each fact out and puts it back. Returns the latencies and a digest of what changed.
fn update(engine: &mut Engine, facts: &[Literal]) -> Result<(Value, Value)> {
    let (mut latencies, mut changes) = (Latencies::default(), Digest::default());
    let steps = facts.iter().flat_map(|fact| [(fact, false), (fact, true)]);
    for (step, (fact, is_asserted)) in steps.enumerate() {
        let mut change = Change::default();
        if is_asserted { &mut change.assert } else { &mut change.retract }.push(fact.clone());

        let start = Instant::now();
        let transaction = engine.apply(change, Budget::UNLIMITED)?;
        let applying = start.elapsed();
        transaction.for_each_change(|literal, before, after| {
            let difference = i64::from(after.is_proved()) - i64::from(before.is_proved());
            changes.add_change(step, &as_atom(&literal.to_string()), difference);
        });
        let start = Instant::now();
        transaction.commit();
        latencies.push(applying + start.elapsed());
    }
    Ok((latencies.summary(), changes.summary()))
}

fn resident_bytes() -> Result<i64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let field = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).context("no VmRSS")?;
    Ok(field.trim_end_matches("kB").trim().parse::<i64>()? * 1024)
}
