//! Times workloads in ascent and in differential-dataflow.

mod batch;
mod facts;
mod incremental;

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;

use facts::Facts;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
enum Command {
    /// Draw all conclusions with ascent
    Ascent { workload: batch::Workload, theory: PathBuf },
    /// Load differential-dataflow, then take each fact of UPDATES out and put it back
    Differential { workload: incremental::Workload, theory: PathBuf, updates: PathBuf },
}

fn main() -> Result<()> {
    let report = match Command::parse() {
        Command::Ascent { workload, theory } => batch::run(workload, &Facts::read(&theory)?),
        Command::Differential { workload, theory, updates } => {
            let mut facts = Facts::read(&theory)?;
            let updates = facts.read_updates(&updates)?;
            incremental::run(workload, facts, updates)
        }
    };
    println!("{report}");
    Ok(())
}
