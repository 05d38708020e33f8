//! The source loader, which turns theory files and tables into theories for the engine.
//!
//! The offline commands, the watched folder and the API all load sources through this module, so
//! they cannot come to disagree about what a source means.
//!
//! - `scan` lists the sources in a folder, and `stamp` reads one version of a file that may change.
//! - `files` finds and reads the files that a command line names.
//! - `parse` decodes and parses one source.
//! - `names` resolves the paths in binds and the source names in priorities.
//! - `tables` decides how each table is read, and `table_file` and `workbook` decode it.
//! - `checks` decides which of the engine's findings are errors.
//! - `loader` takes a set of files through all these steps into a new engine. The daemon calls the
//!   steps itself, because it loads only the files that have changed.

mod checks;
mod files;
mod loader;
mod names;
mod parse;
mod scan;
mod stamp;
mod table_file;
mod tables;
mod workbook;

pub(crate) use checks::{Validation, has_errors, predicates_read, skipped_file, strict_errors};
pub(crate) use files::{NamedTable, STANDARD_INPUT, SourceFile, SourceSet, real_path};
pub(crate) use loader::{LoadOptions, LoadProgress, LoadedSources, load};
pub(crate) use names::{bind_target, resolve_bind_in_folder};
pub(crate) use parse::{SourceOrigin, is_table, outline, parse};
pub(crate) use scan::{FolderEntry, FolderListing, may_hold_facts, scan, would_be_listed};
pub(crate) use stamp::{FileStamp, unreadable};
pub(crate) use table_file::TableFile;
pub(crate) use tables::{TablePlan, TablePlanner, TableStatements};
