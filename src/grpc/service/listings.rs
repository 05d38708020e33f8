//! The paged listings of theories, predicates and ground instances.

use prost::Message;

use super::Call;
use super::paging::{MAX_ITEM_BYTES, Page, PageTokens};
use crate::daemon::{Error, InstanceCursor, ReadSession, Reason, View};
use crate::engine::{Engine, Instance};
use crate::grpc::proto;
use crate::store::{ConclusionCounts, Snapshot, StoredSource};
use crate::syntax;
use crate::theory::Signature;
use crate::theory::{Diagnostic, Literal, Verdict};

impl From<&StoredSource> for proto::Theory {
    fn from(source: &StoredSource) -> Self {
        Self {
            name: source.name.clone(),
            from_file: source.from_file,
            revision: source.version.map_or(0, |version| version.revision),
            errors: source.errors.iter().map(Into::into).collect(),
            warnings: source.all_warnings().map(Into::into).collect(),
        }
    }
}

impl Call {
    pub(super) async fn list_theories(
        self,
        request: proto::ListTheoriesRequest,
    ) -> Result<proto::ListTheoriesResponse, Error> {
        self.database.catch_up(false).await?;
        self.run_blocking(move |call| call.theories(&request.page_token)).await
    }

    pub(super) async fn list_predicates(
        self,
        request: proto::ListPredicatesRequest,
    ) -> Result<proto::ListPredicatesResponse, Error> {
        self.database.catch_up(false).await?;
        let snapshot = self.database.current().await?;
        let wants_on_demand = request.include_on_demand && request.page_token.is_empty();
        let mut reply =
            self.run_blocking(move |_| predicates(&snapshot, &request.page_token)).await?;
        if wants_on_demand {
            reply.on_demand = self.database.read_stored_on_pool(View::default(), on_demand).await?;
        }
        Ok(reply)
    }

    fn theories(&self, token: &str) -> Result<proto::ListTheoriesResponse, Error> {
        let tokens = PageTokens::new("ListTheories");
        let (mut page, mut next_page_token) = (Page::<proto::Theory>::of_size(0), String::new());
        for source in self.database.snapshot().sources(&tokens.read(token)?)? {
            if page.push((&source?).into()).is_err() {
                let last = page.items.last().map_or("", |theory| &theory.name);
                next_page_token = tokens.write(last.as_bytes());
                break;
            }
        }
        Ok(proto::ListTheoriesResponse { theories: page.items, next_page_token })
    }

    pub(super) async fn list_instances(
        self,
        request: proto::ListInstancesRequest,
    ) -> Result<proto::ListInstancesResponse, Error> {
        self.database.catch_up(false).await?;
        let (asked, is_first_page) = (request.clone(), request.page_token.is_empty());
        let work = move |session: &ReadSession<'_>| {
            let snapshot = session.snapshot();
            let (mut listing, place) = InstancePage::resume(&asked, snapshot.revision())?;
            let Some(mut place) = place else { return Ok(None) };
            let has_more = session.inquire(|inquiry| {
                let rule = match inquiry.find_rule(&asked.rule) {
                    Ok(rule) => rule,
                    Err(error) => return Ok(Err(unknown_rule(error))),
                };
                // The verdicts on the heads and the partitions come from the snapshot.
                let heads = rule
                    .head
                    .as_ref()
                    .map(|head| [Signature { name: head.predicate.clone(), arity: head.arity() }]);
                if let Err(error) = session.require_tick(heads) {
                    return Ok(Err(error));
                }
                let verdict = |head: &Literal| match inquiry.is_on_demand(&Signature::of(head)) {
                    true => Ok(inquiry.verdicts(std::slice::from_ref(head))?[0][0]),
                    false => Ok(snapshot.verdict(head)?),
                };
                let mut add = |it: Instance<'_>| listing.add(&it, verdict);
                place.visit((snapshot, inquiry), rule, &mut add).map(Ok)
            })??;
            listing.finish(has_more, Some(place)).map(Some)
        };
        match self.database.read_on_pool(View::default(), work).await {
            Ok(Some(page)) => return Ok(page),
            // The engine lists instances in a different order, so it must serve either all pages or
            // none.
            Err(error) if !(is_first_page && self.should_fall_back_to_engine(&error)) => {
                return Err(error);
            }
            _ => {}
        }
        let on_engine = move |engine: &Engine, revision| {
            let (mut listing, _) = InstancePage::resume(&request, revision)?;
            let rule = engine.find_rule(&request.rule).map_err(unknown_rule)?;
            if engine.is_rule_on_demand(rule) {
                let message =
                    "the rule is on demand, and listing its instances exceeds the read budget";
                return Err(Error::new(Reason::BudgetExceeded, message));
            }
            let outcome = engine.for_each_instance(rule, listing.listed, |instance| {
                listing.add(&instance, |head| Ok(engine.verdict(head))).then_some(()).ok_or(())
            });
            listing.finish(outcome.is_err(), None)
        };
        self.database.read_on_writer_throttled(on_engine).await
    }
}

fn predicates(snapshot: &Snapshot, token: &str) -> Result<proto::ListPredicatesResponse, Error> {
    let tokens = PageTokens::new("ListPredicates");
    let (mut page, mut next_page_token) = (Page::largest(), String::new());
    let mut last = Vec::new();
    snapshot.visit_predicates(&tokens.read(token)?, |signature, counts, bookmark| {
        let ConclusionCounts { proved, proved_negated, undecided } = counts;
        let (name, arity) = (signature.name.as_str().to_owned(), signature.arity as u32);
        match page.push(proto::Predicate { name, arity, proved, proved_negated, undecided }) {
            Ok(()) => bookmark.clone_into(&mut last),
            Err(_) => next_page_token = tokens.write(&last),
        }
        next_page_token.is_empty()
    })?;
    let revision = snapshot.revision();
    Ok(proto::ListPredicatesResponse {
        revision,
        predicates: page.items,
        next_page_token,
        on_demand: Vec::new(),
    })
}

fn on_demand(session: &ReadSession<'_>) -> Result<Vec<proto::OnDemandPredicate>, Error> {
    let mut page = Page::largest();
    for (Signature { name, arity }, depends_on_input) in session.on_demand_predicates()? {
        let (name, arity) = (name.as_str().to_owned(), arity as u32);
        if page.push(proto::OnDemandPredicate { name, arity, depends_on_input }).is_err() {
            break;
        }
    }
    Ok(page.items)
}

fn unknown_rule(error: Diagnostic) -> Error {
    Error::refusal(Reason::NotFound, [error])
}

/// Builds one page of instances. Its bookmark holds the revision, the number of instances listed so
/// far, and the position in the store. A listing that the engine serves has no such position.
struct InstancePage {
    tokens: PageTokens,
    revision: u64,
    /// How many instances the earlier pages held.
    listed: usize,
    page: Page<proto::Instance>,
    error: Option<Error>,
}

impl InstancePage {
    fn resume(
        request: &proto::ListInstancesRequest,
        revision: u64,
    ) -> Result<(Self, Option<InstanceCursor>), Error> {
        let tokens = PageTokens::new(format!("ListInstances {}", request.rule));
        let (bookmark, number) = (tokens.read(&request.page_token)?, u64::from_be_bytes);
        let (listed, place) = match *bookmark.as_chunks().0 {
            [] => (0, Some(InstanceCursor::default())),
            [then, listed] if number(then) == revision => (number(listed), None),
            [then, listed, skip, ..] if number(then) == revision => {
                let (after, skip) = (bookmark[24..].to_vec(), number(skip) as usize);
                (number(listed), Some(InstanceCursor { after, skip }))
            }
            _ => {
                let message = "the page token is of an earlier revision; list again from the start";
                return Err(Error::new(Reason::PageExpired, message));
            }
        };
        let page = Page::of_size(request.page_size);
        Ok((Self { tokens, revision, listed: listed as usize, page, error: None }, place))
    }

    /// Returns whether the instance was added to the page.
    fn add(
        &mut self,
        instance: &Instance<'_>,
        verdict_on: impl FnOnce(&Literal) -> Result<Verdict, Error>,
    ) -> bool {
        let number = self.listed.saturating_add(self.page.items.len() + 1);
        let verdict = instance.head.as_ref().map(verdict_on).transpose();
        match verdict.map(|verdict| describe(instance, verdict, number)) {
            Ok(it) if it.encoded_len() <= MAX_ITEM_BYTES => return self.page.push(it).is_ok(),
            Ok(_) => {
                self.error =
                    Some(Error::new(Reason::TooLarge, "an instance is too large for a reply"))
            }
            Err(error) => self.error = Some(error),
        }
        false
    }

    fn finish(
        self,
        has_more: bool,
        place: Option<InstanceCursor>,
    ) -> Result<proto::ListInstancesResponse, Error> {
        let Self { tokens, revision, listed, page, error } = self;
        error.map_or(Ok(()), Err)?;
        let listed = listed.saturating_add(page.items.len()) as u64;
        let mut bookmark = [revision, listed].map(u64::to_be_bytes).concat();
        if let Some(InstanceCursor { after, skip }) = place {
            bookmark.extend((skip as u64).to_be_bytes().into_iter().chain(after));
        }
        let next_page_token = if has_more { tokens.write(&bookmark) } else { String::new() };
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
