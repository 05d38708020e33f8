//! Times a decision through the library's public interface.

use std::fs;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, anyhow};
use ceteris::{Budget, Change, Engine, Options, ParseOptions};
use clap::Parser;
use report::{Value, json};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The documents that are decided before the clock starts.
const WARMING: usize = 50;

#[derive(Parser)]
struct Arguments {
    theory: PathBuf,
    decision: String,
    /// Input documents, one a line
    documents: PathBuf,
}

fn main() -> Result<()> {
    let Arguments { theory, decision, documents } = Arguments::parse();
    let (text, documents) = (fs::read_to_string(theory)?, fs::read_to_string(documents)?);
    let theory = ceteris::parse("workload.spl", &text, ParseOptions::default());
    let (mut engine, mut change) = (Engine::new(Options::default()), Change::default());
    change.put.push(theory.map_err(|errors| anyhow!("{errors:?}"))?);
    engine.apply(change, Budget::UNLIMITED)?.commit();

    let reader = engine.reader(Budget::default());
    let decide = |input: &str| anyhow::Ok(reader.decide(&decision, input, &[])?.output);
    documents.lines().take(WARMING).try_for_each(|input| decide(input).map(drop))?;
    let start = Instant::now();
    let outputs = documents.lines().map(decide).collect::<Result<Vec<_>>>()?;
    let rate = outputs.len() as f64 / start.elapsed().as_secs_f64();
    let outputs = outputs.iter().map(|it| it.parse()).collect::<Result<Vec<Value>, _>>()?;
    println!("{}", json!({ "rate": rate, "outputs": outputs }));
    Ok(())
}
