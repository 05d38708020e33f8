//! The Select RPC.

use prost::Message;
use serde_json::{Value, json};

use super::decision_log::PendingLogEntry;
use super::paging::MAX_ITEM_BYTES;
use super::views::{Cursor, view, warnings};
use super::{Call, MAX_INLINE_LITERALS, check_count};
use crate::daemon::{Error, ReadSession, Reason};
use crate::grpc::{json, literals, proto};
use crate::syntax::{ParseOptions, Selection};
use crate::theory::{Diagnostic, PatternTerm, Position, Symbol, Term};

const MAX_BODY_BYTES: usize = 64 << 10;
const MAX_INLINE_BODY_BYTES: usize = 1 << 10;
/// The limit on the number of parameters, of variables, and of sort keys.
const MAX_NAMES: usize = 256;

/// Reads the parameters, sorted by name.
pub(super) fn parameters(request: &proto::SelectRequest) -> Result<Vec<(Symbol, Term)>, Error> {
    let read = |(name, value): (&String, _)| {
        let cause = match literals::argument(value) {
            Ok(PatternTerm::Given(term)) => return Ok((Symbol::new(name), term)),
            Ok(_) => "is a variable, not a value",
            Err(cause) => cause,
        };
        let error = Diagnostic::error("invalid-literal", format!("the value of {name} {cause}"));
        Err(Error::refusal(Reason::InvalidInput, [error.at("parameters", Position::default())]))
    };
    let mut parameters = request.parameters.iter().map(read).collect::<Result<Vec<_>, _>>()?;
    parameters.sort();
    check_count("parameters", &parameters, MAX_NAMES)?;
    Ok(parameters)
}

impl Call {
    pub(super) async fn select(
        self,
        request: proto::SelectRequest,
    ) -> Result<proto::SelectResponse, Error> {
        self.database.catch_up(request.allow_stale).await?;
        check_count("body", request.body.as_bytes(), MAX_BODY_BYTES)?;
        check_count("variables", &request.variables, MAX_NAMES)?;
        check_count("order_by", &request.order_by, MAX_NAMES)?;
        let (parameters, view) = (
            parameters(&request)?,
            view(&request.context, &request.without, request.at_revision, request.at_time)?,
        );
        let proto::SelectRequest { body, variables, order_by, page_size, page_token, .. } = request;
        let decision = self.decision("Select", &view, || {
            let values: Value = parameters.iter().map(|it| (it.0.as_str(), json::term(&it.1))).collect();
            json!({ "body": body, "parameters": values, "variables": variables, "order_by": order_by,
                    "page_size": page_size, "page_token": page_token })
        });
        let is_small =
            body.len() <= MAX_INLINE_BODY_BYTES && view.context.len() <= MAX_INLINE_LITERALS;
        let listing = format!("Select {:?}", (&body, &parameters, &variables, &order_by));
        let (cursor, view) = Cursor::new(listing, view, &page_token)?;
        let (map_error, options) = (cursor.error_mapper(), self.database.config().parse_options);
        let work = move |session: &ReadSession<'_>| {
            let options = ParseOptions {
                negation: session.snapshot().state.head.settings.negation,
                ..options
            };
            let selection = Selection::read(&body, &parameters, &variables, &order_by, options)
                .map_err(|errors| Error::refusal(Reason::InvalidInput, errors))?;
            page(session, &selection, (&cursor, page_size), request.check_names, &decision)
        };
        match is_small {
            true => self.database.read_inline_first(view, work).await.map_err(map_error),
            false => self.database.read_on_pool(view, work).await.map_err(map_error),
        }
    }
}

fn page(
    session: &ReadSession<'_>,
    selection: &Selection,
    (cursor, size): (&Cursor, u32),
    check_names: bool,
    decision: &PendingLogEntry,
) -> Result<proto::SelectResponse, Error> {
    let session = &session.about(selection.signatures().into_iter().map(|it| it.name));
    session.check_strictly(selection.signatures().into_iter())?;
    let compute = || session.answer(|inquiry| inquiry.rows(selection));
    let encode = |row: &Vec<Term>| proto::Row { values: row.iter().map(Into::into).collect() };
    let (rows, next_page_token) = cursor.page((session, size), compute, encode)?;
    if rows.iter().any(|row| row.encoded_len() > MAX_ITEM_BYTES) {
        return Err(Error::new(Reason::TooLarge, "a row is too large for a reply"));
    }
    let are_wanted = check_names && !cursor.is_resumed();
    let mut warnings = warnings(session, are_wanted, selection.signatures())?;
    warnings.extend(selection.warnings().iter().filter(|_| are_wanted).map(Into::into));
    let value = |term| Value::from(literals::value(term).as_ref().map(json::term));
    decision.record(session, || {
        rows.iter().map(|row| row.values.iter().map(value).collect::<Value>()).collect()
    })?;
    let variables = selection.variables().iter().map(|it| it.as_str().to_owned()).collect();
    Ok(proto::SelectResponse {
        revision: session.snapshot().revision(),
        variables,
        rows,
        next_page_token,
        warnings,
    })
}
