//! Resolves the names by which one source refers to another.
//!
//! A program refers to a table in a `@bind`, and a priority refers to a theory in `base.spl#r1`.

use std::path::{Path, PathBuf};

use crate::theory::{Diagnostic, FileBinding, Symbol, Theory};

/// How sources are named, and therefore how references between them are resolved.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Namespace {
    /// A source is named by its path on the command line. A bind may lead to any file, and a
    /// priority may name a source by any ending of its path.
    #[default]
    CommandLine,
    /// A source is named by its path below one folder, as in the daemon. A bind must lead to a table
    /// in that folder, and a priority must give a source's whole name.
    WatchedFolder,
}

/// The name below the watched folder that a bind refers to. `None` if the path leaves the folder.
pub(crate) fn bind_target(program: &str, binding: &FileBinding) -> Option<String> {
    let mut parts: Vec<_> = program.split('/').collect();
    parts.pop();
    for part in binding.path.split('/') {
        match part {
            "" | "." => {}
            ".." => drop(parts.pop()?),
            _ => parts.push(part),
        }
    }
    (!binding.path.starts_with('/')).then(|| parts.join("/"))
}

/// Finds the table of a bind by calling `find_table` with a name below the watched folder.
///
/// This opens no file, so a program cannot make the daemon read anything outside the folder.
pub(crate) fn resolve_bind_in_folder<T>(
    program: &str,
    binding: &FileBinding,
    find_table: impl FnOnce(&str) -> Option<T>,
) -> Result<T, Diagnostic> {
    bind_target(program, binding).and_then(|name| find_table(&name)).ok_or_else(|| {
        let message = format!("{} is no readable table in the watched folder", binding.path);
        let hint = "put it there as a CSV, JSON or workbook file, and give its path from this file's folder";
        Diagnostic::error("unreadable-file", message).at(program, binding.position).with_hint(hint)
    })
}

/// Finds the file of a bind, first from the program's folder and then from the current folder.
pub(super) fn resolve_bind_on_disk(
    program: &str,
    binding: &FileBinding,
) -> Result<PathBuf, Diagnostic> {
    let beside = Path::new(program).with_file_name("").join(&binding.path);
    [beside, PathBuf::from(&binding.path)].into_iter().find(|path| path.is_file()).ok_or_else(
        || {
            let message = format!("there is no file {}", binding.path);
            let hint = "the path starts at this file's folder, or at the current one";
            Diagnostic::error("unreadable-file", message)
                .at(program, binding.position)
                .with_hint(hint)
        },
    )
}

/// Replaces each source name in a theory's priorities by the path that ends with it.
///
/// A policy written for the daemon says `base.spl#r1`, while the command line calls that file
/// `rules/base.spl`. If several paths match, the shortest wins. If two are shortest, neither does.
pub(super) fn complete_source_names(theory: &mut Theory, paths: &[&str]) {
    let references = theory.priorities.iter_mut().flat_map(|it| [&mut it.winner, &mut it.loser]);
    for written in references.filter_map(|reference| reference.source.as_deref_mut()) {
        let mut matches: Vec<_> = (paths.iter().map(|path| Symbol::new(path)))
            .filter(|path| !written.is_empty() && Path::new(&**path).ends_with(&**written))
            .map(|path| (Path::new(&*path).components().count(), path))
            .collect();
        matches.sort();
        match &matches[..] {
            [(first, _), (second, _), ..] if first == second => {}
            [(_, path), ..] => written.clone_from(path),
            [] => {}
        }
    }
}
