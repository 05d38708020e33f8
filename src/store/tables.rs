//! The tables of a database. Each maps bytes to bytes; `docs/file-format.md` describes them.

use super::{Counts, Result, changes};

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

/// A backup names a table by its place in this list.
pub(super) const ALL: [Definition; 9] =
    [META, SOURCES, TEXTS, ASSERTED, CONCLUSIONS, BY_ARGUMENT, PREDICATES, LOG, JOURNAL];

/// The tables that are kept as blocks, and changed by blocks of edits.
#[derive(Clone, Copy, Debug)]
pub(super) enum Packed {
    Asserted,
    Conclusions,
    ByArgument,
    Predicates,
}

impl Packed {
    pub const ALL: [Self; 4] =
        [Self::Asserted, Self::Conclusions, Self::ByArgument, Self::Predicates];

    pub fn definition(self) -> Definition {
        [ASSERTED, CONCLUSIONS, BY_ARGUMENT, PREDICATES][self as usize]
    }

    /// Makes a key's new value from its old one and an edit, and returns whether the key stays.
    /// With an earlier edit as `old`, it makes one edit of the two.
    pub fn combine(self, old: Option<&[u8]>, edit: &[u8], new: &mut Vec<u8>) -> Result<bool> {
        match self {
            Self::Asserted | Self::Conclusions | Self::ByArgument => changes::conclude(edit, new),
            Self::Predicates => Counts::combine(old, edit, new),
        }
    }
}
