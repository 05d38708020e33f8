//! The record of each watched file and named theory. The text is stored separately.

use std::sync::Arc;

use redb::{ReadableTable, WriteTransaction};

use super::replaced::{self, ReplacedSource};
use super::rule_entries::RuleEntries;
use crate::store::encoding::bytes::{Reader, put_diagnostics, put_varint, read_diagnostics};
use crate::store::tables::{self, texts};
use crate::store::{Digest, Result, StoreState};
use crate::theory::{Diagnostic, Severity};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct StoredSource {
    pub name: String,
    pub from_file: bool,
    /// The version in force: for a file, the last good one.
    pub version: Option<SourceVersion>,
    /// Why the file's current state is not in force.
    pub errors: Vec<Diagnostic>,
    /// The warnings from loading the version in force.
    pub warnings: Vec<Diagnostic>,
    /// Warnings that depend on what else is in force.
    pub lints: Vec<Diagnostic>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SourceVersion {
    pub revision: u64,
    pub digest: Digest,
}

pub(crate) enum SourceEdit {
    /// Stores a source, with the text and the entries of its version if that version is new.
    Put(StoredSource, Option<(Arc<String>, RuleEntries)>),
    /// Corrects the entries of a source whose text stays the same.
    Index(String, RuleEntries),
    Remove(String),
}

impl StoredSource {
    /// Whether the version in force has this text.
    pub fn holds(&self, digest: Digest) -> bool {
        self.version.is_some_and(|version| version.digest == digest)
    }

    pub fn all_warnings(&self) -> impl Iterator<Item = &Diagnostic> {
        self.warnings.iter().chain(&self.lints)
    }

    fn record(&self) -> Vec<u8> {
        let mut out = vec![self.from_file.into(), self.version.is_some().into()];
        if let Some(SourceVersion { revision, digest }) = self.version {
            put_varint(&mut out, revision);
            out.extend(digest.0);
        }
        for list in [&self.errors, &self.warnings, &self.lints] {
            put_diagnostics(&mut out, list);
        }
        out
    }

    pub(in crate::store) fn read(name: &[u8], record: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(record, "source");
        let name = String::from_utf8(name.to_vec()).map_err(|_| reader.malformed())?;
        let from_file = reader.flag()?;
        let version = match reader.flag()? {
            true => {
                Some(SourceVersion { revision: reader.varint()?, digest: Digest(reader.array()?) })
            }
            false => None,
        };
        let mut list = |severity| read_diagnostics(&mut reader, severity);
        let (errors, warnings) = (list(Severity::Error)?, list(Severity::Warning)?);
        Ok(Self { name, from_file, version, errors, warnings, lints: list(Severity::Warning)? })
    }
}

/// Drops the contradiction warnings from loads up to this revision, and returns how many keys it
/// wrote. Unlike a lint, such a warning outlives the facts that it quotes.
pub(crate) fn drop_contradictions(transaction: &WriteTransaction, through: u64) -> Result<u64> {
    let (mut table, mut amended) = (transaction.open_table(tables::SOURCES)?, Vec::new());
    for entry in table.iter()? {
        let (name, record) = entry?;
        let mut source = StoredSource::read(name.value(), record.value())?;
        if source.version.is_some_and(|it| it.revision <= through)
            && source.warnings.extract_if(.., |it| it.code == "contradiction").count() > 0
        {
            amended.push(source);
        }
    }
    for source in &amended {
        table.insert(source.name.as_bytes(), &source.record()[..])?;
    }
    Ok(amended.len() as u64)
}

impl SourceEdit {
    /// Returns how many keys it wrote, and how many bytes it added to the history.
    pub(in crate::store) fn apply(
        &self,
        transaction: &WriteTransaction,
        revision: u64,
        state: &mut StoreState,
    ) -> Result<(u64, u64)> {
        let (name, new, contents) = match self {
            Self::Put(source, contents) => {
                (&source.name, Some(source), contents.as_ref().map(|it| (it.0.as_str(), &it.1)))
            }
            Self::Index(name, entries) => return Ok((entries.store(transaction, name)?, 0)),
            Self::Remove(name) => (name, None, Some(("", &RuleEntries::default()))),
        };
        let mut sources = transaction.open_table(tables::SOURCES)?;
        let mut texts = transaction.open_table(tables::TEXTS)?;
        let mut replaced = transaction.open_table(tables::REPLACED)?;
        let old = sources
            .get(name.as_bytes())?
            .map(|old| StoredSource::read(name.as_bytes(), old.value()))
            .transpose()?;
        let in_error = |source: Option<&StoredSource>| {
            u64::from(source.is_some_and(|it| !it.errors.is_empty()))
        };
        state.files_in_error =
            (state.files_in_error + in_error(new)).saturating_sub(in_error(old.as_ref()));
        let (mut written, mut bytes) = (1, 0);
        let old = old.filter(|old| old.version.is_some());
        match (new.and_then(|it| it.version), contents) {
            (Some(_), Some((_, entries))) => written += entries.store(transaction, name)?,
            (None, _) if old.is_some() => {
                written += RuleEntries::default().store(transaction, name)?
            }
            _ => {}
        }
        if old.as_ref().and_then(|it| it.version) != new.and_then(|it| it.version) {
            // The past needs no diagnostics, and they may quote facts that are to be forgotten.
            let bare = |StoredSource { from_file, version, .. }| StoredSource {
                from_file,
                version,
                ..StoredSource::default()
            };
            let record = old.map(|old| bare(old).record()).unwrap_or_default();
            bytes += ReplacedSource { record, chunks: texts::chunk_list(&texts, name)? }.keep(
                &mut replaced,
                name,
                revision,
            )?;
            written += 1;
        }
        if let Some((text, _)) = contents {
            written += texts::put(&mut texts, name, text, |digest, chunk| {
                bytes += chunk.len() as u64;
                replaced::keep_chunk(&mut replaced, name, revision, digest, chunk)
            })?;
        }
        match new {
            Some(source) => sources.insert(name.as_bytes(), &source.record()[..])?,
            None => sources.remove(name.as_bytes())?,
        };
        Ok((written, bytes))
    }
}
