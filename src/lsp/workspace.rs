//! The documents that the editor has open, and the files that each of them is loaded with.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hashbrown::HashMap;
use lsp_types::Uri;
use url::Url;

use crate::sources::{LoadOptions, SourceSet, may_hold_facts, real_path, would_be_listed};
use crate::syntax::{Language, normalize_line_ends};

/// What the command line says.
#[derive(Clone)]
pub(crate) struct Settings {
    /// Folders whose files are loaded together.
    pub folders: Vec<PathBuf>,
    /// Each load replaces the time in these options with the present.
    pub load: LoadOptions,
}

#[derive(Clone)]
pub(super) struct Document {
    pub uri: Uri,
    /// The path of the file. A document that is no file has its URI here, as a relative path.
    pub path: PathBuf,
    pub version: i32,
    /// The text as the loader decodes it, with the lines and columns that the editor has.
    pub text: Arc<str>,
    /// The line end that the editor uses.
    pub line_end: &'static str,
}

impl Document {
    pub fn new(uri: Uri, version: i32, text: &str) -> Self {
        let line_end = if text.contains("\r\n") { "\r\n" } else { "\n" };
        // The loader drops a byte-order mark, which would move the columns of the first line.
        let rest = text.trim_start_matches('\u{feff}');
        let marks = text[..text.len() - rest.len()].chars().count();
        let text = (" ".repeat(marks) + &normalize_line_ends(rest)).into();
        let path = file_path(&uri).unwrap_or_else(|| uri.0.clone().into());
        Self { uri, path, version, text, line_end }
    }
}

/// The files that are loaded together.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Scope {
    /// A folder that the command line names.
    Configured(PathBuf),
    /// A folder that the server has chosen, at or below a folder that the editor has open.
    Inferred { folder: PathBuf, workspace_folder: PathBuf },
    /// The URI of a document that no watched folder would load, such as an untitled one.
    Alone(String),
}

/// A copy shares the texts, so the diagnostics thread gets one for each change.
#[derive(Clone)]
pub(super) struct Workspace {
    pub settings: Settings,
    /// The folders that the editor has open.
    pub folders: Vec<PathBuf>,
    /// By URI.
    pub documents: BTreeMap<String, Document>,
}

impl Workspace {
    pub fn scope_of(&self, document: &Document) -> Scope {
        // These are the folders from which a scan would reach the document, innermost first.
        let reaches = |folder: &&Path| {
            let name = document.path.strip_prefix(folder).ok().and_then(Path::to_str);
            folder.is_absolute() && name.is_some_and(would_be_listed)
        };
        let ancestors: Vec<_> = document.path.ancestors().skip(1).take_while(reaches).collect();
        let innermost_of = |folders: &[PathBuf]| {
            let folders: Vec<_> = folders.iter().map(|it| real_path(it)).collect();
            ancestors.iter().position(|it| folders.contains(&real_path(it)))
        };
        if let Some(index) = innermost_of(&self.settings.folders) {
            return Scope::Configured(ancestors[index].into());
        } else if ancestors.first().is_none_or(|parent| !parent.is_dir()) {
            return Scope::Alone(document.uri.0.clone());
        }
        let outermost = innermost_of(&self.folders).unwrap_or(0);
        let chosen = (1..=outermost).rfind(|&it| holds_theory(ancestors[it])).unwrap_or(0);
        let (folder, workspace_folder) = (ancestors[chosen].into(), ancestors[outermost].into());
        Scope::Inferred { folder, workspace_folder }
    }

    /// Whether a change at one of these paths can affect the diagnostics of an open document.
    pub fn depends_on_any(&self, paths: &[PathBuf]) -> bool {
        self.documents.values().any(|document| match self.scope_of(document) {
            Scope::Configured(folder) | Scope::Inferred { folder, .. } => {
                let mut names =
                    paths.iter().filter_map(|it| it.strip_prefix(&folder).ok()?.to_str());
                names.any(|name| name.split('/').all(may_hold_facts))
            }
            Scope::Alone(_) => false,
        })
    }

    /// The files of a scope, with the editor's text for each open one.
    pub fn sources(&self, scope: &Scope) -> SourceSet {
        match scope {
            Scope::Configured(folder) | Scope::Inferred { folder, .. } => {
                let unsaved = self.documents.values().map(|it| (it.path.as_path(), &it.text));
                SourceSet::of_edited_folder(folder, &Vec::from_iter(unsaved))
            }
            Scope::Alone(uri) => {
                let Document { path, text, .. } = &self.documents[uri];
                SourceSet::of_edited_theory(path, text)
            }
        }
    }

    /// Returns a function that gives the URI of a file. An open file keeps the editor's spelling of
    /// its URI, even if a link leads to it.
    pub fn uris(&self) -> impl Fn(&Path) -> Uri {
        let open: HashMap<_, _> =
            self.documents.values().map(|it| (real_path(&it.path), &it.uri)).collect();
        move |path| match (open.get(&real_path(path)), Url::from_file_path(path)) {
            (Some(&uri), _) => uri.clone(),
            (None, Ok(url)) => Uri(url.into()),
            (None, Err(())) => Uri(path.display().to_string()),
        }
    }
}

pub(super) fn file_path(uri: &Uri) -> Option<PathBuf> {
    Url::parse(&uri.0).ok().filter(|url| url.scheme() == "file")?.to_file_path().ok()
}

/// Whether a theory file lies directly in the folder.
fn holds_theory(folder: &Path) -> bool {
    let is_theory = |name: &str| would_be_listed(name) && Language::of(name).is_some();
    let mut entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.any(|entry| entry.file_name().to_str().is_some_and(is_theory))
}
