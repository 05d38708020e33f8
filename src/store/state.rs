//! The format version, and the one record that describes a database as a whole.

use super::bytes::{Reader, put_time, put_varint};
use super::format::FORMAT;
use super::tables::{Readable, Table};
use super::{Digest, Result, StoreError};
use crate::engine::{Mode, Options, Statistics};
use crate::syntax::Negation;

pub(super) const FORMAT_KEY: &[u8] = b"format";
/// Is there while the trailer may hold entries.
pub(super) const GENERATION_KEY: &[u8] = b"generation";
const STATE_KEY: &[u8] = b"state";

/// What fixes the conclusions, beside the sources.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Settings {
    pub options: Options,
    pub negation: Negation,
}

/// The nodes of a cluster compare this text, so it must not change.
impl std::fmt::Display for Settings {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (mode, negation, depth) = (self.options.mode, self.negation, self.options.chase_depth);
        let text = format!("the {mode:?} mode, {negation:?} negation and chase depth {depth}");
        out.write_str(&text.to_lowercase())
    }
}

/// Where the writer stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Head {
    pub revision: u64,
    pub settings: Settings,
    pub statistics: Statistics,
    /// When the revision was made. `None` for revision 0, and for those of format 1.
    pub time: Option<i64>,
    /// From this time on the verdicts may be out of date, until the clock has made a revision.
    pub next_tick: Option<i64>,
    /// How many receipts were ever given for requests that changed nothing.
    pub idle_receipts: u64,
    /// Whether some conclusion holds in more spellings than the one that is stored.
    pub has_variants: bool,
    /// The last entry of a cluster's log that is applied. `None` for a database on its own.
    pub place: Option<Place>,
}

/// An entry of a cluster's log.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Place {
    pub sequence: u64,
    /// Of the entry, which holds that of the one before.
    pub digest: Digest,
}

impl Place {
    pub(super) fn put(self, out: &mut Vec<u8>) {
        put_varint(out, self.sequence);
        out.extend(self.digest.0);
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        Ok(Self { sequence: reader.varint()?, digest: Digest(reader.array()?) })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct State {
    pub head: Head,
    /// The log holds every change after this revision.
    pub oldest_resumable: u64,
    /// Sources that have errors.
    pub files_in_error: u64,
    pub(super) log_bytes: u64,
    /// What the history takes beside the log.
    pub(super) past_bytes: u64,
    /// The time of the oldest kept revision that has one.
    pub(super) oldest_time: Option<i64>,
    /// The last revision of format 1, or the one that was restored.
    first_readable: u64,
    /// Up to this revision there was no literal, so the next needs no undo entries.
    pub(super) blank_until: u64,
    pub(super) idle_receipts_dropped: u64,
    history: [u8; 16],
}

pub(super) fn check_format(bytes: &[u8]) -> Result<u32> {
    match bytes.try_into().map(u32::from_be_bytes) {
        Ok(format @ 1..=FORMAT) => Ok(format),
        Ok(format) if format > FORMAT => Err(StoreError::Newer(format)),
        _ => Err(StoreError::malformed("format version")),
    }
}

impl State {
    /// Starts a history at `head`, with an empty log.
    pub(super) fn begin(meta: &mut Table<'_>, head: Head, files_in_error: u64) -> Result<()> {
        let history = new_history()?;
        meta.insert(FORMAT_KEY, &FORMAT.to_be_bytes()[..])?;
        let (oldest_resumable, first_readable) = (head.revision, head.revision);
        Self { head, oldest_resumable, first_readable, files_in_error, history, ..Self::default() }
            .save(meta)
    }

    /// Leaves the cluster. The revisions from here on are no longer that cluster's.
    pub(super) fn detach(&mut self) -> Result<()> {
        (self.history, self.head.place) = (new_history()?, None);
        Ok(())
    }

    /// The oldest revision whose contents can be read.
    pub fn oldest_readable(&self) -> u64 {
        self.first_readable.max(self.oldest_resumable)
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
        let mut out = self.history.to_vec();
        self.head.put_contents(&mut out);
        for number in [self.oldest_resumable, self.files_in_error, self.log_bytes] {
            put_varint(&mut out, number);
        }
        self.head.put_clock(&mut out);
        put_time(&mut out, self.oldest_time);
        for number in
            [self.past_bytes, self.first_readable, self.blank_until, self.idle_receipts_dropped]
        {
            put_varint(&mut out, number);
        }
        self.head.place.into_iter().for_each(|place| place.put(&mut out));
        out
    }

    pub(super) fn load(meta: &impl Readable) -> Result<Self> {
        format_of(meta)?;
        let record = meta.get(STATE_KEY)?.ok_or_else(|| StoreError::malformed("state"))?;
        Self::read(record.value())
    }

    pub(super) fn read(record: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(record, "state");
        let (history, head) = (reader.array()?, Head::read_contents(&mut reader)?);
        let of_format_1 = Self {
            head,
            oldest_resumable: reader.varint()?,
            files_in_error: reader.varint()?,
            log_bytes: reader.varint()?,
            first_readable: head.revision,
            history,
            ..Self::default()
        };
        if reader.rest.is_empty() {
            return Ok(of_format_1);
        }
        let mut state = Self {
            head: head.read_clock(&mut reader)?,
            oldest_time: reader.time()?,
            past_bytes: reader.varint()?,
            first_readable: reader.varint()?,
            blank_until: reader.varint()?,
            idle_receipts_dropped: reader.varint()?,
            ..of_format_1
        };
        if !reader.rest.is_empty() {
            state.head.place = Some(Place::read(&mut reader)?);
        }
        Ok(state)
    }
}

fn new_history() -> Result<[u8; 16]> {
    let mut history = [0; 16];
    getrandom::fill(&mut history).map_err(|error| StoreError::Other(error.to_string()))?;
    Ok(history)
}

pub(super) fn format_of(meta: &impl Readable) -> Result<u32> {
    check_format(meta.get(FORMAT_KEY)?.ok_or(StoreError::Foreign)?.value())
}

impl Head {
    pub(super) fn put_contents(&self, out: &mut Vec<u8>) {
        let Settings { options, negation } = self.settings;
        out.push(match options.mode {
            Mode::Standard => 0,
            Mode::Scalable => 1,
        });
        out.push(match negation {
            Negation::Absent => 0,
            Negation::Strong => 1,
        });
        let Statistics { facts, rules, ground_rules, conclusions } = self.statistics;
        for number in
            [options.chase_depth.into(), self.revision, facts, rules, ground_rules, conclusions]
        {
            put_varint(out, number);
        }
    }

    pub(super) fn put_clock(&self, out: &mut Vec<u8>) {
        put_time(out, self.time);
        put_time(out, self.next_tick);
        put_varint(out, self.idle_receipts);
        out.push(self.has_variants.into());
    }

    pub(super) fn read_contents(reader: &mut Reader<'_>) -> Result<Self> {
        let mode = reader.choice(&[Mode::Standard, Mode::Scalable])?;
        let negation = reader.choice(&[Negation::Absent, Negation::Strong])?;
        Ok(Self {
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
            ..Self::default()
        })
    }

    pub(super) fn read_clock(self, reader: &mut Reader<'_>) -> Result<Self> {
        Ok(Self {
            time: reader.time()?,
            next_tick: reader.time()?,
            idle_receipts: reader.varint()?,
            has_variants: reader.flag()?,
            ..self
        })
    }
}
