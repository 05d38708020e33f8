//! The tables of a database. Each maps bytes to bytes; `docs/file-format.md` describes them.

use redb::TableHandle;

use super::{Counts, Result, changes, undo};

pub(super) type Definition = redb::TableDefinition<'static, &'static [u8], &'static [u8]>;
pub(super) type Table<'a> = redb::Table<'a, &'static [u8], &'static [u8]>;
pub(super) type ReadOnlyTable = redb::ReadOnlyTable<&'static [u8], &'static [u8]>;

/// Either kind of open table.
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

/// A backup names a table by its place in this list.
pub(super) const ALL: [Definition; 14] = [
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
];

/// The tables that tell of earlier revisions.
pub(super) const HISTORY: [Definition; 5] = [LOG, REVISIONS, UNDO, REPLACED, RECEIPTS];

pub(super) fn is_history(table: Definition) -> bool {
    HISTORY.iter().any(|other| other.name() == table.name())
}

/// The tables that are kept as blocks, and changed by blocks of edits. Undo entries name one by its
/// place here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Packed {
    Asserted,
    Conclusions,
    ByArgument,
    Predicates,
    Lifetimes,
    Receipts,
    Undo,
}

impl Packed {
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

    pub fn is_one(table: Definition) -> bool {
        Self::ALL.iter().any(|packed| packed.definition().name() == table.name())
    }

    /// Whether its earlier contents can be read.
    pub fn has_past(self) -> bool {
        !matches!(self, Self::Receipts | Self::Undo)
    }

    /// Makes a key's new value from its old one and an edit, and returns whether the key stays.
    /// With an earlier edit as `old`, it makes one edit of the two.
    pub fn combine(self, old: Option<&[u8]>, edit: &[u8], new: &mut Vec<u8>) -> Result<bool> {
        match self {
            Self::Asserted | Self::Conclusions | Self::ByArgument => changes::conclude(edit, new),
            Self::Predicates => Counts::combine(old, edit, new),
            Self::Lifetimes | Self::Receipts => {
                new.extend_from_slice(edit);
                Ok(edit.starts_with(&[1]))
            }
            Self::Undo => undo::combine(old.unwrap_or_default(), edit, new),
        }
    }
}
