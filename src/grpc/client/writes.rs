//! The calls that write, or try a write out.

use std::thread;
use std::time::Duration;

use super::{Client, ClientError, Commit, Reply, Trial, literal, literals, proto, replies};

/// Far below any sensible limit on messages, and large enough to keep a connection busy.
const IMPORT_MESSAGE_BYTES: usize = 256 << 10;
/// What a fact takes in a message beside its text.
const FRAMING_BYTES: usize = 8;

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
    pub if_revision: Option<u64>,
    pub if_proved: Vec<String>,
    pub if_not_proved: Vec<String>,
}

impl Edit {
    /// Whether a daemon of file format 1 would drop a part of it, without a word.
    fn needs_history(&self) -> bool {
        self.starts_at.or(self.expires_at).is_some()
            || !(self.retract_matching.is_empty()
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
            if_revision: edit.if_revision,
            if_proved: literals(&edit.if_proved),
            if_not_proved: literals(&edit.if_not_proved),
        }
    }
}

impl Client {
    /// Sends the write again if its answer is lost, which its id makes safe.
    pub fn apply(&self, mut edit: Edit) -> Reply<Commit> {
        self.check_support(&edit)?;
        if edit.request_id.is_empty() {
            let mut id = [0; 16];
            getrandom::fill(&mut id).map_err(ClientError::setup)?;
            edit.request_id = hex::encode(id);
        }
        let request = proto::ApplyRequest::from(edit);
        let send = || self.call(async |stub| stub.apply(request.clone()).await).map(|it| it.commit);
        let mut reply = send();
        for pause in RETRY_PAUSES {
            if !reply.as_ref().is_err_and(ClientError::is_interruption) {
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
                "this daemon is too old for times, patterns, notes and request ids; upgrade it",
            ));
        }
        Ok(())
    }

    /// Asserts the facts as one revision. They are drawn as the connection takes them.
    pub fn import(&self, facts: impl Iterator<Item = String> + Send + 'static) -> Reply<Commit> {
        let messages = tokio_stream::iter(import_messages(facts));
        committed(self.call(async |stub| stub.import(messages).await).map(|reply| reply.commit))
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

fn import_messages(
    facts: impl Iterator<Item = String>,
) -> impl Iterator<Item = proto::ImportRequest> {
    let mut unsent = Some(facts);
    std::iter::from_fn(move || {
        let mut facts = unsent.take()?;
        let (mut message, mut bytes) = (proto::ImportRequest::default(), 0);
        while bytes < IMPORT_MESSAGE_BYTES {
            let Some(text) = facts.next() else {
                return Some(proto::ImportRequest { last: true, ..message });
            };
            bytes += text.len() + FRAMING_BYTES;
            message.facts.push(literal(text));
        }
        unsent = Some(facts);
        Some(message)
    })
}
