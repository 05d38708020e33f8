//! The paged listings of theories, predicates and ground instances.

use prost::Message;

use super::Service;
use crate::daemon::{Error, Reason};
use crate::engine::{Engine, Instance};
use crate::grpc::paging::{Page, Tokens};
use crate::grpc::proto;
use crate::store::{Counts, Snapshot, Source};
use crate::syntax;

/// Many long values in one rule could make an instance that no client takes.
const LARGEST_INSTANCE_BYTES: usize = 3 << 20;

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
        self.daemon.inspect(move |engine, revision| instance_page(engine, revision, &request)).await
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

fn instance_page(
    engine: &Engine,
    revision: u64,
    request: &proto::ListInstancesRequest,
) -> Result<proto::ListInstancesResponse, Error> {
    // A bookmark is a revision, and how many instances were listed at it.
    let tokens = Tokens::new(format!("ListInstances {}", request.rule));
    let skip = match *tokens.read(&request.page_token)?.as_chunks().0 {
        [then, skip] if u64::from_be_bytes(then) == revision => u64::from_be_bytes(skip) as usize,
        [] => 0,
        _ => {
            let message = "the page token is of an earlier revision; list again from the start";
            return Err(Error::new(Reason::PageExpired, message));
        }
    };
    let rule = engine
        .find_rule(&request.rule)
        .map_err(|error| Error::refusal(Reason::NotFound, [error]))?;
    let (mut page, mut next_page_token) = (Page::of_size(request.page_size), String::new());
    let outcome = engine.for_each_instance(rule, skip, |instance| {
        let instance = describe(engine, &instance, skip + page.items.len() + 1);
        if instance.encoded_len() > LARGEST_INSTANCE_BYTES {
            return Err(Some(Error::new(Reason::TooLarge, "an instance is too large for a reply")));
        }
        page.push(instance).map_err(|_| None)
    });
    if let Err(error) = outcome {
        error.map_or(Ok(()), Err)?;
        let listed = (skip + page.items.len()) as u64;
        next_page_token = tokens.write([revision, listed].map(u64::to_be_bytes).as_flattened());
    }
    Ok(proto::ListInstancesResponse { revision, instances: page.items, next_page_token })
}

fn describe(engine: &Engine, instance: &Instance<'_>, number: usize) -> proto::Instance {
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
        head: head.as_ref().map(|head| proto::Conclusion::new(head, engine.verdict(head))),
    }
}
