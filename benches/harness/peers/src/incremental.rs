//! The workloads in differential-dataflow, on one worker.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::time::Instant;

use clap::ValueEnum;
use differential_dataflow::VecCollection;
use differential_dataflow::input::InputSession;
use differential_dataflow::operators::{CountTotal, Iterate};
use report::{Digest, Latencies, Value, json};
use timely::dataflow::ProbeHandle;
use timely::worker::Worker;

use crate::facts::{Atom, Facts, Pair};

#[derive(Clone, Copy, ValueEnum)]
pub enum Workload {
    Access,
    Reach,
    Totals,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Conclusion {
    Atom(Atom),
    Summary { sum: isize, least: u32 },
}

impl Conclusion {
    fn spell(self, facts: &Facts) -> String {
        match self {
            Self::Atom(atom) => facts.spell(atom),
            Self::Summary { sum, least } => format!("summary({sum},{least})"),
        }
    }
}

type Relation<'scope> = VecCollection<'scope, u32, Pair, isize>;
type Conclusions<'scope> = VecCollection<'scope, u32, Conclusion, isize>;

fn named<'s>(predicate: &'static str, relation: Relation<'s>) -> Conclusions<'s> {
    relation.map(move |pair| Conclusion::Atom((predicate, pair)))
}

fn flip((first, second): Pair) -> Pair {
    (second, first)
}

fn reads<'s>(grant: Relation<'s>, deny: Relation<'s>, inside: Relation<'s>) -> Relation<'s> {
    let children = inside.map(flip).arrange_by_key();
    grant.clone().iterate(|scope, reads| {
        reads
            .map(flip)
            .join_core(children.enter(scope), |_, &group, &folder| Some(((group, folder), ())))
            .antijoin(deny.enter(scope))
            .map(|(pair, ())| pair)
            .concat(grant.enter(scope))
            .distinct()
    })
}

fn denied<'s>(grant: Relation<'s>, deny: Relation<'s>) -> Relation<'s> {
    deny.map(|pair| (pair, ())).antijoin(grant).map(|(pair, ())| pair)
}

fn reach(edge: Relation<'_>) -> Relation<'_> {
    let successors = edge.clone().arrange_by_key();
    edge.clone().iterate(|scope, reach| {
        reach
            .map(flip)
            .join_core(successors.enter(scope), |_, &from, &to| Some((from, to)))
            .concat(edge.enter(scope))
            .distinct()
    })
}

/// The sum travels in the differences. A `reduce` reads its whole group, so the minimum is taken
/// in a tree of groups: two levels of 128, and the root.
fn summary(amount: Relation<'_>) -> Conclusions<'_> {
    let sum = amount.clone().explode(|(_, cents)| Some(((), cents as isize))).count_total();
    let groups = (0..2).fold(amount, |rows, _| least(rows.map(|(row, cents)| (row >> 7, cents))));
    let least = least(groups.map(|(_, cents)| (0, cents))).map(|(_, cents)| ((), cents));
    sum.join_map(least, |(), &sum, &least| Conclusion::Summary { sum, least })
}

fn least(rows: Relation<'_>) -> Relation<'_> {
    rows.reduce(|_, sorted, least| least.push((*sorted[0].0, 1)))
}

/// A workload's rules, running.
#[derive(Default)]
struct Dataflow {
    inputs: HashMap<&'static str, InputSession<u32, Pair, isize>>,
    probe: ProbeHandle<u32>,
    changes: Rc<RefCell<Vec<(Conclusion, isize)>>>,
    time: u32,
}

impl Dataflow {
    fn new(worker: &mut Worker, workload: Workload) -> Self {
        let mut this = Self::default();
        worker.dataflow(|scope| {
            let mut input =
                |name| this.inputs.entry(name).or_insert(InputSession::new()).to_collection(scope);
            let outputs = match workload {
                Workload::Access => {
                    let (grant, deny) = (input("grant"), input("deny"));
                    let reads = reads(grant.clone(), deny.clone(), input("inside"));
                    vec![named("reads", reads), named("-reads", denied(grant, deny))]
                }
                Workload::Reach => vec![named("reach", reach(input("edge")))],
                Workload::Totals => vec![summary(input("amount"))],
            };
            for output in outputs {
                let changes = Rc::clone(&this.changes);
                output
                    .inspect(move |&(conclusion, _, by)| {
                        changes.borrow_mut().push((conclusion, by))
                    })
                    .probe_with(&this.probe);
            }
        });
        this
    }

    fn update(&mut self, (predicate, pair): Atom, by: isize) {
        self.inputs.get_mut(predicate).expect("a fact of this workload").update(pair, by);
        self.changes.borrow_mut().push((Conclusion::Atom((predicate, pair)), by));
    }

    /// Works until the outputs reflect every update so far.
    fn settle(&mut self, worker: &mut Worker) {
        self.time += 1;
        for input in self.inputs.values_mut() {
            input.advance_to(self.time);
            input.flush();
        }
        worker.step_while(|| self.probe.less_than(&self.time));
    }
}

pub fn run(workload: Workload, facts: Facts, updates: Vec<Atom>) -> Value {
    timely::execute_directly(move |worker| {
        let mut dataflow = Dataflow::new(worker, workload);
        let (mut conclusions, mut changes) = (Digest::default(), Digest::default());
        facts.atoms.iter().for_each(|&atom| dataflow.update(atom, 1));
        dataflow.settle(worker);
        for (conclusion, by) in dataflow.changes.take() {
            conclusions.add_change(0, &conclusion.spell(&facts), by as i64);
        }

        let mut latencies = Latencies::default();
        for (step, (fact, by)) in updates.iter().flat_map(|&f| [(f, -1), (f, 1)]).enumerate() {
            let start = Instant::now();
            dataflow.update(fact, by);
            dataflow.settle(worker);
            latencies.push(start.elapsed());
            for (conclusion, by) in dataflow.changes.borrow_mut().drain(..) {
                changes.add_change(step, &conclusion.spell(&facts), by as i64);
            }
        }
        json!({
            "updates": latencies.summary(),
            "changes": changes.summary(),
            "conclusions": conclusions.summary(),
        })
    })
}
