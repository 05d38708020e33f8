//! What a write asks for, and what it is answered.

use std::sync::Arc;

use super::conditions::Conditions;
use super::rebuild::read_stored;
use super::warnings::out_of_reach;
use super::{Error, Reason};
use crate::store::{Accepted, Commit, Digest, Lifetime, Receipt, Settings, Snapshot, Source};
use crate::syntax::{self, ParseOptions, table};
use crate::theory::{Diagnostic, Literal, Pattern, Position, Symbol, Theory};

/// A write with more facts than this is worth a commit of its own.
const MOST_FACTS_IN_SMALL_WRITE: usize = 1000;

/// Facts and theories in and out, as one revision. Removals take effect before additions.
#[derive(Clone, Default)]
pub(crate) struct Write {
    pub assert: Vec<Literal>,
    pub retract: Vec<Literal>,
    pub retract_matching: Vec<Pattern>,
    /// Of the facts in `assert`.
    pub lifetime: Lifetime,
    /// Each under another name.
    pub put: Vec<ParsedTheory>,
    pub delete: Vec<String>,
    /// The predicates whose imported tables are deleted.
    pub delete_imports: Vec<Symbol>,
    pub conditions: Conditions,
    pub author: String,
    pub note: String,
    pub request_id: Option<RequestId>,
    /// What reading the request warned of.
    pub warnings: Vec<Diagnostic>,
}

impl Write {
    pub(super) fn has_patterns(&self) -> bool {
        !(self.retract_matching.is_empty() && self.delete_imports.is_empty())
    }

    /// Turns the patterns into the facts and theories that they match at the latest revision.
    pub(super) fn resolve_patterns(&mut self, latest: &Snapshot) -> Result<(), Error> {
        let predicates = std::mem::take(&mut self.delete_imports);
        if !predicates.is_empty() {
            for source in latest.sources(&[])? {
                let Source { name, from_file, .. } = source?;
                let into = table::imported_into(&name).filter(|_| !from_file);
                if predicates.iter().any(|it| into == Some(it)) {
                    self.delete.push(name);
                }
            }
        }
        for pattern in std::mem::take(&mut self.retract_matching) {
            let mut facts = latest.facts_matching(&pattern)?;
            self.warnings.extend(out_of_reach(&pattern, &mut facts, latest)?);
            self.retract.append(&mut facts);
            // Patterns that overlap would otherwise multiply the facts.
            if self.retract.len() > MOST_FACTS_IN_SMALL_WRITE {
                self.retract.sort();
                self.retract.dedup();
            }
        }
        Ok(())
    }

    /// What other nodes need of a write whose patterns are resolved.
    pub(super) fn accepted(&self, time: i64, from_file: bool) -> Accepted {
        Accepted {
            time,
            from_file,
            author: self.author.clone(),
            note: self.note.clone(),
            lifetime: self.lifetime,
            request: self.request_id.as_ref().map(|it| (it.id.clone(), it.digest)),
            assert: self.assert.clone(),
            retract: self.retract.clone(),
            put: self
                .put
                .iter()
                .map(|it| (it.theory.name().into(), Arc::clone(&it.text)))
                .collect(),
            delete: self.delete.clone(),
            warnings: self.warnings.clone(),
        }
    }

    pub(super) fn of_accepted(accepted: Accepted, settings: Settings) -> Result<Self, Error> {
        let Accepted {
            author,
            note,
            lifetime,
            request,
            assert,
            retract,
            put,
            delete,
            warnings,
            ..
        } = accepted;
        let read = |(name, text): (String, Arc<String>)| match read_stored(&name, &text, settings) {
            Ok(theory) => Ok(ParsedTheory::new(theory, text)),
            Err(errors) => Err(Error::refusal(Reason::InvalidInput, errors)),
        };
        let put = put.into_iter().map(read).collect::<Result<_, _>>()?;
        let request_id = request.map(|(id, digest)| RequestId { id, digest });
        let write = Self { author, note, lifetime, request_id, warnings, ..Self::default() };
        Ok(Self { assert, retract, put, delete, ..write })
    }

    pub(super) fn is_large(&self) -> bool {
        !(self.put.is_empty() && self.delete.is_empty())
            || self.assert.len() + self.retract.len() > MOST_FACTS_IN_SMALL_WRITE
    }
}

/// What tells a repeat of a request from a new one.
#[derive(Clone)]
pub(crate) struct RequestId {
    pub id: String,
    /// Of the whole request.
    pub digest: Digest,
}

impl RequestId {
    /// The answer to this request, whose id has that receipt.
    pub(super) fn answer_again(&self, receipt: Receipt) -> Result<Commit, Error> {
        if receipt.digest == self.digest {
            return Ok(receipt.commit);
        }
        let message =
            format!("another request had this id, at revision {}", receipt.commit.revision);
        let error = Diagnostic::error("request-id-reused", message)
            .at("request_id", Position::default())
            .with_hint("give each request an id of its own, and repeat a request unchanged");
        Err(Error::refusal(Reason::RequestIdReused, [error]))
    }
}

/// A theory that reads without error, with its text.
#[derive(Clone)]
pub(crate) struct ParsedTheory {
    pub(super) theory: Theory,
    pub(super) text: Arc<String>,
    pub(super) digest: Digest,
}

impl ParsedTheory {
    pub(super) fn new(theory: Theory, text: Arc<String>) -> Self {
        Self { theory, digest: Digest::of(&*text), text }
    }

    /// Reading takes as long as the text, so callers do it before they queue for the writer.
    pub fn parse(name: &str, text: Arc<String>, options: ParseOptions) -> Result<Self, Error> {
        match syntax::parse(name, &text, options) {
            Ok(theory) => Ok(Self::new(theory, text)),
            Err(errors) => Err(Error::refusal(Reason::InvalidInput, errors)),
        }
    }
}
