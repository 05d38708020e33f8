//! The paged listings of theories, predicates and ground instances.

use prost::Message;

use super::{STEPS_BEFORE_ENGINE, Service};
use crate::daemon::{Error, Reading, Reason, View};
use crate::engine::{Engine, Failure, Instance};
use crate::grpc::paging::{LARGEST_ITEM_BYTES, Page, Tokens};
use crate::grpc::proto;
use crate::store::{Counts, Snapshot, Source};
use crate::syntax;
use crate::theory::{Diagnostic, Verdict};

impl From<&Source> for proto::Theory {
    fn from(source: &Source) -> Self {
        Self {
            name: source.name.clone(),
            from_file: source.from_file,
            revision: source.version.map_or(0, |version| version.revision),
            errors: source.errors.iter().map(Into::into).collect(),
            warnings: source.all_warnings().map(Into::into).collect(),
        }
    }
}

impl Service {
    pub(super) fn theories(&self, token: &str) -> Result<proto::ListTheoriesResponse, Error> {
        let tokens = Tokens::new("ListTheories");
        let (mut page, mut next_page_token) = (Page::<proto::Theory>::of_size(0), String::new());
        for source in self.daemon.snapshot().sources(&tokens.read(token)?)? {
            if page.push((&source?).into()).is_err() {
                let last = page.items.last().map_or("", |theory| &theory.name);
                next_page_token = tokens.write(last.as_bytes());
                break;
            }
        }
        Ok(proto::ListTheoriesResponse { theories: page.items, next_page_token })
    }

    pub(super) async fn instances(
        &self,
        request: proto::ListInstancesRequest,
    ) -> Result<proto::ListInstancesResponse, Error> {
        let asked = request.clone();
        let work = move |reading: &Reading<'_>| {
            let snapshot = reading.snapshot();
            let mut listing = Instances::resume(&asked, snapshot.revision())?;
            let listed = reading.inquire_within(STEPS_BEFORE_ENGINE, |inquiry| {
                let rule = match inquiry.find_rule(&asked.rule) {
                    Ok(rule) => rule,
                    Err(error) => return Ok(Err(Some(unknown_rule(error)))),
                };
                inquiry.for_each_instance(rule, listing.skip, |instance| {
                    let verdict =
                        instance.head.as_ref().map(|head| snapshot.verdict(head)).transpose();
                    listing.add(&instance, verdict.map_err(|error| Some(error.into()))?)
                })
            })?;
            match listed {
                Ok(outcome) => listing.finish(outcome).map(Some),
                // The same for each page of a revision, so that all are in one order.
                Err(Failure::TooWide) => Ok(None),
                Err(failure) => Err(failure.into()),
            }
        };
        if let Some(page) = self.daemon.read(View::default(), work).await? {
            return Ok(page);
        }
        let look = move |engine: &Engine, revision| {
            let mut listing = Instances::resume(&request, revision)?;
            let rule = engine.find_rule(&request.rule).map_err(unknown_rule)?;
            let outcome = engine.for_each_instance(rule, listing.skip, |instance| {
                listing.add(&instance, instance.head.as_ref().map(|head| engine.verdict(head)))
            });
            listing.finish(outcome)
        };
        self.daemon.inspect_sparingly(look).await
    }
}

pub(super) fn predicates(
    snapshot: &Snapshot,
    token: &str,
) -> Result<proto::ListPredicatesResponse, Error> {
    let tokens = Tokens::new("ListPredicates");
    let (mut page, mut next_page_token) = (Page::largest(), String::new());
    let mut last = Vec::new();
    snapshot.visit_predicates(&tokens.read(token)?, |signature, counts, bookmark| {
        let Counts { proved, proved_negated, undecided } = counts;
        let (name, arity) = (signature.name.as_str().to_owned(), signature.arity as u32);
        match page.push(proto::Predicate { name, arity, proved, proved_negated, undecided }) {
            Ok(()) => bookmark.clone_into(&mut last),
            Err(_) => next_page_token = tokens.write(&last),
        }
        next_page_token.is_empty()
    })?;
    let revision = snapshot.revision();
    Ok(proto::ListPredicatesResponse { revision, predicates: page.items, next_page_token })
}

fn unknown_rule(error: Diagnostic) -> Error {
    Error::refusal(Reason::NotFound, [error])
}

/// A page of instances in the making. A bookmark is a revision, and how many were listed at it.
struct Instances {
    tokens: Tokens,
    revision: u64,
    skip: usize,
    page: Page<proto::Instance>,
}

impl Instances {
    fn resume(request: &proto::ListInstancesRequest, revision: u64) -> Result<Self, Error> {
        let tokens = Tokens::new(format!("ListInstances {}", request.rule));
        let skip = match *tokens.read(&request.page_token)?.as_chunks().0 {
            [then, skip] if u64::from_be_bytes(then) == revision => {
                u64::from_be_bytes(skip) as usize
            }
            [] => 0,
            _ => {
                let message = "the page token is of an earlier revision; list again from the start";
                return Err(Error::new(Reason::PageExpired, message));
            }
        };
        Ok(Self { tokens, revision, skip, page: Page::of_size(request.page_size) })
    }

    /// Fails without an error when the page is full.
    fn add(
        &mut self,
        instance: &Instance<'_>,
        verdict: Option<Verdict>,
    ) -> Result<(), Option<Error>> {
        let instance = describe(instance, verdict, self.skip + self.page.items.len() + 1);
        if instance.encoded_len() > LARGEST_ITEM_BYTES {
            return Err(Some(Error::new(Reason::TooLarge, "an instance is too large for a reply")));
        }
        self.page.push(instance).map_err(|_| None)
    }

    fn finish(
        self,
        outcome: Result<(), Option<Error>>,
    ) -> Result<proto::ListInstancesResponse, Error> {
        let Self { tokens, revision, skip, page } = self;
        let mut next_page_token = String::new();
        if let Err(error) = outcome {
            error.map_or(Ok(()), Err)?;
            let listed = (skip + page.items.len()) as u64;
            next_page_token = tokens.write([revision, listed].map(u64::to_be_bytes).as_flattened());
        }
        Ok(proto::ListInstancesResponse { revision, instances: page.items, next_page_token })
    }
}

fn describe(instance: &Instance<'_>, verdict: Option<Verdict>, number: usize) -> proto::Instance {
    let Instance { rule, values, head, .. } = instance;
    let (mut texts, mut bindings) = (Vec::new(), Vec::new());
    for (name, value) in rule.variables.iter().zip(values) {
        texts.push(value.as_ref().map_or_else(|| "_".into(), ToString::to_string));
        bindings.extend(value.as_ref().map(|value| proto::Binding {
            variable: name.as_str().to_owned(),
            value: Some(value.into()),
        }));
    }
    proto::Instance {
        text: syntax::rule_text(rule, &format!("{}_{number}", rule.name()), &texts),
        bindings,
        head: head
            .as_ref()
            .zip(verdict)
            .map(|(head, verdict)| proto::Conclusion::new(head, verdict)),
    }
}
