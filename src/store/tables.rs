//! The tables of a database. Each maps bytes to bytes; `docs/file-format.md` describes them.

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

/// A backup names a table by its place in this list.
pub(super) const ALL: [Definition; 8] =
    [META, SOURCES, TEXTS, ASSERTED, CONCLUSIONS, BY_ARGUMENT, PREDICATES, LOG];
