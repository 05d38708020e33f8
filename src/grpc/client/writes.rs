//! The calls that write, or try a write out.

use std::sync::Arc;
use std::time::Duration;
use std::{mem, thread};

use super::upload::Upload;
use super::{Client, ClientError, Commit, Reply, Trial, literals, proto, replies};
use crate::theory::Literal;

/// The pauses before a write is sent again, which together outlast a quick restart.
const RETRY_PAUSES: [Duration; 4] = [
    Duration::from_millis(100),
    Duration::from_millis(300),
    Duration::from_millis(600),
    Duration::from_secs(1),
];

/// Any mix of writes, and the conditions for making them.
#[derive(Default)]
pub(crate) struct Edit {
    pub assert: Vec<String>,
    pub retract: Vec<String>,
    pub retract_matching: Vec<String>,
    pub starts_at: Option<i64>,
    pub expires_at: Option<i64>,
    pub note: String,
    /// A random one is made if this is empty.
    pub request_id: String,
    /// Names and texts.
    pub put: Vec<(String, String)>,
    pub delete: Vec<String>,
    /// Predicates.
    pub delete_imports: Vec<String>,
    pub if_revision: Option<u64>,
    pub if_proved: Vec<String>,
    pub if_not_proved: Vec<String>,
}

impl Edit {
    fn with_request_id(mut self) -> Reply<Self> {
        if self.request_id.is_empty() {
            let mut id = [0; 16];
            getrandom::fill(&mut id).map_err(ClientError::setup)?;
            self.request_id = hex::encode(id);
        }
        Ok(self)
    }

    /// Whether a daemon of file format 1 would drop a part of it, without a word.
    fn needs_history(&self) -> bool {
        self.starts_at.or(self.expires_at).is_some()
            || !(self.retract_matching.is_empty()
                && self.delete_imports.is_empty()
                && self.note.is_empty()
                && self.request_id.is_empty())
    }
}

impl From<Edit> for proto::ApplyRequest {
    fn from(edit: Edit) -> Self {
        let put = |(name, text)| proto::PutTheoryRequest { name, text };
        Self {
            assert_facts: literals(&edit.assert),
            retract_facts: literals(&edit.retract),
            retract_matching: literals(&edit.retract_matching),
            starts_at: edit.starts_at,
            expires_at: edit.expires_at,
            note: edit.note,
            request_id: edit.request_id,
            put_theories: edit.put.into_iter().map(put).collect(),
            delete_theories: edit.delete,
            delete_imports: edit.delete_imports,
            if_revision: edit.if_revision,
            if_theories: Vec::new(),
            if_proved: literals(&edit.if_proved),
            if_not_proved: literals(&edit.if_not_proved),
        }
    }
}

impl Client {
    pub fn apply(&self, edit: Edit) -> Reply<Commit> {
        self.check_support(&edit)?;
        let request = proto::ApplyRequest::from(edit.with_request_id()?);
        self.persist(|| {
            self.call(async |stub| stub.apply(request.clone()).await).map(|it| it.commit)
        })
    }

    /// Sends a write again if its answer is lost, which its id makes safe.
    fn persist(&self, send: impl Fn() -> Reply<Option<proto::Commit>>) -> Reply<Commit> {
        let mut reply = send();
        for pause in RETRY_PAUSES {
            // Among several nodes, each call has been sent again already.
            if self.has_several_nodes() || !reply.as_ref().is_err_and(ClientError::is_interruption)
            {
                break;
            }
            thread::sleep(pause);
            if self.keeps_history().unwrap_or(false) {
                // A refusal for now says nothing of what became of the first try.
                reply = match send() {
                    Err(error) if error.may_pass() => reply,
                    answer => answer,
                };
            }
        }
        committed(reply)
    }

    fn keeps_history(&self) -> Reply<bool> {
        Ok(self.call(async |stub| stub.get_status(proto::GetStatusRequest {}).await)?.file_format
            >= 2)
    }

    fn check_support(&self, edit: &Edit) -> Reply<()> {
        if edit.needs_history() && !self.keeps_history()? {
            return Err(ClientError::setup(
                "this daemon is too old for times, patterns, notes, request ids and --replace; upgrade it",
            ));
        }
        Ok(())
    }

    /// As [`Client::apply`], with these facts asserted too, and in many messages. `progress` is told
    /// what share of them has been sent.
    pub fn import(
        &self,
        facts: Vec<Literal>,
        mut edit: Edit,
        progress: impl Fn(f64) + Send + Sync + 'static,
    ) -> Reply<Commit> {
        self.check_support(&edit)?;
        // Such a daemon would drop the theories without a word.
        if !(edit.put.is_empty() && edit.delete.is_empty() || self.keeps_history()?) {
            return self
                .apply(Edit { assert: facts.iter().map(ToString::to_string).collect(), ..edit });
        }
        let theories = mem::take(&mut edit.put);
        let change = edit.with_request_id()?.into();
        let upload = Arc::new(Upload { facts, theories, change, progress: Box::new(progress) });
        self.persist(|| {
            let messages = || tokio_stream::iter(Arc::clone(&upload).messages());
            self.call(async |stub| stub.import(messages()).await).map(|reply| reply.commit)
        })
    }

    pub fn what_if(&self, edit: Edit, patterns: &[String], checks: &[String]) -> Reply<Trial> {
        self.check_support(&edit)?;
        let request = proto::WhatIfRequest {
            change: Some(edit.into()),
            patterns: literals(patterns),
            checks: literals(checks),
        };
        replies::trial(self.call(async |stub| stub.what_if(request).await)?)
    }
}

fn committed(reply: Reply<Option<proto::Commit>>) -> Reply<Commit> {
    replies::commit(reply.map_err(ClientError::of_write)?)
}
