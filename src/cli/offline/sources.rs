//! Finds and reads the files that a command line names.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use hashbrown::HashSet;
use xxhash_rust::xxh3::xxh3_64;

use crate::daemon::folder::{self, Found};
use crate::syntax::{self, Language, table};
use crate::theory::{Diagnostic, Symbol};

pub(super) const STANDARD_INPUT: &str = "-";

/// A shorter text is not worth reading twice.
const SHELVED_BYTES: usize = 1 << 19;

/// A file's text, under the name that diagnostics and labels know it by.
pub(in crate::cli) struct Source {
    pub name: String,
    /// Empty once it is shelved.
    pub text: String,
    /// The digest of the shelved text.
    shelved: Option<u64>,
}

impl Source {
    /// Frees a long SPL text that has been parsed, if its file can give it again.
    pub(super) fn shelve(&mut self) {
        let is_spl = Language::of(&self.name) == Some(Language::Spl);
        if is_spl && self.text.len() >= SHELVED_BYTES && Path::new(&self.name).is_file() {
            self.shelved = Some(xxh3_64(std::mem::take(&mut self.text).as_bytes()));
        }
    }

    /// `None` if it was shelved, and the file has changed since.
    pub(super) fn text_to_quote(&self) -> Option<Cow<'_, str>> {
        let Some(digest) = self.shelved else { return Some(Cow::Borrowed(&self.text)) };
        let text = syntax::decode(&self.name, fs::read(&self.name).ok()?).ok()?;
        (xxh3_64(text.as_bytes()) == digest).then_some(Cow::Owned(text))
    }
}

/// The files of a command line, each once.
#[derive(Default)]
pub(super) struct Files {
    pub theories: Vec<PathBuf>,
    /// Each with the predicate that its name stands for.
    pub tables: Vec<(Symbol, PathBuf)>,
    pub errors: Vec<Diagnostic>,
}

/// A folder stands for the files that a daemon watching it would load.
pub(super) fn find(paths: &[PathBuf]) -> Files {
    // Real paths, so that a file named in two ways loads once.
    let (mut files, mut seen) = (Files::default(), HashSet::new());
    paths.iter().for_each(|path| visit(path, &mut seen, &mut files));
    if !paths.is_empty() && files.theories.len() + files.tables.len() + files.errors.len() == 0 {
        let message = "found no .spl, .vada or .lp file, and no table";
        files.errors.push(Diagnostic::error("unreadable-file", message));
    }
    files
}

fn visit(path: &Path, seen: &mut HashSet<PathBuf>, files: &mut Files) {
    if !seen.insert(path.canonicalize().unwrap_or_else(|_| path.to_owned())) {
        return;
    } else if !path.is_dir() {
        return match table::predicate_of(&path.to_string_lossy()) {
            Some(predicate) => files.tables.push((predicate, path.to_owned())),
            None => files.theories.push(path.to_owned()),
        };
    }
    let entries = match folder::scan(path, &BTreeMap::<_, ()>::new()) {
        Ok(listing) => listing.entries,
        Err(error) => {
            return files.errors.push(unreadable(path, format!("cannot be read: {error}")));
        }
    };
    for (name, found) in entries {
        match found {
            Found::File { .. } => visit(&path.join(name), seen, files),
            Found::Fault(cause) => files.errors.push(unreadable(&path.join(name), cause)),
        }
    }
}

fn unreadable(path: &Path, cause: String) -> Diagnostic {
    Diagnostic { source: path.display().to_string(), ..Diagnostic::error("unreadable-file", cause) }
}

pub(super) fn read_file(
    path: &Path,
    max_bytes: u64,
    decode: fn(&str, Vec<u8>) -> Result<String, Diagnostic>,
) -> Result<Source, Diagnostic> {
    let bytes = read_bytes(path, max_bytes.saturating_add(1))
        .map_err(|error| unreadable(path, format!("cannot be read: {error}")))?;
    let name = if path == STANDARD_INPUT { "<stdin>".into() } else { path.display().to_string() };
    if bytes.len() as u64 > max_bytes {
        let message = format!("the file is over the limit of {max_bytes} bytes");
        let error = Diagnostic::error("file-too-large", message);
        return Err(Diagnostic {
            source: name,
            ..error.with_hint("split it, or raise --max-file-bytes")
        });
    }
    decode(&name, bytes).map(|text| Source { name, text, shelved: None })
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
