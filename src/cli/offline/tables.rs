//! Finds the tables of a command line and of its programs' binds, and reads them.

use std::path::{Path, PathBuf};

use super::sources::{self, Source};
use crate::cli::engine_flags::EngineFlags;
use crate::cli::tables;
use crate::syntax;
use crate::syntax::table::{Reading, Schemas};
use crate::theory::{Binding, Diagnostic, Symbol, Theory};

/// `--table PREDICATE=FILE`.
#[derive(Clone)]
pub(in crate::cli) struct NamedTable {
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

/// Each file once, with all the ways in which it is read.
#[derive(Default)]
pub(super) struct Tables {
    files: Vec<File>,
    errors: Vec<Diagnostic>,
}

struct File {
    path: PathBuf,
    real_path: PathBuf,
    readings: Vec<Reading>,
}

impl Tables {
    fn file(&mut self, path: &Path) -> &mut File {
        let real_path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let index =
            self.files.iter().position(|it| it.real_path == real_path).unwrap_or_else(|| {
                self.files.push(File { path: path.to_owned(), real_path, readings: Vec::new() });
                self.files.len() - 1
            });
        &mut self.files[index]
    }

    /// A relative path starts at the program's folder, or failing that at the current one.
    pub fn add_bound(&mut self, program: &str, binding: &Binding) {
        let beside = Path::new(program).with_file_name("").join(&binding.path);
        match [beside, PathBuf::from(&binding.path)].into_iter().find(|path| path.is_file()) {
            Some(path) => self.file(&path).readings.push(Reading::Bound(binding.clone())),
            None => {
                let error = Diagnostic::error(
                    "unreadable-file",
                    format!("there is no file {}", binding.path),
                );
                let hint = "the path starts at this file's folder, or at the current one";
                self.errors.push(error.at(program, binding.position).with_hint(hint));
            }
        }
    }

    pub fn add_named(&mut self, NamedTable { predicate, path }: &NamedTable, schemas: &Schemas) {
        match schemas.reading(predicate) {
            Ok(reading) => self.file(path).readings.push(reading),
            Err(error) => {
                self.errors.push(Diagnostic { source: path.display().to_string(), ..error })
            }
        }
    }

    /// Adds a file under its own name, unless a bind or a flag has said what it holds.
    pub fn add_found(&mut self, table: &NamedTable, schemas: &Schemas) {
        if self.file(&table.path).readings.is_empty() {
            self.add_named(table, schemas);
        }
    }

    /// Keeps the text of a table only where a diagnostic may quote it.
    pub fn read(
        mut self,
        flags: &EngineFlags,
        quoted: &mut Vec<Source>,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Vec<Theory> {
        diagnostics.append(&mut self.errors);
        let mut theories = Vec::new();
        for File { path, readings, .. } in self.files {
            let source = match sources::read_file(&path, flags.max_file_bytes, syntax::decode_table)
            {
                Ok(source) => source,
                Err(error) => {
                    diagnostics.push(error);
                    continue;
                }
            };
            let before = diagnostics.len();
            match tables::read(&source.name, &source.text, &readings, flags.tables.conventions()) {
                Ok(mut theory) => {
                    diagnostics.append(&mut theory.warnings);
                    theories.push(theory);
                }
                Err(mut errors) => diagnostics.append(&mut errors),
            }
            quoted.extend((diagnostics.len() > before).then_some(source));
        }
        theories
    }
}
