//! Finds and reads the files that a command line names.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use xxhash_rust::xxh3::xxh3_64;

use super::names::Namespace;
use super::parse::is_table;
use super::scan::{FolderEntry, scan, would_be_listed};
use super::stamp::unreadable;
use crate::syntax::{self, Language, table};
use crate::theory::{Diagnostic, Position, Symbol};

pub(crate) const STANDARD_INPUT: &str = "-";

/// A shorter text stays in memory after parsing, since reading it again would cost more.
const MIN_RELEASED_BYTES: usize = 1 << 19;

/// The value of the flag `--table PREDICATE=FILE`.
#[derive(Clone)]
pub(crate) struct NamedTable {
    pub predicate: Symbol,
    pub path: PathBuf,
}

impl std::str::FromStr for NamedTable {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts =
            text.split_once('=').filter(|(name, path)| !name.is_empty() && !path.is_empty());
        let (name, path) = parts.ok_or("expected PREDICATE=FILE, such as order=orders.csv")?;
        Ok(Self { predicate: Symbol::new(name), path: path.into() })
    }
}

/// A theory file or a table.
#[derive(Clone)]
pub(crate) struct SourceFile {
    /// The name that the engine and the labels of priorities know the source by.
    pub name: String,
    pub path: PathBuf,
    /// Empty before the file is read, and again once the text has been released.
    pub text: String,
    /// The hash of the text, if the text has been released.
    released: Option<u64>,
    /// The text that an editor has for the file, which is read instead of the file.
    unsaved: Option<Arc<str>>,
}

impl SourceFile {
    /// A file that is named by its path.
    pub(super) fn at(path: PathBuf) -> Self {
        Self { name: display_name(&path), path, text: String::new(), released: None, unsaved: None }
    }

    /// The name under which diagnostics show the file to the user.
    pub fn display_name(&self) -> String {
        display_name(&self.path)
    }

    pub fn read(
        &mut self,
        max_bytes: u64,
        decode: fn(&str, Vec<u8>) -> Result<String, Diagnostic>,
    ) -> Result<(), Diagnostic> {
        self.text = decode(&self.name, self.bytes(max_bytes)?)?;
        Ok(())
    }

    pub(super) fn bytes(&self, max_bytes: u64) -> Result<Vec<u8>, Diagnostic> {
        let bytes = match &self.unsaved {
            Some(text) => text.as_bytes().to_vec(),
            None => read_bytes(&self.path, max_bytes.saturating_add(1))
                .map_err(|error| unreadable_at(&self.name, format!("cannot be read: {error}")))?,
        };
        if bytes.len() as u64 > max_bytes {
            let message = format!("the file is over the limit of {max_bytes} bytes");
            return Err(Diagnostic::error("file-too-large", message)
                .at(&self.name, Position::default())
                .with_hint("split it, or raise --max-file-bytes"));
        }
        Ok(bytes)
    }

    /// Frees a long SPL text after parsing, provided that the file can be read again.
    pub(super) fn release_text(&mut self) {
        let is_spl = Language::of(&self.name) == Some(Language::Spl);
        let is_long = self.text.len() >= MIN_RELEASED_BYTES;
        if is_spl && is_long && self.unsaved.is_none() && self.path.is_file() {
            self.released = Some(xxh3_64(std::mem::take(&mut self.text).as_bytes()));
        }
    }

    /// The text that was loaded. `None` if it was released and the file has changed since.
    pub fn text_to_quote(&self) -> Option<Cow<'_, str>> {
        let Some(hash) = self.released else { return Some(Cow::Borrowed(&self.text)) };
        let text = syntax::decode(&self.name, fs::read(&self.path).ok()?).ok()?;
        (xxh3_64(text.as_bytes()) == hash).then_some(Cow::Owned(text))
    }
}

/// The files that are loaded together. None of them has been read yet.
#[derive(Default)]
pub(crate) struct SourceSet {
    pub theories: Vec<SourceFile>,
    /// The errors for the files and folders that could not be listed.
    pub errors: Vec<Diagnostic>,
    /// The tables that are named after their predicates.
    pub(super) tables: Vec<SourceFile>,
    pub(super) named_tables: Vec<NamedTable>,
    pub(super) namespace: Namespace,
    /// The files of folders that are not loaded, each with the predicate that it is named after.
    pub(super) skipped: Vec<(String, Symbol)>,
}

impl SourceSet {
    /// The given files and the files below the given folders. A file that is named twice loads once.
    pub fn of_paths(paths: &[PathBuf], named_tables: &[NamedTable]) -> Self {
        let mut set = Self { named_tables: named_tables.to_vec(), ..Self::default() };
        let mut seen = HashSet::new();
        let mut is_new = |path: &Path| seen.insert(real_path(path));
        for path in paths {
            let files = match is_new(path) {
                false => continue,
                true if path.is_dir() => {
                    let below = set.list(path).into_iter().map(|name| path.join(name));
                    below.filter(|file| is_new(file)).collect()
                }
                true => vec![path.clone()],
            };
            files.into_iter().for_each(|file| set.add(SourceFile::at(file)));
        }
        if !paths.is_empty() {
            set.require_a_file();
        }
        set
    }

    /// The files of a folder, under the names and rules of a daemon that watches it.
    pub fn of_watched_folder(folder: &Path) -> Self {
        Self::of_edited_folder(folder, &[])
    }

    /// The files that a watched folder would have if an editor saved each text at its path.
    pub fn of_edited_folder(folder: &Path, unsaved: &[(&Path, &Arc<str>)]) -> Self {
        let mut set = Self { namespace: Namespace::WatchedFolder, ..Self::default() };
        let mut names = BTreeSet::from_iter(set.list(folder));
        let new_paths = unsaved.iter().map(|it| it.0).filter(|path| !path.exists());
        let new_names = new_paths.filter_map(|path| path.strip_prefix(folder).ok()?.to_str());
        names.extend(new_names.filter(|name| would_be_listed(name)).map(str::to_owned));
        let texts: HashMap<_, _> = unsaved.iter().map(|it| (real_path(it.0), it.1)).collect();
        for name in names {
            let file = SourceFile::at(folder.join(&name));
            let unsaved = texts.get(&real_path(&file.path)).map(|&text| Arc::clone(text));
            set.add(SourceFile { name, unsaved, ..file });
        }
        set.require_a_file();
        set
    }

    /// One theory that an editor has, and that belongs to no folder.
    pub fn of_edited_theory(path: &Path, text: &Arc<str>) -> Self {
        let file = SourceFile { unsaved: Some(Arc::clone(text)), ..SourceFile::at(path.into()) };
        Self { theories: vec![file], namespace: Namespace::WatchedFolder, ..Self::default() }
    }

    /// The path of each table and of each skipped file, with the predicate that it is named after.
    pub fn files_named_after_predicates(&self) -> Vec<(PathBuf, Symbol)> {
        let tables = self
            .tables
            .iter()
            .filter_map(|it| Some((it.path.clone(), table::predicate_of(&it.name)?)));
        tables.chain(self.skipped.iter().map(|(path, name)| (path.into(), name.clone()))).collect()
    }

    /// Returns the names of the files below a folder, and records what cannot be listed.
    fn list(&mut self, folder: &Path) -> Vec<String> {
        let mut report = |path: &Path, cause: String| {
            self.errors.push(unreadable_at(&display_name(path), cause));
        };
        let listing = scan(folder, &BTreeMap::<_, ()>::new())
            .inspect_err(|error| report(folder, format!("cannot be read: {error}")));
        let (listing, mut names) = (listing.unwrap_or_default(), Vec::new());
        for (name, predicate) in listing.skipped_files() {
            self.skipped.push((display_name(&folder.join(name)), predicate));
        }
        for (name, entry) in listing.entries {
            match entry {
                FolderEntry::File { .. } => names.push(name),
                FolderEntry::Unreadable(cause) => report(&folder.join(name), cause),
                FolderEntry::Skipped(_) => {}
            }
        }
        names
    }

    fn add(&mut self, file: SourceFile) {
        if is_table(&file.name) { self.tables.push(file) } else { self.theories.push(file) }
    }

    fn require_a_file(&mut self) {
        if self.theories.is_empty() && self.tables.is_empty() && self.errors.is_empty() {
            self.errors.push(unreadable("found no .spl, .vada or .lp file, and no table"));
        }
    }
}

/// A path that is equal for all the ways to name one file.
pub(crate) fn real_path(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

fn display_name(path: &Path) -> String {
    if path == STANDARD_INPUT { "<stdin>".into() } else { path.display().to_string() }
}

fn unreadable_at(name: &str, cause: String) -> Diagnostic {
    unreadable(cause).at(name, Position::default())
}

fn read_bytes(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if path == STANDARD_INPUT {
        io::stdin().take(limit).read_to_end(&mut bytes)?;
    } else {
        let file = File::open(path)?;
        bytes.try_reserve_exact(file.metadata()?.len().min(limit) as usize)?;
        file.take(limit).read_to_end(&mut bytes)?;
    }
    Ok(bytes)
}
