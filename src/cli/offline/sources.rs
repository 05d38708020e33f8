//! Finds and reads the files that a command line names.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use hashbrown::HashSet;

use crate::daemon::folder::{self, Found};
use crate::syntax;
use crate::theory::Diagnostic;

const STANDARD_INPUT: &str = "-";

/// A file's text, under the name that diagnostics and labels know it by.
pub(in crate::cli) struct Source {
    pub name: String,
    pub text: String,
}

/// Reads each file once, and a folder as the files that a daemon watching it would load.
pub(super) fn read(paths: &[PathBuf], max_bytes: u64) -> Vec<Result<Source, Diagnostic>> {
    let mut reader = Reader { max_bytes, seen: HashSet::new(), sources: Vec::new() };
    for path in paths {
        reader.visit(path);
    }
    if reader.sources.is_empty() {
        let error = Diagnostic::error("unreadable-file", "found no .spl, .vada or .lp file");
        reader.sources.push(Err(error));
    }
    reader.sources
}

struct Reader {
    max_bytes: u64,
    /// Real paths, so that a file named in two ways loads once.
    seen: HashSet<PathBuf>,
    sources: Vec<Result<Source, Diagnostic>>,
}

impl Reader {
    fn visit(&mut self, path: &Path) {
        if !self.seen.insert(path.canonicalize().unwrap_or_else(|_| path.to_owned())) {
            return;
        }
        let outcome = if path.is_dir() { self.folder(path) } else { self.file(path) };
        if let Err(error) = outcome {
            self.fail(path, format!("cannot be read: {error}"));
        }
    }

    fn fail(&mut self, path: &Path, cause: String) {
        let error = Diagnostic::error("unreadable-file", cause);
        self.sources.push(Err(Diagnostic { source: path.display().to_string(), ..error }));
    }

    fn folder(&mut self, path: &Path) -> io::Result<()> {
        for (name, found) in folder::scan(path, &BTreeMap::<_, ()>::new())?.entries {
            match found {
                Found::File { .. } => self.visit(&path.join(name)),
                Found::Fault(cause) => self.fail(&path.join(name), cause),
            }
        }
        Ok(())
    }

    fn file(&mut self, path: &Path) -> io::Result<()> {
        let (mut bytes, limit) = (Vec::new(), self.max_bytes.saturating_add(1));
        let name = if path == STANDARD_INPUT {
            io::stdin().take(limit).read_to_end(&mut bytes)?;
            "<stdin>".to_owned()
        } else {
            let file = File::open(path)?;
            bytes.try_reserve_exact(file.metadata()?.len().min(limit) as usize)?;
            file.take(limit).read_to_end(&mut bytes)?;
            path.display().to_string()
        };
        self.sources.push(if bytes.len() as u64 > self.max_bytes {
            let message = format!("the file is over the limit of {} bytes", self.max_bytes);
            let error = Diagnostic::error("file-too-large", message);
            Err(Diagnostic {
                source: name,
                ..error.with_hint("split it, or raise --max-file-bytes")
            })
        } else {
            syntax::decode(&name, bytes).map(|text| Source { name, text })
        });
        Ok(())
    }
}
