//! `ceteris fmt`.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::cli::engine_flags::EngineFlags;
use crate::cli::{Failure, Outcome, render};
use crate::sources::{STANDARD_INPUT, SourceFile, SourceSet};
use crate::syntax::{self, Language};
use crate::theory::{Diagnostic, Position, Printable};

#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// Change nothing; list the files that would change, and exit 1 if there are any
    #[arg(long)]
    check: bool,
    /// SPL files, folders of them, or - to copy standard input to standard output
    #[arg(required = true, value_name = "PATH", value_hint = clap::ValueHint::AnyPath)]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    flags: EngineFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let files = SourceSet::of_paths(&self.paths, &[]);
        render::print(&files.errors, |_| None);
        let mut is_fine = files.errors.is_empty();
        let is_spl =
            |file: &SourceFile| Language::of(&file.name).is_none_or(|it| it == Language::Spl);
        for file in files.theories.into_iter().filter(is_spl) {
            is_fine &= self.format(file)?;
        }
        if is_fine { Ok(()) } else { Err(Failure::Reported(1)) }
    }

    /// Returns `false` if the file has errors, or fails the check.
    fn format(&self, mut source: SourceFile) -> Outcome<bool> {
        if let Err(error) = source.read(self.flags.max_file_bytes, decode_losslessly) {
            render::print(&[error], |_| None);
            return Ok(false);
        }
        let path = source.path.as_path();
        let formatted =
            match syntax::format_spl(&source.name, &source.text, self.flags.parse_options()) {
                Ok(formatted) => formatted,
                Err(errors) => {
                    render::print(&errors, |_| Some(&source.text));
                    return Ok(false);
                }
            };
        if path == STANDARD_INPUT && !self.check {
            io::stdout().write_all(formatted.as_bytes())?;
        } else if formatted != source.text {
            if !self.check {
                let cannot = |cause| Failure::new(format!("cannot write {}: {cause}", source.name));
                replace(path, &formatted).map_err(cannot)?;
            }
            // A closed pipe must not turn a failed check into a success.
            let _ = writeln!(io::stdout(), "{}", Printable(&source.name));
            return Ok(!self.check);
        }
        Ok(true)
    }
}

/// Loading tolerates invalid bytes in a comment, but writing the text back would lose them.
fn decode_losslessly(name: &str, bytes: Vec<u8>) -> Result<String, Diagnostic> {
    let is_utf8 = str::from_utf8(&bytes).is_ok();
    let text = syntax::decode(name, bytes)?;
    let Some(at) = text.find(char::REPLACEMENT_CHARACTER).filter(|_| !is_utf8) else {
        return Ok(text);
    };
    let position = Position { line: text[..at].matches('\n').count() as u32 + 1, column: 1 };
    let error = Diagnostic::error("encoding", "a comment is not UTF-8, and would be damaged");
    Err(error.at(name, position).with_hint("save the file as UTF-8"))
}

/// Replaces the file atomically, so that a daemon that watches it never reads a partial text.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    let path = path.canonicalize()?;
    let permissions = fs::OpenOptions::new().write(true).open(&path)?.metadata()?.permissions();
    let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
    file.write_all(text.as_bytes())?;
    file.as_file().set_permissions(permissions)?;
    file.as_file().sync_all()?;
    file.persist(&path).map(drop).map_err(|it| it.error)
}
