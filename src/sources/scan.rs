//! Lists the theory files and tables below a folder, without opening any of them.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs::{self, DirEntry};
use std::io;
use std::ops::Bound;
use std::path::{Path, PathBuf};

use hashbrown::{HashMap, HashSet};

use super::parse::is_table;
use super::stamp::FileStamp;
use crate::syntax::Language;
use crate::theory::Symbol;

/// What a scan finds under one name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum FolderEntry {
    /// A regular file. Its `path` contains no symbolic link.
    File { path: PathBuf, stamp: FileStamp },
    /// A file or subfolder that is skipped, with the reason.
    Unreadable(String),
    /// A file of a kind that is not loaded, although a rule reads the predicate that it is named
    /// after. A scan does not know the rules, so its caller adds these entries.
    Skipped(Symbol),
}

#[derive(Default)]
pub(crate) struct FolderListing {
    pub entries: BTreeMap<String, FolderEntry>,
    /// The folders in which a change can alter this listing.
    pub folders: HashMap<PathBuf, FileStamp>,
    /// The targets of symbolic links. Their own names need not look like those of sources.
    pub link_targets: HashSet<PathBuf>,
    /// The files that are not loaded because of their extension, but may hold facts.
    other_files: Vec<String>,
}

impl FolderListing {
    /// The files that are not loaded but may hold facts, each with a predicate that it may be named
    /// after. A file beside a table of the same name is left out, as it is probably a copy.
    pub fn skipped_files(&self) -> BTreeSet<(String, Symbol)> {
        let tables: HashSet<_> =
            self.entries.keys().filter(|name| is_table(name)).map(|name| stem(name)).collect();
        let skipped = self.other_files.iter().filter(|name| !tables.contains(stem(name)));
        let with_predicates = |name: &String| {
            [stem(name), &stem(name).to_lowercase()].map(|it| (name.clone(), Symbol::new(it)))
        };
        skipped.flat_map(with_predicates).collect()
    }

    /// Whether `name` lies in a subfolder that could not be listed. Such a file may still exist.
    pub fn is_in_unreadable_folder(&self, name: &str) -> bool {
        name.match_indices('/').any(|(slash, _)| self.entries.contains_key(&name[..=slash]))
    }
}

/// A file's name without its folder and without any extension.
fn stem(name: &str) -> &str {
    let file = name.rsplit_once('/').map_or(name, |it| it.1);
    file.split_once('.').map_or(file, |it| it.0)
}

/// Whether a file of this name is a source, or is anything else that a user may have meant as one.
pub(crate) fn may_hold_facts(name: &str) -> bool {
    const OTHER_PURPOSES: [&str; 12] =
        ["md", "rst", "html", "pdf", "png", "svg", "py", "sh", "bak", "orig", "swp", "tmp"];
    let extension = name.rsplit_once('.').map_or("", |it| it.1).to_ascii_lowercase();
    !is_ignored(name) && !OTHER_PURPOSES.contains(&extension.as_str())
}

/// Whether editors, file systems or Kubernetes keep an entry of this name for themselves.
fn is_ignored(name: &str) -> bool {
    name.starts_with('.') || name.starts_with("~$") || name.ends_with('~') || name == "lost+found"
}

/// Whether a file of this name is loaded, as a theory or as a table.
fn is_source_name(name: &str) -> bool {
    !is_ignored(name) && (Language::of(name).is_some() || is_table(name))
}

/// Whether a scan lists a file that has this path below the scanned folder.
pub(crate) fn would_be_listed(path: &str) -> bool {
    let mut names = path.rsplit('/');
    names.next().is_some_and(is_source_name) && !names.any(is_ignored)
}

/// Lists `root`. `known` has the names from earlier scans, because a broken link is reported only if
/// it used to lead to sources.
pub(crate) fn scan<T>(root: &Path, known: &BTreeMap<String, T>) -> io::Result<FolderListing> {
    let root = fs::canonicalize(root)?;
    let mut scan = Scanner {
        root: &root,
        known,
        listing: FolderListing::default(),
        queue: VecDeque::new(),
        visited: HashSet::new(),
    };
    scan.visit("", &root)?;
    while let Some((prefix, folder)) = scan.queue.pop_front() {
        match scan.visit(&prefix, &folder) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                scan.add_unreadable(prefix, format!("cannot read the folder: {error}"));
            }
            _ => {}
        }
    }
    Ok(scan.listing)
}

struct Scanner<'a, T> {
    root: &'a Path,
    known: &'a BTreeMap<String, T>,
    listing: FolderListing,
    /// Real subfolders come before links, so a linked subfolder loads once, under its own name.
    queue: VecDeque<(String, PathBuf)>,
    visited: HashSet<PathBuf>,
}

impl<T> Scanner<'_, T> {
    fn visit(&mut self, prefix: &str, folder: &Path) -> io::Result<()> {
        if !self.visited.insert(folder.to_owned()) {
            return Ok(());
        }
        // Looking up `.` fails in a folder whose names can be listed but not opened.
        self.listing
            .folders
            .insert(folder.to_owned(), FileStamp::of(&fs::metadata(folder.join("."))?));
        let mut entries = fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
        entries.sort_by_cached_key(DirEntry::file_name);
        for entry in entries {
            let file_name = entry.file_name();
            let text = file_name.to_string_lossy();
            if is_ignored(&text) {
                continue;
            }
            let name = format!("{prefix}{text}");
            let is_source = is_source_name(&text);
            let examined = match file_name.to_str() {
                Some(_) => self.examine(&name, is_source, &entry, folder),
                None => Err(io::Error::other("its name is not UTF-8")),
            };
            if let Err(error) = examined {
                self.report(name, is_source, &entry.path(), &error);
            }
        }
        Ok(())
    }

    fn examine(
        &mut self,
        name: &str,
        is_source: bool,
        entry: &DirEntry,
        folder: &Path,
    ) -> io::Result<()> {
        let kind = entry.file_type()?;
        if kind.is_dir() {
            self.queue.push_front((format!("{name}/"), entry.path()));
        } else if kind.is_symlink() {
            let target = fs::canonicalize(entry.path())?;
            let metadata = fs::metadata(&target)?;
            if metadata.is_dir() {
                self.follow_folder_link(format!("{name}/"), folder, target);
            } else if is_source {
                self.note_link_target(&target)?;
                self.add_file(name, target, &metadata);
            } else {
                self.note_other_file(name);
            }
        } else if is_source {
            self.add_file(name, entry.path(), &entry.metadata()?);
        } else {
            self.note_other_file(name);
        }
        Ok(())
    }

    fn note_other_file(&mut self, name: &str) {
        if may_hold_facts(name) {
            self.listing.other_files.push(name.to_owned());
        }
    }

    fn follow_folder_link(&mut self, prefix: String, folder: &Path, target: PathBuf) {
        if folder.starts_with(&target) || self.root.starts_with(&target) {
            self.add_unreadable(
                prefix,
                "the link makes a loop: it leads to a folder above it".into(),
            );
        } else {
            self.queue.push_back((prefix, target));
        }
    }

    fn note_link_target(&mut self, target: &Path) -> io::Result<()> {
        if let Some(folder) = target.parent()
            && !self.listing.folders.contains_key(folder)
        {
            self.listing.folders.insert(folder.to_owned(), FileStamp::of(&fs::metadata(folder)?));
        }
        self.listing.link_targets.insert(target.to_owned());
        Ok(())
    }

    fn add_file(&mut self, name: &str, path: PathBuf, metadata: &fs::Metadata) {
        let found = match metadata.is_file() {
            true => FolderEntry::File { path, stamp: FileStamp::of(metadata) },
            false => FolderEntry::Unreadable(
                "not a regular file, but a pipe, a socket or a device".into(),
            ),
        };
        self.listing.entries.insert(name.to_owned(), found);
    }

    /// Records an entry that could not be examined, unless it is gone or cannot hold sources.
    fn report(&mut self, name: String, is_source: bool, path: &Path, error: &io::Error) {
        let is_missing = error.kind() == io::ErrorKind::NotFound;
        if is_missing && !path.is_symlink() {
            return;
        }
        let prefix = format!("{name}/");
        let is_loop = error.raw_os_error() == Some(rustix::io::Errno::LOOP.raw_os_error());
        let cause = match (is_missing, is_loop) {
            (true, _) => "the link leads nowhere".to_owned(),
            (_, true) => "the link makes a loop".to_owned(),
            _ => format!("cannot be read: {error}"),
        };
        if is_source {
            self.add_unreadable(name, cause);
        } else if is_loop || path.is_dir() || self.knows_files_below(&prefix) {
            self.add_unreadable(prefix, cause);
        }
    }

    fn knows_files_below(&self, prefix: &str) -> bool {
        let mut later = self.known.range::<str, _>((Bound::Excluded(prefix), Bound::Unbounded));
        later.next().is_some_and(|(name, _)| name.starts_with(prefix))
    }

    fn add_unreadable(&mut self, name: String, cause: String) {
        self.listing.entries.insert(name, FolderEntry::Unreadable(cause));
    }
}
