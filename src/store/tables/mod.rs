//! The redb tables of a database. Each maps bytes to bytes, and `docs/file-format.md` describes
//! them.
//!
//! - [`packed`]: stores many entries in one redb value.
//! - [`derived`]: the index and the counts, which follow from the conclusions.
//! - [`index`]: the keys of that index.
//! - [`sources`] and [`texts`]: theories and their texts.
//! - [`rule_keys`] and [`rule_entries`]: which theories a question needs.
//! - [`undo`] and [`replaced`]: the earlier values of keys, and the earlier versions of sources.
//! - [`state`]: the record that describes the whole database.

pub(super) mod derived;
pub(super) mod index;
pub(super) mod packed;
pub(super) mod replaced;
pub(super) mod rule_entries;
pub(super) mod rule_keys;
pub(super) mod sources;
pub(super) mod state;
pub(super) mod texts;
pub(super) mod undo;

use redb::TableHandle;

use crate::store::encoding::changes;
use crate::store::{ConclusionCounts, Result};

pub(super) type Definition = redb::TableDefinition<'static, &'static [u8], &'static [u8]>;
pub(super) type Table<'a> = redb::Table<'a, &'static [u8], &'static [u8]>;
pub(super) type ReadOnlyTable = redb::ReadOnlyTable<&'static [u8], &'static [u8]>;

/// A table that is open for reading or for writing.
pub(super) trait Readable: redb::ReadableTable<&'static [u8], &'static [u8]> {}

impl<T: redb::ReadableTable<&'static [u8], &'static [u8]>> Readable for T {}

pub(super) const META: Definition = Definition::new("ceteris");
pub(super) const SOURCES: Definition = Definition::new("sources");
pub(super) const TEXTS: Definition = Definition::new("texts");
pub(super) const ASSERTED: Definition = Definition::new("asserted");
pub(super) const CONCLUSIONS: Definition = Definition::new("conclusions");
pub(super) const BY_ARGUMENT: Definition = Definition::new("by_argument");
pub(super) const PREDICATES: Definition = Definition::new("predicates");
pub(super) const LOG: Definition = Definition::new("log");
pub(super) const JOURNAL: Definition = Definition::new("journal");
pub(super) const LIFETIMES: Definition = Definition::new("lifetimes");
pub(super) const REVISIONS: Definition = Definition::new("revisions");
pub(super) const UNDO: Definition = Definition::new("undo");
pub(super) const REPLACED: Definition = Definition::new("replaced");
pub(super) const RECEIPTS: Definition = Definition::new("receipts");
pub(super) const RULES: Definition = Definition::new("rules");
pub(super) const PRIORITIES: Definition = Definition::new("priorities");

/// A backup identifies a table by its index in this list.
pub(super) const ALL: [Definition; 16] = [
    META,
    SOURCES,
    TEXTS,
    ASSERTED,
    CONCLUSIONS,
    BY_ARGUMENT,
    PREDICATES,
    LOG,
    JOURNAL,
    LIFETIMES,
    REVISIONS,
    UNDO,
    REPLACED,
    RECEIPTS,
    RULES,
    PRIORITIES,
];

/// The tables that describe earlier revisions.
pub(super) const HISTORY: [Definition; 5] = [LOG, REVISIONS, UNDO, REPLACED, RECEIPTS];

pub(super) fn is_history(table: Definition) -> bool {
    HISTORY.iter().any(|other| other.name() == table.name())
}

/// The tables that are stored as blocks and changed by blocks of edits. An undo entry identifies
/// its table by the discriminant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PackedTable {
    Asserted,
    Conclusions,
    ByArgument,
    Predicates,
    Lifetimes,
    Receipts,
    Undo,
}

impl PackedTable {
    pub const ALL: [Self; 7] = [
        Self::Asserted,
        Self::Conclusions,
        Self::ByArgument,
        Self::Predicates,
        Self::Lifetimes,
        Self::Receipts,
        Self::Undo,
    ];

    pub fn definition(self) -> Definition {
        [ASSERTED, CONCLUSIONS, BY_ARGUMENT, PREDICATES, LIFETIMES, RECEIPTS, UNDO][self as usize]
    }

    pub fn contains(table: Definition) -> bool {
        Self::ALL.iter().any(|packed| packed.definition().name() == table.name())
    }

    /// Whether the table's earlier contents can be read.
    pub fn has_past(self) -> bool {
        !matches!(self, Self::Receipts | Self::Undo)
    }

    /// Computes a key's new value from its old value and an edit, and returns whether the key
    /// stays. If `old` is an earlier edit, the result is one edit that does the work of both.
    pub fn combine(self, old: Option<&[u8]>, edit: &[u8], new: &mut Vec<u8>) -> Result<bool> {
        match self {
            Self::Asserted | Self::Conclusions | Self::ByArgument => {
                changes::apply_change(edit, new)
            }
            Self::Predicates => ConclusionCounts::combine(old, edit, new),
            Self::Lifetimes | Self::Receipts => {
                new.extend_from_slice(edit);
                Ok(edit.starts_with(&[1]))
            }
            Self::Undo => undo::combine(old.unwrap_or_default(), edit, new),
        }
    }
}
