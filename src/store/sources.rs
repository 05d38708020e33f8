//! What is known of each watched file and named theory, beside its text.

use std::ops::Bound;
use std::sync::Arc;

use super::bytes::{Reader, put_sized, put_varint};
use super::tables::{self, Table};
use super::{Digest, Result, Snapshot, State, StoreError, texts};
use crate::theory::{Diagnostic, Position, Severity};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Source {
    pub name: String,
    pub from_file: bool,
    /// The version in force: for a file, the last good one.
    pub version: Option<Version>,
    /// Why the file's current state is not in force.
    pub errors: Vec<Diagnostic>,
    /// What loading the version in force warned of.
    pub warnings: Vec<Diagnostic>,
    /// Warnings that depend on what else is in force.
    pub lints: Vec<Diagnostic>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Version {
    pub revision: u64,
    pub digest: Digest,
}

pub(crate) enum SourceEdit {
    /// With the text of its version, if that is new.
    Put(Source, Option<Arc<String>>),
    Remove(String),
}

impl Source {
    /// Whether the version in force has this text.
    pub fn holds(&self, digest: Digest) -> bool {
        self.version.is_some_and(|version| version.digest == digest)
    }

    pub fn all_warnings(&self) -> impl Iterator<Item = &Diagnostic> {
        self.warnings.iter().chain(&self.lints)
    }

    fn record(&self) -> Vec<u8> {
        let mut out = vec![self.from_file.into(), self.version.is_some().into()];
        if let Some(Version { revision, digest }) = self.version {
            put_varint(&mut out, revision);
            out.extend(digest.0);
        }
        for diagnostics in [&self.errors, &self.warnings, &self.lints] {
            put_varint(&mut out, diagnostics.len() as u64);
            diagnostics.iter().for_each(|diagnostic| put_diagnostic(&mut out, diagnostic));
        }
        out
    }

    fn read(name: &[u8], record: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(record, "source");
        let name = String::from_utf8(name.to_vec()).map_err(|_| reader.malformed())?;
        let from_file = reader.flag()?;
        let version = match reader.flag()? {
            true => Some(Version { revision: reader.varint()?, digest: Digest(reader.array()?) }),
            false => None,
        };
        let mut list = |severity| -> Result<_> {
            (0..reader.varint::<u64>()?).map(|_| read_diagnostic(&mut reader, severity)).collect()
        };
        let (errors, warnings) = (list(Severity::Error)?, list(Severity::Warning)?);
        Ok(Self { name, from_file, version, errors, warnings, lints: list(Severity::Warning)? })
    }
}

fn put_diagnostic(out: &mut Vec<u8>, diagnostic: &Diagnostic) {
    let Diagnostic { code, message, source, position, hint, .. } = diagnostic;
    for text in [code, &message[..], source, hint.as_deref().unwrap_or_default()] {
        put_sized(out, text.as_bytes());
    }
    put_varint(out, position.line.into());
    put_varint(out, position.column.into());
}

fn read_diagnostic(reader: &mut Reader<'_>, severity: Severity) -> Result<Diagnostic> {
    Ok(Diagnostic {
        severity,
        code: reader.sized_text()?.into(),
        message: reader.sized_text()?,
        source: reader.sized_text()?,
        hint: Some(reader.sized_text()?).filter(|hint| !hint.is_empty()),
        position: Position { line: reader.varint()?, column: reader.varint()? },
    })
}

impl SourceEdit {
    /// Returns how many keys it wrote.
    pub(super) fn apply(
        &self,
        sources: &mut Table<'_>,
        texts: &mut Table<'_>,
        state: &mut State,
    ) -> Result<u64> {
        let (name, old, written) = match self {
            Self::Put(source, text) => {
                state.files_in_error += u64::from(!source.errors.is_empty());
                let name = &source.name;
                let written = text.as_ref().map_or(Ok(0), |text| texts::put(texts, name, text))?;
                (name, sources.insert(name.as_bytes(), &source.record()[..])?, written)
            }
            Self::Remove(name) => {
                (name, sources.remove(name.as_bytes())?, texts::put(texts, name, "")?)
            }
        };
        if let Some(old) = old {
            let had_errors = !Source::read(name.as_bytes(), old.value())?.errors.is_empty();
            state.files_in_error = state.files_in_error.saturating_sub(had_errors.into());
        }
        Ok(written + 1)
    }
}

impl Snapshot {
    pub fn source(&self, name: &str) -> Result<Option<Source>> {
        let record = self.table(tables::SOURCES)?.get_owned(name.as_bytes())?;
        record.map(|record| Source::read(name.as_bytes(), record.value())).transpose()
    }

    /// The sources whose names sort after `after`; with an empty one, all.
    pub fn sources(&self, after: &[u8]) -> Result<impl Iterator<Item = Result<Source>> + use<>> {
        let range = (Bound::Excluded(after), Bound::Unbounded);
        Ok(self.table(tables::SOURCES)?.range_owned(range)?.map(|entry| {
            let (name, record) = entry?;
            Source::read(name.value(), record.value())
        }))
    }

    /// The text of the source's version in force, or else of the last one, if there was any.
    pub fn text(&self, source: &Source) -> Result<String> {
        let bytes = texts::get(&self.table(tables::TEXTS)?, &source.name)?;
        let intact = |text: &String| source.version.is_none() || source.holds(Digest::of(text));
        String::from_utf8(bytes).ok().filter(intact).ok_or_else(|| StoreError::malformed("text"))
    }
}
