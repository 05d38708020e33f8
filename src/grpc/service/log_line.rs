//! Reads a line of the decision log, so that its question can be asked again.

use std::borrow::Cow;
use std::hash::Hash;

use prost::{Message, Name};
use serde::Deserialize;
use serde_json::value::RawValue;
use tonic::Status;
use xxhash_rust::xxh3::Xxh3;

use super::reads::checked_literals;
use super::select::parameters;
use super::views::view;
use crate::daemon::replay::{Question, QuestionKind};
use crate::daemon::{Error, Reason};
use crate::grpc::json::access_request::RequestParts;
use crate::grpc::json::{RawJson, encode_request};
use crate::grpc::{literals, proto, schema};
use crate::syntax::{ParseOptions, Selection};

/// The fields that make up the question. The recorded answer, revision and time play no part.
#[derive(Deserialize)]
pub(super) struct LogLine<'a> {
    #[serde(borrow)]
    rpc: Cow<'a, str>,
    pub tenant: Option<String>,
    /// The fields of the RPC's request, apart from its view.
    #[serde(borrow)]
    question: &'a RawValue,
    context: Vec<String>,
    #[serde(default)]
    without: Vec<String>,
    authzen: Option<String>,
}

fn invalid(cause: impl Into<Status>) -> Error {
    Error::new(Reason::InvalidInput, cause.into().message())
}

impl LogLine<'_> {
    /// A hash that is equal for lines with the same question.
    pub fn fingerprint(&self) -> u128 {
        let Self { rpc, question, context, without, authzen, .. } = self;
        let mut hasher = Xxh3::new();
        (rpc, question.get(), context, without, authzen).hash(&mut hasher);
        hasher.digest128()
    }

    fn request<M: Message + Name + Default>(&self) -> Result<M, Error> {
        let encoded = encode_request(&schema::descriptor_of::<M>(), self.question.into());
        schema::decode(encoded.map_err(invalid)?).map_err(invalid)
    }

    /// Returns `None` for a line that is not replayed.
    pub fn question(&self, options: ParseOptions) -> Result<Option<Question>, Error> {
        if let Some(text) = &self.authzen {
            let members = RawJson::parse(text.as_bytes()).map_err(invalid)?.members();
            let parts = members.and_then(|it| RequestParts::read(&it, None));
            let kind =
                QuestionKind::Access(parts.and_then(RequestParts::into_request).map_err(invalid)?);
            return Ok(Some(Question { kind, context: Vec::new(), without: Vec::new() }));
        }
        let Some(kind) = self.kind(options)? else { return Ok(None) };
        let [context, without] = [&self.context, &self.without]
            .map(|texts| Vec::from_iter(texts.iter().map(proto::Literal::from_text)));
        let view = view(&context, &without, None, None)?;
        Ok(Some(Question { kind, context: view.context, without: view.without }))
    }

    /// The first page of a listing stands for all of it, so the later pages have no question.
    fn kind(&self, options: ParseOptions) -> Result<Option<QuestionKind>, Error> {
        let query = |pattern: &proto::Literal, include_undecided| {
            let pattern = literals::one("pattern", pattern, literals::pattern)?;
            Ok::<_, Error>(QuestionKind::Query { pattern, include_undecided })
        };
        Ok(Some(match &*self.rpc {
            "Check" => {
                let request: proto::CheckRequest = self.request()?;
                QuestionKind::Check(checked_literals("literals", &request.literals)?)
            }
            "Explain" => {
                let asked = self.request::<proto::ExplainRequest>()?.literal.unwrap_or_default();
                match literals::ground(&asked) {
                    Ok(literal) => QuestionKind::Check(vec![literal]),
                    Err(_) => query(&asked, true)?,
                }
            }
            "Query" => {
                let request: proto::QueryRequest = self.request()?;
                match request.pattern.filter(|_| request.page_token.is_empty()) {
                    Some(pattern) => query(&pattern, request.include_undecided)?,
                    None => return Ok(None),
                }
            }
            "Select" => {
                let request: proto::SelectRequest = self.request()?;
                if !request.page_token.is_empty() {
                    return Ok(None);
                }
                let parameters = parameters(&request)?;
                let proto::SelectRequest { body, variables, order_by, .. } = request;
                let selection = Selection::read(&body, &parameters, &variables, &order_by, options)
                    .map_err(|errors| Error::refusal(Reason::InvalidInput, errors))?;
                QuestionKind::Select { body, selection }
            }
            "Decide" => {
                let proto::DecideRequest { decision, input, .. } = self.request()?;
                QuestionKind::Decide { decision, input }
            }
            "Suggest" => return Ok(None),
            other => {
                let message = format!("a call of `{other:.60}` cannot be replayed");
                return Err(Error::new(Reason::InvalidInput, message));
            }
        }))
    }
}
