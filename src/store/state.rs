//! The format version, and the one record that describes a database as a whole.

use super::bytes::{Reader, put_varint};
use super::tables::{Readable, Table};
use super::{Result, StoreError};
use crate::engine::{Mode, Options, Statistics};
use crate::syntax::Negation;

/// The version of the file format that this release reads and writes.
pub(super) const FORMAT: u32 = 1;

pub(super) const FORMAT_KEY: &[u8] = b"format";
const STATE_KEY: &[u8] = b"state";

/// What fixes the conclusions, beside the sources.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Settings {
    pub options: Options,
    pub negation: Negation,
}

/// Where the writer stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Head {
    pub revision: u64,
    pub settings: Settings,
    pub statistics: Statistics,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct State {
    pub head: Head,
    /// The log holds every change after this revision.
    pub oldest_resumable: u64,
    /// Sources that have errors.
    pub files_in_error: u64,
    pub(super) log_bytes: u64,
    history: [u8; 16],
}

pub(super) fn check_format(bytes: &[u8]) -> Result<()> {
    match bytes.try_into().map(u32::from_be_bytes) {
        Ok(FORMAT) => Ok(()),
        Ok(format) if format > FORMAT => Err(StoreError::Newer(format)),
        _ => Err(StoreError::malformed("format version")),
    }
}

impl State {
    /// Starts a history at `head`, with an empty log.
    pub(super) fn begin(meta: &mut Table<'_>, head: Head, files_in_error: u64) -> Result<()> {
        let mut history = [0; 16];
        getrandom::fill(&mut history).map_err(|error| StoreError::Other(error.to_string()))?;
        meta.insert(FORMAT_KEY, &FORMAT.to_be_bytes()[..])?;
        Self { head, oldest_resumable: head.revision, files_in_error, log_bytes: 0, history }
            .save(meta)
    }

    /// Tells this sequence of revisions from any other.
    pub fn history_id(&self) -> String {
        hex::encode(self.history)
    }

    pub(super) fn save(&self, meta: &mut Table<'_>) -> Result<()> {
        meta.insert(STATE_KEY, &self.record()[..])?;
        Ok(())
    }

    pub(super) fn record(&self) -> Vec<u8> {
        let Head { revision, settings: Settings { options, negation }, statistics } = self.head;
        let mut bytes = self.history.to_vec();
        bytes.push(match options.mode {
            Mode::Standard => 0,
            Mode::Scalable => 1,
        });
        bytes.push(match negation {
            Negation::Absent => 0,
            Negation::Strong => 1,
        });
        let Statistics { facts, rules, ground_rules, conclusions } = statistics;
        let numbers =
            [options.chase_depth.into(), revision, facts, rules, ground_rules, conclusions];
        for number in numbers.into_iter().chain([self.oldest_resumable, self.files_in_error]) {
            put_varint(&mut bytes, number);
        }
        put_varint(&mut bytes, self.log_bytes);
        bytes
    }

    pub(super) fn load(meta: &impl Readable) -> Result<Self> {
        check_format(meta.get(FORMAT_KEY)?.ok_or(StoreError::Foreign)?.value())?;
        let record = meta.get(STATE_KEY)?.ok_or_else(|| StoreError::malformed("state"))?;
        Self::read(record.value())
    }

    pub(super) fn read(record: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(record, "state");
        let history = reader.array()?;
        let mode = reader.choice(&[Mode::Standard, Mode::Scalable])?;
        let negation = reader.choice(&[Negation::Absent, Negation::Strong])?;
        let head = Head {
            settings: Settings {
                options: Options { mode, chase_depth: reader.varint()? },
                negation,
            },
            revision: reader.varint()?,
            statistics: Statistics {
                facts: reader.varint()?,
                rules: reader.varint()?,
                ground_rules: reader.varint()?,
                conclusions: reader.varint()?,
            },
        };
        Ok(Self {
            head,
            oldest_resumable: reader.varint()?,
            files_in_error: reader.varint()?,
            log_bytes: reader.varint()?,
            history,
        })
    }
}
