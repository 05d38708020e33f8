//! The arguments of the client's calls, and their conversion to request messages.

use std::sync::Arc;

use super::error::{ClientError, Reply};
use crate::grpc::proto;
use crate::theory::Literal;

/// Far below any sensible limit on messages, and large enough to keep a connection busy.
const MESSAGE_BYTES: usize = 256 << 10;
/// The bytes that a fact takes in a message in addition to its text.
const FRAMING_BYTES: usize = 8;

/// The view of a question. The default view is the database as it is now.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct View {
    pub context: Vec<String>,
    pub without: Vec<String>,
    pub at_revision: Option<u64>,
    pub at_time: Option<i64>,
    pub allow_stale: bool,
}

/// Any mix of writes, and the conditions for making them.
#[derive(Clone, Default)]
pub(crate) struct Edit {
    pub assert: Vec<String>,
    pub retract: Vec<String>,
    pub retract_matching: Vec<String>,
    pub starts_at: Option<i64>,
    pub expires_at: Option<i64>,
    pub note: String,
    /// If this is empty, the client generates a random id.
    pub request_id: String,
    /// The name and the text of each theory to put.
    pub put: Vec<(String, String)>,
    pub delete: Vec<String>,
    /// The predicates whose imported tables are deleted.
    pub delete_imports: Vec<String>,
    pub if_revision: Option<u64>,
    pub if_proved: Vec<String>,
    pub if_not_proved: Vec<String>,
    pub require_retracted: bool,
}

impl Edit {
    pub(super) fn with_request_id(mut self) -> Reply<Self> {
        if self.request_id.is_empty() {
            let mut id = [0; 16];
            getrandom::fill(&mut id).map_err(ClientError::setup)?;
            self.request_id = hex::encode(id);
        }
        Ok(self)
    }

    /// Whether a daemon of file format 1 would silently ignore a part of this edit.
    pub(super) fn needs_history(&self) -> bool {
        self.starts_at.or(self.expires_at).is_some()
            || self.require_retracted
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
            require_retracted: edit.require_retracted,
            if_theories: Vec::new(),
            if_proved: literals(&edit.if_proved),
            if_not_proved: literals(&edit.if_not_proved),
        }
    }
}

pub(super) fn literals(texts: &[String]) -> Vec<proto::Literal> {
    texts.iter().map(proto::Literal::from_text).collect()
}

/// A large write, which is split into the messages of an `Import`.
pub(super) struct Upload {
    pub facts: Vec<Literal>,
    /// The name and the text of each theory.
    pub theories: Vec<(String, String)>,
    pub change: proto::ApplyRequest,
    pub progress: Box<dyn Fn(f64) + Send + Sync>,
}

/// How many facts and theories have been sent, and how many bytes of the next theory.
#[derive(Default)]
struct UploadProgress {
    facts: usize,
    theories: usize,
    bytes: usize,
}

impl Upload {
    /// Builds each message only when the connection is ready to send it.
    pub fn messages(self: Arc<Self>) -> impl Iterator<Item = proto::ImportRequest> + Send {
        let (mut sent, mut has_ended) = (UploadProgress::default(), false);
        std::iter::from_fn(move || {
            let message = (!has_ended).then(|| self.next_message(&mut sent))?;
            has_ended = message.last;
            (self.progress)(if has_ended { 1.0 } else { self.fraction_sent(&sent) });
            Some(message)
        })
    }

    fn fraction_sent(&self, sent: &UploadProgress) -> f64 {
        let bytes = |count| self.theories.iter().take(count).map(|it| it.1.len()).sum::<usize>();
        let done = sent.facts + bytes(sent.theories) + sent.bytes;
        done as f64 / (self.facts.len() + bytes(usize::MAX)).max(1) as f64
    }

    fn next_message(&self, sent: &mut UploadProgress) -> proto::ImportRequest {
        let (mut message, mut bytes) = (proto::ImportRequest::default(), 0);
        while let Some(fact) = self.facts.get(sent.facts).filter(|_| bytes < MESSAGE_BYTES) {
            let text = fact.to_string();
            (bytes, sent.facts) = (bytes + text.len() + FRAMING_BYTES, sent.facts + 1);
            message.facts.push(proto::Literal::from_text(text));
        }
        if bytes >= MESSAGE_BYTES {
            return message;
        }
        let Some((name, text)) = self.theories.get(sent.theories) else {
            return proto::ImportRequest {
                last: true,
                change: Some(self.change.clone()),
                ..message
            };
        };
        let end = text.floor_char_boundary(sent.bytes + MESSAGE_BYTES);
        let piece =
            proto::PutTheoryRequest { name: name.clone(), text: text[sent.bytes..end].into() };
        message.theory_pieces.push(piece);
        sent.bytes = end;
        if end == text.len() {
            (sent.theories, sent.bytes) = (sent.theories + 1, 0);
        }
        message
    }
}
