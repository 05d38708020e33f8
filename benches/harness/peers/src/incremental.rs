//! The workloads in differential-dataflow, on one worker.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::time::Instant;

use differential_dataflow::VecCollection;
use differential_dataflow::input::InputSession;
use differential_dataflow::operators::Iterate;
use report::{Digest, Latencies, Value, json};
use timely::dataflow::ProbeHandle;
use timely::worker::Worker;

use crate::Workload;
use crate::facts::{Atom, Facts, Pair};

type Relation<'scope> = VecCollection<'scope, u32, Pair, isize>;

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

/// A workload's rules, running.
#[derive(Default)]
struct Dataflow {
    inputs: HashMap<&'static str, InputSession<u32, Pair, isize>>,
    probe: ProbeHandle<u32>,
    changes: Rc<RefCell<Vec<(Atom, isize)>>>,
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
                    vec![("reads", reads), ("-reads", denied(grant, deny))]
                }
                Workload::Reach => vec![("reach", reach(input("edge")))],
            };
            for (predicate, output) in outputs {
                let changes = Rc::clone(&this.changes);
                output
                    .inspect(move |&(pair, _, by)| {
                        changes.borrow_mut().push(((predicate, pair), by))
                    })
                    .probe_with(&this.probe);
            }
        });
        this
    }

    fn update(&mut self, (predicate, pair): Atom, by: isize) {
        self.inputs.get_mut(predicate).expect("a fact of this workload").update(pair, by);
        self.changes.borrow_mut().push(((predicate, pair), by));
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
        for (atom, by) in dataflow.changes.take() {
            conclusions.add_change(0, &facts.spell(atom), by as i64);
        }

        let mut latencies = Latencies::default();
        for (step, (fact, by)) in updates.iter().flat_map(|&f| [(f, -1), (f, 1)]).enumerate() {
            let start = Instant::now();
            dataflow.update(fact, by);
            dataflow.settle(worker);
            latencies.push(start.elapsed());
            for (atom, by) in dataflow.changes.borrow_mut().drain(..) {
                changes.add_change(step, &facts.spell(atom), by as i64);
            }
        }
        json!({
            "updates": latencies.summary(),
            "changes": changes.summary(),
            "conclusions": conclusions.summary(),
        })
    })
}
