//! Loads a set of files into a new engine.

use std::mem;
use std::path::PathBuf;

use hashbrown::{HashMap, HashSet};

use super::checks::{Validation, diagnose, has_errors, predicates_read, skipped_file};
use super::files::{SourceFile, SourceSet, real_path};
use super::names::{self, Namespace};
use super::parse::{SourceOrigin, parse};
use super::table_file::TableFile;
use super::tables::TablePlanner;
use crate::engine::{Budget, Change, Engine, Options};
use crate::syntax::table::{Conventions, Schemas};
use crate::syntax::{self, Language, ParseOptions};
use crate::theory::{Decision, Diagnostic, Position, Post, Scenario, Symbol, Theory, Unique};

#[derive(Clone, Copy)]
pub(crate) struct LoadOptions {
    pub engine: Options,
    pub parse: ParseOptions,
    pub budget: Budget,
    pub conventions: Conventions,
    pub max_file_bytes: u64,
    /// The value of `(now)`, in milliseconds since the Unix epoch.
    pub time: i64,
    pub validation: Validation,
}

/// What a load is doing, for a progress display.
pub(crate) enum LoadProgress {
    Parsing,
    /// The load starts to read a table of this many bytes.
    TableStarted(usize),
    /// The load has read this many bytes of the current table.
    TableRead(usize),
    Reasoning,
}

/// An engine that has a set of files in force, and the statements that the engine does not use.
pub(crate) struct LoadedSources {
    /// The engine is empty if the load had an error.
    pub engine: Engine,
    pub theory_files: Vec<SourceFile>,
    /// Only the tables that a diagnostic points into.
    pub table_files: Vec<SourceFile>,
    pub schemas: Schemas,
    /// Each `@post`, with the name of its file.
    pub posts: Vec<(String, Post)>,
    /// What `@output` and `#show` select in all files together, as in [`Theory::shown`].
    pub shown: Option<Vec<(Symbol, Option<usize>)>>,
    pub uniques: Vec<Unique>,
    pub decisions: Vec<Decision>,
    /// Each scenario, with the name of its file.
    pub scenarios: Vec<(String, Scenario)>,
}

impl LoadedSources {
    /// Whether `@output` and `#show` select this predicate for printing.
    pub fn shows(&self, predicate: &Symbol, arity: usize) -> bool {
        let selects = |shown: &(Symbol, Option<usize>)| {
            shown.0 == *predicate && shown.1.is_none_or(|it| it == arity)
        };
        self.shown.as_ref().is_none_or(|shown| shown.iter().any(selects))
    }

    /// The errors for predicates that only a `@post` or an `@output` mentions.
    pub fn unknown_outputs(&self) -> impl Iterator<Item = Diagnostic> {
        const MAX_CHECKED: usize = 100;
        let posts = self.posts.iter().take(MAX_CHECKED).filter_map(|(source, post)| {
            Some(self.engine.unknown_name(&post.predicate)?.at(source, post.position))
        });
        let outputs = self.shown.iter().flatten().filter(|it| it.1.is_none()).take(MAX_CHECKED);
        posts.chain(outputs.filter_map(|it| self.engine.unknown_name(&it.0)))
    }

    /// The files that are written in a Datalog dialect, each with its dialect.
    pub fn datalog_files(&self) -> impl Iterator<Item = (Language, &SourceFile)> {
        self.theory_files.iter().filter_map(|file| {
            Some((Language::of(&file.name).filter(|&it| it != Language::Spl)?, file))
        })
    }
}

/// Loads files, and returns their errors and warnings in the order of files and lines.
///
/// 1. The loader reads and parses each theory file.
/// 2. It resolves the theories' binds, and reads each table as the binds and declarations say.
/// 3. It applies all theories and tables to a new engine as one change.
/// 4. It collects the engine's findings, and commits the change if none of them is an error.
///
/// An error ends the load after its step. For example, a theory that does not parse may be the one
/// that declares a table's columns, so errors from that table would mislead.
pub(crate) fn load(
    mut set: SourceSet,
    options: LoadOptions,
    progress: &dyn Fn(LoadProgress),
) -> (LoadedSources, Vec<Diagnostic>) {
    let loaded = LoadedSources {
        engine: Engine::new(options.engine),
        theory_files: Vec::new(),
        table_files: Vec::new(),
        schemas: Schemas::default(),
        posts: Vec::new(),
        shown: None,
        uniques: Vec::new(),
        decisions: Vec::new(),
        scenarios: Vec::new(),
    };
    let display_names: HashMap<_, _> = (set.theories.iter().chain(&set.tables))
        .map(|file| (file.name.clone(), file.display_name()))
        .collect();
    let (listing_errors, namespace) = (mem::take(&mut set.errors), set.namespace);
    let mut loader = Loader { options, namespace, progress, loaded, diagnostics: Vec::new() };
    let mut theories = loader.parse_theories(mem::take(&mut set.theories));
    loader.warn_of_skipped_files(&theories, &set.skipped);
    if listing_errors.is_empty() && !has_errors(&loader.diagnostics) {
        let tables = loader.read_tables(&theories, set);
        theories.extend(tables);
        if !has_errors(&loader.diagnostics) {
            loader.apply(theories);
        }
    }
    let Loader { loaded, mut diagnostics, .. } = loader;
    for Diagnostic { source, .. } in &mut diagnostics {
        if let Some(display_name) = display_names.get(source.as_str()) {
            source.clone_from(display_name);
        }
    }
    diagnostics.extend(listing_errors);
    // A diagnostic without a file, or without a line, comes after those that have one.
    diagnostics.sort_by_cached_key(|Diagnostic { source, position, .. }| {
        (source.is_empty(), source.clone(), position.line == 0, *position)
    });
    (loaded, diagnostics)
}

struct Loader<'a> {
    options: LoadOptions,
    namespace: Namespace,
    progress: &'a dyn Fn(LoadProgress),
    loaded: LoadedSources,
    diagnostics: Vec<Diagnostic>,
}

impl Loader<'_> {
    fn parse_theories(&mut self, mut files: Vec<SourceFile>) -> Vec<Theory> {
        (self.progress)(LoadProgress::Parsing);
        let Self { options, loaded, diagnostics, .. } = self;
        files.retain_mut(|file| {
            let read = file.read(options.max_file_bytes, syntax::decode);
            read.map_err(|error| diagnostics.push(error)).is_ok()
        });
        let all_names: Vec<_> = files.iter().map(|file| file.name.as_str()).collect();
        let mut theories = Vec::new();
        for SourceFile { name, text, .. } in &files {
            let mut theory = match parse(name, text, SourceOrigin::File(options.parse)) {
                Ok(theory) => theory,
                Err(errors) => {
                    diagnostics.extend(errors);
                    continue;
                }
            };
            diagnostics.append(&mut theory.warnings);
            if let Some(shown) = &theory.shown {
                loaded.shown.get_or_insert_default().extend_from_slice(shown);
            }
            loaded.uniques.extend_from_slice(&theory.uniques);
            loaded.decisions.extend_from_slice(&theory.decisions);
            loaded.schemas.add(name, &theory.declarations);
            loaded.posts.extend(theory.posts.drain(..).map(|it| (name.clone(), it)));
            loaded.scenarios.extend(theory.scenarios.drain(..).map(|it| (name.clone(), it)));
            if self.namespace == Namespace::CommandLine {
                names::complete_source_names(&mut theory, &all_names);
            }
            theories.push(theory);
        }
        files.iter_mut().for_each(SourceFile::release_text);
        loaded.theory_files = files;
        theories
    }

    fn warn_of_skipped_files(&mut self, theories: &[Theory], skipped: &[(String, Symbol)]) {
        if skipped.is_empty() {
            return;
        }
        let read: HashSet<_> = theories.iter().flat_map(predicates_read).collect();
        for (name, predicate) in skipped.iter().filter(|it| read.contains(&it.1)) {
            self.diagnostics.push(skipped_file(predicate).at(name, Position::default()));
        }
    }

    fn read_tables(&mut self, theories: &[Theory], set: SourceSet) -> Vec<Theory> {
        let mut planner = TablePlanner::new(mem::take(&mut self.loaded.schemas));
        let files = match self.namespace {
            Namespace::CommandLine => self.find_tables_on_disk(theories, set, &mut planner),
            Namespace::WatchedFolder => self.find_tables_in_folder(theories, set, &mut planner),
        };
        let mut tables = Vec::new();
        for mut file in files {
            let earlier_diagnostics = self.diagnostics.len();
            match self.read_table(&mut file, &planner) {
                Ok(mut table) => {
                    self.diagnostics.append(&mut table.warnings);
                    tables.push(table);
                }
                Err(errors) => self.diagnostics.extend(errors),
            }
            if self.diagnostics.len() > earlier_diagnostics && !file.text.is_empty() {
                self.loaded.table_files.push(file);
            }
        }
        self.loaded.schemas = planner.schemas;
        tables
    }

    fn find_tables_in_folder(
        &mut self,
        theories: &[Theory],
        set: SourceSet,
        planner: &mut TablePlanner,
    ) -> Vec<SourceFile> {
        let find = |name: &str| set.tables.iter().find(|file| file.name == name);
        for theory in theories {
            for binding in &theory.bindings {
                match names::resolve_bind_in_folder(theory.name(), binding, find) {
                    Ok(file) => planner.add_bind(&file.name, binding),
                    Err(error) => self.diagnostics.push(error),
                }
            }
        }
        set.tables
    }

    /// A file that is reached by several paths is one table, which is named by the first of them.
    fn find_tables_on_disk(
        &mut self,
        theories: &[Theory],
        set: SourceSet,
        planner: &mut TablePlanner,
    ) -> Vec<SourceFile> {
        let (mut files, mut indexes) = (Vec::<SourceFile>::new(), HashMap::new());
        let mut add = |path: PathBuf| {
            let index = *indexes.entry(real_path(&path)).or_insert_with(|| {
                files.push(SourceFile::at(path));
                files.len() - 1
            });
            files[index].name.clone()
        };
        for theory in theories {
            for binding in &theory.bindings {
                match names::resolve_bind_on_disk(theory.name(), binding) {
                    Ok(path) => planner.add_bind(&add(path), binding),
                    Err(error) => self.diagnostics.push(error),
                }
            }
        }
        for table in set.named_tables {
            planner.add_predicate(&add(table.path), table.predicate);
        }
        for file in set.tables {
            add(file.path);
        }
        files
    }

    fn read_table(
        &self,
        file: &mut SourceFile,
        planner: &TablePlanner,
    ) -> Result<Theory, Vec<Diagnostic>> {
        let readings = planner.plan(&file.name).map_err(|error| vec![error])?;
        let LoadOptions { conventions, max_file_bytes, .. } = self.options;
        let conventions = Conventions { max_unpacked_bytes: Some(max_file_bytes), ..conventions };
        let content = (file.bytes(max_file_bytes))
            .and_then(|bytes| TableFile::decode(&file.name, bytes, conventions))
            .map_err(|error| vec![error])?;
        (self.progress)(LoadProgress::TableStarted(content.text().map_or(0, str::len)));
        let progress = |bytes| (self.progress)(LoadProgress::TableRead(bytes));
        let facts = content.read(&file.name, &readings, conventions, &progress);
        if let TableFile::Text(text, _) = content {
            file.text = text;
        }
        facts
    }

    fn apply(&mut self, put: Vec<Theory>) {
        (self.progress)(LoadProgress::Reasoning);
        let LoadOptions { budget, time, validation, .. } = self.options;
        let names: Vec<_> = put.iter().map(|theory| theory.name().to_owned()).collect();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        let change = Change { put, time: Some(time), ..Change::default() };
        let applied = match validation {
            Validation::None => self.loaded.engine.apply_unchecked(change, budget),
            Validation::Constraints | Validation::Strict => {
                self.loaded.engine.apply(change, budget)
            }
        };
        match applied {
            Err(refusal) => self.diagnostics.extend(refusal.diagnostics),
            Ok(transaction) => {
                self.diagnostics.extend(diagnose(&transaction, &names, self.namespace, validation));
                if !has_errors(&self.diagnostics) {
                    transaction.commit();
                }
            }
        }
    }
}
