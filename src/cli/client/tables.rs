//! Tables to and from a daemon: `import --into` and `query --format csv`.
//!
//! An imported table is a theory of facts named `PREDICATE:FILE`, each fact on the line of its row.
//! An explanation therefore names the file and the row, and a new version costs only the changed rows.

use std::path::{Path, PathBuf};

use super::input;
use super::output::warn;
use crate::cli::tables::{self, Export};
use crate::cli::{Failure, Outcome};
use crate::grpc::client::{Client, Edit, View};
use crate::grpc::literals;
use crate::sources::{self, TableFile};
use crate::syntax::table::{self, Conventions, TableSchema, imported_into};
use crate::theory::{Diagnostic, Pattern, Position, Symbol};

fn theory_name(predicate: &str, path: &Path, copy: usize) -> String {
    let file = path.file_name().filter(|_| !input::is_standard_stream(path));
    table::import_name(predicate, &file.map_or("stdin".into(), |it| it.to_string_lossy()), copy)
}

fn read_file(path: &Path, conventions: Conventions) -> Outcome<TableFile> {
    input::read_decoded(path, |name, bytes| TableFile::decode(name, bytes, conventions))
}

fn read_as_spl(
    path: &Path,
    readings: &[TableSchema],
    conventions: Conventions,
    warnings: &mut Vec<Diagnostic>,
) -> Outcome<String> {
    let file = read_file(path, conventions)?;
    let facts = tables::read(&path.display().to_string(), &file, readings, conventions)
        .map_err(|errors| input::refuse(&errors, file.text()))?;
    warnings.extend_from_slice(facts.warnings());
    let text = table::to_spl(&facts);
    // The process is about to end, which frees a million facts much faster.
    std::mem::forget(facts);
    Ok(text)
}

/// Whether a file holds a table. A file with a table's name may hold the SPL that `get-theory` printed.
pub(super) fn is_table(path: &Path) -> Outcome<bool> {
    let is_spl = |text: &str| text.trim_start().starts_with(['(', ';']);
    Ok(sources::is_table(&path.to_string_lossy())
        && !read_file(path, Conventions::default())?.text().is_some_and(is_spl))
}

/// Converts a table to the theory `name`. The name gives the predicate, as `order.csv` does.
pub(super) fn read_as_theory(
    client: &Client,
    name: Option<&str>,
    path: &Path,
    conventions: Conventions,
) -> Outcome<(String, String)> {
    let name =
        name.map_or_else(|| path.file_name().unwrap_or_default().to_string_lossy(), Into::into);
    let predicate = imported_into(&name).map(Symbol::new).or_else(|| table::predicate_of(&name));
    let predicate = predicate.ok_or_else(|| {
        Failure::new(format!(
            "a table's name says its predicate, as `order.csv` does; {name} does not"
        ))
    })?;
    let reading = client.schemas(&client.all_theories()?)?.schema_for(&predicate);
    let (readings, mut warnings) =
        ([reading.map_err(|it| input::refuse(&[it], None))?], Vec::new());
    let text = read_as_spl(path, &readings, conventions, &mut warnings)?;
    warn(&warnings);
    Ok((name.into_owned(), text))
}

/// Adds the theories of these tables to a write, and returns their warnings.
pub(super) fn add_to(
    edit: &mut Edit,
    client: &Client,
    predicate: &str,
    (paths, replaces): (&[PathBuf], bool),
    conventions: Conventions,
) -> Outcome<Vec<Diagnostic>> {
    let (predicate, theories) = (Symbol::new(predicate), client.all_theories()?);
    let reading = client.schemas(&theories)?.schema_for(&predicate);
    let readings = [reading.map_err(|error| input::refuse(&[error], None))?];
    let earlier =
        theories.iter().filter(|it| !it.from_file && imported_into(&it.name) == Some(&*predicate));
    let earlier: Vec<_> = earlier.map(|theory| theory.name.clone()).collect();
    let mut warnings = Vec::new();
    for path in paths {
        let text = read_as_spl(path, &readings, conventions, &mut warnings)?;
        for name in (1..).map(|copy| theory_name(&predicate, path, copy)) {
            let holds_other_rows = !replaces
                && earlier.contains(&name)
                && client.theory(name.clone(), None)?.1 != text;
            if holds_other_rows {
                let message = format!("the rows of the earlier import {name} count too");
                let warning = Diagnostic::warning("earlier-import", message);
                let warning = warning.at(&path.display().to_string(), Position::default());
                warnings
                    .push(warning.with_hint("if this is a new version, import it with --replace"));
            } else if edit.put.iter().all(|put| put.0 != name) {
                edit.put.push((name, text));
                break;
            }
        }
    }
    edit.delete_imports.extend(replaces.then(|| predicate.as_str().to_owned()));
    Ok(warnings)
}

/// Prints the proved literals that match a pattern.
pub(super) fn export(client: &Client, pattern: Option<String>, view: View) -> Outcome {
    let text = pattern
        .ok_or_else(|| Failure::new("a table holds one predicate, so CSV needs a pattern"))?;
    let Pattern { predicate, arguments, .. } =
        text.parse().map_err(|error| input::refuse(&[error], Some(&text)))?;
    let mut export =
        Export::start(&client.schemas(&client.all_theories()?)?, &predicate, arguments.len())?;
    for page in client.query(Some(text), false, view, warn) {
        for found in page?.items {
            let literal = found.literal.and_then(literals::replied);
            export
                .write(&literal.ok_or_else(|| Failure::new("cannot read the daemon's reply"))?)?;
        }
    }
    export.finish()
}
