//! Runs the random context tests of `model::views` against the daemon, which answers from its store.

use ceteris::{Change, Engine, Literal, RefusalKind, Symbol, Term, Verdict};
use tokio::runtime::{Builder, Runtime};
use tonic::Code;

use crate::daemon::writes::theory;
use crate::model::harness::{Check, Tally};
use crate::model::on_demand::check_on_demand;
use crate::model::properties::assert_common;
use crate::model::views::{Backend, ContextReader, check_contexts};
use crate::oracle::generate::Flavour;
use crate::oracle::reference::Semantics;
use crate::support::proto::term::Kind;
use crate::support::proto::{
    self, ApplyRequest, CheckRequest, ExplainRequest, QueryRequest, SelectRequest,
};
use crate::support::{Client, Daemon, literal};

/// Small pages make most answers span several requests.
const PAGE_SIZE: u32 = 3;

/// A daemon with a blocking client.
struct Server {
    client: Client,
    runtime: Runtime,
    _daemon: Daemon,
}

fn to_proto(literals: &[Literal]) -> Vec<proto::Literal> {
    literals.iter().map(|it| literal(&it.to_string())).collect()
}

pub fn verdict_of(verdict: proto::Verdict) -> Verdict {
    match verdict {
        proto::Verdict::Definite => Verdict::Definite,
        proto::Verdict::Defeasible => Verdict::Defeasible,
        proto::Verdict::Undecided => Verdict::Undecided,
        proto::Verdict::Unproved => Verdict::Unproved,
        proto::Verdict::Unspecified => panic!("a reply lacks a verdict"),
    }
}

fn conclusion_of(literal: &Option<proto::Literal>, verdict: proto::Verdict) -> (Literal, Verdict) {
    (literal.as_ref().unwrap().text.parse().unwrap(), verdict_of(verdict))
}

fn term_of(term: proto::Term) -> Term {
    match term.kind.unwrap() {
        Kind::Symbol(symbol) => Term::Symbol(Symbol::new(&symbol)),
        Kind::Integer(number) => number.to_string().parse().unwrap(),
        Kind::Decimal(digits) => digits.parse().unwrap(),
        Kind::Float64(number) => format!("{number:e}").parse().unwrap(),
        Kind::NullId(id) => format!("_:{id}").parse().unwrap(),
        Kind::Variable(name) => panic!("a row holds the variable {name}"),
    }
}

impl Backend for Server {
    fn start(semantics: Semantics) -> Self {
        let negation = if semantics.strong_negation { "strong" } else { "absent" };
        let mut flags = vec!["--negation", negation];
        flags.extend(semantics.scalable.then_some("--scalable"));
        let daemon = Daemon::start(&flags);
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        Self { client: runtime.block_on(daemon.client()), runtime, _daemon: daemon }
    }

    fn replicate(&mut self, change: &Change, texts: &[(String, String)]) {
        let request = ApplyRequest {
            assert_facts: to_proto(&change.assert),
            retract_facts: to_proto(&change.retract),
            put_theories: texts.iter().map(|(name, text)| theory(name, text)).collect(),
            delete_theories: change.delete.clone(),
            ..Default::default()
        };
        self.runtime.block_on(self.client.apply(request)).unwrap();
    }

    fn reader<'a>(&'a self, _: &'a Engine) -> impl ContextReader {
        self
    }
}

impl ContextReader for &Server {
    fn verdict(&self, asked: &Literal, context: &[Literal]) -> Result<Verdict, RefusalKind> {
        let literals = vec![literal(&asked.to_string())];
        let request = CheckRequest { literals, context: to_proto(context), ..Default::default() };
        match self.runtime.block_on(self.client.rpc().check(request)) {
            Ok(reply) => Ok(verdict_of(reply.get_ref().answers[0].verdict())),
            Err(status) if status.code() == Code::FailedPrecondition => Err(RefusalKind::Violation),
            Err(status) => panic!("checking {asked}: {status}"),
        }
    }

    fn query(&self, pattern: &str, context: &[Literal]) -> Check<Vec<(Literal, Verdict)>> {
        let request = QueryRequest {
            pattern: Some(literal(pattern)),
            context: to_proto(context),
            include_undecided: true,
            page_size: PAGE_SIZE,
            ..Default::default()
        };
        let found = self.runtime.block_on(self.client.query_all(request));
        Ok(found.iter().map(|it| conclusion_of(&it.literal, it.verdict())).collect())
    }

    fn select(&self, body: &str, context: &[Literal]) -> Check<Vec<Vec<Term>>> {
        let mut request = SelectRequest {
            body: body.into(),
            context: to_proto(context),
            page_size: PAGE_SIZE,
            ..Default::default()
        };
        let mut rows = Vec::new();
        loop {
            let reply = self.runtime.block_on(self.client.rpc().select(request.clone()));
            let page = reply.map_err(|it| it.to_string())?.into_inner();
            rows.extend(
                page.rows.into_iter().map(|row| row.values.into_iter().map(term_of).collect()),
            );
            if page.next_page_token.is_empty() {
                return Ok(rows);
            }
            request.page_token = page.next_page_token;
        }
    }

    fn explain(&self, asked: &Literal, context: &[Literal]) -> Check<Vec<(Literal, Verdict)>> {
        let literal = Some(literal(&asked.to_string()));
        let request = ExplainRequest { literal, context: to_proto(context), ..Default::default() };
        let reply = self.runtime.block_on(self.client.rpc().explain(request));
        let nodes = reply.map_err(|it| it.to_string())?.into_inner().explanation.unwrap().nodes;
        Ok(nodes.iter().map(|it| conclusion_of(&it.literal, it.verdict())).collect())
    }
}

#[test]
fn contexts_read_from_the_store_match_the_maintainer() {
    use Flavour::{Aggregates, Existential, FirstOrder, Nested, Propositional, Rivals};
    let mut total = Tally::new();
    // Ten seeds cover both modes and both readings of negation.
    for flavour in [Propositional, FirstOrder, Existential, Rivals, Nested, Aggregates] {
        for (outcome, count) in check_contexts::<Server>(flavour, 10) {
            *total.entry(outcome).or_default() += count;
        }
    }
    assert_common(&total, &["lost", "derived", "undecided", "violation"]);
}

#[test]
fn on_demand_predicates_read_from_the_store_match_the_maintainer() {
    use Flavour::{Aggregates, FirstOrder, Nested, Rivals};
    check_on_demand::<Server>(&[FirstOrder, Rivals, Nested, Aggregates], 6);
}
