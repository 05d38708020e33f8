//! The calls that write, or try a write out.

use super::{Client, ClientError, Commit, Reply, Trial, literal, literals, proto, replies};

/// Far below any sensible limit on messages, and large enough to keep a connection busy.
const IMPORT_MESSAGE_BYTES: usize = 256 << 10;
/// What a fact takes in a message beside its text.
const FRAMING_BYTES: usize = 8;

/// Any mix of writes, and the conditions for making them.
pub(crate) struct Edit {
    pub assert: Vec<String>,
    pub retract: Vec<String>,
    /// Names and texts.
    pub put: Vec<(String, String)>,
    pub delete: Vec<String>,
    pub if_revision: Option<u64>,
    pub if_proved: Vec<String>,
    pub if_not_proved: Vec<String>,
}

impl From<Edit> for proto::ApplyRequest {
    fn from(edit: Edit) -> Self {
        let put = |(name, text)| proto::PutTheoryRequest { name, text };
        Self {
            assert_facts: literals(&edit.assert),
            retract_facts: literals(&edit.retract),
            put_theories: edit.put.into_iter().map(put).collect(),
            delete_theories: edit.delete,
            if_revision: edit.if_revision,
            if_proved: literals(&edit.if_proved),
            if_not_proved: literals(&edit.if_not_proved),
        }
    }
}

impl Client {
    pub fn assert(&self, facts: &[String]) -> Reply<Commit> {
        let request = proto::AssertRequest { facts: literals(facts) };
        committed(self.call(async |stub| stub.assert(request).await).map(|reply| reply.commit))
    }

    pub fn retract(&self, facts: &[String]) -> Reply<Commit> {
        let request = proto::RetractRequest { facts: literals(facts) };
        committed(self.call(async |stub| stub.retract(request).await).map(|reply| reply.commit))
    }

    pub fn put_theory(&self, name: String, text: String) -> Reply<Commit> {
        let request = proto::PutTheoryRequest { name, text };
        committed(self.call(async |stub| stub.put_theory(request).await).map(|reply| reply.commit))
    }

    pub fn delete_theory(&self, name: String) -> Reply<Commit> {
        let request = proto::DeleteTheoryRequest { name };
        let reply = self.call(async |stub| stub.delete_theory(request).await);
        committed(reply.map(|reply| reply.commit))
    }

    pub fn apply(&self, edit: Edit) -> Reply<Commit> {
        let request = proto::ApplyRequest::from(edit);
        committed(self.call(async |stub| stub.apply(request).await).map(|reply| reply.commit))
    }

    /// Asserts the facts as one revision. They are drawn as the connection takes them.
    pub fn import(&self, facts: impl Iterator<Item = String> + Send + 'static) -> Reply<Commit> {
        let messages = tokio_stream::iter(import_messages(facts));
        committed(self.call(async |stub| stub.import(messages).await).map(|reply| reply.commit))
    }

    pub fn what_if(&self, edit: Edit, patterns: &[String], checks: &[String]) -> Reply<Trial> {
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
