//! The RPCs that write, and the validation of their requests.

use std::sync::Arc;

use bytes::Bytes;
use hashbrown::HashSet;
use prost::Message;
use tonic::{Status, Streaming};
use xxhash_rust::xxh3::xxh3_128;

use super::views::MAX_PATTERNS;
use super::views::check_unit;
use super::{Call, MAX_INLINE_LITERALS, check_count};
use crate::daemon::{Conditions, Error, ParsedTheory, Reason, RequestId, Write};
use crate::grpc::literals::{each, each_from, fact, ground, pattern, warn_of_facts};
use crate::grpc::{proto, schema};
use crate::present::time;
use crate::store::{Digest, Lifetime};
use crate::theory::{Diagnostic, Literal, Position, Symbol, Warnings};

const MAX_NAME_BYTES: usize = 1024;
const MAX_REQUEST_ID_BYTES: usize = 256;
const MAX_NOTE_BYTES: usize = 4096;

/// The field `facts` of one message, or of all those of a stream.
#[derive(Default)]
struct Facts {
    literals: Vec<Literal>,
    warnings: Warnings,
}

impl Facts {
    fn asserted(self) -> Write {
        Write { assert: self.literals, warnings: self.warnings.into_vec(), ..Write::default() }
    }

    fn retracted(self) -> Write {
        Write { retract: self.literals, warnings: self.warnings.into_vec(), ..Write::default() }
    }
}

/// The facts and theories that the messages of an import have carried so far.
#[derive(Default)]
struct ImportedData {
    facts: Facts,
    /// A checksum of the facts that does not depend on how they were split into messages. It is
    /// part of the digest that a repeated request id must match.
    checksum: u128,
    theories: Vec<proto::PutTheoryRequest>,
}

impl ImportedData {
    fn add_to_checksum(&mut self, facts: &[proto::Literal]) {
        let mut bytes = Vec::new();
        for fact in facts {
            bytes.clear();
            bytes.extend(self.checksum.to_be_bytes());
            fact.encode_raw(&mut bytes);
            self.checksum = xxh3_128(&bytes);
        }
    }

    /// Appends a piece to its theory, and returns that theory's text so far.
    fn join(&mut self, piece: proto::PutTheoryRequest) -> &str {
        match self.theories.last_mut().filter(|theory| theory.name == piece.name) {
            Some(theory) => theory.text.push_str(&piece.text),
            None => self.theories.push(piece),
        }
        self.theories.last().map_or("", |theory| &theory.text)
    }
}

fn invalid_name(field: &str, cause: String) -> Error {
    let error = Diagnostic::error("invalid-name", cause).at(field, Position::default());
    Error::refusal(Reason::InvalidInput, [error])
}

fn check_name(field: &str, name: &str) -> Result<(), Error> {
    let cause = match name.len() {
        0 => "a theory needs a name".into(),
        1..=MAX_NAME_BYTES => return Ok(()),
        _ => format!("a theory's name has at most {MAX_NAME_BYTES} bytes"),
    };
    Err(invalid_name(field, cause))
}

fn check_length(field: &str, text: &str, limit: usize) -> Result<(), Error> {
    if text.len() > limit {
        let message = format!("{field} has {} bytes, and the limit is {limit}", text.len());
        return Err(Error::new(Reason::TooLarge, message));
    }
    Ok(())
}

fn read_lifetime(request: &proto::ApplyRequest, streamed: &[Literal]) -> Result<Lifetime, Error> {
    let proto::ApplyRequest { starts_at, expires_at, .. } = *request;
    check_unit("starts_at", starts_at)?;
    check_unit("expires_at", expires_at)?;
    let cause = match (starts_at, expires_at) {
        (Some(start), Some(end)) if end <= start => {
            let [start, end] = [start, end].map(time::text);
            format!("the facts would expire at {end}, and not start before {start}")
        }
        (Some(_), _) | (_, Some(_)) if request.assert_facts.is_empty() && streamed.is_empty() => {
            "only asserted facts have times, and there are none".into()
        }
        _ => return Ok(Lifetime { starts_at, expires_at }),
    };
    let field = if expires_at.is_some() { "expires_at" } else { "starts_at" };
    let error = Diagnostic::error("invalid-lifetime", cause).at(field, Position::default());
    Err(Error::refusal(Reason::InvalidInput, [error]))
}

impl Call {
    async fn commit(&self, write: Write) -> Result<proto::Commit, Error> {
        let write = self.check_write(write).await?;
        let (author, connection) = (self.caller.name().to_owned(), self.caller.connection);
        let commit = self.database.write(Write { author, connection, ..write }).await?;
        Ok(proto::Commit {
            revision: commit.revision,
            time: commit.time.unwrap_or_default(),
            verdicts_changed: commit.verdicts_changed,
            warnings: commit.warnings.iter().map(Into::into).collect(),
        })
    }

    pub(super) async fn assert(
        self,
        request: proto::AssertRequest,
    ) -> Result<proto::AssertResponse, Error> {
        let write = self.read_facts(Facts::default(), request.facts).await?.asserted();
        Ok(proto::AssertResponse { commit: Some(self.commit(write).await?) })
    }

    pub(super) async fn retract(
        self,
        request: proto::RetractRequest,
    ) -> Result<proto::RetractResponse, Error> {
        let write = self.read_facts(Facts::default(), request.facts).await?.retracted();
        Ok(proto::RetractResponse { commit: Some(self.commit(write).await?) })
    }

    pub(super) async fn put_theory(
        self,
        request: proto::PutTheoryRequest,
    ) -> Result<proto::PutTheoryResponse, Error> {
        let parsed = self.run_blocking(|call| call.read_theory("name", request)).await?;
        let write = Write { put: vec![parsed], ..Write::default() };
        Ok(proto::PutTheoryResponse { commit: Some(self.commit(write).await?) })
    }

    pub(super) async fn delete_theory(
        self,
        request: proto::DeleteTheoryRequest,
    ) -> Result<proto::DeleteTheoryResponse, Error> {
        check_name("name", &request.name)?;
        let write = Write { delete: vec![request.name], ..Write::default() };
        Ok(proto::DeleteTheoryResponse { commit: Some(self.commit(write).await?) })
    }

    pub(super) async fn apply(
        self,
        request: proto::ApplyRequest,
    ) -> Result<proto::ApplyResponse, Error> {
        let write = self.parse_write(request).await?;
        Ok(proto::ApplyResponse { commit: Some(self.commit(write).await?) })
    }

    pub(super) async fn import(
        self,
        mut messages: Streaming<Bytes>,
    ) -> Result<proto::ImportResponse, Status> {
        let (mut streamed, mut bytes) = (ImportedData::default(), 0);
        // tonic ends a cancelled stream just as it ends a complete one, so only `last` proves that
        // the import is complete.
        while let Some(message) = messages.message().await? {
            let message: proto::ImportRequest = schema::decode(message)?;
            bytes += message.encoded_len();
            self.check_size("the import", bytes)?;
            let proto::ImportRequest { facts, last, theory_pieces, change } = message;
            let memory = self.database.config().memory;
            memory.admit_facts(streamed.facts.literals.len() + facts.len())?;
            streamed.add_to_checksum(&facts);
            streamed.facts = self.read_facts(streamed.facts, facts).await?;
            for piece in theory_pieces {
                memory.admit_text(streamed.join(piece))?;
            }
            if last {
                let read =
                    |call: &Self| call.parse_write_inline(change.unwrap_or_default(), streamed);
                let write = self.run_blocking(read).await?;
                return Ok(proto::ImportResponse { commit: Some(self.commit(write).await?) });
            } else if change.is_some() {
                let message = "nothing was imported, since `change` came before the final message";
                return Err(Error::new(Reason::InvalidInput, message).into());
            }
        }
        let message = "nothing was imported, since no message had `last` set";
        Err(Error::new(Reason::InvalidInput, message).into())
    }

    pub(super) async fn parse_write(&self, request: proto::ApplyRequest) -> Result<Write, Error> {
        let proto::ApplyRequest { assert_facts, retract_facts, if_proved, if_not_proved, .. } =
            &request;
        let literals = [assert_facts, retract_facts, if_proved, if_not_proved].map(Vec::len);
        if request.put_theories.is_empty() && literals.iter().sum::<usize>() <= MAX_INLINE_LITERALS
        {
            return self.parse_write_inline(request, ImportedData::default());
        }
        self.run_blocking(|call| call.parse_write_inline(request, ImportedData::default())).await
    }

    fn parse_write_inline(
        &self,
        mut request: proto::ApplyRequest,
        streamed: ImportedData,
    ) -> Result<Write, Error> {
        let ImportedData {
            facts: Facts { literals: mut assert, mut warnings },
            checksum,
            theories,
        } = streamed;
        request.put_theories.extend(theories);
        check_length("request_id", &request.request_id, MAX_REQUEST_ID_BYTES)?;
        check_length("note", &request.note, MAX_NOTE_BYTES)?;
        check_count("retract_matching", &request.retract_matching, MAX_PATTERNS)?;
        check_count("delete_imports", &request.delete_imports, MAX_PATTERNS)?;
        let lifetime = read_lifetime(&request, &assert)?;
        let request_id = (!request.request_id.is_empty()).then(|| {
            let mut bytes = request.encode_to_vec();
            bytes.extend(checksum.to_be_bytes().into_iter().filter(|_| !assert.is_empty()));
            RequestId { id: request.request_id.clone(), digest: Digest::of(bytes) }
        });
        for (index, name) in request.delete_theories.iter().enumerate() {
            check_name(&format!("delete_theories[{index}]"), name)?;
        }
        let (mut put, mut names) = (Vec::new(), HashSet::new());
        for (index, theory) in request.put_theories.into_iter().enumerate() {
            let field = format!("put_theories[{index}].name");
            if !names.insert(theory.name.clone()) {
                return Err(invalid_name(&field, format!("`{}` is put twice", theory.name)));
            }
            put.push(self.read_theory(&field, theory)?);
        }
        assert.extend(each("assert_facts", &request.assert_facts, fact)?);
        warn_of_facts("assert_facts", 0, &request.assert_facts, &mut warnings);
        warn_of_facts("retract_facts", 0, &request.retract_facts, &mut warnings);
        let mut write = Write {
            warnings: warnings.into_vec(),
            assert,
            retract: each("retract_facts", &request.retract_facts, fact)?,
            retract_matching: each("retract_matching", &request.retract_matching, pattern)?,
            lifetime,
            author: String::new(),
            connection: 0,
            is_from_base: false,
            note: request.note,
            request_id,
            put,
            delete: request.delete_theories,
            delete_imports: request.delete_imports.iter().map(|it| Symbol::new(it)).collect(),
            conditions: Conditions {
                revision: request.if_revision,
                theories: request
                    .if_theories
                    .into_iter()
                    .map(|it| (it.name, it.revision))
                    .collect(),
                proved: each("if_proved", &request.if_proved, ground)?,
                not_proved: each("if_not_proved", &request.if_not_proved, ground)?,
                ..Conditions::default()
            },
        };
        if request.require_retracted {
            write.require_retractions();
        }
        Ok(write)
    }

    /// Adds `more` to the facts read so far.
    async fn read_facts(
        &self,
        mut facts: Facts,
        more: Vec<proto::Literal>,
    ) -> Result<Facts, Error> {
        let is_small = more.len() <= MAX_INLINE_LITERALS;
        let read = move |_: &Self| {
            let first = facts.literals.len();
            facts.literals.extend(each_from("facts", first, &more, fact)?);
            warn_of_facts("facts", first, &more, &mut facts.warnings);
            Ok(facts)
        };
        if is_small { read(self) } else { self.run_blocking(read).await }
    }

    fn read_theory(
        &self,
        field: &str,
        theory: proto::PutTheoryRequest,
    ) -> Result<ParsedTheory, Error> {
        check_name(field, &theory.name)?;
        self.check_size("the theory", theory.text.len())?;
        self.database.config().memory.admit_text(&theory.text)?;
        ParsedTheory::parse(
            &theory.name,
            Arc::new(theory.text),
            self.database.config().parse_options,
        )
    }

    pub(super) fn check_size(&self, what: &str, bytes: usize) -> Result<(), Error> {
        let limit = self.shared.max_input_bytes;
        if bytes as u64 > limit {
            let message = format!("{what} has more than {limit} bytes; see --max-file-bytes");
            return Err(Error::new(Reason::TooLarge, message));
        }
        Ok(())
    }
}
