//! Reads the sources of a snapshot, and their texts.
//!
//! Errors come and go without a revision, so the past has only the versions that were in force.

use std::ops::Bound;

use super::replaced::{self, Former};
use super::{Digest, Result, Snapshot, Source, StoreError, tables, texts};

impl Snapshot {
    pub fn source(&self, name: &str) -> Result<Option<Source>> {
        let record = match self.former(name)? {
            Some(former) => Some(former.record).filter(|record| !record.is_empty()),
            None => self
                .table(tables::SOURCES)?
                .get_owned(name.as_bytes())?
                .map(|it| it.value().to_vec()),
        };
        let source = record.map(|record| Source::read(name.as_bytes(), &record)).transpose()?;
        if !self.is_past() {
            return Ok(source);
        }
        Ok(source.filter(|it| it.version.is_some()).map(|it| Source { errors: Vec::new(), ..it }))
    }

    /// The sources whose names sort after `after`; with an empty one, all.
    pub fn sources(&self, after: &[u8]) -> Result<Box<dyn Iterator<Item = Result<Source>>>> {
        let range = (Bound::Excluded(after), Bound::Unbounded);
        let present = self.table(tables::SOURCES)?.range_owned(range)?.map(|entry| {
            let (name, record) = entry?;
            Source::read(name.value(), record.value())
        });
        if !self.is_past() {
            return Ok(Box::new(present));
        }
        let mut names = replaced::names(&self.table(tables::REPLACED)?)?;
        names.retain(|name| name.as_bytes() > after);
        for source in present {
            names.insert(source?.name);
        }
        let sources: Vec<_> =
            names.iter().filter_map(|name| self.source(name).transpose()).collect();
        Ok(Box::new(sources.into_iter()))
    }

    /// The text of the source's version in force, or else of the last one, if there was any.
    pub fn text(&self, source: &Source) -> Result<String> {
        let (name, table) = (&source.name, self.table(tables::TEXTS)?);
        let chunks = match self.former(name)? {
            Some(former) => former.chunks,
            None => texts::chunk_list(&table, name)?,
        };
        let departed = |digest| replaced::chunk(&self.table(tables::REPLACED)?, name, digest);
        let bytes = texts::join(&table, name, &chunks, departed)?;
        let intact = |text: &String| source.version.is_none() || source.holds(Digest::of(text));
        String::from_utf8(bytes).ok().filter(intact).ok_or_else(|| StoreError::malformed("text"))
    }

    fn former(&self, name: &str) -> Result<Option<Former>> {
        match self.is_past() {
            true => Former::at(&self.table(tables::REPLACED)?, name, self.revision()),
            false => Ok(None),
        }
    }
}
