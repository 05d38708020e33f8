//! Cuts a large write into the messages of an `Import`.

use std::sync::Arc;

use super::{literal, proto};
use crate::theory::Literal;

/// Far below any sensible limit on messages, and large enough to keep a connection busy.
const MESSAGE_BYTES: usize = 256 << 10;
/// What a fact takes in a message beside its text.
const FRAMING_BYTES: usize = 8;

pub(super) struct Upload {
    pub facts: Vec<Literal>,
    /// Names and texts.
    pub theories: Vec<(String, String)>,
    pub change: proto::ApplyRequest,
    pub progress: Box<dyn Fn(f64) + Send + Sync>,
}

/// How many facts and theories have been sent, and how many bytes of the next theory.
#[derive(Default)]
struct Sent {
    facts: usize,
    theories: usize,
    bytes: usize,
}

impl Upload {
    /// Each is made when the connection has room for it.
    pub fn messages(self: Arc<Self>) -> impl Iterator<Item = proto::ImportRequest> + Send {
        let (mut sent, mut has_ended) = (Sent::default(), false);
        std::iter::from_fn(move || {
            let message = (!has_ended).then(|| self.next_message(&mut sent))?;
            has_ended = message.last;
            (self.progress)(if has_ended { 1.0 } else { self.share(&sent) });
            Some(message)
        })
    }

    fn share(&self, sent: &Sent) -> f64 {
        let bytes = |count| self.theories.iter().take(count).map(|it| it.1.len()).sum::<usize>();
        let done = sent.facts + bytes(sent.theories) + sent.bytes;
        done as f64 / (self.facts.len() + bytes(usize::MAX)).max(1) as f64
    }

    fn next_message(&self, sent: &mut Sent) -> proto::ImportRequest {
        let (mut message, mut bytes) = (proto::ImportRequest::default(), 0);
        while let Some(fact) = self.facts.get(sent.facts).filter(|_| bytes < MESSAGE_BYTES) {
            let text = fact.to_string();
            (bytes, sent.facts) = (bytes + text.len() + FRAMING_BYTES, sent.facts + 1);
            message.facts.push(literal(text));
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
