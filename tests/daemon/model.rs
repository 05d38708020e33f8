//! Random histories with refusals and reopenings, against the naive reference.

use std::collections::{BTreeMap, BTreeSet};

use tonic::Code;

use crate::daemon::writes::theory;
use crate::oracle::generate::{Flavour, Generator};
use crate::oracle::history::{Ending, Step, World};
use crate::oracle::print::source_text;
use crate::oracle::reference::{self, Conclusions, Refused, Semantics, evaluate};
use crate::oracle::syntax::{Literal, Value};
use crate::support::proto::term::Kind;
use crate::support::proto::{self, ApplyRequest, QueryRequest, Verdict, WhatIfRequest};
use crate::support::watcher::Watcher;
use crate::support::{Client, Daemon, ceteris, literal};

type Changes = BTreeMap<Literal, [Option<reference::Verdict>; 2]>;

fn request(step: &Step) -> ApplyRequest {
    let facts = |facts: &[Literal]| facts.iter().map(|fact| literal(&fact.to_string())).collect();
    ApplyRequest {
        assert_facts: facts(&step.assert),
        retract_facts: facts(&step.retract),
        put_theories: step
            .put
            .iter()
            .map(|(name, all)| theory(name, &source_text(name, all)))
            .collect(),
        delete_theories: step.delete.clone(),
        ..Default::default()
    }
}

fn model_literal(literal: Option<proto::Literal>) -> Literal {
    let proto::Literal { predicate, negated, arguments, window, .. } = literal.unwrap();
    let value = |term: proto::Term| match term.kind.unwrap() {
        Kind::Symbol(symbol) => Value::Symbol(symbol),
        Kind::Integer(number) => Value::Number(number),
        other => panic!("the model has no {other:?}"),
    };
    let window = window.map(|it| (it.start.unwrap_or(i64::MIN), it.end.unwrap_or(i64::MAX)));
    Literal { predicate, negated, arguments: arguments.into_iter().map(value).collect(), window }
}

fn model_verdict(verdict: Verdict) -> Option<reference::Verdict> {
    match verdict {
        Verdict::Definite => Some(reference::Verdict::Definite),
        Verdict::Defeasible => Some(reference::Verdict::Defeasible),
        Verdict::Undecided => Some(reference::Verdict::Undecided),
        Verdict::Unproved | Verdict::Unspecified => None,
    }
}

fn model_changes(changes: Vec<proto::Change>) -> Changes {
    let pair = |change: proto::Change| {
        let verdicts = [change.before(), change.after()].map(model_verdict);
        (model_literal(change.literal), verdicts)
    };
    changes.into_iter().map(pair).collect()
}

fn difference(before: &Conclusions, after: &Conclusions) -> Changes {
    let verdicts = |literal| [before, after].map(|side| side.get(literal).copied());
    let all = before.keys().chain(after.keys()).map(|literal| (literal.clone(), verdicts(literal)));
    all.filter(|(_, [before, after])| before != after).collect()
}

async fn stored(client: &Client) -> Conclusions {
    let request = QueryRequest { include_undecided: true, page_size: 20, ..Default::default() };
    let pair = |found: proto::Conclusion| {
        let verdict = model_verdict(found.verdict()).unwrap();
        (model_literal(found.literal), verdict)
    };
    client.query_all(request).await.into_iter().map(pair).collect()
}

/// A daemon, and what the reference says that it holds.
struct Run {
    daemon: Daemon,
    client: Client,
    watcher: Watcher,
    semantics: Semantics,
    world: World,
    conclusions: Conclusions,
    revision: u64,
}

impl Run {
    async fn start(semantics: Semantics) -> Self {
        let negation = if semantics.strong_negation { "strong" } else { "absent" };
        let mut flags = vec!["--negation", negation];
        flags.extend(semantics.scalable.then_some("--scalable"));
        let daemon = Daemon::start(&flags);
        let client = daemon.client().await;
        let watcher = Watcher::after(&client, 0).await.unwrap();
        let (world, conclusions) = Default::default();
        Self { daemon, client, watcher, semantics, world, conclusions, revision: 0 }
    }

    async fn reopen(&mut self) {
        self.daemon.restart();
        self.client = self.daemon.client().await;
        self.watcher = Watcher::after(&self.client, self.revision).await.unwrap();
    }

    /// Tries the step with WhatIf, then unless it is to be dropped with Apply, and names the outcome.
    async fn take(&mut self, step: &Step) -> &'static str {
        let next = self.world.after(step);
        let what_if = WhatIfRequest { change: Some(request(step)), ..Default::default() };
        let tried = self.client.rpc().what_if(what_if).await;
        let conclusions = match evaluate(&next, self.semantics) {
            Ok(model) => model.conclusions,
            Err(refused) => {
                let (code, outcome) = match refused {
                    Refused::Invalid => (Code::InvalidArgument, "invalid"),
                    Refused::Unsettled => (Code::ResourceExhausted, "unsettled"),
                    Refused::Violation => (Code::FailedPrecondition, "violation"),
                };
                assert_eq!(tried.unwrap_err().code(), code);
                assert_eq!(self.client.apply(request(step)).await.unwrap_err().code(), code);
                return outcome;
            }
        };
        let changes = difference(&self.conclusions, &conclusions);
        assert_eq!(model_changes(tried.unwrap().into_inner().changes), changes, "WhatIf");
        if step.ending != Ending::Commit {
            return "tried";
        }
        let commit = self.client.apply(request(step)).await.unwrap();
        self.revision += u64::from(next != self.world);
        assert_eq!(
            (commit.revision, commit.verdicts_changed),
            (self.revision, changes.len() as u64)
        );
        if !changes.is_empty() {
            let (revision, watched) = self.watcher.revision().await.unwrap();
            assert_eq!((revision, watched.len()), (self.revision, changes.len()));
            assert_eq!(model_changes(watched), changes, "Watch");
        }
        (self.world, self.conclusions) = (next, conclusions);
        "committed"
    }
}

async fn run_histories(flavour: Flavour, seeds: u64) {
    let mut outcomes = BTreeSet::new();
    for seed in crate::oracle::seeds(seeds) {
        let (semantics, mut generator) = (Semantics::for_seed(seed), Generator::new(seed, flavour));
        let mut run = Run::start(semantics).await;
        for step in generator.history(30, semantics) {
            println!("CETERIS_TEST_SEED={seed}\n{step}");
            outcomes.insert(run.take(&step).await);
            if generator.chance(10) {
                run.reopen().await;
                outcomes.insert("reopened");
            }
            assert_eq!(stored(&run.client).await, run.conclusions);
        }
        run.daemon.kill();
        let verified =
            ceteris().arg("verify").arg("--data").arg(run.daemon.data()).output().unwrap();
        assert!(verified.status.success(), "{verified:?}");
    }
    assert_eq!(
        Vec::from_iter(outcomes),
        ["committed", "invalid", "reopened", "tried", "violation"]
    );
}

#[tokio::test]
async fn first_order_histories_agree_with_the_reference() {
    run_histories(Flavour::FirstOrder, 20).await;
}

#[tokio::test]
async fn propositional_histories_agree_with_the_reference() {
    run_histories(Flavour::Propositional, 10).await;
}
