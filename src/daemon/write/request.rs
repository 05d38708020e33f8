//! The requests that change a database: writes with their conditions, and forgetting history.

use std::sync::Arc;

use super::records::SourceRecords;
use super::recovery::read_stored;
use super::required::RequiredRetractions;
use super::warnings::unretractable_match;
use crate::daemon::{Error, Reason};
use crate::engine::Reader;
use crate::sources::{self, SourceOrigin};
use crate::store::{
    AcceptedWrite, Commit, Digest, Lifetime, Receipt, Settings, Snapshot, StoredSource,
};
use crate::syntax::{ParseOptions, table};
use crate::theory::{Diagnostic, Literal, Pattern, Position, Severity, Symbol, Theory};

/// A write with more facts than this gets a commit of its own.
const MAX_FACTS_IN_SMALL_WRITE: usize = 1000;

/// Adds and removes facts and theories, as one revision. Removals take effect before additions.
#[derive(Clone, Default)]
pub(crate) struct Write {
    pub assert: Vec<Literal>,
    pub retract: Vec<Literal>,
    pub retract_matching: Vec<Pattern>,
    /// When the facts in `assert` start and expire.
    pub lifetime: Lifetime,
    /// The theories to put. Their names must differ.
    pub put: Vec<ParsedTheory>,
    pub delete: Vec<String>,
    /// The predicates whose imported tables are deleted.
    pub delete_imports: Vec<Symbol>,
    pub conditions: Conditions,
    pub author: String,
    /// Identifies the connection of a caller that has no name, so that such callers take turns too.
    pub connection: u64,
    /// Whether the write puts a tenant's base in force. Its theories then count as files.
    pub is_from_base: bool,
    pub note: String,
    pub request_id: Option<RequestId>,
    /// The warnings from parsing the request.
    pub warnings: Vec<Diagnostic>,
}

impl Write {
    /// Makes the write fail if a fact that it retracts would stay in force.
    pub fn require_retractions(&mut self) {
        self.conditions.retractions = RequiredRetractions {
            facts: self.retract.clone(),
            patterns: self.retract_matching.clone(),
            asserted: self.assert.iter().cloned().collect(),
        };
    }

    pub(super) fn has_patterns(&self) -> bool {
        !(self.retract_matching.is_empty() && self.delete_imports.is_empty())
    }

    /// Replaces the patterns by the facts and theories that they match at the latest revision.
    pub fn resolve_patterns(&mut self, latest: &Snapshot) -> Result<(), Error> {
        let predicates = std::mem::take(&mut self.delete_imports);
        if !predicates.is_empty() {
            for source in latest.sources(&[])? {
                let StoredSource { name, from_file, .. } = source?;
                let into = table::imported_into(&name).filter(|_| !from_file);
                if predicates.iter().any(|it| into == Some(it)) {
                    self.delete.push(name);
                }
            }
        }
        for pattern in std::mem::take(&mut self.retract_matching) {
            let mut facts = latest.facts_matching(&pattern)?;
            self.warnings.extend(unretractable_match(&pattern, &mut facts, latest)?);
            self.retract.append(&mut facts);
            // Patterns that overlap would otherwise multiply the facts.
            if self.retract.len() > MAX_FACTS_IN_SMALL_WRITE {
                self.retract.sort();
                self.retract.dedup();
            }
        }
        Ok(())
    }

    /// Returns this write in the form that other nodes replay. Its patterns must be resolved.
    pub(super) fn accepted(&self, time: i64, from_file: bool) -> AcceptedWrite {
        AcceptedWrite {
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

    pub(super) fn of_accepted(accepted: AcceptedWrite, settings: Settings) -> Result<Self, Error> {
        let AcceptedWrite {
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
            || self.assert.len() + self.retract.len() > MAX_FACTS_IN_SMALL_WRITE
    }
}

/// Distinguishes a repeated request from a new one.
#[derive(Clone)]
pub(crate) struct RequestId {
    pub id: String,
    /// The digest of the whole request.
    pub digest: Digest,
}

impl RequestId {
    /// Answers a request whose id already has a receipt. A different request with that id is
    /// refused.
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

/// A theory that parsed without errors, with its text.
#[derive(Clone)]
pub(crate) struct ParsedTheory {
    pub theory: Theory,
    pub text: Arc<String>,
    pub digest: Digest,
}

impl ParsedTheory {
    pub(crate) fn new(theory: Theory, text: Arc<String>) -> Self {
        Self { theory, digest: Digest::of(&*text), text }
    }

    /// Parsing takes time in proportion to the text, so callers parse before they queue a write.
    pub fn parse(name: &str, text: Arc<String>, options: ParseOptions) -> Result<Self, Error> {
        match sources::parse(name, &text, SourceOrigin::Request(options)) {
            Ok(theory) => Ok(Self::new(theory, text)),
            Err(errors) => Err(Error::refusal(Reason::InvalidInput, errors)),
        }
    }
}

/// The point before which revisions are forgotten.
#[derive(Clone, Copy)]
pub(crate) enum ForgetBefore {
    Revision(u64),
    Time(i64),
}

impl ForgetBefore {
    /// Returns the last revision to forget.
    pub fn last_before(self, snapshot: &Snapshot) -> Result<u64, Error> {
        let (state, latest) = (snapshot.state, snapshot.revision());
        let cause = match self {
            Self::Revision(first) if first <= latest + 1 => return Ok(first.saturating_sub(1)),
            Self::Revision(first) => {
                format!("revision {first} is ahead of {latest}; to forget all, give {}", latest + 1)
            }
            Self::Time(time) => match snapshot.revision_at(time.saturating_sub(1))? {
                Some(last) => return Ok(last),
                None if state.oldest_readable() == state.oldest_resumable => {
                    return Ok(state.oldest_resumable);
                }
                None => format!(
                    "the revisions up to {} have no times; give a revision",
                    state.oldest_readable()
                ),
            },
        };
        Err(Error::new(Reason::InvalidInput, cause))
    }
}

#[derive(Clone, Default)]
pub(crate) struct Conditions {
    pub revision: Option<u64>,
    /// Theory names, each with the revision of its version in force, or 0 if the theory must not
    /// exist.
    pub theories: Vec<(String, u64)>,
    pub proved: Vec<Literal>,
    pub not_proved: Vec<Literal>,
    /// Unlike the other conditions, this one is about the state after the write.
    pub retractions: RequiredRetractions,
}

impl Conditions {
    pub(super) fn asks_for_verdicts(&self) -> bool {
        !(self.proved.is_empty() && self.not_proved.is_empty())
    }

    pub(super) fn check(
        &self,
        reader: &Reader<'_>,
        records: &SourceRecords,
        revision: u64,
    ) -> Result<(), Error> {
        let mut unmet = Vec::new();
        let mut note = |field: &str, message| {
            unmet
                .push(Diagnostic::error("unmet-condition", message).at(field, Position::default()));
        };
        if let Some(expected) = self.revision.filter(|&expected| expected != revision) {
            note("if_revision", format!("the revision is {revision}, not {expected}"));
        }
        for (index, (name, expected)) in self.theories.iter().enumerate() {
            let found = records.version(name).map_or(0, |it| it.revision);
            if found != *expected {
                note(
                    &format!("if_theories[{index}]"),
                    format!("its revision is {found}, not {expected}"),
                );
            }
        }
        let (proved, not_proved) =
            (reader.verdicts(&self.proved)?, reader.verdicts(&self.not_proved)?);
        for (index, literal) in self.proved.iter().enumerate() {
            if !proved[index][0].is_proved() {
                note(&format!("if_proved[{index}]"), format!("{literal} is not proved"));
            }
        }
        for (index, literal) in self.not_proved.iter().enumerate() {
            if not_proved[index][0].is_proved() {
                note(&format!("if_not_proved[{index}]"), format!("{literal} is proved"));
            }
        }
        if !unmet.is_empty() {
            return Err(Error::refusal(Reason::ConditionUnmet, unmet));
        }
        // A condition that is met only because of a tie or a dropped denial must not permit a write.
        // An undecided literal meets `if_not_proved` by definition.
        let of_not_proved = reader.doubts_of_all(&self.not_proved)?.into_iter();
        let mut doubts = reader.doubts_of_all(&self.proved)?;
        doubts.extend(of_not_proved.filter(|doubt| doubt.code != "undecided"));
        doubts.iter_mut().for_each(|doubt| doubt.severity = Severity::Error);
        if doubts.is_empty() { Ok(()) } else { Err(Error::refusal(Reason::Inconclusive, doubts)) }
    }
}
