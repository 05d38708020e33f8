//! Reads the files that commands send.

use std::fs;
use std::io::{self, Read};
use std::path::Path;

use crate::cli::{Failure, Outcome, render};
use crate::syntax::{self, Language};
use crate::theory::Diagnostic;

pub(super) fn is_standard_stream(path: &Path) -> bool {
    path == Path::new("-")
}

/// The text of a file, or of standard input for `-`.
pub(in crate::cli) fn read_text(path: &Path) -> Outcome<String> {
    read_decoded(path, syntax::decode)
}

pub(super) fn read_decoded<T>(
    path: &Path,
    decode: impl FnOnce(&str, Vec<u8>) -> Result<T, Diagnostic>,
) -> Outcome<T> {
    let mut input = Vec::new();
    let bytes = match is_standard_stream(path) {
        true => io::stdin().read_to_end(&mut input).map(|_| input),
        false => fs::read(path),
    };
    let name = path.display().to_string();
    let bytes = bytes.map_err(|error| Failure::new(format!("cannot read {name}: {error}")))?;
    decode(&name, bytes).map_err(|error| refuse(&[error], None))
}

/// A theory's name, by default the file's, and its text.
pub(super) fn read_theory(name: Option<String>, path: &Path) -> Outcome<(String, String)> {
    let file_name = path.file_name().filter(|_| !is_standard_stream(path));
    let file_name = file_name.map(|name| name.to_string_lossy().into_owned());
    let language = file_name.as_deref().and_then(Language::of);
    let name = (name.or(file_name))
        .ok_or_else(|| Failure::new(format!("give a name for the theory in {}", path.display())))?;
    if language.is_some_and(|language| language != Language::of(&name).unwrap_or(Language::Spl)) {
        return Err(Failure::new(format!(
            "a theory's name selects its language, so {name} must end as {} does",
            path.display()
        )));
    }
    Ok((name, read_text(path)?))
}

pub(super) fn refuse(errors: &[Diagnostic], text: Option<&str>) -> Failure {
    render::print(errors, |_| text);
    Failure::Reported(1)
}
