//! The workloads in ascent, which compiles the rules in.

use std::time::Instant;

use ascent::ascent;
use clap::ValueEnum;
use report::{Value, json};

use crate::facts::Facts;

#[derive(Clone, Copy, ValueEnum)]
pub enum Workload {
    Access,
    Reach,
}

ascent! {
    struct Access;
    relation grant(u32, u32);
    relation deny(u32, u32);
    relation inside(u32, u32);
    relation reads(u32, u32);
    relation denied(u32, u32);

    reads(g, f) <-- grant(g, f);
    reads(g, f) <-- reads(g, p), inside(f, p), !deny(g, f);
    denied(g, f) <-- deny(g, f), !grant(g, f);
}

ascent! {
    struct Reach;
    relation edge(u32, u32);
    relation reach(u32, u32);

    reach(x, y) <-- edge(x, y);
    reach(x, z) <-- reach(x, y), edge(y, z);
}

pub fn run(workload: Workload, facts: &Facts) -> Value {
    let (load, derived) = match workload {
        Workload::Access => {
            let mut program = Access {
                grant: facts.pairs("grant"),
                deny: facts.pairs("deny"),
                inside: facts.pairs("inside"),
                ..Access::default()
            };
            (time(|| program.run()), vec![("reads", program.reads), ("-reads", program.denied)])
        }
        Workload::Reach => {
            let mut program = Reach { edge: facts.pairs("edge"), ..Reach::default() };
            (time(|| program.run()), vec![("reach", program.reach)])
        }
    };
    let mut conclusions = facts.digest();
    for (predicate, pairs) in derived {
        pairs.into_iter().for_each(|pair| conclusions.add(&facts.spell((predicate, pair))));
    }
    json!({ "load": load, "conclusions": conclusions.summary() })
}

fn time(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}
