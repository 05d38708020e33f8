//! The format version, and the one record that describes a database as a whole.

use super::{Readable, Table};
use crate::engine::{DoubtfulPredicates, Mode, NameFilter, Options, Statistics};
use crate::store::encoding::bytes::{Reader, put_time, put_varint};
use crate::store::{Digest, FORMAT, Result, StoreError};
use crate::syntax::Negation;

pub(crate) const FORMAT_KEY: &[u8] = b"format";
/// Refers to the write-ahead log.
pub(crate) const LOG_KEY: &[u8] = b"wal";
/// Format 2 has this key while its trailer may hold entries.
pub(crate) const TRAILER_KEY: &[u8] = b"generation";
const STATE_KEY: &[u8] = b"state";

/// The flags that say which optional fields of a [`Head`] follow. Format 2 had only the first,
/// which means that any predicate may have variants.
const ANY_VARIANTS: u8 = 1;
const HAS_VARIANTS: u8 = 2;
const HAS_ON_DEMAND: u8 = 4;
const HAS_THEORIES_REVISION: u8 = 8;
/// Without this flag, any predicate may have doubts. With it, only those of the next two may.
const KNOWS_DOUBTS: u8 = 16;
const HAS_TIED_OR_DROPPED: u8 = 32;
const HAS_UNDECIDED: u8 = 64;

/// The settings that determine the conclusions, together with the sources.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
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

/// A summary of the database at one revision.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Head {
    pub revision: u64,
    pub settings: Settings,
    pub statistics: Statistics,
    /// When the revision was made. `None` for revision 0, and for those of format 1.
    pub time: Option<i64>,
    /// The next time at which a verdict may change without a write.
    pub next_tick: Option<i64>,
    /// How many receipts were ever given for requests that changed nothing.
    pub noop_receipts: u64,
    /// The predicates with a conclusion that holds in other spellings besides the stored one.
    pub with_variants: NameFilter,
    /// The predicates whose conclusions are not stored.
    pub on_demand: NameFilter,
    /// The predicates that may have ties, undecided literals or dropped instances, if that is known.
    pub doubtful: Option<DoubtfulPredicates>,
    /// The last revision that put or deleted a theory. `None` if that is not known.
    pub theories_revision: Option<u64>,
    /// The last applied entry of the cluster's log. `None` for a standalone database.
    pub place: Option<ClusterPosition>,
}

/// Identifies an entry of a cluster's log.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct ClusterPosition {
    pub sequence: u64,
    /// The digest of the entry. Each entry contains the digest of the previous one.
    pub digest: Digest,
}

impl ClusterPosition {
    pub(in crate::store) fn put(self, out: &mut Vec<u8>) {
        put_varint(out, self.sequence);
        out.extend(self.digest.0);
    }

    pub(in crate::store) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        Ok(Self { sequence: reader.varint()?, digest: Digest(reader.array()?) })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct StoreState {
    pub head: Head,
    /// The change log holds every change after this revision.
    pub oldest_resumable: u64,
    /// The number of sources that have errors.
    pub files_in_error: u64,
    pub(in crate::store) log_bytes: u64,
    /// The estimated size of the history, apart from the change log.
    pub(in crate::store) history_bytes: u64,
    /// The time of the oldest kept revision that has one.
    pub(in crate::store) oldest_time: Option<i64>,
    /// The last revision of format 1, or the one that was restored or repaired.
    first_readable: u64,
    /// The database held no literal up to this revision, so the next one needs no undo entries.
    pub(in crate::store) empty_until: u64,
    pub(in crate::store) noop_receipts_dropped: u64,
    history: [u8; 16],
}

pub(crate) fn check_format(bytes: &[u8]) -> Result<u32> {
    match bytes.try_into().map(u32::from_be_bytes) {
        Ok(format @ 1..=FORMAT) => Ok(format),
        Ok(format) if format > FORMAT => Err(StoreError::Newer(format)),
        _ => Err(StoreError::malformed("format version")),
    }
}

impl StoreState {
    /// Starts a history at `head`, with an empty log.
    pub(in crate::store) fn begin(
        meta: &mut Table<'_>,
        head: Head,
        files_in_error: u64,
    ) -> Result<()> {
        let history = new_history()?;
        meta.insert(FORMAT_KEY, &FORMAT.to_be_bytes()[..])?;
        let (oldest_resumable, first_readable) = (head.revision, head.revision);
        Self { head, oldest_resumable, first_readable, files_in_error, history, ..Self::default() }
            .save(meta)
    }

    /// Takes the database out of its cluster, and gives its further revisions a new history id.
    pub(in crate::store) fn detach(&mut self) -> Result<()> {
        (self.history, self.head.place) = (new_history()?, None);
        Ok(())
    }

    /// Keeps the contents of earlier revisions from being read. The history still lists them.
    pub(in crate::store) fn make_past_unreadable(&mut self) {
        self.first_readable = self.head.revision;
    }

    /// The oldest revision whose contents can be read.
    pub fn oldest_readable(&self) -> u64 {
        self.first_readable.max(self.oldest_resumable)
    }

    /// A random id that distinguishes this sequence of revisions from every other.
    pub fn history_id(&self) -> String {
        hex::encode(self.history)
    }

    pub(in crate::store) fn save(&self, meta: &mut Table<'_>) -> Result<()> {
        meta.insert(STATE_KEY, &self.record()[..])?;
        Ok(())
    }

    pub(in crate::store) fn record(&self) -> Vec<u8> {
        let mut out = self.history.to_vec();
        self.head.put_contents(&mut out);
        for number in [self.oldest_resumable, self.files_in_error, self.log_bytes] {
            put_varint(&mut out, number);
        }
        self.head.put_times(&mut out);
        put_time(&mut out, self.oldest_time);
        for number in
            [self.history_bytes, self.first_readable, self.empty_until, self.noop_receipts_dropped]
        {
            put_varint(&mut out, number);
        }
        self.head.place.into_iter().for_each(|place| place.put(&mut out));
        out
    }

    pub(in crate::store) fn load(meta: &impl Readable) -> Result<Self> {
        format_of(meta)?;
        let record = meta.get(STATE_KEY)?.ok_or_else(|| StoreError::malformed("state"))?;
        Self::read(record.value())
    }

    pub(in crate::store) fn read(record: &[u8]) -> Result<Self> {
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
            head: head.read_times(&mut reader)?,
            oldest_time: reader.time()?,
            history_bytes: reader.varint()?,
            first_readable: reader.varint()?,
            empty_until: reader.varint()?,
            noop_receipts_dropped: reader.varint()?,
            ..of_format_1
        };
        if !reader.rest.is_empty() {
            state.head.place = Some(ClusterPosition::read(&mut reader)?);
        }
        Ok(state)
    }
}

fn new_history() -> Result<[u8; 16]> {
    let mut history = [0; 16];
    getrandom::fill(&mut history).map_err(|error| StoreError::Other(error.to_string()))?;
    Ok(history)
}

pub(crate) fn format_of(meta: &impl Readable) -> Result<u32> {
    check_format(meta.get(FORMAT_KEY)?.ok_or(StoreError::Foreign)?.value())
}

impl Head {
    /// Returns a revision that has the same theories as this one.
    pub fn theories_version(&self) -> u64 {
        self.theories_revision.unwrap_or(self.revision)
    }

    pub(in crate::store) fn put_contents(&self, out: &mut Vec<u8>) {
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

    pub(in crate::store) fn put_times(&self, out: &mut Vec<u8>) {
        put_time(out, self.time);
        put_time(out, self.next_tick);
        put_varint(out, self.noop_receipts);
        let DoubtfulPredicates { tied_or_dropped, undecided } = self.doubtful.unwrap_or_default();
        let filters = [
            (HAS_VARIANTS, self.with_variants),
            (HAS_ON_DEMAND, self.on_demand),
            (HAS_TIED_OR_DROPPED, tied_or_dropped),
            (HAS_UNDECIDED, undecided),
        ];
        let filters = filters.iter().filter(|it| !it.1.is_empty());
        let flags = self.theories_revision.map_or(0, |_| HAS_THEORIES_REVISION)
            | self.doubtful.map_or(0, |_| KNOWS_DOUBTS);
        out.push(filters.clone().fold(flags, |flags, it| flags | it.0));
        filters.for_each(|it| out.extend(it.1.0));
        self.theories_revision.into_iter().for_each(|it| put_varint(out, it));
    }

    pub(in crate::store) fn read_contents(reader: &mut Reader<'_>) -> Result<Self> {
        let mode = reader.choice(&[Mode::Standard, Mode::Scalable])?;
        let negation = reader.choice(&[Negation::Absent, Negation::Strong])?;
        Ok(Self {
            settings: Settings {
                options: Options { mode, chase_depth: reader.varint()?, ..Options::default() },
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

    pub(in crate::store) fn read_times(self, reader: &mut Reader<'_>) -> Result<Self> {
        let (time, next_tick, noop_receipts) = (reader.time()?, reader.time()?, reader.varint()?);
        let flags = reader.byte()?;
        if flags >= 2 * HAS_UNDECIDED {
            return Err(reader.malformed());
        }
        let mut filter = |flag| match flags & flag {
            0 => Ok(NameFilter::default()),
            _ => reader.array().map(NameFilter),
        };
        let (with_variants, on_demand) = (filter(HAS_VARIANTS)?, filter(HAS_ON_DEMAND)?);
        let (tied_or_dropped, undecided) = (filter(HAS_TIED_OR_DROPPED)?, filter(HAS_UNDECIDED)?);
        Ok(Self {
            time,
            next_tick,
            noop_receipts,
            with_variants: if flags & ANY_VARIANTS == 0 { with_variants } else { NameFilter::ALL },
            on_demand,
            doubtful: (flags & KNOWS_DOUBTS != 0)
                .then_some(DoubtfulPredicates { tied_or_dropped, undecided }),
            theories_revision: (flags & HAS_THEORIES_REVISION != 0)
                .then(|| reader.varint())
                .transpose()?,
            ..self
        })
    }
}
