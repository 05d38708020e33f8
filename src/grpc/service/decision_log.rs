//! The decision log: one line of JSON for each answer, with enough detail to ask the question
//! again.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use serde_json::{Value, json};

use super::request_ids::RequestIds;
use crate::daemon::authzen::AccessRequest;
use crate::daemon::{Error, ReadSession, Reason, View, system_time};
use crate::engine::SliceError;
use crate::grpc::json::{access_request, to_text};
use crate::theory::FunctionBudget;

/// Who asks a question.
pub(super) struct Asker<'a> {
    pub name: &'a str,
    pub tenant: Option<&'a str>,
    pub ids: &'a RequestIds,
}

#[derive(Clone)]
pub(crate) struct DecisionLog(Arc<Mutex<File>>);

impl DecisionLog {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = OpenOptions::new().create(true).append(true).mode(0o600).open(path)?;
        Ok(Self(Arc::new(Mutex::new(file))))
    }

    pub(super) fn begin(
        &self,
        rpc: &str,
        asker: Asker<'_>,
        view: &View,
        question: Value,
    ) -> PendingLogEntry {
        let context: Vec<_> = view.context.iter().map(ToString::to_string).collect();
        let mut line = json!({
            "rpc": rpc,
            "caller": asker.name,
            "x_request_id": asker.ids.x_request_id(),
            "traceparent": asker.ids.traceparent(),
            "question": question,
            "context": context,
        });
        if !view.without.is_empty() {
            line["without"] = view.without.iter().map(ToString::to_string).collect();
        }
        if let Some(tenant) = asker.tenant {
            line["tenant"] = tenant.into();
        }
        PendingLogEntry(Some((self.clone(), line)))
    }
}

/// A question whose answer is to be logged, if there is a log.
#[derive(Default)]
pub(super) struct PendingLogEntry(Option<(DecisionLog, Value)>);

impl PendingLogEntry {
    /// Adds an AuthZEN request, of which the context's facts do not keep everything.
    pub fn with_access_request(mut self, request: &AccessRequest) -> Self {
        if let Some((_, line)) = &mut self.0 {
            line["authzen"] = access_request::write(request).into();
        }
        self
    }

    pub fn record(
        &self,
        session: &ReadSession<'_>,
        answer: impl FnOnce() -> Value,
    ) -> Result<(), Error> {
        self.record_at((session.snapshot().revision(), Some(session.time())), answer)
    }

    /// Writes the line. If that fails, the call fails too, so that no answer goes unlogged.
    pub fn record_at(
        &self,
        (revision, time): (u64, Option<i64>),
        answer: impl FnOnce() -> Value,
    ) -> Result<(), Error> {
        let Some((DecisionLog(file), line)) = &self.0 else { return Ok(()) };
        // The read is about to be refused or to start again, so this answer is never given.
        if FunctionBudget::is_exceeded() {
            return Err(SliceError::TooManySteps.into());
        }
        let mut line = line.clone();
        (line["revision"], line["at_time"]) = (revision.into(), time.into());
        (line["time"], line["answer"]) = (system_time().into(), answer());
        let line = to_text(&line) + "\n";
        let written =
            file.lock().unwrap_or_else(PoisonError::into_inner).write_all(line.as_bytes());
        written.map_err(|cause| {
            tracing::error!("cannot write the decision log: {cause}");
            Error::new(Reason::Internal, format_args!("cannot write the decision log: {cause}"))
        })
    }
}
